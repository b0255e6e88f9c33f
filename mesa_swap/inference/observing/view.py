"""The field of view: the part of the lattice that the camera saw, and where the data lie in it."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mesa_swap.geometry.units import LATTICE_UNITS, amount
from mesa_swap.inference.observing.tables import UNSTATED
from mesa_swap.model import SwapModel
from mesa_swap.readers import units as spelling
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks

_ON_A_CENTRE = 0.01  # In sites. It allows for numbers that were rounded when they were written.
_LEAST_EXTENT = 0.9  # In sites. Even two neighbouring cells are further apart.
CHECK_THE_UNITS = "Check that the data and the model have the same units, and the lattice's size"


class View:
    """A rectangle of whole columns and rows.

    Args:
        model: Any model of the fit. All must have its lattice, its species and its units.
        field_of_view: The range of x and of y, in the model's unit of length.

    Attributes:
        lattice: The whole lattice.
        units: The model's.
        species: The names of the model's species, in the order of their codes.
        blocked: The blocked sites [x, y] of the whole lattice.
        columns: The columns that are seen.
        rows: The rows that are seen.
    """

    def __init__(self, model: SwapModel, field_of_view: Mapping[str, Sequence[float]]) -> None:
        _refuse_growth(model)
        simulation = simulation_of(model)
        self.lattice = simulation.state.lattice
        self.units = simulation.units
        self.species = [each.name for each in model.species]
        self.blocked = _blocked_sites(model)

        if not isinstance(field_of_view, Mapping):
            raise TypeError(
                f"field_of_view must be like {{'x': (200, 1200)}}, not {field_of_view!r}"
            )
        for axis in field_of_view:
            checks.known("axis of the field of view", axis, "xy")
        self.columns = self._range(field_of_view, "x", self.column_width, self.lattice.width)
        self.rows = self._range(field_of_view, "y", self.units.site, self.lattice.height)

    def _range(
        self, field_of_view: Mapping[str, Sequence[float]], axis: str, step: float, count: int
    ) -> slice:
        if axis not in field_of_view:
            return slice(0, count)
        ends = field_of_view[axis]
        name = f"the field of view's {axis}"
        if np.shape(ends) != (2,):
            raise TypeError(f"{name} must be a pair of lengths, not {ends!r}")
        start, stop = (round(checks.number(name, end) / step) for end in ends)
        if not start < stop <= count:
            raise ValueError(
                f"{name} must be a rising pair, from 0 to {self.length(count * step)}, and at "
                f"least one site apart, not {ends}"
            )
        return slice(start, stop)

    # Sizes

    @cached_property
    def shape(self) -> tuple[int, int]:
        """The numbers of columns and of rows."""
        return self.columns.stop - self.columns.start, self.rows.stop - self.rows.start

    @property
    def is_whole_lattice(self) -> bool:
        """Whether every site is seen."""
        return self.shape == self.lattice.shape

    @property
    def column_width(self) -> float:
        """The distance between columns, in the model's unit of length."""
        return self.units.site * self.lattice.tiling.spacing

    @property
    def size(self) -> np.ndarray:
        """The width and the height, in the model's unit of length."""
        return np.array([self.column_width, self.units.site]) * self.shape

    def length(self, value: float) -> str:
        """Return a length with its unit, for a message."""
        return amount(value, self.units.length)

    def check_length_unit(self, unit: str, what: str) -> None:
        """Refuse data whose unit of length is stated, and is not the model's."""
        if unit == UNSTATED or spelling.standard(unit) == spelling.standard(self.units.length):
            return
        if self.units == LATTICE_UNITS:
            raise ValueError(
                f"the unit of {what} is {unit}, and the model has no units. Give it "
                f"units=Units(site=..., length={unit!r}), or [units] in a scenario file"
            )
        raise ValueError(
            f"the unit of {what} is {unit}, and the model's is {self.units.length}. Nothing is "
            "converted: put both in the same units"
        )

    # What is seen of a model

    def check(self, model: SwapModel) -> None:
        """Refuse a model on which the data would lie otherwise."""
        _refuse_growth(model)
        simulation = simulation_of(model)
        names = [each.name for each in model.species]
        lattice = simulation.state.lattice
        is_alike = (lattice, simulation.units, names) == (self.lattice, self.units, self.species)
        if not is_alike or not np.array_equal(_blocked_sites(model), self.blocked):
            raise ValueError(
                "with lab data, every simulation must have the same lattice, blocked sites, units "
                "and names of species. To vary those, give a `summary` of your own"
            )

    def check_size(self, model: SwapModel) -> None:
        """Refuse a running model whose own code has made its lattice grow."""
        _refuse_growth(model)

    def codes(self, model: SwapModel) -> np.ndarray:
        """Return the code of each site that is seen, as [x, y]. Blocked sites are 0."""
        return simulation_of(model).state.occupancy()[self.columns, self.rows]

    @cached_property
    def is_open(self) -> np.ndarray:
        """Whether a cell can be on each site that is seen, as [x, y]."""
        return ~self.blocked[self.columns, self.rows]

    @cached_property
    def site_count(self) -> int:
        """The number of sites. As an index, it stands for any site that is not seen."""
        return self.shape[0] * self.shape[1]

    @cached_property
    def _indices(self) -> np.ndarray:
        """The index of each site [x, y] of the whole lattice, in a flattened view."""
        indices = np.full(self.lattice.shape, self.site_count)
        indices[self.columns, self.rows] = np.arange(self.site_count).reshape(self.shape)
        return indices

    def indices_of(self, sites: np.ndarray) -> np.ndarray:
        """Return the indices of sites [row, axis] of the lattice."""
        return self._indices[sites[:, 0], sites[:, 1]]

    @cached_property
    def index_of_word(self) -> np.ndarray:
        """The index of each site, in the order of a simulation's flat array of words."""
        return self.lattice.write(np.full(self.lattice.size, self.site_count), self._indices)

    @cached_property
    def centres(self) -> np.ndarray:
        """The true position of each site, as [axis, index], in sites. An unseen one has 0."""
        x, y = np.mgrid[self.columns, self.rows]
        centres = np.array(self.lattice.tiling.centre(x.ravel(), y.ravel()), float)
        return np.pad(centres, [(0, 0), (0, 1)])

    @cached_property
    def neighbours(self) -> np.ndarray:
        """The index of each neighbour, as [index of a site, direction]."""
        by_direction = []
        for direction in range(self.lattice.tiling.degree):
            indices = self.lattice.at_neighbour(self._indices, direction, wall=self.site_count)
            by_direction.append(indices[self.columns, self.rows].ravel())
        return np.column_stack(by_direction)

    # Where the data's points lie

    def in_sites(self, points: np.ndarray) -> np.ndarray:
        """Convert the data's points [point, axis] to the tiling's true positions.

        A lab's (0, 0) is the corner of the view. But that of a simulation's tracks is the centre of
        the corner's site, and such data are known by all their points being on centres.
        """
        tiling = self.lattice.tiling
        corner = (self.columns.start * tiling.spacing, self.rows.start)
        positions = points / self.units.site + corner
        if self.are_centres(positions):
            return positions
        return positions - (tiling.spacing / 2, (1 + tiling.stagger) / 2)

    def are_centres(self, positions: np.ndarray) -> bool:
        """Return whether all these true positions [point, axis] are the centres of sites."""
        centres = self.lattice.tiling.centres(self.sites_at(positions))
        return bool((np.abs(positions - centres) < _ON_A_CENTRE).all())

    def sites_at(self, positions: np.ndarray) -> np.ndarray:
        """Return the sites [point, axis] that contain these true positions, on an endless plane."""
        return np.column_stack(self.lattice.tiling.containing(*positions.T))

    def nearest_seen(self, sites: np.ndarray, wrap: bool) -> np.ndarray | None:
        """Bring sites that are just outside the view into it.

        Args:
            sites: As [point, axis].
            wrap: Whether they may be unwrapped positions on a torus.

        Returns:
            The sites, or None if one is more than a site outside. That much can come from rounding
            the size of the field to whole sites.
        """
        if wrap:
            x, y, _ = self.lattice.wrap(sites[:, 0], sites[:, 1])
            sites = np.column_stack([x, y])
        first = (self.columns.start, self.rows.start)
        last = (self.columns.stop - 1, self.rows.stop - 1)
        nearest = sites.clip(first, last)
        if np.abs(nearest - sites).max() > 1:
            return None
        return nearest

    def may_be_unwrapped(self, points: np.ndarray, times: np.ndarray, is_simulated: bool) -> bool:
        """Return whether points beyond a joined edge may have gone round the torus.

        Such points begin inside the view. Others are more likely to be in the wrong unit.
        """
        first_sites = self.sites_at(self.in_sites(points))[times == times.min()]
        return is_simulated or self.nearest_seen(first_sites, wrap=False) is not None

    def check_scale(self, points: np.ndarray, what: str) -> None:
        """Refuse points that all lie within the size of one cell, as mm do if taken for µm."""
        if 0 < np.hypot(*np.ptp(points, axis=0)) < self.units.site * _LEAST_EXTENT:
            raise ValueError(f"{what} {self.describe_misfit(points)}. {CHECK_THE_UNITS}")

    def describe_misfit(self, points: np.ndarray) -> str:
        """Say where the data's points lie, and where the view is."""
        (left, bottom), (right, top) = points.min(axis=0), points.max(axis=0)
        width, height = self.size
        return (
            f"have x from {left:g} to {right:g} and y from {bottom:g} to {top:g}, and the field of "
            f"view is {width:g} by {self.length(height)}, from (0, 0)"
        )


def _refuse_growth(model: SwapModel) -> None:
    """Refuse a model that is to grow, or that has."""
    simulation = simulation_of(model)
    grower = simulation.grower
    if grower.growth is not None or simulation.state.lattice != grower.first_lattice:
        raise ValueError(
            "lab data cannot be laid on a lattice that grows. To fit such a model, give a "
            "`summary` of your own"
        )


def _blocked_sites(model: SwapModel) -> np.ndarray:
    blocked = model.blocked
    if blocked is None:
        return np.zeros(simulation_of(model).state.lattice.shape, bool)
    return blocked.copy()
