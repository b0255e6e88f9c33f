"""Gillespie's direct method over translated rules. It follows `bridge.python_engine`.

Cells are sorted into bins by their total rates, each within a factor of two. A draw picks a cell
as if all in its bin had the bin's highest rate, and is void for the share that it lacks. So it
takes the same time however many cells there are, and however widely their rates differ.
"""

from collections.abc import Iterator
from typing import Any

from mesa_swap.agents import events_of
from mesa_swap.geometry.lattice import CODE_BITS, EMPTY, WALL
from mesa_swap.state.arrays import (
    NEXT_ID,
    SLOTS,
    VACANT,
    WATCH_FULL,
    exchange,
    neighbour,
    position,
    turns,
)
from mesa_swap.translation.arithmetic import foreign, real
from mesa_swap.translation.attributes import own_attribute
from mesa_swap.translation.library.cells import (
    SWITCH_RATE,
    Move,
    Site,
    adopt,
    bequest,
    fate,
    inherit,
    is_placed,
    new_slot,
    probability,
    put_on,
    release,
    switch,
)
from mesa_swap.translation.library.intrinsics import (
    by_case,
    is_unset,
    nth,
    present,
    require,
    unrolled,
    worked_out,
)
from mesa_swap.translation.memory import cell_in, code_of, registers, slot_of, species_with, world
from mesa_swap.translation.world import (
    BINS,
    CHANCE,
    DEATH,
    DIRECTION,
    DIVISION,
    FLOOR,
    FULL_ARENA,
    LIVE,
    MOVE,
    PLACED,
    REMOVED,
    STARTED,
    SWITCH,
    TOUCHED,
    WHAT,
    WHO,
)
from mesa_swap.utilities.checks import MAX_RATE

WORK_FOR_ONE = 2**23  # rounds of loops in an attempt; Python takes over, and hears Ctrl-C
LOWEST_BIN = -80  # Rates below 2 to this power share one.


def simulate() -> None:
    registers.work = 0
    _begin()
    if not world.sorted:
        _sort_all()
    while registers.work < world.effort and world.notes[FLOOR] < world.arena + FULL_ARENA:
        _begin()
        total = world.total[0]
        # Waiting has no memory, so an event that falls after `until` is simply forgotten.
        time = world.clock[0] - foreign("log", float, 1.0 - _uniform()) / total if total else 1e999
        if time > world.until[0]:
            world.clock[0] = world.until[0]
            return
        world.clock[0] = time
        slot, point = _pick(_uniform() * total)
        if slot:
            world.latest[WHO] = slot
            _attempt(cell_in(slot), point)
            _settle()
        if world.book[WATCH_FULL] and not world.book[VACANT]:
            return


def start() -> None:
    """Set up the first cells, in the order of their ids."""
    registers.work = 0
    while registers.work < world.effort and world.notes[STARTED] < world.book[SLOTS]:
        _begin()
        world.notes[STARTED] += 1
        adopt(world.notes[STARTED])
        world.notes[TOUCHED] = 0


def _begin() -> None:
    registers.noted, registers.top = world.journal, world.notes[FLOOR]
    registers.limit = registers.work + WORK_FOR_ONE
    world.latest[WHAT] = -1


def _uniform() -> float:
    """From the state's stream, as `engines.compiled.draw` has it."""
    stream = world.stream
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    stream[0], stream[1] = b ^ b >> 11 & 0x1FFFFFFFFFFFFF, c * 9
    stream[2], stream[3] = (c << 24 | c >> 40 & 0xFFFFFF) + bits, counter + 1
    return (bits >> 11 & 0x1FFFFFFFFFFFFF) * 1.1102230246251565e-16  # 2**-53


# Attempts


def _has_event(kind: Any, name: str) -> bool:
    return name in events_of(kind)


