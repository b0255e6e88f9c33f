"""Gillespie's direct method, compiled. It wins when many attempts succeed.

Every site (or every cell, on a sparse lattice) is drawn at the highest rate that any species has,
and a draw becomes an event with the chance that thins it to the event's true rate. The total rate
of draws is then constant, so their number in an interval is one Poisson variate and no draw needs
a time of its own. When one does, the k-th of n lies at a Beta(k, n - k + 1) share of the interval.

When sites are drawn and no rule reads the neighbours, the two ends of a bond share its exchanges
equally, whichever cell attempts them. That halves the draws for rho up to 1/2.
"""

from typing import Any

import numpy as np

from mesa_swap.engines import lookup
from mesa_swap.engines.arrays import (
    EVENTS,
    LOCATED,
    SLOTS,
    VACANT,
    WATCH_FULL,
    Arrays,
    backwards,
    code_at,
    degree,
    exchange,
    neighbour,
    word_at,
)
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.compiled import at, draw, inline, kernel, load, signed, split, store
from mesa_swap.engines.lookup import DIVIDE, DONE, MISSED, MOVE, PAUSED, Pace, Tables, pair_rate
from mesa_swap.lattice import CODE_BITS, CODE_MASK, WALL

FAILED, SUCCEEDED, UNKNOWN = 0, 1, -1
# The entries of `progress`: the draws still to make, and whether one is held, with its bits.
LEFT, HELD, BITS = range(3)


@inline
def _rate(arrays: Arrays, tables: Tables, site: int, target: int, channel: int) -> float:
    rate = pair_rate(tables, code_at(arrays, site), code_at(arrays, target), channel)
    if rate < 0:
        here, there = lookup.describe(arrays, site), lookup.describe(arrays, target)
        return lookup.look_up(tables, channel, here, there)
    return rate


@inline
def _move(
    arrays: Arrays, tables: Tables, shared: bool, site: int, direction: int, chosen: float
) -> int:
    """Attempt a move that crosses the seam, or whose rule reads the neighbours."""
    target = neighbour(arrays, site, direction)
    rate = _rate(arrays, tables, site, target, MOVE + direction)
    if shared:
        back = pair_rate(
            tables, code_at(arrays, target), code_at(arrays, site), MOVE + backwards(direction)
        )
        rate = (rate + back) / 2
    if chosen >= rate:
        return UNKNOWN if rate < 0 else FAILED
    exchange(arrays, site, direction, target)
    return SUCCEEDED


@inline
def _react(arrays: Arrays, tables: Tables, site: int, direction: int, chosen: float) -> int:
    """Attempt to die, switch or divide."""
    code, ways = code_at(arrays, site), degree(arrays)
    if chosen * ways < lookup.fate_rate(tables, code):
        lookup.meet_fate(arrays, tables, site, chosen * ways)
        return SUCCEEDED
    rate = _rate(arrays, tables, site, neighbour(arrays, site, direction), DIVIDE + direction)
    if rate < 0:
        return UNKNOWN
    if rate == 0 or chosen - lookup.fate_rate(tables, code) / ways >= rate:
        return FAILED
    lookup.give_birth(arrays, tables, site, direction)
    return SUCCEEDED


