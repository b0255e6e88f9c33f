"""Whether the mean squared displacement (MSD) is straight enough to give a long-time D."""

import math

import numpy as np

from mesa_swap.lab.significance import p_value
from mesa_swap.measure.estimate import Estimate, clustered
from mesa_swap.measure.points import Points

_MOST_SLOPE_CHANGE = 0.1  # Over the window, as a share of the slope.
_SLOPE_CHANGE_LEVEL = 0.01


def doubt_of_long_time(points: Points, window: tuple[float, float], long_time: Estimate) -> str:
    """Why the MSD's slope over a window of lags is no diffusion coefficient, or "" if it is one."""
    if math.isnan(long_time.value):
        return "the tracks are too short"
    if long_time.value < 0:
        return "the MSD falls between these lags"
    pairs = [points.pairs(points.lag_near(frames)) for frames in _lags_to_compare(points, window)]
    has_three_lags = len(pairs) == 3 and all(len(begin) for begin, _ in pairs)
    if not has_three_lags or long_time.value == 0:
        return ""
    change = _relative_slope_change(points, pairs)
    if change is None:
        return "the MSD falls beyond these lags"
    is_beyond_error = (
        math.isnan(change.error) or p_value(change, two_sided=True) < _SLOPE_CHANGE_LEVEL
    )
    if abs(change.value) > _MOST_SLOPE_CHANGE and is_beyond_error:
        trend = "rises" if change.value > 0 else "falls"
        return f"the MSD is not yet straight, as its slope still {trend} by {abs(change.value):.0%}"
    return ""


def _lags_to_compare(points: Points, window: tuple[float, float]) -> list[float]:
    """The window's ends and its middle, in frames. If it has no middle, the next lag serves."""
    first, last = np.rint(np.divide(window, points.interval))
    third = (first + last) // 2 if last > first + 1 else last + 1
    return sorted({first, last, third})


def _relative_slope_change(
    points: Points, pairs: list[tuple[np.ndarray, np.ndarray]]
) -> Estimate | None:
    """(later slope − earlier slope) / overall slope, of the MSD at three lags.

    `pairs` holds the pairs of points at each lag. The result is None if the MSD does not rise.
    """
    moves = [points.moves(begin, end) for begin, end in pairs]
    squares_by_lag = [squares for squares, _ in moves]
    msd = np.array([squares.mean() for squares in squares_by_lag])
    early, late = np.diff([durations.mean() for _, durations in moves])

    # The slope and its change are both weighted sums of the three values of the MSD.
    change_weights = np.array([1 / early, -1 / early - 1 / late, 1 / late])
    slope_weights = np.array([-1, 0, 1]) / (early + late)
    slope = slope_weights @ msd
    if slope <= 0:
        return None
    ratio = change_weights @ msd / slope

    # To first order, δ(a / b) = (δa − ratio × δb) / b.
    ratio_weights = (change_weights - ratio * slope_weights) / slope
    influence = [
        weight * (squares - squares.mean()) / len(squares)
        for weight, squares in zip(ratio_weights, squares_by_lag, strict=True)
    ]
    groups = points.groups(np.concatenate([begin for begin, _ in pairs]))
    return clustered(ratio, np.concatenate(influence), groups)
