"""Gillespie's direct method, compiled. It wins when many attempts succeed.

Every site (or every cell, on a sparse lattice) is drawn at the highest rate that any species has,
and a draw becomes an event with the chance that thins it to the event's true rate. The total rate
of draws is then constant, so their number in an interval is one Poisson variate and no draw needs
a time of its own. When one does, the k-th of n lies at a Beta(k, n - k + 1) share of the interval.
"""

import numpy as np

from mesa_swap.engines.compiled import at, draw, inline, kernel, load, split, store
from mesa_swap.engines.lookup import (
    DIVIDE,
    DONE,
    MISSED,
    MOVE,
    PAUSED,
    Rules,
    Tables,
    describe,
    fate_rate,
    give_birth,
    look_up,
    meet_fate,
    pair_rate,
)
from mesa_swap.engines.state import (
    EVENTS,
    LOCATED,
    SLOTS,
    VACANT,
    WATCH_FULL,
    Arrays,
    State,
    code_at,
    exchange,
    neighbour,
    word_at,
)
from mesa_swap.lattice import CODE_BITS, DEGREE, WALL

FAILED, SUCCEEDED, UNKNOWN = 0, 1, -1


@inline
def _rate(arrays: Arrays, tables: Tables, site: int, target: int, channel: int) -> float:
    rate = pair_rate(tables, code_at(arrays, site), code_at(arrays, target), channel)
    if rate < 0:
        return look_up(tables, channel, describe(arrays, site), describe(arrays, target))
    return rate


@inline
def _move(arrays: Arrays, tables: Tables, site: int, direction: int, chosen: float) -> int:
    """Attempt a move that crosses the seam, or whose rule reads the neighbours."""
    target = neighbour(arrays, site, direction)
    rate = _rate(arrays, tables, site, target, MOVE + direction)
    if chosen >= rate:
        return UNKNOWN if rate < 0 else FAILED
    exchange(arrays, site, direction, target)
    return SUCCEEDED


@inline
def _react(arrays: Arrays, tables: Tables, site: int, direction: int, chosen: float) -> int:
    """Attempt to die, switch or divide."""
    code = code_at(arrays, site)
    if code >= WALL:
        return FAILED
    if chosen * DEGREE < fate_rate(tables, code):
        meet_fate(arrays, tables, site, chosen * DEGREE)
        return SUCCEEDED
    rate = _rate(arrays, tables, site, neighbour(arrays, site, direction), DIVIDE + direction)
    if rate < 0:
        return UNKNOWN
    if rate == 0 or chosen - fate_rate(tables, code) / DEGREE >= rate:
        return FAILED
    give_birth(arrays, tables, site, direction)
    return SUCCEEDED


@inline
def _exchange_if(arrays: Arrays, by_cell: bool, accepted: int, site: int, target: int) -> None:
    """Exchange two sites without a branch, which the processor would guess wrong half the time."""
    mover, other = word_at(arrays, site), word_at(arrays, target)
    difference = (mover ^ other) * accepted
    arrays.sites[at(site)], arrays.sites[at(target)] = mover ^ difference, other ^ difference
    if by_cell:
        arrays.site_of[at((mover >> CODE_BITS) * accepted)] = target
        arrays.site_of[at((other >> CODE_BITS) * accepted)] = site


@inline
def _attempts(
    arrays: Arrays,
    tables: Tables,
    by_cell: bool,
    choices: int,
    bounds: tuple[float, float],
    progress: np.ndarray,
) -> int:
    """Go on from draw `progress[0]` to draw `progress[1]`."""
    move_bound, scale = bounds[0] / DEGREE, (bounds[0] + bounds[1]) / DEGREE * 2.0**-53
    stream, book, first_site = load(arrays.stream), arrays.book, arrays.offsets[0]
    left, events, status = progress[1] - progress[0], 0, DONE
    while left:
        bits, next_stream = draw(stream)
        pick, rest = split(bits, choices * DEGREE)
        index, direction = np.int64(at(pick) // at(DEGREE)), np.int64(at(pick) % at(DEGREE))
        chosen = np.int64(rest >> np.uint64(11)) * scale
        site = np.int64(arrays.site_of[at(index + 1)]) if by_cell else first_site + index
        target = site + arrays.offsets[at(direction)]
        rate = pair_rate(tables, code_at(arrays, site), code_at(arrays, target), MOVE + direction)
        if chosen >= move_bound:
            outcome = _react(arrays, tables, site, direction, chosen - move_bound)
            if (by_cell and book[SLOTS] > choices) or (book[WATCH_FULL] and not book[VACANT]):
                status = PAUSED
        elif rate < 0:
            outcome = _move(arrays, tables, site, direction, chosen)
        else:
            outcome = np.int64(chosen < rate)
            _exchange_if(arrays, by_cell, outcome, site, target)
            stream, left, events = next_stream, left - 1, events + outcome
            continue
        if outcome == UNKNOWN:  # The same draw is made again, so a cold table changes no run.
            status = MISSED
            break
        stream, left, events = next_stream, left - 1, events + outcome
        if status == PAUSED:
            break
    store(arrays.stream, stream)
    progress[0] = progress[1] - left
    book[EVENTS] += events
    return status


@kernel
def _attempts_by_site(
    arrays: Arrays, tables: Tables, choices: int, bounds: tuple[float, float], progress: np.ndarray
) -> int:
    arrays.book[LOCATED] = 0
    return _attempts(arrays, tables, False, choices, bounds, progress)


@kernel
def _attempts_by_cell(
    arrays: Arrays, tables: Tables, choices: int, bounds: tuple[float, float], progress: np.ndarray
) -> int:
    return _attempts(arrays, tables, True, choices, bounds, progress)


class DirectEngine:
    name = "direct"

    def __init__(self, state: State, rules: Rules, generator: np.random.Generator) -> None:
        self.state, self.rules, self.generator = state, rules, generator
        self.rate = 0.0  # of draws, in the latest run

    def plan(self, span: float) -> tuple[bool, int, float]:
        """Whether to draw cells or sites for this long, among how many, and at what total rate."""
        lattice, rules = self.state.lattice, self.rules
        bound = rules.move_bound + rules.other_bound
        sites, slots = lattice.size - 2 * lattice.stride, self.state.book[SLOTS]
        if rules.other_bound and slots:  # Daughters need slots too.
            slots = min(slots + slots // 8 + 8, len(self.state.site_of) - 1)
        # Drawing cells wastes no draw on an empty site, but keeps `site_of` as it goes, which
        # costs most once that outgrows the cache. After drawing sites it must be found afresh.
        cost = 1.5 if sites < 100_000 else 2.5
        by_cell = slots * cost * bound * span < sites * (bound * span + 0.5)
        choices = slots if by_cell else sites
        return by_cell, choices, choices * bound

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
        attempts = _attempts_by_cell if by_cell else _attempts_by_site
        bounds = rules.move_bound, rules.other_bound
        draws, status = self.generator.poisson(rate * (end - start)), DONE
        progress = np.array((0, draws))
        try:
            while draws:
                status = attempts(state.arrays, rules.tables, choices, bounds, progress)
                if status != MISSED:
                    break
                rules.fill()
        finally:
            done = progress[0]
            if done == draws and status != PAUSED:
                state.clock[0] = end
            elif done:
                share = self.generator.beta(done, draws - done + 1)
                state.clock[0] = min(end, start + (end - start) * share)
