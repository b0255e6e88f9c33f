"""A recording of whole lattices as an animated GIF."""

import math

import numpy as np
import xarray as xr
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.units import LATTICE_UNITS, amount
from mesa_swap.measure.labels import as_adjacent_sites, species_by_code
from mesa_swap.measure.replicates import description_of
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike, writing
from mesa_swap.viz import content, growing, inputs, style
from mesa_swap.viz.colours import ChosenColours
from mesa_swap.viz.images import lattice_extent, lattice_legend, lattice_pixels

MOST_FRAMES = 300

# The layout of a frame, in pixels. A header above the lattice has the time and then the legend.
# If the model has units, a row below the lattice has a scale bar.
_LONGER_SIDE = 640
_ROW_HEIGHT = 28
_FONT_SIZE = 14
_TEXT_TOP = 6
_TIME_LEFT = 4
_LEGEND_LEFT = 140
_SWATCH_TOP = 8
_SWATCH_SIZE = 12
_LABEL_INDENT = 17  # from the left of its swatch
_ENTRY_PADDING = 30  # the width of an entry of the legend, less that of its label
_HATCH_SPACING = 8
_SCALE_BAR_SHARE = 0.3  # of the lattice's width, at most


def save_gif(
    source: SwapModel | xr.Dataset,
    path: PathLike,
    *,
    fps: float = 12,
    colours: ChosenColours | None = None,
    overwrite: bool = False,
) -> None:
    """Animate a run, with a frame for each record. Of more than 300, it takes 300 at even steps.

    If the model has units, the frames show the time in them, and a scale bar. If its lattice grows,
    all frames have the scale of the last, and what has not grown yet is hatched.

    Args:
        source: A model that was made with `record="occupancy"`, or its recording. Of several
            replicates, the first is shown.
        path: The file to write.
        fps: Frames per second, from 0.1 to 50.
        colours: Matplotlib colours for some species, by name, as in `{"WT": "black"}`.
        overwrite: Whether to replace a file that is already there.

    Raises:
        ValueError: If the occupancy was not recorded, or the recording holds several settings.
        FileExistsError: If the file exists and `overwrite` is False.
    """
    run = inputs.first_run(inputs.recording_of(source, "save_gif", "occupancy"))
    frames = _draw_frames(run, colours)
    milliseconds = 1000 / checks.number("fps", fps, 0.1, 50)
    with writing(path, overwrite) as temporary:
        frames[0].save(
            temporary, "GIF", save_all=True, append_images=frames[1:], duration=milliseconds, loop=0
        )


def _draw_frames(data: xr.Dataset, colours: ChosenColours | None = None) -> list[Image.Image]:
    """The frames of one run."""
    tiling = Lattice.described(description_of(data)).tiling
    lattices = as_adjacent_sites(inputs.recorded_lattices(data, "occupancy"), tiling)
    lattices = lattices[style.spread_evenly(len(lattices), MOST_FRAMES)]
    blocked = None
    if "blocked" in data:
        blocked = data.blocked.sel(x=lattices.x, y=lattices.y).values

    size = _scaled_size(lattice_pixels(lattices[0], None, tiling))
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), _FONT_SIZE)
    time_unit = inputs.time_unit_of(data)
    times = [content.moment_label(time, time_unit) for time in lattices.time.values]
    names = species_by_code(data)
    # The least code over time is 0 wherever a site is empty in any frame.
    least_codes = growing.without_padding(lattices).min("time")
    legend = lattice_legend(names, least_codes, blocked, colours)
    header = _draw_header(legend, times, font)

    width, height = size
    units = units_of(data)
    footer_height = 0 if units == LATTICE_UNITS else _ROW_HEIGHT
    whole_size = (max(width, header.width), header.height + height + footer_height)
    background = Image.new("RGB", whole_size, "white")
    background.paste(header)
    if units != LATTICE_UNITS:
        extent = lattice_extent(lattices.shape[1:], tiling)
        true_width = (extent.right - extent.left) * units.site
        _draw_scale_bar(background, width, true_width, units.length, font)

    frames = []
    for lattice, time in zip(lattices, times, strict=True):
        picture = Image.fromarray(
            lattice_pixels(lattice, blocked, tiling, names=names, colours=colours)
        )
        picture = picture.resize(size, Image.Resampling.NEAREST)
        tissue_shape = growing.existing_part(lattice).shape
        if tissue_shape != lattice.shape:
            picture = _hatched_beyond(picture, np.divide(tissue_shape, lattice.shape))
        frame = background.copy()
        frame.paste(picture, (0, header.height))
        ImageDraw.Draw(frame).text((_TIME_LEFT, _TEXT_TOP), time, style.INK, font)
        frames.append(frame.quantize(method=Image.Quantize.FASTOCTREE))
    return frames


