"""Notes on steps that cells are unlikely to have made. These steps are told of, but are kept."""

import numpy as np
import pandas as pd

from mesa_swap.readers.headings import listed
from mesa_swap.readers.step_sizes import StepSizes

_NOTABLE_SHARE = 0.01  # Of the sum of squared displacements (SSD).
_FEWEST_FROZEN_STEPS = 3


def note_odd_steps(points: pd.DataFrame, notes: list[str]) -> None:
    """Tell of jumps, of tracks that end frozen, and of positions that look like displacements.

    The points are in order of particle and time.
    """
    steps = StepSizes(points)
    if len(steps.begin) < 2:
        return
    _note_jumps(points, steps, notes)
    _note_frozen_ends(points, steps, notes)
    _note_displacements(points, steps, notes)


def _note_jumps(points: pd.DataFrame, steps: StepSizes, notes: list[str]) -> None:
    is_jump = steps.far_beyond(steps)
    if is_jump.any() and _are_lattice_hops(steps, is_jump):
        is_jump = steps.far_beyond(steps, among=is_jump)
    if not is_jump.any():
        return
    share = steps.squares[is_jump].sum() / steps.squares.sum()
    if share >= _NOTABLE_SHARE:
        longest = np.flatnonzero(is_jump)[np.argsort(-steps.squares[is_jump])][:4]
        places = _describe_points(points.iloc[steps.begin[longest] + 1])
        notes.append(
            f"Jumps far beyond the other steps: {is_jump.sum()} ({listed(places, 3)}). They are "
            f"counted, and make {100 * share:.3g} % of the SSD. If they are wrong links, cut the "
            "tracks there."
        )


def _describe_points(points: pd.DataFrame) -> list[str]:
    descriptions = []
    for point in points.itertuples():
        track = f"id {point.track}"
        if "replicate" in points:
            track += f" of {point.replicate}"
        descriptions.append(f"{track} at frame {point.frame}")
    return descriptions


def _are_lattice_hops(steps: StepSizes, is_long: np.ndarray) -> bool:
    """Whether the long steps are of one length, and the rest are only noise in the positions.

    Successive steps of pure noise have the correlation −1/2.
    """
    low, high = np.quantile(steps.squares[is_long], [0.1, 0.7])
    have_one_length = is_long.sum() >= 10 and high < 2.5 * low
    is_short_pair = ~is_long[:-1] & ~is_long[1:] & (np.diff(steps.begin) == 1)
    reversal = -(steps.moves[:-1] * steps.moves[1:])[is_short_pair].sum()
    return bool(have_one_length and reversal > 0.35 * steps.squares[1:][is_short_pair].sum())


def _note_frozen_ends(points: pd.DataFrame, steps: StepSizes, notes: list[str]) -> None:
    """Some programs repeat the last position of a cell that they have lost."""
    moved = steps.squares > 0
    if moved.all():
        return
    backwards = pd.Series(moved[::-1]).groupby(steps.track[::-1])
    moves_now_or_later = backwards.cummax().to_numpy()[::-1]
    is_frozen = ~moves_now_or_later
    frozen_in_track = np.bincount(steps.track, is_frozen)[steps.track]
    is_frozen &= frozen_in_track >= _FEWEST_FROZEN_STEPS
    if is_frozen.any() and steps.never_stand_still(among=~is_frozen):
        ids = points.track.iloc[steps.begin[is_frozen]].unique()
        notes.append(
            "Steps at the ends of tracks that repeat one position exactly: "
            f"{is_frozen.sum()} (ids {listed(ids)}). They are counted, as "
            f"{100 * is_frozen.mean():.3g} % of the steps. If the cells were lost there, empty "
            "those positions."
        )


def _note_displacements(points: pd.DataFrame, steps: StepSizes, notes: list[str]) -> None:
    """If x and y are independent displacements, a "step" has twice their mean square."""
    squares_from_origin = (points[["x", "y"]].to_numpy() ** 2).sum(axis=1)
    if len(steps.begin) >= 50 and steps.squares.mean() > 1.5 * squares_from_origin.mean():
        notes.append(
            "Each step is as long as the cells are far from (0, 0), as if x and y were "
            "displacements. They were read as positions: if they are not, the results are wrong."
        )
