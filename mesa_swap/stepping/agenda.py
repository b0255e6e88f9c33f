"""What happens to the model as a whole, at exact times within its steps.

The cells are simulated up to the next **appointment**, it is kept, and they go on. Their waiting
times have no memory, so stopping them changes nothing. Calls of the user's functions, the model's
own events, growth and the steps of fields are all appointments.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

from mesa_swap.stepping.timetable import nth_time

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel


class Appointment(ABC):
    """Something that is to be done to a model, once or again and again.

    Attributes:
        time: When it is next due, or infinity if it never is.
    """

    time: float

    @abstractmethod
    def keep(self, model: SwapModel) -> None:
        """Do it, with the clock at `time`, and move `time` on."""


class ScheduledCall(Appointment):
    """A call that `call_at` or `call_every` has arranged.

    Attributes:
        function: It is called with the model.
        time: When it is next due, or infinity if it is over.
        interval: The time between calls, or None for a single one.
    """

    def __init__(
        self, function: Callable[[SwapModel], object], time: float, interval: float | None
    ) -> None:
        self.function = function
        self.time = time
        self.interval = interval
        self._first_time = time
        self._calls = 0

    def cancel(self) -> None:
        """Make no more calls."""
        self.time = math.inf

    def keep(self, model: SwapModel) -> None:
        """Make the call. If it raises, it is not made again."""
        self._calls += 1
        if self.interval is None:
            self.time = math.inf
        else:
            self.time = nth_time(self._first_time, self._calls, self.interval)
        self.function(model)


class Agenda:
    """A model's appointments. Those that are due at one time are kept in the order of their adding.

    Attributes:
        appointments: Those that are not over.
    """

    def __init__(self) -> None:
        self.appointments: list[Appointment] = []

    def add(self, appointment: Appointment) -> None:
        """Take on another appointment."""
        self.appointments.append(appointment)

    @property
    def next_time(self) -> float:
        """When the next appointment is due, or infinity."""
        return min((each.time for each in self.appointments), default=math.inf)

    def keep_next(self, model: SwapModel) -> None:
        """Keep the appointment that is due first."""
        try:
            min(self.appointments, key=lambda each: each.time).keep(model)
        finally:
            self.appointments = [each for each in self.appointments if each.time < math.inf]
