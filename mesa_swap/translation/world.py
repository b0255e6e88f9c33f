"""The run-time environment of translated code: all that it sees of a model during one step.

The library reads `world.name`. If that is a field of `Facts`, it is a compile-time constant. Any
other is an attribute of the `World`, and is passed for each step. These names are looked up as
text, so search `library/` before you change one.
"""

import operator
from collections.abc import Container, Hashable
from dataclasses import fields
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mesa_swap.agents import Cell, events_of, slot_of
from mesa_swap.geometry.lattice import check_torus
from mesa_swap.geometry.tiling import Step, Tiling
from mesa_swap.species import Species, offspring_of
from mesa_swap.state.arrays import NEXT_ID, SLOTS
from mesa_swap.state.base import State
from mesa_swap.translation.codec import WORD, address_of
from mesa_swap.translation.columns import Columns

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

JOURNAL = 2**18  # words in the undo log; see `prelude.py`
ARENA = 2**20  # words in which translated code allocates its lists and arrays
FULL_ARENA = ARENA * WORD // 8  # bytes: once the model's lists fill so many, they are written back
MOST_TOUCHED = 2**14  # cells whose rates one attempt may change
SMALL_CAPACITY = 2**14  # slots: up to so many, clearing the arrays is quicker than making them
BINS = 128  # into which `library/loop.py` sorts the cells by their total rates

# A cell's stage. It has a slot from when it is made until the end of the attempt that removes it.
FREE = 0  # The slot has no cell.
MADE = 1  # The user's code has made it, and `Cell.__init__` has yet to run.
PLACED = 2  # The engine has put it on the lattice, and `Cell.__init__` has yet to run.
LIVE = 3
REMOVED = 4
# Only a cell in a grave has these two: see `references.py`.
STRAY = 5  # It is alive, and off the lattice.
OUTDATED = 6  # It is removed, and its species has since been replaced.

# The entries of `World.notes`.
TOUCHED = 0  # the number of slots in `World.touched`
AGENTS = 1  # the length of `model.agents`
FLOOR = 2  # the address in the arena from which it is free again after each attempt
STARTED = 3  # how many of the first cells have been set up

# The entries of `World.latest`.
WHO = 0  # the slot of the cell that makes the attempt
WHAT = 1  # the number of its action, or `_NO_ATTEMPT`
_NO_ATTEMPT = -1

# The entries of `World.draws`, which are uniform in [0, 1).
DIRECTION = 0  # picks the neighbouring site
CHANCE = 1  # decides whether the attempt succeeds

# The numbers of the actions. There is a switch to each species. Then come the events of the cells,
# and last those of the model.
MOVE, DIVISION, DEATH, SWITCH = range(4)
MODEL_EVENT = "event of the model"

# Writes to these arrays are not put in the journal, so undoing an attempt leaves them as they are.
NOT_JOURNALED = {
    *("stream", "clock", "latest", "draws", "touched"),
    *("order", "places", "bin_of", "bin_for", "ends", "bounds", "total", "shared"),
}

_fields_of = operator.attrgetter(*(field.name for field in fields(Species)))


class Facts(NamedTuple):
    """What is compiled into a program as constants. It is valid only for worlds with equal facts.

    Attributes:
        starting: Whether it sets up the first cells, and simulates nothing.
        names: The name of each species.
        classes: The class of each species' cells.
        kinds_of_species: The class of each species itself, which is `Species` or a subclass.
        born: The classes of cells whose `__init__` is translated, so that they can be born.
        events: The names of the events of all the classes of cells.
        model_events: The names of the model's own events.
        left_to_python: Those of them that are not translated, and are handed over when they come.
        parameters: The names of the parameters that the cells' classes declare.
        event_parameters: Those of them that are rates of events.
        directions: The unit vector of each direction on the lattice.
        ways: The number of each direction.
        steps: For even columns and for odd ones, the change of (x, y) in each direction.
        spacing: The distance between columns.
        stagger: How much lower the odd columns lie. It is 0 for squares.
    """

    starting: bool
    names: tuple[str, ...]
    classes: tuple[type[Cell], ...]
    kinds_of_species: tuple[type[Species], ...]
    born: tuple[type[Cell], ...]
    events: tuple[str, ...]
    model_events: tuple[str, ...]
    left_to_python: tuple[str, ...]
    parameters: tuple[str, ...]
    event_parameters: tuple[str, ...]
    directions: tuple[tuple[float, float], ...]
    ways: tuple[int, ...]
    steps: tuple[tuple[Step, ...], ...]
    spacing: float
    stagger: float


