"""Checking that the agents, the grid and the arrays agree."""

import numpy as np


def assert_whole(model):
    """The grid answers as a plain SingleGrid with the same agents would."""
    grid, occupancy = model.grid, np.zeros_like(model.occupancy)
    placed = [cell for cell in model.agents if cell.pos is not None]
    for cell in placed:
        assert grid[cell.pos] is cell
        occupancy[cell.pos] = model.species.index(cell.species) + 1
    assert (occupancy == model.occupancy).all()
    assert sum(model.counts.values()) == len(placed) == sum(cell is not None for cell in grid)
    assert grid.empties == {tuple(site) for site in np.argwhere(occupancy == 0)}
    assert (grid.empty_mask == (occupancy == 0)).all()
    assert sum(map(len, model.agents_by_type.values())) == len(model.agents)
