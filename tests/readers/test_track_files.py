"""One set of tracks, as each program writes it and as people save it."""

import io
import json
import os
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import trackpy
from hypothesis import given
from hypothesis import strategies as st

from mesa_swap import measure
from mesa_swap.io import read_tracks
from mesa_swap.readers.numbers import parse_numbers
from tests.helpers.paths import CASES
from tests.helpers.track_files import (
    D_STAR,
    PLAIN,
    POINTS,
    WALK,
    count_and_d_star,
    d_star_of,
    notes_of,
    rows,
    text_of,
)

pytestmark = pytest.mark.once


SPOTS = rows('<Spot ID="{n}" FRAME="{f}" POSITION_T="{t}" POSITION_X="{x}" POSITION_Y="{y}"/>')


def full_xml(spots="", edges=""):
    def edge(source, target):
        return f'<Edge SPOT_SOURCE_ID="{source}" SPOT_TARGET_ID="{target}"/>'

    return f"""<?xml version="1.0" encoding="UTF-8"?>
<TrackMate><Model spatialunits="µm" timeunits="sec"><AllSpots>{SPOTS}{spots}</AllSpots><AllTracks>
<Track TRACK_ID="0">{edge(2, 1)}{edge(0, 1)}{"".join(edge(*pair) for pair in edges)}</Track>
<Track TRACK_ID="1">{edge(3, 4)}</Track><Track TRACK_ID="2">{edge(0, 4)}</Track></AllTracks>
<FilteredTracks><TrackID TRACK_ID="0"/><TrackID TRACK_ID="1"/></FilteredTracks>
</Model></TrackMate>"""


def simple_xml():
    lines = rows('<detection t="{f}" x="{x}" y="{y}" z="0"/>').splitlines()
    particles = "".join(f"<particle>{''.join(part)}</particle>" for part in (lines[:3], lines[3:]))
    return f'<Tracks spaceUnits="pixel" frameInterval="60" timeUnits="sec">{particles}</Tracks>'


TRACKMATE = "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\n"
TRACKMATE_ROWS = rows("ID{n},{n},{i}.0,{x},{y},{t},{f}")
MORE_HEADINGS = "Label,Spot ID,Track ID,X,Y,T,Frame\n" * 2 + ",,,(micron),(micron),(sec),\n"
MANUAL_TRACKING = " \tTrack n°\tSlice n°\tX\tY\tDistance\n" + rows("{n}\t{i}\t{f}\t{x}\t{y}\t-1")
MTRACKJ = "Nr,TID,PID,x [um],y [um],t [sec]\n" + rows("{n},{i},{n},{x},{y},{t}")
# The format's name, its units of length and time, its frame interval, and the file.
FORMATS = [
    ("TrackMate CSV", "unstated unstated", 60, TRACKMATE + TRACKMATE_ROWS),
    ("TrackMate CSV", "micron sec", 60, TRACKMATE + MORE_HEADINGS + TRACKMATE_ROWS),
    ("TrackMate XML", "µm sec", 60, full_xml()),
    ("TrackMate XML", "pixel sec", 60, simple_xml()),
    ("ImageJ Manual Tracking", "pixel frame", 1, MANUAL_TRACKING),
    ("MTrackJ", "um sec", 60, MTRACKJ),
    (
        "MTrackJ",
        "inch frame",
        1,
        "Nr,TID,PID,x [inch],y [inch],t [sec]\n" + rows("{n},{i},{f},{x},{y},0"),
    ),
    (
        "Imaris",
        "um frame",
        1,
        "\nPosition\n ==== \nPosition X,Position Y,Unit,Time,TrackID,ID,\n"
        + rows("{x},{y},um,{f},100000000{i},{n},"),
    ),
    ("trackpy", "pixel frame", 1, ",y,x,mass,frame,particle\n" + rows("{n},{y},{x},9,{f},{i}.0")),
    ("celltrackR", "unstated unstated", 60, rows("{f} {i} {t}  {x} {y} -5")),
    ("table", "µm min", 60, "Cell;Time (min);x_µm;y_µm\n" + rows("#{i};{t};{x};{y}")),
]


