"""Running a `SwapModel`: its clock, its seeds, its copies, and its answers to bad input."""

import collections
import copy
import gc
import json
import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
import tracemalloc
import weakref
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mesa_swap
from mesa_swap import Cell, Layout, Species, SwapModel
from mesa_swap.scenarios import MixingModel, SortingModel
from tests.helpers.busy_model import busy


def test_the_default_model_runs():
    model = SwapModel()
    before = model.occupancy
    model.step()
    assert (model.clock, model.steps, model.engine) == (1, 1, "direct")
    assert (model.occupancy != before).any()


def test_steps_land_exactly_and_the_last_may_be_short():
    model = SwapModel(dt=0.1, rng=1)
    model.advance_to(1.0)
    assert model.datacollector.model_vars["clock"] == [step / 10 for step in range(11)]
    model.advance_to(1.25)
    model.step()
    assert model.datacollector.model_vars["clock"][-3:] == [1.2, 1.25, 1.35]
    with pytest.raises(ValueError, match="cannot go back"):
        model.advance_to(1)


def test_a_model_stops_at_its_stop_time_and_can_go_on():
    model = SwapModel(dt=2, stop_time=5)
    model.run_model()
    model.step()
    assert list(model.to_dataset().time) == [0, 2, 4, 5]
    model.stop_time = None
    model.advance_to(8)
    assert model.clock == 8


def test_the_fill_time_is_noted_without_stopping(engine):
    model = SwapModel([[1, 0], [0, 0]], [Species("A", 1, 1)], dt=100, engine=engine, rng=1)
    assert math.isnan(model.fill_time)
    model.step()
    assert 0 < model.fill_time < model.clock == 100


def test_reading_the_agents_changes_no_run(engine):
    def summary(model):
        return [(cell.unique_id, cell.parent_id, cell.pos, cell.species) for cell in model.agents]

    watched = busy(engine)
    alone = busy(engine)
    for _ in range(20):
        watched.step()
        assert all(watched.grid[cell.pos] is cell for cell in watched.agents.shuffle())
        alone.step()
    assert watched.to_dataset().identical(alone.to_dataset())
    assert summary(watched) == summary(alone)
    other = busy(engine, rng=6)
    other.advance_to(20)
    assert (other.occupancy != alone.occupancy).any()


def test_what_is_recorded_changes_no_run(engine):
    plain = busy(engine, track=None)
    recorded = busy(engine, track=5, record="occupancy,ssd")
    for model in (plain, recorded):
        model.advance_to(10)
    assert (plain.occupancy == recorded.occupancy).all()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda model: pickle.loads(pickle.dumps(model))])
@pytest.mark.parametrize("has_agents", [False, True])
def test_a_copy_goes_on_identically(engine, clone, has_agents):
    model = busy(engine, agent_reporters={"where": "pos"} if has_agents else None)
    model.advance_to(5)
    twin = clone(model)
    for each in (model, twin):
        each.advance_to(15)
    assert twin.to_dataset().identical(model.to_dataset())
    assert Cell(twin, "A").unique_id == Cell(model, "A").unique_id
    assert len({cell.unique_id for cell in twin.agents}) == len(twin.agents)


def test_a_copy_changes_engine_when_the_original_does():
    model = SortingModel(p=0.95, q=0.9, dt=3, rng=1)
    model.step()
    twin = pickle.loads(pickle.dumps(model))
    for each in (model, twin):
        each.advance_to(600)
    assert twin.engine == "rejection_free"
    assert twin.to_dataset().identical(model.to_dataset())


def test_seeds_of_every_kind_repeat():
    expected = MixingModel(rng=1).occupancy
    for options in ({"rng": np.int64(1)}, {"seed": 1}, {"rng": "1"}):
        assert (MixingModel(**options).occupancy == expected).all()
    for first in (MixingModel(), MixingModel(rng=np.random.default_rng(1))):
        assert (MixingModel(rng=first.seed).occupancy == first.occupancy).all()


@pytest.mark.slow
@pytest.mark.once
def test_500_models_do_not_grow_the_process():
    """A leak shows in every batch. The interpreter's own caches fill once, and then stay."""

    def growth(kept, models=500):
        before = tracemalloc.get_traced_memory()[0]
        for seed in range(models):
            model = busy("auto", rng=seed)
            model.step()
            kept.append(model.agents)
        last = weakref.ref(model)
        del model
        gc.collect()
        return tracemalloc.get_traced_memory()[0] - before, last()

    tracemalloc.start()
    try:
        batches = [growth(collections.deque(maxlen=0)) for _ in range(3)]
        control, _ = growth([], models=20)  # These are all still held.
    finally:
        tracemalloc.stop()
    assert batches[-1][1] is None
    assert min(grown for grown, _ in batches) < 50_000 < control


@pytest.mark.parametrize(
    ("initial", "species", "rho"),
    [
        (np.zeros((4, 3), int), [Species("A", 1, 1, 1)], 0.5),
        (np.eye(3, dtype=int), [Species("A", 0)], 0.5),
        (np.array([[1, 2], [2, 1]]), None, 0),
        (np.ones((1, 1), int), [Species("A")], 1),
    ],
    ids=["empty", "no rates", "jammed", "one site"],
)
def test_where_nothing_can_happen_the_clock_just_advances(engine, initial, species, rho):
    model = SwapModel(initial, species, rho, torus=True, engine=engine, track="all")
    model.advance_to(20)
    assert model.clock == 20
    assert (model.occupancy == initial).all()
    assert (model.tracks().groupby("particle")[["x", "y"]].nunique() == 1).all(axis=None)


