"""Whether conditions differ, judged by the spread between their movies or replicates."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mesa_swap import measure
from mesa_swap.lab.fitted import ProfileFit
from mesa_swap.lab.significance import p_value
from mesa_swap.lab.tracks import TrackSummary
from mesa_swap.measure import Estimate

_FAMILY_LEVEL = 0.05  # The chance of any false verdict in one call.
_ROUNDING_VARIANCE = 1e-24  # Relative to the squared values. Less than this is only rounding.

Analysis = TrackSummary | ProfileFit


@dataclass(frozen=True)
class Difference:
    """A group's value minus that of the reference group, with its 95 % confidence interval.

    Attributes:
        quantity: What is compared, such as "d_star" or "diffusivity".
        group: The name of the group.
        reference: The name of the group that it is compared with.
        value: The difference, in the quantity's unit.
        low: The lower end of the interval.
        high: The upper end of the interval.
        p: The chance of as large a difference between equal conditions.
        between: "replicates" if the error comes from the spread between replicates, and "within"
            if each group has only one, so that this spread is unknown.
        different: The verdict, by Holm's method. Between equal conditions, one call gives any
            True verdict at most 5 % of the time.
        left_out: How many replicates of the two groups gave no value alone.
    """

    quantity: str
    group: str
    reference: str
    value: float
    low: float
    high: float
    p: float
    between: str
    different: bool = False
    left_out: int = 0


def differences(groups: Mapping[str, Analysis]) -> list[Difference]:
    """Compare each group with the first, by Welch's t-test and Holm's correction.

    Where the groups have several movies or replicates, the test is between the values that those
    give alone. Otherwise it uses each group's own standard error.

    Args:
        groups: By name, the results of `summarise_tracks`, or else those of `fit_profiles`.

    Returns:
        A difference for each later group and each quantity, in that quantity's unit. A quantity
        that either group lacks is left out.

    Raises:
        ValueError: If the groups differ in their units.

    Examples:
        >>> import numpy as np
        >>> import pandas as pd
        >>> from mesa_swap import lab
        >>> def walks(step, seed):
        ...     particle, time = np.indices((50, 20)).reshape(2, -1)
        ...     x, y = np.random.default_rng(seed).normal(0, step, (2, 1000)).cumsum(axis=1)
        ...     table = pd.DataFrame({"particle": particle, "time": time, "x": x, "y": y})
        ...     return lab.summarise_tracks(table)
        >>> first = lab.differences({"control": walks(2, seed=1), "drug": walks(1, seed=2)})[0]
        >>> first.quantity, round(first.value, 1), first.different
        ('d_star', -1.5, True)
    """
    (reference_name, reference), *others = groups.items()
    found = []
    for name, group in others:
        if (group.space_unit, group.time_unit) != (reference.space_unit, reference.time_unit):
            raise ValueError(
                f"{reference_name} is in {reference.space_unit} and {reference.time_unit}, but "
                f"{name} in {group.space_unit} and {group.time_unit}"
            )
        for quantity in group.estimates():
            own = _Sample.of(group, quantity)
            baseline = _Sample.of(reference, quantity)
            if math.isnan(own.pooled.value + baseline.pooled.value):
                continue
            change, between = _change(own, baseline)
            low, high = change.interval()
            difference = Difference(
                quantity=quantity,
                group=name,
                reference=reference_name,
                value=change.value,
                low=low,
                high=high,
                p=p_value(change, two_sided=True),
                between=between,
                left_out=own.left_out + baseline.left_out,
            )
            found.append(difference)
    return _with_holm_verdicts(found)


@dataclass
class _Sample:
    """What one group gives for one quantity.

    Attributes:
        pooled: The estimate from all of the group's data.
        values: The value of each replicate that gives one alone.
        left_out: How many replicates give none.
    """

    pooled: Estimate
    values: list[float]
    left_out: int

    @classmethod
    def of(cls, group: Analysis, quantity: str) -> "_Sample":
        pooled = group.estimates().get(quantity, Estimate(math.nan))
        values = [replicate[quantity] for replicate in group.by_replicate]
        known = [value for value in values if not math.isnan(value)]
        return cls(pooled, known, left_out=len(values) - len(known))

    @property
    def has_replicates(self) -> bool:
        return len(self.values) + self.left_out > 0

    def mean(self) -> Estimate:
        """The mean over the replicates. Without any, the whole group counts as one."""
        return measure.mean(self.values or [self.pooled.value])


def _change(own: _Sample, baseline: _Sample) -> tuple[Estimate, str]:
    """The difference between two groups, and what its error comes from."""
    if not own.has_replicates and not baseline.has_replicates:
        return _welch_difference(own.pooled, baseline.pooled), "within"
    if len(own.values) > 1 and len(baseline.values) > 1:
        return _welch_difference(own.mean(), baseline.mean()), "replicates"
    # A lone replicate is taken to vary as the n of the other group do. Their mean has the
    # variance s²/n, so the difference has s² + s²/n, which is n + 1 times as much.
    larger = max(own, baseline, key=lambda sample: len(sample.values))
    error = larger.mean().error * math.sqrt(len(larger.values) + 1)
    change = Estimate(own.mean().value - baseline.mean().value, error, larger.mean().freedom)
    return change, "replicates"


def _welch_difference(first: Estimate, second: Estimate) -> Estimate:
    """The first minus the second, with Welch and Satterthwaite's degrees of freedom."""
    value = first.value - second.value
    variance = first.error**2 + second.error**2
    if variance <= _ROUNDING_VARIANCE * (first.value**2 + second.value**2):
        return Estimate(value)  # Nothing shows how they vary.
    denominator = sum(each.error**4 / each.freedom for each in (first, second))
    freedom = variance**2 / denominator if denominator > 0 else math.inf
    return Estimate(value, variance**0.5, freedom)


def _with_holm_verdicts(found: list[Difference]) -> list[Difference]:
    """From the smallest p-value up, each is significant while p × (the number left) < the level."""
    judged = list(found)
    for rank, index in enumerate(np.argsort([difference.p for difference in found])):
        if found[index].p * (len(found) - rank) >= _FAMILY_LEVEL:
            break
        judged[index] = replace(found[index], different=True)
    return judged
