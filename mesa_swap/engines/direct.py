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
    change,
    code_at,
    degree,
    exchange,
    neighbour,
    word_at,
)
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.compiled import at, draw, inline, kernel, load, signed, split, store
from mesa_swap.engines.dense import Dense, entry
from mesa_swap.engines.lookup import (
    DIVIDE,
    DONE,
    FATE,
    MISSED,
    MOVE,
    OWN_SHIFT,
    PAUSED,
    Pace,
    Tables,
    pair_rate,
)
from mesa_swap.engines.tracing import Steps, look
from mesa_swap.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL

FAILED, SUCCEEDED, UNKNOWN = 0, 1, -1
# The entries of `progress`: the draws to make, whether one is held, its bits, and the looks taken.
LEFT, HELD, BITS, LOOKS = range(4)


@inline
def _move(
    arrays: Arrays,
    tables: Tables,
    dense: Dense,
    shared: bool,
    site: int,
    direction: int,
    chosen: float,
) -> int:
    """Attempt any move: one that crosses the seam too, or that a table may lack."""
    target = neighbour(arrays, site, direction)
    code, other = code_at(arrays, site), code_at(arrays, target)
    rate = pair_rate(tables, code, other, MOVE + direction)
    if rate < 0:
        here, there = lookup.describe(arrays, site), lookup.describe(arrays, target)
        rate = lookup.look_up(tables, MOVE + direction, here, there)
    if len(dense.rates):
        dense.rates[entry(arrays, dense, site, direction, target)] = rate
    if shared:
        rate = (rate + pair_rate(tables, other, code, MOVE + backwards(direction))) / 2
    if chosen >= rate:
        return UNKNOWN if rate < 0 else FAILED
    exchange(arrays, site, direction, target)
    return SUCCEEDED


@inline
def _react(arrays: Arrays, tables: Tables, site: int, direction: int, chosen: float) -> int:
    """Attempt to die, switch or divide: `chosen` runs through the rates of those attempts."""
    code, fate, target = code_at(arrays, site), 0, neighbour(arrays, site, direction)
    if chosen < lookup.fate_bound(tables, code):
        while chosen >= tables.fate_bounds[at(code), at(fate + 1)]:
            fate += 1
        chosen -= tables.fate_bounds[at(code), at(fate)]
        channel, other = FATE, tables.fates[at(code), at(fate)]
    else:
        chosen = (chosen - lookup.fate_bound(tables, code)) / degree(arrays)
        channel, other = DIVIDE + direction, code_at(arrays, target)
    rate = pair_rate(tables, code, other, channel)
    if rate < 0:
        there = other << OWN_SHIFT if channel == FATE else lookup.describe(arrays, target)
        rate = lookup.look_up(tables, channel, lookup.describe(arrays, site), there)
    if chosen >= rate:
        return UNKNOWN if rate < 0 else FAILED
    if channel == FATE:
        change(arrays, site, other)
    else:
        lookup.give_birth(arrays, tables, site, direction, target)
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
def _scale(arrays: Arrays, pace: Pace) -> float:
    """From those 63 bits to a rate in one direction."""
    return (pace.move_bound + pace.other_bound) / degree(arrays) * 2.0**-63


@inline
def _moves(
    arrays: Arrays,
    dense: Dense,
    pace: Pace,
    by_cell: bool,
    reading: bool,
    choices: int,
    progress: Any,
) -> None:
    """Carry out moves that the tables settle, and hold the first draw that needs more.

    This is the hot loop. It has no branch on success, which would be guessed wrong half the time.
    """
    stream, first, left, events = load(arrays.stream), arrays.offsets[0], progress[LEFT], 0
    scale = _scale(arrays, pace)
    if not by_cell:
        arrays.book[LOCATED] = 0
    while left:
        bits, stream = draw(stream)
        slot, site, direction, rest = _aim(arrays, by_cell, first, choices, bits)
        target = site + arrays.offsets[at(direction)]
        mover, other = word_at(arrays, site), word_at(arrays, target)
        if reading:
            rate = -1.0
            if other & CODE_MASK != SEAM:
                rate = dense.rates[entry(arrays, dense, site, direction, target)]
            settled, accepted = rate >= 0, signed(rest * scale < rate)
        else:
            pair = (mover & CODE_MASK) << CODE_BITS | other & CODE_MASK
            threshold = pace.thresholds[at(pair * degree(arrays) + direction)]
            settled, accepted = threshold >= 0, signed(rest < threshold)
        if not settled or rest > pace.last_move:
            progress[HELD], progress[BITS] = 1, signed(bits)
            break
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
def _any_moves(
    arrays: Arrays, dense: Dense, pace: Pace, by_cell: bool, choices: int, progress: Any
) -> None:
    """With constants for its flags, the compiler makes a loop of its own for each case."""
    if pace.moves_read and by_cell:
        _moves(arrays, dense, pace, True, True, choices, progress)
    elif pace.moves_read:
        _moves(arrays, dense, pace, False, True, choices, progress)
    elif by_cell:
        _moves(arrays, dense, pace, True, False, choices, progress)
    else:
        _moves(arrays, dense, pace, False, False, choices, progress)


@inline
def _must_pause(arrays: Arrays, by_cell: bool, choices: int) -> bool:
    book = arrays.book
    return (by_cell and book[SLOTS] > choices) or (not book[VACANT] and book[WATCH_FULL] != 0)


