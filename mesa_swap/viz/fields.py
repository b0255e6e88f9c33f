"""The picture of a field, and its means along x."""

from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Colormap, Normalize
from numpy.typing import ArrayLike

from mesa_swap import measure
from mesa_swap.geometry.lattice import EMPTY
from mesa_swap.geometry.tiling import Tiling, tiling_of
from mesa_swap.measure.labels import as_adjacent_sites
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks
from mesa_swap.viz import growing, inputs, legibility, style
from mesa_swap.viz.colours import ChosenColours, species_colours
from mesa_swap.viz.images import coded_pixels
from mesa_swap.viz.lattices import Picture, add_legend, picture_of, show_picture

_CELL_DIAMETER = 0.6  # of the distance between neighbours
_MOST_SITES_WITH_RIMS = 100  # along a side. On more, the cells' white rims would hide the field.


class _FieldAtATime(NamedTuple):
    """A field's picture, the values that its colours must span, and any cells to draw over it."""

    picture: Picture
    all_values: np.ndarray
    cells: Picture | None


def plot_field(
    source: SwapModel | xr.Dataset,
    name: str,
    time: float | None = None,
    *,
    cells: bool = False,
    label: str | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    cmap: str | Colormap = "viridis",
    colours: ChosenColours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a field in true distance, with a colour bar.

    Args:
        source: A model, or a recording that was made with `record="fields"`. Of several runs, the
            first is drawn.
        name: The field's.
        time: A recorded time. By default a model is drawn as it is now, and a recording at its end.
        cells: Whether to draw a dot for each cell. A recording then needs "occupancy" too.
        label: That of the colour bar, such as "Oxygen (mM)". By default it is the name.
        vmin: The value at the low end of the colours. By default it is the least on an open site,
            over all times of a recording, so that the pictures of several times can be compared.
        vmax: The same for the high end.
        cmap: A Matplotlib colour map, or its name.
        colours: Matplotlib colours for some species, by name, as in `{"WT": "black"}`.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes. Their x and y are in the model's unit of length, or else neighbours are 1 apart.

    Raises:
        ValueError: If there is no such field, it was not recorded at that time, or the recording
            holds several settings.

    Examples:
        >>> from mesa_swap import Field, viz
        >>> model = SwapModel(fields=[Field("signal", secretion={"A": 1})], rng=1)
        >>> model.step()
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_field(model, "signal", ax=ax).images[0].get_extent()
        [-0.5, 49.5, -0.5, 49.5]
    """
    with_cells = checks.flag("cells", cells)
    if isinstance(source, SwapModel) and time is None:
        field = _as_it_is_now(source, name, with_cells)
    else:
        field = _as_recorded(source, name, time, with_cells)
    scale = ScalarMappable(_norm_for(field.all_values, vmin, vmax), colormaps.get_cmap(cmap))
    ax = show_picture(partial(_field_pixels, scale), field.picture, ax)
    legend = {}
    if field.cells is not None:
        legend = _draw_cells(ax, field.cells, colours)
    if field.picture.blocked is not None and np.any(field.picture.blocked):
        legend["blocked"] = style.BLOCKED_COLOUR
    _add_colour_bar(ax, scale, field.all_values, name if label is None else label)
    add_legend(ax, legend, field.picture)
    legibility.fit_text(ax)
    legibility.settle_around_picture(ax)
    return ax


def present_values(model: SwapModel, name: str) -> np.ndarray:
    """A model's field [x, y] as it is now, with NaN on blocked sites, whose 0 is no value."""
    fields = simulation_of(model).fields
    checks.known("field", name, list(fields.values))
    if model.clock == 0:  # A steady field follows any edits of the start.
        fields.settle()
    values = fields.values[name]
    return values if model.blocked is None else np.where(model.blocked, np.nan, values)


def _recorded_field(data: xr.Dataset, name: str) -> xr.DataArray:
    """One of a recording's fields. It is NaN on the sites that did not exist yet."""
    if "field_name" not in data.field.coords:
        raise ValueError("this recording's `field` is a reporter or a parameter, and no Field")
    checks.known("field", name, np.atleast_1d(data.field_name).tolist())
    return data.field.sel(field_name=name) if "field_name" in data.dims else data.field


def _on_open_sites(field: xr.DataArray, data: xr.Dataset) -> xr.DataArray:
    return field.where(data.blocked == 0) if "blocked" in data else field


def column_means(data: xr.Dataset, name: str) -> xr.DataArray:
    """A field's mean [time, x] over the open sites of each column, and then over the runs."""
    means = _on_open_sites(_recorded_field(data, name), data).mean("y")
    return measure.over_replicates(means.to_dataset(name="means"), "means").value


def _as_it_is_now(model: SwapModel, name: str, with_cells: bool) -> _FieldAtATime:
    values = present_values(model, name)
    cells = picture_of(model, "plot_field", "occupancy")
    return _FieldAtATime(cells._replace(sites=values), values, cells if with_cells else None)


def _as_recorded(source: object, name: str, time: float | None, with_cells: bool) -> _FieldAtATime:
    run = inputs.first_run(inputs.recording_of(source, "plot_field", "field"))
    field = _recorded_field(run, name)
    lattices = inputs.recorded_lattices(field.to_dataset(), "field")
    if time is None:
        time = float(lattices.time[-1])
    time = inputs.recorded_time(lattices.time.values, time, "this run")

    values = lattices.sel(time=time).dropna("x", how="all").dropna("y", how="all")
    tiling = tiling_of(values, None)
    values = as_adjacent_sites(values, tiling)
    blocked = run.blocked.sel(x=values.x, y=values.y) if "blocked" in run else None
    picture = Picture(values, blocked, tiling, units_of(run), room=growing.room_for(run))
    cells = picture_of(run.sel(time=[time]), "plot_field", "occupancy") if with_cells else None
    return _FieldAtATime(picture, _on_open_sites(field, run).values, cells)


def _norm_for(values: np.ndarray, vmin: float | None, vmax: float | None) -> Normalize:
    finite = values[np.isfinite(values)]
    least, greatest = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    low = least if vmin is None else checks.number("vmin", vmin, -np.inf)
    high = greatest if vmax is None else checks.number("vmax", vmax, -np.inf)
    if vmin is None and vmax is None and np.isclose(low, high, rtol=1e-9, atol=0):
        return Normalize(0, high or 1)  # An even field must not show its rounding errors.
    if low >= high:
        raise ValueError(f"vmin must be below vmax, and they are {low:g} and {high:g}")
    return Normalize(low, high)


def _field_pixels(
    scale: ScalarMappable, values: ArrayLike, blocked: ArrayLike | None, tiling: Tiling, pixels: int
) -> np.ndarray:
    """Like `images.lattice_pixels`, with a code for each of the colour map's levels."""
    levels = scale.cmap.N
    shares = np.asarray(scale.norm(np.asarray(values, float)))
    codes = np.nan_to_num(1 + np.floor(shares * levels).clip(0, levels - 1), nan=EMPTY)
    palette = scale.cmap(np.arange(levels)).tolist()
    return coded_pixels(codes.astype(int), palette, blocked, tiling, pixels)


def _add_colour_bar(ax: Axes, scale: ScalarMappable, values: np.ndarray, label: str) -> None:
    """Put a bar of the picture's own height beside it. A pointed end says that values pass it."""
    shares = np.asarray(scale.norm(values[np.isfinite(values)]))
    passes_ends = bool((shares < 0).any()), bool((shares > 1).any())
    pointed_ends = {(True, True): "both", (True, False): "min", (False, True): "max"}
    beside = ax.inset_axes((1.03, 0, 0.04, 1))
    bar = ax.figure.colorbar(scale, cax=beside, extend=pointed_ends.get(passes_ends, "neither"))
    font_size = legibility.tick_font_size(ax.yaxis)
    bar.ax.tick_params(labelsize=font_size)
    bar.ax.yaxis.set_offset_position("left")
    bar.ax.yaxis.get_offset_text().set_fontsize(font_size)
    bar.set_label(style.escape(label), size=ax.yaxis.label.get_fontsize())


def _draw_cells(ax: Axes, cells: Picture, colours: ChosenColours | None) -> dict[str, str]:
    """Draw a dot on each occupied site, and return the colour of each species."""
    codes = np.asarray(cells.sites).astype(int)
    sites = np.argwhere(codes != EMPTY)
    if isinstance(cells.sites, xr.DataArray):  # It may be only a part of the lattice.
        corner = np.array([cells.sites.x[0] * cells.tiling.spacing, cells.sites.y[0]])
    else:
        corner = np.zeros(2)
    palette = species_colours(cells.names, colours)
    diameter = _CELL_DIAMETER * cells.units.site
    dots = EllipseCollection(
        diameter,
        diameter,
        angles=0,
        units="xy",
        offsets=(corner + cells.tiling.centres(sites)) * cells.units.site,
        offset_transform=ax.transData,
        facecolors=[palette[code - 1] for code in codes[codes != EMPTY]],
        edgecolors="white",
        linewidths=0.25 if max(codes.shape) <= _MOST_SITES_WITH_RIMS else 0,
    )
    ax.add_collection(dots, autolim=False)
    return dict(zip(cells.names, palette, strict=True))
