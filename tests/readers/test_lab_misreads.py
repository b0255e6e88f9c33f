"""Ordinary lab files that could give a wrong number: each is read rightly, told of, or refused."""

import json
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

from mesa_swap import io, measure
from mesa_swap.readers.headings import cut_unit
from mesa_swap.readers.numbers import looks_numeric
from tests.helpers.paths import CASES
from tests.helpers.track_files import d_star_of, notes_of

pytestmark = pytest.mark.once


def random_walks(tracks=6, frames=10):
    """Cells far apart, with a row for each track and frame."""
    rng = np.random.default_rng(1)
    starts = rng.uniform(100, 900, (tracks, 1, 2))
    places = starts + rng.normal(size=(tracks, frames, 2)).cumsum(axis=1)
    track, frame = np.divmod(np.arange(tracks * frames), frames)
    x, y = places.reshape(-1, 2).round(2).T
    return pd.DataFrame({"track": track + 1, "frame": frame, "x": x, "y": y})


def expected_d(table):
    return pytest.approx(d_star_of(table))


def d_star(tracks):
    return measure.d_star(tracks).value


def positions_and_warnings(path, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        cells = io.read_positions(path, **options)
    return cells, " ".join(str(each.message) for each in caught)


WALKS = random_walks()
WALKS_TEXT = WALKS.to_csv(index=False)
PROFILES = pd.read_csv(CASES / "exact_profile.csv")


@pytest.fixture
def saved(tmp_path):
    """Write text or a table to a file, and give its path."""

    def save(content, **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False, **options)
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode())
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Write a sheet for each table, and give the workbook's path."""

    def save(file_name="book.xlsx", **tables):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, table in tables.items():
            sheet = book.create_sheet(name)
            for row in [list(table), *table.values.tolist()]:
                sheet.append(row)
        book.save(tmp_path / file_name)
        return tmp_path / file_name

    return save


# Rows that do not fit the header


def test_a_header_that_is_longer_than_every_row_is_refused():
    with pytest.raises(ValueError, match="5 fields under a header of 6, as in 15 of the 15 rows"):
        io.read_tracks(CASES / "header_longer.csv")


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
@pytest.mark.parametrize(
    ("reader", "text"),
    [
        (io.read_positions, "n,z,x,y,area\n1,10,20,300\n2,30,40,310\n"),
        (io.read_positions, "n,z,x,y,area\n1,10,20,300\nn,z,x,y,area\n2,30,40,310\nSum,1,1,1,1\n"),
        (io.read_profiles, "time,well,x,density,sd\n0,25,5,1\n0,75,4,1\n"),
        (io.read_tracks, "id,t,z,x,y,area\n1,0,5,5,90\n1,1,6,6,95\n1,2,0,7,7,99\n"),
    ],
)
def test_each_reader_refuses_rows_that_are_mostly_short(saved, reader, text, delimiter):
    with pytest.raises(ValueError, match="not known which heading has no values"):
        reader(saved(text.replace(",", delimiter)))


@pytest.mark.parametrize(
    ("text", "note"),
    [
        ("id,t,x,y,remark\n1,0,1,1\n1,1,3,1,divides\n1,2,3,3\n", "fewer fields than the header: 2"),
        ("id,t,x,y,speed\n1,0,1,1\n1,1,3,1,2\n1,2,3,3,2\n", "the header: 1 (lines 2)"),
        ("id,t,x,y\n1,0,1,1\n1,1,3,1,\n1,2,3,3\n", "more fields than the header: 1 (lines 3)"),
        ("id,t,x,y,\n1,0,1,1,7\n1,1,3,1,7\n1,2,3,3,7\n", "right of the last heading: 3"),
        ("id,t,x,y,area\n1,0,1,1,\n1,1,3,1,\n1,2,3,3,\n", "The last column, 'area', is empty"),
        ("id,t,x,y\n1,0,1,1\n1,1,3,1\n1,2,3,3\n# 1,3,9,9\n", "Comments, left out: 1 (lines 5)"),
    ],
)
def test_other_rows_that_do_not_fit_are_told_of(saved, text, note):
    tracks = io.read_tracks(saved(text))
    assert d_star(tracks) == 1
    assert note in notes_of(tracks)


# Positions at several times, or in several images


