"""The positions of cells at several times, with no tracks.

The data's cells are put on the lattice first, so that they are summarised exactly as a simulation's
are. The summaries say how many cells there are, where they are, how they cluster, and how much has
changed since the image before.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from mesa_swap.inference.observing.base import Observation, Setup, pooled
from mesa_swap.inference.observing.observer import Label
from mesa_swap.inference.observing.starts import FixedStart
from mesa_swap.inference.observing.view import CHECK_THE_UNITS, View
from mesa_swap.lab.positions import place_cells
from mesa_swap.model import SwapModel

_MOST_TIMES = 4
_STRIPS = (12, 4)  # along x and along y
_PAIR_DISTANCES = (2, 4)  # In columns or rows. They are even, as hexagonal columns alternate.
_BLOCK_SIZES = (1, 3, 8)  # in sites
_MOST_MOVED = 0.5  # If a greater share of cells find their site taken, the sites are too large.

# The label of some summaries, their positions if they have any, and their values.
_Summaries = tuple[Label, Sequence[float] | None, np.ndarray | Sequence[float]]


class PositionObservation(Observation[np.ndarray]):
    """Images of the view. Each is the number of the population on each site [x, y], or 0."""

    def __init__(self, table: pd.DataFrame, setup: Setup) -> None:
        super().__init__(table, setup)
        view = self.view
        view.check_length_unit(self.data.unit, "the positions")
        view.check_scale(self.data.table[["x", "y"]].to_numpy(), "the positions")
        self._strips = [
            pooled((np.arange(count) + 0.5) * size / count, most)
            for count, size, most in zip(view.shape, view.size, _STRIPS, strict=True)
        ]
        numbers = self.populations.numbers_of(table.species)
        points = table[["x", "y"]].to_numpy()
        image_numbers = self.times.searchsorted(table.time)
        images, moved = on_the_lattice(view, points, numbers, image_numbers, self.data.is_simulated)
        if moved:
            self.notes.append(
                f"{moved} of {len(table)} cells fell on a taken or blocked site, and were put on "
                "the nearest free one."
            )
        self._first_image = images[0]
        if len(self.times) > 1 and not view.are_centres(view.in_sites(points)):
            # Rounding has the variance site²/12, which two images add to the 2 D t of a step.
            self.resolution = view.units.site**2 / (12 * np.diff(self.times).mean())

        self.observed = self._values(images)
        self.labels = []
        for time, summaries in zip(
            self.pooled_times(_MOST_TIMES), self._by_time(images), strict=True
        ):
            for label, positions, _ in summaries:
                if positions is None:
                    self.labels.append(label._replace(time=time))
                else:
                    self.labels += [label._replace(time=time, position=each) for each in positions]

    def camera(self, generator: np.random.Generator) -> Callable[[SwapModel], np.ndarray]:
        """Take an image."""
        return lambda model: self.populations.of_code.take(self.view.codes(model))

    def summarise(self, looks: Sequence[np.ndarray], generator: np.random.Generator) -> np.ndarray:
        """Return the summaries of a run's images."""
        return self._values(looks)

    def start(self) -> FixedStart:
        """Start with each cell where it was seen."""
        occupancy = self.populations.starting_codes()[self._first_image]
        return FixedStart(occupancy, "the cells of the first image, where they were seen")

    def _values(self, images: Sequence[np.ndarray]) -> np.ndarray:
        parts = [values for summaries in self._by_time(images) for _, _, values in summaries]
        return np.concatenate(parts, dtype=float)

    def _by_time(self, images: Sequence[np.ndarray]) -> Iterator[list[_Summaries]]:
        """Yield the summaries of each image."""
        before: dict[int, np.ndarray] = {}
        for image in images:
            summaries: list[_Summaries] = []
            for number, name in enumerate(self.populations.names, 1):
                cells = image == number
                summaries += self._places(cells, name)
                summaries += self._clustering(image, number, name)
                if number in before:
                    summaries.append(self._change(before[number], cells, name))
                before[number] = cells
            yield summaries

    def _places(self, cells: np.ndarray, name: str) -> Iterator[_Summaries]:
        """Count the cells [x, y], in all and in strips, and measure how far they are spread."""
        view = self.view
        count = np.count_nonzero(cells)
        yield Label("count", species=name), None, [float(count)]
        for axis, axis_name in enumerate("xy"):
            by_line = cells.sum(axis=1 - axis)
            strips = self._strips[axis]
            label = Label(f"cells in strips along {axis_name}", species=name)
            yield label, strips.means.tolist(), np.bincount(strips.numbers, by_line)

            lines = np.arange(len(by_line)) * view.size[axis] / len(by_line)
            shares = by_line / max(count, 1)
            spread = np.sqrt(shares @ (lines - shares @ lines) ** 2)
            yield Label(f"spread along {axis_name}", view.units.length, name), None, [spread]

    def _clustering(self, image: np.ndarray, number: int, name: str) -> Iterator[_Summaries]:
        """Count the cells near each cell of one population, on average."""
        cells = image == number
        sites = np.flatnonzero(cells)
        count = max(len(sites), 1)
        with_unseen_site = np.append(image.ravel(), np.uint8(0))
        around = with_unseen_site.take(self.view.neighbours.take(sites, axis=0))
        like = np.count_nonzero(around == number)
        yield Label("like neighbours of a cell", species=name), None, [like / count]
        if len(self.populations) > 1:
            unlike = np.count_nonzero(around) - like
            yield Label("unlike neighbours of a cell", species=name), None, [unlike / count]

        pairs = [
            np.count_nonzero(cells[apart:] & cells[:-apart])
            + np.count_nonzero(cells[:, apart:] & cells[:, :-apart])
            for apart in _PAIR_DISTANCES
        ]
        distances = [apart * self.view.units.site for apart in _PAIR_DISTANCES]
        yield (
            Label("like cells at a distance", species=name),
            distances,
            np.multiply(pairs, 2 / count),
        )

    def _change(self, before: np.ndarray, now: np.ndarray, name: str) -> _Summaries:
        """Sum the squared changes of the counts in square blocks, for each cell."""
        change = now.astype(np.int32) - before
        cells = max(np.count_nonzero(now) + np.count_nonzero(before), 1)
        values = []
        for size in _BLOCK_SIZES:
            in_blocks = change
            if size > 1:
                for axis, length in enumerate(change.shape):
                    in_blocks = np.add.reduceat(in_blocks, np.arange(0, length, size), axis)
            values.append((in_blocks * in_blocks).sum() / cells)
        sizes = [size * self.view.units.site for size in _BLOCK_SIZES]
        return Label("change in blocks of a size", species=name), sizes, values