class DrawnAttempt(NamedTuple):
    """An attempt that machine code has drawn, in the terms of the Python engine.

    Attributes:
        slot: That of the cell that makes it, if a cell does.
        action: "move", "division", "death", "switch", "event" or `MODEL_EVENT`.
        name: That of the new species or of the event, and otherwise "".
        draws: The uniform random numbers, in the order in which the Python engine asks for them.
    """

    slot: int
    action: str
    name: str
    draws: list[float]


class World:
    """A model's arrays, and the engine's working memory.

    `begin_step` makes it ready for a step. A small one serves for more steps while it `fits`.

    Each attribute that the library reads is a whole number or an array. Besides those that are
    assigned here, there are all the fields of `state.arrays.Arrays`, such as `sites` and `ids`.
    An array that is indexed by a species' code has an unused row 0.

    Args:
        model: The model that is simulated.
        state: Its arrays, which translated code changes in place.
        species: Its species.
        parameters: The names of all the cells' parameters, and of those that are rates of events.
        starting: Whether the first cells are to be set up, and nothing simulated.
        model_events: The names of the model's own events.
    """

    # `References` replaces these, for a program that keeps cells. The first five are by row.
    grave_of = row_of = dead_ids = dead_parents = dead_founders = next_grave = np.zeros(0, np.int64)
    last_grave = 0

    def __init__(
        self,
        model: "SwapModel",
        state: State,
        species: tuple[Species, ...],
        parameters: tuple[tuple[str, ...], tuple[str, ...]],
        starting: bool,
        model_events: tuple[str, ...],
    ) -> None:
        self.model = model
        self.species = species
        self._state = state
        self._lattice = state.lattice
        self._made_from = _settings_of(species, parameters, starting)
        facts = _facts_of(species, parameters, state.lattice.tiling, starting)
        self._all_facts = facts if starting else facts._replace(model_events=model_events)
        self.facts = self._all_facts  # `narrowing.py` may leave parts out, for one step.

        self.arrays = state.arrays
        vars(self).update(state.arrays._asdict())
        self.stream = state.arrays.stream.view(np.int64)  # Translated code has no unsigned words.

        lattice = state.lattice
        self.width, self.height = lattice.width, lattice.height
        self.nowhere = lattice.nowhere  # the site of a cell that is off the lattice
        self.wraps_x, self.wraps_y = check_torus(lattice.torus)  # whether positions wrap round
        self.joined_x, self.joined_y = lattice.joined  # whether cells can step across the edges

        self._tabulate_species()
        self._to_clear: list[np.ndarray] = []
        self._allocate_cell_arrays()
        self._allocate_bins()
        self._allocate_working_memory()
        self._addresses: dict[str, tuple[list[np.ndarray], np.ndarray]] = {}

    def _zeros(self, length: int, dtype: type = np.float64) -> np.ndarray:
        """Make an array that is all zeros at the start of each step."""
        array: np.ndarray = np.zeros(length, dtype)
        self._to_clear.append(array)
        return array

    def _tabulate_species(self) -> None:
        names = self.facts.names
        rows = len(names) + 1
        unused_row = self.species[0]
        self.rates = np.array([_rates_of(species) for species in (unused_row, *self.species)])
        self.switching = np.zeros((rows, rows))  # the rate from one species to another
        self.offspring = np.zeros((rows, 2), np.int64)  # the codes of a mother and her daughter
        for code, species in enumerate(self.species, 1):
            for name, rate in species.switch_rates.items():
                self.switching[code, names.index(name) + 1] = rate
            offspring = offspring_of(species.name, species.divides_into)
            self.offspring[code] = [names.index(name) + 1 for name in offspring]

    def _allocate_cell_arrays(self) -> None:
        """Make the arrays that are indexed by slot."""
        capacity = len(self.arrays.ids)
        self.capacity = capacity
        self.codes = self._zeros(capacity, np.uint8)  # of the cells' species
        self.stages = self._zeros(capacity, np.uint8)
        self.graves = self._zeros(capacity, np.uint8)  # the last code of an agent that was removed
        self.lifted = self._zeros(capacity, np.int32)  # the last site of a cell off the grid
        self.mothers = self._zeros(capacity, np.int32)  # the slot in which a cell's parent may be

        # A doubly linked ring of the cells in the order of `model.agents`, from and to slot 0.
        self.older = self._zeros(capacity, np.int32)
        self.younger = self._zeros(capacity, np.int32)

        # The session fills these in, so that the library can clear or copy all of a slot's words.
        self.addresses = np.zeros(1, np.int64)  # of the columns
        self.column_count = 0
        self.originals: np.ndarray = self.addresses  # It also gives the table of `kept.Originals`,
        self.original_width = 0  # and the number of words in each of its rows.

    def _allocate_bins(self) -> None:
        """Make the arrays in which `library/loop.py` sorts the cells by their total rates."""
        self.order = self._zeros(self.capacity, np.int32)  # the slots, bin by bin
        self.places = self._zeros(self.capacity, np.int32)  # each slot's index in `order`
        self.bin_of = self._zeros(self.capacity, np.uint8)  # each slot's bin
        self.bin_for = self._zeros(BINS + 1, np.int64)  # the bin for each power of two
        self.ends = self._zeros(BINS + 1, np.int64)  # where each bin ends in `order`
        self.bounds = self._zeros(BINS + 1)  # the highest rate in each bin
        self.total = self._zeros(1)  # the sum of those bounds over all cells
        self.touched = np.empty(MOST_TOUCHED, np.int32)  # the slots to sort again after an attempt
        self.shared = self._zeros(len(self.facts.event_parameters) + 1)  # their values when sorted

    def _allocate_working_memory(self) -> None:
        # When to return to Python: see `ProgramSession.run`.
        self.until = self._zeros(1)
        self.effort = 0

        # The attempt that is being made, in case it is handed over.
        self.latest = self._zeros(2, np.int64)
        self.draws = self._zeros(2)

        self.notes = self._zeros(4, np.int64)

    # A step

    def begin_step(self, columns: Columns, cells: dict[int, Cell] | None, others: int) -> None:
        """Take in the cells as they are now.

        Args:
            columns: The cells' own attributes.
            cells: The agents by slot, or None if they have not been made.
            others: How many of the model's agents are no cells on the lattice.
        """
        self.facts = self._all_facts
        self.grid = self.model.grid
        self.columns = columns
        self.cells = cells
        self.has_agents = cells is not None  # whether there are agents
        self.other_agents = others
        self.strays = 0  # how many of those are cells, which have no slot
        self.listed = False  # whether the ring is kept up to date; see `prepare`
        self.sorted = False  # whether the cells are in their bins

        self._state.locate()
        arrays = self.arrays
        self.first_new = arrays.book[NEXT_ID]  # Cells from this id on are born in this step.
        self.first_without_agent = self.first_new  # It is less if the agents are behind.
        used = arrays.book[SLOTS] + 1
        self.codes[:used] = arrays.sites.take(arrays.site_of[:used])  # The low byte is the code.
        self.slots = (arrays.ids[:used] > 0).nonzero()[0]  # those with a cell as the step begins
        self.stages[self.slots] = PLACED if self.facts.starting else LIVE

        self.memory = np.empty(JOURNAL + ARENA, np.int64)
        self.journal = address_of(self.memory)
        self.arena = self.journal + JOURNAL * WORD
        self.notes[AGENTS] = len(self.slots) + others
        self.notes[FLOOR] = self.arena
        self.latest[WHAT] = _NO_ATTEMPT

    @property
    def is_worth_keeping(self) -> bool:
        """Whether to use it for the next step. `References` replaces some of its arrays."""
        return self.capacity <= SMALL_CAPACITY and not self.last_grave

    def free_memory(self) -> None:
        """Let go of the journal and the arena, which are large, once the step is written back."""
        del self.memory

    def fits(
        self,
        species: tuple[Species, ...],
        parameters: tuple[tuple[str, ...], tuple[str, ...]],
        starting: bool,
    ) -> bool:
        """Whether, after `clear`, it is just like a new world with these arguments."""
        return (
            self.arrays is self._state.arrays
            and self._lattice is self._state.lattice
            and self.species is species
            and self._made_from == _settings_of(species, parameters, starting)
        )

    def clear(self) -> None:
        """Remove all traces of the last step."""
        for array in self._to_clear:
            array.fill(0)

    def addresses_of(self, role: str, arrays: list[np.ndarray]) -> np.ndarray:
        """Return the addresses of some of our arrays, which are never resized in place.

        It keeps the arrays alive, and the answer for as long as this role has the very same ones.
        """
        if role in self._addresses:
            known, addresses = self._addresses[role]
            if len(known) == len(arrays) and all(map(operator.is_, known, arrays)):
                return addresses
        addresses = np.array([address_of(array) for array in arrays], np.int64)
        self._addresses[role] = arrays, addresses
        return addresses

    @property
    def all_are_listed(self) -> bool:
        """Whether every one of the model's agents is a cell on the lattice, as the step begins."""
        return self.notes[AGENTS] == len(self.slots)

    def prepare(self, wanted: Container[Hashable]) -> None:
        """Fill in the arrays that only some programs need, as that takes a sort of all cells.

        Args:
            wanted: The keys of the program's table. One that uses `cell.parent` reads `strays`,
                and one that loops over `model.agents` reads `all_are_listed`.
        """
        if "strays" not in wanted and "all_are_listed" not in wanted:
            return
        by_id = self.slots[np.argsort(self.arrays.ids[self.slots], kind="stable")]
        self._find_mothers(by_id)
        if "all_are_listed" not in wanted:
            return
        if self.cells is None:
            self._link_cells(by_id)
        else:  # The user may have sorted or shuffled the agents.
            slots = (slot_of(agent) for agent in self.model.agents if isinstance(agent, Cell))
            self._link_cells(np.fromiter(filter(None, slots), np.int64))

    def _find_mothers(self, by_id: np.ndarray) -> None:
        """If a parent is gone, this gives another cell's slot. So the library checks the id."""
        ranks = np.searchsorted(self.arrays.ids[by_id], self.arrays.parents[by_id])
        self.mothers[by_id] = np.append(by_id, 0)[ranks]  # A rank may be one past the last cell.

    def _link_cells(self, slots: np.ndarray) -> None:
        ring = np.append(0, slots)
        self.older[ring] = np.roll(ring, 1)
        self.younger[ring] = np.roll(ring, -1)
        self.listed = not self.facts.starting

    def latest_attempt(self) -> DrawnAttempt | None:
        """Return the attempt that was last begun, or None if the last draw led to none."""
        slot, number = self.latest.tolist()
        if number == _NO_ATTEMPT:
            return None
        actions = [("move", ""), ("division", ""), ("death", "")]
        actions += [("switch", name) for name in self.facts.names]
        actions += [("event", name) for name in self.facts.events]
        actions += [(MODEL_EVENT, name) for name in self.facts.model_events]
        action, name = actions[number]

        direction, chance = self.draws.tolist()
        draws = [direction, chance] if number in (MOVE, DIVISION) else [chance]
        return DrawnAttempt(slot, action, name, draws)

    def classes_born_now(self, any_can_divide: bool) -> tuple[type[Cell], ...]:
        """Return the classes of the daughters that can be born at the present rates.

        Args:
            any_can_divide: Whether cells may have division rates of their own.
        """
        classes = []
        for code, species in enumerate(self.species, 1):
            if species.division_rate or any_can_divide:
                _mother, daughter = self.offspring[code]
                classes.append(self.facts.classes[daughter - 1])
        return tuple(dict.fromkeys(classes))