@pytest.mark.parametrize(
    ("form", "units", "interval", "text"), FORMATS, ids=[form for form, *_ in FORMATS]
)
def test_each_format_is_recognised_with_its_units(read, form, units, interval, text):
    for encoding, newline in (
        ("utf-8", "\n"),
        ("utf-8-sig", "\r\n"),
        ("utf-16", "\r\n"),
        ("utf-16-le", "\n"),
        ("cp1252", "\r"),
    ):
        tracks = read(text.replace("\n", newline).encode(encoding))
        assert (tracks.format, f"{tracks.space_unit} {tracks.time_unit}") == (form, units)
        assert tracks.tracks == 2
        assert tracks.steps == 3
        assert measure.d_star(tracks).value == D_STAR / interval
        assert "Steps over a gap, counted at their true length: 1." in tracks.notes


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["Tracks of Monday"], [], ["id", "time", "x", "y"], *content]:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", ";").replace(".", ",").replace("1000", "1.000").replace("1003", "1.003"),
        PLAIN.replace(",", "\t").replace("100", "1 00"),
        "id,time,x,y\n" + "".join(f'{i},{f},"{x:,}",{y}\n' for i, f, x, y in POINTS),
        "id,time,x,y\n" + rows('{i},{f},"{x}",{y}').replace(".", ","),
        "sep=,\nExperiment 3, dish 2\n\n" + PLAIN,
        PLAIN.replace("\n", "\n\n,,,\n") + "# end, of file\n",
        PLAIN.upper().replace(",", " , "),
        "id,time,x,y\n" + "".join(rows("{i},{f},{x},{y}").splitlines(True)[::-1]),
        PLAIN.replace("\n2,1,", "\nid,time,x,y\n2,1,") + "Total,7,4023,18\n",
        workbook(only=POINTS),
    ],
    ids=range(11),
)
def test_files_as_people_save_them_give_the_same_result(read, content):
    assert read(content).table[["time", "x", "y"]].sort_values("x").values.tolist() == (
        read(PLAIN).table[["time", "x", "y"]].sort_values("x").values.tolist()
    )


@given(
    st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=4),
    st.integers(0, 4),
    st.sampled_from([",.", ".,", " ,", "_.", "_,"]),
)
def test_a_number_is_read_rightly_or_refused_as_doubtful(integers, digits, marks):
    values = np.array(integers) / 10**digits
    style = str.maketrans({",": marks[0].strip("_"), ".": marks[1]})
    cells = {"x": np.array([f"{value:,.{digits}f}".translate(style) for value in values], object)}
    np.testing.assert_allclose(parse_numbers(cells, np.arange(4), ";", marks[1])["x"], values)
    try:
        parsed = parse_numbers(cells, np.arange(4), ";", None)["x"]
    except ValueError as error:
        parsed = str(error)
    if isinstance(parsed, str):
        assert "--decimal" in parsed
    else:
        assert np.allclose(parsed, values)


def test_what_is_left_out_is_reported(read):
    tracks = read(PLAIN + ",5,1,1\nNone,5,1,1\n2,3,,4\n2,4,NaN,4\n3,0,0,0\n3,1,5,5\n3,1,9,9\n")
    assert (tracks.tracks, tracks.steps, measure.d_star(tracks).value) == (3, 3, D_STAR)
    notes = " ".join(tracks.notes)
    assert "in no track, left out: 2" in notes
    assert "no position or no time, left out: 2" in notes
    assert "left out: 1 (ids 3)" in notes


def test_a_division_is_left_out_or_split_along_its_links(read):
    text = full_xml(
        '<Spot ID="9" FRAME="3" POSITION_T="180" POSITION_X="1003.5" POSITION_Y="5"/>', [(1, 9)]
    )
    assert read(text).steps == 1
    split = read(text, split_divisions=True)
    assert (split.tracks, split.steps, measure.d_star(split).value) == (4, 4, 31 / (4 * 360))


