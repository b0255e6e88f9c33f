"""Gillespie's direct method with thinning, compiled. It wins when many attempts succeed.

Every site (or every cell, on a sparse lattice) is drawn at the highest rate that any species has,
and a draw becomes an event with the chance that thins it to the event's true rate. The total rate
of draws is then constant, so their number in an interval is one Poisson variate and no draw needs
a time of its own. When one does, the k-th of n lies at a Beta(k, n − k + 1) share of the interval.

When sites are drawn and no rule reads the neighbours, the two ends of a bond share its exchanges
equally, whichever cell attempts them. That halves the draws for rho up to 1/2.

This file plans the draws and keeps the clock. The kernels in `draw_loops.py` make them.
"""

from collections.abc import Callable, Hashable

import numpy as np

from mesa_swap.engines import draw_loops
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.draw_loops import DRAWS_LEFT, LOOKS_TAKEN, new_progress
from mesa_swap.rules.lookup import DONE, MISSED, PAUSED, RateBounds
from mesa_swap.state.arrays import SLOTS
from mesa_swap.state.base import SPARE_SLOTS
from mesa_swap.state.compiled import without_dispatch
from mesa_swap.state.tracing import SquaredSteps

# The cost of drawing a cell, where that of drawing a site is 1. It is higher because `site_of` must
# be kept up to date, and the more so once that outgrows the processor's cache.
CELL_DRAW_COST = 1.5
CELL_DRAW_COST_IF_LARGE = 2.5
CELL_DRAW_COST_IF_RULES_READ_NEIGHBOURS = 1.1  # Reading them is then most of the work.
LARGE_LATTICE = 100_000  # sites
LOCATING_COST = 0.5  # for each site: after drawing sites, `site_of` must be found afresh

_draws_of_moves = without_dispatch(draw_loops.draws_of_moves)
_draws_with_lookups = without_dispatch(draw_loops.draws_with_lookups)
_draws_with_reactions = without_dispatch(draw_loops.draws_with_reactions)
_draws_in_general = without_dispatch(draw_loops.draws_in_general)


def _kernel_for(bounds: RateBounds) -> Callable[[Hashable, tuple[object, ...]], int]:
    """The simplest kernel that can run a model with these bounds."""
    if bounds.other_bound > 0:
        return _draws_in_general if bounds.asking else _draws_with_reactions
    return _draws_with_lookups if bounds.asking else _draws_of_moves


