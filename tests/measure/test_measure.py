import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
import trackpy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from examples.drift import Drifter
from mesa_swap import (
    Cell,
    Layout,
    Species,
    SwapModel,
    compare,
    ensemble,
    local,
    measure,
    summarise,
    sweep,
)
from mesa_swap.scenarios import ColonisationModel, MixingModel, SortingModel, TracerModel
from mesa_swap.theory import NoTheoryError

GAPPY = pd.DataFrame(
    {
        "particle": [1, 1, 1, 1, 2, 2],
        "time": [0, 2, 4, 10, 2, 4],
        "x": [0, 1, 1, 4, 5, 5],
        "y": [0, 0, 2, 2, 0, 3],
    }
)


def test_tracks_with_a_gap_by_hand():
    shuffled = GAPPY.sample(frac=1, random_state=1)
    assert measure.d_star(shuffled).value == (1 + 4 + 9 + 9) / (4 * 12)
    table = measure.msd(shuffled, [2, 3, 4, 6, 12])
    np.testing.assert_allclose(table.value, [14 / 3, np.nan, 5, 9, np.nan])
    assert table.pairs.tolist() == [3, 0, 1, 1, 0]
    assert measure.long_time_diffusion(shuffled, (4, 10)).value == (20 - 5) / (4 * 6)


def test_no_data_is_nan_and_bad_data_is_refused():
    for table in (GAPPY[:0], GAPPY[:1]):
        assert np.isnan(measure.d_star(table).value)
        assert np.isnan(measure.long_time_diffusion(table).value)
        assert measure.msd(table, [1]).value.isna().all()
    with pytest.raises(ValueError, match="two points at one time"):
        measure.d_star(pd.concat([GAPPY, GAPPY[:1]]))
    with pytest.raises(ValueError, match="missing values"):
        measure.d_star(GAPPY.assign(x=np.nan))


def test_trackpy_takes_our_tracks_and_finds_the_same_msd():
    model = TracerModel(width=20, height=20, dt=2, rng=1)
    model.advance_to(60)
    theirs = trackpy.emsd(model.tracks(), mpp=1, fps=0.5, max_lagtime=8)
    np.testing.assert_allclose(measure.msd(model.to_dataset(), theirs.index).value, theirs)


@pytest.mark.slow
@pytest.mark.once
def test_intervals_cover_the_truth_as_often_as_they_claim():
    """On a full lattice each swap moves two tracked cells, so tracks are not independent."""
    covered = {"tracks": 0, "sums": 0, "long": 0, "naive": 0}
    for seed in range(300):
        options = {"dt": 0.5, "track": "all", "record": "tracks,ssd", "rng": seed}
        model = SwapModel(np.ones((12, 12)), [Species("A")], 0.4, True, **options)
        model.advance_to(20)
        table = model.tracks()
        steps = (table.groupby("particle")[["x", "y"]].diff().dropna() ** 2).sum(axis=1) / 2
        estimates = {
            "tracks": measure.d_star(table),
            "sums": measure.d_star(model.to_dataset()),
            "long": measure.long_time_diffusion(table),
            "naive": measure.mean(steps),
        }
        for name, estimate in estimates.items():
            low, high = estimate.interval()
            covered[name] += low < 0.2 < high
    scores = {name: stats.binomtest(hits, 300, 0.95).pvalue for name, hits in covered.items()}
    assert scores.pop("naive") < 1e-5
    assert min(scores.values()) > 1e-3, covered


def test_bonds_and_clusters_respect_the_torus():
    stripes = np.array([[1, 1], [2, 2], [0, 2], [1, 1]])
    assert measure.unlike_bonds(stripes, torus=False).value == 3 / 7
    assert measure.unlike_bonds(stripes, torus=True).value == 3 / 12
    assert np.isnan(measure.unlike_bonds([[1, 0, 2]], torus=False).value)
    for torus, sizes in ((False, [[2, 3], [1, 2], [1, 2]]), (True, [[1, 4], [2, 3]])):
        assert (
            measure.cluster_sizes(stripes, torus=torus)[["species", "size"]].values.tolist()
            == sizes
        )


@pytest.mark.slow
@given(st.integers(1, 4), st.integers(2, 3), st.booleans(), st.sampled_from([None, 1, (1, 2)]))
@pytest.mark.once
def test_pair_correlation_averages_to_exactly_1_over_all_placements(width, height, torus, species):
    lattices = []
    for first, second, third in itertools.permutations(range((width + 1) * height), 3):
        lattice = np.zeros((width + 1) * height, int)
        lattice[[first, second, third]] = 1, 1, 2
        lattices += [lattice.reshape(width + 1, height)] * (first < second)
    values = measure.pair_correlation(lattices, torus=torus, species=species).value
    assert values.notna().any()
    np.testing.assert_allclose(values.dropna(), 1)


