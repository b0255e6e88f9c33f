"""The arrays that hold a simulation, and each change that can be made to a cell in them.

Each cell on the lattice has a *slot*: its index into the arrays of ids, parents and so on. A site's
word holds the slot of its cell (see `mesa_swap.geometry.lattice`), and `site_of` leads back. Slot 0
stands for no cell, so an empty site can be moved like a cell: what is written there is never read.

Each change is written here once, and serves three callers:

- Numba compiles it into the kernels of the direct and the rejection-free engine.
- The translator walks it, with its `world` in the place of `arrays`. So keep to plain Python.
- Python calls it through the `*_by_hand` kernels at the end.

The one exception is a move in the Python engine; `State.exchange` says why.
"""

from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL, position_of
from mesa_swap.geometry.tiling import opposite
from mesa_swap.state.compiled import at, inline, kernel, signed

# The counters and flags in `Arrays.book`. Checkpoints store them in this order.
SLOTS = 0  # the highest slot ever used
FREED = 1  # the height of the stack `Arrays.freed`
NEXT_ID = 2  # the id of the next cell to be made
VACANT = 3  # the number of empty sites
EVENTS = 4  # the attempts that succeeded, and all that the Python engine made
TURNOVER = 5  # the births, deaths and switches so far
LOCATED = 6  # whether `site_of` is up to date
WATCH_FULL = 7  # whether engines return when the lattice fills
BOOK_LENGTH = 8

NO_SLOT = 0
X_AXIS = 0
Y_AXIS = 1

Lineage = tuple[int, int, int]
"""A cell's id, its parent's and its founder's."""


class Arrays(NamedTuple):
    """The state of a simulation, as kernels see it.

    Attributes:
        sites: The word of each site.
        offsets: For each direction, what to add to a site to get its neighbour.
        pitch: The number of words in two columns.
        directions: One None for each direction. The length of a tuple is part of its type, so the
            compiler knows the number of directions and can unroll loops over them.
        site_of: For each slot, its cell's site, or `Lattice.nowhere`. See LOCATED.
        ids: For each slot, its cell's `unique_id`, or 0 if it is unused.
        parents: For each slot, the id of its cell's parent, or 0 if it has none.
        founders: For each slot, the id of its clone's first cell, or 0 if that is the cell itself.
        winding: The net number of times that a cell has gone round the torus, by [slot, axis].
        freed: A stack of the slots that can be used again.
        counts: The number of cells with each code.
        book: The counters and flags that are named above.
        clock: Its one entry is the simulated time.
        stream: The state of the random number generator.
    """

    sites: np.ndarray
    offsets: np.ndarray
    pitch: int
    directions: tuple[None, ...]
    site_of: np.ndarray
    ids: np.ndarray
    parents: np.ndarray
    founders: np.ndarray
    winding: np.ndarray
    freed: np.ndarray
    counts: np.ndarray
    book: np.ndarray
    clock: np.ndarray
    stream: np.ndarray


# Reading

position = inline(position_of)
backwards = inline(opposite)


@inline
def degree(arrays: Arrays) -> int:
    """The number of neighbours of a site, which is a constant to the compiler."""
    return len(arrays.directions)


@inline
def word_at(arrays: Arrays, site: int) -> int:
    """A site's slot and code together."""
    return signed(arrays.sites[at(site)])


@inline
def code_at(arrays: Arrays, site: int) -> int:
    """EMPTY, WALL, SEAM, or the number of the species on a site."""
    return word_at(arrays, site) & CODE_MASK


@inline
def neighbour(arrays: Arrays, site: int, direction: int) -> int:
    """The next site in a direction. It may be a wall, but a seam is followed to the far side."""
    target = site + arrays.offsets[at(direction)]
    word = word_at(arrays, target)
    if word & CODE_MASK == SEAM:
        return word >> CODE_BITS
    return target


@inline
def just_filled(arrays: Arrays) -> bool:
    """Whether an engine must return because the last empty site has been taken."""
    return arrays.book[VACANT] == 0 and arrays.book[WATCH_FULL] != 0


# The parts of a change. The translated engine calls them one by one, as a rule may hold on to a
# cell that is not on the lattice: such a cell has a slot, but no site.


@inline
def take_slot(arrays: Arrays) -> int:
    """Reserve a slot for a new cell: the latest that was freed, or else one that was never used."""
    book = arrays.book
    if book[FREED]:
        book[FREED] -= 1
        return signed(arrays.freed[at(book[FREED])])
    book[SLOTS] += 1
    return signed(book[SLOTS])


@inline
def free_slot(arrays: Arrays, slot: int) -> None:
    """Give back the slot of a cell that is no longer on the lattice."""
    arrays.ids[at(slot)] = 0
    arrays.freed[at(arrays.book[FREED])] = slot
    arrays.book[FREED] += 1


@inline
def occupy(arrays: Arrays, site: int, slot: int, code: int) -> None:
    """Put a cell with this code on an empty site."""
    arrays.sites[at(site)] = (slot << CODE_BITS) | code
    arrays.site_of[at(slot)] = site
    arrays.counts[at(code)] += 1
    arrays.book[VACANT] -= 1
    arrays.book[TURNOVER] += 1


@inline
def vacate(arrays: Arrays, site: int) -> int:
    """Take the cell off a site. Return its slot, which it still has."""
    word = word_at(arrays, site)
    slot = word >> CODE_BITS
    arrays.sites[at(site)] = EMPTY
    arrays.site_of[at(slot)] = arrays.offsets[0]  # This is `Lattice.nowhere`.
    arrays.counts[at(word & CODE_MASK)] -= 1
    arrays.book[VACANT] += 1
    arrays.book[TURNOVER] += 1
    return slot


