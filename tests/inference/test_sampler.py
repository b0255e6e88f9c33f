"""The sampler, on formulas in the place of models, whose posteriors are known exactly."""

import numpy as np
import pytest
from scipy import optimize, stats

from mesa_swap.inference import adjusting, approximation, learning, sampler
from mesa_swap.inference.discrepancy import discrepancy
from mesa_swap.inference.region import Region
from tests.helpers.formulas import fitted, flat

pytestmark = pytest.mark.once


def noisy(quantiles, generator):
    return quantiles + 0.02 * generator.normal(size=quantiles.shape)


def exact_quantiles(log_likelihood, levels):
    """Integrate over a fine grid of the prior's quantiles."""
    grid = (np.arange(100_000) + 0.5) / 100_000
    weights = np.exp(log_likelihood(grid))
    return np.interp(levels, weights.cumsum() / weights.sum(), grid)


def shares_below(fits, quantiles):
    """The mean share of the draws below each of these quantiles, and its standard error."""
    shares = [(fit.draws[:, :1] < quantiles).mean(axis=0) for fit in fits]
    return np.mean(shares, axis=0), stats.sem(shares, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("prior", "cells", "survivors"),
    [
        (stats.gamma(2, scale=0.25), 20, 5),
        (stats.gamma(2, scale=0.25), 400, 150),
        (stats.gamma(25, scale=0.02), 50, 22),  # The prior and the data pull apart.
    ],
)
def test_a_death_process_has_its_exact_posterior(prior, cells, survivors):
    def dying(quantiles, generator):
        return generator.binomial(cells, np.exp(-prior.ppf(quantiles))).astype(float)

    def log_likelihood(quantiles):
        return stats.binom.logpmf(survivors, cells, np.exp(-prior.ppf(quantiles)))

    region = Region.whole(np.array([[True, True]]))
    fits = [fitted(dying, [survivors], region, 4000, seed) for seed in range(8)]
    levels = np.array([0.025, 0.25, 0.5, 0.75, 0.975])
    shares, errors = shares_below(fits, exact_quantiles(log_likelihood, levels))
    assert (np.abs(shares - levels) < 5 * errors).all()

    def without_the_prior(quantiles):
        return log_likelihood(quantiles) - prior.logpdf(prior.ppf(quantiles))

    shares, errors = shares_below(fits, exact_quantiles(without_the_prior, levels))
    assert (np.abs(shares - levels) > 5 * errors).any()


def coverage_among_useless_summaries(trials):
    """Two parameters that the data fix closely and one that they do not, among 60 noisy numbers."""

    def formula(quantiles, generator):
        first, second, _ = quantiles.T
        telling = np.column_stack([first * second, second**2])
        telling *= np.exp(0.05 * generator.normal(size=telling.shape))
        return np.hstack([telling, generator.normal(size=(len(quantiles), 60))])

    generator = np.random.default_rng(1)
    hits = np.zeros(3, int)
    for seed in range(trials):
        truth = generator.random((1, 3))
        fit = fitted(formula, formula(truth, generator)[0], flat(3), 1200, seed)
        low, high = sampler.interval_of(fit.draws)
        hits += (low <= truth[0]) & (truth[0] <= high)
    return hits


@pytest.mark.slow
def test_intervals_cover_the_truth_after_narrowing(monkeypatch):
    monkeypatch.setattr(sampler, "_coverage", lambda *_: None)  # It is most of the time.
    hits = coverage_among_useless_summaries(100)
    assert stats.binom.cdf(hits, 100, 0.95).min() > 0.002


