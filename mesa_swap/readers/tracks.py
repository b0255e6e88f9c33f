"""Tracks from the lab, whatever software wrote them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap import checks
from mesa_swap.files import PathLike
from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers.rows import MOST_BYTES, Row
from mesa_swap.readers.tables import Table, open_table, split_unit
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.trackmate_xml import TrackMateXML, is_xml

_ROLES = {
    "id": (
        "trackid",
        "trackn",
        "trackno",
        "tracknr",
        "tracknumber",
        "tid",
        "particle",
        "particleid",
        "track",
        "trajectory",
        "cellid",
        "cell",
        "id",
    ),
    "time": ("positiont", "time", "t"),
    "frame": ("frame", "slicen", "sliceno", "slice", "timeindex", "timepoint", "pid"),
    "x": ("positionx", "x", "posx", "xposition", "xpos", "centroidx"),
    "y": ("positiony", "y", "posy", "yposition", "ypos", "centroidy"),
    "species": ("species",),
    "replicate": ("replicate",),
    "unit": ("unit",),
}
_NEEDS = (("id",), ("time", "frame"), ("x",), ("y",))
# Each format, the names that give it away, and the units that it leaves unsaid.
_FORMATS: tuple[tuple[str, set[str], str, str], ...] = (
    ("TrackMate CSV", {"trackid", "positionx", "positiont"}, "", ""),
    ("Imaris", {"trackid", "positionx", "unit"}, "", "frame"),
    ("ImageJ Manual Tracking", {"trackn", "slicen"}, "pixel", ""),
    ("MTrackJ", {"tid", "pid"}, "", ""),
    ("trackpy", {"particle", "frame", "mass"}, "pixel", ""),
    ("celltrackR", {"timeindex", "id", "time", "z"}, "", ""),
    ("table", set(), "", ""),
)
_NO_TRACK = ("", "-1", "total", "sum", "mean", "average")
_METRIC = {"um", "µm", "μm", "micron", "microns", "micrometer", "micrometre", "mm", "nm", "cm", "m"}


@dataclass
class Tracks:
    """What `read_tracks` found. The functions of `mesa_swap.measure` take it as it is.

    Attributes:
        table: The points that can be used: particle, frame, time, x and y, as trackpy takes them.
        tracks, points: How many the file holds, with those of tracks that were left out.
        notes: Everything that was assumed or left out.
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
        frame_interval: The time between frames, in the place of the file's own times.
        space_unit: The unit of `pixel_size`, or of a file that has none.
        time_unit: The same for `frame_interval`.
        split_divisions: Follow each branch of a dividing track, which needs TrackMate's full XML.
            Otherwise a track with two points in one frame is left out.
        columns: Headings or numbers (from 1) for the roles id, time, frame, x and y.
        select: Keep the rows with these values, such as {"condition": "control"}.
        sheet: Like `decimal` and `encoding`, for a file that leaves it in doubt.
    """
    path, content = Path(path), read_bytes(path, MOST_BYTES)
    if is_xml(content):
        if columns or select or sheet:
            raise ValueError(f"{path} is XML, which has no columns or sheets to choose")
        notes: list[str] = []
        xml = TrackMateXML(path, content, split_divisions, notes)
        points, form, units = xml.points, "TrackMate XML", [xml.space_unit, xml.time_unit]
    else:
        options: dict[str, Any] = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
        table = open_table(
            path, content, _ROLES, _NEEDS, columns=columns, headless=_celltrackr, **options
        )
        if {"time", "frame"} & set(columns or {}) == {"frame"}:
            table.places.pop("time", None)
        (points, form, units), notes = _points_in(table, select), table.notes
    if split_divisions and not (is_xml(content) and xml.has_links):
        raise ValueError(
            f"{path} does not say which spots are linked, so divisions cannot be split"
        )
    units[1] = _set_times(points, units[1], frame_interval, time_unit, notes)
    units[0] = _set_lengths(points, units[0], pixel_size, space_unit)
    points = _complete(points, notes)
    usable = _unbranched(points, notes)
    if len(usable) == usable.particle.nunique():
        raise ValueError(f"{path} has no track with two points that can be used. {' '.join(notes)}")
    counts = points.particle.nunique(), len(points)
    return Tracks(_framed(usable, notes), form, units[0], units[1], *counts, notes)


def _celltrackr(rows: list[Row]) -> list[str] | None:
    """Its example files have no header, but a time that is a fixed multiple of the first column."""
    try:
        index, track, time, *_ = values = np.array(rows, float).T
    except ValueError:
        return None
    whole = len(values) == 6 and not (index % 1).any() and not (track % 1).any()
    if whole and np.ptp(index) and np.ptp(time) and abs(np.corrcoef(index, time)[0, 1] - 1) < 1e-12:
        return ["time index", "id", "time", "x", "y", "z"]
    return None


def _points_in(
    table: Table, select: Mapping[str, object] | None
) -> tuple[pd.DataFrame, str, list[str]]:
    names = {split_unit(heading)[0] for heading in table.header}
    form, _, space_unit, time_unit = next(known for known in _FORMATS if known[1] <= names)
    table.load(select)
    units = {role: table.unit(role) for role in ("x", "y", "time") if role in table.places}
    roles = [role for role in ("time", "frame", "x", "y") if role in table.places]
    points = pd.DataFrame(dict(zip(roles, table.numbers(*roles), strict=True)))
    points["particle"] = pd.Series(table.labels("id"), dtype=object)
    for role in {"species", "replicate"} & table.places.keys():
        points[role] = pd.Categorical(table.labels(role))
    lengths = {units["x"], units["y"], *(table.labels("unit") if form == "Imaris" else ())} - {""}
    if len({unit.lower() for unit in lengths}) > 1:
        raise ValueError(f"{table.path} mixes the units {' and '.join(sorted(lengths))}")
    if form == "table":
        used = ", ".join(f"{role} = {table.heading(role)!r}" for role in ("id", *roles))
        table.notes.append(f"The columns are {used}.")
    return points, form, [next(iter(lengths), space_unit), units.get("time") or time_unit]


def _set_times(
    points: pd.DataFrame, unit: str, interval: float | None, named: str | None, notes: list[str]
) -> str:
    """Fill the column of times, and return their unit."""
    if "frame" in points and (
        "time" not in points or points.time.nunique() <= 1 < points.frame.nunique()
    ):
        if "time" in points:
            notes.append("The file's times do not change, so its frame or point numbers were used.")
        points["time"], unit = points.frame, "frame"
    if interval is None:
        return _named_unit(unit, named, "--frame-interval")
    if "frame" not in points:
        if unit not in ("", "frame") or (points.time.dropna() % 1).any():
            raise ValueError(
                "the file has times and no frame numbers, so a frame interval has no use"
            )
        points["frame"] = points.time
    elif unit not in ("", "frame"):
        notes.append(f"The file's own times, in {unit}, were replaced by the frame interval.")
    points["time"] = points.frame * checks.positive("frame_interval", interval)
    return named or "unstated"


def _set_lengths(
    points: pd.DataFrame, unit: str, pixel_size: float | None, named: str | None
) -> str:
    if pixel_size is None:
        return _named_unit(unit, named, "--pixel-size")
    if unit.lower() in _METRIC:
        raise ValueError(f"the file is in {unit} already, so a pixel size would scale it twice")
    points[["x", "y"]] *= checks.positive("pixel_size", pixel_size)
    return named or "unstated"


def _named_unit(own: str, named: str | None, option: str) -> str:
    if own and named and own != named:
        raise ValueError(
            f"the file is in {own}, and naming the unit {named} converts nothing: see {option}"
        )
    return own or named or "unstated"


def _complete(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Drop the rows that are no point of a track, and number the tracks."""
    codes, names = pd.factorize(points.particle)
    untracked = np.array([name.lower() in _NO_TRACK for name in names], bool)[codes]
    missing = points[["time", "x", "y"]].isna().any(axis=1).to_numpy() & ~untracked
    points = points.assign(track=points.particle.astype("category"), particle=codes)[
        ~untracked & ~missing
    ]
    if "replicate" in points:
        points["particle"] = points.groupby(["replicate", "particle"], observed=True).ngroup()
    for rows, what in ((untracked, "in no track"), (missing, "with no position or no time")):
        if count := np.count_nonzero(rows):
            notes.append(f"Rows {what}, left out: {count}.")
    return points


