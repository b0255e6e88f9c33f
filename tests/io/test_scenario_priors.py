"""A scenario file gives a fit its priors and its options, and leaves sweeps as they were."""

import dataclasses
import math

import pytest

from examples.drift import Drifter
from mesa_swap.inference import Experiment
from mesa_swap.io import read_scenario
from mesa_swap.io.scenario_fit import ExperimentOptions
from mesa_swap.stepping.overrides import values_in
from mesa_swap.sweeps.building import build_model
from mesa_swap.sweeps.plan import Plan
from mesa_swap.sweeps.store import describe_plan
from tests.helpers.paths import EXAMPLES, SAMPLES
from tests.io.test_scenario_file import read

SAMPLE = SAMPLES / "scenario-1-priors.toml"
TEXT = SAMPLE.read_text()


def test_the_numbers_of_each_distribution_mean_what_the_manual_says():
    scenario = read_scenario(SAMPLE)
    uniform, loguniform, lognormal, normal, gamma, beta = scenario.priors.values()
    assert uniform.support() == pytest.approx((0.2, 0.6))
    assert (*loguniform.support(), loguniform.median()) == pytest.approx((0.1, 10, 1))
    assert (lognormal.median(), lognormal.mean()) == pytest.approx((0.1, 0.1 * math.exp(0.125)))
    assert (normal.mean(), normal.std()) == (400, 20)
    assert (gamma.mean(), gamma.var()) == pytest.approx((0.1, 0.005))
    assert beta.mean() == 0.25
    assert scenario.simulations == 500
    assert Experiment([], **scenario.experiment).species == {"1": "A", "2": ["B"]}


def test_integers_include_both_ends(tmp_path):
    text = TEXT.replace("rho = { uniform = [0.2, 0.6] }", "A.count = { integers = [2, 5] }")
    scenario = read(tmp_path, text + '[[start]]\nspecies = "A"')
    assert scenario.priors["A.count"].support() == (2, 5)


def test_the_section_takes_every_option_of_an_experiment():
    fields = [field.name for field in dataclasses.fields(Experiment)]
    assert fields == ["data", *ExperimentOptions.__annotations__]


def test_a_prior_reaches_the_model_even_if_the_file_gives_no_such_value(tmp_path):
    text = TEXT.replace('name = "B"', 'name = "B"\ncell = "Drifter"')
    text = text.replace("rho = {", "bias = {")
    scenario = read(tmp_path, text, cells=[Drifter])
    medians = {name: float(prior.median()) for name, prior in scenario.priors.items()}
    held = values_in(build_model(scenario, scenario.defaults, medians, seed=1))
    expected = {"bias": 0.4, "A.move_rate": 1, "A.switch_rates.B": 0.1, "B.move_rate": 4}
    assert {name: held[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("rho = {", "roh = {", "Did you mean 'rho'"),
        ("A.move_rate", "A.moverate", "Did you mean 'A.move_rate'"),
        ("A.move_rate", "A.density", "unknown name under .priors.: 'A.density'"),
        ("A.move_rate", "A.switch_rates.B", "A.switch_rates.B has two priors"),
        ("B.diffusivity", "A.diffusivity", "not both"),
        ("{ uniform", "{ unifrom", "Did you mean 'uniform'"),
        ("{ uniform", "{ cauchy", "unknown distribution for rho"),
        ("{ uniform = [0.2, 0.6] }", "[0.2, 0.6]", "must be one distribution"),
        ("{ loguniform = [0.1, 10] }", "[0.1, 10]", "A.move_rate must be one distribution"),
        ("{ uniform = [0.2, 0.6] }", "{}", "must be one distribution"),
        ("[0.2, 0.6]", "[0, 1], beta = [1, 1]", "must be one distribution"),
        ("[0.2, 0.6]", "[0,2, 0,6]", "takes two numbers"),
        ("[0.2, 0.6]", "[0.6, 0.2]", "two ends in rising order"),
        ("[0.2, 0.6]", '[0, "1"]', "high must be a number"),
        ("[0.2, 0.6]", "[0, inf]", "high must be finite"),
        ("uniform = [0.2, 0.6]", "integers = [0, 1.5]", "high must be a whole number"),
        ("[0.1, 10]", "[0, 10]", "low must be greater than 0"),
        ("[400, 20]", "[400, 0]", "sd must be greater than 0"),
        ("simulations = 500", "simulations = 0.5", "simulations must be a whole number"),
        ("capacity", "capasity", "Did you mean 'capacity'"),
        ("capacity", "simulations", "belongs under the top level"),
        ("data = true", "data = false", r"needs a \[\[start\]\]"),
        ("data = true", 'data = "yes"', "must be True or False"),
        ("{ x = [0, 120] }", "[0, 120]", "field_of_view under .experiment. must be like"),
        ("[0, 120]", "[120, 0]", "rising pair"),
        ('["B"]', '["b"]', "Did you mean 'B'"),
        ("density = 0.0001", "densty = 1", "Did you mean 'density'"),
    ],
)
def test_a_mistake_is_refused_when_the_file_is_read(tmp_path, old, new, told):
    with pytest.raises(ValueError, match=told):
        read(tmp_path, TEXT.replace(old, new))


def test_a_diffusivity_needs_units(tmp_path):
    text = TEXT.replace("[units]\nsite = 20", "").replace("diffusivity = 400", "")
    with pytest.raises(ValueError, match=r"B.diffusivity needs \[units\]"):
        read(tmp_path, text)


def test_the_settings_of_a_fit_do_not_change_a_sweep(tmp_path):
    text = (EXAMPLES / "scratch.toml").read_text()
    plain = read(tmp_path, text)
    added = "[priors]\nrho = { beta = [1, 2] }\n[experiment]\ncapacity = 1"
    for_a_fit = read(tmp_path, f"simulations = 500\n{text}\n{added}")
    before, after = (Plan(each, {}, {}, 1, 1, None) for each in (plain, for_a_fit))
    assert describe_plan(before) == describe_plan(after)
    assert before.fingerprint().digests() == after.fingerprint().digests()
    # These enter the fingerprint of a function that holds a scenario, as stored by any release.
    assert list(vars(plain)) == ["cells", "vary", "replicates", "seed", "identity", "defaults"]
