"""Tables of tracks with a pair of columns for each cell, such as x1, y1, x2, y2."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mesa_swap.readers.headings import cut_unit, listed
from mesa_swap.readers.units import standard
from mesa_swap.readers.wide import (
    WideLayout,
    filled_from_above,
    filled_rightwards,
    heading_with_unit,
)

_AXIS = r"(?:(?:pos|position|centroid)[ _]?)?(?P<axis>x|y|t|time|frame)(?:[ _]?pos(?:ition)?)?"
_CELL = r"(?:cell|track|particle|object|spot|id)[ _#]*[a-z\d]+|[a-z]?[ _#]*\d+"
_AXIS_FIRST = re.compile(rf"{_AXIS}[ _.-]*(?P<cell>{_CELL}|(?<=[ _.])[a-z]|)", re.I)  # x_1, x
# A lone letter may name a cell, but not those of "d x" or "v_x", or the axes themselves.
_CELL_FIRST = re.compile(rf"(?P<cell>{_CELL}|[a-ce-uw](?=[ _.]))[ _.:-]*{_AXIS}", re.I)  # cell7_x


class _CellKey(NamedTuple):
    """A cell's name in the headings. As in x, y, x, y, that may be empty and may be repeated."""

    name: str
    occurrence: int


@dataclass
class _AxisColumns:
    """All the columns of x, or of y, time or frame."""

    by_cell: dict[_CellKey, int] = field(default_factory=dict)
    units: set[str] = field(default_factory=set)


def pairs_of_columns(
    header: list[str], above: list[str], column_of: Mapping[str, int]
) -> WideLayout | None:
    """The layout of a table with an x, a y and perhaps a time for each cell, if this is one."""
    if "id" in column_of:  # Then x1 and x2 are something else, such as the ends of a box.
        return None
    axes = _columns_by_axis(header)
    if "x" not in axes or "y" not in axes:
        return None
    cells = list(axes["x"].by_cell)
    is_one_plain_pair = cells == [_CellKey("", 1)]
    if is_one_plain_pair or set(cells) != set(axes["y"].by_cell):
        return None

    stacked = {}
    for axis, columns in axes.items():
        has_one_unit = len({standard(unit) for unit in columns.units}) == 1
        if has_one_unit and set(cells) <= set(columns.by_cell):
            heading = heading_with_unit(axis, min(columns.units))
            stacked[heading] = [columns.by_cell[cell] for cell in cells]
        elif axis in ("x", "y"):
            return None

    titles = [_title_above(columns, above) for columns in zip(*stacked.values(), strict=True)]
    labels = _labels_of_cells(cells, titles)
    ids = labels["track"]
    note = f"Each pair of columns was read as one cell's x and y: {len(cells)} ({listed(ids)})."
    return WideLayout(filled_from_above(header, above), stacked, labels, note)


def _columns_by_axis(header: list[str]) -> dict[str, _AxisColumns]:
    axes: dict[str, _AxisColumns] = defaultdict(_AxisColumns)
    occurrences: Counter[tuple[str, str]] = Counter()
    for column, heading in enumerate(header):
        name, unit = cut_unit(heading)
        if re.fullmatch(_CELL, unit, re.I):  # In "x (cell 1)", the brackets hold no unit.
            name = f"{name} {unit}"
            unit = ""
        match = _AXIS_FIRST.fullmatch(name) or _CELL_FIRST.fullmatch(name)
        if not match:
            continue
        axis = match["axis"].lower()
        if axis == "t":
            axis = "time"
        cell = match["cell"].lower()
        occurrences[axis, cell] += 1
        axes[axis].by_cell[_CellKey(cell, occurrences[axis, cell])] = column
        axes[axis].units.add(unit)
    return dict(axes)


def _title_above(columns: tuple[int, ...], above: list[str]) -> str:
    """The first entry above one cell's columns, or ""."""
    for column in sorted(columns):
        if above[column]:
            return above[column]
    return ""


def _labels_of_cells(cells: list[_CellKey], titles: list[str]) -> dict[str, list[str]]:
    """Each cell's "track", and its "group" if the titles name groups of cells."""
    if _can_be_ids(titles):
        return {"track": titles}
    ids = [cell.name for cell in cells]
    if not _can_be_ids(ids):
        ids = [str(number) for number in range(1, len(cells) + 1)]
    labels = {"track": ids}
    if titles[0] and len(set(titles) - {""}) > 1:
        labels["group"] = filled_rightwards(titles)
    return labels


def _can_be_ids(names: list[str]) -> bool:
    return all(names) and len(set(names)) == len(names)
