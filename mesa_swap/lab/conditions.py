"""Whether conditions differ. Where there are several movies or replicates, those are the units."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mesa_swap import measure
from mesa_swap.lab.steps import chance_of
from mesa_swap.measure import Estimate

LEVEL = 0.05


@dataclass(frozen=True)
class Difference:
    """A group's value less that of the reference, with its 95 % interval.

    Attributes:
        between: "replicates" if its error is from their spread, and "within" if that is unknown.
        p: The chance of as large a difference between equal conditions.
        different: The verdict, by Holm's method. Of all that one call makes between equal
            conditions, any is True at most 5 % of the time.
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


def differences(groups: Mapping[str, Any]) -> list[Difference]:
    """Hold each group against the first. All are from `summarise_tracks`, or from `fit_profiles`.

    A quantity that either lacks is left out.
    """
    (reference, first), *others = groups.items()
    found = []
    for name, group in others:
        if (group.space_unit, group.time_unit) != (first.space_unit, first.time_unit):
            units = (f"{each.space_unit} and {each.time_unit}" for each in (first, group))
            raise ValueError(f"{reference} is in {next(units)}, but {name} in {next(units)}")
        for quantity, own in group.estimates().items():
            pair = own, first.estimates().get(quantity, Estimate(math.nan))
            samples = [[row[quantity] for row in each.by_replicate] for each in (group, first)]
            if not math.isnan(own.value + pair[1].value):
                change, between = _change(pair, samples)
                p = chance_of(change, 2)
                difference = Difference(
                    quantity, name, reference, change.value, *change.interval(), p, between
                )
                left_out = sum(math.isnan(value) for sample in samples for value in sample)
                found.append(replace(difference, left_out=left_out))
    for rank, place in enumerate(np.argsort([each.p for each in found])):
        if found[place].p * (len(found) - rank) >= LEVEL:
            break
        found[place] = replace(found[place], different=True)
    return found


def _change(pair: tuple[Estimate, Estimate], samples: list[list[float]]) -> tuple[Estimate, str]:
    """Welch's. A group of one replicate is taken to vary as the other's do."""
    if not any(samples):
        return _less(*pair), "within"
    known = [[value for value in sample if not math.isnan(value)] for sample in samples]
    means = [
        measure.mean(sample or [whole.value]) for sample, whole in zip(known, pair, strict=True)
    ]
    if min(map(len, known)) > 1:
        return _less(*means), "replicates"
    count = max(map(len, known))
    several = means[[*map(len, known)].index(count)]
    error = several.error * math.sqrt(count + 1)
    return Estimate(means[0].value - means[1].value, error, several.freedom), "replicates"


def _less(first: Estimate, second: Estimate) -> Estimate:
    variance = first.error**2 + second.error**2
    if variance <= 1e-24 * (first.value**2 + second.value**2):  # Nothing shows how they vary.
        return Estimate(first.value - second.value)
    shares = sum(each.error**4 / each.freedom for each in (first, second))
    return Estimate(
        first.value - second.value, variance**0.5, variance**2 / shares if shares > 0 else math.inf
    )
