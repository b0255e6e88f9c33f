"""A parameter that was estimated from data, and the units of such parameters."""

import math
from dataclasses import dataclass

from mesa_swap.measure import Estimate

UNIDENTIFIED = "cannot be identified"
WIDEST_RHO_INTERVAL = 0.8  # A wider one covers nearly all that rho can be.
_ERRORS_IN_HALF_INTERVAL = 1.96  # The 97.5 % quantile of the normal distribution.


@dataclass(frozen=True)
class Parameter:
    """A value with its 95 % confidence interval, in the units of the data.

    Attributes:
        value: The estimate, or NaN if the data give none.
        low: The lower end of the interval.
        high: The upper end of the interval.
        doubt: Why the data cannot give the value. It is empty if they can.

    Examples:
        >>> Parameter(400, 380, 425).text("µm²/h")
        '400 µm²/h (95 % interval 380 to 425)'
    """

    value: float
    low: float
    high: float
    doubt: str = ""

    @property
    def identified(self) -> bool:
        """Whether the data give the value. If they do not, `doubt` says why."""
        return not self.doubt

    def text(self, unit: str = "") -> str:
        """The value with this `unit` and its interval, and any doubt, as a phrase."""
        if self.doubt and math.isnan(self.value):
            return self.doubt
        value = f"{self.value:.4g} {unit}".rstrip()
        phrase = f"{value} (95 % interval {self.low:.4g} to {self.high:.4g})"
        if self.doubt:
            return f"{phrase}; {self.doubt}"
        return phrase

    def __str__(self) -> str:
        return self.text()

    def as_estimate(self) -> Estimate:
        """The value, with the standard error that the longer side of the interval implies.

        Both are NaN unless the parameter is identified.
        """
        if self.doubt:
            return Estimate(math.nan)
        longer_side = max(self.high - self.value, self.value - self.low)
        return Estimate(self.value, longer_side / _ERRORS_IN_HALF_INTERVAL)


def unit_of(quantity: str, space_unit: str, time_unit: str) -> str:
    """The unit of a quantity such as "diffusivity_red", or "" if it has none."""
    length = space_unit.replace("unstated", "length")
    time = time_unit.replace("unstated", "time")
    if quantity.startswith(("diffusivity", "d_star", "long_time_d")):
        return f"{length}²/{time}"
    if quantity.startswith(("division_rate", "switch_rate")):
        return f"per {time}"
    if quantity.startswith("speed"):
        return f"{length}/{time}"
    if quantity.startswith("length"):
        return length
    if quantity.startswith("capacity"):
        return "in the unit of the densities"
    return ""
