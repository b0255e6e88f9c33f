"""When steps end, when the tracker looks at the cells, and when the model stops."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.state.arrays import VACANT
from mesa_swap.state.base import State
from mesa_swap.stepping.agenda import is_due

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel
    from mesa_swap.stepping.calls import CallQueue

# A remainder below this share of a step is a rounding error, and makes no step of its own.
ROUNDING_TOLERANCE = 1e-9


def nth_time(origin: float, count: int, interval: float) -> float:
    """Return origin + count × interval, rounded so that 3 × 0.1 is 0.3, and no hair more."""
    return float(f"{origin + count * interval:.15g}")


class Timetable:
    """Works out those times from the model's settings, which may change between steps.

    Step n ends at origin + n × dt. Adding up the steps would gather rounding errors, so that ten
    steps of 0.1 would not end at 1.

    Attributes:
        origin: The time from which steps are counted. A new `dt` or a short step moves it.
        until: The time to which `advance_to` is going, or infinity.
        end: The time at which the step under way ends, or None once that has been recorded.
    """

    def __init__(self, state: State, model: SwapModel, calls: CallQueue) -> None:
        self._state = state
        self._model = model
        self._calls = calls
        self.origin = 0.0
        self.until = math.inf
        self.end: float | None = None

    @property
    def finished(self) -> bool:
        """Whether `stop_when_full` or `stop_time` says that the model stops now."""
        stops_as_full = self._model.stop_when_full and not self._state.book[VACANT]
        if stops_as_full and not self._calls.are_due_at_start():  # Those may yet empty a site.
            return True
        stop_time = self._model.stop_time
        return stop_time is not None and self._state.clock[0] >= stop_time

    @property
    def owes_record(self) -> bool:
        """Whether a step has reached its end, but an exception has kept it from its record."""
        return self.end == self._state.clock[0]

    def revised_end(self, end: float, dt_before: float, origin_before: float) -> float:
        """Return when the step under way ends, now that an appointment may have changed settings.

        A new `dt` or `stop_time` can shorten the step, but not lengthen it.
        """
        clock = self._state.clock[0]
        dt = self._model.dt
        stop_time = self._model.stop_time
        self.origin = origin_before  # Assigning `dt` has moved it, even if the value is the same.
        if dt != dt_before:
            end = self.origin = min(end, max(clock, nth_time(clock, 1, dt)))
        if stop_time is not None and stop_time != end and is_due(stop_time, end):
            end = self.origin = max(stop_time, clock)
        return end

    def end_of_step(self) -> float:
        """Return the time at which the coming step ends. If it is cut short, move the origin."""
        clock = self._state.clock[0]
        dt = self._model.dt
        stop_time = self._model.stop_time

        steps_done = math.floor((clock - self.origin) / dt + ROUNDING_TOLERANCE)
        end = nth_time(self.origin, steps_done + 1, dt)
        if end <= clock:
            raise OverflowError(f"dt = {dt:g} is too small to move the clock at {clock:g}")

        limit = self.until if stop_time is None else min(self.until, stop_time)
        if limit < end - ROUNDING_TOLERANCE * dt:
            self.origin = max(limit, clock)
        if limit < end + ROUNDING_TOLERANCE * dt:
            return limit
        return end

    def look_times(self, end: float, batch_size: int) -> Iterator[np.ndarray]:
        """Yield, in batches, the times before `end` at which displacements are summed."""
        interval = self._model.ssd_step
        if not interval:
            return
        start = self._state.clock[0]
        count = math.ceil((end - start) / interval) + 1
        for first in range(1, count, batch_size):
            times = start + np.arange(first, min(first + batch_size, count)) * interval
            yield times[times < end - ROUNDING_TOLERANCE * interval]