def test_calibration_and_choices(read):
    options = {"pixel_size": 0.5, "frame_interval": 10, "space_unit": "um", "time_unit": "min"}
    tracks = read(MANUAL_TRACKING, **options)
    assert measure.d_star(tracks).value == D_STAR / 40
    assert tracks.space_unit == "um"
    assert tracks.time_unit == "min"
    assert trackpy.emsd(tracks.table, mpp=1, fps=1, max_lagtime=1).iloc[0] > 0
    assert read(rows("{x},{y},{f},{i}"), columns={"id": 4, "frame": 3, "x": 1, "y": 2}).steps == 3
    lettered = "a,b,c,d\n" + rows("{x},{y},{f},{i}")
    assert read(lettered, columns={"id": "D", "time": "c", "x": "a", "y": "b"}).steps == 3
    assert read(workbook(one=POINTS, two=POINTS[3:]), sheet="two").steps == 1
    wells = "well,id,time,x,y\n" + rows("A1,{i},{f},{x},{y}") + rows("B1,{i},{f},0,0")
    assert read(wells, select={"well": "A1"}).steps == 3


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("", {}, "empty"),
        ("id,time,x\n1,2,3\n", {}, "no column for y"),
        (rows("{x},{y},{f},{i}"), {}, "no header"),
        ("id,time,x (px),x (um),y\n1,2,3,4,5\n", {}, "could both be x"),
        ("id,time,x (px),y (um)\n1,2,3,4\n", {}, "mixes the units"),
        (PLAIN.replace(".", ","), {}, "line 2: 5 fields under a header of 4"),
        (PLAIN.replace("7.25", "seven"), {}, "line 5: 'seven' under 'x' is not a finite number"),
        (PLAIN.replace("7.25", '"7,25"'), {}, "decimal comma, but"),
        (PLAIN.replace("1003.5,6", '"1003.5,6'), {}, "line 3"),
        ("id;time;x;y\n1;0;1.234;0\n1;1;999;0\n", {}, "--decimal"),
        ("id\ttime\tx\ty\n1\t0\t1,234\t0\n1\t1\t1,235\t0\n", {}, "--decimal"),
        (workbook(one=POINTS, two=POINTS), {}, "--sheet: one, two"),
        (workbook(one=POINTS)[:900], {}, "cannot be read as an .xlsx"),
        (full_xml(), {"pixel_size": 2}, "scale it twice"),
        (full_xml(), {"time_unit": "min"}, "converts nothing"),
        (full_xml()[:-30], {}, "not well-formed"),
        ("<html/>", {}, "not TrackMate's"),
        ('<!DOCTYPE Tracks [<!ENTITY a "1">]><Tracks frameInterval="&a;"/>', {}, "DOCTYPE"),
        (PLAIN, {"columns": {"x": "nope"}}, "no column for x"),
    ],
    ids=range(19),
)
def test_a_doubtful_or_broken_file_gets_a_message_that_names_the_cause(
    read, content, options, cause
):
    with pytest.raises(ValueError, match=cause):
        read(content, **options)


