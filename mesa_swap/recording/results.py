"""Recordings as labelled arrays: a Dataset for the analysis, and a tidy table of tracks."""

from __future__ import annotations

import functools
import json
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import HEXAGONAL, SQUARE, Tiling
from mesa_swap.species import offspring_of
from mesa_swap.utilities import memory
from mesa_swap.version import __version__

if TYPE_CHECKING:
    import xarray as xr

    from mesa_swap.recording.tracker import TrackFrame

FORMAT_VERSION = 2
Records = Mapping[str, Sequence[Any]]


class Run(dict[str, tuple[tuple[str, ...], np.ndarray]]):
    """Named arrays with their dimensions; an array named after its dimension labels it.

    This is a Dataset without xarray, which would cost more than a short simulation does.
    """

    @classmethod
    def from_records(cls, records: Records) -> Run:
        setup = records["setup"][-1]
        description = setup.describe()
        names = [species["name"] for species in description["species"]]
        rows = _distinct_times(records)

        def series(name: str) -> np.ndarray:
            return np.array([records[name][row] for row in rows])

        run = cls(
            time=(("time",), series("clock")),
            species=(("species",), np.array(names)),
            x=(("x",), np.arange(description["width"])),
            count=(("time", "species"), np.stack([series(f"count_{n}") for n in names], axis=1)),
            fill_time=((), np.array(records["fill_time"][-1], float)),
            end_time=((), np.array(records["clock"][-1], float)),
            seed=((), np.array(records["seed"][-1], np.int64)),
            description=((), np.array(json.dumps(description))),
            start=(("species", "x", "y")[: setup.start.ndim], setup.start.astype(float)),
        )
        if setup.blocked is not None:
            run["blocked"] = ("x", "y"), setup.blocked.astype(np.uint8)
        if "profile" in records:
            run["profile"] = ("time", "species", "x"), series("profile")
        if "occupancy" in records:
            run["occupancy"] = ("time", "x", "y"), series("occupancy")
        if np.ndim(records.get("clones", [0])[0]) and "clones" not in description["reporters"]:
            run["clones"] = ("time", "x", "y"), series("clones")
        if "ssd" in records:
            sums = series("ssd")
            run["ssd"] = ("time", "species", "axis"), sums[:, :, :2]
            run["ssd_time"] = ("time", "species"), sums[:, :, 2]
        if "tracks" in records:
            tiling = Lattice.described(description).tiling
            run.update(_dense_tracks([records["tracks"][row] for row in rows], tiling))
        for name in description["reporters"]:
            run[name] = _reported(name, [records[name][row] for row in rows])
        used = {dimension for dimensions, _ in run.values() for dimension in dimensions}
        labels = {"y": np.arange(description["height"]), "axis": np.array(["x", "y"])}
        run.update({name: ((name,), values) for name, values in labels.items() if name in used})
        return run


def _distinct_times(records: Records) -> np.ndarray:
    """The last record of each time: a model that has stopped repeats its time."""
    return np.flatnonzero(np.diff(records["clock"], append=np.inf))


def _reported(name: str, values: list[Any]) -> tuple[tuple[str, ...], np.ndarray]:
    try:
        array = np.array([np.nan if value is None else value for value in values])
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biufU":
        raise ValueError(
            f"the reporter {name!r} cannot go in a Dataset: it must give numbers, text or arrays "
            "of one shape. Its values are in model.datacollector.model_vars"
        )
    return ("time", *(f"{name}_{axis}" for axis in range(array.ndim - 1))), array


def _parents(frames: list[TrackFrame], ids: np.ndarray) -> np.ndarray:
    """For each of these ids, which are sorted, the id of its parent or 0."""
    parents = np.zeros(len(ids), np.int64)
    for frame in {id(frame.ids): frame for frame in frames}.values():
        if frame.parents is not None:
            parents[np.searchsorted(ids, frame.ids)] = frame.parents
    return parents


