"""All that must follow a growing lattice: agents, layers, tracks, recordings, sweeps and files."""

import copy
import pickle

import mesa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mesa_swap import Cell, Growth, Layout, Species, SwapModel, Units, from_batch_run, infer, sweep
from mesa_swap.inference.observing.view import View
from mesa_swap.io import load_checkpoint, load_results, save_checkpoint, save_results
from mesa_swap.scenarios import MixingModel
from mesa_swap.utilities.mesa_space import PropertyLayer
from tests.helpers.consistency import assert_whole

EVERYTHING = "profile,occupancy,clones,tracks,ssd"
SMALL = {"width": 6, "height": 3, "dt": 2}


def stretching(time):
    return 6 + time**2 / 4


def description_has(data, text):
    return text in str(data.description.values)


# Recordings


def test_a_recording_is_padded_beyond_the_size_at_each_time(tmp_path):
    model = MixingModel(**SMALL, growth=Growth(stretching, 0.5), record=EVERYTHING, rng=1)
    model.advance_to(4)
    data = model.to_dataset()
    assert (data.width.values.tolist(), data.height.values.tolist()) == ([6, 7, 10], [3, 4, 5])
    assert (data.sizes["x"], data.sizes["y"], data.format_version) == (10, 5, 4)
    assert description_has(data, '"growth": {"x": "stretching", "y": 0.5, "insert": "rows"}')
    assert description_has(data, '"width": 6, "height": 3')
    assert description_has(data, '"disturbed": false')
    assert (data.profile.isnull() == (data.x >= data.width)).all()
    assert (data.start.isnull() == (data.x >= 6)).all()
    assert np.allclose(data.profile.sum("x") * data.height, data["count"])
    is_beyond = (data.x >= data.width) | (data.y >= data.height)
    assert not (data.occupancy * is_beyond).any()
    assert ((data.clones > 0) == (data.occupancy > 0)).all()
    save_results(data, tmp_path / "results.nc")
    assert load_results(tmp_path / "results.nc").identical(data)


def test_growth_by_hand_is_an_edit_and_at_time_0_belongs_to_the_start():
    model = MixingModel(**SMALL, rng=1)
    model.grow("y")
    model.step()
    data = model.to_dataset()
    assert "width" not in data
    assert description_has(data, '"width": 6, "height": 4')
    assert description_has(data, '"disturbed": false')

    model.call_at(3, lambda model: model.grow("x", insert="columns"))
    model.step()
    data = model.to_dataset()
    assert data.width.values.tolist() == [6, 6, 7]
    assert description_has(data, '"disturbed": true')


@pytest.mark.parametrize("torus", [False, True])
def test_being_carried_is_in_the_tracks_and_is_no_step(torus):
    options = {"record": "tracks,ssd", "units": Units(20), "ssd_step": 0.4, "torus": torus}
    model = SwapModel(np.eye(5), [Species("A", 0)], growth=Growth(2, 1), rng=1, **options)
    model.advance_to(5)
    data = model.to_dataset()
    assert not data.ssd.any()
    assert data.carried.max() > 20
    assert (data.position - data.carried == data.position[0]).all()
    tracks = model.tracks()
    assert (tracks.x - tracks.carried_x == 20 * (tracks.particle - 1)).all()
    assert (tracks.y - tracks.carried_y == 20 * (tracks.particle - 1)).all()


def test_the_sums_of_steps_are_those_of_the_tracks_without_the_carrying(engine):
    options = {"record": "tracks,ssd", "torus": True, "engine": engine, "rng": 1}
    model = SwapModel(np.eye(3), [Species("A", 40)], growth=Growth(1.3, 0.7), **options)
    model.advance_to(10)
    data = model.to_dataset()
    assert (data.position < 0).any()  # Some have been round the torus.
    own_steps = (data.position - data.carried).diff("time")
    assert ((own_steps**2).sum(["time", "cell"]) == data.ssd[-1, 0]).all()


def test_a_layer_is_carried_with_the_cells_and_its_new_sites_copy_a_neighbour():
    model = SwapModel(np.ones((4, 3)), [Species("A", 0)], growth=Growth(1, 1), rng=1)
    layer = PropertyLayer("label", 4, 3, 0, int)
    layer.data = model.clones
    model.grid.add_property_layer(layer)
    model.advance_to(5)
    assert (layer.width, layer.height) == layer.data.shape == (9, 8)
    assert layer.data.all()
    assert all(layer.data[cell.pos] == cell.unique_id for cell in model.agents)


def test_the_table_of_rates_is_kept():
    model = MixingModel(**SMALL, growth=Growth(1, 1), rng=1)
    model.step()
    table = model.scheduler.rules.table
    model.step()
    assert model.scheduler.rules.table is table


