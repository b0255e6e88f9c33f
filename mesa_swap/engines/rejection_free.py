"""The n-fold way, compiled. It wins when adhesion is strong or the lattice is jammed.

It draws only events that succeed. Each cell's true rate, summed over its events, is rounded up to
a power of two, and the cell is kept in the bin for that power (see `bins.py`). A bin is drawn by
its weight and a cell within it uniformly, so an event costs the same on any size of lattice. What
the rounding added, less than half, is thinned away. After an event, the sites around it wait on a
stack until their rates have been worked out again.

Weights are integers, so their total has no rounding error to build up.
"""

import math

import numpy as np

from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.bins import (
    BIN_COUNT,
    NO_BIN,
    TOTAL_WEIGHT,
    WAITING,
    Bins,
    bin_for,
    bins_with,
    empty_bins,
    is_full,
    members_of,
    pick,
    rebin,
    with_more_room,
)
from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, WALL
from mesa_swap.rules import lookup
from mesa_swap.rules.lookup import (
    DIVIDE,
    DONE,
    FATE,
    MISSED,
    MOVE,
    OWN_SHIFT,
    PAUSED,
    RateBounds,
    Tables,
)
from mesa_swap.state.arrays import (
    EVENTS,
    Arrays,
    change,
    code_at,
    degree,
    exchange,
    just_filled,
    neighbour,
)
from mesa_swap.state.compiled import at, inline, kernel, signed
from mesa_swap.state.stream import draw, load, split, store, uniform

# An event is a channel of `lookup`: MOVE or DIVIDE plus a direction, or FATE plus the new code.
NO_EVENT = -1
BIN_IS_FULL = PAUSED + 1  # one more reason for the kernel to return

# The effort of an event, and the most that a draw takes.
EVENT_COST = 40.0
EVENT_COST_IF_RULES_READ_NEIGHBOURS = 30.0  # The direct engine's draws are slower then.
DRAW_COST = 64
SITE_CHECK_COST = 3  # for each site, after an edit of the cells

_LOWEST_EXPONENT = -900  # It keeps the unit of weight far from underflow.


# A cell's events


@inline
def _find_direction(
    arrays: Arrays,
    tables: Tables,
    bins: Bins,
    site: int,
    first_channel: int,
    total: float,
    point: float,
) -> tuple[int, float]:
    """Go on with `_find_event` through the moves or the divisions, from the sum `total`."""
    here = bins.descriptions[at(site)]
    for direction in range(degree(arrays)):
        there = bins.descriptions[at(neighbour(arrays, site, direction))]
        rate = lookup.look_up(tables, first_channel + direction, here, there)
        if rate < 0:
            return first_channel + direction, rate
        total += rate
        if point < total:
            return first_channel + direction, total
    return NO_EVENT, total


@inline
def _find_event(
    arrays: Arrays, tables: Tables, bins: Bins, site: int, point: float
) -> tuple[int, float]:
    """Add up the rates of a cell's fates, moves and divisions until they pass `point`.

    Returns:
        The event that was reached, or NO_EVENT if the sum never passes; and the sum. That is
        negative if the tables lack a rate.
    """
    here = bins.descriptions[at(site)]
    code = here >> OWN_SHIFT
    total = 0.0
    fate = 0
    while tables.fate_bounds[at(code), at(fate)] < lookup.fate_bound(tables, code):
        new_code = tables.fates[at(code), at(fate)]
        rate = lookup.look_up(tables, FATE, here, new_code << OWN_SHIFT)
        if rate < 0:
            return FATE + new_code, rate
        total += rate
        if point < total:
            return FATE + new_code, total
        fate += 1
    event, total = _find_direction(arrays, tables, bins, site, MOVE, total, point)
    if event == NO_EVENT and tables.division_bounds[at(code)]:
        event, total = _find_direction(arrays, tables, bins, site, DIVIDE, total, point)
    return event, total


# Keeping the bins up to date


@inline
def _push(arrays: Arrays, bins: Bins, site: int, height: int) -> int:
    """Stack a site, unless it is a wall or is waiting already. Return the stack's new height."""
    # A branch here would often be mispredicted. So the site is always written, and is kept only
    # if the height then grows.
    is_new = (code_at(arrays, site) != WALL) & (not bins.is_waiting[at(site)])
    bins.waiting[at(height)] = site
    bins.is_waiting[at(site)] |= is_new
    return height + signed(is_new)


@inline
def _push_neighbours(arrays: Arrays, bins: Bins, start: int, height: int) -> int:
    """Stack the neighbours of the sites from `start` to the top. Return the new height."""
    new_height = height
    for index in range(start, height):
        site = signed(bins.waiting[at(index)])
        for direction in range(degree(arrays)):
            new_height = _push(arrays, bins, neighbour(arrays, site, direction), new_height)
    return new_height


