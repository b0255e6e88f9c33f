"""What tracking programs call their columns, and which of their files hold no positions.

Names are as `name_of` gives them: in lower case, without units, spaces or punctuation.
"""

import re
from typing import NamedTuple

import numpy as np

from mesa_swap.readers.headings import name_of
from mesa_swap.readers.rows import Row
from mesa_swap.readers.spec import TableSpec
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.wide_tracks import pairs_of_columns


def _axis_names(axis: str, number: int) -> list[str]:
    return [
        f"position{axis}",
        axis,
        f"pos{axis}",
        f"{axis}position",
        f"{axis}pos",
        f"centroid{axis}",
        f"locationcenter{axis}",
        f"areashapecenter{axis}",
        f"centeroftheobject{number}",
        f"objectcenter{number}",
        f"regioncenter{number}",
    ]


# For each role, the names of its column, the best first.
_ROLES = {
    "id": [
        "trackid", "trackn", "trackno", "tracknr", "tracknumber", "tid", "particle", "particleid",
        "track", "trajectory", "trackobjectslabel", "trackingid", "trajectoryid", "trajid",
        "trackletid", "tracklet", "tracklabel", "trackname", "trackindex", "cellid", "cell", "id",
    ],
    "time": ["positiont", "time", "t"],
    "frame": [
        "frame", "slicen", "sliceno", "slice", "timeindex", "timepoint", "pid", "groupindex",
        "imagenumber",
    ],
    "x": _axis_names("x", 0),
    "y": _axis_names("y", 1),
    "species": ["species"],
    "replicate": ["replicate"],
    "unit": ["unit"],
}  # fmt: skip


class TrackFormat(NamedTuple):
    """The table that one program writes.

    Attributes:
        name: As the user is told it.
        signature: The names of the columns that together give it away.
        space_unit: The unit of length that it leaves unsaid, if any.
        time_unit: The same for time.
    """

    name: str
    signature: set[str]
    space_unit: str = ""
    time_unit: str = ""


# The first that matches is taken. The last matches any table.
_FORMATS = (
    TrackFormat("TrackMate CSV", {"trackid", "positionx", "positiont"}),
    TrackFormat("Imaris", {"trackid", "positionx", "unit"}, time_unit="frame"),
    TrackFormat("Imaris", {"parent", "positionx", "unit"}, time_unit="frame"),
    TrackFormat("ImageJ Manual Tracking", {"trackn", "slicen"}, space_unit="pixel"),
    TrackFormat("MTrackJ", {"tid", "pid"}),
    TrackFormat("trackpy", {"particle", "frame", "mass"}, space_unit="pixel"),
    TrackFormat("celltrackR", {"timeindex", "id", "time", "z"}),
    TrackFormat("CellProfiler", {"imagenumber", "trackobjectslabel"}, space_unit="pixel"),
    TrackFormat("ilastik", {"labelimageid", "trackid"}, space_unit="pixel"),
    TrackFormat("table", set()),
)

_LINKS = "the links between spots (edges)"
_DISPLACEMENTS = "displacements"
# What a file holds if its x is called so, or if it has such a column and no x.
_NOT_POSITIONS = {
    _LINKS: re.compile(r"(edge|link)[xy].*|[xy](edge|link)"),
    "a summary of each track": re.compile(
        r"track[xy]location|trackposition[xy].*|numberspots|trackduration"
    ),
    _DISPLACEMENTS: re.compile(
        r".*(displacement|velocity|delta|trajectory)[xy]\d*|(d|v|disp|step|shift|diff)[xy]|"
        r"[xy](disp|displacement|velocity|step|shift|diff)"
    ),
}
_END_OF_LINK = re.compile(r"(spot)?source(spot)?(id)?|(spot)?target(spot)?(id)?")
_MAY_BE_X = re.compile(r"^x|(?<!inde)x$|col$")


def format_of(table: TextTable) -> TrackFormat:
    """The program that wrote a table, with the units that this implies."""
    names = {name_of(heading) for heading in table.header}
    found = next(known for known in _FORMATS if known.signature <= names)
    if found.name in ("CellProfiler", "ilastik") and "center" not in name_of(table.heading("x")):
        found = found._replace(space_unit="")  # A column of the user's own may have been scaled.
    if table.source.format:
        found = found._replace(name=table.source.format)
    return found


def imaris_parent(table: TextTable) -> int | None:
    """The number, from 1, of the column Parent, if that is where Imaris has put the tracks' ids.

    In other files a parent is the cell that divided.
    """
    names = [name_of(heading) for heading in table.header]
    has_track_id = table.has("id") and name_of(table.heading("id")) != "id"
    if {"parent", "positionx", "unit"} <= set(names) and not has_track_id:
        return names.index("parent") + 1
    return None


def _celltrackr_header(rows: list[Row]) -> list[str] | None:
    """Its example files have no header, but a time that is a fixed multiple of the first column."""
    header = ["time index", "id", "time", "x", "y", "z"]
    try:
        columns = np.array(rows, float).T
    except ValueError:  # The rows differ in length, or are not all numbers.
        return None
    if len(columns) != len(header):
        return None
    index, track, time = columns[:3]
    are_whole = not (index % 1).any() and not (track % 1).any()
    both_vary = np.ptp(index) != 0 and np.ptp(time) != 0
    if are_whole and both_vary and abs(np.corrcoef(index, time)[0, 1] - 1) < 1e-12:
        return header
    return None


def refuse_other_than_positions(table: TextTable) -> None:
    """Refuse a table of links, of displacements or of summaries of tracks."""
    found = _other_content(table)
    if found is not None:
        content, heading = found
        raise ValueError(
            f"{table.path} holds {content}, as {heading!r} shows, and not the cells' "
            "positions. Give a file with each cell's x and y in each frame, such as TrackMate's "
            "spots file, or CellProfiler's with Location_Center_X and Y"
        )


def _other_content(table: TextTable) -> tuple[str, str] | None:
    """What a table holds if that is not positions, and the heading that shows it."""
    names = {heading: name_of(heading.replace("Δ", "delta")) for heading in table.header}
    axis_headings = [table.heading(role) for role in ("x", "y") if table.has(role)]
    link_ends = [heading for heading, name in names.items() if _END_OF_LINK.fullmatch(name)]
    has_positions = any(names[heading].startswith("position") for heading in axis_headings)
    if len(link_ends) > 1 and not has_positions:
        return _LINKS, link_ends[0]

    for content, pattern in _NOT_POSITIONS.items():
        if content == _DISPLACEMENTS and not axis_headings:
            # Beside columns that may be positions under other names, they prove nothing.
            other_names = [name for name in names.values() if not pattern.fullmatch(name)]
            if any(_MAY_BE_X.search(name) for name in other_names):
                continue
        for heading in axis_headings or table.header:
            if pattern.fullmatch(names[heading]):
                return content, heading
    return None


TRACKS = TableSpec(
    _ROLES,
    needs=(("id",), ("time", "frame"), ("x",), ("y",)),
    optional_role="id",
    guess_header=_celltrackr_header,
    wide_layout=pairs_of_columns,
    check=refuse_other_than_positions,
    clear_preferences=[("trackid", "id")],  # TrackMate and Imaris give each spot an ID too.
)
