"""A number with its uncertainty."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error (NaN if the data cannot tell), and the degrees of freedom."""

    value: float
    error: float = math.nan
    freedom: float = math.inf

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval."""
        half = float(stdtrit(min(self.freedom, 1e9), (1 + level) / 2)) * self.error
        return self.value - half, self.value + half

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if not self.error > 0 or not math.isfinite(self.value + self.error):
            return f"{self.value:.{4 if math.isnan(self.error) else 8}g}"
        digits = 1 - math.floor(math.log10(self.error))
        if digits > 6:
            return f"{self.value:.4g} ± {self.error:.2g}"
        value, error = round(self.value, digits), round(self.error, digits)
        return f"{value:.{max(digits, 0)}f} ± {error:.{max(digits, 0)}f}"


def mean(samples: Any) -> Estimate:
    """The mean of independent samples. One NaN makes it NaN: leaving it out could bias the rest."""
    values = np.asarray(samples, float).ravel()
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan)
    error = values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(values.mean()), float(error), len(values) - 1)


def clustered(value: float, influence: np.ndarray, *groupings: np.ndarray) -> Estimate:
    """An estimate whose deviation is the sum of `influence`, which is correlated within groups.

    With two groupings the variance is Cameron, Gelbach and Miller's two-way one, and never less
    than either alone gives.
    """
    variances, sizes = [], []
    for groups in groupings:
        if (size := np.count_nonzero(np.bincount(groups))) > 1:
            variances.append((np.bincount(groups, influence) ** 2).sum() * size / (size - 1))
            sizes.append(size)
    if not variances:
        return Estimate(float(value))
    both = sum(variances) - (influence**2).sum() * (len(variances) - 1)
    freedom = sizes[int(np.argmax(variances))] - 1
    return Estimate(float(value), math.sqrt(max(both, *variances)), int(freedom))
