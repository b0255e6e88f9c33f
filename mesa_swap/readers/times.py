"""The times of tracks: from frames or from a clock, rounded, or given an interval.

These functions change the columns "time" and "frame" of `points` in place.
"""

from fractions import Fraction

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers.headings import as_argument
from mesa_swap.readers.units import agreed_unit, standard
from mesa_swap.utilities import checks

_DAY = 24 * 60  # In minutes.
_MOST_DECIMALS = 5  # Times with more are not taken as rounded.
# A frame interval is likely to be a fraction with a denominator up to one of these.
_DENOMINATORS = (*range(1, 13), 15, 20, 24, 30, 60, 100, 120, 360, 1000, 3600, 10**6)


def durations_of(points: pd.DataFrame) -> np.ndarray:
    """The time that each step takes, for points in order of particle and time."""
    durations = np.diff(points.time)[np.diff(points.particle) == 0]
    return durations[durations > 0]


def has_few_gaps(durations: np.ndarray) -> bool:
    """Whether most of these steps take one frame."""
    return bool(np.mean(durations < 1.6 * frame_interval_of(durations)) >= 0.7)


def _is_true_unit(unit: str) -> bool:
    return standard(unit) not in ("", "frame")


def fill_times(points: pd.DataFrame, unit: str, interval: float | None, notes: list[str]) -> str:
    """Use the frames as the times if there are none, they do not change, or `interval` is given.

    Returns:
        The unit of the times.
    """
    if "frame" not in points:
        return unit
    if "time" in points:
        if points.time.nunique() <= 1 and points.frame.nunique() > 1:
            notes.append("The file's times do not change, so its frame or point numbers were used.")
        elif interval is None:
            return unit
        elif _is_true_unit(unit) or (points.time - points.frame).nunique() > 1:
            in_unit = f", in {unit}," if unit else ""
            notes.append(f"The file's own times{in_unit} were replaced by the frame interval.")
    points["time"] = points.frame
    return "frame"


def frames_for_point_numbers(points: pd.DataFrame, interval: float | None) -> None:
    """MTrackJ numbers its points without regard to the frames that they skip. Its times tell."""
    if "time" not in points or points.time.nunique() <= 1:
        return
    if interval is None:
        del points["frame"]  # The times serve, and the frames will be counted from them.
        return
    durations = points.sort_values("time").groupby("particle").time.diff()
    usual = durations[durations > 0].quantile(0.5, interpolation="lower")
    if (durations > 1.75 * usual).any():
        points["frame"] = ((points.time - points.time.min()) / usual).round() + 1


def apply_frame_interval(
    points: pd.DataFrame,
    heading: str,
    file_unit: str,
    interval: float | None,
    user_unit: str | None,
    notes: list[str],
) -> str:
    """Multiply the times by the user's frame interval, if there is one.

    Args:
        points: In order of particle and time, after `fill_times`.
        heading: That of the column of times, for an error.
        file_unit: The unit of the times, or "".
        interval: The time between frames.
        user_unit: The unit that the user named.
        notes: Is told if the frames look like times.

    Returns:
        The unit of the times.
    """
    if interval is None:
        return agreed_unit(file_unit, user_unit, "--frame-interval")
    step = frame_interval_of(durations_of(points))
    if "frame" not in points:
        _refuse_true_times(points, heading, file_unit, step)
        points["frame"] = points.time
    elif step != 1 and not np.isnan(step):
        notes.append(
            f"The frame numbers rise in steps of {step:g}, each taken as {step:g} frame intervals. "
            "If they are times already, leave out --frame-interval."
        )
    points["time"] = points.time * checks.positive("frame_interval", interval)
    return user_unit or "unstated"


def _refuse_true_times(points: pd.DataFrame, heading: str, unit: str, step: float) -> None:
    """A column of times takes a frame interval only if it plainly counts frames."""
    are_surely_times = _is_true_unit(unit) or (points.time % 1).any()
    if not (are_surely_times or step > 1):
        return
    step_text = f"{step:g} {unit}" if unit else f"{step:g}"
    message = (
        f"the column {heading!r} already holds times, in steps of {step_text}, so a frame interval "
        "would scale them twice. Leave out --frame-interval"
    )
    if not are_surely_times:
        option = as_argument(f"frame={heading}")
        message += f"; or, if they are frame numbers, add --column {option}"
    raise ValueError(message)


