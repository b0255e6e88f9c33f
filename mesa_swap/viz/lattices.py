"""Plots of one lattice, coloured by species or by clone."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mesa_swap.geometry.tiling import Tiling, tiling_of
from mesa_swap.geometry.units import LATTICE_UNITS, Units
from mesa_swap.measure.labels import as_adjacent_sites, species_by_code
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.recording.size_labels import is_marked_as_growing
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz import content, growing, inputs, style
from mesa_swap.viz.colours import ChosenColours
from mesa_swap.viz.images import (
    Extent,
    clone_pixels,
    lattice_extent,
    lattice_legend,
    lattice_pixels,
)
from mesa_swap.viz.legends import legend_above
from mesa_swap.viz.legibility import RoomyLocator, fit_text, settle_around_picture
from mesa_swap.viz.style import INK, escape

_LONGER_SIDE = 1200  # pixels in a picture of hexagons

_Painter = Callable[[ArrayLike, ArrayLike | None, Tiling, int], np.ndarray]


class Picture(NamedTuple):
    """One lattice, and all that is needed to draw it."""

    sites: ArrayLike  # [x, y]
    blocked: ArrayLike | None
    tiling: Tiling
    units: Units
    names: Sequence[str] = ()
    room: growing.Room | None = None  # if the lattice grows


def plot_lattice(
    source: SwapModel | xr.Dataset | ArrayLike,
    names: Sequence[str] = (),
    *,
    blocked: ArrayLike | None = None,
    lattice: str | None = None,
    colours: ChosenColours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a lattice in true distance, with a colour for each species.

    Args:
        source: A model as it is now; a recording with "occupancy", of which the last time of the
            first run is drawn; or an array [x, y] in which 0 is empty and k is the k-th species.
            A model or a recording brings its own `names`, `blocked` and `lattice`.
        names: The names of the species in an array. Without them there is no legend.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        lattice: "square" or "hexagonal". By default it is the one that an array from a recording
            is marked with, or else "square".
        colours: Matplotlib colours for some species, by name, as in `{"WT": "black"}`.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes. Their x and y are in the model's unit of length, or else neighbours are 1 apart.

    Raises:
        ValueError: If a recording holds no lattices or several settings, or if an array is not one
            lattice of adjacent sites.

    Examples:
        >>> from mesa_swap import viz
        >>> figure, ax = viz.new_figure()
        >>> ax = viz.plot_lattice([[1, 0], [2, 1]], ["A", "B"], ax=ax)
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['A', 'B', 'empty']
    """
    picture = picture_of(source, "plot_lattice", "occupancy", blocked, lattice)
    names = picture.names or names
    ax = show_picture(partial(lattice_pixels, names=names, colours=colours), picture, ax)
    if len(names) > 0:
        add_legend(ax, lattice_legend(names, picture.sites, picture.blocked, colours), picture)
    fit_text(ax)
    settle_around_picture(ax)
    return ax


