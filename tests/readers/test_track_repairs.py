"""Lost cells, jumps, rounded times and clocks: each is repaired or told of."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers.track_files import (
    WALK,
    count_and_d_star,
    d_star_of,
    notes_of,
    random_walks,
    text_of,
)

pytestmark = pytest.mark.once


@pytest.mark.parametrize("marker", [0, -1, -999, 9999, 65535])
def test_positions_that_stand_for_lost_are_missing(read, marker):
    lost = WALK.index.isin([0, 1, 27, 55, 56, 57, 58, 59]) | (WALK.track == 5)
    tracks = read(text_of(WALK.assign(x=WALK.x.mask(lost, marker), y=WALK.y.mask(lost, marker))))
    assert count_and_d_star(tracks) == (5, d_star_of(WALK[~lost]))
    assert f"({marker}, {marker})" in notes_of(tracks)
    assert "missing: 28" in notes_of(tracks)


def test_padding_is_told_from_a_start_at_the_origin(read):
    table = WALK.assign(**WALK[["x", "y"]] - WALK.groupby("track")[["x", "y"]].transform("first"))
    lost = (table.track == 2) & (table.frame > 4)
    table.loc[lost, ["x", "y"]] = 0
    assert count_and_d_star(read(text_of(table))) == (6, d_star_of(table[~lost]))
    frozen = WALK.mask(lost).ffill().assign(frame=WALK.frame)
    assert "repeat one position exactly: 15 (ids 2)" in notes_of(read(text_of(frozen)))


def test_a_jump_is_counted_and_named_with_its_share(read):
    after_jump = (WALK.track == 3) & (WALK.frame >= 7)
    table = WALK.assign(x=WALK.x + np.where(after_jump, 30, 0))
    tracks = read(text_of(table))
    jump = (table.loc[67, ["x", "y"]] - table.loc[66, ["x", "y"]]).pow(2).sum()
    assert count_and_d_star(tracks) == (6, d_star_of(table))
    assert "other steps: 1 (id 3 at frame 7)" in notes_of(tracks)
    assert f"{100 * jump / (4 * 114 * d_star_of(table)):.3g} % of the SSD" in notes_of(tracks)


@pytest.mark.slow
@pytest.mark.parametrize("hops", [0.01, 0.1, 1, 10])
@pytest.mark.parametrize("noise", [0, 0.01, 0.25])
def test_walks_on_a_lattice_have_no_jumps_and_lose_nothing(read, hops, noise):
    rng = np.random.default_rng(2)
    table = random_walks(100, 50)
    moves = rng.poisson(hops / 4, (2, 2, 100, 50))
    xy = (moves[0] - moves[1]).cumsum(axis=2) + rng.integers(-1, 2, (2, 100, 1))
    table["x"], table["y"] = (xy + noise * rng.normal(size=xy.shape)).reshape(2, -1)
    tracks = read(text_of(table))
    assert count_and_d_star(tracks) == (100, d_star_of(table))
    assert len(tracks.notes) == 1


@pytest.mark.parametrize(
    ("interval", "digits", "frames"),
    [(1 / 6, 1, True), (1 / 6, 1, False), (1 / 12, 2, False), (1 / 30, 1, True), (2.5, 0, True)],
)
def test_rounded_times_are_restored(read, interval, digits, frames):
    table = random_walks(3, 60)
    timed = table.assign(time=(table.frame * interval).round(digits))
    tracks = read(text_of(timed if frames else timed.drop(columns="frame")))
    assert count_and_d_star(tracks) == (3, d_star_of(table) / interval)
    assert "gap" not in notes_of(tracks)


def test_uneven_times_are_kept(read):
    time = (60 * WALK.frame + np.random.default_rng(1).uniform(0, 5, len(WALK))).round(1)
    assert read(text_of(WALK.assign(time=time))).table.time.tolist() == time.tolist()


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("time", ["23:50:00", "00:00:00", "00:10:00"]),
        ("time", ["11:50:00 AM", "12:00:00 PM", "12:10:00 PM"]),
        ("time", ["23:50:00", "1 day, 0:00:00", "1900-01-01 00:10:00"]),
        ("time", ["2024-01-31T23:55:00.5", "2024-02-01 00:05:00.5", "2024-02-01 00:15:00.5"]),
        ("time (hh:mm)", ["47:50", "48:00", "48:10"]),
        ("time (mm:ss)", ["0:30", "10:30", "20:30"]),
    ],
)
def test_clock_times_are_minutes(read, heading, times):
    table = pd.DataFrame({"id": 1, heading: times, "x": [1, 3, 3], "y": [1, 1, 3]})
    tracks = read(text_of(table))
    assert (count_and_d_star(tracks), tracks.time_unit) == ((1, 0.1), "min")


def test_a_clock_may_run_for_days_but_may_not_be_in_doubt(read):
    table = random_walks(2, 80)
    timed = table.assign(time=[f"{(9 + frame) % 24}:00:00" for frame in table.frame])
    for each in (timed, timed.drop(columns="frame")):
        assert count_and_d_star(read(text_of(each))) == (2, d_star_of(table) / 60)
    with pytest.raises(ValueError, match=r"line 2.*hh:mm"):
        read("id,time,x,y\n1,0:00,1,1\n1,0:10,2,2\n")


def test_short_tracks_have_their_lost_positions_and_jumps_too(read):
    assert count_and_d_star(read("id,t,x,y\n1,0,300,400\n1,1,0,0\n1,2,302,400\n")) == (1, 0.5)
    assert count_and_d_star(read("id,t,x,y\n1,0,5,5\n1,1,-1,-1\n1,2,7,5\n1,3,7,7\n")) == (1, 8 / 12)
    assert "1 (id 1 at frame 2)" in notes_of(read("id,t,x,y\n1,0,10,10\n1,1,12,10\n1,2,500,12\n"))
