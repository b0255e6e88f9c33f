"""Movement that the cells of a movie share, as when the stage moves: finding and removing it."""

from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import chdtrc

from mesa_swap import measure
from mesa_swap.geometry.tiling import DIMENSIONS
from mesa_swap.lab.significance import TEST_LEVEL, p_value
from mesa_swap.lab.steps import FEWEST_STEPS, StepStatistic, TrackSteps
from mesa_swap.measure import Estimate
from mesa_swap.measure.track_tables import TrackSource
from mesa_swap.readers.tracks import Tracks

_FEWEST_STEPS_IN_IMAGE = 10  # For their mean to be taken as that image's drift.
# Cells that exclude each other also move each other: the sum of a crowd's steps varies up to
# 1 / 0.467 times as much as that of independent ones. Only more than this factor is drift.
_CROWD_VARIANCE_FACTOR = 2.5


class Drift(NamedTuple):
    """The mean velocity in x and y, and whether the tests find that cells move together."""

    velocity: tuple[Estimate, Estimate]
    is_found: bool


def measure_drift(steps: TrackSteps) -> Drift:
    """The mean velocity v = Σ Δr / Σ Δt, in length/time.

    Cells drift if v differs significantly from 0, or if they move together within single frames,
    as they do when the stage wanders.
    """
    velocity = _mean_velocity(steps, axis=0), _mean_velocity(steps, axis=1)
    smallest_p = min(p_value(component, two_sided=True) for component in velocity)
    is_steady = smallest_p < TEST_LEVEL / len(velocity)
    is_found = is_steady or _p_value_of_moving_together(steps) < TEST_LEVEL
    return Drift(velocity, is_found and len(steps) >= FEWEST_STEPS)


def _mean_velocity(steps: TrackSteps, axis: int) -> Estimate:
    total_time = steps.durations.sum()
    velocity = StepStatistic(
        steps.moves[:, axis].sum() / total_time, steps.centred_moves[:, axis] / total_time
    )
    if steps.points.by_run:
        return steps.estimate(velocity)
    # A few movies may drift in different directions, and that spread must not hide the drift.
    return steps.estimate_within_movies(velocity)


def _p_value_of_moving_together(steps: TrackSteps) -> float:
    """A χ² test of |Σ Δr|² against Σ |Δr|² in each image. For independent steps they agree."""
    has_several_steps = np.bincount(steps.images) > 1
    sums = np.array([np.bincount(steps.images, axis)[has_several_steps] for axis in steps.moves.T])
    squares = np.bincount(steps.images, (steps.moves**2).sum(axis=1))[has_several_steps]
    if not squares.any():
        return 1.0
    freedom = DIMENSIONS * squares.sum() ** 2 / (squares**2).sum()  # Satterthwaite's.
    chi_square = freedom * (sums**2).sum() / (_CROWD_VARIANCE_FACTOR * squares.sum())
    return float(chdtrc(freedom, chi_square))


@overload
def remove_drift(tracks: Tracks) -> Tracks: ...
@overload
def remove_drift(tracks: pd.DataFrame | xr.Dataset) -> pd.DataFrame: ...
def remove_drift(tracks: TrackSource) -> Tracks | pd.DataFrame:
    """Subtract from each step the mean step of its frame, and join the steps into tracks again.

    Where a frame has under 10 steps, the mean velocity of its movie is subtracted instead. This
    cannot tell a stage that moves from cells that flow together.

    Args:
        tracks: From `read_tracks`, a table of tracks, or a recording.

    Returns:
        A copy with new x and y, in the same unit. A recording gives a table.

    Examples:
        >>> import pandas as pd
        >>> from mesa_swap import lab
        >>> table = pd.DataFrame({"particle": 1, "time": [0, 1, 2], "x": [0, 4, 6], "y": 0})
        >>> lab.remove_drift(table).x.tolist()
        [0.0, 1.0, 0.0]
    """
    table = measure.track_table(tracks)
    steps = TrackSteps(table)
    # A change in a step shifts the point at its end, and all later points of its track.
    changes = np.zeros((len(table), DIMENSIONS))
    changes[steps.starts + 1] = _moves_without_drift(steps) - steps.moves
    shifts = np.zeros_like(changes)
    shifts[steps.points.order] = pd.DataFrame(changes).groupby(steps.points.track).cumsum()
    moved = table.assign(x=table.x + shifts[:, 0], y=table.y + shifts[:, 1])
    if isinstance(tracks, Tracks):
        return replace(tracks, table=moved, notes=[*tracks.notes, "The common drift was removed."])
    return moved


def _moves_without_drift(steps: TrackSteps) -> np.ndarray:
    """The moves less their movie's mean velocity, and then less their image's mean move."""
    movie_times = np.bincount(steps.movies, steps.durations).clip(min=1e-300)
    movie_velocities = _sums_by(steps.movies, steps.moves) / movie_times[:, None]
    moves = steps.moves - movie_velocities[steps.movies] * steps.durations[:, None]

    # Only steps of one frame count towards an image's mean, each with the same weight.
    is_one_frame = steps.durations < 1.5 * steps.interval
    counts = np.bincount(steps.images, is_one_frame)
    weights = np.where(counts >= _FEWEST_STEPS_IN_IMAGE, 1 / counts.clip(min=1), 0)
    counted_moves = np.where(is_one_frame[:, None], moves, 0)
    image_means = _sums_by(steps.images, counted_moves) * weights[:, None]
    stage_at_start, stage_at_end = _stage_positions(steps, image_means)
    moves = moves - stage_at_end + stage_at_start

    # Subtracting a mean of n steps takes away 1/n of each one's variance, which is given back.
    lost_variance = np.where(is_one_frame, weights[steps.images], 0)
    return moves / np.sqrt(1 - lost_variance)[:, None]


def _sums_by(groups: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The sum of the moves in each group [group, axis]."""
    return np.array([np.bincount(groups, axis) for axis in moves.T]).T


def _stage_positions(steps: TrackSteps, image_means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift summed up to the start and up to the end of each step.

    In this way a step over a gap gets the drift of every frame that it spans.
    """
    # These keys sort by movie, and then by frame.
    movie_offsets = steps.movies * (steps.point_frames.max() + 2)
    start_keys = movie_offsets + steps.point_frames[steps.starts]
    end_keys = movie_offsets + steps.point_frames[steps.starts + 1]
    _, first_step_of_image = np.unique(steps.images, return_index=True)
    image_keys = start_keys[first_step_of_image]
    order = np.argsort(image_keys)
    path = np.concatenate([np.zeros((1, DIMENSIONS)), np.cumsum(image_means[order], axis=0)])
    at_start = path[np.searchsorted(image_keys[order], start_keys)]
    at_end = path[np.searchsorted(image_keys[order], end_keys)]
    return at_start, at_end
