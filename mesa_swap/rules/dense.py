"""A dense table of the rates of moves, in front of the hash table, for rules that read neighbours.

Each neighbour of the two sites adds a weight, by its code, to the start of the pair's block. The
weights make the sum a number in mixed radix, whose digits are the counts or the codes that rules
have read. An entry is filled from the hash table when it is first met.
"""

from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, offsets_of
from mesa_swap.state.arrays import Arrays, code_at, degree, neighbour
from mesa_swap.state.compiled import at, inline, signed

MOST_ENTRIES = 2**20
_BESIDE_A_SEAM = -(2**24)  # It outweighs all the rest.
_offsets = inline(offsets_of)


class Dense(NamedTuple):
    """Without `rates`, the rules tell too much apart for it."""

    starts: np.ndarray  # [code, target's code, direction], flattened; 0 where nothing can move
    weights: np.ndarray  # [own code, side, direction, neighbour's code], flattened
    rates: np.ndarray  # negative where not yet known
    both_sides: bool


def blank_dense(moves: np.ndarray, read: list[list[bool]]) -> Dense:
    """Args:
    moves: Whether there are attempts, by [code, target's code, direction].
    read: For each side: whether rules read its neighbours, like neighbours, and empty ones.
    """
    codes, _, ways = moves.shape
    own, way, code = np.ogrid[:codes, :ways, : CODE_MASK + 1]
    weights, size = np.zeros((2, codes, ways, CODE_MASK + 1), np.int64), 1
    seen = np.where(code < codes, code, EMPTY)
    for side, (neighbours, like, empty) in enumerate(read):
        counts = [seen == own] * (like and not neighbours) + [code == EMPTY] * empty
        for count in counts:
            weights[side] += count * size
            size *= ways + 1
        if neighbours and size <= MOST_ENTRIES:
            weights[side] += seen * codes**way * size
            size *= codes**ways
    if (blocks := np.count_nonzero(moves) + 1) * size > MOST_ENTRIES:
        return NO_DENSE
    weights[..., SEAM] = _BESIDE_A_SEAM
    starts = np.zeros((CODE_MASK + 1, CODE_MASK + 1, ways), np.int32)
    starts[moves.nonzero()] = np.arange(1, blocks) * size
    rates = np.where(np.arange(blocks * size) < size, 0.0, -1.0)
    for_all_codes = np.zeros((CODE_MASK + 1, 2, ways, CODE_MASK + 1), np.int32)
    for_all_codes[:codes] = weights.swapaxes(0, 1)
    return Dense(starts.ravel(), for_all_codes.ravel(), rates, any(read[1]))


NO_DENSE = Dense(np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0), False)


@inline
def _weight(arrays: Arrays, dense: Dense, side: int, site: int, code: int, seams: bool) -> int:
    row, total = (2 * code + side) * degree(arrays) << CODE_BITS, 0
    for way in range(degree(arrays)):
        beside = neighbour(arrays, site, way) if seams else site + _offsets(arrays.pitch)[way]
        total += signed(dense.weights[at(row + (way << CODE_BITS) + code_at(arrays, beside))])
    return total


@inline
def entry(arrays: Arrays, dense: Dense, site: int, direction: int, target: int) -> np.uint64:
    """Where the rate of this move is. The site may be in the border, but the target may not."""
    code, other = code_at(arrays, site), code_at(arrays, target)
    start = dense.starts[at((code << CODE_BITS | other) * degree(arrays) + direction)]
    place = _weight(arrays, dense, 0, site, code, False)
    if dense.both_sides:
        place += _weight(arrays, dense, 1, target, other, False)
    if place < 0:
        place = _weight(arrays, dense, 0, site, code, True)
        place += _weight(arrays, dense, 1, target, other, True)
    return at(start + place)
