"""A start for a simulation, from where cells were seen."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap import checks
from mesa_swap.lattice import MAX_SPECIES, Lattice


@dataclass(frozen=True)
class Start:
    """Attributes:
    occupancy: For `SwapModel`'s `initial`. It holds every cell.
    names: The species that its codes 1, 2, ... stand for.
    sites: Each cell's site, in the order given.
    moved: How many cells found their site taken, and went to the nearest free one.
    """

    occupancy: np.ndarray = field(repr=False)
    names: list[str]
    sites: np.ndarray = field(repr=False)
    moved: int


def start_from_positions(
    positions: Any, diameter: float, size: tuple[float, float] | None = None
) -> Start:
    """Put each cell on the site that contains it, and warn if any had to go elsewhere.

    Args:
        positions: A table with x, y and perhaps species, or an array of (x, y).
        diameter: A cell's size, which is the lattice's spacing.
        size: The width and height of the field, whose corner is at (0, 0). By default it ends
            with the last cell.
    """
    is_table = isinstance(positions, pd.DataFrame)
    table = positions if is_table else pd.DataFrame(positions, columns=["x", "y"])
    points = table[["x", "y"]].to_numpy(float) / checks.positive("diameter", diameter)
    extent = points.max(axis=0, initial=0) if size is None else np.divide(size, diameter)
    if not len(points) or not ((points >= 0) & (points <= extent)).all():
        raise ValueError(
            "there must be cells, and each must lie in the field, from (0, 0) to `size`"
        )
    shape = np.floor(extent) + 1 if size is None else np.ceil(extent - 1e-9)
    lattice = Lattice(int(shape[0]), int(shape[1]))
    occupancy = np.zeros((lattice.width, lattice.height), np.int64)
    if len(points) > occupancy.size:
        raise ValueError(
            f"{len(points)} cells do not fit on {occupancy.size} sites: the diameter is too large"
        )
    codes, names = pd.factorize(table.get("species", pd.Series("cells", table.index)), sort=True)
    if (codes < 0).any() or len(names) > MAX_SPECIES:
        raise ValueError(f"each cell needs a species, and there can be at most {MAX_SPECIES}")
    sites = np.minimum(points.astype(int), np.array(occupancy.shape) - 1)
    # The cell nearest to a site's centre keeps it. Ties go by position, not by the order of rows.
    order = np.lexsort((codes, *points.T, np.hypot(*(points - sites - 0.5).T)))
    clashes = pd.DataFrame(sites[order]).duplicated().to_numpy()
    occupancy[tuple(sites[order[~clashes]].T)] = codes[order[~clashes]] + 1
    for cell in order[clashes]:
        sites[cell] = _nearest_free(occupancy, sites[cell], points[cell])
        occupancy[tuple(sites[cell])] = codes[cell] + 1
    if clashes.any():
        farthest = np.hypot(*(sites + 0.5 - points).T).max() * diameter
        warnings.warn(
            f"{clashes.sum()} of {len(points)} cells fell on a taken site and went to the nearest "
            f"free one, at most {farthest:.3g} from where they were seen",
            stacklevel=2,
        )
    return Start(occupancy, [str(name) for name in names], sites, int(clashes.sum()))


def _nearest_free(occupancy: np.ndarray, site: np.ndarray, point: np.ndarray) -> np.ndarray:
    reach = 2
    while True:
        corner = np.maximum(site - reach, 0)
        window = occupancy[corner[0] : site[0] + reach + 1, corner[1] : site[1] + reach + 1]
        free = np.argwhere(window == 0) + corner
        distances = np.hypot(*(free + 0.5 - point).T)
        if len(free) and distances.min() <= reach:
            return free[distances.argmin()]
        reach *= 2
