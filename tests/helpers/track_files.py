"""Tracks with a known D*, for the tests that write them to files and read them again."""

import numpy as np
import pandas as pd
import pytest

from mesa_swap import measure

# (track, frame, x, y); the first track has a gap.
POINTS = [(1, 0, 1000.5, 2), (1, 1, 1003.5, 6), (1, 3, 1003.5, 8), (2, 1, 7.25, 1), (2, 2, 8.25, 1)]


D_STAR = (25 + 4 + 1) / (4 * 4)  # for each frame


def rows(template):
    """A line for each of the `POINTS`: i is its track, f its frame, t its time and n its number."""
    return "".join(
        template.format(i=i, f=f, t=60 * f, x=x, y=y, n=n) + "\n"
        for n, (i, f, x, y) in enumerate(POINTS)
    )


PLAIN = "id,time,x,y\n" + rows("{i},{f},{x},{y}")


def count_and_d_star(tracks):
    """The number of tracks that were read, and their D*."""
    return tracks.tracks, pytest.approx(measure.d_star(tracks).value, rel=1e-12)


def notes_of(tracks):
    return " ".join(tracks.notes)


def text_of(table):
    return table.to_csv(index=False)


def random_walks(count=6, frames=20, seed=1):
    """Cells far apart, with a row for each track and frame."""
    rng = np.random.default_rng(seed)
    xy = rng.normal(size=(count, frames, 2)).cumsum(axis=1) + rng.uniform(100, 900, (count, 1, 2))
    track, frame = np.divmod(np.arange(count * frames), frames)
    x, y = xy.reshape(-1, 2).round(3).T
    return pd.DataFrame({"track": track, "frame": frame, "x": x, "y": y})


def d_star_of(table):
    """D* for each frame, worked out without the package."""
    steps = table.groupby("track")[["frame", "x", "y"]].diff().dropna()
    return (steps.x**2 + steps.y**2).sum() / (4 * steps.frame.sum())


WALK = random_walks()
