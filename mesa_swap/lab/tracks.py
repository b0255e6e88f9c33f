"""All that can be said of one set of tracks, and what stands against saying it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mesa_swap import measure
from mesa_swap.lab.parameter import unit_of
from mesa_swap.lab.steps import Steps, chance_of
from mesa_swap.lab.swapping import Swapping, estimate_rho
from mesa_swap.measure import Estimate
from mesa_swap.measure.estimate import clustered
from mesa_swap.measure.points import Points
from mesa_swap.measure.tracks import default_window

LEVELLED = 0.1  # The MSD's slope may change by this share of itself over the window.


@dataclass
class TrackSummary:
    """The result of `summarise_tracks`.

    Attributes:
        long_time: The slope of the MSD over the `window` of lags, or NaN if `doubt` says why not.
        msd: As from `measure.msd`.
        persistence: The correlation of successive steps; `persists` says if cells keep their way.
        drift: The mean velocity in x and y; `drifts` says if cells move together.
        rho: From `estimate_rho`, if the crowd was described.
    """

    d_star: Estimate
    long_time: Estimate
    doubt: str
    window: tuple[float, float]
    msd: pd.DataFrame = field(repr=False)
    persistence: Estimate
    persists: bool
    drift: tuple[Estimate, Estimate]
    drifts: bool
    rho: Swapping | None
    frame_interval: float
    space_unit: str
    time_unit: str
    table: pd.DataFrame = field(repr=False)
    _crowd: dict[str, Any] = field(repr=False)

    def unit(self, kind: str) -> str:
        return unit_of(kind, self.space_unit, self.time_unit)

    def __str__(self) -> str:
        (first, last), spread = self.window, self.unit("diffusivity")
        counts = self.msd.tracks.reindex(self.window, fill_value=0).tolist()
        lines = [
            f"SSD coefficient D*: {self.d_star} {spread} (± is a standard error)",
            f"Long-time D, from lag {first:g} ({counts[0]} tracks) to {last:g} ({counts[1]}): "
            + (f"none: {self.doubt}" if self.doubt else f"{self.long_time} {spread}"),
            f"Correlation of successive steps: {self.persistence}. "
            + ("The cells keep their direction." if self.persists else "No persistence is found."),
            f"Mean velocity (x, y): {self.drift[0]}, {self.drift[1]} {self.unit('speed')}. "
            + ("The cells drift together." if self.drifts else "No drift is found."),
        ]
        if self.rho:
            lines.append(f"rho: {self.rho}")
        if self.rho and self.rho.noise:
            lines.append(f"Noise in each coordinate: {self.rho.noise.text(self.unit('length'))}")
        return "\n".join(lines)

    def estimates(self) -> dict[str, Estimate]:
        """What `differences` compares."""
        found = {
            "d_star": self.d_star,
            "long_time_d": self.long_time,
            "persistence": self.persistence,
        }
        return found | ({"rho": self.rho.as_estimate()} if self.rho else {})

    def interval(self, name: str) -> tuple[float, float, float]:
        """One of the `estimates`, and the ends of its 95 % interval."""
        if name == "rho" and self.rho and self.rho.identified:
            return self.rho.value, self.rho.low, self.rho.high
        return (found := self.estimates()[name]).value, *found.interval()

    @cached_property
    def by_replicate(self) -> list[dict[str, float]]:
        """The values that each movie or replicate gives alone, if there are several; or NaN."""
        rows = []
        movies = self.table.groupby("replicate", observed=True) if "replicate" in self.table else ()
        for _, movie in movies if len(movies) > 1 else ():
            if len(steps := Steps(movie)):
                row = {"d_star": measure.d_star(movie), "persistence": steps.persistence()[0]}
                row["long_time_d"] = _slope(movie, self.window)
                rho = {"rho": estimate_rho(movie, **self._crowd).value} if self.rho else {}
                rows.append({name: each.value for name, each in row.items()} | rho)
            else:
                rows.append(dict.fromkeys(self.estimates(), math.nan))
        return rows

    def by_track(self) -> pd.DataFrame:
        """A row for each track."""
        table = self.table.sort_values(["particle", "time"])
        same = table.particle.diff() == 0
        squares = (table.x.diff() ** 2 + table.y.diff() ** 2).where(same, 0)
        tracks = table.assign(squares=squares, lengths=squares**0.5).groupby("particle")
        first, last = tracks.first(), tracks.last()
        duration = last.time - first.time
        labels = first[[name for name in ("replicate", "track", "species") if name in first]]
        return labels.assign(
            points=tracks.size(),
            start=first.time,
            duration=duration,
            path_length=tracks.lengths.sum(),
            displacement=np.hypot(last.x - first.x, last.y - first.y),
            d_star=tracks.squares.sum() / (4 * duration.where(duration > 0)),
        ).reset_index(drop="track" in labels)


def summarise_tracks(
    tracks: Any, *, window: tuple[float, float] | None = None, **crowd: Any
) -> TrackSummary:
    """Measure how tracks spread, persist and drift.

    Args:
        tracks: From `read_tracks`, or a table of them.
        window: Two lags, between which the long-time D is taken.
        crowd: The arguments of `estimate_rho`, to have rho too.
    """
    table, steps = measure.track_table(tracks), Steps(tracks)
    if not len(steps):
        raise ValueError("no track has two points")
    lags = window or default_window(table)
    long_time = measure.long_time_diffusion(table, window)
    doubt = _doubt_of_slope(steps.points, lags, long_time)
    msd, ends = measure.msd(table), measure.msd(table, lags)
    msd = pd.concat(
        [msd[[not np.isclose(lag, lags).any() for lag in msd.index]], ends]
    ).sort_index()
    *drift, drifts = steps.drift()
    return TrackSummary(
        measure.d_star(table),
        Estimate(math.nan) if doubt else long_time,
        doubt,
        lags,
        msd[msd.pairs > 0],
        *steps.persistence(),
        (drift[0], drift[1]),
        drifts,
        estimate_rho(table, **crowd) if crowd else None,
        steps.interval,
        getattr(tracks, "space_unit", "unstated"),
        getattr(tracks, "time_unit", "unstated"),
        table,
        crowd,
    )


def _slope(table: pd.DataFrame, window: tuple[float, float]) -> Estimate:
    try:
        return measure.long_time_diffusion(table, window)
    except ValueError:  # It has other frames than the rest. `differences` counts it as left out.
        return Estimate(math.nan)


def _doubt_of_slope(points: Points, window: tuple[float, float], slope: Estimate) -> str:
    """Compare the slopes over the two halves of the window, or with the next lag if it has none."""
    if math.isnan(slope.value):
        return "the tracks are too short"
    if slope.value < 0:
        return "the MSD falls between these lags"
    first, last = np.rint(np.divide(window, points.interval))
    frames = sorted({first, last, (first + last) // 2 if last > first + 1 else last + 1})
    pairs = [points.pairs(points.lag_near(each)) for each in frames]
    if len(pairs) < 3 or not all(len(begin) for begin, _ in pairs) or not slope.value:
        return ""
    squares, durations = zip(*(points.moves(*pair) for pair in pairs), strict=True)
    means, (early, late) = np.array([*map(np.mean, squares)]), np.diff([*map(np.mean, durations)])
    bend = np.array([1 / early, -1 / early - 1 / late, 1 / late])
    whole = np.array([-1, 0, 1]) / (early + late)
    if (rise := whole @ means) <= 0:
        return "the MSD falls beyond these lags"
    share = bend @ means / rise
    weights = (bend - share * whole) / rise
    influence = [
        w * (each - each.mean()) / len(each) for w, each in zip(weights, squares, strict=True)
    ]
    groups = points.groups(np.concatenate([begin for begin, _ in pairs]))
    change = clustered(share, np.concatenate(influence), groups)
    if abs(share) > LEVELLED and (math.isnan(change.error) or chance_of(change, 2) < 0.01):
        how = "rises" if share > 0 else "falls"
        return f"the MSD is not yet straight, as its slope still {how} by {abs(share):.0%}"
    return ""


def remove_drift(tracks: Any) -> Any:
    """The same tracks, less the movement that the cells of a movie share.

    That is each frame's mean step, or where a frame has under 10, the movie's mean velocity.
    """
    table = measure.track_table(tracks)
    steps = Steps(table)
    points, shift = steps.points, np.zeros((len(table), 2))
    shift[points.steps + 1] = steps.without_drift() - steps.moves
    summed = pd.DataFrame(shift).groupby(points.track).cumsum().to_numpy()
    shift[points.order] = summed
    moved = table.assign(x=table.x + shift[:, 0], y=table.y + shift[:, 1])
    if isinstance(getattr(tracks, "table", None), pd.DataFrame):
        return replace(tracks, table=moved, notes=[*tracks.notes, "The common drift was removed."])
    return moved