def _dense_tracks(frames: list[TrackFrame], tiling: Tiling) -> dict[str, Any]:
    ids = np.unique(np.concatenate(list({id(frame.ids): frame.ids for frame in frames}.values())))
    # Single precision holds whole numbers exactly up to 2**24.
    small = tiling == SQUARE and all(np.abs(f.positions).max(initial=0) < 2**24 for f in frames)
    memory.check_fits(
        f"the tracks of {len(ids):,} cells at {len(frames):,} times",
        (9 if small else 17) * len(ids) * len(frames),
        "model.tracks() gives a table that holds each cell only while it lives.",
    )
    positions = np.full((len(frames), len(ids), 2), np.nan, np.float32 if small else float)
    codes = np.zeros((len(frames), len(ids)), np.uint8)
    for row, frame in enumerate(frames):
        columns = slice(None) if len(frame.ids) == len(ids) else np.searchsorted(ids, frame.ids)
        positions[row, columns] = frame.positions if small else tiling.centres(frame.positions)
        codes[row, columns] = frame.codes
    parents = _parents(frames, ids)
    return ({"cell_parent": (("cell",), parents)} if parents.any() else {}) | {
        "cell": (("cell",), ids),
        "position": (("time", "cell", "axis"), positions),
        "cell_species": (("time", "cell"), codes),
    }


def tracks_table(records: Records) -> pd.DataFrame:
    if "tracks" not in records:
        raise ValueError("no tracks were recorded: make the model with track='all', or the like")
    rows = _distinct_times(records)
    frames = [records["tracks"][row] for row in rows]
    sizes = [len(frame.ids) for frame in frames]
    memory.check_fits(f"a table of {sum(sizes):,} points", 50 * sum(sizes), "Track fewer cells.")
    description = records["setup"][-1].describe()
    names = [species["name"] for species in description["species"]]
    sites = np.concatenate([frame.positions for frame in frames])
    positions = Lattice.described(description).tiling.centres(sites)
    codes = np.concatenate([frame.codes for frame in frames]).astype(np.int16)
    particles = np.concatenate([frame.ids for frame in frames])
    parents = np.zeros_like(particles)
    if any(frame.parents is not None for frame in frames):
        ids, places = np.unique(particles, return_inverse=True)
        parents = _parents(frames, ids)[places]
    columns = {
        "particle": particles,
        "frame": np.repeat(np.arange(len(frames)), sizes),
        "time": np.repeat(np.asarray(records["clock"])[rows], sizes),
        "x": positions[:, 0],
        "y": positions[:, 1],
        "species": pd.Categorical.from_codes(codes - 1, pd.Index(names)),
        "parent": pd.arrays.IntegerArray(parents, parents == 0),
    }
    return as_simulated(pd.DataFrame(columns), description)


def changes_by_dividing(kind: Mapping[str, Any]) -> bool:
    return offspring_of(kind["name"], kind["divides_into"])[0] != kind["name"]


def as_simulated(tracks: pd.DataFrame, description: Mapping[str, Any]) -> pd.DataFrame:
    """Tell the measures that times are exact, and whether a gap may be time as another species."""
    switches = any(
        kind["switch_rates"] or changes_by_dividing(kind) for kind in description["species"]
    )
    by_hand = description["disturbed"] or description["rules"] == "python"
    tracks.attrs.update(exact_times=True, switching=switches or by_hand)
    return tracks


@functools.cache
def versions() -> dict[str, str]:
    packages = ("mesa", "numpy", "numba", "scipy", "xarray")
    found = {name: metadata.version(name) for name in packages}
    return {"mesa_swap": __version__, "python": platform.python_version(), **found}


def _lattices(data: xr.Dataset) -> dict[str, Lattice]:
    """By description. A run that failed has none."""
    texts = np.unique(data.description.values) if "description" in data else ()
    return {text: Lattice.described(json.loads(text)) for text in texts if text}


def format_of(data: xr.Dataset) -> int:
    """Version 1 knows only squares with both axes joined or neither, and would misread the rest."""
    lattices = _lattices(data).values()
    plain = all(each.tiling == SQUARE and isinstance(each.torus, bool) for each in lattices)
    return data.attrs.get("format_version", 1) if plain else FORMAT_VERSION


def to_dataset(run: Run) -> xr.Dataset:
    import xarray as xr  # here, because workers of a sweep never need it

    data = xr.Dataset(dict(run))
    data.attrs.update(format_version=format_of(data), versions=json.dumps(versions()))
    texts = [text for text, lattice in _lattices(data).items() if lattice.tiling == HEXAGONAL]
    if not texts or "lattice" in data.variables:
        return data
    # As a coordinate, the mark stays on an array that is taken out to be measured or drawn.
    hexagonal = data.description.isin(texts).any({"replicate"} & set(data.dims))
    return data.assign_coords(lattice=xr.where(hexagonal, HEXAGONAL.name, SQUARE.name))
