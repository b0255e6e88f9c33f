"""Wide tables, which have columns for each cell, time or replicate, and how they become long.

A wide table is cut into parts, which are stacked. Here there are two parts:

    x    0 h   12 h            x    density   time (h)
    25   0.1   0.3      ->     25   0.1       0
                               25   0.3       12
"""

import itertools
from dataclasses import dataclass


@dataclass
class WideLayout:
    """How the columns of a wide table are stacked into a long one.

    Attributes:
        header: The file's own headings.
        stacked: For each new heading such as "density", the file's column in each part.
        from_headings: For each new heading such as "time (h)", its value in each part.
        note: Tells the user how the table was read.
    """

    header: list[str]
    stacked: dict[str, list[int]]
    from_headings: dict[str, list[str]]
    note: str

    @property
    def part_count(self) -> int:
        """How many parts are stacked."""
        return len(next(iter(self.stacked.values())))

    def long_header(self) -> list[str]:
        """The columns that all parts share keep their indices, and the new ones follow."""
        in_parts = set(itertools.chain(*self.stacked.values()))
        shared = ["" if column in in_parts else name for column, name in enumerate(self.header)]
        return [*shared, *self.stacked, *self.from_headings]

    def file_columns(self, column: int) -> list[int]:
        """For a column of the long table, the file's column in each part, if it comes from any."""
        if column < len(self.header):
            return [column] * self.part_count
        return self.stacked.get(self.long_header()[column], [])


def filled_rightwards(row: list[str]) -> list[str]:
    """Repeat each entry in the empty ones after it. Merged columns have it in their first only."""
    filled = []
    last = ""
    for entry in row:
        if entry:
            last = entry
        filled.append(last)
    return filled


def filled_from_above(header: list[str], above: list[str]) -> list[str]:
    """The header, with each empty heading replaced by the entry above it."""
    return [heading or upper for heading, upper in zip(header, above, strict=True)]


def heading_with_unit(name: str, unit: str) -> str:
    """Such as "time (h)", or only the name if the unit is ""."""
    return f"{name} ({unit})" if unit else name