class DirectEngine(Engine):
    """The compiled engine that makes every attempt, even those that fail.

    Attributes:
        generator: It draws the number of draws. The draws themselves use the state's stream.
        rate: The total rate of draws in the latest run.
    """

    name = "direct"
    wins_when = "enough attempts succeed"

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self.generator = generator
        self.rate = 0.0

    def cost(self, events: int, elapsed: float) -> float:
        """The number of draws, which does not depend on how many succeed."""
        _, _, rate = self.plan(elapsed)
        return rate * elapsed

    def spent(self, events: int, elapsed: float) -> float:
        """The number of draws at the rate of the latest run."""
        return self.rate * elapsed

    def reseed(self, seed: int) -> None:
        """Take the seed's second child, as the state's stream takes the first."""
        _, own_seed = np.random.SeedSequence(seed).spawn(2)
        self.generator = np.random.default_rng(own_seed)

    def snapshot(self) -> tuple[np.random.Generator, float]:
        """Its `generator` and its `rate`."""
        return self.generator, self.rate

    def restore(self, stored: tuple[np.random.Generator, float]) -> None:
        """Take on the stored `generator` and `rate`."""
        self.generator, self.rate = stored

    def plan(self, span: float) -> tuple[bool, int, float]:
        """Choose the cheaper way to draw, for this much simulated time.

        Drawing cells wastes no draw on an empty site, but each draw costs more.

        Returns:
            Whether to draw cells and not sites; the number of slots or sites to draw among; and
            the total rate of draws.
        """
        for_sites, for_cells = self.rules.bounds
        sites = self.state.lattice.drawn
        slots = self.state.book[SLOTS]
        if for_cells.other_bound and slots:
            # Draw some unused slots too, so that the kernel need not pause for each daughter.
            with_room_to_grow = slots + slots // 8 + 8
            open_sites = len(self.state.site_of) - 1 - SPARE_SLOTS
            slots = min(with_room_to_grow, max(open_sites, slots))
        site_rate = sites * (for_sites.move_bound + for_sites.other_bound)
        cell_rate = slots * (for_cells.move_bound + for_cells.other_bound)

        if for_cells.reads_neighbours:
            cell_draw_cost = CELL_DRAW_COST_IF_RULES_READ_NEIGHBOURS
        elif sites < LARGE_LATTICE:
            cell_draw_cost = CELL_DRAW_COST
        else:
            cell_draw_cost = CELL_DRAW_COST_IF_LARGE
        cost_by_cell = cell_rate * cell_draw_cost * span
        cost_by_site = site_rate * span
        if site_rate > 0:
            cost_by_site += LOCATING_COST * sites

        if cost_by_cell < cost_by_site:
            return True, slots, cell_rate
        return False, sites, site_rate

    def run(self, until: float, effort: int) -> None:
        """Make the draws of one interval, which ends at `until` or after about `effort` draws."""
        state = self.state
        rules = self.rules
        start = state.clock[0]
        by_cell, choices, rate = self.plan(until - start)
        self.rate = rate
        end = min(until, start + effort / rate) if rate else until
        if end == start:
            raise OverflowError(f"at time {start:g} the clock is too coarse for rates this high")
        if by_cell:
            state.locate()

        for_sites, for_cells = rules.bounds
        bounds = for_cells if by_cell else for_sites
        make_draws = _kernel_for(bounds)
        degree = state.lattice.tiling.degree  # Only this changes the types of the arguments.
        draws = self.generator.poisson(rate * (end - start))
        progress = new_progress(draws)
        status = DONE
        try:
            while draws:
                # `fill` may replace the tables, so they are fetched for each call.
                arguments = (state.arrays, rules.tables, rules.dense, bounds, choices, progress)
                status = make_draws(degree, arguments)
                if status != MISSED:
                    break
                rules.fill()
        finally:  # `fill` runs the user's rule, which may raise.
            if progress[DRAWS_LEFT] or status == PAUSED:
                self._stop_short(end, draws, progress[DRAWS_LEFT])
            else:
                state.clock[0] = end

    def _stop_short(self, end: float, draws: int, draws_left: int) -> None:
        """Move the clock to the latest draw that was made, of the `draws` that are due by `end`."""
        made = draws - draws_left
        if made:
            start = self.state.clock[0]
            share = self.generator.beta(made, draws_left + 1)
            self.state.clock[0] = min(end, start + (end - start) * share)

    def run_sampling(
        self, times: np.ndarray, steps: SquaredSteps, since: float, effort: float
    ) -> int:
        """Take many looks in one call of a kernel, if no cell can come, go or switch."""
        state = self.state
        rules = self.rules
        for_sites, for_cells = rules.bounds
        if for_cells.other_bound:
            return 0
        by_cell, choices, rate = self.plan(times[0] - state.clock[0])
        affordable = np.searchsorted(rate * (times - since), effort)
        times = times[:affordable]
        if len(times) == 0:
            return 0

        state.locate()
        self.rate = rate
        bounds = for_cells if by_cell else for_sites
        draws = self.generator.poisson(rate * np.diff(times, prepend=state.clock[0]))
        progress = new_progress(draws[0])
        try:
            while True:
                status = draw_loops.draws_between_looks(
                    state.arrays,
                    rules.tables,
                    rules.dense,
                    bounds,
                    choices,
                    progress,
                    steps,
                    times,
                    draws,
                )
                if status != MISSED:
                    break
                rules.fill()
        finally:
            taken = progress[LOOKS_TAKEN]
            if taken < len(times):
                self._stop_short(times[taken], draws[taken], progress[DRAWS_LEFT])
        return len(times)
