"""Lattices as pixels, and runs as GIFs."""

import functools
import math
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.colors import to_rgb
from PIL import Image, ImageDraw, ImageFont

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import SQUARE, Tiling
from mesa_swap.measure.labels import as_adjacent_sites, species_by_code
from mesa_swap.measure.replicates import description_of, one_setting
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, writing
from mesa_swap.viz import style

MOST_FRAMES = 300


def lattice_extent(shape: tuple[int, ...], tiling: Tiling) -> tuple[float, float, float, float]:
    """The left, right, bottom and top of a lattice, in true distance."""
    corner = 3**-0.5 if tiling.stagger else 0.5
    return -corner, (shape[0] - 1) * tiling.spacing + corner, -0.5 - tiling.stagger, shape[1] - 0.5


def lattice_size(shape: tuple[int, ...], tiling: Tiling) -> tuple[float, float]:
    left, right, bottom, top = lattice_extent(shape, tiling)
    return right - left, top - bottom


@functools.lru_cache(maxsize=4)
def _site_by_pixel(shape: tuple[int, ...], tiling: Tiling, pixels: int) -> np.ndarray:
    """Places in the flattened lattice, or −1 outside it. No site is less than two pixels high."""
    (left, _, _, top), size = lattice_extent(shape, tiling), lattice_size(shape, tiling)
    scale = 2 * math.ceil(pixels / 2 / max(size))
    counts = [round(length * scale) for length in size]
    across, down = (
        (np.arange(n) + 0.5) * length / n for n, length in zip(counts, size, strict=True)
    )
    sites = np.empty((counts[1], counts[0]), np.int32)
    # The pattern repeats in each row of sites, so one is enough to work out.
    x, y = tiling.containing(*np.meshgrid(left + across, top - down[:scale]))
    for first in range(0, len(sites), scale):
        row = y - first // scale
        inside = (x >= 0) & (x < shape[0]) & (row >= 0) & (row < shape[1])
        places = np.where(inside, x * shape[1] + row, -1)
        sites[first : first + scale] = places[: len(sites) - first]
    return sites


def lattice_pixels(
    occupancy: Any, blocked: Any = None, tiling: Tiling = SQUARE, pixels: int = 640
) -> np.ndarray:
    """RGB bytes with y upwards: a pixel for each square, or hexagons at least `pixels` across."""
    codes = np.asarray(occupancy).astype(int)
    return _painted(codes, [*map(style.colour, range(codes.max()))], blocked, tiling, pixels)


def clone_pixels(clones: Any, blocked: Any, tiling: Tiling, pixels: int) -> np.ndarray:
    """The same by founder. A clone's colour follows from its id, and so stays the same."""
    founders = np.asarray(clones).astype(int)
    codes = np.where(founders, founders % len(style.CLONES) + 1, 0)
    return _painted(codes, style.CLONES, blocked, tiling, pixels)


def _painted(codes: np.ndarray, colours: Any, blocked: Any, tiling: Tiling, pixels: int) -> Any:
    colours = style.EMPTY, *colours, "white", style.BLOCKED
    palette = (255 * np.array([to_rgb(each) for each in colours])).round().astype(np.uint8)
    if blocked is not None:
        codes[np.asarray(blocked, bool)] = -1
    if tiling == SQUARE:
        return palette[codes.T[::-1]]
    return palette[np.append(codes, -2)].take(_site_by_pixel(codes.shape, tiling, pixels), axis=0)


def lattice_key(names: Any, occupancy: Any, blocked: Any = None) -> dict[str, str]:
    """The colour of each thing that can be seen."""
    key = {str(name): style.colour(index) for index, name in enumerate(names)}
    vacant = np.asarray(occupancy) == 0
    if blocked is not None and np.any(blocked):
        key["blocked"], vacant = style.BLOCKED, vacant & ~np.asarray(blocked, bool)
    return key | ({"empty": style.EMPTY} if vacant.any() else {})


def save_gif(source: Any, path: PathLike, *, fps: float = 12, overwrite: bool = False) -> None:
    """Animate a model or a recording that has `record="occupancy"`; of replicates, the first.

    Of more than 300 records, 300 are taken at even steps.
    """
    data = source.to_dataset() if hasattr(source, "to_dataset") else source
    if "occupancy" not in data:
        raise ValueError("a GIF needs whole lattices: make the model with record='occupancy'")
    data = one_setting(data.isel(replicate=0, missing_dims="ignore"))
    tiling = Lattice.described(description_of(data)).tiling
    # A sweep pads its smaller lattices and its shorter runs.
    lattices = data.occupancy.dropna("x", how="all").dropna("y", how="all").dropna("time")
    lattices = as_adjacent_sites(lattices, tiling)
    blocked = data.blocked.sel(x=lattices.x, y=lattices.y).values if "blocked" in data else None
    lattices = lattices[style.spread_evenly(len(lattices), MOST_FRAMES)]
    width, height = lattice_pixels(lattices[0], None, tiling).shape[1::-1]
    scale = 640 / max(width, height)
    scale = int(scale) if scale >= 1 else scale
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 14)
    key = lattice_key(species_by_code(data), lattices.min("time"), blocked)
    legend = 140 + int(sum(font.getlength(name) + 30 for name in key))
    canvas = Image.new("RGB", (max(size[0], legend), size[1] + 28), "white")
    pen, left = ImageDraw.Draw(canvas), 140.0
    for name, shade in key.items():
        pen.rectangle((left, 8, left + 12, 20), fill=shade, outline=style.INK)
        pen.text((left + 17, 6), name, style.INK, font)
        left += font.getlength(name) + 30
    frames = []
    for lattice in lattices:
        frame, image = canvas.copy(), Image.fromarray(lattice_pixels(lattice, blocked, tiling))
        frame.paste(image.resize(size, Image.Resampling.NEAREST), (0, 28))
        ImageDraw.Draw(frame).text((4, 6), f"t = {float(lattice.time):g}", style.INK, font)
        frames.append(frame.quantize(method=Image.Quantize.FASTOCTREE))
    duration = 1000 / checks.number("fps", fps, 0.1, 50)
    with writing(path, overwrite) as temporary:
        frames[0].save(
            temporary, "GIF", save_all=True, append_images=frames[1:], duration=duration, loop=0
        )