def _settings_of(
    species: tuple[Species, ...],
    parameters: tuple[tuple[str, ...], tuple[str, ...]],
    starting: bool,
) -> tuple[object, ...]:
    """Return all that a world's facts and rates are made from, apart from the lattice."""
    described = [(type(each), events_of(each.cell), _fields_of(each)) for each in species]
    return starting, parameters, described


def _facts_of(
    species: tuple[Species, ...],
    parameters: tuple[tuple[str, ...], tuple[str, ...]],
    tiling: Tiling,
    starting: bool,
) -> Facts:
    all_parameters, event_parameters = parameters
    classes = tuple(each.cell for each in species)
    events: list[str] = []
    for cell_class in classes:
        events.extend(events_of(cell_class))
    return Facts(
        starting=starting,
        names=tuple(each.name for each in species),
        classes=classes,
        kinds_of_species=tuple(type(each) for each in species),
        born=tuple(dict.fromkeys(classes)),
        events=tuple(dict.fromkeys(events)),
        model_events=(),
        left_to_python=(),
        parameters=all_parameters,
        event_parameters=event_parameters,
        directions=tiling.directions,
        ways=tuple(range(tiling.degree)),
        steps=tiling.steps,
        spacing=tiling.spacing,
        stagger=tiling.stagger,
    )


def _rates_of(species: Species) -> list[float]:
    """Return a row of `World.rates`. `library/cells.py` names its columns."""
    return [
        species.move_rate,
        species.division_rate,
        species.death_rate,
        sum(species.switch_rates.values()),
        species.adhesion,
    ]
