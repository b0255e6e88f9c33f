"""The `Site` and the `Move` that the Python engine hands to a rule.

They read the lattice itself, and only as much of it as the rule asks for. What each property means
is documented in `mesa_swap.moves`.
"""

from mesa_swap.agents import Cell
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.lattice import CODE_MASK, EMPTY, WALL
from mesa_swap.geometry.tiling import MOST_DIRECTIONS, opposite
from mesa_swap.moves import Move, Neighbours, Site

# Every swap needs the opposite direction, and a lookup is faster than a call.
_OPPOSITE = tuple(opposite(direction) for direction in range(MOST_DIRECTIONS))


class LiveSite(Site):
    """The surroundings of the cell on `site`."""

    __slots__ = ("_population", "_site")

    def __init__(self, population: Population, site: int) -> None:
        self._population = population
        self._site = site

    def _codes_around(self, site: int) -> list[int]:
        state = self._population.state
        return [
            state.sites[state.neighbour(site, direction)] & CODE_MASK
            for direction in range(state.lattice.tiling.degree)
        ]

    def _species_around(self, site: int) -> Neighbours:
        species = self._population.species
        codes = self._codes_around(site)
        return tuple([species[code - 1] if EMPTY < code < WALL else None for code in codes])

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to all neighbours."""
        return self._population.state.lattice.tiling.directions

    @property
    def neighbours(self) -> Neighbours:
        """The species around the cell, with None where there is no cell."""
        return self._species_around(self._site)

    @property
    def like_neighbours(self) -> int:
        """How many neighbours are of the cell's own species."""
        own_code = self._population.state.sites[self._site] & CODE_MASK
        return self._codes_around(self._site).count(own_code)

    @property
    def empty_neighbours(self) -> int:
        """How many of the sites around the cell are empty."""
        return self._codes_around(self._site).count(EMPTY)


class LiveMove(LiveSite, Move):
    """An attempt by `cell`, on `site`, to move or divide into `target`.

    `heading` is the index of its direction, and `partner` is the cell on the target, if any.
    """

    __slots__ = ("_cell", "_heading", "_target", "partner")

    def __init__(
        self,
        population: Population,
        cell: Cell,
        site: int,
        heading: int,
        target: int,
        partner: Cell | None,
    ) -> None:
        # One is made for each attempt, so this spares the call of `super().__init__`.
        self._population = population
        self._site = site
        self._cell = cell
        self._heading = heading
        self._target = target
        self.partner = partner

    @property
    def target_neighbours(self) -> Neighbours:
        """The species around the target site."""
        return self._species_around(self._target)

    @property
    def target_pos(self) -> tuple[int, int]:
        """The target site's (x, y)."""
        return self._population.state.lattice.position(self._target)

    def reversed(self) -> Move:
        """The same swap as the partner sees it."""
        if self.partner is None:
            raise ValueError("the target site is empty, so there is no partner's side to this move")
        back = _OPPOSITE[self._heading]
        return LiveMove(self._population, self.partner, self._target, back, self._site, self._cell)
