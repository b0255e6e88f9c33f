"""`infer` against pyABC, whose sampler shares no code and few ideas with ours."""

import importlib
import itertools
import os

import numpy as np
import pytest
from scipy import stats

from mesa_swap import Layout, Species, SwapModel
from mesa_swap.sweeps.seeding import seeded_global_generators
from tests.inference.test_exact import MOST_STANDARD_ERRORS, ignore_the_weights
from tests.inference.test_running import fit

pytestmark = [pytest.mark.slow, pytest.mark.once]

START = Layout(10, 6).fill("A")
OBSERVED = {"A": 20, "B": 22}
PRIORS = {"switching": stats.gamma(4, scale=0.25), "death": stats.gamma(3, scale=0.25)}
# Counts vary by about 3.6, so pyABC's last tolerance widens its posterior by only about 5 %.
TOLERANCES = [10, 5, 2.3]


def maturing(switching, death, rng):
    """A turns into B, which dies. The count of B depends on both rates."""
    species = [Species("A", 0, switch_rates={"B": switching}), Species("B", 0, death_rate=death)]
    return SwapModel(START, species, rng=rng)


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    """The particles of pyABC's last population [particle, parameter], and their weights."""
    if os.environ.get("MESA_SWAP_REQUIRE_PYABC"):
        importlib.import_module("pyabc")
    pyabc = pytest.importorskip("pyabc", reason='it needs pip install ".[oracle]"')
    seeds = itertools.count()

    def simulate(parameters):
        model = maturing(**parameters, rng=next(seeds))
        model.advance_to(1)
        return model.counts

    priors = {name: pyabc.RV("gamma", *each.args, **each.kwds) for name, each in PRIORS.items()}
    smc = pyabc.ABCSMC(
        simulate,
        pyabc.Distribution(**priors),
        pyabc.PNormDistance(p=2),
        population_size=pyabc.populationstrategy.ListPopulationSize([100, 150, 300]),
        eps=pyabc.ListEpsilon(TOLERANCES),
        sampler=pyabc.SingleCoreSampler(),
    )
    with seeded_global_generators([1]):  # pyABC draws from `numpy.random`.
        smc.new(f"sqlite:///{tmp_path_factory.mktemp('pyabc') / 'history.db'}", OBSERVED)
        history = smc.run(max_nr_populations=len(TOLERANCES))
    particles, weights = history.get_distribution()
    return particles[list(PRIORS)].to_numpy(), weights / weights.sum()


def worst_difference(particles, weights):
    """Compare the means, the variances and the covariance with ours, in standard errors."""
    posterior = fit(
        maturing, PRIORS, OBSERVED, summary=lambda model: model.counts, simulations=2000
    )
    centre = weights @ particles

    def moments(draws):
        first, second = (draws - centre).T
        return np.column_stack([first, second, first**2, second**2, first * second])

    ours = moments(posterior.samples.to_numpy())
    theirs = moments(particles)
    our_variance = ours.var(axis=0) / (len(ours) / 2)  # `test_exact.worst_error` says why half.
    their_variance = weights**2 @ (theirs - weights @ theirs) ** 2
    differences = ours.mean(axis=0) - weights @ theirs
    return np.abs(differences / np.sqrt(our_variance + their_variance)).max()


def test_the_posterior_is_pyabcs(oracle):
    assert worst_difference(*oracle) < MOST_STANDARD_ERRORS


def test_that_of_a_sampler_that_ignores_the_weights_is_not(oracle, monkeypatch):
    ignore_the_weights(monkeypatch, PRIORS.values())
    assert worst_difference(*oracle) > MOST_STANDARD_ERRORS
