"""Implicit steps and steady states. Both solve sink × s − D ∇²s = source, by a sparse LU.

The matrix is an M-matrix. Factorised without pivoting, it leaves only sums of non-negative numbers
to be done, so the solution is non-negative even after rounding.

If diffusion is much faster than any loss, the matrix is nearly singular, and rounding would spoil
the total. So in each connected *region* of the lattice, one site, its *anchor*, is given a strong
extra sink. What that sink takes is then put back at the anchor, in the amount that makes the
region's losses equal its sources. This is the Sherman–Morrison formula, without its subtraction.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from mesa_swap.fields.field import Field
from mesa_swap.fields.terms import Terms
from mesa_swap.state.base import State
from mesa_swap.utilities import memory

_BYTES_PER_SITE = 1500  # roughly, for the factors on a large lattice


class ImplicitSolver:
    """Takes a field's steps, or finds its steady states. All its arrays are flattened [x, y].

    The factors are kept until the sinks change, which only uptake by cells can make them do.
    """

    def __init__(self, terms: Terms, field: Field) -> None:
        self._terms = terms
        self._field = field
        size = terms.blocked.size
        memory.check_fits(
            f"the sparse solve for the field {field.name!r}",
            _BYTES_PER_SITE * size,
            "Use fewer sites, or a short step and steady=False.",
        )
        rates = np.full(len(terms.bonds[0]), terms.hop_rate)
        one_way = sparse.csc_array((rates, terms.bonds), shape=(size, size))
        self._hops = one_way + one_way.T
        self._hops.eliminate_zeros()  # Without diffusion, each site is a region.
        _, self._regions = connected_components(self._hops, directed=False)
        _, self._anchors = np.unique(self._regions, return_index=True)
        self._sink: np.ndarray | None = None  # that of the present factors

    def stepped(self, values: np.ndarray, state: State) -> np.ndarray:
        """Return the values [x, y] after an update, with the cells as they are in the state.

        Raises:
            ValueError: If the field is steady, and has no steady state.
        """
        terms = self._terms
        codes = state.codes().ravel()
        source = terms.secretion[codes] + terms.hop_rate * terms.wall_supply.ravel()
        if self._field.steady:
            sink = terms.loss[codes]
        else:  # s_new / p − D ∇²s_new = (e / p) s + q
            kept, gain = terms.weights(self._field.step)
            sink = (1 / gain)[codes]
            source += (kept / gain)[codes] * values.ravel()
        if self._sink is None or not np.array_equal(sink, self._sink):
            self._factorise(sink)

        anchored = self._factors.solve(source)
        taken = self._anchor_sinks * anchored[self._anchors]
        is_closed = self._losses_of_response == 0
        amounts = np.divide(
            taken, self._losses_of_response, out=np.zeros(len(taken)), where=~is_closed
        )
        if is_closed.any():
            amounts[is_closed] = self._levels_if_closed(is_closed, values, source)
        solution = anchored + amounts[self._regions] * self._response
        return solution.reshape(values.shape)

    def _factorise(self, sink: np.ndarray) -> None:
        """Factorise the anchored matrix, and find its response to a supply at the anchors."""
        terms = self._terms
        self._sink = None  # in case this is interrupted
        diagonal = sink + terms.hop_rate * terms.contacts.ravel()
        own_rates = diagonal[self._anchors]
        self._anchor_sinks = np.where(own_rates > 0, own_rates, 1.0)
        diagonal[self._anchors] += self._anchor_sinks
        self._factors = splu(
            sparse.csc_array(sparse.diags_array(diagonal) - self._hops),
            permc_spec="MMD_AT_PLUS_A",  # the ordering for a symmetric matrix
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        supply = np.zeros(len(sink))
        supply[self._anchors] = self._anchor_sinks
        self._response = self._factors.solve(supply)
        losses = sink + terms.hop_rate * terms.wall_contacts.ravel()
        self._losses_of_response = self._by_region(losses * self._response)
        self._sink = sink

    def _levels_if_closed(
        self, is_closed: np.ndarray, values: np.ndarray, source: np.ndarray
    ) -> np.ndarray:
        """Return the steady values in the regions that lose nothing: what they hold, spread out."""
        sources = np.flatnonzero(is_closed[self._regions] & (source > 0))
        if len(sources):
            x, y = np.unravel_index(sources[0], values.shape)
            raise ValueError(
                f"the field {self._field.name!r} has no steady state: it is secreted at "
                f"({x}, {y}), and no decay, uptake or fixed boundary removes it from the sites "
                "that it can reach. Give it a decay, or use steady=False"
            )
        means = self._by_region(values.ravel()) / np.bincount(self._regions)
        return means[is_closed]

    def _by_region(self, by_site: np.ndarray) -> np.ndarray:
        return np.bincount(self._regions, weights=by_site)
