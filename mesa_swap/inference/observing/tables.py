"""Every form in which lab data may be given, as one tidy table."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from mesa_swap import io
from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.geometry.units import LATTICE_UNITS, described_units
from mesa_swap.utilities import checks

UNSTATED = "unstated"
TIME_COURSES = ("count", "confluence", "width", "area")
_ROUNDING = (
    1e-6  # Times are the same if they differ by less than this share of the data's duration.
)
# The numbers that each kind of table has beside its times.
_COLUMNS = {
    "tracks": ("x", "y"),
    "profiles": ("x", "density"),
    "positions": ("x", "y"),
    **{quantity: (quantity,) for quantity in TIME_COURSES},
}


@dataclass(frozen=True, eq=False)
class Measurements:
    """One set of lab data.

    Attributes:
        kind: "tracks", "profiles", "positions", or the quantity of a time course.
        table: It has `time`, `replicate` and `species`, and the columns of its kind. No value is
            missing. Labels are text, and are "" where the data have none.
        unit: The unit of x and y, or of a time course's values.
        time_unit: The unit of the times.
        notes: What the reader assumed or left out.
        is_simulated: Whether it is known to come from a model's recording.
    """

    kind: str
    table: pd.DataFrame
    unit: str = UNSTATED
    time_unit: str = UNSTATED
    notes: list[str] = field(default_factory=list)
    is_simulated: bool = False


def as_measurements(data: object) -> Measurements:
    """Return one set of lab data as a tidy table.

    Raises:
        TypeError: If it is no lab data.
        ValueError: If it is empty, or lacks a column.
    """
    if isinstance(data, str | os.PathLike):
        with warnings.catch_warnings(action="ignore"):  # They are among the notes.
            data = io.read_data(data)
    if isinstance(data, io.Tracks):
        return _checked("tracks", data.table, data.space_unit, data.time_unit, _notes_on(data))
    if isinstance(data, io.Profiles):
        if data.is_radial:
            raise ValueError(
                "the profiles are by radius, and the default summaries are for profiles along x. "
                "Give a `summary` of your own, or the cells' positions"
            )
        table = data.density.to_dataframe("density").reset_index()
        return _checked("profiles", table, data.space_unit, data.time_unit, data.notes)
    if isinstance(data, io.TimeCourse):
        quantity = checks.known("quantity", data.quantity, TIME_COURSES)
        table = data.values.to_dataframe(quantity).reset_index()
        return _checked(quantity, table, data.unit, data.time_unit, data.notes)
    if isinstance(data, xr.Dataset | xr.DataArray):
        return _from_recording(data)
    if isinstance(data, pd.DataFrame):
        return _from_table(data)
    if isinstance(data, Mapping) and all(isinstance(each, pd.DataFrame) for each in data.values()):
        return _from_tables_by_time(data)
    raise TypeError(
        f"`observed` is a {type(data).__name__}, which is no lab data. Give what a reader of "
        "mesa_swap.io returns; or, for numbers of your own, also give `summary`, the function that "
        "gets the same numbers from a finished model"
    )


def _notes_on(tracks: io.Tracks) -> list[str]:
    """Leave out the reader's note that species are pooled, as a fit keeps them apart."""
    if "species" not in tracks.table:
        return tracks.notes
    count = tracks.table.species.nunique()
    about_species = f"The {count} values of 'species'"
    return [note for note in tracks.notes if not note.lower().startswith(about_species.lower())]


def with_shared_times(sets: list[Measurements]) -> list[Measurements]:
    """Give one value to times that differ only by rounding, such as 0.3 and 3 × 0.1."""
    times = np.unique(np.concatenate([data.table.time for data in sets]))
    is_new = np.diff(times, prepend=-np.inf) > _ROUNDING * (times[-1] - times[0])
    distinct = times[is_new]
    shared = []
    for data in sets:
        table = data.table.assign(
            time=distinct[distinct.searchsorted(data.table.time, "right") - 1]
        )
        _refuse_repeats(data.kind, table)
        shared.append(replace(data, table=table))
    return shared


def _from_recording(recording: xr.Dataset | xr.DataArray) -> Measurements:
    """Take the profiles from what `model.to_dataset()` gave."""
    profile = recording.get("profile") if isinstance(recording, xr.Dataset) else recording
    if profile is None or set(profile.dims) - {"replicate"} != {"time", "species", "x"}:
        raise ValueError(
            "of a recording, only `profile` can be fitted, by time, species, x and perhaps "
            "replicate. Give other data as a table, such as that of `model.tracks()`"
        )
    table = profile.to_dataframe("density").reset_index()
    if "x_position" in profile.coords:
        table["x"] = table.x_position
        unit = profile.x_position.attrs.get("units", UNSTATED)
    else:
        table["x"] *= tiling_of(profile, None).spacing
        unit = LATTICE_UNITS.length
    time_unit = profile.time.attrs.get("units") or UNSTATED
    notes = ["Of the recording, only the profiles were used."]
    return replace(_checked("profiles", table, unit, time_unit, notes), is_simulated=True)


