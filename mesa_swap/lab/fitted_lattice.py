"""The lattice that a fit stands for: where its sites lie, and which cells it starts with.

Lengths are in the data's units. A planar fit gives a strip of columns, and a radial one a disc.
"""

from collections.abc import Iterable

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.lab.problem import ProfileProblem
from mesa_swap.species import Species
from mesa_swap.theory.system import System
from mesa_swap.utilities import checks

_MOST_COLUMNS = 4000


def column_centres(problem: ProfileProblem, diameter: float) -> np.ndarray:
    """The x of each column or ring, when a whole number of them spans the domain."""
    spacing = checks.positive("diameter", diameter) * problem.tiling.spacing
    width = round(problem.length / spacing)
    if not 2 <= width <= _MOST_COLUMNS:
        raise ValueError(
            f"a diameter of {diameter:g} makes {width} columns; it must make 2 to {_MOST_COLUMNS:,}"
        )
    faces_and_centres = np.linspace(*problem.edges, 2 * width + 1)
    return faces_and_centres[1::2]


def site_radii(problem: ProfileProblem, diameter: float) -> np.ndarray:
    """The distance of each site [x, y] from the centre, on a lattice that just holds the disc."""
    tiling = problem.tiling
    outer_radius = problem.edges[1]
    site_size = problem.length / len(column_centres(problem, diameter)) / tiling.spacing
    sites_across = 2 * outer_radius / site_size
    width, height = np.ceil([sites_across / tiling.spacing, sites_across]).astype(int)
    Lattice(width, height, False, tiling)  # It refuses a size that is too large.
    columns, rows = np.indices((width, height))
    x, y = tiling.centre(columns, rows)
    return site_size * np.hypot(x - x.mean(), y - y.mean())


def random_occupancy(shares: np.ndarray, seed: int) -> np.ndarray:
    """Fill each site with a species, or leave it empty, with the chances `shares` [species, x, y].

    Where the shares add up to more than 1, they are scaled down to a full site.
    """
    thresholds = np.cumsum(shares / shares.sum(axis=0).clip(min=1), axis=0)
    draws = np.random.default_rng(seed).random(shares.shape[1:])
    species_index = (draws >= thresholds).sum(axis=0)
    is_empty = species_index == len(shares)
    return np.where(is_empty, 0, species_index + 1)


def species_of(system: System) -> list[Species]:
    """The species that have this system's rates."""
    species = []
    for index, name in enumerate(system.names):
        rates = zip(system.names, system.switching[index], strict=True)
        species.append(
            Species(
                name,
                system.move[index],
                system.division[index],
                switch_rates={target: rate for target, rate in rates if rate},
                divides_into=system.names[system.offspring[index, 0]],
            )
        )
    return species


def ring_profiles(
    problem: ProfileProblem, diameter: float, occupancies: Iterable[np.ndarray]
) -> np.ndarray:
    """The share of each ring's sites that each species holds [time, species, ring]."""
    radii = site_radii(problem, diameter)
    ring_count = len(column_centres(problem, diameter))

    def count_by_ring(sites: np.ndarray) -> np.ndarray:
        counts, _ = np.histogram(sites, ring_count, problem.edges)
        return counts

    codes = range(1, len(problem.names) + 1)
    cells = []
    for occupancy in occupancies:
        cells.append([count_by_ring(radii[occupancy == code]) for code in codes])
    sites = count_by_ring(radii)
    return np.array(cells) / np.where(sites > 0, sites, np.nan)
