"""The bins in which the rejection-free engine keeps its cells, sorted by rate.

Each cell in bin b has the *weight* 2**b: its total rate in some unit, rounded up to a power of two.
The bins list the sites of their cells, and lie one after another in one array, each with room to
spare. So putting a site in, taking it out and drawing one all take a constant time.
"""

from typing import NamedTuple

import numpy as np

from mesa_swap.state.compiled import at, inline, signed

BIN_COUNT = 39  # With at most 2**24 cells, the total weight then fits a signed 64-bit integer.
NO_BIN = -1  # for a site with no cell, or with one that can do nothing
FIRST_ROOM = 16_384  # the most sites that each bin has room for at first

# The entries of `Bins.counters`.
TOTAL_WEIGHT = 0
WAITING = 1  # the height of the stack `Bins.waiting`
TOP_BIN = 2  # No bin above this one has members.

# The layout of a 64-bit float.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023


class Bins(NamedTuple):
    """The bins, and what is needed to keep them up to date.

    Attributes:
        members: The sites in all bins.
        starts: For each bin, where it begins in `members`. Its room ends where the next begins.
        sizes: For each bin, the number of its members.
        bin_of: For each site, its bin or NO_BIN.
        rank: For each site, its index within its bin.
        descriptions: For each site, its `lookup.describe`, by which rates are looked up.
        waiting: A stack of the sites whose bin may be wrong.
        is_waiting: For each site, whether it is on that stack.
        counters: The numbers that are named above.
    """

    members: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    bin_of: np.ndarray
    rank: np.ndarray
    descriptions: np.ndarray
    waiting: np.ndarray
    is_waiting: np.ndarray
    counters: np.ndarray


# For Python


def empty_bins(site_count: int) -> Bins:
    """Bins with no members, for a lattice of this many words."""
    room = min(site_count, FIRST_ROOM)
    return Bins(
        members=np.zeros(BIN_COUNT * room, np.int32),
        starts=np.arange(BIN_COUNT + 1, dtype=np.int64) * room,
        sizes=np.zeros(BIN_COUNT, np.int64),
        bin_of=np.full(site_count, NO_BIN, np.int8),
        rank=np.zeros(site_count, np.int32),
        descriptions=np.zeros(site_count, np.int64),
        waiting=np.zeros(site_count + 1, np.int32),  # A push may write just above the top.
        is_waiting=np.zeros(site_count, np.bool_),
        counters=np.zeros(3, np.int64),
    )


def members_of(bins: Bins) -> list[np.ndarray]:
    """For each bin, a view of its sites in their order."""
    return [
        bins.members[start : start + size]
        for start, size in zip(bins.starts[:-1], bins.sizes, strict=True)
    ]


def with_more_room(bins: Bins) -> Bins:
    """The same bins in the same order. Each has room to double, and a small one for more."""
    spare = 16 + bins.sizes.sum() // BIN_COUNT
    starts = np.concatenate([[0], np.cumsum(2 * bins.sizes + spare)])
    members = np.zeros(starts[-1], np.int32)
    for start, sites in zip(starts[:-1], members_of(bins), strict=True):
        members[start : start + len(sites)] = sites
    return bins._replace(members=members, starts=starts)


def bins_with(stored: list[np.ndarray], site_count: int) -> Bins:
    """The bins whose `members_of` a checkpoint has stored.

    Raises:
        ValueError: Unless there is a list for each bin, and all are distinct sites of the lattice.
    """
    members = np.concatenate(stored).astype(np.int32)
    distinct_sites = np.intersect1d(members, np.arange(site_count))
    if len(stored) != BIN_COUNT or len(distinct_sites) < len(members):
        raise ValueError("the checkpoint's bins do not fit its lattice")
    bins = empty_bins(site_count)
    for bin_number, sites in enumerate(stored):
        bins.bin_of[sites] = bin_number
        bins.rank[sites] = np.arange(len(sites))
        bins.sizes[bin_number] = len(sites)
        bins.counters[TOTAL_WEIGHT] += len(sites) << bin_number
    bins.starts[1:] = np.cumsum(bins.sizes)
    bins.counters[TOP_BIN] = BIN_COUNT - 1
    return with_more_room(bins._replace(members=members))


# For kernels


@inline
def bin_for(weight: float) -> int:
    """The lowest bin whose weight is at least this, ⌈log₂ weight⌉; or NO_BIN for no weight."""
    # ⌈log₂ x⌉ is one more than the exponent of the float just below x.
    bits_just_below = signed(np.float64(weight).view(np.int64)) - 1
    power = (bits_just_below >> _MANTISSA_BITS) - _EXPONENT_BIAS + 1
    return min(max(power, 0), BIN_COUNT - 1) if weight > 0 else NO_BIN


@inline
def is_full(bins: Bins, bin_number: int) -> bool:
    """Whether a bin has no room for another site."""
    return bins.starts[bin_number] + bins.sizes[bin_number] == bins.starts[bin_number + 1]


@inline
def rebin(bins: Bins, site: int, old: int, new: int) -> None:
    """Move a site from one bin to another that is not full. Either may be NO_BIN."""
    if old != NO_BIN:  # The bin's last member fills the gap.
        bins.sizes[at(old)] -= 1
        last = bins.members[at(bins.starts[at(old)] + bins.sizes[at(old)])]
        bins.members[at(bins.starts[at(old)] + bins.rank[at(site)])] = last
        bins.rank[at(last)] = bins.rank[at(site)]
        bins.counters[TOTAL_WEIGHT] -= 1 << old
    if new != NO_BIN:
        bins.members[at(bins.starts[at(new)] + bins.sizes[at(new)])] = site
        bins.rank[at(site)] = bins.sizes[at(new)]
        bins.sizes[at(new)] += 1
        bins.counters[TOTAL_WEIGHT] += 1 << new
        bins.counters[TOP_BIN] = max(bins.counters[TOP_BIN], new)
    bins.bin_of[at(site)] = new


@inline
def pick(bins: Bins, point: int) -> tuple[int, int]:
    """The site at this point of the total weight, counted from the top bin down; and its bin."""
    while bins.sizes[at(bins.counters[TOP_BIN])] == 0:
        bins.counters[TOP_BIN] -= 1
    bin_number = bins.counters[TOP_BIN]
    while point >= bins.sizes[at(bin_number)] << bin_number:  # the weight of the whole bin
        point -= bins.sizes[at(bin_number)] << bin_number
        bin_number -= 1
    rank = point >> bin_number
    return signed(bins.members[at(bins.starts[at(bin_number)] + rank)]), bin_number
