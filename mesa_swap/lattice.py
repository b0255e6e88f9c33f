"""The geometry of the lattice, and how its sites are laid out in memory. It is all here.

The lattice is one flat array of 32-bit words with a border one site thick, so that a neighbour is
always `site + offsets[direction]`. The low byte of a word is the site's code: `EMPTY`, a species
number, `WALL` or `SEAM`. The rest is the slot of the cell there or, in a seam, the site on the
far side of the torus. Engines know only this, and nothing of rows and columns.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mesa_swap import checks

DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1))
DEGREE = len(DIRECTIONS)

EMPTY, WALL, SEAM = 0, 254, 255
CODE_BITS, CODE_MASK = 8, 255
MAX_SPECIES = 250
MAX_SITES = 2 ** (32 - CODE_BITS)


def opposite(direction: Any) -> Any:
    return direction ^ 1


def crossing(direction: int) -> tuple[int, int]:
    """The axis on which a step over the seam winds round the torus, and which way."""
    return direction >> 1, 1 - 2 * (direction & 1)


def position_of(site: int, stride: int) -> tuple[int, int]:
    column = int((site + 0.5) * (1 / stride))  # site // stride, which is slow in a kernel
    return column - 1, site - column * stride - 1


def beyond(field: np.ndarray, direction: int, joined: bool, wall: Any) -> np.ndarray:
    """For each site of a field [..., x, y], the value at its neighbour in this direction."""
    axis, step = crossing(direction)
    shifted = np.roll(field, -step, axis - 2)
    if not joined:
        np.moveaxis(shifted, axis - 2, -1)[..., -1 if step > 0 else 0] = wall
    return shifted


def bonds(sites: np.ndarray, torus: bool) -> tuple[np.ndarray, np.ndarray]:
    """The values of an array [x, y] at the two ends of every bond."""
    ends = []
    for rows in (sites, sites.T):
        ends.append((rows[:-1], rows[1:]))
        if checks.flag("torus", torus) and len(rows) > 1:
            ends.append((rows[-1], rows[0]))
    first, second = (np.concatenate([end[side].ravel() for end in ends]) for side in (0, 1))
    return first, second


@dataclass(frozen=True)
class Lattice:
    """A square lattice. An axis of length 1 has walls even on a torus: no cell meets itself."""

    width: int
    height: int
    torus: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", checks.whole("width", self.width, 1))
        object.__setattr__(self, "height", checks.whole("height", self.height, 1))
        object.__setattr__(self, "torus", checks.flag("torus", self.torus))
        if self.size > MAX_SITES:
            raise ValueError(
                f"a lattice of {self.width:,} by {self.height:,} is too large: the limit is "
                f"{MAX_SITES:,} sites, counting a border of one site (4,094 by 4,094)"
            )

    @cached_property
    def stride(self) -> int:
        return self.height + 2

    @property
    def size(self) -> int:
        """The number of words, border included."""
        return (self.width + 2) * self.stride

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        return tuple(dx * self.stride + dy for dx, dy in DIRECTIONS)

    @property
    def nowhere(self) -> int:
        """A border site whose offsets stay inside the array. Unused slots point to it."""
        return self.stride

    def site(self, x: int, y: int) -> int:
        return (x + 1) * self.stride + y + 1

    def position(self, site: int) -> tuple[int, int]:
        x, y = divmod(site, self.stride)
        return x - 1, y - 1

    def interior(self, words: np.ndarray) -> np.ndarray:
        """A view of `words`, indexed [x, y], without the border."""
        return words.reshape(-1, self.stride)[1:-1, 1:-1]

    def blank(self) -> np.ndarray:
        """The words of an empty lattice."""
        words = np.full((self.width + 2, self.stride), WALL, np.uint32)
        words[1:-1, 1:-1] = EMPTY
        columns = np.arange(1, self.width + 1) * self.stride
        rows = np.arange(1, self.height + 1)
        if self.torus and self.width > 1:
            words[0, 1:-1] = (columns[-1] + rows) << CODE_BITS | SEAM
            words[-1, 1:-1] = (columns[0] + rows) << CODE_BITS | SEAM
        if self.torus and self.height > 1:
            words[1:-1, 0] = (columns + rows[-1]) << CODE_BITS | SEAM
            words[1:-1, -1] = (columns + rows[0]) << CODE_BITS | SEAM
        return words.ravel()
