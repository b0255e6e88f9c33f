"""How an array from a recording knows that its lattice grew.

`width` and `height` are coordinates, so they stay on an array that is taken out to be measured. The
attribute `lattice_grows` tells that `width` from a swept parameter of the same name. `x` has the
mark too, because a mean over replicates loses the sizes.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import xarray as xr

Labelled = TypeVar("Labelled", "xr.Dataset", "xr.DataArray")

_MARK = "lattice_grows"
_MARKED = ("x", "width")


def marked_as_growing(data: Labelled) -> Labelled:
    """Return a recording or a solution with the mark on its `x` and its `width`."""
    return data.assign_coords(
        {name: data[name].assign_attrs({_MARK: 1}).variable for name in _MARKED}
    )


def is_marked_as_growing(data: object) -> bool:
    """Return whether this is from a lattice that grew, or from a sweep in which any did."""
    coordinates = getattr(data, "coords", {})
    return any(name in coordinates and _MARK in coordinates[name].attrs for name in _MARKED)
