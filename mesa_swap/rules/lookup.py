"""The tables from which kernels read the rate of an event, and so all that they know of rules.

A channel is a move or a division in a direction, or a fate. For a cell, its target and a channel,
`pairs` holds the rate, or `LOOK_FURTHER` if the rule reads more than that. Then each of the two
sites is described in one word, the parts that the rule has never read are masked out, and the
result is the key of a hash table. A kernel that misses leaves the question in `missed` and returns.

A fate is a death or a switch. Its target is no site, but the code that the cell's site would get.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, WALL
from mesa_swap.geometry.tiling import MOST_DIRECTIONS
from mesa_swap.rules.dense import Dense
from mesa_swap.state.arrays import Arrays, code_at, degree, divide, neighbour
from mesa_swap.state.compiled import at, inline, kernel
from mesa_swap.state.stream import split

MOVE, DIVIDE = 0, MOST_DIRECTIONS  # add a direction to get a channel
FATE = 2 * MOST_DIRECTIONS
CHANNELS = FATE + 1
LOOK_FURTHER = -1.0

# The description of a site: its neighbours' codes, with walls as EMPTY; how many are like its own;
# how many are truly empty; and its own code. In a key, two bits of the channel are on top.
LIKE_SHIFT = MOST_DIRECTIONS * CODE_BITS
EMPTY_SHIFT = LIKE_SHIFT + MOST_DIRECTIONS.bit_length()
OWN_SHIFT = EMPTY_SHIFT + MOST_DIRECTIONS.bit_length()
CHANNEL_SHIFT = OWN_SHIFT + CODE_BITS
NEIGHBOUR_BITS = (1 << LIKE_SHIFT) - 1
LIKE_BITS = (1 << EMPTY_SHIFT) - (1 << LIKE_SHIFT)
EMPTY_BITS = (1 << OWN_SHIFT) - (1 << EMPTY_SHIFT)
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
    offspring: np.ndarray  # [code, (the mother's, the daughter's)]: their codes after a division
    fates: np.ndarray  # [code, fate]: the new code, for each fate that it attempts
    fate_bounds: np.ndarray  # [code, fate]: the sum of the rates of attempts at the fates before it


# In the units of `RateBounds.last_move`, and counted from it: where the deaths end that are sure; all
# attempts at fates; the divisions that need only a gap; and all attempts. A code that attempts
# nothing is `barren`, and its draws fail as divisions: one branch fewer depends on chance.
REACTIONS = np.dtype(
    [(name, np.int64) for name in ("deaths_end", "fates_end", "births_end", "end", "barren")]
)


class RateBounds(NamedTuple):
    """The bounds on rates, over the species that are on the lattice or can come about."""

    move_bound: float  # the highest rate at which any cell attempts to move
    other_bound: float  # the same for dividing, dying and switching together
    # For `direct`, as shares of both bounds in units of 2**-63: `move_bound`, and the rates of
    # moves in `Tables.pairs`, flattened from [code, target's code, direction].
    last_move: int
    thresholds: np.ndarray
    reactions: np.ndarray  # for each code, a REACTIONS
    reads_neighbours: bool
    moves_read: bool  # whether it is a move's rule that reads them
    asking: bool  # whether any attempt needs more than `thresholds` and `reactions`
    by_cell: bool  # whether cells are drawn, and not sites
    shared: bool  # whether a move's rate is the mean of those from the two ends of its bond


class Rules(Protocol):
    """What a compiled engine needs from the rules."""

    tables: Tables
    dense: Dense
    paces: tuple[RateBounds, RateBounds]  # for drawing sites, and for drawing cells

    def fill(self) -> None:
        """Answer the question in `tables.missed`."""


def channels(degree: int) -> list[int]:
    """Those that have a direction."""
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
        code = code_at(arrays, neighbour(arrays, site, direction))
        seen = code * (code != WALL)
        description += (seen << direction * CODE_BITS) + ((seen == own) << LIKE_SHIFT)
        description += (code == EMPTY) << EMPTY_SHIFT
    return description


def key_of(channel: int, here: int, there: int) -> tuple[Any, Any]:
    """For descriptions that have been masked."""
    first, second = here | (channel & 3) << CHANNEL_SHIFT, there | channel >> 2 << CHANNEL_SHIFT
    return np.uint64(first), np.uint64(second)


_key_of = inline(key_of)


@inline
def _entry(keys: np.ndarray, first: np.uint64, second: np.uint64) -> np.uint64:
    """The entry that holds this key, or else the unused one where it belongs."""
    mixed = first * np.uint64(0x9E3779B97F4A7C15) + second * np.uint64(0xD6E8FEB86659FD93)
    entry = at(split(mixed, len(keys))[0])
    while (keys[entry, 0] != first or keys[entry, 1] != second) and keys[entry, 0]:
        entry = entry + at(1) & at(len(keys) - 1)
    return entry


@inline
def look_up(tables: Tables, channel: int, here: int, there: int) -> float:
    """The rate for two described sites. It is negative after a miss."""
    pair = at(_pair_index(here >> OWN_SHIFT, there >> OWN_SHIFT, channel))
    rate = tables.pairs[pair]
    if rate < 0:
        first, second = _key_of(
            channel, here & tables.masks[pair, 0], there & tables.masks[pair, 1]
        )
        rate = tables.rates[_entry(tables.keys, first, second)]
    if rate < 0:
        tables.missed[0], tables.missed[1], tables.missed[2] = channel, here, there
    return rate


@kernel
def insert(keys: np.ndarray, rates: np.ndarray, new_keys: np.ndarray, new: np.ndarray) -> None:
    for row in range(len(new)):
        entry = _entry(keys, new_keys[row, 0], new_keys[row, 1])
        keys[entry, 0], keys[entry, 1], rates[entry] = new_keys[row, 0], new_keys[row, 1], new[row]


@inline
def fate_bound(tables: Tables, code: int) -> float:
    """The rate at which a cell attempts to die or to switch species."""
    return tables.fate_bounds[at(code), at(tables.fate_bounds.shape[1] - 1)]


@inline
def give_birth(arrays: Arrays, tables: Tables, site: int, direction: int, target: int) -> None:
    code = at(code_at(arrays, site))
    divide(arrays, site, direction, target, (tables.offspring[code, 0], tables.offspring[code, 1]))
