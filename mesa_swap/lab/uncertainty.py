"""The confidence intervals of a least-squares fit of profiles.

The textbook formula gives too narrow an interval here. The first profile's noise is carried into
every later one, and a lattice's noise lingers from one time to the next. To first order, the error
of a parameter is a weighted sum of the noise ε in all the data, the first profile included:

    δθ = Σ_t w_t · ε_t,    Var δθ = Σ_t w_t · Cov(ε_t) w_t + 2 Σ_t v_t · Cov(ε_t) w_t.

Here v_t is the weight that noise at time t gets by lingering into the later profiles.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from mesa_swap.lab.problem import ProfileProblem
from mesa_swap.measure.points import ENOUGH_REPLICATES

_UPPER_QUANTILE = 0.975  # Of a two-sided 95 % interval.
_DENSITY_STEP = 1e-6  # For finite differences.


class _NoiseModel(NamedTuple):
    """At each x, a density u has the variance `constant` + `counting`[x] × u (1 − u)."""

    constant: float
    counting: np.ndarray

    def covariance(self, first: np.ndarray, second: np.ndarray, density: np.ndarray) -> np.ndarray:
        """The covariance of two weighted sums of one profile's noise, for each parameter.

        A site holds one species or another, so the counts in a column are multinomial. The weights
        are indexed [parameter, species, x].
        """
        diagonal = (first * second * (self.constant + self.counting * density)).sum(axis=1)
        shared = (first * density).sum(axis=1) * (second * density).sum(axis=1)
        return (diagonal - self.counting * shared).sum(axis=1)


def half_widths(
    problem: ProfileProblem,
    values: Mapping[str, float],
    weights: np.ndarray,
    replicates: np.ndarray,
    mean: np.ndarray,
    fitted: np.ndarray,
) -> np.ndarray:
    """Half the width of each parameter's 95 % interval, in the unit that the `weights` give.

    With enough replicates it comes from their spread, and with one from the residuals. With a few
    it is the wider of the two.

    Args:
        problem: The PDE that was fitted.
        values: The values of all its parameters.
        weights: The change in each parameter for a change in the mean data, with the first profile
            held fixed [parameter, time, species, x].
        replicates: The densities [replicate, time, species, x].
        mean: Their mean over the replicates.
        fitted: The PDE's solution at the same points.
    """
    residuals = (mean - fitted)[1:]
    freedom = np.isfinite(residuals).sum() - len(weights)
    noise = _fit_noise(residuals, fitted[1:].clip(0, 1), problem.noisiness, freedom)
    variance, weights = _propagate_noise(problem, values, weights, fitted, noise)
    from_residuals = special.stdtrit(freedom, _UPPER_QUANTILE) * np.sqrt(variance)
    if len(replicates) < 2:
        return from_residuals
    from_replicates = _half_widths_from_replicates(weights, replicates, mean)
    if len(replicates) >= ENOUGH_REPLICATES and from_replicates.all():
        return from_replicates
    return np.maximum(from_residuals, from_replicates)


def _fit_noise(
    residuals: np.ndarray, density: np.ndarray, noisiness: np.ndarray, freedom: int
) -> _NoiseModel:
    """Fit residual² = a + b u (1 − u) × noisiness, with a and b at least 0."""
    known = np.isfinite(residuals)
    counting_term = (noisiness * density * (1 - density))[known]
    terms = np.stack([np.ones(known.sum()), counting_term], axis=1)
    coefficients, _ = optimize.nnls(terms, residuals[known] ** 2)
    constant, counting = coefficients * known.sum() / freedom
    return _NoiseModel(constant, counting * noisiness)


def _propagate_noise(
    problem: ProfileProblem,
    values: Mapping[str, float],
    weights: np.ndarray,
    fitted: np.ndarray,
    noise: _NoiseModel,
) -> tuple[np.ndarray, np.ndarray]:
    """Sum the module's formula, from the last time back to the first.

    Returns:
        The variance of each parameter, and the weights with those of the first profile filled in.
    """
    weights = weights.copy()
    parameter_count = len(weights)
    later_weights = np.zeros_like(weights[:, 0])  # v_t
    independent = np.zeros(parameter_count)
    lingering = np.zeros(parameter_count)
    for step in reversed(range(len(fitted))):
        if step == 0:
            # Raising the first profile raises the later fitted ones, which acts as lower data do.
            weights[:, 0] = -later_weights
        own_weights = weights[:, step]
        density = fitted[step].clip(min=0) / fitted[step].sum(axis=0).clip(min=1)
        independent += noise.covariance(own_weights, own_weights, density)
        lingering += 2 * noise.covariance(later_weights, own_weights, density)
        if step > 0:
            from_now_on = (later_weights + own_weights).reshape(parameter_count, -1)
            carried_back = from_now_on @ _propagator(problem, values, fitted, step)
            later_weights = carried_back.reshape(later_weights.shape)
    # Whether the same cells were counted at each time is not known, so take the worse case.
    return independent + lingering.clip(min=0), weights


def _propagator(
    problem: ProfileProblem, values: Mapping[str, float], fitted: np.ndarray, step: int
) -> np.ndarray:
    """exp(J Δt): how a small change in the profile before this `step` shows in the one at it.

    J is the Jacobian of the PDE, halfway between the two profiles.
    """
    rate_of_change = problem.right_hand_side(values, len(problem.x))
    middle = (fitted[step - 1] + fitted[step]) / 2
    unit_vectors = np.eye(middle.size).reshape(-1, *middle.shape)
    perturbed = np.array([rate_of_change(middle + _DENSITY_STEP * unit) for unit in unit_vectors])
    changes = perturbed - rate_of_change(middle)
    jacobian = changes.reshape(middle.size, -1).T / _DENSITY_STEP
    return linalg.expm(jacobian * (problem.times[step] - problem.times[step - 1]))


def _half_widths_from_replicates(
    weights: np.ndarray, replicates: np.ndarray, mean: np.ndarray
) -> np.ndarray:
    """Student's interval, from how far each replicate pulls each parameter."""
    count = len(replicates)
    values_per_point = np.isfinite(replicates).sum(axis=0).clip(min=1)
    pull_on_mean = np.nan_to_num((replicates - mean) / values_per_point)
    influence = np.tensordot(pull_on_mean, weights, ([1, 2, 3], [1, 2, 3]))
    variance = (influence**2).sum(axis=0) * count / (count - 1)
    return special.stdtrit(count - 1, _UPPER_QUANTILE) * np.sqrt(variance)
