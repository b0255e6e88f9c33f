"""Equations that go on from frame to frame while their lattice grows.

`Equations` solves a growing system from time 0 each time. Here they are given a lattice that does
not grow, and each insertion is made when the model made its own. So a frame's cost does not grow
with the run, and theory can start again in the middle of it.
"""

from typing import NamedTuple

from mesa_swap.model import SwapModel
from mesa_swap.stepping.growth import timings_of
from mesa_swap.stepping.simulation import simulation_of


class Insertion(NamedTuple):
    """When a lattice gains a column (axis 0) or a row (axis 1)."""

    time: float
    axis: int


class InsertionsAhead:
    """The insertions that a model's `Growth` makes from a time on, if it has one.

    It keeps nothing of the model, so the solver's thread may use it.

    Args:
        model: The running model.
        since: 0, or the model's clock.
    """

    def __init__(self, model: SwapModel, since: float) -> None:
        grower = simulation_of(model).grower
        self._time = since
        self._timings = []
        if grower.growth is not None:
            self._timings = timings_of(grower.growth, grower.first_lattice.shape)
        self._made = [timing.count_by(since, 0) for timing in self._timings]

    def take_until(self, time: float) -> list[Insertion]:
        """Those since the last call and up to this time, in the order of their making."""
        due = []
        for axis, timing in enumerate(self._timings):
            count = timing.count_by(time, self._time)
            for number in range(self._made[axis] + 1, count + 1):
                moment = max(timing.time_of(number, self._time, time), self._time)
                due.append(Insertion(moment, axis))
            self._made[axis] = count
        self._time = time
        return sorted(due)
