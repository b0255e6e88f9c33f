"""Densities on a lattice that grows.

Between two insertions the lattice is fixed, and its equations are solved as usual. An insertion
takes one of the L + 1 gaps of a row, so it moves the site j (counted from 1) on by one with the
chance j / (L + 1). Its effect on the mean densities is therefore exactly

    u_j  →  (1 − j / (L + 1)) u_j  +  ((j − 1) / (L + 1)) u_(j − 1)

On a long row, with ξ = x / L, that adds (1 / L²) ∂/∂ξ [ L' ξ (1 − ξ) / 2 ∂u/∂ξ ] − (L' / L) u to
∂u/∂t. The first term is the randomness of the insertions, and the second is dilution.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.mesh import Mesh
from mesa_swap.theory.insertions import Insertions, resized
from mesa_swap.theory.integration import check_size
from mesa_swap.utilities import memory


class GrowingDensity(ABC):
    """Densities that are carried through time and through insertions.

    Attributes:
        lattice: The lattice at its present size.
    """

    lattice: Lattice

    @abstractmethod
    def advance(self, elapsed: np.ndarray) -> np.ndarray:
        """Go on to the last of these rising times, and return the sites' densities at each."""

    @abstractmethod
    def insert(self, axis: int) -> None:
        """Make each row (axis 0) or each column (axis 1) one site longer."""

    def solve(
        self, insertions: Insertions, times: np.ndarray, shape: tuple[int, ...]
    ) -> np.ndarray:
        """The densities at these times, with NaN on the sites that do not exist yet.

        Args:
            insertions: Those up to the last of the times.
            times: In any order.
            shape: That of the densities at time 0, as [species, x] or [species, x, y].
        """
        distinct_times, order = np.unique(times, return_inverse=True)
        species, *lengths = shape
        final_shape = (species, *insertions.final_lattice.shape[: len(lengths)])
        size = 16.0 * len(times) * np.prod(final_shape)
        memory.check_fits("the solution", size, "Ask for fewer times, or use dimensions=1.")
        solution = np.full((len(distinct_times), *final_shape), np.nan)
        insertions_before = insertions.made_by(distinct_times)

        now = 0.0
        for made, end in enumerate([*insertions.times, distinct_times[-1]]):
            is_asked = insertions_before == made
            elapsed = np.append(distinct_times[is_asked], end) - now
            found = self.advance(elapsed)[:-1]
            existing = tuple(slice(length) for length in found.shape[1:])
            solution[is_asked, *existing] = found
            if made < len(insertions.axes):
                self.insert(insertions.axes[made])
            now = end
        return solution[order]


class RandomlyGrown(GrowingDensity):
    """Densities on the lattice's own sites, to which each insertion does what it does on average.

    Args:
        evolve: From a lattice, the densities on its volumes and some times, to the densities then.
        start: The densities at time 0, as [species, x] or [species, x, y].
        lattice: The lattice at time 0.
        refine: The volumes for each site along an axis.
    """

    def __init__(
        self,
        evolve: Callable[[Lattice, np.ndarray, np.ndarray], np.ndarray],
        start: np.ndarray,
        lattice: Lattice,
        refine: int = 1,
    ) -> None:
        self.lattice = lattice
        self._evolve = evolve
        self._refine = refine
        self._dimensions = start.ndim - 1
        self._volumes = Mesh(lattice, self._dimensions, refine).spread(start)

    def advance(self, elapsed: np.ndarray) -> np.ndarray:
        """Go on to the last of these rising times, and return the sites' densities at each."""
        volumes = self._evolve(self.lattice, self._volumes, elapsed)
        self._volumes = volumes[-1]
        if self._refine == 1:
            return volumes
        return Mesh(self.lattice, self._dimensions, self._refine).means(volumes)

    def insert(self, axis: int) -> None:
        """Make each row (axis 0) or each column (axis 1) one site longer."""
        length = self.lattice.shape[axis]
        self.lattice = resized(self.lattice, axis, length + 1)
        self._volumes = after_insertion(self._volumes, axis, length, self._refine)


def after_insertion(volumes: np.ndarray, axis: int, length: int, refine: int = 1) -> np.ndarray:
    """The mean densities [species, x] or [species, x, y] once an axis of this length has grown."""
    if axis >= volumes.ndim - 1:  # A column keeps its cells, on one more site.
        return volumes * length / (length + 1)
    before = np.moveaxis(volumes, 1 + axis, -1)
    moves_on = np.arange(1, length + 1).repeat(refine) / (length + 1)
    after = np.zeros((*before.shape[:-1], (length + 1) * refine))
    after[..., :-refine] += (1 - moves_on) * before
    after[..., refine:] += moves_on * before
    return np.moveaxis(after, -1, 1 + axis)


class EvenlyStretched(GrowingDensity):
    """Densities on a mesh that stretches with the lattice, so that insertions only dilute them.

    This gives the usual PDE, which leaves out the randomness of the insertions.

    Args:
        evolve: From the mesh, a factor for the flux at each of its faces, the densities on its
            volumes and some times, to the densities then.
        start: The densities at time 0, as [species, x] or [species, x, y].
        insertions: Those that are to come.
        refine: The least number of volumes for each site along an axis, at the end.
    """

    def __init__(
        self,
        evolve: Callable[[Mesh, np.ndarray, np.ndarray, np.ndarray], np.ndarray],
        start: np.ndarray,
        insertions: Insertions,
        refine: int,
    ) -> None:
        self.lattice = insertions.first_lattice
        self._evolve = evolve
        self._first_shape = np.array(self.lattice.shape)
        dimensions = start.ndim - 1
        stretches = insertions.final_lattice.shape / self._first_shape
        refine *= int(np.ceil(stretches[:dimensions].max()))
        check_size(start.size * refine**dimensions)
        self._mesh = Mesh(self.lattice, dimensions, refine)
        self._volumes = self._mesh.spread(start)

        first_columns, second_columns = (
            np.unravel_index(volumes, self._mesh.owners.shape)[0] for volumes in self._mesh.faces
        )
        self._axis_of_face = np.where(first_columns != second_columns, 0, 1)

    def advance(self, elapsed: np.ndarray) -> np.ndarray:
        """Go on to the last of these rising times, and return the sites' densities at each."""
        slowing = (self._first_shape / self.lattice.shape) ** 2
        volumes = self._evolve(self._mesh, slowing[self._axis_of_face], self._volumes, elapsed)
        self._volumes = volumes[-1]
        for axis in range(self._volumes.ndim - 1):
            volumes = _rebinned(volumes, 2 + axis, self.lattice.shape[axis])
        return volumes

    def insert(self, axis: int) -> None:
        """Make each row (axis 0) or each column (axis 1) one site longer."""
        length = self.lattice.shape[axis]
        self.lattice = resized(self.lattice, axis, length + 1)
        self._volumes = self._volumes * length / (length + 1)


def _rebinned(density: np.ndarray, axis: int, bins: int) -> np.ndarray:
    """The means over another number of equal bins. The total and the sign are kept."""
    old_bins = density.shape[axis]
    amounts_so_far = np.insert(density.cumsum(axis) / old_bins, 0, 0, axis)
    # SciPy divides by the slopes, which can be tiny where there are no cells, and allows for that.
    with np.errstate(over="ignore"):
        curve = PchipInterpolator(np.linspace(0, 1, old_bins + 1), amounts_so_far, axis)
    return np.diff(curve(np.linspace(0, 1, bins + 1)), axis=axis) * bins