def test_positions_in_two_slices_need_a_choice():
    with pytest.raises(ValueError, match=r"several times.*select=\{'Slice': '1'\}"):
        io.read_positions(CASES / "positions_slices.csv")
    cells, warned = positions_and_warnings(CASES / "positions_slices.csv", select={"Slice": "2"})
    assert cells.values.tolist() == [[12, 22], [108, 63]]
    assert cells.attrs["notes"] == ["These are the rows where 'Slice' is '2', and not 1."]
    assert not warned


@pytest.mark.parametrize(
    "heading",
    ["Slice n°", "Time Point", "Frame_ID", "ImageNumber", "Metadata_Time", "hours", "Day", "h"],
)
def test_any_column_of_times_needs_a_choice_even_beside_a_constant_one(saved, heading):
    table = pd.DataFrame({"t": 0, heading: [0, 0, 6, 6], "x": [1, 5, 2, 6], "y": 1})
    with pytest.raises(ValueError, match=f"several times or slices under '{heading}'"):
        io.read_positions(saved(table))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Label", ["a.tif:1", "a.tif:2", "a.tif:1", "a.tif:2"]),
        ("acquisition time (s)", [0.5, 1.5, 0.5, 1.5]),
        ("well", [1, 2, 1, 2]),
        ("Aufnahme", [1, 1, 2, 2]),
        ("drug", ["NA", "NA", "NA", "low"]),
    ],
)
def test_pooled_positions_give_a_warning(saved, heading, values):
    table = pd.DataFrame({heading: values, "x": [1, 5, 2, 6], "y": 1})
    cells, warned = positions_and_warnings(saved(table))
    assert len(cells) == 4
    assert f"The 2 values of {heading!r}" in warned


@pytest.mark.parametrize(("last_slice", "is_pooled"), [(1, False), (2, True)])
def test_the_slice_in_a_label_of_imagej_is_noticed(saved, last_slice, is_pooled):
    text = f"Label,X,Y\na.tif:0001-0020:1,1,2\na.tif:0002-0033:{last_slice},3,4\n"
    assert ("pooled" in positions_and_warnings(saved(text))[1]) == is_pooled


def test_measurements_of_cells_are_not_taken_for_groups(saved):
    text = " ,Area,Mean,Min,Max,X,Y\n1,200,9.5,0,40,1,2\n2,210,8.5,1,41,3,4\n3,190,7,2,42,5,6\n"
    cells, warned = positions_and_warnings(saved(text))
    assert (len(cells), warned) == (3, "")


def test_an_unused_coordinate_or_column_is_named(saved):
    _, warned = positions_and_warnings(saved("X,Y,Z,XM,YM\n1,2,3,1,2\n4,5,6,4,5\n"))
    assert "'X' was read as x, and not 'XM'" in warned
    assert "differ in 'Z', which is not used" in warned
    assert "differ in 'z'" in notes_of(io.read_tracks(saved(WALKS.assign(z=WALKS.x))))
    profiles = io.read_profiles(saved(PROFILES.assign(density_corrected=0.5)))
    assert "and not 'density_corrected'" in notes_of(profiles)
    profiles = io.read_profiles(saved("t,x,red,green\n0,1,5,6\n"), populations=["red"])
    assert profiles.notes == ["Columns that were not read as populations: green."]
    with pytest.raises(ValueError, match="mixes the units"):
        io.read_positions(saved("x (px),y (um)\n1,2\n"))


# Summary rows


def test_the_summary_rows_of_imagej_are_no_cells():
    cells, warned = positions_and_warnings(CASES / "positions_summary.csv")
    assert cells.values.tolist() == [[10, 20], [110, 60], [60, 130]]
    assert "Summary rows (Mean, SD, Min, Max), left out: 4" in warned


@pytest.mark.parametrize(
    "labels",
    [
        ["Average"],
        ["Grand Total:"],
        ["Median", "Std. Dev.", "SEM", "N"],
        ["Mittelwert"],
        ["min", "max"],
        ["count", "mean", "std", "min", "25%", "50%", "75%", "max"],
    ],
)
@pytest.mark.parametrize("layout", ["{},,5,5", "9,{},5,5", ",,{},5"])
def test_other_summary_rows_are_no_cells(saved, labels, layout):
    text = ",Label,X,Y\n1,,10,20\n2,,30,40\n" + "\n".join(map(layout.format, labels))
    cells, warned = positions_and_warnings(saved(text))
    assert cells.values.tolist() == [[10, 20], [30, 40]]
    assert f"left out: {len(labels)}" in warned


