"""The live plots. Each is a function that makes a `Chart` from a `Watch`, and is named in `PLOTS`.

Labels and theoretical curves come from `viz.content`, as do those of the static plots.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.system import NoTheoryError
from mesa_swap.viz import content
from mesa_swap.viz.colours import species_colours
from mesa_swap.viz.live.charts import AxisLimits, Chart, ChartText, LegendEntry, Look, Series
from mesa_swap.viz.live.history import MOST_POINTS, number_reporters
from mesa_swap.viz.live.solver import Solution
from mesa_swap.viz.style import INK, colour, spread_evenly

if TYPE_CHECKING:
    from mesa_swap.viz.live.watch import Watch

# For the PDE or the mean field, and for the corrected PDE
THEORY_LOOKS: tuple[Look, Look] = ("line", "dashed")

_HEADROOM = 1.05  # An axis reaches this much further than its largest value.
_LEAST_STEPS_SHOWN = 5  # on the time axis
_LEAST_CELLS_SHOWN = 10
_REPORTER_PLOTS = ("first reporter", "second reporter", "third reporter")
_LEAST_TRAIL_REACH = 5  # sites from the start to each edge of the plot
_LEAST_BOND_TOP = 0.55  # A random, even mixture has the share 0.5.
_MOST_CROSSES = 30  # They would hide each other if they were as many as the dots.


def profiles_chart(watch: Watch) -> Chart:
    """The density in each column, over theory for the same time."""
    occupancy = watch.shown_occupancy
    solution = watch.current_solution
    units = units_of(watch.model)
    spacing = simulation_of(watch.model).state.lattice.tiling.spacing
    x_in_sites = np.arange(len(occupancy)) * spacing
    x = x_in_sites * units.site
    left, right = content.position_limits(x_in_sites)
    labels = (content.with_unit("x", units.length), content.DENSITY_LABEL)
    limits = AxisLimits(left * units.site, right * units.site, *content.DENSITY_LIMITS)
    chart = Chart("profiles", labels, limits)
    _describe_solution(chart, watch, solution)
    colours = species_colours(watch.model.counts)
    for index in range(len(watch.model.species)):
        densities = (occupancy == index + 1).mean(axis=1)
        chart.series.append(Series(x, densities, colours[index], "dots"))
        if solution:
            theory_x = np.arange(solution.profiles.shape[2]) * spacing * units.site
            for predicted, look in zip(solution.profiles, THEORY_LOOKS, strict=False):
                chart.series.append(Series(theory_x, predicted[index], colours[index], look))
    return chart


def growth_chart(watch: Watch) -> Chart:
    """The number of cells over time, against theory as far as that has got."""
    model = watch.model
    chart = _chart_over_time(watch, "growth", content.SERIES_LABELS["count"], top=1)
    _describe_solution(chart, watch, watch.solution)

    times, counts = watch.history["counts"]
    theory_times, predicted = watch.predicted_counts["counts"]
    # It needs its three dimensions even while it is empty.
    predicted = predicted.reshape(len(theory_times), len(THEORY_LOOKS), len(model.species))
    # A NaN ends the line wherever theory started again.
    restarts = np.searchsorted(theory_times, watch.marks)
    theory_times = np.insert(theory_times, restarts, np.nan)
    predicted = np.insert(predicted, restarts, np.nan, axis=0)

    colours = species_colours(model.counts)
    for index in range(len(model.species)):
        chart.series.append(Series(times, counts[:, index], colours[index], "dots"))
        for equations, look in enumerate(THEORY_LOOKS):
            line = Series(theory_times, predicted[:, equations, index], colours[index], look)
            chart.series.append(line)
    _fit_top(chart, least=_LEAST_CELLS_SHOWN)
    return chart


def trails_chart(watch: Watch) -> Chart:
    """The paths of a few tagged cells, each shifted to start at the origin."""
    trails = watch.history["trails"].values  # [time, cell, axis]
    units = units_of(watch.model)
    reach = _HEADROOM * max(_LEAST_TRAIL_REACH * units.site, np.nanmax(np.abs(trails), initial=0))
    labels = (f"x from the start ({units.length})", f"y from the start ({units.length})")
    chart = Chart("trails", labels, AxisLimits(-reach, reach, -reach, reach), square=True)

    shown_count = trails.shape[1]
    for cell in range(shown_count):
        x, y = trails[:, cell].T
        chart.series.append(Series(x, y, colour(cell)))
        chart.series.append(Series(x[-1:], y[-1:], colour(cell), "spot"))
    tagged = watch.history.first_tracks
    tagged_count = 0 if tagged is None else len(tagged.ids)
    chart.legend.append(LegendEntry(f"{shown_count} of {tagged_count:,} tagged cells", INK, "line"))
    return chart


def diffusion_chart(watch: Watch) -> Chart:
    """The SSD and the MSD since the latest change, against D* and the long-time D."""
    units = units_of(watch.model)
    y_label = content.squared_displacement_label(units.length)
    chart = _chart_over_time(watch, "diffusion", y_label, top=1)
    present = [index for index, count in enumerate(watch.model.counts.values()) if count > 0]
    if len(present) > 1:
        all_species = _species_legend(watch.model)
        chart.legend += [all_species[index] for index in present]

    _add_displacements(chart, watch, present, "ssd", "crosses", _MOST_CROSSES)
    _add_displacements(chart, watch, present, "msd", "dots", MOST_POINTS)
    coefficients = watch.forecast.diffusion
    if isinstance(coefficients, NoTheoryError):
        _note_no_theory(chart, coefficients)
    else:
        d_star, long_time = coefficients
        _note_restart(chart, watch)
        _add_diffusion_lines(chart, watch, present, d_star, content.D_STAR_LINE_LABEL, "dashed")
        _add_diffusion_lines(chart, watch, present, long_time, content.LONG_TIME_LINE_LABEL, "line")
        chart.notes += watch.forecast.system.looseness

    _fit_top(chart, least=units.site**2)
    return chart


def _add_displacements(
    chart: Chart, watch: Watch, species_indices: list[int], quantity: str, look: Look, most: int
) -> None:
    """Add up to `most` points of "ssd" or "msd" for each of these species, if it is recorded."""
    times, values = watch.history[quantity]
    if len(times) == 0:
        return
    shown = spread_evenly(len(times), most)
    colours = species_colours(watch.model.counts)
    for index in species_indices:
        chart.series.append(Series(times[shown], values[shown, index], colours[index], look))
    simulation = simulation_of(watch.model)
    has_grown = simulation.state.lattice != simulation.grower.first_lattice
    label = content.OWN_MSD_LABEL if quantity == "msd" and has_grown else quantity.upper()
    chart.legend.append(LegendEntry(label, INK, look))


def _add_diffusion_lines(
    chart: Chart,
    watch: Watch,
    species_indices: list[int],
    coefficients: np.ndarray,
    label: str,
    look: Look,
) -> None:
    """Add the line that each species' diffusion coefficient gives. It is at least a step long."""
    since = watch.history.displacements_since
    elapsed = np.array([0, max(watch.model.clock - since, watch.model.dt)])
    colours = species_colours(watch.model.counts)
    for index in species_indices:
        line = content.diffusion_line(coefficients[index], elapsed)
        chart.series.append(Series(since + elapsed, line, colours[index], look))
    chart.legend.append(LegendEntry(label, INK, look))


