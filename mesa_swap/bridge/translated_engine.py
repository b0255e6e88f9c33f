"""The engine that runs the cells' own methods as machine code.

An attempt that meets anything unusual, be it an error or a number too large, is undone and handed
over to the Python engine, which makes it again with the same random numbers.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from mesa_swap import checks
from mesa_swap.engines.arrays import EVENTS, NEXT_ID, SLOTS
from mesa_swap.engines.base import Engine
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.program import Program, Session, open_session
from mesa_swap.translation.world import AGENTS, FLOOR, FULL_ARENA, STARTED, World

WORTH_COMPILING = 50_000  # attempts, which take Python about as long as the compiler takes
MOST_HANDED_OVER = 16  # in one step
ROUNDS = 2**20  # of loops, between two returns to Python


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
        self._program: Program | None = None
        self._session: Session | None = None
        self._handed_over = 0

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_program": None, "_session": None}

    def snapshot(self) -> str | None:
        return self.given_up

    def restore(self, stored: Any) -> None:
        self.given_up, self._program = stored, None

    def obstacle(self, thorough: bool) -> str | None:
        if thorough and not (self.given_up or self._session):
            try:
                self._open()
            except Refusal as refusal:
                return str(refusal)
        return self.given_up

    def is_worthwhile(self) -> bool:
        """By the attempts so far, those that a step should bring, and the cost of making agents."""
        counts, dt = self.state.arrays.counts, self.population.model.dt
        coming = (
            counts[code] * (2 + dt * (kind.move_rate + kind.division_rate + kind.death_rate))
            for code, kind in enumerate(self.population.species, 1)
        )
        return self.state.book[EVENTS] >= WORTH_COMPILING or (
            self.state.book[EVENTS] + sum(coming) >= WORTH_COMPILING
        )

    def _open(self, starting: bool = False) -> Session:
        population, model, own = self.population, self.population.model, self._program
        if need := self._parts.rules.need_of_model:
            raise Refusal(need)
        if "__class__" in population.own_state:
            raise Refusal("a cell has its own class")
        if "parent_id" in population.own_state and not population.parents_agree():
            raise Refusal("a cell was given a parent_id once it was on the lattice")
        world = World(
            *(model, self.state, population.species),
            (population.parameters, population.event_parameters),
            *(population.columns, population.cells if population.awake else None, starting),
        )
        if population.awake:
            world.notes[AGENTS] = len(model.agents)
            world.strays = len(population.by_id) - len(population.cells)
        # A constructor that cannot be translated does no harm while no cell divides.
        needed = world.classes_born_now("division_rate" in population.own_state)
        if own and set(needed) <= set(own.facts.born) <= set(world.facts.born):
            world.facts = world.facts._replace(born=own.facts.born)
        try:
            return open_session(world, own)
        except Refusal:
            if starting or set(needed) == set(world.facts.born):
                raise
        world.facts = world.facts._replace(born=needed)
        return open_session(world, own)

    def set_up_cells(self) -> None:
        """Run the first cells' constructors, with the same outcome as Python but without agents."""
        columns, book = self.population.columns, self.state.book
        with suppress(Refusal):
            session = self._open(starting=True)
            while session.world.notes[STARTED] < book[SLOTS] and not session.run(0, ROUNDS):
                pass
            session.close()
            columns.known_below = int(session.world.notes[STARTED]) + 1
            self._note_own_state(session)
        if columns.known_below <= book[SLOTS]:
            self.population.wake()

    def run(self, until: float, effort: int) -> None:
        if not self._session:
            for name in self.population.event_parameters:
                checks.rate(name, getattr(self.population.model, name))
            try:
                self._begin(self._open())
            except Refusal as refusal:
                self.given_up = str(refusal)
                return
        session: Any = self._session
        if place := session.run(until, min(effort, ROUNDS)):
            self._hand_over(session.world, place)
        elif session.world.notes[FLOOR] >= session.world.arena + FULL_ARENA:
            try:
                session.renew()
            except Refusal as refusal:
                self.given_up = str(refusal)

    def _begin(self, session: Session) -> None:
        book, columns = self.state.book, self.population.columns
        book[EVENTS] = max(book[EVENTS], WORTH_COMPILING)
        if session.world.awake:
            used = book[SLOTS] + 1
            self._before = self.state.arrays.ids[:used].copy(), columns.copy(used)
        self._session, self._program = session, session.program

    def _hand_over(self, world: World, place: str) -> None:
        self._close()
        self._handed_over += 1
        attempt = world.latest_attempt()
        if not attempt or self._handed_over > MOST_HANDED_OVER:
            self.given_up = f"{place} keeps meeting values that only Python can deal with"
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
        """Bring the model and any agents up to date. If Ctrl-C breaks in, it is done again."""
        if session := self._session:
            population, world = self.population, session.world
            session.close()
            population.columns.known_below = self.state.book[NEXT_ID]
            if world.awake:
                ids, words = self._before
                stay = (ids == self.state.arrays.ids[: len(ids)]) & (ids > 0)
                population.columns.give_changes(words, population.cells, stay)
                population.tell_the_dead(world.graves)
            population.sync()
            if "founder_id" in session.program.assigned:
                population.tell_of_founders()
            self._note_own_state(session)
            self._session = self._before = None  # type: ignore[assignment]

    def _note_own_state(self, session: Session) -> None:
        population = self.population
        new = session.program.assigned - population.own_state
        population.own_state.update(filter(population.columns.is_set, new))
