"""A fit is the same, bit for bit, wherever its simulations are made."""

import os
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from scipy.stats import uniform

from mesa_swap import Species, SwapModel
from mesa_swap.inference import Experiment
from mesa_swap.sweeps import forking
from tests.helpers.notebook import cell
from tests.inference.test_running import FULL, assert_same, dying, fit, fit_tiring, survivors

pytestmark = pytest.mark.slow

# Python's global `random` is left out, as Dask's own threads draw from it too.
NOTEBOOK = """
OFFSET = [0]
GENERATOR = np.random.default_rng(5)

class Frail(Cell):
    parameters = {"frailty": 1.0}
    @local
    def move_probability(self, move):
        return super().move_probability(move) / (1 + self.model.frailty)

def maker(width):
    layout = Layout(width, 5).fill("A", 0.8)
    return lambda death_rate, rng: SwapModel(
        layout, [Species("A", death_rate=death_rate, cell=Frail)], rng=rng
    )

def summary(model):
    OFFSET[0] += 1
    noise = np.random.normal() + GENERATOR.normal()
    return model.counts["A"] + OFFSET[0] + noise, model.occupancy[0].sum()
"""


def noisy(model, generator, seen):
    seen.append(model.seed)
    return survivors(model) + generator.normal() + len(seen)


def from_a_notebook(**where):
    user = cell(NOTEBOOK)
    priors = {"death_rate": uniform(0, 3), "frailty": uniform(0, 3)}
    posterior = fit(user["maker"](6), priors, [11, 2], summary=user["summary"], **where)
    assert user["OFFSET"] == [0]
    return posterior


def a_template_and_a_summary_with_a_state(**where):
    template = SwapModel(FULL, [Species("A")])
    summary = partial(noisy, generator=np.random.default_rng(1), seen=[])
    return fit(template, {"A.death_rate": uniform(0, 3)}, summary=summary, **where)


def lab_data(**where):
    counts = pd.DataFrame({"time": [0, 1] * 2, "count": [20, 8, 24, 9], "replicate": [1, 1, 2, 2]})
    experiment = Experiment(counts, start_from_data=True, noise={"count": 1})
    return fit(observed=experiment, summary=None, until=None, **where)


FITS = [from_a_notebook, a_template_and_a_summary_with_a_state, lab_data, fit_tiring]


def strictly(make_fit, **where):
    """Falling back on this process would hide a fault, so it is an error."""
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", "a run changes|.*fork")
        warnings.filterwarnings("ignore", category=ResourceWarning)
        return make_fit(**where)


@cache
def in_this_process(make_fit):
    posterior = strictly(make_fit, workers=1)
    assert not posterior.simulations.failed.any()
    return posterior


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks.")
@pytest.mark.parametrize("make_fit", FITS)
def test_forked_workers(make_fit, monkeypatch):
    monkeypatch.setattr(forking, "is_safe", lambda: True)  # Other tests may have left threads.
    assert_same(strictly(make_fit, workers=2), in_this_process(make_fit))


def test_fresh_workers(monkeypatch):
    monkeypatch.setattr(forking, "is_safe", lambda: False)
    assert_same(strictly(from_a_notebook, workers=2), in_this_process(from_a_notebook))


@pytest.mark.once
@pytest.mark.parametrize("make_fit", FITS)
def test_threads(make_fit):
    with ThreadPoolExecutor(2) as threads:
        assert_same(strictly(make_fit, executor=threads), in_this_process(make_fit))


@pytest.mark.once
def test_a_dask_cluster(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2}
    with (
        LocalCluster(n_workers=1, local_directory=str(tmp_path), **options) as cluster,
        Client(cluster) as client,
    ):
        for make_fit in FITS:
            assert_same(strictly(make_fit, executor=client), in_this_process(make_fit))


@pytest.mark.once
def test_a_crashed_worker_fails_only_its_own_simulation():
    fatal_seed = int(fit().simulations.seeds[30])

    def failing(death_rate, rng):
        if rng == fatal_seed:
            raise MemoryError
        return dying(death_rate, rng)

    def crashing(death_rate, rng):
        if rng == fatal_seed:
            os._exit(1)
        return dying(death_rate, rng)

    posterior = fit(crashing, workers=2)
    assert np.flatnonzero(posterior.simulations.failed).tolist() == [30]
    assert "worker process died" in " ".join(posterior.doubts)
    assert posterior.samples.equals(fit(failing).samples)
