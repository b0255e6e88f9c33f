"""A fit goes on from its folder, which never mixes the simulations of different fits."""

import shutil
import subprocess
import sys

import pytest
from filelock import FileLock
from scipy.stats import uniform

from mesa_swap import sweep
from mesa_swap.inference import simulating
from mesa_swap.inference.folder import FitFolder, read_header
from tests.helpers.notebook import cell
from tests.helpers.paths import ROOT
from tests.inference.test_running import assert_same, dying, fit, survivors


@pytest.fixture
def made(monkeypatch):
    """The seed of each simulation that is made after the trials."""
    seeds = []
    simulate = simulating.simulate

    def listing(job, setting, seed):
        seeds.append(seed)
        return simulate(job, setting, seed)

    monkeypatch.setattr(simulating, "simulate", listing)
    return seeds


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    return fit(out=folder), folder


@pytest.fixture
def out(finished, tmp_path):
    """A copy of the folder of a finished fit."""
    return shutil.copytree(finished[1], tmp_path / "fit")


def stored_seeds(folder):
    return {key.seed for key in FitFolder(folder, read_header(folder)).load()}


def assert_resumes(folder, made, uninterrupted):
    """The same call gives the same result, and makes just the simulations that are missing."""
    missing = set(uninterrupted.simulations.seeds) - stored_seeds(folder)
    made.clear()
    assert_same(fit(out=folder), uninterrupted)
    assert 0 < len(made) < 84
    assert sorted(made) == sorted(missing)


def test_a_finished_fit_is_repeated_from_its_folder_with_its_seed(finished, out, made):
    assert_same(fit(out=out, seed=None), finished[0])
    assert made == []


def test_after_ctrl_c(finished, tmp_path, made, monkeypatch):
    simulate = simulating.simulate

    def interrupted(job, setting, seed):
        if len(made) == 60:
            raise KeyboardInterrupt
        return simulate(job, setting, seed)

    with monkeypatch.context() as patch:
        patch.setattr(simulating, "simulate", interrupted)
        with pytest.raises(KeyboardInterrupt):
            fit(out=tmp_path)
    assert_resumes(tmp_path, made, finished[0])


@pytest.mark.slow
@pytest.mark.once
def test_after_a_killed_process(finished, tmp_path, made):
    program = """
import os, signal, sys
from mesa_swap.inference.folder import FitFolder
from tests.inference.test_running import fit
save = FitFolder.save
def save_and_die(folder, outcomes):
    save(folder, outcomes)
    if len(folder.load()) > 40:
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
FitFolder.save = save_and_die
fit(out=sys.argv[1], workers=2)
"""
    assert subprocess.run([sys.executable, "-c", program, tmp_path], cwd=ROOT).returncode != 0
    assert_resumes(tmp_path, made, finished[0])


def test_a_damaged_batch_is_made_again(finished, out, made):
    largest = max(out.glob("simulations/*.npz"), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:-50])
    (out / "simulations" / ".unfinished-1.npz").write_text("half")
    assert_resumes(out, made, finished[0])
    assert len(stored_seeds(out)) == 100


@pytest.mark.slow
@pytest.mark.once
def test_a_larger_budget_uses_the_simulations_of_the_rounds_again(tmp_path, made):
    smaller = fit(out=tmp_path, simulations=700).simulations
    made.clear()
    larger = fit(out=tmp_path, simulations=1000)
    assert not set(made) & set(smaller.seeds[smaller.purposes == "fitting"])
    assert_same(larger, fit(simulations=1000))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 2}, "seed was 1, now 2"),
        ({"observed": 12}, "the data and their options"),
        ({"priors": {"death_rate": uniform(0, 4)}}, "priors was .*0 to 3.*now .*0 to 4"),
        ({"until": 2}, "until was 1, now 2"),
        ({"fixed": {"rho": 0}}, "rho was not set"),
        ({"model": lambda death_rate, rng: dying(death_rate, rng)}, "model was"),
        ({"summary": lambda model: survivors(model) + 1}, "other code"),
    ],
)
def test_another_fit_is_refused(out, change, message):
    with pytest.raises(ValueError, match=message):
        fit(out=out, **change)
    assert len(stored_seeds(out)) == 100


@pytest.mark.slow
def test_changed_code_is_refused_even_if_the_trials_do_not_show_it(tmp_path):
    user = cell("""
def rate_of(value):
    return min(value, 100)
def make(death_rate, rng):
    cells = Species("A", death_rate=rate_of(death_rate))
    return SwapModel(Layout(6, 5).fill("A"), [cells], rng=rng)
""")
    fit(user["make"], out=tmp_path)
    cell("def rate_of(value):\n    return min(value, 200)", user)
    with pytest.raises(ValueError, match=r"rate_of.* has changed"):
        fit(user["make"], out=tmp_path)
    assert "resume_anyway" in fit(user["make"], out=tmp_path, resume_anyway=True).notes[-1]


@pytest.mark.slow
def test_a_changed_file_that_the_code_reads_is_noticed(tmp_path):
    file = str(tmp_path / "offset.txt")

    def summary(model):
        with open(file) as opened:
            return survivors(model) + int(opened.read())

    (tmp_path / "offset.txt").write_text("0")
    fit(summary=summary, out=tmp_path / "fit")
    (tmp_path / "offset.txt").write_text("1")
    with pytest.raises(ValueError, match="now come out differently"):
        fit(summary=summary, out=tmp_path / "fit")


def test_a_fit_and_a_sweep_do_not_share_a_folder(out, tmp_path):
    options = {"until": 1, "workers": 1}
    sweep(dying, {"death_rate": [1]}, out=tmp_path / "sweep", **options)
    with pytest.raises(FileExistsError, match="is not a fit's"):
        fit(out=tmp_path / "sweep")
    with pytest.raises(FileExistsError, match="is not a sweep's"):
        sweep(dying, {"death_rate": [1]}, out=out, **options)


def test_a_folder_in_use_is_refused(out):
    with FileLock(out / ".lock"), pytest.raises(RuntimeError, match="in use by another fit"):
        fit(out=out)


@pytest.mark.parametrize("text", ["{", "[1]", '{"format_version": 1}'])
def test_a_damaged_header_is_refused(out, text):
    (out / "fit.json").write_text(text)
    with pytest.raises(ValueError, match=r"fit\.json is damaged"):
        fit(out=out, seed=None)
