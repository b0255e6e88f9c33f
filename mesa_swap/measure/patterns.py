"""Patterns in lattices. Each function takes one lattice [x, y], coded like `model.occupancy`, or a
stack [replicate, x, y] of independent ones, which also gives the uncertainty.

`torus` and `lattice` are the model's. An array from a recording knows its own `lattice`, and any
other is taken as square unless it is told.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap.geometry.lattice import Lattice, Torus, check_torus
from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.measure.estimate import Estimate, mean
from mesa_swap.measure.labels import as_adjacent_sites


def _stack(occupancy: Any, torus: Torus, lattice: str | None) -> tuple[np.ndarray, Lattice]:
    if "time" in getattr(occupancy, "dims", ()):
        raise ValueError("choose one time first: lattices at successive times are not independent")
    tiling = tiling_of(occupancy, lattice)
    lattices = np.asarray(as_adjacent_sites(occupancy, tiling, torus))
    if lattices.ndim not in (2, 3) or not lattices.size:
        raise ValueError(f"expected lattices [x, y] or [replicate, x, y], not {lattices.shape}")
    if not (lattices >= 0).all():
        raise ValueError("a lattice holds NaN or a negative code: did every run reach this time?")
    width, height = lattices.shape[-2:]
    geometry = Lattice(width, height, torus, tiling)
    return lattices.reshape(-1, width, height), geometry


def unlike_bonds(occupancy: Any, *, torus: Torus, lattice: str | None = None) -> Estimate:
    """Among the pairs of neighbouring cells, the share whose species differ."""
    lattices, geometry = _stack(occupancy, torus, lattice)
    shares, ends = [], geometry.bonds()
    for codes in lattices:
        first, second = (codes.ravel()[end] for end in ends)
        both = (first > 0) & (second > 0)
        pairs = np.count_nonzero(both)
        shares.append(np.count_nonzero(both & (first != second)) / pairs if pairs else math.nan)
    return mean(shares)


def cluster_sizes(occupancy: Any, *, torus: Torus, lattice: str | None = None) -> pd.DataFrame:
    """A row of replicate, species (its code) and size for each connected patch of one species."""
    from scipy import sparse

    lattices, geometry = _stack(occupancy, torus, lattice)
    tables, (first, second) = [], geometry.bonds()
    for replicate, codes in enumerate(lattices.reshape(len(lattices), -1).astype(int)):
        like = codes[first] == codes[second]
        graph = sparse.coo_array((like[like], (first[like], second[like])), (codes.size,) * 2)
        labels = sparse.csgraph.connected_components(graph, directed=False)[1]
        _, member, sizes = np.unique(labels, return_index=True, return_counts=True)
        table = pd.DataFrame({"replicate": replicate, "species": codes[member], "size": sizes})
        tables.append(table[table.species > 0].sort_values("size", ascending=False))
    return pd.concat(tables, ignore_index=True)


def clone_sizes(clones: Any, *, torus: Torus, lattice: str | None = None) -> pd.DataFrame:
    """A row of replicate, founder, size and number of connected patches for each living clone.

    `clones` is `model.clones`, or one time of their recording.
    """
    if (np.asarray(clones) == -1).any():
        raise ValueError("a founder is −1: the checkpoint that this run came from did not name it")
    patches = cluster_sizes(clones, torus=torus, lattice=lattice)
    by_clone = patches.rename(columns={"species": "founder"}).groupby(["replicate", "founder"])
    return by_clone["size"].agg(size="sum", patches="count").reset_index()


def pair_correlation(
    occupancy: Any,
    *,
    torus: Torus,
    lattice: str | None = None,
    species: int | tuple[int, int] | None = None,
    blocked: np.ndarray | None = None,
) -> pd.DataFrame:
    """Pairs of cells by the steps between them, over the number that random placement would give.

    Args:
        species: A code, or two for pairs of one cell of each. By default, any two cells.
        blocked: The sites that no cell could be on.

    Returns:
        `value` and `error` by distance; NaN where no two sites are that far apart.
    """
    lattices, geometry = _stack(occupancy, torus, lattice)
    blocked = as_adjacent_sites(blocked, geometry.tiling)
    room = np.ones(lattices.shape[1:], bool) if blocked is None else ~np.asarray(blocked, bool)
    # Hexagons lie on a grid of half rows. There, a step to the side also goes half a row for free.
    halved = int(2 * geometry.tiling.stagger)
    x, y = np.indices(room.shape)
    y = (y << halved) + halved * (1 - x % 2)
    # Padding to twice the size keeps the Fourier transform from joining opposite walls.
    sizes = geometry.width, geometry.height << halved
    shape = [size * (2 - joined) for size, joined in zip(sizes, check_torus(torus), strict=True)]
    dx, dy = np.ix_(*(np.minimum(np.arange(size), size - np.arange(size)) for size in shape))
    distance = (dx + ((dy - halved * dx).clip(0) >> halved)).ravel()

    def transform(chosen: np.ndarray) -> np.ndarray:
        spread = np.zeros(shape)
        spread[x, y] = chosen
        return np.fft.rfft2(spread)

    def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        product = transform(first) * transform(second).conj()
        return np.bincount(distance, np.fft.irfft2(product, shape).round().ravel())[1:]

    site_pairs, sites, curves = pairs(room, room), room.sum(), []
    for each in lattices:
        codes = species if isinstance(species, tuple) else (species, species)
        first, second = (each > 0 if code is None else each == code for code in codes)
        cell_pairs = float(first.sum()) * second.sum() - (first & second).sum()
        expected = site_pairs * cell_pairs / max(sites * (sites - 1), 1)
        curves.append(pairs(first, second) / np.where(expected > 0, expected, np.nan))
    estimates = [mean(values) for values in np.transpose(curves)]
    return pd.DataFrame(
        {"value": [each.value for each in estimates], "error": [each.error for each in estimates]},
        index=pd.RangeIndex(1, len(estimates) + 1, name="distance"),
    )
