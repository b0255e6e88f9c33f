"""How far a least-squares fit of profiles can be off.

The textbook formula is too sure here: the first profile's noise is carried into every later one,
and a lattice's noise lingers from one time to the next. To first order the fit is a weighted sum
of all the data, the first profile included, so its variance follows from theirs.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, optimize, special

from mesa_swap.lab.problem import Problem
from mesa_swap.measure.points import ENOUGH_REPLICATES


def half_widths(
    problem: Problem,
    values: Mapping[str, float],
    weights: np.ndarray,
    data: np.ndarray,
    mean: np.ndarray,
    fitted: np.ndarray,
) -> np.ndarray:
    """Half of each 95 % interval.

    Args:
        weights: The change in each parameter for a change in the mean data [parameter, time,
            species, x], with the first profile held.
        data: The replicates [replicate, time, species, x].
    """
    residuals = (mean - fitted)[1:]
    freedom = np.isfinite(residuals).sum() - len(weights)
    steady, by_density = _noise(residuals, fitted[1:].clip(0, 1), problem.noisiness, freedom)
    by_density = by_density * problem.noisiness

    def covary(first: np.ndarray, second: np.ndarray, density: np.ndarray) -> np.ndarray:
        """Sites hold one species or another, so counts in a column are multinomial."""
        shared = (first * density).sum(axis=1) * (second * density).sum(axis=1)
        own = (first * second * (steady + by_density * density)).sum(axis=1)
        return (own - by_density * shared).sum(axis=1)

    weights, later = weights.copy(), np.zeros_like(weights[:, 0])
    independent = lingering = np.zeros(len(weights))
    for step in reversed(range(len(fitted))):
        density = fitted[step].clip(0) / fitted[step].sum(axis=0).clip(1)
        if not step:
            weights[:, 0] = -later
        independent = independent + covary(weights[:, step], weights[:, step], density)
        lingering = lingering + 2 * covary(later, weights[:, step], density)
        if step:
            onwards = _propagator(problem, values, fitted, step)
            later = ((later + weights[:, step]).reshape(len(weights), -1) @ onwards).reshape(
                later.shape
            )
    # Whether the same cells were counted at each time is not known, so take the worse case.
    widths = special.stdtrit(freedom, 0.975) * np.sqrt(independent + lingering.clip(0))
    if (runs := len(data)) < 2:
        return widths
    shares = np.nan_to_num((data - mean) / np.isfinite(data).sum(axis=0).clip(1))
    influence = np.tensordot(shares, weights, ([1, 2, 3], [1, 2, 3]))
    between = special.stdtrit(runs - 1, 0.975) * np.sqrt(
        (influence**2).sum(axis=0) * runs / (runs - 1)
    )
    return between if runs >= ENOUGH_REPLICATES and between.all() else np.maximum(widths, between)


def _noise(
    residuals: np.ndarray, density: np.ndarray, noisiness: np.ndarray, freedom: int
) -> np.ndarray:
    """a and b in: the variance of a density u is a + b u (1 − u) × noisiness."""
    known = np.isfinite(residuals)
    terms = np.stack([np.ones(known.sum()), (noisiness * density * (1 - density))[known]], axis=1)
    return optimize.nnls(terms, residuals[known] ** 2)[0] * known.sum() / freedom


def _propagator(
    problem: Problem, values: Mapping[str, float], fitted: np.ndarray, step: int
) -> np.ndarray:
    """How a small change in one profile shows in the next, by the PDE linearised between them."""
    change = problem.change(values, len(problem.x))
    middle, nudge = (fitted[step - 1] + fitted[step]) / 2, 1e-6
    units = np.eye(middle.size).reshape(-1, *middle.shape)
    nudged = np.array([change(middle + nudge * unit) for unit in units]) - change(middle)
    jacobian = nudged.reshape(len(units), -1).T / nudge
    return linalg.expm(jacobian * (problem.times[step] - problem.times[step - 1]))
