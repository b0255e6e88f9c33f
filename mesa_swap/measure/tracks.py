"""Diffusion coefficients from tracks.

A source is a model, a recording, or a table with the columns particle, time, x and y, and perhaps
species and replicate. Results are in the source's units. Those of a model without `Units` are sites
and simulated time.

Errors come from the spread between replicates where there are 8 or more, and otherwise from that
between tracks. With a `species`, only the stretches of a track count during which the cell was
seen to be of that species.

On a growing lattice a track includes being carried by the tissue. `d_star` leaves that out, `msd`
warns of it, and `long_time_diffusion` refuses it.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_swap.geometry.tiling import MSD_FACTOR, Tiling
from mesa_swap.geometry.units import describe_units
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.measure.estimate import Estimate, clustered
from mesa_swap.measure.growing import CARRIED, are_carried, own_steps_only, require_not_carried
from mesa_swap.measure.labels import require_both_axes, require_model_times
from mesa_swap.measure.points import ENOUGH_REPLICATES, Points
from mesa_swap.measure.replicates import description_of, is_recording, one_setting
from mesa_swap.measure.track_tables import TrackSource, track_table
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.recording.tracks import changes_by_dividing
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    import xarray as xr

_TOLERATED_MIXING = 0.02  # the share of time that may be credited to the wrong species, unwarned
_TOLERATED_BIAS = 0.02  # of D*, from a coarse step between looks
_DEFAULT_LAGS = 12  # so many evenly spaced, and as many again on a logarithmic scale
_WINDOW_END = 0.4  # as a share of a typical track's length. The window begins at a quarter of it.


def d_star(source: TrackSource, species: str | None = None) -> Estimate:
    """The paper's estimate from the sum of squared displacements: Σ(dx² + dy²) / (4 Σ dt).

    It tends to the theory's D* as the step between looks shrinks, and to the long-time coefficient
    as it grows. A gap in a track counts at its length, but for one in the simulated track of a
    cell that can switch species, which is left out. On a growing lattice only the cells' own steps
    count, and the result is a mean over the run, during which the density changed.

    Args:
        source: A table of tracks, a model or a recording. The running sums ("ssd") are used if
            they were recorded.
        species: The name of the species to measure. By default, all cells.

    Returns:
        The diffusion coefficient, in length² per unit of time.

    Examples:
        >>> track = pd.DataFrame({"particle": 1, "time": [0, 1, 2], "x": [0, 1, 1], "y": [0, 0, 1]})
        >>> d_star(track).value
        0.25
    """
    if isinstance(source, SwapModel):
        source = source.to_dataset()
    if is_recording(source):
        if "description" in source:
            _warn_of_unseen_switches(one_setting(source))
        if "ssd" in source:
            return _d_star_from_sums(one_setting(source), species)

    points = Points(own_steps_only(track_table(source)), species)
    begin = points.steps
    groupings = [points.groups(begin)]
    if not points.by_run:
        # A swap moves two cells at once, so the steps in one frame of one run are correlated.
        frame, _ = pd.factorize(points.time[begin])
        groupings.append(points.run[begin] * (frame.max(initial=0) + 1) + frame)
    squares, durations = points.moves(begin, begin + 1)
    within_runs = _diffusion_coefficient(squares, durations, *groupings)
    between_runs = _diffusion_coefficient(squares, durations, points.run[begin])
    return _with_larger_error(within_runs, between_runs)


def step_between_looks(data: xr.Dataset) -> float:
    """The time over which `d_star` takes each step of a recording, whose times may be thinned."""
    description = description_of(data)
    if "ssd" in data:
        return description["ssd_step"]
    gaps = np.diff(np.atleast_1d(data.time.values))
    if len(gaps) == 0:
        return description["dt"]
    return float(np.median(gaps))


def is_coarse(step: float, move_rate: float, tiling: Tiling) -> bool:
    """Whether so many hops are undone between two looks that `d_star` may be well below D*."""
    greatest_bias = move_rate * step / tiling.degree
    return greatest_bias > _TOLERATED_BIAS


def _warn_of_unseen_switches(data: xr.Dataset) -> None:
    """Between two looks a cell may be another species for a while, and move at that one's rate."""
    fastest = 0.0
    for species in description_of(data)["species"]:
        switch_rate = sum(species["switch_rates"].values())
        if changes_by_dividing(species):
            switch_rate += species["division_rate"]
        fastest = max(fastest, switch_rate)

    step = step_between_looks(data)
    if "ssd" in data:
        # Running sums credit a whole step to the species that began it.
        miscredited = fastest * step / 2
        setting = "ssd_step"
    else:
        # Tracks show the species at both ends of a step, and miss only a switch and back.
        miscredited = (fastest * step) ** 2 / 6
        setting = "dt"
    if miscredited > _TOLERATED_MIXING:
        warnings.warn(
            f"cells switch species at rates of up to {fastest:g}, so a step of {step:g} mixes the "
            f"movement of several species. Use a finer {setting}",
            stacklevel=3,
        )


