"""What translated code has done to the cells, and their agents have yet to be told.

Usually that is the work of one step. But while `advance_to` takes steps between which none of the
user's code runs, nobody can look at the agents or change them. They are then brought up to date
only once, and a cell that is born and dies meanwhile never gets an agent. Each step runs, and the
agents end, exactly as if they had been told at every step.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.bridge.groups import change_class
from mesa_swap.geometry.lattice import CODE_MASK
from mesa_swap.state.arrays import NEXT_ID, NO_SLOT, SLOTS

if TYPE_CHECKING:
    from mesa_swap.bridge.population.base import Population
    from mesa_swap.translation.program import Program
    from mesa_swap.translation.world import World


def can_span_steps(population: Population, program: Program) -> bool:
    """Whether this program's steps need nothing of the agents, and leave no other trace on them."""
    classes = program.facts.classes
    with_columns = {name for name in program.assigned if name in program.columns}
    return (
        not program.references  # These are read from the agents for each step,
        and not program.loops_over_agents  # and so is their order.
        and "parent_id" not in population.own_state
        and "founder_id" not in program.assigned
        # Otherwise a cell that is gone by the end might have added a name, or a group.
        and with_columns <= population.own_state
        and all(each in population.model._agents_by_type for each in classes)
        and not any(getattr(each, "_datasets", None) for each in classes)  # Mesa 3.5's
    )


class Backlog:
    """The changes to the cells since their agents were last up to date.

    Make it once the columns have been read from the agents, and before any attempt.

    Attributes:
        first_without_agent: The cells from this id on have been born since.
        other_agents: How many of the model's agents are no cells on the lattice.
    """

    def __init__(self, population: Population, world: World) -> None:
        self._population = population
        book = population.state.book
        used = book[SLOTS] + 1
        self.first_without_agent: int = book[NEXT_ID]
        self.other_agents = world.other_agents
        self._ids_before = population.state.arrays.ids[:used].copy()
        self._columns_before = population.columns.copy(used)
        self._graves = np.zeros(world.capacity, np.uint8)  # as `World.graves`, over all the steps
        self._joins: _GroupJoins | None = None

    def expect_more_steps(self, world: World) -> None:
        """Before the first attempt, prepare to span several steps."""
        if len(set(world.facts.classes)) > 1:
            self._joins = _GroupJoins(world)

    def note_step(self, world: World) -> None:
        """Take in a step, or the part of one that a session has made."""
        used = len(self._ids_before)
        self._graves[:used] |= world.graves[:used]
        self._graves[NO_SLOT] = 0  # Those without agents are left there.
        if self._joins:
            self._joins.note_step(world)

    def deliver(self) -> None:
        """Bring the agents up to date."""
        population = self._population
        columns = population.columns
        ids = population.state.arrays.ids
        ids_before = self._ids_before
        has_survived = (ids_before == ids[: len(ids_before)]) & (ids_before > 0)
        columns.originals.write_back()
        columns.give_changes(self._columns_before, population.cells, has_survived)
        population.update_dead_agents(self._graves)
        population.sync()  # It makes agents for the daughters, and removes those of the dead.
        if self._joins:
            for slot in self._joins.slots_in_order(ids):
                cell = population.cells[slot]
                change_class(cell, type(cell))  # This moves it to the end of its group.


class _GroupJoins:
    """When each cell joined its group in `agents_by_type`, on whose order a shuffle depends.

    After each step, the cells that were born or have changed class would join the ends of their
    groups, in the order of their ids.
    """

    def __init__(self, world: World) -> None:
        classes = world.facts.classes
        self._group_by_code = np.zeros(CODE_MASK + 1, np.uint8)  # A free slot may have any code.
        self._group_by_code[1 : len(classes) + 1] = [classes.index(each) for each in classes]
        self._groups = self._group_by_code[world.codes[: world.capacity]]  # by slot
        self._joined_in = np.zeros(world.capacity, np.int64)  # the step from 1, by slot
        self._steps = 0
        self._any_changed_class = False

    def note_step(self, world: World) -> None:
        self._steps += 1
        used = world.arrays.book[SLOTS] + 1
        ids = world.arrays.ids[:used]
        groups_now = self._group_by_code[world.codes[:used]]
        is_new = ids >= world.first_new
        has_changed_class = (groups_now != self._groups[:used]) & (ids > 0) & ~is_new
        self._joined_in[:used][is_new | has_changed_class] = self._steps
        self._groups[:used] = groups_now
        if has_changed_class.any():
            self._any_changed_class = True

    def slots_in_order(self, ids: np.ndarray) -> list[int]:
        """Those of the cells that have joined, unless they are in order already."""
        if not self._any_changed_class:
            return []
        slots = np.flatnonzero((self._joined_in > 0) & (ids > 0))
        return slots[np.lexsort((ids[slots], self._joined_in[slots]))].tolist()
