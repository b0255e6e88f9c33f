"""Squares and hexagons on the plane: the neighbours of a site, and where it truly lies.

A site is named by its column x and its row y. True distances are in units of the distance between
nearest neighbours. Hexagons are those of Mesa's `HexSingleGrid`: columns are √3/2 apart, and the
odd ones lie half a site lower.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar, overload

import numpy as np

from mesa_swap.utilities import checks

Step = tuple[int, int]
"""The change of column and of row from a site to one of its neighbours."""

Index = TypeVar("Index", int, np.ndarray)
"""A whole number, or an array of them."""

DIMENSIONS = 2
MSD_FACTOR = 2 * DIMENSIONS
"""In a time t, diffusion with coefficient D has the mean squared displacement MSD_FACTOR × D t."""


def opposite(direction: Index) -> Index:
    """The direction that leads back. Directions come in pairs: 0 and 1, 2 and 3, and so on."""
    return direction ^ 1


@dataclass(frozen=True)
class Tiling:
    """A way to cover the plane with sites, from which all else about its geometry follows.

    Attributes:
        name: What `lattice=` calls it.
        steps: For even columns and for odd ones, the step in each direction. A step changes the
            column and the row by at most 1. Each is followed by its `opposite`, and the first is
            the greatest, comparing x and then y.
        spacing: The distance between columns.
        stagger: How much lower the odd columns lie.

    Examples:
        >>> SQUARE.degree, HEXAGONAL.degree
        (4, 6)
        >>> HEXAGONAL.diffusivity
        0.25
    """

    name: str
    steps: tuple[tuple[Step, ...], tuple[Step, ...]] = field(repr=False)
    spacing: float = field(default=1, repr=False)
    stagger: float = field(default=0, repr=False)

    @cached_property
    def degree(self) -> int:
        """The number of neighbours of a site."""
        return len(self.steps[0])

    @cached_property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The true offset (dx, dy) of each neighbour: unit vectors, on squares and hexagons."""
        return tuple(self.centre(*step) for step in self.steps[0])

    @cached_property
    def has_diagonal_steps(self) -> bool:
        """Whether some step changes both the column and the row."""
        return any(dx != 0 and dy != 0 for dx, dy in self.steps[0])

    @cached_property
    def mean_squared_step(self) -> float:
        """The squared length of a hop, averaged over the directions, in units of a site."""
        total = sum(dx**2 + dy**2 for dx, dy in self.directions)
        return round(total / self.degree, 12)  # Without rounding, (√3/2)² + (1/2)² is not quite 1.

    @cached_property
    def diffusivity(self) -> float:
        """The diffusion coefficient of a lone cell with move rate 1, in sites² per unit time.

        A cell with move rate r has D = r × `diffusivity`.
        """
        return self.mean_squared_step / MSD_FACTOR

    @overload
    def centre(self, x: float, y: float) -> tuple[float, float]: ...

    @overload
    def centre(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def centre(
        self, x: float | np.ndarray, y: float | np.ndarray
    ) -> tuple[float | np.ndarray, float | np.ndarray]:
        """The true position of the site in column x and row y, or of arrays of them."""
        return x * self.spacing, y - (x % 2) * self.stagger

    def centres(self, sites: np.ndarray) -> np.ndarray:
        """The true positions of an array of sites. Both are indexed [..., axis]."""
        return np.stack(self.centre(sites[..., 0], sites[..., 1]), axis=-1, dtype=float)

    def containing(self, across: np.ndarray, up: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The columns and rows of the sites that contain the points at these true positions."""
        nearest_column = np.floor(across / self.spacing + 0.5)
        x = nearest_column
        y = self._nearest_row(x, up)
        if self.stagger:  # A hexagon's corners reach into the columns on either side.
            for other_x in (nearest_column - 1, nearest_column + 1):
                other_y = self._nearest_row(other_x, up)
                other_distance = self._distance(other_x, other_y, across, up)
                is_nearer = other_distance < self._distance(x, y, across, up)
                x = np.where(is_nearer, other_x, x)
                y = np.where(is_nearer, other_y, y)
        return x.astype(int), y.astype(int)

    def _nearest_row(self, x: np.ndarray, up: np.ndarray) -> np.ndarray:
        return np.floor(up + (x % 2) * self.stagger + 0.5)

    def _distance(
        self, x: np.ndarray, y: np.ndarray, across: np.ndarray, up: np.ndarray
    ) -> np.ndarray:
        """From the centre of the site (x, y) to the point (across, up)."""
        centre_across, centre_up = self.centre(x, y)
        return np.hypot(centre_across - across, centre_up - up)

    def shared(self, direction: int) -> list[tuple[int, int]]:
        """The common neighbours of a site and of its target in this direction.

        Returns:
            For each, its direction from the site and its direction from the target. Squares have
            none, and hexagons have two.
        """
        from_site = self.steps[0]  # Any site will do, so take (0, 0).
        target_x, target_y = from_site[direction]
        from_target = self.steps[target_x % 2]
        around_target = [(target_x + dx, target_y + dy) for dx, dy in from_target]
        return [
            (own_direction, around_target.index(neighbour))
            for own_direction, neighbour in enumerate(from_site)
            if neighbour in around_target
        ]


_ALONG_THE_AXES = ((1, 0), (-1, 0), (0, 1), (0, -1))
SQUARE = Tiling("square", steps=(_ALONG_THE_AXES, _ALONG_THE_AXES))
HEXAGONAL = Tiling(
    "hexagonal",
    steps=(
        ((1, 1), (-1, 0), (0, 1), (0, -1), (1, 0), (-1, 1)),
        ((1, 0), (-1, -1), (0, 1), (0, -1), (1, -1), (-1, 0)),
    ),
    spacing=math.sqrt(3) / 2,
    stagger=0.5,
)
TILINGS = {tiling.name: tiling for tiling in (SQUARE, HEXAGONAL)}
MOST_DIRECTIONS = max(tiling.degree for tiling in TILINGS.values())


def tiling_named(lattice: object) -> Tiling:
    """The tiling for a user's `lattice=`. An unknown name is refused, with the nearest one."""
    return TILINGS[checks.known("lattice", lattice, TILINGS)]


def tiling_of(source: object, lattice: str | None) -> Tiling:
    """The tiling on which some data lie.

    Args:
        source: Any data. An array from a recording names its tiling in the coordinate "lattice".
        lattice: The name that the user gave, if any. With neither name, the tiling is square.

    Raises:
        ValueError: If the data mix tilings, or name another than the user did.
    """
    recorded = _recorded_name(source)
    if lattice is None:
        return SQUARE if recorded is None else TILINGS[recorded]
    tiling = tiling_named(lattice)
    if recorded is not None and recorded != tiling.name:
        raise ValueError(f"lattice={lattice!r} was given, but the recording is {recorded}")
    return tiling


def _recorded_name(source: object) -> str | None:
    coordinate = getattr(source, "coords", {}).get("lattice")
    if coordinate is None:
        return None
    names = TILINGS.keys() & set(np.ravel(coordinate).tolist())
    if len(names) > 1:
        raise ValueError("this mixes lattices: choose one first, as in .sel(lattice='square')")
    return names.pop() if names else None
