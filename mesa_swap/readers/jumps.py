"""Steps that no cell made: to a position that stands for "lost", or far beyond the others.

The points are in order of particle and time. Steps are compared by their squares for each frame,
and only with steps that moved, since on a lattice most do not.
"""

from typing import Any

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers.headings import listed

_FAR = 8**2
_NINES = [10**digits - 1 for digits in range(2, 10)]
_LARGE = [*_NINES, *(nines + 1 for nines in _NINES[1:]), 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1]


def at_marker(points: pd.DataFrame) -> np.ndarray:
    """Whether each point is at a place that programs write for "lost", such as (0, 0)."""
    x, y = points.x.to_numpy(), points.y.to_numpy()
    both = (x == y) & (((x <= 0) & (x % 1 == 0)) | np.isin(x, _LARGE) | (np.abs(x) > 1e15))
    return both | np.isin(-x, _NINES[1:]) | np.isin(-y, _NINES[1:]) | (x == -1) | (y == -1)


class _Steps:
    def __init__(self, points: pd.DataFrame) -> None:
        particle, time = points.particle.to_numpy(), points.time.to_numpy()
        self.begin = np.flatnonzero((np.diff(particle) == 0) & (np.diff(time) > 0))
        self.track = particle[self.begin]
        self.moves = np.diff(points[["x", "y"]].to_numpy(), axis=0)[self.begin]
        self.squares = (self.moves**2).sum(axis=1)
        durations = np.diff(time)[self.begin]
        self.rates = self.squares / np.maximum(durations / frame_interval_of(durations), 1)

    def usual(self, among: Any = slice(None)) -> float:
        """The upper quartile of the steps that moved."""
        rates = self.rates[among][self.rates[among] > 0]
        return float(np.quantile(rates, 0.75, method="lower")) if len(rates) else np.inf

    def far(self, others: "_Steps", among: Any = slice(None)) -> np.ndarray:
        """The steps that are far beyond the others, of all tracks and of their own."""
        far = self.rates > _FAR * others.usual(among)
        rates, track = others.rates[among], others.track[among]
        chosen = (rates > 0) & np.isin(track, self.track[far])
        own = pd.Series(rates[chosen]).groupby(track[chosen])
        median = own.median()[own.size() >= 5].reindex(self.track[far], fill_value=0.0)
        far[far] = self.rates[far] > _FAR * median.to_numpy()
        return far


