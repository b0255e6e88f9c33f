"""Diffusion coefficients from tracks.

A source is a recording, or a table with the columns particle, time, x and y, and perhaps species
and replicate. Errors come from the spread between replicates where there are 8 or more, and
otherwise from that between tracks. With a `species`, only the stretches of a track count during
which the cell was seen to be of that species.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_swap.measure.estimate import Estimate, clustered
from mesa_swap.measure.labels import require_both_axes, require_model_times
from mesa_swap.measure.points import ENOUGH_REPLICATES, Points, description_of
from mesa_swap.measure.replicates import one_setting
from mesa_swap.recording.results import changes_by_dividing
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    import xarray as xr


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
    points = Points(source, species)
    begin = points.steps
    groupings = [points.groups(begin)]
    if not points.by_run:  # A swap moves two cells at once, so steps in one frame are correlated.
        times = pd.factorize(points.time[begin])[0]
        groupings.append(points.run[begin] * (times.max(initial=0) + 1) + times)
    moves = points.moves(begin, begin + 1)
    return _wider(_ratio(*moves, *groupings), _ratio(*moves, points.run[begin]))


def step_between_looks(data: xr.Dataset) -> float:
    """The time over which `d_star` takes each step of a recording, whose times may be thinned."""
    description = description_of(data)
    if "ssd" in data:
        return description["ssd_step"]
    gaps = np.diff(np.atleast_1d(data.time.values))
    return float(np.median(gaps)) if len(gaps) else description["dt"]


def _warn_of_unseen_switches(data: Any) -> None:
    """Between two looks a cell may be another species for a while, and move at that one's rate."""
    description, sums = description_of(data), "ssd" in data
    step = step_between_looks(data)
    fastest = max(
        sum(kind["switch_rates"].values()) + kind["division_rate"] * changes_by_dividing(kind)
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
    require_both_axes(data)
    require_model_times(data)  # The sums are in the model's time, whatever the labels say.
    names = list(data.species.values)
    chosen = (
        data if species is None else data.sel(species=[checks.known("species", species, names)])
    )
    totals = chosen[["ssd", "ssd_time"]].sum(("species", "axis"), skipna=False).values()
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
        `value`, `error` and the numbers of `pairs` and `tracks`, by lag: the true time between two
        points. One with no data is NaN.
        By default there are up to 24, to half a typical track's length.
    """
    points = Points(source, species)
    if lags is None:
        longest = max(points.typical_span // 2, 1)
        frames = np.r_[np.geomspace(1, longest, 12), np.linspace(1, longest, 12)].round()
        lags = sorted({*map(points.lag_near, np.unique(frames))}) if points.typical_span else []
    lags, rows = list(lags), []
    for lag in lags:
        begin, end = points.pairs(checks.positive("a lag", lag))
        squares, durations = points.moves(begin, end)
        estimate = _ratio(squares, durations / (4 * lag), points.groups(begin))
        tracks = np.count_nonzero(np.diff(points.track[begin], prepend=-1))
        rows.append((estimate.value, estimate.error, len(begin), tracks))
    index = pd.Index(lags, name="lag", dtype=float)
    return pd.DataFrame(rows, index, ["value", "error", "pairs", "tracks"])


def default_window(source: Any) -> tuple[float, float]:
    """The lags between which `long_time_diffusion` takes its slope unless it is told."""
    return _default_window(Points(source, None))


def _default_window(points: Points) -> tuple[float, float]:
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
    points = Points(source, species)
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