@inline
def _mark_stale(arrays: Arrays, bins: Bins, site: int, target: int, reads_neighbours: bool) -> None:
    """Stack all sites whose rates may depend on two that have changed. The stack must be empty.

    A cell's rates follow from the descriptions of its site and of its neighbours. If rules read
    the neighbours, a description takes in those too, and a change is felt two steps away.
    """
    changed = _push(arrays, bins, site, 0)
    changed = _push(arrays, bins, target, changed)
    within_one_step = _push_neighbours(arrays, bins, 0, changed)
    to_describe = within_one_step if reads_neighbours else changed
    for index in range(to_describe):
        nearby = signed(bins.waiting[at(index)])
        bins.descriptions[at(nearby)] = lookup.describe(arrays, nearby)
    if reads_neighbours:
        bins.counters[WAITING] = _push_neighbours(arrays, bins, changed, within_one_step)
    else:
        bins.counters[WAITING] = within_one_step


@inline
def _rebin_waiting(arrays: Arrays, tables: Tables, bins: Bins, unit: float) -> int:
    """Put each waiting site in its bin. After an early return it goes on where it stopped."""
    while bins.counters[WAITING]:
        site = signed(bins.waiting[at(bins.counters[WAITING] - 1)])
        new_bin = NO_BIN
        if EMPTY < code_at(arrays, site) < WALL:
            _, rate = _find_event(arrays, tables, bins, site, math.inf)
            if rate < 0:
                return MISSED
            new_bin = bin_for(rate * (1 / unit))
        old_bin = signed(bins.bin_of[at(site)])
        if new_bin != old_bin:
            if new_bin != NO_BIN and is_full(bins, new_bin):
                return BIN_IS_FULL
            rebin(bins, site, old_bin, new_bin)
        bins.is_waiting[at(site)] = False
        bins.counters[WAITING] -= 1
    return DONE


@kernel
def _mark_edited(arrays: Arrays, bins: Bins) -> None:
    """Do as `_mark_stale` does, for each site whose code is no longer that of its description."""
    changed = bins.counters[WAITING]
    for site in range(len(bins.descriptions)):
        code = code_at(arrays, site)
        if code < WALL and code != bins.descriptions[at(site)] >> OWN_SHIFT:
            changed = _push(arrays, bins, site, changed)
    within_one_step = _push_neighbours(arrays, bins, 0, changed)
    for index in range(within_one_step):
        nearby = signed(bins.waiting[at(index)])
        bins.descriptions[at(nearby)] = lookup.describe(arrays, nearby)
    bins.counters[WAITING] = _push_neighbours(arrays, bins, changed, within_one_step)


@kernel
def _describe_all(arrays: Arrays, descriptions: np.ndarray) -> None:
    for site in range(len(descriptions)):
        if code_at(arrays, site) >= WALL:
            descriptions[site] = WALL << OWN_SHIFT
        else:
            descriptions[site] = lookup.describe(arrays, site)


# The loop


@inline
def _carry_out(
    arrays: Arrays, tables: Tables, bins: Bins, site: int, event: int, reads_neighbours: bool
) -> None:
    """Change the lattice by an event of the cell on `site`, and stack the sites that feel it."""
    if event >= FATE:
        target = site
        change(arrays, site, event - FATE)
    elif event >= DIVIDE:
        target = neighbour(arrays, site, event - DIVIDE)
        lookup.give_birth(arrays, tables, site, event - DIVIDE, target)
    else:
        target = neighbour(arrays, site, event - MOVE)
        exchange(arrays, site, event - MOVE, target)
        if code_at(arrays, site) == code_at(arrays, target):
            return  # A swap within a species changes no rate.
    _mark_stale(arrays, bins, site, target, reads_neighbours)


