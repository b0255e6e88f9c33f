"""The engine that runs the cells' own methods as machine code.

The algorithm is Gillespie's direct method, as in the Python engine. It is written in
`translation/library/loop.py`, and is translated together with the user's methods into one
*program*. This file runs that program for the scheduler:

1. A step opens a *session*, which copies the values that the rules use from Python into arrays.
2. The program makes attempts until the step ends.
3. Closing the session writes what has changed back to the model and to any agents.

While nobody can look at the agents, `take_unwatched_steps` lets them fall behind, and brings them
up to date at its end.

An attempt that meets anything unusual, be it an error or a number too large, is undone and *handed
over* to the Python engine, which makes it again with the same random numbers.
"""

import copy
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from mesa_swap.bridge.grid import is_grid_of
from mesa_swap.bridge.population.backlog import Backlog, can_span_steps
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.python import PythonEngine
from mesa_swap.state.arrays import EVENTS, NEXT_ID, SLOTS
from mesa_swap.translation.budget import COST, Budget
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.obstacles import explain
from mesa_swap.translation.program import Outdated, Program, ProgramSession, open_session, put_first
from mesa_swap.translation.references import NeedsAgents
from mesa_swap.translation.world import FLOOR, FULL_ARENA, STARTED, World
from mesa_swap.utilities import checks
from mesa_swap.utilities.interrupts import HeldSignals
from mesa_swap.utilities.turns import Turn, others_are_waiting

WORTH_COMPILING = 50_000  # attempts: a run that gets so far is likely to repay the compiler
AGENT_COST = 2  # attempts that the Python engine could make in the time that making an agent takes
MOST_HANDED_OVER = 16  # attempts in one step, after which it gives up
ROUNDS = 2**20  # of the program's loops, between two returns to Python


@contextmanager
def _undisturbed() -> Iterator[HeldSignals]:
    """While Python's values are copied, neither Ctrl-C nor another model's thread may break in."""
    with HeldSignals() as signals, Turn(alone=True, while_waiting=signals.run_handlers):
        yield signals


def _report_clashes(session: ProgramSession) -> None:
    """Raise if writing back has overwritten what another thread did during the session."""
    if session.clashes:
        names = ", ".join(f"`{name}`" for name in dict.fromkeys(session.clashes))
        raise RuntimeError(
            f"another thread changed {names} while translated rules were changing it too, and its "
            "change is lost. Change it between steps, or use engine='python'"
        )


