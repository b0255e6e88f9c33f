"""A recording of whole lattices as an animated GIF."""

import numpy as np
import xarray as xr
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import Tiling
from mesa_swap.measure.labels import as_adjacent_sites, species_by_code
from mesa_swap.measure.replicates import description_of, one_setting
from mesa_swap.model import SwapModel
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, writing
from mesa_swap.viz import style
from mesa_swap.viz.images import lattice_legend, lattice_pixels

MOST_FRAMES = 300

# The layout of a frame, in pixels. A header above the lattice has the time and then the legend.
_LONGER_SIDE = 640
_HEADER_HEIGHT = 28
_FONT_SIZE = 14
_TEXT_TOP = 6
_TIME_LEFT = 4
_LEGEND_LEFT = 140
_SWATCH_TOP = 8
_SWATCH_SIZE = 12
_LABEL_INDENT = 17  # from the left of its swatch
_ENTRY_PADDING = 30  # the width of an entry of the legend, less that of its label


def save_gif(
    source: SwapModel | xr.Dataset, path: PathLike, *, fps: float = 12, overwrite: bool = False
) -> None:
    """Animate a run, with a frame for each record. Of more than 300, it takes 300 at even steps.

    Args:
        source: A model that was made with `record="occupancy"`, or its recording. Of several
            replicates, the first is shown.
        path: The file to write.
        fps: Frames per second, from 0.1 to 50.
        overwrite: Whether to replace a file that is already there.

    Raises:
        ValueError: If the occupancy was not recorded, or the recording holds several settings.
        FileExistsError: If the file exists and `overwrite` is False.
    """
    data = source.to_dataset() if hasattr(source, "to_dataset") else source
    if "occupancy" not in data:
        raise ValueError("a GIF needs whole lattices: make the model with record='occupancy'")
    frames = _draw_frames(one_setting(data.isel(replicate=0, missing_dims="ignore")))
    milliseconds = 1000 / checks.number("fps", fps, 0.1, 50)
    with writing(path, overwrite) as temporary:
        frames[0].save(
            temporary, "GIF", save_all=True, append_images=frames[1:], duration=milliseconds, loop=0
        )


def _draw_frames(data: xr.Dataset) -> list[Image.Image]:
    """The frames of one run."""
    tiling = Lattice.described(description_of(data)).tiling
    lattices = _lattices_to_show(data, tiling)
    blocked = None
    if "blocked" in data:
        blocked = data.blocked.sel(x=lattices.x, y=lattices.y).values

    size = _scaled_size(lattice_pixels(lattices[0], None, tiling))
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), _FONT_SIZE)
    # The least code over time is 0 wherever a site is empty in any frame.
    legend = lattice_legend(species_by_code(data), lattices.min("time"), blocked)
    background = _draw_background(size, legend, font)

    frames = []
    for lattice in lattices:
        picture = Image.fromarray(lattice_pixels(lattice, blocked, tiling))
        frame = background.copy()
        frame.paste(picture.resize(size, Image.Resampling.NEAREST), (0, _HEADER_HEIGHT))
        time = f"t = {float(lattice.time):g}"
        ImageDraw.Draw(frame).text((_TIME_LEFT, _TEXT_TOP), time, style.INK, font)
        frames.append(frame.quantize(method=Image.Quantize.FASTOCTREE))
    return frames


def _lattices_to_show(data: xr.Dataset, tiling: Tiling) -> xr.DataArray:
    """The occupancy [time, x, y], at no more than `MOST_FRAMES` times."""
    # A sweep pads its smaller lattices and its shorter runs with NaN.
    lattices = data.occupancy.dropna("x", how="all").dropna("y", how="all").dropna("time")
    lattices = as_adjacent_sites(lattices, tiling)
    return lattices[style.spread_evenly(len(lattices), MOST_FRAMES)]


def _scaled_size(pixels: np.ndarray) -> tuple[int, int]:
    """The width and height at which to show this picture."""
    height, width, _ = pixels.shape
    scale = _LONGER_SIDE / max(width, height)
    if scale >= 1:
        scale = int(scale)  # so that all sites are equally large
    return max(round(width * scale), 1), max(round(height * scale), 1)


def _draw_background(
    lattice_size: tuple[int, int], legend: dict[str, str], font: ImageFont.FreeTypeFont
) -> Image.Image:
    """What all frames share: the legend, and room for the time and the lattice."""
    width, height = lattice_size
    entry_widths = {label: font.getlength(label) + _ENTRY_PADDING for label in legend}
    header_width = _LEGEND_LEFT + int(sum(entry_widths.values()))
    background = Image.new("RGB", (max(width, header_width), height + _HEADER_HEIGHT), "white")

    pen = ImageDraw.Draw(background)
    left = float(_LEGEND_LEFT)
    for label, colour in legend.items():
        swatch = (left, _SWATCH_TOP, left + _SWATCH_SIZE, _SWATCH_TOP + _SWATCH_SIZE)
        pen.rectangle(swatch, fill=colour, outline=style.INK)
        pen.text((left + _LABEL_INDENT, _TEXT_TOP), label, style.INK, font)
        left += entry_widths[label]
    return background