class Surveyor(Cell):
    """Keeps values of its own, and reads the grid's size, a neighbourhood and a layer."""

    def __init__(self, model, species):
        super().__init__(model, species)
        self.name = self.unique_id
        self.hops = 0

    def after_move(self, direction):
        grid = self.model.grid
        self.hops += 1
        self.model.hops += 1
        grid.properties["trail"].data[self.pos] += 1
        self.model.widest = max(self.model.widest, grid.width * 1000 + grid.height)


def surveying(engine, growth, torus):
    species = [Species("A", 2, division_rate=0.4, death_rate=0.1, cell=Surveyor)]
    options = {"record": EVERYTHING, "engine": engine, "torus": torus, "rng": 1}
    model = SwapModel(np.eye(3), species, growth=growth, **options)
    model.grid.add_property_layer(PropertyLayer("trail", 3, 3, 0.0, float))
    model.hops = model.widest = 0
    return model


@pytest.mark.slow
@pytest.mark.parametrize("with_agents", [False, True])
def test_translated_cells_keep_their_values_and_see_the_new_size(with_agents):
    model = surveying("translated", Growth(1.01, 1.01), False)
    if with_agents:
        model.advance_to(1)
        assert model.agents
    model.advance_to(10)
    twin = copy.deepcopy(model)  # It makes its columns afresh.
    for each in (model, twin):
        each.advance_to(20)
    assert (model.engine, model.widest) == ("translated", 23_023)
    assert len(model.agents) > 3 * 3 + 64  # more than there were slots at first
    assert model.agents.get("name") == model.agents.get("unique_id")
    assert model.agents.get("hops") == twin.agents.get("hops")
    assert model.to_dataset().identical(twin.to_dataset())


# Random sequences of everything


def plain(engine, growth, torus):
    species = [Species("A", 2, division_rate=0.4, death_rate=0.1, adhesion=0.2)]
    options = {"record": EVERYTHING, "engine": engine, "torus": torus, "rng": 1}
    model = SwapModel([[1], [0], [1]], species, growth=growth, **options)
    model.grid.add_property_layer(PropertyLayer("trail", 3, 1, 0.0, float))
    return model


def act(model, action):
    if action == "step":
        model.step()
    elif action in ("x", "y"):
        model.grow(action)
    elif action == "call":
        model.call_at(model.clock + 0.5, lambda model: model.grow("y", "columns"))
        model.step()
    elif action == "look":
        assert_whole(model)
        model.grid.get_neighborhood((model.grid.width - 1, 0), moore=True)
    elif model.agents and model.grid.exists_empty_cells():
        cell = model.agents[0]
        if action == "remove":
            cell.remove()
        else:
            model.grid.move_to_empty(cell)


def assert_all_agree(model):
    assert_whole(model)
    grid = model.grid
    shape = grid.width, grid.height
    assert grid.properties["trail"].data.shape == shape
    if isinstance(model.torus, bool):
        fresh = mesa.space.SingleGrid(*shape, model.torus)
        for pos in np.ndindex(shape[0], 1):
            assert grid.get_neighborhood(pos, moore=True) == fresh.get_neighborhood(pos, True)
    last = model.to_dataset().isel(time=-1)
    assert (last.occupancy.values == model.occupancy).all()
    for cell in model.agents:
        assert last.clones.values[cell.pos] == cell.founder_id
        assert tuple(last.position.sel(cell=cell.unique_id).values % shape) == cell.pos


ACTIONS = ["step", "x", "y", "call", "look", "move", "remove", "checkpoint", "pickle"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "engine"),
    [(plain, "direct"), (plain, "rejection_free"), (plain, "python"), (surveying, "translated")],
)
@given(
    actions=st.lists(st.sampled_from(ACTIONS), min_size=3, max_size=10),
    growth=st.sampled_from([None, Growth(0.7, 0.4), Growth(y=1, insert="columns")]),
    torus=st.sampled_from([False, True, "x"]),
)
def test_all_parts_agree_after_any_sequence(tmp_path_factory, make, engine, actions, growth, torus):
    """One model is also stored and loaded, and the other is not."""
    path = tmp_path_factory.getbasetemp() / "growing.ckpt"
    stored, straight = make(engine, growth, torus), make(engine, growth, torus)
    for action in ["step", *actions, "step"]:
        if action == "checkpoint":
            save_checkpoint(stored, path, overwrite=True)
            stored = load_checkpoint(path, make(engine, growth, torus))
        elif action == "pickle":
            stored = pickle.loads(pickle.dumps(stored))
        else:
            act(stored, action)
            act(straight, action)
    assert_all_agree(stored)
    assert stored.to_dataset().identical(straight.to_dataset())
    assert (stored.grid.properties["trail"].data == straight.grid.properties["trail"].data).all()


# Checkpoints


