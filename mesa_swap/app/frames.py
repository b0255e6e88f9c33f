"""What `browser/frame.vue` is sent to draw a model: plain data, in which users' text stays text."""

import base64
import io
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgba
from PIL import Image

from mesa_swap.app.colouring import FIELD_PREFIX, NUMBER_COLOURS, SiteColours, by_species
from mesa_swap.app.run import is_at_stop_time
from mesa_swap.geometry.lattice import EMPTY
from mesa_swap.geometry.units import LATTICE_UNITS, amount
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz import style
from mesa_swap.viz.fields import present_values
from mesa_swap.viz.growing import NOT_GROWN, Room
from mesa_swap.viz.images import lattice_extent, rgba_bytes
from mesa_swap.viz.live import Watch, side_by_side, suitable_plots
from mesa_swap.viz.live.charts import Json

LAYER_COLOUR = "#8B5CF6"  # It is no species' colour, and shows on white and on black.

_LAYER_OPACITY = 220  # of 255, on an empty site where the layer is at its highest
_CELL_TINT = 0.25  # the share of the layer's colour in a cell on such a site
_LONGEST_SCALE_BAR = 0.25  # of the lattice's width
_HATCHING = "repeating-linear-gradient(135deg, #888a 0 1px, #0000 1px 6px)"
_ALPHA = 3  # the channel of opacity
_EDGES = {True: "torus", False: "walls", (True, False): "joined in x", (False, True): "joined in y"}
_LEFT_OUT_WITH_A_TWIN = ("trails", "threshold")  # The other plots then need the room.


class _ShownLayer(NamedTuple):
    """A layer, and its values at the two ends of its scale."""

    name: str
    low: float
    high: float

    def levels_in(self, model: SwapModel) -> np.ndarray:
        """Where each site [x, y] lies on that scale, from 0 to 1."""
        span = self.high - self.low if self.high > self.low else 1
        return np.nan_to_num((layer_values(model, self.name) - self.low) / span, posinf=1, neginf=0)


def whole_frame(
    watches: Sequence[Watch], colours: Sequence[SiteColours], layer: str | None
) -> dict[str, Json]:
    """The status, lattices and charts of a model and any twin, each with its own `colours`."""
    model = watches[0].model
    has_twin = len(watches) > 1
    plot_names = suitable_plots(model)
    if has_twin:
        plot_names = [name for name in plot_names if name not in _LEFT_OUT_WITH_A_TWIN]
    charts_by_model = side_by_side(watches, plot_names)
    titles = [_title(watch.model, model.clock) if has_twin else "" for watch in watches]

    models = [watch.model for watch in watches]
    lattices = [
        lattice(watch.model, site_colours, layer, models) | {"title": title}
        for watch, site_colours, title in zip(watches, colours, titles, strict=True)
    ]
    charts = []  # Each of the model's is followed by the twin's.
    for counterparts in zip(*charts_by_model, strict=True):
        for chart, title in zip(counterparts, titles, strict=True):
            charts.append(chart.for_browser() | {"title": title})
    frame = status(model) | {"lattices": lattices, "charts": charts, "brushes": list(model.counts)}
    if is_at_stop_time(model):  # This page can go on, which Mesa's own cannot.
        frame["ending"] = f"{frame['ending']} Press Play to go on."
    return frame


def time_text(model: SwapModel, time: float) -> str:
    """A time on a model's clock, with any unit."""
    return f"{time:,.8g} {units_of(model).time}".rstrip()


def undo_label(model: SwapModel, undo_time: float | None) -> str:
    """The label of the button that undoes a stroke, or "" if there is none to undo."""
    if undo_time is None:
        return ""
    if undo_time == model.clock:
        return "Undo stroke"
    return f"Undo stroke, back to t = {time_text(model, undo_time)}"


def _title(model: SwapModel, time_shown: float) -> str:
    """What tells a model from its twin."""
    title = f"ρ = {model.rho:g}"
    if model.clock < time_shown and not model.running:
        title += f", ended at t = {time_text(model, model.clock)}"
    return title


def status(model: SwapModel) -> dict[str, Json]:
    """The line above the lattice: the clock, the main settings, and whether the run has ended."""
    cells = ", ".join(f"{name} {count:,}" for name, count in model.counts.items())
    if model.stop_when_full and model.fill_time == model.clock:
        ending = "The lattice is full."
    elif is_at_stop_time(model):
        ending = "The run has reached its stop_time."
    elif not model.running:
        ending = "The run has ended."
    else:
        ending = ""
    return {
        "clock": f"Simulated time: {time_text(model, model.clock)}",
        "settings": f"ρ = {model.rho:g} · cells: {cells} · seed {model.seed}",
        "ending": ending,
    }


