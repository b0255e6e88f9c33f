"""The times of tracks: from frames or from a clock, rounded, or given an interval."""

from fractions import Fraction

import numpy as np
import pandas as pd

from mesa_swap.measure.points import frame_interval_of
from mesa_swap.readers.headings import typed
from mesa_swap.readers.units import named_unit, standard
from mesa_swap.utilities import checks

_DAY = 24 * 60


def fill_times(points: pd.DataFrame, unit: str, interval: float | None, notes: list[str]) -> str:
    """Use the frames where there are no times that serve, and return the unit of the times."""
    if "frame" not in points:
        return unit
    if "time" in points and not points.time.nunique() <= 1 < points.frame.nunique():
        if interval is None:
            return unit
        if standard(unit) not in ("", "frame") or (points.time - points.frame).nunique() > 1:
            notes.append(
                f"The file's own times{f', in {unit},' * bool(unit)} were replaced by the frame "
                "interval."
            )
    elif "time" in points:
        notes.append("The file's times do not change, so its frame or point numbers were used.")
    points["time"] = points.frame
    return "frame"


def frames_for_point_numbers(points: pd.DataFrame, interval: float | None) -> None:
    """MTrackJ numbers its points without regard to the frames that they skip. Its times tell."""
    if "time" not in points or points.time.nunique() <= 1:
        return
    steps = points.sort_values("time").groupby("particle").time.diff()
    usual = steps[steps > 0].quantile(0.5, interpolation="lower")
    if interval is None:
        del points["frame"]
    elif (steps > 1.75 * usual).any():
        points["frame"] = ((points.time - points.time.min()) / usual).round() + 1


def calibrate(
    points: pd.DataFrame,
    heading: str,
    unit: str,
    interval: float | None,
    named: str | None,
    notes: list[str],
) -> str:
    """Apply the frame interval to points that are in order, and return the unit of the times."""
    if interval is None:
        return named_unit(unit, named, "--frame-interval")
    step = frame_interval_of(durations_of(points))
    if "frame" not in points:
        timed = standard(unit) not in ("", "frame") or (points.time % 1).any()
        if timed or step > 1:
            mend = f"; or, if they are frame numbers, add --column {typed(f'frame={heading}')}"
            raise ValueError(
                f"the column {heading!r} already holds times, in steps of {step:g}"
                f"{f' {unit}' * bool(unit)}, so a frame interval would scale them twice. Leave out "
                f"--frame-interval{'' if timed else mend}"
            )
        points["frame"] = points.time
    elif step != 1 and not np.isnan(step):
        notes.append(
            f"The frame numbers rise in steps of {step:g}, each taken as {step:g} frame intervals. "
            "If they are times already, leave out --frame-interval."
        )
    points["time"] = points.time * checks.positive("frame_interval", interval)
    return named or "unstated"


def durations_of(points: pd.DataFrame) -> np.ndarray:
    durations = np.diff(points.time)[np.diff(points.particle) == 0]
    return durations[durations > 0]


def pass_midnight(points: pd.DataFrame, notes: list[str]) -> None:
    """Add a day to times of day, in minutes, wherever the clock starts again."""
    times = np.unique(points.time)
    if len(times) < 3 or times[-1] >= _DAY:
        return
    gaps = np.diff(times)
    if times[0] + _DAY - times[-1] > max(3 * np.quantile(gaps, 0.5, method="lower"), 60):
        return
    ordered = points.sort_values("frame", kind="stable") if "frame" in points else points
    steps = ordered.groupby("particle").time.diff()
    if gaps.max() > _DAY / 2:  # The night is in doubt in no order of the rows.
        days = (points.time <= times[np.argmax(gaps)]).astype(int)
    elif (steps[steps < 0] < -_DAY / 2).all():
        days = (steps < 0).groupby(ordered.particle).cumsum()
    else:
        return
    if days.any():
        points["time"] += _DAY * days
        notes.append("The clock passes midnight, so a day was added to the times after it.")


def unround(points: pd.DataFrame, notes: list[str]) -> None:
    """Restore times that are a fixed interval apart but were written with few digits."""
    times, ranks = np.unique(points.time, return_inverse=True)
    digits = next((n for n in range(6) if np.abs(times - times.round(n)).max() < 1e-9), None)
    if digits is None or len(times) < 3:
        return
    unit = 10.0**-digits
    if "frame" in points and points.frame.notna().all() and points.frame.nunique() > 1:
        frames = points.frame
    else:
        # Without frames, only a regular beat of two lengths tells rounding from gaps.
        lengths, counts = np.unique(np.rint(np.diff(times) / unit), return_counts=True)
        if len(lengths) != 2 or counts.min() < 2 or (lengths[0] == 1 and not digits):
            return
        frames = pd.Series(ranks, points.index)
    centred = frames - frames.groupby(points.particle).transform("mean")
    if not centred.any():
        return
    slope = float((centred * points.time).sum() / (centred**2).sum())

    def spread(interval: float) -> float:
        offsets = (points.time - interval * frames).groupby(points.particle)
        return float((offsets.max() - offsets.min()).max())

    if slope <= 0 or unit < 1e-4 * slope or not 1e-6 * unit < spread(slope) < 2 * unit:
        return
    limits = (*range(1, 13), 15, 20, 24, 30, 60, 100, 120, 360, 1000, 3600, 10**6)
    simple = dict.fromkeys(float(Fraction(slope).limit_denominator(limit)) for limit in limits)
    fitting = (i for room in (0.999, 1.001) for i in simple if i and spread(i) < room * unit)
    if (interval := next(fitting, None)) is None:
        return
    offsets = points.time - interval * frames
    if np.ptp(offsets) < 1.001 * unit:
        offsets = round((offsets.max() + offsets.min()) / 2, digits)
    else:
        offsets = offsets.groupby(points.particle).transform("mean").round(digits)
    points["time"] = interval * frames + offsets
    notes.append(
        f"The times are rounded to {unit:g}, so they were set to whole frames of {interval:.6g}."
    )
