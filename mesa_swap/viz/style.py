"""The look that all figures share."""

import colorsys
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_PALETTE = ("#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
# Hues a golden angle apart, at three depths, so that clones with ids in a row look unlike.
CLONES = tuple(
    colorsys.hls_to_rgb(index * 0.618034 % 1, (0.3, 0.5, 0.72)[index % 3], 0.7)
    for index in range(251)
)
EMPTY, BLOCKED, INK = "#F4F4F2", "#555555", "#222222"
_SMALL: dict[str, Any] = {"fontsize": "small", "handlelength": 1.5, "columnspacing": 1.0}


def colour(index: int) -> str:
    """The colour of the species at this place in the list, counted from 0."""
    if index < len(_PALETTE):
        return _PALETTE[index]
    return to_hex(colormaps["viridis"](index * 0.618034 % 1))


def lighter(base: str, strength: float) -> str:
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(base)))
    return to_hex((red, green, blue))


def plain(text: object) -> str:
    """A user's text, so that Matplotlib neither reads it as mathematics nor hides it."""
    text = str(text).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def spread_evenly(length: int, most: int) -> np.ndarray:
    """Up to `most` of the places in a sequence, with the first and the last."""
    return np.unique(np.linspace(0, length - 1, most).round().astype(int))


def new_figure(
    rows: int = 1, columns: int = 1, size: Any = None, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as from `pyplot.subplots` but with no window or global state."""
    figure = Figure(figsize=size or (4.2 * columns, 3.2 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def axes(ax: Axes | None, x: object = None, y: object = None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.gca()
    if x is not None:
        ax.set(xlabel=plain(x), ylabel=plain(y))
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Axes, handles: Sequence[Any] | None = None, columns: int = 4) -> None:
    """A legend over the axes, where it hides no data."""
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.1}
    handles = handles or ax.get_legend_handles_labels()[0]
    ax.legend(handles=handles, ncols=columns, frameon=False, handletextpad=0.5, **place, **_SMALL)


def legend_below(figure: Figure, *entries: Any, columns: int, **look: Any) -> None:
    figure.legend(*entries, loc="outside lower center", ncols=columns, frameon=False, **look)


def share_legend(figure: Figure, columns: int = 8) -> None:
    """Replace the legends of a figure's panels with one below them all."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        if legend := ax.get_legend():
            labels = (text.get_text() for text in legend.get_texts())
            entries |= dict(zip(labels, legend.legend_handles, strict=True))
            legend.remove()
    legend_below(figure, entries.values(), entries, columns=columns)
