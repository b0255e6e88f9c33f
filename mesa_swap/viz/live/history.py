"""What was measured in a running model so far, thinned so that a long run takes no more room."""

import bisect
import math
import numbers
from dataclasses import replace
from typing import NamedTuple, SupportsFloat

import numpy as np
from numpy.typing import ArrayLike

from mesa_swap.model import SwapModel
from mesa_swap.recording.recorder import spread_in_time
from mesa_swap.recording.tracker import TrackFrame
from mesa_swap.scenarios import REPORTERS
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz.style import spread_evenly

MOST_POINTS = 120  # A history is thinned to this many times when it has twice as many.
MOST_TRAILS = 6


class TimedValues(NamedTuple):
    """The times at which a quantity was measured, and its values [time, ...]."""

    times: np.ndarray
    values: np.ndarray


class History:
    """Named quantities by time, thinned evenly. Not every time need have every quantity."""

    def __init__(self) -> None:
        self._times: list[float] = []
        self._rows: list[dict[str, ArrayLike]] = []

    def add(self, time: float, **values: ArrayLike) -> None:
        """Add values at a later time, or else update those of the latest time."""
        if not self._times or time > self._times[-1]:
            self._times.append(time)
            self._rows.append({})
        self._rows[-1].update(values)
        if len(self._times) > 2 * MOST_POINTS:
            self._thin()

    def _thin(self) -> None:
        latest = len(self._times) - 1
        kept = sorted({*spread_in_time(self._times, MOST_POINTS), latest})
        self._times = [self._times[index] for index in kept]
        self._rows = [self._rows[index] for index in kept]

    def __getitem__(self, name: str) -> TimedValues:
        indices = [index for index, row in enumerate(self._rows) if name in row]
        times = np.array([self._times[index] for index in indices])
        values = np.array([self._rows[index][name] for index in indices])
        return TimedValues(times, values)