def test_summary_rows_are_no_points_or_replicates(saved):
    after_each = [
        part.assign(label="").to_csv(index=False, header=False) + f"{track},4.5,1,1,Mean\n"
        for track, part in WALKS.groupby("track")
    ]
    tracks = io.read_tracks(saved("track,frame,x,y,label\n" + "".join(after_each)))
    assert d_star(tracks) == expected_d(WALKS)
    assert io.read_tracks(saved(WALKS_TEXT + "Median,4,5,5\nSD,2,3,3\n")).tracks == 6
    table = pd.concat(PROFILES.assign(replicate=name) for name in ("1", "2", "mean", "sd"))
    profiles = io.read_profiles(saved(table))
    assert profiles.density.replicate.values.tolist() == ["1", "2"]
    assert "Summary rows (mean, sd), left out: 84" in notes_of(profiles)


def test_a_summary_under_an_unknown_label_is_left_out_or_told_of(saved):
    cells, warned = positions_and_warnings(saved(",X,Y\n1,1,2\n2,3,4\nKeskiarvo,2,3\nRMS,1,1\n"))
    assert len(cells) == 2
    assert "Summary rows (Keskiarvo, RMS)" in warned
    _, warned = positions_and_warnings(saved("X,Y\n1,2\n3,4\n2,3\n"))
    assert "Line 4 holds the mean position" in warned


def test_the_means_may_be_selected(saved):
    table = pd.concat(PROFILES.assign(replicate=name) for name in ("1", "mean")).sort_index()
    profiles = io.read_profiles(saved(table), select={"replicate": "mean"})
    assert profiles.density.replicate.values.tolist() == ["mean"]


def test_a_species_in_other_letters_is_no_new_species(saved):
    with pytest.raises(ValueError, match="mistyped"):
        io.read_positions(saved("x,y,type\n1,1,red\n2,2,red\n3,3,\uff52ed\n"))


@pytest.mark.parametrize("name", ["SD", "Max", "average"])
def test_a_group_with_the_name_of_a_statistic_is_kept(saved, name):
    path = saved(WALKS.assign(strain=np.where(WALKS.track < 2, name, "other")))
    assert io.read_tracks(path).tracks == 6
    assert list(io.read_tracks_by(path, "strain")) == [name, "other"]


# The column of ids


def with_fresh_ids(table):
    """The same rows, numbered from 1 in each frame in a random order."""
    shuffled = table.sample(frac=1, random_state=1).sort_values("frame", kind="stable")
    return shuffled.assign(ID=shuffled.groupby("frame").cumcount() + 1)


def test_a_tracking_id_beats_an_id():
    tracks = io.read_tracks(CASES / "id_beats_tracking_id.csv")
    assert d_star(tracks) == pytest.approx(14.2428, rel=1e-5)
    assert "'Tracking ID' was read as id, and not 'ID'" in notes_of(tracks)


@pytest.mark.parametrize("heading", ["Spur", "lineage", "label", "Object Nr", "parent"])
@pytest.mark.parametrize("unique", [False, True])
def test_a_column_that_links_better_than_the_id_needs_a_choice(saved, heading, unique):
    table = with_fresh_ids(WALKS).rename(columns={"track": heading})
    if unique:
        table["ID"] = range(len(table))
    with pytest.raises(ValueError, match=f"'{heading}' links the points into tracks better"):
        io.read_tracks(saved(table))
    assert d_star(io.read_tracks(saved(table), columns={"id": heading})) == expected_d(WALKS)


def test_fresh_ids_with_no_rival_are_told_of(saved):
    tracks = io.read_tracks(saved(with_fresh_ids(WALKS).drop(columns="track")))
    assert "given afresh in each frame" in notes_of(tracks)
    assert "afresh" not in notes_of(io.read_tracks(saved(WALKS)))


def test_a_column_that_only_cuts_a_track_at_a_jump_is_no_rival(saved):
    later = (WALKS.track == 1) & (WALKS.frame > 4)
    table = WALKS.assign(
        x=WALKS.x + np.where(later, 500, 0), label=WALKS.track + np.where(later, 10, 0)
    )
    assert d_star(io.read_tracks(saved(table))) == expected_d(table)


