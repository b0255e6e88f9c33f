"""Plain `mesa.batch_run`, whose traps differ between Mesa's versions."""

import mesa
import numpy as np
import pandas as pd
import pytest

from examples.drift import Drifter
from mesa_swap import compare, from_batch_run, measure
from mesa_swap.scenarios import SCENARIOS, ColonisationModel, MixingModel

SMALL = {"width": 12, "height": 6, "dt": 10}


def batch(model, parameters, **options):
    options = {"data_collection_period": 1, "display_progress": False} | options
    return mesa.batch_run(model, SMALL | parameters, **options)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "processes"), [*((name, 1) for name in SCENARIOS), ("tracer", 2)])
def test_each_row_is_the_model_with_that_seed(name, processes):
    parameters = {"rho": [0.2, 1], "rng": range(2), "cell": Drifter}
    rows = batch(SCENARIOS[name], parameters, max_steps=3, number_processes=processes)
    data = from_batch_run(rows)
    assert (data.sizes["rho"], data.sizes["replicate"], list(data.time)) == (2, 2, [0, 10, 20, 30])
    model = SCENARIOS[name](rho=0.2, rng=1, cell=Drifter, **SMALL)
    model.advance_to(30)
    alone = model.to_dataset()
    [variable] = {"profile", "position", "occupancy"} & set(alone)
    assert (data[variable].sel(rho=0.2, replicate=1).values == alone[variable].values).all()
    first = data[variable].sel(replicate=0)
    second = data[variable].sel(replicate=1).assign_coords(replicate=0)
    assert not first.equals(second)


@pytest.mark.parametrize("period", [1, -1])
def test_the_record_at_which_a_model_stops_itself_is_the_last_row(period):
    model = ColonisationModel(division_a=0.2, rng=4, **SMALL)
    model.run_model()
    rows = batch(ColonisationModel, {"division_a": 0.2, "rng": 4}, data_collection_period=period)
    last = rows[-1]
    assert last["fill_time"] == model.fill_time
    assert last["clock"] == model.clock
    assert last["Step"] == model.steps
    rows = batch(MixingModel, {"stop_time": 25, "rng": 4}, data_collection_period=period)
    assert [row["clock"] for row in rows] == ([0, 10, 20, 25] if period == 1 else [25])


def test_runs_of_different_lengths_go_into_the_analysis():
    rows = batch(ColonisationModel, {"division_a": 0.2, "rng": range(5)})
    data = from_batch_run(pd.DataFrame(rows))
    assert measure.fill_time(data).value == pd.DataFrame(rows).fill_time.mean()
    assert compare(data).theory == "PDE"


def test_a_rules_own_parameter_is_swept_beside_agent_reporters():
    parameters = {
        "cell": Drifter,
        "parameters": [{"bias": -1}, {"bias": 1}],
        "rng": 1,
        "density_b": 0,
    }
    data = from_batch_run(
        batch(MixingModel, parameters | {"agent_reporters": [{"at": "pos"}]}, max_steps=3)
    )
    centres = (data.profile * data.x).sum("x").sel(species="A", time=30, replicate=0)
    assert centres.sel(bias=-1) < centres.sel(bias=1)


def test_an_unseeded_run_reports_the_seed_that_repeats_it():
    row = batch(MixingModel, {}, max_steps=1)[-1]
    model = MixingModel(rng=row["seed"], **SMALL)
    model.step()
    np.testing.assert_array_equal(model.to_dataset().profile[-1], row["profile"])


def test_copies_of_one_run_are_not_taken_for_replicates():
    with pytest.raises(ValueError, match="copies and not replicates"):
        from_batch_run(batch(MixingModel, {"rng": [1, 1]}, max_steps=1))
