"""A sweep gives the same results wherever it runs, survives failures, and refuses bad plans."""

import errno
import itertools
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from filelock import FileLock

from examples.drift import Drifter
from mesa_swap import Cell, SweepError, compare, ensemble, local, measure, summarise, sweep
from mesa_swap.io import load_results
from mesa_swap.scenarios import ColonisationModel, MixingModel, SortingModel, TracerModel
from mesa_swap.sweeps import store, workers

FIXED = {"width": 20, "height": 5, "dt": 10}


def small(vary=None, model=MixingModel, **options):
    defaults = {"fixed": FIXED, "replicates": 4, "until": 30, "seed": 4}
    if "executor" not in options:
        defaults["workers"] = 1
    if vary is None:
        vary = {"rho": [0, 0.5]}
    return sweep(model, vary, **(defaults | options))


def parts(folder):
    return sorted(folder.glob("parts/*/[0-9]*.npz"))


def test_each_run_is_the_model_with_its_seed():
    data = small({"rho": [0, 1], "start": ["block", "full"]})
    assert len(np.unique(data.seed)) == 16
    run = data.sel(rho=1, parameter_start="full", replicate=2)
    model = MixingModel(rho=1, start="full", rng=run.seed.item(), **FIXED)
    model.advance_to(30)
    assert (model.to_dataset().profile == run.profile).all()


def test_a_models_own_attributes_do_not_make_it_a_scenario_file():
    class WithDefaults(MixingModel):
        defaults = {"colour": "red"}

    data = small({"rho": [0, 1]}, model=WithDefaults)
    np.testing.assert_array_equal(data.profile, small({"rho": [0, 1]}).profile)


def test_results_do_not_depend_on_order_or_on_what_is_added():
    first = small({"rho": [0, 0.5], "rate_a": [1, 2]})
    more = small({"rate_a": [3, 2.0, 1.0], "rho": [1, 0.5, 0]}, replicates=6)
    common = more.sel(rho=[0, 0.5], rate_a=[1, 2], replicate=range(4)).transpose("rho", ...)
    assert (common.profile == first.profile).all()
    alone = ensemble(MixingModel, 4, until=30, seed=4, **FIXED)
    assert (alone.profile == first.profile.sel(rho=0.5, rate_a=1)).all()
    assert (small(seed=5).seed != small().seed).all()


@pytest.mark.slow
@pytest.mark.once
@pytest.mark.parametrize("keep", ["runs", "means"])
def test_every_executor_gives_the_same_results(keep):
    class Local(Drifter):  # Workers cannot import it.
        pass

    options = {"vary": {"bias": [0, 0.8]}, "fixed": FIXED | {"cell": Local}, "keep": keep}
    expected = small(**options)
    assert small(**options, workers=2).identical(expected)
    for executor in (ThreadPoolExecutor(3), ProcessPoolExecutor(2, get_context("spawn"))):
        with executor:
            assert small(**options, executor=executor).identical(expected)


@pytest.mark.slow
def test_workers_see_a_class_as_it_is_now(monkeypatch):
    monkeypatch.setattr(Drifter, "parameters", {"bias": -1})
    options = {"fixed": FIXED | {"cell": Drifter}}
    assert small(**options, workers=2).identical(small(**options))


@pytest.mark.slow
@pytest.mark.once
def test_dask_gives_the_same_results_though_a_worker_is_killed(tmp_path):
    options = {"replicates": 60, "fixed": {"cell": Drifter}, "until": 300}
    settings = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": str(tmp_path / "dask"),
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        stored_at_the_kill = []

        def kill():
            for _ in range(6000):
                if len(parts(tmp_path / "out")) >= 10:
                    os.kill(victim, signal.SIGKILL)
                    stored_at_the_kill.append(len(parts(tmp_path / "out")))
                    return
                time.sleep(0.01)

        killer = threading.Thread(target=kill)
        killer.start()
        data = small(**options, executor=client, out=tmp_path / "out")
        killer.join()
        by_address = small(executor=cluster.scheduler_address)
    assert stored_at_the_kill[0] < 120
    assert data.identical(small(**options))
    assert by_address.identical(small())


