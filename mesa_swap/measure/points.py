"""Tracks as arrays of points, and the pairs of them that lie a given time apart."""

import json
import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap.measure.labels import require_both_axes, species_by_code
from mesa_swap.measure.replicates import one_setting
from mesa_swap.recording.results import as_simulated
from mesa_swap.utilities import checks

ENOUGH_REPLICATES = 8
_COLUMNS = ("particle", "time", "x", "y")


def track_table(source: Any) -> pd.DataFrame:
    """The tracks in a recording as a table that trackpy takes. No two replicates share an id."""
    if isinstance(table := getattr(source, "table", source), pd.DataFrame):
        return table
    if not hasattr(source, "data_vars"):
        raise TypeError(f"expected a table of tracks or a recording, not {type(source).__name__}")
    data = one_setting(source)
    if "position" not in data:
        raise ValueError(
            "the recording holds no tracks: make the model with track='all', or the like"
        )
    require_both_axes(data)
    if not {"time", "cell"} <= set(data.dims):
        raise ValueError("select times and cells with a list or a slice, as in sel(cell=[3])")
    names = species_by_code(data)
    selected = np.flatnonzero(np.isin(names, data.species.values)) + 1
    several = "replicate" in data.position.dims
    positions = data.position.values.reshape(-1, *data.position.shape[-3:])
    x, y = positions.transpose(3, 0, 2, 1)  # by run, cell and frame
    all_codes = data.cell_species.values.reshape(positions.shape[:-1]).swapaxes(1, 2)
    seen = np.isfinite(x)
    if len(selected) < len(names):
        seen &= np.isin(all_codes, selected)
    run, cell, frame = np.nonzero(seen)
    codes = all_codes[seen].astype(np.int16)
    ids = data.get("cell_id", data.cell).values
    columns = {
        "particle": run * data.sizes["cell"] + cell if several else ids[cell].astype(np.int64),
        "frame": frame,
        "time": data.time.values[frame],
        "x": x[seen].astype(float),
        "y": y[seen].astype(float),
        "species": pd.Categorical.from_codes(codes - 1, pd.Index(names)),
        "parent": _parents(data, several, run, cell),
    }
    columns |= {"replicate": data.replicate.values[run]} if several else {}
    return as_simulated(pd.DataFrame(columns, copy=False), description_of(data))


def _parents(data: Any, several: bool, run: np.ndarray, cell: np.ndarray) -> Any:
    """Numbered as the particles are. Among replicates, one that was not tracked has no number."""
    if "cell_parent" not in data:
        return pd.arrays.IntegerArray(np.zeros_like(cell), np.ones(len(cell), bool))
    parents = np.nan_to_num(np.atleast_2d(data.cell_parent.values)).astype(np.int64)
    known = parents > 0
    for row, ids in enumerate(data.cell_id.values if several else ()):
        places = np.searchsorted(ids, parents[row]).clip(max=len(ids) - 1)
        known[row] &= ids[places] == parents[row]
        parents[row] = row * len(ids) + places
    return pd.arrays.IntegerArray(parents[run, cell], ~known[run, cell])


def description_of(data: Any) -> dict[str, Any]:
    descriptions = map(json.loads, np.unique(data.description.values))
    return max(descriptions, key=lambda each: each["disturbed"])


def frame_interval_of(durations: np.ndarray) -> float:
    """The time between frames: the shortest step that is not rare."""
    if not len(durations):
        return math.nan
    if not np.ptp(durations):
        return float(durations[0])
    short = np.quantile(durations, 0.25, method="higher")
    return float(np.median(durations[(durations > 0.6 * short) & (durations < 1.4 * short)]))


def _numbered(labels: pd.Series) -> np.ndarray:
    """From 0, in the order in which they first appear; −1 for a missing one."""
    if labels.dtype == np.int64 and labels.is_monotonic_increasing:  # as in a recording
        values = labels.to_numpy()
        return np.cumsum(np.r_[False, values[1:] != values[:-1]])[: len(values)]
    return pd.factorize(labels)[0]


