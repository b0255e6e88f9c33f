"""The commands on a lattice that grows, with fields, and with events of the model."""

import json
import shutil
from pathlib import Path

import pytest

from mesa_swap import Field, Layout, Species, SwapModel, ensemble
from mesa_swap.cli.arguments import parse_name
from mesa_swap.cli.served import recipes_for
from mesa_swap.cli.tissue import print_final_state
from mesa_swap.io import load_results
from tests.helpers.paths import SAMPLES

pytestmark = pytest.mark.once

FED = """
from mesa_swap import Cell, Layout, Species, SwapModel, event

class Fed(SwapModel):
    def __init__(self, **options):
        super().__init__(Layout(10, 3), [Species("A")], stop_time=5, **options)

    @event(rate=5)
    def influx(self):
        if self.grid.is_cell_empty((0, 0)):
            self.grid.place_agent(Cell(self, "A"), (0, 0))
"""
FIT = """
lattice = { width = 5, height = 5 }
units = { site = 20 }
species = [{ name = "A", death_rate = 1 }]
fields = [{ name = "drug", step = 1 }]
priors = { drug.diffusivity = { uniform = [0, 100] } }
"""
QUICK = "--replicates 2 --seed 1 --workers 1 --out out"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(SAMPLES / "scenario-1-tissue.toml", "tissue.toml")
    Path("fed.py").write_text(FED)


def test_a_species_keeps_its_hyphen_in_a_fields_name():
    assert parse_name("oxygen.uptake.wild-type") == "oxygen.uptake.wild-type"
    assert parse_name("growth.x-doubling-time") == "growth.x_doubling_time"


@pytest.mark.slow
def test_run_takes_a_rate_in_the_files_units_and_prints_the_size_and_the_fields(mesa_swap):
    printed = mesa_swap(f"run tissue.toml --growth.x 20 --signal.secretion.A 3 {QUICK}")
    assert "Size of the lattice at t = 4 h: 10 × 6 sites, or 200 × 120 µm" in printed
    assert "Mean of signal at t = 4 h: 0.8\n" in printed  # 4 cells × 3 × 4 h, on 60 sites
    assert "--oxygen.step 0.125" in printed


def test_the_mean_of_a_field_leaves_out_blocked_sites(capsys):
    blocked = Layout(2, 2).region(x=(1, 2))
    fields = [Field("drug", initial=3)]
    model = SwapModel(Layout(2, 2), [Species("A")], blocked=blocked, fields=fields, record="fields")
    print_final_state(ensemble(model, replicates=2, until=1, seed=1, workers=1))
    assert capsys.readouterr().out == "Mean of drug at t = 1: 3\n"


@pytest.mark.slow
def test_sweep_asks_for_a_check_of_each_step_that_it_does_not_vary(mesa_swap):
    printed = mesa_swap(f"sweep tissue.toml --vary growth.x=5,20 --vary oxygen.step=1,2 {QUICK}")
    assert "--signal.step 0.05" in printed
    assert "--oxygen.step" not in printed
    widths = load_results("out/results.nc").width.sel(time=4)
    assert widths.mean(("oxygen.step", "replicate")).values.tolist() == [7, 10]


@pytest.mark.slow
def test_the_rate_of_a_models_event_is_an_option(mesa_swap):
    printed = mesa_swap(f"run Fed --rules fed.py --influx-rate 0 {QUICK}")
    assert "Cells at the end: A 0\n" in printed
    mesa_swap(f"sweep Fed --rules fed.py --vary influx-rate=0,5 {QUICK}-swept")
    counts = load_results("out-swept/results.nc").final_count
    assert counts.sel(influx_rate=0).max() == 0 < counts.sel(influx_rate=5).min()


@pytest.mark.slow
@pytest.mark.parametrize(("options", "width"), [({}, 8), ({"growth.x": 20}, 10)])
def test_the_apps_controls_keep_the_files_units(options, width):
    recipe = recipes_for("tissue.toml", None, options)["tissue"]
    recipe = recipe.with_controls_for(recipe.make({}))
    model = recipe.make({name: control.value for name, control in recipe.controls.items()})
    model.run_model()
    assert model.occupancy.shape == (width, 6)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:drug.diffusivity seems to have no effect")
def test_infer_gives_a_fields_number_with_its_unit_and_refuses_growth(mesa_swap):
    Path("counts.csv").write_text("time (h),count\n0,20\n1,8\n")
    Path("fit.toml").write_text(FIT)
    command = "infer fit.toml counts.csv --simulations 100 --workers 1 --seed 1 --json"
    fitted = json.loads(mesa_swap(command))["parameters"]["drug.diffusivity"]
    assert (fitted["unit"], fitted["identified"]) == ("µm²/h", False)
    Path("fit.toml").write_text(FIT + "growth = { x = 10 }")
    assert "a lattice that grows" in mesa_swap(command, fails=True)