def without_lost(points: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Leave out each stay at a marker that no ordinary step leads to or from."""
    marked = at_marker(points)
    if not marked.any():
        return points
    steps, real = _Steps(points), _Steps(points[~marked])
    before, after = marked[steps.begin], marked[steps.begin + 1]
    ordinary, crossing = ~before & ~after, before != after
    far = steps.far(real)
    stay = np.cumsum(np.r_[True, np.diff(marked) | (np.diff(points.particle) != 0)])
    met = stay[np.where(before, steps.begin, steps.begin + 1)]
    doors, leaps, lengths, still = (
        np.bincount(stays, minlength=stay[-1] + 1)
        for stays in (
            met[crossing],
            met[crossing & far],
            stay,
            met[before & after & (steps.squares == 0)],
        )
    )
    lost = (doors > 0) & (leaps == doors)
    fixed = still == lengths - 1
    lost[stay[_remote(points, marked, real.usual())]] = True
    if leaps.sum() > doors.sum() / 2:  # Then a track that is never anywhere else is lost too.
        lost |= (doors == 0) & fixed
    opening = np.zeros_like(lost)  # The stays at (0, 0) with which a track begins.
    starts_at_origin = ~points.particle.duplicated() & (points.x == 0) & (points.y == 0)
    opening[stay[starts_at_origin.to_numpy()]] = True
    # Cells that never stand quite still do not come to rest on a marker, even one that is near.
    # But a track that is measured from its start may wait there.
    if _restless(steps, ordinary):
        on_diagonal = np.bincount(stay, points.x != points.y) == 0
        lost |= (doors > 0) & fixed & (lengths >= 3) & on_diagonal & ~opening
    left_by_steps = opening & (doors > 0) & (leaps == 0)
    if left_by_steps.sum() > points.particle.nunique() / 2:  # It is the tracks' common origin.
        lost &= ~opening
    if (rows := marked & lost[stay]).any():
        places = points.loc[rows, ["x", "y"]].drop_duplicates().to_numpy()[:4]
        notes.append(
            f"Positions at {listed((f'({x:g}, {y:g})' for x, y in places), 3)}, to which tracks "
            "jump or on which they freeze as if their cells were lost, read as missing: "
            f"{rows.sum()} (ids {listed(points.track[rows].unique())})."
        )
    return points[~rows].reset_index(drop=True)


def _remote(points: pd.DataFrame, marked: np.ndarray, usual: float) -> np.ndarray:
    """The points at a marker that tracks reach, though no other point is within three steps."""
    x, y, particle = points[["x", "y", "particle"]].to_numpy().T
    remote, moving = np.zeros_like(marked), np.isin(particle, particle[~marked])
    for at_x, at_y in points.loc[marked & moving & (x == y), ["x", "y"]].value_counts().index[:5]:
        squares = (x - at_x) ** 2 + (y - at_y) ** 2
        arrivals = (squares[:-1] > 0) & (squares[1:] == 0) & (np.diff(particle) == 0)
        if arrivals.any() and squares[squares > 0].min() > 9 * usual:
            remote |= squares == 0
    return remote


def _restless(steps: _Steps, ordinary: np.ndarray) -> bool:
    squares = steps.squares[ordinary]
    return len(squares) >= 20 and np.mean(squares == 0) < 0.02 and bool((squares % 1).any())


def note_odd_steps(points: pd.DataFrame, notes: list[str]) -> None:
    """Tell of jumps, of tracks that end frozen, and of positions that look like displacements."""
    steps = _Steps(points)
    if len(steps.begin) < 2:
        return
    far = steps.far(steps)
    if far.any() and _are_hops(steps, far):
        far = steps.far(steps, far)
    if far.any() and (share := steps.squares[far].sum() / steps.squares.sum()) >= 0.01:
        longest = np.flatnonzero(far)[np.argsort(-steps.squares[far])][:4]
        ends = points.iloc[steps.begin[longest] + 1]
        within = [f" of {name}" for name in ends.get("replicate", [])] or [""] * len(ends)
        places = map("id {}{} at frame {}".format, ends.track, within, ends.frame)
        notes.append(
            f"Jumps far beyond the other steps: {far.sum()} ({listed(places, 3)}). They are "
            f"counted, and make {100 * share:.3g} % of the SSD. If they are wrong links, cut the "
            "tracks there."
        )
    _note_frozen(points, steps, notes)
    xy = points[["x", "y"]].to_numpy()
    if len(far) >= 50 and steps.squares.mean() > 1.5 * (xy**2).sum(axis=1).mean():
        notes.append(
            "Each step is as long as the cells are far from (0, 0), as if x and y were "
            "displacements. They were read as positions: if they are not, the results are wrong."
        )


def _are_hops(steps: _Steps, far: np.ndarray) -> bool:
    """Whether the long steps are of one length and the rest is noise, which steps back again."""
    low, high = np.quantile(steps.squares[far], [0.1, 0.7])
    pairs = ~far[:-1] & ~far[1:] & (np.diff(steps.begin) == 1)
    back = -(steps.moves[:-1] * steps.moves[1:])[pairs].sum()
    return far.sum() >= 10 and high < 2.5 * low and back > 0.35 * steps.squares[1:][pairs].sum()


def _note_frozen(points: pd.DataFrame, steps: _Steps, notes: list[str]) -> None:
    moved = pd.Series(steps.squares[::-1] > 0)
    if moved.all():
        return
    tail = ~moved.groupby(steps.track[::-1]).cummax().to_numpy()[::-1]
    tail &= np.bincount(steps.track, tail)[steps.track] >= 3
    if tail.any() and _restless(steps, ~tail):
        ids = points.track.iloc[steps.begin[tail]].unique()
        notes.append(
            f"Steps at the ends of tracks that repeat one position exactly: {tail.sum()} (ids "
            f"{listed(ids)}). They are counted, as {100 * tail.mean():.3g} % of the steps. If the "
            "cells were lost there, empty those positions."
        )
