"""`read_data`: any file from the lab, by the reader for its kind."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, Unpack, cast

import pandas as pd

from mesa_swap.readers.course_columns import TIME_COURSES
from mesa_swap.readers.kinds import KINDS, find_table, kind_of_data
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.positions import POSITIONS, PositionOptions, read_positions
from mesa_swap.readers.profile_formats import PROFILES
from mesa_swap.readers.profiles import Profiles, read_profiles
from mesa_swap.readers.snapshots import SNAPSHOTS, read_snapshots
from mesa_swap.readers.spec import TableSpec
from mesa_swap.readers.time_courses import TimeCourse, read_time_course
from mesa_swap.readers.track_formats import TRACKS
from mesa_swap.readers.tracks import TrackOptions, Tracks, read_tracks
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

LabData: TypeAlias = Tracks | Profiles | TimeCourse | pd.DataFrame

_COMMON_OPTIONS = ("columns", "sheet", "decimal", "encoding")


class Reader(NamedTuple):
    """A function that reads one kind of data, the table that it looks for, and what that holds."""

    read: Callable[..., LabData]
    spec: TableSpec
    holds: str

    @property
    def options(self) -> set[str]:
        """The names of its keyword arguments."""
        return {*inspect.signature(self.read).parameters, *_COMMON_OPTIONS} - {"path", "options"}


READERS = {
    "tracks": Reader(read_tracks, TRACKS, "tracks"),
    "profiles": Reader(read_profiles, PROFILES, "profiles"),
    "positions": Reader(read_snapshots, SNAPSHOTS, "positions"),
    "time_course": Reader(read_time_course, TIME_COURSES, "a time course"),
}
ONE_IMAGE = Reader(read_positions, POSITIONS, "positions with no times")


class DataOptions(TrackOptions, total=False):
    """The keyword arguments of all the readers."""

    quantity: str | None
    populations: Sequence[str] | None


def read_data(path: PathLike, kind: str | None = None, **options: Unpack[DataOptions]) -> LabData:
    r"""Read tracks, profiles, positions or a time course, whichever a file holds.

    Args:
        path: A file that one of the readers takes.
        kind: "tracks", "profiles", "positions" or "time_course", if the file leaves it in doubt.
        options: The keyword arguments of that kind's reader. One that is None counts as not given.

    Returns:
        What `read_tracks`, `read_profiles`, `read_snapshots` or `read_time_course` gives. For
        positions without any time, it is what `read_positions` gives.

    Raises:
        ValueError: If the kind is in doubt, if its reader does not take one of the options, or as
            that reader does.

    Examples:
        >>> import pathlib
        >>> import tempfile
        >>> from mesa_swap import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "growth.csv")
        ...     _ = path.write_text("time (h),count\n0,120\n24,250\n")
        ...     io.read_data(path).quantity
        'count'
    """
    given = {name: value for name, value in options.items() if value is not None}
    reader = choose_reader(path, kind, **options)
    for name in given:
        if name not in reader.options:
            raise ValueError(
                f"{path} is read by {reader.read.__name__}, which has no option {name!r}. Its "
                f"options are {', '.join(sorted(reader.options))}"
            )
    return reader.read(path, **given)


def choose_reader(path: PathLike, kind: str | None, **options: Unpack[DataOptions]) -> Reader:
    """Return the reader for a file. The arguments are those of `read_data`."""
    given = {name: value for name, value in options.items() if value is not None}
    common = cast(PositionOptions, {name: given[name] for name in _COMMON_OPTIONS if name in given})
    select = options.get("select")
    if kind is None:
        has_values = bool(given.get("populations") or given.get("quantity"))
        kind = kind_of_data(path, has_values=has_values, select=select, **common)
    checks.known("kind", kind, KINDS)
    may_lack_times = kind == "positions" and "frame_interval" not in given
    if may_lack_times and not _has_times(path, select, common):
        return ONE_IMAGE
    return READERS[kind]


def _has_times(
    path: PathLike, select: Mapping[str, object] | None, options: PositionOptions
) -> bool:
    """Whether positions have times or several frames. ImageJ gives even a lone image a slice."""
    table = find_table(path, SNAPSHOTS, **options)
    if table is None:
        return False
    if table.has("time"):
        return True
    load_rows(table, select)
    return len(set(table.labels("frame"))) > 1
