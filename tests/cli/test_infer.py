"""What `mesa-swap infer` reads, prints and writes, and how it answers bad input."""

import json
from pathlib import Path

import pandas as pd
import pytest

from mesa_swap import ensemble, inference
from mesa_swap.cli.lab_files import read_files, with_options
from mesa_swap.io import read_scenario
from tests.helpers.paths import EXAMPLES

MODEL = """
lattice = { width = 10, height = 10 }
units = { site = 20 }
species = [{ name = "A" }]
recording = { track = 20 }

[priors]
A.move_rate = { loguniform = [0.1, 10] }
A.death_rate = { uniform = [0, 2] }
"""
FILES = {
    "model.toml": MODEL,
    "no_priors.toml": MODEL.partition("[priors]")[0],
    "too_wide.toml": MODEL + "rho = { uniform = [0, 2] }",
    "counts.csv": "time (h),count\n0,80\n1,30\n",
    "values.csv": "time (h),result\n0,80\n1,30\n",
    "first.csv": "x,y\n10,20\n50,70\n",
    "last.csv": "x,y\n30,20\n",
    "colours.csv": "time,x,y,species\n0,10,20,red\n0,50,70,green\n1,30,20,red\n",
    "slices.csv": "Slice,X,Y\n1,10,20\n1,35,5\n2,12,24\n",
}
QUICK = "--simulations 100 --workers 1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


@pytest.mark.slow
@pytest.mark.once
def test_it_writes_its_files_and_resumes(mesa_swap, recwarn):
    printed = mesa_swap(f"infer model.toml counts.csv {QUICK} --seed 1")
    assert printed.count("A.move_rate is not identified") == 1
    assert not [each for each in recwarn if "not identified" in str(each.message)]
    folder = Path("results/model")
    for name in ("posterior.nc", "corner.png", "predictions.png", "simulations.npz"):
        assert name in printed
        assert (folder / name).exists()
    assert list(pd.read_csv(folder / "samples.csv")) == ["A.move_rate", "A.death_rate"]
    intervals = pd.read_csv(folder / "intervals.csv", index_col="parameter")

    # The seed now comes from the folder.
    result = json.loads(mesa_swap(f"infer model.toml counts.csv {QUICK} --json --out {folder}"))
    move_rate, death_rate = result["parameters"].values()
    assert death_rate["value"] == pytest.approx(intervals.value["A.death_rate"])
    assert death_rate["low"] < 0.98 < death_rate["high"]  # That is log(80 / 30).
    assert move_rate["diffusivity"]["value"] == pytest.approx(100 * move_rate["value"])
    assert (result["seed"], result["simulations"], result["time_unit"]) == (1, 100, "h")
    assert "other settings" in mesa_swap(
        f"infer model.toml counts.csv {QUICK} --seed 2 --out {folder}", fails=True
    )


@pytest.mark.slow
@pytest.mark.once
def test_rules_that_print_leave_the_json_valid(mesa_swap):
    Path("rules.py").write_text((EXAMPLES / "drift.py").read_text() + "print('loaded')")
    text = MODEL.replace('"A" }', '"A", cell = "Drifter" }') + "bias = { uniform = [-1, 1] }"
    Path("model.toml").write_text(f"seed = 5\nsimulations = 100\n{text}")
    printed = mesa_swap("infer model.toml counts.csv --rules rules.py --json --workers 1")
    result = json.loads(printed)
    assert list(result["parameters"]) == ["A.move_rate", "A.death_rate", "bias"]
    assert (result["seed"], result["simulations"]) == (5, 100)
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("counts.csv model.toml", "the scenario file comes first"),
        ("model.toml counts.csv rules.py", "goes after --rules"),
        ("no_priors.toml counts.csv", "has no priors"),
        ("too_wide.toml counts.csv", "the prior of rho, uniform from 0 to 2, reaches"),
        ("model.toml missing.csv", "missing.csv"),
        ("model.toml counts.csv counts.csv", "given twice"),
        ("model.toml counts.csv --simulations 5", "simulations must be at least"),
        ("model.toml counts.csv --pixel-size 2", "--pixel-size does not apply to a time course"),
        ("model.toml counts.csv --column tiem=1", "Did you mean 'time'"),
        ("model.toml counts.csv --time 0", "there are none"),
        ("model.toml counts.csv --kind tracks --kind profiles", "once for each file"),
        ("model.toml first.csv last.csv --time 0", "2 in all, not 1"),
        ("model.toml first.csv last.csv --time 0 --time 0", "the same --time"),
        ("model.toml first.csv last.csv --time 0 --time 1 --time-unit d", "unit of time is d"),
        ("model.toml slices.csv", "--frame-interval 10 and --time-unit min"),
        ("model.toml values.csv --kind time_course", "--quantity count"),
        ("model.toml colours.csv", "species is a key of [experiment]"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_folder(mesa_swap, words, cause):
    assert cause in mesa_swap(f"infer {words}", fails=True)
    assert not Path("results").exists()


@pytest.mark.parametrize("command", ["run", "sweep --out results"])
def test_only_a_fit_can_do_without_a_start(mesa_swap, command):
    assert "Only a fit can do without" in mesa_swap(f"{command} model.toml --until 1", fails=True)
    assert not Path("results").exists()


def test_a_sweep_in_python_needs_a_start_too(mesa_swap):
    with pytest.raises(ValueError, match="Only a fit can do without"):
        ensemble(read_scenario("model.toml"), 1, until=1)


def test_an_empty_start_still_means_an_empty_lattice():
    Path("empty.toml").write_text("start = []" + MODEL.replace("20 }\n\n", "false }\n"))
    read_scenario("empty.toml").check_start()


def test_after_ctrl_c_it_says_how_to_go_on(mesa_swap, monkeypatch, capsys):
    def interrupted(*arguments, out, **keywords):
        (out / "fit.json").touch()
        raise KeyboardInterrupt

    monkeypatch.setattr(inference, "infer", interrupted)
    assert mesa_swap("infer model.toml counts.csv", fails=True) == "130"
    assert f"counts.csv --out {Path('results/model')}" in capsys.readouterr().err


def test_each_option_goes_to_the_files_that_take_it():
    names = ["last.csv", "values.csv", "slices.csv", "first.csv"]
    options = {
        "quantity": "count",
        "columns": {"value": "result"},
        "pixel_size": 2,
        "frame_interval": 12,
    }
    counts, snapshots, images = read_files(list(map(Path, names)), [], [24, 0], options)
    assert counts.quantity == "count"
    assert "without --pixel-size and --frame-interval" in counts.notes[-1]
    assert (snapshots.time.tolist(), snapshots.x.tolist()) == ([0, 0, 12], [20, 70, 24])
    assert (images[0].x.tolist(), images[24].x.tolist()) == ([20, 100], [60])


@pytest.mark.parametrize(
    ("advice", "as_options"),
    [
        ("as select={'well': 'A1'}. If", "as --select well=A1. If"),
        ("say columns={'value': 'B'}", "say --column value=B"),
        ("populations=['red', 'green']", "--population red --population green"),
        ("Give kind=, as one of", "Give --kind, as one of"),
        ("the heading 'kind=3'", "the heading 'kind=3'"),
    ],
)
def test_advice_names_the_options_of_the_command(advice, as_options):
    assert with_options(advice) == as_options
