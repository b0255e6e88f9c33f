"""When workers may be forked, and what a fresh one imports."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.once


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
@pytest.mark.parametrize(
    ("threads", "start"),
    [
        # A thread that Python does not know of, as a compiled library starts one.
        ("2", "libc.pthread_create(ctypes.byref(ctypes.c_ulong()), None, libc.pause, None)"),
        ("2", "numba.njit(parallel=True)(lambda a: a.sum())(np.ones(9))"),
        ("1", "numba.njit(parallel=True)(lambda a: a.sum())(np.ones(9))"),
    ],
)
def test_workers_are_forked_beside_numpys_threads_and_no_others(threads, start):
    program = f"""
import ctypes, numba, numpy as np
from mesa_swap.sweeps import forking
libc = ctypes.CDLL(None)
np.ones((300, 300)) @ np.ones((300, 300))
before = forking.is_safe()
{start}
print(before, forking.is_safe())
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": threads, "NUMBA_NUM_THREADS": threads}
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.split() == ["True", "False"]


@pytest.mark.slow
def test_no_worker_dies_after_numba_has_run_in_parallel():
    program = """
import numba, numpy as np
from mesa_swap import sweep
from mesa_swap.scenarios import MixingModel
total = numba.njit(parallel=True)(lambda a: a.sum())
def make(rng):
    reporters = {"total": lambda model: total(np.ones(9))}
    return MixingModel(width=5, reporters=reporters, rng=rng)
print(sweep(make, {}, replicates=2, until=1, workers=2).total.values.min())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["9.0"]
    assert "fork()" not in done.stderr  # OpenMP says so when it ends a forked worker.
    assert "made in this process" not in done.stderr


@pytest.mark.slow
def test_a_file_in_the_current_folder_does_not_hide_a_module_from_workers(tmp_path):
    (tmp_path / "random.py").write_text("open('was run', 'w')\nraise SystemExit(1)")
    script = """
from mesa_swap import ensemble
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps import forking
forking.is_safe = lambda: False
print(ensemble(MixingModel, 2, until=1, seed=1, workers=2).sizes["replicate"])
"""
    (tmp_path / "scripts").mkdir()
    (tmp_path / "scripts" / "run.py").write_text(script)
    command = [sys.executable, "scripts/run.py"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.stdout, (tmp_path / "was run").exists()) == ("2\n", False), done.stderr
