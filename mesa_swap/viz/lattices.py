"""Plots of one lattice, coloured by species or by clone."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mesa_swap.geometry.tiling import Tiling, tiling_of
from mesa_swap.measure.labels import as_adjacent_sites
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz import style
from mesa_swap.viz.images import (
    Extent,
    clone_pixels,
    lattice_extent,
    lattice_legend,
    lattice_pixels,
)
from mesa_swap.viz.style import INK, escape

_LONGER_SIDE = 1200  # pixels in a picture of hexagons

_Painter = Callable[[ArrayLike, ArrayLike | None, Tiling, int], np.ndarray]


def plot_lattice(
    source: SwapModel | ArrayLike,
    names: Sequence[str] = (),
    *,
    blocked: ArrayLike | None = None,
    lattice: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a lattice in true distance, with a colour for each species.

    Args:
        source: A model, or an array [x, y] in which 0 is empty and k is the k-th species. A model
            brings its own `names`, `blocked` and `lattice`.
        names: The names of the species. Without them there is no legend.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        lattice: "square" or "hexagonal". By default it is the one that an array from a recording
            is marked with, or else "square".
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: If the array is not one lattice, or its sites are not adjacent.

    Examples:
        >>> from mesa_swap import viz
        >>> figure, ax = viz.new_figure()
        >>> ax = viz.plot_lattice([[1, 0], [2, 1]], ["A", "B"], ax=ax)
        >>> [text.get_text() for text in ax.get_legend().get_texts()]
        ['A', 'B', 'empty']
    """
    occupancy: ArrayLike
    if isinstance(source, SwapModel):
        occupancy = source.occupancy
        names = list(source.counts)
        blocked = source.blocked
        lattice = simulation_of(source).state.lattice.tiling.name
    else:
        occupancy = source
    ax = _show_sites(lattice_pixels, occupancy, blocked, lattice, ax)
    if len(names) > 0:
        handles = [
            Patch(facecolor=colour, edgecolor=INK, linewidth=0.4, label=escape(label))
            for label, colour in lattice_legend(names, occupancy, blocked).items()
        ]
        style.legend_above(ax, handles)
    return ax


def plot_clones(
    source: SwapModel | ArrayLike,
    *,
    blocked: ArrayLike | None = None,
    lattice: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a lattice in true distance, with a colour for each clone.

    There are 251 colours, so some clones share one. A clone has the same colour at all times.

    Args:
        source: A model, or an array [x, y] of founders' ids such as `model.clones`. A model brings
            its own `blocked` and `lattice`.
        blocked: A boolean array [x, y] of the sites that no cell can enter.
        lattice: "square" or "hexagonal", as for `plot_lattice`.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: If the array is not one lattice, or its sites are not adjacent.
    """
    if isinstance(source, SwapModel):
        state = simulation_of(source).state
        lattice = state.lattice.tiling.name
        return _show_sites(clone_pixels, state.clones(), source.blocked, lattice, ax)
    return _show_sites(clone_pixels, source, blocked, lattice, ax)


def _show_sites(
    paint: _Painter,
    sites: ArrayLike,
    blocked: ArrayLike | None,
    lattice: str | None,
    ax: Axes | None,
) -> Axes:
    """Show the picture that `paint` makes of an array [x, y], with ticks at whole numbers."""
    tiling = tiling_of(sites, lattice)
    ax = style.axes_or_current(ax)
    if np.ndim(sites) != 2:
        raise ValueError(f"expected one lattice [x, y], not an array of shape {np.shape(sites)}")
    sites = as_adjacent_sites(sites, tiling)
    blocked = as_adjacent_sites(blocked, tiling)
    ax.imshow(
        paint(sites, blocked, tiling, _LONGER_SIDE),
        extent=_extent_of(sites, tiling),
        interpolation="antialiased" if tiling.stagger else "nearest",
    )
    ax.set(xlabel="x", ylabel="y")
    for axis in (ax.xaxis, ax.yaxis):
        locator = MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
        axis.set_major_locator(locator)
    return ax


def _extent_of(sites: ArrayLike, tiling: Tiling) -> Extent:
    """Where these sites lie. A labelled array may be only a part of a lattice."""
    extent = lattice_extent(np.shape(sites), tiling)
    if not (isinstance(sites, xr.DataArray) and "x" in sites.dims):
        return extent
    across = float(sites.x[0]) * tiling.spacing
    up = float(sites.y[0])
    return Extent(extent.left + across, extent.right + across, extent.bottom + up, extent.top + up)
