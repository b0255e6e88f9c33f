"""Gillespie's direct method over real agents. It serves any rule, and is the one to read first.

Each cell has a *menu* of what it can attempt (to move, divide, die, switch species, or run one of
its `@event` methods), each at a rate. With R as the sum of all the rates of all cells:

1. The time to the next attempt is exponential, with mean 1/R.
2. The cell and the entry of its menu are drawn in proportion to their rates.
3. A move or a division draws its direction uniformly.
4. The cell's rule gives the probability that the attempt succeeds. If it does, the state is
   changed and the cell's hook is called.

The model's own events are appointments, as they are for the table engines. A hook may change their
rates or schedule a call, so the engine asks the agenda before each attempt.
"""

from collections.abc import Iterator
from math import inf, log
from random import Random

import numpy as np

from mesa_swap.agents import Cell, events_of, rule_of
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.live_move import LiveMove, LiveSite
from mesa_swap.engines.weights import NO_ITEM, Weights
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.moves import checked
from mesa_swap.species import Species
from mesa_swap.state.arrays import EVENTS
from mesa_swap.utilities.turns import in_a_shared_turn

ATTEMPT_COST = 256  # the effort of one attempt

Menu = tuple[tuple[float, str, str], ...]
"""For each thing that a cell can attempt: the running sum of the rates, the action, and a name.

The name is that of the new species for a "switch", and that of the method for an "event". The
entries are plain tuples, as those are the fastest to unpack.
"""


def _rates_of(cell: Cell) -> Iterator[tuple[float, str, str]]:
    """The rate, the action and the name of each thing that a cell can attempt."""
    yield cell.move_rate, "move", ""
    yield cell.division_rate, "division", ""
    yield cell.death_rate, "death", ""
    for name, rate in cell.switch_rates.items():
        yield rate, "switch", name
    for name in events_of(type(cell)):
        yield getattr(cell, f"{name}_rate"), "event", name


def _menu_of(cell: Cell) -> Menu:
    entries = []
    total = 0.0
    for rate, action, name in _rates_of(cell):
        if rate:
            total += rate
            entries.append((total, action, name))
    return tuple(entries)


class _Replay(Random):
    """A generator that gives out numbers which another engine has drawn."""

    def __init__(self, draws: Iterator[float]) -> None:
        self._draws = draws

    def random(self) -> float:
        return next(self._draws)