@pytest.mark.slow
def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(301_000_000)
    with zipfile.ZipFile(
        tmp_path / "huge.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as archive:
        archive.write(tmp_path / "huge.csv", "sheet.xml")
    for name in ("huge.csv", "huge.xlsx"):
        with pytest.raises(ValueError, match="the limit is 300 MB"):
            read_tracks(tmp_path / name)


def test_the_command_prints_plots_and_gives_json(mesa_swap):
    Path("$x{$.csv").write_text(PLAIN)
    result = json.loads(mesa_swap("tracks $x{$.csv --json"))
    assert (result["tracks"], result["steps"], result["d_star"]) == (2, 3, D_STAR)
    assert not Path("results").exists()
    estimate = measure.Estimate(result["d_star"], result["d_star_error"])
    assert f"SSD coefficient D*: {estimate}" in mesa_swap("tracks $x{$.csv --out out")
    assert "--overwrite" in mesa_swap("tracks $x{$.csv --out out", fails=True)
    assert "--motility and --diameter" in mesa_swap("tracks $x{$.csv --density 0.5", fails=True)


@pytest.mark.slow
@pytest.mark.skipif(
    not os.environ.get("MESA_SWAP_DATA"), reason="MESA_SWAP_DATA names no folder of public data"
)
def test_every_public_file_gives_the_expected_values():
    folder = Path(os.environ["MESA_SWAP_DATA"], "tracks")
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    del expected["_method"]
    assert {key.partition("#")[0] for key in expected} == {
        path.name for path in folder.iterdir()
    } - {"expected.json"}
    for key, values in expected.items():
        name, _, sheet = key.partition("#")
        tracks = read_tracks(folder / name, sheet=sheet or None)
        assert (tracks.tracks, tracks.points, tracks.steps) == (
            values["n_tracks"],
            values["n_points"],
            values["n_steps"],
        ), key
        assert measure.d_star(tracks).value == pytest.approx(values["D"], rel=1e-9), key
        if tracks.format != "celltrackR":  # Its units are not in the file.
            assert tracks.space_unit == values["space_unit"]
            assert tracks.time_unit == values["time_unit"]
        if "D_edges" in values:
            split = read_tracks(folder / name, split_divisions=True)
            assert measure.d_star(split).value == pytest.approx(values["D_edges"], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "options", "count", "d", "note"),
    [
        ("interval_twice", {}, 2, 0.1, ""),
        ("ids_reused_by_well", {}, 2, 1, "used again within 'well'"),
        ("two_conditions", {}, 2, 2.5, "--by condition"),
        ("zero_padded", {}, 2, 1, "(0, 0)"),
        ("dividing", {}, 2, 1, "--split-divisions"),
        ("dividing", {"split_divisions": True}, 2, 2.5, "up to their first division: 1"),
        ("rounded_hours", {}, 1, 6, "frames of 0.166667"),
        ("clock_times", {}, 1, 0.1, "as minutes"),
        ("clock_times", {"time_unit": "h"}, 1, 6, ""),
        ("wide_tracks", {}, 2, 1, "pair of columns"),
        ("wide_tracks_2rows", {}, 2, 1, "cell 1, cell 2"),
        ("blocks_no_id", {}, 2, 1, "no column of ids"),
        ("cellprofiler", {}, 1, 1, ""),
        ("ilastik", {}, 1, 1, ""),
    ],
)
def test_each_case_gives_its_right_value(name, options, count, d, note):
    tracks = read_tracks(CASES / f"{name}.csv", **options)
    assert count_and_d_star(tracks) == (count, d)
    assert note in notes_of(tracks)


def follow_advice(read, content, **options):
    """Read a file with the options that the error about it advises."""
    with pytest.raises(ValueError, match="--column") as error:
        read(content, **options)
    message = str(error.value)
    words = shlex.split(message[re.search("--sheet|--column", message).start() :])
    advice = [*zip(words[::2], words[1::2], strict=True)]
    options["columns"] = dict(value.split("=") for key, value in advice if key == "--column")
    return message, read(content, sheet=dict(advice).get("--sheet"), **options)


def test_an_error_about_columns_lists_the_real_headings_and_its_advice_works(read):
    message, tracks = follow_advice(read, (CASES / "spaces_in_tab_header.txt").read_text())
    assert (
        "no column for id, x, y; line 1 has ID of track, time index, cell row, cell col." in message
    )
    assert count_and_d_star(tracks) == (1, 1)

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes", "on", "the", "time", "of", "day"])
    sheet = book.create_sheet("Day 2")
    for row in [["Tracks"], ["id", "time", "x", "centre y"], *POINTS]:
        sheet.append(row)
    book.save(buffer)
    message, tracks = follow_advice(read, buffer.getvalue())
    assert "no column for y; on the sheet 'Day 2', line 2 has id, time, x, centre y" in message
    assert count_and_d_star(tracks) == (2, D_STAR)

    for table in (WALK, WALK.sort_values("frame")):
        message, tracks = follow_advice(read, text_of(table).replace("track", "Zelle Nr"))
        assert "no column for id" in message
        assert count_and_d_star(tracks) == (6, d_star_of(WALK))


def test_a_calibration_is_not_applied_twice(read):
    message, tracks = follow_advice(
        read, (CASES / "interval_twice.csv").read_text(), frame_interval=10
    )
    assert "already holds times, in steps of 10" in message
    assert count_and_d_star(tracks) == (2, 0.01)
    assert count_and_d_star(read(PLAIN, frame_interval=10)) == (2, D_STAR / 10)
    tens = text_of(WALK.assign(frame=10 * WALK.frame))
    assert "steps of 10" in notes_of(read(tens, frame_interval=10))
    with pytest.raises(ValueError, match="already calibrated"):
        read_tracks(CASES / "scaled_twice.csv", pixel_size=0.5)
    for unit in (
        " (µM)",
        " [Âµm]",
        "_micrometres",
        " in um",
        " (millimeters)",
        "/nm",
        " (Microns)",
    ):
        with pytest.raises(ValueError, match="already calibrated"):
            read(PLAIN.replace("x,y", f"x{unit},y{unit}"), pixel_size=0.5)
    assert read(PLAIN.replace("x,y", "x (um),y (µm)"), space_unit="micron").space_unit == "um"


