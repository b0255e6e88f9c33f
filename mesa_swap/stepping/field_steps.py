"""A model's fields, and their steps as appointments. `mesa_swap.fields` does the arithmetic."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.fields.field import Field, FieldDescription, describe_field
from mesa_swap.fields.running import Fields, RunningField
from mesa_swap.geometry.insertion import Insertion
from mesa_swap.stepping.agenda import Appointment
from mesa_swap.stepping.timetable import nth_time
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel
    from mesa_swap.stepping.simulation import Simulation


class FieldStep(Appointment):
    """The next step of one field. It runs none of the user's code, and changes no cell.

    Attributes:
        running: The field.
        is_extra: Whether it is an update between two steps, of a steady field that has grown.
    """

    only_changes_arrays = True

    def __init__(self, running: RunningField) -> None:
        self.running = running
        self.is_extra = False
        self.schedule()

    def schedule(self) -> None:
        """Set `time` from the number of steps that the field has taken. An extra is due at once."""
        steps = self.running.steps if self.is_extra else self.running.steps + 1
        self.time = nth_time(0.0, steps, self.running.field.step)

    def keep(self, model: SwapModel) -> None:
        """Take the step. If it is refused, it stays due, so that the run can be mended."""
        running = self.running
        steps = running.steps if self.is_extra else running.steps + 1
        next_time = nth_time(0.0, steps + 1, running.field.step)
        running.update()
        # Ctrl-C breaks in only at a call. After the update, it would have the step taken twice.
        running.steps, self.is_extra, self.time = steps, False, next_time


class ModelFields:
    """All the fields of one model, of which there may be none.

    Attributes:
        definitions: The `Field` of each.
        running: Each with its values and its solver.
        values: What users see as `model.fields`.
    """

    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation
        self.definitions: tuple[Field, ...] = ()
        self.running: list[RunningField] = []
        self.values = Fields([])
        self._steps: list[FieldStep] = []
        self._edits_when_settled: int | None = None

    def start(self, definitions: Iterable[Field]) -> None:
        """Give a new model its fields, and put their steps on its agenda."""
        simulation = self._simulation
        self.definitions = tuple(definitions)
        codes = simulation.population.codes
        for field in self.definitions:
            running = RunningField(field, simulation.state, codes, simulation.units.site)
            step = FieldStep(running)
            self.running.append(running)
            self._steps.append(step)
            simulation.agenda.add(step)
        simulation.grower.followers.append(self)
        self.values = Fields(self.running)
        self.settle()

    def check_none_is_assigned(self) -> None:
        """Refuse a `Field` that was assigned to `model.fields`, where it would do nothing."""
        assigned = vars(self._simulation.model).get("fields")
        if assigned is None:
            return
        for each in assigned if isinstance(assigned, list | tuple) else [assigned]:
            if isinstance(each, Field) and each.name not in self.values:
                raise AttributeError(
                    "assigning fields has no effect: pass them to SwapModel.__init__"
                )

    def settle(self) -> None:
        """At time 0, solve the steady fields, unless that has been done for these very cells."""
        edits = self._simulation.state.edits
        if edits != self._edits_when_settled:
            for running in self.running:
                if running.field.steady:
                    running.update()
            self._edits_when_settled = edits

    def follow_insertion(self, insertion: Insertion) -> None:
        """Grow with the lattice. A steady field is to be solved again before the cells go on."""
        for step in self._steps:
            step.running.follow_insertion(insertion)
            step.is_extra = step.running.field.steady
            step.schedule()

    def describe(self) -> dict[str, list[FieldDescription]]:
        """Return the entry "fields" of a recording's description, or no entry without any."""
        if not self.definitions:
            return {}
        return {"fields": [describe_field(field) for field in self.definitions]}

    def snapshot(self) -> list[tuple[int, bool, np.ndarray]]:
        """Return each field's number of steps, its `is_extra`, and its values, uncopied."""
        return [(step.running.steps, step.is_extra, step.running.values) for step in self._steps]

    def restore(self, stored: list[tuple[int, bool, np.ndarray]]) -> None:
        """Take on a `snapshot`, after the state has taken on its own."""
        for step, (steps, is_extra, values) in zip(self._steps, stored, strict=True):
            step.running.restore(checks.whole("a field's number of steps", steps), values)
            step.is_extra = is_extra
            step.schedule()
        self._edits_when_settled = self._simulation.state.edits
