"""The tables from which kernels read the rate of an event, and so all that they know of rules.

A channel is a kind of event in a direction. For a cell, its target and a channel, `pairs` holds
the rate, or `LOOK_FURTHER` if the rule reads more than that. Then each of the two sites is
described in one word, the parts that the rule has never read are masked out, and the result is
the key of a hash table. A kernel that misses leaves the question in `missed` and returns.
"""

from typing import NamedTuple, Protocol

import numpy as np

from mesa_swap.engines.arrays import Arrays, code_at, degree, divide, remove, switch, word_at
from mesa_swap.engines.compiled import at, inline, kernel
from mesa_swap.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.tiling import MOST_DIRECTIONS

MOVE, DIVIDE = 0, MOST_DIRECTIONS  # add a direction to get a channel
CHANNELS = 2 * MOST_DIRECTIONS
LOOK_FURTHER = -1.0

# The description of a site: its neighbours' codes, how many are like its own, and its own.
LIKE_SHIFT = MOST_DIRECTIONS * CODE_BITS
OWN_SHIFT = LIKE_SHIFT + MOST_DIRECTIONS.bit_length()
CHANNEL_SHIFT = OWN_SHIFT + CODE_BITS
NEIGHBOUR_BITS = (1 << LIKE_SHIFT) - 1
LIKE_BITS = (1 << OWN_SHIFT) - (1 << LIKE_SHIFT)
OWN_BITS = CODE_MASK << OWN_SHIFT

# Why a kernel returned.
DONE, MISSED, PAUSED = range(3)


class Tables(NamedTuple):
    pairs: np.ndarray  # rates, indexed by `pair_index`
    masks: np.ndarray  # [pair, side]: the bits of the two descriptions that count
    keys: np.ndarray  # [entry, side]; 0 in an unused entry
    rates: np.ndarray
    missed: np.ndarray  # a channel and two descriptions
    division_bounds: np.ndarray  # for each code: the rate of attempts to divide
    offspring: np.ndarray  # for each code: the code of both cells after a division
    fates: np.ndarray  # [code, new code]: running sums of the rates of dying (0) and switching


class Pace(NamedTuple):
    """The bounds on rates, over the species that are on the lattice or can come about."""

    move_bound: float  # the highest rate at which any cell attempts to move
    other_bound: float  # the same for dividing, dying and switching together
    # For `direct`, as shares of both bounds in units of 2**-63: `move_bound`, and the rates of
    # moves in `Tables.pairs`, flattened from [code, target's code, direction].
    last_move: int
    thresholds: np.ndarray
    reads_neighbours: bool
    shared: bool  # whether a move's rate is the mean of those from the two ends of its bond


class Rules(Protocol):
    """What a compiled engine needs from the rules."""

    tables: Tables
    paces: tuple[Pace, Pace]  # for drawing sites, and for drawing cells

    def fill(self) -> None:
        """Answer the question in `tables.missed`."""


def channels(degree: int) -> list[int]:
    return [kind + direction for kind in (MOVE, DIVIDE) for direction in range(degree)]


def direction_of(channel: int) -> int:
    return channel % MOST_DIRECTIONS


def pair_index(code: int, target_code: int, channel: int) -> int:
    return (code << CODE_BITS | target_code) * CHANNELS + channel


_pair_index = inline(pair_index)


@inline
def pair_rate(tables: Tables, code: int, target_code: int, channel: int) -> float:
    return tables.pairs[at(_pair_index(code, target_code, channel))]


@inline
def describe(arrays: Arrays, site: int) -> int:
    own = code_at(arrays, site)
    description = own << OWN_SHIFT
    for direction in range(degree(arrays)):
        word = word_at(arrays, site + arrays.offsets[direction])
        code = word & CODE_MASK
        if code >= WALL:
            code = code_at(arrays, word >> CODE_BITS) if code == SEAM else EMPTY
            code = EMPTY if code == WALL else code
        description += (code << direction * CODE_BITS) + ((code == own) << LIKE_SHIFT)
    return description


@inline
def _entry(keys: np.ndarray, first: int, second: int) -> np.uint64:
    """The entry that holds this key, or else the unused one where it belongs."""
    mixed = np.uint64(first) * np.uint64(0x9E3779B97F4A7C15)
    mixed += np.uint64(second) * np.uint64(0xD6E8FEB86659FD93)
    last = np.uint64(len(keys) - 1)
    entry = (mixed ^ mixed >> np.uint64(27)) * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(40) & last
    while (keys[entry, 0] != first or keys[entry, 1] != second) and keys[entry, 0]:
        entry = entry + np.uint64(1) & last
    return entry


@inline
def look_up(tables: Tables, channel: int, here: int, there: int) -> float:
    """The rate for two described sites. It is negative after a miss."""
    pair = at(_pair_index(here >> OWN_SHIFT, there >> OWN_SHIFT, channel))
    first = here & tables.masks[pair, 0] | channel << CHANNEL_SHIFT
    rate = tables.rates[_entry(tables.keys, first, there & tables.masks[pair, 1])]
    if rate < 0:
        tables.missed[0], tables.missed[1], tables.missed[2] = channel, here, there
    return rate


@kernel
def insert(keys: np.ndarray, rates: np.ndarray, new_keys: np.ndarray, new: np.ndarray) -> None:
    for row in range(len(new)):
        entry = _entry(keys, new_keys[row, 0], new_keys[row, 1])
        keys[entry, 0], keys[entry, 1], rates[entry] = new_keys[row, 0], new_keys[row, 1], new[row]


@inline
def fate_rate(tables: Tables, code: int) -> float:
    """The rate at which a cell dies or switches species."""
    return tables.fates[at(code), at(tables.fates.shape[1] - 1)]


@inline
def meet_fate(arrays: Arrays, tables: Tables, site: int, chosen: float) -> None:
    """Carry out the death or switch at `chosen`, which is below the cell's `fate_rate`."""
    code, fate = code_at(arrays, site), 0
    while chosen >= tables.fates[at(code), at(fate)]:
        fate += 1
    if fate == EMPTY:
        remove(arrays, site)
    else:
        switch(arrays, site, fate)


@inline
def give_birth(arrays: Arrays, tables: Tables, site: int, direction: int) -> None:
    divide(arrays, site, direction, tables.offspring[at(code_at(arrays, site))])
