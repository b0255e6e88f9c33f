"""The clock, and the choice of engine."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mesa_swap.engines import ENGINES
from mesa_swap.engines.base import Engine
from mesa_swap.engines.python import PythonEngine
from mesa_swap.engines.translated import TranslatedEngine
from mesa_swap.inspection.origins import package_of
from mesa_swap.state.arrays import EVENTS, VACANT, WATCH_FULL
from mesa_swap.state.tracing import SquaredSteps
from mesa_swap.utilities import checks

MOST_EFFORT = 2**22  # between two returns to Python, where Ctrl-C is heard
MANY_CELLS = 10_000  # Making their agents takes as long as compiling their constructors.
RELUCTANCE = 1.15  # the gain that a change of engine must promise
_STORED = ("requested", "fill_time", "disturbed", "_edits", "_effort", "_window")


def _level_of_the_user() -> int:
    """The `stacklevel` at which the caller's warning names the user's line, and not ours."""
    level, frame = 1, sys._getframe(1)
    while frame.f_back and package_of(frame.f_globals) in ("mesa", "mesa_swap"):
        level, frame = level + 1, frame.f_back
    return level


class GillespieScheduler:
    """Advances a model in continuous time, on the fastest engine that is exact for its rules.

    Attributes:
        fill_time: When the lattice was first full, or NaN.
        disturbed: Whether cells or rules were changed by hand after time 0.
        should_stop: It is asked between stretches of work, and can end the step early.
    """

    should_stop: Callable[[], bool] | None = None
    _by_hand = 0
    _has_warned = False

    def __init__(self, model: Any, engine: str, seed: np.random.SeedSequence) -> None:
        self.model = model
        self._parts = parts = model._simulation
        self.state, self.rules, generator = parts.state, parts.rules, np.random.default_rng(seed)
        self.engines = {kind.name: kind(parts, generator) for kind in ENGINES}
        self.translated: Any = self.engines[TranslatedEngine.name]
        self.requested = checks.known("engine", engine, ["auto", *self.engines])
        self.fill_time, self.disturbed = math.nan, False
        self.engine, self._edits = self._suited(tables=True)[0], self.state.edits
        self._start_window(0)

    @property
    def clock(self) -> float:
        return self.state.clock[0]

    @property
    def edits_by_hand(self) -> int:
        """How many were made between steps."""
        return self._by_hand + self.state.edits - self._edits

    @property
    def must_stop(self) -> bool:
        return self.state.just_filled or bool(self.should_stop and self.should_stop())

    def reseed(self, seed: int) -> None:
        for part in (self.state, *self.engines.values()):
            part.reseed(seed)

    def snapshot(self) -> dict[str, Any]:
        own = {"plain": {name: getattr(self, name) for name in _STORED}, "engine": self.engine.name}
        return own | {name: engine.snapshot() for name, engine in self.engines.items()}

    def restore(self, stored: dict[str, Any]) -> None:
        vars(self).update({name: stored["plain"][name] for name in _STORED})
        self.engine = self.engines[checks.known("engine", stored["engine"], self.engines)]
        for name in self.engines.keys() & stored:
            self.engines[name].restore(stored[name])

    # Which engine

    def need_for_python(self) -> str | None:
        """Why no table is exact for this model, if that is so."""
        return self.rules.need_for_python(self._parts.population.species)

    def _suited(self, tables: bool) -> list[Engine]:
        return [engine for engine in self.engines.values() if engine.reads_tables == tables]

    def fitting(self, engine: str, thorough: bool) -> Engine:
        """The engine to run now, if this one is asked for. Asking changes nothing."""
        need, named = self.need_for_python(), self.engines.get(engine)
        if named and (cause := need if named.reads_tables else named.obstacle(thorough)):
            mend = "Use engine='auto' or 'python'"
            raise ValueError(f"the {engine!r} engine cannot run this model: {cause}. {mend}")
        if named or not need:
            return named or (self.engine if self.engine.reads_tables else self._suited(True)[0])
        rivals = reversed(self._suited(tables=False))
        return next(each for each in rivals if each.is_worthwhile() and not each.obstacle(thorough))

    def request(self, engine: str) -> None:
        """It is a fresh start for an engine that has given up."""
        checks.known("engine", engine, ["auto", *self.engines])
        self.translated.restore(None)
        self._use(self.fitting(engine, thorough=engine != "auto"))
        self.requested = engine

    def reason(self) -> str:
        engine = self.fitting(self.requested, thorough=True)
        if self.requested != "auto":
            return f"engine={self.requested!r} was asked for"
        if not (need := self.need_for_python()):
            doubt = (
                f"; the table is checked in full at each step, as the rules read {self.rules.doubt}"
            )
            return f"all rules are local, and {engine.wins_when}" + doubt * bool(self.rules.doubt)
        if engine.wins_when:
            return f"{need}, and {engine.wins_when}"
        obstacle = self.translated.obstacle(thorough=True)
        if obstacle and obstacle.startswith(need):
            return obstacle
        if obstacle:
            return f"{need}, and cannot be translated: {obstacle}"
        return f"{need}, and the run is still too short to wait for the compiler"

    def set_up_cells(self) -> None:
        """Run the constructors of the first cells. Either way gives the same."""
        many = self.requested == "auto" and self.state.arrays.counts.sum() >= MANY_CELLS
        if many or self.requested == "translated":
            self.translated.set_up_cells()
        else:
            self._parts.population.wake()

    def _choose(self) -> None:
        try:
            self._use(self.fitting(self.requested, thorough=False))
        except ValueError:
            self.engine.pause()
            self.translated.restore(None)  # The cause may be mended by the next step.
            raise
        if self.requested == "auto" and isinstance(self.engine, PythonEngine):
            self._warn_if_held_back()

    def _warn_if_held_back(self) -> None:
        """A translation is tried, and so an obstacle known, only once the run is long enough."""
        if not self._has_warned and (obstacle := self.translated.obstacle(thorough=False)):
            self._has_warned = True
            warnings.warn(
                "this run is on the Python engine, which can be 100 times slower, as its rules "
                f"cannot be translated: {obstacle}.\nTo run it as it is with no warning, pass "
                "engine='python'",
                stacklevel=_level_of_the_user(),
            )

    def _use(self, engine: Engine) -> None:
        if engine is not self.engine:
            self.engine.pause()
            self.engine.reset()
            engine.reset()
            self.engine = engine
            self._start_window(0)

    def _start_window(self, effort: int) -> None:
        """Count events from now on. Windows double, from about the cost of changing engine."""
        least = 2_000 + 8 * int(self.state.arrays.counts.sum())
        self._effort = min(max(effort, least), max(MOST_EFFORT, least))
        self._window = self.clock, self.state.book[EVENTS]

    def _review(self) -> None:
        """At the end of a window, change engine if another would have got through it sooner."""
        window = self.state.book[EVENTS] - self._window[1], self.clock - self._window[0]
        if (spent := self.engine.spent(*window)) >= self.engine.patience * self._effort:
            rivals = (engine for engine in self._suited(tables=True) if engine is not self.engine)
            costs = {self.engine: spent} | {e: e.cost(*window) * RELUCTANCE for e in rivals}
            self._start_window(2 * self._effort)
            self._use(min(costs, key=costs.__getitem__))

    # Running. A step is one `begin`, any number of `advance`, and one `end`.

    def begin(self) -> bool:
        """Take in all that has changed since the last step. Return whether cells were edited."""
        self.engine.pause()  # Ctrl-C may have cut the last one short.
        self._choose()
        another, changed = self.rules.refresh(
            self._parts.process_as_surveyed(), self.engine.reads_tables
        )
        edited, self._by_hand = self._edits != self.state.edits, self.edits_by_hand
        self.disturbed |= (edited or changed) and self.clock > 0
        if another:
            self.engine.notice_rules()
        if edited:
            self.engine.notice_edits()
        self.note_if_full()
        return edited

    def advance(self, until: float) -> None:
        """Simulate up to this time, or until the lattice fills if the model stops there."""
        try:
            self._run_engines(until)
        except BaseException:
            self.engine.pause()  # So that nothing is lost, even if the caller never calls `end`.
            raise

    def _run_engines(self, until: float) -> None:
        state, auto = self.state, self.requested == "auto" and self.engine.reads_tables
        while state.clock[0] < until and not self.must_stop:
            self.engine.run(until, min(self._effort, MOST_EFFORT) if auto else MOST_EFFORT)
            if auto:
                self._review()
            elif state.clock[0] < until and not self.engine.reads_tables:
                self._choose()
            if state.just_filled:
                self.note_if_full()

    def advance_looking(self, times: np.ndarray, steps: SquaredSteps) -> int:
        """Let the engine take as many of these looks as come before its review, if it can."""
        since, effort = self.clock, float(MOST_EFFORT)
        if self.requested == "auto":
            since, effort = self._window[0], self.engine.patience * min(self._effort, effort)
        return self.engine.run_looking(times, steps, since, effort)

    def end(self) -> None:
        self._edits = self.state.edits
        self.engine.pause()
        self._parts.population.sync()

    def note_if_full(self) -> None:
        if self.clock == 0:
            self.fill_time = math.nan  # A full start may have been scratched since.
        if not self.state.book[VACANT] and math.isnan(self.fill_time):
            self.fill_time = self.clock
        self.state.book[WATCH_FULL] = self.model.stop_when_full or math.isnan(self.fill_time)
