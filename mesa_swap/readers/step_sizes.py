"""The sizes of the steps in tracks, and which of them are far beyond the usual."""

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of

_FAR = 8**2  # A step is far if it is 8 times as long as the usual one.
_FEWEST_OWN_STEPS = 5  # For a track to have a usual step of its own.


class StepSizes:
    """The steps between points that are in order of particle and time.

    Steps are compared by their squared length for each frame, and only with steps that moved,
    since on a lattice most do not.

    Attributes:
        begin: The row of the point at which each step begins. It ends at the next row.
        track: The particle of each step.
        moves: The displacements [step, axis].
        squares: Their squared lengths.
        squares_per_frame: The same, divided by the number of frames that each step takes.
    """

    def __init__(self, points: pd.DataFrame) -> None:
        particle = points.particle.to_numpy()
        time_steps = np.diff(points.time.to_numpy())
        self.begin = np.flatnonzero((np.diff(particle) == 0) & (time_steps > 0))
        self.track = particle[self.begin]
        self.moves = np.diff(points[["x", "y"]].to_numpy(), axis=0)[self.begin]
        self.squares = (self.moves**2).sum(axis=1)
        durations = time_steps[self.begin]
        frames = np.maximum(durations / frame_interval_of(durations), 1)
        self.squares_per_frame = self.squares / frames

    def _moved(self, among: np.ndarray | None) -> np.ndarray:
        moved = self.squares_per_frame > 0
        return moved if among is None else moved & among

    def usual_square(self, among: np.ndarray | None = None) -> float:
        """The upper quartile of the steps that moved, of all or of those in the mask `among`."""
        squares = self.squares_per_frame[self._moved(among)]
        if not len(squares):
            return np.inf
        return float(np.quantile(squares, 0.75, method="lower"))

    def far_beyond(self, reference: "StepSizes", among: np.ndarray | None = None) -> np.ndarray:
        """Which steps are far beyond the reference's, both of all its tracks and of their own.

        If the mask `among` is given, only those steps of the reference count.
        """
        is_far = self.squares_per_frame > _FAR * reference.usual_square(among)
        suspect_tracks = self.track[is_far]
        counted = reference._moved(among) & np.isin(reference.track, suspect_tracks)
        by_track = pd.Series(reference.squares_per_frame[counted]).groupby(reference.track[counted])
        medians = by_track.median()[by_track.size() >= _FEWEST_OWN_STEPS]
        own_median = medians.reindex(suspect_tracks, fill_value=0.0).to_numpy()
        is_far[is_far] = self.squares_per_frame[is_far] > _FAR * own_median
        return is_far

    def never_stand_still(self, among: np.ndarray) -> bool:
        """Whether these steps are almost never exactly 0, and are not in whole pixels or sites."""
        squares = self.squares[among]
        if len(squares) < 20:
            return False
        return bool(np.mean(squares == 0) < 0.02 and (squares % 1).any())
