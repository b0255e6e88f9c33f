"""Pictures of a lattice that grew. Its recording is padded, and the padding is no tissue.

A picture shows the sites that existed at its time. Its axes reach the recording's largest size, so
that pictures of several times have one scale, and the rest of them is hatched.
"""

from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch, Rectangle

from mesa_swap.measure.growing import changes_size, exists
from mesa_swap.recording.size_labels import is_marked_as_growing
from mesa_swap.recording.sizes import SIZES
from mesa_swap.viz.images import Extent
from mesa_swap.viz.style import INK

NOT_GROWN = "not yet grown"
HATCH_COLOUR = "#BBBBBB"
_HATCH = "////"


class Room(NamedTuple):
    """The numbers of columns and rows for which a picture has room."""

    width: int
    height: int


def room_for(data: xr.Dataset | xr.DataArray) -> Room | None:
    """The largest size in a recording or its array, or None if the lattice does not grow."""
    if not is_marked_as_growing(data):
        return None
    return Room(data.sizes["x"], data.sizes["y"])


def existing_part(lattice: xr.DataArray) -> xr.DataArray:
    """One recorded lattice [x, y], cut to the size that it had."""
    if not is_marked_as_growing(lattice):
        return lattice
    sites = exists(lattice)
    return lattice.isel(x=sites.any("y").values, y=sites.any("x").values)


def without_padding(values: xr.DataArray) -> xr.DataArray:
    """Any array from a recording, with NaN in place of the 0 that pads its whole numbers."""
    if values.name not in ("occupancy", "clones") or not is_marked_as_growing(values):
        return values
    if {"x", "y", *SIZES} <= set(values.coords):
        return values.where(exists(values))
    if changes_size(values):
        raise ValueError(
            f"the lattice grew, so a mean or a sum of {values.name} may include sites that did not "
            "exist yet. Leave them out first, with .where((data.x < data.width) & (data.y < "
            "data.height)), and then give the result another name with .rename"
        )
    return values


def make_room(ax: Axes, room: Room, site_size: float) -> None:
    """Widen the axes around their picture of squares, and hatch what that does not cover."""
    picture = Extent(*ax.images[-1].get_extent())
    corner = picture.left, picture.bottom
    width = room.width * site_size
    height = room.height * site_size
    ax.add_patch(
        Rectangle(corner, width, height, fc="white", ec=HATCH_COLOUR, hatch=_HATCH, lw=0, zorder=-1)
    )
    tissue = picture.right - picture.left, picture.top - picture.bottom
    ax.add_patch(Rectangle(corner, *tissue, fill=False, ec=INK, lw=0.8))
    ax.set_xlim(picture.left, picture.left + width)
    ax.set_ylim(picture.bottom, picture.bottom + height)


def hatching_key() -> Patch:
    """The entry of a legend that explains the hatching."""
    return Patch(fc="white", ec=HATCH_COLOUR, hatch=_HATCH, lw=0.4, label=NOT_GROWN)
