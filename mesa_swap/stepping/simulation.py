"""The parts of a model, and the way of a step through them.

`SwapModel` is what users and Mesa see. The rest of the package works with its `Simulation`.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.bridge.population import Population
from mesa_swap.geometry.units import Units
from mesa_swap.recording.recorder import ModelVars, Recorder
from mesa_swap.recording.results import Run
from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import Tracker
from mesa_swap.rules.cache import RateTableCache
from mesa_swap.rules.process import Process
from mesa_swap.scheduler import MAX_EFFORT, GillespieScheduler
from mesa_swap.state.base import State
from mesa_swap.stepping import snapshots
from mesa_swap.stepping.agenda import Agenda, Appointment, is_due
from mesa_swap.stepping.calls import CallQueue, ScheduledCall
from mesa_swap.stepping.field_steps import ModelFields
from mesa_swap.stepping.grower import Grower
from mesa_swap.stepping.model_events import ModelEvents
from mesa_swap.stepping.monitor import SetupMonitor
from mesa_swap.stepping.snapshots import SimulationSnapshot
from mesa_swap.stepping.timetable import Timetable

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

_STEPS_BETWEEN_MEMORY_CHECKS = 64
_EFFORT_OF_A_LOOK = 1000  # beside one unit for each tracked cell


def simulation_of(model: SwapModel) -> Simulation:
    """Return the parts of a model. This is how code above the model reaches them."""
    return model._simulation


class Simulation:
    """One model's parts. `SwapModel.__init__` adds the grower, the scheduler and the recorder.

    Args:
        population: The model's agents.
        blocked: The sites that no cell can enter.
        units: Those in which results are reported.
        need: Why the model's own class needs an engine that calls its methods, if it does.

    Attributes:
        model: The owner, which holds the settings.
        state: The arrays that hold the lattice, the cells and the clock.
        population: Keeps Mesa's agents in step with those arrays.
        rules: Keeps the table of the rules' answers up to date.
        timetable: Says when each step ends.
        agenda: What is to happen to the whole model within the steps.
        calls: Those that the user has scheduled. They join the agenda with the first.
        model_events: The model's own events, which are on the agenda, or None if it has none.
        fields: The chemicals on the lattice.
        monitor: Notices when the run departs from its start.
        grower: Makes the lattice grow.
        scheduler: Chooses an engine, and runs it.
        recorder: Makes a record after each step.
    """

    grower: Grower
    scheduler: GillespieScheduler
    recorder: Recorder

    def __init__(
        self, population: Population, blocked: np.ndarray | None, units: Units, need: str | None
    ) -> None:
        self.model: SwapModel = population.model
        self.state: State = population.state
        self.population = population
        self.blocked = blocked
        self.units = units
        self.rules: RateTableCache = RateTableCache(
            self.model, self.state, population.own_state, need
        )
        self.agenda: Agenda = Agenda()
        self.calls = CallQueue()
        self.timetable: Timetable = Timetable(self.state, self.model, self.calls)
        self.model_events: ModelEvents | None = None
        self.fields: ModelFields = ModelFields(self)
        self.monitor: SetupMonitor = SetupMonitor(self)
        self._latest_process: Process | None = None

    def fill_agenda(self, seed: np.random.SeedSequence) -> None:
        """Add the model's own events, and any calls that were scheduled before its `__init__`."""
        if self.model._model_events:
            self.model_events = ModelEvents(self.model, seed)
            self.agenda.add(self.model_events)
        for call in self.model.__dict__.pop("_early_calls", ()):
            self.schedule(call)

    # A step

    def step(self) -> None:
        """Take in what has changed, simulate to the end of the step, and record."""
        self.fields.check_none_is_assigned()
        self._simulate_and_record(cells_were_edited=self._take_in_changes())

    def complete_start(self) -> None:
        """Make the calls for time 0 without a step, for one who is to look at the start."""
        if not self.calls.are_due_at_start():
            return
        self._take_in_changes()
        self.timetable.end = 0.0
        try:
            self._advance(0.0)
        finally:
            self.timetable.end = None
            self.scheduler.end()

    def _take_in_changes(self) -> bool:
        """Make the engines and the setup true again. Return whether cells were edited."""
        table_before = self.rules.table
        cells_were_edited = self.scheduler.begin()
        self.monitor.note_changes(table_was_replaced=self.rules.table is not table_before)
        return cells_were_edited

    def step_unchanged(self) -> None:
        """Do the same, if none of the user's code has run since the last step began."""
        self.scheduler.begin_unchanged()
        self._simulate_and_record(cells_were_edited=False)

    def _simulate_and_record(self, cells_were_edited: bool) -> None:
        scheduler = self.scheduler
        recorder = self.recorder

        # Of all that is recorded, only "ssd" needs to look at the cells within a step.
        tracker = recorder.tracker if "ssd" in recorder.record else None
        if tracker and cells_were_edited:
            tracker.restart_steps()

        timetable = self.timetable
        end = scheduler.clock if timetable.owes_record else timetable.end_of_step()
        if len(recorder) % _STEPS_BETWEEN_MEMORY_CHECKS == 0:
            recorder.check_room(_STEPS_BETWEEN_MEMORY_CHECKS)
        self.grower.begin_step(end)
        timetable.end = end
        try:
            if tracker:
                self._advance_through_looks(end, tracker)
            self._advance(math.inf)
        finally:
            # Even after an exception, the sums and the agents must catch up with the clock.
            try:
                self.grower.end_step()
                if tracker:
                    tracker.look()
            finally:
                scheduler.end()
        timetable.end = None
        recorder.collect(self.model)

    def _advance(self, until: float) -> None:
        """Simulate up to a time or the step's end, and keep each appointment that is due."""
        scheduler = self.scheduler
        agenda = self.agenda
        while True:
            scheduler.advance(min(until, self._end_of_step))
            if not agenda.appointments:
                return
            appointment = agenda.first_due(scheduler.clock)
            if appointment is None:  # The time is reached, or the model has stopped.
                return
            if appointment.only_changes_arrays and self._engine_needs_no_notice():
                agenda.keep(appointment, self.model)
            else:
                self._keep(appointment)

    def _engine_needs_no_notice(self) -> bool:
        """Return whether the engine can go straight on after a field's array has changed.

        Translated code shares the array. A table is known not to depend on it, unless some of what
        the rules read could not be seen.
        """
        engine = self.scheduler.engine
        return engine is self.scheduler.translated or (engine.reads_tables and not self.rules.doubt)

    @property
    def _end_of_step(self) -> float:
        assert self.timetable.end is not None
        return self.timetable.end

    def _keep(self, appointment: Appointment) -> None:
        """Let an appointment see the model as it is between steps, and take in what it changes."""
        model = self.model
        scheduler = self.scheduler
        timetable = self.timetable
        was_running = model.running
        dt_before = model.dt
        origin_before = timetable.origin

        scheduler.end()
        try:
            self.agenda.keep(appointment, model)
        finally:
            scheduler.accept_edits(appointment.disturbs)
        timetable.end = timetable.revised_end(self._end_of_step, dt_before, origin_before)
        if was_running and not model.running:
            timetable.end = scheduler.clock
        self._take_in_changes()
        if scheduler.clock == 0:  # The user's reporters must see what it has done, too.
            self.recorder.record_start(model, self.recorder.setup)

    def _advance_through_looks(self, end: float, tracker: Tracker) -> None:
        """Simulate up to the last look before `end`, and add up the displacements at each."""
        batch_size = MAX_EFFORT // (len(tracker.ids) + _EFFORT_OF_A_LOOK) + 1
        for times in self.timetable.look_times(end, batch_size):
            while len(times):
                if self.scheduler.must_stop or times[0] >= self._end_of_step:
                    return
                undisturbed = times[times < min(self.agenda.next_time(), self._end_of_step)]
                taken = 0
                if len(undisturbed):
                    taken = self.scheduler.advance_looking(undisturbed, tracker.steps())
                if not taken:  # The engine cannot look by itself, so take one look here.
                    self._advance(float(times[0]))
                    tracker.look()
                    taken = 1
                times = times[taken:]

    def schedule(self, call: ScheduledCall) -> None:
        """Take on a call of one of the user's functions."""
        clock = self.state.clock[0]
        if self.agenda.is_keeping and is_due(call.time, clock):
            self.calls.lengthen_chain(call, clock)
        self.enqueue(call)
        if clock == 0 and self.timetable.end is None:
            self.calls.first_calls.append(call)

    def enqueue(self, call: ScheduledCall) -> None:
        """Put a call, be it new or from a checkpoint, on the agenda."""
        if self.calls not in self.agenda.appointments:
            self.agenda.add(self.calls)
        self.calls.add(call)

    # The Markov process that is being simulated

    def process(self) -> Process:
        """Return the process as it is now."""
        self.rules.need_for_python(self.population.species)  # This surveys the cells' classes.
        return self.process_as_surveyed()

    def process_as_surveyed(self) -> Process:
        """Return the process, if the cells' classes have just been surveyed.

        While nothing changes it is the same object, so that a step can compare it cheaply.
        """
        species = self.population.species
        names = self.population.parameters
        rules = self.rules.category()
        rho = self.model.rho
        events = {}
        if self.model_events:  # No table depends on their rates, so they are kept apart.
            events = self.model_events.rates()
            names = tuple(name for name in names if name not in self.model_events.rate_names)
        lattice = self.grower.first_lattice  # Growth is no change of the process.

        latest = self._latest_process
        if (
            latest is not None
            and latest.species is species
            and latest.lattice is lattice
            and latest.blocked is self.blocked
            and latest.rho == rho
            and latest.rules == rules
            and latest.events == events
            # Parameters may be changed in place, so a process that has any is always made anew.
            and not (names or latest.parameters)
        ):
            return latest

        parameters = {name: getattr(self.model, name) for name in names}
        process = Process(lattice, species, rho, rules, self.blocked, parameters, events)
        self._latest_process = process
        return process

    # What the layers above ask for

    def records(self) -> ModelVars:
        """Return the records so far, with that of time 0 brought up to date."""
        if self.scheduler.clock == 0:
            self.monitor.refresh_start()
        return self.recorder.model_vars

    def results(self) -> Run:
        """Return the records so far as named arrays. This simulates nothing."""
        return Run.from_records(self.records())

    def describe(self) -> str:
        """Return the process and the settings as they are now, in JSON."""
        return self.monitor.describe()

    def setup(self) -> Setup:
        """Return the start and its settings, marked as disturbed if those have changed since."""
        return self.monitor.setup()

    def rules_have_changed(self) -> bool:
        """Return whether the user's local rules answer otherwise than when the run began."""
        return self.monitor.rules_have_changed()

    def snapshot(self, steps: int) -> SimulationSnapshot:
        """Return the parts' share of a checkpoint that is made after this many steps."""
        return snapshots.take_snapshot(self, steps)

    def restore(self, stored: SimulationSnapshot) -> None:
        """Take on a `snapshot`, after the state and the cells have taken on their own."""
        snapshots.restore_snapshot(self, stored)
