"""A fit starts from a curve through the first profile, whose points may be far apart."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.special import erfc

from mesa_swap import io, lab
from mesa_swap.lab.curves import densities_at, limited_spline
from tests.helpers.paths import CASES

pytestmark = pytest.mark.once

DIFFUSIVITY = 400
TIMES = np.array([0.0, 12, 24])
X = np.arange(50.0, 1400, 100)


def widths(first_width):
    """The standard deviation of a spreading profile at each time, as a column."""
    return np.sqrt(first_width**2 + 2 * DIFFUSIVITY * TIMES[:, None])


def front(width, centre):
    return 0.4 * erfc((X - centre) / (np.sqrt(2) * widths(width)))


def peak(width, centre):
    return 0.8 * width / widths(width) * np.exp(-0.5 * ((X - centre) / widths(width)) ** 2)


def wave():
    number = 2 * np.pi / 700
    return 0.5 + 0.3 * np.cos(number * X) * np.exp(-DIFFUSIVITY * number**2 * TIMES[:, None])


def profiles_of(densities):
    return xr.DataArray(densities, {"time": TIMES, "x": X})


def fit_of(profiles, **options):
    return lab.fit_profiles(profiles, 1, fixed={"division_rate": 0}, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "capacity"),
    [("exact_profile", 0.0017), ("time_with_unit", 0.0017), ("percent", 100)],
)
def test_an_exact_profile_gives_its_diffusivity(mesa_swap, name, capacity):
    result = json.loads(mesa_swap(f"fit --json --capacity {capacity}", CASES / f"{name}.csv"))
    found = result["parameters"]["diffusivity"]
    assert found["value"] == pytest.approx(DIFFUSIVITY, rel=0.01)
    assert 380 < found["low"] < DIFFUSIVITY < found["high"] < 420


def test_an_exact_radial_profile_gives_its_diffusivity():
    profiles = io.read_profiles(CASES / "radial.csv")
    fit = lab.fit_profiles(profiles, 1, fixed={"division_rate": 0}, radial=True)
    found = fit.parameters["diffusivity"]
    assert 995 < found.low < 1000 < found.high < 1005


@pytest.mark.slow
@pytest.mark.parametrize(
    "densities",
    [front(100, 730), front(60, 750), peak(150, 700), peak(100, 750), wave()],
    ids=["front", "steep front", "peak", "narrow peak", "wave"],
)
def test_the_interval_covers_the_truth_and_not_what_straight_lines_give(densities):
    found = fit_of(profiles_of(densities)).parameters["diffusivity"]
    with_straight_lines = 355
    assert with_straight_lines < found.low < DIFFUSIVITY < found.high


@pytest.mark.slow
def test_a_front_that_the_points_cannot_show_is_told_of():
    assert "sharper than its points" in " ".join(fit_of(profiles_of(front(1, 700))).notes)
    assert fit_of(profiles_of(front(100, 700))).notes == []


def test_the_curve_keeps_the_cells_and_does_not_overshoot_a_step():
    step = np.where(X < 700, 0.9, 0.0)
    step[2] = np.nan
    curve = densities_at(np.arange(0.5, 1400), X, step, (0, 1400), limited_spline)
    assert (curve.min(), curve.max(), curve.mean()) == pytest.approx((0, 0.9, 0.45))


@pytest.mark.slow
def test_a_fit_says_which_times_and_replicates_it_leaves_out():
    whole = profiles_of(front(100, 700))
    assert "before the start at 12, left out: 1" in fit_of(whole, start_time=12).notes[0]
    assert fit_of(whole.where(whole.time > 0)).notes[0] == "Times with no density, left out: 0."
    dishes = xr.concat([whole, 0.9 * whole, whole.where(whole.time == 0)], "replicate")
    fits = {"control": fit_of(dishes[:2]), "treated": fit_of(dishes)}
    assert [each.left_out for each in lab.differences(fits)] == [1]
    assert "The replicate 2 cannot be fitted alone" in fits["treated"].notes[-1]
