"""Hexagons, and a torus on one axis: the same process, on the neighbours that Mesa names."""

import copy
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mesa.space import HexSingleGrid
from scipy import linalg, sparse

from mesa_swap import (
    Cell,
    Layout,
    Species,
    SwapModel,
    compare,
    io,
    lab,
    local,
    measure,
    summarise,
    sweep,
    viz,
)
from mesa_swap.scenarios import MixingModel, SortingModel
from tests.helpers.exactness import TURNOVER, worst_score
from tests.helpers.marked_rules import BY_HAND, START, classes_marked_by
from tests.helpers.master_equation import ACCEPT, HEXAGON, REJECT, Process, p_value
from tests.helpers.sampling import separate_runs, tiled_runs

HEX = {"lattice": "hexagonal"}
TORI = list(itertools.product([False, True], repeat=2))


@st.composite
def geometries(draw):
    lattice = draw(st.sampled_from(["square", "hexagonal"]))
    torus = draw(st.sampled_from(TORI))
    width = draw(st.integers(1, 6))
    if lattice == "hexagonal" and torus[0]:  # It can close only at an even width.
        width += width % 2
    return Process((width, draw(st.integers(1, 5))), torus, lattice=lattice)


def model_on(geometry, seed=1, cell=Cell, **options):
    start = np.random.default_rng(seed).integers(0, 3, geometry.shape)
    species = [Species("A", division_rate=0.1, cell=cell), Species("B", 2, cell=cell)]
    options |= {"lattice": geometry.lattice, "rng": seed}
    return SwapModel(start, species, torus=geometry.torus, **options)


def steps_apart(geometry):
    """For each pair of sites: the number of bonds between them, and their distance in steps."""
    sites = list(np.ndindex(geometry.shape))
    beside = [[geometry.beside(site, step) for step in geometry.steps] for site in sites]
    bonds = np.array([[each.count(site) for site in sites] for each in beside])
    return bonds, sparse.csgraph.shortest_path(bonds, unweighted=True)


@pytest.mark.parametrize("torus", [False, True])
def test_the_tests_own_hexagons_are_mesas(torus):
    mesas = HexSingleGrid(6, 5, torus)
    ours = Process((6, 5), torus, **HEX)
    for site in np.ndindex(6, 5):
        assert set(mesas.get_neighborhood(site)) == {ours.beside(site, s) for s in HEXAGON} - {None}
    assert isinstance(SwapModel(**HEX).grid, HexSingleGrid)
    assert not isinstance(SwapModel().grid, HexSingleGrid)


@given(geometries(), st.integers(1, 3))
def test_the_grid_has_those_neighbours(geometry, radius):
    grid = model_on(geometry).grid
    sites = list(np.ndindex(geometry.shape))
    options = {"moore": False} if geometry.lattice == "square" else {}
    np.testing.assert_allclose(grid.directions, geometry.steps)
    for site, apart in zip(sites, steps_apart(geometry)[1], strict=True):
        near = {other for other, steps in zip(sites, apart, strict=True) if 0 < steps <= radius}
        assert sorted(grid.get_neighborhood(site, radius=radius, **options)) == sorted(near)
        for step in geometry.steps:
            assert grid.beside(site, step) == geometry.beside(site, step)


@given(geometries(), st.integers(0, 9))
def test_patterns_are_measured_on_those_neighbours(geometry, seed):
    codes = np.random.default_rng(seed).integers(1, 3, geometry.shape)
    bonds, apart = steps_apart(geometry)
    same = codes.ravel()[:, None] == codes.ravel()
    options = {"torus": geometry.torus, "lattice": geometry.lattice}
    if bonds.any():
        share = measure.unlike_bonds(codes, **options).value
        assert share == pytest.approx(bonds[~same].sum() / bonds.sum())
    patches = np.bincount(sparse.csgraph.connected_components(bonds * same)[1])
    assert sorted(measure.cluster_sizes(codes, **options)["size"]) == sorted(patches)
    found = measure.pair_correlation(codes, species=1, **options)
    both = np.outer(codes == 1, codes == 1)
    if both.sum() > 1:
        for steps in np.unique(apart[apart > 0]):
            expected = both[apart == steps].mean() / both[apart > 0].mean()
            assert found.value[steps] == pytest.approx(expected)