def test_the_gaps_of_mtrackj_count_with_a_frame_interval(read):
    assert count_and_d_star(read(MTRACKJ, frame_interval=2)) == (2, D_STAR / 2)


@pytest.mark.parametrize(
    ("header", "columns", "cause"),
    [
        ("id,t,EDGE_X_LOCATION,EDGE_Y_LOCATION", {"x": 3, "y": 4}, "links"),
        ("id,t,dx,dy", {}, "displacements"),
        ("id,t,Δx (um),Δy (um)", {"x": 3, "y": 4}, "displacements"),
        ("id,t,Displacement X,Displacement Y", {"x": 3, "y": 4}, "displacements"),
        ("TRACK_ID,TRACK_START,TRACK_X_LOCATION,TRACK_Y_LOCATION", {}, "summary"),
    ],
)
def test_a_file_of_other_than_positions_is_refused(read, header, columns, cause):
    with pytest.raises(ValueError, match=f"{cause}.*TrackMate's spots file"):
        read(PLAIN.replace("id,time,x,y", header), columns=columns)


def test_edges_are_refused_and_displacements_called_x_and_y_are_noticed(read):
    for columns in ({}, {"time": "EDGE_TIME", "x": "EDGE_X_LOCATION", "y": "EDGE_Y_LOCATION"}):
        with pytest.raises(ValueError, match="TrackMate's spots file"):
            read_tracks(CASES / "edges.csv", columns=columns)
    moves = WALK.assign(**WALK.groupby("track")[["x", "y"]].diff())
    assert "displacements" in notes_of(read(text_of(moves)))
    assert count_and_d_star(read(text_of(WALK.assign(dx=moves.x, dy=moves.y)))) == (
        6,
        d_star_of(WALK),
    )


def test_cellprofiler_numbers_its_images_across_movies(read):
    well = WALK.track // 3
    table = pd.DataFrame(
        {
            "ImageNumber": 1 + WALK.frame + 20 * well,
            "ObjectNumber": 1 + (WALK.track + WALK.frame) % 3,
            "Metadata_Frame": 0,
            "Metadata_Well": well,
            "Nuclei_AreaShape_Center_X": WALK.x,
            "Nuclei_AreaShape_Center_Y": WALK.y,
            "Nuclei_TrackObjects_Label_15": 1 + WALK.track % 3,
        }
    )
    tracks = read(text_of(table.sort_values("ImageNumber")))
    assert (tracks.format, tracks.space_unit) == ("CellProfiler", "pixel")
    assert count_and_d_star(tracks) == (6, d_star_of(WALK))


def test_an_mdf_file_has_tracks_within_clusters(read):
    points = rows("Point {n} {x} {y} 1.0 {f}.0 1.0").splitlines(True)
    text = "MTrackJ 1.5.1 Data File\nDisplaying true 1 2\nAssembly 1 FF0000\n"
    for number, part in enumerate((points[:3], points[3:]), 1):
        text += f"Cluster {number} FF0000\nTrack 1 FF0000 true\n{''.join(part)}"
    tracks = read(text + "End of MTrackJ Data File\n")
    assert tracks.format == "MTrackJ .mdf"
    assert tracks.space_unit == "pixel"
    assert tracks.time_unit == "frame"
    assert count_and_d_star(tracks) == (2, D_STAR)
    assert "cut short" in notes_of(read(text))
    with pytest.raises(ValueError, match="line 12"):
        read(text[:-9])


@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?", "#N/A", "#WERT!", "Err:502"])
def test_an_error_cell_is_missing(read, error):
    tracks = read(PLAIN + f"2,3,{error},1\n{error},4,1,1\n")
    assert count_and_d_star(tracks) == (2, D_STAR)
    assert f"read as missing: 1 ({error} on line 7)" in notes_of(tracks)


def test_an_underscore_in_a_number_is_refused_on_its_own_line(read):
    with pytest.raises(ValueError, match="line 5: '7_25' under 'x' is not a finite number"):
        read(PLAIN.replace("7.25", "7_25"))
