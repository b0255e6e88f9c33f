"""The tracks in a recording, as a table with a row for each cell at each time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np
import pandas as pd

from mesa_swap.measure.growing import CARRIED_COLUMNS
from mesa_swap.measure.labels import require_both_axes, species_by_code
from mesa_swap.measure.replicates import description_of, descriptions_in, is_recording, one_setting
from mesa_swap.model import SwapModel
from mesa_swap.recording.tracks import as_simulated

if TYPE_CHECKING:
    import xarray as xr


class HasTrackTable(Protocol):
    """What `read_tracks` returns."""

    table: pd.DataFrame


TrackSource: TypeAlias = "SwapModel | xr.Dataset | pd.DataFrame | HasTrackTable"


def track_table(source: TrackSource) -> pd.DataFrame:
    """The tracks in a recording, as a table that trackpy takes.

    Args:
        source: A model, or the recording of one setting. A table of tracks is returned as it is,
            and what `read_tracks` found gives its own table.

    Returns:
        The columns `particle`, `frame`, `time`, `x`, `y`, `species` and `parent`, and `replicate`
        if there are several. Positions are unwrapped, in true distance and the model's units.
        No two replicates share a particle's number. If the lattice grew, `carried_x` and
        `carried_y` are the parts of x and y that are due to that.
    """
    if isinstance(source, SwapModel):
        return source.tracks()
    table = getattr(source, "table", source)
    if isinstance(table, pd.DataFrame):
        return table
    if not is_recording(source):
        raise TypeError(f"expected a model, a recording or tracks, not {type(source).__name__}")
    data = one_setting(source)
    if "position" not in data:
        raise ValueError(
            "the recording holds no tracks: make the model with track='all', or the like"
        )
    require_both_axes(data)
    if not {"time", "cell"} <= set(data.dims):
        raise ValueError("select times and cells with a list or a slice, as in sel(cell=[3])")
    return as_simulated(_flatten(data), description_of(data))


def _flatten(data: xr.Dataset) -> pd.DataFrame:
    """A row for each position that is not NaN, in order of run, cell and time."""
    # Give a single run an axis of runs too, and make all arrays [run, cell, frame].
    positions = data.position.values.reshape(-1, *data.position.shape[-3:])
    x, y = positions.transpose(3, 0, 2, 1)
    codes = data.cell_species.values.reshape(positions.shape[:-1]).swapaxes(1, 2)

    seen = np.isfinite(x)
    names = species_by_code(data)
    selected_codes = np.flatnonzero(np.isin(names, data.species.values)) + 1
    if len(selected_codes) < len(names):
        seen &= np.isin(codes, selected_codes)
    run, cell, frame = np.nonzero(seen)

    has_replicates = "replicate" in data.position.dims
    if has_replicates:
        particle = run * data.sizes["cell"] + cell
    else:
        particle = data.get("cell_id", data.cell).values[cell].astype(np.int64)
    columns = {
        "particle": particle,
        "frame": frame,
        "time": data.time.values[frame],
        "x": x[seen].astype(float),
        "y": y[seen].astype(float),
        "species": pd.Categorical.from_codes(codes[seen].astype(np.int16) - 1, pd.Index(names)),
        "parent": _parents(data, run, cell),
    }
    if any("growth" in description for description in descriptions_in(data)):
        if "carried" not in data:
            raise ValueError("the tracks of a lattice that grew need the recording's 'carried' too")
        carried = data.carried.values.reshape(positions.shape).transpose(3, 0, 2, 1)
        for name, shifts in zip(CARRIED_COLUMNS, carried, strict=True):
            columns[name] = np.nan_to_num(shifts[seen].astype(float))  # NaN if a run did not grow
    if has_replicates:
        columns["replicate"] = data.replicate.values[run]
    return pd.DataFrame(columns, copy=False)


def _parents(data: xr.Dataset, run: np.ndarray, cell: np.ndarray) -> pd.arrays.IntegerArray:
    """The parent of each of these cells, numbered as the particles are, or missing.

    Among replicates, a parent that was not tracked has no number, and so is missing too.
    """
    if "cell_parent" not in data:
        return pd.arrays.IntegerArray(np.zeros_like(cell), mask=np.ones(len(cell), bool))
    parents = np.nan_to_num(np.atleast_2d(data.cell_parent.values)).astype(np.int64)
    known = parents > 0
    if "replicate" in data.position.dims:
        for replicate, ids in enumerate(data.cell_id.values):
            places = np.searchsorted(ids, parents[replicate]).clip(max=len(ids) - 1)
            known[replicate] &= ids[places] == parents[replicate]
            parents[replicate] = replicate * len(ids) + places
    return pd.arrays.IntegerArray(parents[run, cell], mask=~known[run, cell])
