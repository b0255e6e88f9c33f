"""`read_positions`: the positions of cells at one time, from the lab."""

import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Unpack

import numpy as np
import pandas as pd

from mesa_swap.readers import populations, series, units
from mesa_swap.readers.finding import open_table
from mesa_swap.readers.headings import listed, name_of
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.rows import MOST_BYTES, Row
from mesa_swap.readers.spec import ChosenColumns, FileOptions, TableSpec
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.text import read_bytes
from mesa_swap.utilities.files import PathLike

_ROLES = {
    "x": (*populations.X_NAMES, "xm"),
    "y": ("y", "positiony", "centroidy", "ym"),
    "species": populations.POPULATION_NAMES,
    "time": ("time", "t", "frame", "positiont"),
}
# ImageJ labels a cell with its image, its outline and its slice, as in stack.tif:0012-0340:2.
_IMAGE_FILE = re.compile(r"\.(tiff?|png|jpe?g|czi|nd2|lif|lsm)\b", re.I)
_OUTLINE_NAME = re.compile(r":\d{4,5}-\d{4,5}(-\d+)?")


def _two_columns(rows: list[Row]) -> list[str] | None:
    """Two columns with no header are x and y."""
    if len(rows[0]) == 2:
        return ["x", "y"]
    return None


POSITIONS = TableSpec(_ROLES, needs=[("x",), ("y",)], guess_header=_two_columns)


class PositionOptions(FileOptions, total=False):
    """The further keyword arguments of `read_positions`."""

    columns: ChosenColumns | None


def read_positions(
    path: PathLike,
    *,
    select: Mapping[str, object] | None = None,
    pixel_size: float | None = None,
    space_unit: str | None = None,
    **options: Unpack[PositionOptions],
) -> pd.DataFrame:
    r"""Read cells' x and y, and species if there is one, from a table or Cell Counter's XML.

    Whatever was assumed, pooled or left out gives a warning.

    Args:
        path: A text table, an .xlsx workbook or Cell Counter's XML, of up to 300 MB.
        select: Keep the rows with these values, such as {"frame": 0}.
        pixel_size: Multiplies x and y. It is refused for a file that has a metric unit already.
        space_unit: The unit of `pixel_size`, or of a file that has none.
        options: `columns` (for the roles x, y, species and time), `sheet`, `decimal` and
            `encoding`.

    Returns:
        A row for each cell, in the unit that is in `attrs["space_unit"]`.
        `attrs["notes"]` holds the warnings, and says which sheet and rows you chose.

    Raises:
        ValueError: If the file holds no positions, has several times, or could be read in more
            than one way. The message says which option settles it.

    Examples:
        >>> import pathlib
        >>> import tempfile
        >>> from mesa_swap import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "cells.csv")
        ...     _ = path.write_text("X (um),Y (um),Type\n10,20,red\n35,5,green\n")
        ...     cells = io.read_positions(path)
        >>> cells.values.tolist(), cells.attrs["space_unit"]
        ([[10.0, 20.0, 'red'], [35.0, 5.0, 'green']], 'um')
    """
    table = open_table(path, read_bytes(path, MOST_BYTES), POSITIONS, **options)
    load_rows(table, select)
    _refuse_several_times(table)
    cells = cells_in(table, numbers=["x", "y"], labels=["species"])
    for role in table.other_roles():
        note_if_pooled(table, role)
    _note_mean_position(table, cells)
    table.note_third_coordinate()
    unit = units.apply_pixel_size(cells, space_unit_of(table), pixel_size, space_unit, table.notes)
    cells.attrs = {"notes": table.notes, "space_unit": unit}
    for note in table.notes:
        if note not in table.choices:
            warnings.warn(f"{path}: {note}", stacklevel=2)
    return cells


def _refuse_several_times(table: TextTable) -> None:
    """The same cells at two times would be counted twice.

    If the user chose the column of times, no other is taken for one.
    """
    roles = ["time"] if table.has("time") else []
    if "time" not in table.chosen_roles:
        roles += [role for role in table.other_roles() if is_time(table, role)]
    for role in roles:
        times = pd.unique(table.labels(role))
        if len(times) > 1:
            heading = table.heading(role)
            raise ValueError(
                f"{table.path} has several times or slices under {heading!r} ({listed(times)}): "
                f"choose one, as select={{{heading!r}: {times[0]!r}}}, or read them all with "
                "read_snapshots. If they are one image, rename the column"
            )