def test_a_parent_is_the_track_only_in_imaris(saved):
    tracks = io.read_tracks(CASES / "imaris_parent.csv")
    assert d_star(tracks) == pytest.approx(3.07708, rel=1e-5)
    assert (tracks.format, tracks.space_unit, tracks.time_unit) == ("Imaris", "um", "frame")
    family = WALKS.assign(parent=WALKS.track // 2).rename(columns={"track": "id"})
    assert d_star(io.read_tracks(saved(family))) == expected_d(WALKS)


def test_tracks_with_one_point_are_not_counted_as_used(mesa_swap):
    result = json.loads(mesa_swap("tracks --json", CASES / "one_step.csv"))
    assert (result["tracks"], result["tracks_used"], result["steps"]) == (14, 1, 1)
    assert any("13 of 14 tracks have one point" in note for note in result["notes"])


# Sheets and groups


@pytest.mark.parametrize(
    "options", ["--sheet ctrl --sheet drug", "--by sheet", "--by sheet --sheet ctrl --sheet drug"]
)
def test_sheets_are_compared(mesa_swap, options):
    result = json.loads(mesa_swap(f"tracks --json {options}", CASES / "sheet_per_condition.xlsx"))
    found = {name: group["d_star"] for name, group in result["groups"].items()}
    assert found == pytest.approx({"ctrl": 3.07708, "drug": 0.769271}, rel=1e-5)
    assert "This is the sheet 'drug', and not ctrl." in result["groups"]["drug"]["notes"]


def test_sheets_that_are_not_read_are_named(workbook):
    remarks = pd.DataFrame({"Remarks": ["Seeded on Monday"]})
    path = workbook(about=remarks, early=PROFILES, late=PROFILES)
    found = io.read_profiles_by(path, "sheet")
    assert list(found) == ["early", "late"]
    assert "left out: about" in notes_of(found["late"])
    _, warned = positions_and_warnings(workbook(about=remarks, cells=WALKS[["x", "y"]]))
    assert "This is the sheet 'cells', and not about." in warned


def test_a_broken_sheet_is_not_skipped(workbook):
    path = workbook(good=WALKS, bad=WALKS.assign(x="far"))
    with pytest.raises(ValueError, match="on the sheet 'bad'"):
        io.read_tracks_by(path, "sheet")


def test_files_or_sheets_within_a_group_are_its_replicates(mesa_swap, workbook):
    table = WALKS.assign(drug=WALKS.track % 2)
    files = [workbook(name, a=table, b=table) for name in ("one.xlsx", "two.xlsx")]
    result = json.loads(mesa_swap("tracks --json --by sheet", *files))
    assert result["groups"]["a"]["tracks"] == 12
    result = json.loads(mesa_swap("tracks --json --by drug --sheet a --sheet b", files[0]))
    assert result["groups"]["1"]["notes"][0] == "These are pooled as replicates: a, b."


def test_a_column_may_be_called_sheet(saved):
    path = saved(WALKS.assign(sheet=WALKS.track % 2))
    assert list(io.read_tracks_by(path, "sheet")) == ["1", "0"]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("tracks --select drug=low --select drug=NA", "--select is given twice"),
        ("tracks --column x=3 --column x=4", "--column is given twice"),
        ("tracks --by drug --by track", "--by takes one value"),
        ("tracks --sheet a --sheet a", "a sheet is given twice"),
        ("fit --fix rho=0 --fix rho=1", "--fix is given twice"),
    ],
)
def test_a_repeated_option_is_not_dropped(mesa_swap, command, cause):
    assert cause in mesa_swap(f"{command} --json", CASES / "exact_profile.csv", fails=True)


def test_a_control_named_na_is_kept():
    groups = io.read_tracks_by(CASES / "control_named_NA.csv", "drug")
    assert (len(groups), groups["NA"].points) == (3, 10)
    assert "'NA' under 'drug' was read as a name" in notes_of(groups["NA"])


@pytest.mark.parametrize("name", ["None", "null", "nan", "N/A", "-"])
def test_other_names_like_na_are_groups_and_empty_cells_are_told_of(saved, name):
    path = saved(WALKS.assign(drug=np.array([name, "low", ""])[WALKS.track % 3]))
    groups = io.read_tracks_by(path, "drug")
    assert {key: each.points for key, each in groups.items()} == {"low": 20, name: 20}
    assert "Rows with no value under 'drug', left out: 20." in groups[name].notes
    assert io.read_tracks(path, select={"drug": name}).points == 20
    path = saved(pd.concat(PROFILES.assign(drug=each) for each in (name, "low")))
    assert list(io.read_profiles_by(path, "drug")) == [name, "low"]


