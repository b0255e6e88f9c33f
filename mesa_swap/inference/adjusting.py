"""Adjusting a simulation's parameters for the gap between its summaries and the data's.

A rough formula gives the distribution of a parameter for any learned summaries. A simulation's
parameter has some **rank** under the formula for its own summaries, and is moved to the same rank
under the formula for the data (Rodrigues, Prangle and Sisson, 2018). If the formula is too narrow
or too wide, the ranks show it, and the adjusted values make up for it.

The formula is a logistic distribution, cut off at the places 0 and 1, which are the region's edges.
Its centre is quadratic in the learned summaries, and the logarithm of its scale is linear in them.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

_LOG_SCALE_LIMITS = (-12, 3)  # From nearly a point to nearly flat.
_SIMULATIONS_PER_TERM = 15  # With fewer, the centre has no quadratic terms.
_MOST_SIMULATIONS = 3000  # More would take time, and hardly change the formula.
_MOST_ITERATIONS = 50
_PENALTY = 0.1  # It keeps the coefficients finite where the likelihood has no maximum.
_ROUNDING = 1e-15
_LOGISTIC_SPREAD = np.pi / np.sqrt(3)  # The standard deviation at the scale 1.


class Adjustment:
    """The rough formula for each parameter, fitted by maximum likelihood.

    Args:
        learned: The learned summaries of some simulations, as [simulation, summary]. The first of
            them are the predictions of the places.
        places: Their parameters, as [simulation, parameter].
    """

    def __init__(self, learned: np.ndarray, places: np.ndarray) -> None:
        learned = learned[:_MOST_SIMULATIONS]
        places = places[:_MOST_SIMULATIONS]
        self._pairs = np.triu_indices(places.shape[1])
        term_count = 1 + learned.shape[1] + len(self._pairs[0])
        if len(places) < _SIMULATIONS_PER_TERM * term_count:
            self._pairs = np.triu_indices(0)

        centre_terms, scale_terms = self._terms(learned)
        centre_basis = _orthonormalising(centre_terms)
        scale_basis = _orthonormalising(scale_terms)
        for_centre = []
        for_scale = []
        for place in places.T:
            centre, scale = _fit(centre_terms @ centre_basis, scale_terms @ scale_basis, place)
            for_centre.append(centre_basis @ centre)
            for_scale.append(scale_basis @ scale)
        self._centre_coefficients = np.column_stack(for_centre)
        self._scale_coefficients = np.column_stack(for_scale)

    def ranks_of(self, places: np.ndarray, learned: np.ndarray) -> np.ndarray:
        """Return the rank of each row of `places` under the formula for that row of `learned`.

        A rank is log(share below / share above). A plain share would round to 1 far out in a tail.
        """
        centre, scale = self._centre_and_scale(learned)
        places = places.clip(_ROUNDING, 1 - _ROUNDING)
        below = _log_share(-centre / scale, places / scale)
        above = _log_share((places - centre) / scale, (1 - places) / scale)
        return below - above

    def places_at(self, ranks: np.ndarray, learned: np.ndarray) -> np.ndarray:
        """Return the places that have these ranks. This is the inverse of `ranks_of`."""
        centre, scale = self._centre_and_scale(learned)
        start = -centre / scale
        end = (1 - centre) / scale
        below = np.logaddexp(log_expit(start), ranks + log_expit(end))
        above = np.logaddexp(log_expit(-start), ranks + log_expit(-end))
        return (centre + scale * (below - above)).clip(0, 1)

    def _terms(self, learned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the terms [simulation, term] of the centre, and those of the scale."""
        linear = np.column_stack([np.ones(len(learned)), learned])
        first, second = self._pairs
        return np.hstack([linear, learned[:, first] * learned[:, second]]), linear

    def _centre_and_scale(self, learned: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        centre_terms, scale_terms = self._terms(learned)
        log_scale = (scale_terms @ self._scale_coefficients).clip(*_LOG_SCALE_LIMITS)
        return centre_terms @ self._centre_coefficients, np.exp(log_scale)


def _orthonormalising(terms: np.ndarray) -> np.ndarray:
    """Return the matrix that makes these terms uncorrelated, and drops those that repeat others."""
    _, sizes, axes = np.linalg.svd(terms / np.sqrt(len(terms)), full_matrices=False)
    is_kept = sizes > 1e-6 * sizes[0]
    return axes[is_kept].T / sizes[is_kept]


def _fit(
    centre_terms: np.ndarray, scale_terms: np.ndarray, places: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients of the centre and of the log scale, for orthonormal terms."""
    # Start from least squares, with one scale for all.
    first_centre = centre_terms.T @ places / len(places)
    spread = np.std(places - centre_terms @ first_centre)
    unit = max(spread / _LOGISTIC_SPREAD, np.exp(_LOG_SCALE_LIMITS[0]))
    first_scale = scale_terms.mean(axis=0) * np.log(unit)

    def coefficients(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        of_centre, of_scale = np.split(change, [len(first_centre)])
        return first_centre + unit * of_centre, first_scale + of_scale

    def cost_and_gradient(change: np.ndarray) -> tuple[float, np.ndarray]:
        for_centre, for_scale = coefficients(change)
        log_density, by_centre, by_log_scale = _log_density(
            places, centre_terms @ for_centre, scale_terms @ for_scale
        )
        cost = _PENALTY * change @ change / 2 - log_density.sum()
        slopes = np.concatenate([unit * by_centre @ centre_terms, by_log_scale @ scale_terms])
        return cost / len(places), (_PENALTY * change - slopes) / len(places)

    no_change = np.zeros(len(first_centre) + len(first_scale))
    options = {"maxiter": _MOST_ITERATIONS, "gtol": 1e-3}
    best = minimize(cost_and_gradient, no_change, jac=True, method="L-BFGS-B", options=options)
    return coefficients(best.x)


def _log_share(start: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Return log(expit(start + width) − expit(start)), in a form that does not cancel."""
    return log_expit(start + width) + log_expit(-start) + np.log(-np.expm1(-width))


def _log_density(
    places: np.ndarray, centre: np.ndarray, log_scale: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the formula's log density, and its derivatives by the centre and by the log scale."""
    limited = log_scale.clip(*_LOG_SCALE_LIMITS)
    width = np.exp(-limited)  # This and the next three are in units of the scale.
    start = -centre * width
    end = start + width
    offset = start + places * width

    log_density = 2 * log_expit(offset) - offset - limited - _log_share(start, width)

    by_offset = 1 - 2 * expit(offset)
    by_start = expit(start)
    by_end = -expit(-end)
    by_centre = -width * (by_offset + by_start + by_end)
    by_width = np.exp(-width) / np.expm1(-width)
    by_log_scale = -1 - by_offset * offset - by_start * start - by_end * end - by_width * width
    return log_density, by_centre, by_log_scale * (limited == log_scale)
