"""Explicit steps, each cut into as many sub-steps as keep the field non-negative and smooth."""

import math

import numpy as np

from mesa_swap.fields.kernels import fill_weights, take_sub_step
from mesa_swap.fields.terms import Terms
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, SEAM, WALL
from mesa_swap.state.base import State

_NEGLIGIBLE_LOSS = 1e-12  # as a share of what diffusion takes from a site


def sub_steps_needed(terms: Terms, duration: float) -> int:
    """Return the fewest sub-steps in which no site passes on more than half of what it keeps.

    With R for the rate of leaving a site, that is p R ≤ e / 2, or h ≤ ln(1 + k / 2R) / k. Twice as
    much would still be non-negative, but a point would spread as a chequerboard.
    """
    leaving = terms.hop_rate * terms.lattice.tiling.degree
    loss = float(terms.loss.max())
    if leaving == 0:
        return 1
    if loss <= _NEGLIGIBLE_LOSS * leaving:
        needed = 2 * leaving * duration
    else:
        needed = loss * duration / math.log1p(loss / (2 * leaving))
    return max(1, math.ceil(needed))


class ExplicitSolver:
    """Takes steps of one length, in arrays that are laid out like the lattice's words.

    There a neighbour is always at the same offset, so that the compiler can work on several sites
    at once. Walls hold 0, and a seam holds a copy of the site for which it stands.
    """

    def __init__(self, terms: Terms, duration: float) -> None:
        self._lattice = lattice = terms.lattice
        self._sub_steps = sub_steps_needed(terms, duration)

        kept, gain = terms.weights(duration / self._sub_steps)
        kept[[WALL, SEAM]] = 0
        gain[[WALL, SEAM]] = 0
        self._by_code = kept, gain * terms.hop_rate, gain * terms.secretion
        self._contacts = lattice.write(np.zeros(lattice.size, np.uint8), terms.contacts)

        wall_supply = lattice.write(np.zeros(lattice.size), terms.wall_supply)
        self._supplied_sites = np.flatnonzero(wall_supply)
        self._wall_supply = wall_supply[self._supplied_sites]

        blank = lattice.words(np.zeros(lattice.shape, np.uint8))
        self._seams = np.flatnonzero(blank & CODE_MASK == SEAM)
        self._far_sides = blank[self._seams] >> CODE_BITS

        own, shared, added, self._before, self._after = np.zeros((5, lattice.size))
        self._weights = own, shared, added

    def stepped(self, values: np.ndarray, state: State) -> np.ndarray:
        """Return the values [x, y] one step later, with the cells as they are in the state."""
        lattice = self._lattice
        fill_weights(state.arrays.sites, self._contacts, self._by_code, self._weights)
        _, shared, added = self._weights
        added[self._supplied_sites] += shared[self._supplied_sites] * self._wall_supply

        before = lattice.write(self._before, values)
        after = self._after
        for _ in range(self._sub_steps):
            take_sub_step(
                before, after, self._weights, lattice.offsets, self._seams, self._far_sides
            )
            before, after = after, before
        return lattice.read(before, np.float64)
