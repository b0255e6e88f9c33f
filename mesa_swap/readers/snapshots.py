"""`read_snapshots`: the positions of cells at several times, with no tracks, from the lab."""

from collections.abc import Mapping
from typing import Unpack

import pandas as pd

from mesa_swap.readers import positions, series, times, units
from mesa_swap.readers.finding import open_table
from mesa_swap.readers.groups import grouping_of
from mesa_swap.readers.headings import listed
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.spec import TableSpec
from mesa_swap.readers.tables import SELECT, TextTable
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.track_formats import TRACKS, format_of, refuse_other_than_positions
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

SNAPSHOTS = TableSpec(
    roles={
        "x": (*positions.POSITIONS.roles["x"], *TRACKS.roles["x"]),
        "y": (*positions.POSITIONS.roles["y"], *TRACKS.roles["y"]),
        "time": series.TIME_NAMES,
        "frame": [name for name in TRACKS.roles["frame"] if name != "pid"],
        "species": positions.POSITIONS.roles["species"],
        "replicate": series.REPLICATE_NAMES,
    },
    needs=[("time", "frame"), ("x",), ("y",)],
    check=refuse_other_than_positions,
)


def read_snapshots(
    path: PathLike,
    *,
    select: Mapping[str, object] | None = None,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    space_unit: str | None = None,
    time_unit: str | None = None,
    **options: Unpack[positions.PositionOptions],
) -> pd.DataFrame:
    r"""Read the positions of cells at several times, without following any cell.

    Args:
        path: A text table, an .xlsx workbook or Cell Counter's XML, of up to 300 MB.
        select: Keep the rows with these values, such as {"condition": "control"}.
        pixel_size: Multiplies x and y. It is refused for a file that has a metric unit already.
        frame_interval: The time between frames or slices, which a file without times needs. The
            first frame is then at time 0.
        space_unit: The unit of `pixel_size`, or of a file that has none.
        time_unit: The same for `frame_interval`.
        options: `columns` (for the roles time, frame, x, y, species and replicate), `sheet`,
            `decimal` and `encoding`.

    Returns:
        A row for each cell at each time, with the columns time, x and y, and species and replicate
        if the file has them. `attrs` holds "space_unit", "time_unit" and "notes". Read the notes.

    Raises:
        ValueError: If the file holds no positions or no times, mixes conditions, or could be read
            in more than one way. The message says which option settles it.

    Examples:
        >>> import pathlib
        >>> import tempfile
        >>> from mesa_swap import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "cells.csv")
        ...     _ = path.write_text("Slice,X,Y\n1,10,20\n1,35,5\n2,12,24\n")
        ...     cells = io.read_snapshots(path, frame_interval=12, time_unit="h")
        >>> cells.time.tolist(), cells.attrs["time_unit"]
        ([0.0, 0.0, 12.0], 'h')
    """
    table = open_table(path, read_bytes(path, MOST_BYTES), SNAPSHOTS, **options)
    if "frame" in table.chosen_roles and "time" not in table.chosen_roles:
        table.column_of.pop("time", None)  # The user's frames beat the file's times.
    load_rows(table, select)
    clocks = [role for role in ("time", "frame") if table.has(role)]
    cells = positions.cells_in(table, numbers=[*clocks, "x", "y"], labels=["species", "replicate"])
    time_unit = _settle_times(table, cells, frame_interval, time_unit)
    _check_other_columns(table, cells)
    table.note_third_coordinate()
    file_unit = positions.space_unit_of(table)
    space_unit = units.apply_pixel_size(cells, file_unit, pixel_size, space_unit, table.notes)

    cells = cells[[name for name in ("time", "x", "y", "species", "replicate") if name in cells]]
    cells.attrs = {"notes": table.notes, "space_unit": space_unit, "time_unit": time_unit}
    return cells


def _settle_times(
    table: TextTable, cells: pd.DataFrame, interval: float | None, user_unit: str | None
) -> str:
    """Give the cells a column of true times, and return its unit."""
    unit = ""
    if table.has("time"):
        series.refuse_times_of_day(table, cells.time.to_numpy())
        unit = series.time_unit(table) or format_of(table).time_unit
    unit = times.fill_times(cells, unit, interval, table.notes)
    role = "frame" if table.has("frame") else "time"
    heading = table.heading(role)
    if units.standard(unit) != "frame":
        if interval is not None:
            raise ValueError(
                f"{table.path}: the column {heading!r} already holds times, so a frame interval "
                "would scale them twice. Leave out frame_interval=; or, if they are frame "
                f"numbers, add columns={{'frame': {heading!r}}}"
            )
        return units.agreed_unit(unit, user_unit, "frame_interval=")
    if interval is None:
        raise ValueError(
            f"{table.path} has frames under {heading!r}, and no times. Give the time between "
            "frames, as frame_interval=10 and time_unit='min'; or, if they are times, say "
            f"columns={{'time': {heading!r}}}"
        )
    _refuse_unknown_start(table, cells, role)
    first = cells.time.min()
    cells["time"] = (cells.time - first) * checks.positive("frame_interval", interval)
    table.notes.append(f"The first frame, {first:g} under {heading!r}, is at time 0.")
    return user_unit or "unstated"


def _refuse_unknown_start(table: TextTable, cells: pd.DataFrame, role: str) -> None:
    """Refuse frames of which the lowest may not be the start of the experiment."""
    selected = [column for name, column in table.column_of.items() if name.startswith(SELECT)]
    if table.column_of[role] in selected:
        raise ValueError(f"{table.path}: to read one frame, use read_positions")
    if "replicate" in cells:
        frames = cells.groupby("replicate").time
        if frames.min().max() > frames.max().min():
            raise ValueError(
                f"{table.path}: the numbers under {table.heading(role)!r} run on from one "
                "replicate to the next, so they do not tell the time. Add a column of times"
            )


def _check_other_columns(table: TextTable, cells: pd.DataFrame) -> None:
    """Refuse or tell of columns that show one snapshot to be several images, or conditions."""
    snapshot = [cells[name] for name in ("time", "replicate") if name in cells]
    for role in table.other_roles() + (["frame"] if table.has("frame") else []):
        heading = table.heading(role)
        labels = pd.Series(table.labels(role))
        divides_a_snapshot = labels.groupby(snapshot).nunique().max() > 1
        is_condition = grouping_of(heading) == "condition" and labels.nunique() > 1
        names_images = grouping_of(heading) not in ("", "cluster") or (
            positions.is_time(table, role) and "time" not in table.chosen_roles
        )
        if is_condition or (divides_a_snapshot and names_images):
            raise ValueError(
                f"{table.path} has several conditions or images under {heading!r} "
                f"({listed(labels.unique())}), which must not be pooled: choose one, as "
                f"select={{{heading!r}: {labels[0]!r}}}. If they are replicates, say "
                f"columns={{'replicate': {heading!r}}}"
            )
        fixed_in_replicates = "replicate" in cells and (
            labels.groupby(cells.replicate).nunique().max() == 1
        )
        if divides_a_snapshot or fixed_in_replicates:
            positions.note_if_pooled(table, role)
