"""The clock, and the choice of engine."""

from __future__ import annotations

import math
import operator
from random import Random
from typing import TYPE_CHECKING, Any

import numpy as np

from mesa_swap import checks
from mesa_swap.agents import RULES
from mesa_swap.engines.compiled import new_stream
from mesa_swap.engines.direct import DirectEngine
from mesa_swap.engines.python import PythonEngine
from mesa_swap.engines.rejection_free import RejectionFreeEngine
from mesa_swap.engines.state import EVENTS, VACANT, WATCH_FULL
from mesa_swap.rules import classes
from mesa_swap.rules.local import LocalRules

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

ENGINES = ("auto", "python", "direct", "rejection_free")

# Draws between two returns to Python, where Ctrl-C is heard.
MOST_EFFORT = 2**22
# How many draws of `direct` cost as much as one event of `rejection_free`, by whether the rules
# read the neighbours. These are constants, so that no run depends on the machine's speed.
BREAK_EVEN = {False: 40.0, True: 30.0}
RELUCTANCE = 1.15  # the gain that a change of engine must promise
_STORED = ("requested", "fill_time", "disturbed", "_edits", "_effort", "_window")


class GillespieScheduler:
    """Advances a model in continuous time, on the fastest engine that is exact for its rules.

    Attributes:
        fill_time: When the lattice was first full, or NaN.
        disturbed: Whether cells or rules were changed by hand after time 0.
    """

    def __init__(self, model: SwapModel, engine: str, seed: np.random.SeedSequence) -> None:
        self.model, self.population = model, model._population
        self.state = self.population.state
        self.requested = checks.known("engine", engine, ENGINES)
        self.fill_time, self.disturbed = math.nan, False
        self.rules = LocalRules(model)
        generator = np.random.default_rng(seed)
        self.python = PythonEngine(self.population, Random(int(generator.integers(2**63))))
        self.direct = DirectEngine(self.state, self.rules, generator)
        self.rejection_free = RejectionFreeEngine(self.state, self.rules)
        self.engine: Any = self.direct
        self._edits = self.state.edits
        self._members: list[Any] = []
        self._classes: list[type] = []
        self._species: Any = None
        self._start_window(0)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_members": [], "_classes": [], "_species": None}

    def reseed(self, seed: int) -> None:
        for_kernels, for_engines = np.random.SeedSequence(seed).spawn(2)
        self.state.arrays.stream[:] = new_stream(for_kernels)
        self.direct.generator = np.random.default_rng(for_engines)
        self.python.random.seed(seed)

    def snapshot(self) -> dict[str, Any]:
        return {
            "plain": {name: getattr(self, name) for name in _STORED},
            "engine": self.engine.name,
            "direct": (self.direct.generator, self.direct.rate),
            "python": self.python.random,
            "bins": self.rejection_free.snapshot(),
        }

    def restore(self, stored: dict[str, Any]) -> None:
        for name in _STORED:
            setattr(self, name, stored["plain"][name])
        self.engine = getattr(self, checks.known("engine", stored["engine"], ENGINES[1:]))
        self.direct.generator, self.direct.rate = stored["direct"]
        self.python.random = stored["python"]
        self.python.reconsider()
        self.rejection_free.restore(stored["bins"])

    @property
    def clock(self) -> float:
        return self.state.clock[0]

    # Which engine

    def need_for_python(self) -> str | None:
        """Why no compiled engine is exact for this model, if that is so."""
        species = self.population.species
        members = classes.members(self._classes)
        unchanged = len(members) == len(self._members) and species is self._species
        if not (unchanged and all(map(operator.is_, members, self._members))):
            kinds = dict.fromkeys(kind.cell for kind in species)
            for kind in kinds:
                classes.check_class(kind)
            classes.declared_parameters(kinds)
            self._need = classes.need_for_python(species) or self.model._need_for_python()
            self.all_local = all(classes.is_local(kind, rule) for kind in kinds for rule in RULES)
            self.custom = any(classes.overrides(kind, rule) for kind in kinds for rule in RULES)
            self._classes = list(dict.fromkeys(b for kind in kinds for b in classes.bases(kind)))
            self._members, self._species = classes.members(self._classes), species
            if self.engine is self.python:
                self.python.reconsider()
        return self._need or classes.need_for_python_by_cell(self.population.own_state)

    def request(self, engine: str) -> None:
        checks.known("engine", engine, ENGINES)
        if (need := self.need_for_python()) and engine not in ("auto", "python"):
            raise ValueError(
                f"the {engine!r} engine cannot run this model: {need}. Use engine='auto' or "
                "'python'"
            )
        self.requested = engine
        if need or engine != "auto":
            self._use(self.python if need else getattr(self, engine))
        elif self.engine is self.python:
            self._use(self.direct)

    def reason(self) -> str:
        self.request(self.requested)
        if self.requested != "auto":
            return f"engine={self.requested!r} was asked for"
        if need := self.need_for_python():
            return need
        pace = (
            "enough attempts succeed" if self.engine is self.direct else "nearly all attempts fail"
        )
        reason = f"all rules are local, and {pace}"
        if doubt := self.rules.doubt:
            reason += f"; the table is checked in full at each step, as the rules read {doubt}"
        return reason

    def _use(self, engine: Any) -> None:
        if engine is not self.engine:
            self.engine, self.rejection_free.bins = engine, None
            self._start_window(0)
            if engine is self.python:
                self.python.reconsider()

    def _start_window(self, effort: int) -> None:
        """Count events from now on. Windows double, from the cost of sorting cells into bins."""
        least = 2_000 + 8 * int(self.state.arrays.counts.sum())
        self._effort = min(max(effort, least), max(MOST_EFFORT, least))
        self._window = self.clock, self.state.book[EVENTS]

    def _review(self) -> None:
        """At the end of a window, change engine if the other would have got through it sooner."""
        elapsed = self.clock - self._window[0]
        events = self.state.book[EVENTS] - self._window[1]
        cost = events * BREAK_EVEN[self.rules.paces[1].reads_neighbours]
        if self.engine is self.direct:
            draws = self.direct.rate * elapsed
            if draws < 0.9 * self._effort:
                return
            better = self.rejection_free if cost * RELUCTANCE < draws else self.direct
        else:
            if cost < 0.25 * self._effort:
                return
            draws = self.direct.plan(elapsed)[2] * elapsed
            better = self.direct if draws * RELUCTANCE < cost else self.rejection_free
        self._start_window(2 * self._effort)
        self._use(better)

    # Running. A step is one `begin`, any number of `advance`, and one `end`.

    def begin(self) -> bool:
        """Take in all that has changed since the last step. Return whether cells were edited."""
        self.request(self.requested)
        another = changed = False
        if self.all_local and (self.custom or self.engine is not self.python):
            another, changed = self.rules.refresh()
        edited = self._edits != self.state.edits
        self.disturbed |= (edited or changed) and self.clock > 0
        if another or edited:
            self.rejection_free.reconsider()
        if self.engine is self.python:
            self.population.wake()
            self.state.locate()
        self.note_if_full()
        return edited

    def advance(self, until: float) -> None:
        """Simulate up to this time, or until the lattice fills if the model stops there."""
        state, auto = self.state, self.requested == "auto" and self.engine is not self.python
        while state.clock[0] < until and not state.just_filled:
            self.engine.run(until, min(self._effort, MOST_EFFORT) if auto else MOST_EFFORT)
            if auto:
                self._review()
            if state.just_filled:
                self.note_if_full()

    def end(self) -> None:
        self._edits = self.state.edits
        self.population.sync()

    def note_if_full(self) -> None:
        if self.clock == 0:
            self.fill_time = math.nan  # A full start may have been scratched since.
        if not self.state.book[VACANT] and math.isnan(self.fill_time):
            self.fill_time = self.clock
        self.state.book[WATCH_FULL] = self.model.stop_when_full or math.isnan(self.fill_time)
