"""Counts, confluence and wounds over time."""

import numpy as np
import pytest

from mesa_swap.io import read_time_course

PLATE = (
    "Notes: seeded at a count of 5000\nMetric: Phase Object Confluence (Percent)\n\n"
    "Date Time\tElapsed\tA1\tA2\tA1 (Std Err Img)\tA2 (Std Err Img)\n"
    "2024-01-01 09:00\t0\t10\t12\t1\t2\n2024-01-02 09:00\t24\t25\t\t1\t2\n"
)
CONDITIONS = "time,well,drug,count\n0,A1,none,5\n6,A1,none,7\n0,B1,taxol,5\n6,B1,taxol,4\n"
TWO_HEADERS = ",control,,drug,\ntime,A1,A2,B1,B2\n0,9,8,7,6\n6,5,4,3,2\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return read_time_course(tmp_path / "file", **options)

    return read


def test_a_plate_has_a_replicate_for_each_well(read):
    course = read(PLATE)
    assert (course.quantity, course.unit, course.time_unit) == ("confluence", "%", "unstated")
    assert course.values.dims == ("replicate", "time", "species")
    assert course.values.replicate.values.tolist() == ["A1", "A2"]
    assert course.values.time.values.tolist() == [0, 24]
    np.testing.assert_array_equal(course.values.sel(species="cells"), [[10, 25], [12, np.nan]])


@pytest.mark.parametrize(
    ("text", "quantity", "unit", "time_unit"),
    [
        ("time (h),width (um)\n0,70\n6,61\n", "width", "um", "h"),
        ("time_h,wound_area_um2\n0,70\n6,61\n", "area", "um²", "h"),
        ("Hours;Gap area [mm^2]\n0;70,0\n6;61,0\n", "area", "mm²", "h"),
        ("time,area\n0h,70 µm²\n6h,61 µm²\n", "area", "µm²", "h"),
        ("time,confluency\nDay 0,70%\nDay 6,61%\n", "confluence", "%", "d"),
        ("Day,% Confluence\n0,70\n6,61\n", "confluence", "%", "d"),
        ("t,Number of cells,SD\n0,70,1\n6,61,2\n", "count", "unstated", "unstated"),
        ("t,count (x1000)\n0,70\n6,61\n", "count", "x1000", "unstated"),
        ("time,width\n(h),(um)\n0,70\n6,61\n", "width", "um", "h"),
        ("t,width,closure (%)\n0,70,0\n6,61,13\n", "width", "unstated", "unstated"),
        ("t,metric,value,unit\n0,width,70,mm\n6,width,61,mm\n", "width", "mm", "unstated"),
    ],
)
def test_the_quantity_and_units_are_as_the_file_states_them(read, text, quantity, unit, time_unit):
    course = read(text)
    assert (course.quantity, course.unit, course.time_unit) == (quantity, unit, time_unit)
    assert course.values.sel(replicate="1", species="cells", time=[0, 6]).values.tolist() == [
        70,
        61,
    ]


@pytest.mark.parametrize(
    ("text", "options", "replicates", "species"),
    [
        ("t,width 1,width 2,mean width\n0,9,7,8\n6,5,3,4\n", {}, ["1", "2"], ["cells"]),
        ("t,well,count\n0,B1,9\n0,B2,7\n6,B1,5\n6,B2,3\n", {}, ["B1", "B2"], ["cells"]),
        ("t,type,count\n0,a,9\n0,b,7\n6,a,5\n6,b,3\n", {}, ["1"], ["a", "b"]),
        (
            "t,rep,A1\n0,1,9\n6,1,5\n0,2,7\n6,2,3\n",
            {"quantity": "count"},
            ["1 A1", "2 A1"],
            ["cells"],
        ),
        (
            "t,a,b\n0,9,7\n6,5,3\n",
            {"populations": ["a", "b"], "quantity": "count"},
            ["1"],
            ["a", "b"],
        ),
        (
            "t,A1 width,A1 area,A2 width,A2 area\n0,9,90,7,70\n6,5,50,3,30\n",
            {"quantity": "width"},
            ["A1", "A2"],
            ["cells"],
        ),
    ],
)
def test_layouts(read, text, options, replicates, species):
    values = read(text, **options).values
    assert values.replicate.values.tolist() == replicates
    assert values.species.values.tolist() == species
    assert values.transpose("time", ...).values.ravel().tolist() == [9, 7, 5, 3]


def test_a_condition_can_be_selected(read):
    assert read(CONDITIONS, select={"drug": "taxol"}).values.values.ravel().tolist() == [5, 4]
    course = read(TWO_HEADERS, quantity="width", select={"label": "drug"})
    assert course.values.values.ravel().tolist() == [7, 3, 6, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("time,count\n", {}, "no column of values"),
        ("time,value\n0,1\n6,2\n", {}, "Say quantity="),
        ("time,log count\n0,1\n6,2\n", {}, "Say quantity="),
        ("time,cell area\n0,3\n6,2\n", {}, "Say quantity="),
        ("time,width\n0,3\n6,2\n", {"quantity": "count"}, "not the quantity 'count'"),
        ("time,width,area\n0,3,9\n6,2,4\n", {}, "several quantities"),
        ("time,red,green\n0,1,2\n6,2,3\n", {"quantity": "count"}, "populations="),
        ("time,0,10,50\n0,1,2,3\n6,2,3,4\n", {"quantity": "count"}, "populations="),
        ("time,G1,S,G2\n0,1,2,3\n6,2,3,4\n", {"quantity": "count"}, "populations="),
        ("time,% closure\n0,0\n6,20\n", {"quantity": "confluence"}, "rises as a wound closes"),
        (PLATE.replace("Phase Object Confluence", "Relative Wound Density"), {}, "rises as"),
        (PLATE.replace("Phase Object", "Wound"), {}, "rises as"),
        ("time,area\n0,0\n6,20\n", {"quantity": "area"}, "rises from 0"),
        ("time,area\n0,5\n6,20\n", {}, "say quantity='area'"),
        ("time,count\n0,1\n6,-2\n", {}, "line 3: a value is negative"),
        ("time,confluence\n0,1\n6,200\n", {}, "above 100"),
        ("time,count (%)\n0,1\n6,2\n", {}, "no unit of count"),
        ("time,A1 width (um),A2 width (mm)\n0,3,3\n6,2,2\n", {}, "mixes the units"),
        ("time,count\n0,1\n0,2\n", {}, "two values for the time 0"),
        ("time,batch,count\n0,a,1\n0,b,2\n", {}, "They differ in 'batch'"),
        ("time,count\n22:00:00,1\n01:00:00,2\n", {}, "times of day"),
        (CONDITIONS, {}, "several conditions under 'drug'"),
        (CONDITIONS.replace("drug", "name"), {}, "several conditions under 'name'"),
        (TWO_HEADERS, {"quantity": "width"}, "several conditions under 'label'"),
        ("t,WT rep 1,KO rep 1\n0,3,3\n6,2,2\n", {"quantity": "width"}, "'label'"),
    ],
)
def test_what_would_be_misread_is_refused(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
