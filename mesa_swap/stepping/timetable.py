"""When steps end, when the tracker looks, and when the model stops."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mesa_swap.state.arrays import VACANT
from mesa_swap.state.base import State

# A remainder below this share of a step is rounding, and makes no step of its own.
SLIVER = 1e-9
SETTINGS = ("dt", "ssd_step", "stop_time", "stop_when_full")


class Timetable:
    """Works out those times.

    Args:
        settings: What has the attributes in `SETTINGS`, which may change between steps.

    Attributes:
        origin: The time from which the ends of steps are counted.
        until: Where `advance_to` is going.
    """

    def __init__(self, state: State, settings: Any) -> None:
        self.state, self.settings, self.origin, self.until = state, settings, 0.0, math.inf

    @property
    def finished(self) -> bool:
        if self.settings.stop_when_full and not self.state.book[VACANT]:
            return True
        return (stop := self.settings.stop_time) is not None and self.state.clock[0] >= stop

    def end_of_step(self) -> float:
        # Ends are counted from an origin and not summed, so that 0.1 ten times makes 1.
        clock, dt, stop = self.state.clock[0], self.settings.dt, self.settings.stop_time
        done = math.floor((clock - self.origin) / dt + SLIVER)
        if (end := float(f"{self.origin + (done + 1) * dt:.15g}")) <= clock:
            raise OverflowError(f"dt = {dt:g} is too small to move the clock at {clock:g}")
        limit = self.until if stop is None else min(self.until, stop)
        if limit < end - SLIVER * dt:
            self.origin = max(limit, clock)
        return limit if limit < end + SLIVER * dt else end

    def looks(self, end: float, most: int) -> Iterator[np.ndarray]:
        """The times before `end` at which squared steps are summed, up to `most` at once."""
        if step := self.settings.ssd_step:
            start = self.state.clock[0]
            count = math.ceil((end - start) / step) + 1
            for first in range(1, count, most):
                times = start + np.arange(first, min(first + most, count)) * step
                yield times[times < end - SLIVER * step]
