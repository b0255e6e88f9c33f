"""Time integration of densities on a grid, by SciPy."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from mesa_swap.theory.cancelling import stop_if_cancelled

MOST_UNKNOWNS = 4_000_000
# Beyond this many explicit steps an implicit method is quicker, by the number of dimensions.
_MOST_EXPLICIT_STEPS = {1: 1_500, 2: 30_000}


def check_times(times: Any) -> np.ndarray:
    times = np.atleast_1d(np.asarray(times, float))
    if times.ndim != 1 or not times.size or not (np.isfinite(times) & (times >= 0)).all():
        raise ValueError(f"times must be a list of finite numbers from 0 up, not {times}")
    return times


def check_size(unknowns: int) -> None:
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
    """Solve d(density)/dt = change(density), for densities indexed [species, x] or [species, x, y].

    `fastest` bounds the rate at which any pattern decays, and a site's change depends on sites up
    to `reach` away.
    """
    distinct, order = np.unique(times, return_inverse=True)
    if not distinct[-1]:
        return np.repeat(start[None], len(times), axis=0)
    options: dict[str, Any] = {"method": "RK45"}
    if fastest * distinct[-1] / 3 > _MOST_EXPLICIT_STEPS[start.ndim - 1]:
        options = {"method": "BDF", "jac_sparsity": _sparsity(start.shape, reach)}

    def flat_change(time: float, flat: np.ndarray) -> np.ndarray:
        stop_if_cancelled()
        return change(flat.reshape(start.shape)).ravel()

    solution = solve_ivp(
        flat_change,
        (0, distinct[-1]),
        start.ravel(),
        t_eval=distinct,
        rtol=1e-8,
        atol=1e-10,
        **options,
    )
    if not solution.success:
        raise RuntimeError(f"the equations could not be solved: {solution.message}")
    return solution.y.T.reshape(-1, *start.shape)[order]


def _sparsity(shape: tuple[int, ...], reach: int) -> Any:
    pattern = sparse.csr_array(np.ones((shape[0], shape[0])))
    for length in shape[1:]:
        rows = np.repeat(np.arange(length), 2 * reach + 1)
        columns = (rows + np.tile(np.arange(-reach, reach + 1), length)) % length
        pattern = sparse.kron(pattern, sparse.csr_array((np.ones(len(rows)), (rows, columns))))
    return pattern
