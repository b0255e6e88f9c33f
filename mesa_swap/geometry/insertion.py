"""One insertion: each row of a lattice gains a site, or each column does.

A *line* is a row if the lattice grows along x, and a column if it grows along y. A line of L sites
has L + 1 *gaps*, numbered from 0. The new site takes the number of its gap, and the sites from
there on shift by one. That is so on a joined axis too, where the first and the last gap both lie at
the join. With one gap there, or two of half the chance, a uniform density would not stay uniform.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

AXES = ("x", "y")


@dataclass(frozen=True, eq=False)
class Insertion:
    """Where the new sites go. Its methods take arrays [..., x, y], and return new and larger ones.

    Attributes:
        axis: 0 for growth along x, and 1 for y.
        gaps: For each line, the index of its new site.
        sources: For each line, the old index of one of the new site's two neighbours.

    Examples:
        >>> insertion = Insertion(0, gaps=np.array([1]), sources=np.array([0]))
        >>> row = np.array([[4.0], [6.0]])
        >>> insertion.filled(row, 0).ravel().tolist()
        [4.0, 0.0, 6.0]
        >>> insertion.copied(row).ravel().tolist()
        [4.0, 4.0, 6.0]
        >>> insertion.shared(row).ravel().tolist()
        [2.0, 2.0, 6.0]
    """

    axis: int
    gaps: np.ndarray
    sources: np.ndarray

    @classmethod
    def draw(
        cls, shape: tuple[int, int], axis: int, in_one_gap: bool, generator: np.random.Generator
    ) -> Self:
        """Draw a gap uniformly for each line of a lattice, or one for all lines."""
        length = shape[axis]
        lines = shape[1 - axis]
        # A line is cut into L + 1 equal parts for the gap, and into L for the source. One point in
        # it picks both. So they are neighbours, and each site is as likely to be the source.
        points = generator.integers(length * (length + 1), size=1 if in_one_gap else lines)
        if in_one_gap:
            points = points.repeat(lines)
        return cls(axis, points // length, points // (length + 1))

    def filled(self, values: np.ndarray, new: float | np.ndarray) -> np.ndarray:
        """Return the values with `new` on the new sites: one value, or one for each line."""
        shape = list(values.shape)
        shape[self.axis - 2] += 1
        grown = np.empty(shape, values.dtype)

        old_lines = self._by_line(values)
        new_lines = self._by_line(grown)
        is_before_the_gap = np.arange(old_lines.shape[-2])[:, None] < self.gaps
        new_lines[..., 1:, :] = old_lines
        np.copyto(new_lines[..., :-1, :], old_lines, where=is_before_the_gap)
        new_lines[..., self.gaps, np.arange(len(self.gaps))] = new
        return grown

    def copied(self, values: np.ndarray) -> np.ndarray:
        """Return the values, with each new site a copy of its source."""
        lines = np.arange(len(self.gaps))
        return self.filled(values, self._by_line(values)[..., self.sources, lines])

    def shared(self, amounts: np.ndarray) -> np.ndarray:
        """Return the amounts, with each source's shared equally between it and the new site."""
        halved = amounts.astype(float)
        self._by_line(halved)[..., self.sources, np.arange(len(self.gaps))] /= 2
        return self.copied(halved)

    def shifts(self, positions: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """Return how far it carries unwrapped positions [cell, axis], on a lattice of this shape.

        Each lap that a cell has made round a torus gains a site too. So two cells that are
        neighbours across the join are carried just as any other two are.
        """
        laps, sites = np.divmod(positions, shape)
        lines = sites[:, 1 - self.axis]
        shifts = np.zeros(positions.shape, np.int64)
        shifts[:, self.axis] = laps[:, self.axis] + (sites[:, self.axis] >= self.gaps[lines])
        return shifts

    def _by_line(self, values: np.ndarray) -> np.ndarray:
        """A view of an array [..., x, y] as [..., place in the line, line]."""
        return values.swapaxes(-1, -2) if self.axis else values
