"""The data over simulations at the posterior's draws, which shows whether the model fits.

All of it is drawn from one table: `Posterior.summaries`, with the simulations' `median`, the `low`
and `high` ends of the range that holds 95 % of them, and their standard `deviation`.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mesa_swap.geometry.units import Units
from mesa_swap.inference.observing.populations import ALL_CELLS
from mesa_swap.inference.posterior import Posterior
from mesa_swap.inference.sampler import interval_of
from mesa_swap.inference.storage import check_posterior, summary_names
from mesa_swap.utilities import checks
from mesa_swap.viz import legends, legibility, style
from mesa_swap.viz.colours import ChosenColours, species_colours
from mesa_swap.viz.legibility import POINTS_PER_INCH, SMALL_FONT, SMALLEST_FONT
from mesa_swap.viz.posteriors import MISFIT, set_log_ticks, with_unit, write_doubt

_MSD = "mean squared displacement"
_FAMILIAR = ("count", "confluence", "width", "area", "density", "cells in strips along x", _MSD)
_BY_LAG = (_MSD, "squared displacement over that of one step")
# What the position is, for the quantities in which it is a length
_LENGTHS = {
    "density": "x",
    "cells in strips along x": "x",
    "cells in strips along y": "y",
    "like cells at a distance": "distance",
    "change in blocks of a size": "size of a block",
}
_MOST_TIMES = 5
_MOST_SINGLE_NUMBERS = 20
_LONGEST_NAME = 80  # in characters
_FURTHEST_SHOWN = 8  # in standard deviations
_BAND_OPACITY = 0.2
_POINTS_PER_MM = POINTS_PER_INCH / 25.4

# In mm
_PANEL_WIDTH = 56
_PANEL_HEIGHT = 46
_LEAST_DEFAULT_WIDTH = 112
_LINE_OF_A_NAME = 3.4
_AROUND_SINGLE_NUMBERS = 20
_HEADING_AND_LEGEND = 12


def plot_predictions(
    posterior: Posterior, *, colours: ChosenColours | None = None, width_mm: float | None = None
) -> Figure:
    """Draw the data as dots, over the median and the 95 % range of simulations from the posterior.

    Each quantity that varies with position or time has a panel. The last panel gathers the single
    numbers, as their distances from the simulations' median, in standard deviations. A heading says
    so if the fitted model does not reproduce the data.

    Args:
        posterior: The result of `infer`.
        colours: Any Matplotlib colour for some of the populations, by name.
        width_mm: The width at which the figure will be printed. It sets the number of columns. By
            default there are up to three.

    Returns:
        A new figure.

    Raises:
        ValueError: If all simulations at the posterior's draws failed.
    """
    check_posterior(posterior)
    table = _table(posterior)
    shades = _colours_of_populations(posterior, colours)
    curves, singles = _curves_and_single_numbers(table)
    if width_mm is None:
        width_mm = max(min(len(curves), 3) * _PANEL_WIDTH, _LEAST_DEFAULT_WIDTH)
    width_mm = checks.number("width_mm", width_mm, _PANEL_WIDTH)
    columns = max(min(len(curves), int(width_mm // _PANEL_WIDTH)), 1)
    rows = math.ceil(len(curves) / columns)

    shown = _furthest_out(singles)
    names = _names_of(shown, room=width_mm / 2 * _POINTS_PER_MM)
    heights = []
    if curves:
        heights.append(float(rows * _PANEL_HEIGHT))
    if names:
        most_lines = max(name.count("\n") + 1 for name in names)
        heights.append(len(names) * most_lines * _LINE_OF_A_NAME + _AROUND_SINGLE_NUMBERS)
    figure, parts = _figure_in_parts(width_mm, heights)

    room = 0.75 * width_mm / columns * _POINTS_PER_MM  # for a title
    for number, curve in enumerate(curves, start=1):
        ax = _new_panel(parts[0], rows, columns, number)
        _draw_quantity(ax, curve, shades, posterior.units, room)
    if names:
        ax = _new_panel(parts[-1], 1, 1, 1)
        _draw_single_numbers(ax, shown, names, shades)
        if len(shown) < len(singles):
            title = f"the {len(shown)} furthest of {len(singles)}"
            ax.set_title(title, size=SMALL_FONT)

    handles = _legend_handles(shades, table[table.position.notna()].time.nunique() > 1)
    legends.legend_below(figure, list(handles.values()), list(handles), len(handles))
    write_doubt(figure, "" if posterior.reproduces_data else MISFIT)
    return figure


# What is drawn


def _table(posterior: Posterior) -> pd.DataFrame:
    predicted = posterior.predicted
    if len(predicted) == 0:
        raise ValueError("all simulations at the posterior's draws failed, so none can be drawn")
    low, high = interval_of(predicted)
    return posterior.summaries.assign(
        median=np.median(predicted, axis=0), low=low, high=high, deviation=predicted.std(axis=0)
    )


def _colours_of_populations(posterior: Posterior, chosen: ChosenColours | None) -> dict[str, str]:
    """The colour of each population. What describes none of them has the name ""."""
    populations = [name for name in posterior.summaries.species.unique() if name]
    names = list(dict.fromkeys([*posterior.species, *populations]))
    colours = dict(zip(names, species_colours(names, chosen), strict=True))
    shades = {name: colour for name, colour in colours.items() if name in populations}
    if ALL_CELLS in shades and ALL_CELLS not in (chosen or {}):
        shades[ALL_CELLS] = style.INK
    return shades | {"": style.INK}


def _curves_and_single_numbers(table: pd.DataFrame) -> tuple[list[pd.DataFrame], pd.DataFrame]:
    """Return the rows of each quantity that gets a panel, familiar ones first, and the others."""
    ranks = {quantity: rank for rank, quantity in enumerate(_FAMILIAR)}
    order = np.argsort([ranks.get(each, len(ranks)) for each in table.quantity], kind="stable")
    table = table.iloc[order]
    curves = []
    for _, rows in table.groupby(["quantity", "unit"], sort=False):
        if rows.position.nunique() > 1 or rows.time.nunique() > 1:
            curves.append(rows)
    return curves, table.drop(index=[index for rows in curves for index in rows.index])


def _standardised(singles: pd.DataFrame, column: str) -> np.ndarray:
    """The distances from the simulations' median. They are infinite if the simulations agree."""
    values = singles[column].to_numpy()
    medians = singles["median"].to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        distances = (values - medians) / singles.deviation.to_numpy()
    return np.where(np.isclose(values, medians, rtol=1e-9, atol=0), 0, distances)