def pass_midnight(points: pd.DataFrame, notes: list[str]) -> None:
    """Add a day to times of day, in minutes, wherever the clock starts again."""
    times = np.unique(points.time)
    if len(times) < 3 or times[-1] >= _DAY:
        return
    gaps = np.diff(times)
    gap_over_midnight = times[0] + _DAY - times[-1]
    if gap_over_midnight > max(3 * np.quantile(gaps, 0.5, method="lower"), 60):
        return
    ordered = points.sort_values("frame", kind="stable") if "frame" in points else points
    durations = ordered.groupby("particle").time.diff()
    if gaps.max() > _DAY / 2:
        # The movie is shorter than half a day, so the times before the long gap are the next day's.
        days = (points.time <= times[np.argmax(gaps)]).astype(int)
    elif (durations[durations < 0] < -_DAY / 2).all():
        # The rows are in order, so a day passes wherever a track's clock goes back.
        days = (durations < 0).groupby(ordered.particle).cumsum()
    else:
        return
    if days.any():
        points["time"] += _DAY * days
        notes.append("The clock passes midnight, so a day was added to the times after it.")


def undo_rounding(points: pd.DataFrame, notes: list[str]) -> None:
    """Restore times that are a fixed interval apart but were written with few digits.

    For example, 0, 0.2, 0.3, 0.5, 0.7, 0.8 become multiples of 1/6.
    """
    times = np.unique(points.time)
    decimals = _decimals_of(times)
    if decimals is None or len(times) < 3:
        return
    resolution = 10.0**-decimals
    frames = _frames_of_rounded_times(points, times, resolution)
    if frames is None:
        return
    interval = _exact_interval(points, frames, resolution)
    if interval is None:
        return

    offsets = points.time - interval * frames
    if np.ptp(offsets) < 1.001 * resolution:  # All the tracks share one clock.
        start = round((offsets.max() + offsets.min()) / 2, decimals)
    else:
        start = offsets.groupby(points.particle).transform("mean").round(decimals)
    points["time"] = interval * frames + start
    notes.append(
        f"The times are rounded to {resolution:g}, so they were set to whole frames of "
        f"{interval:.6g}."
    )


def _decimals_of(times: np.ndarray) -> int | None:
    """The number of decimal places with which the times were written, if that is small."""
    for decimals in range(_MOST_DECIMALS + 1):
        if np.abs(times - times.round(decimals)).max() < 1e-9:
            return decimals
    return None


def _frames_of_rounded_times(
    points: pd.DataFrame, times: np.ndarray, resolution: float
) -> pd.Series | None:
    """Each point's frame: the file's own, or else its rank among the distinct `times`."""
    if "frame" in points and points.frame.notna().all() and points.frame.nunique() > 1:
        return points.frame
    # Without frames, only a regular beat of two lengths tells rounding from gaps.
    lengths, counts = np.unique(np.rint(np.diff(times) / resolution), return_counts=True)
    if len(lengths) != 2 or counts.min() < 2:
        return None
    if resolution == 1 and lengths[0] == 1:  # These are frame numbers, with gaps.
        return None
    return pd.Series(np.searchsorted(times, points.time), points.index)


def _exact_interval(points: pd.DataFrame, frames: pd.Series, resolution: float) -> float | None:
    """The simplest interval that gives the times to within their rounding, if they are rounded."""
    centred = frames - frames.groupby(points.particle).transform("mean")
    if not centred.any():
        return None
    slope = float((centred * points.time).sum() / (centred**2).sum())  # By least squares.

    def misfit(interval: float) -> float:
        """The largest range of time − interval × frame in any track."""
        offsets = (points.time - interval * frames).groupby(points.particle)
        return float((offsets.max() - offsets.min()).max())

    if slope <= 0 or resolution < 1e-4 * slope:  # So fine a rounding does no harm.
        return None
    if not 1e-6 * resolution < misfit(slope) < 2 * resolution:  # They are exact, or truly uneven.
        return None
    fractions = [Fraction(slope).limit_denominator(limit) for limit in _DENOMINATORS]
    intervals = [float(fraction) for fraction in dict.fromkeys(fractions) if fraction != 0]
    # An interval that fits only if halves were rounded both ways is the second choice.
    for tolerance in (0.999, 1.001):
        for interval in intervals:
            if misfit(interval) < tolerance * resolution:
                return interval
    return None
