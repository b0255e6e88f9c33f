"""Measures of a recording whose lattice grew: each gives the right number, or refuses."""

import numpy as np
import pandas as pd
import pytest

from mesa_swap import (
    Growth,
    Layout,
    Species,
    SwapModel,
    ensemble,
    io,
    lab,
    measure,
    summarise,
    sweep,
)

pytestmark = pytest.mark.once

RECORDS = ["profile", "occupancy", "clones"]


def crowd(x=2.0, y=1.0, record=RECORDS, rng=None, **options):
    layout = Layout(8, 6).fill("A", 0.4).fill("B", 0.4)
    species = [Species("A", division_rate=1), Species("B", division_rate=1)]
    return SwapModel(
        layout, species, 0.5, True, growth=Growth(x, y), record=record, rng=rng, **options
    )


@pytest.mark.parametrize("stored", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_patterns_are_those_of_the_lattice_as_it_was(stored, tmp_path):
    model = crowd(rng=1)
    model.advance_to(2)
    occupancy, clones = model.occupancy, model.clones
    model.advance_to(4)
    data = model.to_dataset()
    if stored:
        io.save_results(data, tmp_path / "grown.nc")
        data = io.load_results(tmp_path / "grown.nc")
    then = data.sel(time=2)

    expected = measure.unlike_bonds(occupancy, torus=True).value
    assert measure.unlike_bonds(then.occupancy, torus=True).value == expected
    assert measure.unlike_bonds(then.occupancy.T, torus=True).value == expected
    assert measure.unlike_bonds(then.occupancy.values, torus=True).value != expected
    for function, recorded, true in [
        (measure.cluster_sizes, then.occupancy, occupancy),
        (measure.pair_correlation, then.occupancy, occupancy),
        (measure.clone_sizes, then.clones, clones),
    ]:
        pd.testing.assert_frame_equal(function(recorded, torus=True), function(true, torus=True))
    assert measure.unlike_bonds(then.occupancy.drop_vars("x"), torus=True).value == expected
    with pytest.raises(ValueError, match="count its sites from 0"):
        measure.pair_correlation(then.occupancy.assign_coords(x=then.x.values + 2), torus=False)
    with pytest.raises(ValueError, match="lost the coordinates"):
        measure.pair_correlation(then.occupancy.reset_coords(drop=True), torus=True)


def test_each_setting_of_a_sweep_has_its_own_size():
    data = sweep(crowd, {"x": [0.0, 2.0]}, replicates=2, until=2, seed=1, workers=1)
    narrow = data.sel({data.description.dims[0]: 0.0}).occupancy.sel(time=1)
    found = measure.pair_correlation(narrow, torus=True)
    pd.testing.assert_frame_equal(
        found, measure.pair_correlation(narrow.values[:, :8, :7], torus=True)
    )


def test_means_are_nan_where_there_was_no_site():
    data = ensemble(crowd, 2, until=2, seed=1, workers=1)
    occupancy = measure.over_replicates(data, "occupancy").value
    assert occupancy.count(("x", "y")).values.tolist() == [8 * 6, 10 * 7, 12 * 8]
    assert measure.profiles(data).value.sel(species="A").count("x").values.tolist() == [8, 10, 12]
    assert measure.over_replicates(data, "width").value.values.tolist() == [8, 10, 12]
    means = ensemble(crowd, 2, until=2, seed=1, workers=1, keep="means")
    density = measure.over_replicates(means, "density").value.sel(species="A")
    assert density.count(("x", "y")).values.tolist() == [8 * 6, 10 * 7, 12 * 8]


def test_the_spread_is_that_of_the_last_time():
    model = crowd(rng=1)
    model.advance_to(3)
    x, _ = np.nonzero(model.occupancy == 1)
    assert summarise(model).spread_A.item() == pytest.approx(x.std())
    padded = model.to_dataset()
    model.advance_to(5)
    earlier = model.to_dataset().sel(time=padded.time)
    assert summarise(earlier).spread_A.item() == pytest.approx(x.std())


@pytest.mark.parametrize("growth", [{"x": 2.0, "y": 0.0}, {"x": 0.0, "y": 1.0}])
def test_profiles_are_not_fitted(growth):
    data = ensemble(crowd, 2, until=2, seed=1, workers=1, **growth)
    rescaled = data.profile.assign_coords(x=20 * data.x.values)
    means = data.profile.mean("replicate"), measure.profiles(data).value
    for profiles in (data.profile, rescaled, *means):
        with pytest.raises(ValueError, match="lattice that grew"):
            lab.fit_profiles(profiles, capacity=1)


def still_cells(growth, **options):
    layout = Layout(8, 6).fill("A", 0.5)
    return SwapModel(layout, [Species("A", 0)], torus=True, growth=growth, rng=1, **options)


@pytest.mark.parametrize("by_hand", [False, True])
def test_being_carried_is_not_taken_for_diffusion(by_hand):
    model = still_cells(None if by_hand else Growth(x=1), track="all")
    model.advance_to(3)
    if by_hand:
        model.grow("x")
    model.advance_to(6)
    for source in (model, model.to_dataset(), model.tracks()):
        with pytest.warns(UserWarning, match="carried by the tissue"):
            assert measure.msd(source, [1]).value.item() > 0
        for function in (
            measure.long_time_diffusion,
            lab.summarise_tracks,
            lab.remove_drift,
            lambda tracks: lab.estimate_rho(tracks, density=0.5, motility=1, diameter=1),
        ):
            with pytest.raises(ValueError, match="carried by the tissue"):
                function(source)
        assert measure.d_star(source).value == 0
    assert "long_time_d_A" not in summarise(model)
    assert measure.d_star(model.tracks().drop(columns=["carried_x", "carried_y"])).value > 0


def test_the_running_sums_hold_only_the_cells_own_steps():
    model = still_cells(Growth(x=1, y=1), track="all", record=["ssd", "tracks"])
    model.advance_to(4)
    assert measure.d_star(model).value == 0
    assert summarise(model).d_star_A.item() == 0
