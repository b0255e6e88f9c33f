"""Patterns in lattices: unlike bonds, clusters, clones and pair correlations.

Each function takes one lattice [x, y], coded like `model.occupancy`, or a stack [replicate, x, y]
of independent ones, which also gives the uncertainty. An array from a recording knows its own
`lattice`, and any other is taken as square unless it is told. If its lattice grew, it also knows
its size at that time, and the padding beyond that is left out.
"""

import functools
import math
from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mesa_swap.geometry.lattice import Lattice, Torus
from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.measure.estimate import Estimate, mean
from mesa_swap.measure.growing import existing_parts
from mesa_swap.measure.labels import as_adjacent_sites
from mesa_swap.recording.size_labels import is_marked_as_growing

if TYPE_CHECKING:
    import xarray as xr

_UNKNOWN_FOUNDER = -1


def _by_replicate(
    occupancy: ArrayLike, torus: Torus, lattice: str | None
) -> list[tuple[np.ndarray, Lattice]]:
    """Check the arguments. Return each replicate's codes [x, y], and the lattice they are on."""
    if "time" in getattr(occupancy, "dims", ()):
        raise ValueError("choose one time first: lattices at successive times are not independent")
    tiling = tiling_of(occupancy, lattice)
    in_order = as_adjacent_sites(occupancy, tiling, torus)
    codes = np.asarray(in_order)
    if codes.ndim not in (2, 3) or not codes.size:
        raise ValueError(f"expected lattices [x, y] or [replicate, x, y], not {codes.shape}")
    if is_marked_as_growing(in_order):
        stack = existing_parts(cast("xr.DataArray", in_order))
    else:
        stack = list(codes.reshape(-1, *codes.shape[-2:]))
    if not all((each >= 0).all() for each in stack):
        raise ValueError("a lattice holds NaN or a negative code: did every run reach this time?")
    return [(each, Lattice(each.shape[0], each.shape[1], torus, tiling)) for each in stack]


def unlike_bonds(occupancy: ArrayLike, *, torus: Torus, lattice: str | None = None) -> Estimate:
    """Among the pairs of neighbouring cells, the share whose species differ.

    Args:
        occupancy: One lattice [x, y], or independent ones [replicate, x, y].
        torus: Which opposite edges are joined, as for the model.
        lattice: "square" or "hexagonal", as for the model.

    Returns:
        The mean share over the replicates: 1/2 for a random mixture in equal numbers, and near 0
        once the species have separated. It is NaN if no two cells touch.

    Examples:
        >>> two_stripes = [[1, 1], [2, 2]]
        >>> unlike_bonds(two_stripes, torus=False).value
        0.5
    """
    bonds_of = functools.cache(Lattice.bonds)  # Replicates nearly always share a size.
    shares = []
    for codes, geometry in _by_replicate(occupancy, torus, lattice):
        first_sites, second_sites = bonds_of(geometry)
        first = codes.ravel()[first_sites]
        second = codes.ravel()[second_sites]
        joins_two_cells = (first > 0) & (second > 0)
        bonds = np.count_nonzero(joins_two_cells)
        unlike = np.count_nonzero(joins_two_cells & (first != second))
        shares.append(unlike / bonds if bonds else math.nan)
    return mean(shares)


def cluster_sizes(
    occupancy: ArrayLike, *, torus: Torus, lattice: str | None = None
) -> pd.DataFrame:
    """The number of cells in each connected patch of one species.

    Args:
        occupancy: One lattice [x, y], or independent ones [replicate, x, y].
        torus: Which opposite edges are joined, as for the model.
        lattice: "square" or "hexagonal", as for the model.

    Returns:
        A row for each patch, with its `replicate`, the code of its `species`, and its `size`.
        Within a replicate, the largest patch comes first.

    Examples:
        >>> cluster_sizes([[1, 1, 0], [1, 0, 2]], torus=False)
           replicate  species  size
        0          0        1     3
        1          0        2     1
    """
    from scipy import sparse  # It is slow to import, and few runs need it.

    bonds_of = functools.cache(Lattice.bonds)
    tables = []
    for replicate, (sites, geometry) in enumerate(_by_replicate(occupancy, torus, lattice)):
        first, second = bonds_of(geometry)
        codes = sites.ravel().astype(int)
        like = codes[first] == codes[second]
        edges = first[like], second[like]
        graph = sparse.coo_array((like[like], edges), shape=(codes.size, codes.size))
        _, patch_of_site = sparse.csgraph.connected_components(graph, directed=False)
        _, one_site, sizes = np.unique(patch_of_site, return_index=True, return_counts=True)
        table = pd.DataFrame({"replicate": replicate, "species": codes[one_site], "size": sizes})
        tables.append(table[table.species > 0].sort_values("size", ascending=False))
    return pd.concat(tables, ignore_index=True)


