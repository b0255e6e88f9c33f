"""Density profiles along x. Their summaries are the densities, and the mean of each profile."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from mesa_swap.geometry.units import amount
from mesa_swap.inference.observing.base import Observation, Setup, pooled
from mesa_swap.inference.observing.observer import Label
from mesa_swap.inference.observing.starts import RandomStart
from mesa_swap.inference.observing.tables import Measurements
from mesa_swap.inference.observing.view import CHECK_THE_UNITS, View
from mesa_swap.model import SwapModel
from mesa_swap.utilities import checks

_MOST_TIMES = 6
_MOST_BINS = 20
# The densest bin is believed to be between these shares of a full lattice. Real cells can be packed
# more tightly than one to a site.
_LEAST_FULL = 0.02
_MOST_FULL = 1.5
_LEAST_OF_CAPACITY = 0.002  # If the user gives the capacity, the densest bin may be this sparse.
_NARROWEST_BIN = 0.1  # in columns
_UNEVENNESS = 0.1  # Bins are evenly spaced if rounding has moved none by more of its width.
_LEAST_COMPLETE = 2 / 3  # At least one profile must have more than this share of all the bins.
_ALONG_X = (
    "The profiles were taken to run along x from the left edge of the view, averaged over y. That "
    "is wrong if x is the distance from a centre."
)


class ProfileObservation(Observation[np.ndarray]):
    """The density of each population in bins along x, averaged over y.

    Args:
        table: The rows of one replicate.
        setup: How they were taken.
        capacity: The density of a full lattice, if the user has given it.
    """

    def __init__(self, table: pd.DataFrame, setup: Setup, capacity: float | None) -> None:
        super().__init__(table, setup)
        self.view.check_length_unit(self.data.unit, "the profiles' x")
        self._capacity, unit = _capacity_and_unit(self.data, self.view, capacity)
        full = amount(float(f"{self._capacity:.4g}"), unit)
        self.notes += [f"A density of {full} means that every site holds a cell.", _ALONG_X]
        centres = _centres_of_bins(self.data.table)
        self._edges = self._edges_in_columns(centres)
        overlaps = _overlaps(self._edges, self.view.shape[0])
        self._weights = overlaps / overlaps.sum(axis=0)

        table = table.assign(number=self.populations.numbers_of(table.species))
        table = table.sort_values(["time", "number", "x"])
        # The time, the population and the bin of each density.
        self._measured = (
            self.times.searchsorted(table.time),
            table.number.to_numpy(),
            centres.searchsorted(table.x),
        )
        self._densities = table.density.to_numpy()
        self.observed = np.tile(self._densities, 2)

        times = self.pooled_times(_MOST_TIMES)
        bins = pooled(centres, _MOST_BINS)
        positions = bins.means[bins.numbers].tolist()
        by_bin = [
            Label("density", unit, self.populations.names[number - 1], times[row], positions[place])
            for row, number, place in zip(*self._measured, strict=True)
        ]
        of_all_bins = [label._replace(quantity="mean density", position=None) for label in by_bin]
        self.labels = by_bin + of_all_bins

    def _edges_in_columns(self, centres: np.ndarray) -> np.ndarray:
        """Return the edges of the bins, which lie halfway between their centres."""
        view = self.view
        middles = (centres[1:] + centres[:-1]) / 2
        edges = np.array([2 * centres[0] - middles[0], *middles, 2 * centres[-1] - middles[-1]])
        if edges[0] < -view.column_width / 100 and centres[0] >= 0:
            self.notes.append(
                f"The profiles' first bin would begin at {view.length(edges[0])}, so all bins were "
                "shifted to begin at 0."
            )
            edges -= edges[0]

        edges /= view.column_width
        width = view.shape[0]
        sticks_out = edges[0] < -1 or edges[-1] > width + 1 or edges[1] <= 0 or edges[-2] >= width
        if sticks_out or np.median(np.diff(edges)) < _NARROWEST_BIN:
            start, end = edges[[0, -1]] * view.column_width
            raise ValueError(
                f"the profiles' {len(centres)} bins go from x = {start:g} to {end:g}, and the "
                f"field of view has {width} columns, from 0 to {view.length(view.size[0])}. "
                f"{CHECK_THE_UNITS}"
            )
        return edges

    def camera(self, generator: np.random.Generator) -> Callable[[SwapModel], np.ndarray]:
        """Give the share of each column's sites that each population holds, as [number, x]."""
        return self._shares

    def _shares(self, model: SwapModel) -> np.ndarray:
        numbers = self.populations.of_code.take(self.view.codes(model))
        every_number = np.arange(len(self.populations) + 1, dtype=np.uint8)
        return np.count_nonzero(numbers == every_number[:, None, None], axis=2) / numbers.shape[1]

    def summarise(self, looks: Sequence[np.ndarray], generator: np.random.Generator) -> np.ndarray:
        """Each density is given twice: for its bin, and for the mean of its profile."""
        densities = self._capacity * np.array(looks) @ self._weights
        return np.tile(self.with_noise(densities[self._measured], generator), 2)

    def start(self) -> RandomStart:
        """Put as many cells in each bin as the data have there."""
        view = self.view
        edges = self._edges
        bin_width = np.diff(edges).max()
        if edges[0] > bin_width or edges[-1] < view.lattice.width - bin_width:
            raise ValueError(
                "the simulations are to start from profiles that cover "
                f"{view.length((edges[-1] - edges[0]) * view.column_width)} of a lattice that is "
                f"{view.length(view.lattice.width * view.column_width)} wide. {CHECK_THE_UNITS}"
            )
        width, height = view.lattice.shape
        bins = np.arange(len(edges) - 1)
        # The outer bins are stretched to the ends of the lattice.
        overlaps = _overlaps(np.array([-np.inf, *edges[1:-1], np.inf]), width)
        bin_of_column = edges[1:-1].searchsorted(np.arange(width) + 0.5)

        rows, numbers, places = self._measured
        counts = np.zeros((len(bins), len(view.species) + 1))
        for number, code in enumerate(self.populations.starting_codes()[1:], 1):
            is_first = (rows == 0) & (numbers == number)
            if not is_first.any():
                raise ValueError("to start from the data, every population needs its first profile")
            density = np.interp(bins, places[is_first], self._densities[is_first])  # over any gaps
            by_column = height * overlaps @ density / self._capacity
            counts[:, code] = np.bincount(bin_of_column, by_column, len(bins))

        zones = np.broadcast_to(bin_of_column[:, None], view.lattice.shape)
        room = np.bincount(zones[~view.blocked], minlength=len(bins))
        description = "as many cells in each bin as the first profile has, at random"
        if (counts.sum(axis=1) > room + 0.5).any():
            description += ", though some bins have too few sites for that and are just full"
        # What rounding takes from one bin goes to the next, so that sparse cells are not lost.
        counts = np.diff(counts.cumsum(axis=0).round(), axis=0, prepend=0)
        return RandomStart(zones, counts, view.blocked, description)