def bonds_chart(watch: Watch) -> Chart:
    """The share of unlike bonds over time, and its exact equilibrium where that is known."""
    times, shares = watch.history["bonds"]
    top = max(_LEAST_BOND_TOP, _HEADROOM * np.nanmax(shares, initial=0))
    chart = _chart_over_time(watch, "bonds", content.SERIES_LABELS["unlike_bonds"], top)
    chart.series.append(Series(times, shares))
    chart.series.append(Series(times[-1:], shares[-1:], look="spot"))
    chart.legend.append(LegendEntry("this run", INK, "line"))

    sorting = watch.forecast.sorting
    if isinstance(sorting, NoTheoryError):
        return chart  # The chart of the threshold gives the reason.
    _, equilibrium = sorting
    if math.isfinite(equilibrium):
        ends = [watch.forecast.since, chart.limits.right]
        chart.series.append(Series(ends, [equilibrium, equilibrium], colour(0), "dashed"))
        label = content.equilibrium_label(simulation_of(watch.model).state.lattice.tiling)
        chart.legend.append(LegendEntry(label, colour(0), "dashed"))
    return chart


def threshold_chart(watch: Watch) -> Chart:
    """The adhesions of the first two species, against the threshold for separation."""
    model = watch.model
    if len(model.species) < 2:
        raise ValueError("this panel needs a model with two species")
    p = model.species[0].adhesion
    q = model.species[1].adhesion
    curve = content.threshold_curve(simulation_of(model).state.lattice.tiling.name, points=60)
    chart = Chart(
        "threshold",
        content.ADHESION_LABELS,
        AxisLimits(0, 1.02, 0, 1.02),
        series=[Series(curve.p, curve.q, colour(0)), Series([p], [q], look="spot")],
        legend=[
            LegendEntry(content.THRESHOLD_LABEL, colour(0), "line"),
            LegendEntry(content.adhesions_label(p, q), INK, "spot"),
        ],
        texts=[
            ChartText(0.2, 0.2, content.BELOW_THRESHOLD),
            ChartText(0.55, 0.87, content.ABOVE_THRESHOLD),
        ],
    )
    if isinstance(watch.forecast.sorting, NoTheoryError):
        _note_no_theory(chart, watch.forecast.sorting)
    return chart


