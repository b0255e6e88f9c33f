"""What limits a fit: the data, the priors' bounds, the budget, or simulations that failed.

Intervals are judged in quantiles of the priors, so that every prior is flat, and has the width 1.
"""

import numpy as np
import pandas as pd
from scipy import stats

from mesa_swap.inference.posterior import EXTINCT, STOPPED_EARLY, Simulations
from mesa_swap.inference.region import NEAR_AN_EDGE
from mesa_swap.inference.sampler import Sampled, interval_of

_WIDEST_IDENTIFIED = 0.8  # Without any data, the width is 0.95.
_TRADED_OFF = 0.9  # The share of a parameter's variance that the others then explain.
# The data push towards a bound if the interval ends within this quantile, and not at 0.025.
_PUSHED = 0.015
_FAR_IN_A_TAIL = 0.01  # The quantile of the median.
_FEWEST_DRAWS = 300
_MOST_DRIFT = 0.25  # Of an interval's ends since half the budget was spent, over its width.
_MOST_KINDS_OF_ERROR = 3


def bounds_pressed(sampled: Sampled) -> list[str]:
    """For each parameter, return "lower" or "upper" if it presses against that end, or else ""."""
    draws = sampled.draws
    low, high = interval_of(draws)
    medians = np.median(draws, axis=0)
    near = np.minimum(NEAR_AN_EDGE * (high - low), _PUSHED)
    # For each end [parameter, end]:
    is_cut_off = np.column_stack([low < near, 1 - high < near])
    is_far_out = np.column_stack([medians < _FAR_IN_A_TAIL, 1 - medians < _FAR_IN_A_TAIL])
    presses = np.where(sampled.region.tails, is_far_out, is_cut_off)
    presses[high - low > _WIDEST_IDENTIFIED] = False  # Such a posterior is just its prior.

    ends = []
    for (at_lower, at_upper), median in zip(presses, medians, strict=True):
        if median < 0.5:
            ends.append("lower" if at_lower else "")
        else:
            ends.append("upper" if at_upper else "")
    return ends


def reasons_unidentified(sampled: Sampled, names: list[str]) -> list[str]:
    """For each parameter, return why the data do not identify it, or "" if they do."""
    low, high = interval_of(sampled.draws)
    widths = high - low
    reaches_a_bound = np.minimum(low, 1 - high) < NEAR_AN_EDGE * widths
    is_left_to_its_prior = (widths > _WIDEST_IDENTIFIED) | reaches_a_bound
    traded_off = _explained_by_the_others(sampled.draws) > _TRADED_OFF

    reasons = []
    for index, name in enumerate(names):
        if traded_off[index] and (traded_off & is_left_to_its_prior).any():
            others = [each for each, flag in zip(names, traded_off, strict=True) if flag]
            others.remove(name)
            reasons.append(
                "not identified, as the data give only a combination of it and "
                f"{' and '.join(others) or 'the other parameters'}"
            )
        elif widths[index] > _WIDEST_IDENTIFIED:
            reasons.append("not identified, as the interval is nearly that of its prior")
        else:
            reasons.append("")
    return reasons


def _explained_by_the_others(draws: np.ndarray) -> np.ndarray:
    """Return the R² of each parameter on the others. In ranks, a curved ridge is straight."""
    ranks = stats.rankdata(draws, axis=0, method="ordinal")
    correlations = np.atleast_2d(np.corrcoef(ranks, rowvar=False))
    return 1 - 1 / np.diag(np.linalg.inv(correlations + 1e-9 * np.eye(len(correlations))))


def shortcomings_of_the_budget(sampled: Sampled, names: list[str]) -> list[str]:
    """Return each sign that more simulations would change the result."""
    signs = []
    if len(sampled.draws) < _FEWEST_DRAWS or sampled.earlier_draws is None:
        signs.append(f"there are only {len(sampled.draws)} draws")
    else:
        ends = interval_of(sampled.draws)
        drift = np.abs(interval_of(sampled.earlier_draws) - ends).max(axis=0)
        drifting = _named(names, drift > _MOST_DRIFT * (ends[1] - ends[0]))
        if drifting:
            signs.append(f"the interval of {drifting} was still changing")

    off_target = _named(names, _coverage_is_off(sampled.covered))
    if off_target:
        signs.append(f"the intervals of {off_target} do not cover 95 % of held-out truths")
    cut = _named(names, sampled.region.cuts_off(sampled.draws).any(axis=1))
    if cut:
        signs.append(f"the posterior of {cut} reaches the edge to which its prior was narrowed")
    return signs


def _coverage_is_off(covered: np.ndarray) -> np.ndarray:
    """Return whether each coverage is, beyond chance, outside 93 to 98 %."""
    hits = covered.sum(axis=0)
    is_too_low = stats.binom.cdf(hits, len(covered), 0.93) < 0.01
    is_too_high = stats.binom.sf(hits - 1, len(covered), 0.98) < 0.01
    return is_too_low | is_too_high


def _named(names: list[str], is_meant: np.ndarray) -> str:
    return " and ".join(name for name, flag in zip(names, is_meant, strict=True) if flag)


def account_of_failures(simulations: Simulations) -> str:
    """Say how many simulations failed, where and why. Return "" if none did."""
    failed = simulations.failed
    if not failed.any():
        return ""
    return (
        f"{_share_and_ranges(simulations, failed, 'failed')} They count as unlike the data, so the "
        "posterior is too low where they fail. Their errors were: "
        f"{commonest_errors(simulations.remarks[failed].tolist())}"
    )


def commonest_errors(errors: list[str]) -> str:
    """Return one example of each of the commonest errors. Those with other numbers are alike."""
    table = pd.DataFrame({"error": errors}, dtype=object)
    kinds = table.error.groupby(table.error.str.replace(r"[-+]?\d[\d.e+-]*", "", regex=True))
    ranked = sorted(kinds, key=lambda kind: -len(kind[1]))
    examples = [f"{len(alike):,} like [{alike.iloc[0]}]" for _, alike in ranked]
    if len(examples) > _MOST_KINDS_OF_ERROR:
        examples[_MOST_KINDS_OF_ERROR:] = ["and others"]
    return "; ".join(examples) + "."


def notes_on_endings(simulations: Simulations) -> list[str]:
    """Say how many simulations ended extinct, and how many stopped before their time."""
    notes = []
    is_extinct = simulations.remarks == EXTINCT
    if is_extinct.any():
        what = _share_and_ranges(simulations, is_extinct, "ended extinct")
        notes.append(f"{what} They were compared with the data like any other.")
    has_stopped = simulations.remarks == STOPPED_EARLY
    if has_stopped.any():
        what = _share_and_ranges(simulations, has_stopped, "stopped early")
        notes.append(f"{what} They were compared with the data as they were when they stopped.")
    return notes


def _share_and_ranges(simulations: Simulations, is_meant: np.ndarray, what: str) -> str:
    ranges = [
        f"{name} from {values.min():.3g} to {values.max():.3g}"
        for name, values in simulations.parameters[is_meant].items()
    ]
    return (
        f"{is_meant.sum():,} of {len(simulations):,} simulations {what}, with {', '.join(ranges)}."
    )
