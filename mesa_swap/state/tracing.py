"""Kernels that read the lattice for the recording."""

from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK, site_at
from mesa_swap.state.arrays import LOCATED, Arrays, code_at, locate, position
from mesa_swap.state.compiled import at, inline, kernel, signed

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


class SquaredSteps(NamedTuple):
    """Running sums of the squared steps of some cells, in true distance."""

    shape: Shape
    spacing: float
    stagger: float
    slots: np.ndarray
    last: np.ndarray  # [cell, (code, x, y)] at the latest look; the code is 0 before the first
    marks: np.ndarray  # [cell, (site, winding)] then, which tell quickly who has not moved; or −1
    tally: np.ndarray  # how many of `last` have each code
    sums: np.ndarray  # [code, (dx², dy², time)]
    time: np.ndarray  # that of the latest look


@kernel
def look(arrays: Arrays, steps: SquaredSteps) -> None:
    """Add the steps since the latest look. One counts for the species that began it."""
    last, marks, sums = steps.last, steps.marks, steps.sums
    if not arrays.book[LOCATED]:
        locate(arrays.sites, arrays.site_of, arrays.book)
    for code in range(len(sums)):
        sums[code, 2] += (arrays.clock[0] - steps.time[0]) * steps.tally[code]
    steps.time[0] = arrays.clock[0]
    for index in range(len(steps.slots)):
        row, slot = at(index), at(steps.slots[at(index)])
        site = signed(arrays.site_of[slot])
        winding = (signed(arrays.winding[slot, 1]) << 32) + arrays.winding[slot, 0]
        if marks[row, 0] ^ site | marks[row, 1] ^ winding:
            (x, y), code = _unwrapped(arrays, steps.shape, slot), at(last[row, 0])
            rise = y - last[row, 2] - ((x & 1) - (last[row, 1] & 1)) * steps.stagger
            sums[code, 0] += ((x - last[row, 1]) * steps.spacing) ** 2
            sums[code, 1] += rise**2
            last[row, 0], last[row, 1], last[row, 2] = code_at(arrays, site), x, y
            marks[row, 0], marks[row, 1] = site, winding
            steps.tally[code] -= 1
            steps.tally[at(last[row, 0])] += 1


@kernel
def count_columns(
    sites: np.ndarray, pitch: int, height: int, counts: np.ndarray, densities: np.ndarray
) -> None:
    """Fill `densities[species, x]`. `counts` has an entry for each code, to work in."""
    for x in range(densities.shape[1]):
        for species in range(len(densities)):
            counts[species + 1] = 0
        for site in range(_site_at(x, 0, pitch), _site_at(x, height, pitch)):
            counts[at(sites[at(site)] & CODE_MASK)] += 1
        for species in range(len(densities)):
            densities[species, x] = counts[species + 1] / height
