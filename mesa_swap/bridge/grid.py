"""The SingleGrid that shows the lattice to Mesa. It stores nothing, so it is never stale."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.lattice import EMPTY, check_torus
from mesa_swap.state.arrays import VACANT
from mesa_swap.utilities import checks
from mesa_swap.utilities.mesa_space import HexSingleGrid, PropertyLayer, SingleGrid

Position = tuple[int, int]


class Column(Sequence[Cell | None]):
    """Reads like one of the lists in which Mesa's own grid keeps its agents."""

    def __init__(self, population: Population, x: int) -> None:
        lattice = population.state.lattice
        self._population = population
        self._sites = range(lattice.site(x, 0), lattice.site(x, lattice.height))

    def __len__(self) -> int:
        return len(self._sites)

    def __getitem__(self, y: Any) -> Any:
        if isinstance(y, slice):
            return [self._population.cell_at(site) for site in self._sites[y]]
        return self._population.cell_at(self._sites[y])


class SwapGrid(SingleGrid):
    """Mesa's `SingleGrid`, read from and written to the arrays that the engines use.

    A blocked site holds no agent, and is not empty. If one axis alone is joined, `torus` is a pair.
    """

    _mesas: type = SingleGrid

    def __init__(self, population: Population) -> None:
        # Mesa's constructor is not called: it would build a second copy of the lattice.
        self._population, self._state = population, population.state
        self._columns: list[Column] = []
        self._neighborhood_cache: dict[Any, Any] = {}
        self.properties: dict[str, Any] = {}

    width = property(lambda self: self._state.lattice.width)
    height = property(lambda self: self._state.lattice.height)
    torus = property(lambda self: self._state.lattice.torus)
    num_cells = property(lambda self: self.width * self.height)

    # Geometry

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to a site's neighbours, as in `Move.directions`."""
        return self._state.lattice.tiling.directions

    def centre(self, pos: Any) -> tuple[Any, Any]:
        """Where a site lies in true distance. x and y may be arrays, as from `np.indices`."""
        return self._state.lattice.tiling.centre(*pos)

    def beside(self, pos: Position, direction: Any) -> Position | None:
        """The site one step on in one of the `directions`, or None beyond a wall."""
        lattice = self._state.lattice
        ways = [
            way for way, each in enumerate(self.directions) if math.dist(each, direction) < 1e-3
        ]
        if not ways:
            raise ValueError(f"{direction} is none of this grid's directions: {self.directions}")
        x, y = lattice.position(self._site(pos))
        dx, dy = lattice.tiling.steps[x % 2][ways[0]]
        x, y, inside = lattice.wrap(x + dx, y + dy)
        return (x, y) if inside else None

    def torus_adj(self, pos: Position) -> Position:
        if self.torus is True or not self.out_of_bounds(pos):
            return super().torus_adj(pos)
        return self._state.lattice.position(self._site(pos))

    def get_neighborhood(self, pos: Position, *arguments: Any, **options: Any) -> Any:
        if isinstance(self.torus, bool):
            return super().get_neighborhood(pos, *arguments, **options)
        # Mesa joins both axes or neither. Ask it of a torus that is endless beyond our walls.
        endless: Any = object.__new__(self._mesas)
        width, height = np.where(self.torus, (self.width, self.height), 2**30).tolist()
        vars(endless).update(width=width, height=height, torus=True)
        endless._neighborhood_cache = self._neighborhood_cache
        found = endless.get_neighborhood(self.torus_adj(pos), *arguments, **options)
        return tuple(site for site in found if not self.out_of_bounds(site))

    def _distance_squared(self, pos1: Position, pos2: Position) -> float:
        lattice = self._state.lattice
        apart = np.abs(np.subtract(self.centre(pos1), self.centre(pos2)))
        around = np.abs(np.multiply(lattice.shape, (lattice.tiling.spacing, 1)) - apart)
        return round(
            float((np.where(lattice.joined, np.minimum(apart, around), apart) ** 2).sum()), 6
        )

    # Contents

    @property
    def _grid(self) -> list[Column]:
        self._population.wake()
        if not self._columns:
            self._columns = [Column(self._population, x) for x in range(self.width)]
        return self._columns

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return found[:] if isinstance(found, Column) else found

    @property
    def _empty_mask(self) -> np.ndarray:
        return self._state.codes() == EMPTY

    @property
    def empties(self) -> set[Position]:
        return {(x, y) for x, y in np.argwhere(self._empty_mask).tolist()}

    def build_empties(self) -> None:
        """There is nothing to build: `empties` is worked out when it is read."""

    def exists_empty_cells(self) -> bool:
        return self._state.book[VACANT] > 0

    def is_cell_empty(self, pos: Position) -> bool:
        return self._state.sites[self._site(pos)] == EMPTY

    def place_agent(self, agent: Cell, pos: Position) -> None:
        if self._own(agent).pos is not None:
            raise ValueError(f"{agent!r} is on the lattice already; move_agent moves it")
        self._population.place(agent, self._empty_site(pos))

    def remove_agent(self, agent: Cell) -> None:
        """Take a cell off the lattice. It stays in `model.agents`, idle, until `agent.remove()`."""
        if agent.pos is not None:
            self._population.lift(self._own(agent))

    def move_agent(self, agent: Cell, pos: Position) -> None:
        if self._own(agent).pos is None:
            self.place_agent(agent, pos)
        elif (site := self._population.site_of(agent)) != self._site(pos):
            self._population.exchange(site, self._empty_site(pos))

    def swap_pos(self, agent_a: Cell, agent_b: Cell) -> None:
        for agent in (agent_a, agent_b):
            if self._own(agent).pos is None:
                raise ValueError(f"{agent!r} is not on the lattice")
        self._population.exchange(*map(self._population.site_of, (agent_a, agent_b)))

    def move_to_empty(self, agent: Cell) -> None:
        random = self._own(agent).random
        if not self.exists_empty_cells():
            raise ValueError("the lattice has no empty site")
        for _ in range(50):
            pos = random.randrange(self.width), random.randrange(self.height)
            if self.is_cell_empty(pos):
                break
        else:
            pos = random.choice(sorted(self.empties))
        self.move_agent(agent, pos)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {name: layer.data for name, layer in self.properties.items()}

    def restore(self, layers: dict[str, np.ndarray]) -> None:
        for name, data in layers.items():
            if name not in self.properties:
                self.add_property_layer(PropertyLayer(name, *data.shape, 0.0, float))
            self.properties[name].data = data

    def _own(self, agent: Cell) -> Cell:
        if not isinstance(agent, Cell):
            raise TypeError(f"only a Cell can be on this grid, not {type(agent).__name__}")
        if self._population.by_id.get(agent.unique_id) is not agent:
            raise ValueError(f"{agent!r} has been removed, or belongs to another model")
        return agent

    def _site(self, pos: Position) -> int:
        x, y = pos
        if type(x) is not int or type(y) is not int:
            x, y = (checks.whole("a coordinate", value, -(2**62)) for value in pos)
        lattice = self._state.lattice
        if not (0 <= x < lattice.width and 0 <= y < lattice.height) and lattice.torus is not True:
            in_x, in_y = check_torus(lattice.torus)
            if not ((in_x and 0 <= y < lattice.height) or (in_y and 0 <= x < lattice.width)):
                raise ValueError(
                    f"{(x, y)} is outside the {lattice.width} by {lattice.height} lattice"
                )
        return lattice.site(x % lattice.width, y % lattice.height)

    def _empty_site(self, pos: Position) -> int:
        site = self._site(pos)
        if self._state.sites[site] != EMPTY:
            occupant = self._population.cell_at(site)
            cause = f"it holds {occupant!r}" if occupant else "it is blocked"
            raise ValueError(f"site {tuple(pos)} is not empty: {cause}")
        return site


class SwapHexGrid(SwapGrid, HexSingleGrid):
    """The same for hexagons, with the neighbours of Mesa's `HexSingleGrid`."""

    _mesas = HexSingleGrid


def is_grid_of(grid: object, population: Population) -> bool:
    """Whether it shows this population's lattice. A subclass of the model may offer another."""
    return isinstance(grid, SwapGrid) and grid._population is population


def grid_for(population: Population) -> SwapGrid:
    return (SwapHexGrid if population.state.lattice.tiling.stagger else SwapGrid)(population)
