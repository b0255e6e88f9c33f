"""Which columns of a time course hold its values: one, or one for each replicate or population."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from mesa_swap.readers import series
from mesa_swap.readers.groups import grouping_of
from mesa_swap.readers.headings import clean, find_column, listed, name_of
from mesa_swap.readers.numbers import is_missing
from mesa_swap.readers.populations import POPULATION_NAMES
from mesa_swap.readers.quantities import ValueHeading, parse_heading
from mesa_swap.readers.spec import TableSpec
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.wide import WideLayout, filled_rightwards

# Only the time is sought by its name. The values have too many names, so `value_columns` parses
# the other headings.
TIME_COURSES = TableSpec(
    roles={
        "time": (*series.TIME_NAMES, "datetime"),
        "value": (),
        "replicate": series.REPLICATE_NAMES,
        "population": POPULATION_NAMES,
        "metric": ("metric", "measure", "quantity", "variable"),
        "unit": ("unit", "units"),
    },
    needs=[("time",)],
    clear_preferences=[(name, "datetime") for name in series.TIME_NAMES],
)
_NEW_HEADINGS = ("replicate", "column", "label", "population")  # `long_table` may add these.
_METRIC_LINE = re.compile(r"\W*(?:metric|measure(?:ment)?|quantity)\s*[:=\s]\s*(?P<what>.+)", re.I)

# Headings, by the index of their column in the file.
Columns = dict[int, ValueHeading]


def metric_above(table: TextTable) -> ValueHeading | None:
    """What a line above the header says of the values, as "Metric: confluence (percent)" does.

    Without "Metric:", the line must be no more than a quantity's name. A title may well mention
    another quantity, as in "Seeded at 90% confluence".
    """
    rows = table.source.head()[: max(table.first_row - 1, 0)]
    lines = [" ".join(filter(None, map(clean, row))) for row in rows]
    for match in filter(None, map(_METRIC_LINE.fullmatch, lines)):
        metric = parse_heading(match["what"])
        if metric.quantity or metric.is_closure:
            return metric
    for title in map(parse_heading, lines):
        if (title.is_closure and title.unit) or (title.quantity and not title.label):
            return title
    return None


def number_columns(table: TextTable, selected: Collection[str] = ()) -> Columns:
    """The columns that may hold values: those of numbers which are not times or groups."""
    in_file = [name for name in selected if name in table.header or name not in _NEW_HEADINGS]
    taken = {*table.column_of.values(), *(find_column(table.header, name) for name in in_file)}
    columns = {}
    for column, heading in enumerate(table.header):
        if column in taken or not heading or series.names_a_time(heading):
            continue
        parsed = parse_heading(heading)
        if not grouping_of(heading) and _has_numbers(table, column) and not parsed.is_spread:
            columns[column] = parsed
    return _with_numbered_replicates(columns)


def first_entries(table: TextTable, column: int) -> list[str]:
    """The entries at the top of a column, which can be had before the rows are loaded."""
    rows = table.source.head()[table.first_row :]
    return [clean(row[column]) for row in rows if column < len(row) and not is_missing(row[column])]


def _has_numbers(table: TextTable, column: int) -> bool:
    return any(re.match(r"[-+−']?[.,]?\d", entry) for entry in first_entries(table, column))


def _with_numbered_replicates(columns: Columns) -> Columns:
    """Headings that count 1, 2, 3 name replicates. Other numbers, as 0, 10, 50, may be doses."""
    numbered = {column: each for column, each in columns.items() if each.label.isdecimal()}
    numbers = [each.label for each in numbered.values()]
    if len(numbers) < 2 or numbers != [str(number + 1) for number in range(len(numbers))]:
        return columns
    return columns | {
        column: replace(each, replicate=each.label, label="")
        for column, each in numbered.items()
        if not each.replicate
    }


def value_columns(
    table: TextTable, quantity: str | None, populations: Sequence[str], selected: Collection[str]
) -> Columns:
    """The columns of values. The arguments are the user's, and `selected` are those of `select`."""
    if populations:
        chosen = [find_column(table.header, name) for name in populations]
        if len({*chosen, *table.column_of.values()}) < len(chosen) + len(table.column_of):
            raise ValueError("populations= names a column twice, or one that has another role")
    elif table.has("value"):
        chosen = [table.column_of["value"]]
    else:
        return _likely_columns(table, number_columns(table, selected), quantity)
    return {column: parse_heading(table.header[column]) for column in chosen}


