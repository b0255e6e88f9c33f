"""Keeps Mesa's agents and the arrays telling the same story.

The arrays hold the state. Agents are made when someone first asks for them, and from then on
births, deaths and switches in a compiled engine reach them at the end of each step.
"""

import copy
import numbers
from collections.abc import Mapping
from typing import Any

import mesa
import numpy as np

from mesa_swap.agents import TRAITS, Cell, SwitchRates, events_of, slot_of
from mesa_swap.bridge import groups
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, WALL
from mesa_swap.rules import classes
from mesa_swap.species import Species, offspring_of
from mesa_swap.state import arrays as kernels
from mesa_swap.state.arrays import NEXT_ID, SLOTS, TURNOVER
from mesa_swap.state.base import State
from mesa_swap.translation.columns import Columns
from mesa_swap.utilities import checks, memory
from mesa_swap.utilities.interrupts import HeldSignals
from mesa_swap.utilities.turns import in_a_shared_turn

BYTES_PER_AGENT = 600
AGENTS_AT_A_TIME = 10_000  # that are made between two chances for Ctrl-C
_NO_PENDING_CELL = (0, 0, 0, 0)
_TAKEN = ("steps", "time", "running", "random", "rng", "scheduler")  # besides those of the class
_YIELDED = ("lattice", "clones")  # The model has these, unless the user has a use for the name.


