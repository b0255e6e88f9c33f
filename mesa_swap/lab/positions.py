"""A start for a simulation, from where cells were seen."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap.geometry.lattice import MAX_SPECIES, Lattice
from mesa_swap.geometry.tiling import Tiling, tiling_named
from mesa_swap.utilities import checks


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
    positions: Any,
    diameter: float,
    size: tuple[float, float] | None = None,
    lattice: str = "square",
) -> Start:
    """Put each cell on the site that contains it, and warn if any had to go elsewhere.

    Args:
        positions: A table with x, y and perhaps species, or an array of (x, y).
        diameter: A cell's size, which is the lattice's spacing.
        size: The width and height of the field, whose corner is at (0, 0). By default it ends
            with the last cell.
        lattice: "square" or "hexagonal". Give the same to `SwapModel`.
    """
    is_table = isinstance(positions, pd.DataFrame)
    table = positions if is_table else pd.DataFrame(positions, columns=["x", "y"])
    points = table[["x", "y"]].to_numpy(float) / checks.positive("diameter", diameter)
    extent = points.max(axis=0, initial=0) if size is None else np.divide(size, diameter)
    if not len(points) or not ((points >= 0) & (points <= extent)).all():
        raise ValueError(
            "there must be cells, and each must lie in the field, from (0, 0) to `size`"
        )
    tiling = tiling_named(lattice)
    extent = extent / (tiling.spacing, 1)
    shape = np.floor(extent) + 1 if size is None else np.ceil(extent - 1e-9)
    occupancy = np.zeros(Lattice(int(shape[0]), int(shape[1]), False, tiling).shape, np.int64)
    if len(points) > occupancy.size:
        raise ValueError(
            f"{len(points)} cells do not fit on {occupancy.size} sites: the diameter is too large"
        )
    codes, names = pd.factorize(table.get("species", pd.Series("cells", table.index)), sort=True)
    if (codes < 0).any() or len(names) > MAX_SPECIES:
        raise ValueError(f"each cell needs a species, and there can be at most {MAX_SPECIES}")
    points = points - (tiling.spacing / 2, (1 + tiling.stagger) / 2)  # from the site (0, 0)
    sites = np.stack(tiling.containing(*points.T), axis=1)
    for cell in np.flatnonzero(((sites < 0) | (sites >= occupancy.shape)).any(axis=1)):
        inside = sites[cell].clip(0, np.array(occupancy.shape) - 1)
        sites[cell] = (
            _nearest_free(occupancy, inside, points[cell], tiling) if tiling.stagger else inside
        )
    # The cell nearest to a site's centre keeps it. Ties go by position, not by the order of rows.
    order = np.lexsort((codes, *points.T, np.hypot(*(points - tiling.centres(sites)).T)))
    clashes = pd.DataFrame(sites[order]).duplicated().to_numpy()
    occupancy[tuple(sites[order[~clashes]].T)] = codes[order[~clashes]] + 1
    for cell in order[clashes]:
        sites[cell] = _nearest_free(occupancy, sites[cell], points[cell], tiling)
        occupancy[tuple(sites[cell])] = codes[cell] + 1
    if clashes.any():
        farthest = np.hypot(*(tiling.centres(sites) - points).T).max() * diameter
        warnings.warn(
            f"{clashes.sum()} of {len(points)} cells fell on a taken site and went to the nearest "
            f"free one, at most {farthest:.3g} from where they were seen",
            stacklevel=2,
        )
    return Start(occupancy, [str(name) for name in names], sites, int(clashes.sum()))


def _nearest_free(
    occupancy: np.ndarray, site: np.ndarray, point: np.ndarray, tiling: Tiling
) -> np.ndarray:
    reach = 2
    while True:
        corner = np.maximum(site - reach, 0)
        window = occupancy[corner[0] : site[0] + reach + 1, corner[1] : site[1] + reach + 1]
        free = np.argwhere(window == 0) + corner
        distances = np.hypot(*(tiling.centres(free) - point).T)
        if len(free) and distances.min() <= reach * tiling.spacing - tiling.stagger:
            return free[distances.argmin()]
        reach *= 2