class TranslatedEngine(Engine):
    """The engine for rules that are not local, if they can be translated.

    Attributes:
        given_up: Why it has left the rest of the run to the Python engine, if it has.
    """

    name = "translated"
    reads_tables = False
    wins_when = "the cells' methods can all be translated"

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self._parts = parts
        self.population = parts.population
        self.given_up: str | None = None
        self._programs: list[Program] = []  # those that this model has run, the latest first
        self._budget = Budget()
        self._handed_over = 0  # attempts, in this step

        self._spare_world: World | None = None  # that of the last session, if it may serve again

        # These last as long as a session.
        self._session: ProgramSession | None = None
        self._began_at = 0.0  # the clock at its start

        # These last until the agents are up to date. That is as long, unless steps are unwatched.
        self._protection: ExitStack | None = None  # It holds `_undisturbed` open.
        self._signals: HeldSignals | None = None
        self._backlog: Backlog | None = None
        self._is_unwatched = False

    def __getstate__(self) -> dict[str, object]:
        """A copy has no session and no machine code."""
        budget = copy.copy(self._budget)
        if self._programs:
            # The copy must translate again. It is not charged for that, so it goes on as we do.
            budget.debt -= COST
        return vars(self) | {
            "_session": None,
            "_protection": None,
            "_signals": None,
            "_backlog": None,
            "_is_unwatched": False,
            "_spare_world": None,
            "_programs": [],
            "_budget": budget,
        }

    def snapshot(self) -> str | None:
        """Why it has given up, if it has."""
        return self.given_up

    def restore(self, stored: str | None) -> None:
        """Start afresh, with this reason for having given up or with None."""
        self.given_up = stored
        self._programs = []
        self._budget = Budget()

    # For the choice of engine

    def obstacle(self, thorough: bool) -> str | None:
        """Why it has given up or is waiting. If `thorough`, it also tries to translate."""
        if self.given_up:
            return self.given_up
        if self._budget.is_waiting(self.state.book[EVENTS]):
            return self._budget.cause
        if thorough and self._session is None:
            try:
                with _undisturbed():
                    self._open()
            except Refusal as refusal:
                return explain([refusal])
        return None

    def is_worthwhile(self) -> bool:
        """Whether the attempts so far and those of the next step are enough to repay compiling."""
        made = self.state.book[EVENTS]
        return made >= WORTH_COMPILING or made + self._attempts_in_a_step() >= WORTH_COMPILING

    def _attempts_in_a_step(self) -> float:
        """An estimate of the Python engine's work for a step, making the agents included."""
        counts = self.state.arrays.counts
        dt = self.population.model.dt
        attempts = 0.0
        for code, species in enumerate(self.population.species, start=1):
            rate = species.move_rate + species.division_rate + species.death_rate
            attempts += counts[code] * (AGENT_COST + dt * rate)
        return attempts

    # Opening a session

    def _check_model(self) -> None:
        """Refuse a model that no translation of its cells' methods would run exactly."""
        population = self.population
        need = self._parts.rules.need_of_model
        if need:
            raise Refusal(need)
        if not is_grid_of(population.model.grid, population):
            raise Refusal("`grid` is not the model's own grid")
        if "__class__" in population.own_state:
            raise Refusal("a cell has its own class")
        if "parent_id" in population.own_state and not population.parents_agree():
            raise Refusal("a cell was given a parent_id once it was on the lattice")

    def _new_world(self, starting: bool) -> World:
        """The arrays for a program to work on."""
        population = self.population
        parameters = (population.parameters, population.event_parameters)
        world = self._spare_world
        self._spare_world = None
        if world is not None and world.fits(population.species, parameters, starting):
            world.clear()
        else:
            world = World(population.model, self.state, population.species, parameters, starting)

        if not population.has_agents:
            world.begin_step(population.columns, None, 0)
            return world
        if self._backlog is None:
            others = len(population.model.agents) - len(population.cells)
            world.begin_step(population.columns, population.cells, others)
        else:
            world.begin_step(population.columns, population.cells, self._backlog.other_agents)
            world.first_without_agent = self._backlog.first_without_agent
        world.strays = len(population.by_id) - len(population.cells)  # off the lattice
        return world

    def _may_translate(self) -> bool:
        """Under `auto`, a model whose code keeps changing is not translated again and again."""
        if self._programs and self._parts.scheduler.requested == "auto":
            return self._budget.can_afford_another(self._attempts_in_a_step)
        return True

    def _open(self, starting: bool = False) -> ProgramSession:
        """Do `_open_program`, and make the agents first if the program keeps cells."""
        self._deliver_backlog()
        try:
            return self._open_program(starting)
        except NeedsAgents:
            pass
        self.population.make_agents()
        return self._open_program(starting)

    def _open_program(self, starting: bool) -> ProgramSession:
        """Find or make the program for the model as it is now, and open a session of it.

        A program takes in the constructors of the classes in `facts.born`, which at first are all
        of them. One that cannot be translated does no harm while no such cell is born, so after a
        refusal it tries again with only those that are needed.

        Args:
            starting: Whether the program is to set up the first cells, and not to simulate.

        Raises:
            Refusal: If there is no such program.
        """
        self._check_model()
        world = self._new_world(starting)
        may_translate = self._may_translate()
        needed = world.classes_born_now("division_rate" in self.population.own_state)
        if self._programs:  # Keep to the latest program's choice for as long as it will do.
            latest = self._programs[0].facts.born
            if set(needed) <= set(latest) <= set(world.facts.born):
                world.facts = world.facts._replace(born=latest)
        try:
            return open_session(world, self._programs, may_translate)
        except Refusal as refusal:
            all_are_needed = set(needed) == set(world.facts.born)
            if starting or isinstance(refusal, Outdated) or all_are_needed:
                raise
        world.facts = world.facts._replace(born=needed)
        return open_session(world, self._programs, may_translate)

    def _reopen(self) -> ProgramSession | None:
        """Open a session without the agents, which are behind, if the latest program still fits."""
        program = self._programs[0]
        self._check_model()
        world = self._new_world(starting=False)
        world.facts = world.facts._replace(born=program.facts.born)
        current = program.current_values(world)
        if program.changed_code(world, current):
            return None
        try:
            return ProgramSession(program, world, current, columns_are_ahead=True)
        except Refusal:
            return None  # `_open` will meet it too.

    def _protect(self) -> None:
        """Hold back Ctrl-C and other threads until `_close`."""
        if self._protection is None:
            self._protection = ExitStack()
            self._signals = self._protection.enter_context(_undisturbed())

    def _begin(self) -> ProgramSession:
        """Open the session in which attempts are made."""
        for name in self.population.event_parameters:
            checks.rate(name, getattr(self.population.model, name))
        self._protect()
        session = self._reopen() if self._backlog else None
        if session is None:
            session = self._open()
            self._note_opening(session)
        self._began_at = self.state.clock[0]
        self._session = session
        return session

    def _note_opening(self, session: ProgramSession) -> None:
        book = self.state.book
        book[EVENTS] = max(book[EVENTS], WORTH_COMPILING)  # From now on it `is_worthwhile`.
        if session.program not in self._programs:
            self._budget.note_translation()
        self._programs = put_first(session.program, self._programs)
        if session.world.has_agents:
            self._backlog = Backlog(self.population, session.world)
            if self._is_unwatched and self.can_leave_agents_behind:
                self._backlog.expect_more_steps(session.world)
                return
        self._is_unwatched = False

    # Running

    def set_up_cells(self) -> None:
        """Run the first cells' constructors, with the same outcome as Python but without agents."""
        columns = self.population.columns
        book = self.state.book
        # If they are refused, Python runs them below. Their obstacles are told once cells divide.
        with suppress(Refusal), _undisturbed():
            session = self._open(starting=True)
            while session.world.notes[STARTED] < book[SLOTS]:
                handed_over_at = session.run(0, ROUNDS)
                if handed_over_at:
                    break
            session.close()
            columns.originals.write_back()
            columns.known_below = int(session.world.notes[STARTED]) + 1
            self._note_own_state(session)
            _report_clashes(session)
        if columns.known_below <= book[SLOTS]:
            self.population.make_agents()

    def run(self, until: float, effort: int) -> None:
        """Run the program in the step's session. If it is refused, only note the obstacle."""
        try:
            session = self._session
            # If the agents are behind, handlers wait for the end of a short step.
            runs_handlers = session is not None or self._backlog is None
            if session is None:
                session = self._begin()
            if runs_handlers and self._signals is not None:
                # No attempt is half made here, so `pause` can write back.
                self._signals.run_handlers()
            handed_over_at = session.run(until, min(effort, ROUNDS))
            arena_is_full = session.world.notes[FLOOR] >= session.world.arena + FULL_ARENA
            if arena_is_full and not handed_over_at:
                session.renew()
        except Outdated as refusal:
            self._budget.wait(self.state.book[EVENTS], explain([refusal]))
            self._close()
        except Refusal as refusal:
            self.given_up = explain([refusal])
            self._close()
        else:
            if handed_over_at:
                self._hand_over(session.world, handed_over_at)
            elif session.references and session.references.are_used_up:
                self._close()  # The next session has new graves.

    def _hand_over(self, world: World, place: str) -> None:
        """Have the Python engine make the attempt that the program undid at this line of a rule."""
        self._close()
        self._handed_over += 1
        attempt = world.latest_attempt()
        if attempt is None or self._handed_over > MOST_HANDED_OVER:
            why = "it keeps meeting values that only Python can deal with"
            self.given_up = explain([Refusal(why, place)])
        if attempt is None:  # It stopped while reading the rates, before any attempt.
            return
        python_engine = self._parts.scheduler.engines[PythonEngine.name]
        assert isinstance(python_engine, PythonEngine)
        try:
            python_engine.attempt(*attempt)
        except Exception as error:
            error.add_note(f"In {place}")
            raise

    # Steps that nobody watches

    @property
    def can_leave_agents_behind(self) -> bool:
        """Whether there are agents, and steps like the last one need nothing of them."""
        return (
            self.population.has_agents
            and bool(self._programs)
            and self._parts.rules.table is None  # To check a table, the user's rules are run.
            and can_span_steps(self.population, self._programs[0])
        )

    @property
    def agents_are_behind(self) -> bool:
        """Whether the agents have yet to be told of a step. It will tell them in good time."""
        return self._backlog is not None

    def take_unwatched_steps(self, is_due: Callable[[], bool], step: Callable[[], None]) -> None:
        """Call `step` while `is_due`, and bring the agents up to date only at the end.

        Neither function may run any of the user's code, other than through an engine. It returns
        early once that has happened, as in a hand-over or a signal's handler.
        """
        try:
            self._protect()
            self._is_unwatched = True
            while self._is_unwatched and is_due():
                step()
        finally:
            self._close()

    # Closing a session

    def pause(self) -> None:
        """Close the step's session, if it has one."""
        self._handed_over = 0
        if not self._is_unwatched:
            self._close()
            return
        assert self._signals is not None
        if self._signals.are_waiting or others_are_waiting():
            self._close()
        else:
            self._close_session()

    def reset(self) -> None:
        """Another engine takes over, and needs the agents."""
        self._close()

    def _close(self) -> None:
        """Bring the model and any agents up to date. Only then is a held Ctrl-C raised."""
        protection = self._protection
        if protection is None:
            return
        self._is_unwatched = False
        self._protection = None
        self._signals = None
        with protection:
            try:
                self._close_session()
            finally:
                self._deliver_backlog()

    def _close_session(self) -> None:
        """Write back all that the session has changed, but leave unwatched agents behind."""
        session = self._session
        if session is None:
            return
        self._session = None
        population = self.population
        world = session.world
        session.close()
        population.columns.known_below = self.state.book[NEXT_ID]
        if self._backlog:
            self._backlog.note_step(world)
        if not self._is_unwatched:
            self._deliver_backlog()
            if session.references:
                population.own_state |= session.references.write_back()
            if "founder_id" in session.program.assigned:
                population.update_founders()
            self._note_own_state(session)

        elapsed = self.state.clock[0] - self._began_at
        self._budget.note_attempts(world.total.item() * elapsed)
        world.free_memory()
        if world.is_worth_keeping:
            self._spare_world = world
        _report_clashes(session)

    def _deliver_backlog(self) -> None:
        backlog = self._backlog
        if backlog is not None:
            self._backlog = None
            backlog.deliver()

    def _note_own_state(self, session: ProgramSession) -> None:
        """Tell the population of each attribute that the program has set on some cell."""
        population = self.population
        for name in session.program.assigned - population.own_state:
            if name in session.program.columns and population.columns.is_set(name):
                population.own_state.add(name)
