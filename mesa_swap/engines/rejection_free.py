"""The n-fold way, compiled. It wins when adhesion is strong or the lattice is jammed.

Each cell's true rate, summed over its events, is rounded up to a power of two, and the cell is
kept in the bin for that power. A bin is drawn by its weight and a cell within it uniformly, so an
event costs the same on any size of lattice. What the rounding added, less than half, is thinned
away. Weights are integers, so their total has no rounding error to build up.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mesa_swap.engines.base import Engine
from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, WALL
from mesa_swap.rules import lookup
from mesa_swap.rules.lookup import DIVIDE, DONE, FATE, MISSED, MOVE, OWN_SHIFT, PAUSED, Tables
from mesa_swap.state.arrays import (
    EVENTS,
    VACANT,
    WATCH_FULL,
    Arrays,
    change,
    code_at,
    degree,
    exchange,
    neighbour,
)
from mesa_swap.state.compiled import at, draw, inline, kernel, load, signed, split, store, uniform

# A cell in bin b weighs 2**b. With at most 2**24 cells the total fits a signed 64-bit integer.
BINS = 39
NO_BIN = NOTHING = -1
WEIGHT, WAITING, TOP = range(3)  # the entries of `Bins.book`; TOP is at or above each bin in use
CROWDED = PAUSED + 1  # a kernel's word that a bin needs more room
# In draws of `direct`: an event, by whether the rules read the neighbours, and at most one draw.
# These are constants, so that no run depends on the machine's speed.
EVENT_COST, DRAW_COST = {False: 40.0, True: 30.0}, 64


class Bins(NamedTuple):
    members: np.ndarray  # sites; those of bin b begin at starts[b]
    starts: np.ndarray
    sizes: np.ndarray
    bin_of: np.ndarray
    rank: np.ndarray  # a site's place within its bin
    descriptions: np.ndarray
    waiting: np.ndarray  # a stack of the sites whose bin may be wrong
    is_waiting: np.ndarray
    book: np.ndarray


@inline
def _choose(
    arrays: Arrays, tables: Tables, bins: Bins, site: int, chosen: float
) -> tuple[int, float]:
    """Add up a cell's rates until they pass `chosen`. Return the channel reached and the sum.

    For a fate it is FATE plus the new code, and it is NOTHING if the sum never passes. The sum is
    negative after a miss.
    """
    here, total, fate = bins.descriptions[at(site)], 0.0, 0
    code = here >> OWN_SHIFT
    while tables.fate_bounds[at(code), at(fate)] < lookup.fate_bound(tables, code):
        new = tables.fates[at(code), at(fate)]
        rate = lookup.look_up(tables, FATE, here, new << OWN_SHIFT)
        total, fate = total + rate, fate + 1
        if rate < 0 or chosen < total:
            return FATE + new, rate if rate < 0 else total
    for kind in range(MOVE, FATE if tables.division_bounds[at(code)] else DIVIDE, DIVIDE):
        for direction in range(degree(arrays)):
            there = bins.descriptions[at(neighbour(arrays, site, direction))]
            rate = lookup.look_up(tables, kind + direction, here, there)
            total += rate
            if rate < 0 or chosen < total:
                return kind + direction, rate if rate < 0 else total
    return NOTHING, total


@inline
def _bin_for(weight: float) -> int:
    """The lowest bin whose weight is at least this, read from the float's exponent."""
    exponent: Any = (np.float64(weight).view(np.int64) - 1 >> 52) - 1022
    return min(max(exponent, 0), BINS - 1) if weight > 0 else NO_BIN


@inline
def _rebin(bins: Bins, site: int, old: int, new: int) -> None:
    if old != NO_BIN:
        bins.sizes[at(old)] -= 1
        last = bins.members[at(bins.starts[at(old)] + bins.sizes[at(old)])]
        bins.members[at(bins.starts[at(old)] + bins.rank[at(site)])] = last
        bins.rank[at(last)] = bins.rank[at(site)]
        bins.book[WEIGHT] -= 1 << old
    if new != NO_BIN:
        bins.members[at(bins.starts[at(new)] + bins.sizes[at(new)])] = site
        bins.rank[at(site)] = bins.sizes[at(new)]
        bins.sizes[at(new)] += 1
        bins.book[WEIGHT] += 1 << new
        bins.book[TOP] = max(bins.book[TOP], new)
    bins.bin_of[at(site)] = new


