"""Every form in which lab data may be given, as one tidy table."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mesa_swap import io
from mesa_swap.geometry.units import LATTICE_UNITS, described_units
from mesa_swap.utilities import checks

UNSTATED = "unstated"
TIME_COURSES = ("count", "confluence", "width", "area")
# The numbers that each kind of table has beside its times. The first that fits is taken.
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
    """

    kind: str
    table: pd.DataFrame
    unit: str = UNSTATED
    time_unit: str = UNSTATED
    notes: list[str] = field(default_factory=list)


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
        return _checked("tracks", data.table, data.space_unit, data.time_unit, data.notes)
    if isinstance(data, io.Profiles):
        table = data.density.to_dataframe("density").reset_index()
        return _checked("profiles", table, data.space_unit, data.time_unit, data.notes)
    if isinstance(data, io.TimeCourse):
        quantity = checks.known("quantity", data.quantity, TIME_COURSES)
        table = data.values.to_dataframe(quantity).reset_index()
        return _checked(quantity, table, data.unit, data.time_unit, data.notes)
    if isinstance(data, pd.DataFrame):
        return _from_table(data)
    if isinstance(data, Mapping) and all(isinstance(each, pd.DataFrame) for each in data.values()):
        return _from_tables_by_time(data)
    raise TypeError(
        f"`observed` is a {type(data).__name__}, which is no lab data. Give what a reader of "
        "mesa_swap.io returns; or, for numbers of your own, also give `summary`, the function that "
        "gets the same numbers from a finished model"
    )


def _from_table(table: pd.DataFrame) -> Measurements:
    attributes = table.attrs
    unit = attributes.get("space_unit", UNSTATED)
    time_unit = attributes.get("time_unit", UNSTATED)
    simulated_in = described_units(attributes)  # `model.tracks()` leaves them there.
    if simulated_in != LATTICE_UNITS:
        unit = simulated_in.length
        time_unit = simulated_in.time or UNSTATED

    kind = _kind_of(table)
    if kind in TIME_COURSES:
        unit = UNSTATED
    return _checked(kind, table, unit, time_unit, attributes.get("notes", []))


def _kind_of(table: pd.DataFrame) -> str:
    if "x" in table and "y" in table:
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
        parts.append(_from_table(table.assign(time=time)))

    first = parts[0]
    if any((part.kind, part.unit) != (first.kind, first.unit) for part in parts):
        found = ", ".join(f"{part.kind} in the unit {part.unit}" for part in parts)
        raise ValueError(f"the tables of the different times must be alike, and are: {found}")
    joined = pd.concat([part.table for part in parts], ignore_index=True)
    notes = [note for part in parts for note in part.notes]
    return Measurements(first.kind, joined, first.unit, first.time_unit, notes)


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
    if kind != "positions":
        _refuse_repeats(kind, tidy)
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
