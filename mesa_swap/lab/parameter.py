"""A parameter that was estimated from data."""

import math
from dataclasses import dataclass

from mesa_swap.measure import Estimate


@dataclass(frozen=True)
class Parameter:
    """A value with its 95 % interval. If the data cannot give it, `doubt` says why."""

    value: float
    low: float
    high: float
    doubt: str = ""

    @property
    def identified(self) -> bool:
        return not self.doubt

    def text(self, unit: str = "") -> str:
        known = (
            f"{self.value:.4g} {unit}".rstrip()
            + f" (95 % interval {self.low:.4g} to {self.high:.4g})"
        )
        if not self.doubt:
            return known
        return self.doubt if math.isnan(self.value) else f"{known}; {self.doubt}"

    def __str__(self) -> str:
        return self.text()

    def as_estimate(self) -> Estimate:
        """With the error of the interval's longer side. It is NaN unless it is identified."""
        error = max(self.high - self.value, self.value - self.low) / 1.96
        return Estimate(math.nan) if self.doubt else Estimate(self.value, error)


def unit_of(quantity: str, space: str, time: str) -> str:
    """The unit of a quantity, which is known by the start of its name."""
    space, time = space.replace("unstated", "length"), time.replace("unstated", "time")
    for names, unit in (
        (("diffusivity", "d_star", "long_time_d"), f"{space}²/{time}"),
        (("division_rate", "switch_rate"), f"per {time}"),
        (("speed",), f"{space}/{time}"),
        (("length",), space),
        (("capacity",), "in the unit of the densities"),
    ):
        if quantity.startswith(names):
            return unit
    return ""