@inline
def _settle(arrays: Arrays, tables: Tables, bins: Bins, unit: float) -> int:
    """Put each waiting site in its bin. After an early return it goes on where it stopped."""
    while bins.book[WAITING]:
        site, new = signed(bins.waiting[at(bins.book[WAITING] - 1)]), NO_BIN
        if EMPTY < code_at(arrays, site) < WALL:
            _, rate = _choose(arrays, tables, bins, site, math.inf)
            if rate < 0:
                return MISSED
            new = _bin_for(rate * (1 / unit))
        if new != bins.bin_of[at(site)]:
            if new != NO_BIN and bins.starts[new] + bins.sizes[new] == bins.starts[new + 1]:
                return CROWDED
            _rebin(bins, site, signed(bins.bin_of[at(site)]), new)
        bins.is_waiting[at(site)] = False
        bins.book[WAITING] -= 1
    return DONE


@inline
def _wait(arrays: Arrays, bins: Bins, site: int, height: int) -> int:
    """Stack a site unless it is waiting already, without a branch. Return the new height."""
    wanted = (code_at(arrays, site) != WALL) & (not bins.is_waiting[at(site)])
    bins.waiting[at(height)] = site
    bins.is_waiting[at(site)] |= wanted
    return height + wanted


@inline
def _wait_around(arrays: Arrays, bins: Bins, begin: int, end: int) -> int:
    height = end
    for index in range(begin, end):
        site = signed(bins.waiting[at(index)])
        for direction in range(degree(arrays)):
            height = _wait(arrays, bins, neighbour(arrays, site, direction), height)
    return height


@inline
def _disturb(arrays: Arrays, bins: Bins, site: int, target: int, reads_neighbours: bool) -> None:
    """Stack the sites whose rates depend on two that have changed."""
    changed = _wait(arrays, bins, target, _wait(arrays, bins, site, 0))
    beside = _wait_around(arrays, bins, 0, changed)
    for index in range(beside if reads_neighbours else changed):
        near = signed(bins.waiting[at(index)])
        bins.descriptions[at(near)] = lookup.describe(arrays, near)
    bins.book[WAITING] = _wait_around(arrays, bins, changed, beside) if reads_neighbours else beside


@inline
def _pick(bins: Bins, weight: int) -> tuple[int, int]:
    """The site at this point of the total weight, and its bin."""
    while not bins.sizes[at(bins.book[TOP])]:
        bins.book[TOP] -= 1
    index = bins.book[TOP]
    while weight >= bins.sizes[at(index)] << index:
        weight -= bins.sizes[at(index)] << index
        index -= 1
    return signed(bins.members[at(bins.starts[at(index)] + (weight >> index))]), index


@kernel
def _events(
    arrays: Arrays,
    tables: Tables,
    bins: Bins,
    unit: float,
    reads_neighbours: bool,
    until: float,
    draws: np.ndarray,
) -> int:
    while True:
        status = _settle(arrays, tables, bins, unit)
        if status != DONE:
            return status
        if not draws[0] or (arrays.book[WATCH_FULL] and not arrays.book[VACANT]):
            return PAUSED
        bits, stream = draw(load(arrays.stream))
        wait = -math.log(1.0 - uniform(bits)) / (bins.book[WEIGHT] * unit)
        # Waiting has no memory, so an event that falls after `until` is simply forgotten.
        if not bins.book[WEIGHT] or arrays.clock[0] + wait > until:
            store(arrays.stream, stream)
            arrays.clock[0] = until
            return DONE
        bits, stream = draw(stream)
        site, index = _pick(bins, split(bits, bins.book[WEIGHT])[0])
        bits, stream = draw(stream)
        chosen = uniform(bits) * (1 << index) * unit
        channel, total = _choose(arrays, tables, bins, site, chosen)
        if total < 0:  # Nothing is stored yet, so the same draws are made again.
            return MISSED
        store(arrays.stream, stream)
        arrays.clock[0] += wait
        draws[0] -= 1
        if channel == NOTHING:
            continue
        arrays.book[EVENTS] += 1
        direction = channel - DIVIDE * (channel >= DIVIDE)
        target = site if channel >= FATE else neighbour(arrays, site, direction)
        if channel >= FATE:
            change(arrays, site, channel - FATE)
        elif channel >= DIVIDE:
            lookup.give_birth(arrays, tables, site, direction, target)
        else:
            exchange(arrays, site, direction, target)
            if code_at(arrays, site) == code_at(arrays, target):
                continue
        _disturb(arrays, bins, site, target, reads_neighbours)