def test_the_held_out_check_catches_draws_from_the_half_that_taught_the_regression(monkeypatch):
    def mostly_noise(quantiles, generator):
        return quantiles[:, :1] + 2 * generator.normal(size=(len(quantiles), 150))

    def coverage():
        fit = fitted(mostly_noise, np.full(150, 0.5), flat(1), 500, seed=1)
        return stats.binom.cdf(fit.covered.sum(), len(fit.covered), 0.95)

    assert coverage() > 0.002
    half = approximation._Half
    monkeypatch.setattr(approximation, "_Half", lambda teaching, _: half(teaching, teaching))
    monkeypatch.setattr(learning, "_PENALTIES", [1e-6])
    monkeypatch.setattr(learning, "_ridge_regression", least_squares_that_leaves_nothing_out)
    assert coverage() < 0.002


def least_squares_that_leaves_nothing_out(features, targets):
    coefficients, *_ = np.linalg.lstsq(features, targets)
    return coefficients, features @ coefficients


def test_intervals_cover_the_truth_when_the_summaries_have_no_noise():
    def exact(quantiles, generator):
        first, second = quantiles.T
        return np.column_stack([first + second**2, second])

    covered = np.vstack(
        [fitted(exact, [0.7, 0.4], flat(2), 200, seed).covered for seed in range(5)]
    )
    assert stats.binom.cdf(covered.sum(axis=0), len(covered), 0.95).min() > 0.002


def test_a_value_in_a_millionth_of_the_prior_is_found():
    def counted(quantiles, generator):
        return generator.poisson(1e6 * quantiles).astype(float)

    fit = fitted(counted, [100], flat(1), 5000, seed=1)
    exact = stats.gamma(101, scale=1e-6)
    assert stats.kstest(fit.draws[:, 0], exact.cdf).statistic < 3 / np.sqrt(len(fit.draws))


def test_two_values_that_fit_equally_well_are_both_kept():
    def squared(quantiles, generator):
        return (quantiles - 0.5) ** 2 + 0.005 * generator.normal(size=quantiles.shape)

    draws = fitted(squared, [0.09], flat(1), 2000, seed=1).draws[:, 0]
    assert abs((draws < 0.5).mean() - 0.5) < 4 * 0.5 / np.sqrt(len(draws))
    assert (np.abs(draws - 0.5) < 0.15).mean() < 0.02  # The prior has 0.3 there.


@pytest.mark.parametrize("budget", [100, 499, 1000])
def test_the_budget_is_spent_exactly_and_no_seed_repeats(budget):
    seeds = [
        seed for each in fitted(noisy, [0.5], flat(1), budget, 1).rounds for seed in each.seeds
    ]
    assert len(seeds) == len(set(seeds)) == budget


def test_failures_are_left_out_unless_nearly_all_fail():
    def failing_above(limit):
        return lambda quantiles, generator: np.where(
            quantiles > limit, np.nan, noisy(quantiles, generator)
        )

    assert np.median(fitted(failing_above(0.6), [0.3], flat(1), 500, 1).draws) == pytest.approx(
        0.3, abs=0.01
    )
    with pytest.raises(sampler.TooFewSimulationsError):
        fitted(failing_above(0.02), [0.01], flat(1), 500, 1)


def test_summaries_that_never_vary_give_the_prior():
    draws = fitted(lambda quantiles, _: np.ones((len(quantiles), 2)), [1, 1], flat(2), 500, 1).draws
    assert stats.kstest(draws.ravel(), "uniform").pvalue > 0.002


def test_a_region_that_cuts_the_draws_off_grows_again():
    region = Region(np.array([0.2, 0.2]), np.array([0.4, 0.4]), flat(2).tails)
    generator = np.random.default_rng(1)
    crowding_the_top = 0.4 - generator.exponential(0.01, 300)
    central = generator.normal(0.3, 0.005, 300)
    following = region.next_for(np.column_stack([crowding_the_top, central]))
    assert following.high[0] == pytest.approx(0.6)
    assert 0.2 < following.low[1] < central.min() < central.max() < following.high[1] < 0.4

    # Simulations of the smaller region would favour the part that it shares with the larger.
    earlier = sampler.Round(0, region, np.array([[0.39, 0.3]]), [1], np.zeros((1, 1)))
    assert following.contains(earlier.quantiles).all()
    assert not earlier.follows_the_prior_in(following).any()


