"""`model.grid`: a Mesa grid that shows the lattice. It stores no cells, so it is never stale.

Most of Mesa's methods work unchanged, because `_grid` offers them columns that read the arrays.
The methods that change the grid are replaced. `translation/library/grid.py` follows this file.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, overload

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.bridge.population import Population, edits
from mesa_swap.geometry.insertion import Insertion
from mesa_swap.geometry.lattice import EMPTY, check_torus
from mesa_swap.state.arrays import VACANT
from mesa_swap.utilities import checks
from mesa_swap.utilities.mesa_space import HexSingleGrid, PropertyLayer, SingleGrid

Position = tuple[int, int]
Coordinates = float | np.ndarray

_DIRECTION_TOLERANCE = 1e-3  # A user may type √3/2 as 0.866.
_DISTANCE_DECIMALS = 6  # Equal distances between hexagons must compare as equal.
_ENDLESS = 2**30  # sites, for an axis that no neighbourhood wraps round
_LOWEST_COORDINATE = -(2**62)
_RANDOM_TRIES = 50  # at finding an empty site, before all of them are listed


class GridColumn(Sequence[Cell | None]):
    """One column of the lattice. It reads like the lists in which Mesa's grid keeps its agents."""

    def __init__(self, population: Population, x: int) -> None:
        lattice = population.state.lattice
        self._population = population
        self._sites = range(lattice.site(x, 0), lattice.site(x, lattice.height))

    def __len__(self) -> int:
        return len(self._sites)

    @overload
    def __getitem__(self, y: int) -> Cell | None: ...

    @overload
    def __getitem__(self, y: slice) -> list[Cell | None]: ...

    def __getitem__(self, y: int | slice) -> Cell | list[Cell | None] | None:
        if isinstance(y, slice):
            return [self._population.cell_at(site) for site in self._sites[y]]
        return self._population.cell_at(self._sites[y])