def _switches(cell: Any) -> Iterator[Any]:
    own, code = own_attribute(cell, "switch_rates"), world.codes[slot_of(cell)]
    if not is_unset(own):
        for name, rate in present(own):
            yield rate, code_of(name)
    elif world.rates[5 * code + SWITCH_RATE]:
        for other in range(1, len(world.names) + 1):
            yield world.switching[code * (len(world.names) + 1) + other], other


def _menu(cell: Any) -> Iterator[Any]:
    """What a cell can attempt: its rate, its number, how to do it, and with what."""
    yield cell.move_rate, MOVE, _move, None
    yield cell.division_rate, DIVISION, _divide, None
    yield cell.death_rate, DEATH, _die, None
    for rate, code in _switches(cell):
        yield rate, SWITCH + code - 1, _switch, code
    for number, name in unrolled(worked_out(_numbered, world.events)):
        if worked_out(_has_event, type(cell), name):
            yield getattr(cell, name + "_rate"), SWITCH + len(world.names) + number, _act, name


def _numbered(names: tuple[str, ...]) -> tuple[Any, ...]:
    return tuple(enumerate(names))


def _attempt(cell: Any, point: float) -> None:
    for rate, number, act, detail in _menu(cell):
        point -= real(rate)
        if point < 0:
            world.latest[WHAT] = number
            world.draws[DIRECTION], world.draws[CHANCE] = _uniform(), _uniform()
            act(cell, detail)
            return


def _succeeds(chance: Any) -> bool:
    return bool(world.draws[CHANCE] < probability(chance, None, None, None))


def _aim(cell: Any) -> tuple[int, int, int]:
    site, way = world.site_of[slot_of(cell)], int(world.draws[DIRECTION] * len(world.ways))
    return site, way, neighbour(world, site, way)


def _move(cell: Any, _: None) -> None:
    site, way, target = _aim(cell)
    own, other = world.sites[site], world.sites[target]
    if other == EMPTY:
        if _succeeds(cell.move_probability(Move(site, cell, way, target, None))):
            require(world.sites[site] == own and world.sites[target] == other)
            exchange(world, site, way, target)
            cell.after_move(nth(world.directions, way))
    elif other != WALL:
        partner = cell_in(other >> CODE_BITS)
        if _succeeds(cell.swap_probability(Move(site, cell, way, target, partner))):
            require(world.sites[site] == own and world.sites[target] == other)
            exchange(world, site, way, target)
            cell.after_swap(partner)
            partner.after_swap(cell)


def _divide(cell: Any, _: None) -> None:
    require(world.born)
    site, way, target = _aim(cell)
    if world.sites[target] == EMPTY and _succeeds(
        cell.division_probability(Move(site, cell, way, target, None))
    ):
        require(world.site_of[slot_of(cell)] == site and world.sites[target] == EMPTY)
        cell.after_division(by_case(lambda kind: _give_birth(cell, kind, way, target), type(cell)))


def _give_birth(mother: Any, kind: Any, way: int, target: int) -> Any:
    (rates, others), own = bequest(mother, kind), slot_of(mother)
    code, parent = world.codes[own], world.ids[own]
    if world.offspring[code, 0] != code:
        switch(own, world.offspring[code, 0])
    slot = new_slot(world.offspring[code, 1], PLACED)
    world.ids[slot], world.parents[slot] = world.book[NEXT_ID], parent
    world.founders[slot], world.mothers[slot] = world.founders[own] or parent, own
    world.book[NEXT_ID] += 1
    put_on(slot, target)
    world.winding[slot, 0], world.winding[slot, 1] = world.winding[own, 0], world.winding[own, 1]
    if (seam := world.site_of[own] + world.offsets[way]) != target:
        across, up = turns(world, seam, target)
        world.winding[slot, 0] += across
        world.winding[slot, 1] += up
    daughter = adopt(slot)
    inherit(daughter, rates, others)
    return daughter


