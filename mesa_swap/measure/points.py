"""Tracks as arrays of points, and the pairs of points that lie a given time apart.

A *step* leads from one point of a track to the next. A *stretch* is an unbroken series of steps:
a whole track, unless parts of it do not count because the cell was then of another species.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesa_swap.measure.track_tables import TrackSource, track_table
from mesa_swap.utilities import checks

ENOUGH_REPLICATES = 8
"""From this many replicates on, errors come from the spread between them."""

# A camera's frames are not quite evenly spaced. These are shares of the time between frames.
_SAME_FRAME = 0.4  # A pair of points may be off by this much,
_CLOSE_TO_A_FRAME = 0.1  # as long as some pair is this close.

_STEPS_SAMPLED = 2000


def frame_interval_of(durations: np.ndarray) -> float:
    """The time between frames: the shortest duration of a step that is not rare."""
    if len(durations) == 0:
        return math.nan
    if np.ptp(durations) == 0:
        return float(durations[0])
    short = np.quantile(durations, 0.25, method="higher")
    one_frame = (durations > (1 - _SAME_FRAME) * short) & (durations < (1 + _SAME_FRAME) * short)
    return float(np.median(durations[one_frame]))


def _numbered(labels: pd.Series) -> np.ndarray:
    """Number the labels from 0, in the order in which they first appear. A missing one is −1."""
    if labels.dtype == np.int64 and labels.is_monotonic_increasing:
        # A recording's labels are sorted, and counting their changes is quicker than hashing.
        values = labels.to_numpy()
        is_new = np.zeros(len(values), bool)
        is_new[1:] = values[1:] != values[:-1]
        return np.cumsum(is_new)
    numbers, _ = pd.factorize(labels)
    return numbers


def _sorting(track: np.ndarray, time: np.ndarray) -> np.ndarray | slice:
    """An index that sorts points by track and time. If they are sorted, it copies nothing."""
    track_changes = np.diff(track)
    time_rises = (np.diff(time) > 0).all(where=track_changes == 0)
    if (track_changes >= 0).all() and time_rises:
        return slice(None)
    return np.lexsort((time, track))


class _TimeIndex(NamedTuple):
    """What is needed to find a point by its stretch and its time, in one binary search."""

    times: np.ndarray  # the distinct times, sorted
    ranks: np.ndarray  # for each point, the place of its time among those
    keys: np.ndarray  # for each point, a number that rises with its stretch and then its time


class Points:
    """The points of a table of tracks as arrays, in order of track and time.

    Args:
        source: A table of tracks, or a recording.
        species: If given, a step counts only if the cell was of this species at both ends.

    Attributes:
        time: The time of each point. `x` and `y` are its position.
        track: The number of each point's track, from 0. No two replicates share one.
        run: The number of each point's replicate, from 0.
        order: The row of each point in the table.
        steps: The point at which each step begins. It ends at the next point.
        durations: The time that each step took.
        by_run: Whether there are enough replicates to take errors from their spread.
    """

    def __init__(self, source: TrackSource, species: str | None) -> None:
        table = track_table(source)
        needed = ["particle", "time", "x", "y"]
        if species is not None:
            needed.append("species")
        for column in needed:
            if column not in table:
                raise ValueError(f"the table of tracks has no column {column!r}")

        time = table["time"].to_numpy(float)
        x = table["x"].to_numpy(float)
        y = table["y"].to_numpy(float)
        particle = _numbered(table["particle"])
        if not np.isfinite(time + x + y).all() or (particle < 0).any():
            raise ValueError("the table of tracks has missing values: drop those rows first")
        run = _numbered(table["replicate"]) if "replicate" in table else np.zeros_like(particle)
        run_and_particle = run * (particle.max(initial=0) + 1) + particle
        track = _numbered(pd.Series(run_and_particle, copy=False))

        self.order = _sorting(track, time)
        self.time = time[self.order]
        self.x = x[self.order]
        self.y = y[self.order]
        self.track = track[self.order]
        self.run = run[self.order]
        self.by_run = self.run.max(initial=0) + 1 >= ENOUGH_REPLICATES
        self._times_are_exact = table.attrs.get("exact_times", False)

        has_step = self._find_steps(table, species)
        self.steps = np.flatnonzero(has_step)
        self.durations = self.time[self.steps + 1] - self.time[self.steps]
        begins_stretch = np.ones(len(time), bool)
        begins_stretch[1:] = ~has_step
        self._stretch = np.cumsum(begins_stretch)

    def _find_steps(self, table: pd.DataFrame, species: str | None) -> np.ndarray:
        """For each point but the last, whether a step leads from it to the next."""
        has_step = np.diff(self.track) == 0
        if (np.diff(self.time)[has_step] == 0).any():
            raise ValueError("a track has two points at one time: give each branch its own id")
        if table.attrs.get("switching") and "frame" in table and has_step.any():
            # Where a simulated track skips frames, the cell was of a species that is not tracked.
            frames_apart = np.diff(table["frame"].to_numpy()[self.order])
            has_step &= frames_apart == frames_apart[has_step].min()
        if species is not None:
            labels = table["species"].astype("category")
            checks.known("species", species, map(str, labels.cat.categories))
            chosen = (labels == species).to_numpy()[self.order]
            has_step &= chosen[:-1] & chosen[1:]
        return has_step

    @cached_property
    def interval(self) -> float:
        """The time between frames."""
        return frame_interval_of(self.durations)

    @cached_property
    def typical_span(self) -> int:
        """The length in frames of the stretch that the median step belongs to."""
        if len(self.steps) == 0:
            return 0
        stretch_of_step = self._stretch[self.steps]
        frames_of_step = np.maximum(np.rint(self.durations / self.interval), 1)
        frames_of_stretch = np.bincount(stretch_of_step, frames_of_step)
        return int(np.median(frames_of_stretch[stretch_of_step]))

    def pairs(self, lag: float) -> tuple[np.ndarray, np.ndarray]:
        """The earlier and the later point of each pair in one stretch that is `lag` apart."""
        frames = float(lag / self.interval)
        if frames >= 1 and frames.is_integer() and np.ptp(self.durations) == 0:
            return self._pairs_counted_off(int(frames))
        begin = self.steps
        end = self._nearest(begin, lag)
        mismatch = np.abs(self.time[end] - self.time[begin] - lag)
        if self._times_are_exact:
            rounding = 1e-9 * self.interval + 1e-13 * self.time[end]
            kept = mismatch <= rounding
        else:
            lag_is_whole_frames = (mismatch < _CLOSE_TO_A_FRAME * self.interval).any()
            kept = (mismatch < _SAME_FRAME * self.interval) & lag_is_whole_frames
        return begin[kept], end[kept]

    def _pairs_counted_off(self, frames: int) -> tuple[np.ndarray, np.ndarray]:
        """If every step takes one frame, points that many frames apart are that many rows apart."""
        rows = min(frames, len(self.time))
        begin = np.flatnonzero(self._stretch[rows:] == self._stretch[: len(self.time) - rows])
        return begin, begin + rows

    @cached_property
    def _time_index(self) -> _TimeIndex:
        times, ranks = np.unique(self.time, return_inverse=True)
        return _TimeIndex(times, ranks, keys=self._stretch * (len(times) + 1) + ranks)

    def _nearest(self, begin: np.ndarray, lag: float) -> np.ndarray:
        """For points that begin a step, the later one of their stretch that is nearest `lag` on."""
        times, ranks, keys = self._time_index
        later_ranks = np.searchsorted(times, times + lag)[ranks[begin]]
        later_keys = keys[begin] - ranks[begin] + later_ranks
        after = np.searchsorted(keys, later_keys).clip(begin + 1, len(keys) - 1)
        past_the_end = self._stretch[after] != self._stretch[begin]
        after[past_the_end] -= 1
        before = np.maximum(after - 1, begin + 1)
        target = self.time[begin] + lag
        return np.where(target - self.time[before] < self.time[after] - target, before, after)

    def lag_near(self, frames: float) -> float:
        """A time that does lie between points of a track, and is near to this many frames."""
        lag = frames * self.interval
        begin = self.steps[:: len(self.steps) // _STEPS_SAMPLED + 1]
        last_of_stretch = np.searchsorted(self._stretch, self._stretch[begin], "right") - 1
        time_left = self.time[last_of_stretch] - self.time[begin]
        begin = begin[time_left > lag - self.interval / 2]
        if len(begin) == 0:
            return lag
        lags = self.time[self._nearest(begin, lag)] - self.time[begin]
        median = float(np.quantile(lags, 0.5, method="lower"))
        if math.isclose(median, lag, rel_tol=1e-9):
            return lag
        return float(f"{median:.12g}")  # without the rounding error of the subtraction

    def moves(self, begin: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The squared displacements between these pairs of points, and the times they took."""
        squares = (self.x[end] - self.x[begin]) ** 2 + (self.y[end] - self.y[begin]) ** 2
        return squares, self.time[end] - self.time[begin]

    def groups(self, points: np.ndarray) -> np.ndarray:
        """The independent group of each of these points: its replicate, or else its track."""
        if self.by_run:
            return self.run[points]
        return self.track[points]