def test_the_arrays_given_and_taken_are_copies():
    initial = np.array([[1, 0], [0, 2]])
    model = SwapModel(initial)
    initial[:] = 0
    model.occupancy[:] = 0
    assert model.occupancy.tolist() == [[1, 0], [0, 2]]


@given(
    width=st.integers(1, 6),
    height=st.integers(1, 6),
    torus=st.booleans(),
    rho=st.floats(0, 1),
    rates=st.lists(st.floats(0, 3), min_size=3, max_size=3),
    adhesion=st.floats(0, 1),
    engine=st.sampled_from(["python", "direct", "rejection_free", "auto"]),
)
def test_moves_keep_every_cell_and_tracks_end_on_it(
    width, height, torus, rho, rates, adhesion, engine
):
    species = [Species(str(k), rate, adhesion=adhesion) for k, rate in enumerate(rates)]
    initial = np.random.default_rng(width * height).integers(0, 4, (width, height))
    model = SwapModel(initial, species, rho, torus, 4, engine, 1, track="all")
    model.advance_to(12)
    assert sorted(model.occupancy.flat) == sorted(initial.flat)
    ends = model.tracks().query("time == 12")
    found = {row.particle: (row.x % width, row.y % height) for row in ends.itertuples()}
    assert found == {cell.unique_id: cell.pos for cell in model.agents}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: SwapModel(rho=1.5), "rho must be between 0 and 1"),
        (lambda: SwapModel(rho=math.nan), "rho"),
        (lambda: SwapModel(rho="0.5"), "rho must be a number"),
        (lambda: SwapModel(dt=0), "dt must be greater"),
        (lambda: SwapModel(torus="no"), "torus"),
        (lambda: SwapModel(engine="drect"), "Did you mean 'direct'"),
        (lambda: SwapModel(rng=-1), "seed"),
        (lambda: SwapModel(rng=1, seed=2), "not both"),
        (lambda: Species("A", move_rate=-1), "move_rate of species 'A'"),
        (lambda: Species("A", death_rate=math.inf), "death_rate"),
        (lambda: Species("A", adhesion=1.1), "adhesion"),
        (lambda: Species("A", cell=int), "subclass"),
        (lambda: SwapModel(species=[Species("A"), Species("A")]), "two species"),
        (lambda: SwapModel(species=[Species("A", switch_rates={"Z": 1})]), "unknown species 'Z'"),
        (lambda: SwapModel([[1, 0], [1]]), "ragged"),
        (lambda: SwapModel([1, 0]), "two-dimensional"),
        (lambda: SwapModel([[3]]), "unknown species"),
        (lambda: SwapModel([[0.5]]), "integer"),
        (lambda: SwapModel([[math.nan]]), "nan"),
        (lambda: SwapModel([[1]], blocked=[[True]]), "blocked site"),
        (lambda: SwapModel([[1]], blocked=[[True, False]]), "shape"),
        (lambda: SwapModel(Layout(3, 3).fill("C")), "unknown species 'C'"),
        (lambda: SwapModel(record="profiles"), "Did you mean 'profile'"),
        (lambda: SwapModel(ssd_step=0.1), "no effect"),
        (lambda: SwapModel(parameters={"bias": 1}), "unknown parameter"),
        (lambda: MixingModel(density_b=1.2), "density of species 'B'"),
        (lambda: MixingModel(width=10**6, height=10**6), "too large"),
        (lambda: SwapModel(np.broadcast_to(0, (10**5, 10**5))), "too large"),
        (lambda: SwapModel(record="occupancy").advance_to(1e9), "GB of memory"),
        (lambda: SwapModel().advance_to(math.inf), "finite"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        make()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
@pytest.mark.parametrize("engine", ["direct", "rejection_free"])
def test_ctrl_c_stops_a_compiled_step_and_the_model_goes_on(engine):
    program = f"""
import json
from mesa_swap import SwapModel
model = SwapModel(engine={engine!r})
model.step()
model.dt = 1e12
try:
    print("running", flush=True)
    model.step()
except KeyboardInterrupt:
    stopped = model.clock
    model.dt = 1
    model.step()
    print(json.dumps(dict(stopped=stopped, clock=model.clock, steps=model.steps)))
"""
    command = [sys.executable, "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "running\n"
            time.sleep(0.3)
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=60)
        finally:
            process.kill()
    after = json.loads(output)
    assert 1 < after["stopped"] < 1e9
    assert round(after["clock"] - after["stopped"], 6) == 1
    assert after["steps"] == 2


@pytest.mark.slow
def test_importing_loads_no_plots_pages_or_clusters():
    program = """
import sys, mesa
before = set(sys.modules)
import mesa_swap, mesa_swap.scenarios
print([name for name in ("solara", "dask", "matplotlib") if name in set(sys.modules) - before])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@pytest.mark.slow
def test_the_package_works_where_nothing_can_be_written(tmp_path):
    """A file stands where each cache folder would be, which stops even an administrator."""
    package = Path(mesa_swap.__file__).parent
    shutil.copytree(package, tmp_path / "mesa_swap", ignore=shutil.ignore_patterns("__pycache__"))
    caches = [file.parent / "__pycache__" for file in tmp_path.glob("mesa_swap/*/__init__.py")]
    for path in (*caches, tmp_path / "home"):
        path.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    program = "import mesa_swap as m; s = m.SwapModel(engine='python'); s.step(); print(m.__file__)"
    output = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, env=os.environ | homes, text=True
    )
    assert output.startswith(str(tmp_path))


def test_a_reporter_that_reads_a_later_attribute_is_told_to_assign_it_first():
    class Late(SwapModel):
        def __init__(self):
            super().__init__([[1]], reporters={"half": lambda model: model.half})
            self.half = 1

    with pytest.raises((AttributeError, RuntimeError), match="before you call it"):
        Late()