def _with_larger_error(within_runs: Estimate, between_runs: Estimate) -> Estimate:
    """A few replicates give a poor error, but can show that runs differ more than steps suggest."""
    return between_runs if between_runs.error > within_runs.error else within_runs


def _diffusion_coefficient(
    squares: np.ndarray, durations: np.ndarray, *groupings: np.ndarray
) -> Estimate:
    """Σ squares / (4 Σ durations), with an error that allows for correlation within groups."""
    return _ratio_of_sums(squares, MSD_FACTOR * durations, *groupings)


def _ratio_of_sums(above: np.ndarray, below: np.ndarray, *groupings: np.ndarray) -> Estimate:
    denominator = below.sum()
    if denominator == 0:
        return Estimate(math.nan)
    value = above.sum() / denominator
    influence = (above - value * below) / denominator
    return clustered(value, influence, *groupings)


def _d_star_from_sums(data: xr.Dataset, species: str | None) -> Estimate:
    """`d_star` from the running sums of squared steps and of time that a recording holds."""
    require_both_axes(data)
    require_model_times(data)  # The sums are in the model's time, whatever the labels say.
    if species is not None:
        data = data.sel(species=[checks.known("species", species, list(data.species.values))])
    totals = data[["ssd", "ssd_time"]].sum(("species", "axis"), skipna=False)
    squares, run = _increments(totals.ssd.values)
    durations, _ = _increments(totals.ssd_time.values)
    enough_runs = run.max(initial=0) + 1 >= ENOUGH_REPLICATES

    had_cells = durations > 0
    squares = squares[had_cells]
    durations = durations[had_cells]
    between_runs = _diffusion_coefficient(squares, durations, run[had_cells])
    if enough_runs:
        return between_runs
    each_on_its_own = np.arange(len(squares))
    within_runs = _diffusion_coefficient(squares, durations, each_on_its_own)
    return _with_larger_error(within_runs, between_runs)


