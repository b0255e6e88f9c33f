"""`read_tracks`: tracks from the lab, whatever software wrote them.

`track_points.py` gives a file's points. Here they are calibrated, cleaned and checked.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Unpack

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers import ids, jumps, lost, sheets, times, units
from mesa_swap.readers.headings import listed
from mesa_swap.readers.kinds import pointing_to_infer
from mesa_swap.readers.markup import is_xml
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.spec import ChosenColumns, FileOptions
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.track_points import (
    RawTracks,
    TrackSettings,
    load_track_table,
    points_in_table,
    points_in_xml,
)
from mesa_swap.utilities.files import PathLike


@dataclass
class Tracks:
    """The result of `read_tracks`. The functions of `measure` and `lab` take it as it is.

    Attributes:
        table: The points that can be used: particle, frame, time, x and y, as trackpy takes them.
            `track` is the file's own id, and `replicate` the movie or well, if the file names it.
            `species` comes from a column with that heading, or from the one that `columns` names.
        format: The program that wrote the file, or "table" if that is not known.
        space_unit: The unit of x and y, or "unstated".
        time_unit: The unit of the times, or "unstated".
        tracks: How many tracks the file holds, with those that were left out.
        points: How many points those tracks have.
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
        """How many steps there are, from one point of a track to its next."""
        return len(self.table) - self.table.particle.nunique()

    @property
    def used(self) -> int:
        """How many tracks make at least one step."""
        return int((self.table.particle.value_counts() > 1).sum())


