"""Finite volumes that cover a lattice. What leaves one through a face enters the next."""

from typing import Any

import numpy as np
from scipy import sparse

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import SQUARE


class Mesh:
    """The volumes for columns (`dimensions` 1) or sites (2), each cut `refine` times along an axis.

    Uncut, the faces are the lattice's bonds.

    Attributes:
        owners: For each volume, the place of its column or site in the flattened lattice; or −1.
        faces: The places of the two volumes at each face.
        fastest: The highest rate at which a cell of move rate 1 leaves any volume.
    """

    def __init__(self, lattice: Lattice, dimensions: int, refine: int = 1) -> None:
        self.shape, tiling = lattice.shape[:dimensions], lattice.tiling
        self.owners = np.arange(np.prod(self.shape)).reshape(self.shape).repeat(refine, axis=0)
        conductance: Any = 1 / tiling.degree
        if dimensions == 1:
            self.faces = Lattice(len(self.owners), 1, lattice.joined[0]).bonds()
            bonds: float = sum(dx > 0 for dx, _ in tiling.steps[0])  # of a site, to the next column
            if not lattice.joined[1]:  # At a wall in y, hexagons lack one.
                bonds -= (bonds - 1) / lattice.height
            conductance *= bonds * refine**2
        elif refine == 1:
            self.faces = lattice.bonds()
        else:
            conductance = self._cut(lattice, refine)
        first, second = self.faces
        signs = np.r_[conductance * np.ones(len(first)), -conductance * np.ones(len(first))]
        places = np.r_[first, second], np.tile(np.arange(len(first)), 2)
        self._divergence = sparse.csr_array((signs, places), (self.owners.size, len(first)))
        self.fastest = float(abs(self._divergence).sum(axis=1).max())

    def _cut(self, lattice: Lattice, refine: int) -> np.ndarray:
        """Cut each site, as a brick, into rectangles. Return the conductance of each face."""
        tiling = lattice.tiling
        lift = refine * bool(tiling.stagger)  # half a site, in rows of volumes
        owners = self.owners.repeat(refine + lift, axis=1)
        if not lattice.joined[1]:
            owners = np.pad(owners, ((0, 0), (0, lift)), constant_values=-1)
        even = np.arange(len(owners)) // refine % 2 == 0
        owners[even] = np.roll(owners[even], lift, axis=1)
        first, second = Lattice(len(owners), owners.shape[1], lattice.joined, SQUARE).bonds()
        inside = (owners.flat[first] >= 0) & (owners.flat[second] >= 0)
        self.owners, self.faces = owners, (first[inside], second[inside])
        upwards = (first // owners.shape[1] == second // owners.shape[1])[inside]
        return np.where(upwards, refine + lift, refine / tiling.spacing) ** 2 / 4

    def at_faces(self, density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of densities [species, ...] at each face, and their difference across it."""
        first, second = (density.reshape(len(density), -1).take(end, 1) for end in self.faces)
        return (first + second) / 2, second - first

    def gain(self, flux: np.ndarray) -> np.ndarray:
        """The rate of change from a flux [species, face] that runs from `second` to `first`."""
        return (self._divergence @ flux.T).T.reshape(len(flux), *self.owners.shape)

    def spread(self, density: np.ndarray) -> np.ndarray:
        """From [species, x] or [species, x, y] onto the volumes."""
        return density.reshape(len(density), -1)[:, self.owners] * (self.owners >= 0)

    def means(self, density: np.ndarray) -> np.ndarray:
        """Back from [time, species, ...] to the means over columns or sites."""
        order = np.argsort(self.owners, axis=None)[np.count_nonzero(self.owners < 0) :]
        by_owner = density.reshape(*density.shape[:2], -1)[..., order]
        return by_owner.reshape(*density.shape[:2], *self.shape, -1).mean(axis=-1)