@kernel
def _describe_all(arrays: Arrays, descriptions: np.ndarray) -> None:
    for site in range(len(descriptions)):
        walled = code_at(arrays, site) >= WALL
        descriptions[site] = WALL << OWN_SHIFT if walled else lookup.describe(arrays, site)


class RejectionFreeEngine(Engine):
    name, wins_when, patience = "rejection_free", "nearly all attempts fail", 0.25
    bins: Bins | None = None

    def cost(self, events: int, elapsed: float) -> float:
        return events * EVENT_COST[self.rules.paces[1].reads_neighbours]

    def reset(self) -> None:
        self.bins = None

    def notice_rules(self) -> None:
        """Check every site's bin. If no rate has changed, the run goes on as it would have."""
        if (bins := self.bins) is not None:
            codes = self.state.arrays.sites & CODE_MASK
            bins.is_waiting[:] = (codes != EMPTY) & (codes < WALL) | (bins.bin_of != NO_BIN)
            sites = np.flatnonzero(bins.is_waiting)
            bins.waiting[: len(sites)], bins.book[WAITING] = sites, len(sites)
            _describe_all(self.state.arrays, bins.descriptions)

    notice_edits = notice_rules

    def snapshot(self) -> list[np.ndarray] | None:
        """The members of each bin. Their order is all that the lattice does not determine."""
        if (bins := self.bins) is None:
            return None
        return [
            bins.members[start:][:size]
            for start, size in zip(bins.starts, bins.sizes, strict=False)
        ]

    def restore(self, stored: list[np.ndarray] | None) -> None:
        self.bins = None
        if stored is None:
            return
        members, size = np.concatenate(stored).astype(np.int32), self.state.lattice.size
        if len(stored) != BINS or len(np.intersect1d(members, np.arange(size))) < len(members):
            raise ValueError("the checkpoint's bins do not fit its lattice")
        bins = _empty_bins(size)
        for index, sites in enumerate(stored):
            bins.bin_of[sites], bins.rank[sites] = index, np.arange(len(sites))
            bins.sizes[index] = len(sites)
            bins.book[WEIGHT] += len(sites) << index
        bins.starts[1:], bins.book[TOP] = np.cumsum(bins.sizes), BINS - 1
        self.bins = _with_room(bins._replace(members=members))
        self.notice_rules()

    def run(self, until: float, effort: int) -> None:
        state, rules, pace = self.state, self.rules, self.rules.paces[1]
        if (bins := self.bins) is None:
            bins = self.bins = _empty_bins(state.lattice.size)
            self.notice_rules()
        # The top bin must hold the highest possible rate, rounding included.
        highest = (pace.move_bound + pace.other_bound) * (1 + 1e-9)
        unit = math.ldexp(1.0, max(math.frexp(highest)[1], -900) - (BINS - 1))
        draws = np.array([effort // DRAW_COST + 1])
        while True:
            status = _events(
                state.arrays, rules.tables, bins, unit, pace.reads_neighbours, until, draws
            )
            if status == MISSED:
                rules.fill()
            elif status == CROWDED:
                bins = self.bins = _with_room(bins)
            else:
                return


def _empty_bins(size: int) -> Bins:
    room = min(size, 16_384)
    return Bins(
        members=np.zeros(BINS * room, np.int32),
        starts=np.arange(BINS + 1, dtype=np.int64) * room,
        sizes=np.zeros(BINS, np.int64),
        bin_of=np.full(size, NO_BIN, np.int8),
        rank=np.zeros(size, np.int32),
        descriptions=np.zeros(size, np.int64),
        waiting=np.zeros(size + 1, np.int32),
        is_waiting=np.zeros(size, np.bool_),
        book=np.zeros(3, np.int64),
    )


def _with_room(bins: Bins) -> Bins:
    """The same bins in the same order, each with room to double."""
    starts = np.concatenate([[0], np.cumsum(2 * bins.sizes + 16 + bins.sizes.sum() // BINS)])
    members = np.zeros(starts[-1], np.int32)
    for old, new, size in zip(bins.starts, starts, bins.sizes, strict=False):
        members[new : new + size] = bins.members[old : old + size]
    return bins._replace(members=members, starts=starts)