@inline
def _aim(
    arrays: Arrays, by_cell: bool, first: int, choices: int, bits: np.uint64
) -> tuple[int, ...]:
    """The slot, site and direction of a draw, and 63 more bits that say what is attempted."""
    ways = degree(arrays)
    pick, rest = split(bits, choices * ways)
    index, direction = signed(at(pick) // at(ways)), signed(at(pick) % at(ways))
    site = signed(arrays.site_of[at(index + 1)]) if by_cell else first + index
    return index + 1, site, direction, signed(rest >> np.uint64(1))


@inline
def _plain_moves(arrays: Arrays, pace: Pace, by_cell: bool, choices: int, progress: Any) -> None:
    """Carry out draws that the two codes settle, and hold the first one that needs more.

    This is the hot loop. It has no branch on success, which would be guessed wrong half the time.
    """
    stream, first, left, events = load(arrays.stream), arrays.offsets[0], progress[LEFT], 0
    while left:
        bits, stream = draw(stream)
        slot, site, direction, rest = _aim(arrays, by_cell, first, choices, bits)
        target = site + arrays.offsets[at(direction)]
        mover, other = word_at(arrays, site), word_at(arrays, target)
        pair = (mover & CODE_MASK) << CODE_BITS | other & CODE_MASK
        threshold = pace.thresholds[at(pair * degree(arrays) + direction)]
        if threshold < 0 or rest > pace.last_move:
            progress[HELD], progress[BITS] = 1, signed(bits)
            break
        accepted = signed(rest < threshold)
        difference = (mover ^ other) * accepted
        arrays.sites[at(site)], arrays.sites[at(target)] = mover ^ difference, other ^ difference
        if by_cell:
            step = (site ^ target) * accepted
            arrays.site_of[at(slot)] = site ^ step
            arrays.site_of[at(other >> CODE_BITS)] = target ^ step
        left, events = left - 1, events + accepted
    store(arrays.stream, stream)
    progress[LEFT] = left
    arrays.book[EVENTS] += events


@kernel
def _plain_moves_by_site(arrays: Arrays, pace: Pace, choices: int, progress: Any) -> None:
    arrays.book[LOCATED] = 0
    _plain_moves(arrays, pace, False, choices, progress)


@kernel
def _plain_moves_by_cell(arrays: Arrays, pace: Pace, choices: int, progress: Any) -> None:
    _plain_moves(arrays, pace, True, choices, progress)


@kernel
def _attempts(
    arrays: Arrays, tables: Tables, pace: Pace, by_cell: bool, choices: int, progress: Any
) -> int:
    book, scale = arrays.book, (pace.move_bound + pace.other_bound) / degree(arrays) * 2.0**-63
    while progress[LEFT]:
        if progress[HELD]:
            bits = np.uint64(progress[BITS])
        elif pace.reads_neighbours:
            bits, stream = draw(load(arrays.stream))
            store(arrays.stream, stream)
        else:
            if by_cell:
                _plain_moves_by_cell(arrays, pace, choices, progress)
            else:
                _plain_moves_by_site(arrays, pace, choices, progress)
            continue
        _, site, direction, rest = _aim(arrays, by_cell, arrays.offsets[0], choices, bits)
        if code_at(arrays, site) >= WALL:
            outcome = FAILED
        elif rest <= pace.last_move:
            outcome = _move(arrays, tables, pace.shared, site, direction, rest * scale)
        else:
            outcome = _react(arrays, tables, site, direction, (rest - pace.last_move) * scale)
        if outcome == UNKNOWN:  # The draw is held for the next call: a cold table changes no run.
            progress[HELD], progress[BITS] = 1, signed(bits)
            return MISSED
        progress[HELD] = 0
        progress[LEFT] -= 1
        if outcome == SUCCEEDED:
            book[EVENTS] += 1
            if (by_cell and book[SLOTS] > choices) or (book[WATCH_FULL] and not book[VACANT]):
                return PAUSED
    return DONE


class DirectEngine(Engine):
    name, wins_when = "direct", "enough attempts succeed"

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self.generator, self.rate = generator, 0.0  # the rate of draws in the latest run

    def cost(self, events: int, elapsed: float) -> float:
        return self.plan(elapsed)[2] * elapsed

    def spent(self, events: int, elapsed: float) -> float:
        return self.rate * elapsed

    def reseed(self, seed: int) -> None:
        self.generator = np.random.default_rng(np.random.SeedSequence(seed).spawn(2)[1])

    def snapshot(self) -> Any:
        return self.generator, self.rate

    def restore(self, stored: Any) -> None:
        self.generator, self.rate = stored

    def plan(self, span: float) -> tuple[bool, int, float]:
        """Whether to draw cells or sites for this long, among how many, and at what total rate."""
        lattice, (for_sites, for_cells) = self.state.lattice, self.rules.paces
        sites, slots = lattice.size - 2 * lattice.nowhere, self.state.book[SLOTS]
        if for_cells.other_bound and slots:  # Daughters need slots too.
            slots = min(slots + slots // 8 + 8, len(self.state.site_of) - 1)
        site_rate = sites * (for_sites.move_bound + for_sites.other_bound)
        cell_rate = slots * (for_cells.move_bound + for_cells.other_bound)
        # Drawing cells wastes no draw on an empty site, but keeps `site_of` as it goes, which
        # costs most once that outgrows the cache. After drawing sites it must be found afresh.
        cost = (1.5 if sites < 100_000 else 2.5) if not for_cells.reads_neighbours else 1.1
        if cell_rate * cost * span < site_rate * span + 0.5 * sites * (site_rate > 0):
            return True, slots, cell_rate
        return False, sites, site_rate

    def run(self, until: float, effort: int) -> None:
        state, rules = self.state, self.rules
        start = state.clock[0]
        by_cell, choices, rate = self.plan(until - start)
        self.rate = rate
        end = min(until, start + effort / rate) if rate else until
        if end == start:
            raise OverflowError(f"at time {start:g} the clock is too coarse for rates this high")
        if by_cell:
            state.locate()
        draws, status = self.generator.poisson(rate * (end - start)), DONE
        progress = np.array((draws, 0, 0))
        try:
            while draws:
                status = _attempts(
                    state.arrays, rules.tables, rules.paces[by_cell], by_cell, choices, progress
                )
                if status != MISSED:
                    break
                rules.fill()
        finally:
            done = draws - progress[LEFT]
            if done == draws and status != PAUSED:
                state.clock[0] = end
            elif done:
                share = self.generator.beta(done, draws - done + 1)
                state.clock[0] = min(end, start + (end - start) * share)
