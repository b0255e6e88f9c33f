"""A header that names no position is never skipped."""

import pytest

from mesa_swap.io import read_positions, read_tracks


@pytest.fixture
def file_with(tmp_path):
    def write(text):
        (tmp_path / "data.csv").write_text(text)
        return tmp_path / "data.csv"

    return write


@pytest.mark.parametrize(
    "text",
    [
        "time (h),width (um)\n0,700\n6,610\n",
        "time (h) width (um)\n0 700\n6 610\n",
        "# time;width\n0;700,5\n6;610,5\n",
        "Wound\n\ntime\twidth\ncontrol\n0\t700\n6\t610\n",
        ",area\n0,700\n1,610\n",
        "x,density\n0,700\n6,610\n",
    ],
)
def test_other_headings_are_refused(file_with, text):
    with pytest.raises(ValueError, match="no column for"):
        read_positions(file_with(text))


def test_other_headings_can_be_chosen(file_with):
    cells = read_positions(file_with("V1,V2\n10,20\n35,5\n"), columns={"x": "V1", "y": 2})
    assert cells.to_numpy().tolist() == [[10, 20], [35, 5]]


def test_a_title_above_two_columns_gives_a_warning(file_with):
    with pytest.warns(UserWarning, match="'Dish 3' was taken for a title"):
        assert read_positions(file_with("Dish 3\n10,20\n35,5\n")).y.tolist() == [20, 5]


def test_nor_is_the_header_of_six_columns_that_look_like_tracks(file_with):
    rows = "".join(f"{index},1,{24 * index},{index**2},5,0\n" for index in range(1, 6))
    assert read_tracks(file_with(rows)).tracks == 1
    with pytest.raises(ValueError, match="no column for"):
        read_tracks(file_with("visit,dish,age,mass,girth,dead\n" + rows))