def _increments(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What running sums [run, time] gained from each record to the next, and in which run."""
    by_run = [np.diff(row[np.isfinite(row)]) for row in np.atleast_2d(sums)]
    run = np.repeat(np.arange(len(by_run)), [len(gains) for gains in by_run])
    return np.concatenate(by_run), run


def msd(
    source: TrackSource, lags: Iterable[float] | None = None, species: str | None = None
) -> pd.DataFrame:
    """The mean squared displacement, averaged over tracks and over starting times.

    Args:
        source: A table of tracks, or a model or a recording with tracks.
        lags: The true times between two points, and not numbers of frames. By default there are
            up to 24, to half a typical track's length.
        species: The name of the species to measure. By default, all cells.

    Returns:
        By lag: the `value` and its standard `error` in length², and the numbers of `pairs` and
        `tracks` behind them. A lag with no data is NaN.

    Examples:
        >>> straight = pd.DataFrame({"particle": 1, "time": range(4), "x": range(4), "y": 0})
        >>> msd(straight, lags=[1, 2, 3]).value.tolist()
        [1.0, 4.0, 9.0]
    """
    all_tracks = track_table(source)
    if are_carried(all_tracks):
        warnings.warn(f"{CARRIED}, and so does their MSD", stacklevel=stacklevel_of_the_user())
    points = Points(all_tracks, species)
    lags = _default_lags(points) if lags is None else list(lags)
    rows = []
    for lag in lags:
        begin, end = points.pairs(checks.positive("a lag", lag))
        squares, durations = points.moves(begin, end)
        # A camera's pairs may be a little off the lag, so divide by how many lags they add up to.
        estimate = _ratio_of_sums(squares, durations / lag, points.groups(begin))
        tracks = np.count_nonzero(np.diff(points.track[begin], prepend=-1))
        rows.append((estimate.value, estimate.error, len(begin), tracks))
    index = pd.Index(lags, name="lag", dtype=float)
    table = pd.DataFrame(rows, index, ["value", "error", "pairs", "tracks"])
    table.attrs.update(describe_units(units_of(source)))
    return table


def _default_lags(points: Points) -> list[float]:
    if points.typical_span == 0:
        return []
    longest = max(points.typical_span // 2, 1)
    logarithmic = np.geomspace(1, longest, _DEFAULT_LAGS).round()
    linear = np.linspace(1, longest, _DEFAULT_LAGS).round()
    return sorted({points.lag_near(frames) for frames in np.union1d(logarithmic, linear)})


def default_window(source: TrackSource) -> tuple[float, float]:
    """The lags between which `long_time_diffusion` takes its slope unless it is told."""
    return _default_window(Points(source, None))


def _default_window(points: Points) -> tuple[float, float]:
    last_frame = max(round(_WINDOW_END * points.typical_span), 2)
    first_frame = max(round(last_frame / 4), 1)
    first = points.lag_near(first_frame)
    last = points.lag_near(last_frame)
    if last > first:
        return first, last
    return first, 2 * first


def long_time_diffusion(
    source: TrackSource, window: tuple[float, float] | None = None, species: str | None = None
) -> Estimate:
    """A quarter of the slope of the mean squared displacement between two lags.

    Between walls the displacement levels off, and this is then no diffusion coefficient.

    Args:
        source: A table of tracks, or a model or a recording with tracks.
        window: The two lags, as times. By default they are 10 % and 40 % of the length of a
            typical track.
        species: The name of the species to measure. By default, all cells.

    Returns:
        The diffusion coefficient, in length² per unit of time. It is NaN if the tracks are too
        short for the window.

    Raises:
        ValueError: if the window is not two rising multiples of the time between frames, or the
            tracks are from a lattice that grew.
    """
    points = Points(require_not_carried(track_table(source)), species)
    if len(points.steps) == 0:
        return Estimate(math.nan)
    short_lag, long_lag = [
        checks.positive("window", lag) for lag in window or _default_window(points)
    ]
    short_begin, short_end = points.pairs(short_lag)
    long_begin, long_end = points.pairs(long_lag)
    if window:
        short_is_possible = len(short_begin) > 0 or _is_whole_frames(short_lag, points)
        long_is_possible = len(long_begin) > 0 or _is_whole_frames(long_lag, points)
        if not (short_is_possible and long_is_possible and short_lag < long_lag):
            raise ValueError(
                f"window must be two rising multiples of the frame interval {points.interval:g}, "
                f"not {window}"
            )
    if len(short_begin) == 0 or len(long_begin) == 0:
        return Estimate(math.nan)

    short_squares, short_times = points.moves(short_begin, short_end)
    long_squares, long_times = points.moves(long_begin, long_end)
    denominator = MSD_FACTOR * (long_times.mean() - short_times.mean())
    if denominator <= 0:
        return Estimate(math.nan)
    value = (long_squares.mean() - short_squares.mean()) / denominator
    short_influence = (short_squares.mean() - short_squares) / len(short_squares)
    long_influence = (long_squares - long_squares.mean()) / len(long_squares)
    influence = np.concatenate([short_influence, long_influence]) / denominator
    return clustered(value, influence, points.groups(np.concatenate([short_begin, long_begin])))


def _is_whole_frames(lag: float, points: Points) -> bool:
    frames = lag / points.interval
    return abs(frames - round(frames)) < 0.1