def test_a_checkpoint_holds_a_rate_and_needs_the_model_for_a_function(tmp_path):
    path = tmp_path / "run.ckpt"
    model = MixingModel(**SMALL, growth=Growth(0.7), blocked=np.zeros((6, 3)), rng=1)
    model.step()
    save_checkpoint(model, path)
    resumed = load_checkpoint(path)
    for each in (model, resumed):
        each.step()
    assert resumed.to_dataset().identical(model.to_dataset())
    assert resumed.blocked.shape == model.blocked.shape == (8, 3)
    with pytest.raises(ValueError, match="has growth"):
        load_checkpoint(path, MixingModel(**SMALL))

    model = MixingModel(**SMALL, growth=Growth(lambda time: 6 + time), rng=1)
    model.step()
    save_checkpoint(model, path, overwrite=True)
    with pytest.raises(ValueError, match=r"growth\.x of your own"):
        load_checkpoint(path)
    with pytest.raises(ValueError, match="does not give"):
        load_checkpoint(path, MixingModel(**SMALL, growth=Growth(lambda time: 6 + 2 * time)))
    resumed = load_checkpoint(path, MixingModel(**SMALL, growth=Growth(lambda time: 6 + time)))
    resumed.step()
    assert resumed.grid.width == 10


# Sweeps

QUICK = {"until": 4, "seed": 1, "workers": 1}


def last_widths(data):
    return data.width.isel(time=-1).values.tolist()


def test_a_sweep_varies_growth_and_resumes(tmp_path):
    vary = {"growth": [None, Growth(1), Growth(stretching, 1)], "width": [6]}
    fixed = {"height": 3, "dt": 2, "record": EVERYTHING}
    data = sweep(MixingModel, vary, fixed=fixed, out=tmp_path, **QUICK)
    assert last_widths(data.squeeze()) == [6, 10, 10]
    assert "parameter_width" in data.dims
    assert (data.profile.isnull() == (data.x >= data.width)).all()
    assert sweep(MixingModel, vary, fixed=fixed, out=tmp_path, **QUICK).equals(data)


@pytest.mark.slow
def test_a_folder_does_not_resume_with_another_function_of_the_same_name(tmp_path):
    def run(function):
        fixed = {**SMALL, "growth": Growth(function)}
        return sweep(MixingModel, {}, fixed=fixed, out=tmp_path, **QUICK)

    run(lambda time: 6 + time)
    with pytest.raises(ValueError, match="changed"):
        run(lambda time: 6 + 2 * time)


def test_a_sweep_sets_a_rate_by_name_and_keeps_means():
    layout = Layout(6, 3).fill("A", 0.5)
    template = SwapModel(layout, growth=Growth(y=0.5), record=EVERYTHING, dt=2, rng=1)
    data = sweep(template, {"growth.x": [0, 1]}, replicates=2, keep="means", **QUICK)
    assert last_widths(data) == [6, 10]
    assert (data.density.isnull() == ((data.x >= data.width) | (data.y >= data.height))).all()
    assert "carried" not in data


def sometimes_growing(rng):
    model = MixingModel(**SMALL, rng=rng)
    if model.rng.random() < 0.4:
        model.call_at(3, lambda model: model.grow("x"))
    return model


def test_replicates_may_differ_in_whether_they_grow():
    runs = sweep(sometimes_growing, {}, replicates=8, **QUICK)
    means = sweep(sometimes_growing, {}, replicates=8, keep="means", **QUICK)
    widths = last_widths(runs)
    assert set(widths) == {6, 7}
    assert means.width[-1] == pytest.approx(np.mean(widths))
    assert means.width_error[-1] == pytest.approx(stats.sem(widths))
    assert means.format_version == 4


def test_batch_run_gives_the_sizes_too():
    parameters = {**SMALL, "growth": [Growth(0.5), Growth(1)], "stop_time": 4, "rng": [1]}
    rows = mesa.batch_run(MixingModel, parameters, data_collection_period=1, display_progress=False)
    assert last_widths(from_batch_run(rows).squeeze()) == [8, 10]


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.filterwarnings("ignore:The simulations were not enough")
def test_a_fit_finds_a_rate_of_growth():
    def summary(model):
        return [model.grid.width]

    template = SwapModel(np.eye(3), [Species("A", 0)], dt=10, rng=1)
    options = {"observed": [8], "summary": summary, "simulations": 500, "seed": 1, "workers": 1}
    posterior = infer(template, {"growth.x": stats.uniform(0, 1)}, until=10, **options)
    assert 0.5 <= posterior.samples["growth.x"].median() < 0.6


def test_lab_data_are_not_laid_on_a_growing_lattice():
    with pytest.raises(ValueError, match="grows"):
        View(MixingModel(**SMALL, growth=Growth(1)), {})
