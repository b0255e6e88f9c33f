"""`Growth`, which says how a lattice grows, and the times of the insertions that follow from it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mesa_swap.geometry.insertion import AXES
from mesa_swap.geometry.lattice import MAX_SITES
from mesa_swap.recording.description import GrowthDescription
from mesa_swap.stepping.timetable import nth_time
from mesa_swap.utilities import checks

INSERTS = ("rows", "columns")

_ROUNDING = 1e-12  # the share of a length that may be a rounding error
_SAMPLES = 33  # the times at which a function is checked, in each step and in each `advance_to`


@dataclass(frozen=True)
class Growth:
    """How a lattice grows, for `SwapModel(..., growth=)`.

    Each time the width rises by one, every row gains an empty site in a random gap, and the cells
    beyond it shift by one. Along y, rows and columns exchange their roles.

    Attributes:
        x: A rate g, which makes the width floor(width at time 0 + g t). Or a function f of the
            time, which makes it floor(f(t)). Both count sites, even if the model has `units`.
        y: The same for the height.
        insert: With "rows", each row draws its own gap. With "columns", all rows use the same one.

    Raises:
        TypeError: If `x` or `y` is neither a number nor a function.
        ValueError: If a rate is negative, or `insert` is unknown.

    Examples:
        >>> from mesa_swap import Growth, Layout, Species, SwapModel
        >>> layout = Layout(20, 5).fill("A", x=(0, 4))
        >>> model = SwapModel(layout, [Species("A")], growth=Growth(x=0.25), dt=10, rng=1)
        >>> model.advance_to(30)
        >>> model.to_dataset().width.values.tolist()
        [20, 22, 25, 27]
    """

    x: float | Callable[[float], float] = 0.0
    y: float | Callable[[float], float] = 0.0
    insert: str = "rows"

    def __post_init__(self) -> None:
        for axis in AXES:
            value = getattr(self, axis)
            if not callable(value):
                object.__setattr__(self, axis, checks.rate(f"growth.{axis}", value))
        checks.known("way to insert", self.insert, INSERTS)

    def _describe(self) -> GrowthDescription:
        """Return it as a recording stores it."""
        return {"x": _rate_or_name(self.x), "y": _rate_or_name(self.y), "insert": self.insert}


def _rate_or_name(value: float | Callable[[float], float]) -> float | str:
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return value


class NotAGrowthError(TypeError):
    """The argument `growth` is no `Growth`. In a sweep it may be meant for a cell's parameter."""


def check_growth(growth: object) -> Growth | None:
    """Return a model's argument `growth`, if it is a `Growth` or None."""
    if growth is None or isinstance(growth, Growth):
        return growth
    raise NotAGrowthError(f"growth must be a Growth, such as Growth(x=0.25), not {growth!r}")


def timings_of(growth: Growth, shape: tuple[int, int]) -> list[ByRate | ByFunction]:
    """Return the timing of the insertions along each axis, for a lattice of this first shape."""
    return [
        ByFunction(value, length, f"growth.{axis}") if callable(value) else ByRate(value)
        for axis, value, length in zip(AXES, (growth.x, growth.y), shape, strict=True)
    ]


class ByRate:
    """The insertions along an axis that grows at a constant rate. The n-th is at n / rate."""

    def __init__(self, rate: float) -> None:
        self._rate = rate

    def count_by(self, time: float, since: float) -> int:
        """Return how many are due from time 0 to `time`. `since` matters only for a function."""
        return math.floor(min(self._rate * time * (1 + _ROUNDING), MAX_SITES))

    def time_of(self, number: int, earliest: float, latest: float) -> float:
        """Return when this one is due, counted from 1, given that it is due by `latest`."""
        # The times of `call_every` are rounded and those of `call_at` are not. It precedes both.
        return min(number / self._rate, nth_time(0, number, 1 / self._rate), latest)


class ByFunction:
    """The insertions along an axis whose length is a function of time.

    The function is asked only about times that the model is about to reach.

    Args:
        function: The user's.
        first_length: The lattice's at time 0.
        name: What messages call the function.

    Raises:
        ValueError: If the function does not start at that length.
    """

    def __init__(self, function: Callable[[float], float], first_length: int, name: str) -> None:
        self._function = function
        self._first_length = first_length
        self._name = name
        length = self._length_at(0.0)
        if self._count_for(length) != 0:
            raise ValueError(
                f"{name} gives {length:g} at time 0, but the lattice starts with {first_length} "
                "sites along that axis. The function must give the whole length, in sites"
            )

    def count_by(self, time: float, since: float) -> int:
        """Return how many are due from time 0 to `time`, and check the function from `since` on."""
        times = np.linspace(since, time, _SAMPLES).tolist()
        points = [(each, self._length_at(each)) for each in times]
        for earlier, later in itertools.pairwise(points):
            self._check_order(earlier, later)
        _, length = points[-1]
        return self._count_for(length)

    def time_of(self, number: int, earliest: float, latest: float) -> float:
        """Return when this one is due, counted from 1, given that it is due by `latest`.

        Bisection goes on until no float is left in between, so the bounds do not affect the result.
        """
        low, low_length = earliest, self._length_at(earliest)
        high, high_length = latest, self._length_at(latest)
        if self._count_for(low_length) >= number:
            return earliest
        middle = (low + high) / 2
        while low < middle < high:
            length = self._length_at(middle)
            self._check_order((low, low_length), (middle, length))
            self._check_order((middle, length), (high, high_length))
            if self._count_for(length) >= number:
                high, high_length = middle, length
            else:
                low, low_length = middle, length
            middle = (low + high) / 2
        return high

    def _count_for(self, length: float) -> int:
        return math.floor(length * (1 + _ROUNDING)) - self._first_length

    def _length_at(self, time: float) -> float:
        length = self._function(time)
        if isinstance(length, np.ndarray) and length.ndim == 0:  # as from SciPy's interpolators
            length = length.item()
        if isinstance(length, float) and 0 <= length < math.inf:  # This spares making the name.
            return length
        return checks.number(f"the length that {self._name} gives at time {time:g}", length)

    def _check_order(self, earlier: tuple[float, float], later: tuple[float, float]) -> None:
        """Refuse two pairs of a time and a length, if the later length is the shorter."""
        first_time, first_length = earlier
        second_time, second_length = later
        if second_length < first_length * (1 - _ROUNDING):
            raise ValueError(
                f"{self._name} falls from {first_length:.10g} at time {first_time:g} to "
                f"{second_length:.10g} at time {second_time:g}, and a lattice cannot shrink"
            )
