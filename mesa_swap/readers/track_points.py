"""The first stage of reading tracks: from a table or XML to points that each belong to a cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mesa_swap.readers import blocks, groups, ids, times, units
from mesa_swap.readers.finding import open_table
from mesa_swap.readers.headings import name_of
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.markup import is_xml
from mesa_swap.readers.spec import ChosenColumns
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.track_formats import TRACKS, TrackFormat, format_of, imaris_parent
from mesa_swap.readers.trackmate_xml import TrackMateXML


@dataclass(frozen=True, kw_only=True)
class TrackSettings:
    """The keyword arguments of `read_tracks`, which explains them."""

    pixel_size: float | None = None
    frame_interval: float | None = None
    space_unit: str | None = None
    time_unit: str | None = None
    split_divisions: bool = False
    columns: ChosenColumns | None = None
    select: Mapping[str, object] | None = None
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None


@dataclass
class RawTracks:
    """A file's points, before they are calibrated and cleaned.

    Attributes:
        path: The file.
        points: The columns particle (a number for each cell), track (the file's own id), time, x
            and y, and perhaps frame, species and replicate.
        format: The name of the file's format.
        space_unit: The unit of x and y, or "".
        time_unit: The unit of the times, or "".
        time_heading: The heading of the column of times, for errors.
        notes: All that was assumed or left out so far.
    """

    path: Path
    points: pd.DataFrame
    format: str
    space_unit: str
    time_unit: str
    time_heading: str
    notes: list[str]


def points_in_xml(path: Path, content: bytes, settings: TrackSettings) -> RawTracks:
    """The points in one of TrackMate's XML files."""
    notes: list[str] = []
    xml = TrackMateXML(path, content, settings.split_divisions, notes)
    time_unit = times.fill_times(xml.points, xml.time_unit, settings.frame_interval, notes)
    points = _tracked_points(xml.points, notes)
    return RawTracks(path, points, "TrackMate XML", xml.space_unit, time_unit, "time", notes)


def load_track_table(
    path: Path, content: bytes, settings: TrackSettings, by: str | None = None
) -> TextTable:
    """Find and load the table of tracks in a file, with the column `by` if that is given."""
    if is_xml(content):
        raise ValueError(f"{path} is XML, which has no columns or sheets to choose")

    def open_with(columns: ChosenColumns) -> TextTable:
        return open_table(
            path,
            content,
            TRACKS,
            columns=columns,
            sheet=settings.sheet,
            decimal=settings.decimal,
            encoding=settings.encoding,
        )

    columns = dict(settings.columns or {})
    table = open_with(columns)
    parent = imaris_parent(table)
    if parent is not None and "id" not in columns:
        table = open_with(columns | {"id": parent})
        table.notes.append(f"The tracks' ids are those under {table.heading('id')!r}.")
    if "frame" in columns and "time" not in columns:  # The user's frames beat the file's times.
        table.column_of.pop("time", None)
    load_rows(table, settings.select, by, is_wanted=groups.may_group)
    return table


def points_in_table(table: TextTable, settings: TrackSettings) -> RawTracks:
    """The points in a loaded table."""
    track_format = format_of(table)
    points = _rows_as_points(table)
    space_unit = _stated_space_unit(table, track_format) or track_format.space_unit
    if track_format.name == "table" and table.wide is None:
        _note_columns(table)
    time_unit = _settle_times(table, points, track_format, settings.frame_interval)

    points = _tracked_points(points, table.notes)
    if len(points):
        points = groups.apply_groups(table, points)
        if table.has("id") and "id" not in table.chosen_roles:
            ids.refuse_if_another_column_links_better(table, points)
    table.note_third_coordinate()

    if table.has_clock_times and time_unit == "min":
        times.pass_midnight(points, table.notes)
        time_unit = _convert_minutes(points, settings.time_unit)
    time_heading = table.heading("time" if table.has("time") else "frame")
    return RawTracks(
        table.path, points, track_format.name, space_unit, time_unit, time_heading, table.notes
    )


def _rows_as_points(table: TextTable) -> pd.DataFrame:
    """A point for each row, with its id as the text in the column "particle"."""
    if not table.has("id"):
        blocks.drop_titles(table)
    roles = [role for role in ("time", "frame", "x", "y") if table.has(role)]
    points = pd.DataFrame(dict(zip(roles, table.numbers(*roles), strict=True)))
    names = table.labels("id") if table.has("id") else blocks.block_ids(table, points)
    points["particle"] = pd.Series(names, dtype=object)
    if table.has("species"):
        points["species"] = pd.Categorical(table.labels("species"))
    return points


def _stated_space_unit(table: TextTable, track_format: TrackFormat) -> str:
    """The unit of x and y from their own columns or from a column of units, or else ""."""
    stated = {table.unit("x"), table.unit("y")}
    if track_format.name == "Imaris":
        stated.update(table.labels("unit"))
    stated.discard("")
    if len({units.standard(unit) for unit in stated}) > 1:
        raise ValueError(f"{table.path} mixes the units {' and '.join(sorted(stated))}")
    if not stated and table.has("unit"):
        stated = {unit for unit in set(table.labels("unit")) if units.is_metric(unit)}
    return min(stated, default="")


def _note_columns(table: TextTable) -> None:
    roles = [role for role in ("id", "time", "frame", "x", "y") if table.has(role)]
    columns = ", ".join(f"{role} = {table.heading(role)!r}" for role in roles)
    table.notes.append(f"The columns are {columns}.")


def _settle_times(
    table: TextTable, points: pd.DataFrame, track_format: TrackFormat, interval: float | None
) -> str:
    """Give the points a column of times that can be used, and return its unit."""
    unit = track_format.time_unit
    if table.has("time"):
        unit = table.unit("time") or unit
    if table.has("frame") and name_of(table.heading("frame")) == "pid":
        times.frames_for_point_numbers(points, interval)
    return times.fill_times(points, unit, interval, table.notes)


def _convert_minutes(points: pd.DataFrame, wanted_unit: str | None) -> str:
    """Convert a clock's minutes to the user's unit, if it is a known one. Return their unit."""
    if wanted_unit is None or units.standard(wanted_unit) not in units.SECONDS:
        return "min"
    points["time"] = points.time * 60 / units.SECONDS[units.standard(wanted_unit)]
    return wanted_unit


def _tracked_points(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the rows that are no point of a track. Number the particles; "track" keeps the ids."""
    codes, names = pd.factorize(points.particle)
    is_untracked = np.array([name in ids.NO_TRACK for name in names], bool)[codes]
    is_incomplete = points[["time", "x", "y"]].isna().any(axis=1).to_numpy() & ~is_untracked
    if is_untracked.any():
        notes.append(f"Rows in no track, left out: {is_untracked.sum()}.")
    if is_incomplete.any():
        notes.append(f"Rows with no position or no time, left out: {is_incomplete.sum()}.")
    points = points.assign(track=points.particle.astype("category"), particle=codes)
    return points[~is_untracked & ~is_incomplete]
