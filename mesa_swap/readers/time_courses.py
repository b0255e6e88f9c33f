"""`read_time_course`: a count, a confluence, or a wound's width or area over time, from the lab."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from mesa_swap.readers import course_columns, series, units
from mesa_swap.readers.finding import open_table
from mesa_swap.readers.groups import grouping_of
from mesa_swap.readers.headings import listed, name_of
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.numbers import is_missing, looks_numeric
from mesa_swap.readers.populations import labelled_array, pooled_values, refuse_stray_names
from mesa_swap.readers.quantities import QUANTITIES, ValueHeading, parse_heading
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.spec import FileOptions
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.text import read_bytes
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

if TYPE_CHECKING:
    import xarray as xr

_DIMENSIONS = ["replicate", "time", "species"]
_PLACE_IN_PLATE = re.compile(r"(well|plate)?(row|col|column)")


@dataclass
class TimeCourse:
    """The result of `read_time_course`: one quantity, measured at several times.

    Attributes:
        quantity: "count" or "confluence" for cells, and "width" or "area" for a wound.
        values: The values by replicate, time and species, as the file has them; NaN where it has
            none.
        unit: The unit of the values, such as "um", "um²" or "%", or "unstated".
        time_unit: The unit of the times, or "unstated".
        notes: Everything that was assumed, chosen, pooled or left out.
    """

    quantity: str
    values: xr.DataArray = field(repr=False)
    unit: str = "unstated"
    time_unit: str = "unstated"
    notes: list[str] = field(default_factory=list)


def read_time_course(
    path: PathLike,
    *,
    quantity: str | None = None,
    populations: Sequence[str] = (),
    select: Mapping[str, object] | None = None,
    columns: Mapping[str, str | int] | None = None,
    **options: Unpack[FileOptions],
) -> TimeCourse:
    r"""Read a count of cells, their confluence, or a wound's width or area, over time.

    The table has a row for each time, and perhaps replicate and population. It may instead have a
    column for each well or replicate, or for each population.

    Args:
        path: A text table or an .xlsx workbook, of up to 300 MB.
        quantity: "count", "confluence", "width" or "area", if the file does not say which it
            holds, or holds several.
        populations: The columns of values, if each population has its own.
        select: Keep the rows with these values, such as {"condition": "control"}.
        columns: Headings or numbers (from 1) for time, value, replicate and population.
        options: `sheet`, `decimal` and `encoding`, for a file that leaves them in doubt.

    Returns:
        The values, in the file's units. Read their `notes`.

    Raises:
        ValueError: If the file holds no time course, holds a wound's closure, has two rows for one
            time, mixes conditions, or could be read in more than one way. The message says which
            option settles it.

    Examples:
        >>> import pathlib
        >>> import tempfile
        >>> from mesa_swap import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "wound.csv")
        ...     _ = path.write_text("time (h),width (um)\n0,700\n12,500\n")
        ...     course = io.read_time_course(path)
        >>> course.quantity, course.values.squeeze().values.tolist(), course.unit
        ('width', [700.0, 500.0], 'um')
    """
    if quantity is not None:
        checks.known("quantity", quantity, QUANTITIES)
    if isinstance(populations, str):
        raise TypeError(f"populations must be a list of headings, such as [{populations!r}]")
    content = read_bytes(path, MOST_BYTES)
    table = open_table(path, content, course_columns.TIME_COURSES, columns=columns, **options)
    metric = course_columns.metric_above(table)
    value_columns = course_columns.value_columns(table, quantity, populations, select or {})
    table = course_columns.long_table(table, value_columns, are_populations=bool(populations))
    load_rows(table, select)

    headings = list(value_columns.values())
    metrics = _metrics_in_rows(table) + ([metric] if metric else [])
    _refuse_closure(table, headings + metrics)
    rows = _value_rows(table)
    _check_other_columns(table, rows)
    found = _quantity(table, headings, metrics, quantity)
    unit = _unit(table, headings + metrics)
    _refuse_unlike_quantity(table, rows, found, unit, is_chosen=quantity is not None)
    if any(heading.is_mean and not heading.replicate for heading in headings):
        table.notes.append("The values are averages, and were read as if of one experiment.")

    values = labelled_array(rows, "value", _DIMENSIONS).rename(found)
    missing_count = int(values.isnull().sum())
    if missing_count:
        table.notes.append(f"{missing_count} of {values.size} values are missing.")
    time_unit = series.time_unit(table) or "unstated"
    return TimeCourse(found, values, unit or "unstated", time_unit, table.notes)


# The rows


def _value_rows(table: TextTable) -> pd.DataFrame:
    """A row for each value, with its replicate, time, species and line."""
    time, value = table.numbers("time", "value")
    series.refuse_times_of_day(table, time)
    rows = pd.DataFrame({"time": time, "value": value, "line": table.lines})
    rows["species"] = table.labels("population") if table.has("population") else "cells"
    rows["replicate"] = table.labels("replicate") if table.has("replicate") else "1"
    is_complete = rows.time.notna() & (rows.replicate != "") & (rows.species != "")
    if table.has("replicate in heading"):
        prefix = rows.replicate + " " if table.has("replicate") else ""
        rows["replicate"] = prefix + table.labels("replicate in heading")
    if not is_complete.all():
        lines = rows.line[~is_complete].unique()
        table.notes.append(
            f"Rows with no time, replicate or population, left out: {len(lines)} (lines "
            f"{listed(lines)})."
        )
    rows = rows[is_complete]

    if rows.value.isna().all():
        raise ValueError(f"{table.path} holds no value with a time")
    negative_lines = rows.line[rows.value < 0]
    if len(negative_lines):
        raise ValueError(f"{table.path}, line {negative_lines.iloc[0]}: a value is negative")
    refuse_stray_names(table, rows, rare_is_suspect=True)
    return rows


def _check_other_columns(table: TextTable, rows: pd.DataFrame) -> None:
    """Refuse rows of different experiments, and tell of the columns that were not read."""
    labels = {role: table.labels(role)[rows.index] for role in table.other_roles()}
    varying = [role for role in labels if len(set(labels[role])) > 1]
    for role in varying:
        heading = table.heading(role)
        by_series = rows.assign(other=labels[role]).groupby(["replicate", "species"])
        is_fixed = by_series.other.nunique().max() == 1
        if _names_conditions(heading, set(labels[role]), is_fixed):
            values = pd.unique(labels[role])
            raise ValueError(
                f"{table.path} has several conditions under {heading!r} ({listed(values)}): choose "
                f"one, as select={{{heading!r}: {values[0]!r}}}. If they are replicates or "
                f"populations, say so, as columns={{'replicate': {heading!r}}}"
            )
        if is_fixed:
            table.notes.append(f"{pooled_values(table, role)} They were read as replicates.")
    _refuse_repeats(table, rows, varying)

    unread = [table.heading(role) for role in labels if role in varying or not any(labels[role])]
    if unread:
        table.notes.append(f"Columns that were not read: {listed(unread, 12)}.")


def _names_conditions(heading: str, values: set[str], is_fixed: bool) -> bool:
    """Whether the heading says so, or the column has words and `is_fixed` in each replicate."""
    if grouping_of(heading) or _PLACE_IN_PLATE.fullmatch(name_of(heading)):
        return grouping_of(heading) == "condition"
    if name_of(heading) in ("seeding", "seedingdensity"):
        return True
    has_words = any(not looks_numeric(value) and not is_missing(value) for value in values)
    return is_fixed and has_words


def _refuse_repeats(table: TextTable, rows: pd.DataFrame, varying: list[str]) -> None:
    """Rows for the same time are different experiments, which must not be averaged."""
    is_repeat = rows.duplicated(_DIMENSIONS)
    if not is_repeat.any():
        return
    advice = "Add a replicate column, or remove one"
    by_count = sorted(varying, key=lambda role: len(set(table.labels(role))))
    for role in by_count:
        labels = table.labels(role)[rows.index]
        if not rows.assign(other=labels).duplicated([*_DIMENSIONS, "other"]).any():
            heading = table.heading(role)
            advice = (
                f"They differ in {heading!r} ({listed(pd.unique(labels))}): choose one, as "
                f"select={{{heading!r}: {labels[0]!r}}}. If they are replicates or populations, "
                f"say so, as columns={{'replicate': {heading!r}}}"
            )
            break
    first = rows[is_repeat].iloc[0]
    raise ValueError(
        f"{table.path}, line {first.line}: there are two values for the time {first.time:g}. "
        f"{advice}"
    )


# The quantity and its unit


def _metrics_in_rows(table: TextTable) -> list[ValueHeading]:
    """What a column such as "Metric" says that the values are."""
    if not table.has("metric"):
        return []
    names = pd.unique(table.labels("metric"))
    if len(names) > 1:
        heading = table.heading("metric")
        raise ValueError(
            f"{table.path} holds several quantities under {heading!r} ({listed(names)}): choose "
            f"one, as select={{{heading!r}: {names[0]!r}}}"
        )
    return [parse_heading(names[0])]


def _refuse_closure(table: TextTable, statements: list[ValueHeading]) -> None:
    for statement in statements:
        if statement.is_closure:
            raise ValueError(
                f"{table.path} holds {statement.text!r}, which rises as a wound closes. It is "
                "neither the wound's width or area, nor the confluence of the whole image: export "
                "one of those"
            )


def _quantity(
    table: TextTable, headings: list[ValueHeading], metrics: list[ValueHeading], chosen: str | None
) -> str:
    """The quantity that the file names beyond doubt, or else the user's. They must agree."""
    naming = [each for each in headings + metrics if each.quantity]
    named = list(dict.fromkeys(each.quantity for each in naming))
    if len(named) > 1:
        raise ValueError(f"{table.path} names several quantities for its values: {listed(named)}")
    if chosen is not None:
        if named and named != [chosen]:
            raise ValueError(
                f"{table.path} holds {naming[0].text!r}, which is not the quantity {chosen!r}"
            )
        texts = listed(repr(each.text) for each in headings)
        table.notes.append(f"The values under {texts} were read as the {chosen}.")
        return chosen
    # Words in which the columns differ name populations or conditions. Any that they share may
    # change the quantity, as in "log count".
    shared_words = set.intersection(*(set(each.label.split()) for each in headings))
    in_headings = all(each.quantity for each in headings) and not shared_words
    if in_headings or any(each.quantity and not each.label for each in metrics):
        return named[0]
    texts = listed(repr(each.text) for each in metrics + headings)
    raise ValueError(
        f"{table.path} does not make clear what its values are ({texts}). Say quantity='count' or "
        "'confluence' for cells, or quantity='width' or 'area' for a wound"
    )


