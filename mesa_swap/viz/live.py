"""Plots of a model as it runs, beside its theory. A frame's cost does not grow with the run."""

import bisect
import functools
import math
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any

import numpy as np

from mesa_swap.model import SwapModel
from mesa_swap.recording.recorder import spread_in_time
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.adhesion import SOLVED_BY, separation_threshold
from mesa_swap.theory.system import NoTheoryError
from mesa_swap.viz.charts import Chart, Series, share_axes
from mesa_swap.viz.forecast import Forecast, premises
from mesa_swap.viz.solver import Solution
from mesa_swap.viz.style import INK, colour, spread_evenly

MOST_POINTS, MOST_MARKS, TRAILS = 120, 30, 6
PATIENCE = 0.1  # seconds for which a frame of a page waits for theory
_SOLVED = {"profiles", "growth"}  # the plots whose theory takes a solver
_THEORY_LOOKS = "line", "dashed"
_RECORDS = {"trails": {"tracks"}, "diffusion": {"tracks", "ssd"}, "bonds": {"unlike_bonds"}}


def suitable(model: SwapModel) -> list[str]:
    """The plots that suit what a model records and does."""
    recorded, species = simulation_of(model).recorder.model_vars, model.species
    turnover = any(k.division_rate or k.death_rate or k.switch_rates for k in species)
    first = [recorded[f"count_{kind.name}"][0] for kind in species]
    by_rules = first != [*model.counts.values()] and bool(model.scheduler.need_for_python())
    wanted = {
        "profiles": "profile" in recorded,
        "growth": turnover or by_rules,
        **{name: bool(records & recorded.keys()) for name, records in _RECORDS.items()},
        "threshold": "unlike_bonds" in recorded and len(species) == 2,
    }
    return [name for name, suits in wanted.items() if suits] or ["growth"]


class History:
    """Values by time, thinned evenly. One that is left out at some time is NaN there."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self._rows: list[dict[str, Any]] = []

    def add(self, time: float, **values: Any) -> None:
        if not self.times or time > self.times[-1]:
            self.times.append(time)
            self._rows.append({})
        self._rows[-1] |= values
        if len(self.times) > 2 * MOST_POINTS:
            kept = sorted({*spread_in_time(self.times, MOST_POINTS), len(self.times) - 1})
            self.times, self._rows = ([each[k] for k in kept] for each in (self.times, self._rows))  # type: ignore[assignment]

    def __getitem__(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The times at which there is a value, and those values."""
        places = [place for place, row in enumerate(self._rows) if name in row]
        return np.array([self.times[k] for k in places]), np.array(
            [self._rows[k][name] for k in places]
        )


