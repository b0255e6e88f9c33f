"""Scratching and painting with the mouse, through Mesa's own calls."""

import itertools
from typing import Any

import numpy as np

from mesa_swap import checks
from mesa_swap.model import SwapModel
from mesa_swap.simulation import simulation_of

LARGEST_RADIUS, MOST_POINTS = 500, 500


def covered(model: SwapModel, points: Any, radius: float) -> np.ndarray:
    """The sites [x, y] under a stroke through these points, which are in true distance."""
    radius = checks.number("the brush's radius", radius, 0.5, LARGEST_RADIUS)
    path = np.asarray(points, float).reshape(-1, 2)[:MOST_POINTS]
    lattice = simulation_of(model).state.lattice
    centres = lattice.tiling.centres(np.moveaxis(np.indices(lattice.shape), 0, -1))
    mask = np.zeros(lattice.shape, bool)
    for start, end in itertools.pairwise([*path[:1], *path]):
        along = end - start
        share = ((centres - start) @ along / (along @ along or 1)).clip(0, 1)
        mask |= np.linalg.norm(centres - start - share[..., None] * along, axis=-1) <= radius + 0.1
    return mask if model.blocked is None else mask & ~model.blocked


def paint(model: SwapModel, mask: np.ndarray, code: int) -> None:
    """Fill these sites with the species of this code, or empty them for 0."""
    grid, timetable = model.grid, simulation_of(model).timetable
    ran_on = model.running or timetable.finished  # Otherwise it has stopped itself.
    for x, y in np.argwhere(mask & (model.occupancy != code)).tolist():
        if (cell := grid[x, y]) is not None:
            cell.remove()
        if code and grid.is_cell_empty((x, y)):
            kind = model.species[code - 1]
            grid.place_agent(kind.cell(model, kind), (x, y))
    model.running = ran_on and not timetable.finished
