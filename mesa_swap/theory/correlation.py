"""What the correlation between a cell's steps takes from diffusion, for any rates.

Count the empty site as species 0, so that the densities c add up to 1. A bond exchanges k and l at
a rate in proportion to w_kl = ρ (r_k + r_l), and k and an empty site to w_k0 = r_k. Both results
minimise the variational formula for diffusion over test functions that are linear in the
occupancies, so they are upper bounds. `docs/theory.md` states what is minimised. Here are the
linear equations for the minimum, in a form that divides by no density.

The names c, w and κ are those of the formulas. Densities are indexed [species, place], so that one
call serves all the faces of a mesh.
"""

from collections.abc import Sequence

import numpy as np

from mesa_swap.geometry.tiling import HEXAGONAL, SQUARE, Tiling

# κ = f / (1 − f), with f the correlation factor of a cell that moves by a single vacancy.
CONDUCTANCE = {
    SQUARE: 1 / (np.pi - 2),
    HEXAGONAL: (np.pi + 6 * np.sqrt(3)) / (10 * np.pi - 12 * np.sqrt(3)),
}

# The bound may be loose for a species this many times faster than the slowest, below this rho.
_LOOSE_RATIO = 1.2
_LOOSE_BELOW_RHO = 0.25

_LEAST_DENSITY = 1e-11


def where_loose(names: Sequence[str], rates: np.ndarray, rho: float) -> list[str]:
    """A note, if the bound may be more than a few per cent too high for any of these species."""
    species = zip(names, rates, strict=True)
    fast = [name for name, rate in species if rate > _LOOSE_RATIO * min(rates)]
    if not fast or rho >= _LOOSE_BELOW_RHO:
        return []
    return [
        f"The theory is an upper bound, and may be loose for {' and '.join(fast)}: fast cells "
        "spread more slowly than it says in a slow crowd that hardly swaps."
    ]


def exchange_rates(rates: np.ndarray, rho: float) -> np.ndarray:
    """The matrix w for species with these move rates. Row and column 0 are the empty site's."""
    size = len(rates) + 1
    w = np.zeros((size, size))
    w[1:, 1:] = rho * (rates[:, None] + rates)
    w[0, 1:] = rates
    w[1:, 0] = rates
    return w


def with_gaps(densities: np.ndarray, total: float = 1) -> np.ndarray:
    """Put the empty sites first. Their densities make up the `total`, which is 0 for gradients."""
    return np.concatenate([total - densities.sum(axis=0, keepdims=True), densities])


def possible(c: np.ndarray) -> np.ndarray:
    """Densities that a lattice can hold: none negative, and adding up to 1.

    Solvers stray a little from those, and lab data more.
    """
    c = np.maximum(c, 0)
    return c / c.sum(axis=0)


def _solve_at_each_place(matrices: np.ndarray, right: np.ndarray, scale: float) -> np.ndarray:
    """Solve the linear systems `matrices` [row, column, place] x = `right` [row, place].

    Where nothing can move, some unknowns are free and play no part. A nudge on the diagonal, tiny
    beside the `scale` of the entries, holds them at 0.
    """
    nudge = 1e-14 * (scale or 1) * np.eye(len(right))
    if len(right) == 1:  # as for two species. Dividing is twenty times faster.
        return right / (matrices[0] + nudge)
    by_place = np.linalg.solve(matrices.transpose(2, 0, 1) + nudge, right.T[..., None])
    return by_place[..., 0].T


def tagged_among_equals(c: np.ndarray, rho: np.ndarray | float, tiling: Tiling) -> np.ndarray:
    """`tagged` in closed form, if all rates are 1 and the cells' total density is c."""
    m = 1 - c + 2 * c * rho
    conductance = c + 2 * rho * (1 - c) + CONDUCTANCE[tiling] * (1 + m)
    return m - c * (1 - c) * (1 - 2 * rho) ** 2 / conductance


