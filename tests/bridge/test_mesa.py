"""Mesa's own calls read and change the simulation."""

import mesa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesa.space import SingleGrid

from mesa_swap import Cell, Layout, Species, SwapModel
from mesa_swap.scenarios import SortingModel
from tests.helpers.consistency import assert_whole

GROWING = [Species("A", 1, 0.5, 0.1, switch_rates={"B": 0.1}), Species("B", death_rate=0.1)]


def test_agents_and_grid_are_mesas_and_stay_true(engine):
    model = SwapModel(Layout(6, 5).fill("A", 0.3), GROWING, torus=True, engine=engine, rng=1)
    agents = model.agents
    assert isinstance(model.grid, SingleGrid)
    assert isinstance(model.datacollector, mesa.DataCollector)
    first = list(agents)
    for _ in range(15):
        model.step()
        assert len(agents) == np.count_nonzero(model.occupancy)
        assert_whole(model)
    assert all(cell.pos is None for cell in first if cell not in agents)
    cell = next(iter(agents))
    near = model.grid.get_neighborhood(cell.pos, moore=False)
    expected = {other for other in agents if other.pos in near}
    assert set(model.grid.get_neighbors(cell.pos, moore=False)) == expected
    assert model.grid[2] == model.grid[2, :] == [model.grid[2, y] for y in range(5)]
    assert set(model.grid.agents) == set(agents)


@pytest.mark.slow
def test_daughters_know_their_parent(engine):
    model = SwapModel(np.eye(1, 9, 4), [Species("A", 0, 1)], dt=500, engine=engine, rng=1)
    model.step()
    founder, *daughters = model.agents
    assert (founder.parent, founder.parent_id, len(daughters)) == (None, None, 8)
    for daughter in daughters:
        assert abs(daughter.parent.pos[1] - daughter.pos[1]) == 1
        assert daughter.parent.unique_id == daughter.parent_id < daughter.unique_id


def test_a_scratch_opens_a_wound_that_closes(engine):
    model = SwapModel(np.ones((12, 6)), [Species("A", 1, 0.5)], 0, engine=engine, rng=1)
    model.step()
    for cell in model.agents.select(lambda cell: 4 <= cell.pos[0] < 8):
        cell.remove()
    assert not model.occupancy[4:8].any()
    model.advance_to(100)
    assert model.occupancy.all()
    assert_whole(model)


def test_changing_rho_and_rates_takes_effect(engine):
    start = np.repeat([1, 2], 18).reshape(6, 6)
    model = SwapModel(start, rho=0, dt=10, engine=engine, rng=1)
    model.step()
    assert (model.occupancy == start).all()
    model.rho = 1
    model.step()
    assert (model.occupancy != start).any()
    model.species = [Species("A", death_rate=10), Species("B")]
    model.step()
    assert model.counts == {"A": 0, "B": 18}
    with pytest.raises(ValueError, match="rho"):
        model.rho = 2
    assert model.rho == 1


def test_a_failed_edit_leaves_the_model_whole(engine):
    model = SwapModel([[1, 2], [0, 0]], engine=engine)
    first, second = model.agents
    grid = model.grid
    stranger = next(iter(SwapModel([[1]]).agents))
    loose = Cell(model, "B")
    edits = [
        lambda: grid.move_agent(first, second.pos),
        lambda: grid.move_agent(first, (5, 0)),
        lambda: grid.move_agent(first, (0.5, 0)),
        lambda: grid.place_agent(first, (1, 1)),
        lambda: grid.place_agent(loose, (-1, 0)),
        lambda: grid.place_agent(loose, (0, 0)),
        lambda: grid.place_agent(mesa.Agent(SwapModel()), (1, 1)),
        lambda: grid.move_agent(stranger, (1, 1)),
        lambda: grid.remove_agent(stranger),
        lambda: grid.swap_pos(first, loose),
        lambda: setattr(first, "species", "C"),
        lambda: setattr(first, "move_rate", -1),
        lambda: Cell(model, "C"),
        lambda: Cell(model),
    ]
    for edit in edits:
        with pytest.raises((ValueError, TypeError)):
            edit()
        assert (first.pos, second.pos, loose.pos, len(model.agents)) == ((0, 0), (0, 1), None, 3)
        assert_whole(model)


ACTIONS = ["move", "swap", "lift", "move to empty", "remove", "switch", "place", "step", "step"]


def act(model, action, pick, x):
    """Carry out an action, which may be refused. `pick` chooses its cell, row and species."""
    if len(model.agents) == 0:
        Cell(model, "A")
    cells = list(model.agents)
    cell = cells[pick % len(cells)]
    pos = x, pick % 3
    grid = model.grid
    actions = {
        "move": lambda: grid.move_agent(cell, pos),
        "swap": lambda: grid.swap_pos(cell, cells[0]),
        "lift": lambda: grid.remove_agent(cell),
        "move to empty": lambda: grid.move_to_empty(cell),
        "remove": cell.remove,
        "switch": lambda: setattr(cell, "species", "AB"[pick % 2]),
        "place": lambda: grid.place_agent(Cell(model, "B"), pos),
        "step": model.step,
    }
    actions[action]()


@pytest.mark.slow
@given(
    engine=st.sampled_from(["python", "direct", "rejection_free"]),
    torus=st.booleans(),
    edits=st.lists(
        st.tuples(st.sampled_from(ACTIONS), st.integers(0, 99), st.integers(-1, 4)), max_size=30
    ),
)
def test_any_mix_of_edits_and_steps_keeps_the_model_whole(engine, torus, edits):
    model = SwapModel(np.eye(4, 3), GROWING, torus=torus, engine=engine, rng=1, track="all")
    for action, pick, x in edits:
        before = model.occupancy
        try:
            act(model, action, pick, x)
        except ValueError:
            assert (model.occupancy == before).all()
        assert_whole(model)
    model.remove_all_agents()
    assert not model.occupancy.any()


def test_other_agents_can_share_the_model(engine):
    model = SwapModel(np.eye(3), GROWING, engine=engine, rng=1)
    mesa.Agent(model)
    model.advance_to(10)
    assert len({agent.unique_id for agent in model.agents}) == len(model.agents)


def test_a_collector_of_the_users_own_is_collected_too():
    model = SwapModel(rng=1)
    model.datacollector = mesa.DataCollector({"when": "clock"})
    model.advance_to(2)
    assert model.datacollector.model_vars == {"when": [0, 1, 2]}
    assert model.to_dataset().sizes["time"] == 3


def test_a_scenarios_flat_rates_can_be_assigned():
    model = SortingModel(p=0, q=0, dt=5, rng=1)
    model.step()
    before = model.occupancy
    model.p = 1
    model.rate_b = 0
    assert [(each.adhesion, each.move_rate) for each in model.species] == [(1, 1), (0, 0)]
    model.rate_a = 0
    model.step()
    assert (model.occupancy == before).all()