@inline
def switch_species(arrays: Arrays, site: int, code: int) -> None:
    """Give the cell on a site this code."""
    word = word_at(arrays, site)
    arrays.sites[at(site)] = (word & ~CODE_MASK) | code
    arrays.counts[at(word & CODE_MASK)] -= 1
    arrays.counts[at(code)] += 1
    arrays.book[TURNOVER] += 1


@inline
def _turns(arrays: Arrays, seam: int, target: int) -> tuple[int, int]:
    """How a step onto a seam winds round x and y: −1, 0 or 1. A slanting step can cross both."""
    x, y = position(seam, arrays.pitch)
    far_x, far_y = position(target, arrays.pitch)
    return np.sign(x - far_x), np.sign(y - far_y)


@inline
def _wind(arrays: Arrays, slot: int, turns_in_x: int, turns_in_y: int) -> None:
    arrays.winding[at(slot), X_AXIS] += turns_in_x
    arrays.winding[at(slot), Y_AXIS] += turns_in_y


@inline
def inherit_lineage(arrays: Arrays, daughter: int, mother: int) -> None:
    """Give the cell in the slot `daughter` a new id, her parent and her founder."""
    parent = arrays.ids[at(mother)]
    founder = arrays.founders[at(mother)]
    # This is `founder or parent` without a branch, which the processor would often mispredict.
    all_ones_if_no_founder = -signed(founder == 0)
    arrays.founders[at(daughter)] = founder | (parent & all_ones_if_no_founder)
    arrays.parents[at(daughter)] = parent
    arrays.ids[at(daughter)] = arrays.book[NEXT_ID]
    arrays.book[NEXT_ID] += 1


@inline
def inherit_track(
    arrays: Arrays, daughter: int, mother: int, site: int, direction: int, target: int
) -> None:
    """Start a daughter's unwrapped track on `target`, one step from her mother's on `site`."""
    arrays.winding[at(daughter), X_AXIS] = arrays.winding[at(mother), X_AXIS]
    arrays.winding[at(daughter), Y_AXIS] = arrays.winding[at(mother), Y_AXIS]
    adjacent = site + arrays.offsets[at(direction)]
    if adjacent != target:  # It is a seam.
        turns_in_x, turns_in_y = _turns(arrays, adjacent, target)
        _wind(arrays, daughter, turns_in_x, turns_in_y)


# Whole changes. In each, `target` is `neighbour(arrays, site, direction)`.


@inline
def exchange(arrays: Arrays, site: int, direction: int, target: int) -> None:
    """Exchange what two neighbouring sites hold: a hop if one is empty, and otherwise a swap."""
    word = word_at(arrays, site)
    target_word = word_at(arrays, target)
    mover = word >> CODE_BITS
    partner = target_word >> CODE_BITS
    arrays.sites[at(site)] = target_word
    arrays.sites[at(target)] = word
    arrays.site_of[at(mover)] = target
    arrays.site_of[at(partner)] = site
    adjacent = site + arrays.offsets[at(direction)]
    if adjacent != target:  # It is a seam.
        turns_in_x, turns_in_y = _turns(arrays, adjacent, target)
        _wind(arrays, mover, turns_in_x, turns_in_y)
        _wind(arrays, partner, -turns_in_x, -turns_in_y)


@inline
def change(arrays: Arrays, site: int, code: int) -> None:
    """Switch the cell on a site to this code, or remove it if the code is EMPTY."""
    if code == EMPTY:
        slot = vacate(arrays, site)
        free_slot(arrays, slot)
    else:
        switch_species(arrays, site, code)


@inline
def divide(arrays: Arrays, site: int, direction: int, target: int, codes: tuple[int, int]) -> int:
    """Place a daughter on the empty `target`, and return her slot.

    `codes` are those that the mother and the daughter have afterwards.
    """
    mother_code, daughter_code = codes
    word = word_at(arrays, site)
    mother = word >> CODE_BITS
    if mother_code != word & CODE_MASK:
        switch_species(arrays, site, mother_code)
    daughter = take_slot(arrays)
    occupy(arrays, target, daughter, daughter_code)
    inherit_lineage(arrays, daughter, mother)
    inherit_track(arrays, daughter, mother, site, direction, target)
    return daughter


# Kernels, for Python to call


@kernel
def add_by_hand(arrays: Arrays, site: int, code: int, lineage: Lineage) -> int:
    """Put a cell on an empty site, and return its slot."""
    slot = take_slot(arrays)
    occupy(arrays, site, slot, code)
    arrays.ids[slot], arrays.parents[slot], arrays.founders[slot] = lineage
    arrays.winding[slot, X_AXIS] = 0
    arrays.winding[slot, Y_AXIS] = 0
    return slot


@kernel
def change_by_hand(arrays: Arrays, site: int, code: int) -> None:
    """Switch the cell on a site to this code, or remove it if the code is EMPTY."""
    change(arrays, site, code)


@kernel
def divide_by_hand(arrays: Arrays, site: int, direction: int, codes: tuple[int, int]) -> int:
    """`divide` into the neighbour in this direction, which must be empty."""
    return divide(arrays, site, direction, neighbour(arrays, site, direction), codes)


@kernel
def locate(sites: np.ndarray, site_of: np.ndarray, book: np.ndarray) -> None:
    """Bring `site_of` up to date from the words of the sites."""
    book[LOCATED] = 1
    for site in range(len(sites)):
        word = signed(sites[at(site)])
        is_border = word & CODE_MASK >= WALL  # The upper bits of a seam are no slot.
        slot = NO_SLOT if is_border else word >> CODE_BITS
        site_of[at(slot)] = site
