"""The whole figures that `mesa-swap run` and `mesa-swap sweep` save."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mesa_swap import measure
from mesa_swap.comparison import D_STAR, FINAL_BONDS, LONG_TIME_D, Comparison
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.measure.growing import CARRIED_COLUMNS, are_carried, own_steps_only
from mesa_swap.measure.replicates import one_setting
from mesa_swap.measure.units import units_of
from mesa_swap.theory.system import setup_of
from mesa_swap.viz import content, plots, style, sweep_plots
from mesa_swap.viz.colours import recorded_colours, species_colours
from mesa_swap.viz.content import predicted_value
from mesa_swap.viz.fields import plot_field
from mesa_swap.viz.lattices import plot_lattice
from mesa_swap.viz.legends import legend_above, legend_below
from mesa_swap.viz.legibility import fit_text
from mesa_swap.viz.style import INK, colour, escape
from mesa_swap.viz.track_plots import plot_msd, plot_tracks

# The layout of a run's figure. Lengths are in inches.
_FIGURE_WIDTH = 13
_TITLE_HEIGHT = 0.65
_LABELS_HEIGHT = 0.6  # the part of each row that is taken by labels and a legend
_GRID_COLUMNS = 6  # One, two or three panels can share these evenly.

_SSD_POINTS = 20
_PAIR_DISTANCES = 15


class _PanelDrawer(Protocol):
    """A function that draws one panel of a figure."""

    def __call__(self, *, ax: Axes) -> Axes | None: ...


class _PanelRow(NamedTuple):
    """One row of a figure, with its height in inches."""

    height: float
    panels: Sequence[_PanelDrawer]


def run_figure(data: xr.Dataset, comparison: Comparison, sample: xr.Dataset, title: str) -> Figure:
    """Draw the replicates of one setting beside their theory, in the panels that suit them.

    Args:
        data: The recording of all replicates.
        comparison: The result of `compare(data)`.
        sample: The recording of one run with "occupancy", for the pictures of the lattice and of
            any recorded fields.
        title: The text above the figure.
    """
    data = one_setting(data)
    sample = one_setting(sample)
    description, _, _ = setup_of(data)
    lattice = Lattice.described(description)
    counts = measure.over_replicates(data, "count").value.dropna("time")
    counts_change = bool((counts != counts[0]).any())
    shared_times = counts.time.values[counts.time.isin(sample.time).values]
    grows = "growth" in description
    times = _times_to_show(shared_times, counts_change or grows)
    follows_cells = "ssd" in data or "position" in data

    rows = []
    if "profile" in data or not follows_cells or grows:
        rows.append(_picture_row(partial(_draw_lattice, sample), sample, lattice, times))
    if "field_name" in sample.dims:
        for name in sample.field_name.values.tolist():
            rows.append(_picture_row(partial(_draw_field, sample, name), sample, lattice, times))
    if "profile" in data:
        rows.append(_profile_row(data, comparison, times))
    if follows_cells:
        rows.append(_diffusion_row(data, comparison))
    if counts_change:
        rows.append(_growth_row(data))
    if "unlike_bonds" in data:
        adhesions = [species["adhesion"] for species in description["species"]]
        rows.append(_sorting_row(data, comparison, lattice, adhesions, times[-1]))
    return _lay_out(rows, title)


def _times_to_show(times: np.ndarray, has_growth: bool) -> np.ndarray:
    """The first time, one in between, and the last.

    Growth is shown halfway. Diffusion alone is shown after a tenth, as it is quickest at first.
    """
    between = len(times) // 2 if has_growth else math.ceil((len(times) - 1) / 10)
    return np.unique(times[[0, between, -1]])


def _lay_out(rows: Sequence[_PanelRow], title: str) -> Figure:
    """Make a figure in which the panels of each row share its width evenly."""
    height = sum(row.height for row in rows) + _TITLE_HEIGHT
    figure = Figure(figsize=(_FIGURE_WIDTH, height), layout="constrained")
    figure.suptitle(escape(title))
    ratios = [row.height - _LABELS_HEIGHT for row in rows]
    grid = figure.add_gridspec(len(rows), _GRID_COLUMNS, height_ratios=ratios)
    for row_index, row in enumerate(rows):
        span = _GRID_COLUMNS // len(row.panels)
        for index, draw in enumerate(row.panels):
            draw(ax=figure.add_subplot(grid[row_index, index * span : (index + 1) * span]))
    return figure


# The rows


def _picture_row(
    draw: Callable[[float, Axes], None], sample: xr.Dataset, lattice: Lattice, times: np.ndarray
) -> _PanelRow:
    picture_height = 3.6 * sample.sizes["y"] / (sample.sizes["x"] * lattice.tiling.spacing)
    height = min(3.2, 0.85 + picture_height)  # with room for a title, a legend and labels
    return _PanelRow(height, [partial(draw, time) for time in times])


def _profile_row(data: xr.Dataset, comparison: Comparison, times: np.ndarray) -> _PanelRow:
    panels = [partial(_draw_profile, data, comparison, time) for time in times]
    return _PanelRow(height=3.0, panels=panels)


def _diffusion_row(data: xr.Dataset, comparison: Comparison) -> _PanelRow:
    panels: list[_PanelDrawer] = []
    if "ssd" in data:
        panels.append(partial(_draw_squared_steps, data, comparison))
    if "position" in data:
        tracks = measure.track_table(data)
        panels.insert(0, partial(plot_tracks, tracks))
        panels.append(partial(_draw_msd, tracks, comparison))
    return _PanelRow(height=3.8, panels=panels)


def _growth_row(data: xr.Dataset) -> _PanelRow:
    panels: list[_PanelDrawer] = [partial(plots.plot_series, data)]
    if data.fill_time.max() > 0:
        panels.append(partial(_draw_fill_times, data))
    return _PanelRow(height=2.8, panels=panels)


def _sorting_row(
    data: xr.Dataset, comparison: Comparison, lattice: Lattice, adhesions: list[float], time: float
) -> _PanelRow:
    panels: list[_PanelDrawer] = [partial(_draw_unlike_bonds, data, comparison, lattice)]
    if "occupancy" in data:
        panels.append(partial(_draw_pair_correlation, data, lattice, time))
    values = comparison.values
    threshold_holds = values is not None and FINAL_BONDS in values.index
    if threshold_holds:
        p, q = adhesions
        panels.append(partial(plots.plot_threshold, p, q, lattice=lattice.tiling.name))
    return _PanelRow(height=3.0, panels=panels)


# The panels


def _draw_lattice(sample: xr.Dataset, time: float, ax: Axes) -> None:
    occupancy = sample.occupancy.sel(time=time)
    plot_lattice(occupancy, list(sample.species.values), blocked=sample.get("blocked"), ax=ax)
    ax.set_title(escape(_moment(sample, time)), size="medium", pad=20)


def _draw_field(sample: xr.Dataset, name: str, time: float, ax: Axes) -> None:
    plot_field(sample, name, time, ax=ax)
    ax.set_title(escape(f"{name} at {_moment(sample, time)}"), size="medium", pad=20)


def _draw_profile(data: xr.Dataset, comparison: Comparison, time: float, ax: Axes) -> None:
    theory_name = comparison.theory or ""
    plots.plot_profiles(data, comparison.predicted, [time], theory_name=theory_name, ax=ax)
    ax.set_ylabel(escape(f"Density at {_moment(data, time)}"))


def _draw_squared_steps(data: xr.Dataset, comparison: Comparison, ax: Axes) -> None:
    """Draw each species' sum of squared steps per cell, against the line that D* gives."""
    units = units_of(data)
    y_label = f"Sum of squared steps ({units.length}²)"
    style.label_axes(ax, content.with_unit("Time", units.time), y_label)
    summed_over = ["axis", "replicate"] if "replicate" in data.dims else ["axis"]
    all_sums = data[["ssd", "ssd_time"]].sum(summed_over, skipna=False)
    colour_of = recorded_colours(data)
    for species in map(str, data.species.values):
        sums = all_sums.sel(species=species)
        if not sums.ssd_time.max() > 0:
            continue
        # `ssd_time` adds up the time for which each cell was followed.
        per_cell = sums.ssd / sums.ssd_time.where(sums.ssd_time > 0) * sums.time
        every = max(len(sums.time) // _SSD_POINTS, 1)
        shade = colour_of[species]
        label = escape(species)
        ax.plot(sums.time[::every], per_cell[::every], "o", ms=3, color=shade, label=label)
        d_star = predicted_value(comparison, D_STAR, species)
        if np.isfinite(d_star):
            line = content.diffusion_line(d_star, sums.time)
            ax.plot(sums.time, line, "--", lw=1, color=shade, label=content.D_STAR_LINE_LABEL)
    legend_above(ax)


def _draw_msd(tracks: pd.DataFrame, comparison: Comparison, ax: Axes) -> None:
    label = "MSD"
    if are_carried(tracks):  # As in the sum of squared steps, only the cells' own moves count.
        tracks = own_steps_only(tracks).drop(columns=list(CARRIED_COLUMNS))
        label = content.OWN_MSD_LABEL
    names = tracks.species.cat.categories
    for species, shade in zip(names, species_colours(names), strict=True):
        if (tracks.species == species).any():
            plot_msd(
                measure.msd(tracks, species=species),
                d_star=predicted_value(comparison, D_STAR, species),
                long_time=predicted_value(comparison, LONG_TIME_D, species),
                label=f"{label} of {species}",
                color=shade,
                ax=ax,
            )


def _draw_fill_times(data: xr.Dataset, ax: Axes) -> None:
    style.label_axes(ax, content.with_unit("Time to fill the lattice", units_of(data).time), "Runs")
    times = np.atleast_1d(data.fill_time)
    ax.hist(times[np.isfinite(times)], bins=15, color=colour(0), rwidth=0.9)


def _draw_unlike_bonds(
    data: xr.Dataset, comparison: Comparison, lattice: Lattice, ax: Axes
) -> None:
    plots.plot_series(data, "unlike_bonds", ax=ax)
    equilibrium = predicted_value(comparison, FINAL_BONDS)
    if np.isfinite(equilibrium):
        label = content.equilibrium_label(lattice.tiling)
        ax.axhline(equilibrium, color=colour(0), ls="--", label=label)
        legend_above(ax)


def _draw_pair_correlation(data: xr.Dataset, lattice: Lattice, time: float, ax: Axes) -> None:
    style.label_axes(ax, "Steps apart", f"Pair correlation at {_moment(data, time)}")
    ax.axhline(1, color=INK, lw=0.8, ls=":")  # that of cells placed at random
    lattices = data.occupancy.sel(time=time)
    colour_of = recorded_colours(data)
    for index, species in enumerate(data.species.values):
        table = measure.pair_correlation(lattices, torus=lattice.torus, species=index + 1)
        table = table[:_PAIR_DISTANCES]
        label = f"{species} with {species}"
        style.draw_curve(ax, table.index, table.value, table.error, colour_of[species], label)
    legend_above(ax)


def _moment(data: xr.Dataset, time: float) -> str:
    return content.moment_label(time, units_of(data).time)


# Sweeps


def sweep_figure(summary: pd.DataFrame, varied: list[str], title: str) -> Figure:
    """Draw each outcome of a sweep against the first parameter that was varied.

    Args:
        summary: The table from `summarise`.
        varied: The parameters. Each combination of all but the first gets a line of its own.
        title: The text above the figure.
    """
    outcomes = _outcomes_to_show(summary)
    columns = 2 if len(outcomes) == 4 else min(len(outcomes), 3)
    rows = math.ceil(len(outcomes) / columns)
    figure, grid = style.new_figure(rows, columns, squeeze=False)
    figure.suptitle(escape(title))

    across, *others = varied or ["runs"]
    x_label = content.with_unit(across, sweep_plots.parameter_unit(across, units_of(summary)))
    for ax, outcome in zip(grid.flat, outcomes, strict=False):
        label = sweep_plots.outcome_label(outcome, units_of(summary))
        style.label_axes(ax, x_label, f"{label} (± {style.STANDARD_ERRORS} s.e.)")
        sweep_plots.draw_outcome(ax, summary, outcome, across, others)
        fit_text(ax)
    for ax in grid.flat[len(outcomes) :]:
        ax.remove()
    if others:
        handles, labels = grid.flat[0].get_legend_handles_labels()
        legend_below(figure, handles, labels, columns=3)
    return figure


def _outcomes_to_show(summary: pd.DataFrame) -> list[str]:
    """The outcomes that differ between settings; or, if none does, all that were measured."""
    outcomes = sweep_plots.outcomes_in(summary)
    measured = [name for name in outcomes if summary[name].notna().any()]
    differing = [name for name in measured if summary[name].nunique() > 1]
    return differing if differing else measured
