"""Scratching and painting with the mouse."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from mesa_swap.geometry.lattice import EMPTY, Lattice
from mesa_swap.model import SwapModel
from mesa_swap.rules.classes import has_a_constructor
from mesa_swap.state.arrays import NEXT_ID, add_by_hand, change_by_hand
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks

SMALLEST_RADIUS = 0.5
LARGEST_RADIUS = 500
MOST_POINTS = 500  # in one piece of a stroke
_MARGIN = 0.1  # It is added to the radius, so that a site exactly on the rim is covered.


def covered(model: SwapModel, points: ArrayLike, radius: float) -> np.ndarray:
    """The sites under a stroke of the brush, other than blocked ones.

    Args:
        model: The model whose lattice is painted on.
        points: The path of the mouse [point, axis], in true distance.
        radius: That of the brush, in true distance.

    Returns:
        A boolean array [x, y].
    """
    reach = checks.number("the brush's radius", radius, SMALLEST_RADIUS, LARGEST_RADIUS) + _MARGIN
    path = np.asarray(points, float).reshape(-1, 2)[:MOST_POINTS]
    lattice = simulation_of(model).state.lattice
    all_sites = np.moveaxis(np.indices(lattice.shape), 0, -1)  # [x, y, axis]
    mask = np.zeros(lattice.shape, bool)
    # The first point is taken twice, so that a mere click is a segment too.
    for start, end in itertools.pairwise([*path[:1], *path]):
        box = _box_around(start, end, reach, lattice)
        centres = lattice.tiling.centres(all_sites[box])
        mask[box] |= _distances_to_segment(centres, start, end) <= reach
    if model.blocked is not None:
        mask &= ~model.blocked
    return mask


def _box_around(
    start: np.ndarray, end: np.ndarray, reach: float, lattice: Lattice
) -> tuple[slice, slice]:
    """Columns and rows that hold all sites within `reach` of a segment, with one to spare."""
    site_size = (lattice.tiling.spacing, 1)
    low = (np.minimum(start, end) - reach) / site_size - 1
    high = (np.maximum(start, end) + reach) / site_size + 2
    first_x, first_y = low.clip(0, lattice.shape).astype(int)
    stop_x, stop_y = high.clip(0, lattice.shape).astype(int)
    return slice(first_x, stop_x), slice(first_y, stop_y)


def _distances_to_segment(points: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """|p − a − s (b − a)| for points p [..., axis], where s in [0, 1] gives the nearest point."""
    offsets = points - start
    along = end - start
    squared_length = along @ along
    if squared_length == 0:
        return np.linalg.norm(offsets, axis=-1)
    fractions = (offsets @ along / squared_length).clip(0, 1)
    return np.linalg.norm(offsets - fractions[..., None] * along, axis=-1)


def paint(model: SwapModel, mask: np.ndarray, code: int) -> None:
    """Fill these sites with the species of this code, or empty them for 0.

    A model that had stopped because it was full runs on once it has a gap.
    """
    timetable = simulation_of(model).timetable
    stopped_by_its_own_code = not model.running and not timetable.finished
    paint_site = _paint_with_agents if _needs_agents(model) else _paint_in_arrays
    for x, y in np.argwhere(mask & (model.occupancy != code)).tolist():
        paint_site(model, x, y, code)
    model.running = not stopped_by_its_own_code and not timetable.finished


def _needs_agents(model: SwapModel) -> bool:
    """Whether any agents exist, or the user's code could tell that none were made.

    Making the agents of a large lattice takes a second, so it is avoided where possible.
    """
    simulation = simulation_of(model)
    if simulation.population.has_agents or simulation.process().rules == "python":
        return True
    return any(has_a_constructor(species.cell) for species in model.species)


def _paint_with_agents(model: SwapModel, x: int, y: int, code: int) -> None:
    """Change a site through Mesa's own calls, which run the user's constructors and `remove`."""
    cell = model.grid[x, y]
    if cell is not None:
        cell.remove()
    if code != EMPTY and model.grid.is_cell_empty((x, y)):
        species = model.species[code - 1]
        model.grid.place_agent(species.cell(model, species), (x, y))


def _paint_in_arrays(model: SwapModel, x: int, y: int, code: int) -> None:
    """Make the same change in a model that has no agents yet."""
    state = simulation_of(model).state
    site = state.lattice.site(x, y)
    if state.sites[site] != EMPTY:
        change_by_hand(state.arrays, site, EMPTY)
    if code != EMPTY:
        add_by_hand(state.arrays, site, code, (state.book[NEXT_ID], 0, 0))  # no parent or founder
        state.book[NEXT_ID] += 1
    state.edits += 1
