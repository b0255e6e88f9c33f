"""Squares and hexagons on the plane: the neighbours of a site, and where it truly lies.

A site is named by its column x and its row y. Neighbours are 1 apart. Hexagons are those of Mesa's
`HexSingleGrid`: columns are √3/2 apart, and the odd ones lie half a site lower.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mesa_swap.utilities import checks

Step = tuple[int, int]

DIMENSIONS = 2
MSD_FACTOR = 2 * DIMENSIONS
"""In a time t, diffusion with coefficient D has the mean squared displacement MSD_FACTOR × D t."""


def opposite(direction: Any) -> Any:
    return direction ^ 1


@dataclass(frozen=True)
class Tiling:
    """Attributes:
    steps: For even columns and for odd ones, the change of (x, y) in each direction.
    spacing: The distance between columns.
    stagger: How much lower the odd columns lie.
    """

    name: str
    steps: tuple[tuple[Step, ...], tuple[Step, ...]] = field(repr=False)
    spacing: float = field(default=1, repr=False)
    stagger: float = field(default=0, repr=False)

    @cached_property
    def degree(self) -> int:
        return len(self.steps[0])

    @cached_property
    def directions(self) -> tuple[tuple[float, float], ...]:
        """The unit vectors to the neighbours."""
        return tuple(self.centre(*step) for step in self.steps[0])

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

    def centre(self, x: Any, y: Any) -> tuple[Any, Any]:
        return x * self.spacing, y - x % 2 * self.stagger

    def centres(self, sites: np.ndarray) -> np.ndarray:
        """The same for an array [..., axis]."""
        return np.stack(self.centre(sites[..., 0], sites[..., 1]), axis=-1, dtype=float)

    def containing(self, across: Any, up: Any) -> tuple[Any, Any]:
        """The site that contains a point."""
        x = np.floor(across / self.spacing + 0.5)
        sites = [(c, np.floor(up + c % 2 * self.stagger + 0.5)) for c in (x, x - 1, x + 1)]
        best = sites[0]
        for other in (
            sites[1:] if self.stagger else ()
        ):  # A hexagon's corners reach past its column.
            (x0, y0), (x1, y1) = self.centre(*best), self.centre(*other)
            nearer = np.hypot(x1 - across, y1 - up) < np.hypot(x0 - across, y0 - up)
            best = np.where(nearer, other[0], best[0]), np.where(nearer, other[1], best[1])
        return best[0].astype(int), best[1].astype(int)

    def shared(self, direction: int) -> list[tuple[int, int]]:
        """The sites beside both ends of a bond, by their directions from this end and the other."""
        (dx, dy), (even, odd) = self.steps[0][direction], self.steps
        beyond = [(dx + x, dy + y) for x, y in (odd if dx % 2 else even)]
        return [(own, beyond.index(step)) for own, step in enumerate(even) if step in beyond]


_AXES = (1, 0), (-1, 0), (0, 1), (0, -1)
SQUARE = Tiling("square", (_AXES, _AXES))
HEXAGONAL = Tiling(
    "hexagonal",
    (
        ((1, 1), (-1, 0), (0, 1), (0, -1), (1, 0), (-1, 1)),
        ((1, 0), (-1, -1), (0, 1), (0, -1), (1, -1), (-1, 0)),
    ),
    spacing=math.sqrt(3) / 2,
    stagger=0.5,
)
TILINGS = {tiling.name: tiling for tiling in (SQUARE, HEXAGONAL)}
MOST_DIRECTIONS = HEXAGONAL.degree


def tiling_named(lattice: object) -> Tiling:
    return TILINGS[checks.known("lattice", lattice, TILINGS)]


def tiling_of(source: Any, lattice: str | None) -> Tiling:
    """The one that is named, or else the one that an array from a recording is marked with."""
    mark = getattr(source, "coords", {}).get("lattice")
    marked = set() if mark is None else TILINGS.keys() & set(np.ravel(mark).tolist())
    if len(marked) > 1:
        raise ValueError("this mixes lattices: choose one first, as in .sel(lattice='square')")
    if lattice is not None and marked - {tiling_named(lattice).name}:
        raise ValueError(f"lattice={lattice!r} was given, but the recording is {marked.pop()}")
    return tiling_named(next(iter(marked), "square") if lattice is None else lattice)
