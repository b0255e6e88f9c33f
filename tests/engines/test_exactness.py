"""Each engine against exact results. Every test has a slightly wrong control that it rejects."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats

from mesa_swap import Cell, Layout, Species, SwapModel, local
from mesa_swap.engines.bins import NO_BIN, TOTAL_WEIGHT
from tests.helpers.exactness import SORTING, TURNOVER, worst_score
from tests.helpers.master_equation import ACCEPT, REJECT, Process, p_value
from tests.helpers.sampling import separate_runs, tiled_runs

pytestmark = pytest.mark.once

START = np.array([[1, 2], [1, 0], [2, 0]])
FULL = np.array([[1, 1], [1, 2], [2, 2]])
CYCLE = Process(
    (3, 2),
    move=(1.0, 0.0),
    divide=(0.0, 0.9),
    die=(0.1, 0.0),
    switch={(1, 2): 0.5, (2, 1): 0.2},
    offspring={2: 1},
    blocked=((2, 1),),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "start", "mistake", "side"),
    [
        (replace(SORTING, adhesion=(0, 0)), START, {"rho": 0.6}, 170),
        (SORTING, START, {"move": (1.0, 2.2)}, 170),
        (SORTING, FULL, {"adhesion": (0.45, 0.3)}, 170),
        (TURNOVER, START, {"divide": (0.48, 0.2)}, 170),
        (TURNOVER, FULL, {"die": (0.1, 0.26)}, 120),
        (CYCLE, START, {"switch": {(1, 2): 0.43, (2, 1): 0.2}}, 120),
    ],
    ids=["unequal rates", "adhesion", "full", "division", "death", "switching and a mask"],
)
def test_walled_lattices_follow_the_master_equation(engine, process, start, mistake, side):
    """With side² runs, the control is rejected for 999 seeds in 1000. Quick engines make more."""
    samples = tiled_runs(process, start, 1.5, engine, side if engine == "python" else 170)
    assert p_value(samples, process.law(start, 1.5)) > ACCEPT
    assert p_value(samples, replace(process, **mistake).law(start, 1.5)) < REJECT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "start"),
    [
        (replace(SORTING, adhesion=(0, 0), torus=True), START),
        (replace(TURNOVER, torus=True), START),
        (replace(CYCLE, torus=True), START),
        (replace(TURNOVER, shape=(6, 1), torus=True), START.reshape(6, 1)),
        (replace(SORTING, shape=(3, 3), torus=True), np.array([[1, 1, 0], [0, 0, 0], [0, 2, 0]])),
    ],
    ids=["unequal rates", "turnover", "switching and a mask", "one row", "sparse"],
)
def test_tori_follow_the_master_equation(engine, process, start):
    samples = separate_runs(process, start, 1.5, engine, runs=1500)
    assert p_value(samples, process.law(start, 1.5)) > ACCEPT
    assert p_value(samples, replace(process, torus=False).law(start, 1.5)) < REJECT


@pytest.mark.slow
@pytest.mark.parametrize("gap", [1, 3], ids=["drawing sites", "drawing cells"])
@pytest.mark.parametrize("engine", ["direct", "auto"])
def test_dense_and_sparse_lattices_and_changes_of_engine_are_exact(engine, gap):
    process = replace(TURNOVER, adhesion=(0.95, 0.9), divide=(0.1, 0.0), die=(0.0, 0.01))
    samples = tiled_runs(process, FULL, 40, engine, side=120, gap=gap)
    assert p_value(samples, process.law(FULL, 40)) > ACCEPT
    assert p_value(samples, process.law(FULL, 35)) < REJECT


def test_a_model_that_forgets_the_partners_bonds_is_rejected(engine):
    class OneSided(Cell):
        @local
        def swap_probability(self, move):
            return self.model.rho * self.detach_probability(move)

    samples = tiled_runs(SORTING, START, 1.5, engine, side=60, cells=(OneSided,) * 2)
    assert p_value(samples, SORTING.law(START, 1.5)) < REJECT


def heat(profile, diffusivity, time):
    """The lattice heat equation between walls."""
    difference = np.diff(np.eye(len(profile)), axis=0)
    return linalg.expm(-diffusivity * time * difference.T @ difference) @ profile


def profiles(engine, rho, time, copies=1200):
    """Column counts [copy, species, x] of strips 8 by 4, kept apart by blocked rows."""
    strip = np.zeros((8, 5), int)
    strip[:3, :4] = 1
    strip[3:5, :4] = 2
    blocked = np.tile(np.arange(5) == 4, (8, copies))
    model = SwapModel(
        np.tile(strip, copies), None, rho, dt=time, engine=engine, rng=2, blocked=blocked
    )
    model.step()
    strips = model.occupancy.reshape(8, copies, 5).transpose(1, 0, 2)
    counts = np.stack([(strips == code).sum(axis=2) for code in (1, 2)], axis=1)
    return counts, np.stack([(strip == code).sum(axis=1) for code in (1, 2)])


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 1])
def test_total_density_solves_the_heat_equation_for_any_rho(engine, rho):
    counts, start = profiles(engine, rho, 12)
    assert worst_score(counts.sum(axis=1), heat(start.sum(axis=0), 0.25, 12)) < 4.2
    assert worst_score(counts.sum(axis=1), heat(start.sum(axis=0), 0.18, 12)) > 6


@pytest.mark.slow
def test_each_species_solves_the_heat_equation_only_at_rho_one_half(engine):
    counts, start = profiles(engine, 0.5, 12)
    assert worst_score(counts[:, 1], heat(start[1], 0.25, 12)) < 4.2
    counts, start = profiles(engine, 0.2, 12)
    assert worst_score(counts[:, 1], heat(start[1], 0.25, 12)) > 6


@pytest.mark.slow
@pytest.mark.parametrize(("density", "rho"), [(0.6, 0.5), (1.0, 0.3), (1.0, 1.0)])
def test_a_tagged_cell_is_a_free_walk_across_the_seam(engine, density, rho):
    """One cell's steps along x, over times long enough to wrap, have the Skellam law."""
    layout = Layout(3, 3).fill("A", count=round(9 * density))
    lag = 4.0
    model = SwapModel(layout, [Species("A", 1.5)], rho, True, lag, engine, 3, track=1, record="")
    model.advance_to(4000 * lag)
    steps = np.diff(model.tracks()[["x", "y"]], axis=0).reshape(-1, 1).astype(int)

    def law(diffusivity):
        mean = diffusivity * lag
        return {(step,): stats.skellam.pmf(step, mean, mean) for step in range(-30, 31)}

    exact = 1.5 / 4 if rho == 0.5 else rho * 1.5 / 2
    assert p_value(steps, law(exact)) > ACCEPT
    assert p_value(steps, law(1.2 * exact)) < REJECT


