"""Figures for data from the lab."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mesa_swap.viz import plots, style
from mesa_swap.viz.style import INK, plain

MOST_TIMES = 6
LABELS = {"d_star": "D*", "long_time_d": "Long-time D", "persistence": "Correlation of steps"}
_KEY = "Bars are 95 % intervals. Open circles are single movies or replicates."


def tracks_figure(summaries: Mapping[str, Any], title: str) -> Figure:
    """Results of `summarise_tracks`: the MSD, beside some tracks or beside each group's values."""
    first, several = next(iter(summaries.values())), len(summaries) > 1
    names = _compared(summaries) if several else []
    size = 6 + 2.6 * len(names) if several else 10.5, 4.6
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(plain(title))
    grid = figure.add_gridspec(
        2,
        1 + (len(names) or 1),
        height_ratios=[4, 1],
        width_ratios=[2.2, *([1.0] * len(names) or [2.2])],
    )
    top = figure.add_subplot(grid[0, 0])
    bottom = figure.add_subplot(grid[1, 0], sharex=top)
    style.axes(top, "", f"MSD ({first.unit('length')}²)").tick_params(labelbottom=False)
    style.axes(bottom, f"Lag ({first.time_unit.replace('unstated', 'time')})", "Tracks")
    keys = []
    for index, (name, summary) in enumerate(summaries.items()):
        msd, shade = summary.msd, style.colour(index) if several else INK
        top.errorbar(msd.index, msd.value, 2 * msd.error, fmt="o", ms=3, lw=0.8, color=shade)
        bottom.plot(msd.index, msd.tracks, ".-", lw=0.8, color=shade)
        if not summary.doubt:
            top.plot(summary.window, msd.value[[*summary.window]], color=shade, lw=2.5, alpha=0.6)
        keys.append(
            Line2D(
                [],
                [],
                color=shade,
                marker="o",
                ms=3,
                ls="",
                label=plain(name) if several else "MSD ± 2 s.e.",
            )
        )
    if not all(each.doubt for each in summaries.values()):
        keys.append(Line2D([], [], color=INK, lw=2.5, alpha=0.6, label="long-time slope"))
    top.set(xlim=(0, None), ylim=(0, None))
    bottom.set_ylim(0, 1.1 * bottom.get_ylim()[1])
    if not several:
        top.axline((0, 0), slope=4 * first.d_star.value, color=INK, ls="--", lw=1)
        keys.append(Line2D([], [], color=INK, ls="--", lw=1, label="4 D* t"))
        plots.plot_tracks(
            first.table, most=60, unit=first.unit("length"), ax=figure.add_subplot(grid[:, 1])
        )
    style.legend_above(top, keys)
    for place, name in enumerate(names, 1):
        _by_group(figure.add_subplot(grid[:, place]), summaries, name)
    if several:
        figure.supxlabel(_KEY, size="small")
    return figure


def _compared(groups: Mapping[str, Any]) -> list[str]:
    found = (each.estimates().items() for each in groups.values())
    return [
        *dict.fromkeys(name for items in found for name, each in items if not np.isnan(each.value))
    ]


def _by_group(ax: Axes, groups: Mapping[str, Any], quantity: str) -> None:
    unit = next(iter(groups.values())).unit(quantity)
    style.axes(ax, "", f"{LABELS.get(quantity, quantity)} {f'({unit})' * bool(unit)}")
    for index, group in enumerate(groups.values()):
        value, *ends = group.interval(quantity)
        if np.isnan(value):
            ax.text(index, 0.5, "none", ha="center", transform=ax.get_xaxis_transform())
            continue
        ax.plot([index] * 2, ends, color=style.colour(index))
        ax.plot(index, value, "o", color=style.colour(index))
        values = [row[quantity] for row in group.by_replicate]
        ax.plot(
            [index + 0.22] * len(values), values, "o", ms=4, mfc="none", color=style.colour(index)
        )
    tilt = {"rotation": 40, "ha": "right"} if sum(map(len, groups)) > 16 else {}
    ax.set_xticks(range(len(groups)), [plain(name[:24]) for name in groups], **tilt)  # type: ignore[arg-type]
    ax.set_xlim(-0.5, len(groups) - 0.3)