@pytest.mark.parametrize("heading", ["species", "nM added"])
def test_pooled_tracks_are_told_of(saved, heading):
    tracks = io.read_tracks(saved(WALKS.assign(**{heading: 10 * (WALKS.track % 2)})))
    assert f"The 2 values of {heading!r} (10, 0) are pooled" in notes_of(tracks)


# Tracks that are measured from their start


def test_a_cell_may_wait_at_the_common_origin():
    tracks = io.read_tracks(CASES / "origin_rest.csv")
    assert (tracks.steps, d_star(tracks)) == (35, pytest.approx(4.65436, rel=1e-5))
    assert "jump" not in notes_of(tracks).lower()


@pytest.mark.parametrize("waiting", [[1], [1, 2, 3, 4, 5, 6]])
@pytest.mark.parametrize("leap", [0, 50])
def test_the_common_origin_is_never_lost(saved, waiting, leap):
    table = WALKS.copy()
    table.loc[table.track.isin(waiting) & (table.frame < 3), ["x", "y"]] = np.nan
    table = table.bfill()
    table[["x", "y"]] -= table.groupby("track")[["x", "y"]].transform("first")
    table.loc[(table.track == 1) & (table.frame > 3), "x"] += leap
    tracks = io.read_tracks(saved(table))
    assert (tracks.steps, d_star(tracks)) == (54, expected_d(table))


def test_another_marker_is_lost_though_the_tracks_share_an_origin(saved):
    table = WALKS.copy()
    table[["x", "y"]] -= table.groupby("track")[["x", "y"]].transform("first")
    table.loc[0, ["x", "y"]] = -999
    assert d_star(io.read_tracks(saved(table))) == expected_d(table[1:])


# Marks between thousands, and units in cells


def test_a_point_that_may_group_thousands_needs_a_choice():
    with pytest.raises(ValueError, match=r"'1\.050' under 'x_um' may have a mark between thous"):
        io.read_profiles(CASES / "thousands_points.csv")
    assert 1.05 in io.read_profiles(CASES / "thousands_points.csv", decimal=".").density.x


@pytest.mark.parametrize(
    "text",
    [
        "time,x,density\n0,950,0.5\n0,1.050,0.25\n",
        "time;x;density\n0;950;0,5\n0;1,050;0,25\n",
        "time;x;density\n0;1.050;0.5\n0;1.150;0.25\n",
        "time\tx\tdensity\n600\t1\t0.5\n1.200\t1\t0.25\n86.400\t1\t0.25\n",
    ],
)
def test_another_column_does_not_settle_a_mark(saved, text):
    with pytest.raises(ValueError, match="may have a mark between thousands"):
        io.read_profiles(saved(text))


@pytest.mark.parametrize("xs", ["1 1.125 2", "398 412.500 405.250", "1.050 1.5 950", "1.125 2000"])
def test_plain_decimals_need_no_choice(saved, xs):
    text = "x,y\n" + "".join(f"{x},0.5\n" for x in xs.split())
    assert io.read_positions(saved(text)).x.tolist() == [float(x) for x in xs.split()]


def test_times_and_percentages_may_carry_their_unit():
    plain = io.read_profiles(CASES / "exact_profile.csv")
    timed = io.read_profiles(CASES / "time_with_unit.csv")
    assert timed.density.equals(plain.density)
    assert timed.time_unit == "h"
    percent = io.read_profiles(CASES / "percent.csv")
    assert percent.density[0, 0, 0, 0] == 94.1
    assert "percentages" in notes_of(percent)


@pytest.mark.parametrize(
    ("heading", "cells", "times", "unit"),
    [
        ("time", ["0", "1,5 h", "3 hours"], [0, 1.5, 3], "h"),
        ("time", ["30min", "1hr", "2 h"], [0.5, 1, 2], "h"),
        ("time (min)", ["10", "30 min", "1h"], [10, 30, 60], "min"),
        ("time", ["Day 0", "Day 1", "2d"], [0, 1, 2], "d"),
    ],
)
def test_other_units_in_cells(saved, heading, cells, times, unit):
    table = pd.DataFrame({heading: cells, "x": "2,5 µm", "density": "94,1\xa0%"})
    profiles = io.read_profiles(saved(table, sep=";"))
    assert profiles.density.time.values.tolist() == times
    assert (profiles.time_unit, profiles.space_unit) == (unit, "µm")
    assert (profiles.density.x.item(), profiles.density.max().item()) == (2.5, 94.1)


