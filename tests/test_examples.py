"""Each example runs as a script, draws its figure, and shows the effect that it is about."""

import runpy
from types import SimpleNamespace

import pytest
from PIL import Image

from mesa_swap import compare, ensemble
from mesa_swap.io import read_scenario
from tests.helpers.paths import EXAMPLES, ROOT

pytestmark = pytest.mark.once


@pytest.fixture
def example(tmp_path, monkeypatch):
    """Runs the example of that name, checks its figure, and returns its variables."""
    monkeypatch.chdir(tmp_path)

    def run(name):
        variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        with Image.open(f"{name}.png") as figure:
            assert figure.width > 400
        return SimpleNamespace(**variables)

    return run


def test_the_gallery_links_to_every_example():
    gallery = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8")
    names = [path.name for path in EXAMPLES.iterdir() if path.suffix in (".py", ".toml")]
    assert [name for name in names if f"(../examples/{name})" not in gallery] == []


def test_drifting_cells_follow_their_mean_field(example):
    profiles = example("drift").comparison.profiles
    assert profiles.ratio[400, "A"] < 1.5


def test_the_cell_cycle_follows_the_pde(example):
    profiles = example("cell_cycle").comparison.profiles
    assert profiles.ratio[48, "G1"] < 1.5


def test_adhesion_between_unlike_cells_makes_a_chequerboard(example):
    assert example("unlike_adhesion").data.unlike_bonds[-1] > 0.75


def test_contact_inhibition_slows_growth(example):
    none, weak, strong = example("contact_inhibition").cells.sel(time=1000)
    assert none > weak > strong


@pytest.mark.slow
def test_chemotactic_cells_gather_at_the_peak(example):
    assert example("chemotaxis").mean_signal > -6


@pytest.mark.slow
def test_pushing_empties_the_centre_faster(example):
    density = example("pushing").at_the_centre
    assert density["Without pushing"] > density["With pushing"] + 0.15


@pytest.mark.slow
def test_pulling_empties_the_centre_faster(example):
    density = example("pulling").at_the_centre
    assert density[0] > density[0.5] > density[1]


@pytest.mark.slow
def test_persistent_cells_follow_the_exact_msd_alone_and_jam_in_a_crowd(example):
    run = example("persistence")
    exact = float(run.exact[-1])
    assert float(run.sparse[-1]) == pytest.approx(exact, rel=0.1)
    assert run.crowded[-1] < exact / 10


@pytest.mark.slow
def test_cells_go_further_up_a_gradient_of_their_own_making(example):
    front = example("self_made_gradient").front
    assert front[30] > 2 * front[0]


@pytest.mark.slow
def test_with_an_allee_effect_only_dense_populations_survive(example):
    final = example("allee").final
    simulated = {start: density for start, (density, _) in final.items()}
    assert max(simulated[0.05], simulated[0.14]) < 0.02
    assert simulated[0.28] > 0.95
    _, predicted = final[0.4]
    assert simulated[0.4] == pytest.approx(predicted, abs=0.01)


@pytest.mark.slow
def test_rock_paper_scissors_leaves_as_many_gaps_as_its_mean_field(example):
    run = example("rock_paper_scissors")
    assert run.share == pytest.approx(run.predicted_share, abs=0.02)
    assert run.share < 0.98


@pytest.mark.slow
def test_the_open_row_has_the_exact_density_in_each_phase(example):
    assert example("open_row").in_the_bulk == pytest.approx([0.2, 0.8, 0.5], abs=0.02)


@pytest.mark.slow
def test_a_tumour_dies_in_its_core_only_if_it_uses_up_the_oxygen(example):
    run = example("necrotic_core")
    living, dead = 1, 2
    core = run.RADIUS < 100
    rim = (run.RADIUS > 250) & (run.RADIUS < 300)
    assert (run.model.occupancy[core] == dead).mean() > 0.8
    assert (run.model.occupancy[rim] == living).mean() > 0.8

    control = run.make_model(uptake=0, rng=1)
    control.advance_to(run.model.clock)
    assert control.counts["Dead"] == 0
    assert (control.occupancy[core] == living).mean() > 0.8


@pytest.mark.slow
def test_the_growing_tissue_follows_the_pde_of_its_own_growth():
    scenario = read_scenario(EXAMPLES / "growing_tissue.toml")
    data = ensemble(scenario, replicates=20, seed=1, workers=1)
    assert (data.width.sel(time=96) == (800 + 10 * 96) / 20).all()
    assert compare(data).profiles.ratio[96, "A"] < 1.5
