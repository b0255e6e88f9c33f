"""MTrackJ's own .mdf files, as the rows of a table. They are in pixels and frames."""

import csv
import re
from collections.abc import Iterator, Sequence


def is_mdf(lines: Sequence[str]) -> bool:
    """Whether the text begins as MTrackJ's data files do."""
    return any(re.match(r"\s*MTrackJ\s.*Data\sFile", line) for line in lines[:10])


def has_last_line(lines: Sequence[str]) -> bool:
    """Whether the text ends as a complete file does."""
    return any("end of mtrackj" in line.lower() for line in lines[-20:])


def mdf_rows(lines: Sequence[str]) -> Iterator[list[str]]:
    """A header, and then a row for each further line, so that rows keep the lines' numbers.

    Only the rows of points have entries.
    """
    yield ["cluster", "track", "x (pixel)", "y (pixel)", "frame", "channel"]
    current = {"cluster": "1", "track": ""}
    for line_number, line in enumerate(lines[1:], 2):
        keyword, *values = line.lower().split() or [""]
        if keyword in current and values:
            current[keyword] = values[0]
        if keyword != "point":
            yield []
        elif len(values) == 6:
            _number, x, y, _z, frame, channel = values
            yield [current["cluster"], current["track"], x, y, frame, channel]
        else:
            raise csv.Error(
                f"the point on line {line_number} lacks its number, x, y, z, t or channel"
            )
