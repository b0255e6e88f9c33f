"""A posterior's file, the export of its simulations, and the samples of both formats."""

import dataclasses

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mesa_swap.geometry.units import LATTICE_UNITS
from mesa_swap.inference import export_simulations, folder, load_posterior, save_posterior
from mesa_swap.inference.observing.observer import Label
from mesa_swap.io import load_results
from tests.helpers.paths import SAMPLES
from tests.helpers.posteriors import FAILED, OUTSIDE, made_up_posterior

AWKWARD_NAMES = ["A.move_rate", "a/b", "_a%2Fb%", "draw", "chain", "summary", "ρ é", " "]
SAMPLE = SAMPLES / "fit-1" / "posterior.nc"


def assert_equal(found, expected):
    assert type(found) is type(expected)
    if isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(found, expected, check_exact=True)
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    elif dataclasses.is_dataclass(expected):
        for field in dataclasses.fields(expected):
            assert_equal(getattr(found, field.name), getattr(expected, field.name))
    else:
        assert repr(found) == repr(expected)  # It also compares the order of a dict, and NaN.


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("posterior") / "posterior.nc"
    save_posterior(made_up_posterior(AWKWARD_NAMES), path)
    return path


def test_every_field_and_every_name_comes_back(saved):
    assert_equal(load_posterior(saved), made_up_posterior(AWKWARD_NAMES))


def test_a_posterior_with_no_units_no_remarks_and_no_predictions_comes_back(tmp_path):
    posterior = made_up_posterior(["rate"], [Label("a/b")])
    posterior.simulations.summaries[80:] = np.nan
    posterior.simulations.remarks[:] = ""
    unchecked = dataclasses.replace(posterior.parameters["rate"], coverage=np.nan)
    posterior = dataclasses.replace(posterior, units=LATTICE_UNITS, parameters={"rate": unchecked})
    save_posterior(posterior, tmp_path / "bare.nc")
    assert_equal(load_posterior(tmp_path / "bare.nc"), posterior)


@pytest.mark.slow  # Not `once`, since Python 3.11 gets ArviZ 0.23 and later ones get ArviZ 1.
@pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing")
def test_arviz_opens_and_summarises_it(saved):
    arviz = pytest.importorskip("arviz")
    posterior = made_up_posterior(AWKWARD_NAMES)
    data = arviz.from_netcdf(saved)
    means = arviz.summary(data, round_to="none")["mean"]
    assert means.tolist() == pytest.approx(posterior.samples.mean().tolist())
    assert (data["observed_data"]["summaries"].values == posterior.summaries.observed).all()
    assert (data["posterior_predictive"]["summaries"].values[0] == posterior.predicted).all()


def test_xarray_opens_it(saved):
    with xr.open_datatree(saved) as tree:
        assert tree.attrs["format_version"] == 1
        assert tree["posterior/A.move_rate"].dims == ("chain", "draw")
        assert tree["posterior_predictive/summaries"].shape == (1, 19, 6)
        assert tree["simulations/parameter"].values.tolist() == AWKWARD_NAMES


@pytest.mark.parametrize("write", [save_posterior, export_simulations])
def test_a_file_is_replaced_only_if_asked(tmp_path, write):
    path = tmp_path / "file"
    path.write_text("mine")
    with pytest.raises(FileExistsError):
        write(made_up_posterior(), path)
    with pytest.raises(TypeError, match="result of infer"):
        write(made_up_posterior().samples, path, overwrite=True)
    assert path.read_text() == "mine"
    write(made_up_posterior(), path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() != b"mine"


def test_results_and_posteriors_are_not_taken_for_each_other(saved, tmp_path):
    with pytest.raises(ValueError, match=r"holds a posterior.*load_posterior"):
        load_results(saved)
    with pytest.raises(ValueError, match=r"not a posterior.*load_results"):
        load_posterior(SAMPLES / "results-1.nc")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "foreign.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match=r"not a posterior of mesa_swap$"):
        load_posterior(tmp_path / "foreign.nc")


def test_a_damaged_or_later_file_is_refused(saved, tmp_path):
    path = tmp_path / "changed.nc"
    whole = saved.read_bytes()
    with h5py.File(saved) as file:
        chunk = file["description"].id.get_chunk_info(0)
    flipped = bytearray(whole)
    flipped[chunk.byte_offset + chunk.size // 2] ^= 1
    for contents in (b"", whole[: len(whole) // 2], flipped):
        path.write_bytes(contents)
        with pytest.raises(ValueError, match="is damaged"):
            load_posterior(path)

    path.write_bytes(whole)
    with h5py.File(path, "r+") as file:
        del file["simulations"]
    with pytest.raises(ValueError, match="a part is missing"):
        load_posterior(path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(ValueError, match=r"format version 2.*upgrade"):
        load_posterior(path)


def test_only_successful_draws_from_the_cut_prior_are_exported(tmp_path):
    posterior = made_up_posterior()
    export_simulations(posterior, tmp_path / "simulations.npz")
    kept = [row for row in [*range(50), *range(60, 80)] if row not in FAILED + OUTSIDE]
    with np.load(tmp_path / "simulations.npz", allow_pickle=False) as file:
        assert_equal(file["theta"], posterior.simulations.parameters.to_numpy()[kept])
        assert_equal(file["x"], posterior.simulations.summaries[kept])
        assert file["x_o"].tolist() == [10, 11, 12, 13, 14, 15]
        assert file["parameter_names"].tolist() == ["rate", "rho"]
        assert file["summary_names"][4] == "count of B at time 12"
        assert (file["low"].tolist(), file["high"].tolist()) == ([1, 1], [100, 100])


def test_a_posterior_of_version_1():
    posterior = load_posterior(SAMPLE)
    rate = posterior.parameters["A.move_rate"]
    assert (rate.unit, rate.on_log_scale) == ("per h", True)
    assert rate.diffusivity.value == pytest.approx(100 * rate.value)
    assert list(posterior.samples) == ["A.death_rate", "A.move_rate"]
    assert posterior.summaries.observed.tolist() == [60, 37]
    assert (len(posterior.simulations), posterior.seed, posterior.units.site) == (100, 1, 20)


def test_a_fits_folder_of_version_1_holds_the_simulations_of_its_posterior():
    path = SAMPLE.parent
    assert folder.stored_seed(path) == 1
    stored = folder.FitFolder(path, folder.read_header(path)).load()
    simulations = load_posterior(SAMPLE).simulations
    assert len(stored) == len(simulations)
    for row, values in enumerate(simulations.parameters.to_numpy()):
        outcome = stored[folder.key_of(values, simulations.seeds[row])]
        assert (outcome.summaries == simulations.summaries[row]).all()
