"""Plots of a model as it runs, beside its theory. A frame's cost does not grow with the run."""

import contextlib
import math
import textwrap
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mesa_swap.model import SwapModel
from mesa_swap.recording.recorder import spread_in_time
from mesa_swap.simulation import simulation_of
from mesa_swap.theory.adhesion import SOLVED_BY
from mesa_swap.theory.choice import Equations, diffusion_theory, sorting_theory
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.viz import plots, style
from mesa_swap.viz.style import INK, colour, plain

MOST_POINTS = 150
TRAILS = 6
_DASHES = "-", "--"


class Watch:
    """Draws one model. Each method that takes an `ax` is a plot, named in `suitable`."""

    def __init__(self, model: SwapModel) -> None:
        self.model, self._recorder = model, simulation_of(model).recorder
        self.tiling = simulation_of(model).state.lattice.tiling
        self._predicted: Any = None
        self._totals: dict[float, np.ndarray] = {}  # what theory gives for the counts, by time

    def suitable(self) -> list[str]:
        """The plots that suit what the model records and does."""
        recorded, species = self._recorder.model_vars, self.model.species
        wanted = {
            "profiles": "profile" in recorded,
            "growth": any(k.division_rate or k.death_rate or k.switch_rates for k in species),
            "trails": "tracks" in recorded,
            "diffusion": "tracks" in recorded or "ssd" in recorded,
            "bonds": "unlike_bonds" in recorded,
            "threshold": "unlike_bonds" in recorded and len(species) == 2,
        }
        return [name for name, suits in wanted.items() if suits] or ["growth"]

    def figure(self, names: list[str], size: tuple[float, float] = (4.6, 3.4)) -> Figure:
        whole = size[0] * len(names), size[1]
        figure, axes = style.new_figure(1, len(names), whole, squeeze=False)
        if len(names) == 1:  # Fixed margins halve the time for a frame, and keep the axes still.
            figure.set_layout_engine(None)
            figure.subplots_adjust(
                0.72 / size[0], 0.52 / size[1], 1 - 0.2 / size[0], 1 - 0.3 / size[1]
            )
        for name, ax in zip(names, axes.flat, strict=True):
            getattr(self, name)(ax)
        return figure

    def _series(self, name: str) -> tuple[np.ndarray, list[Any]]:
        """Times and values of a record, at no more than `MOST_POINTS` even steps."""
        recorded = self._recorder.model_vars
        if name not in recorded:
            raise ValueError(f"this panel needs a model that records {name!r}")
        length = min(len(recorded[name]), len(recorded["clock"]))
        rows = style.spread_evenly(length, MOST_POINTS)
        times, values = ([recorded[each][row] for row in rows] for each in ("clock", name))
        return np.array(times), values

    @cached_property
    def _equations(self) -> list[Equations]:
        """Those that `compare` would take, and the corrected PDE where that is another."""
        system = System.of(self.model)
        # The little by which hexagons at a wall differ from the rest would not show in a plot.
        dimensions = 1 if system.start.ndim == 2 and not system.departure else None
        found, rates = [Equations(self.model, dimensions=dimensions)], system.move[system.present]
        if len(rates) > 1 and (system.rho != 0.5 or np.ptp(rates)):
            with contextlib.suppress(NoTheoryError):
                found.append(Equations(self.model, "corrected", dimensions=dimensions))
        return found

    def _theory_keys(self, ax: Axes) -> list[Line2D]:
        if len(self._equations) > 1:
            _note(ax, *self._equations[1].system.looseness)
        return [_key(each.name, ls=ls) for each, ls in zip(self._equations, _DASHES, strict=False)]

    def _theory_now(self, ax: Axes) -> Any:
        """The profiles [theory, species, x], solved on from the last frame; or a note why not."""
        try:
            System.of(self.model)
            if self.model.clock == 0:
                vars(self).pop("_equations", None)  # The start may have been edited.
            if self.model.clock == 0 or self.model.clock not in self._totals:
                now = np.array([self.model.clock])
                self._predicted = np.array([each.profiles(now)[0] for each in self._equations])
                self._totals[self.model.clock] = self._predicted.sum(2) * self.model.grid.height
                if len(self._totals) > 2 * MOST_POINTS:
                    kept = np.take([*self._totals], spread_in_time([*self._totals], MOST_POINTS))
                    self._totals = {time: self._totals[time] for time in kept}
        except NoTheoryError as reason:
            _no_theory(ax, reason)
            return []
        return self._predicted

    def _species_legend(self, ax: Axes, *more: Line2D) -> None:
        names = enumerate(self.model.counts)
        handles = [Line2D([], [], color=colour(k), lw=4, label=plain(name)) for k, name in names]
        style.legend_above(ax, [*handles, *more], columns=5)

    def lattice(self, ax: Axes) -> None:
        plots.plot_lattice(self.model, ax=ax).set_title(f"t = {self.model.clock:g}", loc="left")

    def profiles(self, ax: Axes) -> None:
        style.axes(ax, "x (sites)", "Density").set(ylim=(-0.03, 1.03), xmargin=0)
        occupancy, predicted = self.model.occupancy, self._theory_now(ax)
        x = np.arange(len(occupancy)) * self.tiling.spacing
        for index in range(len(self.model.species)):
            ax.plot(x, (occupancy == index + 1).mean(axis=1), ".", ms=4, mew=0, color=colour(index))
            for profiles, dashes in zip(predicted, _DASHES, strict=False):
                ax.plot(x, profiles[index], dashes, color=colour(index))
        theory = self._theory_keys(ax) if len(predicted) else []
        self._species_legend(ax, _key("this run", ls="", marker="."), *theory)

    def growth(self, ax: Axes) -> None:
        style.axes(ax, "Simulated time", "Cells")
        theories = len(self._theory_now(ax))
        for index, name in enumerate(self.model.counts):
            times, counts = self._series(f"count_{name}")
            ax.plot(times, counts, ".", ms=4, mew=0, color=colour(index))
            for which, dashes in enumerate(_DASHES[:theories]):
                totals = [row[which, index] for row in self._totals.values()]
                ax.plot([*self._totals], totals, dashes, color=colour(index))
        ax.set_ylim(0, 1.05 * self.model.grid.num_cells)
        self._time_axis(ax)
        theory = self._theory_keys(ax) if theories else []
        self._species_legend(ax, _key("this run", ls="", marker="."), *theory)

    def _time_axis(self, ax: Axes) -> None:
        ax.set_xlim(0, 1.02 * max(self.model.clock, 5 * self.model.dt))

    def _displacements(self) -> tuple[np.ndarray, Any, np.ndarray]:
        """Times, the first frame, and where its cells have been [time, cell, axis]; NaN if gone."""
        times, frames = self._series("tracks")
        first = frames[0]
        positions = np.full((len(frames), len(first.ids), 2), np.nan)
        for row, frame in enumerate(frames):
            centres = self.tiling.centres(frame.positions)
            if frame.ids is first.ids:
                positions[row] = centres
            else:
                _, ours, theirs = np.intersect1d(first.ids, frame.ids, True, True)
                positions[row, ours] = centres[theirs]
        return times, first, positions

    def trails(self, ax: Axes) -> None:
        style.axes(ax, "x from the start (sites)", "y from the start (sites)")
        ax.set_aspect("equal", adjustable="datalim")
        _, first, positions = self._displacements()
        count = len(first.ids)
        for index, cell in enumerate(np.linspace(0, count - 1, min(TRAILS, count)).astype(int)):
            x, y = (positions[:, cell] - positions[0, cell]).T
            ax.plot(x, y, lw=0.8, marker="o", ms=4, markevery=[-1], color=colour(index % 6))
        ax.set_title(f"Trails of {min(TRAILS, count)} of {count} tagged cells", size="medium")

    def diffusion(self, ax: Axes) -> None:
        style.axes(ax, "Simulated time", "Squared displacement (sites²)")
        model, recorded, keys = self.model, self._recorder.model_vars, []
        counts = np.array(list(model.counts.values()), float)
        present = np.flatnonzero(counts).tolist()
        if "ssd" in recorded:
            times, sums = self._series("ssd")
            totals = np.array(sums)
            for k in present:
                spent = totals[:, k, 2]
                rate = totals[:, k, :2].sum(axis=1) / np.where(spent, spent, np.inf)
                ax.plot(times, rate * times, "x", ms=4, markevery=0.05, color=colour(k))
            keys.append(_key("SSD", ls="", marker="x"))
        if "tracks" in recorded:
            times, first, positions = self._displacements()
            squares = ((positions - positions[0]) ** 2).sum(axis=2)
            for k in present:
                own = np.ma.masked_invalid(squares[:, first.codes == k + 1])
                if own.size:
                    ax.plot(times, own.mean(axis=1), ".", ms=5, mew=0, color=colour(k))
            keys.append(_key("MSD", ls="", marker="."))
        try:
            short, long = diffusion_theory(system := System.of(model), counts)
            _note(ax, *system.looseness)
            ends = np.array([0, max(model.clock, model.dt)])
            for k in present:
                ax.plot(ends, 4 * short[k] * ends, "--", lw=1, color=colour(k))
                ax.plot(ends, 4 * long[k] * ends, lw=1, color=colour(k))
            keys += [_key("4 D* t", ls="--"), _key("4 D t")]
        except NoTheoryError as reason:
            _no_theory(ax, reason)
        self._time_axis(ax)
        style.legend_above(ax, keys)

    def _sorting_theory(self) -> tuple[bool, float]:
        return sorting_theory(System.of(self.model), np.array([*self.model.counts.values()]))

    def bonds(self, ax: Axes) -> None:
        style.axes(ax, "Simulated time", "Share of unlike bonds")
        times, shares = self._series("unlike_bonds")
        ax.plot(times, shares, color=INK, marker="o", ms=3, markevery=[-1], label="this run")
        try:
            share = self._sorting_theory()[1]
            if math.isfinite(share):
                ax.axhline(
                    share, color=colour(0), ls="--", label=f"{SOLVED_BY[self.tiling]}'s equilibrium"
                )
        except NoTheoryError:
            pass  # `threshold` says why.
        ax.set_ylim(0, max(0.55, 1.05 * np.nanmax([0, *shares])))
        self._time_axis(ax)
        style.legend_above(ax)

    def threshold(self, ax: Axes) -> None:
        adhesions = (kind.adhesion for kind in self.model.species[:2])
        plots.plot_threshold(*adhesions, lattice=self.tiling.name, ax=ax)
        try:
            self._sorting_theory()
        except NoTheoryError as reason:
            _no_theory(ax, reason)


def _key(label: str, **look: Any) -> Line2D:
    return Line2D([], [], color=INK, lw=1.2, label=label, **look)


def _no_theory(ax: Axes, reason: Exception) -> None:
    _note(ax, f"No theory here: {reason}")


def _note(ax: Axes, *notes: str) -> None:
    text = textwrap.fill(plain(" ".join(notes)), 44)
    box = {"facecolor": "white", "alpha": 0.85, "linewidth": 0}
    ax.text(0.03, 0.97, text, transform=ax.transAxes, va="top", size=8, bbox=box, in_layout=False)
