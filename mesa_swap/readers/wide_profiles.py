"""Tables of profiles with a column of densities for each time, each replicate, or each of both."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from mesa_swap.readers.headings import listed, name_of
from mesa_swap.readers.units import SECONDS, SUFFIXES, TIME_UNITS, standard
from mesa_swap.readers.wide import (
    WideLayout,
    filled_from_above,
    filled_rightwards,
    heading_with_unit,
)

_NUMBER = r"(?<![\d.,])(?P<value>(?:(?<!\w)-)?\d+(?:[.,]\d+)?)"
_TIME_PATTERNS = (
    # 1:30:00
    r"(?P<value>\d+):(?P<minutes>\d\d):(?P<seconds>\d\d)",
    # 12 h, t=12 (h)
    rf"(?:(?<![a-z])(?:time|t)[ _=]*)?{_NUMBER}[ _]*[(\[]?(?P<unit>{TIME_UNITS})(?![a-z])[)\]]?",
    # Day 2
    rf"(?<![a-z])(?P<unit>day|hour)[ _=]*{_NUMBER}",
    # t=12
    rf"(?<![a-z])(?:time|t)[ _=]*{_NUMBER}",
    # 12
    rf"^{_NUMBER}$",
)
REPLICATE = re.compile(
    r"(?<![a-z])(?:replicate|repeat|rep|r|well|dish|run|exp|experiment|sample|trial)"
    r"(?:[ _#.-]*[a-p]?\d+|[ _][a-z])(?![a-z\d])",
    re.I,
)
_WELL_OR_NUMBER = re.compile(r"[A-P]?\d{1,3}")
_UNIT_IN_BRACKETS = re.compile(rf"[(\[][^)\]]*(?:{SUFFIXES})[^)\]]*[)\]]")
_DENSITY_WORDS = re.compile(r"(?:cell[ _]?)?dens(?:ity)?|profile|(?<![a-z])at(?![a-z])", re.I)


class _Time(NamedTuple):
    value: float
    unit: str


class _DensityHeading(NamedTuple):
    """What the headings of a column say. `rest` is all but its time and its replicate."""

    time: _Time
    replicate: str
    rest: str


def columns_of_densities(
    header: list[str], above: list[str], column_of: Mapping[str, int]
) -> WideLayout | None:
    """The layout of a table with several columns of densities, if this is one."""
    header = filled_from_above(header, above)
    x_column = column_of.get("x", 0)
    upper_header = _upper_header(above, x_column)
    has_time_column = "time" in column_of or any(name_of(each) in ("time", "t") for each in header)
    shared = {column for role, column in column_of.items() if role != "density"}

    densities = {}
    for column, heading in enumerate(header):
        if heading and column not in shared:
            parsed = _parse_heading(upper_header[column], heading, needs_time=not has_time_column)
            if parsed is not None:
                densities[column] = parsed
    if len(densities) < 2:
        return None
    densities = _with_merged_columns(densities, header)

    values: dict[str, list[str]] = {}
    if not has_time_column:
        times = [heading.time for heading in densities.values()]
        unit = _common_unit(times)
        if unit is None:
            return None
        values[heading_with_unit("time", unit)] = [repr(_in_unit(time, unit)) for time in times]
    replicates, labels = _replicates_and_labels(list(densities.values()), values)
    if any(replicates):
        values["column" if "replicate" in column_of else "replicate"] = replicates
    if len(set(labels)) > 1:
        values["label"] = labels

    read = [_full_heading(upper_header[column], header[column]) for column in densities]
    used = {*densities, *shared, x_column}
    unread = [heading for column, heading in enumerate(header) if heading and column not in used]
    note = _note(list(values), read, unread)
    return WideLayout(header, {"density": list(densities)}, values, note)


def _upper_header(above: list[str], x_column: int) -> list[str]:
    """The row above if it is a second row of headings, and blanks if it is only a title."""
    telling = [
        entry for entry in above[x_column + 1 :] if _split_time(entry) or REPLICATE.search(entry)
    ]
    if len(telling) > 1:
        return filled_rightwards(above)
    return [""] * len(above)


def _parse_heading(upper: str, lower: str, needs_time: bool) -> _DensityHeading | None:
    """What a column's two headings say, or None if they are not those of a density."""
    time = None
    replicate = ""
    leftovers = []
    for text in dict.fromkeys(filter(None, (upper, lower))):
        match = REPLICATE.search(text)
        if match:
            replicate = match[0]
            text = text.replace(replicate, " ", 1).strip(" _")
        if needs_time and time is None:
            time, text = _split_time(text) or (None, text)
        text = _DENSITY_WORDS.sub("", _UNIT_IN_BRACKETS.sub("", text))
        leftovers.append(text.strip(" _.,:-()[]"))
    rest = " ".join(filter(None, leftovers))
    if not replicate and _WELL_OR_NUMBER.fullmatch(rest):
        replicate = rest
        rest = ""

    if time is not None:
        return _DensityHeading(time, replicate, rest)
    if needs_time or (rest and not replicate):
        return None
    return _DensityHeading(_Time(0.0, ""), replicate, rest)


