"""What a growing lattice means for a measurement.

A recording is as large as its lattice ever got, so the sites that did not exist yet must be left
out. And a track holds a cell's true positions, so it includes being carried by the tissue.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_swap.recording.size_labels import is_marked_as_growing
from mesa_swap.recording.sizes import SIZES

if TYPE_CHECKING:
    import xarray as xr

CARRIED = "the lattice grew, so the tracks include being carried by the tissue"
CARRIED_COLUMNS = ("carried_x", "carried_y")  # the parts of x and y that are due to growth


def changes_size(array: xr.DataArray) -> bool:
    """Whether the lattice of an array grew in the course of it, or may have."""
    if not is_marked_as_growing(array):
        return False
    if not set(SIZES) <= set(array.coords):
        return True
    return any(array[name].min() != array[name].max() for name in SIZES)


def exists(array: xr.DataArray) -> xr.DataArray:
    """For an array [..., x, y] from a lattice that grew, whether each site was there."""
    if not set(SIZES) <= set(array.coords):
        raise ValueError(
            "the lattice grew, and this array has lost the coordinates `width` and `height`, "
            "which say which of its sites existed. Take it from the recording again"
        )
    for axis in ("x", "y"):
        if not np.array_equal(np.sort(array[axis], axis=None), np.arange(array[axis].size)):
            raise ValueError(
                f"the lattice grew, so {axis} must count its sites from 0 to tell which of them "
                "existed. To measure a part that did exist, pass its .values"
            )
    return (array.x < array.width) & (array.y < array.height)


def existing_parts(array: xr.DataArray) -> list[np.ndarray]:
    """Each lattice of an array [x, y] or [replicate, x, y], cut to the size that it had."""
    present = exists(array).broadcast_like(array).transpose(*array.dims).values
    shape = -1, *array.shape[-2:]
    parts = []
    for codes, sites in zip(array.values.reshape(shape), present.reshape(shape), strict=True):
        if not sites.any():
            raise ValueError("none of these sites existed: did every run reach this time?")
        parts.append(codes[np.ix_(sites.any(axis=1), sites.any(axis=0))])
    return parts


def are_carried(tracks: pd.DataFrame) -> bool:
    """Whether growth has shifted any cell in this table of tracks."""
    return any(tracks[name].any() for name in CARRIED_COLUMNS if name in tracks)


def own_steps_only(tracks: pd.DataFrame) -> pd.DataFrame:
    """The tracks without the shifts that growth has made."""
    if not are_carried(tracks):
        return tracks
    return tracks.assign(x=tracks.x - tracks.carried_x, y=tracks.y - tracks.carried_y)


def require_not_carried(tracks: pd.DataFrame) -> pd.DataFrame:
    """Return the tracks, for a measure that would take being carried for the cells' own moves."""
    if are_carried(tracks):
        raise ValueError(
            f"{CARRIED}, which is no diffusion. measure.d_star leaves that out. To leave it out "
            "here, subtract the columns carried_x and carried_y from x and y in the table of "
            "tracks, and drop them"
        )
    return tracks