def _unbranched(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    doubled = points.particle.isin(points.particle[points.duplicated(["particle", "time"])])
    if doubled.any():
        names = points.track[doubled].unique()
        notes.append(
            "Tracks with two points in one frame, as when cells divide or ids are used twice, left "
            f"out: {points.particle[doubled].nunique()} (ids {', '.join(names[:5])}"
            f"{', ...' * (len(names) > 5)})."
        )
    return points[~doubled].sort_values(["particle", "time"], ignore_index=True)


def _framed(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    durations = points.time.diff()[points.particle.diff() == 0].to_numpy()
    interval = frame_interval_of(durations)
    if gaps := np.count_nonzero(durations > 1.5 * interval):
        notes.append(f"Steps over a gap, counted at their true length: {gaps}.")
    if "frame" not in points or points.frame.isna().any():
        points["frame"] = ((points.time - points.time.min()) / interval).round()
    first = ["particle", "frame", "time", "x", "y"]
    return points.astype({"frame": np.int64})[first + sorted(set(points) - set(first))]


def read_tracks_by(path: PathLike, by: str, **options: Any) -> dict[str, Tracks]:
    """The tracks of each value of the column `by`. `options` are those of `read_tracks`."""
    select = options.pop("select", None) or {}
    reading = {key: options.get(key) for key in ("columns", "sheet", "decimal", "encoding")}
    table = open_table(path, read_bytes(path, MOST_BYTES), _ROLES, _NEEDS, **reading)
    table.load(select, by)
    return {
        name: read_tracks(path, select={**select, by: name}, **options)
        for name, _ in table.parts(by)
    }
