"""How a lattice grows, as far as theory knows it, and the insertions that follow from that."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.recording.description import Description
from mesa_swap.stepping.growth import Growth, timings_of


class GrowthLaw(NamedTuple):
    """The fields of a `Growth`. If it was read from a recording, a function is only a name."""

    x: float | Callable[[float], float] | str = 0.0
    y: float | Callable[[float], float] | str = 0.0
    insert: str = "rows"

    @classmethod
    def described(cls, description: Description) -> GrowthLaw | None:
        """That of a model's description, or None if its lattice stays as it is."""
        growth = description.get("growth")
        if growth is None or not (growth["x"] or growth["y"]):
            return None
        return cls(growth["x"], growth["y"], growth["insert"])

    @property
    def missing_functions(self) -> list[str]:
        """The names of the functions whose code is not here."""
        return [value for value in (self.x, self.y) if isinstance(value, str)]

    @property
    def inserts_whole_columns(self) -> bool:
        """Whether all rows are shifted alike."""
        return self.insert == "columns"


class Insertions:
    """The insertions that a model makes from time 0 up to a time, at the very same moments.

    Attributes:
        times: When each is made, in rising order.
        axes: Along which each is made: 0 for x, and 1 for y.
        first_lattice: The lattice before them.
        final_lattice: The lattice after them.
    """

    def __init__(self, growth: Growth, lattice: Lattice, until: float) -> None:
        timings = timings_of(growth, lattice.shape)
        along_x, along_y = counts = [timing.count_by(until, 0.0) for timing in timings]
        self.first_lattice = lattice
        self.final_lattice = Lattice(
            lattice.width + along_x, lattice.height + along_y, lattice.torus
        )
        schedule = sorted(
            (timing.time_of(number, 0.0, until), axis)
            for axis, timing in enumerate(timings)
            for number in range(1, counts[axis] + 1)
        )
        self.times = [time for time, _ in schedule]
        self.axes = [axis for _, axis in schedule]

    def made_by(self, times: np.ndarray) -> np.ndarray:
        """How many have been made by each of these times, which includes one at that very time."""
        return np.searchsorted(self.times, times, side="right")

    def shapes_at(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The width and the height at each of these times."""
        made = self.made_by(times)
        along_y = np.cumsum([0, *self.axes])[made]
        return self.first_lattice.width + made - along_y, self.first_lattice.height + along_y


def resized(lattice: Lattice, axis: int, length: int) -> Lattice:
    """The same lattice with another width (axis 0) or height (axis 1)."""
    width, height = (length, lattice.height) if axis == 0 else (lattice.width, length)
    return Lattice(width, height, lattice.torus, lattice.tiling)
