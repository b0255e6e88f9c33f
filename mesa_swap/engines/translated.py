"""The engine that runs the cells' own methods as machine code.

An attempt that meets anything unusual, be it an error or a number too large, is undone and handed
over to the Python engine, which makes it again with the same random numbers.
"""

import copy
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np

from mesa_swap.bridge.grid import is_grid_of
from mesa_swap.engines.base import Engine
from mesa_swap.state.arrays import EVENTS, NEXT_ID, SLOTS
from mesa_swap.translation.budget import COST, Budget
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.obstacles import explain
from mesa_swap.translation.program import Outdated, Program, Session, open_session, put_first
from mesa_swap.translation.world import AGENTS, FLOOR, FULL_ARENA, STARTED, World
from mesa_swap.utilities import checks
from mesa_swap.utilities.interrupts import HeldSignals
from mesa_swap.utilities.turns import Turn

WORTH_COMPILING = 50_000  # attempts: a run that gets so far is likely to repay the compiler
MOST_HANDED_OVER = 16  # in one step
ROUNDS = 2**20  # of loops, between two returns to Python


@contextmanager
def _undisturbed() -> Iterator[HeldSignals]:
    """While Python's values are copied, neither Ctrl-C nor another model's thread may break in."""
    with HeldSignals() as signals, Turn(alone=True, while_waiting=signals.hear):
        yield signals


def _report_clashes(session: Session) -> None:
    if session.clashes:
        names = ", ".join(f"`{name}`" for name in dict.fromkeys(session.clashes))
        raise RuntimeError(
            f"another thread changed {names} while translated rules were changing it too, and its "
            "change is lost. Change it between steps, or use engine='python'"
        )


