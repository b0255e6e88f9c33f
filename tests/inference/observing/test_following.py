"""The simulated cells that stand for the data's tracks."""

import numpy as np
import pytest

from mesa_swap import Layout, Species, SwapModel
from mesa_swap.inference.observing import following
from mesa_swap.inference.observing.following import Follower, Frame
from mesa_swap.inference.observing.populations import Populations
from mesa_swap.inference.observing.view import View
from tests.inference.observing.experiments import busy, errors_apart, still


def follower_of(model, tracks, frames, generator, labels=("A",), field=None):
    """Follow tracks of the first label, at random places, through all the frames."""
    view = View(model, field or {})
    indices = generator.choice(view.site_count, tracks, replace=False)
    frame = Frame(np.arange(tracks), np.ones(tracks, int), indices)
    populations = Populations(labels, view.species, {})
    return Follower([frame] * frames, np.full(tracks, frames - 1), view, populations, generator)


@pytest.mark.slow
@pytest.mark.parametrize("labels", ["A", "AB"])
def test_each_track_keeps_a_cell_of_its_own_for_as_long_as_that_is_seen(engine, lattice, labels):
    model = busy(1, engine=engine, lattice=lattice, torus=True)
    field = {"y": (40, 200)}
    follower = follower_of(model, 12, 30, np.random.default_rng(1), labels, field)
    before = np.zeros(12, int)
    replaced = 0
    for frame in range(30):
        model.advance_to(frame / 6)
        sighting = follower(model)
        seen = {
            cell.unique_id: cell
            for cell in model.agents
            if cell.species.name in labels and 2 <= cell.pos[1] < 10
        }
        now = np.where(sighting.numbers != 0, sighting.ids, 0)
        assert len(set(now) - {0}) == np.count_nonzero(now)
        if not now.all():  # A track may go without only if no cell is left for it.
            assert all(key in now for key, cell in seen.items() if cell.species == "A")
        for old, new, number, index in zip(before, now, *sighting[1:3], strict=True):
            if old in seen:
                assert new == old
            elif new:
                assert seen[new].species == "A"
            if new:
                assert number == "AB".index(seen[new].species.name) + 1
                assert divmod(index, 8) == (seen[new].pos[0], seen[new].pos[1] - 2)
        replaced += (now != before).sum()
        before = now
    assert replaced > 24


@pytest.mark.slow
def test_a_new_cell_in_a_dead_ones_slot_is_not_taken_for_it():
    layout = Layout(3, 3).fill("A")
    model = SwapModel(layout, [Species("A", 0, 50, 1)], rng=1)
    follower = follower_of(model, 4, 2, np.random.default_rng(1))
    first = follower(model)
    model.advance_to(15)
    second = follower(model)
    assert second.numbers.all()
    assert set(second.ids) <= {cell.unique_id for cell in model.agents} - set(first.ids)


@pytest.mark.parametrize("cells", [0, 3])
def test_tracks_go_without_if_there_are_too_few_cells(cells):
    model = still(Layout(10, 10).fill("A", count=cells))
    follower = follower_of(model, 5, 2, np.random.default_rng(1))
    assert [np.count_nonzero(follower(model).numbers) for _ in range(2)] == [cells, cells]


def test_a_cell_is_chosen_near_its_track():
    model = still(Layout(100, 20).fill("A", 0.5))
    view = View(model, {})
    frame = Frame(np.arange(20), np.ones(20, int), np.arange(20))  # The first column.
    populations = Populations("A", "A", {})
    follower = Follower([frame], np.zeros(20), view, populations, np.random.default_rng(1))
    assert (follower(model).indices // 20).max() < 20


@pytest.mark.slow
@pytest.mark.once
def test_followed_cells_move_as_typical_ones_do_among_sticky_clusters(monkeypatch):
    usual = following._CELLS_IN_A_BLOCK
    generator = np.random.default_rng(1)
    excess = {usual: [], 3: []}  # The control has blocks that hold only a few cells.
    for seed in range(40):
        layout = Layout(80, 80).fill("A", 0.06)
        model = SwapModel(
            layout, [Species("A", adhesion=0.75)], 0, True, 500, rng=seed, track="all"
        )
        model.advance_to(500)
        chosen = {}
        for size in excess:
            monkeypatch.setattr(following, "_CELLS_IN_A_BLOCK", size)
            chosen[size] = [follower_of(model, 40, 1, generator)(model).ids for _ in range(10)]
        model.advance_to(502)
        steps = model.tracks().set_index("particle").groupby("particle")[["x", "y"]].diff()
        squares = (steps**2).sum(axis=1).groupby("particle").last()
        for size, ids in chosen.items():
            excess[size].append(squares[np.ravel(ids)].mean() / squares.mean() - 1)
    assert errors_apart(excess[usual], 0) < 4 < errors_apart(excess[3], 0)
