"""MTrackJ's own .mdf files, as the rows of a table. They are in pixels and frames."""

import csv
import re
from collections.abc import Iterator, Sequence


def is_mdf(lines: Sequence[str]) -> bool:
    return any(re.match(r"\s*MTrackJ\s.*Data\sFile", line) for line in lines[:10])


def mdf_rows(lines: Sequence[str]) -> Iterator[list[str]]:
    """A header, and then a row for each further line: empty, but for those of points."""
    yield ["cluster", "track", "x (pixel)", "y (pixel)", "frame", "channel"]
    within = {"cluster": "1", "track": ""}
    for number, line in enumerate(lines[1:], 2):
        kind, *values = line.lower().split() or [""]
        if kind in within and values:
            within[kind] = values[0]
        if kind != "point":
            yield []
        elif len(values) == 6:
            _, x, y, _, frame, channel = values
            yield [*within.values(), x, y, frame, channel]
        else:
            raise csv.Error(f"the point on line {number} lacks its number, x, y, z, t or channel")
