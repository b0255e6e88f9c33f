"""`infer`, with real models, against posteriors that are known exactly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

from mesa_swap import Species, SwapModel
from mesa_swap.inference.region import Region
from tests.inference.test_running import fit

pytestmark = [pytest.mark.slow, pytest.mark.once]

LEVELS = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
MOST_STANDARD_ERRORS = 3.5


def worst_error(draws, grid, density):
    """Compare the shares of the draws below the exact quantiles with `LEVELS`, in standard errors.

    The draws share the error of the regression that adjusts them. That is taken to be as large as
    their own error, so they count as half as many.
    """
    below = cumulative_trapezoid(density, grid, initial=0)
    quantiles = np.interp(LEVELS, below / below[-1], grid)
    shares = (draws.to_numpy()[:, None] < quantiles).mean(axis=0)
    standard_errors = np.sqrt(LEVELS * (1 - LEVELS) / (len(draws) / 2))
    return np.abs((shares - LEVELS) / standard_errors).max()


def ignore_the_weights(monkeypatch, priors):
    """Make the sampler wrong: it draws uniformly in the values of its region."""

    def draw(region, uniform):
        columns = []
        for prior, low, high, shares in zip(
            priors, region.low, region.high, uniform.T, strict=True
        ):
            start, end = prior.ppf([low, high])
            columns.append(prior.cdf(start + shares * (end - start)).clip(low, high))
        return np.column_stack(columns)

    monkeypatch.setattr(Region, "draw", draw)


# Of 30 cells that only die, 11 are left at time 1.

DEATH_PRIOR = stats.gamma(2, scale=0.25)
DEATH_RATES = np.linspace(0, 5, 2001)
DEATH_LIKELIHOOD = stats.binom.pmf(11, 30, np.exp(-DEATH_RATES))
DEATH_POSTERIOR = DEATH_LIKELIHOOD * DEATH_PRIOR.pdf(DEATH_RATES)


def death_rates():
    return fit(priors={"death_rate": DEATH_PRIOR}, observed=11, simulations=3000).samples.death_rate


def test_a_pure_death_process():
    draws = death_rates()
    assert worst_error(draws, DEATH_RATES, DEATH_POSTERIOR) < MOST_STANDARD_ERRORS
    # The control is the posterior of a wrong prior, a flat one.
    assert worst_error(draws, DEATH_RATES, DEATH_LIKELIHOOD) > MOST_STANDARD_ERRORS


def test_a_sampler_that_ignores_the_weights_of_the_prior_fails(monkeypatch):
    ignore_the_weights(monkeypatch, [DEATH_PRIOR])
    assert worst_error(death_rates(), DEATH_RATES, DEATH_POSTERIOR) > MOST_STANDARD_ERRORS


# Each cell walks in a lane of its own, whose ends it does not reach. A quarter of its attempts go
# each way, so its step in a unit of time is the difference of two Poisson numbers.

LANES = 20
MIDDLE = 40
START = np.zeros((2 * MIDDLE + 1, 2 * LANES - 1), int)
START[MIDDLE, ::2] = 1
WALLS = np.zeros(START.shape, bool)
WALLS[:, 1::2] = True

WALK_PRIOR = stats.loguniform(4, 100)
MOVE_RATES = np.linspace(4, 100, 481)
STEPS = np.random.default_rng(1).poisson(20 / 4, (2, LANES)).T @ [1, -1]


def walking(move_rate, rng):
    return SwapModel(START, [Species("A", move_rate)], blocked=WALLS, rng=rng)


def sum_of_squares(model):
    return ((np.nonzero(model.occupancy)[0] - MIDDLE) ** 2).sum()


def chance_of_the_sum(total, move_rate):
    """The probability that the squares of all lanes' steps add up to `total`."""
    steps = np.arange(-int(total**0.5), int(total**0.5) + 1)
    of_one = np.bincount(steps**2, stats.skellam.pmf(steps, move_rate / 4, move_rate / 4))
    of_all = np.eye(1, total + 1)[0]
    for _ in range(LANES):
        of_all = np.convolve(of_all, of_one)[: total + 1]
    return of_all[total]


def assert_is_the_walks_posterior(draws, likelihood):
    exact = likelihood * WALK_PRIOR.pdf(MOVE_RATES)
    assert worst_error(draws, MOVE_RATES, exact) < MOST_STANDARD_ERRORS
    wrong_prior = WALK_PRIOR.pdf(MOVE_RATES) / MOVE_RATES**2
    assert worst_error(draws, MOVE_RATES, likelihood * wrong_prior) > MOST_STANDARD_ERRORS


def test_a_free_walk_with_the_users_summary():
    total = int((STEPS**2).sum())
    posterior = fit(
        walking, {"move_rate": WALK_PRIOR}, total, summary=sum_of_squares, simulations=2000
    )
    likelihood = np.array([chance_of_the_sum(total, rate) for rate in MOVE_RATES])
    assert_is_the_walks_posterior(posterior.samples.move_rate, likelihood)


def test_a_free_walk_with_the_default_summaries_of_tracks():
    """Steps of many hops are nearly normal, so their mean square says nearly all that they do."""
    first = pd.DataFrame({"particle": range(LANES), "time": 0, "x": MIDDLE})
    first["y"] = 2 * first.particle
    tracks = pd.concat([first, first.assign(time=1, x=MIDDLE + STEPS)])
    posterior = fit(
        walking, {"move_rate": WALK_PRIOR}, tracks, summary=None, until=None, simulations=2000
    )
    likelihood = stats.skellam.pmf(STEPS[:, None], MOVE_RATES / 4, MOVE_RATES / 4).prod(axis=0)
    assert_is_the_walks_posterior(posterior.samples.move_rate, likelihood)
