"""Kernels that read the lattice for the recording."""

import numpy as np

from mesa_swap.engines.arrays import Arrays, code_at, position
from mesa_swap.engines.compiled import at, inline, kernel, signed
from mesa_swap.lattice import CODE_MASK, site_at

Shape = tuple[int, int]
_site_at = inline(site_at)


@inline
def _unwrapped(arrays: Arrays, shape: Shape, slot: int) -> tuple[int, int]:
    x, y = position(signed(arrays.site_of[at(slot)]), arrays.pitch)
    return x + shape[0] * arrays.winding[at(slot), 0], y + shape[1] * arrays.winding[at(slot), 1]


@kernel
def unwrap(arrays: Arrays, shape: Shape, slots: np.ndarray, positions: np.ndarray) -> int:
    """Fill `positions`, and return a number with as many bits as the largest of them."""
    bits = 0
    for row in range(len(slots)):
        x, y = _unwrapped(arrays, shape, slots[at(row)])
        positions[at(2 * row)], positions[at(2 * row + 1)] = x, y
        bits |= abs(x) | abs(y)
    return bits


@kernel
def add_squared_steps(
    arrays: Arrays,
    shape: Shape,
    spacing: float,
    stagger: float,
    slots: np.ndarray,
    last: np.ndarray,
    interval: float,
    sums: np.ndarray,
    looks: np.ndarray,
) -> None:
    """Add each cell's true dx², dy² and `interval` to `sums[code]`, and note where it is now.

    `last[row]` holds a cell's code and position at the look before. A step counts for the species
    that began it, and the first look at a cell for code 0.
    """
    for index in range(len(slots)):
        row, slot = at(index), slots[at(index)]
        x, y = _unwrapped(arrays, shape, slot)
        code, dx, dy = at(last[row, 0]), x - last[row, 1], y - last[row, 2]
        if dx | dy:
            sums[code, 0] += (dx * spacing) ** 2
            sums[code, 1] += (dy - ((x & 1) - (last[row, 1] & 1)) * stagger) ** 2
        looks[code] += 1
        last[row, 0], last[row, 1], last[row, 2] = code_at(arrays, arrays.site_of[at(slot)]), x, y
    for code in range(len(looks)):
        sums[code, 2] += interval * looks[code]
        looks[code] = 0


@kernel
def count_columns(sites: np.ndarray, pitch: int, height: int, counts: np.ndarray) -> None:
    """Fill `counts[code, x]`. Its last row takes the walls."""
    walls = counts.shape[0] - 1
    for x in range(counts.shape[1]):
        for site in range(_site_at(x, 0, pitch), _site_at(x, height, pitch)):
            counts[at(min(sites[at(site)] & CODE_MASK, walls)), at(x)] += 1
