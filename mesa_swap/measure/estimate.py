"""A number with its uncertainty."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

_NORMAL_FREEDOM = 1e9  # With so many degrees of freedom, Student's distribution is the normal one.
_MOST_DECIMALS = 6


@dataclass(frozen=True)
class Estimate:
    """A value with its standard error.

    Attributes:
        value: The estimate itself. `float(estimate)` gives it too.
        error: Its standard error, in the same units. It is NaN if the data cannot tell.
        freedom: The degrees of freedom of the error.

    Examples:
        >>> estimate = Estimate(0.2513, 0.0042)
        >>> print(estimate)
        0.2513 ± 0.0042
        >>> [round(end, 3) for end in estimate.interval()]
        [0.243, 0.26]
    """

    value: float
    error: float = math.nan
    freedom: float = math.inf

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Student's confidence interval.

        Args:
            level: The probability that the interval covers the true value.

        Returns:
            The lower end and the upper end.
        """
        quantile = float(stdtrit(min(self.freedom, _NORMAL_FREEDOM), (1 + level) / 2))
        half_width = quantile * self.error
        return self.value - half_width, self.value + half_width

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        if math.isnan(self.error):
            return f"{self.value:.4g}"
        if self.error <= 0 or not math.isfinite(self.value + self.error):
            return f"{self.value:.8g}"
        decimals = 1 - math.floor(math.log10(self.error))  # for two significant digits of the error
        if decimals > _MOST_DECIMALS:
            return f"{self.value:.4g} ± {self.error:.2g}"
        value = round(self.value, decimals)
        error = round(self.error, decimals)
        shown = max(decimals, 0)
        return f"{value:.{shown}f} ± {error:.{shown}f}"


def mean(samples: ArrayLike) -> Estimate:
    """The mean of independent samples.

    Args:
        samples: Numbers, in an array of any shape.

    Returns:
        The mean and its standard error. One NaN among the samples makes both NaN, because
        leaving it out could bias the rest.

    Examples:
        >>> print(mean([1.0, 2.0, 3.0]))
        2.00 ± 0.58
    """
    values = np.asarray(samples, float).ravel()
    if len(values) == 0:
        return Estimate(math.nan)
    if len(values) == 1:
        return Estimate(float(values[0]))
    error = values.std(ddof=1) / math.sqrt(len(values))
    return Estimate(float(values.mean()), float(error), len(values) - 1)


def clustered(value: float, influence: np.ndarray, *groupings: np.ndarray) -> Estimate:
    """An estimate with a cluster-robust standard error.

    With two groupings the variance is Cameron, Gelbach and Miller's two-way one, and never less
    than either alone gives.

    Args:
        value: The estimate.
        influence: What each observation adds to the estimate's deviation from the truth.
        *groupings: For each observation, the number of its group. Observations in one group may
            be correlated. A grouping with a single group tells nothing, and is left out.
    """
    variances = []
    group_counts = []
    for groups in groupings:
        count = np.count_nonzero(np.bincount(groups))
        if count > 1:
            group_sums = np.bincount(groups, influence)
            variances.append((group_sums**2).sum() * count / (count - 1))
            group_counts.append(count)
    if not variances:
        return Estimate(float(value))
    # Each grouping counts an observation's own variance, which the total should hold once.
    combined = sum(variances) - (influence**2).sum() * (len(variances) - 1)
    freedom = group_counts[int(np.argmax(variances))] - 1
    return Estimate(float(value), math.sqrt(max(combined, *variances)), int(freedom))