class Population:
    def __init__(self, model: Any, state: State, species: tuple[Species, ...]) -> None:
        self.model, self.state, self.species = model, state, species
        self.codes = {kind.name: code for code, kind in enumerate(species, 1)}
        self.cells: dict[int, Cell] = {}  # by slot
        self.by_id: dict[int, Cell] = {}  # on the lattice or off it
        self.awake = False
        self.columns = Columns()  # cells' own attributes, for translated code
        self.parameters: tuple[str, ...] = ()  # those that the cells' classes declare
        self.event_parameters: tuple[str, ...] = ()  # those of them that are rates of events
        self.retimed: set[int] = set()  # slots whose rates the Python engine must read again
        self.own_state: set[str] = set()  # the attributes ever set on a single cell
        self._mirrored = np.zeros(0, np.int64)  # for each slot, its agent's id and code
        self._turnover = -1
        self._syncing = False
        self._pending = _NO_PENDING_CELL  # the slot, id, parent and founder of the agent being made

    def declare_parameters(self, given: Mapping[str, Any], base: type) -> None:
        """Make the cells' parameters attributes of the model, whose class derives from `base`."""
        if not isinstance(given, Mapping):
            raise TypeError(
                f"parameters must be a dict, not {given!r}. In batch_run, list the dicts"
            )
        model, kinds = self.model, {kind.cell: None for kind in self.species}
        declared = classes.declared_parameters(kinds)
        for name in given:
            checks.known("parameter of the cells", name, declared)
        for name, default in declared.items():
            ours = hasattr(base, name) or isinstance(getattr(type(model), name, 0), property)
            if (ours and name not in _YIELDED) or name in _TAKEN or name.startswith("_"):
                raise ValueError(f"a parameter cannot be named {name!r}: the model uses that")
            held = name in vars(model) if name in _YIELDED else hasattr(model, name)
            if name in given or not held:
                setattr(model, name, given[name] if name in given else copy.deepcopy(default))
        self.parameters = tuple(declared)
        self.event_parameters = classes.event_parameters(kinds, declared)

    # From the arrays to the agents

    def wake(self) -> None:
        """Make the agents, if they have not been made yet."""
        if self.awake:
            self.sync()
            return
        cells = int(self.state.arrays.counts.sum())
        mend = "Read model.occupancy in place of the agents, and use rules that compile."
        memory.check_fits(f"{cells:,} agents", cells * BYTES_PER_AGENT, mend)
        in_a_shared_turn(self._wake)  # Another thread may be in the middle of a translated step.

    def _wake(self) -> None:
        if not self.awake:
            self._mirrored = np.zeros(len(self.state.site_of), np.int64)
            self.awake = True
        self.sync()

    @property
    def has_dormant_state(self) -> bool:
        """Whether translated code has given cells what new agents would lack."""
        constructed = any(classes.has_a_constructor(kind.cell) for kind in self.species)
        return bool(self.columns.known_below and (constructed or self.own_state))

    def sync(self) -> None:
        """Catch up with a compiled engine."""
        state = self.state
        if not self.awake or self._turnover == state.book[TURNOVER] or self._syncing:
            return
        in_a_shared_turn(self._sync)

    def _sync(self) -> None:
        try:
            self._syncing = True
            self._catch_up()
        finally:
            self._syncing = False

    def _catch_up(self) -> None:
        """If Ctrl-C breaks in, no agent is left half made, and the next `sync` does the rest."""
        state = self.state
        ids = state.arrays.ids[: state.book[SLOTS] + 1]
        now = np.where(ids > 0, ids << CODE_BITS | state.codes_of(np.arange(len(ids))), 0)
        changed = np.flatnonzero(now != self._mirrored[: len(ids)])
        changed = changed[np.argsort(ids[changed], kind="stable")].tolist()
        with HeldSignals() as signals:
            for slot in changed:
                if (cell := self.cells.get(slot)) and cell.unique_id != ids[slot]:
                    self._detach(cell)
                    mesa.Agent.remove(cell)  # A subclass's own `remove` has run already.
            for slot in changed:
                if slot in self.cells:
                    self._become(self.cells[slot], self._species_in(slot))
            new = np.array([slot for slot in changed if ids[slot] and slot not in self.cells], int)
            set_up = new[ids[new] < self.columns.known_below]
            for first in range(0, len(set_up), AGENTS_AT_A_TIME):
                slots = set_up[first : first + AGENTS_AT_A_TIME]
                cells = [self._adopt(slot, set_up=True) for slot in slots.tolist()]
                self.columns.give(cells, slots, self.species)
                signals.hear()
        for slot in new[len(set_up) :].tolist():  # The user's constructors may take any time.
            self._adopt(slot)
        self._turnover = state.book[TURNOVER]

    def tell_the_dead(self, graves: np.ndarray) -> None:
        """Give agents that translated code has removed the codes and attributes that they had."""
        slots = np.flatnonzero(graves)
        cells = [self.cells[slot] for slot in slots.tolist()]
        self.columns.give(cells, slots + len(graves), self.species)
        for cell, code in zip(cells, graves[slots].tolist(), strict=True):
            self._become(cell, self.species[code - 1])
        graves[slots] = 0

    def tell_of_founders(self) -> None:
        for slot, cell in self.cells.items():
            object.__setattr__(cell, "_founder", int(self.state.arrays.founders[slot]))

    def parents_agree(self) -> bool:
        parents = self.state.arrays.parents
        return all((cell.parent_id or 0) == parents[slot] for slot, cell in self.cells.items())

    def snapshot(self) -> list[tuple[int, str, int]] | None:
        """Each agent's id, species and slot, or None if they have not been made."""
        if not self.awake:
            return None
        return [(cell.unique_id, cell.species.name, slot_of(cell)) for cell in self.model.agents]

    def forget_cells(self) -> None:
        """Drop the agents and the cells' own attributes, before the arrays are replaced."""
        if self.awake:
            self.model.remove_all_agents()
        self.columns = Columns()

    def restore(self, stored: list[tuple[int, str, int]] | None) -> list[Cell]:
        """Make the agents of a `snapshot`, without their classes' `__init__`."""
        self.awake, cells = stored is not None, []
        self._mirrored = np.zeros(len(self.state.site_of), np.int64)
        self._turnover = self.state.book[TURNOVER] if self.awake else -1
        self.state.locate()
        next_id = self.state.book[NEXT_ID]
        for identity, name, slot in stored or ():
            cells.append(object.__new__(self.resolve(name).cell))
            self.state.book[NEXT_ID] = identity
            Cell.__init__(cells[-1], self.model, name)
            if slot:
                if self.state.arrays.ids[slot] != identity or self._species_in(slot).name != name:
                    raise ValueError("the checkpoint's cells do not fit its lattice")
                self._attach(cells[-1], slot)
        self.state.book[NEXT_ID] = next_id
        return cells

    def _species_in(self, slot: int) -> Species:
        return self.species[(self.state.sites[self.state.site_of[slot]] & CODE_MASK) - 1]

    def _adopt(self, slot: int, kind: Any = None, set_up: bool = False) -> Cell:
        """Make the agent for a cell that the arrays hold. `set_up` skips its `__init__`."""
        arrays, species = self.state.arrays, self._species_in(slot)
        kind = kind or species.cell
        identity, parent = int(arrays.ids[slot]), int(arrays.parents[slot])
        self._pending = slot, identity, parent, int(arrays.founders[slot])
        try:
            if set_up:
                Cell.__init__(cell := object.__new__(kind), self.model, species)
            else:
                cell = kind(self.model, species)
            if self._pending is not _NO_PENDING_CELL:
                raise TypeError(f"{kind.__name__}.__init__ must call super().__init__")
        finally:
            self._pending = _NO_PENDING_CELL
        return cell

    def _attach(self, cell: Cell, slot: int) -> None:
        object.__setattr__(cell, "_slot", slot)
        self.cells[slot] = cell
        self._mirrored[slot] = cell.unique_id << CODE_BITS | self.codes[cell.species.name]
        self.retimed.add(slot)

    def _detach(self, cell: Cell) -> None:
        del self.cells[slot := slot_of(cell)]
        self._mirrored[slot] = 0
        self.retimed.add(slot)
        object.__setattr__(cell, "_slot", 0)

    def _become(self, cell: Cell, species: Species) -> None:
        if species.cell is not cell.species.cell:
            groups.change_class(cell, species.cell)
        object.__setattr__(cell, "species", species)
        if slot := slot_of(cell):
            self._attach(cell, slot)

    def _caught_up(self) -> None:
        """Note a change that was made to the arrays and the agents together."""
        self.state.edits += 1
        self._turnover = self.state.book[TURNOVER]

    # What agents call

    def resolve(self, species: Species | str) -> Species:
        name = species.name if isinstance(species, Species) else species
        found = self.species[self.codes[checks.known("species", name, self.codes)] - 1]
        if isinstance(species, Species) and species != found:
            raise ValueError(f"{species!r} differs from the model's {found!r}")
        return found

    def prepare(self, cell: Cell, species: Species | str | None, early: tuple[str, ...]) -> None:
        """Give a new agent its species, and check what was set `early`, before Mesa knows it."""
        if self._pending is not _NO_PENDING_CELL:
            species = self._species_in(self._pending[0])
        elif species is not None:
            species = self.resolve(species)
        else:
            fitting = [kind for kind in self.species if kind.cell is type(cell)] or self.species
            if len(fitting) > 1:
                names = " or ".join(repr(kind.name) for kind in fitting)
                raise ValueError(f"name the new cell's species: {names}")
            species = fitting[0]
        if type(cell) is not species.cell:
            self.own_state.add("__class__")
        self.own_state.update(early)
        for name in early:
            object.__setattr__(cell, name, self._checked(cell, name, getattr(cell, name)))
        object.__setattr__(cell, "species", species)

    def enrol(self, agent: Any) -> None:
        """Give an agent that Mesa has just registered its id, from the count that engines use."""
        (slot, identity, parent, founder), self._pending = self._pending, _NO_PENDING_CELL
        if not slot:
            identity = self.state.book[NEXT_ID]
            self.state.book[NEXT_ID] += 1
        agent.unique_id = identity
        if isinstance(agent, Cell):
            self.by_id[identity] = agent
            if parent:
                object.__setattr__(agent, "parent_id", parent)
            if founder:
                object.__setattr__(agent, "_founder", founder)
            if slot:
                self._attach(agent, slot)

    def dismiss(self, agent: Any) -> None:
        if isinstance(agent, Cell):
            self.lift(agent)
            self.by_id.pop(agent.unique_id, None)

    def position(self, slot: int) -> tuple[int, int] | None:
        if not slot:
            return None
        self.state.locate()
        return self.state.lattice.position(self.state.site_of[slot])

    def assign(self, cell: Cell, name: str, value: Any) -> None:
        """Set an attribute of one cell, and see that the simulation takes notice."""
        if name == "species":
            self.switch(cell, value)
            return
        if name == "__class__":
            groups.change_class(cell, value)
        else:
            object.__setattr__(cell, name, self._checked(cell, name, value))
        if name == "founder_id" and isinstance(value, numbers.Integral) and 0 < int(value) < 2**63:
            object.__setattr__(cell, "_founder", int(value))
            self.state.arrays.founders[slot_of(cell)] = value if slot_of(cell) else 0
        self.own_state.add(name)
        if name.endswith(("_rate", "_rates", "__class__")):
            self.retimed.add(slot_of(cell))

    def _checked(self, cell: Cell, name: str, value: Any) -> Any:
        if name == "adhesion":
            return checks.probability(name, value)
        if name == "switch_rates":
            return SwitchRates({self.resolve(to).name: r for to, r in SwitchRates(value).items()})
        return checks.rate(name, value) if self._is_trait(cell, name) else value

    @staticmethod
    def _is_trait(cell: Cell, name: str) -> bool:
        return name in TRAITS or (name.endswith("_rate") and name[:-5] in events_of(type(cell)))

    def _own_traits(self, cell: Cell) -> list[str]:
        if not self.own_state:
            return []
        return [name for name in vars(cell) if self._is_trait(cell, name)]

    # Edits. Each checks first and changes after, so that a failed one leaves the model whole.

    def cell_at(self, site: int) -> Cell | None:
        word = self.state.sites[site]
        return self.cells[word >> CODE_BITS] if EMPTY < word & CODE_MASK < WALL else None

    def site_of(self, cell: Cell) -> int:
        self.state.locate()
        return self.state.site_of[slot_of(cell)]

    def place(self, cell: Cell, site: int) -> None:
        code, parent = self.codes[cell.species.name], cell.parent_id or 0
        mother = self.by_id.get(parent)
        if mother and not cell._founder:  # It was given a parent by hand.
            object.__setattr__(cell, "_founder", mother._founder or parent)
        lineage = cell.unique_id, int(parent), cell._founder
        self._attach(cell, kernels.add_by_hand(self.state.arrays, site, code, lineage))
        if before := cell._lifted_from:
            self.state.wind_towards(slot_of(cell), before)
        self._caught_up()

    def lift(self, cell: Cell) -> None:
        if slot_of(cell):
            object.__setattr__(cell, "_lifted_from", self.state.unwrapped(slot_of(cell)))
            kernels.change_by_hand(self.state.arrays, self.site_of(cell), EMPTY)
            self._detach(cell)
            self._caught_up()

    def exchange(self, site: int, target: int) -> None:
        cells = [cell for cell in (self.cell_at(site), self.cell_at(target)) if cell]
        before = [self.state.unwrapped(slot_of(cell)) for cell in cells]
        self.state.exchange(site, target)
        for cell, position in zip(cells, before, strict=True):
            self.state.wind_towards(slot_of(cell), position)
        self.state.edits += 1

    def switch(self, cell: Cell, species: Species | str) -> None:
        species = self.resolve(species)
        if slot_of(cell):
            kernels.change_by_hand(self.state.arrays, self.site_of(cell), self.codes[species.name])
            self._caught_up()
        self._become(cell, species)

    def divide(self, mother: Cell, direction: int) -> Cell:
        site, species = self.site_of(mother), mother.species
        target = self.state.neighbour(site, direction)
        if not slot_of(mother) or self.state.sites[target] != EMPTY:
            raise RuntimeError("division_probability changed the lattice; use a hook or an @event")
        names = (*self._own_traits(mother), *mother.inherits)
        inherited = {name: copy.copy(getattr(mother, name)) for name in names}
        own, hers = (self.codes[n] for n in offspring_of(species.name, species.divides_into))
        slot = kernels.divide_by_hand(self.state.arrays, site, direction, (own, hers))
        self._become(mother, self.species[own - 1])
        self._caught_up()
        kind = type(mother) if own == hers else self.species[hers - 1].cell
        try:
            daughter = self._adopt(slot, kind)
        except BaseException:
            if slot in self.cells:
                self.cells[slot].remove()
            else:
                kernels.change_by_hand(self.state.arrays, target, EMPTY)
            self.switch(mother, species)
            raise
        for name, value in inherited.items():
            setattr(daughter, name, value)
        return daughter

    def replace_species(self, species: tuple[Species, ...]) -> None:
        if [kind.name for kind in species] != list(self.codes):
            raise ValueError(f"the species must keep their names and order: {list(self.codes)}")
        if self.columns.may_hold_species():
            self.wake()  # The columns keep a species as its code, which is about to mean another.
        self.species = species
        for cell in self.by_id.values():
            self._become(cell, self.resolve(cell.species.name))
