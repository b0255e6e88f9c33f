"""The arrays that hold a simulation, and the changes that kernels make to them."""

from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL, position_of
from mesa_swap.geometry.tiling import opposite
from mesa_swap.state.compiled import at, inline, kernel, signed

# The entries of `Arrays.book`.
SLOTS = 0  # the highest slot ever used; slot 0 stands for "no cell"
FREED = 1  # the height of the stack of slots to use again
NEXT_ID = 2
VACANT = 3  # empty sites
EVENTS = 4  # attempts that succeeded, and all that the Python engine made
TURNOVER = 5  # births, deaths and switches
LOCATED = 6  # whether `site_of` is up to date
WATCH_FULL = 7  # whether engines return when the lattice fills


class Arrays(NamedTuple):
    """What kernels see. Each cell on the lattice has a slot, which indexes its own data."""

    sites: np.ndarray  # the words described in `mesa_swap.geometry.lattice`
    offsets: np.ndarray
    pitch: int
    directions: tuple[None, ...]  # As a tuple's length, their number is known to the compiler.
    site_of: np.ndarray
    ids: np.ndarray  # 0 in an unused slot
    parents: np.ndarray  # 0 for a cell without one
    founders: np.ndarray  # 0 for a cell that is its own
    winding: np.ndarray  # net crossings of the seam, for each axis
    freed: np.ndarray
    counts: np.ndarray  # cells for each code
    book: np.ndarray
    clock: np.ndarray
    stream: np.ndarray


position, backwards = inline(position_of), inline(opposite)


@inline
def degree(arrays: Arrays) -> int:
    return len(arrays.directions)


@inline
def word_at(arrays: Arrays, site: int) -> int:
    return signed(arrays.sites[at(site)])


@inline
def neighbour(arrays: Arrays, site: int, direction: int) -> int:
    target = site + arrays.offsets[at(direction)]
    word = word_at(arrays, target)
    return word >> CODE_BITS if word & CODE_MASK == SEAM else target


@inline
def code_at(arrays: Arrays, site: int) -> int:
    return word_at(arrays, site) & CODE_MASK


@inline
def turns(arrays: Arrays, seam: int, target: int) -> tuple[int, int]:
    """How a step onto this seam winds round each axis. A hexagon's can cross both seams."""
    (x, y), (far_x, far_y) = position(seam, arrays.pitch), position(target, arrays.pitch)
    return np.sign(x - far_x), np.sign(y - far_y)


@inline
def exchange(arrays: Arrays, site: int, direction: int, target: int) -> None:
    """Carry out a hop or a swap."""
    mover, other = word_at(arrays, site), word_at(arrays, target)
    arrays.sites[at(site)], arrays.sites[at(target)] = other, mover
    arrays.site_of[at(mover >> CODE_BITS)] = target
    arrays.site_of[at(other >> CODE_BITS)] = site
    seam = site + arrays.offsets[at(direction)]
    if target != seam:
        for axis, turn in enumerate(turns(arrays, seam, target)):
            arrays.winding[at(mover >> CODE_BITS), at(axis)] += turn
            arrays.winding[at(other >> CODE_BITS), at(axis)] -= turn


@inline
def add(arrays: Arrays, site: int, code: int, lineage: tuple[int, int, int]) -> int:
    """Put a cell with this id, parent and founder on an empty site, and return its slot."""
    book = arrays.book
    if book[FREED]:
        book[FREED] -= 1
        slot = at(arrays.freed[at(book[FREED])])
    else:
        book[SLOTS] += 1
        slot = at(book[SLOTS])
    arrays.sites[at(site)], arrays.site_of[slot] = signed(slot) << CODE_BITS | code, site
    arrays.ids[slot], arrays.parents[slot], arrays.founders[slot] = lineage
    arrays.counts[at(code)] += 1
    book[VACANT] -= 1
    book[TURNOVER] += 1
    return signed(slot)


@inline
def change(arrays: Arrays, site: int, code: int) -> None:
    """Switch a site's cell to this code, or remove it for EMPTY."""
    book, word = arrays.book, word_at(arrays, site)
    arrays.counts[at(word & CODE_MASK)] -= 1
    book[TURNOVER] += 1
    if code != EMPTY:
        arrays.counts[at(code)] += 1
        arrays.sites[at(site)] = word & ~CODE_MASK | code
        return
    arrays.sites[at(site)], slot = EMPTY, at(word >> CODE_BITS)
    arrays.site_of[slot], arrays.ids[slot] = arrays.offsets[0], 0  # `Lattice.nowhere`
    arrays.freed[at(book[FREED])] = slot
    book[FREED] += 1
    book[VACANT] += 1


@inline
def divide(arrays: Arrays, site: int, direction: int, target: int, codes: tuple[int, int]) -> int:
    """Place a daughter, and return her slot. The mother and she then have these codes."""
    word, seam = word_at(arrays, site), site + arrays.offsets[at(direction)]
    if codes[0] != word & CODE_MASK:
        change(arrays, site, codes[0])
    mother = at(word >> CODE_BITS)
    parent, founder = arrays.ids[mother], arrays.founders[mother]
    founder |= parent & -signed(founder == 0)  # without a branch, which would be guessed wrong
    slot = add(arrays, target, codes[1], (arrays.book[NEXT_ID], parent, founder))
    arrays.book[NEXT_ID] += 1
    # Her unwrapped track starts beside her mother's.
    for axis in range(2):
        arrays.winding[at(slot), axis] = arrays.winding[mother, axis]
    if target != seam:
        for axis, turn in enumerate(turns(arrays, seam, target)):
            arrays.winding[at(slot), at(axis)] += turn
    return slot


# The same three, for Python to call.


@kernel
def add_by_hand(arrays: Arrays, site: int, code: int, lineage: tuple[int, int, int]) -> int:
    slot = add(arrays, site, code, lineage)
    arrays.winding[slot, 0] = arrays.winding[slot, 1] = 0
    return slot


@kernel
def change_by_hand(arrays: Arrays, site: int, code: int) -> None:
    change(arrays, site, code)


@kernel
def divide_by_hand(arrays: Arrays, site: int, direction: int, codes: tuple[int, int]) -> int:
    return divide(arrays, site, direction, neighbour(arrays, site, direction), codes)


@kernel
def locate(sites: np.ndarray, site_of: np.ndarray, book: np.ndarray) -> None:
    book[LOCATED] = 1
    for site in range(len(sites)):
        word = signed(sites[at(site)])
        site_of[at(word >> CODE_BITS if word & CODE_MASK < WALL else 0)] = site