def clone_sizes(clones: ArrayLike, *, torus: Torus, lattice: str | None = None) -> pd.DataFrame:
    """The size of each living clone, and the number of patches that it has broken into.

    Args:
        clones: `model.clones`, or one time of their recording.
        torus: Which opposite edges are joined, as for the model.
        lattice: "square" or "hexagonal", as for the model.

    Returns:
        A row for each clone, with its `replicate`, the id of its `founder`, its `size` in cells,
        and its number of connected `patches`.
    """
    if (np.asarray(clones) == _UNKNOWN_FOUNDER).any():
        raise ValueError("a founder is −1: the checkpoint that this run came from did not name it")
    patches = cluster_sizes(clones, torus=torus, lattice=lattice)
    by_clone = patches.rename(columns={"species": "founder"}).groupby(["replicate", "founder"])
    return by_clone["size"].agg(size="sum", patches="count").reset_index()


def pair_correlation(
    occupancy: ArrayLike,
    *,
    torus: Torus,
    lattice: str | None = None,
    species: int | tuple[int, int] | None = None,
    blocked: np.ndarray | None = None,
) -> pd.DataFrame:
    """The pairs of cells at each distance, over the number that random placement would give.

    Args:
        occupancy: One lattice [x, y], or independent ones [replicate, x, y].
        torus: Which opposite edges are joined, as for the model.
        lattice: "square" or "hexagonal", as for the model.
        species: A code, or two for pairs of one cell of each. By default, any two cells.
        blocked: The sites that no cell could be on.

    Returns:
        `value` and `error` by distance, which is the number of hops between two sites. A value
        above 1 means clustering. It is NaN where no two sites are that far apart.
    """
    stack, geometries = zip(*_by_replicate(occupancy, torus, lattice), strict=True)
    if len(set(geometries)) > 1:
        raise ValueError("these lattices grew to different sizes: measure each one alone")
    geometry = geometries[0]
    if blocked is None:
        open_sites = np.ones(geometry.shape, bool)
    else:
        open_sites = ~np.asarray(as_adjacent_sites(blocked, geometry.tiling), bool)
    first_code, second_code = species if isinstance(species, tuple) else (species, species)

    counter = _PairCounter(geometry)
    site_pairs = counter.by_distance(open_sites, open_sites)
    sites = open_sites.sum()
    all_site_pairs = max(sites * (sites - 1), 1)
    curves = []
    for codes in stack:
        first = _cells_of(first_code, codes)
        second = _cells_of(second_code, codes)
        # No cell makes a pair with itself.
        all_cell_pairs = float(first.sum()) * second.sum() - (first & second).sum()
        expected = site_pairs * all_cell_pairs / all_site_pairs
        curves.append(counter.by_distance(first, second) / np.where(expected > 0, expected, np.nan))

    estimates = [mean(values) for values in np.transpose(curves)]
    return pd.DataFrame(
        {"value": [each.value for each in estimates], "error": [each.error for each in estimates]},
        index=pd.RangeIndex(1, len(estimates) + 1, name="distance"),
    )


def _cells_of(code: int | None, codes: np.ndarray) -> np.ndarray:
    """The sites that hold this species, or any cell if there is no code."""
    return codes > 0 if code is None else codes == code


class _PairCounter:
    """Counts pairs of sites by the number of hops between them, with a fast Fourier transform.

    The transform needs a rectangular grid. Hexagons lie on one whose rows are half a site high.
    """

    def __init__(self, lattice: Lattice) -> None:
        staggered = bool(lattice.tiling.stagger)
        self._x, self._y = np.indices(lattice.shape)
        width, height = lattice.shape
        if staggered:
            self._y = 2 * self._y + 1 - self._x % 2
            height *= 2
        # Padding to twice the size keeps the transform from joining opposite walls.
        joined_in_x, joined_in_y = lattice.joined
        self._shape = (width if joined_in_x else 2 * width, height if joined_in_y else 2 * height)

        dx, dy = np.ix_(_wrapped_offsets(self._shape[0]), _wrapped_offsets(self._shape[1]))
        if staggered:
            # Each hop to the next column also goes half a row up or down.
            dy = (dy - dx).clip(0) // 2
        self._distance = (dx + dy).ravel()

    def by_distance(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The pairs of one site from each of two boolean arrays [x, y], from distance 1 up."""
        product = self._transform(first) * self._transform(second).conj()
        by_offset = np.fft.irfft2(product, self._shape).round()
        return np.bincount(self._distance, by_offset.ravel())[1:]

    def _transform(self, sites: np.ndarray) -> np.ndarray:
        grid = np.zeros(self._shape)
        grid[self._x, self._y] = sites
        return np.fft.rfft2(grid)


def _wrapped_offsets(size: int) -> np.ndarray:
    """How far each place on a ring is from place 0, by the shorter way."""
    places = np.arange(size)
    return np.minimum(places, size - places)
