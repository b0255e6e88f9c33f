"""Figures for data from the lab."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mesa_swap import measure
from mesa_swap.viz import plots, style
from mesa_swap.viz.style import INK, plain

MOST_TIMES = 6


def tracks_figure(tracks: Any, d_star: float, long_time: float, title: str) -> Figure:
    """The result of `read_tracks`: some of its tracks, and the MSD with both coefficients."""
    figure, (left, right) = style.new_figure(1, 2, size=(10, 4.3))
    figure.suptitle(plain(title))
    plots.plot_tracks(tracks, most=60, unit=tracks.space_unit, ax=left)
    units = tracks.space_unit, tracks.time_unit
    plots.plot_msd(measure.msd(tracks), d_star, long_time, units=units, ax=right)
    return figure


def fit_figure(fit: Any, simulated: xr.DataArray | None = None, title: str = "") -> Figure:
    """The result of `fit_profiles` for each population, over its residuals, at up to six times."""
    names = fit.data.species.values
    size = min(max(5 * len(names), 8), 20), 5.8
    figure, axes = style.new_figure(
        2, len(names), size, sharex=True, sharey="row", squeeze=False, height_ratios=[3, 1]
    )
    figure.suptitle(plain(title))
    rows = style.spread_evenly(fit.data.sizes["time"], MOST_TIMES)
    shades = colormaps["viridis"](np.linspace(0, 0.85, len(rows)))
    for index, (top, bottom) in enumerate(axes.T):
        style.axes(top, "", "Density").set_title(plain(names[index]), size="medium")
        style.axes(bottom, f"x ({fit.space_unit})", "Data − fit").axhline(0, color=INK, lw=0.6)
        for row, shade in zip(rows, shades, strict=True):
            data, fitted = fit.data[row, index], fit.fitted[row, index]
            top.plot(data.x, data, "o", ms=3.5, color=shade)
            top.plot(data.x, fitted, color=shade, lw=1.5)
            if simulated is not None:
                top.plot(simulated.x, simulated[row, index], ":", color=shade, lw=1.3)
            if row:
                bottom.plot(data.x, data - fitted, ".-", ms=3, lw=0.6, color=shade)
    keys = [{"marker": "o", "ls": "", "ms": 3.5, "label": "data"}, {"label": "fit"}]
    keys += [{"ls": ":", "label": "lattice simulations"}] * (simulated is not None)
    unit = "" if fit.time_unit == "unstated" else f" {fit.time_unit}"
    keys += [
        {"color": shade, "lw": 5, "label": plain(f"{float(fit.data.time[row]):g}{unit}")}
        for row, shade in zip(rows, shades, strict=True)
    ]
    handles = [Line2D([], [], **{"color": INK, **key}) for key in keys]  # type: ignore[arg-type,dict-item]
    look = {"fontsize": "small", "columnspacing": 1.2, "handlelength": 1.5}
    style.legend_below(figure, columns=9, handles=handles, **look)
    return figure