def _hatched_beyond(picture: Image.Image, shares: np.ndarray) -> Image.Image:
    """Keep these shares of the width and the height, from the bottom left, and hatch the rest."""
    hatched = Image.new("RGB", picture.size, "white")
    pen = ImageDraw.Draw(hatched)
    for reach in range(0, picture.width + picture.height, _HATCH_SPACING):
        pen.line((0, reach, reach, 0), growing.HATCH_COLOUR)
    width, height = (shares * picture.size).round().astype(int).tolist()
    top = picture.height - height
    pen.rectangle((-1, top - 1, width, picture.height), outline=style.INK)
    hatched.paste(picture.crop((0, top, width, picture.height)), (0, top))
    return hatched


def _scaled_size(pixels: np.ndarray) -> tuple[int, int]:
    """The width and height at which to show this picture."""
    height, width, _ = pixels.shape
    scale = _LONGER_SIDE / max(width, height)
    if scale >= 1:
        scale = int(scale)  # so that all sites are equally large
    return max(round(width * scale), 1), max(round(height * scale), 1)


def _draw_header(
    legend: dict[str, str], times: list[str], font: ImageFont.FreeTypeFont
) -> Image.Image:
    """The legend, in as many rows as it needs, with room for the longest time on its left."""
    indent = max(_LEGEND_LEFT, max(font.getlength(time) for time in times) + _LABEL_INDENT)
    corners = []
    left = right = indent
    top = 0
    for label in legend:
        entry_width = font.getlength(label) + _ENTRY_PADDING
        if left > indent and left + entry_width > _LONGER_SIDE:
            left = indent
            top += _ROW_HEIGHT
        corners.append((left, top))
        left += entry_width
        right = max(right, left)

    header = Image.new("RGB", (int(right), top + _ROW_HEIGHT), "white")
    pen = ImageDraw.Draw(header)
    for (label, colour), (left, top) in zip(legend.items(), corners, strict=True):
        swatch = (left, top + _SWATCH_TOP, left + _SWATCH_SIZE, top + _SWATCH_TOP + _SWATCH_SIZE)
        pen.rectangle(swatch, fill=colour, outline=style.INK)
        pen.text((left + _LABEL_INDENT, top + _TEXT_TOP), label, style.INK, font)
    return header


def _draw_scale_bar(
    background: Image.Image, width: int, true_width: float, unit: str, font: ImageFont.FreeTypeFont
) -> None:
    """Draw a bar of a round length in the bottom row. The lattice is `width` pixels wide."""
    longest = _SCALE_BAR_SHARE * true_width
    power_of_ten = 10 ** math.floor(math.log10(longest))
    length = max(step * power_of_ten for step in (1, 2, 5) if step * power_of_ten <= longest)
    pixels = max(round(length / true_width * width), 1)

    top = background.height - _ROW_HEIGHT
    middle = top + _ROW_HEIGHT // 2
    pen = ImageDraw.Draw(background)
    pen.rectangle((_TIME_LEFT, middle - 2, _TIME_LEFT + pixels - 1, middle + 1), fill=style.INK)
    pen.text((3 * _TIME_LEFT + pixels, top + _TEXT_TOP), amount(length, unit), style.INK, font)
