"""A cell's life in the arrays of a translated program, as `bridge.population` has it in Python.

The changes to the state itself are those of `mesa_swap.state.arrays`, with `world` as the arrays.
This file adds what only a program keeps. A rule may hold on to a cell that is not on the lattice,
so each slot also has its cell's code (`world.codes`) and its stage of life (`world.stages`).
"""

from mesa_swap.agents import Cell
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, WALL
from mesa_swap.state.arrays import (
    NO_SLOT,
    X_AXIS,
    Y_AXIS,
    free_slot,
    inherit_lineage,
    inherit_track,
    occupy,
    switch_species,
    take_slot,
    vacate,
)
from mesa_swap.translation.library.graves import bury, is_buried
from mesa_swap.translation.library.primitives import require
from mesa_swap.translation.memory import cell_in, words, world
from mesa_swap.translation.world import FREE, MOST_TOUCHED, PLACED, TOUCHED

# The columns of `world.offspring`: the two codes after a division.
MOTHER_CODE, DAUGHTER_CODE = range(2)
# The columns of `world.rates`. SWITCH_RATE is the sum over all species that it can switch to.
MOVE_RATE, DIVISION_RATE, DEATH_RATE, SWITCH_RATE, ADHESION = range(5)
_RATE_COLUMNS = 5


def species_rate(code: int, column: int) -> float:
    """One of the rates of a species, or its adhesion."""
    return world.rates[_RATE_COLUMNS * code + column]


def touch(slot: int) -> None:
    """Have the cell's rates read again when the attempt ends."""
    if is_buried(slot):
        return
    count = world.notes[TOUCHED]
    require(count < MOST_TOUCHED)
    world.touched[count] = slot
    world.notes[TOUCHED] = count + 1


def is_placed(slot: int) -> bool:
    """Whether the cell is on the lattice."""
    return not is_buried(slot) and world.site_of[slot] != world.nowhere


def cell_at(site: int) -> Cell | None:
    """The cell on a site, if there is one."""
    require(not world.starting)  # While the first cells are set up, the later ones do not exist.
    word = world.sites[site]
    if EMPTY < word & CODE_MASK < WALL:
        return cell_in(word >> CODE_BITS)
    return None


def new_slot(code: int, stage: int) -> int:
    """Reserve a slot for a cell that has no site, no lineage and no attributes yet."""
    slot = take_slot(world)
    require(slot < world.capacity)
    world.codes[slot] = code
    world.stages[slot] = stage
    world.site_of[slot] = world.nowhere
    world.lifted[slot] = 0
    world.parents[slot] = 0
    world.founders[slot] = 0
    world.winding[slot, X_AXIS] = 0
    world.winding[slot, Y_AXIS] = 0
    for column in range(world.column_count):
        words(world.addresses[column])[slot] = 0
    touch(slot)
    return slot


def release(slot: int) -> None:
    """Free a removed cell's slot. If the cell has an agent, keep its last state for that."""
    if world.has_agents and world.ids[slot] < world.first_new:
        # While the agents are behind, a cell of an earlier step may have none. Its state goes to a
        # spare row, so that the journal fills just as it would otherwise.
        row = slot if world.ids[slot] < world.first_without_agent else NO_SLOT
        world.graves[row] = world.codes[slot]
        for column in range(world.column_count):  # The second half of a column is for the dead.
            values = words(world.addresses[column])
            values[world.capacity + row] = values[slot]
    bury(slot)
    world.stages[slot] = FREE
    free_slot(world, slot)


def put_on(slot: int, site: int) -> None:
    """Put a cell that is off the lattice on an empty site."""
    occupy(world, site, slot, world.codes[slot])


def lift(slot: int) -> None:
    """Take a cell off the lattice, if it is on it. Its track can later go on from where it was."""
    if is_placed(slot):
        site = world.site_of[slot]
        vacate(world, site)
        world.lifted[slot] = site
        touch(slot)


def switch(slot: int, code: int) -> None:
    """Give a cell another species, on the lattice or off it."""
    if is_placed(slot):
        switch_species(world, world.site_of[slot], code)
    world.codes[slot] = code
    touch(slot)


def place_daughter(mother: int, direction: int, target: int) -> int:
    """Divide the cell in the slot `mother`. Return the slot of a daughter yet to be set up."""
    code = world.codes[mother]
    if world.offspring[code, MOTHER_CODE] != code:
        switch(mother, world.offspring[code, MOTHER_CODE])
    daughter = new_slot(world.offspring[code, DAUGHTER_CODE], PLACED)
    put_on(daughter, target)
    inherit_lineage(world, daughter, mother)
    inherit_track(world, daughter, mother, world.site_of[mother], direction, target)
    world.mothers[daughter] = mother
    return daughter