@kernel
def _births_and_deaths(
    arrays: Arrays, tables: Tables, pace: Pace, by_cell: bool, choices: int, progress: Any
) -> int:
    """The hot loop for models in which few draws are moves. It too holds a draw that needs more."""
    stream, first, left, status = load(arrays.stream), arrays.offsets[0], progress[LEFT], DONE
    while left:
        bits, stream = draw(stream)
        _, site, direction, rest = _aim(arrays, by_cell, first, choices, bits)
        code, rest = at(code_at(arrays, site)), rest - pace.last_move - 1
        if at(rest) < at(pace.reactions[code, 1]):
            change(arrays, site, EMPTY)
            arrays.book[EVENTS] += 1
        elif pace.reactions[code, 0] <= rest < pace.reactions[code, 2]:
            target = neighbour(arrays, site, direction)
            if word_at(arrays, target) == EMPTY:
                lookup.give_birth(arrays, tables, site, direction, target)
                arrays.book[EVENTS] += 1
                if _must_pause(arrays, by_cell, choices):
                    left, status = left - 1, PAUSED
                    break
        elif rest < pace.reactions[code, 3]:
            progress[HELD], progress[BITS] = 1, signed(bits)
            break
        left -= 1
    store(arrays.stream, stream)
    progress[LEFT] = left
    return status


@kernel
def _attempts(
    arrays: Arrays,
    tables: Tables,
    dense: Dense,
    pace: Pace,
    by_cell: bool,
    choices: int,
    progress: Any,
) -> int:
    scale = _scale(arrays, pace)
    hot = pace.mostly_moves and (len(dense.rates) > 0 or not pace.moves_read)
    while progress[LEFT]:
        if progress[HELD]:
            bits = np.uint64(progress[BITS])
        elif hot:
            _any_moves(arrays, dense, pace, by_cell, choices, progress)
            continue
        elif pace.mostly_turnover:
            if _births_and_deaths(arrays, tables, pace, by_cell, choices, progress) == PAUSED:
                return PAUSED
            continue
        else:
            bits, stream = draw(load(arrays.stream))
            store(arrays.stream, stream)
        _, site, direction, rest = _aim(arrays, by_cell, arrays.offsets[0], choices, bits)
        if code_at(arrays, site) >= WALL:
            outcome = FAILED
        elif rest <= pace.last_move:
            outcome = _move(arrays, tables, dense, pace.shared, site, direction, rest * scale)
        else:
            chosen = (rest - pace.last_move) * scale * degree(arrays)
            outcome = _react(arrays, tables, site, direction, chosen)
        if outcome == UNKNOWN:  # The draw is held for the next call: a cold table changes no run.
            progress[HELD], progress[BITS] = 1, signed(bits)
            return MISSED
        progress[HELD] = 0
        progress[LEFT] -= 1
        arrays.book[EVENTS] += outcome
        if _must_pause(arrays, by_cell, choices):
            return PAUSED
    return DONE


@kernel
def _attempts_between_looks(
    arrays: Arrays,
    tables: Tables,
    dense: Dense,
    pace: Pace,
    by_cell: bool,
    choices: int,
    progress: Any,
    looks: Any,
) -> int:
    steps, times, draws = looks
    while _attempts(arrays, tables, dense, pace, by_cell, choices, progress) == DONE:
        arrays.clock[0] = times[progress[LOOKS]]
        look(arrays, steps)
        progress[LOOKS] += 1
        if progress[LOOKS] == len(times):
            return DONE
        progress[LEFT] = draws[progress[LOOKS]]
    return MISSED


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
        progress = np.array((draws, 0, 0, 0))
        try:
            while draws:
                status = _attempts(
                    state.arrays,
                    rules.tables,
                    rules.dense,
                    rules.paces[by_cell],
                    by_cell,
                    choices,
                    progress,
                )
                if status != MISSED:
                    break
                rules.fill()
        finally:
            if progress[LEFT] or status == PAUSED:
                self._stop_short(end, draws, progress[LEFT])
            else:
                state.clock[0] = end

    def _stop_short(self, end: float, draws: int, left: int) -> None:
        """Move the clock to the latest draw that was made, of those due by `end`."""
        if done := draws - left:
            start = self.state.clock[0]
            self.state.clock[0] = min(
                end, start + (end - start) * self.generator.beta(done, left + 1)
            )

    def run_looking(self, times: np.ndarray, steps: Steps, since: float, effort: float) -> int:
        state, rules = self.state, self.rules
        if rules.paces[1].other_bound:  # The cells to look at may change.
            return 0
        by_cell, choices, rate = self.plan(times[0] - state.clock[0])
        times = times[: np.searchsorted(rate * (times - since), effort)]
        if not len(times):
            return 0
        state.locate()
        self.rate, draws = (
            rate,
            self.generator.poisson(rate * np.diff(times, prepend=state.clock[0])),
        )
        progress, pace = np.array((draws[0], 0, 0, 0)), rules.paces[by_cell]
        arguments = pace, by_cell, choices, progress, (steps, times, draws)
        try:
            while (
                _attempts_between_looks(state.arrays, rules.tables, rules.dense, *arguments)
                == MISSED
            ):
                rules.fill()
        finally:
            if (taken := progress[LOOKS]) < len(times):
                self._stop_short(times[taken], draws[taken], progress[LEFT])
        return len(times)