def _unit(table: TextTable, statements: list[ValueHeading]) -> str:
    """The one unit that the headings, the lines above them and the entries state, or ""."""
    stated = [each.unit for each in statements]
    stated += [table.units_below_header.get(column, "") for column in table.file_columns("value")]
    stated.append(table.units_in_entries.get("value", ""))
    if table.has("unit"):
        stated += list(pd.unique(table.labels("unit")))
    found = [units.of_a_value(unit) or unit for unit in stated if unit]
    if len({units.standard_of_a_value(unit) or unit for unit in found}) > 1:
        raise ValueError(f"{table.path} mixes the units {' and '.join(dict.fromkeys(found))}")
    return found[0] if found else ""


def _refuse_unlike_quantity(
    table: TextTable, rows: pd.DataFrame, quantity: str, unit: str, is_chosen: bool
) -> None:
    """Refuse a unit or values that this quantity cannot have."""
    can_have = {
        "count": not units.of_a_value(unit),
        "confluence": unit == "%" or not units.of_a_value(unit),
        "width": not unit.endswith("²"),
        "area": not units.is_metric(unit),
    }
    if not can_have[quantity]:
        raise ValueError(f"{table.path} is in {unit}, which is no unit of {quantity}")
    if quantity == "confluence" and rows.value.max() > 100:
        line = rows.line[rows.value > 100].iloc[0]
        raise ValueError(f"{table.path}, line {line}: a confluence is above 100 %")
    if quantity in ("width", "area"):
        means = rows.groupby("time").value.mean().dropna()
        first, last = means.iloc[0], means.iloc[-1]
        if last > first and (first == 0 or not is_chosen):
            advice = f" If it is the wound's after all, say quantity={quantity!r}" if first else ""
            raise ValueError(
                f"{table.path}: the {quantity} rises from {first:g} to {last:g}, so it may be what "
                f"the cells have covered, and not what is left of a wound.{advice}"
            )