class Counting(Cell):
    """It adds up its own steps."""

    way = np.zeros(2)

    def move_probability(self, move):
        assert self.model.grid.beside(self.pos, move.direction) == move.target_pos
        return 1

    def swap_probability(self, move):
        self.way = self.way + move.direction
        move.partner.way = move.partner.way - move.direction
        return 1

    def after_move(self, direction):
        self.way = self.way + direction


@pytest.mark.slow
@given(geometries())
def test_a_track_is_the_sum_of_the_directions_taken(geometry):
    model = model_on(geometry, cell=Counting, dt=8, track="all")
    first = {cell: model.grid.centre(cell.pos) for cell in model.agents}
    model.step()
    tracks = model.tracks().set_index(["particle", "frame"])[["x", "y"]]
    for cell, start in first.items():
        np.testing.assert_allclose(
            tracks.loc[cell.unique_id], [start, start + cell.way], atol=1e-12
        )


@pytest.mark.slow
@pytest.mark.parametrize("torus", TORI)
@pytest.mark.once
def test_steps_and_births_across_any_seam_have_length_one(engine, torus):
    start = np.zeros((4, 3), int)
    start[0, 2] = start[3, 0] = 1
    species = [Species("A", 1, 0.02, 0)]
    options = {"record": "tracks,ssd", "track": "all", **HEX}
    model = SwapModel(start, species, 0.5, torus, 0.02, engine, 1, **options)
    model.advance_to(20)
    data = model.to_dataset()
    squares = data.position.diff("time") ** 2
    np.testing.assert_allclose(squares.sum(("time", "cell")), data.ssd[-1, 0])
    lengths = squares.sum("axis").values.round(9)
    assert set(lengths.ravel()) <= {0, 1, 3, 4}  # The last two are rare: two steps between looks.
    assert (lengths == 1).sum() > 10 * (lengths > 1).sum()


def test_a_move_by_hand_goes_the_short_way_round_only_where_there_is_one():
    model = SwapModel(np.eye(1, 30).reshape(6, 5), [Species("A", 0)], torus="y", track="all", **HEX)
    model.step()
    (cell,) = model.agents
    model.grid.move_agent(cell, (5, -1))
    assert (cell.pos, model.grid[5, 9], model.grid.torus_adj((2, 5))) == ((5, 4), cell, (2, 0))
    model.step()
    np.testing.assert_allclose(model.tracks()[["x", "y"]].iloc[-1], (5 * 3**0.5 / 2, -1.5))
    for outside in (model.grid.torus_adj, lambda pos: model.grid.move_agent(cell, pos)):
        with pytest.raises(ValueError, match="outside"):
            outside((6, 0))


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(
    ("change", "mistake"),
    [
        (HEX, {"lattice": "square"}),
        (HEX | {"torus": (False, True), "shape": (2, 3)}, {"torus": False}),
        (HEX | {"torus": (True, False), "shape": (2, 3)}, {"torus": True}),
        ({"torus": (False, True)}, {"torus": (True, False)}),
        ({"torus": (True, False)}, {"torus": True}),
    ],
    ids=["hexagons", "hexagons in y", "hexagons in x", "squares in y", "squares in x"],
)
def test_adhesion_division_and_users_rules_follow_the_master_equation(engine, change, mistake):
    cases = (
        (TURNOVER, (Cell, Cell), {"adhesion": (0.35, 0.3)}),
        (BY_HAND, classes_marked_by(local), {"looks": 3}),
    )
    for process, cells, slip in cases:
        process = replace(process, **change)
        start = START.reshape(process.shape)
        samples = tiled_runs(process, start, 1.5, engine, 90, cells)
        assert p_value(samples, process.law(start, 1.5)) > ACCEPT
        assert p_value(samples, replace(process, **mistake).law(start, 1.5)) < REJECT
        if process.shape == (3, 2) and not process.torus:
            assert p_value(samples, replace(process, **slip).law(start, 1.5)) < REJECT


