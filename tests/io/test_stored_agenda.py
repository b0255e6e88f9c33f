"""Scheduled calls and the model's own events in checkpoints."""

import numpy as np
import pytest

from mesa_swap import Cell, Species, SwapModel
from mesa_swap.io import load_checkpoint, save_checkpoint
from tests.helpers.paths import SAMPLES
from tests.samples.makers import Dosing

DOSES = ["early", 0.75, 1.5, 2.25, 3]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


def plain():
    return SwapModel(np.eye(3), [Species("A")], rng=1)


def stop(model):
    model.running = False


@pytest.mark.slow
def test_a_resumed_model_goes_on_alike(engine, path):
    model = Dosing(engine)
    for _ in range(2):  # A resumed model can be saved again.
        model.tick_rate += 5
        model.step()
        save_checkpoint(model, path, overwrite=True)
        original, model = model, load_checkpoint(path, Dosing(engine))
    model.advance_to(6)
    original.advance_to(6)
    assert model.doses == original.doses == DOSES
    assert model.ticks == original.ticks
    assert model.to_dataset().identical(original.to_dataset())


def test_the_sample_of_version_8():
    model = load_checkpoint(SAMPLES / "checkpoint-8-agenda.ckpt", Dosing())
    ticks = model.ticks
    model.advance_to(6)
    assert model.doses == DOSES
    assert model.ticks > ticks > 0


class Mortal(Cell):
    def __init__(self, model, species):
        super().__init__(model, species)
        self.timer = model.call_at(model.clock + 2 * self.random.random(), self.remove)


def test_calls_of_cells_methods(path):
    def make():
        species = [Species("A", division_rate=2, cell=Mortal)]
        return SwapModel(np.eye(5), species, engine="python", rng=1)

    model = make()
    model.step()
    save_checkpoint(model, path)
    resumed = load_checkpoint(path, make())
    for each in (model, resumed):
        next(iter(each.agents)).timer.cancel()
        each.advance_to(4)
    assert resumed.agents.get("unique_id") == model.agents.get("unique_id")
    assert (resumed.clones == model.clones).all()


def test_a_built_in_method_needs_no_model_to_load_into(path):
    model = plain()
    model.step()
    model.call_at(1.5, model.remove_all_agents)
    save_checkpoint(model, path)
    resumed = load_checkpoint(path)
    resumed.step()
    assert resumed.counts == {"A": 0}


def test_a_function_must_be_scheduled_again_before_loading(path):
    model = plain()
    model.call_at(1.5, stop)
    model.step()
    save_checkpoint(model, path)
    with pytest.raises(ValueError, match="the run used stop"):
        load_checkpoint(path)
    with pytest.raises(ValueError, match="began with calls of stop, but the model has calls of no"):
        load_checkpoint(path, plain())
    resumed = plain()
    call = resumed.call_at(1.5, stop)
    load_checkpoint(path, resumed).advance_to(5)
    assert resumed.clock == 1.5
    assert call.calls_made == 1


def test_loading_warns_of_a_call_that_it_drops(path):
    save_checkpoint(plain(), path)
    model = plain()
    model.call_at(1.5, stop)
    with pytest.warns(UserWarning, match="calls of stop that the stored run never had"):
        load_checkpoint(path, model)


def with_a_late_function(model):
    model.step()
    model.call_at(2, stop)


def with_a_list(model):
    seen = []
    model.call_at(2, lambda model: seen.append(model.clock))


def with_a_counter(model):
    count = 0

    def add(model):
        nonlocal count
        count += 1

    model.call_every(2, add)


def with_a_dead_cell(model):
    cell = next(iter(model.agents))
    model.call_at(2, cell.remove)
    cell.remove()


@pytest.mark.parametrize(
    ("prepare", "reason"),
    [
        (with_a_late_function, "scheduled during the run"),
        (with_a_list, "keeps a list"),
        (with_a_counter, "keeps the nonlocal variable count"),
        (with_a_dead_cell, "its cell has been removed"),
    ],
)
def test_saving_says_why_a_call_cannot_be_stored(prepare, reason, path):
    model = plain()
    prepare(model)
    with pytest.raises(TypeError, match=reason):
        save_checkpoint(model, path)
    save_checkpoint(model, path, ignore=["scheduled_calls"])
    load_checkpoint(path, plain()).advance_to(3)


def test_saving_within_a_call_is_refused_and_the_step_is_finished_after_loading(path):
    model = plain()
    model.call_at(1, lambda model: save_checkpoint(model, path))
    with pytest.raises(RuntimeError, match="cannot be saved within a scheduled call"):
        model.step()
    save_checkpoint(model, path)
    resumed = load_checkpoint(path)
    resumed.advance_to(2)
    assert resumed.to_dataset().time.values.tolist() == [0, 1, 2]
