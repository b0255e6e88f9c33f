"""The look that all figures share: colours, axes and legends."""

import colorsys
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.container import Container
from matplotlib.figure import Figure

LegendHandle = Artist | Container
"""What stands for an entry of a legend. Points with error bars are a `Container`."""

INK = "#222222"  # for what belongs to no one species
EMPTY_COLOUR = "#F4F4F2"
BLOCKED_COLOUR = "#555555"

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_PALETTE = ("#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#F0E442", "#000000")
# Successive multiples of the golden ratio, modulo 1, lie far apart and never repeat.
_GOLDEN_RATIO = 0.618034
_CLONE_LIGHTNESSES = (0.3, 0.5, 0.72)
_PANEL_WIDTH = 4.2  # inches
_PANEL_HEIGHT = 3.2


def _clone_colour(index: int) -> tuple[float, float, float]:
    """Vary both hue and lightness, so that clones with consecutive ids look different."""
    hue = index * _GOLDEN_RATIO % 1
    lightness = _CLONE_LIGHTNESSES[index % len(_CLONE_LIGHTNESSES)]
    return colorsys.hls_to_rgb(hue, lightness, s=0.7)


CLONE_COLOURS = tuple(_clone_colour(index) for index in range(251))


def colour(index: int) -> str:
    """The colour that all plots give to a species.

    Args:
        index: The species' position in `model.species`, counted from 0.

    Returns:
        A hexadecimal RGB colour. Colour-blind readers can tell the first eight apart.

    Examples:
        >>> colour(0)
        '#D55E00'
    """
    if index < len(_PALETTE):
        return _PALETTE[index]
    return to_hex(colormaps["viridis"](index * _GOLDEN_RATIO % 1))


def lighter(base: str, strength: float) -> str:
    """Mix a colour with white. A strength of 1 leaves it as it is, and 0 gives white."""
    red, green, blue = 1 - strength * (1 - np.array(to_rgb(base)))
    return to_hex((red, green, blue))


def escape(text: object) -> str:
    """Make a user's text safe for Matplotlib.

    It would read "$...$" as mathematics, and leave a label that begins with "_" out of a legend.
    """
    escaped = str(text).replace("$", r"\$")
    if escaped.startswith("_"):
        return f" {escaped}"
    return escaped


def spread_evenly(length: int, most: int) -> np.ndarray:
    """Up to `most` evenly spaced indices into a sequence, including the first and the last."""
    return np.unique(np.linspace(0, length - 1, most).round().astype(int))


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Make a figure and its axes, as `pyplot.subplots` does but with no window or global state.

    Args:
        rows: The number of rows of panels.
        columns: The number of columns of panels.
        size: The width and height in inches. By default each panel gets 4.2 by 3.2.
        **options: Passed to `Figure.subplots`, such as `sharex=True`.

    Returns:
        The figure, and its one `Axes` or an array of them.

    Examples:
        >>> figure, axes = new_figure(2, 3)
        >>> axes.shape
        (2, 3)
    """
    if not size:
        size = (_PANEL_WIDTH * columns, _PANEL_HEIGHT * rows)
    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


def axes_or_current(ax: Axes | None) -> Axes:
    """The given axes, or else pyplot's current ones."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # Only here, as it brings global state and may open windows.

    return pyplot.gca()


def label_axes(ax: Axes | None, x_label: str, y_label: str) -> Axes:
    """Label the given or current axes, remove the top and right of their frame, and return them."""
    ax = axes_or_current(ax)
    ax.set(xlabel=escape(x_label), ylabel=escape(y_label))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend_above(ax: Axes, handles: Sequence[LegendHandle] = (), columns: int = 4) -> None:
    """Put a legend above the axes, where it hides no data. By default it has all with a label."""
    if not handles:
        handles, _ = ax.get_legend_handles_labels()
    ax.legend(
        handles=handles,
        ncols=columns,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0.1,
        frameon=False,
        fontsize="small",
        handlelength=1.5,
        handletextpad=0.5,
        columnspacing=1.0,
    )


def legend_below(
    figure: Figure, handles: Sequence[Artist], labels: Sequence[str], columns: int, **options: Any
) -> None:
    """Put one legend below all panels. `options` go to `Figure.legend`."""
    figure.legend(
        handles, labels, loc="outside lower center", ncols=columns, frameon=False, **options
    )


def share_legend(figure: Figure, columns: int = 8) -> None:
    """Replace the legends of a figure's panels with one below them all.

    Args:
        figure: A figure with constrained layout, as from `new_figure`.
        columns: The most entries in one row. A label that several panels have appears once.
    """
    handles_by_label = {}
    for ax in figure.axes:
        legend = ax.get_legend()
        if legend is None:
            continue
        for text, handle in zip(legend.get_texts(), legend.legend_handles, strict=True):
            if handle is not None:
                handles_by_label[text.get_text()] = handle
        legend.remove()
    legend_below(figure, list(handles_by_label.values()), list(handles_by_label), columns)
