"""The choice of engine, and the running of it up to a given time.

Two engines, `direct` and `rejection_free`, read the rules from tables, and so need them to be
local. The other two, `python` and `translated`, call the cells' methods. `engine="auto"` takes a
table engine if it can, and changes between the two as the run goes on: it counts the events in a
*window* of the run, and then asks each engine what that window would have cost it. Costs are in
*effort*, whose unit is one random draw of the `direct` engine. They are never measured times, so
a seed always gives the same run.

A model's own events stop a table engine each time. If they are frequent, `auto` therefore takes the
translated engine even for local rules: see `engines/translation_costs.py`.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mesa_swap.engines import ENGINES, reasons
from mesa_swap.engines.base import Engine
from mesa_swap.engines.python import PythonEngine
from mesa_swap.engines.translated import TranslatedEngine
from mesa_swap.engines.translation_costs import outruns_tables
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.rules.cache import RateTableCache
from mesa_swap.state.arrays import EVENTS, VACANT, WATCH_FULL
from mesa_swap.state.base import State
from mesa_swap.state.tracing import SquaredSteps
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

MAX_EFFORT = 2**22  # between two returns to Python, where Ctrl-C is noticed
_MANY_CELLS = 10_000  # Making their agents takes as long as compiling their constructors.
_REQUIRED_SPEEDUP = 1.15  # what a change of engine must promise
_MARGIN_FOR_TRANSLATING = 2  # It keeps a model near the threshold from changing to and fro.
# The effort of changing engine is about this much, and this much more for each cell.
_EFFORT_OF_A_CHANGE = 2_000
_EFFORT_OF_A_CHANGE_PER_CELL = 8


class _ReviewWindow(NamedTuple):
    """A stretch of the run, at the end of which `auto` reviews its choice of engine."""

    start_time: float
    events_before: int  # the state's count of events at that time
    effort: int  # how long the window is


class GillespieScheduler:
    """Advances a model in continuous time, on the fastest engine that is exact for its rules.

    `SwapModel` makes its own, as `model.scheduler`. A step is one call of `begin`, any number of
    `advance`, and one of `end`.

    Args:
        model: The model to advance.
        engine: "auto", or the name of an engine.
        seed: The seed of the engines' own generators.

    Attributes:
        engines: All engines, by name.
        engine: The one that is running, or that ran last.
        requested: "auto", or the name of the engine that was asked for.
        fill_time: The time at which the lattice was first full, or NaN.
        disturbed: Whether cells or rules were changed by hand after time 0.
        is_advancing: Whether an engine is running, so that an attempt may be half made.
        should_stop: If set, it is called between stretches of work, and can end the step early.
        attempts_before_compiling: Those that `auto` has left to Python, as the run was still short.
    """

    should_stop: Callable[[], bool] | None = None
    attempts_before_compiling = 0
    is_advancing = False
    _window: _ReviewWindow

    def __init__(self, model: SwapModel, engine: str, seed: np.random.SeedSequence) -> None:
        self.model = model
        self._simulation = simulation = model._simulation
        self.state: State = simulation.state
        self.rules: RateTableCache = simulation.rules

        generator = np.random.default_rng(seed)
        self.engines: dict[str, Engine] = {
            engine_class.name: engine_class(simulation, generator) for engine_class in ENGINES
        }
        translated = self.engines[TranslatedEngine.name]
        assert isinstance(translated, TranslatedEngine)
        self.translated: TranslatedEngine = translated
        self.requested: str = checks.known("engine", engine, ["auto", *self.engines])
        self.engine: Engine = self._table_engines()[0]

        self.fill_time: float = math.nan
        self.disturbed: bool = False
        self._has_warned = False
        # The state also counts the edits that hooks and events make within a step.
        self._edits_at_end_of_step: int = self.state.edits
        self._earlier_edits_by_hand: int = 0
        self.edits_by_calls: int = 0  # how many scheduled calls have edited cells
        self._start_window(0)

    @property
    def clock(self) -> float:
        """The simulated time."""
        return self.state.clock[0]

    @property
    def edits_by_hand(self) -> int:
        """The number of edits of cells that have been made between steps."""
        return self._earlier_edits_by_hand + self.state.edits - self._edits_at_end_of_step

    @property
    def must_stop(self) -> bool:
        """Whether to stop simulating, as the lattice has just filled or `should_stop` says so."""
        return self.state.just_filled or bool(self.should_stop and self.should_stop())

    # Running

    def begin(self) -> bool:
        """Begin a step: choose the engine, and take in all that has changed since the last one.

        Returns:
            Whether cells were edited since the last step.
        """
        self.engine.pause()  # Ctrl-C may have cut the last step short.
        self._choose_engine()
        process = self._simulation.process_as_surveyed()
        rates_may_differ, answers_changed = self.rules.refresh(process, self.engine.reads_tables)
        cells_were_edited = self.state.edits != self._edits_at_end_of_step
        self._earlier_edits_by_hand = self.edits_by_hand
        if (cells_were_edited or answers_changed) and self.clock > 0:
            self.disturbed = True
        if rates_may_differ:
            self.engine.notice_rules()
        if cells_were_edited:
            self.engine.notice_edits()
        self.note_if_full()
        return cells_were_edited

    @property
    def runs_only_our_code(self) -> bool:
        """Whether the last step ran none of the user's code, and its settings still stand.

        A signal's handler or another thread might have changed them.
        """
        process = self.rules.process
        population = self._simulation.population
        return (
            process.rules == "default"
            and self.engine.reads_tables
            and self.should_stop is None
            and not population.has_agents
            and population.species is process.species
            and self.model.rho == process.rho
            and self.state.edits == self._edits_at_end_of_step
        )

    def begin_unchanged(self) -> None:
        """Do all that `begin` would, if none of the user's code has run since its last call."""
        if self.rules.refresh_bounds():
            self.engine.notice_rules()
        self.note_if_full()

    def advance(self, until: float) -> None:
        """Simulate up to a time or the next appointment, or until the model stops.

        Args:
            until: The value that the clock is to reach.
        """
        try:
            self.is_advancing = True
            self._run_engines(until)
        except BaseException:
            self.engine.pause()  # So that nothing is lost, even if the caller never calls `end`.
            raise
        finally:
            self.is_advancing = False

    def _run_engines(self, end: float) -> None:
        """Run in stretches, between which Ctrl-C is noticed and the engine may change."""
        state = self.state
        agenda = self._simulation.agenda
        while state.clock[0] < end and not self.must_stop:
            until = min(end, agenda.next_time()) if agenda.appointments else end
            if until <= state.clock[0]:
                return
            if self.requested == "auto" and self.engine.reads_tables:
                self.engine.run(until, min(self._window.effort, MAX_EFFORT))
                self._review_engine()
            else:
                attempts_before = state.book[EVENTS]
                self.engine.run(until, MAX_EFFORT)
                if self._is_waiting_to_compile():
                    self.attempts_before_compiling += state.book[EVENTS] - attempts_before
                if state.clock[0] < until and not self.engine.reads_tables:
                    self._choose_engine()  # Translation may have failed, or become worthwhile.
                    if self.engine.reads_tables:  # Its table must be made true, as for a step.
                        self.end()
                        self.begin()
            if state.just_filled:
                self.note_if_full()

    def _is_waiting_to_compile(self) -> bool:
        """Whether the Python engine is running only because the run has been short."""
        if self.requested != "auto" or not isinstance(self.engine, PythonEngine):
            return False
        return not self.translated.obstacle(thorough=False)

    def advance_looking(self, times: np.ndarray, steps: SquaredSteps) -> int:
        """Let the engine simulate through several of the tracker's looks in one call, if it can.

        Args:
            times: The times of the coming looks.
            steps: The sums that each look adds to.

        Returns:
            The number of looks that it took, which may be 0. It stops before its next review.
        """
        if self.requested == "auto":
            since = self._window.start_time
            effort = self.engine.patience * min(self._window.effort, MAX_EFFORT)
        else:
            since = self.clock
            effort = float(MAX_EFFORT)
        return self.engine.run_sampling(times, steps, since, effort)

    def end(self) -> None:
        """End a step: bring the model and any agents up to date with the arrays."""
        self._edits_at_end_of_step = self.state.edits
        self.engine.pause()
        if not self.translated.agents_are_behind:
            self._simulation.population.sync()

    def accept_edits(self, disturbing: bool) -> None:
        """Take in an appointment's edits of cells since `end`, which are no edits by hand.

        Args:
            disturbing: Whether any such edit disturbs the run.
        """
        if self.state.edits != self._edits_at_end_of_step:
            self._edits_at_end_of_step = self.state.edits
            self.engine.notice_edits()
            if disturbing:
                self.edits_by_calls += 1
            if disturbing and self.clock > 0:
                self.disturbed = True

    def note_if_full(self) -> None:
        """Set `fill_time` if the lattice is full for the first time."""
        if self.clock == 0:
            self.fill_time = math.nan  # A full start may have been scratched since.
        if not self.state.book[VACANT] and math.isnan(self.fill_time):
            self.fill_time = self.clock
        # While this is set, an engine returns at the moment when the last site is taken.
        self.state.book[WATCH_FULL] = self.model.stop_when_full or math.isnan(self.fill_time)

    def set_up_cells(self) -> None:
        """Run the constructors of the first cells. Translated or not, they give the same."""
        are_many = self.requested == "auto" and self.state.arrays.counts.sum() >= _MANY_CELLS
        if are_many or self.requested == "translated":
            self.translated.set_up_cells()
        else:
            self._simulation.population.make_agents()

    # Which engine can run the rules

    def need_for_python(self) -> str | None:
        """Return why no table is exact for this model's rules, or None if one is."""
        return self.rules.need_for_python(self._simulation.population.species)

    def fitting(self, engine: str, thorough: bool) -> Engine:
        """Return the engine that would run now, without changing to it.

        Args:
            engine: "auto", or the name of an engine.
            thorough: Whether to try translating the rules, which may take seconds. Otherwise
                only the obstacles that are known already count.

        Raises:
            ValueError: If the engine that is named cannot run this model.
        """
        need = self.need_for_python()
        if engine in self.engines:
            named = self.engines[engine]
            obstacle = need if named.reads_tables else named.obstacle(thorough)
            if obstacle:
                raise ValueError(
                    f"the {engine!r} engine cannot run this model: {obstacle}. "
                    "Use engine='auto' or 'python'"
                )
            return named
        if not need:
            if self._simulation.model_events and self._events_favour_translation(thorough):
                return self.translated
            return self.engine if self.engine.reads_tables else self._table_engines()[0]
        # The last in the list is the fastest. The first, the Python engine, can run anything.
        return next(
            each
            for each in reversed(self.engines.values())
            if not each.reads_tables and each.is_worthwhile() and not each.obstacle(thorough)
        )

    def _events_favour_translation(self, thorough: bool) -> bool:
        """Whether the model's events are frequent, and can be translated along with its cells."""
        translated = self.translated
        margin = 1 if self.engine is translated else _MARGIN_FOR_TRANSLATING
        return (
            outruns_tables(self._simulation, translated.left_to_python, margin)
            and translated.is_worthwhile_for_events()
            and not translated.obstacle(thorough)
            and outruns_tables(self._simulation, translated.events_left_to_python(thorough), margin)
        )

    def request(self, engine: str) -> None:
        """Change to an engine. If translation has been given up, it gets a fresh start.

        Args:
            engine: "auto", or the name of an engine.

        Raises:
            ValueError: If there is no such engine, or it cannot run this model.
        """
        checks.known("engine", engine, ["auto", *self.engines])
        self.translated.restore(None)
        self._change_to(self.fitting(engine, thorough=engine != "auto"))
        self.requested = engine

    def reason(self) -> str:
        """Return, in words, why the engine in use was chosen."""
        engine = self.fitting(self.requested, thorough=True)
        if self.requested == "auto":
            reason = reasons.for_auto(engine, self.translated, self._simulation)
        else:
            reason = f"engine={self.requested!r} was asked for"
        return reason + reasons.about_events(engine, self.translated, self._simulation)

    def _table_engines(self) -> list[Engine]:
        return [engine for engine in self.engines.values() if engine.reads_tables]

    def _choose_engine(self) -> None:
        """Change to the engine that suits the request and the rules as they are now."""
        try:
            self._change_to(self.fitting(self.requested, thorough=False))
        except ValueError:
            self.engine.pause()
            self.translated.restore(None)  # The user may remove the obstacle before the next step.
            raise
        if self.requested == "auto" and isinstance(self.engine, PythonEngine):
            self._warn_if_untranslatable()

    def _warn_if_untranslatable(self) -> None:
        """Warn once. Translation is tried, and so an obstacle known, only in a long run."""
        if self._has_warned:
            return
        obstacle = self.translated.obstacle(thorough=False)
        if obstacle:
            self._has_warned = True
            warnings.warn(
                "this run is on the Python engine, which can be 100 times slower, as its rules "
                f"cannot be translated: {obstacle}.\nTo run it as it is with no warning, pass "
                "engine='python'",
                stacklevel=stacklevel_of_the_user(),
            )

    def _change_to(self, engine: Engine) -> None:
        if engine is not self.engine:
            self.engine.pause()
            self.engine.reset()
            engine.reset()
            self.engine = engine
            self._start_window(0)

    # Which table engine is faster

    def _start_window(self, effort: int) -> None:
        """Start a window of about this effort, but no shorter than a change of engine takes."""
        cells = int(self.state.arrays.counts.sum())
        shortest = _EFFORT_OF_A_CHANGE + _EFFORT_OF_A_CHANGE_PER_CELL * cells
        effort = max(shortest, min(effort, MAX_EFFORT))
        self._window = _ReviewWindow(self.clock, self.state.book[EVENTS], effort)

    def _review_engine(self) -> None:
        """At the end of a window, change engine if another would have got through it sooner."""
        window = self._window
        events = self.state.book[EVENTS] - window.events_before
        elapsed = self.clock - window.start_time
        spent = self.engine.spent(events, elapsed)
        if spent >= self.engine.patience * window.effort:
            costs = {self.engine: spent}
            for rival in self._table_engines():
                if rival is not self.engine:
                    costs[rival] = rival.cost(events, elapsed) * _REQUIRED_SPEEDUP
            self._start_window(2 * window.effort)  # The longer an engine wins, the fewer reviews.
            self._change_to(min(costs, key=lambda engine: costs[engine]))

    # Seeds and checkpoints

    def reseed(self, seed: int) -> None:
        """Reseed the kernels' stream and each engine's own generator.

        Args:
            seed: A non-negative integer.
        """
        self.state.reseed(seed)
        for engine in self.engines.values():
            engine.reseed(seed)

    def snapshot(self) -> dict[str, Any]:
        """Return what a checkpoint stores of the scheduler and, by name, of each engine."""
        # The keys are part of the stored format.
        plain = {
            "requested": self.requested,
            "fill_time": self.fill_time,
            "disturbed": self.disturbed,
            "_edits": self._edits_at_end_of_step,
            "_effort": self._window.effort,
            "_window": (self._window.start_time, self._window.events_before),
        }
        by_engine = {name: engine.snapshot() for name, engine in self.engines.items()}
        return {"plain": plain, "engine": self.engine.name, **by_engine}

    def restore(self, stored: dict[str, Any]) -> None:
        """Take on a snapshot, after the state has taken on its own.

        Args:
            stored: What `snapshot` gave. An older one may lack some engines.
        """
        plain = stored["plain"]
        self.requested = plain["requested"]
        self.fill_time = plain["fill_time"]
        self.disturbed = plain["disturbed"]
        self._edits_at_end_of_step = plain["_edits"]
        start_time, events_before = plain["_window"]
        self._window = _ReviewWindow(start_time, events_before, plain["_effort"])
        self.engine = self.engines[checks.known("engine", stored["engine"], self.engines)]
        for name, engine in self.engines.items():
            if name in stored:
                engine.restore(stored[name])
