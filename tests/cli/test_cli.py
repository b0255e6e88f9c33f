"""What `run` and `sweep` print and write, and how they answer bad input."""

import json
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

from mesa_swap import __version__
from mesa_swap.cli.arguments import parse_name
from mesa_swap.io import load_results
from tests.helpers.paths import EXAMPLES

QUICK = "--replicates 3 --seed 1 --width 20 --height 10"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "told"),
    [
        ("mixing", "RMS error of A against the PDE at t = 1000"),
        ("tracer --until 50", "D* of A"),
        ("colonisation", "Time to fill the lattice"),
        ("colonisation --until 0", "Cells at the end"),
        ("sorting --p 0.2 --q=0.3 --until 1000", "Onsager"),
        ("sorting --density 0.8", "unlike_bonds: 0."),
        ("sorting --share-a 0.2", "holds only for two species that swap, in equal numbers"),
    ],
)
def test_run_prints_the_fitting_comparison_and_writes_both_files(mesa_swap, scenario, told):
    assert told in mesa_swap(f"run {scenario} {QUICK} --out out")
    assert load_results("out/results.nc").sizes["replicate"] == 3
    assert Image.open("out/figure.png").width > 1000


@pytest.mark.slow
def test_the_file_says_what_made_it(mesa_swap):
    mesa_swap(f"run --rate-b 2 mixing --rho 0.25 --gif {QUICK}")
    data = load_results("results/mixing/results.nc")
    description = json.loads(data.description.values[0])
    assert (description["rho"], description["species"][1]["move_rate"]) == (0.25, 2)
    assert (data.format_version, data.attrs["seed"], len(set(data.seed.values))) == (1, 1, 3)
    assert json.loads(data.versions)["mesa_swap"] == __version__
    assert Image.open("results/mixing/run.gif").n_frames == 101


@pytest.mark.slow
@pytest.mark.once
def test_nothing_is_overwritten_unasked(mesa_swap):
    mesa_swap(f"run mixing {QUICK}")
    before = Path("results/mixing/results.nc").read_bytes()
    assert "--overwrite" in mesa_swap(
        f"run mixing {QUICK} --rho 1 --out results/mixing", fails=True
    )
    assert "mixing-2" in mesa_swap(f"run mixing {QUICK} --rho 1")
    assert Path("results/mixing/results.nc").read_bytes() == before
    mesa_swap(f"run mixing {QUICK} --rho 1 --out results/mixing --overwrite")
    assert Path("results/mixing/results.nc").read_bytes() != before


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("run mixing --rho 2", "rho must be between 0 and 1"),
        ("run mixing --rho nan", "rho"),
        ("run mixing --rho 0,5", "rho must be a number"),
        ("run mixing --rate-a -1", "move_rate of species 'A'"),
        ("run mixing --density-b 1.5", "density of species 'B'"),
        ("run mixing --roh 1", "Did you mean 'rho'"),
        ("run mixng", "Did you mean 'mixing'"),
        ("run mixing --width 100000 --height 100000", "too large"),
        ("run mixing --dt 1e-7", "GB of memory"),
        ("run mixing --replicates 0", "replicates must be at least 1"),
        ("run mixing --height 1 --theory corrected", "single row"),
        ("run tracer --lattice hexagonal --width 15", "odd width 15"),
        ("run mixing --lattice hex", "Known: square, hexagonal"),
        ("run missing.toml", "No such file or directory: missing.toml"),
        ("run mixing --rules missing.py", "missing.py"),
        ("sweep mixing --vary rho=0,2 --out out", "rho must be between 0 and 1"),
        ("sweep mixing --vary rho --out out", "rho=0,0.5,1"),
        ("sweep mixing --vary rho=0:1:0.25 --out out", "--vary rho=0,0.25,0.5,0.75,1"),
        ("sweep mixing --vary rho=[0,1] --out out", "--vary rho=0,0.5,1"),
        ("sweep mixing --vary rho=0 0.5 1 --out out", "join them with commas"),
        ("run mixing --gif true", "takes no value"),
        ("run mixing --replicate 2", "Did you mean --replicates"),
        ("run mixing --output out", "Did you mean --out"),
        ("run mixing --vary rho=0,1", "option of `mesa-swap sweep`"),
        ("run mixing rho=0.2", "--rho 0.2"),
        ("run mixing -rho 0.2", "--rho VALUE"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(mesa_swap, words, cause):
    assert cause in mesa_swap(words, fails=True)
    assert not list(Path().iterdir())


def test_a_species_keeps_the_hyphen_in_its_name():
    assert parse_name("wild-type.move-rate") == "wild-type.move_rate"
    assert parse_name("KO.switch-rates.wild-type") == "KO.switch_rates.wild-type"


@pytest.mark.slow
def test_rules_come_from_a_file_that_is_named(mesa_swap):
    output = mesa_swap(f"run mixing {QUICK} --bias 0.9 --until 100 --rules", EXAMPLES / "drift.py")
    assert "against the mean field" in output
    description = json.loads(load_results("results/mixing/results.nc").description.values[0])
    assert description["parameters"] == {"bias": 0.9}
    assert description["species"][0]["cell"] == "Drifter"
    output = mesa_swap(f"run mixing {QUICK} --until 10 --rules", EXAMPLES / "pushing.py")
    assert "No theory for the profiles" in output
    assert "Engine: python, as Pusher.push is an event of its own" in output
    Path("broken.py").write_text("import mesa_swap\n1 / 0\n")
    assert "broken.py, line 2" in mesa_swap("run mixing --rules broken.py", fails=True)


def test_a_scenario_file_is_run_and_swept(mesa_swap):
    assert "mean field" in mesa_swap(
        "run --replicates 2 --until 20 --G1.density 0.2", EXAMPLES / "scratch.toml"
    )
    mesa_swap(
        "sweep --replicates 2 --workers 1 --vary rho=0.5 --out swept", EXAMPLES / "scratch.toml"
    )
    summary = pd.read_csv("swept/summary.csv")
    assert summary[["rho", "G1.move_rate", "runs"]].values.tolist() == [[0.5, 1, 2], [0.5, 4, 2]]


@pytest.mark.slow
def test_text_stays_text_in_the_summary(mesa_swap):
    Path("rules.py").write_text(
        "import mesa_swap\nclass Tagged(mesa_swap.Cell):\n    parameters = {'tag': ''}"
    )
    mesa_swap(
        f"sweep mixing {QUICK} --workers 1 --rules rules.py --out out --vary", "tag==1+1,$\\x{$"
    )
    assert pd.read_csv("out/summary.csv").tag.tolist() == ["'=1+1", "$\\x{$"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["", "run", "run mixing", "sweep", "tracks", "fit", "app"])
def test_help_has_its_short_form(mesa_swap, command):
    assert "Usage" in mesa_swap(f"{command} -h")
