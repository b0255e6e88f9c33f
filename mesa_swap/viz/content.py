"""The curves, limits and labels that a static plot has in common with its live counterpart.

The static plots (`plots.py`, `reports.py`, `lab.py`) draw recordings with Matplotlib, and the live
ones (`live/plots.py`) draw a running model. Each has its own markers and sizes, and takes from here
whatever the two must agree on.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mesa_swap.comparison import Comparison
from mesa_swap.geometry.tiling import MSD_FACTOR, Tiling
from mesa_swap.geometry.units import amount
from mesa_swap.theory.adhesion import SOLVED_BY, separation_threshold


def with_unit(label: str, unit: str) -> str:
    """The label of an axis, as in "Time (h)". The unit may be empty."""
    return f"{label} ({unit})" if unit else label


def moment_label(time: float, unit: str) -> str:
    """The label of one time, as in "t = 24 h". The unit may be empty."""
    return f"t = {amount(time, unit)}"


# Comparisons


def predicted_value(comparison: Comparison, quantity: str, species: str = "") -> float:
    """What theory gives for a quantity, or NaN if no theory holds."""
    if comparison.values is None:
        return math.nan
    return float(comparison.values.theory.get((quantity, species), math.nan))


# Density profiles

DENSITY_LABEL = "Density"
DENSITY_LIMITS = (-0.03, 1.03)  # with room for the dots at 0 and at 1


def position_limits(positions: np.ndarray) -> tuple[float, float]:
    """The limits of a profile's x axis: half a site beyond the first and the last column."""
    return positions[0] - 0.5, positions[-1] + 0.5


# Recorded variables over time

SERIES_LABELS = {"count": "Cells", "unlike_bonds": "Share of unlike bonds"}


def equilibrium_label(tiling: Tiling) -> str:
    """The label of the exact share of unlike bonds, named after who solved this lattice."""
    return f"{SOLVED_BY[tiling]}'s equilibrium"


# Diffusion

D_STAR_LINE_LABEL = f"{MSD_FACTOR} D* t"
LONG_TIME_LINE_LABEL = f"{MSD_FACTOR} D t"
OWN_MSD_LABEL = "MSD (own steps)"  # on a growing lattice, without being carried by the tissue


def squared_displacement_label(length_unit: str) -> str:
    """The label of an axis that shows the MSD, or the sum of squared steps beside it."""
    return f"Squared displacement ({length_unit}²)"


def diffusion_line(coefficient: float, times: ArrayLike) -> np.ndarray:
    """MSD = 2 d D t: the mean squared displacement of diffusion in d dimensions, at these times."""
    return MSD_FACTOR * coefficient * np.asarray(times)


# The threshold for separation

ADHESION_LABELS = ("p (adhesion of A)", "q (adhesion of B)")
THRESHOLD_LABEL = "exact threshold"
BELOW_THRESHOLD = "mixed"
ABOVE_THRESHOLD = "separates"


class ThresholdCurve(NamedTuple):
    """The adhesions (p, q) beyond which an even, full mixture of two species separates."""

    p: tuple[float, ...]
    q: tuple[float, ...]


@functools.cache
def threshold_curve(lattice: str, points: int) -> ThresholdCurve:
    """The threshold from p = 0 to where it meets q = 0. It is cached, as each frame needs it."""
    # The curve is symmetric in p and q, so it ends at the p that equals its first q.
    largest_p = separation_threshold(0, lattice)
    p_values = np.linspace(0, largest_p, points)
    q_values = [separation_threshold(p, lattice) for p in p_values]
    return ThresholdCurve(tuple(p_values), tuple(q_values))


def adhesions_label(p: float, q: float) -> str:
    """The label of the point that shows where a model lies."""
    return f"p = {p:g}, q = {q:g}"
