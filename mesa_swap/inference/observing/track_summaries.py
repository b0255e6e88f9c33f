"""The summaries of tracks: means of steps, and of products of two steps.

Such means are the same for a lattice's hops as for the smooth motion that they stand for. Those
that concern neighbours may not be, and `tracks.py` decides whether they are used.

A simulation has a point for each of the data's, at the same time. So a step across a gap in a
track, or between frames that are unevenly spaced, takes as long in both.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mesa_swap.inference.observing.base import pooled
from mesa_swap.inference.observing.observer import Label
from mesa_swap.inference.observing.populations import Populations
from mesa_swap.inference.observing.view import View

_LAGS = (1, 2, 4, 8, 16, 32, 64)  # in points of a track
_FEWEST_PAIRS = 10  # A longer lag is used only if the data have this many pairs of points for it.
_PERIODS = 3

# A label that lacks its species, and a value for each population.
_Summary = tuple[Label, np.ndarray]


class Points(NamedTuple):
    """The points of all tracks, in the order of time, of the data or of a simulation.

    Attributes:
        cells: Each one's cell. Only one cell's points make a step.
        numbers: Its population, or 0 if there was no cell to follow.
        positions: As [axis, point], in the model's unit of length.
        indices: The index of its site in the view, or None if that is not known.
    """

    cells: np.ndarray
    numbers: np.ndarray
    positions: np.ndarray
    indices: np.ndarray | None


class _Lag(NamedTuple):
    """A number of points along a track.

    Attributes:
        later: For each point, the one that comes so much later, or itself if none does.
        has_later: Whether one does.
        time: The median time between the two.
    """

    later: np.ndarray
    has_later: np.ndarray
    time: float


class _Steps(NamedTuple):
    """The displacement from each point to a later one.

    Attributes:
        vectors: As [axis, point]. They are 0 where no one cell has both points.
        squares: Their squared lengths.
        numbers: The population of each, or 0 where no one cell has both points.
    """

    vectors: np.ndarray
    squares: np.ndarray
    numbers: np.ndarray


class TrackSummaries:
    """Summarises points that are laid out as the data's are.

    Args:
        tracks: The track of each of the data's points.
        times: Its time, in rising order.
        view: Where the points lie.
        populations: Each gets its own summaries.
        with_neighbours: Whether to summarise how neighbouring tracks affect each other.
    """

    def __init__(
        self,
        tracks: np.ndarray,
        times: np.ndarray,
        view: View,
        populations: Populations,
        with_neighbours: bool,
    ) -> None:
        self._view = view
        self._names = populations.names
        self._with_neighbours = with_neighbours
        self._lags = _lags(tracks, times)
        frame_times, self._frame_numbers = np.unique(times, return_inverse=True)
        periods = pooled(frame_times, _PERIODS)
        # The mean time of each period, and its points.
        ends = periods.numbers[self._frame_numbers].searchsorted(range(len(periods.means) + 1))
        self._periods = [
            (time, slice(ends[period], ends[period + 1]))
            for period, time in enumerate(periods.means.tolist())
        ]
        # For each axis and site, the sign of a step towards the middle of the view.
        middle = (np.array(view.shape)[:, None] - 1) / 2
        places = np.divmod(np.arange(view.site_count + 1), view.shape[1])
        self._inwards = np.sign(middle - places).astype(np.int8)

    def labels(self, points: Points) -> list[Label]:
        """Return what each of the `values` of these points is."""
        return [
            label._replace(species=name) for label, _ in self._all(points) for name in self._names
        ]

    def values(self, points: Points) -> np.ndarray:
        """Return the summaries."""
        return np.concatenate([values for _, values in self._all(points)])

    def _all(self, points: Points) -> Iterator[_Summary]:
        length = self._view.units.length
        one_step, *longer_lags = self._lags
        steps = _displacements(points, one_step)
        mean_square = self._means(steps.squares, steps.numbers)
        msd_label = Label("mean squared displacement", f"{length}²")
        yield msd_label._replace(position=one_step.time), mean_square
        for lag in longer_lags:
            displacements = _displacements(points, lag)
            msd = self._means(displacements.squares, displacements.numbers)
            yield msd_label._replace(position=lag.time), msd
            label = Label("squared displacement over that of one step", position=lag.time)
            yield label, _ratio(msd, mean_square)

        for name, along_axis in zip("xy", steps.vectors, strict=True):
            yield Label(f"mean step along {name}", length), self._means(along_axis, steps.numbers)
        products = (steps.vectors * steps.vectors.take(one_step.later, axis=1)).sum(axis=0)
        of_two_steps = self._means(products, steps.numbers * (steps.numbers[one_step.later] != 0))
        yield Label("correlation of successive steps"), _ratio(of_two_steps, mean_square)

        for time, period in self._periods:
            label = Label("mean squared step", f"{length}²", time=time)
            yield label, self._means(steps.squares[period], steps.numbers[period])

        if points.indices is not None:
            inward_steps = steps.vectors * self._inwards.take(points.indices, axis=1)
            for name, along_axis in zip("xy", inward_steps, strict=True):
                label = Label(f"mean step towards the middle along {name}", length)
                yield label, self._means(along_axis, steps.numbers)
        if self._with_neighbours:
            yield from self._of_neighbours(points, steps, mean_square)

    def _of_neighbours(
        self, points: Points, steps: _Steps, mean_square: np.ndarray
    ) -> Iterator[_Summary]:
        """Yield how many tracked neighbours a cell has, and how its steps depend on them.

        Adhesion shortens the steps of cells with like neighbours. Swapping makes the steps of
        neighbours opposite.
        """
        own, neighbours = neighbouring_points(points, self._frame_numbers, self._view)
        products = (steps.vectors[:, own] * steps.vectors[:, neighbours]).sum(axis=0)
        is_like = points.numbers[own] == points.numbers[neighbours]
        relations = {"like": is_like}
        if len(self._names) > 1:
            relations["unlike"] = ~is_like
        for relation, is_related in relations.items():
            counts = np.bincount(own[is_related], minlength=len(points.cells))
            for time, period in self._periods:
                label = Label(f"{relation} tracked neighbours of a cell", time=time)
                yield label, self._means(counts[period], points.numbers[period])

            of_pairs = steps.numbers[own] * is_related
            label = Label(f"relative squared step beside {relation} cells")
            yield label, _ratio(self._means(steps.squares[own], of_pairs), mean_square)
            label = Label(f"correlation of the steps of {relation} neighbours")
            yield label, _ratio(self._means(products, of_pairs), mean_square)

    def _means(self, values: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Return the mean for each population, or 0 if it has no values. Number 0 is left out."""
        size = len(self._names) + 1
        counts = np.bincount(numbers, minlength=size)
        return np.bincount(numbers, values, size)[1:] / np.maximum(counts[1:], 1)


