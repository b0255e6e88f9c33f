"""SciPy's distributions as priors."""

import numpy as np
import pytest
from scipy import stats

from mesa_swap.inference.priors import Priors


@pytest.mark.parametrize(
    ("priors", "error", "message"),
    [
        ([stats.uniform(0, 1)], TypeError, "must be a dict"),
        ({}, ValueError, "1 to 20 parameters"),
        ({"a": stats.uniform}, TypeError, "prior of a must be frozen"),
        ({"a": (0, 1)}, TypeError, "prior of a must be a frozen distribution"),
        ({"a": 0.5}, TypeError, "belongs in `fixed`"),
        ({"a": stats.multivariate_normal([0, 0])}, TypeError, "frozen distribution"),
        ({"a": stats.uniform([0, 1], 1)}, ValueError, "must be one number"),
        ({"a": stats.uniform("0", 1)}, ValueError, "must be one number"),
        ({"a": stats.uniform(np.nan, 1)}, ValueError, r"uniform\(nan, 1\), gives no range"),
        ({"a": stats.uniform(1, 0)}, ValueError, "a start and a width"),
        ({"a": stats.uniform(0, np.inf)}, ValueError, "no range of finite values"),
        ({"a": stats.loguniform(0, 1)}, ValueError, "rising ends above 0"),
        ({"a": stats.randint(3, 4)}, ValueError, "no range"),
    ],
)
def test_a_bad_prior_is_refused(priors, error, message):
    with pytest.raises(error, match=message):
        Priors(priors)


def test_quantiles_become_plain_numbers_and_a_discrete_prior_gives_ints():
    priors = Priors({"rate": stats.uniform(2, 4), "count": stats.randint(1, 10)})
    setting = priors.setting(priors.values_at(np.array([0.5, 0.5])))
    assert setting == {"rate": 4, "count": 5}
    assert [type(value) for value in setting.values()] == [float, int]


@pytest.mark.parametrize(
    ("prior", "words", "tails", "on_log_scale"),
    [
        (stats.uniform(0.5, 1), "uniform from 0.5 to 1.5", [False, False], False),
        (stats.loguniform(0.1, 10), "loguniform from 0.1 to 10", [False, False], True),
        (stats.expon(scale=2), "expon(scale=2)", [False, True], False),
        (stats.lognorm(1), "lognorm(1)", [True, True], True),
        (stats.beta(2, 2), "beta(2, 2)", [True, True], False),
        (stats.randint(1, 10), "randint from 1 to 9", [False, False], False),
        (stats.poisson(4), "poisson(4)", [False, True], False),
    ],
)
def test_what_is_known_of_a_prior(prior, words, tails, on_log_scale):
    priors = Priors({"a": prior})
    assert priors.describe("a") == words
    assert priors.tails().tolist() == [tails]
    assert priors.is_on_log_scale("a") == on_log_scale