def is_time(table: TextTable, role: str) -> bool:
    """Whether a column's heading is that of a time, a frame or a slice."""
    name = name_of(table.heading(role))
    if name in ("min", "h"):  # These are also a cell's least intensity, and its height.
        return _comes_in_blocks(table.labels(role)) and "max" not in map(name_of, table.header)
    return bool(series.TIME_OR_FRAME.fullmatch(name))


def cells_in(table: TextTable, numbers: Sequence[str], labels: Sequence[str]) -> pd.DataFrame:
    """The cells that have all these roles' values. The table need not have the `labels`."""
    cells = pd.DataFrame(dict(zip(numbers, table.numbers(*numbers), strict=True)))
    incomplete = cells.isna().any(axis=1)
    for role in filter(table.has, labels):
        cells[role] = table.labels(role)
        incomplete |= cells[role] == ""
    further = [role for role in cells.columns if role not in ("x", "y", "species")]
    if incomplete.all():
        needed = "".join(f", a {role}" for role in further)
        raise ValueError(
            f"{table.path} holds no cell with a position{needed} and, if any has one, a species"
        )
    if incomplete.any():
        lacking = "".join(f", no {role}" for role in further)
        table.notes.append(
            f"Cells with no position{lacking} or no species, left out: {incomplete.sum()} (lines "
            f"{listed(table.lines[incomplete.to_numpy()])})."
        )
        table.keep(~incomplete.to_numpy())
    cells = cells[~incomplete].reset_index(drop=True)
    if "species" in cells:
        populations.refuse_stray_names(table, cells.assign(line=table.lines), rare_is_suspect=False)
    return cells


def note_if_pooled(table: TextTable, role: str) -> None:
    """Tell of a column if it may divide the cells into images or groups."""
    if _may_divide(table, role):
        table.notes.append(
            f"{populations.pooled_values(table, role)} To read one, use "
            f"select={{{table.heading(role)!r}: {table.labels(role)[0]!r}}}."
        )


def _may_divide(table: TextTable, role: str) -> bool:
    """Whether a column names groups, has few values, or names several times or images."""
    labels = table.labels(role)
    count = len(set(labels))
    if count < 2:
        return False
    if populations.names_groups(table, role) or _comes_in_blocks(labels):
        return True
    if count <= min(12, len(labels) / 5):
        return True
    if count < len(labels) and re.search("time|frame|slice", name_of(table.heading(role))):
        return True
    images = {_OUTLINE_NAME.sub("", text) for text in labels if _IMAGE_FILE.search(text)}
    return len(images) > 1


def _note_mean_position(table: TextTable, cells: pd.DataFrame) -> None:
    """Tell of a row near the end that is the mean of those above it, whatever its label."""
    places = cells[["x", "y"]].to_numpy()
    for row in range(max(len(places) - 10, 2), len(places)):
        above = places[:row]
        if (np.abs(places[row] - above.mean(axis=0)) < 0.005 * above.std(axis=0)).all():
            table.notes.append(
                f"Line {table.lines[row]} holds the mean position of the cells above it. It was "
                "read as a cell: if it begins a summary, delete those rows."
            )
            return


def _comes_in_blocks(labels: np.ndarray) -> bool:
    """Whether there are several values, and each stands on one run of rows."""
    runs = 1 + int(np.count_nonzero(labels[1:] != labels[:-1]))
    return 1 < runs == len(set(labels)) <= len(labels) / 2


def space_unit_of(table: TextTable) -> str:
    """The one unit of x and y, or ""."""
    stated = sorted({table.unit("x"), table.unit("y")} - {""})
    if len(set(map(units.standard, stated))) > 1:
        raise ValueError(f"{table.path} mixes the units {' and '.join(stated)}")
    return min(stated, default="")
