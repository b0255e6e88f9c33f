"""Telling which kind of data a file holds: tracks, profiles, positions or a time course.

The headings settle it, except between tracks and positions. There the rows must show whether any
column follows the cells from one time to the next.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Unpack

import pandas as pd

from mesa_swap.readers import blocks, ids
from mesa_swap.readers.course_columns import TIME_COURSES, looks_like_time_course
from mesa_swap.readers.finding import NoTableError, open_table
from mesa_swap.readers.groups import grouping_of, may_group
from mesa_swap.readers.headings import LONGEST_HEADING, clean, name_of
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.markup import is_xml
from mesa_swap.readers.positions import POSITIONS, PositionOptions
from mesa_swap.readers.profile_formats import PROFILES
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.snapshots import SNAPSHOTS
from mesa_swap.readers.spec import TableSpec
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.track_formats import TRACKS, format_of
from mesa_swap.readers.track_points import TrackSettings, points_in_table
from mesa_swap.utilities.files import PathLike

KINDS = ("tracks", "profiles", "positions", "time_course")
_TRACK_ID = re.compile(r"track.*|traj.*|tid")  # Other ids may only number the cells of a frame.
_MEASUREMENT = re.compile(r"area|mean|min|max|perim(eter)?|size|radius|.*intensity.*")
_FOR_INFER = {
    "positions": "the positions of cells at several times, with no tracks",
    "time_course": "a time course, such as a count, a confluence or a wound's width",
}


def find_table(
    path: PathLike, spec: TableSpec, **options: Unpack[PositionOptions]
) -> TextTable | None:
    """The file's table that meets the `spec` with the user's choice of columns, if it has one."""
    if not set(options.get("columns") or {}) <= set(spec.roles):
        return None
    try:
        return open_table(path, read_bytes(path, MOST_BYTES), spec, **options)
    except NoTableError:
        return None


def kind_of_data(
    path: PathLike,
    *,
    has_values: bool = False,
    select: Mapping[str, object] | None = None,
    **options: Unpack[PositionOptions],
) -> str:
    """Return one of `KINDS`, or raise a ValueError if the file leaves it in doubt.

    Args:
        path: The file.
        has_values: Whether the user has named a quantity, or a column for each population.
        select: The rows that the user wants.
        options: `columns`, `sheet`, `decimal` and `encoding`, as the readers take them.
    """
    content = read_bytes(path, MOST_BYTES)
    if is_xml(content):
        return "positions" if b"CellCounter" in content[:2000].replace(b"\0", b"") else "tracks"
    if not content.strip():
        raise ValueError(f"{path} is empty")

    tracks = _unless_misnamed(find_table(path, TRACKS, **options))
    if tracks and tracks.has("id") and _has_tracks(tracks, select):
        return "tracks"
    snapshots = find_table(path, SNAPSHOTS, **options)
    positions = _unless_misnamed(find_table(path, POSITIONS, **options))
    profile_spec = replace(PROFILES, needs=[("time",), ("x",)]) if has_values else PROFILES
    profiles = find_table(path, profile_spec, **options)
    places = tracks or snapshots or positions
    if profiles and not places:
        return "profiles"
    if profiles and places and profiles.first_row <= places.first_row:  # A lower row is data.
        raise _doubt(path, "it has a y, as positions do, and also densities")
    if snapshots:
        _refuse_if_not_snapshots(snapshots, select)
        return "positions"
    if positions:
        _refuse_if_not_one_image(positions)
        return "positions"
    course = None if tracks else find_table(path, TIME_COURSES, **options)
    if course and (has_values or course.has("value") or looks_like_time_course(course)):
        return "time_course"
    raise _doubt(path, "its headings do not show it")


def _unless_misnamed(table: TextTable | None) -> TextTable | None:
    """None if the table's headings were made up, although it has a row of its own above them."""
    if table is None or table.wide is not None or table.first_row == 0:
        return table
    above = [clean(entry) for entry in table.source.head()[table.first_row - 1]]
    is_own_header = [entry[:LONGEST_HEADING] for entry in above] == table.header
    return table if is_own_header else None


