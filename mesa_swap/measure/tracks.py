"""Diffusion coefficients from tracks.

A source is a recording, or a table with the columns particle, time, x and y, and perhaps species
and replicate. Errors come from the spread between replicates where there are 8 or more, and
otherwise from that between tracks. With a `species`, only the stretches of a track count during
which the cell was seen to be of that species.
"""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap import checks
from mesa_swap.measure.estimate import Estimate, clustered
from mesa_swap.measure.replicates import one_setting
from mesa_swap.results import as_simulated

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
    several = "replicate" in data.position.dims
    positions = data.position.values.reshape(-1, *data.position.shape[-3:])
    run, cell, frame = np.nonzero(np.isfinite(positions[..., 0]).transpose(0, 2, 1))
    codes = data.cell_species.values.reshape(positions.shape[:-1])[run, frame, cell].astype(int)
    ids = data.get("cell_id", data.cell).values
    columns = {
        "particle": run * data.sizes["cell"] + cell if several else ids[cell].astype(np.int64),
        "frame": frame,
        "time": data.time.values[frame],
        "x": positions[run, frame, cell, 0].astype(float),
        "y": positions[run, frame, cell, 1].astype(float),
        "species": pd.Categorical.from_codes(codes - 1, data.species.values),
    }
    table = pd.DataFrame(columns | ({"replicate": data.replicate.values[run]} if several else {}))
    return as_simulated(table, _description(data))


def _description(data: Any) -> dict[str, Any]:
    descriptions = map(json.loads, np.unique(data.description.values))
    return max(descriptions, key=lambda each: each["disturbed"])


def frame_interval_of(durations: np.ndarray) -> float:
    """The time between frames: the shortest step that is not rare."""
    if not len(durations):
        return math.nan
    short = np.quantile(durations, 0.25, method="higher")
    return float(np.median(durations[(durations > 0.6 * short) & (durations < 1.4 * short)]))


def step_durations(source: Any) -> np.ndarray:
    return _Points(source, None).durations


class _Points:
    """A table's points as arrays, in order of track and time."""

    def __init__(self, source: Any, species: str | None) -> None:
        table = track_table(source)
        for column in (*_COLUMNS, *(["species"] if species is not None else [])):
            if column not in table:
                raise ValueError(f"the table of tracks has no column {column!r}")
        time, x, y = (table[column].to_numpy(float) for column in _COLUMNS[1:])
        track = pd.factorize(table["particle"])[0]
        if not np.isfinite(time + x + y).all() or (track < 0).any():
            raise ValueError("the table of tracks has missing values: drop those rows first")
        run = pd.factorize(table["replicate"])[0] if "replicate" in table else np.zeros_like(track)
        track = pd.factorize(run * (track.max(initial=0) + 1) + track)[0]
        order = np.lexsort((time, track))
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
        self._stretch = np.cumsum(np.r_[True, ~joined])[: len(order)]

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
        begin = self.steps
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


def d_star(source: Any, species: str | None = None) -> Estimate:
    """The paper's estimate from the sum of squared displacements: Σ(dx² + dy²) / (4 Σ dt).

    It tends to the theory's D* as the step between looks shrinks, and to the long-time coefficient
    as it grows. A recording's running sums are used if it has them. A gap counts at its length,
    but for one in the simulated track of a cell that can switch species, which is left out.
    """
    if hasattr(source, "data_vars") and "description" in source:
        _warn_of_unseen_switches(one_setting(source))
    if hasattr(source, "data_vars") and "ssd" in source:
        return _from_sums(one_setting(source), species)
    points = _Points(source, species)
    begin = points.steps
    groupings = [points.groups(begin)]
    if not points.by_run:  # A swap moves two cells at once, so steps in one frame are correlated.
        times = pd.factorize(points.time[begin])[0]
        groupings.append(points.run[begin] * (times.max(initial=0) + 1) + times)
    moves = points.moves(begin, begin + 1)
    return _wider(_ratio(*moves, *groupings), _ratio(*moves, points.run[begin]))


def _warn_of_unseen_switches(data: Any) -> None:
    """Between two looks a cell may be another species for a while, and move at that one's rate."""
    description, sums = _description(data), "ssd" in data
    step = description["ssd_step" if sums else "dt"]
    fastest = max(
        sum(kind["switch_rates"].values()) + kind["division_rate"] * bool(kind["divides_into"])
        for kind in description["species"]
    )
    # Running sums credit a step to the species that began it. Tracks miss only a switch and back.
    if (fastest * step / 2 if sums else (fastest * step) ** 2 / 6) > 0.02:
        warnings.warn(
            f"cells switch species at rates of up to {fastest:g}, so a step of {step:g} mixes the "
            f"movement of several species. Use a finer {'ssd_step' if sums else 'dt'}",
            stacklevel=3,
        )