def tagged(c: np.ndarray, w: np.ndarray, species: int, tiling: Tiling) -> np.ndarray:
    """The move rate of a lone cell that would spread as fast as a tagged cell of this species, t.

    That is 4 D = Σ_l c_l w_tl (1 + δ_l), where Σ c_l δ_l = 0 and, with w̄ = w c,

        w_tl (1 + δ_l) + κ [ w̄_t δ_l + Σ_m c_m w_lm (δ_l − δ_m) ]   is the same for each l.
    """
    one_moving_species = len(w) == 2 and w[0, 1] > 0
    if one_moving_species:
        rate = w[0, 1]
        rho = w[1, 1] / rate / 2
        return rate * tagged_among_equals(c[1], rho, tiling)

    kappa = CONDUCTANCE[tiling]
    w_tagged = w[species, :, None]
    w_mean = w @ c
    # Weighted by c, the equations add up to 4 D on both sides. So take that from each.
    matrices = -(kappa * w + w_tagged.T)[:, :, None] * c
    diagonal = np.arange(len(w))
    matrices[diagonal, diagonal] += w_tagged + kappa * (w_mean[species] + w_mean)
    # That leaves one equation too few. Adding a multiple of Σ c_l δ_l to each makes that sum 0.
    matrices += w.max() * c
    delta = _solve_at_each_place(matrices, w_mean[species] - w_tagged, w.max())
    return (c * w_tagged * (1 + delta)).sum(axis=0)


def papers_flux(w: np.ndarray, c: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    """The flux in the paper's PDE: Σ_l w_kl G_kl, with G_kl = c_l ∇c_k − c_k ∇c_l."""
    return gradient * (w @ c) - c * (w @ gradient)


class Backflow:
    """The change that correlation makes to `papers_flux`.

    It adds to G a circulation y: y_kl = −y_lk and Σ_l y_kl = 0. With w̄ = w c, y is such that

        E_kl = w_kl (G_kl + y_kl) + κ [ (w̄_k + w̄_l) y_kl − c_k (w y)_kl + c_l (w y)_lk ]

    equals c_l e_k − c_k e_l, where e holds the sums of E's rows. Each pair of species gives one
    unknown, a cycle through both and the empty sites, and one equation.
    """

    def __init__(self, w: np.ndarray, tiling: Tiling) -> None:
        self._w = w
        rows, columns = np.triu_indices(len(w) - 1, 1)
        # The two species of each pair, counted after the empty sites.
        self._first = rows + 1
        self._second = columns + 1
        cycles = self._unit_cycles()

        # E is linear in c, so its values where one species fills the lattice give all others.
        # These arrays are indexed [the species that fills it, cycle, k, l].
        filled = np.eye(len(w))
        half = w[:, None, :, None] * cycles - filled[:, None, :, None] * (w @ cycles)
        exchange = w * cycles + CONDUCTANCE[tiling] * (half - half.transpose(0, 1, 3, 2))
        self._entries = exchange[..., self._first, self._second].T  # [pair, cycle, species]
        self._row_sums = exchange.sum(axis=3).T  # [k, cycle, species]
        self._flux_of_cycles = (w * cycles).sum(axis=2).T  # [k, cycle]

    def _unit_cycles(self) -> np.ndarray:
        """For each pair, the circulation y [k, l] from its first to its second to 0 and back."""
        pair = np.arange(len(self._first))
        forwards = np.zeros((len(pair), *self._w.shape))
        forwards[pair, self._first, self._second] = 1
        forwards[pair, self._second, 0] = 1
        forwards[pair, 0, self._first] = 1
        return forwards - forwards.transpose(0, 2, 1)

    def __call__(self, densities: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """The change to the flux [species, place]. Both arguments have the empty sites first."""
        first = self._first
        second = self._second
        # With no gap at all and no swapping, the equations would be singular.
        c = possible(np.maximum(densities, _LEAST_DENSITY))

        sums = self._row_sums @ c
        matrices = self._entries @ c - c[second, None] * sums[first] + c[first, None] * sums[second]
        flux = papers_flux(self._w, c, gradient)
        g = c[second] * gradient[first] - c[first] * gradient[second]
        right = c[second] * flux[first] - c[first] * flux[second] - self._w[first, second, None] * g
        cycle_strengths = _solve_at_each_place(matrices, right, self._w.max())
        return self._flux_of_cycles @ cycle_strengths