def test_units_in_the_cells_of_tracks_and_of_wide_profiles(saved):
    path = saved("id,t,x,y\n1,0 s,1 um,1 um\n1,2 s,3 um,3 um\n")
    tracks = io.read_tracks(path)
    assert (d_star(tracks), tracks.space_unit, tracks.time_unit) == (1, "µm", "s")
    with pytest.raises(ValueError, match="already calibrated"):
        io.read_tracks(path, pixel_size=2)
    wide = io.read_profiles(saved("x,0 h,12 h\n25,90%,80%\n75,10%,20%\n"))
    assert wide.density.values.ravel().tolist() == [90, 10, 80, 20]


@pytest.mark.parametrize(
    "text",
    [
        "time,x,density\n0,1,50%\n0,2,0.4\n",
        "time,x,density\n12h,1,5\n30,1,4\n",
        "time,x,density\n0,500 um,5\n0,1 mm,4\n",
        "time,x (mm),density\n0,500 um,5\n0,600 um,4\n",
        "time,x,density\n1h30,1,5\n2h,1,4\n",
        "time,x,density\n30m,1,5\n60m,1,4\n",
        "time,x,density\n0,5%,5\n0,6%,4\n",
    ],
)
def test_units_that_are_mixed_or_do_not_suit_are_refused(saved, text):
    with pytest.raises(ValueError, match=r"line \d.* is not a"):
        io.read_profiles(saved(text))


# XML


def marker_type(number, *places, name=""):
    markers = "".join(
        f"<Marker><MarkerX>{x}</MarkerX><MarkerY>{y}</MarkerY><MarkerZ>{z}</MarkerZ></Marker>"
        for x, y, z in places
    )
    return f"<Marker_Type><Type>{number}</Type><Name>{name}</Name>{markers}</Marker_Type>"


def cell_counter(*types):
    return (
        "<CellCounter_Marker_File><Image_Properties><Image_Filename>a.tif</Image_Filename>"
        f"</Image_Properties><Marker_Data><Current_Type>0</Current_Type>{''.join(types)}"
        "</Marker_Data></CellCounter_Marker_File>"
    )


def test_cell_counter_gives_positions_species_and_slices(saved):
    cells = io.read_positions(CASES / "cell_counter.xml")
    assert cells[["x", "y"]].values.tolist() == [[10, 20], [110, 60]]
    assert cells.attrs["space_unit"] == "pixel"
    red = marker_type(1, (1, 2, 1), (7, 8, 2), name="red")
    path = saved(cell_counter(red, marker_type(2), marker_type(3, (3, 4, 1))))
    with pytest.raises(ValueError, match="several times or slices"):
        io.read_positions(path)
    cells = io.read_positions(path, select={"slice": 1})
    assert cells.values.tolist() == [[1, 2, "red"], [3, 4, "3"]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (cell_counter(marker_type(1)), "no markers"),
        (cell_counter(marker_type(1, (1, "", 1))), "in <MarkerY> is not a number"),
        (cell_counter(marker_type(1, (1, 2, 1)))[:-9], "not well-formed"),
        ("<!DOCTYPE a []>" + cell_counter(), "DOCTYPE"),
        ("<points>\nx,y\n1,2\n</points>", "begins with <points>"),
        ('<?xml version="1.0"?><TrackMate/>', "begins with <TrackMate>"),
    ],
)
@pytest.mark.parametrize("reader", [io.read_positions, io.read_profiles])
def test_other_xml_is_refused(saved, reader, text, cause):
    with pytest.raises(ValueError, match=cause):
        reader(saved(text))


# Long cells. A search whose time grows as the square of their length would take hours here.


def test_long_text_is_searched_in_one_pass():
    assert cut_unit("(1, " * 1_000_000)[1] == ""
    assert not looks_numeric("1," * 1_000_000 + "x")


@pytest.mark.parametrize("piece", ["(0.5, 0.25), ", "[", "12,", " ", "a "])
def test_a_column_of_outlines_does_not_hold_up_the_reader(saved, piece):
    outline = "0" + piece * (100_000 // len(piece)) + "x"
    table = WALKS[:2].assign(outline=outline)
    assert d_star(io.read_tracks(saved(table))) == expected_d(table)
    with pytest.raises(ValueError, match="too long for a number"):
        io.read_positions(saved(table[["x", "y"]].assign(x=outline)))
