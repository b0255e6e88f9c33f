"""What a fit does with its runs: it counts the odd ones, keeps none, and picks their engine."""

import gc
import warnings
import weakref

import numpy as np
import pytest
from scipy.stats import randint, uniform

from mesa_swap import Cell, Layout, Species, SwapModel, infer, sweep
from mesa_swap.inference import simulating
from mesa_swap.translation.program import Program

FULL = Layout(6, 5).fill("A")
SPARSE = Layout(6, 5).fill("A", count=10)


def dying(death_rate, rng):
    return SwapModel(FULL, [Species("A", move_rate=0, death_rate=death_rate)], rng=rng)


def survivors(model):
    return model.counts["A"]


def fit(model=dying, priors=None, observed=11, **options):
    """A small fit. Its doubts, which are warnings too, are left to be read from the result."""
    defaults = {"summary": survivors, "until": 1, "simulations": 100, "seed": 1, "progress": False}
    if "executor" not in options:
        defaults["workers"] = 1
    if priors is None:
        priors = {"death_rate": uniform(0, 3)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        posterior = infer(model, priors, observed, **(defaults | options))
    for warning in caught:
        if str(warning.message) not in posterior.doubts:
            warnings.warn(warning.message, stacklevel=2)
    return posterior


def assert_same(first, second):
    """Two fits are the same, bit for bit."""
    assert first.samples.equals(second.samples)
    assert first.simulations.parameters.equals(second.simulations.parameters)
    np.testing.assert_array_equal(first.simulations.summaries, second.simulations.summaries)
    assert repr(first) == repr(second)


def test_the_budget_is_spent_exactly_and_each_simulation_is_the_model_with_its_seed(capsys):
    simulations = fit(progress=True).simulations
    assert "100/100" in capsys.readouterr().err
    assert len(simulations) == len(set(simulations.seeds)) == 100
    for index in (0, 50, 99):
        model = dying(simulations.parameters.death_rate[index], int(simulations.seeds[index]))
        model.advance_to(1)
        assert simulations.summaries[index] == survivors(model)


def test_failed_extinct_and_stopped_runs_are_counted_and_explained():
    def troubled(death_rate, rng):
        if 2 < death_rate < 2.5:
            raise RuntimeError(f"{death_rate} is ruled out")
        model = dying(death_rate, rng)
        model.stop_time = 0.5 if death_rate < 0.5 else None
        return model

    posterior = fit(troubled, {"death_rate": uniform(0, 6)})
    simulations = posterior.simulations
    rates = simulations.parameters.death_rate
    assert (simulations.failed == rates.between(2, 2.5)).all()
    assert (simulations.extinct == (simulations.summaries[:, 0] == 0)).all()
    assert ((simulations.remarks == "stopped early") == (rates < 0.5)).all()
    doubts = " ".join(posterior.doubts)
    notes = " ".join(posterior.notes)
    assert f"{simulations.failed.sum()} of 100 simulations failed" in doubts
    assert "is ruled out" in doubts
    assert f"{simulations.extinct.sum()} of 100 simulations ended extinct" in notes
    assert f"{(rates < 0.5).sum()} of 100 simulations stopped early" in notes


def test_a_discrete_prior_gives_the_model_ints():
    def seeded(count, rng):
        assert type(count) is int
        return SwapModel(Layout(6, 5).fill("A", count=count), rng=rng)

    posterior = fit(seeded, {"count": randint(1, 30)})
    assert not posterior.simulations.failed.any()
    assert (posterior.samples["count"] % 1 == 0).all()
    assert posterior.parameters["count"].value == 11


def test_a_cells_parameter_may_be_called_initial():
    class Primed(Cell):
        parameters = {"initial": 0.0}

    def primed(rng):
        reporters = {"held": lambda model: model.initial}
        return SwapModel(SPARSE, [Species("A", cell=Primed)], reporters=reporters, rng=rng)

    data = sweep(primed, {"initial": [1.0, 2.0]}, until=1, workers=1)
    assert data.held.isel(time=0, replicate=0).values.tolist() == [1, 2]


@pytest.mark.slow
def test_models_are_not_kept(monkeypatch):
    models = weakref.WeakSet()
    live_counts = []
    remark_on = simulating._remark_on

    def watching(model, end_time):
        models.add(model)
        if model.seed % 100 == 0:
            gc.collect()  # A model refers to itself.
            live_counts.append(len(models))
        return remark_on(model, end_time)

    monkeypatch.setattr(simulating, "_remark_on", watching)
    posterior = fit(simulations=700)
    gc.collect()
    assert len(posterior.simulations) == 700
    assert max(live_counts) <= 2
    assert len(models) == 0


# The engine


class Tiring(Cell):
    """Its rule depends on a state of its own, so no table holds it."""

    parameters = {"tiring": 0.5}

    def __init__(self, model, species):
        super().__init__(model, species)
        self.vigour = self.random.random()

    def move_probability(self, move):
        return super().move_probability(move) * self.vigour**self.model.tiring


class Untranslatable(Tiring):
    def move_probability(self, move):
        return super().move_probability(move) * len(repr(self.vigour)) / 30


def tiring(rng, cell=Tiring, **options):
    return SwapModel(SPARSE, [Species("A", cell=cell)], rng=rng, **options)


def ending(model):
    return [model.engine == "translated", *np.nonzero(model.occupancy)[0][[2, 7]]]


def fit_tiring(model=tiring, **options):
    return fit(model, {"tiring": uniform(0, 3)}, [1, 1, 4], summary=ending, until=3, **options)


@pytest.mark.slow
def test_a_rule_is_translated_once_for_all_runs(monkeypatch):
    translations = []
    translate = Program.__init__

    def counting(program, world):
        translations.append(program)
        translate(program, world)

    monkeypatch.setattr(Program, "__init__", counting)
    with warnings.catch_warnings(action="error"):
        posterior = fit_tiring()
    simulations = posterior.simulations
    assert simulations.summaries[:, 0].all()
    assert len(translations) <= 2

    assert "engine='translated'" in posterior.notes[0]
    parameters = dict(simulations.parameters.iloc[50])
    model = tiring(int(simulations.seeds[50]), engine="translated", parameters=parameters)
    model.advance_to(3)
    assert simulations.summaries[50].tolist() == ending(model)


def with_a_new_class(rng):
    class Local(Tiring):
        pass

    return tiring(rng, Local)


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("model", "why"),
    [
        (lambda rng: tiring(rng, Untranslatable), "cannot be translated: .*repr"),
        (with_a_new_class, "compiled anew for each run"),
    ],
)
def test_a_fit_in_python_is_announced_before_it_starts_and_the_advice_works(model, why, tmp_path):
    priors = {"tiring": uniform(0, 3)}
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match=f"(?s){why}"):
        infer(model, priors, [1, 1, 4], summary=ending, until=3, out=tmp_path / "fit")
    assert not (tmp_path / "fit").exists()

    with warnings.catch_warnings(action="error"):
        posterior = fit_tiring(model, fixed={"engine": "python"})
    assert not posterior.simulations.summaries[:, 0].any()