def neighbouring_points(
    points: Points, frame_numbers: np.ndarray, view: View
) -> tuple[np.ndarray, np.ndarray]:
    """Return the two points of each pair that are on neighbouring sites in one frame, both ways."""
    assert points.indices is not None
    seen = np.flatnonzero(points.numbers)
    if len(seen) == 0:
        return seen, seen
    frame_starts = frame_numbers[seen] * (view.site_count + 1)
    keys = frame_starts + points.indices[seen]
    order = keys.argsort(kind="stable")
    seen, frame_starts, keys = seen[order], frame_starts[order], keys[order]

    # Every other direction is enough, as each is followed by its opposite.
    wanted = view.neighbours.take(points.indices[seen], axis=0).T[::2] + frame_starts
    places = keys.searchsorted(wanted)
    directions, rows = np.nonzero(keys.take(places, mode="clip") == wanted)
    firsts, seconds = seen[rows], seen[places[directions, rows]]
    return np.append(firsts, seconds), np.append(seconds, firsts)


def _lags(tracks: np.ndarray, times: np.ndarray) -> list[_Lag]:
    """Return the lags for which there are enough pairs of points."""
    order = np.lexsort((times, tracks))
    points = np.arange(len(tracks))
    lags = []
    for lag in _LAGS:
        is_one_track = tracks[order[lag:]] == tracks[order[:-lag]]
        if lag > 1 and is_one_track.sum() < _FEWEST_PAIRS:
            break
        later = points.copy()
        later[order[:-lag][is_one_track]] = order[lag:][is_one_track]
        has_later = later != points
        time = np.median((times[later] - times)[has_later])
        lags.append(_Lag(later, has_later, float(f"{time:.3g}")))  # So replicates agree on it.
    return lags


def _displacements(points: Points, lag: _Lag) -> _Steps:
    is_whole = lag.has_later & (points.cells == points.cells[lag.later])
    is_whole &= (points.numbers != 0) & (points.numbers[lag.later] != 0)
    vectors = (points.positions.take(lag.later, axis=1) - points.positions) * is_whole
    return _Steps(vectors, vectors[0] ** 2 + vectors[1] ** 2, points.numbers * is_whole)


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    """Divide, with 0 where there is nothing to divide by."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below != 0)
