"""What a model records at each step, and the Dataset and tracks that are made of it."""

import json
import pickle

import numpy as np
import pytest

from mesa_swap import Cell, Layout, Species, SwapModel, local
from mesa_swap.engines.base import Engine
from mesa_swap.engines.direct import DirectEngine
from mesa_swap.scenarios import TracerModel
from tests.samples.makers import Shy

TURNOVER = [Species("A", 1, 0.3, 0.1, switch_rates={"B": 0.1}), Species("B", 2, 0, 0.05)]


def make(engine="auto", **options):
    layout = Layout(8, 5).fill("A", 0.3).fill("B", 0.2)
    return SwapModel(layout, TURNOVER, torus=True, engine=engine, rng=3, **options)


def test_the_records_agree_with_each_other(engine):
    model = make(engine, record="profile,occupancy", track="all")
    model.advance_to(15)
    data = model.to_dataset()
    table = model.tracks()
    assert (data.occupancy[-1] == model.occupancy).all()
    for code, name in enumerate("AB", 1):
        present = data.occupancy == code
        assert (present.mean("y") == data.profile.sel(species=name)).all()
        assert (present.sum(("x", "y")) == data["count"].sel(species=name)).all()
    sites = table.frame, table.x.astype(int) % 8, table.y.astype(int) % 5
    assert (data.occupancy.values[sites] == table.species.cat.codes + 1).all()
    assert len(table) == data["count"].sum() == data.position.count() / 2


def test_running_sums_equal_those_of_stored_tracks(engine):
    fine = make(engine, dt=0.25, track="all")
    summed = make(engine, dt=5, record="ssd", ssd_step=0.25)
    for model in (fine, summed):
        if engine == "translated":  # Each step puts cells that have come and gone in a new order.
            model.species = [Species(each.name, each.move_rate) for each in model.species]
        model.advance_to(20)
    table = fine.tracks()
    steps = -table.groupby("particle")[["x", "y", "time"]].diff(-1)
    sums = summed.to_dataset().isel(time=-1)
    assert "position" not in sums
    squares = (steps[["x", "y"]] ** 2).groupby(table.species).sum()
    assert squares.values.tolist() == sums.ssd.values.tolist()
    assert steps.time.groupby(table.species).sum().tolist() == sums.ssd_time.values.tolist()


def test_a_move_by_hand_is_no_step_but_shows_in_the_track():
    model = SwapModel(np.eye(9, 1), [Species("A", 0)], torus=True, record="ssd,tracks")
    model.step()
    model.grid.move_agent(next(iter(model.agents)), (8, 0))
    model.step()
    assert model.tracks().x.tolist() == [0, 0, -1]
    assert model.to_dataset().ssd.sum() == 0


@pytest.mark.parametrize(
    ("track", "ids"),
    [("B", {2}), (["A", "B"], {1, 2, 3}), ([1, 3], {1, 3}), (np.array([[0, 0], [1, 1]]), {3})],
)
def test_cells_are_chosen_by_species_id_or_site(track, ids):
    model = SwapModel([[1, 2], [1, 0]], track=track)
    model.advance_to(5)
    assert set(model.tracks().particle) == ids


def test_reporters_of_the_users_own_reach_the_dataset():
    reporters = {"left": lambda model: np.count_nonzero(model.occupancy[0]), "rho_now": "rho"}
    model = make(record="occupancy", reporters=reporters, agent_reporters={"where": "pos"})
    model.advance_to(3)
    data = model.to_dataset()
    assert (data.left == (data.occupancy.sel(x=0) > 0).sum("y")).all()
    assert len(model.datacollector.get_agent_vars_dataframe()) == data["count"].sum()
    with pytest.raises(ValueError, match="cannot be named 'clock'"):
        make(reporters={"clock": "rho"})


def test_edits_before_the_first_step_belong_to_the_start():
    model = SwapModel(Layout(4, 1), [Species("A")], track="all", agent_reporters={"at": "pos"})
    model.grid.place_agent(Cell(model), (2, 0))
    model.rho = 0.25
    model.step()
    data = model.to_dataset()
    assert data.start.values.tolist() == data.profile[0].values.tolist() == [[0, 0, 1, 0]]
    description = json.loads(data.description.item())
    assert (description["rho"], description["disturbed"]) == (0.25, False)
    assert model.datacollector.get_agent_vars_dataframe().index.tolist() == [(0, 1), (1, 1)]


def test_later_changes_are_marked():
    for change in (lambda model: setattr(model, "rho", 1), lambda model: model.remove_all_agents()):
        model = make()
        model.advance_to(2)
        assert not json.loads(model.to_dataset().description.item())["disturbed"]
        change(model)
        model.step()
        assert json.loads(model.to_dataset().description.item())["disturbed"]


def test_memory_follows_what_was_asked_for():
    def bytes_a_step(**options):
        model = SwapModel(np.ones((100, 100)), **options)
        model.step()
        before = len(pickle.dumps(model.datacollector.model_vars))
        model.advance_to(11)
        assert not model._population.cells
        return (len(pickle.dumps(model.datacollector.model_vars)) - before) / 10

    assert bytes_a_step(record="") < 100
    assert bytes_a_step(record="ssd") < 300
    assert bytes_a_step(record="", track=10) < 300
    assert 10_000 < bytes_a_step(record="occupancy") < 10_300


def test_collecting_twice_in_a_step_keeps_one_record():
    model = make()
    model.step()
    model.remove_all_agents()
    model.datacollector.collect(model)
    assert model.datacollector.model_vars["count_A"][1:] == [0]


def test_thinning_keeps_the_ends_and_bounds_the_length():
    model = make()
    for _ in range(300):
        model.step()
        model.datacollector.thin(40)
    times = model.to_dataset().time.values
    assert (times[0], times[-1]) == (0, 300)
    assert len(times) <= 40
    assert np.diff(times).max() < 60


@pytest.mark.parametrize(
    "options", [{}, {"cell": Shy}, {"rho": 0, "density": 1}, {"engine": "direct"}]
)
def test_looks_that_an_engine_takes_in_one_go_are_those_taken_one_by_one(monkeypatch, options):
    def run():
        size = {"width": 20, "height": 20, "share_a": 0.5, "ssd_step": 0.07, "rng": 1}
        model = TracerModel(**size, **options)
        model.advance_to(95)
        return model.to_dataset()

    together = run()
    monkeypatch.setattr(DirectEngine, "run_sampling", Engine.run_sampling)
    assert run().identical(together)


def test_a_rule_that_fails_between_looks_leaves_the_sums_true():
    class Fussy(Cell):
        @local
        def move_probability(self, move):
            if move.like_neighbours >= 3:
                raise ZeroDivisionError("a fault in the user's rule")
            return 1.0

    model = TracerModel(density=0.1, width=20, height=20, ssd_step=0.001, dt=500, cell=Fussy, rng=1)
    with pytest.raises(ZeroDivisionError):
        model.step()
    model.datacollector.collect(model)
    assert 0 < model.clock < 500
    assert model.to_dataset().ssd_time[-1, 0] == pytest.approx(40 * model.clock)