def _furthest_out(singles: pd.DataFrame) -> pd.DataFrame:
    """Return as many single numbers as there is room for, in their own order."""
    order = np.argsort(-np.abs(_standardised(singles, "observed")), kind="stable")
    return singles.iloc[np.sort(order[:_MOST_SINGLE_NUMBERS])]


def _names_of(singles: pd.DataFrame, room: float) -> list[str]:
    names = []
    for name in summary_names(singles):
        if len(name) > _LONGEST_NAME:  # Long names often differ only at their ends.
            name = f"{name[: _LONGEST_NAME // 2]}…{name[-_LONGEST_NAME // 2 :]}"
        names.append(legibility.wrapped(style.escape(name), room, SMALLEST_FONT))
    return names


# Drawing


def _figure_in_parts(width_mm: float, heights: list[float]) -> tuple[Figure, list[SubFigure]]:
    """Each part has its own margins, so that long names in one do not narrow the other."""
    figure, ax = style.new_figure(width_mm=width_mm, height_mm=sum(heights) + _HEADING_AND_LEGEND)
    ax.remove()
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)
    return figure, list(parts.flat)


def _new_panel(part: SubFigure, rows: int, columns: int, number: int) -> Axes:
    ax = part.add_subplot(rows, columns, number)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=SMALL_FONT)
    ax.xaxis.set_major_locator(legibility.RoomyLocator())
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(SMALL_FONT)
        axis.set_major_formatter("{x:g}")
    return ax


