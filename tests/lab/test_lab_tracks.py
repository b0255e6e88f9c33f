"""Tracks from the lab: rho only where the model fits, and conditions that truly differ."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mesa_swap import lab, measure
from tests.helpers.paths import CASES
from tests.helpers.walkers import crowd, noisy, rho_of, walkers

pytestmark = pytest.mark.once


def at_most(count, trials, rate):
    """Whether so many events in these trials are compatible with at most this rate."""
    return stats.binomtest(count, trials, rate, "greater").pvalue > 1e-3


def missed(intervals, truth):
    return sum(not each.low <= truth <= each.high for each in intervals)


@pytest.mark.slow
@pytest.mark.parametrize(
    "rho",
    [0, 0.25, 0.75],
)
def test_rho_and_the_noise_have_intervals_that_cover_them(rho):
    runs = [crowd(rho, seed) for seed in range(60)]
    for deviation in (0, 5):
        found = [rho_of(noisy(run, deviation, seed)) for seed, run in enumerate(runs)]
        kept = [each for each in found if each.identified]
        assert at_most(60 - len(kept), 60, 0.01)
        assert abs(np.mean([each.value for each in kept]) - rho) < 0.008

        noises = [each.noise for each in kept]
        assert at_most(missed(kept, rho), 60, 0.05)
        assert at_most(missed(noises, deviation), 60, 0.05)
        assert not at_most(missed(kept, rho + 0.05), 60, 0.05)
        # It is the variance that is estimated, so the control adds to that.
        assert not at_most(missed(noises, np.hypot(deviation, 4)), 60, 0.05)


def test_gaps_are_allowed_for_and_impossible_data_are_told():
    tracks = crowd(0.1, 1, dt=0.5).sample(frac=0.5, random_state=1)
    assert abs(rho_of(tracks).value - 0.1) < 0.03
    for motility in (20, 2000):
        assert "outside what the model can give" in rho_of(tracks, motility).doubt


@pytest.mark.parametrize("deviation", [0, 3, 8])
@pytest.mark.parametrize(
    ("kind", "why"),
    [
        ({"memory": 0.4}, "keep their direction"),
        ({"memory": 0.8}, "keep their direction"),
        ({"velocity": (0, -3)}, "drift together"),
    ],
)
def test_persistent_or_drifting_walkers_get_no_rho(kind, why, deviation):
    found = rho_of(noisy(walkers(1, **kind), deviation, 1))
    assert not found.identified
    assert np.isnan(found.value)
    assert why in found.doubt


def test_tethered_cells_get_no_rho():
    tracks = walkers(1, count=400, diffusivity=200)
    tracks[["x", "y"]] -= tracks.groupby("particle")[["x", "y"]].shift(3).fillna(0) / 2
    assert "turn back more" in rho_of(tracks).doubt


@pytest.mark.parametrize("steady", [True, False])
def test_drift_is_reported_and_can_be_removed(steady):
    still = crowd(0.25, 1).sample(frac=0.9, random_state=1)
    if steady:
        stage_steps = np.tile([3.0, 0.0], (31, 1))
    else:
        stage_steps = np.random.default_rng(1).normal(0, 4, (31, 2))
    path = np.cumsum(stage_steps, axis=0)
    moved = still.assign(x=still.x + path[still.frame, 0], y=still.y + path[still.frame, 1])
    before = lab.summarise_tracks(moved)
    after = lab.summarise_tracks(lab.remove_drift(moved))
    assert not lab.summarise_tracks(still).drifts
    assert before.drifts
    assert not after.drifts
    if steady:
        assert before.drift[0].value == pytest.approx(3, abs=0.3)
    assert after.d_star.value == pytest.approx(measure.d_star(still).value, rel=0.005)
    assert rho_of(after.table).value == pytest.approx(rho_of(still).value, abs=0.005)


@pytest.mark.parametrize("count", [3, 12])
def test_removing_drift_leaves_the_spread_of_a_few_cells_whole(count):
    movies = [lab.remove_drift(walkers(seed, count, 200, velocity=(9, 0))) for seed in range(20)]
    found = measure.mean([measure.d_star(each).value for each in movies])
    assert abs(found.value - 100) < 3.5 * found.error < 100 / count / 2


def test_a_long_time_d_needs_an_msd_that_has_become_straight(mesa_swap):
    result = json.loads(mesa_swap("tracks --json", CASES / "straight_line.csv"))
    assert result["long_time_d"] is None
    assert "slope still rises" in result["long_time_d_doubt"]
    assert "rises" in lab.summarise_tracks(walkers(1, memory=0.9)).doubt
    settled = lab.summarise_tracks(walkers(1, 300, 200, memory=0.5))
    assert abs(settled.long_time.value - 300) < 3.5 * settled.long_time.error
    assert settled.persistence.value == pytest.approx(0.5, abs=0.02)
    assert at_most(sum(bool(lab.summarise_tracks(walkers(k)).doubt) for k in range(40)), 40, 0.01)
    circles = walkers(1, 5, 20).assign(
        x=lambda t: np.cos(t.time * 0.7), y=lambda t: np.sin(t.time * 0.7)
    )
    assert measure.long_time_diffusion(circles).value < 0
    assert "falls" in lab.summarise_tracks(circles).doubt


def condition(seed, movies, factor=1.0, between=0.0):
    """Movies differ among themselves, as dishes do."""
    scales = factor * np.random.default_rng([seed, 9]).lognormal(0, between, movies)
    parts = (
        walkers([seed, k], 30, 10, 100 * scale).assign(replicate=k)
        for k, scale in enumerate(scales)
    )
    return pd.concat(parts)


def compare(control, treated):
    """The differences between two tables of tracks, by quantity."""
    groups = {"control": lab.summarise_tracks(control), "treated": lab.summarise_tracks(treated)}
    return {difference.quantity: difference for difference in lab.differences(groups)}


def as_one_movie(table):
    return table.eval("particle = particle + 99 * replicate").drop(columns="replicate")


@pytest.mark.slow
@pytest.mark.parametrize(("movies", "between"), [((1, 1), 0), ((3, 3), 0.3), ((4, 1), 0.3)])
def test_equal_conditions_are_rarely_called_different(movies, between):
    pairs = [[condition(2 * k + j, movies[j], 1, between) for j in (0, 1)] for k in range(100)]
    comparisons = [compare(*pair) for pair in pairs]
    false_alarms = [any(each.different for each in found.values()) for found in comparisons]
    assert at_most(sum(false_alarms), 100, 0.05)
    assert at_most(missed([found["d_star"] for found in comparisons], 0), 100, 0.05)
    if between:  # With tracks as the units, dishes pass for conditions.
        blind = [compare(as_one_movie(one), as_one_movie(other)) for one, other in pairs[:20]]
        assert not at_most(sum(found["d_star"].different for found in blind), 20, 0.05)


def test_a_difference_between_movies_is_welchs():
    control, treated = condition(1, 4, 1, 0.1), condition(2, 3, 0.4, 0.1)

    def by_movie(table):
        return [measure.d_star(movie).value for _, movie in table.groupby("replicate")]

    welch = stats.ttest_ind(by_movie(treated), by_movie(control), equal_var=False)
    found = compare(control, treated)["d_star"]
    assert (found.low, found.high, found.p) == pytest.approx(
        (*welch.confidence_interval(), welch.pvalue)
    )
    assert found.different
    assert found.between == "replicates"


@pytest.mark.slow
def test_the_command_compares_a_column_files_or_folders(mesa_swap):
    path = CASES / "two_conditions.csv"
    result = json.loads(mesa_swap("tracks --json --by condition", path))
    assert {name: each["d_star"] for name, each in result["groups"].items()} == {
        "control": 4,
        "drug": 1,
    }
    selected = json.loads(mesa_swap("tracks --json --select condition=drug", path))
    assert result["groups"]["drug"] == selected

    files = []
    for place, name in enumerate(("ctrl", "ctrl", "=drug", "=drug")):
        Path(name).mkdir(exist_ok=True)
        table = walkers(place, 40, diffusivity=100 if name == "ctrl" else 30).drop(columns="frame")
        table = table.assign(particle="@" + table.particle.astype(str))
        table.rename(columns={"x": "x (um)", "y": "y (um)", "time": "t (h)"}).to_csv(
            f"{name}/{place}.csv", index=False
        )
        files.append(f"{name}/{place}.csv")
    result = json.loads(mesa_swap("tracks --json", files[0], files[2]))
    assert result["groups"]["2"] == json.loads(mesa_swap("tracks --json", files[2]))
    assert result["differences"][0]["between"] == "within"
    assert "one movie" in result["notes"][0]
    told = mesa_swap("tracks --by folder --out out", *files)
    assert "D*, um²/h" in told
    rows, msd, groups = (pd.read_csv(f"out/{name}.csv") for name in ("by_track", "msd", "groups"))
    assert (len(rows), rows.track[0], set(rows.group)) == (160, "'@0", {"ctrl", "'=drug"})
    assert (groups.replicates[0], msd.tracks[0]) == (2, 80)
    assert rows.d_star[:80].mean() == pytest.approx(groups.value[0]) == msd.msd[0] / 4
    assert "given twice" in mesa_swap("tracks", files[0], files[0], fails=True)
    assert "is in um and h, but" in mesa_swap("tracks", files[0], path, fails=True)
