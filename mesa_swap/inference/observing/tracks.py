"""Tracks. Their summaries are means of steps, and of products of two steps.

Such means are the same for a lattice's hops as for the smooth motion that they stand for. So the
data's steps are used as they are, and are not rounded to sites. Rounding only tells which tracked
cells are neighbours.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesa_swap.inference.observing.base import Observation, Setup, pooled
from mesa_swap.inference.observing.following import Follower, Frame, Sighting
from mesa_swap.inference.observing.observer import Label
from mesa_swap.inference.observing.positions import on_the_lattice
from mesa_swap.inference.observing.starts import FixedStart
from mesa_swap.inference.observing.tables import Measurements
from mesa_swap.inference.observing.view import CHECK_THE_UNITS

_LAGS = (1, 2, 4, 8, 16, 32, 64)  # in frames
_FEWEST_PAIRS = 10  # A longer lag is used only if the data have this many pairs of points for it.
_PERIODS = 3


class _Points(NamedTuple):
    """The points of all tracks, in the order of time, of the data or of a simulation.

    Attributes:
        cells: Each one's cell, or 0 if there was none. Only one cell's points make a step.
        numbers: Its population.
        positions: As [point, axis], in the model's unit of length.
        indices: The index of its site in the view, or None if that is not known.
    """

    cells: np.ndarray
    numbers: np.ndarray
    positions: np.ndarray
    indices: np.ndarray | None


class TrackObservation(Observation[Sighting]):
    """The tracks of one movie."""

    def __init__(self, table: pd.DataFrame, setup: Setup, data: Measurements) -> None:
        super().__init__(table, setup)
        self.view.check_length_unit(data.unit, "the tracks")
        table = table.sort_values("time", kind="stable")
        tracks, _ = pd.factorize(table.particle)
        self._frame_numbers = self.times.searchsorted(table.time)
        positions = table[["x", "y"]].to_numpy()
        numbers = self.populations.numbers_of(table.species)
        self._data = _Points(tracks + 1, numbers, positions, self._locate(positions, tracks))

        self._later = _later_points(tracks, self._frame_numbers)
        if not self._later:
            raise ValueError("the tracks make no step: none has two points")
        self._periods = pooled(self.times, _PERIODS)
        self._last_frames = pd.Series(self._frame_numbers).groupby(tracks).max().to_numpy()
        self._frames = []
        for points in np.split(
            np.arange(len(table)), np.flatnonzero(np.diff(self._frame_numbers)) + 1
        ):
            indices = None if self._data.indices is None else self._data.indices[points]
            self._frames.append(Frame(tracks[points], numbers[points], indices))

        summaries = list(self._summaries(self._data))
        self.observed = np.concatenate([values for _, values in summaries])
        self.labels = [
            label._replace(species=name)
            for label, _ in summaries
            for name in self.populations.names
        ]

    def _locate(self, positions: np.ndarray, tracks: np.ndarray) -> np.ndarray | None:
        """Return the index of each point's site, or None if the tracks do not lie in the view."""
        view = self.view
        by_track = pd.DataFrame(positions).groupby(tracks)
        longest = (by_track.max() - by_track.min()).max().to_numpy()
        has_walls = ~np.array(view.lattice.joined)
        if (has_walls & (longest > view.size + 2 * view.units.site)).any():
            raise ValueError(
                f"one of the tracks is longer than the field of view. They "
                f"{view.describe_misfit(positions)}. {CHECK_THE_UNITS}"
            )

        sites = view.nearest_seen(view.sites_at(view.in_sites(positions)), wrap=True)
        if sites is not None:
            indices = view.indices_of(sites)
            taken = len(np.unique(self._frame_numbers * view.site_count + indices))
            first = indices[self._frame_numbers == 0]
            # Cells that mostly share their sites were moved to one origin, or are not one movie.
            if taken > len(indices) / 2 and len(np.unique(first)) > len(first) / 2:
                return indices
        self.notes.append(
            f"The tracks do not lie on the lattice as cells would: they "
            f"{view.describe_misfit(positions)}. So only their steps were used, and cells were "
            f"followed anywhere in the field. {CHECK_THE_UNITS}."
        )
        return None

    def camera(self, generator: np.random.Generator) -> Follower:
        """Follow a cell for each track."""
        return Follower(self._frames, self._last_frames, self.view, self.populations, generator)

    def summarise(self, looks: Sequence[Sighting], generator: np.random.Generator) -> np.ndarray:
        """Return the summaries of the cells that were followed."""
        view = self.view
        cells, codes, sites = (np.concatenate(arrays) for arrays in zip(*looks, strict=True))
        positions = self.with_noise(view.lattice.tiling.centres(sites) * view.units.site, generator)
        indices = None
        if self._data.indices is not None:
            indices = self._sites_of(positions) if self.noise else view.indices_of(sites)
        numbers = self.populations.of_code[codes] * (cells != 0)
        points = _Points(cells, numbers, positions, indices)
        return np.concatenate([values for _, values in self._summaries(points)])

    def _sites_of(self, positions: np.ndarray) -> np.ndarray:
        """Return the indices of the sites on which simulated points with errors seem to be."""
        view = self.view
        x, y, _ = view.lattice.wrap(*view.sites_at(positions / view.units.site).T)
        x = x.clip(view.columns.start, view.columns.stop - 1)
        y = y.clip(view.rows.start, view.rows.stop - 1)
        return view.indices_of(np.column_stack([x, y]))

    def start(self) -> FixedStart:
        """Start with the cells that were tracked in the first frame, and no others."""
        is_first = self._frame_numbers == 0
        data = self._data
        (image,), _ = on_the_lattice(
            self.view,
            data.positions[is_first],
            data.numbers[is_first],
            self._frame_numbers[is_first],
        )
        description = (
            f"only the {is_first.sum()} cells that were tracked in the first frame. If there were "
            "others, give the model a start of its own, as crowding changes how cells move"
        )
        return FixedStart(self.populations.starting_codes()[image], description)

    # The summaries. Each comes with a label that lacks its species, and has a value for each.

    def _summaries(self, points: _Points) -> Iterator[tuple[Label, np.ndarray]]:
        length = self.view.units.length
        next_points = self._later[0]
        steps, has_step = _displacements(points, next_points)
        numbers = points.numbers * has_step
        squares = (steps * steps).sum(axis=1)
        mean_square = self._means(squares, numbers)

        for later in self._later:
            displacements, is_whole = _displacements(points, later)
            squared = (displacements * displacements).sum(axis=1)
            msd = self._means(squared, points.numbers * is_whole)
            lag = self._mean_lag(later)
            yield Label("mean squared displacement", f"{length}²", position=lag), msd
            if later is not next_points:
                label = Label("squared displacement over that of one step", position=lag)
                yield label, _ratio(msd, mean_square)

        for axis, name in enumerate("xy"):
            yield Label(f"mean step along {name}", length), self._means(steps[:, axis], numbers)
        products = (steps * steps[next_points]).sum(axis=1)
        of_two_steps = self._means(products, numbers * has_step[next_points])
        yield Label("correlation of successive steps"), _ratio(of_two_steps, mean_square)

        for period, time in enumerate(self._periods.means.tolist()):
            in_period = self._periods.numbers[self._frame_numbers] == period
            label = Label("mean squared step", f"{length}²", time=time)
            yield label, self._means(squares, numbers * in_period)
        if points.indices is not None:
            yield from self._in_the_crowd(points, steps, numbers, mean_square)

    def _in_the_crowd(
        self, points: _Points, steps: np.ndarray, numbers: np.ndarray, mean_square: np.ndarray
    ) -> Iterator[tuple[Label, np.ndarray]]:
        """Yield how steps depend on a cell's place, and on its tracked neighbours.

        Adhesion shortens the steps of cells with like neighbours. Swapping makes the steps of
        neighbours opposite.
        """
        assert points.indices is not None
        view = self.view
        for axis, place in enumerate(np.divmod(points.indices, view.shape[1])):
            inwards = np.sign((view.shape[axis] - 1) / 2 - place)
            label = Label(f"mean step towards the middle along {'xy'[axis]}", view.units.length)
            yield label, self._means(steps[:, axis] * inwards, numbers)

        own, neighbours = self._neighbouring_points(points)
        squares = (steps * steps).sum(axis=1)
        products = (steps[own] * steps[neighbours]).sum(axis=1)
        is_like = points.numbers[own] == points.numbers[neighbours]
        relations = {"like": is_like}
        if len(self.populations) > 1:
            relations["unlike"] = ~is_like
        for relation, is_related in relations.items():
            counts = np.bincount(own[is_related], minlength=len(steps))
            for period, time in enumerate(self._periods.means.tolist()):
                in_period = self._periods.numbers[self._frame_numbers] == period
                label = Label(f"{relation} tracked neighbours of a cell", time=time)
                yield label, self._means(counts, points.numbers * in_period)

            of_pairs = numbers[own] * is_related
            label = Label(f"relative squared step beside {relation} cells")
            yield label, _ratio(self._means(squares[own], of_pairs), mean_square)
            label = Label(f"correlation of the steps of {relation} neighbours")
            yield label, _ratio(self._means(products, of_pairs), mean_square)

    def _neighbouring_points(self, points: _Points) -> tuple[np.ndarray, np.ndarray]:
        """Return the two points of each pair that are on neighbouring sites in one frame."""
        assert points.indices is not None
        seen = np.flatnonzero(points.cells)
        if len(seen) == 0:
            return seen, seen
        frame_starts = self._frame_numbers[seen] * (self.view.site_count + 1)
        keys = frame_starts + points.indices[seen]
        order = keys.argsort(kind="stable")
        seen, frame_starts, keys = seen[order], frame_starts[order], keys[order]

        wanted = (frame_starts[:, None] + self.view.neighbours[points.indices[seen]]).T
        places = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        directions, rows = np.nonzero(keys[places] == wanted)
        return seen[rows], seen[places[directions, rows]]

    def _means(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return the mean for each population, or 0 if it has no values. Number 0 is left out."""
        size = len(self.populations) + 1
        return _ratio(np.bincount(numbers, values, size), np.bincount(numbers, minlength=size))[1:]

    def _mean_lag(self, later: np.ndarray) -> float:
        times = self.times[self._frame_numbers]
        lags = (times[later] - times)[later != np.arange(len(later))]
        return float(f"{np.median(lags):.3g}")  # Rounded, so that replicates agree on it.


def _later_points(tracks: np.ndarray, frame_numbers: np.ndarray) -> list[np.ndarray]:
    """For each lag, return the point of the same track that comes so many points after each.

    A point with no such partner is given itself.
    """
    order = np.lexsort((frame_numbers, tracks))
    by_lag = []
    for lag in _LAGS:
        is_one_track = tracks[order[lag:]] == tracks[order[:-lag]]
        if is_one_track.sum() < (1 if lag == 1 else _FEWEST_PAIRS):
            break
        later = np.arange(len(tracks))
        later[order[:-lag][is_one_track]] = order[lag:][is_one_track]
        by_lag.append(later)
    return by_lag


def _displacements(points: _Points, later: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's displacement to its later one, or 0, and whether one cell made it."""
    is_whole = (points.cells == points.cells[later]) & (points.cells != 0)
    is_whole &= later != np.arange(len(later))
    displacements = points.positions.take(later, axis=0) - points.positions
    return displacements * is_whole[:, None], is_whole


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divide, with 0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below != 0)