def _split_time(heading: str) -> tuple[_Time, str] | None:
    """The time in a heading and the rest of the heading, or None if it has no time."""
    for pattern in _TIME_PATTERNS:
        match = re.search(pattern, heading, re.I)
        if not match:
            continue
        parts = match.groupdict()
        value = float(parts["value"].replace(",", "."))
        if "minutes" in parts:
            time = _Time(60 * value + int(parts["minutes"]) + int(parts["seconds"]) / 60, "min")
        else:
            time = _Time(value, standard(parts.get("unit", "")))
        return time, heading.replace(match[0], " ", 1)
    return None


def _with_merged_columns(
    densities: dict[int, _DensityHeading], header: list[str]
) -> dict[int, _DensityHeading]:
    """Add the columns that share a merged heading, which stands only above the first of them."""
    first, second, *_ = densities
    width = second - first
    completed = dict(densities)
    for column in densities:
        for following in range(column + 1, min(column + width, len(header))):
            if following - 1 in completed and not header[following]:
                completed[following] = completed[column]
    return dict(sorted(completed.items()))


def _common_unit(times: list[_Time]) -> str | None:
    """The commonest unit, or "" if none has any. It is None if only some times state theirs."""
    counts = Counter(time.unit for time in times if time.unit)
    if not counts:
        return ""
    if any(time.value != 0 and not time.unit for time in times):  # Zero needs no unit.
        return None
    unit, _count = counts.most_common(1)[0]
    return unit


def _in_unit(time: _Time, unit: str) -> float:
    if time.unit in ("", unit):
        return time.value
    return time.value * SECONDS[time.unit] / SECONDS[unit]


def _replicates_and_labels(
    headings: list[_DensityHeading], times: dict[str, list[str]]
) -> tuple[list[str], list[str]]:
    """Each column's replicate, and whatever else its headings say. Either may be ""."""
    replicates = [heading.replicate for heading in headings]
    labels = [heading.rest for heading in headings]
    # Bare numbers that do not count up, such as 0, 10 and 50, are more likely doses.
    numbers = {int(name) for name in replicates if name.isdecimal()}
    if numbers and max(numbers) - min(numbers) > 2 * len(numbers):
        labels = [f"{heading.rest} {heading.replicate}" for heading in headings]
        replicates = [""] * len(headings)

    # Columns that nothing tells apart are replicates, and are numbered from the left.
    keys = list(zip(*times.values(), labels, strict=True))
    if not any(replicates) and len(set(keys)) < len(keys):
        replicates = [str(keys[: index + 1].count(key)) for index, key in enumerate(keys)]
    return replicates, labels


def _full_heading(upper: str, lower: str) -> str:
    """The two headings of a column as one, without a repetition."""
    return f"{upper} {lower}".removeprefix(f"{lower} ").strip()


def _note(new_headings: list[str], read: list[str], unread: list[str]) -> str:
    varying = " and ".join(heading.split()[0] for heading in new_headings)
    distinct = [heading for heading in dict.fromkeys(read) if heading]
    note = f"The densities have a column for each {varying}: {listed(distinct)}."
    if unread:
        note += f" Not read as densities: {listed(unread)}."
    return note
