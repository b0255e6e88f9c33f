"""Times as a clock shows them: hh:mm:ss, perhaps after a date or a number of days."""

import re
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesa_swap.readers.numbers import is_missing
from mesa_swap.readers.units import standard

_CLOCK = re.compile(
    r"(?:(?P<date>\d{4}[-/]\d\d[-/]\d\d)[ T]|(?P<days>\d+)(?: days?,? |\.(?=\d+:\d+:)))?"
    r"(?P<first>\d+):(?P<second>[0-5]?\d(?:[.,]\d+)?)(?::(?P<third>[0-5]?\d(?:[.,]\d+)?))?"
    r"\s*(?:(?P<half>[ap])m|Z)?",
    re.I,
)
_EXCEL_ZERO = date(1899, 12, 31)  # A duration of over a day is shown as a date after this one.
_LONGEST_DURATION = 1000  # In days. Anything later is a true date.


class _ClockTime(NamedTuple):
    seconds: float
    has_date: bool


def has_clock_times(entries: np.ndarray) -> bool:
    """Whether any entry has a colon between digits."""
    return bool(re.search(r"\d:\d", "\n".join(entries)))


def minutes_in(entries: np.ndarray, lines: np.ndarray, heading: str, unit: str) -> np.ndarray:
    """Minutes, from the earliest time if there are dates. `unit` tells hh:mm from mm:ss."""
    codes, texts = pd.factorize(entries)  # Each distinct text is parsed once.
    seconds = np.full(len(texts), np.nan)
    has_date = np.zeros(len(texts), bool)
    for code, text in enumerate(texts):
        if is_missing(text):
            continue
        try:
            seconds[code], has_date[code] = _parse(text.strip(" \t\xa0'\u200b"), unit)
        except ValueError as error:
            line = lines[np.argmax(codes == code)]
            raise ValueError(f"line {line}: {text!r} under {heading!r} {error}") from None
    if has_date.any():
        lacks_date = ~has_date & ~np.isnan(seconds)
        if lacks_date.any():
            line = lines[np.argmax(lacks_date[codes])]
            raise ValueError(f"line {line}: this time alone has no date")
        seconds = (seconds - np.nanmin(seconds)).round(4)
    return seconds[codes] / 60


def _parse(text: str, unit: str) -> _ClockTime:
    match = _CLOCK.fullmatch(text)
    if not match:
        raise ValueError("is not a time such as 01:30:00 or 2024-01-31 01:30:00")
    hours, minutes, seconds = _hours_minutes_seconds(match, unit)
    if match["half"]:
        hours %= 12
        if match["half"].lower() == "p":
            hours += 12
    if match["date"]:
        days = (date.fromisoformat(match["date"].replace("/", "-")) - _EXCEL_ZERO).days
    else:
        days = int(match["days"] or 0)
    total = 86400 * days + 3600 * hours + 60 * minutes + seconds
    return _ClockTime(total, has_date=days > _LONGEST_DURATION)


def _hours_minutes_seconds(match: re.Match[str], unit: str) -> tuple[float, float, float]:
    def number(group: str) -> float:
        return float(match[group].replace(",", "."))

    if match["third"]:
        return number("first"), number("second"), number("third")
    unit = standard(unit)
    if match["date"] or match["days"] or match["half"] or re.fullmatch(r"h|h+:m+(in)?", unit):
        return number("first"), number("second"), 0
    if re.fullmatch(r"s|m+(in)?:s+(ec)?", unit):
        return 0, number("first"), number("second")
    raise ValueError(
        "may be hours and minutes, or minutes and seconds. Say which in the heading, as "
        "'time (hh:mm)' or 'time (mm:ss)'"
    )
