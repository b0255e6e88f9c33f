"""Whether one id stands for several cells, as it does when ids start again in each well.

Every array here has an integer for each point. `ids` are the tracks as they are known so far,
`codes` number the values of one column, and `moments` number the distinct times, in order.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from mesa_swap.readers.lost import is_at_placeholder
from mesa_swap.readers.times import has_few_gaps

_FAR_APART = 50  # In typical squared steps.
_SHARE_APART = 0.4  # Of the steps at which a column changes, to show that it separates cells.


def combine(ids: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """A number, from 0, for each distinct pair of an id and a code."""
    combined, _ = pd.factorize(ids.astype(np.int64) * (codes.max(initial=0) + 1) + codes)
    return combined


def count_distinct(ids: np.ndarray) -> int:
    """How many different values there are."""
    return len(pd.unique(ids))


def changes_with_time(codes: np.ndarray, moments: np.ndarray) -> bool:
    """Whether each value belongs to about one moment, as the name of each frame's file does."""
    return count_distinct(combine(codes, moments)) < 1.2 * count_distinct(codes)


class _PointPairs(NamedTuple):
    """The successive points of each id, by their rows, and the squared distance between them."""

    begin: np.ndarray
    end: np.ndarray
    squares: np.ndarray


def _successive_points(
    points: pd.DataFrame, ids: np.ndarray, codes: np.ndarray, moments: np.ndarray
) -> _PointPairs:
    order = np.lexsort((codes, moments, ids))
    is_same_id = np.diff(ids[order]) == 0
    begin = order[:-1][is_same_id]
    end = order[1:][is_same_id]
    positions = points[["x", "y"]].to_numpy()
    squares = ((positions[end] - positions[begin]) ** 2).sum(axis=1)
    may_be_lost = is_at_placeholder(points)  # A jump to such a place shows nothing.
    return _PointPairs(begin, end, np.where(may_be_lost[begin] | may_be_lost[end], 0, squares))


def separates_cells(
    points: pd.DataFrame,
    ids: np.ndarray,
    codes: np.ndarray,
    moments: np.ndarray,
    heading_suggests_it: bool,
) -> bool:
    """Whether an id is another cell where a column changes: at the same time, or far away.

    Less evidence is needed if the column's heading is one of those that name groups.
    """
    finer_ids = combine(ids, codes)
    track_count = count_distinct(ids)
    finer_count = count_distinct(finer_ids)
    most_tracks = len(ids) if heading_suggests_it else len(ids) / 2
    if not track_count < finer_count <= most_tracks:
        return False

    pairs = _successive_points(points, ids, codes, moments)
    column_changes = codes[pairs.begin] != codes[pairs.end]
    no_value_returns = column_changes.sum() == finer_count - track_count
    if heading_suggests_it and no_value_returns:  # A cell's state would go back and forth.
        return True

    steps = _successive_points(points, finer_ids, codes, moments)
    typical = np.median(steps.squares[steps.squares > 0]) if steps.squares.any() else np.inf
    # One cell may be much faster than the rest, so each id's own mean counts if it is larger.
    mean_by_id = pd.Series(steps.squares).groupby(ids[steps.begin]).mean()
    typical_by_pair = np.fmax(mean_by_id.reindex(ids[pairs.begin]).to_numpy(), typical)
    is_simultaneous = moments[pairs.begin] == moments[pairs.end]
    is_apart = is_simultaneous | (pairs.squares > _FAR_APART * typical_by_pair)
    return bool(is_apart[column_changes].mean() >= _SHARE_APART)


def gives_whole_tracks(
    points: pd.DataFrame, ids: np.ndarray, finer_ids: np.ndarray, moments: np.ndarray
) -> bool:
    """Whether the finer ids leave far fewer doubled points than the `ids`, and few gaps."""
    order = np.lexsort((moments, finer_ids))
    durations = np.diff(points.time.to_numpy()[order])[np.diff(finer_ids[order]) == 0]
    durations = durations[durations > 0]
    if not len(durations):
        return False
    doubled_before = len(ids) - count_distinct(combine(ids, moments))
    doubled_after = len(ids) - count_distinct(combine(finer_ids, moments))
    return doubled_after <= doubled_before / 4 and has_few_gaps(durations)