@pytest.mark.slow
def test_the_time_at_which_the_lattice_fills_is_exact(engine):
    """Two still cells on a row of four: each of two gaps closes at rate 1/4, independently."""
    species = [Species("A", move_rate=0, division_rate=1)]
    times = []
    for seed in range(800):
        model = SwapModel(
            [[0], [1], [1], [0]], species, 0, False, 7, engine, seed, stop_when_full=True
        )
        model.run_model()
        assert model.clock == model.fill_time
        times.append(model.fill_time)
    assert stats.kstest(times, lambda t: (1 - np.exp(-t / 4)) ** 2).pvalue > ACCEPT
    rounded_up = np.ceil(np.array(times) / 7) * 7
    assert stats.kstest(rounded_up, lambda t: (1 - np.exp(-t / 4)) ** 2).pvalue < REJECT


def test_a_growing_colony_outgrows_its_slots_without_losing_time(engine):
    """Each lone A divides once, at rate 1, so the number left is binomial."""
    species = [Species("A", move_rate=0, division_rate=1, divides_into="B"), Species("B", 0)]
    start = np.zeros((400, 400), int)
    start[2::5, 2::5] = 1
    model = SwapModel(start, species, dt=1, engine=engine, rng=4)
    model.step()
    undivided = model.counts["A"]
    assert stats.binomtest(undivided, 6400, np.exp(-1)).pvalue > ACCEPT
    assert stats.binomtest(undivided, 6400, np.exp(-1.12)).pvalue < REJECT
    assert model.counts["B"] == 2 * (6400 - undivided)


def test_the_rejection_free_total_has_no_rounding_to_build_up():
    species = [Species("A", 1, 0.3, 0.1, 0.37), Species("B", 1e-6, adhesion=0.99)]
    layout = Layout(30, 30).fill("A", 0.4).fill("B", 0.3)
    model = SwapModel(layout, species, 0.7, True, 2000, "rejection_free", 1)
    model.step()
    engine = model.scheduler.engine
    kept = engine.bins.counters[TOTAL_WEIGHT]
    bin_of = engine.bins.bin_of.copy()
    engine.bins = None
    engine.run(model.clock, 0)
    assert (
        kept
        == engine.bins.counters[TOTAL_WEIGHT]
        == sum(1 << int(index) for index in bin_of if index != NO_BIN)
    )
    assert (bin_of == engine.bins.bin_of).all()


def test_auto_changes_engine_as_a_run_fills_and_as_it_is_opened_again():
    model = SwapModel(
        Layout(40, 40).fill("A", 0.5).fill("B", 0.2),
        [Species("A", 1, 0.1), Species("B")],
        0,
        dt=5,
        rng=1,
    )
    engines = []
    for end in (5, 500):
        model.advance_to(end)
        engines.append(model.engine)
    model.dt = 1e12
    model.step()  # A jammed lattice gets there at once.
    assert (engines, model.clock) == (["direct", "rejection_free"], 1e12 + 500)
    model = SwapModel(np.ones((40, 40)), [Species("A")], 0, dt=100, rng=1)
    model.step()
    model.rho = 1
    assert model.engine == "rejection_free"
    model.step()
    assert model.engine == "direct"
