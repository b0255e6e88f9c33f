"""The two kernels of an explicit step. Their arrays have an entry for each of a lattice's words.

A sub-step makes each value `own` × itself + `shared` × the sum around it + `added`.
"""

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK
from mesa_swap.state.compiled import at, kernel


@kernel
def fill_weights(
    sites: np.ndarray,
    contacts: np.ndarray,
    by_code: tuple[np.ndarray, np.ndarray, np.ndarray],
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Fill in `weights`, which are (own, shared, added), from those of a site with no contacts."""
    own_by_code, shared_by_code, added_by_code = by_code
    own, shared, added = weights
    for site in range(len(sites)):
        code = at(sites[site] & CODE_MASK)
        share = shared_by_code[code]
        # Only an underflow could make this negative.
        own[site] = max(own_by_code[code] - share * contacts[site], 0.0)
        shared[site] = share
        added[site] = added_by_code[code]


@kernel
def take_sub_step(
    before: np.ndarray,
    after: np.ndarray,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    offsets: tuple[int, ...],
    seams: np.ndarray,
    far_sides: np.ndarray,
) -> None:
    """Compute `after` from `before`. The first of the `offsets` is the largest."""
    own, shared, added = weights
    for index in range(len(seams)):
        before[seams[index]] = before[far_sides[index]]
    for site in range(offsets[0], len(before) - offsets[0]):
        around = 0.0
        for offset in offsets:
            around += before[at(site + offset)]
        here = at(site)
        after[here] = own[here] * before[here] + shared[here] * around + added[here]
