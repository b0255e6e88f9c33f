"""Tracks from the lab, whatever software wrote them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers import blocks, groups, ids, jumps, sheets, times, units
from mesa_swap.readers.finding import open_table
from mesa_swap.readers.headings import listed, name_of
from mesa_swap.readers.markup import is_xml
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.tables import Table
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.track_formats import TRACKS, format_of, imaris_parent
from mesa_swap.readers.trackmate_xml import TrackMateXML
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

_NO_TRACK = ("", "-1")


@dataclass
class Tracks:
    """What `read_tracks` found. The functions of `mesa_swap.measure` take it as it is.

    Attributes:
        table: The points that can be used: particle, frame, time, x and y, as trackpy takes them.
            `track` is the file's own id, and `replicate` the movie or well, if the file names it.
        tracks, points: How many the file holds, with those of tracks that were left out.
        notes: Everything that was assumed, chosen, pooled or left out.
    """

    table: pd.DataFrame = field(repr=False)
    format: str
    space_unit: str
    time_unit: str
    tracks: int
    points: int
    notes: list[str]

    @property
    def steps(self) -> int:
        return len(self.table) - self.table.particle.nunique()

    @property
    def used(self) -> int:
        """How many tracks make at least one step."""
        return int((self.table.particle.value_counts() > 1).sum())


def read_tracks(
    path: PathLike,
    *,
    pixel_size: float | None = None,
    frame_interval: float | None = None,
    space_unit: str | None = None,
    time_unit: str | None = None,
    split_divisions: bool = False,
    columns: Mapping[str, str | int] | None = None,
    select: Mapping[str, object] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Tracks:
    """Read a file of tracks, of up to 300 MB. A third coordinate is ignored.

    Args:
        pixel_size: Multiplies x and y. It is refused for a file that has a metric unit already.
        frame_interval: The time between frames, in the place of the file's own times. It is
            refused for a file that has times and no frames.
        space_unit: The unit of `pixel_size`, or of a file that has none.
        time_unit: The same for `frame_interval`.
        split_divisions: Follow each branch of a dividing track in TrackMate's full XML; in a file
            without links, keep it up to its first division. Otherwise it is left out.
        columns: Headings or numbers (from 1) for the roles id, time, frame, x, y and replicate.
        select: Keep the rows with these values, such as {"condition": "control"}.
        sheet: Like `decimal` and `encoding`, for a file that leaves it in doubt.
    """
    settings = _Settings(pixel_size, frame_interval, space_unit, time_unit, split_divisions)
    path, content = Path(path), read_bytes(path, MOST_BYTES)
    if is_xml(content) and not (columns or select or sheet):
        notes: list[str] = []
        xml = TrackMateXML(path, content, split_divisions, notes)
        unit = times.fill_times(xml.points, xml.time_unit, frame_interval, notes)
        found = _Found(path, "TrackMate XML", xml.space_unit, unit, "time", notes)
        return _finished(_complete(xml.points, notes), found, settings)
    reading = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    return _tracks_in(_loaded(path, content, None, select, columns, **reading), settings)


def read_tracks_by(path: PathLike, by: str, **options: Any) -> dict[str, Tracks]:
    """What `read_tracks` gives for each value of the column `by`, in the order of the file.

    With `by="sheet"`, the groups are a workbook's sheets. Rows with no value are left out, with
    a note. The limit is 50 groups.
    """
    if names := sheets.sheets_to_compare(Path(path), by, options.get("sheet")):
        options.pop("sheet", None)
        return sheets.read_each_sheet(names, lambda name: read_tracks(path, sheet=name, **options))
    settings = _Settings(**{k: options.pop(k) for k in _Settings.__annotations__ if k in options})
    table = _loaded(Path(path), read_bytes(path, MOST_BYTES), by, **options)
    return table.read_parts(by, lambda part: _tracks_in(part, settings))


@dataclass
class _Settings:
    pixel_size: float | None = None
    frame_interval: float | None = None
    space_unit: str | None = None
    time_unit: str | None = None
    split_divisions: bool = False


@dataclass
class _Found:
    """What a file says of its points."""

    path: Path
    format: str
    space_unit: str
    time_unit: str
    time_heading: str
    notes: list[str]


def _loaded(
    path: Path,
    content: bytes,
    by: str | None,
    select: Mapping[str, object] | None = None,
    columns: Mapping[str, str | int] | None = None,
    **reading: Any,
) -> Table:
    if is_xml(content):
        raise ValueError(f"{path} is XML, which has no columns or sheets to choose")
    table = open_table(path, content, TRACKS, columns=columns, **reading)
    if "id" not in table.named_roles and (parent := imaris_parent(table)):
        columns = {**(columns or {}), "id": parent}
        table = open_table(path, content, TRACKS, columns=columns, **reading)
        table.notes.append(f"The tracks' ids are those under {table.heading('id')!r}.")
    if {"time", "frame"} & set(columns or {}) == {"frame"}:
        table.places.pop("time", None)
    table.load(select, by, groups.may_group)
    return table


def _tracks_in(table: Table, settings: _Settings) -> Tracks:
    form, space_unit, time_unit = format_of(table)
    if "id" not in table.places:
        blocks.drop_titles(table)
    roles = [role for role in ("time", "frame", "x", "y") if role in table.places]
    points = pd.DataFrame(dict(zip(roles, table.numbers(*roles), strict=True)))
    names = table.labels("id") if "id" in table.places else blocks.block_numbers(table, points)
    columns = groups.group_columns(table)
    points["particle"] = pd.Series(names, dtype=object)
    if "species" in table.places:
        points["species"] = pd.Categorical(table.labels("species"))
    lengths = {*map(table.unit, "xy"), *(table.labels("unit") if form == "Imaris" else ())} - {""}
    if len(set(map(units.standard, lengths))) > 1:
        raise ValueError(f"{table.path} mixes the units {' and '.join(sorted(lengths))}")
    if not lengths and "unit" in table.places:
        lengths = set(filter(units.is_metric, set(table.labels("unit"))))
    if form == "table" and not table.wide:
        named = [role for role in ("id", *roles) if role in table.places]
        used = ", ".join(f"{role} = {table.heading(role)!r}" for role in named)
        table.notes.append(f"The columns are {used}.")
    if "time" in points:
        time_unit = table.unit("time") or time_unit
    if "frame" in points and name_of(table.heading("frame")) == "pid":
        times.frames_for_point_numbers(points, settings.frame_interval)
    time_unit = times.fill_times(points, time_unit, settings.frame_interval, table.notes)
    points = _complete(points, table.notes)
    if len(points):
        points = groups.apply_groups(table, points, columns.loc[points.index])
        if "id" in table.places and "id" not in table.named_roles:
            ids.refuse_if_another_column_links_better(table, points)
    table.note_third_coordinate()
    if table.clock and time_unit == "min":
        times.pass_midnight(points, table.notes)
        if seconds := units.SECONDS.get(units.standard(settings.time_unit or "")):
            points["time"], time_unit = points.time * 60 / seconds, str(settings.time_unit)
    heading = table.heading(roles[0])
    found = _Found(table.path, form, min(lengths or [space_unit]), time_unit, heading, table.notes)
    return _finished(points, found, settings)


def _complete(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the rows that are no point of a track, and number the tracks."""
    codes, names = pd.factorize(points.particle)
    untracked = np.array([name.lower() in _NO_TRACK for name in names], bool)[codes]
    missing = points[["time", "x", "y"]].isna().any(axis=1).to_numpy() & ~untracked
    for rows, what in ((untracked, "in no track"), (missing, "with no position or no time")):
        if count := np.count_nonzero(rows):
            notes.append(f"Rows {what}, left out: {count}.")
    points = points.assign(track=points.particle.astype("category"), particle=codes)
    return points[~untracked & ~missing]