@pytest.mark.parametrize(
    ("model", "fixed"),
    [
        (ColonisationModel, {"division_a": 0.3}),
        (TracerModel, {}),
        (SortingModel, {"p": 0.2}),
    ],
)
def test_running_means_are_those_of_the_runs(model, fixed):
    runs, means = (
        small(model=model, fixed=FIXED | fixed, until=200, keep=keep) for keep in ("runs", "means")
    )
    for name in {"profile", "count", "fill_time", "ssd", "unlike_bonds"} & set(runs):
        xr.testing.assert_allclose(
            measure.over_replicates(means, name), measure.over_replicates(runs, name)
        )
    assert "replicate" not in means.dims
    tables = [
        summarise(data).filter(regex="^(count|fill|unlike|runs)|d_star_A$")
        for data in (runs, means)
    ]
    pd.testing.assert_frame_equal(*tables)


def test_an_ensemble_can_keep_only_its_means():
    runs, means = (
        ensemble(MixingModel, 3, until=20, seed=1, keep=keep, **FIXED) for keep in ("runs", "means")
    )
    pd.testing.assert_frame_equal(compare(means).profiles, compare(runs).profiles)


def test_sizes_and_steps_can_be_varied():
    data = small({"width": [10, 20], "dt": [10, 15]}, fixed={"height": 5})
    assert list(data.time) == [0, 10, 15, 20, 30]
    assert data.profile.sel(width=10, dt=15, replicate=0, species="A").count() == 3 * 10
    assert summarise(data).spread_A.notna().all()


class Unlucky(MixingModel):
    def step(self):
        if self.rho == 0.5 and self.seed % 2:
            raise ZeroDivisionError("bad luck")
        super().step()


class Crashing(MixingModel):
    def step(self):
        if self.rho == 0.5:
            os._exit(3)
        super().step()


def test_a_failing_run_is_reported_and_loses_no_other():
    with pytest.raises(
        SweepError, match=r"rho=0\.5, replicate \d \(seed \d+\): ZeroDivisionError: bad luck"
    ) as caught:
        small(model=Unlucky, replicates=8)
    results = caught.value.results
    whole = small(replicates=8)
    failed = (whole.rho == 0.5) & (whole.seed % 2 == 1)
    assert len(caught.value.failures) == failed.sum() > 0
    assert results.profile.equals(whole.profile.where(~failed))
    assert summarise(results).runs.tolist() == [8, 8 - failed.sum()]
    xr.testing.assert_allclose(measure.profiles(results).value, results.profile.mean("replicate"))


@pytest.mark.slow
@pytest.mark.once
def test_a_run_that_kills_its_worker_loses_no_other():
    with pytest.raises(SweepError, match="worker process died") as caught:
        small({"rho": [0.5, 0]}, model=Crashing, replicates=1, workers=2)
    assert caught.value.results.completed.values.tolist() == [[False], [True]]


def test_a_resumed_sweep_runs_only_what_is_missing_or_damaged(tmp_path, monkeypatch):
    small(out=tmp_path)
    truncated, flipped, empty, gone, *_ = parts(tmp_path)
    truncated.write_bytes(truncated.read_bytes()[:500])
    content = bytearray(flipped.read_bytes())
    content[content.rindex(b"NUMPY") + 200] ^= 1
    flipped.write_bytes(content)
    empty.write_bytes(b"")
    gone.unlink()
    expected = small({"rho": [0, 0.5, 1]}, replicates=5)
    simulate = workers.simulate
    seeds_run = []

    def counting_simulate(job, setting_index, seed):
        seeds_run.append(seed)
        return simulate(job, setting_index, seed)

    monkeypatch.setattr(workers, "simulate", counting_simulate)
    assert small({"rho": [0, 0.5, 1]}, replicates=5, out=tmp_path, seed=None).identical(expected)
    assert len(seeds_run) == 4 + 2 + 5  # the damaged runs, a fifth replicate, and a new value


