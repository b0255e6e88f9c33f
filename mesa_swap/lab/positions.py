"""A start for a simulation, from where cells were seen."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mesa_swap.geometry.lattice import MAX_SPECIES, Lattice
from mesa_swap.geometry.tiling import Tiling, tiling_named
from mesa_swap.utilities import checks


@dataclass(frozen=True)
class Start:
    """The result of `start_from_positions`.

    Attributes:
        occupancy: The lattice [x, y], for `SwapModel`'s `initial`. It holds every cell.
        names: The species that its codes 1, 2, ... stand for.
        sites: Each cell's site (x, y), in the order given.
        moved: How many cells found their site taken, and went to the nearest free one.
    """

    occupancy: np.ndarray = field(repr=False)
    names: list[str]
    sites: np.ndarray = field(repr=False)
    moved: int


def start_from_positions(
    positions: pd.DataFrame | ArrayLike,
    diameter: float,
    size: tuple[float, float] | None = None,
    lattice: str = "square",
) -> Start:
    """Put each cell on the site that contains it, and warn if any had to go elsewhere.

    Where several cells share a site, the one nearest to its centre keeps it, and the others go to
    the nearest free sites.

    Args:
        positions: A table with x, y and perhaps species, or an array of (x, y).
        diameter: A cell's size, which is the lattice's spacing, in the unit of the positions.
        size: The width and height of the field, whose corner is at (0, 0), in the same unit. By
            default it ends with the last cell.
        lattice: "square" or "hexagonal". Give the same to `SwapModel`.

    Returns:
        The filled lattice, with the site of each cell.

    Raises:
        ValueError: If a cell lies outside the field, or there are more cells than sites.

    Examples:
        >>> from mesa_swap import lab
        >>> start = lab.start_from_positions([(5, 5), (25, 12)], diameter=10)
        >>> start.sites.tolist()
        [[0, 0], [2, 1]]
        >>> start.occupancy.shape
        (3, 2)
    """
    if isinstance(positions, pd.DataFrame):
        table = positions
    else:
        table = pd.DataFrame(positions, columns=["x", "y"])
    # From here on, lengths are in diameters.
    points = table[["x", "y"]].to_numpy(float) / checks.positive("diameter", diameter)
    extent = points.max(axis=0, initial=0) if size is None else np.divide(size, diameter)
    if not len(points) or not ((points >= 0) & (points <= extent)).all():
        raise ValueError(
            "there must be cells, and each must lie in the field, from (0, 0) to `size`"
        )
    tiling = tiling_named(lattice)
    occupancy = _empty_lattice(extent, tiling, ends_at_a_cell=size is None)
    if len(points) > occupancy.size:
        raise ValueError(
            f"{len(points)} cells do not fit on {occupancy.size} sites: the diameter is too large"
        )
    codes, names = _species_codes(table)

    # The tiling measures from the centre of the site (0, 0), and not from the field's corner.
    points = points - (tiling.spacing / 2, (1 + tiling.stagger) / 2)
    sites = _containing_sites(points, occupancy, tiling)
    moved = place_cells(occupancy, sites, points, codes, tiling)
    if moved:
        farthest = _distances(tiling.centres(sites), points).max() * diameter
        warnings.warn(
            f"{moved} of {len(points)} cells fell on a taken site and went to the nearest "
            f"free one, at most {farthest:.3g} from where they were seen",
            stacklevel=2,
        )
    return Start(occupancy, names, sites, moved)


def _empty_lattice(extent: np.ndarray, tiling: Tiling, ends_at_a_cell: bool) -> np.ndarray:
    """The smallest lattice that covers a field of this width and height."""
    in_sites = extent / (tiling.spacing, 1)
    if ends_at_a_cell:  # A cell on the border between two sites belongs to the later one.
        width, height = np.floor(in_sites) + 1
    else:  # Rounding must not add a column or a row.
        width, height = np.ceil(in_sites - 1e-9)
    return np.zeros(Lattice(int(width), int(height), False, tiling).shape, np.int64)


def _species_codes(table: pd.DataFrame) -> tuple[np.ndarray, list[str]]:
    """Each cell's code, from 1, and the sorted names that the codes stand for."""
    species = table.get("species", pd.Series("cells", table.index))
    indices, names = pd.factorize(species, sort=True)
    if (indices < 0).any() or len(names) > MAX_SPECIES:
        raise ValueError(f"each cell needs a species, and there can be at most {MAX_SPECIES}")
    return indices + 1, [str(name) for name in names]


def _containing_sites(points: np.ndarray, empty_lattice: np.ndarray, tiling: Tiling) -> np.ndarray:
    """The site of each point. A point at the rim that no site contains takes the nearest."""
    sites = np.stack(tiling.containing(points[:, 0], points[:, 1]), axis=1)
    last_site = np.array(empty_lattice.shape) - 1
    is_outside = ((sites < 0) | (sites > last_site)).any(axis=1)
    for cell in np.flatnonzero(is_outside):
        sites[cell] = sites[cell].clip(0, last_site)
        if tiling.stagger:  # The rim is jagged, so the nearest site may be in another column.
            sites[cell] = _nearest_free_site(empty_lattice, sites[cell], points[cell], tiling)
    return sites


def place_cells(
    occupancy: np.ndarray, sites: np.ndarray, points: np.ndarray, codes: np.ndarray, tiling: Tiling
) -> int:
    """Fill `occupancy`, change the `sites` of cells that find theirs taken, and count those.

    A site that is not 0 in `occupancy` is taken from the start. There must be room for every cell.
    """
    # The cell nearest to a site's centre keeps it. Ties go by position, not by the order of rows.
    off_centre = _distances(points, tiling.centres(sites))
    order = np.lexsort((codes, points[:, 0], points[:, 1], off_centre))
    finds_site_taken = pd.DataFrame(sites[order]).duplicated().to_numpy()
    finds_site_taken = finds_site_taken | (occupancy[sites[order, 0], sites[order, 1]] != 0)
    staying = order[~finds_site_taken]
    moving = order[finds_site_taken]
    occupancy[sites[staying, 0], sites[staying, 1]] = codes[staying]
    for cell in moving:
        x, y = _nearest_free_site(occupancy, sites[cell], points[cell], tiling)
        sites[cell] = x, y
        occupancy[x, y] = codes[cell]
    return len(moving)


def _nearest_free_site(
    occupancy: np.ndarray, site: np.ndarray, point: np.ndarray, tiling: Tiling
) -> np.ndarray:
    """The free site nearest to `point`, sought in ever larger windows around `site`."""
    reach = 2
    while True:
        corner = np.maximum(site - reach, 0)
        end = site + reach + 1
        window = occupancy[corner[0] : end[0], corner[1] : end[1]]
        free_sites = np.argwhere(window == 0) + corner
        distances = _distances(tiling.centres(free_sites), point)
        # No site outside the window is nearer than this.
        searched_radius = reach * tiling.spacing - tiling.stagger
        if len(free_sites) and distances.min() <= searched_radius:
            return free_sites[distances.argmin()]
        reach *= 2


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    offsets = points - others
    return np.hypot(offsets[:, 0], offsets[:, 1])
