"""Which agent stands for which cell of the arrays."""

from __future__ import annotations

import numbers
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import mesa
import numpy as np

from mesa_swap.agents import Cell, slot_of
from mesa_swap.bridge import groups
from mesa_swap.bridge.population import edits, storage, syncing, traits
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, WALL
from mesa_swap.rules import parameters
from mesa_swap.rules.classes import cell_classes, has_a_constructor
from mesa_swap.species import Species
from mesa_swap.state.arrays import NEXT_ID, TURNOVER
from mesa_swap.state.base import State
from mesa_swap.translation.columns import Columns
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

_LARGEST_ID = 2**63 - 1  # that the arrays can hold


class _PendingCell(NamedTuple):
    """A cell of the arrays whose agent is being made. An id of 0 stands for no ancestor."""

    slot: int
    unique_id: int
    parent_id: int
    founder_id: int
    species: Species


class Population:
    """The agents of one model.

    `Cell.__setattr__` reports every assignment to `assign`. So the bookkeeping here uses
    `object.__setattr__`, which passes it by.

    Attributes:
        model: The model.
        state: Its arrays.
        species: Its species. The code of `species[0]` is 1.
        codes: The code of each species, by name.
        has_agents: Whether the agents have been made.
        cells: The agents that are on the lattice, by slot.
        by_id: All agents that are cells, on the lattice or off it.
        columns: The cells' own attributes as arrays, for translated code.
        parameters: The names of the parameters that the cell classes declare, and of the rates of
            the model's own events.
        event_parameters: Those of them that are rates of the cells' events.
        stale_rates: The slots whose rates the Python engine must read again.
        own_state: The names of all attributes that have ever been set on a single cell.
        stamps: For each slot, the `syncing.stamp` of its agent, or 0 if it has none.
        synced_turnover: The count of births, deaths and switches that the agents know of.
        is_syncing: Whether they are catching up at this moment.
    """

    def __init__(self, model: SwapModel, state: State, species: tuple[Species, ...]) -> None:
        self.model = model
        self.state = state
        self.species = species
        self.codes = {each.name: code for code, each in enumerate(species, 1)}
        self.has_agents = False
        self.cells: dict[int, Cell] = {}
        self.by_id: dict[int, Cell] = {}
        self.columns = Columns()
        self.parameters: tuple[str, ...] = ()
        self.event_parameters: tuple[str, ...] = ()
        self.stale_rates: set[int] = set()
        self.own_state: set[str] = set()
        self.stamps = np.zeros(0, np.int64)
        self.synced_turnover = syncing.NEVER_SYNCED
        self.is_syncing = False
        self._pending: _PendingCell | None = None

    # Looking things up

    def resolve(self, species: Species | str) -> Species:
        """The model's own species, given its name or an equal one.

        Raises:
            ValueError: If the model has no such species.
        """
        name = species.name if isinstance(species, Species) else species
        checks.known("species", name, self.codes)
        own = self.species[self.codes[name] - 1]
        if isinstance(species, Species) and species != own:
            raise ValueError(f"{species!r} differs from the model's {own!r}")
        return own

    def species_in(self, slot: int) -> Species:
        """The species that the arrays give a cell. `state.site_of` must be up to date."""
        code = self.state.sites[self.state.site_of[slot]] & CODE_MASK
        return self.species[code - 1]

    def cell_at(self, site: int) -> Cell | None:
        """The agent on a site, or None if it is empty or blocked."""
        word = self.state.sites[site]
        if EMPTY < (word & CODE_MASK) < WALL:
            return self.cells[word >> CODE_BITS]
        return None

    def site_of(self, cell: Cell) -> int:
        """The site of a cell that is on the lattice."""
        self.state.locate()
        return self.state.site_of[slot_of(cell)]

    def position(self, slot: int) -> tuple[int, int] | None:
        """The (x, y) of the cell in a slot. Slot 0 stands for a cell that is off the lattice."""
        if slot == 0:
            return None
        self.state.locate()
        return self.state.lattice.position(self.state.site_of[slot])

    def parents_agree(self) -> bool:
        """Whether each agent has the `parent_id` that the arrays hold. A user may assign it."""
        parents = self.state.arrays.parents
        return all((cell.parent_id or 0) == parents[slot] for slot, cell in self.cells.items())

    @property
    def has_state_without_agents(self) -> bool:
        """Whether translated code has given cells attributes that new agents would lack."""
        if not self.columns.known_below:
            return False
        return bool(self.own_state) or any(has_a_constructor(each.cell) for each in self.species)

    # Linking agents to slots

    def attach(self, cell: Cell, slot: int) -> None:
        """Let an agent stand for the cell in this slot."""
        object.__setattr__(cell, "_slot", slot)
        self.cells[slot] = cell
        self.stamps[slot] = syncing.stamp(cell.unique_id, self.codes[cell.species.name])
        self.stale_rates.add(slot)

    def detach(self, cell: Cell) -> None:
        """Let an agent stand for no slot, as it is off the lattice."""
        slot = slot_of(cell)
        del self.cells[slot]
        self.stamps[slot] = 0
        self.stale_rates.add(slot)
        object.__setattr__(cell, "_slot", 0)

    def set_species(self, cell: Cell, species: Species) -> None:
        """Give an agent this species and its class, without changing the arrays."""
        if species.cell is not cell.species.cell:
            groups.change_class(cell, species.cell)
        object.__setattr__(cell, "species", species)
        slot = slot_of(cell)
        if slot:
            self.attach(cell, slot)

    # Making an agent. `Cell.__init__` calls `prepare`, and then Mesa's registration calls `enrol`.

    def make_agent(
        self, slot: int, cell_class: type[Cell] | None = None, is_set_up: bool = False
    ) -> Cell:
        """Make the agent for a cell that the arrays hold already.

        A user's `__init__` takes only the model and the species. So the slot and the ids wait in
        `_pending`, where `prepare` and `enrol` find them.

        Args:
            slot: Where the cell is.
            cell_class: The agent's class, if it is not that of its species.
            is_set_up: Whether translated code has run its `__init__`, which must not run again.
        """
        arrays = self.state.arrays
        species = self.species_in(slot)
        if cell_class is None:
            cell_class = species.cell
        lineage = arrays.ids.item(slot), arrays.parents.item(slot), arrays.founders.item(slot)
        self._pending = _PendingCell(slot, *lineage, species)
        try:
            if is_set_up:
                cell = object.__new__(cell_class)
                Cell.__init__(cell, self.model, species)
            else:
                cell = cell_class(self.model, species)
            if self._pending is not None:
                raise TypeError(f"{cell_class.__name__}.__init__ must call super().__init__")
        finally:
            self._pending = None
        return cell

    def prepare(self, cell: Cell, species: Species | str | None, early: tuple[str, ...]) -> None:
        """Give a new agent its species, before Mesa knows of the agent.

        Args:
            cell: The agent.
            species: What was passed to `Cell.__init__`.
            early: The attributes that were set before that call, and so have not been checked.
        """
        if self._pending is not None:
            species = self._pending.species
        elif species is not None:
            species = self.resolve(species)
        else:
            species = self._only_species_for(type(cell))
        if type(cell) is not species.cell:
            self.own_state.add("__class__")
        self.own_state.update(early)
        for name in early:
            object.__setattr__(cell, name, traits.checked(self, cell, name, getattr(cell, name)))
        object.__setattr__(cell, "species", species)

    def _only_species_for(self, cell_class: type[Cell]) -> Species:
        """The species of a new cell that was given none."""
        candidates = tuple(each for each in self.species if each.cell is cell_class)
        if not candidates:
            candidates = self.species
        if len(candidates) > 1:
            names = " or ".join(repr(each.name) for each in candidates)
            raise ValueError(f"name the new cell's species: {names}")
        return candidates[0]

    def enrol(self, agent: mesa.Agent) -> None:
        """Give an agent that Mesa has just registered its id, from the count that engines use."""
        pending = self._pending
        self._pending = None
        if pending is None:
            unique_id = self.state.book[NEXT_ID]
            self.state.book[NEXT_ID] += 1
        else:
            unique_id = pending.unique_id
        agent.unique_id = unique_id
        if not isinstance(agent, Cell):
            return

        self.by_id[unique_id] = agent
        if pending is not None:
            if pending.parent_id:
                object.__setattr__(agent, "parent_id", pending.parent_id)
            if pending.founder_id:
                object.__setattr__(agent, "_founder", pending.founder_id)
            self.attach(agent, pending.slot)

    def dismiss(self, agent: mesa.Agent) -> None:
        """Forget an agent that Mesa has just deregistered, and take it off the lattice."""
        if isinstance(agent, Cell):
            edits.lift(self, agent)
            self.by_id.pop(agent.unique_id, None)

    # Assignments

    def assign(self, cell: Cell, name: str, value: object) -> None:
        """Set an attribute of one cell, and see that the simulation takes notice."""
        if name == "species":
            edits.switch(self, cell, self._as_species(value))
            return
        if name == "__class__":
            groups.change_class(cell, value)
        else:
            object.__setattr__(cell, name, traits.checked(self, cell, name, value))
        if name == "founder_id":
            self._start_clone(cell, value)
        self.own_state.add(name)
        if name.endswith(("_rate", "_rates", "__class__")):
            self.stale_rates.add(slot_of(cell))

    def _as_species(self, value: object) -> Species | str:
        if isinstance(value, Species):
            return value
        return checks.known("species", value, self.codes)

    def _start_clone(self, cell: Cell, founder_id: object) -> None:
        """Let descendants inherit an assigned `founder_id`, if it is a valid id."""
        if not isinstance(founder_id, numbers.Integral) or not 0 < int(founder_id) <= _LARGEST_ID:
            return
        object.__setattr__(cell, "_founder", int(founder_id))
        slot = slot_of(cell)
        if slot:
            self.state.arrays.founders[slot] = founder_id

    def declare_parameters(self, given: Mapping[str, object], base: type) -> None:
        """Make the cells' parameters attributes of the model, whose class derives from `base`."""
        if not isinstance(given, Mapping):
            raise TypeError(
                f"parameters must be a dict, not {given!r}. In batch_run, list the dicts"
            )
        classes = cell_classes(self.species)
        declared = parameters.declared_parameters(classes)
        defaults = parameters.with_rates_of_events(declared, type(self.model))
        parameters.set_on_model(self.model, defaults, given, base)
        self.parameters = tuple(defaults)
        self.event_parameters = parameters.event_parameters(classes, declared)

    # How other packages reach `syncing`, `edits` and `storage`

    def make_agents(self) -> None:
        """Make the agents if they have not been made yet, and bring them up to date."""
        if self.has_agents:
            self.sync()
        else:
            syncing.make_agents(self)

    def sync(self) -> None:
        """Bring any agents up to date with what a compiled engine has done."""
        if (
            self.has_agents
            and self.synced_turnover != self.state.book[TURNOVER]
            and not self.is_syncing
        ):
            syncing.catch_up(self)

    def update_dead_agents(self, graves: np.ndarray) -> None:
        """Give the agents that translated code has removed their last species and attributes."""
        syncing.update_dead_agents(self, graves)

    def update_founders(self) -> None:
        """Give the agents the founders that translated code has assigned."""
        syncing.update_founders(self)

    def switch(self, cell: Cell, species: Species | str) -> None:
        """Change the species of a cell."""
        edits.switch(self, cell, species)

    def divide(self, mother: Cell, direction: int) -> Cell:
        """Place a daughter on the empty site in this direction, and return her."""
        return edits.divide(self, mother, direction)

    def replace_species(self, species: tuple[Species, ...]) -> None:
        """Take on new species with the same names."""
        edits.replace_species(self, species)

    def make_room(self, old_capacity: int) -> None:
        """Lengthen all that is indexed by slot, as the lattice has grown from so many slots."""
        capacity = len(self.state.site_of)
        self.columns.add_slots(old_capacity, capacity)
        if self.has_agents:
            self.stamps = np.append(self.stamps, np.zeros(capacity - old_capacity, np.int64))

    def snapshot(self) -> list[storage.StoredAgent] | None:
        """The agents for a checkpoint, or None if they have not been made."""
        return storage.snapshot(self)

    def forget_cells(self) -> None:
        """Drop the agents and the cells' own attributes, before the arrays are replaced."""
        storage.forget_cells(self)

    def restore(self, stored: Sequence[storage.StoredAgent] | None) -> list[Cell]:
        """Make the agents of a `snapshot`, after the arrays have been replaced."""
        return storage.restore(self, stored)
