"""The steps of tracks: how each is correlated with the next few, and what they have in common."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, stdtr

from mesa_swap.measure.estimate import Estimate, clustered
from mesa_swap.measure.points import Points

# Each of the five or so checks of the model goes wrong this often. Together they stay below 1 %.
LEVEL = 0.001
FEWEST_STEPS = 20  # for any verdict
FARTHEST = 5  # steps apart, in the checks
MOST_FRAMES = 200  # Theory is taken to be the same over any longer time.
ENOUGH_FOR_A_FRAME = 10  # steps, for their mean to be taken as that frame's drift
# Cells that exclude each other also move each other: the sum of a crowd's steps varies up to
# 1 / 0.467 times as much as independent ones would. Only more than that is drift.
_JOSTLING = 2.5


class Linear(NamedTuple):
    """A mean over steps, or a weighted sum of such, with each step's share of its deviation."""

    value: float
    influence: Any

    def plus(self, other: "Linear", factor: float = 1) -> "Linear":
        return Linear(self.value + factor * other.value, self.influence + factor * other.influence)


def chance_of(estimate: Estimate, sides: int = 1) -> float:
    """The p-value of being this far above 0, or for two `sides` from it. Without an error, 1."""
    if math.isnan(estimate.value + estimate.error) or not estimate.value:
        return 1.0
    size = abs(estimate.value) if sides == 2 else estimate.value
    ratio = size / estimate.error if estimate.error else math.copysign(math.inf, size)
    return sides * float(stdtr(min(estimate.freedom, 1e9), -ratio))