@pytest.mark.parametrize("tails", [(False, False), (True, False), (False, True), (True, True)])
def test_places_and_quantiles_convert_both_ways(tails):
    region = Region.whole(np.array([tails]))
    places = np.linspace(0.05, 0.95, 7)[:, None]
    assert region.places_of(region.quantiles_at(places)) == pytest.approx(places)


def test_ridge_regression_leaves_each_simulation_out(monkeypatch):
    monkeypatch.setattr(learning, "_PENALTIES", np.array([0.01]))
    generator = np.random.default_rng(1)
    features = generator.normal(size=(30, 4))
    targets = features[:, :1] + 0.1 * generator.normal(size=(30, 1))
    _, left_out = learning._ridge_regression(features - features.mean(0), targets - targets.mean())
    centred = features - features[1:].mean(axis=0)
    others = centred[1:]
    coefficients = np.linalg.solve(others.T @ others + 0.3 * np.eye(4), others.T @ targets[1:])
    assert left_out[0] == pytest.approx(centred[0] @ coefficients)


@pytest.mark.parametrize(("centre", "log_scale"), [(0.4, -3), (-0.5, -2), (1.2, 1)])
def test_the_adjustments_formula_is_a_truncated_logistic(centre, log_scale):
    def log_density(arguments):
        return adjusting._log_density(np.array([0.3]), *np.array(arguments)[:, None])

    uncut = stats.logistic(centre, np.exp(log_scale))
    value, *slopes = log_density([centre, log_scale])
    assert np.exp(value) == pytest.approx(uncut.pdf(0.3) / (uncut.cdf(1) - uncut.cdf(0)))
    numerical = optimize.approx_fprime([centre, log_scale], lambda each: log_density(each)[0][0])
    assert np.ravel(slopes) == pytest.approx(numerical, abs=1e-4)


def test_errors_are_added_only_for_what_no_parameters_explain():
    generator = np.random.default_rng(1)
    places = generator.random((400, 1))
    times = np.linspace(0, 1, 12)
    lines = places * times + 0.01 * generator.normal(size=(400, 12))
    assert not discrepancy(places, lines, 0.5 * times + 0.01 * generator.normal(size=12)).any()
    assert not discrepancy(places, lines, 1.5 * times).any()  # beyond the prior, but still a line
    assert discrepancy(places, lines, 0.5 * times + 0.1 * (-1) ** np.arange(12)).min() > 0.05


@pytest.mark.slow
def test_data_that_the_model_cannot_give_are_fitted_as_by_least_squares():
    times = np.linspace(0, 1, 40)
    observed = 0.5 * times + 0.1 * np.random.default_rng(1).normal(size=40)
    slope = observed @ times / (times @ times)
    error = 0.1 / np.sqrt(times @ times)

    def lines(quantiles, generator):
        return quantiles * times + 0.002 * generator.normal(size=(len(quantiles), 40))

    for seed in range(3):
        fit = fitted(lines, observed, flat(1), 3000, seed)
        assert fit.has_discrepancy
        assert abs(np.median(fit.draws) - slope) < error
        assert error / 2 < fit.draws.std() < 2 * error  # Without the errors it is 50 times less.


@pytest.mark.parametrize("summary_count", [100, 250])
def test_more_summaries_than_simulations_do_not_collapse_the_draws(summary_count):
    def formula(quantiles, generator):
        return quantiles + 3 * generator.normal(size=(len(quantiles), summary_count))

    fit = fitted(formula, np.full(summary_count, 0.5), flat(1), 200, seed=1)
    assert fit.draws.std() > 3 / np.sqrt(summary_count) / 2  # half the likelihood's spread
    assert stats.binom.cdf(fit.covered.sum(), len(fit.covered), 0.95) > 0.002
