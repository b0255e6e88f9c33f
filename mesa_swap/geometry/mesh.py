"""Finite volumes that cover a lattice. What leaves one through a face enters the next.

An equation du/dt = ∇·(flux) is solved on a mesh in four moves: `spread` the start onto the
volumes; take u and its differences `at_faces`, and compute the flux from them; turn the flux into
the `gain` of each volume; and at the end take the `means` over the lattice's columns or sites.
"""

import numpy as np
from scipy import sparse

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import SQUARE

NO_OWNER = -1


class Mesh:
    """The volumes for a lattice's columns or sites, and the faces between them.

    Each face has a *conductance*: the rate at which a lone cell of move rate 1 crosses it. So the
    `gain` from the plain differences of u is `tiling.diffusivity` × ∇²u. If sites are not cut, the
    faces are the lattice's bonds, and that ∇² is `Lattice.laplacian`.

    Args:
        lattice: The lattice to cover.
        dimensions: 1 to cover its columns, or 2 to cover its sites.
        refine: Into how many volumes each is cut along an axis.

    Attributes:
        shape: That of the columns or the sites.
        owners: For each volume, the flat index of the column or site that it is a part of. Where
            hexagons leave a notch in a wall, it is NO_OWNER.
        faces: The flat indices of the first and of the second volume at each face.
        fastest: The highest rate at which a cell of move rate 1 leaves any volume.
    """

    owners: np.ndarray
    faces: tuple[np.ndarray, np.ndarray]

    def __init__(self, lattice: Lattice, dimensions: int, refine: int = 1) -> None:
        self.shape = lattice.shape[:dimensions]
        if dimensions == 1:
            conductances = self._cut_columns(lattice, refine)
        elif refine == 1:
            conductances = self._keep_sites(lattice)
        else:
            conductances = self._cut_sites(lattice, refine)
        self._divergence = self._divergence_matrix(conductances)
        self.fastest = float(abs(self._divergence).sum(axis=1).max())

    # Each of the next three sets `owners` and `faces`, and returns the conductance of each face.

    def _cut_columns(self, lattice: Lattice, refine: int) -> np.ndarray:
        """Cut each column into strips."""
        tiling = lattice.tiling
        joined_in_x, joined_in_y = lattice.joined
        self.owners = np.arange(lattice.width).repeat(refine)
        self.faces = Lattice(len(self.owners), 1, joined_in_x).bonds()

        rises = [dy for dx, dy in tiling.steps[0] if dx > 0]  # of the steps to the next column
        bonds_per_site = float(len(rises))
        if not joined_in_y:  # A slanting step is cut off by the wall in one row.
            bonds_per_site -= sum(abs(dy) for dy in rises) / lattice.height
        conductance = (1 / tiling.degree) * (bonds_per_site * refine**2)
        return np.full(len(self.faces[0]), conductance)

    def _keep_sites(self, lattice: Lattice) -> np.ndarray:
        """Make each site one volume."""
        self.owners = _site_indices(lattice)
        self.faces = lattice.bonds()
        return np.full(len(self.faces[0]), 1 / lattice.tiling.degree)

    def _cut_sites(self, lattice: Lattice, refine: int) -> np.ndarray:
        """Cut each site into rectangles. A hexagon is taken as a brick of the same area."""
        tiling = lattice.tiling
        # Staggered sites get twice the rows, so that half a site is a whole number of them.
        raised_rows = refine if tiling.stagger else 0
        rows_per_site = refine + raised_rows
        owners = _site_indices(lattice).repeat(refine, axis=0).repeat(rows_per_site, axis=1)
        _, joined_in_y = lattice.joined
        if not joined_in_y:
            owners = np.pad(owners, ((0, 0), (0, raised_rows)), constant_values=NO_OWNER)
        width, height = owners.shape
        in_even_column = (np.arange(width) // refine) % 2 == 0
        owners[in_even_column] = np.roll(owners[in_even_column], raised_rows, axis=1)
        self.owners = owners

        first, second = Lattice(width, height, lattice.joined, SQUARE).bonds()
        is_inside = (owners.flat[first] != NO_OWNER) & (owners.flat[second] != NO_OWNER)
        self.faces = first[is_inside], second[is_inside]

        # The conductance is D / h², where h is the distance between the two volumes.
        is_along_y = (first // height == second // height)[is_inside]
        inverse_distances = np.where(is_along_y, rows_per_site, refine / tiling.spacing)
        return inverse_distances**2 * tiling.diffusivity

    def _divergence_matrix(self, conductances: np.ndarray) -> sparse.csr_array:
        """The matrix [volume, face] that gives to each first volume and takes from each second."""
        face_count = len(conductances)
        entries = np.concatenate([conductances, -conductances])
        rows = np.concatenate(self.faces)
        columns = np.tile(np.arange(face_count), 2)
        return sparse.csr_array((entries, (rows, columns)), (self.owners.size, face_count))

    def at_faces(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of densities [species, ...] at each face, and the second minus the first."""
        by_volume = density.reshape(len(density), -1)
        first, second = (by_volume.take(volumes, axis=1) for volumes in self.faces)
        return (first + second) / 2, second - first

    def gain(self, flux: np.ndarray) -> np.ndarray:
        """Each volume's rate of change, from a flux [species, face] from second to first."""
        by_volume = (self._divergence @ flux.T).T
        return by_volume.reshape(len(flux), *self.owners.shape)

    def spread(self, density: np.ndarray) -> np.ndarray:
        """Give each volume its owner's density, from [species, x] or [species, x, y]."""
        by_owner = density.reshape(len(density), -1)
        has_owner = self.owners != NO_OWNER
        return by_owner[:, self.owners] * has_owner

    def means(self, density: np.ndarray) -> np.ndarray:
        """Average densities [time, species, ...] over the volumes of each column or site."""
        times, species = density.shape[:2]
        unowned = np.count_nonzero(self.owners == NO_OWNER)  # These are sorted to the front.
        in_order_of_owner = np.argsort(self.owners, axis=None)[unowned:]
        grouped = density.reshape(times, species, -1)[..., in_order_of_owner]
        return grouped.reshape(times, species, *self.shape, -1).mean(axis=-1)


def _site_indices(lattice: Lattice) -> np.ndarray:
    return np.arange(lattice.width * lattice.height).reshape(lattice.shape)
