"""Files that each version of a format wrote must open for good. Never rewrite these samples."""

import shutil

import mesa
import numpy as np
import pytest

from mesa_swap import Units, compare, measure, sweep
from mesa_swap.io import load_checkpoint, load_results, read_scenario, save_results
from mesa_swap.scenarios import MixingModel
from mesa_swap.sweeps import workers
from tests.helpers.paths import SAMPLES
from tests.samples import makers


def test_results_of_version_1(tmp_path):
    data = load_results(SAMPLES / "results-1.nc")
    assert (data.sizes["rho"], data.sizes["replicate"], list(data.time)) == (2, 2, [0, 5, 10])
    assert ((data.occupancy == 1).mean("y") == data.profile.sel(species="A")).all()
    assert compare(data.sel(rho=1)).theory == "PDE"
    save_results(data, tmp_path / "again.nc")
    assert load_results(tmp_path / "again.nc").identical(data)
    data.assign_attrs(format_version=99).to_netcdf(tmp_path / "newer.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="format version 99"):
        load_results(tmp_path / "newer.nc")


@pytest.mark.filterwarnings("ignore:.*were made with mesa_swap 0.1.0")
def test_a_sweep_folder_of_version_1_resumes_without_running_anything(tmp_path, monkeypatch):
    shutil.copytree(SAMPLES / "sweep-1", tmp_path / "sweep")
    monkeypatch.delattr(workers, "simulate")
    fixed = {"width": 6, "height": 3, "dt": 5, "record": "profile,occupancy,tracks,ssd"}
    data = sweep(
        MixingModel,
        {"rho": [0, 1]},
        fixed=fixed,
        replicates=2,
        until=10,
        workers=1,
        out=tmp_path / "sweep",
    )
    assert data.equals(load_results(SAMPLES / "results-1.nc"))


def test_a_checkpoint_of_version_1():
    model = load_checkpoint(SAMPLES / "checkpoint-1.ckpt")
    assert (model.clock, model.engine, model.note) == (4, "rejection_free", {"dish": (3, "b")})
    assert model.lattice == "square"
    assert (model.to_dataset().occupancy[-1] == model.occupancy).all()
    model.advance_to(8)
    assert np.count_nonzero(model.occupancy) == len(model.agents)
    assert list(model.to_dataset().time) == [0, 2, 4, 6, 8]


def test_a_scenario_file_of_version_1():
    scenario = read_scenario(SAMPLES / "scenario-1.toml")
    model = scenario(rng=1)
    assert model.grid.width == 90
    assert model.species[0].switch_rates == {"G2": 0.05}
    assert model.blocked.sum() == 84
    assert model.lattice == "square"
    assert scenario.vary == {"rho": [0, 1], "G1.move_rate": [1, 4]}


@pytest.mark.filterwarnings("ignore:.*(cannot be told|were made with|may not be those)")
@pytest.mark.parametrize("version", [1, 2])
def test_a_sweep_folder_with_rules_resumes_unless_they_have_changed(tmp_path, monkeypatch, version):
    folder = shutil.copytree(SAMPLES / f"sweep-{version}-rules", tmp_path / "sweep")
    stored = {path: path.read_bytes() for path in folder.glob("parts/*/*")}
    with monkeypatch.context() as patch:
        patch.setattr(makers.Shy, "shyness", 0)
        with pytest.raises(ValueError, match="has changed"):
            makers.sweep_with_rules(folder, 3)
    data = makers.sweep_with_rules(folder, 3)
    assert data.completed.sum() == 3
    written_by = {1: "0.1.0", 2: "0.2.0"}
    assert written_by[version] in data.versions
    assert all(path.read_bytes() == content for path, content in stored.items())
    assert compare(data, model=MixingModel(1, cell=makers.Shy)).theory == "mean field"


@pytest.mark.skipif(not hasattr(mesa.Model, "schedule_event"), reason="Mesa 3.5")
@pytest.mark.parametrize("version", [1, 2])
def test_a_checkpoint_with_events(version):
    model = load_checkpoint(SAMPLES / f"checkpoint-{version}-events.ckpt", makers.Feeding())
    model.advance_to(20)
    assert model.meals == [2, 4, 8, 9, 12]


def test_hexagons_in_results_of_version_2_and_a_checkpoint_of_version_3():
    data = load_results(SAMPLES / "results-2.nc")
    model = load_checkpoint(SAMPLES / "checkpoint-3.ckpt")
    assert (data.format_version, model.lattice, model.torus) == (2, "hexagonal", (False, True))
    assert data.equals(model.to_dataset())
    assert np.ptp(data.position.sel(axis="x").values) == pytest.approx(5 * 3**0.5 / 2)
    stored = measure.unlike_bonds(data.occupancy[-1], torus="y").value
    assert stored == measure.unlike_bonds(model.occupancy, torus="y", lattice="hexagonal").value
    model.step()
    assert sum(model.counts.values()) == data["count"][-1].sum()


def test_founders_in_a_checkpoint_of_version_4_and_as_far_as_an_older_one_tells():
    model = load_checkpoint(SAMPLES / "checkpoint-4.ckpt")
    assert set(model.clones.ravel()) - {0} == {1}
    assert (model.clones == model.to_dataset().clones[-1]).all()
    assert 1 not in model.agents.get("unique_id")

    model = load_checkpoint(SAMPLES / "checkpoint-2-lineage.ckpt")
    for cell in model.agents:
        oldest = cell
        while oldest.parent:
            oldest = oldest.parent
        founder = -1 if oldest.parent_id else oldest.unique_id
        assert cell.founder_id == model.clones[cell.pos] == founder
    assert model.clones.min() == -1 < 0 < model.clones.max()
    with pytest.raises(ValueError, match="did not name it"):
        measure.clone_sizes(model.clones, torus=False)


def test_translated_cells_in_a_checkpoint_of_version_5():
    model = load_checkpoint(SAMPLES / "checkpoint-5.ckpt", makers.walking())
    assert (model.clock, model.engine) == (5, "translated")
    assert model.agents.get("home") == [(k, k) for k in range(4)]
    before = model.hops
    model.step()
    assert 0 < before < model.hops == sum(model.agents.get("hops"))


def test_fields_in_results_of_version_4_and_a_checkpoint_of_version_8():
    data = load_results(SAMPLES / "results-4-fields.nc")
    model = load_checkpoint(SAMPLES / "checkpoint-8-fields.ckpt")
    assert (data.format_version, list(data.field_name)) == (4, ["signal", "oxygen"])
    assert data.equals(model.to_dataset())
    model.advance_to(2)  # Three cells secrete at the rate 1, and the decay is 0.5.
    assert model.fields["signal"].sum() == pytest.approx(3 / 0.5 * (1 - np.exp(-0.5 * 2)))


def test_enums_and_named_tuples_in_a_checkpoint_of_version_6():
    model = load_checkpoint(SAMPLES / "checkpoint-6.ckpt", makers.roving())
    assert model.clock == 5
    assert [cell.home.y for cell in model.agents] == [0, 1, 2, 3]
    assert makers.Phase.MOVING in model.agents.get("phase")
    assert makers.Been.LEFT | makers.Been.RIGHT in model.agents.get("been")
    assert (type(model.dose), model.dose) == (np.float32, 0.5)


def test_units_in_results_of_version_3_a_checkpoint_of_version_7_and_a_scenario_file():
    data = load_results(SAMPLES / "results-3.nc")
    model = load_checkpoint(SAMPLES / "checkpoint-7.ckpt")
    scenario = read_scenario(SAMPLES / "scenario-1-units.toml")
    assert model.units == scenario(rng=1).units == Units(20, "µm", "h")
    assert model.species[0].move_rate == scenario(rng=1).species[0].move_rate == 4
    assert (data.format_version, data.site_size, data.position.units) == (3, 20, "µm")
    assert data.equals(model.to_dataset())
    last_positions = data.position.isel(time=-1).values
    assert sorted(map(tuple, last_positions / 20)) == sorted(model.agents.get("pos"))


def test_growth_in_results_of_version_4_and_a_checkpoint_of_version_8():
    data = load_results(SAMPLES / "results-4-growth.nc")
    model = load_checkpoint(SAMPLES / "checkpoint-8-growth.ckpt")
    assert (data.format_version, data.width.values.tolist()) == (4, [6, 7, 9])
    assert data.equals(model.to_dataset())
    model.advance_to(8)
    assert model.occupancy.shape == (12, 5)
    assert np.count_nonzero(model.occupancy) == data["count"][-1].sum()