class Points:
    """A table's points as arrays, in order of track and time."""

    def __init__(self, source: Any, species: str | None) -> None:
        table = track_table(source)
        for column in (*_COLUMNS, *(["species"] if species is not None else [])):
            if column not in table:
                raise ValueError(f"the table of tracks has no column {column!r}")
        time, x, y = (table[column].to_numpy(float) for column in _COLUMNS[1:])
        track = _numbered(table["particle"])
        if not np.isfinite(time + x + y).all() or (track < 0).any():
            raise ValueError("the table of tracks has missing values: drop those rows first")
        run = _numbered(table["replicate"]) if "replicate" in table else np.zeros_like(track)
        track = _numbered(pd.Series(run * (track.max(initial=0) + 1) + track, copy=False))
        new = np.diff(track)
        in_order = (new >= 0).all() and (np.diff(time) > 0).all(where=new == 0)
        order: Any = slice(None) if in_order else np.lexsort((time, track))
        self.order = order  # where each point is in the table
        self.time, self.x, self.y = time[order], x[order], y[order]
        self.track, self.run = track[order], run[order]
        self.by_run = self.run.max(initial=0) + 1 >= ENOUGH_REPLICATES
        self._exact = table.attrs.get("exact_times", False)
        joined = np.diff(self.track) == 0  # whether a step leads from each point to the next
        if not np.diff(self.time)[joined].all():
            raise ValueError("a track has two points at one time: give each branch its own id")
        if table.attrs.get("switching") and "frame" in table and joined.any():
            skips = np.diff(table["frame"].to_numpy()[order])
            joined &= skips == skips[joined].min()  # In a gap, the cell was of another species.
        if species is not None:
            kinds = table["species"].astype("category")
            checks.known("species", species, map(str, kinds.cat.categories))
            chosen = (kinds == species).to_numpy()[order]
            joined &= chosen[:-1] & chosen[1:]
        self.steps = np.flatnonzero(joined)  # the point at which each begins
        self.durations = self.time[self.steps + 1] - self.time[self.steps]
        self._stretch = np.cumsum(np.r_[True, ~joined])[: len(time)]

    @cached_property
    def interval(self) -> float:
        return frame_interval_of(self.durations)

    @cached_property
    def typical_span(self) -> int:
        """The length in frames of the stretch that the median step belongs to."""
        if not len(self.steps):
            return 0
        stretches = self._stretch[self.steps]
        spans = np.bincount(stretches, np.maximum(np.rint(self.durations / self.interval), 1))
        return int(np.median(spans[stretches]))

    @cached_property
    def _keys(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The distinct times, each point's place among them, and numbers that rise by both."""
        times, places = np.unique(self.time, return_inverse=True)
        return times, places, self._stretch * (len(times) + 1) + places

    def _nearest(self, begin: np.ndarray, lag: float) -> np.ndarray:
        """For points that begin a step, the later one of the stretch nearest to `lag` on."""
        times, places, keys = self._keys
        wanted = keys[begin] - places[begin] + np.searchsorted(times, times + lag)[places[begin]]
        after = np.searchsorted(keys, wanted).clip(begin + 1, len(keys) - 1)
        after -= self._stretch[after] != self._stretch[begin]
        before, target = np.maximum(after - 1, begin + 1), self.time[begin] + lag
        return np.where(target - self.time[before] < self.time[after] - target, before, after)

    def pairs(self, lag: float) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of points that are this far apart in time. A camera's may be a bit off."""
        begin, frames = self.steps, float(lag / self.interval)
        if frames >= 1 and frames.is_integer() and not np.ptp(self.durations):
            # With even steps, the pairs can be counted off.
            apart = min(int(frames), len(self.time))
            begin = np.flatnonzero(self._stretch[apart:] == self._stretch[: len(self.time) - apart])
            return begin, begin + apart
        end = self._nearest(begin, lag)
        off = np.abs(self.time[end] - self.time[begin] - lag)
        if self._exact:
            near = off <= 1e-9 * self.interval + 1e-13 * self.time[end]
        else:
            near = (off < 0.4 * self.interval) & (off < 0.1 * self.interval).any()
        return begin[near], end[near]

    def lag_near(self, frames: float) -> float:
        """A time that does lie between points, near to this many frames."""
        lag, begin = frames * self.interval, self.steps[:: len(self.steps) // 2000 + 1]
        last = np.searchsorted(self._stretch, self._stretch[begin], "right") - 1
        begin = begin[self.time[last] - self.time[begin] > lag - self.interval / 2]
        if not len(begin):
            return lag
        spans = self.time[self._nearest(begin, lag)] - self.time[begin]
        found = float(np.quantile(spans, 0.5, method="lower"))
        return lag if math.isclose(found, lag, rel_tol=1e-9) else float(f"{found:.12g}")

    def moves(self, begin: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Squared displacements, and the times that they took."""
        squares = (self.x[end] - self.x[begin]) ** 2 + (self.y[end] - self.y[begin]) ** 2
        return squares, self.time[end] - self.time[begin]

    def groups(self, begin: np.ndarray) -> np.ndarray:
        return (self.run if self.by_run else self.track)[begin]
