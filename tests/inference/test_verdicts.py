"""A fit says what limits it."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from analysis import calibration
from analysis.study import Study
from mesa_swap import Cell, Experiment, Layout, Species, SwapModel, Units, infer
from mesa_swap.inference import predictive_check, verdicts
from mesa_swap.inference.region import Region
from tests.helpers.formulas import fitted, flat

pytestmark = pytest.mark.once


def first_with_noise(quantiles, generator):
    return quantiles[:, :1] + 0.03 * generator.normal(size=(len(quantiles), 1))


def test_a_parameter_that_changes_nothing_is_not_identified():
    fit = fitted(first_with_noise, [0.5], flat(2), 1000, 1)
    of_a, of_b = verdicts.reasons_unidentified(fit, ["a", "b"])
    assert of_a == ""
    assert "nearly that of its prior" in of_b


def test_two_parameters_of_which_only_the_difference_counts_are_not_identified():
    def difference(quantiles, generator):
        return (
            quantiles[:, :1] - quantiles[:, 1:] + 0.01 * generator.normal(size=(len(quantiles), 1))
        )

    fit = fitted(difference, [0.5], flat(2), 1500, 1)
    of_birth, of_death = verdicts.reasons_unidentified(fit, ["birth", "death"])
    assert "combination of it and death" in of_birth
    assert "combination of it and birth" in of_death


@pytest.mark.parametrize(("observed", "end"), [(-0.02, "lower"), (0.15, ""), (1.5, "upper")])
def test_a_posterior_that_presses_against_a_bound_is_noticed(observed, end):
    assert verdicts.bounds_pressed(fitted(first_with_noise, [observed], flat(1), 1000, 1)) == [end]


@pytest.mark.parametrize(("observed", "end"), [(1.5, ""), (4, "upper")])
def test_a_prior_without_a_bound_is_pressed_only_far_in_its_tail(observed, end):
    def normal(quantiles, generator):
        return stats.norm.ppf(quantiles) + 0.3 * generator.normal(size=quantiles.shape)

    fit = fitted(normal, [observed], Region.whole(np.array([[True, True]])), 1500, 1)
    assert verdicts.bounds_pressed(fit) == [end]


def test_each_sign_of_too_small_a_budget_is_named():
    fit = fitted(first_with_noise, [0.5], flat(1), 3000, 1)

    def signs(**changes):
        return "; ".join(verdicts.shortcomings_of_the_budget(replace(fit, **changes), ["a"]))

    assert signs() == ""
    assert signs(draws=fit.draws[:200]) == "there are only 200 draws"
    assert "still changing" in signs(earlier_draws=2 * fit.draws - 0.5)
    assert "do not cover" in signs(covered=np.arange(300)[:, None] < 255)
    assert "reaches the edge" in signs(region=replace(fit.region, high=np.array([0.51])))


def table_of(observed):
    labels = {"quantity": "count", "species": "A", "position": np.nan}
    return pd.DataFrame({**labels, "time": range(len(observed)), "observed": observed})


def curves(generator, count):
    """Curves that differ much in height, and little in shape."""
    return generator.normal(10, 1, (count, 1)) + 0.05 * generator.normal(size=(count, 12))


def test_data_like_the_simulations_are_seldom_flagged():
    generator = np.random.default_rng(1)
    alarms = 0
    for _ in range(150):
        observed, *predicted = curves(generator, 201)
        alarms += bool(predictive_check.misfits(table_of(observed), np.array(predicted)))
    assert stats.binomtest(alarms, 150, 1 / 201, "greater").pvalue > 0.002


def test_a_curve_of_the_wrong_shape_is_flagged_though_each_point_is_in_range():
    sloping = np.linspace(9.3, 10.7, 12)
    (misfit,) = predictive_check.misfits(table_of(sloping), curves(np.random.default_rng(1), 200))
    assert misfit.name == "count of A"


def test_a_slight_trend_through_many_noisy_points_is_flagged():
    generator = np.random.default_rng(1)
    noise, *predicted = generator.normal(size=(81, 60))
    assert not predictive_check.misfits(table_of(noise), np.array(predicted))
    assert predictive_check.misfits(
        table_of(noise + np.linspace(-1.5, 1.5, 60)), np.array(predicted)
    )


@pytest.mark.parametrize(("first", "is_flagged"), [(700, False), (705, False), (500, True)])
def test_what_is_the_same_in_all_simulations_must_be_nearly_the_datas(first, is_flagged):
    predicted = np.column_stack([np.full(100, 700.0), np.random.default_rng(1).normal(size=100)])
    assert bool(predictive_check.misfits(table_of([first, 0]), predicted)) == is_flagged


# Whole fits


def quietly(*arguments, **options):
    with warnings.catch_warnings(action="ignore"):
        return infer(*arguments, seed=1, workers=1, progress=False, **options)


def cells_of(model):
    model.dt = 2
    model.advance_to(calibration.DURATION)
    return model.tracks()


def one_population(rng, **options):
    layout = Layout(36, 20).fill("A", 0.8, x=(0, 12))
    return SwapModel(layout, [Species("A")], rng=rng, **{"dt": 16, **options})


@pytest.mark.slow
def test_one_populations_profile_gives_the_move_rate_and_not_rho():
    data = calibration.profiles(cells_of(one_population(2, rho=0.3, track="all")), None)
    priors = {"rho": stats.uniform(0, 1), "A.move_rate": stats.loguniform(0.1, 10)}
    with pytest.warns(UserWarning, match="rho is not identified"):
        posterior = infer(one_population, priors, data, simulations=3000, seed=1, workers=1)
    assert posterior.intervals.identified.to_dict() == {"rho": False, "A.move_rate": True}
    assert posterior.reproduces_data
    assert posterior.enough_simulations


class Drifter(Cell):
    """It never hops left. If it did so half as often as right, one small dish would not show it."""

    def move_probability(self, move):
        return 1 if move.direction[0] >= 0 else 0


@pytest.mark.slow
@pytest.mark.parametrize("measure", [calibration.positions, calibration.tracks])
def test_data_from_another_model_are_flagged(measure):
    def reproduces(cell):
        layout = Layout(36, 20).fill("A", 0.8, x=(12, 24)).fill_rest("B", 0.5)
        species = [Species(name, 2, adhesion=0.1, cell=cell) for name in "AB"]
        cells = cells_of(SwapModel(layout, species, rng=1, track="all"))
        data = measure(cells, np.random.default_rng(1))
        return quietly(calibration.mixing, calibration.OF_MIXING, data, simulations=800)

    assert reproduces(Cell).reproduces_data
    wrong = reproduces(Drifter)
    assert not wrong.reproduces_data
    assert "does not produce data like these" in str(wrong)


def test_a_rate_gets_its_unit_and_a_move_rate_its_diffusivity_under_any_name():
    def model(speed, turnover, rho, rng):
        species = [Species("A", speed, death_rate=turnover)]
        return SwapModel([[1, 0]], species, rho, units=Units(20), rng=rng)

    priors = {name: stats.uniform(0, 1) for name in ("speed", "turnover", "rho")}
    options = {"summary": lambda model: model.counts["A"], "until": 1, "simulations": 100}
    table = quietly(model, priors, 1, **options).intervals
    assert table.unit.tolist() == ["per h", "per h", ""]
    assert table.D_unit.tolist() == ["µm²/h", "", ""]
    assert table.D_high["speed"] == pytest.approx(table.high["speed"] * 20**2 / 4)


def test_a_model_may_keep_something_else_as_its_lattice():
    def model(speed, rng):
        made = SwapModel([[1, 0]], [Species("A", speed)], rng=rng)
        made.lattice = np.zeros((1, 2))
        return made

    options = {"summary": lambda model: model.occupancy[0, 0], "until": 1, "simulations": 100}
    speed = quietly(model, {"speed": stats.uniform(0, 1)}, 1, **options).parameters["speed"]
    assert speed.diffusivity.value == pytest.approx(speed.value / 4)


@pytest.mark.slow
def test_the_study_of_coverage_runs_for_every_kind_of_data(tmp_path):
    claims = list(calibration.run(Study(tmp_path, quick=True)))
    assert len(claims) == 2 * len(calibration.CASES)
    assert all(claim.holds for claim in claims)


@pytest.mark.slow
@pytest.mark.parametrize(("diffusivity", "is_doubted"), [(3, True), (200, False)])
def test_positions_that_move_less_than_a_site_give_a_doubtful_motility(diffusivity, is_doubted):
    generator = np.random.default_rng(1)
    steps = generator.normal(0, np.sqrt(2 * diffusivity * 12), (3, 60, 2))
    x, y = (generator.normal(600, 60, (60, 2)) + steps.cumsum(axis=0)).reshape(-1, 2).T
    data = pd.DataFrame({"time": np.repeat([0, 12, 24], 60), "x": x, "y": y})
    model = SwapModel(Layout(60, 60), [Species("A")], units=Units(20), dt=24)
    priors = {"A.diffusivity": stats.loguniform(0.1, 1000)}
    posterior = quietly(model, priors, Experiment(data, start_from_data=True), simulations=300)
    assert any("may be too high" in doubt for doubt in posterior.doubts) == is_doubted