def on_the_lattice(
    view: View,
    points: np.ndarray,
    numbers: np.ndarray,
    image_numbers: np.ndarray,
    is_simulated: bool,
) -> tuple[list[np.ndarray], int]:
    """Put the data's cells on the sites of the view.

    Args:
        view: Where they were seen.
        points: The data's x and y, as [cell, axis].
        numbers: The population of each cell.
        image_numbers: The image that each cell is in, from 0.
        is_simulated: Whether the points are known to come from a model.

    Returns:
        The images, and how many cells found their site taken and went to the nearest free one.

    Raises:
        ValueError: If the cells lie outside the view, or far too close together.
    """
    positions = view.in_sites(points)
    on_the_plane = view.sites_at(positions)
    wrap = view.may_be_unwrapped(points, image_numbers, is_simulated)
    sites = view.nearest_seen(on_the_plane, wrap)
    if sites is None:
        raise ValueError(f"the positions {view.describe_misfit(points)}. {CHECK_THE_UNITS}")
    tiling = view.lattice.tiling
    positions = positions + tiling.centres(sites) - tiling.centres(on_the_plane)

    closed = np.full(view.lattice.shape, -1)
    closed[view.columns, view.rows] = np.where(view.is_open, 0, -1)
    images = []
    moved = 0
    for image_number in range(image_numbers.max() + 1):
        is_in = image_numbers == image_number
        count = np.count_nonzero(is_in)
        taken = view.is_open.ravel()[np.unique(view.indices_of(sites[is_in]))].sum()
        if count > view.is_open.sum() or count - taken > _MOST_MOVED * count:
            raise ValueError(
                f"the {count} cells of an image fall on only {taken} open sites. The positions "
                f"{view.describe_misfit(points)}. {CHECK_THE_UNITS}"
            )
        lattice = closed.copy()
        moved += place_cells(lattice, sites[is_in], positions[is_in], numbers[is_in], tiling)
        images.append(lattice[view.columns, view.rows].clip(min=0).astype(np.uint8))
    return images, moved