class PythonEngine(Engine):
    """The engine that calls the cells' methods in Python."""

    name = "python"
    reads_tables = False

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self.population = parts.population
        self._agenda = parts.agenda
        self.random = Random(int(generator.integers(2**63)))
        self._offsets = self.state.lattice.offsets
        self._directions = self.state.lattice.tiling.directions
        self._shared_rates: list[float] = []  # the latest values of `population.event_parameters`
        self.reset()

    def reset(self) -> None:
        """Have every cell's rates read again."""
        self._weights = Weights()  # the total rate in each slot
        self._menus: dict[int, Menu] = {NO_ITEM: ()}  # by slot
        self.population.stale_rates.update(self.population.cells)

    def notice_rules(self) -> None:
        """Start afresh. Edits need no notice, as the population lists them in `stale_rates`."""
        self.reset()

    def notice_growth(self) -> None:
        """Take the new offsets. The cells keep their slots, and so their rates."""
        self._offsets = self.state.lattice.offsets

    def reseed(self, seed: int) -> None:
        """Seed its own generator."""
        self.random.seed(seed)

    def snapshot(self) -> Random:
        """Its generator. The rates can be read from the cells again."""
        return self.random

    def restore(self, stored: Random) -> None:
        """Take on the stored generator."""
        self.random = stored
        self.reset()

    # The loop

    def run(self, until: float, effort: int) -> None:
        """Make attempts one by one, while no other thread runs a translated step."""
        in_a_shared_turn(self._run, until, effort)

    def _run(self, until: float, effort: int) -> None:
        self.population.make_agents()
        self.state.locate()
        # Local names are faster than attributes.
        random = self.random.random
        find = self._weights.find
        menus = self._menus
        clock = self.state.clock
        cells = self.population.cells
        stale_slots = self.population.stale_rates
        has_shared_rates = bool(self.population.event_parameters)
        appointments = self._agenda.appointments
        degree = len(self._offsets)

        time = clock[0]
        total_rate = self._read_rates()
        attempts = 0
        for attempts in range(effort // ATTEMPT_COST + 1):  # noqa: B007 (it is read afterwards)
            if has_shared_rates:
                self._follow_shared_rates()
            if stale_slots:  # A cell has come, gone, or changed a rate.
                total_rate = self._read_rates()
                if self.state.just_filled:
                    break
            if appointments and self._agenda.next_time() < until:
                break

            time = time - log(1.0 - random()) / total_rate if total_rate else inf
            if time > until:  # Waiting has no memory, so this attempt can simply be forgotten.
                clock[0] = until
                break
            clock[0] = time

            slot, point = find(random() * total_rate)
            for running_sum, action, name in menus[slot]:
                if point < running_sum:
                    if action == "move":  # It is by far the commonest, and is spared a call.
                        self._move(cells[slot], slot, int(random() * degree))
                    else:
                        self._act(cells[slot], slot, action, name)
                    break
        self.state.book[EVENTS] += attempts

    def attempt(self, slot: int, kind: str, name: str, draws: list[float]) -> None:
        """Make one attempt that another engine has drawn.

        Args:
            slot: The cell's slot.
            kind: The action, as in a `Menu`.
            name: The new species or the event's method, if the action has one.
            draws: The uniform numbers for the direction, if the action has one, and for success.
        """
        self.population.make_agents()
        cell = self.population.cells[slot]
        own_generator = self.random
        self.random = _Replay(iter(draws))
        try:
            in_a_shared_turn(self._act, cell, slot, kind, name)
        finally:
            self.random = own_generator

    # The rates

    def _follow_shared_rates(self) -> None:
        """Notice a change of a model's parameter that is the rate of an event.

        Nothing tells of such a change, and a hook can make one at any time.
        """
        population = self.population
        rates = [getattr(population.model, name) for name in population.event_parameters]
        if rates != self._shared_rates:
            self._shared_rates = rates
            population.stale_rates.update(population.cells)

    def _read_rates(self) -> float:
        """Renew the menu of each cell whose rates may have changed. Return the total rate."""
        # Cells that are alike share one menu, which then stays in the processor's cache.
        distinct: dict[Menu, Menu] = {}
        for slot in self.population.stale_rates:
            cell = self.population.cells.get(slot)
            menu = () if cell is None else _menu_of(cell)
            self._menus[slot] = distinct.setdefault(menu, menu)
            cell_rate = 0.0
            if menu:
                cell_rate, _, _ = menu[-1]
            self._weights[slot] = cell_rate
        self.population.stale_rates.clear()
        return self._weights.total()

    # The attempts

    def _act(self, cell: Cell, slot: int, action: str, name: str) -> None:
        if action == "move":
            self._move(cell, slot, self._draw_direction())
        elif action == "division":
            self._divide(cell, slot, self._draw_direction())
        elif action == "death":
            self._die(cell, slot)
        elif action == "switch":
            self._switch(cell, slot, name)
        else:
            getattr(cell, name)()

    def _draw_direction(self) -> int:
        return int(self.random.random() * len(self._offsets))

    def _move(self, cell: Cell, slot: int, direction: int) -> None:
        """Attempt to hop to an empty site, or to swap with the cell there."""
        state = self.state
        population = self.population
        site = state.site_of[slot]
        # This is `state.neighbour`, written out to learn whether the step crosses a seam.
        target = site + self._offsets[direction]
        word = state.sites[target]
        crosses_seam = word & CODE_MASK == SEAM
        if crosses_seam:
            target = word >> CODE_BITS
            word = state.sites[target]
        if word == WALL:
            return

        partner = None if word == EMPTY else population.cells[word >> CODE_BITS]
        move = LiveMove(population, cell, site, direction, target, partner)
        if partner is None:
            chance = checked(cell.move_probability(move), cell, "move_probability", move)
        else:
            chance = checked(cell.swap_probability(move), cell, "swap_probability", move)
        if self.random.random() >= chance:
            return

        state.exchange(site, target)
        if crosses_seam:
            state.wind(site, direction, target)
        if partner is None:
            cell.after_move(self._directions[direction])
        else:
            cell.after_swap(partner)
            partner.after_swap(cell)

    def _divide(self, cell: Cell, slot: int, direction: int) -> None:
        """Attempt to put a daughter on the next site, which must be empty."""
        site = self.state.site_of[slot]
        target = self.state.neighbour(site, direction)
        if self.state.sites[target] != EMPTY:
            return
        move = LiveMove(self.population, cell, site, direction, target, None)
        chance = checked(cell.division_probability(move), cell, "division_probability", move)
        if self.random.random() < chance:
            daughter = self.population.divide(cell, direction)
            cell.after_division(daughter)

    def _die(self, cell: Cell, slot: int) -> None:
        position = self.state.lattice.position(self.state.site_of[slot])
        if self._meets_fate(cell, slot, "death_probability"):
            cell.remove()
            cell.after_death(position)

    def _switch(self, cell: Cell, slot: int, name: str) -> None:
        previous = cell.species
        if self._meets_fate(cell, slot, "switch_probability", self.population.resolve(name)):
            self.population.switch(cell, name)
            cell.after_switch(previous)

    def _meets_fate(self, cell: Cell, slot: int, rule: str, *new_species: Species) -> bool:
        """Whether an attempt to die or to switch succeeds. A sure one uses no random number."""
        site = LiveSite(self.population, self.state.site_of[slot])
        answer = rule_of(cell, rule)(site, *new_species)
        chance = checked(answer, cell, rule, site)
        return chance == 1 or self.random.random() < chance
