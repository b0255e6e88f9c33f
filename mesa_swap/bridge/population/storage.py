"""The agents in a checkpoint. `io/checkpoint.py` stores their attributes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from mesa_swap.agents import Cell, slot_of
from mesa_swap.bridge.population.syncing import NEVER_SYNCED, clear_stamps
from mesa_swap.state.arrays import NEXT_ID, TURNOVER
from mesa_swap.translation.columns import Columns

if TYPE_CHECKING:
    from mesa_swap.bridge.population.base import Population

# An agent's id, the name of its species, and its slot, which is 0 off the lattice.
StoredAgent = tuple[int, str, int]


def snapshot(population: Population) -> list[StoredAgent] | None:
    """The agents in Mesa's order, or None if they have not been made."""
    if not population.has_agents:
        return None
    return [(cell.unique_id, cell.species.name, slot_of(cell)) for cell in population.model.agents]


def forget_cells(population: Population) -> None:
    """Drop the agents and the cells' own attributes."""
    if population.has_agents:
        population.model.remove_all_agents()
    population.columns = Columns()


def restore(population: Population, stored: Sequence[StoredAgent] | None) -> list[Cell]:
    """Make the agents of a `snapshot`, without running their classes' `__init__`.

    Raises:
        ValueError: If they do not match the arrays, which must have been restored first.
    """
    state = population.state
    clear_stamps(population)
    state.locate()
    if stored is None:
        population.has_agents = False
        population.synced_turnover = NEVER_SYNCED
        return []

    population.has_agents = True
    population.synced_turnover = state.book[TURNOVER]
    next_id = state.book[NEXT_ID]
    cells = [_restore_agent(population, *agent) for agent in stored]
    state.book[NEXT_ID] = next_id
    return cells


def _restore_agent(population: Population, unique_id: int, species: str, slot: int) -> Cell:
    state = population.state
    cell = object.__new__(population.resolve(species).cell)
    state.book[NEXT_ID] = unique_id  # A new agent takes the next id.
    Cell.__init__(cell, population.model, species)
    if slot:
        if state.arrays.ids[slot] != unique_id or population.species_in(slot).name != species:
            raise ValueError("the checkpoint's cells do not fit its lattice")
        population.attach(cell, slot)
    return cell
