"""How a run began, and whether it has kept to that.

Theory predicts a run from its `Setup`: the start, the rules and the settings. Whatever the user
changes while the clock is at 0 still belongs to the start. A later change marks the setup as
*disturbed*, and theory then refuses the recording.
"""

from __future__ import annotations

import json
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.geometry.units import describe_units
from mesa_swap.recording.setup import Setup, jsonable
from mesa_swap.recording.sizes import check_names_are_free
from mesa_swap.rules.process import Process
from mesa_swap.species import Species

if TYPE_CHECKING:
    from mesa_swap.stepping.simulation import Simulation


class SetupMonitor:
    """Keeps the recorder's `Setup` true.

    Attributes:
        edits_at_start: The state's count of edits by hand when the start was recorded.
        process_at_start: The process with which the run began.
    """

    edits_at_start: int
    process_at_start: Process
    _described: tuple[Process, str, str] | None = None  # a process, its settings and their JSON

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def describe(self) -> str:
        """Return the process and the settings as they are now, in JSON."""
        simulation = self._simulation
        model = simulation.model
        process = simulation.process()
        settings = {
            "engine": simulation.scheduler.requested,
            "dt": model.dt,
            "ssd_step": min(model.ssd_step or model.dt, model.dt),
            "reporters": simulation.recorder.own_reporters,
            "disturbed": False,
            **describe_units(simulation.units),
            **simulation.fields.describe(),
        }
        if simulation.grower.growth is not None:
            check_names_are_free(simulation.recorder.own_reporters)
            settings["growth"] = simulation.grower.growth._describe()
        settings_text = repr((type(model).__name__, settings))
        if self._described is not None:
            described_process, described_settings, text = self._described
            if described_process is process and described_settings == settings_text:
                return text

        # Attributes of the model that local rules read are parameters too, though undeclared.
        parameters = process.parameters | simulation.rules.named(process)
        description = {
            "model": type(model).__name__,
            **process.describe(),
            "parameters": dict(sorted(parameters.items())),
            **settings,
        }
        text = json.dumps(description, default=jsonable)
        if _is_unchangeable(process):  # The first step will ask again.
            self._described = process, settings_text, text
        return text

    # While the clock is at 0

    def record_first(self, mean: np.ndarray | None) -> None:
        """Do `record_start` within the model's constructor, where a subclass may not expect it."""
        try:
            self.record_start(mean)
        except Exception as error:
            if "has no attribute" in str(error):  # Mesa may have wrapped the AttributeError.
                error.add_note(
                    "SwapModel.__init__ records time 0, so assign whatever your reporters read "
                    "before you call it."
                )
            raise

    def record_start(self, mean: np.ndarray | None) -> None:
        """Make the record of time 0, or make it again.

        Args:
            mean: The mean occupancy [species, x, y] of a random start. Without it, the cells
                count as having been placed just where they are.
        """
        simulation = self._simulation
        if mean is None:
            codes = np.arange(1, len(simulation.population.species) + 1)
            mean = simulation.state.occupancy() == codes[:, None, None]
        simulation.scheduler.note_if_full()
        simulation.fields.settle()
        setup = Setup.of(self.describe(), mean, simulation.blocked)
        simulation.recorder.record_start(simulation.model, setup)
        self.edits_at_start = simulation.state.edits
        self.process_at_start = simulation.process()

    def refresh_start(self) -> None:
        """Take whatever has been changed since `record_start` into the record of time 0."""
        simulation = self._simulation
        recorder = simulation.recorder
        if simulation.state.edits != self.edits_at_start:
            if recorder.tracker:
                recorder.tracker.choose()
            self.record_start(None)
        elif recorder.setup.description != self.describe():
            self.record_start(recorder.setup.start)
        recorder.note_fields(simulation.model)
        self.process_at_start = simulation.process()
        recorder.note_rules(simulation.rules.identity(self.process_at_start))

    # At any time

    def note_changes(self, table_was_replaced: bool) -> None:
        """At the beginning of a step, bring the recorder's setup up to date.

        Args:
            table_was_replaced: Whether this step has another table of rates than the last. Only
                then is it worth the time to question the rules.
        """
        simulation = self._simulation
        recorder = simulation.recorder
        if simulation.state.clock[0] == 0:
            self.refresh_start()
        elif not recorder.setup.disturbed:
            rules_changed = table_was_replaced and self.rules_have_changed()
            process = simulation.rules.process
            same_process = process is self.process_at_start or process == self.process_at_start
            if simulation.scheduler.disturbed or rules_changed or not same_process:
                recorder.setup = replace(recorder.setup, disturbed=True)

    def rules_have_changed(self) -> bool:
        """Return whether the user's local rules answer otherwise than when the run began."""
        simulation = self._simulation
        identity = simulation.recorder.setup.rules
        if identity is None:
            return False
        return simulation.rules.differ_from(identity, simulation.process())

    def setup(self) -> Setup:
        """Return the setup, marked as disturbed if the process differs from the start's."""
        simulation = self._simulation
        if simulation.scheduler.clock == 0:
            self.refresh_start()
        elif simulation.process() != self.process_at_start or self.rules_have_changed():
            return replace(simulation.recorder.setup, disturbed=True)
        return simulation.recorder.setup


def _is_unchangeable(process: Process) -> bool:
    """Return whether nothing that describes this process can be changed in place."""
    has_plain_species = all(type(each) is Species for each in process.species)
    return process.rules == "default" and not process.parameters and has_plain_species