class TrackOptions(FileOptions, total=False):
    """The keyword arguments of `read_tracks`."""

    pixel_size: float | None
    frame_interval: float | None
    space_unit: str | None
    time_unit: str | None
    split_divisions: bool
    columns: ChosenColumns | None
    select: Mapping[str, object] | None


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
    r"""Read a file of tracks. A third coordinate is ignored.

    Args:
        path: A text table, an .xlsx workbook, TrackMate's XML or MTrackJ's .mdf, of up to 300 MB.
        pixel_size: Multiplies x and y. It is refused for a file that has a metric unit already.
        frame_interval: The time between frames, in the place of the file's own times. It is
            refused for a file that has times and no frames.
        space_unit: The unit of `pixel_size`, or of a file that has none.
        time_unit: The same for `frame_interval`.
        split_divisions: Follow each branch of a dividing track in TrackMate's full XML; in a file
            without links, keep it up to its first division. Otherwise it is left out.
        columns: Headings or numbers (from 1) for the roles id, time, frame, x, y, species and
            replicate.
        select: Keep the rows with these values, such as {"condition": "control"}.
        sheet: The sheet to read, if several of a workbook hold tracks.
        decimal: The decimal mark, "." or ",", if the file leaves it in doubt.
        encoding: The encoding of a text file, if it is not recognised.

    Returns:
        The tracks, with their units. Read their `notes`.

    Raises:
        ValueError: If the file holds no tracks, or could be read in more than one way. The message
            says which option settles it.

    Examples:
        >>> import pathlib
        >>> import tempfile
        >>> from mesa_swap import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "tracks.csv")
        ...     _ = path.write_text("track,frame,x,y\n1,0,10,20\n1,1,14,22\n1,2,12,26\n")
        ...     tracks = io.read_tracks(path, pixel_size=0.5, frame_interval=10, space_unit="um")
        >>> tracks.table.x.tolist(), tracks.space_unit, tracks.table.time.tolist()
        ([5.0, 7.0, 6.0], 'um', [0.0, 10.0, 20.0])
    """
    settings = TrackSettings(
        pixel_size=pixel_size,
        frame_interval=frame_interval,
        space_unit=space_unit,
        time_unit=time_unit,
        split_divisions=split_divisions,
        columns=columns,
        select=select,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    return _read(Path(path), settings)


def read_tracks_by(path: PathLike, by: str, **options: Unpack[TrackOptions]) -> dict[str, Tracks]:
    """Read the tracks of each condition in a file.

    Args:
        path: A table, as for `read_tracks`.
        by: The column whose values are the groups, or "sheet" for the sheets of a workbook. Rows
            with no value are left out, with a note.
        options: The keyword arguments of `read_tracks`.

    Returns:
        What `read_tracks` gives for each group, in the order of the file.

    Raises:
        ValueError: As `read_tracks` does, or if there are more than 50 groups.
    """
    path = Path(path)
    settings = TrackSettings(**options)
    sheet_names = sheets.sheets_to_compare(path, by, settings.sheet)
    if sheet_names:
        return sheets.read_each_sheet(
            sheet_names, lambda name: _read(path, replace(settings, sheet=name))
        )
    table = _load_table(path, read_bytes(path, MOST_BYTES), settings, by)
    return table.read_groups(by, lambda group: _finish(points_in_table(group, settings), settings))


def _read(path: Path, settings: TrackSettings) -> Tracks:
    content = read_bytes(path, MOST_BYTES)
    asks_for_a_table = settings.columns or settings.select or settings.sheet
    if is_xml(content) and not asks_for_a_table:
        raw = points_in_xml(path, content, settings)
    else:
        raw = points_in_table(_load_table(path, content, settings), settings)
    return _finish(raw, settings)


def _load_table(
    path: Path, content: bytes, settings: TrackSettings, by: str | None = None
) -> TextTable:
    with pointing_to_infer(
        path,
        "tracks",
        columns=settings.columns,
        sheet=settings.sheet,
        decimal=settings.decimal,
        encoding=settings.encoding,
    ):
        return load_track_table(path, content, settings, by)


def _finish(raw: RawTracks, settings: TrackSettings) -> Tracks:
    """Calibrate the points, leave out those that cannot be used, and tell of doubtful ones."""
    points = raw.points
    notes = raw.notes
    if len(points):
        times.undo_rounding(points, notes)
        points = points.sort_values(["particle", "time"], ignore_index=True)
        points = lost.without_lost(points, notes)
    time_unit = times.apply_frame_interval(
        points, raw.time_heading, raw.time_unit, settings.frame_interval, settings.time_unit, notes
    )
    space_unit = units.apply_pixel_size(
        points, raw.space_unit, settings.pixel_size, settings.space_unit, notes
    )

    usable = _without_branches(points, settings.split_divisions, notes)
    if len(usable) == usable.particle.nunique():
        raise ValueError(
            f"{raw.path} has no track with two points that can be used. {' '.join(notes)}"
        )
    usable = _with_frames(usable, notes)
    jumps.note_odd_steps(usable, notes)
    ids.note_poor_tracks(usable, notes)
    return Tracks(
        table=usable,
        format=raw.format,
        space_unit=space_unit,
        time_unit=time_unit,
        tracks=points.particle.nunique(),
        points=len(points),
        notes=notes,
    )


def _without_branches(
    points: pd.DataFrame, split_divisions: bool, notes: list[str]
) -> pd.DataFrame:
    """Leave out each track that has two points at one time, or only its part from then on."""
    is_doubled = points.duplicated(["particle", "time"], keep=False)
    if not is_doubled.any():
        return points
    branching = points[is_doubled]
    which = f"{branching.particle.nunique()} (ids {listed(branching.track.unique())})"
    if split_divisions:
        is_dropped = is_doubled.groupby(points.particle).cummax()
        notes.append(
            "The file does not say which spots are linked, so tracks that divide were kept up to "
            f"their first division: {which}. Points after it, left out: {is_dropped.sum()}."
        )
    else:
        is_dropped = points.particle.isin(branching.particle)
        notes.append(
            "Tracks with two points in one frame, as when cells divide or ids are used twice, left "
            f"out: {which}. For cells that divide, see --split-divisions."
        )
    return points[~is_dropped].reset_index(drop=True)


def _with_frames(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The points with whole frame numbers and their columns in order. Gaps are told of."""
    durations = times.durations_of(points)
    interval = frame_interval_of(durations)
    gap_count = np.count_nonzero(durations > 1.5 * interval)
    if gap_count:
        notes.append(f"Steps over a gap, counted at their true length: {gap_count}.")
    if "frame" not in points or points.frame.isna().any():
        points["frame"] = ((points.time - points.time.min()) / interval).round()
    main_columns = ["particle", "frame", "time", "x", "y"]
    other_columns = sorted(set(points.columns) - set(main_columns))
    return points.astype({"frame": np.int64})[main_columns + other_columns]