class Steps:
    """Attributes:
    moves: [step, axis], in order of track and time.
    frames: For each step, a number for its movie and the frame at which it begins.
    """

    def __init__(self, source: Any) -> None:
        self.points = points = Points(source, None)
        self._begin = begin = points.steps
        self.durations, self.interval = points.durations, points.interval
        self.moves = np.stack([axis[begin + 1] - axis[begin] for axis in (points.x, points.y)], 1)
        self.runs, self.tracks = points.run[begin], points.track[begin]
        self.counted = np.rint((points.time - points.time.min(initial=np.inf)) / self.interval)
        self.frames = pd.factorize(
            self.counted[begin] * (self.runs.max(initial=0) + 1) + self.runs
        )[0]

    def __len__(self) -> int:
        return len(self.moves)

    def estimate(self, linear: Linear) -> Estimate:
        """Steps of one track are correlated, and so are those of one frame, through swaps."""
        value, influence = linear
        between = clustered(value, influence, self.runs)
        if self.points.by_run:
            return between
        within = clustered(value, influence, self.tracks, self.frames)
        return between if between.error > within.error else within

    # Correlations

    @cached_property
    def _centred(self) -> np.ndarray:
        return self.moves - self.durations[:, None] * self.moves.sum(axis=0) / self.durations.sum()

    def pairs(self, apart: int) -> np.ndarray:
        """The steps that have another so many places on in their track."""
        begin = self._begin
        return np.flatnonzero(begin[apart:] - begin[: max(len(begin) - apart, 0)] == apart)

    def product(self, apart: int) -> Linear:
        """The mean scalar product of two steps this far apart, with the mean velocity taken off."""
        first, influence = self.pairs(apart), np.zeros(len(self))
        products = np.einsum("ij,ij->i", self._centred[first], self._centred[first + apart])
        shares = self.durations / self.durations.sum() if not apart else 1 / len(first)
        influence[first] = (products - products.sum() * shares) / len(first)
        return Linear(float(products.mean()), influence)

    def spans(self, apart: int) -> np.ndarray:
        """`product` should be Σ this[k] × (the MSD over k frames, per unit time)."""
        first, time = self._begin[self.pairs(apart)], self.points.time
        corners = ((0, apart + 1, 1), (1, apart, 1), (1, apart + 1, -1), (0, apart, -1))
        weights = np.zeros(MOST_FRAMES + 1)
        for start, end, sign in corners:
            spans = np.abs(time[first + end] - time[first + start])
            frames = np.rint(spans / self.interval).clip(1, MOST_FRAMES).astype(int)
            weights += np.bincount(frames, sign * spans / (2 * len(first)), len(weights))
        return weights

    @cached_property
    def reach(self) -> int:
        """How far apart steps can be compared, with a third of them still taking part."""
        return next(
            (k for k in range(FARTHEST) if 3 * len(self.pairs(k + 1)) < len(self)), FARTHEST
        )

    def persistence(self) -> tuple[Estimate, bool]:
        """The correlation of successive steps, and whether cells keep their direction.

        Noise in the positions lowers it, and so the steps further on are tested too.
        """
        if not self.reach or not (square := self.product(0)).value:
            return Estimate(math.nan), False
        ratio = (first := self.product(1)).value / square.value
        correlation = Linear(ratio, first.plus(square, -ratio).influence / square.value)
        later = Linear(0, np.zeros(len(self)))
        for apart in range(2, self.reach + 1):
            later = later.plus(self.product(apart))
        least = min(chance_of(self.estimate(each)) for each in (first, later))
        return self.estimate(correlation), least < LEVEL and len(self) >= FEWEST_STEPS

    # Drift

    def drift(self) -> tuple[Estimate, Estimate, bool]:
        """The mean velocity in x and y, and whether cells move together, steadily or not."""
        velocity, total = [], self.durations.sum()
        for along, centred in zip(self.moves.T, self._centred.T, strict=True):
            linear = Linear(along.sum() / total, centred / total)
            within = clustered(*linear, self.tracks, self.frames)  # Movies may drift apart.
            velocity.append(self.estimate(linear) if self.points.by_run else within)
        steady = min(chance_of(each, 2) for each in velocity) < LEVEL / 2
        drifts = steady or self._chance_of_moving_together() < LEVEL
        return velocity[0], velocity[1], drifts and len(self) >= FEWEST_STEPS

    def _chance_of_moving_together(self) -> float:
        """On average, the squared sum of independent steps is the sum of their squares."""
        shared = np.bincount(self.frames) > 1
        sums = np.array([np.bincount(self.frames, along)[shared] for along in self.moves.T])
        own = np.bincount(self.frames, (self.moves**2).sum(axis=1))[shared]
        if not own.any():
            return 1.0
        freedom = 2 * own.sum() ** 2 / (own**2).sum()
        return float(chdtrc(freedom, freedom * (sums**2).sum() / (_JOSTLING * own.sum())))

    def without_drift(self) -> np.ndarray:
        """The moves less their frame's mean, or where that has few, their movie's velocity."""
        single = self.durations < 1.5 * self.interval
        counts = np.bincount(self.frames, single)
        by_run = np.array([np.bincount(self.runs, along) for along in self.moves.T]).T
        by_run = by_run / np.bincount(self.runs, self.durations).clip(1e-300)[:, None]
        moves = self.moves - by_run[self.runs] * self.durations[:, None]
        means = np.array([np.bincount(self.frames, along * single) for along in moves.T]).T
        shares = np.where(counts >= ENOUGH_FOR_A_FRAME, 1 / counts.clip(1), 0)
        means *= shares[:, None]
        # A step over a gap has the drift of each frame in it.
        first = np.unique(self.frames, return_index=True)[1]
        stride = self.counted.max() + 2
        keys = self.runs[first] * stride + self.counted[self._begin[first]]
        order = np.argsort(keys)
        path = np.r_[np.zeros((1, 2)), np.cumsum(means[order], axis=0)]
        start, end = (
            np.searchsorted(keys[order], self.runs * stride + self.counted[self._begin + k])
            for k in (0, 1)
        )
        # A mean of n steps holds an nth of each, which is given back.
        lost = shares[self.frames] * single
        return (moves - path[end] + path[start]) / np.sqrt(1 - lost)[:, None]
