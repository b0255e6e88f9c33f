"""Curves through the points of the first profile, from which a fit's PDE starts.

Straight lines between points h apart add h²/6 to the variance of a profile. A fit would take
that for spreading which has already happened, and find too low a diffusivity. A cubic spline adds
none, but it overshoots beside a sharp front, so its slopes are limited there.
"""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline, PchipInterpolator

Curve = Callable[[np.ndarray], np.ndarray]
CurveMaker = Callable[[np.ndarray, np.ndarray], Curve]


def limited_spline(x: np.ndarray, density: np.ndarray) -> Curve:
    """A cubic spline that stays between neighbouring points, except at a smooth peak or trough.

    A cubic piece is monotone if the slopes at its ends have the sign of its chord's slope, and
    at most three times its size.
    """
    slopes = CubicSpline(x, density, bc_type="natural")(x, 1)
    chords = np.pad(np.diff(density) / np.diff(x), 2, mode="edge")
    left, right = chords[1:-2], chords[2:-1]
    highest = 3 * np.minimum(left, right).clip(min=0)
    lowest = 3 * np.maximum(left, right).clip(max=0)
    limited = slopes.clip(lowest, highest)
    return CubicHermiteSpline(x, density, np.where(_near_smooth_turn(chords), slopes, limited))


def _near_smooth_turn(chords: np.ndarray) -> np.ndarray:
    """For each point, whether the four chords around it bend one way and change direction."""
    around = np.lib.stride_tricks.sliding_window_view(chords, 4)
    bends = np.diff(around, axis=1)
    bends_one_way = (bends > 0).all(axis=1) | (bends < 0).all(axis=1)
    return bends_one_way & (around[:, 0] * around[:, -1] < 0)


def rougher_curve(x: np.ndarray, density: np.ndarray) -> Curve:
    """A cubic of lower accuracy. What it changes in a fit estimates the error of the spline."""
    return PchipInterpolator(x, density)


def densities_at(
    places: np.ndarray,
    x: np.ndarray,
    density: np.ndarray,
    walls: tuple[float, float],
    make_curve: CurveMaker,
) -> np.ndarray:
    """One profile at other places. The curve passes over missing densities.

    No flux passes the walls, so the profile is mirrored in them, which makes it level there.
    """
    known = np.isfinite(density)
    x, density = x[known], density[known]
    mirrored_x = np.concatenate([2 * walls[0] - x, x, 2 * walls[1] - x])
    mirrored_x, order = np.unique(mirrored_x, return_index=True)
    curve = make_curve(mirrored_x, np.tile(density, 3)[order])
    return curve(places.clip(*walls)).clip(min=0)
