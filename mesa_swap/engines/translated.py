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
over* to the Python engine, which makes it again with the same random numbers. The model's own
events are drawn by the program too. One that is handed over becomes an appointment.
"""

import copy
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial

import numpy as np

from mesa_swap.agents import events_of_model
from mesa_swap.bridge.grid import is_grid_of
from mesa_swap.bridge.population.backlog import Backlog, can_span_steps
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.python import PythonEngine
from mesa_swap.engines.translation_costs import attempts_for_events, attempts_in_a_step
from mesa_swap.state.arrays import EVENTS, NEXT_ID, SLOTS
from mesa_swap.translation.budget import COST, Budget
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.isolation import report_clashes, undisturbed
from mesa_swap.translation.narrowing import Narrowing
from mesa_swap.translation.obstacles import SCHEDULES_A_CALL, explain, explain_giving_up
from mesa_swap.translation.program import Outdated, Program, ProgramSession, put_first
from mesa_swap.translation.references import NeedsAgents
from mesa_swap.translation.world import FLOOR, FULL_ARENA, MODEL_EVENT, STARTED, World
from mesa_swap.utilities import checks
from mesa_swap.utilities.interrupts import HeldSignals
from mesa_swap.utilities.turns import others_are_waiting

WORTH_COMPILING = 50_000  # attempts: a run that gets so far is likely to repay the compiler
MOST_HANDED_OVER = 16  # attempts in one step, after which it gives up
ROUNDS = 2**20  # of the program's loops, between two returns to Python


class TranslatedEngine(Engine):
    """The engine for rules that are not local, if they can be translated.

    Attributes:
        given_up: Why it has left the rest of the run to the Python engine, if it has.
        left_to_python: The model's events that it has found it cannot translate, with the reasons.
    """

    name = "translated"
    reads_tables = False
    wins_when = "the cells' methods can all be translated"
    draws_model_events = True

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self._parts = parts
        self.population = parts.population
        self.given_up: str | None = None
        self.left_to_python: dict[str, str] = {}
        self._programs: list[Program] = []  # those that this model has run, the latest first
        self._budget = Budget()
        self._handed_over = 0  # attempts, in this step

        self._spare_world: World | None = None  # that of the last session, if it may serve again

        # These last as long as a session.
        self._session: ProgramSession | None = None
        self._began_at = 0.0  # the clock at its start

        # These last until the agents are up to date. That is as long, unless steps are unwatched.
        self._protection: ExitStack | None = None  # It holds `undisturbed` open.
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

    def snapshot(self) -> str | dict[str, str] | None:
        """Why it has given up, if it has. Otherwise any events that it leaves to Python."""
        return self.given_up or dict(self.left_to_python) or None

    def restore(self, stored: str | dict[str, str] | None) -> None:
        """Start afresh, from a snapshot or from None."""
        self.given_up = stored if isinstance(stored, str) else None
        self.left_to_python = dict(stored) if isinstance(stored, dict) else {}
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
                with undisturbed():
                    self._open(dict(self.left_to_python))
            except Refusal as refusal:
                return explain([refusal])
        return None

    def events_left_to_python(self, thorough: bool) -> dict[str, str]:
        """`left_to_python`, and if `thorough` all that the next step would add to it."""
        found = dict(self.left_to_python)
        if thorough and self._session is None:
            with suppress(Refusal), undisturbed():  # `obstacle` tells of a refusal.
                self._open(found)
        return found

    def is_worthwhile(self) -> bool:
        """Whether the attempts so far and those of the next step are enough to repay compiling."""
        made = self.state.book[EVENTS]
        if made >= WORTH_COMPILING:
            return True
        others = attempts_in_a_step(self.population) + attempts_for_events(self._parts)
        return made + others >= WORTH_COMPILING

    def is_worthwhile_for_events(self) -> bool:
        """Whether the model's events alone are enough, as its cells could run from tables."""
        return attempts_for_events(self._parts) >= WORTH_COMPILING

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
            model = population.model
            events = events_of_model(type(model))
            world = World(model, self.state, population.species, parameters, starting, events)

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
            return self._budget.can_afford_another(partial(attempts_in_a_step, self.population))
        return True

    def _open(self, left_to_python: dict[str, str], starting: bool = False) -> ProgramSession:
        """Do `_open_program`, and make the agents first if the program keeps cells."""
        self._deliver_backlog()
        try:
            return self._open_program(left_to_python, starting)
        except NeedsAgents:
            pass
        self.population.make_agents()
        return self._open_program(left_to_python, starting)

    def _open_program(self, left_to_python: dict[str, str], starting: bool) -> ProgramSession:
        """Find or make the program for the model as it is now, and open a session of it.

        Args:
            left_to_python: The events that are not to be translated. It gains any that cannot be.
            starting: Whether the program is to set up the first cells, and not to simulate.

        Raises:
            Refusal: If there is no such program.
        """
        self._check_model()
        world = self._new_world(starting)
        needed = world.classes_born_now("division_rate" in self.population.own_state)
        return Narrowing(world, self._programs, self._may_translate(), left_to_python).open(needed)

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
            self._signals = self._protection.enter_context(undisturbed())

    def _begin(self) -> ProgramSession:
        """Open the session in which attempts are made."""
        for name in self.population.event_parameters:
            checks.rate(name, getattr(self.population.model, name))
        if self._parts.model_events:
            self._parts.model_events.rates()  # This checks them.
        self._protect()
        session = self._reopen() if self._backlog else None
        if session is None:
            session = self._open(self.left_to_python)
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
        with suppress(Refusal), undisturbed():
            session = self._open({}, starting=True)
            while session.world.notes[STARTED] < book[SLOTS]:
                handed_over_at = session.run(0, ROUNDS)
                if handed_over_at:
                    break
            session.close()
            columns.originals.write_back()
            columns.known_below = int(session.world.notes[STARTED]) + 1
            self._note_own_state(session)
            report_clashes(session)
        if columns.known_below <= book[SLOTS]:
            self.population.make_agents()

    def run(self, until: float, effort: int) -> None:
        """Run the program in the step's session. If it is refused, only note the obstacle."""
        try:
            session = self._session
            # If the agents are behind, handlers wait for the end of a short step.
            runs_handlers = session is not None or self._backlog is None
            if session is None:
                known_before = len(self.left_to_python)
                session = self._begin()
                if len(self.left_to_python) > known_before:
                    return  # `auto` may now prefer another engine, so nothing is compiled yet.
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
        attempt = world.latest_attempt()
        if attempt is not None and attempt.action == MODEL_EVENT:
            assert self._parts.model_events is not None
            self._parts.model_events.hand_over(attempt.name)
            self._close()
            return
        self._close()
        # To schedule a call is no fault, but `auto` may find Python the faster for it.
        if self._parts.scheduler.requested == "auto" or not place.endswith(SCHEDULES_A_CALL):
            self._handed_over += 1
        if attempt is None or self._handed_over > MOST_HANDED_OVER:
            self.given_up = explain_giving_up(place)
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
        if not self._is_unwatched or self._parts.agenda.appointments:  # A call may see the agents.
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
        report_clashes(session)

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
