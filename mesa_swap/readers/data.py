"""`read_data`: any file from the lab, by the reader for its kind."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import TypeAlias, Unpack, cast

import pandas as pd

from mesa_swap.readers.kinds import KINDS, find_table, kind_of_data
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.positions import PositionOptions, read_positions
from mesa_swap.readers.profiles import Profiles, read_profiles
from mesa_swap.readers.snapshots import SNAPSHOTS, read_snapshots
from mesa_swap.readers.time_courses import TimeCourse, read_time_course
from mesa_swap.readers.tracks import TrackOptions, Tracks, read_tracks
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

LabData: TypeAlias = Tracks | Profiles | TimeCourse | pd.DataFrame

_READERS: Mapping[str, Callable[..., LabData]] = {
    "tracks": read_tracks,
    "profiles": read_profiles,
    "positions": read_snapshots,
    "time_course": read_time_course,
}
_COMMON_OPTIONS = ("columns", "sheet", "decimal", "encoding")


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
    common = cast(PositionOptions, {name: given[name] for name in _COMMON_OPTIONS if name in given})
    select = options.get("select")
    if kind is None:
        has_values = bool(given.get("populations") or given.get("quantity"))
        kind = kind_of_data(path, has_values=has_values, select=select, **common)
    reader = _READERS[checks.known("kind", kind, KINDS)]
    may_lack_times = kind == "positions" and "frame_interval" not in given
    if may_lack_times and not _has_times(path, select, common):
        reader = read_positions

    parameters = inspect.signature(reader).parameters
    taken = {*parameters, *_COMMON_OPTIONS} - {"path", "options"}
    for name in given:
        if name not in taken:
            raise ValueError(
                f"{path} is read by {reader.__name__}, which has no option {name!r}. Its options "
                f"are {', '.join(sorted(taken))}"
            )
    return reader(path, **given)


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
