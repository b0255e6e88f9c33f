"""What tracking programs call their columns, and which of their files hold no positions."""

import re

import numpy as np

from mesa_swap.readers.finding import Kind
from mesa_swap.readers.headings import name_of
from mesa_swap.readers.rows import Row
from mesa_swap.readers.tables import Table
from mesa_swap.readers.wide import pairs_of_columns


def _axis(name: str, number: int) -> tuple[str, ...]:
    return (
        *(f"position{name}", name, f"pos{name}", f"{name}position", f"{name}pos"),
        *(f"centroid{name}", f"locationcenter{name}", f"areashapecenter{name}"),
        *(f"centeroftheobject{number}", f"objectcenter{number}", f"regioncenter{number}"),
    )


_ROLES = {
    "id": (
        *("trackid", "trackn", "trackno", "tracknr", "tracknumber", "tid", "particle"),
        *("particleid", "track", "trajectory", "trackobjectslabel", "trackingid", "trajectoryid"),
        *("trajid", "trackletid", "tracklet", "tracklabel", "trackname", "trackindex"),
        *("cellid", "cell", "id"),
    ),
    "time": ("positiont", "time", "t"),
    "frame": (
        *("frame", "slicen", "sliceno", "slice", "timeindex", "timepoint", "pid"),
        *("groupindex", "imagenumber"),
    ),
    "x": _axis("x", 0),
    "y": _axis("y", 1),
    "species": ("species",),
    "replicate": ("replicate",),
    "unit": ("unit",),
}
# Each format, the names that give it away, and the units that it leaves unsaid.
_FORMATS: tuple[tuple[str, set[str], str, str], ...] = (
    ("TrackMate CSV", {"trackid", "positionx", "positiont"}, "", ""),
    ("Imaris", {"trackid", "positionx", "unit"}, "", "frame"),
    ("Imaris", {"parent", "positionx", "unit"}, "", "frame"),
    ("ImageJ Manual Tracking", {"trackn", "slicen"}, "pixel", ""),
    ("MTrackJ", {"tid", "pid"}, "", ""),
    ("trackpy", {"particle", "frame", "mass"}, "pixel", ""),
    ("celltrackR", {"timeindex", "id", "time", "z"}, "", ""),
    ("CellProfiler", {"imagenumber", "trackobjectslabel"}, "pixel", ""),
    ("ilastik", {"labelimageid", "trackid"}, "pixel", ""),
    ("table", set(), "", ""),
)
# What a file holds if its x is called so, or if it has such a column and no x.
_NOT_POSITIONS = {
    "the links between spots (edges)": r"(edge|link)[xy].*|[xy](edge|link)",
    "a summary of each track": r"track[xy]location|trackposition[xy].*|numberspots|trackduration",
    "displacements": (
        r".*(displacement|velocity|delta|trajectory)[xy]\d*|(d|v|disp|step|shift|diff)[xy]|"
        r"[xy](disp|displacement|velocity|step|shift|diff)"
    ),
}
_LINKS = re.compile(r"(spot)?source(spot)?(id)?|(spot)?target(spot)?(id)?")


def format_of(table: Table) -> tuple[str, str, str]:
    """The format's name, and the units of space and time that it implies."""
    names = set(map(name_of, table.header))
    form, _, space_unit, time_unit = next(known for known in _FORMATS if known[1] <= names)
    if form in ("CellProfiler", "ilastik") and "center" not in name_of(table.heading("x")):
        space_unit = ""  # A column of the user's own may have been scaled.
    return table.source.format or form, space_unit, time_unit


def imaris_parent(table: Table) -> int | None:
    """The number, from 1, of the column Parent, if that is where Imaris has put the tracks' ids.

    In other files a parent is the cell that divided.
    """
    names = [name_of(heading) for heading in table.header]
    has_track_id = "id" in table.places and names[table.places["id"]] != "id"
    if {"parent", "positionx", "unit"} <= set(names) and not has_track_id:
        return names.index("parent") + 1
    return None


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


def _refuse_other_than_positions(table: Table) -> None:
    axes = [table.heading(role) for role in "xy" if role in table.places]
    names = {h: name_of(h.replace("Δ", "delta")) for h in table.header}
    ends = [heading for heading, name in names.items() if _LINKS.fullmatch(name)]
    found = [
        (what, heading)
        for what, pattern in _NOT_POSITIONS.items()
        for heading in axes or names
        # Beside columns that may be positions under other names, a displacement proves nothing.
        if re.fullmatch(pattern, names[heading])
        and (axes or what != "displacements" or _no_other_axis(names, pattern))
    ]
    if len(ends) > 1 and not any(names[heading].startswith("position") for heading in axes):
        found.insert(0, (next(iter(_NOT_POSITIONS)), ends[0]))
    if found:
        raise ValueError(
            f"{table.path} holds {found[0][0]}, as {found[0][1]!r} shows, and not the cells' "
            "positions. Give a file with each cell's x and y in each frame, such as TrackMate's "
            "spots file, or CellProfiler's with Location_Center_X and Y"
        )


def _no_other_axis(names: dict[str, str], pattern: str) -> bool:
    others = [name for name in names.values() if not re.fullmatch(pattern, name)]
    return not any(re.search(r"^x|(?<!inde)x$|col$", name) for name in others)


TRACKS = Kind(
    _ROLES,
    needs=(("id",), ("time", "frame"), ("x",), ("y",)),
    spare="id",
    headless=_celltrackr,
    wide=pairs_of_columns,
    check=_refuse_other_than_positions,
    settled=[("trackid", "id")],  # TrackMate and Imaris give each spot an ID too.
)