def _doubt(path: PathLike, reason: str) -> ValueError:
    kinds = ", ".join(map(repr, KINDS))
    return ValueError(
        f"it is not clear which kind of data {path} holds: {reason}. Give kind=, as one of {kinds}"
    )


def _has_tracks(table: TextTable, select: Mapping[str, object] | None) -> bool:
    """Whether the table's ids follow cells. It is False if they only number its rows."""
    if format_of(table).name != "table" or table.wide is not None or "id" in table.chosen_roles:
        return True
    heading = table.heading("id")
    load_rows(table, select, is_wanted=may_group)
    points = points_in_table(table, TrackSettings()).points
    if _TRACK_ID.fullmatch(name_of(heading)):
        are_linked = not ids.seem_random(points)
    elif points.particle.is_unique:
        return False
    elif name_of(heading) == "particle":  # as in trackpy's tables, and in those of `model.tracks()`
        are_linked = ids.lead_to_nearest(points) or (
            ids.have_no_leaps(points) and not ids.seem_random(points)
        )
    else:
        are_linked = ids.lead_to_nearest(points)
    if not are_linked:
        raise _doubt(
            table.path,
            f"the ids under {heading!r} may follow cells, or may be given afresh in each frame",
        )
    return True


def _refuse_if_not_one_image(table: TextTable) -> None:
    """Refuse positions without times that may be tracks, or a time course with no header."""
    if any(_TRACK_ID.fullmatch(name_of(heading)) for heading in table.header):
        raise _doubt(table.path, "it has the ids of tracks, but no column that is known as a time")
    if table.first_row == 0:
        load_rows(table)
        x, _y = table.numbers("x", "y")
        if pd.Series(x).is_monotonic_increasing or len(set(x)) <= len(x) / 2:
            raise _doubt(table.path, "it has no header, and its first column may hold times")


def _refuse_if_not_snapshots(table: TextTable, select: Mapping[str, object] | None) -> None:
    """Refuse positions and times that may be tracks after all, or profiles with y as density."""
    load_rows(table, select)
    blocks.drop_titles(table)
    time, x = table.numbers("time" if table.has("time") else "frame", "x")
    rows = pd.DataFrame({"time": time})
    if rows.time.nunique() < 2:
        return
    if blocks.are_in_blocks(table, rows.time):
        raise _doubt(table.path, "it has no ids, but its rows may be one track after another")

    others = table.other_roles()
    groups = [role for role in others if grouping_of(table.heading(role))]
    for role in groups + [role for role in ("replicate", "species") if table.has(role)]:
        rows[role] = table.labels(role)
    if _recurs(rows, pd.Series(x)) and len(set(x)) <= len(x) / rows.time.nunique():
        raise _doubt(table.path, "it has the same x at each time, as profiles do")
    for role in others:
        is_measured = _MEASUREMENT.fullmatch(name_of(table.heading(role)))
        if role not in groups and not is_measured and _recurs(rows, pd.Series(table.labels(role))):
            raise _doubt(table.path, f"{table.heading(role)!r} may hold the ids of tracks")


def _recurs(snapshots: pd.DataFrame, values: pd.Series) -> bool:
    """Whether most values come again, but seldom in one snapshot, as the ids of tracks do."""
    doubled = snapshots.assign(value=values).duplicated().mean()
    return bool(1 < values.nunique() <= 0.75 * len(values) and doubled <= 0.1)


@contextmanager
def pointing_to_infer(
    path: Path, wanted: str, **options: Unpack[PositionOptions]
) -> Iterator[None]:
    """If a reader finds no table of what it `wanted`, say what the file holds, where that helps.

    The advice to name the missing columns would be of no use for a time course or for snapshots.
    """
    try:
        yield
    except NoTableError as error:
        if options.get("columns"):
            raise
        try:
            kind = kind_of_data(path, **options)
        except ValueError:
            raise error from None  # The reader's own advice is then the best that there is.
        has_times = kind == "time_course" or find_table(path, SNAPSHOTS, **options)
        if kind not in _FOR_INFER or not has_times:
            raise
        raise NoTableError(
            f"{path} holds {_FOR_INFER[kind]}, and not {wanted}. {blocks.USE_INFER}"
        ) from None