def _from_table(table: pd.DataFrame) -> Measurements:
    kind = _kind_of(table)
    attributes = table.attrs
    is_simulated = "exact_times" in attributes and kind in ("tracks", "positions")
    unit = time_unit = UNSTATED
    if is_simulated:  # `model.tracks()` leaves these in the attributes.
        units = described_units(attributes)
        unit = units.length
        time_unit = units.time or UNSTATED
    if kind not in ("count", "confluence"):
        unit = attributes.get("space_unit", unit)
    time_unit = attributes.get("time_unit", time_unit)
    data = _checked(kind, table, unit, time_unit, attributes.get("notes", []))
    return replace(data, is_simulated=is_simulated)


def _kind_of(table: pd.DataFrame) -> str:
    if "x" in table and "y" in table:
        if "density" in table:
            raise ValueError(
                "the table has x, y and density. For profiles, average it over y. For the "
                "positions of cells, drop the column density"
            )
        return "tracks" if "particle" in table else "positions"
    if "x" in table and "density" in table:
        return "profiles"
    quantities = [quantity for quantity in TIME_COURSES if quantity in table]
    if len(quantities) != 1:
        raise ValueError(
            "a table of data needs the column time, and beside it x and y; particle, x and y; x "
            f"and density; or one of {', '.join(TIME_COURSES)}. This one has {list(table.columns)}"
        )
    return quantities[0]


def _from_tables_by_time(tables: Mapping[object, pd.DataFrame]) -> Measurements:
    if not tables:
        raise ValueError("`observed` is empty")
    parts = []
    for time, table in tables.items():
        time = checks.number("the time of a table", time, -np.inf)
        if "time" in table and (table.time != time).any():
            raise ValueError(f"the table for time {time:g} has other times in its own column")
        if table.empty:
            raise ValueError(
                f"the table for time {time:g} is empty. If no cell was seen then, leave it out, "
                "and give a table of counts at all times beside the positions"
            )
        parts.append(_from_table(table.assign(time=time)))

    first = parts[0]
    forms = dict.fromkeys((part.kind, part.unit, part.time_unit) for part in parts)
    if len(forms) > 1:
        found = "; ".join(f"{kind} in the units {unit} and {time}" for kind, unit, time in forms)
        raise ValueError(f"the tables of the different times must be alike, and are: {found}")
    joined = pd.concat([part.table for part in parts], ignore_index=True)
    return replace(first, table=joined, notes=[note for part in parts for note in part.notes])


def _checked(
    kind: str, table: pd.DataFrame, unit: str, time_unit: str, notes: list[str]
) -> Measurements:
    """Keep the columns of this kind, and the rows that were measured."""
    if "time" not in table:
        raise ValueError(
            f"the data ({kind}) have no times. Give the table a column `time`, or give a dict with "
            "a table for each time, such as {0: first, 48: last}"
        )
    tidy = pd.DataFrame({name: _numbers(table, name) for name in ("time", *_COLUMNS[kind])})
    for name in ("replicate", "species"):
        tidy[name] = _labels(table, name) if name in table else ""
    if kind == "tracks":
        tidy["particle"] = _labels(table, "particle")

    notes = list(notes)
    if kind not in ("tracks", "positions"):
        tidy = _measured_rows(tidy, _COLUMNS[kind][-1], notes)
    if tidy.empty:
        raise ValueError(f"the data ({kind}) are empty")
    for name in ("time", *_COLUMNS[kind]):
        if not np.isfinite(tidy[name]).all():
            raise ValueError(f"the data's column {name} has NaN or infinity: drop those rows")
    return Measurements(kind, tidy, unit, time_unit, notes)


def _measured_rows(table: pd.DataFrame, quantity: str, notes: list[str]) -> pd.DataFrame:
    """Return the rows that have a value of this quantity, and add a note if any has none."""
    values = table[quantity]
    if (values < 0).any():
        raise ValueError(f"the data's {quantity} cannot be negative, and is {values.min():g}")
    if values.isna().any() and not any("missing" in note for note in notes):
        notes.append(f"{values.isna().sum()} of the values of {quantity} are missing.")
    return table[values.notna()]


def _numbers(table: pd.DataFrame, name: str) -> np.ndarray:
    column = table[name]
    if len(column) and (column.ndim != 1 or column.dtype.kind not in "iuf"):
        raise TypeError(f"the data must have one column {name}, of plain numbers")
    return column.to_numpy(float, na_value=np.nan)


def _labels(table: pd.DataFrame, name: str) -> np.ndarray:
    if table[name].isna().any():
        raise ValueError(f"the data's column {name} has missing values: drop those rows")
    return table[name].astype(str).to_numpy()


def _refuse_repeats(kind: str, table: pd.DataFrame) -> None:
    """Two values for one thing come from different experiments, and must not be mixed."""
    if kind == "positions":
        return
    same = {"tracks": "particle", "profiles": "x"}.get(kind)
    keys = ["replicate", "time"]
    if kind != "tracks":
        keys.append("species")
    if same is not None:
        keys.append(same)
    is_repeat = table.duplicated(keys)
    if is_repeat.any():
        what = "time" if same is None else f"{same} and time"
        raise ValueError(
            f"the data ({kind}) have two rows with the same {what}, at time "
            f"{table.time[is_repeat].iloc[0]:g}. If they are replicates, add a column `replicate`"
        )
