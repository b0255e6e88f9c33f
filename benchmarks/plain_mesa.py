"""The same process as a careful Mesa user would write it, for equal rates.

It does no more than it must: no DataCollector work for each cell, no neighbourhood lists, and no
adhesion. `tests/test_benchmarks.py` holds it against the master equation.
"""

import mesa
import numpy as np
from mesa.space import SingleGrid

STEPS = ((1, 0), (-1, 0), (0, 1), (0, -1))


class PlainCell(mesa.Agent):
    """A cell that hops into empty sites, and swaps with other cells."""

    def __init__(self, model: mesa.Model, species: int) -> None:
        super().__init__(model)
        self.species = species

    def swap_probability(self) -> float:
        """The chance that an attempt onto another cell succeeds."""
        return self.model.rho

    def attempt(self) -> None:
        """Try to move in a random direction."""
        grid = self.model.grid
        dx, dy = self.random.choice(STEPS)
        target = self.pos[0] + dx, self.pos[1] + dy
        if grid.out_of_bounds(target):
            if not grid.torus:
                return
            target = grid.torus_adj(target)
        other = grid[target[0]][target[1]]
        if other is None:
            grid.move_agent(self, target)
        elif self.random.random() < self.swap_probability():
            grid.swap_pos(self, other)


class PlainShyCell(PlainCell):
    """The same rule as `engines.Shy`."""

    def swap_probability(self) -> float:
        """Rho, divided by the number of neighbours."""
        return self.model.rho / len(self.model.grid.get_neighbors(self.pos, moore=False))


class PlainModel(mesa.Model):
    """The Gillespie algorithm for cells that all have a move rate of 1."""

    def __init__(
        self,
        initial: np.ndarray,
        rho: float,
        torus: bool,
        dt: float,
        cell: type[PlainCell] = PlainCell,
    ) -> None:
        super().__init__(rng=1)
        self.rho, self.dt, self.clock = rho, dt, 0.0
        self.grid = SingleGrid(*initial.shape, torus)
        for x, y in np.argwhere(initial).tolist():
            self.grid.place_agent(cell(self, int(initial[x, y])), (x, y))
        self.cells = list(self.agents)
        self.profiles: list[np.ndarray] = []

    def step(self) -> None:
        """Advance by `dt`."""
        end, random, cells = self.clock + self.dt, self.random, self.cells
        clock = self.clock + random.expovariate(len(cells))
        while clock < end:
            random.choice(cells).attempt()
            clock += random.expovariate(len(cells))
        self.clock = end

    def record(self) -> None:
        """Keep each species' density in each column."""
        counts = np.zeros((3, self.grid.width))
        for cell in self.cells:
            counts[cell.species, cell.pos[0]] += 1
        self.profiles.append(counts[1:] / self.grid.height)