def _die(cell: Any, _: None) -> None:
    site = world.site_of[slot_of(cell)]
    if _succeeds(fate(cell, "death_probability", Site(site))):
        cell.remove()
        cell.after_death(position(site, world.pitch))


def _switch(cell: Any, code: int) -> None:
    previous, site = cell.species, Site(world.site_of[slot_of(cell)])
    if _succeeds(fate(cell, "switch_probability", site, species_with(code))):
        switch(slot_of(cell), code)
        cell.after_switch(previous)


def _act(cell: Any, name: str) -> None:
    getattr(cell, name)()


def _settle() -> None:
    """Take in the cells that an attempt has made, removed or given other rates."""
    if world.notes[TOUCHED]:
        for place in range(world.notes[TOUCHED]):
            slot = world.touched[place]
            require(world.stages[slot] != LIVE or is_placed(slot))  # Only Python keeps such cells.
            _sort(slot)
            if world.stages[slot] == REMOVED:
                release(slot)
        world.notes[TOUCHED] = 0
        _add_up()
    if world.event_parameters and _shared_rates_have_changed():
        _sort_all()


def _shared_rates_have_changed() -> bool:
    changed = False
    for number, name in unrolled(worked_out(_numbered, world.event_parameters)):
        rate = real(getattr(world.model, name))
        changed, world.shared[number] = changed or rate != world.shared[number], rate
    return changed


# The bins. `order` lists the cells bin by bin, and bin b ends at `ends[b]`. Bin 0 is for none.


def _pick(point: float) -> tuple[int, float]:
    """A cell's slot, or 0, and a point below the highest rate in its bin."""
    for number in range(1, world.bin_for[BINS] + 1):
        first, bound = world.ends[number - 1], world.bounds[number]
        count = world.ends[number] - first
        if point < count * bound:
            return world.order[first + int(_uniform() * count)], _uniform() * bound
        point -= count * bound
    return 0, 0.0


def _sort_all() -> None:
    _shared_rates_have_changed()
    for slot in range(1, world.book[SLOTS] + 1):
        registers.limit += 4 * BINS
        _sort(slot)
    _add_up()


def _add_up() -> None:
    total = 0.0
    for number in range(1, world.bin_for[BINS] + 1):
        count = world.ends[number] - world.ends[number - 1]
        if not count:
            world.bounds[number] = 0.0
        total += count * world.bounds[number]
    world.total[0] = total


def _sort(slot: int) -> None:
    """Put a cell in the bin for its rates."""
    total, number = 0.0, 0
    if world.stages[slot] == LIVE:
        for rate, _, _, _ in _menu(cell_in(slot)):
            require(0 <= rate <= MAX_RATE)
            total += real(rate)
    if total:
        power = max(int(foreign("logb", float, total)) - LOWEST_BIN, 0)
        number = world.bin_for[power]
        if not number:  # Bins are numbered as they are first needed. The last entry counts them.
            number = world.bin_for[power] = world.bin_for[BINS] = world.bin_for[BINS] + 1
            world.ends[number] = world.ends[number - 1]
        world.bounds[number] = max(world.bounds[number], total)
    if number != world.bin_of[slot]:
        _shift(slot, world.bin_of[slot], number)


def _shift(slot: int, old: int, new: int) -> None:
    """Move the gap that a cell leaves, by one cell for each bin, to where it belongs."""
    beyond = world.bin_for[BINS] + 1
    gap = world.places[slot] if old else world.ends[beyond - 1]
    number, goal = old or beyond, new or beyond
    while number != goal:
        if number < goal:
            world.ends[number] -= 1
            edge, number = world.ends[number], number + 1
        else:
            edge, number = world.ends[number - 1], number - 1
            world.ends[number] += 1
        if edge != gap:
            world.order[gap] = world.order[edge]
            world.places[world.order[gap]], gap = gap, edge
    world.order[gap], world.places[slot], world.bin_of[slot] = slot, gap, new
