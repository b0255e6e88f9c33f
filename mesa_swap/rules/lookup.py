"""The arrays from which kernels read the rate of an event, and so all that they know of rules.

Three terms are used throughout the package:

- A *channel* is a sort of attempt: a move in one direction, a division in one direction, or a fate.
- A *fate* is a death or a switch of species. Its target is not a site, but the code that the
  cell's own site would get.
- The *description* of a site is one integer that holds all that a local rule may read there.

A rate is found in one or two stages. `Tables.pairs` holds it by the cell's code, the target's code
and the channel, or holds `LOOK_FURTHER` if the rule reads more than those. In that case the two
sites are described, the parts that the rule has never read are masked out, and the result is the
key of a hash table. A kernel that misses leaves its question in `Tables.missed` and returns.

All that kernels compile in must stay in this file or in `dense.py`: `state.compiled` watches these
two for changes, to know when its cached machine code is out of date.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from mesa_swap.geometry.lattice import (
    BORDER_ROWS,
    CODE_BITS,
    CODE_MASK,
    EMPTY,
    MAX_SPECIES,
    WALL,
    row_of,
)
from mesa_swap.geometry.tiling import MOST_DIRECTIONS
from mesa_swap.rules.dense import Dense
from mesa_swap.state.arrays import Arrays, code_at, degree, divide, neighbour
from mesa_swap.state.compiled import at, inline, kernel
from mesa_swap.state.stream import split

# Channels

MOVE = 0  # Add a direction to get a channel.
DIVIDE = MOVE + MOST_DIRECTIONS  # Add a direction to get a channel.
FATE = DIVIDE + MOST_DIRECTIONS
CHANNELS = FATE + 1


def channels(degree: int) -> list[int]:
    """The channels that have a direction: all moves, and then all divisions."""
    moves = range(MOVE, MOVE + degree)
    divisions = range(DIVIDE, DIVIDE + degree)
    return [*moves, *divisions]


def direction_of(channel: int) -> int:
    """The direction of a move or of a division."""
    return channel % MOST_DIRECTIONS


# The layout of a description and of a key

WORD_BITS = 64


class KeyLayout(NamedTuple):
    """Where each field starts in a word of a key. A key has one word for each of the two sites.

    From the lowest bit up, a word holds:

    1. the code of each neighbour, in the order of the directions, with a wall as `EMPTY`;
    2. how many neighbours have the site's own code;
    3. how many neighbours are truly empty, which a wall is not;
    4. the site's own code;
    5. half of the bits of the channel.

    The first four fields are the description of the site.
    """

    bits_per_neighbour: int
    like_shift: int
    empty_shift: int
    own_shift: int
    channel_shift: int
    channel_bits: int


def key_layout(degree: int, most_species: int) -> KeyLayout:
    """Lay out a key for sites with up to `degree` neighbours.

    Raises:
        ValueError: If the fields do not fit in a word.

    Examples:
        Six neighbours of up to 250 species fill the word. Eight fit only with fewer species.

        >>> layout = key_layout(6, most_species=250)
        >>> layout.channel_shift + layout.channel_bits
        64
        >>> key_layout(8, most_species=31).bits_per_neighbour
        5
    """
    bits_per_neighbour = most_species.bit_length()
    count_bits = degree.bit_length()
    last_channel = 2 * degree
    channel_bits = math.ceil(last_channel.bit_length() / 2)

    like_shift = degree * bits_per_neighbour
    empty_shift = like_shift + count_bits
    own_shift = empty_shift + count_bits
    channel_shift = own_shift + CODE_BITS

    needed = channel_shift + channel_bits
    if needed > WORD_BITS:
        bits_for_neighbours = WORD_BITS - (needed - like_shift)
        species_that_fit = 2 ** (bits_for_neighbours // degree) - 1
        raise ValueError(
            f"the key of a rate table needs {needed} bits for a site with {degree} neighbours of "
            f"up to {most_species} species, and has {WORD_BITS}. With {degree} neighbours, "
            f"MAX_SPECIES can be at most {species_that_fit}"
        )
    return KeyLayout(
        bits_per_neighbour, like_shift, empty_shift, own_shift, channel_shift, channel_bits
    )


# All lattices share one layout. Numba takes these globals as compile-time constants.
_LAYOUT = key_layout(MOST_DIRECTIONS, MAX_SPECIES)
BITS_PER_NEIGHBOUR = _LAYOUT.bits_per_neighbour
LIKE_SHIFT = _LAYOUT.like_shift
EMPTY_SHIFT = _LAYOUT.empty_shift
OWN_SHIFT = _LAYOUT.own_shift
CHANNEL_SHIFT = _LAYOUT.channel_shift
CHANNEL_BITS_PER_WORD = _LAYOUT.channel_bits


def _mask(start: int, stop: int) -> int:
    """The bits from `start` up to, but not including, `stop`."""
    return (1 << stop) - (1 << start)


# A mask for each field of a description.
NEIGHBOUR_BITS = _mask(0, LIKE_SHIFT)
LIKE_BITS = _mask(LIKE_SHIFT, EMPTY_SHIFT)
EMPTY_BITS = _mask(EMPTY_SHIFT, OWN_SHIFT)
OWN_BITS = _mask(OWN_SHIFT, CHANNEL_SHIFT)

ONE_NEIGHBOUR_MASK = _mask(0, BITS_PER_NEIGHBOUR)
_LOW_CHANNEL_MASK = _mask(0, CHANNEL_BITS_PER_WORD)

IntOrArray = TypeVar("IntOrArray", int, np.ndarray)


def pack(own: int, seen: Iterable[IntOrArray], like: IntOrArray, empty: IntOrArray) -> IntOrArray:
    """Put the four fields together, for one description or for an array of them."""
    description = (own << OWN_SHIFT) | (empty << EMPTY_SHIFT) | (like << LIKE_SHIFT)
    for direction, code in enumerate(seen):
        description |= code << (direction * BITS_PER_NEIGHBOUR)
    return description


def describe_codes(own: int, neighbours: Sequence[int]) -> int:
    """The description of a made-up site, from its own code and those of its neighbours."""
    seen = [EMPTY if code == WALL else code for code in neighbours]
    return pack(own, seen, seen.count(own), neighbours.count(EMPTY))


@inline
def describe(arrays: Arrays, site: int) -> int:
    """The description of a site of the lattice. It agrees with `describe_codes`."""
    own = code_at(arrays, site)
    description = own << OWN_SHIFT
    for direction in range(degree(arrays)):
        code = code_at(arrays, neighbour(arrays, site, direction))
        seen = EMPTY if code == WALL else code
        # The counts are added without a branch, which would often be mispredicted.
        is_like = int(seen == own)
        is_empty = int(code == EMPTY)
        description += seen << (direction * BITS_PER_NEIGHBOUR)
        description += is_like << LIKE_SHIFT
        description += is_empty << EMPTY_SHIFT
    return description


def key_of(channel: int, here: int, there: int) -> tuple[np.uint64, np.uint64]:
    """The key for two descriptions that have been masked."""
    low_half = channel & _LOW_CHANNEL_MASK
    high_half = channel >> CHANNEL_BITS_PER_WORD
    first = here | (low_half << CHANNEL_SHIFT)
    second = there | (high_half << CHANNEL_SHIFT)
    return np.uint64(first), np.uint64(second)


_key_of = inline(key_of)


# What an engine is given

LOOK_FURTHER = -1.0  # in `Tables.pairs`: the rate depends on the neighbours
NOT_KNOWN = -1.0  # in `Tables.rates`: the entry is unused

# Why a kernel returned.
DONE, MISSED, PAUSED = range(3)


class Tables(NamedTuple):
    """The arrays of a `RateTable`. A rate is per unit time: that of the attempts × their chance.

    Attributes:
        pairs: [`pair_index`]: the rate, or `LOOK_FURTHER`.
        masks: [`pair_index`, side]: the bits of each description that the rule has ever read.
            Side 0 is the cell's site, and side 1 its target.
        keys: [entry, side]: the keys of the hash table. They are 0 in an unused entry.
        rates: [entry]: the values of the hash table, or `NOT_KNOWN`.
        missed: The latest question that had no entry: a channel and two descriptions.
        division_bounds: [code]: the rate of attempts to divide.
        offspring: [code, 2]: the codes of the mother and of the daughter after a division.
        fates: [code, fate]: the new code, for each fate that the species attempts.
        fate_bounds: [code, fate]: the total rate of attempts at the fates before this one. The
            last column is the total of all.
    """

    pairs: np.ndarray
    masks: np.ndarray
    keys: np.ndarray
    rates: np.ndarray
    missed: np.ndarray
    division_bounds: np.ndarray
    offspring: np.ndarray
    fates: np.ndarray
    fate_bounds: np.ndarray


# A draw of `direct` that is not a move is a reaction: a death, a switch or a division. For one
# code, these marks divide such draws. They count from `RateBounds.last_move`, in its units.
REACTIONS = np.dtype(
    [
        ("deaths_end", np.int64),  # Below it, the cell dies whatever is around it.
        ("fates_end", np.int64),  # Below it, the cell attempts a fate.
        ("births_end", np.int64),  # From `fates_end` to here, it divides if the target is empty.
        ("end", np.int64),  # From here on, it attempts nothing.
        ("barren", np.int64),  # 1 if the code never attempts any reaction.
    ]
)


class RateBounds(NamedTuple):
    """Upper bounds on the rates, over the species that are on the lattice or can come about.

    The `direct` engine decides each draw by 63 random bits. So it is given rates as thresholds:
    shares of `move_bound + other_bound`, in units of 2**-63.

    Attributes:
        move_bound: The highest rate at which any cell attempts to move.
        other_bound: The same for dividing, dying and switching together.
        last_move: `move_bound` as a threshold. A draw above it is a reaction.
        thresholds: [`row_of(code)`, target's code, direction], flattened: the threshold below which
            the move succeeds. It is negative where the target is a seam.
        reactions: [code]: its `REACTIONS`.
        reads_neighbours: Whether any rule reads the neighbours.
        moves_read: Whether a rule for moving does.
        asking: Whether any attempt needs more than `thresholds` and `reactions`.
        by_cell: Whether cells are drawn, and not sites.
        shared: Whether a move's rate is the mean of those from the two ends of its bond.
    """

    move_bound: float
    other_bound: float
    last_move: int
    thresholds: np.ndarray
    reactions: np.ndarray
    reads_neighbours: bool
    moves_read: bool
    asking: bool
    by_cell: bool
    shared: bool


class SamplingBounds(NamedTuple):
    """The bounds for each of the two ways to draw an attempt: a random site, or a random cell."""

    for_sites: RateBounds
    for_cells: RateBounds


class Rules(Protocol):
    """What a compiled engine needs from the rules. `RateTableCache` provides it."""

    @property
    def tables(self) -> Tables:
        """The present arrays. `fill` may replace them."""

    @property
    def dense(self) -> Dense:
        """The present dense table. `fill` may replace it."""

    @property
    def bounds(self) -> SamplingBounds:
        """The bounds on the rates for this step."""

    def fill(self) -> None:
        """Answer the question in `tables.missed`."""


# Reading the tables


def pair_index(code: int, target_code: int, channel: int) -> int:
    """The place of [code, target's code, channel] in `Tables.pairs` and `Tables.masks`."""
    return ((row_of(code) << CODE_BITS) | target_code) * CHANNELS + channel


_row_of = inline(row_of)


@inline
def _pair_index(code: int, target_code: int, channel: int) -> int:
    """`pair_index`, for kernels."""
    return ((_row_of(code) << CODE_BITS) | target_code) * CHANNELS + channel


def by_codes(pairs: np.ndarray) -> np.ndarray:
    """A view [code, target's code, channel] of `Tables.pairs`, without the rows of the border."""
    return pairs.reshape(-1, CODE_MASK + 1, CHANNELS)[BORDER_ROWS:]


@inline
def pair_rate(tables: Tables, code: int, target_code: int, channel: int) -> float:
    """The rate if the two codes settle it, and otherwise `LOOK_FURTHER`."""
    return tables.pairs[at(_pair_index(code, target_code, channel))]


# Large odd numbers, which spread the bits of a key over the whole hash.
_FIRST_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_SECOND_MULTIPLIER = np.uint64(0xD6E8FEB86659FD93)


@inline
def _find_entry(keys: np.ndarray, first: np.uint64, second: np.uint64) -> np.uint64:
    """The entry that holds this key, or else the unused one where it belongs.

    This is linear probing, in a table whose length is a power of two. No key has a first word of
    0, since that word holds the code of a cell.
    """
    hashed = first * _FIRST_MULTIPLIER + second * _SECOND_MULTIPLIER
    start, _ = split(hashed, len(keys))
    entry = at(start)
    while (keys[entry, 0] != first or keys[entry, 1] != second) and keys[entry, 0] != 0:
        entry = (entry + at(1)) & at(len(keys) - 1)
    return entry


@inline
def look_up(tables: Tables, channel: int, here: int, there: int) -> float:
    """The rate for two described sites. After a miss it is negative, and `tables.missed` is set."""
    pair = at(_pair_index(here >> OWN_SHIFT, there >> OWN_SHIFT, channel))
    rate = tables.pairs[pair]
    if rate < 0:
        read_here = here & tables.masks[pair, 0]
        read_there = there & tables.masks[pair, 1]
        first, second = _key_of(channel, read_here, read_there)
        rate = tables.rates[_find_entry(tables.keys, first, second)]
    if rate < 0:
        tables.missed[0] = channel
        tables.missed[1] = here
        tables.missed[2] = there
    return rate


@inline
def _put(
    keys: np.ndarray, rates: np.ndarray, first: np.uint64, second: np.uint64, rate: float
) -> None:
    entry = _find_entry(keys, first, second)
    keys[entry, 0] = first
    keys[entry, 1] = second
    rates[entry] = rate


@kernel
def insert_rate(
    keys: np.ndarray, rates: np.ndarray, start: int, stop: int, here: int, there: int, rate: float
) -> None:
    """Add an entry for these masked descriptions, in each channel from `start` up to `stop`."""
    for channel in range(start, stop):
        first, second = _key_of(channel, here, there)
        _put(keys, rates, first, second, rate)


@kernel
def insert(
    keys: np.ndarray, rates: np.ndarray, new_keys: np.ndarray, new_rates: np.ndarray
) -> None:
    """Add entries to a hash table that has room for them."""
    for row in range(len(new_rates)):
        _put(keys, rates, new_keys[row, 0], new_keys[row, 1], new_rates[row])


@inline
def fate_bound(tables: Tables, code: int) -> float:
    """The rate at which a cell attempts to die or to switch species."""
    last_column = tables.fate_bounds.shape[1] - 1
    return tables.fate_bounds[at(code), at(last_column)]


@inline
def give_birth(arrays: Arrays, tables: Tables, site: int, direction: int, target: int) -> None:
    """Divide the cell on `site`, into the species that its own divides into."""
    code = at(code_at(arrays, site))
    mother_code = tables.offspring[code, 0]
    daughter_code = tables.offspring[code, 1]
    divide(arrays, site, direction, target, (mother_code, daughter_code))
