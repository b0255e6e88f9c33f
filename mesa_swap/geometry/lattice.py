"""A lattice's size and edges, and how its sites are laid out in memory.

The lattice is one flat array of 32-bit words with a border one site thick, so that a neighbour is
always `site + offsets[direction]`. For that to hold on hexagons, every other column has a spare
word. The low byte of a word is the site's code: `EMPTY`, a species number, `WALL` or `SEAM`. The
rest is the slot of the cell there or, in a seam, the site on the far side of the torus.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from mesa_swap.geometry.tiling import SQUARE, Tiling, tiling_named
from mesa_swap.utilities import checks

EMPTY, WALL, SEAM = 0, 254, 255
CODE_BITS, CODE_MASK = 8, 255
MAX_SPECIES = 250
MAX_SITES = 2 ** (32 - CODE_BITS)

Torus = bool | tuple[bool, bool] | str


def site_at(x: Any, y: Any, pitch: int) -> Any:
    """`pitch` is the number of words in two columns."""
    return ((x + 1) * pitch + 1 >> 1) + y + 1


def position_of(site: int, pitch: int) -> tuple[int, int]:
    column = int((site + 0.25) * (2 / pitch))  # 2 * site // pitch, which is slow in a kernel
    return column - 1, site - (column * pitch + 1 >> 1) - 1


def offsets_of(pitch: int) -> tuple[int, ...]:
    """From a site to its neighbours, of which squares have the first four. The first is largest."""
    ahead = pitch + 1 >> 1
    return ahead, -ahead, 1, -1, ahead - 1, 1 - ahead


def check_torus(torus: Any) -> tuple[bool, bool]:
    """Whether the edges are joined in x, and whether in y."""
    if isinstance(torus, str) and torus in ("x", "y"):
        return torus == "x", torus == "y"
    pair = tuple(torus) if isinstance(torus, tuple | list) else (torus, torus)
    if len(pair) != 2 or not all(isinstance(each, bool | np.bool_) for each in pair):
        raise TypeError(
            f"torus must be True or False, a pair of them for x and y, or the one axis to join "
            f"('x' or 'y'), not {torus!r}"
        )
    return bool(pair[0]), bool(pair[1])


@dataclass(frozen=True)
class Lattice:
    """Attributes:
    torus: True or False if that holds for both axes, and otherwise a pair.
    """

    width: int
    height: int
    torus: Any = False
    tiling: Tiling = SQUARE

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", checks.whole("width", self.width, 1))
        object.__setattr__(self, "height", checks.whole("height", self.height, 1))
        in_x, in_y = check_torus(self.torus)
        object.__setattr__(self, "torus", in_x if in_x == in_y else (in_x, in_y))
        if self.size > MAX_SITES:
            raise ValueError(
                f"a lattice of {self.width:,} by {self.height:,} is too large: the limit is "
                f"{MAX_SITES:,} sites, counting a border of one site (4,094 by 4,094 squares, or "
                "4,094 by 4,093 hexagons)"
            )
        if in_x and self.tiling.stagger and self.width % 2:
            raise ValueError(
                f"a hexagonal torus cannot close at the odd width {self.width}, as its columns "
                "alternate. Use an even width, or join y alone with torus=(False, True)"
            )

    def describe(self) -> dict[str, Any]:
        """As files store it. One that names no lattice is square."""
        named = {} if self.tiling == SQUARE else {"lattice": self.tiling.name}
        return {"width": self.width, "height": self.height, "torus": self.torus, **named}

    @classmethod
    def described(cls, description: Mapping[str, Any]) -> Self:
        tiling = tiling_named(description.get("lattice", SQUARE.name))
        return cls(description["width"], description["height"], description["torus"], tiling)

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.width, self.height

    @cached_property
    def joined(self) -> tuple[bool, bool]:
        """By axis. One of length 1 has walls even on a torus: no cell meets itself."""
        in_x, in_y = check_torus(self.torus)
        return in_x and self.width > 1, in_y and self.height > 1

    def wrap(self, x: Any, y: Any) -> tuple[Any, Any, Any]:
        """A position, or arrays of them, brought round the torus; and whether it is then inside."""
        in_x, in_y = self.joined
        x, y = x % self.width if in_x else x, y % self.height if in_y else y
        return x, y, (x >= 0) & (x < self.width) & (y >= 0) & (y < self.height)

    # Arrays that are indexed [..., x, y]

    def beyond(self, field: np.ndarray, direction: int, wall: Any) -> np.ndarray:
        """For each site, the value at its neighbour in this direction."""

        def shift(values: np.ndarray, axis: int, step: int) -> np.ndarray:
            shifted = np.roll(values, -step, axis - 2)
            if not self.joined[axis]:
                np.moveaxis(shifted, axis - 2, -1)[..., -1 if step > 0 else 0] = wall
            return shifted

        (dx, even), (_, odd) = (steps[direction] for steps in self.tiling.steps)
        if not dx:
            return shift(field, 1, even)
        shifted = shift(field, 0, dx)
        for first, dy in enumerate((even, odd)):
            if dy:
                shifted[..., first::2, :] = shift(shifted[..., first::2, :], 1, dy)
        return shifted

    def bonds(self) -> tuple[np.ndarray, np.ndarray]:
        """The two ends of every bond, as places in a flattened array [x, y]."""
        places = np.arange(self.width * self.height).reshape(self.shape)
        ahead = np.array([self.beyond(places, d, -1) for d in range(0, self.tiling.degree, 2)])
        return np.broadcast_to(places, ahead.shape)[ahead >= 0], ahead[ahead >= 0]

    # The array of words

    @cached_property
    def pitch(self) -> int:
        return 2 * (self.height + 2) + bool(self.tiling.stagger)

    @cached_property
    def size(self) -> int:
        """The number of words, border included."""
        return self.site(self.width + 1, -1)

    @cached_property
    def offsets(self) -> tuple[int, ...]:
        return offsets_of(self.pitch)[: self.tiling.degree]

    @property
    def nowhere(self) -> int:
        """The first border site whose offsets stay inside the array. Unused slots point to it."""
        return self.offsets[0]

    @cached_property
    def drawn(self) -> int:
        """How many words from `nowhere` on have their offsets inside. All sites do."""
        return self.size - 2 * self.nowhere

    def site(self, x: Any, y: Any) -> Any:
        return site_at(x, y, self.pitch)

    def position(self, site: int) -> tuple[int, int]:
        return position_of(site, self.pitch)

    def _columns(self, words: np.ndarray, first: int) -> np.ndarray:
        """A view of every other column."""
        shape, word = ((self.width + 1 - first) // 2, self.height), words.itemsize
        offset, strides = self.site(first, 0) * word, (self.pitch * word, word)
        return np.ndarray(shape, words.dtype, words, offset, strides)

    def read(self, words: np.ndarray, kind: type) -> np.ndarray:
        """A copy of `words`, indexed [x, y], without the border."""
        values: np.ndarray = np.empty(self.shape, kind)
        values[::2], values[1::2] = self._columns(words, 0), self._columns(words, 1)
        return values

    def write(self, words: np.ndarray, values: np.ndarray) -> np.ndarray:
        for first in (0, 1):
            self._columns(words, first)[...] = values[first::2]
        return words

    def words(self, codes: np.ndarray) -> np.ndarray:
        """The words of a lattice with these codes [x, y], and no slots."""
        words = self.write(np.full(self.size, WALL, np.uint32), codes)
        if any(self.joined):
            corners = bool(self.tiling.stagger)  # No square has a neighbour there.
            columns, rows = np.arange(-corners, self.width + corners), np.arange(self.height)
            x = np.r_[columns, columns, np.repeat([-1, self.width], len(rows))]
            y = np.r_[np.repeat([-1, self.height], len(columns)), rows, rows]
            *far, inside = self.wrap(x, y)
            words[self.site(x, y)[inside]] = self.site(*far)[inside] << CODE_BITS | SEAM
        return words
