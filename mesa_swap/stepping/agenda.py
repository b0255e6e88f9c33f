"""What happens to the model as a whole, at exact times within its steps.

The cells are simulated up to the next **appointment**, it is kept, and they go on. Their waiting
times have no memory, so stopping them changes nothing. Calls of the user's functions (`calls.py`),
the model's own events (`model_events.py`), growth and the steps of fields are all appointments.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

# Two times that differ by less than this share are one time, as 0.1 × 3 and 0.3 are.
SAME_TIME = 1e-12


def is_due(time: float, clock: float) -> bool:
    """Return whether the clock has reached a time, up to rounding error."""
    return time <= clock * (1 + SAME_TIME)


class Appointment(ABC):
    """Something that is to be done to a model, once or again and again.

    Attributes:
        time: When it is next due, or infinity if it is not.
        disturbs: Whether its edits of cells are foreign to the process that the recording
            describes, so that no theory applies after one.
        only_changes_arrays: Whether it runs none of the user's code, looks at no agent, and changes
            only arrays in place. Translated code shares those, so its session can stay open.
    """

    time: float
    disturbs: ClassVar[bool] = False
    only_changes_arrays: ClassVar[bool] = False

    @abstractmethod
    def keep(self, model: SwapModel) -> None:
        """Do it, with the clock at `time`, and move `time` on."""

    def review(self) -> None:  # noqa: B027 (Most need none.)
        """Bring `time` up to date, as the user's code may have run."""


class Agenda:
    """A model's appointments. Those that are due at one time are kept in the order of their adding.

    There are only a few, as all of the user's calls together are one.

    Attributes:
        appointments: The list is never replaced, so an engine may hold on to it.
        is_keeping: Whether one of them is being kept at this moment.
    """

    def __init__(self) -> None:
        self.appointments: list[Appointment] = []
        self.is_keeping = False

    def add(self, appointment: Appointment) -> None:
        """Take on another appointment."""
        self.appointments.append(appointment)

    def next_time(self) -> float:
        """Review the appointments, and return when the first is due, or infinity.

        This may draw random numbers, so it is only for use within a step.
        """
        earliest = math.inf
        for appointment in self.appointments:
            appointment.review()
            if appointment.time < earliest:
                earliest = appointment.time
        return earliest

    def first_due(self, clock: float) -> Appointment | None:
        """Return the first appointment that is due by this time, if any is."""
        for appointment in self.appointments:
            appointment.review()
            if is_due(appointment.time, clock):
                return appointment
        return None

    def keep(self, appointment: Appointment, model: SwapModel) -> None:
        """Keep an appointment that is due."""
        try:
            self.is_keeping = True
            appointment.keep(model)
        finally:
            self.is_keeping = False

    def refuse_within(self, action: str) -> None:
        """Raise a RuntimeError if an appointment is being kept. `action` says what cannot be."""
        if self.is_keeping:
            raise RuntimeError(
                f"{action} within a scheduled call or an event of the model, as those happen in "
                "the middle of a step. Do it between steps"
            )
