"""The geometry of the lattice, and how its sites are laid out in memory.

The lattice is one flat array of 32-bit words with a border one site thick, so that a neighbour is
always `site + offsets[direction]`. The low byte of a word is the site's code: `EMPTY`, a species
number, `WALL` or `SEAM`. The rest is the slot of the cell there or, in a seam, the site on the
far side of the torus. Engines know only this, and nothing of rows and columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesa_swap import checks

# The opposite of direction d is d ^ 1, and its axis is d >> 1.
DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1))
DEGREE = len(DIRECTIONS)

EMPTY, WALL, SEAM = 0, 254, 255
CODE_BITS, CODE_MASK = 8, 255
MAX_SPECIES = 250
MAX_SITES = 2 ** (32 - CODE_BITS)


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
