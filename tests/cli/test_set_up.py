"""Work is not lost to Ctrl-C, to another command, or to the machine's limits."""

import errno
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching

from mesa_swap import SwapModel, ensemble
from mesa_swap.cli.output import output_folder
from mesa_swap.io import load_results, save_results
from mesa_swap.scenarios import MixingModel
from mesa_swap.state.compiled import kernel
from mesa_swap.utilities import memory
from tests.helpers import browser

COMMAND = [sys.executable, "-m", "mesa_swap"]


@pytest.mark.once
@pytest.mark.long
def test_ctrl_c_keeps_the_finished_runs_and_says_how_to_go_on(tmp_path, mesa_swap):
    command = [*COMMAND, "run", "mixing", "--replicates", "200"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while len(parts := sorted(tmp_path.rglob("[0-9]*.npz"))) < 5:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        told = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert int(re.search(r"(\d+) finished runs are kept", told)[1]) >= 5
    first = np.load(parts[0])["6"].item()  # its seed
    mesa_swap(*shlex.split(told.splitlines()[-1])[1:])
    data = load_results(tmp_path / "results/mixing/results.nc")
    assert first in data.seed
    assert data.equals(ensemble(MixingModel, 200, seed=int(data.attrs["seed"])))
    assert {path.name for path in tmp_path.glob("results/*/*")} == {"results.nc", "figure.png"}


def test_unfinished_runs_of_other_settings_are_dropped_only_when_asked(mesa_swap):
    mesa_swap("sweep mixing --replicates 1 --width 9 --workers 1 --out out/unfinished")
    assert "--overwrite" in mesa_swap("run mixing --replicates 2 --width 8 --out out", fails=True)
    assert list(Path("out/unfinished").rglob("*.npz"))
    mesa_swap("run mixing --replicates 2 --width 8 --out out --overwrite")
    assert load_results("out/results.nc").sizes["x"] == 8


def test_commands_at_once_have_a_folder_each(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with output_folder(None, "mixing", ["a"], False) as first:
        with output_folder(None, "mixing", ["a"], False) as second:
            assert (first, second) == (Path("results/mixing"), Path("results/mixing-2"))
        (first / "a").touch()
    assert [path.name for path in tmp_path.glob("results/*")] == ["mixing"]


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": "4000", "slurm/job/step/memory.max": "max"},
        ),
        ("0::/", {"memory.max": "4000"}),
        (
            "5:cpu:/a\n4:memory:/a/b",
            {"memory/a/memory.limit_in_bytes": "4000", "a/memory.max": "1"},
        ),
    ],
)
def test_the_limits_of_all_control_groups_are_found(tmp_path, membership, files):
    for name, text in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(memory._group_limits(tmp_path / "self", tmp_path)) == [4000]


@pytest.mark.parametrize("name", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_limit_on_the_process_is_known(monkeypatch, name):
    resource = pytest.importorskip("resource")
    limits = {getattr(resource, name): (10**9, -1)}
    monkeypatch.setattr(resource, "getrlimit", lambda which: limits.get(which, (-1, -1)))
    with pytest.raises(ValueError, match=r"limit for this process is 0\.2 GB"):
        SwapModel(record="occupancy").advance_to(200_000)


def add_one(number):
    return number + 1


@pytest.mark.parametrize(
    ("method", "error"),
    [("_open_for_write", OSError(errno.ENOSPC, "No space")), ("_load_index", EOFError())],
)
def test_kernels_compile_in_memory_if_the_cache_is_full_or_spoilt(monkeypatch, method, error):
    calls = []

    def fail(*arguments):
        calls.append(arguments)
        raise error

    monkeypatch.setattr(caching.IndexDataCacheFile, method, fail)
    monkeypatch.setattr(caching.IndexDataCacheFile, "flush", lambda self: None)
    assert kernel(add_one)(1) == 2
    assert calls


@pytest.mark.parametrize("name", ["A/B", "/", " padded ", ".", "", "a\0b", "50% µm²", 3])
@pytest.mark.parametrize("keep", ["runs", "means"])
def test_a_reporter_of_any_name_is_stored(tmp_path, name, keep):
    reporters = {name: lambda model: np.arange(2.0)}
    data = ensemble(MixingModel, 2, until=1, width=5, reporters=reporters, keep=keep)
    save_results(data, tmp_path / "results.nc")
    assert load_results(tmp_path / "results.nc").identical(data)


@pytest.mark.parametrize(
    ("reporters", "cause"),
    [({"all": lambda model: {}}, "cannot go in a Dataset"), ({"count_error": "rho"}, "rename it")],
)
def test_a_reporter_that_cannot_be_kept_is_refused_before_the_runs(reporters, cause):
    with pytest.raises(ValueError, match=cause):
        ensemble(MixingModel, 10**6, reporters=reporters, keep="means")


def test_the_folder_that_solara_makes_is_not_taken_for_its_assets(tmp_path, monkeypatch):
    (tmp_path / "share/solara/cdn").mkdir(parents=True)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(browser, "chromium", lambda: "chromium")
    monkeypatch.setattr(browser.importlib.metadata, "distributions", lambda name: [])
    assert "offline assets" in browser.what_is_missing()