def _likely_columns(table: TextTable, columns: Columns, quantity: str | None) -> Columns:
    if not columns:
        raise ValueError(
            f"{table.path} has no column of values; it has {listed(filter(None, table.header), 60)}"
        )
    if all(each.is_closure for each in columns.values()):
        return columns  # The caller refuses them, and says why.
    columns = {column: each for column, each in columns.items() if not each.is_closure}
    if any(each.replicate and not each.is_mean for each in columns.values()):
        columns = {
            column: each for column, each in columns.items() if each.replicate or not each.is_mean
        }

    named = list(dict.fromkeys(each.quantity for each in columns.values() if each.quantity))
    if len(named) > 1 and quantity not in named:
        raise ValueError(
            f"{table.path} holds several quantities ({listed(named)}): choose one, as "
            f"quantity={named[0]!r}"
        )
    if named:
        wanted = quantity if quantity in named else named[0]
        columns = {column: each for column, each in columns.items() if each.quantity == wanted}

    if len(columns) > 1 and not all(each.replicate for each in columns.values()):
        headings = [each.text for each in columns.values()]
        raise ValueError(
            f"{table.path} has several columns of values ({listed(headings, 8)}), and it is not "
            f"clear what they are. If they are populations, say populations={headings[:8]!r}. If "
            "they are replicates, head them 'rep 1', 'rep 2' and so on. To read one, say "
            f"columns={{'value': {headings[0]!r}}}"
        )
    return columns


def long_table(table: TextTable, columns: Columns, are_populations: bool) -> TextTable:
    """The table with one column of values, and new columns for what their headings said."""
    headings = list(columns.values())
    if are_populations:
        if table.has("population"):
            raise ValueError(
                f"{table.path} names its populations under {table.heading('population')!r}: "
                "leave out populations="
            )
        role = "population"
        from_headings = {role: [each.text for each in headings]}
    elif all(each.replicate for each in headings):
        role = "replicate in heading"
        name = "column" if table.has("replicate") else "replicate"
        from_headings = {name: [each.replicate for each in headings]}
        labels = _labels(table, columns)
        if len(set(labels)) > 1:
            from_headings["label"] = labels
    else:
        (column,) = columns
        return replace(table, column_of=table.column_of | {"value": column})

    read = listed((each.text for each in headings), 12)
    note = f"The values have a column for each {role.split()[0]}: {read}."
    layout = WideLayout(table.header, {"value": list(columns)}, from_headings, note)
    new_roles = {"value": len(table.header), role: len(table.header) + 1}
    return replace(
        table, header=layout.long_header(), column_of=table.column_of | new_roles, wide=layout
    )


def _labels(table: TextTable, columns: Columns) -> list[str]:
    """Each column's other words, after those of a row above the header that names their groups."""
    above = [""] * len(table.header)
    if table.first_row > 1:
        row = [clean(entry) for entry in table.source.head()[table.first_row - 2]]
        if len([entry for entry in row[min(columns) :] if entry]) > 1:
            above = filled_rightwards(row + above)
    return [f"{above[column]} {each.label}".strip() or "other" for column, each in columns.items()]


def looks_like_time_course(table: TextTable) -> bool:
    """Whether a table with a column of times says that its other columns are a time course's."""
    columns = number_columns(table).values()
    telling = [each for each in columns if each.quantity or each.replicate or each.is_closure]
    times = first_entries(table, table.column_of["time"])
    if len(telling) < len(columns) and len(set(times)) < len(times):
        return False  # Another column of numbers may say where, or of which cell, each row is.
    if any(name_of(heading) in ("x", "y") for heading in table.header):
        return False
    return bool(telling) or (bool(columns) and metric_above(table) is not None)