def lattice(
    model: SwapModel,
    colours: SiteColours | None = None,
    layer: str | None = None,
    shown_together: Sequence[SwapModel] = (),
) -> dict[str, Json]:
    """A picture with a pixel for each site, which the browser enlarges to squares or hexagons.

    Args:
        model: The model, as it is now.
        colours: Those of its cells. By default they are coloured by species.
        layer: The name of a property layer or a field to show behind the cells.
        shown_together: The model and its twin, which share the scales of size and of the layer.
    """
    models = shown_together or [model]
    room = room_for(models)
    shown = None if layer is None else _ShownLayer(layer, *layer_range(models, layer))
    if colours is None:
        colours = by_species(model)
    geometry = simulation_of(model).state.lattice
    hexagonal = bool(geometry.tiling.stagger)
    sites = "hexagons" if hexagonal else "sites"
    extent = lattice_extent(room, geometry.tiling)
    units = units_of(model)
    scale_bar = None
    if units != LATTICE_UNITS:
        sites += f" of {amount(units.site, units.length)}"
        scale_bar = _scale_bar((extent.right - extent.left) * units.site, units.length)
    caption = f"{geometry.width} × {geometry.height} {sites}, {_EDGES[geometry.torus]}"
    return {
        "image": _as_data_url(_site_pixels(model, colours, shown, room)),
        "background": _hatching_beyond(geometry.shape, room),
        "extent": extent,
        "scale": scale_bar,
        "hexagonal": hexagonal,
        "heading": colours.heading,
        "bar": _colour_bar(colours),
        "legend": _legend(model, colours, shown, room),
        "caption": caption,
    }


def room_for(models: Sequence[SwapModel]) -> Room:
    """The size that holds each of these lattices. Twins differ if their cells make them grow."""
    return Room(max(each.grid.width for each in models), max(each.grid.height for each in models))


def _hatching_beyond(shape: tuple[int, int], room: Room) -> str:
    """The CSS background of a canvas that this lattice does not fill, or else ""."""
    if shape == room:
        return ""
    width, height = 100 * np.divide(shape, room)
    return (
        f"{_HATCHING} right top / {100 - width}% 100% no-repeat, "
        f"{_HATCHING} left top / {width}% {100 - height}% no-repeat, #8881"
    )


def _scale_bar(width: float, unit: str) -> dict[str, Json]:
    """A round length for a lattice of this width: its label, and its share of that width."""
    longest = _LONGEST_SCALE_BAR * width
    power = 10.0 ** math.floor(math.log10(longest))
    length = next((each * power for each in (5, 2) if each * power <= longest), power)
    return {"label": amount(length, unit), "share": length / width}


def layer_values(model: SwapModel, name: str) -> np.ndarray:
    """One of the grid's property layers or of the fields, as floats [x, y]."""
    if name in model.grid.properties:
        return np.asarray(model.grid.properties[name].data, float)
    return present_values(model, name.removeprefix(FIELD_PREFIX))


def layer_range(models: Sequence[SwapModel], name: str) -> tuple[float, float]:
    """The least and the greatest finite value of a layer in these models."""
    values = np.concatenate([layer_values(model, name).ravel() for model in models])
    finite = values[np.isfinite(values)]
    if finite.size == 0:
        return 0.0, 0.0
    return float(finite.min()), float(finite.max())


def _as_data_url(colours: np.ndarray) -> str:
    """RGBA bytes [x, y, channel] as a PNG with y upwards, compressed for speed and not for size."""
    file = io.BytesIO()
    Image.fromarray(colours.transpose(1, 0, 2)[::-1]).save(file, "PNG", compress_level=1)
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()


def _site_pixels(
    model: SwapModel, colours: SiteColours, layer: _ShownLayer | None, room: Room
) -> np.ndarray:
    """RGBA bytes [x, y, channel]. An empty site lets the page show through."""
    pixels = rgba_bytes(["none", *colours.palette])[colours.codes]
    if layer:
        pixels = _with_layer(pixels, colours.codes != EMPTY, layer.levels_in(model))
    if model.blocked is not None:
        pixels[model.blocked] = rgba_bytes([style.BLOCKED_COLOUR])
    width, height, _ = pixels.shape
    return np.pad(pixels, [(0, room.width - width), (0, room.height - height), (0, 0)])


def _with_layer(colours: np.ndarray, occupied: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Show a layer on the empty sites. It tints the cells too, or a full lattice would hide it."""
    layer_colour = 255 * np.array(to_rgba(LAYER_COLOUR))
    on_cells = colours + _CELL_TINT * levels[..., None] * (layer_colour - colours)
    on_empty_sites = np.full(colours.shape, layer_colour)
    on_empty_sites[..., _ALPHA] = _LAYER_OPACITY * levels
    return np.where(occupied[..., None], on_cells, on_empty_sites).astype(np.uint8)


def _colour_bar(colours: SiteColours) -> dict[str, Json] | None:
    """The labels of a colour bar's ends, and its CSS background."""
    if colours.number_range is None:
        return None
    low, high = colours.number_range
    # The ends get as many digits as it takes to tell them apart.
    digits = next((n for n in range(4, 17) if f"{low:.{n}g}" != f"{high:.{n}g}"), 4)
    return {
        "low": f"{low:.{digits}g}",
        "high": f"{high:.{digits}g}",
        "background": f"linear-gradient(90deg, {', '.join(NUMBER_COLOURS)})",
    }


def _legend(
    model: SwapModel, colours: SiteColours, layer: _ShownLayer | None, room: Room
) -> list[tuple[str, str]]:
    """A label and a CSS background for each entry."""
    legend = list(colours.legend)
    if model.blocked is not None and model.blocked.any():
        legend.append(("blocked", style.BLOCKED_COLOUR))
    if layer:
        gradient = f"linear-gradient(90deg, #0000, {LAYER_COLOUR})"
        name = layer.name.removeprefix(FIELD_PREFIX)
        legend.append((f"{name}, {layer.low:.3g} to {layer.high:.3g}", gradient))
    if colours.codes.shape != room:
        legend.append((NOT_GROWN, _HATCHING))
    return legend
