"""From the arrays to the agents: catching up with the births, deaths and switches of an engine.

Moves need no work, as an agent reads its position from the arrays. For the rest, each slot has a
*stamp* made of its cell's id and code. Where the agents' stamps differ from the arrays', a cell has
been born, has died or has switched.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

import mesa
import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS
from mesa_swap.state.arrays import SLOTS, TURNOVER
from mesa_swap.utilities import memory
from mesa_swap.utilities.interrupts import HeldSignals
from mesa_swap.utilities.turns import in_a_shared_turn

if TYPE_CHECKING:
    from mesa_swap.bridge.population.base import Population

OneOrMany = TypeVar("OneOrMany", int, np.ndarray)

NEVER_SYNCED = -1  # It equals no count of births, deaths and switches.
BYTES_PER_AGENT = 600
AGENTS_AT_A_TIME = 10_000  # that are made between two chances for Ctrl-C


def stamp(unique_id: OneOrMany, code: OneOrMany) -> OneOrMany:
    """One number for a cell's id and the code of its species."""
    return (unique_id << CODE_BITS) | code


def clear_stamps(population: Population) -> None:
    """Note that no slot has an agent."""
    population.stamps = np.zeros(len(population.state.site_of), np.int64)


def make_agents(population: Population) -> None:
    """Make the agents for the first time, if they fit in memory."""
    count = int(population.state.arrays.counts.sum())
    remedy = "Read model.occupancy in place of the agents, and use rules that compile."
    memory.check_fits(f"{count:,} agents", count * BYTES_PER_AGENT, remedy)
    # Another thread may be in the middle of a translated step.
    in_a_shared_turn(_make_agents, population)


def _make_agents(population: Population) -> None:
    if not population.has_agents:
        clear_stamps(population)
        population.has_agents = True
    population.sync()


def catch_up(population: Population) -> None:
    """Remove, switch and make agents, until they match the arrays.

    If Ctrl-C breaks in, no agent is left half made, and the next call does the rest.
    """
    in_a_shared_turn(_catch_up, population)


def _catch_up(population: Population) -> None:
    try:
        population.is_syncing = True  # Each new agent would start another sync.
        _update_agents(population)
    finally:
        population.is_syncing = False


def _update_agents(population: Population) -> None:
    state = population.state
    ids = state.arrays.ids[: state.book[SLOTS] + 1]
    agents = population.cells
    changed = _changed_slots(population, ids)
    with HeldSignals() as signals:
        _remove_the_dead(population, changed, ids)
        for slot in changed:
            if slot in agents:
                population.set_species(agents[slot], population.species_in(slot))

        born = np.array([slot for slot in changed if slot not in agents], int)
        born = born[ids[born] > 0]
        is_set_up = ids[born] < population.columns.known_below
        _make_set_up_agents(population, born[is_set_up], signals)
    # The user's constructors may take any time, so Ctrl-C is not held back for them.
    for slot in born[~is_set_up].tolist():
        population.make_agent(slot)
    population.synced_turnover = state.book[TURNOVER]


def _changed_slots(population: Population, ids: np.ndarray) -> list[int]:
    """The slots whose stamps differ. They are ordered by id, so that agents are made in order."""
    codes = population.state.codes_of(np.arange(len(ids)))
    stamps_now = np.where(ids > 0, stamp(ids, codes), 0)
    changed = np.flatnonzero(stamps_now != population.stamps[: len(ids)])
    return changed[np.argsort(ids[changed], kind="stable")].tolist()


def _remove_the_dead(population: Population, slots: list[int], ids: np.ndarray) -> None:
    """Remove each agent whose slot is now unused, or holds another cell."""
    for slot in slots:
        cell = population.cells.get(slot)
        if cell is not None and cell.unique_id != ids.item(slot):
            population.detach(cell)
            mesa.Agent.remove(cell)  # A subclass's own `remove` has run already.


def _make_set_up_agents(population: Population, slots: np.ndarray, signals: HeldSignals) -> None:
    """Make agents for cells that translated code has set up, with the attributes that it gave."""
    for first in range(0, len(slots), AGENTS_AT_A_TIME):
        batch = slots[first : first + AGENTS_AT_A_TIME]
        cells = [population.make_agent(slot, is_set_up=True) for slot in batch.tolist()]
        population.columns.give(cells, batch, population.species)
        signals.run_handlers()


def update_dead_agents(population: Population, graves: np.ndarray) -> None:
    """Give the agents that translated code has removed the species and attributes that they had.

    Args:
        population: It still lists those agents under their slots.
        graves: For each slot, the code that its agent died with, or 0. It is cleared.
    """
    slots = graves[: population.state.book[SLOTS] + 1].nonzero()[0]
    if not len(slots):
        return
    cells = [population.cells[slot] for slot in slots.tolist()]
    rows = slots + len(graves)  # A cell that dies leaves its values in each column's second half.
    population.columns.give(cells, rows, population.species)
    for cell, code in zip(cells, graves[slots].tolist(), strict=True):
        species = population.species[code - 1]
        if cell.species is not species:
            population.set_species(cell, species)
    graves[slots] = 0


def update_founders(population: Population) -> None:
    """Copy each cell's founder from the arrays to its agent."""
    founders = population.state.arrays.founders
    for slot, cell in population.cells.items():
        object.__setattr__(cell, "_founder", int(founders[slot]))
