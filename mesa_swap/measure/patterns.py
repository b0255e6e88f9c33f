"""Patterns in lattices. Each function takes one lattice [x, y], coded like `model.occupancy`, or a
stack [replicate, x, y] of independent ones, which also gives the uncertainty."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap import checks
from mesa_swap.lattice import bonds
from mesa_swap.measure.estimate import Estimate, mean


def _stack(occupancy: Any) -> np.ndarray:
    if "time" in getattr(occupancy, "dims", ()):
        raise ValueError("choose one time first: lattices at successive times are not independent")
    lattices = np.asarray(occupancy)
    if lattices.ndim not in (2, 3) or not lattices.size:
        raise ValueError(f"expected lattices [x, y] or [replicate, x, y], not {lattices.shape}")
    if not (lattices >= 0).all():
        raise ValueError("a lattice holds NaN or a negative code: did every run reach this time?")
    return lattices.reshape(-1, *lattices.shape[-2:])


def unlike_bonds(occupancy: Any, *, torus: bool) -> Estimate:
    """Among the pairs of neighbouring cells, the share whose species differ."""
    shares = []
    for lattice in _stack(occupancy):
        first, second = bonds(lattice, torus)
        both = (first > 0) & (second > 0)
        pairs = np.count_nonzero(both)
        shares.append(np.count_nonzero(both & (first != second)) / pairs if pairs else math.nan)
    return mean(shares)


def cluster_sizes(occupancy: Any, *, torus: bool) -> pd.DataFrame:
    """A row of replicate, species (its code) and size for each connected patch of one species."""
    from scipy import sparse

    tables = []
    for replicate, lattice in enumerate(_stack(occupancy)):
        codes = lattice.ravel().astype(int)
        first, second = bonds(np.arange(lattice.size).reshape(lattice.shape), torus)
        like = codes[first] == codes[second]
        graph = sparse.coo_array((like[like], (first[like], second[like])), (lattice.size,) * 2)
        labels = sparse.csgraph.connected_components(graph, directed=False)[1]
        _, member, sizes = np.unique(labels, return_index=True, return_counts=True)
        table = pd.DataFrame({"replicate": replicate, "species": codes[member], "size": sizes})
        tables.append(table[table.species > 0].sort_values("size", ascending=False))
    return pd.concat(tables, ignore_index=True)


def pair_correlation(
    occupancy: Any,
    *,
    torus: bool,
    species: int | tuple[int, int] | None = None,
    blocked: np.ndarray | None = None,
) -> pd.DataFrame:
    """Pairs of cells by taxicab distance, over the number that random placement would give.

    Args:
        species: A code, or two for pairs of one cell of each. By default, any two cells.
        blocked: The sites that no cell could be on.

    Returns:
        `value` and `error` by distance; NaN where no two sites are that far apart.
    """
    lattices = _stack(occupancy)
    room = np.ones(lattices.shape[1:], bool) if blocked is None else ~np.asarray(blocked, bool)
    # Padding to twice the size keeps the Fourier transform from joining opposite walls.
    shape = [length * (1 if checks.flag("torus", torus) else 2) for length in room.shape]
    dx, dy = (np.minimum(np.arange(size), size - np.arange(size)) for size in shape)
    distance = (dx[:, None] + dy).ravel()

    def pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        product = np.fft.rfft2(first, shape) * np.fft.rfft2(second, shape).conj()
        return np.bincount(distance, np.fft.irfft2(product, shape).round().ravel())[1:]

    site_pairs, sites, curves = pairs(room, room), room.sum(), []
    for lattice in lattices:
        codes = species if isinstance(species, tuple) else (species, species)
        first, second = (lattice > 0 if code is None else lattice == code for code in codes)
        cell_pairs = float(first.sum()) * second.sum() - (first & second).sum()
        expected = site_pairs * cell_pairs / max(sites * (sites - 1), 1)
        curves.append(pairs(first, second) / np.where(expected > 0, expected, np.nan))
    estimates = [mean(values) for values in np.transpose(curves)]
    return pd.DataFrame(
        {"value": [each.value for each in estimates], "error": [each.error for each in estimates]},
        index=pd.RangeIndex(1, len(estimates) + 1, name="distance"),
    )