def reporter_chart(watch: Watch, index: int) -> Chart:
    """One of the user's `number_reporters` over time."""
    name = number_reporters(watch.model)[index]
    times, values = watch.history[f"reporter {name}"]
    bottom = _HEADROOM * np.nanmin(values, initial=0)
    top = _HEADROOM * np.nanmax(values, initial=0)
    chart = _chart_over_time(watch, f"reporter {name}", name, top if top > bottom else 1)
    chart.limits = chart.limits._replace(bottom=bottom)
    chart.series.append(Series(times, values))
    chart.series.append(Series(times[-1:], values[-1:], look="spot"))
    chart.legend.append(LegendEntry(name, INK, "line"))
    return chart


# What the plots share


def _fit_top(chart: Chart, least: float) -> None:
    """End the y axis a little above the highest point, or above `least`."""
    highest = least
    for series in chart.series:
        highest = np.nanmax(np.asarray(series.y, float), initial=highest)
    chart.limits = chart.limits._replace(top=_HEADROOM * highest)


def _chart_over_time(watch: Watch, name: str, y_label: str, top: float) -> Chart:
    """An empty chart from time 0 to a little beyond the present, with the changes marked."""
    end = 1.02 * max(watch.model.clock, _LEAST_STEPS_SHOWN * watch.model.dt)
    x_label = content.with_unit("Simulated time", units_of(watch.model).time)
    return Chart(name, (x_label, y_label), AxisLimits(0, end, 0, top), marks=watch.marks)


def _species_legend(model: SwapModel) -> list[LegendEntry]:
    colours = species_colours(model.counts)
    return [LegendEntry(name, colours[index], "block") for index, name in enumerate(model.counts)]


def _describe_solution(chart: Chart, watch: Watch, drawn: Solution | None) -> None:
    """Give a chart its legend, and notes on where theory started and how far it has got."""
    chart.legend += _species_legend(watch.model)
    chart.legend.append(LegendEntry("this run", INK, "dots"))
    if not watch.current_solution:
        chart.notes.append(_why_no_current_solution(watch))
    solver = watch.forecast.solver
    solver_has_ended = solver is not None and solver.why_ended
    if watch.solves and not solver_has_ended:
        _note_restart(chart, watch)
    if drawn:
        for name, look in zip(drawn.names, THEORY_LOOKS, strict=False):
            chart.legend.append(LegendEntry(name, INK, look))
        chart.notes += watch.forecast.system.shared_insertions
        has_corrected_pde = len(drawn.names) > 1
        if has_corrected_pde:
            chart.notes += watch.forecast.system.looseness