def _centres_of_bins(table: pd.DataFrame) -> np.ndarray:
    """Return the x of all bins, with those that an evenly spaced profile skips."""
    centres = np.unique(table.x)
    if len(centres) < 2:
        raise ValueError("a profile needs at least two values of x. Give one as a confluence")
    fullest = table.groupby(["replicate", "time", "species"]).size().max()
    if fullest <= _LEAST_COMPLETE * len(centres):
        raise ValueError(
            f"the profiles have {len(centres)} values of x, and none has more than {fullest} of "
            "them. All must have the same bins: round x, or give each replicate a table of its own"
        )

    gaps = np.diff(centres)
    widths = gaps / np.quantile(gaps, 0.5, method="lower")
    bins_in_gaps = widths.round().astype(int)
    if (np.abs(widths - bins_in_gaps) > _UNEVENNESS).any() or not bins_in_gaps.all():
        return centres
    numbers = np.append(0, bins_in_gaps.cumsum())
    return np.interp(np.arange(numbers[-1] + 1), numbers, centres)


def _overlaps(edges: np.ndarray, width: int) -> np.ndarray:
    """Return the share of each column that lies in each bin, as [column, bin]."""
    left = np.arange(width)[:, None]
    return (np.minimum(left + 1, edges[1:]) - np.maximum(left, edges[:-1])).clip(min=0)


def _capacity_and_unit(data: Measurements, view: View, capacity: float | None) -> tuple[float, str]:
    """Return the density of a full lattice in the data's unit, and the name of that unit."""
    densest = data.table.groupby(["replicate", "time", "x"]).density.sum().max()
    if capacity is not None:
        share = densest / checks.positive("capacity", capacity)
        if not _LEAST_OF_CAPACITY <= share <= _MOST_FULL:
            raise ValueError(
                f"the densities reach {densest:g}, which is far from `capacity`, {capacity:g}. "
                "Give both in the same unit"
            )
        return capacity, ""
    if data.is_simulated:
        return 1.0, ""

    for_each_area = 1 / (view.column_width * view.units.site)
    units = {for_each_area: f"cells/{view.units.length}²", 1.0: ""}
    believable = [full for full in units if _LEAST_FULL <= densest / full <= _MOST_FULL]
    if len(believable) != 1:
        raise ValueError(
            f"the densities reach {densest:g}, and their unit cannot be told from that. A full "
            f"lattice has {for_each_area:.4g} cells/{view.units.length}², or the share 1. Give "
            "`capacity`, the density of a full lattice in the data's unit"
        )
    return believable[0], units[believable[0]]