class SwapGrid(SingleGrid):
    """Mesa's `SingleGrid`, read from and written to the arrays that the engines use.

    A blocked site holds no agent, and is not empty. An edit that is refused changes nothing.

    Examples:
        >>> from mesa_swap import SwapModel
        >>> model = SwapModel([[1, 0], [0, 2]], rng=1)
        >>> cell = model.grid[0, 0]
        >>> model.grid.move_agent(cell, model.grid.beside(cell.pos, (1, 0)))
        >>> model.occupancy.tolist()
        [[0, 0], [1, 2]]
    """

    _mesa_class: type = SingleGrid

    def __init__(self, population: Population) -> None:
        # Mesa's constructor is not called: it would build a second copy of the lattice.
        self._population = population
        self._state = population.state
        self._columns: list[GridColumn] = []
        self._neighborhood_cache: dict[tuple[object, ...], Sequence[Position]] = {}
        self.properties: dict[str, PropertyLayer] = {}

    # Geometry

    @property
    def width(self) -> int:
        """The number of columns."""
        return self._state.lattice.width

    @property
    def height(self) -> int:
        """The number of rows."""
        return self._state.lattice.height

    @property
    def num_cells(self) -> int:
        """The number of sites, which Mesa calls cells."""
        return self.width * self.height

    @property
    def torus(self) -> bool | tuple[bool, bool]:
        """Whether opposite edges are joined. If those of one axis alone are, it is a pair."""
        return self._state.lattice.torus

    @property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to a site's neighbours, as in `Move.directions`."""
        return self._state.lattice.tiling.directions

    def centre(self, pos: Any) -> tuple[Coordinates, Coordinates]:
        """Where a site truly lies, which on hexagons is not at (x, y).

        Args:
            pos: The site's (x, y). They may be arrays, as from `np.indices`.

        Returns:
            Its two coordinates, in units of the distance between neighbours.
        """
        x, y = pos
        return self._state.lattice.tiling.centre(x, y)

    def beside(self, pos: Position, direction: tuple[float, float]) -> Position | None:
        """The next site in a direction.

        Args:
            pos: The site (x, y) to start from.
            direction: One of the `directions`.

        Returns:
            The neighbouring site, or None if a wall is in the way.

        Raises:
            ValueError: If the direction is not one of this grid's, or `pos` is outside it.
        """
        lattice = self._state.lattice
        heading = self._heading_of(direction)
        x, y = lattice.position(self._site(pos))
        dx, dy = lattice.tiling.steps[x % 2][heading]
        x, y, is_inside = lattice.wrap(x + dx, y + dy)
        return (x, y) if is_inside else None

    def _heading_of(self, direction: tuple[float, float]) -> int:
        """The place of a unit vector among the `directions`."""
        for heading, candidate in enumerate(self.directions):
            if math.dist(candidate, direction) < _DIRECTION_TOLERANCE:
                return heading
        raise ValueError(f"{direction} is none of this grid's directions: {self.directions}")

    def torus_adj(self, pos: Position) -> Position:
        """The site that a position stands for, brought round whichever edges are joined."""
        if self.torus is True or not self.out_of_bounds(pos):
            return super().torus_adj(pos)
        return self._state.lattice.position(self._site(pos))

    def get_neighborhood(
        self, pos: Position, *arguments: object, **options: object
    ) -> Sequence[Position]:
        """The sites around a site. It takes the arguments of Mesa's method for this lattice."""
        if isinstance(self.torus, bool):
            return super().get_neighborhood(pos, *arguments, **options)

        # Mesa joins both axes or neither. Ask it of a torus that is endless beyond our walls.
        joins_x, joins_y = self.torus
        endless: SingleGrid = object.__new__(self._mesa_class)
        endless.width = self.width if joins_x else _ENDLESS
        endless.height = self.height if joins_y else _ENDLESS
        endless.torus = True
        endless._neighborhood_cache = self._neighborhood_cache
        sites = endless.get_neighborhood(self.torus_adj(pos), *arguments, **options)
        return tuple(site for site in sites if not self.out_of_bounds(site))

    def _distance_squared(self, pos1: Position, pos2: Position) -> float:
        """The square of the true distance, by the shortest way. Mesa picks closest sites by it."""
        lattice = self._state.lattice
        extent = np.array([lattice.width * lattice.tiling.spacing, lattice.height])
        directly = np.abs(np.array(self.centre(pos1)) - np.array(self.centre(pos2)))
        round_the_torus = np.abs(extent - directly)
        shortest = np.where(lattice.joined, np.minimum(directly, round_the_torus), directly)
        return round(float((shortest**2).sum()), _DISTANCE_DECIMALS)

    # Reading the contents

    @property
    def _grid(self) -> list[GridColumn]:
        """What Mesa's methods read as `_grid[x][y]`."""
        self._population.make_agents()
        if not self._columns:
            self._columns = [GridColumn(self._population, x) for x in range(self.width)]
        return self._columns

    @overload
    def __getitem__(self, index: tuple[int, int]) -> Cell | None: ...

    @overload
    def __getitem__(self, index: object) -> Cell | list[Cell | None] | None: ...

    def __getitem__(self, index: object) -> Cell | list[Cell | None] | None:
        contents = super().__getitem__(index)
        if isinstance(contents, GridColumn):  # Mesa's own grid gives a list.
            return contents[:]
        return contents

    @property
    def _empty_mask(self) -> np.ndarray:
        return self._state.codes() == EMPTY

    @property
    def empties(self) -> set[Position]:
        """The sites that hold no cell and are not blocked."""
        return {(x, y) for x, y in np.argwhere(self._empty_mask).tolist()}

    def build_empties(self) -> None:
        """There is nothing to build: `empties` is worked out when it is read."""

    def exists_empty_cells(self) -> bool:
        """Whether any site is empty."""
        return self._state.book[VACANT] > 0

    def is_cell_empty(self, pos: Position) -> bool:
        """Whether the site (x, y) holds no cell and is not blocked."""
        return self._state.sites[self._site(pos)] == EMPTY

    # Editing

    def place_agent(self, agent: Cell, pos: Position) -> None:
        """Put a cell that is off the lattice on a site.

        Args:
            agent: A cell of this model.
            pos: An empty site (x, y).

        Raises:
            TypeError: If the agent is not a `Cell`.
            ValueError: If it is on the lattice already, or the site is not empty.
        """
        self._check_is_ours(agent)
        if agent.pos is not None:
            raise ValueError(f"{agent!r} is on the lattice already; move_agent moves it")
        edits.place(self._population, agent, self._empty_site(pos))

    def remove_agent(self, agent: Cell) -> None:
        """Take a cell off the lattice. It stays in `model.agents`, idle, until `agent.remove()`.

        Args:
            agent: A cell of this model. Nothing happens if it is off the lattice already.
        """
        if agent.pos is not None:
            self._check_is_ours(agent)
            edits.lift(self._population, agent)

    def move_agent(self, agent: Cell, pos: Position) -> None:
        """Move a cell to a site, however far away. One that is off the lattice is placed there.

        Args:
            agent: A cell of this model.
            pos: An empty site (x, y), or the cell's own.

        Raises:
            ValueError: If the site is blocked, holds another cell or is beyond a wall.
        """
        self._check_is_ours(agent)
        if agent.pos is None:
            self.place_agent(agent, pos)
            return
        site = self._population.site_of(agent)
        if site != self._site(pos):
            edits.exchange(self._population, site, self._empty_site(pos))

    def swap_pos(self, agent_a: Cell, agent_b: Cell) -> None:
        """Exchange the sites of two cells, which need not be neighbours.

        Args:
            agent_a: A cell of this model.
            agent_b: Another.

        Raises:
            ValueError: If either is off the lattice.
        """
        for agent in (agent_a, agent_b):
            self._check_is_ours(agent)
            if agent.pos is None:
                raise ValueError(f"{agent!r} is not on the lattice")
        population = self._population
        edits.exchange(population, population.site_of(agent_a), population.site_of(agent_b))

    def move_to_empty(self, agent: Cell) -> None:
        """Move a cell to an empty site, chosen uniformly with `model.random`.

        Args:
            agent: A cell of this model.

        Raises:
            ValueError: If no site is empty.
        """
        self._check_is_ours(agent)
        if not self.exists_empty_cells():
            raise ValueError("the lattice has no empty site")
        random = agent.random
        for _ in range(_RANDOM_TRIES):
            pos = random.randrange(self.width), random.randrange(self.height)
            if self.is_cell_empty(pos):
                self.move_agent(agent, pos)
                return
        self.move_agent(agent, random.choice(sorted(self.empties)))

    # Growth

    def layers_after(self, insertion: Insertion) -> dict[str, np.ndarray]:
        """The data that each property layer is to have: a new site copies its neighbour.

        Raises:
            ValueError: If a layer was given data of another shape than the lattice's.
        """
        for name, layer in self.properties.items():
            if np.shape(layer.data) != self._state.lattice.shape:
                raise ValueError(
                    f"the property layer {name!r} cannot grow with the lattice, as its data have "
                    f"the shape {np.shape(layer.data)} and not {self._state.lattice.shape}"
                )
        return {name: insertion.copied(layer.data) for name, layer in self.properties.items()}

    def notice_growth(self) -> None:
        """Forget the columns and the neighbourhoods of the old lattice."""
        self._columns = []
        self._neighborhood_cache.clear()

    # Checkpoints

    def snapshot(self) -> dict[str, np.ndarray]:
        """The data of each property layer, by name."""
        return {name: layer.data for name, layer in self.properties.items()}

    def restore(self, layers: Mapping[str, np.ndarray]) -> None:
        """Take on a `snapshot`, adding any layer that the grid lacks."""
        for name, data in layers.items():
            if name not in self.properties:
                width, height = data.shape
                self.add_property_layer(PropertyLayer(name, width, height, 0.0, float))
            layer = self.properties[name]
            layer.data, layer.width, layer.height = data, self.width, self.height

    # Checking arguments

    def _check_is_ours(self, agent: Cell) -> None:
        if not isinstance(agent, Cell):
            raise TypeError(f"only a Cell can be on this grid, not {type(agent).__name__}")
        if self._population.by_id.get(agent.unique_id) is not agent:
            raise ValueError(f"{agent!r} has been removed, or belongs to another model")

    def _site(self, pos: Position) -> int:
        """The index of a site in the arrays. A position beyond a joined edge is brought round."""
        x, y = pos
        if type(x) is not int or type(y) is not int:
            x = checks.whole("a coordinate", x, _LOWEST_COORDINATE)
            y = checks.whole("a coordinate", y, _LOWEST_COORDINATE)
        lattice = self._state.lattice
        x_is_inside = 0 <= x < lattice.width
        y_is_inside = 0 <= y < lattice.height
        if not (x_is_inside and y_is_inside) and lattice.torus is not True:
            joins_x, joins_y = check_torus(lattice.torus)
            if not ((x_is_inside or joins_x) and (y_is_inside or joins_y)):
                size = f"{lattice.width} by {lattice.height}"
                raise ValueError(f"{(x, y)} is outside the {size} lattice")
        return lattice.site(x % lattice.width, y % lattice.height)

    def _empty_site(self, pos: Position) -> int:
        """The same, for a site that must be empty."""
        site = self._site(pos)
        if self._state.sites[site] != EMPTY:
            occupant = self._population.cell_at(site)
            cause = "it is blocked" if occupant is None else f"it holds {occupant!r}"
            raise ValueError(f"site {tuple(pos)} is not empty: {cause}")
        return site


class SwapHexGrid(SwapGrid, HexSingleGrid):
    """The same for hexagons, with the neighbours of Mesa's `HexSingleGrid`."""

    _mesa_class = HexSingleGrid


def is_grid_of(grid: object, population: Population) -> bool:
    """Whether it shows this population's lattice. A subclass of the model may offer another."""
    return isinstance(grid, SwapGrid) and grid._population is population


def grid_for(population: Population) -> SwapGrid:
    """A new grid of the class that suits the population's lattice."""
    if population.state.lattice.tiling.stagger:
        return SwapHexGrid(population)
    return SwapGrid(population)