def fits_figure(fits: Mapping[str, Any], title: str) -> Figure:
    """Results of `fit_profiles`: each group's total density, over each parameter by group."""
    names, columns = _compared(fits), min(len(fits), 4)
    rows = -(-len(fits) // columns)
    figure = Figure(
        figsize=(max(4 * columns, 2.8 * len(names)), 3.2 * rows + 3.4), layout="constrained"
    )
    figure.suptitle(plain(title))
    above, below = np.ravel(figure.subfigures(2, height_ratios=[rows, 1]))  # type: ignore[arg-type]
    axes = above.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for ax, (name, fit) in zip(axes, fits.items(), strict=False):
        style.axes(ax, _across(fit), "Total density").set_title(plain(name), size="medium")
        for row, shade in _times(fit):
            ax.plot(
                fit.data.x, fit.data[row].sum("species", skipna=False), "o", ms=2.5, color=shade
            )
            ax.plot(fit.data.x, fit.fitted[row].sum("species"), color=shade, label=_time(fit, row))
        ax.legend(fontsize="x-small", frameon=False, handlelength=1)
    for ax in axes[len(fits) :]:
        ax.remove()
    for ax, name in zip(
        below.subplots(1, len(names) or 1, squeeze=False).flat, names, strict=False
    ):
        _by_group(ax, fits, name)
    figure.supxlabel(_KEY, size="small")
    return figure


def _times(fit: Any) -> list[tuple[int, Any]]:
    rows = style.spread_evenly(fit.data.sizes["time"], MOST_TIMES)
    return [*zip(rows, colormaps["viridis"](np.linspace(0, 0.85, len(rows))), strict=True)]


def _time(fit: Any, row: int) -> str:
    return plain(f"{float(fit.data.time[row]):g} {fit.time_unit}".removesuffix(" unstated"))


def _across(fit: Any) -> str:
    return f"{'Radius' if fit.radial else 'x'} ({fit.unit('length')})"


def fit_figure(fit: Any, simulated: xr.DataArray | None = None, title: str = "") -> Figure:
    """The result of `fit_profiles` for each population, over its residuals, at up to six times."""
    names, spreads = fit.data.species.values, fit.spread
    size = min(max(5 * len(names), 8), 20), 5.8 + 0.2 * len(fit.parameters)
    figure, axes = style.new_figure(
        2, len(names), size, sharex=True, sharey="row", squeeze=False, height_ratios=[3, 1]
    )
    values = (
        f"{name}: {each.text(fit.unit(name))}"
        for name, each in fit.parameters.items()
        if not np.isnan(each.value)
    )
    figure.suptitle(plain("\n".join([title, *values])), size="medium")
    for index, (top, bottom) in enumerate(axes.T):
        style.axes(top, "", "Density").set_title(plain(names[index]), size="medium")
        style.axes(bottom, _across(fit), "Data − fit").axhline(0, color=INK, lw=0.6)
        for row, shade in _times(fit):
            data, fitted, spread = (each[row, index] for each in (fit.data, fit.fitted, spreads))
            top.fill_between(data.x, data - spread, data + spread, color=shade, alpha=0.15, lw=0)
            top.plot(data.x, data, "o", ms=3.5, color=shade)
            top.plot(data.x, fitted, color=shade, lw=1.5)
            if simulated is not None:
                top.plot(simulated.x, simulated[row, index], ":", color=shade, lw=1.3)
            if row:
                bottom.plot(data.x, data - fitted, ".-", ms=3, lw=0.6, color=shade)
    keys = [{"marker": "o", "ls": "", "ms": 3.5, "label": "data"}, {"label": "fit"}]
    keys += [{"ls": ":", "label": "lattice simulations"}] * (simulated is not None)
    keys += [{"lw": 8, "alpha": 0.2, "label": "s.d. of replicates"}] * bool(spreads.notnull().any())
    keys += [{"color": shade, "lw": 5, "label": _time(fit, row)} for row, shade in _times(fit)]
    handles = [Line2D([], [], **{"color": INK, **key}) for key in keys]  # type: ignore[arg-type,dict-item]
    look = {"fontsize": "small", "columnspacing": 1.2, "handlelength": 1.5}
    style.legend_below(figure, columns=min(len(handles), 5 * len(names)), handles=handles, **look)
    return figure
