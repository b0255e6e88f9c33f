"""Founders, clones and parents."""

import mesa
import numpy as np
import pytest

from mesa_swap import (
    Cell,
    Layout,
    Species,
    SwapModel,
    ensemble,
    from_batch_run,
    io,
    measure,
    sweep,
    viz,
)
from tests.helpers.master_equation import ACCEPT, REJECT, p_value


def colony(rng=None, **options):
    layout = Layout(8, 8).fill("A", count=4)
    species = [Species("A", division_rate=0.6, death_rate=0.15)]
    return SwapModel(layout, species, torus=True, rng=rng, **options)


@pytest.mark.slow
def test_a_founder_is_the_ancestor_that_was_not_born_though_all_between_are_dead(engine, lattice):
    model = colony(1, engine=engine, lattice=lattice, dt=0.01, track="all")
    model.advance_to(15)
    parents = model.tracks().groupby("particle").parent.first().dropna().to_dict()

    def founder(cell):
        return founder(parents[cell]) if cell in parents else cell

    assert any(cell.parent_id and not cell.parent for cell in model.agents)
    for cell in model.agents:
        assert cell.founder_id == model.clones[cell.pos] == founder(cell.unique_id) <= 4
        assert cell.parent_id == parents.get(cell.unique_id)
    assert ((model.clones > 0) == (model.occupancy > 0)).all()


@pytest.mark.slow
def test_free_clones_have_geometric_sizes(engine):
    """Cells that move fast on a sparse lattice are seldom in each other's way."""
    start = np.zeros((600, 600), int)
    start[10::20, 10::20] = 1
    model = SwapModel(start, [Species("A", 150, 1)], torus=True, engine=engine, rng=1)
    model.step()
    sizes = measure.clone_sizes(model.clones, torus=True)["size"]

    def law(time):
        return {(n,): np.exp(-time) * (1 - np.exp(-time)) ** (n - 1) for n in range(1, 99)}

    assert len(sizes) == 900
    assert p_value(sizes, law(1)) > ACCEPT
    assert p_value(sizes, law(0.75)) < REJECT


def test_clones_are_counted_with_their_patches():
    clones = np.array([[7, 0, 7], [0, 9, 0], [9, 7, 7]])
    rows = measure.clone_sizes(clones, torus=False)
    assert rows.values.tolist() == [[0, 7, 4, 3], [0, 9, 2, 2]]
    assert measure.clone_sizes(clones, torus=True).patches.tolist() == [1, 2]
    assert measure.clone_sizes(clones, torus=False, lattice="hexagonal").patches.tolist() == [3, 1]
    assert measure.clone_sizes(0 * clones, torus=False).empty


def test_lineage_survives_edits_and_a_checkpoint(engine, tmp_path):
    model = colony(2, engine=engine, record="clones,tracks")
    model.advance_to(4)
    cell = next(cell for cell in model.agents if cell.parent_id)
    founder = cell.founder_id
    site = cell.pos
    model.grid.remove_agent(cell)
    assert cell.founder_id == founder != cell.unique_id
    model.grid.place_agent(cell, site)
    assert model.clones[site] == founder
    cell.founder_id = cell.unique_id
    stranger = Cell(model)
    model.grid.move_to_empty(stranger)
    assert (model.clones[site], model.clones[stranger.pos]) == (cell.unique_id, stranger.unique_id)
    io.save_checkpoint(model, tmp_path / "run.ckpt")
    resumed = io.load_checkpoint(tmp_path / "run.ckpt")
    for each in (model, resumed):
        each.advance_to(8)
    assert resumed.to_dataset().identical(model.to_dataset())
    assert resumed.agents.get("founder_id") == model.agents.get("founder_id")
    assert (model.to_dataset().clones[-1] == model.clones).all()


def test_parents_among_replicates_are_the_particles_beside_which_a_track_begins():
    def make(rng):
        layout = Layout(5, 5).fill("A", count=2)
        return SwapModel(
            layout, [Species("A", 0, 1)], dt=0.5, track="all", record="clones", rng=rng
        )

    data = ensemble(make, 3, until=2, seed=1)
    cells = measure.track_table(data).groupby("particle").first()
    born = cells.dropna(subset="parent")
    assert len(born) == len(cells) - 6 > 6
    parents = cells.loc[born.parent]
    assert (parents.replicate.values == born.replicate.values).all()
    assert (np.hypot(parents.x.values - born.x, parents.y.values - born.y) == 1).all()
    sizes = measure.clone_sizes(data.clones.isel(time=-1), torus=False)
    assert (sizes["size"].sum(), set(sizes.patches)) == (len(cells), {1})
    means = sweep(make, {}, replicates=2, until=1, seed=1, workers=1, keep="means")
    assert not {"clones", "cell_parent"} & set(means)


def test_a_clone_keeps_its_colour():
    def colours_along_the_row(clones):
        _, axes = viz.new_figure()
        pixels = viz.plot_clones(clones, ax=axes).images[0].get_array()
        return [tuple(colour) for colour in pixels[0].tolist()]

    first = colours_along_the_row([[5], [6], [0], [5]])
    second = colours_along_the_row([[5], [10**12 + 2], [0], [9]])
    assert first[0] == first[3] == second[0]
    assert len({*first, *second}) == 5


class Counted(SwapModel):
    def __init__(self, clones=2, rng=None, seed=None):
        self.clones = clones
        super().__init__(np.eye(2), rng=rng, seed=seed)


@pytest.mark.filterwarnings("ignore")
def test_the_new_names_stay_free_for_programs_that_use_them():
    class Tagged(Cell):
        founder_id = None
        parameters = {"clones": 3}

    model = SwapModel(np.eye(2), [Species("A", cell=Tagged)], reporters={"clones": "clones"})
    assert model.agents.get("founder_id") == [None, None]
    assert model.to_dataset().clones.values.tolist() == [3]
    rows = mesa.batch_run(Counted, {"clones": [1, 2]}, max_steps=1, display_progress=False)
    assert from_batch_run(rows).clones.values.tolist() == [1, 2]