class TranslatedEngine(Engine):
    """Attributes:
    given_up: Why it has left the rest of the run to the Python engine, if it has.
    """

    name, reads_tables = "translated", False
    wins_when = "the cells' methods can all be translated"

    def __init__(self, parts: Any, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self._parts, self.population = parts, parts.population
        self.given_up: str | None = None
        self._programs: list[Program] = []  # those that this model has run, the latest first
        self._budget = Budget()
        self._session: Session | None = None
        self._protection: ExitStack | None = None  # `_undisturbed`, for as long as the session
        self._signals: HeldSignals | None = None
        self._began_at = 0.0  # the clock at the session's start
        self._handed_over = 0

    def __getstate__(self) -> dict[str, Any]:
        fleeting = dict.fromkeys(("_session", "_protection", "_signals"))
        budget = copy.copy(self._budget)
        if self._programs:
            budget.debt -= COST  # The copy must translate again, and should go on as we do.
        return vars(self) | fleeting | {"_programs": [], "_budget": budget}

    def snapshot(self) -> str | None:
        return self.given_up

    def restore(self, stored: Any) -> None:
        self.given_up, self._programs, self._budget = stored, [], Budget()

    def obstacle(self, thorough: bool) -> str | None:
        if self.given_up:
            return self.given_up
        if self._budget.is_waiting(self.state.book[EVENTS]):
            return self._budget.cause
        if thorough and not self._session:
            try:
                with _undisturbed():
                    self._open()
            except Refusal as refusal:
                return explain([refusal])
        return None

    def is_worthwhile(self) -> bool:
        """By the attempts so far, those that a step should bring, and the cost of making agents."""
        made = self.state.book[EVENTS]
        return made >= WORTH_COMPILING or made + self._attempts_in_a_step() >= WORTH_COMPILING

    def _attempts_in_a_step(self) -> float:
        counts, dt = self.state.arrays.counts, self.population.model.dt
        return sum(
            counts[code] * (2 + dt * (kind.move_rate + kind.division_rate + kind.death_rate))
            for code, kind in enumerate(self.population.species, 1)
        )

    def _check_model(self) -> None:
        population = self.population
        if need := self._parts.rules.need_of_model:
            raise Refusal(need)
        if not is_grid_of(population.model.grid, population):
            raise Refusal("`grid` is not the model's own grid")
        if "__class__" in population.own_state:
            raise Refusal("a cell has its own class")
        if "parent_id" in population.own_state and not population.parents_agree():
            raise Refusal("a cell was given a parent_id once it was on the lattice")

    def _open(self, starting: bool = False) -> Session:
        self._check_model()
        population, model, own = self.population, self.population.model, self._programs
        world = World(
            *(model, self.state, population.species),
            (population.parameters, population.event_parameters),
            *(population.columns, population.cells if population.awake else None, starting),
        )
        if population.awake:
            world.notes[AGENTS] = len(model.agents)
            world.strays = len(population.by_id) - len(population.cells)
        may_translate = True
        if own and self._parts.scheduler.requested == "auto":
            may_translate = self._budget.can_afford_another(self._attempts_in_a_step)
        # A constructor that cannot be translated does no harm while no cell divides.
        needed = world.classes_born_now("division_rate" in population.own_state)
        if own and set(needed) <= set(own[0].facts.born) <= set(world.facts.born):
            world.facts = world.facts._replace(born=own[0].facts.born)
        try:
            return open_session(world, own, may_translate)
        except Refusal as refusal:
            if starting or isinstance(refusal, Outdated) or set(needed) == set(world.facts.born):
                raise
        world.facts = world.facts._replace(born=needed)
        return open_session(world, own, may_translate)

    def set_up_cells(self) -> None:
        """Run the first cells' constructors, with the same outcome as Python but without agents."""
        columns, book = self.population.columns, self.state.book
        # If they are refused, Python runs them below. Their obstacles are told once cells divide.
        with suppress(Refusal), _undisturbed():
            session = self._open(starting=True)
            while session.world.notes[STARTED] < book[SLOTS] and not session.run(0, ROUNDS):
                pass
            session.close()
            columns.known_below = int(session.world.notes[STARTED]) + 1
            self._note_own_state(session)
            _report_clashes(session)
        if columns.known_below <= book[SLOTS]:
            self.population.wake()

    def run(self, until: float, effort: int) -> None:
        try:
            session = self._session or self._begin()
            if self._signals:
                self._signals.hear()  # Here all is whole, and `pause` can write it back.
            place = session.run(until, min(effort, ROUNDS))
            if not place and session.world.notes[FLOOR] >= session.world.arena + FULL_ARENA:
                session.renew()
        except Outdated as refusal:
            self._budget.wait(self.state.book[EVENTS], explain([refusal]))
            self._close()
        except Refusal as refusal:
            self.given_up = explain([refusal])
            self._close()
        else:
            if place:
                self._hand_over(session.world, place)

    def _begin(self) -> Session:
        for name in self.population.event_parameters:
            checks.rate(name, getattr(self.population.model, name))
        self._protection = ExitStack()
        self._signals = self._protection.enter_context(_undisturbed())
        session = self._open()
        book, columns = self.state.book, self.population.columns
        book[EVENTS] = max(book[EVENTS], WORTH_COMPILING)
        if session.world.awake:
            used = book[SLOTS] + 1
            self._before = self.state.arrays.ids[:used].copy(), columns.copy(used)
        if session.program not in self._programs:
            self._budget.note_translation()
        self._programs = put_first(session.program, self._programs)
        self._session, self._began_at = session, self.state.clock[0]
        return session

    def _hand_over(self, world: World, place: str) -> None:
        self._close()
        self._handed_over += 1
        attempt = world.latest_attempt()
        if not attempt or self._handed_over > MOST_HANDED_OVER:
            why = "it keeps meeting values that only Python can deal with"
            self.given_up = explain([Refusal(why, place)])
        try:
            if attempt:
                self._parts.scheduler.engines["python"].attempt(*attempt)
        except Exception as error:
            error.add_note(f"In {place}")
            raise

    def pause(self) -> None:
        self._handed_over = 0
        self._close()

    def _close(self) -> None:
        """Bring the model and any agents up to date. Only then is a Ctrl-C heard that has come."""
        if self._protection is None:
            return
        session, protection = self._session, self._protection
        self._session = self._protection = self._signals = None
        with protection:
            if session:
                self._write_back(session)
                _report_clashes(session)

    def _write_back(self, session: Session) -> None:
        population, world = self.population, session.world
        session.close()
        population.columns.known_below = self.state.book[NEXT_ID]
        if world.awake:
            ids, words = self._before
            del self._before
            stay = (ids == self.state.arrays.ids[: len(ids)]) & (ids > 0)
            population.columns.give_changes(words, population.cells, stay)
            population.tell_the_dead(world.graves)
        population.sync()
        if "founder_id" in session.program.assigned:
            population.tell_of_founders()
        self._note_own_state(session)
        self._budget.note_attempts(world.total.item() * (self.state.clock[0] - self._began_at))

    def _note_own_state(self, session: Session) -> None:
        population = self.population
        new = session.program.assigned - population.own_state
        population.own_state.update(filter(population.columns.is_set, new))
