"""Gillespie's direct method, compiled. It wins when many attempts succeed.

Every site (or every cell, on a sparse lattice) is drawn at the highest rate that any species has,
and a draw becomes an event with the chance that thins it to the event's true rate. The total rate
of draws is then constant, so their number in an interval is one Poisson variate and no draw needs
a time of its own. When one does, the k-th of n lies at a Beta(k, n - k + 1) share of the interval.

When sites are drawn and no rule reads the neighbours, the two ends of a bond share its exchanges
equally, whichever cell attempts them. That halves the draws for rho up to 1/2.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mesa_swap.engines.attempts import FAILED, UNKNOWN, move, quick_move, quick_reaction, take_aim
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.rules.dense import Dense
from mesa_swap.rules.lookup import DONE, MISSED, PAUSED, RateBounds, Tables
from mesa_swap.state.arrays import EVENTS, LOCATED, SLOTS, VACANT, WATCH_FULL, Arrays
from mesa_swap.state.base import SPARE_SLOTS
from mesa_swap.state.compiled import draw, inline, kernel, load, signed, store, without_dispatch
from mesa_swap.state.tracing import SquaredSteps, look

# The entries of `progress`: the draws to make, whether one is held, its bits, and the looks taken.
LEFT, HELD, BITS, LOOKS = range(4)


@inline
def _must_pause(arrays: Arrays, by_cell: bool, choices: int) -> bool:
    book = arrays.book
    return (by_cell and book[SLOTS] > choices) or book[VACANT] < book[WATCH_FULL]


def _hot_loop(by_cell: bool, turnover: bool, asking: bool) -> Callable[..., int]:
    """A kernel that carries out the draws that are quick, and holds the first that is not.

    Each case has its own, as code for the others would crowd it out of the processor's registers.
    It is given None for the tables that it does not use, as passing them would slow each call.
    """

    def loop(
        arrays: Arrays, tables: Tables, dense: Dense, pace: RateBounds, choices: int, progress: Any
    ) -> int:
        stream, left, events, status = load(arrays.stream), progress[LEFT], 0, DONE
        first, cells = arrays.offsets[0], pace.by_cell if asking and turnover else by_cell
        while left:
            bits, stream = draw(stream)
            aim = take_aim(arrays, cells, first, choices, bits)
            reacts, outcome = turnover and aim[3] > pace.last_move, FAILED
            if reacts:
                if turnover:  # Said so plainly, it spares the compiler the code where it is false.
                    outcome = quick_reaction(arrays, tables, pace, asking, aim)
            elif asking and turnover and not pace.moves_read:
                outcome = quick_move(arrays, None, pace, cells, aim)
            else:
                outcome = quick_move(arrays, dense, pace, cells, aim)
            if outcome == UNKNOWN:
                progress[HELD], progress[BITS] = 1, signed(bits)
                break
            left, events = left - 1, events + outcome
            if reacts and outcome and _must_pause(arrays, cells, choices):
                status = PAUSED
                break
        store(arrays.stream, stream)
        progress[LEFT] = left
        arrays.book[EVENTS] += events
        arrays.book[LOCATED] &= cells
        return status

    loop.__qualname__ = f"loop_{by_cell:d}{turnover:d}{asking:d}"
    return kernel(loop)


_moves_by_site, _moves_by_cell = _hot_loop(False, False, False), _hot_loop(True, False, False)
_turnover_by_site, _turnover_by_cell = _hot_loop(False, True, False), _hot_loop(True, True, False)
_reading_by_site, _reading_by_cell = _hot_loop(False, False, True), _hot_loop(True, False, True)
_anything = _hot_loop(True, True, True)  # by either


def _all_draws(turnover: bool, asking: bool) -> Callable[..., int]:
    """A kernel for all the draws of one kind of model, which so waits for no other to compile."""

    def attempts(
        arrays: Arrays, tables: Tables, dense: Dense, pace: RateBounds, choices: int, progress: Any
    ) -> int:
        rest, by_cell = (pace, choices, progress), pace.by_cell
        while progress[LEFT]:
            if progress[HELD]:
                bits = np.uint64(progress[BITS])
            elif pace.moves_read and not len(dense.rates):
                bits, stream = draw(load(arrays.stream))
                store(arrays.stream, stream)
            else:
                if turnover:
                    if asking:
                        status = _anything(arrays, tables, dense, *rest)
                    elif by_cell:
                        status = _turnover_by_cell(arrays, tables, None, *rest)
                    else:
                        status = _turnover_by_site(arrays, tables, None, *rest)
                    if status == PAUSED:
                        return PAUSED
                elif asking:
                    if by_cell:
                        _reading_by_cell(arrays, None, dense, *rest)
                    else:
                        _reading_by_site(arrays, None, dense, *rest)
                elif by_cell:
                    _moves_by_cell(arrays, None, None, *rest)
                else:
                    _moves_by_site(arrays, None, None, *rest)
                continue
            aim, outcome = take_aim(arrays, by_cell, arrays.offsets[0], choices, bits), FAILED
            if aim[3] <= pace.last_move:
                outcome = move(arrays, tables, dense, pace, aim)
            elif turnover:
                outcome = quick_reaction(arrays, tables, pace, True, aim)
            if outcome == UNKNOWN:  # It is held for the next call: a cold table changes no run.
                progress[HELD], progress[BITS] = 1, signed(bits)
                return MISSED
            progress[HELD] = 0
            progress[LEFT] -= 1
            arrays.book[EVENTS] += outcome
            if _must_pause(arrays, by_cell, choices):
                return PAUSED
        return DONE

    attempts.__qualname__ = f"attempts_{turnover:d}{asking:d}"
    return kernel(attempts)


_plain, _reading = _all_draws(False, False), _all_draws(False, True)
_ATTEMPTS = {  # by `turnover` and `asking`
    (False, False): without_dispatch(_plain),
    (False, True): without_dispatch(_reading),
    (True, False): without_dispatch(_all_draws(True, False)),
    (True, True): without_dispatch(_all_draws(True, True)),
}


@kernel
def _attempts_between_looks(
    arrays: Arrays,
    tables: Tables,
    dense: Dense,
    pace: RateBounds,
    choices: int,
    progress: Any,
    looks: Any,
) -> int:
    (steps, times, draws), all_of = looks, (arrays, tables, dense, pace, choices, progress)
    while (_reading(*all_of) if pace.asking else _plain(*all_of)) == DONE:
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
        sites, slots = lattice.drawn, self.state.book[SLOTS]
        if for_cells.other_bound and slots:  # Daughters need slots too.
            slots = min(
                slots + slots // 8 + 8, max(len(self.state.site_of) - 1 - SPARE_SLOTS, slots)
            )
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
        progress, pace = np.array((draws, 0, 0, 0)), rules.paces[by_cell]
        attempts = _ATTEMPTS[pace.other_bound > 0, pace.asking]
        try:
            while draws:
                arguments = state.arrays, rules.tables, rules.dense, pace, choices, progress
                status = attempts(state.lattice.tiling.degree, arguments)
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

    def run_looking(
        self, times: np.ndarray, steps: SquaredSteps, since: float, effort: float
    ) -> int:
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
        arguments = pace, choices, progress, (steps, times, draws)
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
