"""Data and options that do not fit the model are refused at once, with the cause."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from mesa_swap import io
from tests.inference.observing.experiments import (
    busy,
    observer_of,
    simulate,
    still,
    table,
    with_attributes,
)

TRACKS = table(particle=[1, 1, 2, 2], time=[0, 1, 0, 1], x=[30, 60, 350, 320], y=[20, 50, 90, 150])
POSITIONS = TRACKS.drop(columns="particle")
PROFILES = table(time=1, x=[50, 150, 250, 350], density=0.5)
COUNTS = table(time=[0, 1], count=[10, 20])
WIDTHS = table(time=[0, 1], width=[200, 100])
POOLED = {"species": {"a": "A", "b": "A"}}
UNITS_ADVICE = "same units"


def scaled(data, factor):
    return data.assign(
        **{name: data[name] * factor for name in ("x", "y", "width") if name in data}
    )


def course(quantity, value, unit):
    coordinates = {"replicate": [1], "time": [1.0], "species": ["cells"]}
    return io.TimeCourse(quantity, xr.DataArray([[[value]]], coordinates), unit)


@pytest.mark.parametrize("torus", [False, True])
@pytest.mark.parametrize("data", [TRACKS, POSITIONS, PROFILES, WIDTHS])
def test_lengths_and_times_in_other_units(data, torus):
    model = still(torus=torus)
    observer_of(with_attributes(data, space_unit="microns", time_unit="hours"), model)
    for wrong in (
        with_attributes(data, space_unit="mm"),
        with_attributes(data, space_unit="pixels"),
        with_attributes(data, time_unit="min"),
        scaled(data, 1000),
        scaled(data, 0.001),
    ):
        with pytest.raises(ValueError, match=UNITS_ADVICE):
            observer_of(wrong, model)


REFUSED = [
    (course("area", 0.02, "mm²"), {}, UNITS_ADVICE),
    (course("area", 20000, "pixels"), {}, UNITS_ADVICE),
    (course("area", 0.02, "unstated"), {}, UNITS_ADVICE),
    (course("area", 100, "%"), {}, "relative to the first image"),
    (course("count", 5, "x1000"), {}, "unit x1000"),
    (course("confluence", 5, "fraction"), {}, "share from 0 to 1"),
    (course("confluence", 1.02, "unstated"), {}, "share from 0 to 1"),
    (table(time=[0, 1], width=[0, 80]), {}, "what has closed"),
    (table(time=1, species=["a", "b"], width=80), POOLED, "one width"),
    (table(time=1, species=["a", "b"], count=150), POOLED, "200 sites"),
    (scaled(TRACKS, 2), {}, "do not fit"),
    (POSITIONS.assign(x=POSITIONS.x + 200), {}, "x from 230 to 550"),
    ([], {}, "empty"),
    ({}, {}, "empty"),
    (COUNTS[:0], {}, "empty"),
    (COUNTS.assign(count=np.nan), {}, "empty"),
    ({0: POSITIONS[["x", "y"]], 1: table(x=[], y=[])}, {}, "time 1 is empty"),
    (POSITIONS.assign(x=np.nan), {}, "NaN"),
    (COUNTS.assign(time=[1, np.nan]), {}, "NaN"),
    (COUNTS.assign(count=-1), {}, "negative"),
    (COUNTS.assign(time=[-1, 1]), {}, "begin at time -1"),
    (table(time=[0, 0.3, 3 * 0.1], count=5), {}, "two rows"),
    (pd.concat([TRACKS, TRACKS]), {}, "replicate"),
    (COUNTS[:1], {}, "no later time"),
    (COUNTS[1:], {"start_from_data": True}, "no later time"),
    (TRACKS.assign(particle=range(4)), {}, "no step"),
    (POSITIONS[["x", "y"]], {}, "no times"),
    (POSITIONS.assign(density=1), {}, "x, y and density"),
    (table(time=1, radius=[1, 2], density=0.5), {}, "needs the column"),
    (PROFILES.assign(density=40), {}, "Give `capacity`"),
    (PROFILES, {"capacity": 0.1}, "far from `capacity`"),
    (PROFILES, {"capacity": 2500}, "far from `capacity`"),
    (pd.concat([PROFILES, PROFILES.assign(time=2, x=PROFILES.x + 1)]), {}, "same bins"),
    (table(time=1, species=["A", "red"], count=5), {}, "population 'red'"),
    (COUNTS, {"species": {"cells": "Z"}}, "Z"),
    (COUNTS, {"species": {"red": "A"}}, "red"),
    (COUNTS, {"noise": {"width": 1}}, "width"),
    (COUNTS, {"noise": {"count": -1}}, "noise"),
    (COUNTS, {"capacity": 1}, "for density profiles"),
    (COUNTS, {"field_of_view": {"x": (0, 900)}}, "field of view's x"),
    (COUNTS, {"field_of_view": {"z": (0, 100)}}, "axis"),
    (POSITIONS, {"field_of_view": {"x": (0, 380)}, "start_from_data": True}, "only a part"),
]


@pytest.mark.parametrize(("data", "options", "message"), REFUSED, ids=[row[2] for row in REFUSED])
def test_wrong_data_or_options(data, options, message):
    with pytest.raises(ValueError, match=message):
        observer_of(data, still(), **options)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (np.ones(3), {}, "also give `summary`"),
        (COUNTS.assign(count="many"), {}, "plain numbers"),
        (COUNTS, {"noise": 3}, "must be a dict"),
        (COUNTS, {"field_of_view": (0, 100)}, "field_of_view must be like"),
    ],
)
def test_wrong_types(data, options, message):
    with pytest.raises(TypeError, match=message):
        observer_of(data, still(), **options)


def test_whole_pixels_are_not_wound_round_a_torus():
    with pytest.raises(ValueError, match=UNITS_ADVICE):
        observer_of(POSITIONS, still(units=None, torus=True))


def test_a_recording_in_sites_or_without_profiles():
    model = busy(1, units=None, track=5, record="tracks")
    model.step()
    with pytest.raises(ValueError, match="is sites, and the model's is µm"):
        observer_of(model.tracks(), busy(0))
    with pytest.raises(ValueError, match="only `profile`"):
        observer_of(model.to_dataset(), model)


def test_cells_that_lie_mostly_on_blocked_sites():
    with pytest.raises(ValueError, match="only 0 open sites"):
        observer_of(POSITIONS, still(blocked=np.indices((20, 10))[0] % 2 == 1))


def test_a_model_that_stops_too_soon_or_differs_between_runs():
    with pytest.raises(ValueError, match="stop_time"):
        observer_of(COUNTS, still(stop_time=0.5))
    observer = observer_of(COUNTS, still())
    with pytest.raises(ValueError, match="same lattice"):
        simulate(observer, lambda _: still(torus=True))
    with pytest.raises(ValueError, match="blocked sites"):
        simulate(observer, lambda _: still(blocked=np.eye(20, 10, dtype=bool)))


def test_profiles_by_radius_are_not_taken_for_profiles_along_x(tmp_path):
    path = tmp_path / "barrier.csv"
    path.write_text(PROFILES.rename(columns={"x": "radius"}).to_csv(index=False))
    with pytest.raises(ValueError, match="by radius"):
        observer_of(path, busy(rng=1))
