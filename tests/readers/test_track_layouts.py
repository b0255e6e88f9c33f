"""Tracks with a pair of columns for each cell, or as blocks of rows with no ids."""

import pytest

from tests.helpers.track_files import WALK, count_and_d_star, d_star_of, text_of

pytestmark = pytest.mark.once


@pytest.mark.parametrize(
    ("header", "ids"),
    [
        ("t,X_1 (um),Y_1 (um),X_2 (um),Y_2 (um)", ["1", "2"]),
        ("t,cell7_x,cell7_y,cell9_x,cell9_y", ["cell7", "cell9"]),
        ("t,x (cell 1),y (cell 1),x (cell 2),y (cell 2)", ["cell 1", "cell 2"]),
        ("t,x,y,x.1,y.1", ["1", "2"]),
        ("t,x,y,x,y", ["1", "2"]),
        ("t,left,,right,\n,x,y,x,y", ["left", "right"]),
    ],
)
def test_a_pair_of_columns_for_each_cell(read, header, ids):
    tracks = read(header + "\n0,1,1,50,50\n1,3,1,50,54\n2,3,3,,\n")
    assert count_and_d_star(tracks) == (2, 24 / 12)
    assert tracks.table.track.unique().tolist() == ids


def test_each_cell_may_have_its_own_times_but_other_pairs_are_not_cells(read):
    assert count_and_d_star(read("t1,x1,y1,t2,x2,y2\n0,1,1,5,50,50\n1,3,1,8,50,54\n")) == (
        2,
        20 / 16,
    )
    for header in ("id,t,x1,y1,x2,y2", "a,t,xmin,ymin,xmax,ymax", "a,t,x_px,y_px,x_um,y_um"):
        with pytest.raises(ValueError, match="column"):
            read(header + "\n1,0,1,1,5,5\n1,1,2,2,6,6\n")


def test_blocks_may_be_parted_by_lines_titles_or_headers(read):
    later = WALK.assign(frame=WALK.index)
    for table in (WALK, later):
        parts = [
            part.drop(columns="track").to_csv(index=False, header=False)
            for _, part in table.groupby("track")
        ]
        for between in ("\n", ",,\n", "Next cell,,\n", "frame,x,y\n"):
            assert count_and_d_star(read("frame,x,y\n" + between.join(parts))) == (
                6,
                d_star_of(WALK),
            )
    first_only = WALK.assign(track=WALK.track.where(WALK.frame == 0))
    assert count_and_d_star(read(text_of(first_only))) == (6, d_star_of(WALK))
    for table in (WALK.sort_values("frame"), WALK.sample(frac=1, random_state=1), WALK[::-1]):
        with pytest.raises(ValueError, match="not one track after another"):
            read(text_of(table.drop(columns="track")))
