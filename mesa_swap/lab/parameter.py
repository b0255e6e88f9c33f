"""A parameter that was estimated from data."""

import math
from dataclasses import dataclass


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

    def __str__(self) -> str:
        known = f"{self.value:.4g} (95 % interval {self.low:.4g} to {self.high:.4g})"
        if not self.doubt:
            return known
        return self.doubt if math.isnan(self.value) else f"{known}; {self.doubt}"
