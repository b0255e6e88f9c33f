"""`reset_rng` and `reset_randomizer`, beside a plain Mesa model."""

import copy

import mesa
import numpy as np
import pytest

from mesa_swap import SwapModel
from mesa_swap.io import load_checkpoint, save_checkpoint
from tests.helpers.busy_model import busy

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")
both_calls = pytest.mark.parametrize("call", ["reset_rng", "reset_randomizer"])


def draws(model):
    return model.rng.random(), model.random.random()


@both_calls
def test_without_a_seed_it_goes_back_to_the_models_own(call):
    model = SwapModel(rng=7)
    for _ in range(3):
        model.step()
        assert draws(model) == draws(mesa.Model(rng=7))
        getattr(model, call)()
        assert model.seed == model.to_dataset().seed == 7


@both_calls
@pytest.mark.parametrize("seed", [0, 5, np.int64(5)])
def test_a_new_seed_gives_mesas_numbers_and_is_the_one_to_go_back_to(call, seed):
    model = SwapModel(rng=7)
    for arguments in ([seed], []):
        getattr(model, call)(*arguments)
        assert (model.seed, draws(model)) == (seed, draws(mesa.Model(rng=int(seed))))


@both_calls
@pytest.mark.parametrize("seed", [None, "text", 0.5, -1])
def test_a_seed_that_was_drawn_is_gone_back_to_as_well(call, seed):
    model = SwapModel()
    model.reset_randomizer(seed)
    first = model.seed, draws(model)
    getattr(model, call)()
    assert (model.seed, draws(model)) == first


@both_calls
def test_the_recorded_seed_still_repeats_the_run(call, engine):
    reset = busy(engine)
    untouched = busy(engine)
    getattr(reset, call)()
    for model in (reset, untouched):
        model.advance_to(5)
    assert reset.to_dataset().identical(untouched.to_dataset())


@pytest.mark.parametrize("seed", [None, 9])
def test_a_resumed_run_goes_back_as_the_unbroken_one_does(tmp_path, seed):
    unbroken = busy("direct")
    unbroken.reset_rng(seed)
    unbroken.step()
    save_checkpoint(unbroken, tmp_path / "run.ckpt")
    resumed = load_checkpoint(tmp_path / "run.ckpt")
    for model in (resumed, unbroken):
        model.reset_rng()
        model.advance_to(5)
    assert resumed.to_dataset().identical(unbroken.to_dataset())


def test_reseeded_copies_go_their_own_ways(engine):
    model = busy(engine)
    ends = []
    for seed in (1, 1, 2):
        twin = copy.deepcopy(model)
        twin.reset_rng(seed)
        twin.advance_to(5)
        ends.append(twin.occupancy.tolist())
    assert ends[0] == ends[1] != ends[2]
