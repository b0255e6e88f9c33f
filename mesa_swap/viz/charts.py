"""A plot as plain data, which a browser draws for each frame and Matplotlib for a download."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from mesa_swap.viz import style
from mesa_swap.viz.style import INK, plain

GRID = 10_000  # The browser is sent whole numbers up to this, across the axes.
_LOOKS: dict[str, dict[str, Any]] = {
    "line": {"lw": 1.4},
    "dashed": {"lw": 1.2, "ls": "--"},
    "dots": {"ls": "", "marker": ".", "ms": 5, "mew": 0},
    "crosses": {"ls": "", "marker": "x", "ms": 4},
    "spot": {"ls": "", "marker": "o", "ms": 5},
    "block": {"lw": 5},
}


class Series(NamedTuple):
    x: Any
    y: Any  # NaN leaves a gap
    colour: str = INK
    look: str = "line"


@dataclass
class Chart:
    """Attributes:
    keys: The legend: a label, a colour and a look for each entry.
    marks: Places on the x axis at which something was changed.
    words: Text at (x, y).
    """

    name: str
    labels: tuple[str, str]
    limits: tuple[float, float, float, float]  # left, right, bottom and top
    series: list[Series] = field(default_factory=list)
    keys: list[tuple[str, str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    marks: list[float] = field(default_factory=list)
    words: list[tuple[float, float, str]] = field(default_factory=list)
    square: bool = False

    def for_browser(self) -> dict[str, Any]:
        def placed(values: Any, low: float, high: float) -> list[int | None]:
            scaled = (np.asarray(values, float) - low) * (GRID / (high - low))
            whole = np.nan_to_num(scaled).clip(-GRID, 2 * GRID).round().astype(int)
            return np.where(np.isnan(scaled), None, whole).tolist()  # type: ignore[call-overload]

        across, up = self.limits[:2], self.limits[2:]
        series = [(placed(x, *across), placed(y, *up), *rest) for x, y, *rest in self.series]
        return vars(self) | {"series": series, "limits": [*map(float, self.limits)]}

    def draw(self, ax: Axes) -> None:
        style.axes(ax, *self.labels).set(xlim=self.limits[:2], ylim=self.limits[2:])
        for x, y, colour, look in self.series:
            ax.plot(x, y, color=colour, **_LOOKS[look])
        for mark in self.marks:
            ax.axvline(mark, color="grey", lw=0.8, ls=":")
        for x, y, text in self.words:
            ax.text(x, y, text, ha="center")
        if self.square:
            ax.set_box_aspect(1)
        keys = [Line2D([], [], color=c, label=plain(name), **_LOOKS[k]) for name, c, k in self.keys]
        if keys:
            style.legend_above(ax, keys, columns=5)
        text = textwrap.fill(plain(" ".join(self.notes)), 52)
        box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0}
        ax.text(
            0.03, 0.97, text, transform=ax.transAxes, va="top", size=8, bbox=box, in_layout=False
        )


def share_axes(charts: Sequence[Chart]) -> None:
    """Widen the limits of these charts to the same, so that their slopes can be compared."""
    lefts, rights, bottoms, tops = zip(*(chart.limits for chart in charts), strict=True)
    for chart in charts:
        chart.limits = min(lefts), max(rights), min(bottoms), max(tops)
