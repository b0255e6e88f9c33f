"""Where the cells start."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.utilities import checks

Span = tuple[int, int] | range | slice | None


@dataclass(frozen=True, eq=False)
class _Fill:
    species: str
    density: float
    count: int | None
    region: np.ndarray = field(repr=False)


@dataclass(frozen=True, eq=False)
class Layout:
    """A recipe for a random start. Each method returns a new layout.

    The paper's block of A in a background of B is

        Layout(200, 20).fill("A", x=(80, 120)).fill_rest("B", density=0.5)
    """

    width: int
    height: int
    _fills: tuple[_Fill, ...] = field(default=(), repr=False, kw_only=True)

    def __new__(cls, *sizes: Any, children: Any = None, **_: Any) -> Any:
        if len(sizes) > 2:
            raise TypeError(
                f"a Layout takes a width and a height, not {sizes}: lattices have two dimensions, "
                "and .fill() places the cells"
            )
        # `solara run` takes whatever a script calls Layout for the frame of its page.
        if children is not None:
            import solara

            return solara.AppLayout(children=children)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        lattice = Lattice(self.width, self.height)
        object.__setattr__(self, "width", lattice.width)
        object.__setattr__(self, "height", lattice.height)

    def fill(
        self,
        species: str,
        density: float | None = None,
        *,
        count: int | None = None,
        x: Span = None,
        y: Span = None,
        where: np.ndarray | None = None,
    ) -> Layout:
        """Put cells of a species in a region. Densities add where regions overlap.

        Args:
            species: Its name.
            density: The chance for each site, independently. Without this or `count`, it is 1.
            count: An exact number of cells, placed uniformly. Exact counts can share a region,
                but cannot overlap a density or a different region.
            x: The columns (start, stop), counted from 0 and without `stop`. By default, all.
            y: The same for rows.
            where: A boolean array [x, y] that narrows the region further.
        """
        species = getattr(species, "name", species)
        if density is not None and count is not None:
            raise ValueError(f"give a density or a count for species {species!r}, not both")
        region = self.region(x, y)
        if where is not None:
            region &= checks.mask("where", where, region.shape)
        if count is not None:
            count, density = checks.whole(f"the count of species {species!r}", count), 0.0
        density = 1.0 if density is None else density
        density = checks.probability(f"the density of species {species!r}", density)
        if density and not region.any():
            warnings.warn(
                f"the region for {species!r} has no site, so none is placed. fill_rest takes the "
                "sites outside earlier regions, and not the gaps in them: for those, "
                f".fill({species!r}, density=...) adds to the density that is there",
                stacklevel=2,
            )
        layout = replace(self, _fills=(*self._fills, _Fill(species, density, count, region)))
        layout._check_overlaps()
        return layout

    def region(self, x: Span = None, y: Span = None) -> np.ndarray:
        """A rectangle as a boolean array [x, y], as `blocked` and `track` take it."""
        region = np.zeros((self.width, self.height), bool)
        region[_span("x", x, self.width), _span("y", y, self.height)] = True
        return region

    def fill_rest(
        self, species: str, density: float | None = None, *, count: int | None = None
    ) -> Layout:
        """Like `fill`, for the sites outside every region so far."""
        rest = np.ones((self.width, self.height), bool)
        for fill in self._fills:
            rest &= ~fill.region
        return self.fill(species, density, count=count, where=rest)

    def _check_overlaps(self) -> None:
        *earlier, new = self._fills
        for fill in earlier:
            counts = (fill.count is not None) + (new.count is not None)
            shared = counts == 2 and np.array_equal(fill.region, new.region)
            if counts and not shared and (fill.region & new.region).any():
                raise ValueError(
                    f"the regions of {fill.species!r} and {new.species!r} overlap, and an exact "
                    "count can only share its whole region with other exact counts"
                )
        self._check_total(sum(self._density(fill, fill.region) for fill in self._fills))

    @staticmethod
    def _density(fill: _Fill, region: np.ndarray) -> np.ndarray:
        if fill.count is None:
            return region * fill.density
        if fill.count > (sites := int(region.sum())):
            raise ValueError(f"{fill.count} cells of {fill.species!r} do not fit on {sites} sites")
        return region * (fill.count / max(sites, 1))

    @staticmethod
    def _check_total(total: Any) -> None:
        if np.max(total) > 1 + 1e-12:
            x, y = np.unravel_index(np.argmax(total), np.shape(total))
            raise ValueError(
                f"the densities at x = {x}, y = {y} add up to {np.max(total):.6g}, which is above "
                "1. To fill only the sites that are left, use fill_rest"
            )

    def expected(self, names: Sequence[str], blocked: np.ndarray | None = None) -> np.ndarray:
        """The mean occupancy over many starts, indexed [species, x, y]."""
        density = np.zeros((len(names), self.width, self.height))
        for fill in self._fills:
            code = names.index(checks.known("species", fill.species, names))
            density[code] += self._density(fill, _open(fill, blocked))
        self._check_total(density.sum(axis=0))
        return density

    def sample(
        self, names: Sequence[str], rng: np.random.Generator, blocked: np.ndarray | None = None
    ) -> np.ndarray:
        """One start, coded like `SwapModel`'s `initial`."""
        occupancy = np.zeros((self.width, self.height), np.uint8)
        chance = rng.random(occupancy.shape)
        for fill in self._fills:
            code = names.index(checks.known("species", fill.species, names)) + 1
            free = _open(fill, blocked) & (occupancy == 0)
            if fill.count is None:
                chance[free] -= fill.density
                occupancy[free & (chance < 0)] = code
            else:
                self._density(fill, free)
                occupancy.flat[rng.choice(np.flatnonzero(free), fill.count, replace=False)] = code
        return occupancy


def _open(fill: _Fill, blocked: np.ndarray | None) -> np.ndarray:
    return fill.region if blocked is None else fill.region & ~blocked


def _span(name: str, span: Any, length: int) -> slice:
    if span is None:
        return slice(None)
    if isinstance(span, range | slice) and span.step in (1, None):
        span = span.start or 0, length if span.stop is None else span.stop
    if not isinstance(span, tuple | list) or len(span) != 2:
        raise TypeError(f"{name} must be a pair (start, stop), not {span!r}")
    start, stop = (checks.whole(name, end) for end in span)
    if not start < stop <= length:
        raise ValueError(f"{name} = ({start}, {stop}) must satisfy 0 <= start < stop <= {length}")
    return slice(start, stop)
