"""Scratching and painting with the mouse."""

import itertools
from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import EMPTY
from mesa_swap.model import SwapModel
from mesa_swap.rules.classes import has_a_constructor
from mesa_swap.state.arrays import NEXT_ID, add_by_hand, change_by_hand
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks

LARGEST_RADIUS, MOST_POINTS = 500, 500


def covered(model: SwapModel, points: Any, radius: float) -> np.ndarray:
    """The sites [x, y] under a stroke through these points, which are in true distance."""
    radius = checks.number("the brush's radius", radius, 0.5, LARGEST_RADIUS)
    path = np.asarray(points, float).reshape(-1, 2)[:MOST_POINTS]
    lattice = simulation_of(model).state.lattice
    mask, reach = np.zeros(lattice.shape, bool), radius + 0.1
    all_sites = np.moveaxis(np.indices(lattice.shape), 0, -1)
    site_size = lattice.tiling.spacing, 1
    for start, end in itertools.pairwise([*path[:1], *path]):
        # Only the sites in a box around this piece of the stroke can be under it.
        low = ((np.minimum(start, end) - reach) / site_size - 1).clip(0, lattice.shape).astype(int)
        high = ((np.maximum(start, end) + reach) / site_size + 2).clip(0, lattice.shape).astype(int)
        box = slice(low[0], high[0]), slice(low[1], high[1])
        centres, along = lattice.tiling.centres(all_sites[box]), end - start
        share = ((centres - start) @ along / (along @ along or 1)).clip(0, 1)
        mask[box] |= np.linalg.norm(centres - start - share[..., None] * along, axis=-1) <= reach
    return mask if model.blocked is None else mask & ~model.blocked


def paint(model: SwapModel, mask: np.ndarray, code: int) -> None:
    """Fill these sites with the species of this code, or empty them for 0."""
    timetable = simulation_of(model).timetable
    ran_on = model.running or timetable.finished  # Otherwise it has stopped itself.
    paint_site = _paint_agent if _needs_agents(model) else _paint_arrays
    for x, y in np.argwhere(mask & (model.occupancy != code)).tolist():
        paint_site(model, x, y, code)
    model.running = ran_on and not timetable.finished


def _needs_agents(model: SwapModel) -> bool:
    """Making the agents of a large lattice takes a second, so it is avoided where none can tell."""
    parts = simulation_of(model)
    if parts.population.awake or parts.process().rules == "python":
        return True
    return any(has_a_constructor(kind.cell) for kind in model.species)


def _paint_agent(model: SwapModel, x: int, y: int, code: int) -> None:
    """Through Mesa's own calls, which run the user's constructors and `remove`."""
    cell = model.grid[x, y]
    if cell is not None:
        cell.remove()
    if code != EMPTY and model.grid.is_cell_empty((x, y)):
        kind = model.species[code - 1]
        model.grid.place_agent(kind.cell(model, kind), (x, y))


def _paint_arrays(model: SwapModel, x: int, y: int, code: int) -> None:
    """The same change, for a model that has no agents yet."""
    state = simulation_of(model).state
    site = state.lattice.site(x, y)
    if state.sites[site] != EMPTY:
        change_by_hand(state.arrays, site, EMPTY)
    if code != EMPTY:
        add_by_hand(state.arrays, site, code, (state.book[NEXT_ID], 0, 0))  # no parent or founder
        state.book[NEXT_ID] += 1
    state.edits += 1
