"""The p-value of an estimate, and the level at which tracks are said to depart from the model."""

import math

from scipy.special import stdtr

from mesa_swap.measure import Estimate

# Tracks go through about five tests. At this level, the model's own fail any under 1 % of the time.
TEST_LEVEL = 0.001
_MOST_FREEDOM = 1e9  # Stands for infinity, where Student's distribution is the normal one.


def p_value(estimate: Estimate, *, two_sided: bool = False) -> float:
    """P(T > value / error) for Student's T: the chance of so high an estimate if the truth is 0.

    If `two_sided`, it is the chance of one as far from 0 in either direction. An estimate with no
    value or no error shows nothing, and gives 1.
    """
    if math.isnan(estimate.value + estimate.error) or estimate.value == 0:
        return 1.0
    value = abs(estimate.value) if two_sided else estimate.value
    ratio = value / estimate.error if estimate.error else math.copysign(math.inf, value)
    upper_tail = float(stdtr(min(estimate.freedom, _MOST_FREEDOM), -ratio))
    if two_sided:
        return 2 * upper_tail
    return upper_tail