def _finished(points: pd.DataFrame, found: _Found, settings: _Settings) -> Tracks:
    notes = found.notes
    if len(points):
        times.unround(points, notes)
        points = points.sort_values(["particle", "time"], ignore_index=True)
        points = jumps.without_lost(points, notes)
    interval, named = settings.frame_interval, settings.time_unit
    time_unit = times.calibrate(points, found.time_heading, found.time_unit, interval, named, notes)
    space_unit = _set_lengths(points, found.space_unit, settings, notes)
    usable = _unbranched(points, settings.split_divisions, notes)
    if len(usable) == usable.particle.nunique():
        raise ValueError(
            f"{found.path} has no track with two points that can be used. {' '.join(notes)}"
        )
    usable = _framed(usable, notes)
    jumps.note_odd_steps(usable, notes)
    ids.note_poor_tracks(usable, notes)
    counts = points.particle.nunique(), len(points)
    return Tracks(usable, found.format, space_unit, time_unit, *counts, notes)


def _set_lengths(points: pd.DataFrame, unit: str, settings: _Settings, notes: list[str]) -> str:
    if settings.pixel_size is None:
        return units.named_unit(unit, settings.space_unit, "--pixel-size")
    if units.is_metric(unit):
        raise ValueError(
            f"the file is already calibrated, in {unit}, so a pixel size would scale it twice. "
            "Leave out --pixel-size"
        )
    if units.standard(unit) not in ("", "pixel"):
        notes.append(f"The file is in {unit}, not in pixels: the pixel size was applied to those.")
    points[["x", "y"]] *= checks.positive("pixel_size", settings.pixel_size)
    return settings.space_unit or "unstated"


def _unbranched(points: pd.DataFrame, split: bool, notes: list[str]) -> pd.DataFrame:
    twice = points.duplicated(["particle", "time"], keep=False)
    if not twice.any():
        return points
    which = f"{points.particle[twice].nunique()} (ids {listed(points.track[twice].unique())})"
    if split:
        dropped = twice.groupby(points.particle).cummax()
        notes.append(
            "The file does not say which spots are linked, so tracks that divide were kept up to "
            f"their first division: {which}. Points after it, left out: {dropped.sum()}."
        )
    else:
        dropped = points.particle.isin(points.particle[twice])
        notes.append(
            "Tracks with two points in one frame, as when cells divide or ids are used twice, left "
            f"out: {which}. For cells that divide, see --split-divisions."
        )
    return points[~dropped].reset_index(drop=True)


def _framed(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    durations = times.durations_of(points)
    interval = frame_interval_of(durations)
    if gaps := np.count_nonzero(durations > 1.5 * interval):
        notes.append(f"Steps over a gap, counted at their true length: {gaps}.")
    if "frame" not in points or points.frame.isna().any():
        points["frame"] = ((points.time - points.time.min()) / interval).round()
    first = ["particle", "frame", "time", "x", "y"]
    return points.astype({"frame": np.int64})[first + sorted(set(points) - set(first))]
