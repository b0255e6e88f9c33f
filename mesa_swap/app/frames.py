"""What the browser is sent to draw a model: plain data, in which users' text stays text."""

import base64
import io
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba_array
from PIL import Image

from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz import style
from mesa_swap.viz.images import lattice_extent

LAYER = "#8B5CF6"  # It is no species' colour, and shows on white and on black.
_EDGES = {True: "torus", False: "walls", (True, False): "joined in x", (False, True): "joined in y"}


def status(model: SwapModel) -> dict[str, Any]:
    cells = ", ".join(f"{name} {count:,}" for name, count in model.counts.items())
    full = model.stop_when_full and model.fill_time == model.clock
    return {
        "clock": f"Simulated time: {model.clock:,.8g}",
        "settings": f"ρ = {model.rho:g} · cells: {cells} · seed {model.seed}",
        "ending": "The lattice is full." if full else "" if model.running else "The run has ended.",
    }


def layer_of(model: SwapModel, name: str) -> np.ndarray:
    return np.asarray(model.grid.properties[name].data, float)


def site_colours(model: SwapModel, clones: bool = False, layer: str | None = None) -> np.ndarray:
    """RGBA bytes [x, y]. An empty site lets the page show through, as far as the layer does."""
    state = simulation_of(model).state
    codes: np.ndarray = state.clones() if clones else state.occupancy()
    shades: Any = style.CLONES if clones else map(style.colour, range(len(model.species)))
    palette = (255 * to_rgba_array(["none", *shades, style.BLOCKED])).round().astype(np.uint8)
    if clones:
        codes = np.where(codes, codes % len(style.CLONES) + 1, 0)
    pixels = palette[codes]
    if layer:
        values = layer_of(model, layer)
        low, high = _range(values)
        level = np.nan_to_num((values - low) / ((high - low) or 1), posinf=1, neginf=0)[..., None]
        tint = 255 * to_rgba_array(LAYER)[0]
        # On a full lattice it would be hidden, so it tints the cells a little too.
        under = np.where(np.arange(4) < 3, tint, 220 * level)
        pixels = np.where(codes[..., None], pixels + 0.25 * level * (tint - pixels), under)
    if model.blocked is not None:
        pixels[model.blocked] = palette[-1]
    return pixels.astype(np.uint8)


def _range(values: np.ndarray) -> tuple[float, float]:
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def lattice(model: SwapModel, clones: bool = False, layer: str | None = None) -> dict[str, Any]:
    """A pixel for each site, which the browser enlarges to squares or hexagons."""
    geometry, file = simulation_of(model).state.lattice, io.BytesIO()
    image = Image.fromarray(site_colours(model, clones, layer).transpose(1, 0, 2)[::-1])
    image.save(file, "PNG", compress_level=1)
    keys = [(name, style.colour(k)) for k, name in enumerate(model.counts) if not clones]
    keys += [("blocked", style.BLOCKED)] * bool(model.blocked is not None and model.blocked.any())
    if layer:
        low, high = _range(layer_of(model, layer))
        keys.append(
            (f"{layer}, {low:.3g} to {high:.3g}", f"linear-gradient(90deg, #0000, {LAYER})")
        )
    sites = "hexagons" if geometry.tiling.stagger else "sites"
    return {
        "image": "data:image/png;base64," + base64.b64encode(file.getvalue()).decode(),
        "extent": lattice_extent(geometry.shape, geometry.tiling),
        "hexagonal": bool(geometry.tiling.stagger),
        "keys": keys,
        "caption": f"{'A colour for each clone. ' * clones}{geometry.width} × {geometry.height} "
        f"{sites}, {_EDGES[geometry.torus]}",
    }