def _wider(within_runs: Estimate, between_runs: Estimate) -> Estimate:
    """A few replicates give a poor error, but can show that runs differ more than steps suggest."""
    return between_runs if between_runs.error > within_runs.error else within_runs


def _ratio(squares: np.ndarray, durations: np.ndarray, *groupings: np.ndarray) -> Estimate:
    if not (total := 4 * durations.sum()):
        return Estimate(math.nan)
    value = squares.sum() / total
    return clustered(value, (squares - 4 * value * durations) / total, *groupings)


def _from_sums(data: Any, species: str | None) -> Estimate:
    names = list(data.species.values)
    chosen = data.sel(
        species=names if species is None else [checks.known("species", species, names)]
    )
    totals = (
        chosen.ssd.sum(("species", "axis"), skipna=False),
        chosen.ssd_time.sum("species", skipna=False),
    )
    squares, durations = (np.atleast_2d(total.values) for total in totals)
    steps = [np.diff(row[np.isfinite(row)]) for row in (*squares, *durations)]
    run = np.repeat(np.arange(len(squares)), [len(row) for row in steps[: len(squares)]])
    squares, durations = np.split(np.concatenate(steps), 2)
    used = durations > 0
    by_run = run.max(initial=0) + 1 >= ENOUGH_REPLICATES
    between_runs = _ratio(squares[used], durations[used], run[used])
    within = _ratio(squares[used], durations[used], np.arange(used.sum()))
    return between_runs if by_run else _wider(within, between_runs)


def msd(
    source: Any, lags: Iterable[float] | None = None, species: str | None = None
) -> pd.DataFrame:
    """The mean squared displacement, averaged over tracks and over starting times.

    Returns:
        `value`, `error` and the number of `pairs`, by lag: the true time between two points.
        One with no data is NaN. By default there are up to 24, to half a typical track's length.
    """
    points = _Points(source, species)
    if lags is None:
        longest = max(points.typical_span // 2, 1)
        frames = np.r_[np.geomspace(1, longest, 12), np.linspace(1, longest, 12)].round()
        lags = sorted({*map(points.lag_near, np.unique(frames))}) if points.typical_span else []
    lags, rows = list(lags), []
    for lag in lags:
        begin, end = points.pairs(checks.positive("a lag", lag))
        squares, durations = points.moves(begin, end)
        estimate = _ratio(squares, durations / (4 * lag), points.groups(begin))
        rows.append((estimate.value, estimate.error, len(begin)))
    index = pd.Index(lags, name="lag", dtype=float)
    return pd.DataFrame(rows, index, ["value", "error", "pairs"])


def default_window(source: Any) -> tuple[float, float]:
    """The lags between which `long_time_diffusion` takes its slope unless it is told."""
    return _default_window(_Points(source, None))


def _default_window(points: _Points) -> tuple[float, float]:
    longest = max(round(0.4 * points.typical_span), 2)
    first, last = points.lag_near(max(round(longest / 4), 1)), points.lag_near(longest)
    return first, last if last > first else 2 * first


def long_time_diffusion(
    source: Any, window: tuple[float, float] | None = None, species: str | None = None
) -> Estimate:
    """A quarter of the slope of the mean squared displacement between two lags.

    By default those are 10 % and 40 % of the length of a typical track. Between walls the
    displacement levels off, and this is then no diffusion coefficient.
    """
    points = _Points(source, species)
    if not len(points.steps):
        return Estimate(math.nan)
    lags = [checks.positive("window", lag) for lag in window or _default_window(points)]
    pairs = [points.pairs(lag) for lag in lags]
    frames = np.divide(lags, points.interval)
    possible = [len(begin) > 0 for begin, _ in pairs] | (np.abs(frames - frames.round()) < 0.1)
    if window and not (possible.all() and lags[0] < lags[1]):
        raise ValueError(
            f"window must be two rising multiples of the frame interval {points.interval:g}, "
            f"not {window}"
        )
    if not all(len(begin) for begin, _ in pairs):
        return Estimate(math.nan)
    (near, early), (far, late) = (points.moves(*pair) for pair in pairs)
    if (scale := 4 * (late.mean() - early.mean())) <= 0:
        return Estimate(math.nan)
    influence = np.r_[(near.mean() - near) / len(near), (far - far.mean()) / len(far)] / scale
    groups = points.groups(np.r_[pairs[0][0], pairs[1][0]])
    return clustered((far.mean() - near.mean()) / scale, influence, groups)
