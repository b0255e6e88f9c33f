"""Time integration of densities on a grid, by SciPy."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.integrate import solve_ivp

from mesa_swap.theory.cancelling import stop_if_cancelled

MOST_UNKNOWNS = 4_000_000
# Beyond this many explicit steps an implicit method is quicker, by the number of dimensions.
_MOST_EXPLICIT_STEPS = {1: 1_500, 2: 30_000}
# An explicit Runge–Kutta step is stable up to about this long, times the fastest rate of decay.
_STABLE_STEP = 3


def check_times(times: ArrayLike) -> np.ndarray:
    """The times that a user asked for, as an array of one dimension."""
    times = np.atleast_1d(np.asarray(times, float))
    if times.ndim != 1 or not times.size or not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError(f"times must be a list of finite numbers from 0 up, not {times}")
    return times


def check_size(unknowns: int) -> None:
    """Refuse a system of equations that is too large, before any work is done on it."""
    if unknowns > MOST_UNKNOWNS:
        raise ValueError(
            f"{unknowns:,} unknowns are too many: the solver's limit is {MOST_UNKNOWNS:,}"
        )


def integrate(
    change: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    times: np.ndarray,
    fastest: float,
    reach: int,
) -> np.ndarray:
    """Solve d(density)/dt = change(density).

    Args:
        change: The right-hand side.
        start: The densities at time 0, indexed [species, x] or [species, x, y].
        times: When to give the densities, in any order.
        fastest: A bound on the rate at which any pattern decays, which decides the method.
        reach: How many sites away the densities are that a site's change depends on.

    Returns:
        The densities, with an axis for `times` in front.
    """
    distinct_times, order = np.unique(times, return_inverse=True)
    end = distinct_times[-1]
    if end == 0:
        return np.repeat(start[None], len(times), axis=0)

    explicit_steps = fastest * end / _STABLE_STEP
    if explicit_steps > _MOST_EXPLICIT_STEPS[start.ndim - 1]:
        method = {"method": "BDF", "jac_sparsity": _jacobian_pattern(start.shape, reach)}
    else:
        method = {"method": "RK45"}

    def flat_change(time: float, flat: np.ndarray) -> np.ndarray:
        stop_if_cancelled()
        return change(flat.reshape(start.shape)).ravel()

    solution = solve_ivp(
        flat_change, (0, end), start.ravel(), t_eval=distinct_times, rtol=1e-8, atol=1e-10, **method
    )
    if not solution.success:
        raise RuntimeError(f"the equations could not be solved: {solution.message}")
    return solution.y.T.reshape(-1, *start.shape)[order]


def _jacobian_pattern(shape: tuple[int, ...], reach: int) -> sparse.sparray:
    """Which unknowns each unknown's change can depend on: all species, at the sites in reach."""
    species, *lengths = shape
    pattern = sparse.csr_array(np.ones((species, species)))
    offsets = np.arange(-reach, reach + 1)
    for length in lengths:
        rows = np.repeat(np.arange(length), len(offsets))
        columns = (rows + np.tile(offsets, length)) % length
        along_this_axis = sparse.csr_array((np.ones(len(rows)), (rows, columns)))
        pattern = sparse.kron(pattern, along_this_axis)
    return pattern
