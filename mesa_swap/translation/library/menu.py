"""What a cell can attempt in a translated program, and how each attempt is made.

It follows `engines.python` function by function. The two are kept apart on purpose, as the tests
hold this one to that one.
"""

from collections.abc import Callable, Iterator
from typing import Any

from mesa_swap.agents import Cell, events_of
from mesa_swap.geometry.lattice import CODE_BITS, EMPTY, WALL
from mesa_swap.state.arrays import exchange, neighbour, position
from mesa_swap.translation.arithmetic import real
from mesa_swap.translation.attributes import own_attribute
from mesa_swap.translation.library.cell_members import (
    adopt,
    fate_probability,
    heritable_values,
    inherit,
    probability,
)
from mesa_swap.translation.library.cells import SWITCH_RATE, place_daughter, species_rate, switch
from mesa_swap.translation.library.primitives import (
    at_compile_time,
    by_case,
    is_unset,
    nth,
    present,
    require,
    unrolled,
)
from mesa_swap.translation.library.stream import uniform
from mesa_swap.translation.library.translated_move import TranslatedMove, TranslatedSite
from mesa_swap.translation.memory import cell_in, code_of, slot_of, species_with, world
from mesa_swap.translation.world import CHANCE, DEATH, DIRECTION, DIVISION, MOVE, SWITCH, WHAT

MenuEntry = tuple[float, int, Callable[[Cell, Any], None], int | str | None]
"""A rate; the action's number, for a hand-over; the function that makes it; and its argument."""


# Python answers these two during the translation, through `at_compile_time`.


def numbered(names: tuple[str, ...]) -> tuple[tuple[int, str], ...]:
    """Each name with its index, for a loop that is `unrolled`."""
    return tuple(enumerate(names))


def _has_event(cell_class: type[Cell], name: str) -> bool:
    return name in events_of(cell_class)


# The menu


def _switch_rates(cell: Cell) -> Iterator[tuple[float, int]]:
    """The rate and the new code of each switch: the cell's own, or else those of its species."""
    own = own_attribute(cell, "switch_rates")
    code = world.codes[slot_of(cell)]
    if not is_unset(own):
        for name, rate in present(own):
            yield rate, code_of(name)
    elif species_rate(code, SWITCH_RATE):
        code_count = len(world.names) + 1  # `world.switching` is [code, new code], flattened.
        for new_code in range(1, code_count):
            yield world.switching[code * code_count + new_code], new_code


def menu_of(cell: Cell) -> Iterator[MenuEntry]:
    """All that a cell can attempt. The actions are numbered as `World.latest_attempt` expects."""
    yield cell.move_rate, MOVE, _move, None
    yield cell.division_rate, DIVISION, _divide, None
    yield cell.death_rate, DEATH, _die, None
    for rate, new_code in _switch_rates(cell):
        yield rate, SWITCH + new_code - 1, _switch, new_code
    first_event = SWITCH + len(world.names)
    for index, name in unrolled(at_compile_time(numbered, world.events)):
        if at_compile_time(_has_event, type(cell), name):
            yield getattr(cell, name + "_rate"), first_event + index, _run_event, name


def attempt(cell: Cell, point: float) -> None:
    """Make the attempt at this point of a cell's rates. If it is past them all, do nothing."""
    for rate, action, make, argument in menu_of(cell):
        point -= real(rate)
        if point < 0:
            # All is drawn and noted first, so that Python can make the same attempt again.
            world.latest[WHAT] = action
            world.draws[DIRECTION] = uniform()
            world.draws[CHANCE] = uniform()
            make(cell, argument)
            return


# The attempts. A rule may itself move cells about. If it has changed the sites of the attempt, a
# `require` leaves the outcome to Python.


def _succeeds(answer: float) -> bool:
    """Whether the attempt succeeds, given its rule's answer."""
    return bool(world.draws[CHANCE] < probability(answer, None, None, None))


def _drawn_step(cell: Cell) -> tuple[int, int, int]:
    """The cell's site, the direction that was drawn, and the site to which that leads."""
    site = world.site_of[slot_of(cell)]
    direction = int(world.draws[DIRECTION] * len(world.ways))
    return site, direction, neighbour(world, site, direction)


def _move(cell: Cell, _: None) -> None:
    site, direction, target = _drawn_step(cell)
    word = world.sites[site]
    target_word = world.sites[target]
    if target_word == EMPTY:
        if _succeeds(cell.move_probability(TranslatedMove(site, cell, direction, target, None))):
            require(world.sites[site] == word and world.sites[target] == target_word)
            exchange(world, site, direction, target)
            cell.after_move(nth(world.directions, direction))
    elif target_word != WALL:
        partner = cell_in(target_word >> CODE_BITS)
        if _succeeds(cell.swap_probability(TranslatedMove(site, cell, direction, target, partner))):
            require(world.sites[site] == word and world.sites[target] == target_word)
            exchange(world, site, direction, target)
            cell.after_swap(partner)
            partner.after_swap(cell)


def _divide(cell: Cell, _: None) -> None:
    require(world.born)  # If the program can set up no daughter, the rest is not translated.
    site, direction, target = _drawn_step(cell)

    def give_birth(cell_class: type[Cell]) -> Cell:
        traits, attributes = heritable_values(cell, cell_class)
        daughter = adopt(place_daughter(slot_of(cell), direction, target))
        inherit(daughter, traits, attributes)
        return daughter

    if world.sites[target] != EMPTY:
        return
    if _succeeds(cell.division_probability(TranslatedMove(site, cell, direction, target, None))):
        require(world.site_of[slot_of(cell)] == site and world.sites[target] == EMPTY)
        cell.after_division(by_case(give_birth, type(cell)))


def _die(cell: Cell, _: None) -> None:
    site = world.site_of[slot_of(cell)]
    if _succeeds(fate_probability(cell, "death_probability", TranslatedSite(site))):
        cell.remove()
        cell.after_death(position(site, world.pitch))


def _switch(cell: Cell, new_code: int) -> None:
    previous = cell.species
    site = TranslatedSite(world.site_of[slot_of(cell)])
    if _succeeds(fate_probability(cell, "switch_probability", site, species_with(new_code))):
        switch(slot_of(cell), new_code)
        cell.after_switch(previous)


def _run_event(cell: Cell, name: str) -> None:
    getattr(cell, name)()
