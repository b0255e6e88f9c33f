"""The arrays that translated code works on during one step."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from mesa_swap.agents import Cell, events_of, slot_of
from mesa_swap.geometry.lattice import check_torus
from mesa_swap.species import Species, offspring_of
from mesa_swap.state.arrays import NEXT_ID, SLOTS
from mesa_swap.state.base import State
from mesa_swap.translation.codec import address_of
from mesa_swap.translation.columns import Columns

JOURNAL, ARENA, MOST_TOUCHED, BINS = 2**18, 2**20, 2**14, 128  # in words, cells and bins
FULL_ARENA = ARENA  # in bytes, and so an eighth of it: the model's lists have grown by so much

# A cell's stage. It has a slot from when it is made until the end of the attempt that removes it.
FREE, MADE, PLACED, LIVE, REMOVED = range(5)  # `Cell.__init__` makes the first two LIVE.
# The entries of `World.notes`.
TOUCHED, AGENTS, FLOOR, STARTED = range(4)
# Those of `World.latest`: the attempt's cell and its entry in the menu; and `World.draws`.
WHO, WHAT = range(2)
DIRECTION, CHANCE = range(2)
MOVE, DIVISION, DEATH, SWITCH = range(4)  # Further switches follow, and then the events.

# An attempt that is undone leaves these as they are.
FLEETING = {"stream", "clock", "latest", "draws", "touched", "order", "places", "bin_of"}
FLEETING |= {"bin_for", "ends", "bounds", "total", "shared"}


class Facts(NamedTuple):
    """What a program takes to be constant.

    Attributes:
        starting: Whether it sets up the first cells, and simulates nothing.
        born: The classes whose daughters it can set up.
    """

    starting: bool
    names: tuple[str, ...]
    classes: tuple[type[Cell], ...]
    kinds_of_species: tuple[type, ...]
    born: tuple[type[Cell], ...]
    events: tuple[str, ...]
    parameters: tuple[str, ...]
    event_parameters: tuple[str, ...]
    directions: tuple[tuple[float, float], ...]
    ways: tuple[int, ...]
    steps: tuple[Any, ...]
    spacing: float
    stagger: float


class World:
    """The library reads each attribute as `world.name`: a whole number, or an array.

    Args:
        cells: The agents by slot, or None if they have not been made.
        parameters: The names of all of them, and of those that are rates of events.
    """

    column_count = strays = listed = 0

    def __init__(
        self,
        model: Any,
        state: State,
        species: tuple[Species, ...],
        parameters: tuple[tuple[str, ...], tuple[str, ...]],
        columns: Columns,
        cells: Mapping[int, Cell] | None,
        starting: bool,
    ) -> None:
        self.model, self.grid, self.species = model, model.grid, species
        self.columns, self.cells, self.awake = columns, cells, cells is not None
        lattice, names = state.lattice, tuple(kind.name for kind in species)
        classes, tiling = tuple(kind.cell for kind in species), lattice.tiling
        self.facts = Facts(
            starting=starting,
            names=names,
            classes=classes,
            kinds_of_species=tuple(map(type, species)),
            born=tuple(dict.fromkeys(classes)),
            events=tuple(dict.fromkeys(name for kind in classes for name in events_of(kind))),
            parameters=parameters[0],
            event_parameters=parameters[1],
            directions=tiling.directions,
            ways=tuple(range(tiling.degree)),
            steps=tiling.steps,
            spacing=tiling.spacing,
            stagger=tiling.stagger,
        )
        state.locate()
        self.arrays = arrays = state.arrays
        vars(self).update(arrays._asdict(), stream=arrays.stream.view(np.int64))
        self.width, self.height, self.nowhere = lattice.width, lattice.height, lattice.nowhere
        self.wraps_x, self.wraps_y = check_torus(lattice.torus)
        self.joined_x, self.joined_y = lattice.joined

        self.rates = np.array([_rates(kind) for kind in (species[0], *species)])
        self.switching = np.zeros((len(names) + 1,) * 2)
        self.offspring = np.zeros((len(names) + 1, 2), np.int64)
        for code, kind in enumerate(species, 1):
            self.switching[code, [names.index(to) + 1 for to in kind.switch_rates]] = [
                *kind.switch_rates.values()
            ]
            self.offspring[code] = [
                names.index(n) + 1 for n in offspring_of(kind.name, kind.divides_into)
            ]

        self.capacity, used = len(arrays.ids), state.book[SLOTS] + 1
        self.first_new = state.book[NEXT_ID]
        self.codes, self.stages, self.bin_of, self.graves = np.zeros((4, self.capacity), np.uint8)
        self.order, self.places, self.lifted, self.mothers = np.zeros((4, self.capacity), np.int32)
        self.older, self.younger = np.zeros((2, self.capacity), np.int32)
        self.codes[:used] = arrays.sites[arrays.site_of[:used]]
        self.stages[:used] = (arrays.ids[:used] > 0) * (PLACED if starting else LIVE)
        self.slots = np.flatnonzero(self.stages[:used])
        self.touched = np.empty(MOST_TOUCHED, np.int32)
        self.bin_for, self.ends = np.zeros((2, BINS + 1), np.int64)
        self.bounds, self.shared = np.zeros(BINS + 1), np.zeros(len(parameters[1]) + 1)
        self.total, self.until, self.draws = np.zeros(1), np.zeros(1), np.zeros(2)
        self.latest, self.addresses = np.array([0, -1]), np.zeros(1, np.int64)
        self.effort, self.sorted = 0, False
        self._memory = np.empty(JOURNAL + ARENA, np.int64)
        self.journal = address_of(self._memory)
        self.arena = self.journal + 8 * JOURNAL
        self.notes = np.array([0, len(self.slots), self.arena, 0])

    def latest_attempt(self) -> tuple[Any, ...] | None:
        """Its cell's slot, its kind and name, and its random numbers, as Python would draw them."""
        menu = [("move", ""), ("division", ""), ("death", "")]
        menu += [("switch", name) for name in self.facts.names]
        menu += [("event", name) for name in self.facts.events]
        slot, entry = self.latest.tolist()
        return None if entry < 0 else (slot, *menu[entry], self.draws.tolist()[entry > DIVISION :])

    @property
    def all_are_listed(self) -> bool:
        return self.notes[AGENTS] == len(self.slots)

    def prepare(self, wanted: Container[Any]) -> None:
        """Work out what only some programs need, by the names that they read."""
        if "strays" in wanted or "all_are_listed" in wanted:
            by_age = self.slots[np.argsort(self.arrays.ids[self.slots], kind="stable")]
            found = np.searchsorted(self.arrays.ids[by_age], self.arrays.parents[by_age])
            self.mothers[by_age] = np.r_[by_age, 0][found]  # where to look for each one's parent
            if self.cells is not None:  # The user may have sorted or shuffled them.
                slots = (slot_of(cell) for cell in self.model.agents if isinstance(cell, Cell))
                by_age = np.fromiter(filter(None, slots), np.int64)
            ring, self.listed = np.r_[0, by_age], not self.facts.starting
            self.older[ring], self.younger[ring] = np.roll(ring, 1), np.roll(ring, -1)

    def classes_born_now(self, any_can_divide: bool) -> tuple[type[Cell], ...]:
        dividing = (
            code for code, k in enumerate(self.species, 1) if k.division_rate or any_can_divide
        )
        return tuple(
            dict.fromkeys(self.facts.classes[self.offspring[code, 1] - 1] for code in dividing)
        )


def _rates(kind: Species) -> list[float]:
    return [
        kind.move_rate,
        kind.division_rate,
        kind.death_rate,
        sum(kind.switch_rates.values()),
        kind.adhesion,
    ]
