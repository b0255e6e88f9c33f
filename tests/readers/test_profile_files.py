"""Profiles and positions, in the layouts that people give them."""

import io

import numpy as np
import openpyxl
import pytest

from mesa_swap.io import read_positions, read_profiles, read_profiles_by
from tests.helpers.paths import CASES

pytestmark = pytest.mark.once

FOUR = "\n25,0.1,0.2,0.3,0.4\n75,0.5,0.6,0.7,0.8\n"


@pytest.fixture
def read(tmp_path):
    def read(content, reader=read_profiles, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return reader(tmp_path / "file", **options)

    return read


def test_each_case_is_read():
    wide = read_profiles(CASES / "wide_profile.csv")
    assert (wide.space_unit, wide.time_unit) == ("um", "h")
    assert wide.density.time.values.tolist() == [0, 12, 24]
    assert wide.density.sel(x=125).values.ravel().tolist() == [0, 0.2, 0.25]
    assert wide.density.shape == (1, 3, 1, 4)
    assert read_profiles(CASES / "radial.csv").density.shape == (1, 3, 1, 15)
    assert read_profiles(CASES / "capacity_wrong_units.csv").density[0, 0, 0, 0] == 0.0014


@pytest.mark.parametrize(
    ("header", "times", "unit"),
    [
        ("x,0,6,12,24", [0, 6, 12, 24], "unstated"),
        ("x,t=0,t=0.5,t=1,t=2", [0, 0.5, 1, 2], "unstated"),
        ("x,density_0h,density_6h,density_12h,density_24h", [0, 6, 12, 24], "h"),
        ("x,0,30 min,1 hour,2 hrs", [0, 0.5, 1, 2], "h"),
        ("x,Day 0,Day 1,Day 2,Day 3", [0, 1, 2, 3], "d"),
        ("x,0:00:00,0:30:00,1:00:00,26:00:00", [0, 30, 60, 1560], "min"),
        ("Scratch at 37 C, 5 h after seeding\nx,0 h,1 h,2 h,3 h", [0, 1, 2, 3], "h"),
    ],
)
def test_a_column_for_each_time(read, header, times, unit):
    profiles = read(header + FOUR)
    assert (profiles.density.time.values.tolist(), profiles.time_unit) == (times, unit)
    assert profiles.density.sel(x=25).values.ravel().tolist() == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    "header",
    [
        "x,0 h rep 1,0 h rep 2,12 h rep 1,12 h rep 2",
        "x,R1_t0,R2_t0,R1_t12,R2_t12",
        "x,0 h,0 h,12 h,12 h",
        ",0 h,,12 h,\nx,rep 1,rep 2,rep 1,rep 2",
        "x,0 h,,12 h,\n,A1,A2,A1,A2",
        ",0 h,,12 h,\nx,1,2,1,2",
        "x,0 h,,12 h,\n,1,2,1,2",
        "x,0 h,,12 h,",
        ",rep 1,rep 2,rep 1,rep 2\nx,0,0,12,12",
    ],
)
def test_a_column_for_each_time_and_replicate(read, header):
    density = read(header + FOUR).density
    assert density.time.values.tolist() == [0, 12]
    assert density.sel(x=25, species="cells").values.tolist() == [[0.1, 0.3], [0.2, 0.4]]


@pytest.mark.parametrize(
    "names",
    [
        "rep1,rep2",
        "Replicate A,Replicate B",
        "density_1,density_2",
        "Dens1,Dens2",
        "density,density",
    ],
)
def test_a_column_for_each_replicate(read, names):
    profiles = read(f"time,x,{names},mean\n0,25,0.1,0.3,0.2\n6,25,0.5,0.7,0.6\n")
    assert profiles.density.values.reshape(2, 2).tolist() == [[0.1, 0.5], [0.3, 0.7]]
    assert "Not read as densities: mean" in profiles.notes[0]


def test_other_words_in_the_headings_must_be_explained_and_the_advice_works(read):
    text = "x,red 0 h,green 0 h,red 12 h,green 12 h" + FOUR
    with pytest.raises(ValueError, match=r"--select label=red.*--by label.*population=label"):
        read(text)
    selected = read(text, select={"label": "red"})
    assert selected.density.values.ravel().tolist() == [0.1, 0.5, 0.3, 0.7]
    assert list(read(text, read_profiles_by, by="label")) == ["red", "green"]
    density = read(text, columns={"population": "label"}).density
    assert density.sel(species="green", time=12, x=75).item() == 0.8


def test_an_error_about_columns_names_the_missing_one_and_its_advice_works(read):
    text = "time (h)\tx (um)\tconfluence of layer\n0\t25\t0.5\n"
    with pytest.raises(ValueError, match=r"for density;.*--column 'density=confluence of layer'"):
        read(text)
    assert read(text, columns={"density": "confluence of layer"}).density.item() == 0.5


def test_error_cells_and_empty_cells_are_missing(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in [["x", "0 h", "12 h"], [25, "#DIV/0!", 0.2], [75, 0.5, None]]:
        book.active.append(row)
    book.save(buffer)
    profiles = read(buffer.getvalue())
    np.testing.assert_array_equal(profiles.density.squeeze(), [[np.nan, 0.5], [0.2, np.nan]])
    assert "#DIV/0! on line 2" in profiles.notes[1]
    assert profiles.notes[2] == "2 of 4 densities are missing."
    with pytest.warns(UserWarning, match=r"#REF!|left out: 2 \(lines 3, 4\)"):
        cells = read("x,y\n1,2\n#REF!,3\n4,\n5,6\n", read_positions)
    assert cells.values.tolist() == [[1, 2], [5, 6]]


def test_groups_are_what_each_selection_gives(read):
    text = "treatment,replicate,x,0 h,6 h\nz,1,25,0.1,0.2\nnone,2,25,0.3,\n,3,25,1,1\n"
    assert "--by treatment" in " ".join(read(text).notes)
    found = read(text, read_profiles_by, by="treatment")
    assert list(found) == ["z", "none"]
    assert found["z"].density.values.ravel().tolist() == [0.1, 0.2]
    for name, profiles in found.items():
        alone = read(text, select={"treatment": name})
        assert repr(profiles) == repr(alone)
        assert profiles.density.identical(alone.density)


def test_a_mean_and_its_spread_are_not_replicates(read):
    text = "x,0 h,,12 h,\n,mean,sd,mean,sd" + FOUR
    with pytest.raises(ValueError, match="--select label=mean"):
        read(text)
    selected = read(text, select={"label": "mean"})
    assert selected.density.values.ravel().tolist() == [0.1, 0.5, 0.3, 0.7]
    assert read("x,0 h,,12 h\n25,0.1,,0.3\n").density.values.ravel().tolist() == [0.1, 0.3]


def test_doses_are_not_replicates(read):
    with pytest.raises(ValueError, match="--by label"):
        read("time,x,0,10,50\n0,25,0.1,0.2,0.3\n")
