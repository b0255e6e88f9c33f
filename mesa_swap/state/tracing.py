"""Kernels that read the lattice for the recording: tracks, squared steps and column profiles."""

from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK, site_at
from mesa_swap.state.arrays import LOCATED, X_AXIS, Y_AXIS, Arrays, code_at, locate, position
from mesa_swap.state.compiled import at, inline, kernel, signed

# The columns of `SquaredSteps.last`,
LAST_CODE, LAST_X, LAST_Y = range(3)
# of `SquaredSteps.marks`,
MARKED_SITE, MARKED_WINDING = range(2)
# and of `SquaredSteps.sums`.
SQUARED_DX, SQUARED_DY, CELL_TIME = range(3)

# What `compare_cells` finds.
ALL_SAME, CODES_DIFFER, IDS_DIFFER = range(3)

_site_at = inline(site_at)


@inline
def _unwrapped(arrays: Arrays, shape: tuple[int, int], slot: int) -> tuple[int, int]:
    """A cell's column and row, as they would be if the torus were unrolled."""
    width, height = shape
    x, y = position(signed(arrays.site_of[at(slot)]), arrays.pitch)
    return (
        x + width * arrays.winding[at(slot), X_AXIS],
        y + height * arrays.winding[at(slot), Y_AXIS],
    )


@kernel
def unwrap(arrays: Arrays, shape: tuple[int, int], slots: np.ndarray, positions: np.ndarray) -> int:
    """Fill the flat array `positions` with the unwrapped x and y of the cell in each slot.

    Returns:
        A number with as many bits as the largest coordinate, which tells whether they all fitted.
    """
    bits = 0
    for row in range(len(slots)):
        x, y = _unwrapped(arrays, shape, slots[at(row)])
        positions[at(2 * row)] = x
        positions[at(2 * row + 1)] = y
        bits |= abs(x) | abs(y)
    return bits


@kernel
def compare_cells(
    arrays: Arrays, slots: np.ndarray, ids: np.ndarray, codes: np.ndarray, new_codes: np.ndarray
) -> int:
    """Tell whether these slots still hold the cells with these ids, and those have these codes.

    Unless the ids differ, `new_codes` is filled with the codes that the cells have now.
    """
    finding = ALL_SAME
    for row in range(len(slots)):
        slot = slots[at(row)]
        if arrays.ids[at(slot)] != ids[at(row)]:
            return IDS_DIFFER
        new_codes[at(row)] = code_at(arrays, signed(arrays.site_of[at(slot)]))
        if new_codes[at(row)] != codes[at(row)]:
            finding = CODES_DIFFER
    return finding


class SquaredSteps(NamedTuple):
    """Running sums of the squared displacements of some cells from one `look` to the next.

    Attributes:
        shape: The lattice's width and height.
        spacing: The tiling's distance between columns.
        stagger: How much lower its odd columns lie.
        slots: Those of the cells that are followed.
        last: For each of them, its code and its unwrapped column and row at the latest look. The
            code is 0 before the first look, so that the first step counts for no species.
        marks: For each, its site and its winding then, or −1. They tell quickly who has not moved.
        tally: For each code, how many rows of `last` have it.
        sums: For each code, Σ dx² and Σ dy² in true distance, and the time summed over its cells.
        time: Its one entry is the time of the latest look.
    """

    shape: tuple[int, int]
    spacing: float
    stagger: float
    slots: np.ndarray
    last: np.ndarray
    marks: np.ndarray
    tally: np.ndarray
    sums: np.ndarray
    time: np.ndarray


@inline
def _add_step(arrays: Arrays, steps: SquaredSteps, row: int, slot: int, site: int) -> None:
    """Add one cell's displacement to the sums of the species that it had at the latest look."""
    old_code = steps.last[at(row), LAST_CODE]
    old_x = steps.last[at(row), LAST_X]
    old_y = steps.last[at(row), LAST_Y]
    code = code_at(arrays, site)
    x, y = _unwrapped(arrays, steps.shape, slot)

    change_of_parity = (x & 1) - (old_x & 1)
    dx = (x - old_x) * steps.spacing
    dy = y - old_y - change_of_parity * steps.stagger
    steps.sums[at(old_code), SQUARED_DX] += dx**2
    steps.sums[at(old_code), SQUARED_DY] += dy**2

    steps.last[at(row), LAST_CODE] = code
    steps.last[at(row), LAST_X] = x
    steps.last[at(row), LAST_Y] = y
    steps.tally[at(old_code)] -= 1
    steps.tally[at(code)] += 1


@kernel
def look(arrays: Arrays, steps: SquaredSteps) -> None:
    """Add the time and the squared displacements since the latest look to `steps.sums`."""
    if not arrays.book[LOCATED]:
        locate(arrays.sites, arrays.site_of, arrays.book)
    elapsed = arrays.clock[0] - steps.time[0]
    for code in range(len(steps.sums)):
        steps.sums[code, CELL_TIME] += elapsed * steps.tally[code]
    steps.time[0] = arrays.clock[0]

    marks = steps.marks
    for row in range(len(steps.slots)):
        slot = steps.slots[at(row)]
        site = signed(arrays.site_of[at(slot)])
        turns_in_y = signed(arrays.winding[at(slot), Y_AXIS])
        winding = (turns_in_y << 32) + arrays.winding[at(slot), X_AXIS]  # both, in one word
        site_differs = marks[at(row), MARKED_SITE] != site
        winding_differs = marks[at(row), MARKED_WINDING] != winding
        if site_differs | winding_differs:  # `or` would be two branches.
            _add_step(arrays, steps, row, slot, site)
            marks[at(row), MARKED_SITE] = site
            marks[at(row), MARKED_WINDING] = winding


@kernel
def count_columns(
    sites: np.ndarray, pitch: int, height: int, counts: np.ndarray, densities: np.ndarray
) -> None:
    """Fill `densities[species, x]` with the share of each column that each species holds.

    `counts` is scratch space with an entry for each code, as a kernel cannot allocate any.
    """
    species_count, width = densities.shape
    for x in range(width):
        for species in range(species_count):
            counts[species + 1] = 0
        for site in range(_site_at(x, 0, pitch), _site_at(x, height, pitch)):
            counts[at(sites[at(site)] & CODE_MASK)] += 1
        for species in range(species_count):
            densities[species, x] = counts[species + 1] / height
