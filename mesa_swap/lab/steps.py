"""Tracks as arrays of steps, and the correlation of each step with the next few."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from mesa_swap.measure.estimate import Estimate, clustered
from mesa_swap.measure.growing import require_not_carried
from mesa_swap.measure.points import Points
from mesa_swap.measure.track_tables import TrackSource, track_table

FEWEST_STEPS = 20  # With fewer, no test gives a verdict.
MOST_FRAMES = 200  # Theory is taken to be the same over any longer time.
_LONGEST_LAG = 5  # The most steps by which two steps that are compared lie apart.


class StepStatistic(NamedTuple):
    """A mean over steps, or a weighted sum of such means.

    Attributes:
        value: The statistic.
        influence: Each step's share of its deviation from the truth. This gives its error.
    """

    value: float
    influence: np.ndarray

    def plus(self, other: "StepStatistic", factor: float = 1) -> "StepStatistic":
        """This statistic + `factor` × the other."""
        return StepStatistic(
            self.value + factor * other.value, self.influence + factor * other.influence
        )


class TrackSteps:
    """The steps of some tracks, in order of track and time. A step joins two successive points.

    A lag counts steps here: two successive steps have the lag 1.

    Attributes:
        points: The points that the steps join.
        starts: For each step, the index of the point at which it begins.
        moves: The displacements [step, axis].
        durations: The time that each step takes. Over a gap, it is several intervals.
        interval: The time between frames.
        movies: For each step, the number of its movie or replicate.
        tracks: For each step, the number of its track.
        point_frames: For each point, the number of intervals since the earliest one.
        images: For each step, a number that is shared by the steps that begin in the same frame of
            the same movie.
    """

    def __init__(self, source: TrackSource) -> None:
        points = Points(require_not_carried(track_table(source)), None)
        starts = points.steps
        self.points = points
        self.starts = starts
        self.durations = points.durations
        self.interval = points.interval
        dx = points.x[starts + 1] - points.x[starts]
        dy = points.y[starts + 1] - points.y[starts]
        self.moves = np.stack([dx, dy], axis=1)
        self.movies = points.run[starts]
        self.tracks = points.track[starts]
        elapsed = points.time - points.time.min(initial=np.inf)
        self.point_frames = np.rint(elapsed / self.interval)
        movie_count = self.movies.max(initial=0) + 1
        self.images, _ = pd.factorize(self.point_frames[starts] * movie_count + self.movies)

    def __len__(self) -> int:
        return len(self.moves)

    def zero(self) -> StepStatistic:
        """The statistic with which a sum begins."""
        return StepStatistic(0, np.zeros(len(self)))

    def estimate(self, statistic: StepStatistic) -> Estimate:
        """A statistic with its standard error.

        With enough movies, the error comes from their spread. Otherwise it is the larger of that
        and the error within the movies.
        """
        between = clustered(statistic.value, statistic.influence, self.movies)
        if self.points.by_run:
            return between
        within = self.estimate_within_movies(statistic)
        return between if between.error > within.error else within

    def estimate_within_movies(self, statistic: StepStatistic) -> Estimate:
        """Steps of one track are correlated, and so are those of one image, through swaps."""
        return clustered(statistic.value, statistic.influence, self.tracks, self.images)

    @cached_property
    def centred_moves(self) -> np.ndarray:
        """The moves, less what the mean velocity of all cells contributes to each."""
        return self.moves - self.durations[:, None] * self.moves.sum(axis=0) / self.durations.sum()

    def with_partner(self, lag: int) -> np.ndarray:
        """The indices of the steps whose track has another step `lag` places on."""
        later = self.starts[lag:]
        earlier = self.starts[: len(later)]
        return np.flatnonzero(later - earlier == lag)

    @cached_property
    def longest_lag(self) -> int:
        """The longest lag to use: at least a third of the steps must have a partner at it."""
        for lag in range(1, _LONGEST_LAG + 1):
            if 3 * len(self.with_partner(lag)) < len(self):
                return lag - 1
        return _LONGEST_LAG

    def covariance(self, lag: int) -> StepStatistic:
        """C(lag) = ⟨Δr_i · Δr_(i + lag)⟩ of the centred moves, in length²."""
        first = self.with_partner(lag)
        products = np.einsum("ij,ij->i", self.centred_moves[first], self.centred_moves[first + lag])
        # A squared step is expected to grow with its duration, but other products are not.
        shares = self.durations / self.durations.sum() if lag == 0 else 1 / len(first)
        influence = np.zeros(len(self))
        influence[first] = (products - products.sum() * shares) / len(first)
        return StepStatistic(float(products.mean()), influence)

    def msd_weights(self, lag: int) -> np.ndarray:
        """The weights w for which C(lag) is expected to be Σ_k w[k] × MSD(k frames) / (k frames).

        For a step from a to b and a later one from c to d,
        2 (b − a)·(d − c) = |d − a|² + |c − b|² − |d − b|² − |c − a|². The true times of the four
        points are used, which allows for gaps.
        """
        first_points = self.starts[self.with_partner(lag)]
        a, b, c, d = (self.points.time[first_points + offset] for offset in (0, 1, lag, lag + 1))
        weights = np.zeros(MOST_FRAMES + 1)
        for sign, difference in ((1, d - a), (1, c - b), (-1, d - b), (-1, c - a)):
            spans = np.abs(difference)
            frames = np.rint(spans / self.interval).clip(1, MOST_FRAMES).astype(int)
            weights += np.bincount(frames, sign * spans / (2 * len(first_points)), len(weights))
        return weights
