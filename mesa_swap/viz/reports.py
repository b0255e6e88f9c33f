"""Whole figures: for the replicates of one setting, and for a sweep."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesa_swap import measure
from mesa_swap.comparison import Comparison
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.measure.replicates import one_setting
from mesa_swap.theory.adhesion import SOLVED_BY
from mesa_swap.theory.system import setup_of
from mesa_swap.viz import plots, style
from mesa_swap.viz.style import INK, colour, plain

Panel = Callable[..., Any]


def run_figure(data: xr.Dataset, comparison: Comparison, sample: xr.Dataset, title: str) -> Figure:
    """The panels that suit what was recorded. `sample` holds the lattices of one run."""
    data, sample = one_setting(data), one_setting(sample)
    description = setup_of(data)[0]
    lattice = Lattice.described(description)
    counts = measure.over_replicates(data, "count").value.dropna("time")
    times = counts.time.values[counts.time.isin(sample.time).values]
    turnover = bool((counts != counts[0]).any())
    middle = len(times) // 2 if turnover else math.ceil((len(times) - 1) / 10)
    times = np.unique(times[[0, middle, -1]])
    rows: list[tuple[float, list[Panel]]] = []
    following = "ssd" in data or "position" in data
    if "profile" in data or not following:
        height = min(3.2, 0.85 + 3.6 * lattice.height / (lattice.width * lattice.tiling.spacing))
        rows.append((height, [partial(_snapshot, sample, time) for time in times]))
    if "profile" in data:
        rows.append((3.0, [partial(_profile, data, comparison, time) for time in times]))
    if following:
        panels: list[Panel] = [partial(_squared_steps, data, comparison)] if "ssd" in data else []
        if "position" in data:
            tracks = measure.track_table(data)
            panels.insert(0, partial(plots.plot_tracks, tracks))
            panels.append(partial(_msd, tracks, comparison))
        rows.append((3.8, panels))
    if turnover:
        filled = [partial(_fill_times, data)] if data.fill_time.max() > 0 else []
        rows.append((2.8, [partial(plots.plot_series, data), *filled]))
    if "unlike_bonds" in data:
        adhesions = [species["adhesion"] for species in description["species"]]
        panels = [partial(_unlike_bonds, data, comparison, lattice)]
        if "occupancy" in data:
            panels.append(partial(_pair_correlation, data, lattice, times[-1]))
        values = comparison.values
        if values is not None and "Final share of unlike bonds" in values.index:
            panels.append(partial(plots.plot_threshold, *adhesions, lattice=lattice.tiling.name))
        rows.append((3.0, panels))
    heights = [height for height, _ in rows]
    figure = Figure(figsize=(13, sum(heights) + 0.65), layout="constrained")
    figure.suptitle(plain(title))
    grid = figure.add_gridspec(len(rows), 6, height_ratios=[height - 0.6 for height in heights])
    for row, (_, panels) in enumerate(rows):
        span = 6 // len(panels)
        for column, panel in enumerate(panels):
            panel(ax=figure.add_subplot(grid[row, column * span : (column + 1) * span]))
    return figure


def _snapshot(sample: xr.Dataset, time: float, ax: Axes) -> None:
    lattice, blocked = sample.occupancy.sel(time=time), sample.get("blocked")
    plots.plot_lattice(lattice, list(sample.species.values), blocked=blocked, ax=ax)
    ax.set_title(f"t = {time:g}", size="medium", pad=20)


def _profile(data: xr.Dataset, comparison: Comparison, time: float, ax: Axes) -> None:
    name = comparison.theory or ""
    plots.plot_profiles(data, comparison.predicted, [time], theory_name=name, ax=ax)
    ax.set_ylabel(f"Density at t = {time:g}")


def _theory(comparison: Comparison, quantity: str, species: str) -> float:
    if comparison.values is None:
        return math.nan
    return float(comparison.values.theory.get((quantity, species), math.nan))


def _squared_steps(data: xr.Dataset, comparison: Comparison, ax: Axes) -> None:
    style.axes(ax, "Time", "Sum of squared steps (sites²)")
    sums = data[["ssd", "ssd_time"]].sum(["axis", *{"replicate"} & set(data.dims)], skipna=False)
    for index, name in enumerate(map(str, data.species.values)):
        one = sums.sel(species=name)
        if one.ssd_time.max() > 0:
            per_cell = one.ssd / one.ssd_time.where(one.ssd_time > 0) * one.time
            every = max(len(one.time) // 20, 1)
            shade = colour(index)
            ax.plot(one.time[::every], per_cell[::every], "o", ms=3, color=shade, label=plain(name))
            if np.isfinite(short := _theory(comparison, "D*", name)):
                ax.plot(one.time, 4 * short * one.time, "--", lw=1, color=shade, label="4 D* t")
    style.legend_above(ax)


def _msd(tracks: pd.DataFrame, comparison: Comparison, ax: Axes) -> None:
    for index, name in enumerate(tracks.species.cat.categories):
        if (tracks.species == name).any():
            theory = (_theory(comparison, quantity, name) for quantity in ("D*", "Long-time D"))
            table = measure.msd(tracks, species=name)
            plots.plot_msd(table, *theory, label=f"MSD of {name}", color=colour(index), ax=ax)


def _fill_times(data: xr.Dataset, ax: Axes) -> None:
    style.axes(ax, "Time to fill the lattice", "Runs")
    times = np.atleast_1d(data.fill_time)
    ax.hist(times[np.isfinite(times)], bins=15, color=colour(0), rwidth=0.9)


def _unlike_bonds(data: xr.Dataset, comparison: Comparison, lattice: Lattice, ax: Axes) -> None:
    plots.plot_series(data, "unlike_bonds", ax=ax)
    if np.isfinite(share := _theory(comparison, "Final share of unlike bonds", "")):
        ax.axhline(
            share, color=colour(0), ls="--", label=f"{SOLVED_BY[lattice.tiling]}'s equilibrium"
        )
        style.legend_above(ax)


def _curve(ax: Axes, x: Any, y: Any, error: Any, index: int, label: str, size: float) -> None:
    ax.errorbar(x, y, 2 * error, fmt="o-", ms=size, color=colour(index), label=plain(label))


def _pair_correlation(data: xr.Dataset, lattice: Lattice, time: float, ax: Axes) -> None:
    style.axes(ax, "Steps apart", f"Pair correlation at t = {time:g}")
    ax.axhline(1, color=INK, lw=0.8, ls=":")
    lattices = data.occupancy.sel(time=time)
    for index, name in enumerate(data.species.values):
        table = measure.pair_correlation(lattices, torus=lattice.torus, species=index + 1)[:15]
        _curve(ax, table.index, table.value, table.error, index, f"{name} with {name}", 3)
    style.legend_above(ax)


def sweep_figure(summary: pd.DataFrame, varied: list[str], title: str) -> Figure:
    """Each outcome in a summary against the first parameter, with a line for each of the others."""
    outcomes = [k for k in summary if f"{k}_error" in summary and summary[k].notna().any()]
    outcomes = [name for name in outcomes if summary[name].nunique() > 1] or outcomes
    columns = min(len(outcomes), 3) if len(outcomes) != 4 else 2
    figure, grid = style.new_figure(math.ceil(len(outcomes) / columns), columns, squeeze=False)
    figure.suptitle(plain(title))
    first, *others = varied or ["runs"]
    lines = list(summary.groupby(others)) if others else [((), summary)]
    for ax, name in zip(grid.flat, outcomes, strict=False):
        style.axes(ax, first, f"{name} (± 2 s.e.)")
        for index, (values, line) in enumerate(lines):
            label = ", ".join(f"{key} = {value}" for key, value in zip(others, values, strict=True))
            line = line.sort_values(first)
            along = line[first] if line[first].dtype.kind in "iuf" else line[first].map(plain)
            _curve(ax, along, line[name], line[f"{name}_error"], index, label, 4)
    for ax in grid.flat[len(outcomes) :]:
        ax.remove()
    if others:
        style.legend_below(figure, *grid.flat[0].get_legend_handles_labels(), columns=3)
    return figure
