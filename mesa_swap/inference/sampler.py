"""The sequential sampler: it spends a budget of simulations, and knows nothing of models.

1. In **rounds**, each half as large as all before it, parameters are drawn from the region and
   simulated. After each but the last, the region narrows to where the posterior seems to be.
2. The draws come from the simulations in the last region, of every round that covered all of it.
3. Further simulations in that region, which were **held out** of all this, are each taken for the
   data. Their parameters are known, so they show how often the intervals hold the truth.
4. The last simulations are made at the posterior's draws, to be compared with the data.

The rounds do not depend on the budget, so a larger budget repeats the simulations of a smaller one.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mesa_swap.inference.approximation import FEWEST_SIMULATIONS, Approximation
from mesa_swap.inference.discrepancy import discrepancy
from mesa_swap.inference.region import Region
from mesa_swap.utilities.checks import SEED_BITS

SMALLEST_BUDGET = 100
INTERVAL_ENDS = (0.025, 0.975)
_FIRST_ROUND = 400
_SHARE_FOR_A_CHECK = 0.1  # Of the budget, for each of the steps 3 and 4.
_MOST_HELD_OUT = 500
_MOST_PREDICTIONS = 200


class Purpose(IntEnum):
    """What a simulation is for. Each purpose has random numbers of its own."""

    FITTING = 0
    HELD_OUT = 1
    PREDICTION = 2


# Given quantiles [simulation, parameter] and a seed for each row, it returns their summaries
# [simulation, summary]. A simulation that failed has NaN for all of them.
Simulate = Callable[[np.ndarray, Sequence[int]], np.ndarray]


@dataclass(frozen=True, eq=False)
class Round:
    """Simulations that were made together.

    Attributes:
        purpose: What they are for.
        region: Where they lie.
        quantiles: Their parameters, as [simulation, parameter].
        seeds: The seed of each.
        summaries: As [simulation, summary], with NaN where a simulation failed.
    """

    purpose: Purpose
    region: Region
    quantiles: np.ndarray
    seeds: list[int]
    summaries: np.ndarray

    @property
    def succeeded(self) -> np.ndarray:
        """Whether each simulation gave its summaries."""
        return ~np.isnan(self.summaries[:, 0])

    def follows_the_prior_in(self, region: Region) -> np.ndarray:
        """Return which of these simulations are draws from the prior within a region."""
        return region.contains(self.quantiles) & self.region.encloses(region)


@dataclass(frozen=True, eq=False)
class Sampled:
    """The result of `sample`. All parameters are quantiles.

    Attributes:
        draws: From the posterior, as [draw, parameter].
        earlier_draws: Those that about half of the simulations gave, or None if there was only
            one round.
        region: The last region.
        covered: Whether the interval held the truth, as [held-out simulation, parameter].
        has_discrepancy: Whether the data are so unlike the model that errors were added to it.
        rounds: All simulations. The last two rounds are the held-out ones and the predictions.
    """

    draws: np.ndarray
    earlier_draws: np.ndarray | None
    region: Region
    covered: np.ndarray
    has_discrepancy: bool
    rounds: list[Round]


def sample(
    simulate: Simulate, observed: np.ndarray, region: Region, budget: int, seed: int
) -> Sampled:
    """Draw from the posterior, with exactly `budget` simulations.

    Args:
        simulate: Makes simulations.
        observed: The summaries of the data.
        region: The whole prior.
        budget: The number of simulations.
        seed: All random numbers follow from it.

    Raises:
        TooFewSimulationsError: If nearly all simulations fail.
    """
    parameter_count = len(region.low)
    held_out_count = min(round(_SHARE_FOR_A_CHECK * budget), _MOST_HELD_OUT)
    prediction_count = min(round(_SHARE_FOR_A_CHECK * budget), _MOST_PREDICTIONS)
    ends = _ends_of_rounds(budget - held_out_count - prediction_count)

    def simulate_in(region: Region, purpose: Purpose, numbers: range) -> Round:
        uniform, seeds = random_numbers(seed, purpose, numbers, parameter_count)
        quantiles = region.draw(uniform)
        return Round(purpose, region, quantiles, seeds, simulate(quantiles, seeds))

    generator = np.random.default_rng([seed, len(Purpose)])
    rounds = []
    draws_by_round: list[np.ndarray] = []
    for start, end in zip([0, *ends], ends, strict=False):
        if draws_by_round:
            region = region.next_for(draws_by_round[-1])
        rounds.append(simulate_in(region, Purpose.FITTING, range(start, end)))
        quantiles, summaries = _simulations_in(region, rounds)
        errors = discrepancy(region.places_of(quantiles), summaries, observed)
        approximation = Approximation(region, quantiles, generator.normal(summaries, errors))
        draws_by_round.append(approximation.draws(observed))
    draws = generator.permutation(draws_by_round[-1])  # So that any part is a fair sample.

    held_out = simulate_in(region, Purpose.HELD_OUT, range(held_out_count))
    truths = held_out.quantiles[held_out.succeeded]
    summaries = generator.normal(held_out.summaries[held_out.succeeded], errors)
    covered = _coverage(approximation, truths, summaries)

    _, seeds = random_numbers(seed, Purpose.PREDICTION, range(prediction_count), parameter_count)
    chosen = draws[np.arange(prediction_count) % len(draws)]
    predictions = Round(Purpose.PREDICTION, region, chosen, seeds, simulate(chosen, seeds))

    earlier_draws = None
    if len(ends) > 1:
        halfway = np.abs(np.array(ends[:-1]) - ends[-1] / 2).argmin()
        earlier_draws = draws_by_round[halfway]
    rounds += [held_out, predictions]
    return Sampled(draws, earlier_draws, region, covered, bool(errors.any()), rounds)


def random_numbers(
    seed: int, purpose: Purpose, numbers: range, parameter_count: int
) -> tuple[np.ndarray, list[int]]:
    """Return uniform numbers [simulation, parameter] and seeds for the simulations so numbered."""
    generator = np.random.default_rng([seed, purpose])
    uniform = generator.random((numbers.stop, 1 + parameter_count))[numbers.start :]
    return uniform[:, 1:], [int(number * 2**SEED_BITS) for number in uniform[:, 0]]


class TooFewSimulationsError(RuntimeError):
    """So many simulations failed that the others can say nothing."""


def _ends_of_rounds(count: int) -> list[int]:
    """Return the number of simulations after each round. A short last one joins the one before."""
    ends = []
    end = _FIRST_ROUND
    while end + end // 4 <= count:
        ends.append(end)
        end += end // 2
    return [*ends, count]


def _simulations_in(region: Region, rounds: list[Round]) -> tuple[np.ndarray, np.ndarray]:
    """Return the quantiles and the summaries of all draws from the prior within a region."""
    quantiles = []
    summaries = []
    for each in rounds:
        is_usable = each.succeeded & each.follows_the_prior_in(region)
        quantiles.append(each.quantiles[is_usable])
        summaries.append(each.summaries[is_usable])
    count = sum(map(len, quantiles))
    if count < FEWEST_SIMULATIONS:
        raise TooFewSimulationsError(f"only {count} simulations succeeded, which is too few")
    return np.vstack(quantiles), np.vstack(summaries)


def _coverage(
    approximation: Approximation, truths: np.ndarray, summaries: np.ndarray
) -> np.ndarray:
    covered = np.empty(truths.shape, bool)
    for row, as_data in enumerate(summaries):
        low, high = interval_of(approximation.draws(as_data))
        covered[row] = (low <= truths[row]) & (truths[row] <= high)
    return covered


def interval_of(draws: np.ndarray) -> np.ndarray:
    """Return the low and the high ends of the 95 % intervals of draws [draw, parameter].

    With this way to interpolate, a further draw falls between them 95 % of the time, however few
    the draws are.
    """
    return np.quantile(draws, INTERVAL_ENDS, axis=0, method="weibull")