class RunHistory(History):
    """The quantities that the live plots show, worked out from a model's records.

    As far as the model records them, they are:

    - "counts" [species]: the number of cells.
    - "bonds": the share of unlike bonds.
    - "ssd" and "msd" [species]: the sum of squared steps per cell and the mean squared
      displacement, in the model's length², both since `displacements_since`. They leave out
      being carried by a growing tissue.
    - "trails" [cell, axis]: how far a few tagged cells have come since the start.
    - "reporter NAME": the number that one of the user's reporters gave, or else NaN.

    Attributes:
        displacements_since: The time of the start, or of the latest change to the model.
        first_tracks: The tagged cells at the start, if tracks are recorded.
    """

    def __init__(self, model: SwapModel) -> None:
        super().__init__()
        self._model = model
        self._simulation = simulation_of(model)
        self._taken_until = -math.inf

        first = {name: values[0] for name, values in self._simulation.records().items()}
        self.first_tracks: TrackFrame | None = first.get("tracks")
        self.displacements_since: float = first["clock"]
        # What the MSD and the SSD are counted from
        self._base_tracks: TrackFrame | None = first.get("tracks")
        self._base_step_sums: np.ndarray | None = first.get("ssd")

    def take_new_records(self) -> None:
        """Take in the records since the last call, or an even sample of them if they are many."""
        times = self._simulation.recorder.model_vars["clock"]
        first_new = bisect.bisect_right(times, self._taken_until)
        if first_new < len(times):
            for index in first_new + spread_evenly(len(times) - first_new, MOST_POINTS):
                self._take_record(index)
        self._taken_until = times[-1]

    def note_change(self) -> None:
        """After a change to the model: count the cells again, and displacements from now on."""
        now = self._model.clock
        tracker = self._simulation.recorder.tracker
        if tracker:
            self.displacements_since = now
            self._base_tracks = tracker.frame()
            self._base_step_sums = tracker.sums[1:].copy()  # Row 0 is no species.
        self.add(now, counts=list(self._model.counts.values()))

    def _take_record(self, index: int) -> None:
        record = {name: each[index] for name, each in self._simulation.recorder.model_vars.items()}
        time = record["clock"]
        values: dict[str, ArrayLike] = {}
        values["counts"] = [record[f"count_{name}"] for name in self._model.counts]
        if "unlike_bonds" in record:
            values["bonds"] = record["unlike_bonds"]
        for name in _users_reporters(self._model):
            values[f"reporter {name}"] = _as_finite_number(record[name])
        if "ssd" in record:
            step_sums = record["ssd"] - self._base_step_sums
            in_sites = _ssd_per_cell(step_sums, time - self.displacements_since)
            values["ssd"] = in_sites * self._simulation.units.site**2
        if self._base_tracks is not None and self.first_tracks is not None:
            values["msd"] = self._msd_by_species(self._base_tracks, record["tracks"])
            values["trails"] = self._trail_ends(self.first_tracks, record["tracks"])
        self.add(time, **values)

    def _msd_by_species(self, before: TrackFrame, after: TrackFrame) -> np.ndarray:
        """MSD = the mean of |r(after) − r(before)|² over a species' cells, or NaN without any."""
        squares = (self._displacements(_own_steps(before), _own_steps(after)) ** 2).sum(axis=1)
        still_there = ~np.isnan(squares)
        codes = before.codes[still_there]
        code_count = len(self._model.species) + 1  # Code 0 is no species.
        totals = np.bincount(codes, weights=squares[still_there], minlength=code_count)
        cells = np.bincount(codes, minlength=code_count)
        means = totals / np.where(cells > 0, cells, np.nan)
        return means[1:]

    def _trail_ends(self, before: TrackFrame, after: TrackFrame) -> np.ndarray:
        """The displacements of a few cells, which are the same cells each time."""
        displacements = self._displacements(before, after)
        if len(displacements) == 0:
            return displacements
        return displacements[spread_evenly(len(displacements), MOST_TRAILS)]

    def _displacements(self, before: TrackFrame, after: TrackFrame) -> np.ndarray:
        """How far each cell of `before` has come [cell, axis], or NaN if it is gone."""
        tiling = self._simulation.state.lattice.tiling
        positions = tiling.centres(after.positions)
        if after.ids is not before.ids:  # Cells may have come or gone.
            _, in_before, in_after = np.intersect1d(
                before.ids, after.ids, assume_unique=True, return_indices=True
            )
            matched = np.full(before.positions.shape, np.nan)
            matched[in_before] = positions[in_after]
            positions = matched
        return (positions - tiling.centres(before.positions)) * self._simulation.units.site


def _own_steps(frame: TrackFrame) -> TrackFrame:
    """The same cells, at the positions that they would have without growth."""
    if frame.carried is None:
        return frame
    return replace(frame, positions=frame.positions - frame.carried, carried=None)


def number_reporters(model: SwapModel) -> list[str]:
    """The user's own reporters whose first or latest value is one number."""
    recorded = simulation_of(model).recorder.model_vars
    return [
        name
        for name in _users_reporters(model)
        if _is_number(recorded[name][0]) or _is_number(recorded[name][-1])
    ]


def _users_reporters(model: SwapModel) -> list[str]:
    """Those that are neither built in nor a scenario's, and have no plot of their own."""
    recorder = simulation_of(model).recorder
    counts = [f"count_{name}" for name in model.counts]
    ours = {"clock", "fill_time", "seed", "setup", "unlike_bonds", *counts, *recorder.record}
    return [
        name
        for name, reporter in recorder.model_reporters.items()
        if name not in ours and reporter is not REPORTERS.get(name)
    ]


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real | np.bool_)


def _as_finite_number(value: SupportsFloat) -> float:
    return float(value) if _is_number(value) and math.isfinite(value) else math.nan


def _ssd_per_cell(step_sums: np.ndarray, elapsed: float) -> np.ndarray:
    """SSD = (Σ dx² + Σ dy²) / T × elapsed, where T adds up the time that each cell was followed.

    `step_sums` has a row (Σ dx², Σ dy², T) for each species. One that was not followed gets 0.
    """
    squares_in_x, squares_in_y, time_followed = step_sums.T
    rate = (squares_in_x + squares_in_y) / np.where(time_followed != 0, time_followed, np.inf)
    return rate * elapsed
