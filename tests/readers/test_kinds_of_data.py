"""Snapshots, and telling the kinds of data apart."""

import numpy as np
import pandas as pd
import pytest

from mesa_swap import Layout, Species, SwapModel, io

SNAPSHOTS = "time (h),x,y\n0,10,20\n0,110,60\n12,14,26\n12,104,58\n"
SLICES = "Slice,Area,X,Y\n3,200,10,20\n3,210,110,60\n5,200,14,26\n5,210,104,58\n"
WOUND = "time (h),width (um)\n0,700\n6,610\n"
PLATE = "Metric: confluence (percent)\n\nElapsed\tA1\tA2\n0\t10\t12\n24\t25\t27\n"
PROFILES = "time,x,density\n0,1,0.5\n0,2,0.1\n6,1,0.4\n6,2,0.2\n"


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "file").write_text(text)
        return tmp_path / "file"

    return file


def walkers(id_heading, numbering="track", time_heading="time"):
    """A table of 30 cells at five times, whose ids follow tracks, a scan, or the rows."""
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 500, (30, 2)) + rng.normal(0, 3, (5, 30, 2)).cumsum(axis=0)
    table = pd.DataFrame(places.reshape(-1, 2), columns=["x", "y"])
    table[time_heading] = np.repeat(range(5), 30)
    table[id_heading] = {
        "track": table.index % 30,
        "scan": table.groupby(time_heading).y.rank(),
        "rows": table.index,
    }[numbering]
    return table.to_csv(index=False)


def test_snapshots_have_times_species_and_replicates(file):
    text = "well,t (min),x (um),y (um),color\nA1,0,1,2,1\nA2,0,3,4,2\nA1,,5,6,1\nA1,30,7,8,2\n"
    cells = io.read_snapshots(file(text))
    assert cells.values.tolist() == [
        [0, 1, 2, "1", "A1"],
        [0, 3, 4, "2", "A2"],
        [30, 7, 8, "2", "A1"],
    ]
    assert list(cells) == ["time", "x", "y", "species", "replicate"]
    assert (cells.attrs["space_unit"], cells.attrs["time_unit"]) == ("um", "min")
    assert "left out: 1 (lines 4)" in cells.attrs["notes"][0]


def test_frames_are_counted_from_the_first(file):
    cells = io.read_data(
        file(SLICES), frame_interval=6, time_unit="h", pixel_size=2, space_unit="um"
    )
    assert cells.time.tolist() == [0, 0, 12, 12]
    assert cells.x.tolist() == [20, 220, 28, 208]
    assert (cells.attrs["space_unit"], cells.attrs["time_unit"]) == ("um", "h")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SLICES, {}, "frame_interval="),
        (SLICES, {"frame_interval": 1, "select": {"Slice": 5}}, "read_positions"),
        (SNAPSHOTS, {"frame_interval": 2}, "already holds times"),
        (SNAPSHOTS, {"time_unit": "min"}, "converts nothing"),
        ("t,x (um),y (um)\n0,1,2\n", {"pixel_size": 2}, "already calibrated"),
        ("t,slice,x,y\n0,1,1,2\n0,2,1,2\n", {}, "under 'slice'"),
        ("t,field,x,y\n0,1,1,2\n0,2,1,2\n", {}, "under 'field'"),
        ("t,well,drug,x,y\n0,A1,a,1,2\n0,A2,b,1,2\n", {}, "under 'drug'"),
        ("frame,well,x,y\n1,A1,1,2\n2,A2,1,2\n", {"frame_interval": 1}, "run on"),
    ],
)
def test_snapshots_that_would_be_misread_are_refused(file, text, options, message):
    with pytest.raises(ValueError, match=message):
        io.read_snapshots(file(text), **options)


@pytest.mark.parametrize(
    ("text", "result"),
    [
        (WOUND, io.TimeCourse),
        (PLATE, io.TimeCourse),
        (PROFILES, io.Profiles),
        ("x,0 h,6 h\n1,0.5,0.4\n2,0.1,0.2\n", io.Profiles),
        (SNAPSHOTS, pd.DataFrame),
        ("5,2\n1,7\n3,3\n", pd.DataFrame),
        ("x,y,slice\n5,2,1\n1,7,1\n", pd.DataFrame),
        (walkers("track"), io.Tracks),
        (walkers("ID"), io.Tracks),
        (walkers("ID", "rows"), pd.DataFrame),
    ],
    ids=range(10),
)
def test_the_kind_is_told(file, text, result):
    assert isinstance(io.read_data(file(text)), result)


@pytest.mark.parametrize(
    "text",
    [
        walkers("ID", "scan"),
        walkers("particle", "scan"),
        walkers("object"),
        walkers("track", time_heading="hours"),
        walkers("track", time_heading="when"),
        "t,x,y\n0,1,1\n1,2,2\n2,3,2\n0,9,9\n1,8,9\n2,8,7\n",
        PROFILES.replace("density", "y"),
        "0,700\n6,610\n12,500\n",
        "when,size\n0,700\n6,610\n",
        "time,place,count\n0,1,5\n0,2,6\n6,1,7\n6,2,8\n",
    ],
    ids=range(10),
)
def test_a_doubtful_kind_is_asked_for(file, text):
    with pytest.raises(ValueError, match="Give kind="):
        io.read_data(file(text))


def test_the_kind_can_be_given(file):
    assert len(io.read_data(file(walkers("ID", "scan")), "positions")) == 150
    with pytest.raises(ValueError, match="time_course"):
        io.read_data(file(WOUND), "timecourse")


def test_an_option_of_another_reader_is_refused(file):
    with pytest.raises(ValueError, match="read_time_course, which has no option 'pixel_size'"):
        io.read_data(file(WOUND), pixel_size=2)
    assert io.read_data(file(WOUND), pixel_size=None).quantity == "width"


@pytest.mark.parametrize("reader", [io.read_profiles, io.read_tracks])
@pytest.mark.parametrize(
    ("text", "holds"),
    [(WOUND, "a time course"), (PLATE, "a time course"), (SNAPSHOTS, "no tracks")],
)
def test_the_older_readers_point_to_infer(file, reader, text, holds):
    with pytest.raises(ValueError, match=f"{holds}.*mesa-swap infer"):
        reader(file(text))


def test_read_positions_points_to_read_snapshots(file):
    with pytest.raises(ValueError, match="read_snapshots"):
        io.read_positions(file(SNAPSHOTS))


def test_tracks_have_species_if_the_column_is_so_headed_or_is_named(file):
    text = "track,t,x,y,population\n1,0,1,1,a\n1,1,2,2,a\n2,0,9,9,b\n2,1,8,8,b\n"
    assert "species" not in io.read_tracks(file(text)).table
    named = io.read_tracks(file(text), columns={"species": "population"})
    headed = io.read_tracks(file(text.replace("population", "species")))
    assert named.table.species.tolist() == headed.table.species.tolist() == list("aabb")


def test_particles_in_a_crowd_are_tracks_though_they_seldom_step_to_the_nearest(file):
    model = SwapModel(Layout(20, 20).fill("A", 0.7), [Species("A", 4)], track="all", rng=1)
    model.advance_to(4)
    assert isinstance(io.read_data(file(model.tracks().to_csv(index=False))), io.Tracks)
