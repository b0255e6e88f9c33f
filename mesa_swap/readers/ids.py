"""Whether the column of ids really follows cells, or numbers the spots afresh in each frame.

Headings do not settle it, since ID may mean either. The lengths of the steps do.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mesa_swap.readers.groups import grouping_of
from mesa_swap.readers.headings import as_argument
from mesa_swap.readers.tables import TextTable

NO_TRACK = ("", "-1")  # The ids of spots that are in no track.
_MOST_ROWS = 20_000  # Enough to judge a column by.
_FEWEST_STEPS = 4
_STEPS_TO_TRY = 300  # Spread evenly over the file.


@dataclass
class _Links:
    """The steps that one choice of ids would make.

    Attributes:
        begin: The row at which each step begins.
        end: The row at which it ends.
        doubled: How many points have the id and the time of another.
        mean_square: The mean squared length of the steps.
    """

    begin: np.ndarray
    end: np.ndarray
    doubled: int
    mean_square: float


def _links(points: pd.DataFrame, ids: np.ndarray) -> _Links:
    """Join the points of each id in order of time. The id −1 joins nothing."""
    time = points.time.to_numpy()
    places = points[["x", "y"]].to_numpy()
    order = np.lexsort((time, ids))
    begin, end = order[:-1], order[1:]
    joined = (ids[begin] == ids[end]) & (ids[begin] >= 0)
    is_step = joined & (time[end] > time[begin])
    begin, end = begin[is_step], end[is_step]
    squares = ((places[end] - places[begin]) ** 2).sum()
    return _Links(begin, end, int(joined.sum()) - len(begin), squares / max(len(begin), 1))


def refuse_if_another_column_links_better(table: TextTable, points: pd.DataFrame) -> None:
    """Ask which column is the id, if another makes more steps or far shorter ones.

    The index of `points` holds their rows in the table.
    """
    points = points.head(_MOST_ROWS)
    rows = points.index.to_numpy()
    particle = points.particle.to_numpy()
    chosen = _links(points, particle)
    # Another column's ids may start again in each of these groups, too.
    groups = {
        role: table.labels(role, rows)
        for role in table.column_of
        if role == "replicate" or (role in table.other_roles() and grouping_of(table.heading(role)))
    }
    better: dict[str, float] = {}
    for role in table.spare_roles():
        names = table.labels(role, rows)
        keys = pd.DataFrame({**groups, "id": names})
        ids = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
        rival = _links(points, np.where(np.isin(names, NO_TRACK), -1, ids))
        if _is_better(rival, chosen, particle):
            better[table.heading(role)] = rival.mean_square
    if better:
        own = table.heading("id")
        other = min(better, key=lambda heading: better[heading])
        raise ValueError(
            f"{table.path}: {other!r} links the points into tracks better than {own!r}, which "
            "may only number the spots. Say which is the id: "
            f"--column {as_argument(f'id={other}')} or --column {as_argument(f'id={own}')}"
        )


def _is_better(rival: _Links, chosen: _Links, particle: np.ndarray) -> bool:
    """Whether the rival's ids make sound tracks, with more steps or with far shorter ones."""
    steps = len(rival.begin)
    if steps < max(_FEWEST_STEPS, len(particle) / 2) or rival.doubled > steps / 10:
        return False
    if (particle[rival.begin] == particle[rival.end]).all():  # It only cuts the same tracks.
        return False
    if len(chosen.begin) < 0.8 * steps:  # More steps are better, unless they are wrong links.
        return not len(chosen.begin) or rival.mean_square < 4 * chosen.mean_square
    return rival.mean_square < chosen.mean_square / 4


def note_poor_tracks(points: pd.DataFrame, notes: list[str]) -> None:
    """Tell of tracks with one point, and of steps as long as random links would be."""
    sizes = points.groupby("particle").size()
    single = int((sizes == 1).sum())
    if single:
        notes.append(
            f"{single} of {len(sizes)} tracks have one point, so make no step and are not used."
        )
    if seem_random(points):
        notes.append(
            "The steps are nearly as long as the distances between cells, as if the ids were given "
            "afresh in each frame. If so, the results are wrong: link the cells into tracks first."
        )


def seem_random(points: pd.DataFrame) -> bool:
    """Whether the steps are nearly as long as they would be between cells chosen at random."""
    points = points.head(_MOST_ROWS)
    links = _links(points, points.particle.to_numpy())
    # The mean squared distance between two cells of a frame is twice the variance of their places.
    apart = 2 * points.groupby("time")[["x", "y"]].var().dropna().sum(axis=1)
    return bool(
        len(links.begin) >= 10 and apart.min() > 0 and links.mean_square > 0.3 * apart.max()
    )


def have_no_leaps(points: pd.DataFrame) -> bool:
    """Whether the steps are all of one order of size.

    Ids that are given afresh often stay with their cells, and now and then leap to another.
    """
    links = _links(points, points.particle.to_numpy())
    places = points[["x", "y"]].to_numpy()
    squares = ((places[links.end] - places[links.begin]) ** 2).sum(axis=1)
    moved = squares[squares > 0]
    return len(moved) == 0 or bool(moved.mean() < 5 * np.median(moved))


def lead_to_nearest(points: pd.DataFrame) -> bool:
    """Whether most points are in tracks, and nearly every step ends at the nearest cell.

    Ids that are given afresh, in the order of a scan of each image, seldom do so.
    """
    links = _links(points, points.particle.to_numpy())
    if len(links.begin) < len(points) / 3:
        return False
    places = points[["x", "y"]].to_numpy()
    image_columns = [name for name in ("time", "replicate") if name in points]
    image = points.groupby(image_columns, observed=True).ngroup().to_numpy()
    is_nearest = []
    for step in np.unique(np.linspace(0, len(links.begin) - 1, _STEPS_TO_TRY).astype(int)):
        begin, end = links.begin[step], links.end[step]
        squares = ((places[image == image[end]] - places[begin]) ** 2).sum(axis=1)
        is_nearest.append(((places[end] - places[begin]) ** 2).sum() <= squares.min())
    return bool(np.mean(is_nearest) >= 0.95)