def _why_no_current_solution(watch: Watch) -> str:
    solver = watch.forecast.solver
    if solver is None:
        return "Theory is switched off."
    if solver.why_ended:
        return solver.why_ended
    reached = watch.solution.time if watch.solution else watch.forecast.since
    return (
        f"Theory lags: it is at {_moment(watch, reached)}, and the cells are at "
        f"{_moment(watch, watch.shown_time)}. Pause to let it catch up."
    )


def _note_restart(chart: Chart, watch: Watch) -> None:
    if watch.forecast.since > 0:
        since = _moment(watch, watch.forecast.since)
        chart.notes.append(f"Theory restarted from the state at {since}.")


def _moment(watch: Watch, time: float) -> str:
    return content.moment_label(time, units_of(watch.model).time)


def _note_no_theory(chart: Chart, reason: NoTheoryError) -> None:
    chart.notes.append(f"No theory here: {reason}.")


# Choosing plots


class LivePlot(NamedTuple):
    """A plot, and what it needs.

    Attributes:
        make_chart: The function that makes it.
        records: The model must record one of these, if any are named. The first is the usual one.
        needs_solver: Whether its theory is the PDE or the mean field.
    """

    make_chart: Callable[[Watch], Chart]
    records: tuple[str, ...] = ()
    needs_solver: bool = False


PLOTS = {
    "profiles": LivePlot(profiles_chart, needs_solver=True),
    "growth": LivePlot(growth_chart, needs_solver=True),
    "trails": LivePlot(trails_chart, records=("tracks",)),
    "diffusion": LivePlot(diffusion_chart, records=("tracks", "ssd")),
    "bonds": LivePlot(bonds_chart, records=("unlike_bonds",)),
    "threshold": LivePlot(threshold_chart),
    **{
        name: LivePlot(partial(reporter_chart, index=index))
        for index, name in enumerate(_REPORTER_PLOTS)
    },
}


def suitable_plots(model: SwapModel) -> list[str]:
    """The names of the plots that suit what a model records and does. There is at least one."""
    recorded = simulation_of(model).recorder.model_vars
    suits = {
        "profiles": "profile" in recorded,
        "growth": _counts_can_change(model),
        "trails": _has_records(model, "trails"),
        "diffusion": _has_records(model, "diffusion"),
        "bonds": _has_records(model, "bonds"),
        "threshold": _has_records(model, "bonds") and len(model.species) == 2,
    }
    names = [name for name in suits if suits[name]] or ["growth"]
    return [*names, *_REPORTER_PLOTS[: len(number_reporters(model))]]


def require_records(model: SwapModel, plot: str) -> None:
    """Raise a ValueError unless the model records what this plot needs."""
    if not _has_records(model, plot):
        raise ValueError(f"this panel needs a model that records {PLOTS[plot].records[0]!r}")


def _has_records(model: SwapModel, plot: str) -> bool:
    recorded = simulation_of(model).recorder.model_vars
    wanted = PLOTS[plot].records
    return not wanted or any(name in recorded for name in wanted)


def _counts_can_change(model: SwapModel) -> bool:
    """Whether a species divides, dies or switches, or the user's code seems to have done so."""
    for species in model.species:
        if species.division_rate or species.death_rate or species.switch_rates:
            return True
    if simulation_of(model).model_events:
        return True
    recorded = simulation_of(model).recorder.model_vars
    have_changed = any(recorded[f"count_{name}"][0] != now for name, now in model.counts.items())
    return have_changed and bool(
        model.scheduler.edits_by_calls or model.scheduler.need_for_python()
    )