def test_pair_correlation_sees_a_chequerboard_and_has_no_value_beyond_the_lattice():
    board = np.indices((4, 4)).sum(axis=0) % 2 + 1
    values = measure.pair_correlation(board, torus=False, species=1).value
    np.testing.assert_allclose(values[:7], [0, 15 / 7, 0, 15 / 7, 0, 15 / 7, np.nan])


def test_profiles_have_standard_errors_and_unfinished_runs_give_nan():
    data = ensemble(ColonisationModel, 6, seed=1, width=10, height=4, division_a=0.1, dt=10)
    profiles = measure.profiles(data)
    np.testing.assert_allclose(profiles.error[0], stats.sem(data.profile[:, 0]))
    assert profiles.value.sel(time=slice(float(data.fill_time.min()), None)).isnull().all()
    assert measure.fill_time(data).value == data.fill_time.mean()
    cut = ensemble(
        ColonisationModel,
        6,
        seed=1,
        width=10,
        height=4,
        division_a=0.1,
        dt=10,
        until=data.fill_time.median().item(),
    )
    assert cut.fill_time.notnull().any()
    assert np.isnan(measure.fill_time(cut).value)


@pytest.mark.slow
@pytest.mark.once
def test_compare_tells_a_theory_that_fits_from_one_that_does_not():
    data = sweep(
        MixingModel,
        {"rho": [0, 0.5]},
        fixed={"width": 80, "dt": 200},
        replicates=200,
        until=200,
        seed=1,
        workers=1,
    )

    def ratio(rho, theory):
        return compare(data.sel(rho=rho), theory).profiles.ratio[200, "A"]

    assert ratio(0.5, "auto") < 1.5 < 3 < ratio(0, "paper")
    assert ratio(0, "corrected") < ratio(0, "paper") / 2
    with pytest.raises(ValueError, match="choose one setting"):
        compare(data)


def test_compare_uses_the_mean_field_for_rules_of_ones_own():
    options = {"cell": Drifter, "density_b": 0, "width": 60, "dt": 60}
    data = ensemble(MixingModel, 50, until=60, seed=1, **options)
    comparison = compare(data, model=MixingModel(**options))
    assert comparison.theory == "mean field"
    assert "independent" in str(comparison)
    assert comparison.profiles.ratio[60, "A"] < 1.5
    with pytest.raises(ValueError, match="the model has parameters"):
        compare(data, model=MixingModel(parameters={"bias": 0.1}, **options))


def test_compare_solves_for_each_site_around_an_obstacle():
    layout = Layout(30, 10).fill("A", x=(0, 10))

    def make(rng=None):
        return SwapModel(
            layout, [Species("A")], dt=100, blocked=layout.region((12, 14), (0, 8)), rng=rng
        )

    assert compare(ensemble(make, 100, until=100, seed=1)).profiles.ratio[100, "A"] < 1.5


def test_compare_holds_d_star_and_bonds_against_theory():
    options = {"density": 0.5, "share_a": 0.5, "rho": 1, "width": 40, "height": 40}
    values = compare(ensemble(TracerModel, 8, until=100, seed=1, ssd_step=0.01, **options)).values
    assert values.theory["D*"].tolist() == pytest.approx([0.4375, 0.6875], abs=1e-3)
    assert (abs(values.error["D*"]) < 4 * values.noise["D*"]).all()
    assert (abs(values.error["Long-time D"]) < 4 * values.noise["Long-time D"]).all()
    values = compare(
        ensemble(SortingModel, 20, until=100, seed=1, p=0.3, q=0.3, width=40, height=40)
    ).values
    assert abs(values.error.item()) < 4 * values.noise.item() < 0.02
    with pytest.raises(NoTheoryError, match="torus"):
        compare(SwapModel(record="ssd"))


def test_compare_refuses_a_model_whose_undeclared_parameter_differs():
    class Slow(Cell):
        @local
        def move_probability(self, move):
            return self.model.ease

    def make(ease, rng=None):
        model = MixingModel(width=10, height=2, cell=Slow, rng=rng)
        model.ease = ease
        return model

    data = ensemble(make, 2, until=5, seed=1, ease=0.2)
    assert compare(data, model=make(0.2)).theory == "mean field"
    with pytest.raises(ValueError, match="the model has parameters"):
        compare(data, model=make(0.9))


def go_and_stop(**options):
    """Lone walkers, kept far apart, of which each is still for half of the time."""
    species = [
        Species("Go", switch_rates={"Stop": 0.1}),
        Species("Stop", 0, switch_rates={"Go": 0.1}),
    ]
    model = SwapModel(Layout(900, 900).fill("Go", count=600), species, 0.5, True, rng=1, **options)
    model.advance_to(200)
    return model


