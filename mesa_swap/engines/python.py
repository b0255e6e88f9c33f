"""Gillespie's direct method over real agents. It serves any rule, and is the one to read first."""

from __future__ import annotations

import math
from random import Random
from typing import TYPE_CHECKING

from mesa_swap.engines.state import EVENTS, VACANT, WATCH_FULL
from mesa_swap.engines.weights import Weights
from mesa_swap.lattice import CODE_BITS, CODE_MASK, DEGREE, EMPTY, WALL
from mesa_swap.moves import LiveMove, chance

if TYPE_CHECKING:
    from mesa_swap.agents import Cell
    from mesa_swap.population import Population


class PythonEngine:
    name = "python"

    def __init__(self, population: Population, random: Random) -> None:
        self.population, self.state, self.random = population, population.state, random
        self.reconsider()

    def reconsider(self) -> None:
        """Read every cell's rates again."""
        self._weights = Weights()
        self._menus: dict[int, list[tuple[float, str, str]]] = {}
        self.population.retimed.update(self.population.cells)

    def run(self, until: float, effort: int) -> None:
        random, weights, retimed = self.random.random, self._weights, self.population.retimed
        clock, book, cells = self.state.clock, self.state.book, self.population.cells
        total = weights.total()
        while book[VACANT] or not book[WATCH_FULL]:
            if retimed:
                total = self._read_rates()
            # Waiting has no memory, so an event that falls after `until` is simply forgotten.
            time = clock[0] - math.log(1.0 - random()) / total if total else math.inf
            if time > until:
                clock[0] = until
                return
            clock[0] = time
            slot, point = weights.find(random() * total)
            for bound, kind, name in self._menus.get(slot, ()):
                if point < bound:
                    if kind == "move":
                        self._move(cells[slot], slot, int(random() * DEGREE))
                    else:
                        self._act(cells[slot], slot, kind, name)
                    break

    def _read_rates(self) -> float:
        """List what each cell whose rates have changed can attempt. Return the total rate."""
        for slot in self.population.retimed:
            cell = self.population.cells.get(slot)
            menu, total = [], 0.0
            for rate, kind, name in cell._attempts() if cell else ():
                if rate:
                    total += rate
                    menu.append((total, kind, name))
            self._menus[slot], self._weights[slot] = menu, total
        self.population.retimed.clear()
        return self._weights.total()

    def _move(self, cell: Cell, slot: int, direction: int) -> None:
        state = self.state
        site = state.site_of[slot]
        target = state.neighbour(site, direction)
        word = state.sites[target]
        if word & CODE_MASK == WALL:
            return
        partner = self.population.cells[word >> CODE_BITS] if word else None
        move = LiveMove(self.population, cell, site, direction, target, partner)
        rule = "move_probability" if partner is None else "swap_probability"
        if self.random.random() >= chance(cell, rule, move):
            return
        state.exchange(site, target)
        if target != site + state.lattice.offsets[direction]:
            state.wind(target, direction)
            state.wind(site, direction ^ 1)
        state.book[EVENTS] += 1
        if partner is None:
            cell.after_move(move.direction)
        else:
            cell.after_swap(partner)
            partner.after_swap(cell)

    def _act(self, cell: Cell, slot: int, kind: str, name: str) -> None:
        if kind == "division":
            self._divide(cell, slot, int(self.random.random() * DEGREE))
        elif kind == "death":
            position = cell.pos
            cell.remove()
            cell.after_death(position)
        elif kind == "switch":
            previous = cell.species
            self.population.switch(cell, name)
            cell.after_switch(previous)
        else:
            getattr(cell, name)()

    def _divide(self, cell: Cell, slot: int, direction: int) -> None:
        site = self.state.site_of[slot]
        target = self.state.neighbour(site, direction)
        if self.state.sites[target] != EMPTY:
            return
        move = LiveMove(self.population, cell, site, direction, target, None)
        if self.random.random() < chance(cell, "division_probability", move):
            daughter = self.population.divide(cell, direction)
            cell.after_division(daughter)
