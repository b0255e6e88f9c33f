"""Whether cells keep their direction from one step to the next. The model's cells do not."""

import math
from typing import NamedTuple

from mesa_swap.lab.significance import TEST_LEVEL, p_value
from mesa_swap.lab.steps import FEWEST_STEPS, StepStatistic, TrackSteps
from mesa_swap.measure import Estimate


class Persistence(NamedTuple):
    """The correlation of successive steps, and whether the tests find that cells persist."""

    correlation: Estimate
    is_found: bool


def measure_persistence(steps: TrackSteps) -> Persistence:
    """The correlation C(1) / C(0), where C(k) = ⟨Δr_i · Δr_(i + k)⟩. It is a pure number.

    Cells persist if C(1) is significantly above 0. Noise in the positions lowers C(1) but not the
    later terms, so C(2) + C(3) + ... is tested too.
    """
    unknown = Persistence(Estimate(math.nan), is_found=False)
    if steps.longest_lag == 0:
        return unknown
    square = steps.covariance(0)
    if square.value == 0:
        return unknown
    successive = steps.covariance(1)
    ratio = successive.value / square.value
    # To first order, δ(a / b) = (δa − ratio × δb) / b.
    influence = successive.plus(square, -ratio).influence / square.value
    correlation = steps.estimate(StepStatistic(ratio, influence))

    later = steps.zero()
    for lag in range(2, steps.longest_lag + 1):
        later = later.plus(steps.covariance(lag))
    smallest_p = min(p_value(steps.estimate(successive)), p_value(steps.estimate(later)))
    return Persistence(correlation, is_found=smallest_p < TEST_LEVEL and len(steps) >= FEWEST_STEPS)
