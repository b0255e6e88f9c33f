"""Gillespie's direct method over real agents. It serves any rule, and is the one to read first."""

from collections.abc import Iterator
from math import inf, log
from random import Random
from types import SimpleNamespace
from typing import Any

import numpy as np

from mesa_swap.agents import Cell, events_of, rule_of
from mesa_swap.engines.base import Engine, Parts
from mesa_swap.engines.live_move import LiveMove, LiveSite
from mesa_swap.engines.weights import Weights
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL
from mesa_swap.moves import checked
from mesa_swap.state.arrays import EVENTS
from mesa_swap.utilities.turns import in_a_shared_turn

# What a cell can attempt: the running sum of the rates, the kind of event, and its name.
Menu = tuple[tuple[float, str, str], ...]


def _attempts(cell: Cell) -> Iterator[tuple[float, str, str]]:
    yield cell.move_rate, "move", ""
    yield cell.division_rate, "division", ""
    yield cell.death_rate, "death", ""
    for name, rate in cell.switch_rates.items():
        yield rate, "switch", name
    for name in events_of(type(cell)):
        yield getattr(cell, f"{name}_rate"), "event", name


class PythonEngine(Engine):
    name, reads_tables = "python", False

    def __init__(self, parts: Parts, generator: np.random.Generator) -> None:
        super().__init__(parts, generator)
        self.population, self.random = parts.population, Random(int(generator.integers(2**63)))
        lattice = self.state.lattice
        self._offsets, self._directions = lattice.offsets, lattice.tiling.directions
        self._shared_rates: list[float] = []
        self.reset()

    def reset(self) -> None:
        """Read every cell's rates again. Of edits, the population tells in `retimed`."""
        self._weights = Weights()
        self._menus: dict[int, Menu] = {-1: ()}
        self.population.retimed.update(self.population.cells)

    notice_rules = reset

    def reseed(self, seed: int) -> None:
        self.random.seed(seed)

    def snapshot(self) -> Random:
        return self.random

    def restore(self, stored: Any) -> None:
        self.random = stored
        self.reset()

    def run(self, until: float, effort: int) -> None:
        in_a_shared_turn(self._run, until, effort)

    def _run(self, until: float, effort: int) -> None:
        self.population.wake()
        self.state.locate()
        random, find, retimed = self.random.random, self._weights.find, self.population.retimed
        clock, cells, menus = self.state.clock, self.population.cells, self._menus
        time, total = clock[0], self._read_rates()
        shared, degree = self.population.event_parameters, len(self._offsets)
        attempts = 0
        for attempts in range(effort // 256 + 1):  # noqa: B007
            if shared:
                self._follow_shared_rates(shared)
            if retimed:  # A cell has come, gone, or changed a rate.
                total = self._read_rates()
                if self.state.just_filled:
                    break
            # Waiting has no memory, so an event that falls after `until` is simply forgotten.
            time = time - log(1.0 - random()) / total if total else inf
            if time > until:
                clock[0] = until
                break
            clock[0] = time
            slot, point = find(random() * total)
            for bound, kind, name in menus[slot]:
                if point < bound:
                    if kind == "move":
                        self._move(cells[slot], slot, int(random() * degree))
                    else:
                        self._act(cells[slot], slot, kind, name)
                    break
        self.state.book[EVENTS] += attempts

    def attempt(self, slot: int, kind: str, name: str, draws: list[float]) -> None:
        """Make one attempt that another engine has drawn."""
        self.population.wake()
        own, cell = self.random, self.population.cells[slot]
        self.random = SimpleNamespace(random=iter(draws).__next__)  # type: ignore[assignment]
        try:
            in_a_shared_turn(self._act, cell, slot, kind, name)
        finally:
            self.random = own

    def _follow_shared_rates(self, names: tuple[str, ...]) -> None:
        """Parameters that are rates of events can be assigned at any time, by a hook too."""
        rates = [getattr(self.population.model, name) for name in names]
        if rates != self._shared_rates:
            self._shared_rates = rates
            self.population.retimed.update(self.population.cells)

    def _read_rates(self) -> float:
        """List what each cell whose rates have changed can attempt. Return the total rate."""
        distinct: dict[Menu, Menu] = {}  # Cells that are alike share a menu, and so the cache.
        for slot in self.population.retimed:
            cell = self.population.cells.get(slot)
            entries, total = [], 0.0
            for rate, kind, name in _attempts(cell) if cell else ():
                if rate:
                    total += rate
                    entries.append((total, kind, name))
            menu = self._menus[slot] = distinct.setdefault(tuple(entries), tuple(entries))
            self._weights[slot] = menu[-1][0] if menu else 0.0
        self.population.retimed.clear()
        return self._weights.total()

    def _move(self, cell: Cell, slot: int, direction: int) -> None:
        state, population = self.state, self.population
        site = state.site_of[slot]
        target = site + self._offsets[direction]
        word = state.sites[target]
        if crosses_seam := word & CODE_MASK == SEAM:
            target = word >> CODE_BITS
            word = state.sites[target]
        if word == WALL:
            return
        partner = population.cells[word >> CODE_BITS] if word else None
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

    def _act(self, cell: Cell, slot: int, kind: str, name: str) -> None:
        if kind == "move":
            self._move(cell, slot, int(self.random.random() * len(self._offsets)))
        elif kind == "division":
            self._divide(cell, slot, int(self.random.random() * len(self._offsets)))
        elif kind == "death":
            position = self.state.lattice.position(self.state.site_of[slot])
            if self._meets_fate(cell, slot, "death_probability"):
                cell.remove()
                cell.after_death(position)
        elif kind == "switch":
            previous = cell.species
            if self._meets_fate(cell, slot, "switch_probability", self.population.resolve(name)):
                self.population.switch(cell, name)
                cell.after_switch(previous)
        else:
            getattr(cell, name)()

    def _meets_fate(self, cell: Cell, slot: int, rule: str, *species: Any) -> bool:
        site = LiveSite(self.population, self.state.site_of[slot])
        chance = checked(rule_of(cell, rule)(site, *species), cell, rule, site)
        return chance == 1 or self.random.random() < chance

    def _divide(self, cell: Cell, slot: int, direction: int) -> None:
        site = self.state.site_of[slot]
        target = self.state.neighbour(site, direction)
        if self.state.sites[target] != EMPTY:
            return
        move = LiveMove(self.population, cell, site, direction, target, None)
        chance = checked(cell.division_probability(move), cell, "division_probability", move)
        if self.random.random() < chance:
            daughter = self.population.divide(cell, direction)
            cell.after_division(daughter)
