"""What the correlation between a cell's steps takes from diffusion, for any rates.

Count the empty site as species 0, so that the densities c add up to 1. A bond exchanges k and l at
a rate in proportion to w_kl = ρ (r_k + r_l), and k and an empty site to w_k0 = r_k. Both results
minimise the variational formula for diffusion over test functions that are linear in the
occupancies, so they are upper bounds. `docs/theory.md` states what is minimised. Here are the
linear equations for the minimum, in a form that divides by no density.

Densities are indexed [species, place].
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mesa_swap.geometry.tiling import HEXAGONAL, SQUARE, Tiling

# κ = f / (1 − f), with f the correlation factor of a cell that moves by a single vacancy.
CONDUCTANCE = {
    SQUARE: 1 / (np.pi - 2),
    HEXAGONAL: (np.pi + 6 * np.sqrt(3)) / (10 * np.pi - 12 * np.sqrt(3)),
}


def where_loose(names: Sequence[str], rates: np.ndarray, rho: float) -> list[str]:
    """A note, if the bound may be more than a few per cent too high for any of these species."""
    fast = [name for name, rate in zip(names, rates, strict=True) if rate > 1.2 * min(rates)]
    if not fast or rho >= 0.25:
        return []
    return [
        f"The theory is an upper bound, and may be loose for {' and '.join(fast)}: fast cells "
        "spread more slowly than it says in a slow crowd that hardly swaps."
    ]


def exchange_rates(rates: np.ndarray, rho: float) -> np.ndarray:
    w = np.zeros((len(rates) + 1,) * 2)
    w[1:, 1:] = rho * (rates[:, None] + rates)
    w[0, 1:] = w[1:, 0] = rates
    return w


def with_gaps(densities: np.ndarray, total: float = 1) -> np.ndarray:
    """Put the empty sites first. Their densities make up the `total`, which is 0 for gradients."""
    return np.concatenate([total - densities.sum(axis=0, keepdims=True), densities])


def possible(c: np.ndarray) -> np.ndarray:
    """Solvers stray a little from the densities that a lattice can hold, and lab data more."""
    c = np.maximum(c, 0)
    return c / c.sum(axis=0)


def _solve(matrices: np.ndarray, right: np.ndarray, scale: float) -> np.ndarray:
    """Solve [row, column, place] with [row, place].

    Where nothing can move, some unknowns are free and play no part. A nudge holds them at 0.
    """
    nudge = 1e-14 * (scale or 1) * np.eye(len(right))
    if len(right) == 1:  # as for two species, and twenty times faster
        return right / (matrices[0] + nudge)
    return np.linalg.solve(matrices.transpose(2, 0, 1) + nudge, right.T[..., None])[..., 0].T


def tagged_among_equals(c: Any, rho: Any, tiling: Tiling) -> Any:
    """`tagged` in closed form, if all rates are 1 and the cells' total density is c."""
    m = 1 - c + 2 * c * rho
    conductance = c + 2 * rho * (1 - c) + CONDUCTANCE[tiling] * (1 + m)
    return m - c * (1 - c) * (1 - 2 * rho) ** 2 / conductance


def tagged(c: np.ndarray, w: np.ndarray, species: int, tiling: Tiling) -> np.ndarray:
    """4 D for a tagged cell: Σ_l c_l w_tl (1 + δ_l), where Σ c_l δ_l = 0 and, with w̄ = w c,

    w_tl (1 + δ_l) + κ [ w̄_t δ_l + Σ_m c_m w_lm (δ_l − δ_m) ]   is the same for each l.
    """
    if len(w) == 2 and w[0, 1]:
        return w[0, 1] * tagged_among_equals(c[1], w[1, 1] / w[0, 1] / 2, tiling)
    kappa, own, mean, each = CONDUCTANCE[tiling], w[species, :, None], w @ c, np.arange(len(w))
    # Weighted by c, the equations add up to 4 D on both sides. So take that from each.
    matrices = -(kappa * w + own.T)[:, :, None] * c
    matrices[each, each] += own + kappa * (mean[species] + mean)
    delta = _solve(matrices + w.max() * c, mean[species] - own, w.max())
    return (c * own * (1 + delta)).sum(axis=0)


def papers_flux(w: np.ndarray, c: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """Σ_l w_kl G_kl, with G_kl = c_l ∇c_k − c_k ∇c_l."""
    return gradient * (w @ c) - c * (w @ gradient)


class Backflow:
    """The change to `papers_flux`.

    It adds to G a circulation y: y_kl = −y_lk and Σ_l y_kl = 0. With w̄ = w c, y is such that

        E_kl = w_kl (G_kl + y_kl) + κ [ (w̄_k + w̄_l) y_kl − c_k (w y)_kl + c_l (w y)_lk ]

    equals c_l e_k − c_k e_l, where e holds the sums of E's rows. Each pair of species gives one
    unknown, a cycle through both and the empty sites, and one equation.
    """

    def __init__(self, w: np.ndarray, tiling: Tiling) -> None:
        first, second = self._pairs = tuple(1 + each for each in np.triu_indices(len(w) - 1, 1))
        cycles, each = np.zeros((len(first), *w.shape)), np.arange(len(first))
        cycles[each, first, second] = cycles[each, second, 0] = cycles[each, 0, first] = 1
        cycles -= cycles.transpose(0, 2, 1)
        # E is linear in c, so its values where one species fills the lattice give all others.
        half = w[:, None, :, None] * cycles - np.eye(len(w))[:, None, :, None] * (w @ cycles)
        e = w * cycles + CONDUCTANCE[tiling] * (half - half.transpose(0, 1, 3, 2))
        self._entries, self._sums = e[..., first, second].T, e.sum(axis=3).T
        self._w, self._fluxes = w, (w * cycles).sum(axis=2).T

    def __call__(self, u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        # With no gap at all and no swapping, the equations would be singular.
        (first, second), c = self._pairs, possible(np.maximum(u, 1e-11))
        sums = self._sums @ c
        matrices = self._entries @ c - c[second, None] * sums[first] + c[first, None] * sums[second]
        flux = papers_flux(self._w, c, gradient)
        driven = c[second] * gradient[first] - c[first] * gradient[second]
        right = c[second] * flux[first] - c[first] * flux[second]
        right -= self._w[first, second, None] * driven
        return self._fluxes @ _solve(matrices, right, self._w.max())