@kernel
def _run_events(
    arrays: Arrays,
    tables: Tables,
    bins: Bins,
    unit: float,
    reads_neighbours: bool,
    until: float,
    draws_left: np.ndarray,
) -> int:
    """Simulate up to the time `until`, in at most `draws_left[0]` draws.

    Returns:
        DONE at that time. PAUSED if the draws are used up or the lattice has filled. MISSED or
        BIN_IS_FULL if it must be called again once Python has added a rate or made room.
    """
    while True:
        status = _rebin_waiting(arrays, tables, bins, unit)
        if status != DONE:
            return status
        if draws_left[0] == 0 or just_filled(arrays):
            return PAUSED

        total_weight = bins.counters[TOTAL_WEIGHT]
        bits, stream = draw(load(arrays.stream))
        waiting_time = -math.log(1.0 - uniform(bits)) / (total_weight * unit)
        # Waiting has no memory, so an event that falls after `until` can simply be forgotten.
        if total_weight == 0 or arrays.clock[0] + waiting_time > until:
            store(arrays.stream, stream)
            arrays.clock[0] = until
            return DONE

        bits, stream = draw(stream)
        point_in_total, _ = split(bits, total_weight)
        site, bin_number = pick(bins, point_in_total)
        bits, stream = draw(stream)
        point_in_cell = uniform(bits) * (1 << bin_number) * unit
        event, rate_so_far = _find_event(arrays, tables, bins, site, point_in_cell)
        if rate_so_far < 0:  # The stream is not stored yet, so the same draws will be made again.
            return MISSED

        store(arrays.stream, stream)
        arrays.clock[0] += waiting_time
        draws_left[0] -= 1
        if event != NO_EVENT:  # Otherwise the point fell in what the rounding added.
            arrays.book[EVENTS] += 1
            _carry_out(arrays, tables, bins, site, event, reads_neighbours)


def _unit_of_weight(bounds: RateBounds) -> float:
    """The rate of weight 1: the power of two at which the top bin holds the highest rate."""
    highest = (bounds.move_bound + bounds.other_bound) * (1 + 1e-9)  # A sum may be rounded up.
    _, exponent = math.frexp(highest)
    return math.ldexp(1.0, max(exponent, _LOWEST_EXPONENT) - (BIN_COUNT - 1))


class RejectionFreeEngine(Engine):
    """The compiled engine that spends no time on attempts that would fail.

    Attributes:
        bins: The cells by rate, or None until it next runs.
    """

    name = "rejection_free"
    wins_when = "nearly all attempts fail"
    patience = 0.25
    bins: Bins | None = None
    _describes_neighbours = True  # Otherwise only the sites' own codes are kept up to date.

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self._parts = parts

    def cost(self, events: int, elapsed: float) -> float:
        """A fixed effort for each event, and a check of every site for each of the model's own."""
        _, bounds = self.rules.bounds
        each = EVENT_COST_IF_RULES_READ_NEIGHBOURS if bounds.reads_neighbours else EVENT_COST
        model_events = self._parts.model_events
        if model_events is None:
            return events * each
        check_count = sum(model_events.rates().values()) * elapsed
        return events * each + check_count * self.state.lattice.size * SITE_CHECK_COST

    def reset(self) -> None:
        """Drop the bins."""
        self.bins = None

    def notice_rules(self) -> None:
        """Have every site's bin checked. If no rate has changed, that leaves the run as it was."""
        bins = self.bins
        if bins is None:
            return
        codes = self.state.arrays.sites & CODE_MASK
        has_cell = (codes != EMPTY) & (codes < WALL)
        bins.is_waiting[:] = has_cell | (bins.bin_of != NO_BIN)
        sites = np.flatnonzero(bins.is_waiting)
        bins.waiting[: len(sites)] = sites
        bins.counters[WAITING] = len(sites)
        _describe_all(self.state.arrays, bins.descriptions)
        self._describes_neighbours = True

    def notice_edits(self) -> None:
        """Have the bins checked around each edit, with the same outcome as `notice_rules`."""
        bins = self.bins
        if bins is not None:
            _mark_edited(self.state.arrays, bins)
            bins.waiting[: bins.counters[WAITING]].sort()

    def snapshot(self) -> list[np.ndarray] | None:
        """The members of each bin. Their order is all that the lattice does not determine."""
        return None if self.bins is None else members_of(self.bins)

    def restore(self, stored: list[np.ndarray] | None) -> None:
        """Put the sites back in their bins, in the stored order."""
        self.bins = None
        if stored is not None:
            self.bins = bins_with(stored, self.state.lattice.size)
            self.notice_rules()

    def run(self, until: float, effort: int) -> None:
        """Run the kernel, and give it the rates and the room that it asks for."""
        if self.bins is None:
            self.bins = empty_bins(self.state.lattice.size)
            self.notice_rules()
        _, bounds = self.rules.bounds  # those for drawing cells
        if bounds.reads_neighbours and not self._describes_neighbours:
            self.notice_rules()  # An edit has brought in a species whose rules read them.
        self._describes_neighbours = bounds.reads_neighbours
        unit = _unit_of_weight(bounds)
        draws_left = np.array([effort // DRAW_COST + 1])
        while True:
            status = _run_events(
                self.state.arrays,
                self.rules.tables,
                self.bins,
                unit,
                bounds.reads_neighbours,
                until,
                draws_left,
            )
            if status == MISSED:
                self.rules.fill()
            elif status == BIN_IS_FULL:
                self.bins = with_more_room(self.bins)
            else:
                return
