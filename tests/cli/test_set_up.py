"""Work is not lost to Ctrl-C or to another command."""

import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from mesa_swap import ensemble
from mesa_swap.cli.output import output_folder
from mesa_swap.io import load_results
from mesa_swap.io.archive import read_archive
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps.store import stored_runs

COMMAND = [sys.executable, "-m", "mesa_swap"]


@pytest.mark.slow
@pytest.mark.once
def test_ctrl_c_keeps_the_finished_runs_and_says_how_to_go_on(tmp_path, mesa_swap):
    command = [*COMMAND, "run", "mixing", "--replicates", "100"]
    store = tmp_path / "results/mixing/unfinished"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while len(list(stored_runs(store))) < 5:
            assert process.poll() is None
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        told = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    kept = sorted(stored_runs(store))
    assert len(kept) >= 5
    assert f"{len(kept)} finished runs are kept" in told
    header, arrays = read_archive(kept[0])
    first_run = dict(zip(header["dimensions"], arrays, strict=True))

    _, *words_to_go_on = shlex.split(told.splitlines()[-1])
    mesa_swap(*words_to_go_on)
    data = load_results(tmp_path / "results/mixing/results.nc")
    assert first_run["seed"].item() in data.seed
    assert data.equals(ensemble(MixingModel, 100, seed=int(data.attrs["seed"])))
    assert {path.name for path in tmp_path.glob("results/*/*")} == {"results.nc", "figure.png"}


@pytest.mark.slow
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
