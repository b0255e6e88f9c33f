"""Fits of the PDE to profiles, and starts from positions."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from mesa_swap import Layout, Species, SwapModel, ensemble, io, lab, theory
from mesa_swap.scenarios import MixingModel
from tests.helpers.paths import CASES

pytestmark = pytest.mark.once
public_data = pytest.mark.skipif(
    not os.environ.get("MESA_SWAP_DATA"), reason="MESA_SWAP_DATA names no folder of public data"
)


def two_colours(rho, seed, replicates=1):
    options = {"rho": rho, "width": 50, "height": 150, "dt": 40, "density_a": 0.9}
    return ensemble(MixingModel, replicates, until=120, seed=seed, **options).profile


@pytest.mark.parametrize(
    ("rho", "runs"),
    [
        pytest.param(0, 6, marks=pytest.mark.slow),
        pytest.param(0.25, 12, marks=pytest.mark.slow),
        pytest.param(0.75, 6, marks=pytest.mark.slow),
        pytest.param(0, 12, marks=pytest.mark.exhaustive),
        pytest.param(0.75, 12, marks=pytest.mark.exhaustive),
    ],
)
def test_two_colours_give_rho_with_intervals_that_cover_it(rho, runs):
    fits = [
        lab.fit_profiles(two_colours(rho, seed), 1, fixed={"division_rate": 0, "diffusivity": 0.25})
        for seed in range(runs)
    ]
    estimates = [fit.parameters["rho"] for fit in fits]
    assert abs(np.mean([each.value for each in estimates]) - rho) < 0.04
    covered = sum(each.low <= rho <= each.high for each in estimates)
    control = sum(each.low <= rho + 0.25 <= each.high for each in estimates)
    assert stats.binomtest(covered, runs, 0.95, "less").pvalue > 1e-3
    assert stats.binomtest(control, runs, 0.95, "less").pvalue < 1e-7


def noisy_heat(seed, replicates):
    """A cosine that decays with D = 0.3, with independent noise, in the first profile too."""
    times, x = np.arange(4.0) * 20, np.arange(20) + 0.5
    exact = 0.5 + 0.3 * np.cos(np.pi * x / 10) * np.exp(-0.3 * (np.pi / 10) ** 2 * times[:, None])
    noise = np.random.default_rng(seed).normal(0, 0.03, (replicates, *exact.shape))
    return xr.DataArray(exact + noise, {"replicate": range(replicates), "time": times, "x": x})


@pytest.mark.parametrize(
    "runs",
    [pytest.param(30, marks=pytest.mark.slow), pytest.param(60, marks=pytest.mark.exhaustive)],
)
@pytest.mark.parametrize("replicates", [1, 10])
def test_intervals_count_the_noise_in_the_first_profile(replicates, runs):
    fits = [
        lab.fit_profiles(noisy_heat(seed, replicates), 1, fixed={"division_rate": 0})
        for seed in range(runs)
    ]
    estimates = [fit.parameters["diffusivity"] for fit in fits]
    covered = sum(each.low < 0.3 < each.high for each in estimates)
    assert stats.binomtest(covered, runs, 0.95).pvalue > 1e-3
    claimed = np.mean([each.high - each.low for each in estimates]) / 4
    assert 0.7 < claimed / np.std([each.value for each in estimates]) < 1.5


@pytest.mark.slow
def test_a_cell_cycle_is_recovered_in_the_datas_units_and_simulated_again():
    species = [
        Species("red", 2, switch_rates={"green": 0.05}),
        Species("green", 1, 0.08, divides_into="red"),
    ]
    model = SwapModel(
        Layout(60, 4).fill("red", 0.5, x=(0, 20)).fill("green", 0.3, x=(0, 25)), species, 0.3
    )
    profiles = theory.solve_pde(model, [0, 15, 30, 45], corrected=True).assign_coords(
        x=lambda d: 20 * d.x + 7, time=lambda d: d.time + 5
    )
    fit = lab.fit_profiles(
        profiles / 400,
        1 / 400,
        switches=[("red", "green")],
        divides={"green": "red"},
        separate=["diffusivity"],
        fixed={"rho": 0.3},
    )
    expected = {
        "diffusivity_red": 200,
        "diffusivity_green": 100,
        "division_rate": 0.08,
        "switch_rate": 0.05,
        "rho": 0.3,
    }
    assert fit.values == pytest.approx(expected, rel=0.03)
    assert fit.model(20).species[0].move_rate == pytest.approx(2, rel=0.03)
    assert abs(fit.simulate(20).values - fit.fitted.values).max() * 400 < 0.08


@pytest.mark.slow
def test_what_cannot_be_identified_is_said():
    flat = xr.DataArray(
        np.repeat([[0.1], [0.2], [0.36]], 6, axis=1), {"time": [0, 1, 2], "x": range(6)}
    )
    parameters = lab.fit_profiles(flat, 1).parameters
    assert parameters["division_rate"].value == pytest.approx(np.log(2.25), rel=1e-3)
    assert "do not depend on it" in parameters["diffusivity"].doubt
    assert "hold nothing about rho" in parameters["rho"].doubt
    same = lab.fit_profiles(noisy_heat(1, 1).expand_dims(species=["a", "b"]) / 2, 1)
    assert not same.parameters["rho"].identified


@pytest.mark.slow
def test_a_barrier_assay_is_fitted_as_radial(mesa_swap):
    options = "--capacity 1 --fix division_rate=0 --json"
    planar = json.loads(mesa_swap(f"fit {options}", CASES / "radial.csv"))
    radial = json.loads(mesa_swap(f"fit --radial {options}", CASES / "radial.csv"))
    assert radial["parameters"]["diffusivity"]["value"] == pytest.approx(1000, rel=0.03)
    assert planar["parameters"]["diffusivity"]["value"] > 1500
    assert "--radial" in planar["notes"][-1]
    assert radial["rms_residual"] < 0.003


@pytest.mark.slow
def test_a_radial_fit_is_the_heat_kernel_and_its_lattice_is_a_disc(lattice):
    times, radii = np.array([10.0, 20, 40]), np.arange(0.0, 60, 2)
    exact = 8 / times[:, None] * np.exp(-(radii**2) / (4 * 2.0 * times[:, None]))
    profiles = xr.DataArray(exact, {"time": times, "x": radii})
    fit = lab.fit_profiles(profiles, 1, fixed={"division_rate": 0}, radial=True, lattice=lattice)
    assert fit.values["diffusivity"] == pytest.approx(2, rel=0.02)
    simulated = fit.simulate(1).sel(x=slice(4, 50))[-1, 0]
    assert abs(simulated - 0.2 * np.exp(-(simulated.x**2) / 320)).max() < 0.03


@pytest.mark.slow
def test_a_capacity_is_fitted_or_found_to_be_far_off(mesa_swap):
    path = CASES / "capacity_wrong_units.csv"
    assert "no density is near" in mesa_swap("fit --capacity 1 --json", path)
    assert "no density is near" not in mesa_swap("fit --capacity 0.002 --json", path)
    result = json.loads(mesa_swap("fit --json", path))
    assert result["capacity"] == result["parameters"]["capacity"]["value"]
    assert result["capacity"] == pytest.approx(0.002, rel=0.03)
    still = lab.fit_profiles(noisy_heat(1, 1), fixed={"division_rate": 0})
    assert "do not depend on it" in still.parameters["capacity"].doubt


def test_a_start_time_leaves_out_the_lag_before_it():
    moving = noisy_heat(1, 10)
    waiting = xr.concat([moving[:, :1].assign_coords(time=[-30.0]), moving], "time")
    after_lag = lab.fit_profiles(waiting, 1, fixed={"division_rate": 0}, start_time=0)
    with_lag = lab.fit_profiles(waiting, 1, fixed={"division_rate": 0})
    assert after_lag.parameters["diffusivity"].low < 0.3 < after_lag.parameters["diffusivity"].high
    assert with_lag.parameters["diffusivity"].high < 0.25
    with pytest.raises(ValueError, match="The times are -30, 0, 20"):
        lab.fit_profiles(waiting, 1, start_time=5)


@pytest.mark.slow
def test_fits_are_compared_with_replicates_as_the_units(mesa_swap):
    slow = noisy_heat(3, 4).assign_coords(time=lambda data: 3 * data.time)
    dishes = {"control": noisy_heat(1, 4), "=same": noisy_heat(2, 4), "slow": slow}
    table = pd.concat(table_of(each).assign(dish=name) for name, each in dishes.items())
    table.to_csv("p.csv", index=False)
    words = "fit p.csv --capacity 1 --fix division_rate=0 --json"
    result = json.loads(mesa_swap(f"{words} --by dish --out out"))
    assert result["groups"]["slow"] == json.loads(mesa_swap(f"{words} --select dish=slow"))
    same, slower = result["differences"]
    assert not same["different"]
    assert slower["different"]
    assert slower["between"] == "replicates"
    assert slower["low"] < -0.2 < slower["high"]
    assert pd.read_csv("out/groups.csv").group[1] == "'=same"


def table_of(density):
    return (
        density.to_dataframe("density")
        .reset_index()
        .rename(columns={"time": "time_h", "x": "x (um)"})
    )


@pytest.mark.slow
def test_the_command_fits_a_file_and_reports_densities_above_the_capacity(mesa_swap):
    table = table_of(noisy_heat(1, 3))
    dishes = pd.concat([table.assign(dish="a"), table.assign(dish="b")])
    dishes.sample(frac=1, random_state=1).to_csv("p.csv", sep=";", decimal=",", index=False)
    assert "--select dish=" in mesa_swap("fit p.csv --capacity 1", fails=True)
    result = json.loads(
        mesa_swap("fit p.csv --capacity 0.8 --select dish=a --fix division_rate=0 --json")
    )
    fit = lab.fit_profiles(noisy_heat(1, 3), 1, fixed={"division_rate": 0})
    direct = fit.parameters["diffusivity"]
    assert result["parameters"]["diffusivity"]["value"] == pytest.approx(direct.value, rel=1e-3)
    assert result["parameters"]["rho"]["value"] is None
    assert (result["space_unit"], result["time_unit"]) == ("um", "h")
    assert any("above the capacity" in note for note in result["notes"])
    assert "cannot be identified" in mesa_swap("fit p.csv --capacity 1 --select dish=a --out out")
    assert len(pd.read_csv("out/residuals.csv")) == 80


@pytest.mark.slow
def test_profiles_may_be_wide_or_have_holes_but_no_stray_population(tmp_path):
    def read(table, **options):
        table.to_csv(tmp_path / "p.csv", index=False)
        return io.read_profiles(tmp_path / "p.csv", **options)

    one = table_of(noisy_heat(1, 2))
    tidy = pd.concat(
        [one.assign(population="green"), one.assign(population="red")], ignore_index=True
    )
    wide = one.assign(red=one.density).rename(columns={"density": "green"})
    assert read(wide, populations=["red", "green"]).density.equals(read(tidy).density)
    holed = read(tidy.drop([3, 30]))
    assert holed.notes == ["2 of 320 densities are missing."]
    fit = lab.fit_profiles(holed, 2, fixed={"rho": 0, "division_rate": 0})
    assert fit.values["diffusivity"] == pytest.approx(0.3, rel=0.15)
    for column, value, cause in (
        ("population", "rde", "line 7: is 'rde' mistyped"),
        ("density", -1, "line 7: a density is negative"),
    ):
        with pytest.raises(ValueError, match=cause):
            read(tidy.assign(**{column: tidy[column].mask(tidy.index == 5, value)}))


@pytest.mark.filterwarnings("ignore:.*taken site")
@given(
    st.lists(
        st.tuples(st.floats(0, 40), st.floats(0, 30), st.sampled_from("ab")),
        min_size=1,
        max_size=12,
    )
)
def test_a_start_from_positions_loses_no_cell(cells):
    table = pd.DataFrame(cells, columns=["x", "y", "species"])
    start = lab.start_from_positions(table, 10, size=(40, 30))
    assert np.count_nonzero(start.occupancy) == len(cells)
    codes = [start.occupancy[x, y] for x, y in start.sites]
    assert [start.names[code - 1] for code in codes] == list(table.species)
    assert (lab.start_from_positions(table[::-1], 10, (40, 30)).occupancy == start.occupancy).all()


def test_cells_on_one_site_are_moved_with_a_warning(tmp_path):
    (tmp_path / "cells.csv").write_text("15,5\n19,5\n35.5,5\n")
    with pytest.warns(UserWarning, match="1 of 3 cells fell on a taken site"):
        start = lab.start_from_positions(io.read_positions(tmp_path / "cells.csv"), 10)
    assert start.sites.tolist() == [[1, 0], [2, 0], [3, 0]]
    with pytest.raises(ValueError, match="3 cells do not fit on 1 sites"):
        lab.start_from_positions(io.read_positions(tmp_path / "cells.csv"), 100)


@pytest.mark.slow
@public_data
@pytest.mark.parametrize(
    ("seeding", "diffusivity", "division_rate"), [(10_000, 315, 0.0439), (14_000, 740, 0.0479)]
)
def test_the_public_scratch_assay_matches_a_separate_fit(seeding, diffusivity, division_rate):
    path = Path(os.environ["MESA_SWAP_DATA"], "profiles", "jin2016_pc3_tidy.csv")
    values = lab.fit_profiles(io.read_profiles(path, select={"seeding": seeding}), 0.0017).values
    assert (values["diffusivity"], values["division_rate"]) == pytest.approx(
        (diffusivity, division_rate), rel=0.05
    )


@pytest.mark.slow
@public_data
@pytest.mark.filterwarnings("ignore:.*taken site")
def test_the_public_two_colour_profiles_and_positions():
    folder = Path(os.environ["MESA_SWAP_DATA"])
    profiles = io.read_profiles(folder / "profiles" / "simpson_fucci_tidy.csv")
    fit = lab.fit_profiles(profiles, 1, switches=[("red", "green")], divides={"green": "red"})
    assert fit.rms_residual < 0.015
    assert [each.identified for each in fit.parameters.values()] == [True, True, True, False]
    for path in (folder / "positions").iterdir():
        lines = sum(line[0].isdigit() for line in path.read_text().splitlines())
        start = lab.start_from_positions(io.read_positions(path), 20)
        assert np.count_nonzero(start.occupancy) == lines