def plot_clones(
    source: SwapModel | xr.Dataset | ArrayLike,
    *,
    blocked: ArrayLike | None = None,
    lattice: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a lattice in true distance, with a colour for each clone.

    There are 251 colours, so some clones share one. A clone has the same colour at all times.

    Args:
        source: A model as it is now; a recording with "clones", of which the last time of the
            first run is drawn; or an array [x, y] of founders' ids such as `model.clones`. A model
            or a recording brings its own `blocked` and `lattice`.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        lattice: "square" or "hexagonal", as for `plot_lattice`.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes. Their x and y are in the model's unit of length, or else neighbours are 1 apart.

    Raises:
        ValueError: If a recording holds no lattices or several settings, or if an array is not one
            lattice of adjacent sites.
    """
    ax = show_picture(
        clone_pixels, picture_of(source, "plot_clones", "clones", blocked, lattice), ax
    )
    fit_text(ax)
    return ax


def add_legend(ax: Axes, colours: dict[str, str], picture: Picture) -> None:
    """Give a picture a legend of these colours by label, and of any hatching."""
    handles = [
        Patch(facecolor=colour, edgecolor=INK, linewidth=0.4, label=escape(label))
        for label, colour in colours.items()
    ]
    if _has_room_left(picture):
        handles.append(growing.hatching_key())
    if handles:
        legend_above(ax, handles)


def _has_room_left(picture: Picture) -> bool:
    return picture.room is not None and picture.room != np.shape(picture.sites)


def picture_of(
    source: SwapModel | xr.Dataset | ArrayLike,
    function: str,
    variable: str,
    blocked: ArrayLike | None = None,
    lattice: str | None = None,
) -> Picture:
    """What to draw of a model, a recording or an array. `variable` is "occupancy" or "clones"."""
    if isinstance(source, SwapModel):
        sites = source.clones if variable == "clones" else source.occupancy
        tiling = simulation_of(source).state.lattice.tiling
        return Picture(sites, source.blocked, tiling, units_of(source), list(source.counts))
    if isinstance(source, xr.Dataset):
        run = inputs.first_run(inputs.recording_of(source, function, variable))
        last = inputs.recorded_lattices(run, variable).isel(time=-1)
        tiling = tiling_of(last, lattice)
        last = growing.existing_part(as_adjacent_sites(last, tiling))
        if "blocked" in run:
            blocked = run.blocked.sel(x=last.x, y=last.y)
        names = species_by_code(run)
        return Picture(last, blocked, tiling, units_of(run), names, growing.room_for(run))

    _require_one_lattice(source, function, variable)
    tiling = tiling_of(source, lattice)
    units = units_of(source)
    if isinstance(source, xr.DataArray) and is_marked_as_growing(source):
        tissue = growing.existing_part(as_adjacent_sites(source, tiling))
        return Picture(tissue, None, tiling, units, room=growing.room_for(source))
    return Picture(
        as_adjacent_sites(source, tiling), as_adjacent_sites(blocked, tiling), tiling, units
    )


def _require_one_lattice(source: ArrayLike, function: str, variable: str) -> None:
    is_table = isinstance(source, pd.DataFrame) and source.columns.inferred_type == "string"
    array = np.asarray(source)
    if is_table or array.dtype.kind not in "biuf":
        needs = f"a model, a recording with {variable!r}, or an array [x, y] of whole numbers"
        raise inputs.refusal(function, needs, source)
    if array.ndim != 2:
        raise ValueError(
            f"expected one lattice [x, y], not an array of shape {array.shape}. Choose one run and "
            f"one time, or give {function} the whole recording"
        )
    if array.size == 0 or not np.isfinite(array).all() or (array < 0).any() or (array % 1).any():
        raise ValueError(
            f"{function} needs a whole number from 0 up on each site. Draw densities or means with "
            "plot_heatmap. If a sweep padded the lattice with NaN, give the whole recording"
        )


def show_picture(paint: _Painter, picture: Picture, ax: Axes | None) -> Axes:
    """Show the pixels that `paint` makes of a lattice, on axes of true distance."""
    ax = style.axes_or_current(ax)
    tiling = picture.tiling
    extent = Extent(*(side * picture.units.site for side in _extent_of(picture.sites, tiling)))
    ax.imshow(
        paint(picture.sites, picture.blocked, tiling, _LONGER_SIDE),
        extent=extent,
        interpolation="antialiased" if tiling.stagger else "nearest",
    )
    if picture.room is not None and _has_room_left(picture):
        growing.make_room(ax, picture.room, picture.units.site)
    in_sites = picture.units == LATTICE_UNITS
    unit = "" if in_sites else escape(picture.units.length)
    ax.set(xlabel=content.with_unit("x", unit), ylabel=content.with_unit("y", unit))
    steps = [1, 2, 5, 10]
    ax.xaxis.set_major_locator(RoomyLocator(steps, integer=in_sites))
    ax.yaxis.set_major_locator(MaxNLocator("auto", integer=in_sites, min_n_ticks=1, steps=steps))
    return ax


def _extent_of(sites: ArrayLike, tiling: Tiling) -> Extent:
    """Where these sites lie. A labelled array may be only a part of a lattice."""
    extent = lattice_extent(np.shape(sites), tiling)
    if not (isinstance(sites, xr.DataArray) and "x" in sites.dims):
        return extent
    across = float(sites.x[0]) * tiling.spacing
    up = float(sites.y[0])
    return Extent(extent.left + across, extent.right + across, extent.bottom + up, extent.top + up)
