"""A site and a move as the Python engine shows them to a rule."""

from typing import Any

from mesa_swap.agents import Cell
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, WALL
from mesa_swap.geometry.tiling import MOST_DIRECTIONS, opposite
from mesa_swap.moves import Move, Neighbours, Site

# Every swap looks here, which is faster than a call.
_BACK = tuple(map(opposite, range(MOST_DIRECTIONS)))


class LiveSite(Site):
    """It reads the lattice, and only as much of it as the rule asks for."""

    __slots__ = ("_population", "_site")

    def __init__(self, population: Population, site: int) -> None:
        self._population, self._site = population, site

    def _codes(self, site: int) -> list[int]:
        state = self._population.state
        ways = range(state.lattice.tiling.degree)
        return [state.sites[state.neighbour(site, way)] & CODE_MASK for way in ways]

    def _species(self, site: int) -> Neighbours:
        species = self._population.species
        return tuple([species[c - 1] if EMPTY < c < WALL else None for c in self._codes(site)])

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        return self._population.state.lattice.tiling.directions

    @property
    def neighbours(self) -> Neighbours:
        return self._species(self._site)

    @property
    def like_neighbours(self) -> int:
        return self._codes(self._site).count(self._population.state.sites[self._site] & CODE_MASK)

    @property
    def empty_neighbours(self) -> int:
        return self._codes(self._site).count(EMPTY)


class LiveMove(LiveSite, Move):
    __slots__ = ("_cell", "_heading", "_target", "partner")

    def __init__(
        self, population: Population, cell: Cell, site: int, heading: int, target: int, partner: Any
    ) -> None:
        self._population, self._cell, self.partner = population, cell, partner
        self._site, self._heading, self._target = site, heading, target

    @property
    def target_neighbours(self) -> Neighbours:
        return self._species(self._target)

    @property
    def target_pos(self) -> tuple[int, int]:
        return self._population.state.lattice.position(self._target)

    def reversed(self) -> Move:
        if self.partner is None:
            raise ValueError("the target site is empty, so there is no partner's side to this move")
        back = _BACK[self._heading]
        return LiveMove(self._population, self.partner, self._target, back, self._site, self._cell)
