"""Positions such as (0, 0) or (−1, −1), which tracking programs write when they lose a cell.

Such a *placeholder* may also be a true position, so it is dropped only if the steps around it
show that it is none. The points are in order of particle and time.
"""

import numpy as np
import pandas as pd

from mesa_swap.readers.headings import listed
from mesa_swap.readers.step_sizes import StepSizes

_NINES = [10**digits - 1 for digits in range(3, 10)]  # 999, 9999, ...
_POWERS_OF_TEN = [10**digits for digits in range(3, 10)]
_LARGEST_INTEGERS = [2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1]
_LARGE_PLACEHOLDERS = [99, *_NINES, *_POWERS_OF_TEN, *_LARGEST_INTEGERS]
_NEGATIVE_PLACEHOLDERS = [-1, *(-nines for nines in _NINES)]


def is_at_placeholder(points: pd.DataFrame) -> np.ndarray:
    """Whether each point is at a place that programs write for "lost"."""
    x = points.x.to_numpy()
    y = points.y.to_numpy()
    is_special = ((x <= 0) & (x % 1 == 0)) | np.isin(x, _LARGE_PLACEHOLDERS) | (np.abs(x) > 1e15)
    in_both_axes = (x == y) & is_special
    in_one_axis = np.isin(x, _NEGATIVE_PLACEHOLDERS) | np.isin(y, _NEGATIVE_PLACEHOLDERS)
    return in_both_axes | in_one_axis


def without_lost(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out each stay at a placeholder that no ordinary step leads to or from."""
    at_placeholder = is_at_placeholder(points)
    if not at_placeholder.any():
        return points
    is_lost = _lost_points(points, at_placeholder)
    if is_lost.any():
        places = points.loc[is_lost, ["x", "y"]].drop_duplicates().to_numpy()[:4]
        notes.append(
            f"Positions at {listed((f'({x:g}, {y:g})' for x, y in places), 3)}, to which tracks "
            "jump or on which they freeze as if their cells were lost, read as missing: "
            f"{is_lost.sum()} (ids {listed(points.track[is_lost].unique())})."
        )
    return points[~is_lost].reset_index(drop=True)


def _lost_points(points: pd.DataFrame, at_placeholder: np.ndarray) -> np.ndarray:
    """Judge each stay: a run of one track's points that are all at placeholders, or all not."""
    starts_stay = np.r_[True, np.diff(at_placeholder) | (np.diff(points.particle) != 0)]
    stay_of_point = np.cumsum(starts_stay)

    def count_by_stay(stays: np.ndarray) -> np.ndarray:
        return np.bincount(stays, minlength=stay_of_point[-1] + 1)

    # For each step: how it touches a placeholder, and at which stay.
    steps = StepSizes(points)
    true_steps = StepSizes(points[~at_placeholder])
    leaves = at_placeholder[steps.begin]
    arrives = at_placeholder[steps.begin + 1]
    crosses = leaves != arrives
    stay_of_step = stay_of_point[np.where(leaves, steps.begin, steps.begin + 1)]

    # For each stay: the steps into it or out of it, and whether the cell moves within it.
    crossings = count_by_stay(stay_of_step[crosses])
    far_crossings = count_by_stay(stay_of_step[crosses & steps.far_beyond(true_steps)])
    lengths = count_by_stay(stay_of_point)
    still_steps = count_by_stay(stay_of_step[leaves & arrives & (steps.squares == 0)])
    is_still = still_steps == lengths - 1
    starts_at_origin = ~points.particle.duplicated() & (points.x == 0) & (points.y == 0)
    is_start_at_origin = count_by_stay(stay_of_point[starts_at_origin.to_numpy()]) > 0

    is_lost = (crossings > 0) & (far_crossings == crossings)
    is_lost[stay_of_point[_at_remote_placeholder(points, at_placeholder, true_steps)]] = True
    if far_crossings.sum() > crossings.sum() / 2:
        # This file does use placeholders, so a track that is never anywhere else is lost too.
        is_lost |= (crossings == 0) & is_still
    if steps.never_stand_still(among=~leaves & ~arrives):
        # Such cells do not come to rest on a placeholder, even one that is near. But a track that
        # is measured from its start may wait there.
        has_x_equal_y = count_by_stay(stay_of_point[(points.x != points.y).to_numpy()]) == 0
        is_frozen = (crossings > 0) & is_still & (lengths >= 3) & has_x_equal_y
        is_lost |= is_frozen & ~is_start_at_origin
    walks_from_origin = is_start_at_origin & (crossings > 0) & (far_crossings == 0)
    if walks_from_origin.sum() > points.particle.nunique() / 2:
        # The tracks are measured from their starts, so (0, 0) is a true position there.
        is_lost &= ~is_start_at_origin
    return at_placeholder & is_lost[stay_of_point]


def _at_remote_placeholder(
    points: pd.DataFrame, at_placeholder: np.ndarray, true_steps: StepSizes
) -> np.ndarray:
    """The points at a placeholder that tracks reach, though no other is within three steps."""
    x, y, particle = points[["x", "y", "particle"]].to_numpy().T
    is_also_elsewhere = np.isin(particle, particle[~at_placeholder])
    places = points.loc[at_placeholder & is_also_elsewhere & (x == y), ["x", "y"]]
    three_steps_squared = 3**2 * true_steps.usual_square()
    is_remote = np.zeros(len(points), bool)
    for place_x, place_y in places.value_counts().index[:5]:
        squares = (x - place_x) ** 2 + (y - place_y) ** 2
        arrives = (squares[:-1] > 0) & (squares[1:] == 0) & (np.diff(particle) == 0)
        if arrives.any() and squares[squares > 0].min() > three_steps_squared:
            is_remote |= squares == 0
    return is_remote
