"""Columns that group tracks: ids that restart, replicates and conditions."""

import numpy as np
import pandas as pd
import pytest

from mesa_swap.io import read_tracks
from mesa_swap.readers.tracks import read_tracks_by
from tests.helpers.paths import CASES
from tests.helpers.track_files import WALK, count_and_d_star, d_star_of, notes_of, text_of

pytestmark = pytest.mark.once


@pytest.mark.parametrize("heading", ["well", "Metadata_Site", "Position", "cluster", "Schale"])
@pytest.mark.parametrize("delay", [0, 20])
@pytest.mark.parametrize("shuffled", [False, True])
def test_ids_that_restart_within_a_column_make_separate_tracks(read, heading, delay, shuffled):
    part = WALK.track // 2
    table = WALK.assign(track=WALK.track % 2, frame=WALK.frame + delay * part, **{heading: part})
    tracks = read(text_of(table.sample(frac=1, random_state=1) if shuffled else table))
    assert count_and_d_star(tracks) == (6, d_star_of(WALK))
    assert f"used again within {heading!r}" in notes_of(tracks)
    assert set(tracks.table.track) == {"0", "1"}
    assert ("replicate" in tracks.table) == (heading not in ("cluster", "Schale"))


@pytest.mark.parametrize("heading", ["state", "cluster", "site", "cell type", "concentration"])
def test_a_state_that_changes_along_a_track_does_not_cut_it(read, heading):
    table = WALK.assign(**{heading: np.random.default_rng(1).integers(3, size=len(WALK))})
    fast = table.assign(x=table.x * np.where(table.track < 2, 30, 1), file=table.frame)
    tracks = read(text_of(fast))
    assert count_and_d_star(tracks) == (6, d_star_of(fast))
    assert "replicate" not in tracks.table
    doubled = pd.concat([table, table[table.track == 0][10:].assign(x=5.0, **{heading: 1})])
    assert count_and_d_star(read(text_of(doubled))) == (6, d_star_of(WALK[20:]))


def test_the_replicate_is_the_coarsest_unit_unless_it_is_chosen(read):
    table = WALK.assign(field=WALK.track % 2, well=WALK.track // 2, drug=WALK.track // 3, track=1)

    def replicates(table, **options):
        tracks = read(text_of(table), **options)
        assert count_and_d_star(tracks) == (6, d_star_of(WALK))
        assert tracks.table.replicate.dtype == "category"
        return "".join(tracks.table.groupby("particle").replicate.first().astype(str))

    assert replicates(table) == "001122"
    assert replicates(table, columns={"replicate": "field"}) == "010101"
    assert replicates(table.assign(replicate=WALK.track // 4)) == "000011"
    assert (
        replicates(table.assign(well=table.well.astype(str).mask(WALK.index % 40 > 0))) == "001122"
    )


def test_a_slip_in_a_label_or_a_row_of_totals_makes_no_track(read):
    table = WALK.assign(condition=np.where(WALK.track < 3, "none", "drug"), track=WALK.track % 3)
    table.loc[70, "condition"] = "Drug."
    assert count_and_d_star(read(text_of(table) + "9,9,9,9,Total\n")) == (6, d_star_of(WALK))


def test_groups_are_what_each_selection_gives(tmp_path):
    found = read_tracks_by(CASES / "two_conditions.csv", "condition")
    assert {name: count_and_d_star(each) for name, each in found.items()} == {
        "control": (1, 4),
        "drug": (1, 1),
    }
    dose = np.array(["none", "5", "5.0", "", "none", "1"])[WALK.track]
    path = tmp_path / "doses.csv"
    path.write_text(text_of(WALK.assign(dose=dose, well=WALK.track, day=1, row=WALK.index)))
    options = {"pixel_size": 2, "frame_interval": 3}
    found = read_tracks_by(path, "dose", select={"day": 1}, **options)
    assert [(k, v.tracks) for k, v in found.items()] == [("none", 2), ("5", 2), ("1", 1)]
    for name, tracks in found.items():
        alone = read_tracks(path, select={"day": 1, "dose": name}, **options)
        assert repr(tracks) == repr(alone)
        pd.testing.assert_frame_equal(tracks.table, alone.table)
    with pytest.raises(ValueError, match="limit is 50 groups"):
        read_tracks_by(path, "row")


def test_a_few_words_for_whole_tracks_look_like_a_condition(read):
    table = WALK.assign(
        Gruppe=np.where(WALK.track < 3, "WT", "KO"), name="cell" + WALK.track.map(str)
    )
    assert read(text_of(table)).notes[1:] == [
        "The 2 values of 'Gruppe' (WT, KO) are pooled. To compare them, use --by Gruppe."
    ]