@pytest.mark.parametrize("track", ["Go", "all"])
def test_time_as_another_species_is_no_part_of_a_species_coefficient(track):
    model = go_and_stop(track=track, record="")
    tracks = model.tracks()
    for source in (model.to_dataset(), tracks, tracks[tracks.species == "Go"]):
        estimate = measure.d_star(source, "Go")
        assert abs(estimate.value - 0.25) < 4 * estimate.error < 0.008
        spread = measure.msd(source, [5], "Go").iloc[0]
        assert abs(spread.value - 5) < 4 * spread.error < 0.4
    as_from_a_camera = tracks[tracks.species == "Go"].drop(columns="frame")
    assert measure.d_star(as_from_a_camera).value < 0.15


@pytest.mark.parametrize(
    ("options", "finer"), [({"record": "ssd"}, "ssd_step"), ({"track": "all", "dt": 10}, "dt")]
)
def test_a_step_too_coarse_for_the_switching_warns(options, finer):
    with pytest.warns(UserWarning, match=f"Use a finer {finer}"):
        measure.d_star(go_and_stop(**options).to_dataset(), "Go")


def free_walks(stops, dt=10):
    """At rho = 1/2 each cell is a free walk, whose MSD is the lag."""
    model = SwapModel(np.ones((50, 50)), [Species("A")], 0.5, True, dt, rng=1, track="all")
    for stop in stops:
        model.advance_to(stop)
    return model


def assert_msd_is_the_lag(table):
    assert len(table)
    assert (abs(table.value - table.index) < 4.5 * table.error).all(), table


@pytest.mark.slow
@given(
    waits=st.lists(st.sampled_from([0.3, 1, 4, 8, 9.5, 10, 11, 24, 101]), min_size=1, max_size=5),
    dt=st.sampled_from([3, 10]),
)
@pytest.mark.once
def test_any_pattern_of_recording_times_gives_msd_equal_to_the_lag(waits, dt):
    data = free_walks(np.cumsum(waits), dt).to_dataset()
    table, times = measure.msd(data), data.time.values
    assert_msd_is_the_lag(table)
    assert (
        np.isclose(table.index.values[:, None, None], times - times[:, None]).any(axis=(1, 2)).all()
    )
    as_from_a_camera = pd.DataFrame(measure.track_table(data).to_dict("series"))
    assert_msd_is_the_lag(measure.msd(as_from_a_camera))
    long = measure.long_time_diffusion(data)
    assert not abs(long.value - 0.25) > 4.5 * long.error


def test_a_short_step_is_no_frame():
    tracks = free_walks([101]).tracks()
    table = measure.msd(tracks, [1, 10, 11])
    assert table.pairs.tolist() == [2500, 25_000, 2500]
    assert_msd_is_the_lag(table)
    with pytest.raises(AssertionError):
        assert_msd_is_the_lag(measure.msd(tracks.assign(time=10.0 * tracks.frame), [10]))
    table = measure.msd(free_walks([24, 48, 72]).tracks(), [4, 8, 10, 24])
    assert table.pairs.tolist() == [7500, 0, 15_000, 17_500]
    assert_msd_is_the_lag(table.dropna())


def test_a_model_is_measured_as_its_recording_is():
    model = TracerModel(
        width=12, height=12, dt=1, ssd_step=0.02, rng=1, record="profile,tracks,ssd"
    )
    model.advance_to(10)
    data = model.to_dataset()
    assert measure.d_star(model) == measure.d_star(data)
    assert measure.long_time_diffusion(model) == measure.long_time_diffusion(data)
    assert measure.msd(model).equals(measure.msd(data))
    assert measure.profiles(model).equals(measure.profiles(data))
    assert summarise(model).equals(summarise(data))
    with pytest.raises(TypeError, match="a model or a recording, not ndarray"):
        measure.fill_time(model.occupancy)


def test_a_summary_has_the_long_time_coefficient_and_warns_of_a_coarse_d_star():
    options = {"rho": 0, "width": 20, "height": 20, "until": 40, "seed": 1, "workers": 1}
    with warnings.catch_warnings(action="error"):
        data = ensemble(TracerModel, 2, ssd_step=0.02, **options)
        assert summarise(data).long_time_d_A[0] == measure.long_time_diffusion(data).value
    with pytest.warns(UserWarning, match="measured at a step of 10"):
        summarise(ensemble(TracerModel, 2, **options))
    with pytest.warns(UserWarning, match="measured at a step of 100"):
        between_walls = summarise(ensemble(MixingModel, 2, track="A", **options | {"until": 300}))
    assert "long_time_d_A" not in between_walls
