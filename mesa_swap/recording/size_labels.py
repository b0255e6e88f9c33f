"""How an array from a recording knows that its lattice grew.

`width` and `height` are coordinates, so they stay on an array that is taken out to be measured. A
mean over replicates loses them, so `x` also has the attribute `lattice_grows`. That mark tells them
from swept parameters and reporters of the same names, too.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    import xarray as xr

Labelled = TypeVar("Labelled", "xr.Dataset", "xr.DataArray")

_MARK = "lattice_grows"


def marked_as_growing(data: Labelled) -> Labelled:
    """Return a recording or a solution with the mark on its `x`."""
    return data.assign_coords(x=data.x.assign_attrs({_MARK: 1}))


def is_marked_as_growing(data: object) -> bool:
    """Return whether this is from a lattice that grew, or from a sweep in which any did."""
    x = getattr(data, "coords", {}).get("x")
    return x is not None and _MARK in x.attrs
