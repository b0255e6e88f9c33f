"""The parts of a model, and the way of a step through them.

`SwapModel` is the face that users and Mesa see. The rest of the package works with this.
"""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from mesa_swap.bridge.population import Population
from mesa_swap.recording.recorder import Recorder
from mesa_swap.recording.results import Run
from mesa_swap.recording.setup import Setup, jsonable
from mesa_swap.recording.tracker import Tracker
from mesa_swap.rules.cache import RateTableCache
from mesa_swap.rules.process import Process
from mesa_swap.scheduler import MOST_EFFORT, GillespieScheduler
from mesa_swap.stepping.timetable import SETTINGS, Timetable

_SETTINGS = (*SETTINGS, "rho", "running")


def simulation_of(model: Any) -> "Simulation":
    return model._simulation


class Simulation:
    """One model's parts. `SwapModel.__init__` adds the scheduler and the recorder."""

    scheduler: GillespieScheduler
    recorder: Recorder
    _latest: Any = None

    def __init__(self, population: Population, blocked: Any, need: str | None) -> None:
        self.model, self.state, self.population = population.model, population.state, population
        self.blocked, self.timetable = blocked, Timetable(self.state, self.model)
        self.rules = RateTableCache(self.model, self.state, population.own_state, need)

    def process(self) -> Process:
        """The process as it is now."""
        self.rules.need_for_python(self.population.species)
        return self.process_as_surveyed()

    def process_as_surveyed(self) -> Process:
        """The same, just after the rules' classes were looked over. Only a new one is made."""
        species, names, last = self.population.species, self.population.parameters, self._latest
        kind, rho = self.rules.kind(), self.model.rho
        alike = last and last.species is species and last.blocked is self.blocked
        if alike and (last.rho, last.rules) == (rho, kind) and not (names or last.parameters):
            return last
        values = {name: getattr(self.model, name) for name in names}
        self._latest = Process(self.state.lattice, species, rho, kind, self.blocked, values)
        return self._latest

    def step(self) -> None:
        """Take in what has changed, simulate to the end of the step, and record."""
        scheduler, recorder, table = self.scheduler, self.recorder, self.rules.table
        edited = scheduler.begin()
        if scheduler.clock == 0:
            self._refresh_start()
        elif not recorder.setup.disturbed:
            other_rules = self.rules.table is not table and self.rules_have_changed()
            same = self.rules.process is self._process or self.rules.process == self._process
            if scheduler.disturbed or other_rules or not same:
                recorder.setup = replace(recorder.setup, disturbed=True)
        tracker = recorder.tracker if "ssd" in recorder.record else None
        if tracker and edited:
            tracker.restart_steps()
        end = self.timetable.end_of_step()
        if not len(recorder) % 64:
            recorder.check_room(64)
        try:
            if tracker:
                self._look_until(end, tracker)
            scheduler.advance(end)
        finally:
            try:
                if tracker:
                    tracker.look()
            finally:
                scheduler.end()
        recorder.collect(self.model)

    def _look_until(self, end: float, tracker: Tracker) -> None:
        for times in self.timetable.looks(end, MOST_EFFORT // (len(tracker.ids) + 1000) + 1):
            while len(times):
                if self.scheduler.must_stop:
                    return
                if not (done := self.scheduler.advance_looking(times, tracker.steps())):
                    self.scheduler.advance(float(times[0]))
                    tracker.look()
                times = times[done or 1 :]

    # The start, and whether the run has kept to it

    def describe(self) -> str:
        process, model = self.process(), self.model
        description = {"model": type(model).__name__} | process.describe()
        description |= {
            "parameters": dict(sorted((process.parameters | self.rules.named(process)).items())),
            "engine": self.scheduler.requested,
            "dt": model.dt,
            "ssd_step": min(model.ssd_step or model.dt, model.dt),
            "reporters": self.recorder.own_reporters,
            "disturbed": False,
        }
        return json.dumps(description, default=jsonable)

    def take_start(self, mean: np.ndarray | None) -> None:
        """Make the record of time 0. `mean` is that of a random start; without it, the cells'."""
        if mean is None:
            codes = np.arange(1, len(self.population.species) + 1)
            mean = self.state.occupancy() == codes[:, None, None]
        self.scheduler.note_if_full()
        self.recorder.take_start(self.model, Setup.of(self.describe(), mean, self.blocked))
        self._start_edits, self._process = self.state.edits, self.process()

    def _refresh_start(self) -> None:
        """Whatever is changed before the clock starts belongs to the start."""
        recorder, edited = self.recorder, self._start_edits != self.state.edits
        if edited and recorder.tracker:
            recorder.tracker.choose()
        if edited or recorder.setup.description != self.describe():
            self.take_start(None if edited else recorder.setup.start)
        self._process = self.process()
        recorder.note_rules(self.rules.identity(self._process))

    def rules_have_changed(self) -> bool:
        identity = self.recorder.setup.rules
        return identity is not None and self.rules.differ_from(identity, self.process())

    def setup(self) -> Setup:
        """The start and the settings, marked as disturbed if the settings have changed since."""
        if self.scheduler.clock == 0:
            self._refresh_start()
        elif self.process() != self._process or self.rules_have_changed():
            return replace(self.recorder.setup, disturbed=True)
        return self.recorder.setup

    def records(self) -> dict[str, list[Any]]:
        if self.scheduler.clock == 0:
            self._refresh_start()
        return self.recorder.model_vars

    def run(self) -> Run:
        return Run.from_records(self.records())

    # Checkpoints. The state, the cells and the records are stored apart, in that order.

    def snapshot(self, steps: int) -> dict[str, Any]:
        model, tracker = self.model, self.recorder.tracker
        return {
            "settings": {name: getattr(model, name) for name in _SETTINGS},
            "progress": (model.seed, steps, self.timetable.origin, self._start_edits),
            "chance": (model.random.getstate(), model.rng),
            "setup": self.setup(),
            "scheduler": self.scheduler.snapshot(),
            "tracker": tracker and tracker.snapshot(),
            "own_state": sorted(self.population.own_state),
            "layers": model.grid.snapshot(),
        }

    def restore(self, stored: dict[str, Any]) -> None:
        model, settings = self.model, stored["settings"]
        for name in _SETTINGS:
            setattr(model, name, settings[name])
        seed, model.steps, self.timetable.origin, self._start_edits = stored["progress"]
        stream = self.state.arrays.stream.copy()
        model.reset_rng(seed)  # It takes the seed as its own; each stream then goes on as stored.
        self.state.arrays.stream[:] = stream
        model.random.setstate(stored["chance"][0])
        model.rng = stored["chance"][1]
        self.blocked, self.recorder.setup = stored["setup"].blocked, stored["setup"]
        if self.recorder.tracker:
            self.recorder.tracker.restore(stored["tracker"])
        self.population.own_state.clear()
        self.population.own_state.update(stored["own_state"])
        model.grid.restore(stored["layers"])
        self.scheduler.restore(stored["scheduler"])
        self._process = self.process()