def test_a_failed_write_stops_the_sweep_and_leaves_it_resumable(tmp_path, monkeypatch):
    calls = itertools.count()
    write = np.lib.format.write_array

    def filling_disk(*arguments, **options):
        if next(calls) >= 35:
            raise OSError(errno.ENOSPC, "No space left on device")
        write(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(np.lib.format, "write_array", filling_disk)
        with pytest.raises(OSError, match="No space"):
            small(out=tmp_path)
    assert len(parts(tmp_path)) == len(list(tmp_path.glob("parts/*/*"))) == 3
    assert small(out=tmp_path).identical(small())


@pytest.mark.slow
@pytest.mark.once
def test_after_kills_at_several_moments_the_command_ends_as_an_unbroken_one(tmp_path):
    command = [sys.executable, "-m", "mesa_swap", "sweep", "mixing", "--vary", "rho=0,0.5,1"]
    command += ["--replicates", "60", "--seed", "4", "--workers", "2", "--out", str(tmp_path)]
    for stored in (0, 20, 90, 180):
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as process:
            while not (tmp_path / "sweep.json").exists() or len(parts(tmp_path)) < stored:
                assert process.poll() is None
                time.sleep(0.01)
            process.kill()
    subprocess.run(command, check=True, capture_output=True)
    expected = sweep(MixingModel, {"rho": [0, 0.5, 1]}, replicates=60, seed=4, workers=1)
    assert load_results(tmp_path / "results.nc").identical(expected)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "summary.csv"), summarise(expected), check_dtype=False
    )
    assert (tmp_path / "summary.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("change", "told"),
    [
        ({"seed": 5}, "seed was 4, now 5"),
        ({"until": 40}, "until was 30, now 40"),
        ({"fixed": FIXED | {"rate_b": 2}}, "rate_b was not set, now 2"),
        ({"vary": {"rate_a": [1]}}, "varied was"),
        ({"model": ColonisationModel}, "model was"),
    ],
)
def test_a_folder_with_other_settings_is_refused(tmp_path, change, told):
    small(out=tmp_path, replicates=1)
    with pytest.raises(ValueError, match=told):
        small(out=tmp_path, **change)


def test_a_folder_made_with_other_rules_is_refused(tmp_path):
    def fixed(chance):
        class Rule(Cell):
            @local
            def swap_probability(self, move):
                return chance * super().swap_probability(move)

        return FIXED | {"cell": Rule}

    assert small(out=tmp_path, fixed=fixed(0.1)).identical(small(out=tmp_path, fixed=fixed(0.1)))
    with pytest.raises(ValueError, match=r"the code of .*Rule has changed"):
        small(out=tmp_path, fixed=fixed(0.2))


def test_a_folder_in_use_or_with_other_files_is_refused(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(RuntimeError, match="in use by another sweep"):
        small(out=tmp_path)
    (tmp_path / "results.nc").write_text("precious")
    with pytest.raises(FileExistsError, match="not a sweep's"):
        small(out=tmp_path)
    assert not (tmp_path / store.HEADER_FILE).exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vary": {"rh": [1]}}, "Did you mean 'rho'"),
        ({"vary": {"bais": [1]}, "fixed": {"cell": Drifter}}, "Did you mean 'bias'"),
        ({"vary": {"rho": [1, 1.0]}}, "repeat"),
        ({"vary": {"rho": 1}}, "must be a list"),
        ({"vary": {"rho": [2]}}, "rho must be between"),
        ({"vary": {"rng": [1, 2]}}, "follows from the sweep's seed"),
        ({"replicates": 10**9}, "too many"),
        ({"replicates": 10**6, "until": 1e5}, "GB of memory"),
        ({"model": lambda rho, rng: MixingModel(rho, rng=1), "fixed": {}}, "ignores its seed"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_starts(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        small(**options)


@pytest.mark.parametrize(
    ("reporters", "cause"),
    [({"all": lambda model: {}}, "cannot go in a Dataset"), ({"count_error": "rho"}, "rename it")],
)
def test_a_reporter_that_cannot_be_kept_is_refused_before_the_runs(reporters, cause):
    with pytest.raises(ValueError, match=cause):
        ensemble(MixingModel, 10**6, reporters=reporters, keep="means")