def _draw_quantity(
    ax: Axes, rows: pd.DataFrame, shades: Mapping[str, str], units: Units, room: float
) -> None:
    """Draw one quantity against position if it has several, and otherwise against time."""
    quantity = rows.quantity.iloc[0]
    title = with_unit(quantity, rows.unit.iloc[0])
    titles = [legibility.wrapped(title, room, SMALL_FONT)]
    if rows.position.nunique() > 1:
        times = np.unique(rows.time)  # It is one NaN if no time applies.
        shown = times[style.spread_evenly(len(times), _MOST_TIMES)]
        strengths = np.linspace(1, 0.3, len(shown))[::-1]
        opacity = _BAND_OPACITY / math.sqrt(len(shown))  # The bands lie over each other.
        for time, strength in zip(shown, strengths, strict=True):
            for species, curve in rows[rows.time.isin([time])].groupby("species", sort=False):
                shade = style.lighter(shades[species], strength)
                _draw_curve(ax, curve, "position", shade, opacity)
        if not np.isnan(times).all():
            text = _times_in_words(shown, len(times), units)
            titles.append(legibility.wrapped(text, room, SMALL_FONT))
        ax.set_xlabel(_label_of_position(quantity, units))
    else:
        for species, curve in rows.groupby("species", sort=False):
            _draw_curve(ax, curve, "time", shades[species], _BAND_OPACITY)
        ax.set_xlabel(with_unit("time", units.time))
    ax.set_title("\n".join(titles), size=SMALL_FONT)

    # A log axis would hide cells that do not move.
    if quantity == _MSD and (rows[["position", "observed", "low"]] > 0).all(axis=None):
        ax.set(xscale="log", yscale="log")
        ax.autoscale_view()
        set_log_ticks(ax.xaxis)
        set_log_ticks(ax.yaxis)


def _draw_curve(ax: Axes, curve: pd.DataFrame, against: str, shade: str, opacity: float) -> None:
    curve = curve.sort_values(against)
    x = curve[against]
    if len(curve) > 1:
        ax.fill_between(x, curve.low, curve.high, color=shade, alpha=opacity, linewidth=0)
        ax.plot(x, curve["median"], color=shade, linewidth=0.9)
    else:
        ax.vlines(x, curve.low, curve.high, color=shade, alpha=opacity, linewidth=5)
        ax.plot(x, curve["median"], "_", color=shade)
    ax.plot(x, curve.observed, "o", color=shade, markersize=2.5, zorder=3)


def _times_in_words(shown: np.ndarray, count: int, units: Units) -> str:
    times = ", ".join(f"{time:.4g}" for time in shown)
    text = f"at {times} {units.time}" if units.time else f"at time {times}"
    if len(shown) < count:
        text += f" (of {count} times)"
    return style.escape(text)


def _label_of_position(quantity: str, units: Units) -> str:
    if quantity in _BY_LAG:
        return with_unit("lag", units.time)
    if quantity in _LENGTHS:
        return with_unit(_LENGTHS[quantity], units.length)
    return "index" if quantity == "summary" else "position"


def _draw_single_numbers(
    ax: Axes, singles: pd.DataFrame, names: list[str], shades: Mapping[str, str]
) -> None:
    """Draw a row for each. A number that lies beyond the axis is an arrowhead at its end."""
    places = np.arange(len(singles))
    colours = [shades[species] for species in singles.species]
    low = _standardised(singles, "low")
    high = _standardised(singles, "high")
    ax.hlines(places, low, high, colors=colours, alpha=_BAND_OPACITY, linewidth=5)
    ax.axvline(0, color=style.INK, linewidth=0.9)
    distances = _standardised(singles, "observed")
    for place, distance, shade in zip(places, distances, colours, strict=True):
        marker = "o"
        if abs(distance) > _FURTHEST_SHOWN:
            marker = ">" if distance > 0 else "<"
        shown = np.clip(distance, -_FURTHEST_SHOWN, _FURTHEST_SHOWN)
        ax.plot(shown, place, marker, color=shade, markersize=4)

    reach = 1.1 * np.clip(np.abs([distances, low, high]).max(), 3, _FURTHEST_SHOWN)
    ax.set(xlim=(-reach, reach), ylim=(len(singles) - 0.5, -0.5))
    ax.set_yticks(places, names, size=SMALLEST_FONT)
    ax.set_xlabel("data − median, in\nstandard deviations")


def _legend_handles(shades: Mapping[str, str], has_shades_for_times: bool) -> dict[str, Artist]:
    data = "data (later is darker)" if has_shades_for_times else "data"
    handles: dict[str, Artist] = {
        data: Line2D([], [], color=style.INK, marker="o", ms=3, linestyle=""),
        "median of simulations": Line2D([], [], color=style.INK, linewidth=0.9),
        "95 % of simulations": Patch(color=style.INK, alpha=_BAND_OPACITY, linewidth=0),
    }
    for name, shade in shades.items():
        if name:
            handles[style.escape(name)] = Patch(color=shade)
    return handles
