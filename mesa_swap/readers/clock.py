"""Times as a clock shows them: hh:mm:ss, perhaps after a date or a number of days."""

import re
from datetime import date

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


def has_clock_times(cells: np.ndarray) -> bool:
    return bool(re.search(r"\d:\d", "\n".join(cells)))


def minutes_in(cells: np.ndarray, lines: np.ndarray, heading: str, unit: str) -> np.ndarray:
    """Minutes, from the earliest time if there are dates. `unit` tells hh:mm from mm:ss."""
    codes, texts = pd.factorize(cells)
    seconds, dated = np.full(len(texts), np.nan), np.zeros(len(texts), bool)
    for code, text in enumerate(texts):
        try:
            if not is_missing(text):
                seconds[code], dated[code] = _seconds(text.strip(" \t\xa0'\u200b"), unit)
        except ValueError as error:
            line = lines[np.argmax(codes == code)]
            raise ValueError(f"line {line}: {text!r} under {heading!r} {error}") from None
    if dated.any():
        if (bare := ~dated & ~np.isnan(seconds)).any():
            raise ValueError(f"line {lines[np.argmax(bare[codes])]}: this time alone has no date")
        seconds = (seconds - np.nanmin(seconds)).round(4)
    return seconds[codes] / 60


def _seconds(text: str, unit: str) -> tuple[float, bool]:
    if not (match := _CLOCK.fullmatch(text)):
        raise ValueError("is not a time such as 01:30:00 or 2024-01-31 01:30:00")
    parts = [float(p.replace(",", ".")) for p in match.group("first", "second", "third") if p]
    if len(parts) == 2:
        form = standard(unit)
        if match["date"] or match["days"] or match["half"] or re.fullmatch(r"h|h+:m+(in)?", form):
            parts.append(0)
        elif re.fullmatch(r"s|m+(in)?:s+(ec)?", form):
            parts.insert(0, 0)
        else:
            raise ValueError(
                "may be hours and minutes, or minutes and seconds. Say which in the heading, as "
                "'time (hh:mm)' or 'time (mm:ss)'"
            )
    if match["half"]:
        parts[0] = parts[0] % 12 + 12 * (match["half"].lower() == "p")
    days = int(match["days"] or 0)
    if match["date"]:
        days = (date.fromisoformat(match["date"].replace("/", "-")) - _EXCEL_ZERO).days
    return 86400 * days + 3600 * parts[0] + 60 * parts[1] + parts[2], days > 1000
