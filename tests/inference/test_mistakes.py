"""A mistake is reported before the long run, or as soon as it shows."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm, uniform

from mesa_swap import Layout, SwapModel
from mesa_swap.inference import Experiment, running
from tests.inference.test_running import dying, fit, survivors

RATE = {"death_rate": uniform(0, 3)}
COUNTS = pd.DataFrame({"time": [0, 1], "count": [30, 11]})
LAB = {"summary": None, "until": None}


def mixed(rng):
    return SwapModel(Layout(6, 5).fill("A", 0.1).fill("B", 0.1), rng=rng)


def ignoring(death_rate, unused, rng):
    return dying(death_rate, rng)


@pytest.fixture
def no_long_run(monkeypatch):
    monkeypatch.setattr(running, "open_dispatcher", lambda *_: pytest.fail("the long run began"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priors": {"death_rate": norm(1, 0.5)}}, r"death_rate, norm\(1, 0.5\), reaches -"),
        ({"priors": RATE | {"rho": uniform(0.5, 1)}}, "rho, uniform from 0.5 to 1.5, reaches 1.5"),
        ({"priors": RATE | {"rho": uniform(2, 1)}}, "(?s)between 0 and 1.*trial run, with"),
        ({"priors": RATE | {"roh": uniform(0, 1)}}, "Did you mean 'rho'"),
        ({"priors": {"death_rat": uniform(0, 1)}}, "Did you mean 'death_rate'"),
        ({"priors": RATE | {"rng": uniform(0, 1)}}, "rng cannot be set"),
        ({"fixed": {"death_rate": 1}}, "death_rate is both varied and fixed"),
        ({"model": mixed, "priors": {"A.count": uniform(1, 9)}}, "must be a whole number"),
        ({"model": mixed, "priors": {"A.density": uniform(0, 1)}}, "A.density.*add up to"),
        (
            {"model": mixed, "priors": dict.fromkeys(["A.density", "B.density"], uniform(0, 0.51))},
            "priors together reach A.density = 0.5.*add up to",
        ),
        (
            {
                "priors": RATE | {"A.density": uniform(0, 1)},
                "observed": Experiment(COUNTS, start_from_data=True),
                **LAB,
            },
            "A.density has no effect",
        ),
        (
            {
                "model": lambda initial, rng: dying(initial, rng),
                "priors": {"initial": uniform(0, 1)},
                "observed": Experiment(COUNTS, start_from_data=True),
                **LAB,
            },
            "no parameter may have the name `initial`",
        ),
        ({"summary": lambda model: np.nan}, "summary has NaN"),
        ({"summary": lambda model: survivors(model) if survivors(model) > 5 else np.nan}, "NaN"),
        ({"summary": lambda model: [1, 2]}, "length 2, and `observed` has 1"),
        ({"summary": lambda model: [1] * (1 + survivors(model) % 2)}, "length 2"),
        ({"summary": lambda model: None}, "what `summary` returns must be a number"),
        ({"summary": "counts"}, "summary must be a function"),
        ({"observed": []}, "must hold 1 to"),
        ({"observed": [np.nan]}, "`observed` has NaN"),
        ({"observed": [], **LAB}, "empty"),
        ({"observed": COUNTS[:0], **LAB}, "empty|no rows"),
        ({"observed": np.array([11]), **LAB}, "summary"),
        ({"observed": COUNTS, "summary": None, "until": 0.5}, "before the data's last time"),
        ({"until": None}, "say how long to run"),
        ({"until": -1}, "until must be"),
        ({"simulations": 99}, "simulations must be at least 100"),
        ({"simulations": 10**9}, "too many"),
        ({"simulations": 10**7, "observed": np.ones(1000)}, "Use fewer"),
        ({"resume_anyway": "yes"}, "True or False"),
    ],
)
def test_a_mistake_is_refused_at_once_and_leaves_no_folder(no_long_run, tmp_path, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(**options, out=tmp_path / "fit")
    assert not (tmp_path / "fit").exists()


def test_an_error_in_every_run_is_raised_as_it_is(no_long_run):
    with pytest.raises(KeyError, match=r"(?s)C.*trial run, with death_rate = "):
        fit(summary=lambda model: model.counts["C"])


@pytest.mark.parametrize(
    ("options", "idle"),
    [
        ({"model": ignoring, "priors": RATE | {"unused": uniform(0, 1)}}, "unused"),
        ({"fixed": {"A.death_rate": 1}}, "death_rate"),
    ],
)
def test_a_parameter_with_no_effect_is_named_at_once(no_long_run, options, idle):
    call = {"model": dying, "priors": RATE, "observed": 11, "summary": survivors} | options
    with (
        warnings.catch_warnings(action="error"),
        pytest.raises(UserWarning, match=f"^{idle} seems to have no effect"),
    ):
        running.infer(**call, until=1, seed=1)


def rarely(odd_result):
    """A summary that is odd for a few of the rates, and for none of those of the trials."""

    def summary(model):
        return odd_result if 1.5 < model.species[0].death_rate < 1.6 else survivors(model)

    return summary


def test_a_rare_nan_fails_only_its_simulation():
    posterior = fit(summary=rarely(np.nan))
    simulations = posterior.simulations
    assert simulations.failed.any()
    assert (simulations.failed == simulations.parameters.death_rate.between(1.5, 1.6)).all()
    assert "NaN" in " ".join(posterior.doubts)


def test_a_rare_change_of_length_stops_the_fit_and_frees_the_folder(tmp_path):
    with pytest.raises(ValueError, match=r"^the summary has the length 2.*with death_rate = 1\.5"):
        fit(summary=rarely([1, 2]), simulations=1_000_000, out=tmp_path)
    fit(out=tmp_path, seed=2)


def test_a_fit_stops_if_nearly_all_simulations_fail_and_frees_the_folder(tmp_path):
    def narrow(death_rate, rng):
        if death_rate > 0.6:
            raise RuntimeError("too deadly")
        return dying(death_rate, rng)

    with pytest.raises(RuntimeError, match=r"too few.*too deadly"):
        fit(narrow, out=tmp_path)
    assert [path.name for path in tmp_path.glob("[!.]*")] == []