@pytest.mark.slow
@pytest.mark.once
def test_a_hexagonal_torus_follows_the_master_equation(engine):
    process = replace(BY_HAND, shape=(2, 3), torus=True, **HEX)
    start = START.reshape(2, 3)
    samples = separate_runs(process, start, 1, engine, 1000, classes_marked_by(local))
    assert p_value(samples, process.law(start, 1)) > ACCEPT
    assert p_value(samples, replace(process, torus=(True, False)).law(start, 1)) < REJECT


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("change", [HEX, HEX | {"torus": (False, True)}, {"torus": (False, True)}])
def test_densities_solve_the_heat_equation_of_the_lattice(engine, change):
    """The total does for any rho, and each species at rho = 1/2."""
    start = np.zeros((5, 3), int)
    start[0] = 1
    start[1, :2] = 2
    geometry = Process(start.shape, **change)
    bonds = steps_apart(geometry)[0]
    spread = linalg.expm(4 * (bonds - np.diag(bonds.sum(axis=0))) / len(geometry.steps))
    for rho in (0, 0.5):
        samples = tiled_runs(replace(geometry, rho=rho), start, 4, engine, 70).reshape(-1, 15)
        assert worst_score(samples > 0, spread @ (start > 0).ravel()) < 4.2
        score = worst_score(samples == 2, spread @ (start == 2).ravel())
        if rho == 0.5:
            assert score < 4.2
        else:
            assert score > 6


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize(("density", "rho"), [(0.5, 0.5), (1.0, 0.3)])
@pytest.mark.parametrize(
    ("lattice", "torus", "axis"),
    [("hexagonal", True, "x"), ("hexagonal", True, "y"), ("square", "y", "y")],
)
def test_a_tagged_cell_is_a_free_walk(engine, density, rho, lattice, torus, axis):
    layout = Layout(2, 3).fill("A", count=round(6 * density))
    lag = 4.0
    options = {"track": 1, "record": "", "lattice": lattice}
    model = SwapModel(layout, [Species("A", 1.5)], rho, torus, lag, engine, 3, **options)
    model.advance_to(2500 * lag)
    along = np.array(Process((), lattice=lattice).steps)[:, "xy".index(axis)]
    unit = along[along > 0].min()
    steps = np.diff(model.tracks()[axis]) / unit
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)

    def law(diffusivity):  # of a sum of Poisson numbers of steps, from its Fourier transform
        waves = np.exp(2j * np.pi * np.outer(np.arange(128), along / unit) / 128).mean(axis=1)
        chances = np.fft.fft(np.exp(4 * diffusivity * lag * (waves - 1))).real / 128
        return {(step,): max(chances[step], 0) for step in range(-64, 64)}

    exact = 1.5 / 4 if rho == 0.5 else rho * 1.5 / 2
    assert p_value(steps.round().astype(int), law(exact)) > ACCEPT
    assert p_value(steps.round().astype(int), law(4 / 3 * exact)) < REJECT


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (HEX | {"torus": True}, "odd width 3"),
        (HEX | {"torus": "x"}, "odd width 3"),
        ({"lattice": "hexagon"}, "Did you mean 'hexagonal'"),
        ({"torus": (True, False, True)}, "a pair"),
        ({"torus": (0, 1)}, "a pair"),
    ],
)
def test_a_geometry_that_cannot_be_is_refused(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        SwapModel(np.eye(3), **options)


def test_the_geometry_is_given_once_but_a_subclass_keeps_its_own_lattice():
    model = SwapModel(np.eye(3), torus=[False, True], **HEX)
    model.torus, model.lattice = "y", "hexagonal"
    assert (model.torus, SwapModel(torus=(True, True)).torus) == ((False, True), True)
    for name, value in (("torus", True), ("lattice", "square")):
        with pytest.raises(AttributeError, match="cannot be assigned"):
            setattr(model, name, value)
    model = SortingModel(dt=1)
    model.lattice = own = np.zeros(3)
    model.step()
    assert model.lattice is own


def test_the_two_lattices_share_no_table_and_no_theory():
    cell = classes_marked_by(local)[0]
    square, hexagonal = (
        MixingModel(width=8, height=4, cell=cell, lattice=name) for name in ("square", "hexagonal")
    )
    for model in (square, hexagonal):
        model.step()
    assert square.scheduler.rules.table is not hexagonal.scheduler.rules.table
    with pytest.raises(ValueError, match="lattice = square"):
        compare(hexagonal.to_dataset(), model=square)


@pytest.mark.slow
def test_checkpoints_and_copies_go_on_alike(engine, tmp_path):
    model = model_on(Process((6, 5), (False, True), **HEX), engine=engine, record="tracks,ssd")
    model.advance_to(3)
    io.save_checkpoint(model, tmp_path / "run.ckpt")
    others = io.load_checkpoint(tmp_path / "run.ckpt"), copy.deepcopy(model)
    for each in (model, *others):
        each.advance_to(9)
    assert all(each.to_dataset().identical(model.to_dataset()) for each in others)
    with pytest.raises(ValueError, match="lattice = hexagonal"):
        io.load_checkpoint(tmp_path / "run.ckpt", model_on(Process((6, 5), (False, True))))


def test_a_recording_knows_its_lattice_through_a_sweep_and_a_file(tmp_path):
    fixed = {"width": 60, "height": 30, "torus": (False, True), "record": "profile,occupancy"}
    options = {"replicates": 2, "until": 100, "seed": 1, "workers": 1}
    data = sweep(MixingModel, {"lattice": ["square", "hexagonal"]}, fixed=fixed, **options)
    spreads = summarise(data).spread_B
    assert spreads[1] / spreads[0] == pytest.approx(3**0.5 / 2, rel=0.05)
    alone = sweep(MixingModel, {"rho": [0.5]}, fixed=fixed | HEX, **options)
    io.save_results(alone, tmp_path / "results.nc")
    for each in (data.sel(HEX), io.load_results(tmp_path / "results.nc").sel(rho=0.5)):
        last = each.occupancy.isel(time=-1)
        share = measure.unlike_bonds(last, torus="y")
        assert share == measure.unlike_bonds(last.values, torus="y", **HEX)
        assert share != measure.unlike_bonds(last.values, torus="y")
        with pytest.raises(ValueError, match="the recording is hexagonal"):
            measure.cluster_sizes(last, torus="y", lattice="square")
    with pytest.raises(ValueError, match="mixes lattices"):
        measure.unlike_bonds(data.occupancy.isel(time=-1, replicate=0), torus="y")


@pytest.mark.slow
def test_a_scenario_file_and_the_command_take_both(mesa_swap, tmp_path):
    lattice = '[lattice]\nwidth = 9\nheight = 4\nlattice = "hexagonal"\ntorus = [false, true]\n'
    cells = '[[species]]\nname = "A"\n[[start]]\nspecies = "A"\nx = [0, 3]\n'
    (tmp_path / "own.toml").write_text(lattice + cells)
    model = io.read_scenario(tmp_path / "own.toml")()
    assert (model.lattice, model.torus) == ("hexagonal", (False, True))
    assert "RMS error of A" in mesa_swap(
        "run own.toml --torus false,true --until 5 --replicates 2 --gif"
    )
    assert io.load_results("results/own/results.nc").lattice == "hexagonal"


@pytest.mark.filterwarnings("ignore:.*fell on a taken site")
@given(st.integers(0, 99))
def test_a_start_puts_each_cell_in_the_nearest_hexagon(seed):
    points = np.random.default_rng(seed).random((3, 2)) * (70, 40)
    start = lab.start_from_positions(points, 10, (70, 40), **HEX)
    assert (start.occupancy.shape, start.occupancy.sum()) == ((9, 4), 3)
    x, y = SwapModel(start.occupancy, **HEX).grid.centre(np.indices((9, 4)))
    x, y = 10 * (x + 3**0.5 / 4), 10 * (y + 0.75)
    nearest = [np.hypot(x - across, y - up).argmin() for across, up in points]
    assert start.moved == 3 - len(set(nearest))
    assert set(nearest) <= set(np.flatnonzero(start.occupancy))


def test_a_picture_shows_each_hexagon_where_it_lies():
    model = SwapModel(np.arange(12).reshape(4, 3) % 4 % 3, **HEX)
    (image,) = viz.plot_lattice(model, ax=viz.new_figure()[1]).images
    pixels = image.get_array()
    left, right, bottom, top = image.get_extent()

    def colour_at(x, y):
        row, column = (top - y) / (top - bottom), (x - left) / (right - left)
        return tuple(pixels[int(row * len(pixels)), int(column * pixels.shape[1])])

    corners = 0.56 * np.exp(1j * np.pi / 3 * np.arange(6))
    colours = {}
    for site, code in np.ndenumerate(model.occupancy):
        x, y = model.grid.centre(site)
        colours.setdefault(code, set()).update(colour_at(x + z.real, y + z.imag) for z in corners)
    assert [len(each) for each in colours.values()] == [1, 1, 1]
    assert len(set.union(*colours.values())) == 3
