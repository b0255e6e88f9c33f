"""The terms of a field's equation on one lattice.

On the lattice, D ∇²s at a site is `hop_rate` × Σ (s at a contact − s). A site's *contacts* are its
neighbours that are not blocked, and the places just outside a wall where the value is fixed.
"""

from collections.abc import Mapping

import numpy as np

from mesa_swap.fields.field import SIDES, Field
from mesa_swap.geometry.lattice import CODE_MASK, WALL, Lattice, check_torus
from mesa_swap.state.base import State


class Terms:
    """What a field's step needs to know, apart from its values and where the cells are.

    Args:
        field: The field.
        state: It gives the lattice and the blocked sites.
        codes: The code of each species, by name.
        site_size: The distance between neighbouring sites, in the unit of the diffusivity.

    Attributes:
        lattice: The lattice for which they hold.
        blocked: The sites [x, y] that let nothing through.
        has_blocked_sites: Whether there are any.
        hop_rate: The rate at which the field passes from a site to each of its contacts.
        bonds: The two ends of each bond that is not blocked, as indices into a flattened [x, y].
        wall_contacts: The number of contacts that each site [x, y] has outside the walls.
        wall_supply: The sum of the fixed values at those.
        contacts: The number of all its contacts.
        loss: For each code of a site, the rate of decay and uptake together.
        secretion: For each code of a site, the secretion.
    """

    def __init__(
        self, field: Field, state: State, codes: Mapping[str, int], site_size: float
    ) -> None:
        self.lattice = lattice = state.lattice
        self.blocked = state.codes() == WALL
        self.has_blocked_sites = bool(self.blocked.any())
        tiling = lattice.tiling
        self.hop_rate = field.diffusivity / (site_size**2 * tiling.degree * tiling.diffusivity)

        near_ends, far_ends = lattice.bonds()
        is_open = ~(self.blocked.flat[near_ends] | self.blocked.flat[far_ends])
        self.bonds = near_ends[is_open], far_ends[is_open]
        neighbours = np.bincount(np.concatenate(self.bonds), minlength=self.blocked.size)

        self.wall_contacts, self.wall_supply = _walls(lattice, fixed_sides(field, lattice))
        self.wall_contacts[self.blocked] = 0
        self.wall_supply[self.blocked] = 0
        self.contacts = neighbours.reshape(lattice.shape) + self.wall_contacts

        self.loss = field.decay + _by_code(field.uptake, codes)
        self.secretion = _by_code(field.secretion, codes)

    def weights(self, duration: float) -> tuple[np.ndarray, np.ndarray]:
        """Return e = exp(−k h) and p = (1 − e) / k for a step of length h, by a site's code."""
        exponent = self.loss * duration
        share = np.ones(len(exponent))  # p / h, which goes to 1 as k goes to 0
        np.divide(-np.expm1(-exponent), exponent, out=share, where=exponent > 0)
        return np.exp(-exponent), duration * share


def fixed_sides(field: Field, lattice: Lattice) -> dict[str, float]:
    """Return the value outside each wall at which a field is fixed.

    Raises:
        ValueError: If the field's boundary is meant for walls that the lattice does not have.
    """
    torus_in_x, torus_in_y = check_torus(lattice.torus)
    is_joined = dict(zip(SIDES, (torus_in_x, torus_in_x, torus_in_y, torus_in_y), strict=True))
    if field.boundary is None:
        return {}
    if isinstance(field.boundary, Mapping):
        for side in field.boundary:
            if is_joined[side]:
                raise ValueError(
                    f"the field {field.name!r} has a boundary at the {side}, but the torus joins "
                    "that edge to the opposite one"
                )
        return dict(field.boundary)
    if torus_in_x and torus_in_y:
        raise ValueError(
            f"the field {field.name!r} has a boundary, but a torus has no walls. Give "
            "boundary=None, or join one axis only"
        )
    return {side: field.boundary for side in SIDES if not is_joined[side]}


def _walls(lattice: Lattice, fixed: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each site [x, y], its number of fixed contacts and the sum of their values."""
    contacts = np.zeros(lattice.shape)
    supply = np.zeros(lattice.shape)
    if not fixed:
        return contacts, supply
    is_at_an_edge = np.ones(lattice.shape, bool)
    is_at_an_edge[1:-1, 1:-1] = False
    x, y = np.nonzero(is_at_an_edge)
    steps = np.array(lattice.tiling.steps)  # [parity of the column, direction, axis]
    for direction in range(lattice.tiling.degree):
        to_x, to_y, _ = lattice.wrap(x + steps[x % 2, direction, 0], y + steps[x % 2, direction, 1])
        crossings = (to_x < 0, to_x >= lattice.width, to_y < 0, to_y >= lattice.height)
        # A slanting step at a corner crosses two walls. It finds the mean of their values, or NaN
        # if either has no flux.
        walls_crossed = np.sum(crossings, axis=0)
        total = np.zeros(len(x))
        for side, crosses in zip(SIDES, crossings, strict=True):
            total[crosses] += fixed.get(side, np.nan)
        is_contact = (walls_crossed > 0) & ~np.isnan(total)
        contacts[x, y] += is_contact
        supply[x[is_contact], y[is_contact]] += total[is_contact] / walls_crossed[is_contact]
    return contacts, supply


def _by_code(by_species: Mapping[str, float], codes: Mapping[str, int]) -> np.ndarray:
    table = np.zeros(CODE_MASK + 1)
    for name, value in by_species.items():
        table[codes[name]] = value
    return table
