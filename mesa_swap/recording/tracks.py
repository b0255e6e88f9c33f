"""Recorded tracks in two forms: dense arrays for a Dataset, and a table with a row for each point.

Both give positions in true distance, in the model's units.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import SQUARE, Tiling
from mesa_swap.geometry.units import describe_units, described_units
from mesa_swap.recording.description import Description, SpeciesDescription
from mesa_swap.species import offspring_of
from mesa_swap.utilities import memory

if TYPE_CHECKING:
    from mesa_swap.recording.results import LabelledArray, NamedArrays, RecordedValues
    from mesa_swap.recording.tracker import TrackFrame

_FLOAT32_LIMIT = 2**24  # Single precision holds whole numbers exactly up to this.
_BYTES_PER_ROW = 50  # of the table
_POINTS_IN_A_BATCH = 10_000  # More would take memory and save no time.


def last_of_each_time(times: Sequence[float]) -> list[int]:
    """Return the index of the last record of each time. A stopped model repeats its time."""
    last = len(times) - 1
    return [row for row, time in enumerate(times) if row == last or time != times[row + 1]]


def track_arrays(frames: list[TrackFrame], tiling: Tiling, site_size: float) -> NamedArrays:
    """Return arrays with a column for every cell that was ever tracked.

    While a cell is not on the lattice, its position is NaN and its species is 0.
    """
    ids = np.unique(np.concatenate([frame.ids for frame in _with_distinct_ids(frames)]))
    has_whole_positions = tiling == SQUARE and site_size == 1
    fits_float32 = has_whole_positions and all(
        frame.positions.dtype == np.int16 or np.abs(frame.positions).max(initial=0) < _FLOAT32_LIMIT
        for frame in frames
    )
    dtype = np.dtype(np.float32 if fits_float32 else np.float64)
    bytes_per_point = 2 * dtype.itemsize + 1  # x, y and the species
    memory.check_fits(
        f"the tracks of {len(ids):,} cells at {len(frames):,} times",
        bytes_per_point * len(ids) * len(frames),
        "model.tracks() gives a table that holds each cell only while it lives.",
    )

    positions = np.full((len(frames), len(ids), 2), np.nan, dtype)
    codes = np.zeros((len(frames), len(ids)), np.uint8)
    for rows in _batches_with_the_same_ids(frames):
        batch = frames[rows]
        has_every_cell = len(batch[0].ids) == len(ids)
        columns = slice(None) if has_every_cell else np.searchsorted(ids, batch[0].ids)
        sites = np.array([frame.positions for frame in batch])
        if fits_float32:  # The column and the row are then the true position.
            positions[rows, columns] = sites
        else:
            positions[rows, columns] = tiling.centres(sites) * site_size
        codes[rows, columns] = [frame.codes for frame in batch]

    arrays: NamedArrays = {}
    parents = _parents_of(ids, frames)
    if parents.any():
        arrays["cell_parent"] = ("cell",), parents
    arrays["cell"] = ("cell",), ids
    arrays["position"] = ("time", "cell", "axis"), positions
    arrays["cell_species"] = ("time", "cell"), codes
    return arrays


def carried_array(frames: list[TrackFrame], tracks: NamedArrays, site_size: float) -> LabelledArray:
    """Return how much of each position in `track_arrays` is due to growth, in the same form."""
    _, ids = tracks["cell"]
    dimensions, positions = tracks["position"]
    carried = np.full_like(positions, np.nan)
    for row, frame in enumerate(frames):
        carried[row, np.searchsorted(ids, frame.ids)] = _carried_in(frame) * site_size
    return dimensions, carried


def _carried_in(frame: TrackFrame) -> np.ndarray:
    return np.zeros(frame.positions.shape, np.int64) if frame.carried is None else frame.carried


def tracks_table(records: RecordedValues) -> pd.DataFrame:
    """Return a table of particle, frame, time, x, y, species and parent, as trackpy takes it."""
    if "tracks" not in records:
        raise ValueError("no tracks were recorded: make the model with track='all', or the like")
    rows = last_of_each_time(records["clock"])
    frames: list[TrackFrame] = [records["tracks"][row] for row in rows]
    cells_per_frame = [len(frame.ids) for frame in frames]
    points = sum(cells_per_frame)
    memory.check_fits(
        f"a table of {points:,} points", _BYTES_PER_ROW * points, "Track fewer cells."
    )

    description = records["setup"][-1].describe()
    names = [species["name"] for species in description["species"]]
    sites = np.concatenate([frame.positions for frame in frames])
    positions = Lattice.described(description).tiling.centres(sites)
    positions *= described_units(description).site
    codes = np.concatenate([frame.codes for frame in frames]).astype(np.int16)
    particles = np.concatenate([frame.ids for frame in frames])
    parents = np.zeros_like(particles)
    if any(frame.parents is not None for frame in frames):
        ids, index_in_ids = np.unique(particles, return_inverse=True)
        parents = _parents_of(ids, frames)[index_in_ids]

    columns = {
        "particle": particles,
        "frame": np.repeat(np.arange(len(frames)), cells_per_frame),
        "time": np.repeat(np.asarray(records["clock"])[rows], cells_per_frame),
        "x": positions[:, 0],
        "y": positions[:, 1],
        "species": pd.Categorical.from_codes(codes - 1, dtype=_categories(tuple(names))),
        "parent": pd.arrays.IntegerArray(parents, mask=parents == 0),
    }
    if "growth" in description:
        carried = np.concatenate([_carried_in(frame) for frame in frames]).astype(float)
        columns["carried_x"], columns["carried_y"] = carried.T * described_units(description).site
    return as_simulated(pd.DataFrame(columns, copy=False), description)


@functools.lru_cache(maxsize=8)
def _categories(names: tuple[str, ...]) -> pd.CategoricalDtype:
    """Return the type of a column of species, which pandas is slow to make."""
    return pd.CategoricalDtype(list(names))


def as_simulated(tracks: pd.DataFrame, description: Description) -> pd.DataFrame:
    """Mark a table of tracks as coming from a simulation, and return it.

    The marks tell `mesa_swap.measure` that the times are exact, whether a gap in a track may be
    time that the cell spent as another species, and the units.
    """
    has_switching = any(
        species["switch_rates"] or changes_by_dividing(species)
        for species in description["species"]
    )
    may_be_switched_by_code = description["disturbed"] or description["rules"] == "python"
    may_be_switched_by_code = may_be_switched_by_code or "events" in description
    tracks.attrs.update(exact_times=True, switching=has_switching or may_be_switched_by_code)
    tracks.attrs.update(describe_units(described_units(description)))
    return tracks


def changes_by_dividing(species: SpeciesDescription) -> bool:
    """Return whether a mother becomes another species, given her species' description."""
    mother, _ = offspring_of(species["name"], species["divides_into"])
    return mother != species["name"]


def _with_distinct_ids(frames: list[TrackFrame]) -> list[TrackFrame]:
    """Return one frame of each group that shares an array of ids. Many runs have only one."""
    return list({id(frame.ids): frame for frame in frames}.values())


def _batches_with_the_same_ids(frames: list[TrackFrame]) -> Iterator[slice]:
    """Yield stretches of frames that share an array of ids, so as to convert them together."""
    first = 0
    for row, frame in enumerate(frames):
        is_full = (row - first) * len(frame.ids) >= _POINTS_IN_A_BATCH
        if row > first and (frame.ids is not frames[first].ids or is_full):
            yield slice(first, row)
            first = row
    yield slice(first, len(frames))


def _parents_of(ids: np.ndarray, frames: list[TrackFrame]) -> np.ndarray:
    """Return, for each of these sorted ids, the id of its parent or 0."""
    parents = np.zeros(len(ids), np.int64)
    for frame in _with_distinct_ids(frames):
        if frame.parents is not None:
            parents[np.searchsorted(ids, frame.ids)] = frame.parents
    return parents