class Watch:
    """Follows one model. Each method that returns a `Chart` is a plot, named in `suitable`.

    Args:
        on_news: It is called, in another thread, when theory that was lagging has more to show.

    Attributes:
        marks: The times at which something was changed, and theory started again.
        solves: Whether the PDE or the mean field is solved. See `switch_solving`.
    """

    def __init__(self, model: SwapModel, on_news: Callable[[], object] | None = None) -> None:
        self.model, self._parts = model, simulation_of(model)
        self._tiling = self._parts.state.lattice.tiling
        self.on_news = on_news
        self.solves = True
        self._start()

    def _start(self) -> None:
        self.forecast, self.marks = Forecast(self.model), list[float]()
        self._history, self._seen = History(), -math.inf
        self._totals = History()  # Theory has a history of its own, because it may lag.
        self._solution: Solution | None = None
        first = {name: values[0] for name, values in self._parts.records().items()}
        self._origin: Any = first["clock"], first.get("tracks"), first.get("ssd")
        self._first_tracks: Any = first.get("tracks")

    def follow(self) -> None:
        """Take in the latest steps, and then any change."""
        model, changed = self.model, premises(self.model) != self.forecast.premises
        if changed:
            self._solution = None
            if self.forecast.solver:
                self.forecast.solver.cancel()
        if changed and not model.clock:
            self._start()
        records = self._parts.recorder.model_vars
        first = bisect.bisect_right(records["clock"], self._seen)
        for place in (
            first + spread_evenly(len(records["clock"]) - first, MOST_POINTS)
            if first < len(records["clock"])
            else ()
        ):
            self._take({name: values[place] for name, values in records.items()})
        self._seen = records["clock"][-1]
        if changed and model.clock:
            self.forecast = Forecast(model, self.forecast)
            self.marks = sorted({*self.marks, model.clock})[-MOST_MARKS:]
            tracker = self._parts.recorder.tracker
            if tracker:
                self._origin = model.clock, tracker.frame(), tracker.sums[1:].copy()
            self._history.add(model.clock, counts=[*model.counts.values()])

    def _take(self, record: dict[str, Any]) -> None:
        time, (since, tracks, sums) = record["clock"], self._origin
        values = {"counts": [record[f"count_{name}"] for name in self.model.counts]}
        if "unlike_bonds" in record:
            values["bonds"] = record["unlike_bonds"]
        if "ssd" in record:
            gained = record["ssd"] - sums
            spent = np.where(gained[:, 2], gained[:, 2], np.inf)
            values["ssd"] = gained[:, :2].sum(axis=1) / spent * (time - since)
        if "tracks" in record:
            squares = (self._moved(tracks, record["tracks"]) ** 2).sum(axis=1)
            codes, kinds = tracks.codes[~np.isnan(squares)], len(self.model.species) + 1
            total, count = (
                np.bincount(codes, w, kinds) for w in (squares[~np.isnan(squares)], None)
            )
            values["msd"] = (total / np.where(count, count, np.nan))[1:]  # type: ignore[assignment]
            moved = self._moved(self._first_tracks, record["tracks"])
            values["trails"] = moved[spread_evenly(len(moved), TRAILS)] if len(moved) else moved  # type: ignore[assignment]
        self._history.add(time, **values)

    def _moved(self, first: Any, now: Any) -> np.ndarray:
        """How far the cells of one frame have come [cell, axis]; NaN if they are gone."""
        positions = self._tiling.centres(now.positions)
        if now.ids is not first.ids:
            _, ours, theirs = np.intersect1d(first.ids, now.ids, True, True)
            found, positions = positions[theirs], np.full((len(first.ids), 2), np.nan)
            positions[ours] = found
        return positions - self._tiling.centres(first.positions)

    def switch_solving(self, solves: bool) -> None:
        """Cancel the PDE or the mean field, or have it solved again from where it last started."""
        self.solves = solves
        if not solves:
            self.forecast.stop_solver()
            self._totals = History()  # Else a straight line would bridge the time without it.
            self._solution = None

    def close(self) -> None:
        """Cancel any work in the background."""
        self.switch_solving(False)

    def charts(self, names: Sequence[str], patience: float | None = None) -> list[Chart]:
        """These plots, of the model as it is now.

        Theory gets `patience` seconds to catch up, or by default as long as it needs.
        """
        self.update(names)
        self.wait_for_theory(patience)
        return self.draw(names)

    def update(self, names: Sequence[str]) -> None:
        """Take in the model as it is now, and set theory to work for these plots."""
        self.follow()
        for name in names:
            if name in _RECORDS and not _RECORDS[name] & self._parts.recorder.model_vars.keys():
                raise ValueError(f"this panel needs a model that records {max(_RECORDS[name])!r}")
        self._clock = self.model.clock
        if "profiles" in names:
            self._occupancy = self.model.occupancy
        if self.solves and _SOLVED.intersection(names):
            self.forecast.start_solver(self.on_news).ask(self._clock)

    def wait_for_theory(self, patience: float | None) -> None:
        if self.forecast.solver:
            self.forecast.solver.wait(patience)

    def draw(self, names: Sequence[str]) -> list[Chart]:
        """These plots as of the last `update`, with whatever theory has been found since."""
        if self.forecast.solver:
            for solution in self.forecast.solver.take_solutions():
                self._take_solution(solution)
        return [getattr(self, name)() for name in names]

    def _take_solution(self, solution: Solution) -> None:
        self._solution = solution
        totals = np.full((len(_THEORY_LOOKS), len(self.model.species)), np.nan)
        totals[: len(solution.profiles)] = solution.profiles.sum(axis=2) * self.model.grid.height
        self._totals.add(solution.time, totals=totals)

    # What the plots share

    def _current_solution(self) -> Solution | None:
        """Theory for the very time of the cells that are shown, if there is any yet."""
        if self._solution and self._solution.time == self._clock:
            return self._solution
        return None

    def _describe_theory(self, chart: Chart, drawn: Solution | None) -> None:
        """Give a chart its keys, and notes on where theory started and how far it has got."""
        chart.keys += [*self._species_keys(), ("this run", INK, "dots")]
        if not self._current_solution():
            chart.notes.append(self._why_no_current_solution())
        if self.solves and not (self.forecast.solver and self.forecast.solver.ending):
            self._tell(chart, drawn)
        if drawn:
            for name, look in zip(drawn.names, _THEORY_LOOKS, strict=False):
                chart.keys.append((name, INK, look))
            if len(drawn.names) > 1:
                chart.notes += self.forecast.system.looseness

    def _why_no_current_solution(self) -> str:
        solver = self.forecast.solver
        if solver is None:
            return "Theory is switched off."
        if solver.ending:
            return solver.ending
        reached = self._solution.time if self._solution else self.forecast.since
        return (
            f"Theory lags: it is at t = {reached:g}, and the cells are at t = {self._clock:g}. "
            "Pause to let it catch up."
        )

    def _tell(self, chart: Chart, theory: Any) -> bool:
        """Return whether this theory holds."""
        if isinstance(theory, NoTheoryError):
            chart.notes.append(f"No theory here: {theory}.")
        elif self.forecast.since:
            chart.notes.append(f"Theory restarted from the state at t = {self.forecast.since:g}.")
        return not isinstance(theory, NoTheoryError)

    def _species_keys(self) -> list[tuple[str, str, str]]:
        return [(name, colour(k), "block") for k, name in enumerate(self.model.counts)]

    def _over_time(self, name: str, label: str, top: float) -> Chart:
        end = 1.02 * max(self.model.clock, 5 * self.model.dt)
        return Chart(name, ("Simulated time", label), (0, end, 0, top), marks=self.marks)

    # The plots

    def profiles(self) -> Chart:
        occupancy, solution = self._occupancy, self._current_solution()
        x = np.arange(len(occupancy)) * self._tiling.spacing
        chart = Chart("profiles", ("x (sites)", "Density"), (-0.5, x[-1] + 0.5, -0.03, 1.03))
        self._describe_theory(chart, solution)
        predicted: list[np.ndarray] = list(solution.profiles) if solution else []
        for k in range(len(self.model.species)):
            chart.series.append(Series(x, (occupancy == k + 1).mean(axis=1), colour(k), "dots"))
            for profiles, look in zip(predicted, _THEORY_LOOKS, strict=False):
                chart.series.append(Series(x, profiles[k], colour(k), look))
        return chart

    def growth(self) -> Chart:
        chart = self._over_time("growth", "Cells", 1.05 * self.model.grid.num_cells)
        self._describe_theory(chart, self._solution)  # Each point is drawn at its own time.
        (times, counts), (moments, totals) = self._history["counts"], self._totals["totals"]
        totals = totals.reshape(len(moments), len(_THEORY_LOOKS), len(self.model.species))
        gaps = np.searchsorted(moments, self.marks)  # A line ends where theory starts again.
        moments, totals = (np.insert(each, gaps, np.nan, axis=0) for each in (moments, totals))
        for k in range(len(self.model.species)):
            chart.series.append(Series(times, counts[:, k], colour(k), "dots"))
            for which, look in enumerate(_THEORY_LOOKS):
                chart.series.append(Series(moments, totals[:, which, k], colour(k), look))
        return chart

    def trails(self) -> Chart:
        trails = self._history["trails"][1]
        reach = 1.05 * max(5, np.nanmax(np.abs(trails), initial=0))
        labels = "x from the start (sites)", "y from the start (sites)"
        chart = Chart("trails", labels, (-reach, reach, -reach, reach), square=True)
        for k, (x, y) in enumerate(trails.transpose(1, 2, 0)):
            chart.series += Series(x, y, colour(k)), Series(x[-1:], y[-1:], colour(k), "spot")
        tagged = f"{trails.shape[1]} of {len(self._first_tracks.ids):,} tagged cells"
        chart.keys.append((tagged, INK, "line"))
        return chart

    def diffusion(self) -> Chart:
        chart, model = self._over_time("diffusion", "Squared displacement (sites²)", 1), self.model
        present = np.flatnonzero([*model.counts.values()]).tolist()
        chart.keys += [self._species_keys()[k] for k in present if len(present) > 1]
        for name, look in (("ssd", "crosses"), ("msd", "dots")):
            times, values = self._history[name]
            if len(times):
                rows = spread_evenly(len(times), 30 if name == "ssd" else MOST_POINTS)
                chart.series += [
                    Series(times[rows], values[rows, k], colour(k), look) for k in present
                ]
                chart.keys.append((name.upper(), INK, look))
        if self._tell(chart, self.forecast.diffusion):
            spans = np.array([0, max(model.clock - (since := self._origin[0]), model.dt)])
            lines = zip(
                self.forecast.diffusion, ("4 D* t", "4 D t"), ("dashed", "line"), strict=True
            )
            for coefficients, label, look in lines:
                chart.series += [
                    Series(since + spans, 4 * coefficients[k] * spans, colour(k), look)
                    for k in present
                ]
                chart.keys.append((label, INK, look))
            chart.notes += self.forecast.system.looseness
        top = max((np.nanmax(each.y, initial=1) for each in chart.series), default=1)
        chart.limits = (*chart.limits[:3], 1.05 * top)
        return chart

    def bonds(self) -> Chart:
        times, shares = self._history["bonds"]
        top = max(0.55, 1.05 * np.nanmax(shares, initial=0))
        chart, theory = (
            self._over_time("bonds", "Share of unlike bonds", top),
            self.forecast.sorting,
        )
        chart.series += Series(times, shares), Series(times[-1:], shares[-1:], look="spot")
        chart.keys.append(("this run", INK, "line"))
        if not isinstance(theory, NoTheoryError) and math.isfinite(
            theory[1]
        ):  # `threshold` says why.
            span = self.forecast.since, chart.limits[1]
            chart.series.append(Series(span, [theory[1]] * 2, colour(0), "dashed"))
            chart.keys.append((f"{SOLVED_BY[self._tiling]}'s equilibrium", colour(0), "dashed"))
        return chart

    def threshold(self) -> Chart:
        if len(self.model.species) < 2:
            raise ValueError("this panel needs a model with two species")
        p, q = (kind.adhesion for kind in self.model.species[:2])
        chart = Chart("threshold", ("p (adhesion of A)", "q (adhesion of B)"), (0, 1.02, 0, 1.02))
        chart.series += (
            Series(*_threshold(self._tiling.name), colour(0)),
            Series([p], [q], look="spot"),
        )
        chart.keys += ("exact threshold", colour(0), "line"), (f"p = {p:g}, q = {q:g}", INK, "spot")
        chart.words += (0.2, 0.2, "mixed"), (0.55, 0.87, "separates")
        if isinstance(self.forecast.sorting, NoTheoryError):
            self._tell(chart, self.forecast.sorting)
        return chart


def side_by_side(watches: Sequence[Watch], names: Sequence[str]) -> list[list[Chart]]:
    """For each model these plots, on the same axes as the others'. All share one `PATIENCE`."""
    for watch in watches:
        watch.update(names)
    deadline = monotonic() + PATIENCE
    for watch in watches:
        watch.wait_for_theory(max(deadline - monotonic(), 0))
    rows = [watch.draw(names) for watch in watches]
    for alike in zip(*rows, strict=True):
        share_axes(alike)
    return rows


@functools.cache
def _threshold(lattice: str) -> tuple[np.ndarray, list[float]]:
    along = np.linspace(0, separation_threshold(0, lattice), 60)
    return along, [separation_threshold(each, lattice) for each in along]
