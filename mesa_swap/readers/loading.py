"""Reading the rows below a header into a `TextTable`, without those that are not data."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Mapping
from operator import itemgetter

import numpy as np
import pandas as pd

from mesa_swap.readers.headings import clean, find_column, folded, label, listed, name_of
from mesa_swap.readers.numbers import looks_numeric
from mesa_swap.readers.rows import Row
from mesa_swap.readers.summaries import summary_rows
from mesa_swap.readers.tables import OTHER, SELECT, SPARE, THIRD_COORDINATE, TextTable
from mesa_swap.readers.units import SUFFIXES
from mesa_swap.readers.wide import WideLayout
from mesa_swap.readers.widths import RowWidths

_Z_NAMES = ("z", "positionz", "posz", "zposition", "zpos", "centroidz", "zm")
_UNIT_ALONE = re.compile(rf"[(\[](?P<in_brackets>.*)[)\]]|(?P<bare>{SUFFIXES})")

# Says, by its heading and its first entries, whether to load a column that has no role.
ColumnFilter = Callable[[str, list[str]], bool]


def load_rows(
    table: TextTable,
    select: Mapping[str, object] | None = None,
    by: str | None = None,
    is_wanted: ColumnFilter | None = None,
) -> None:
    """Fill the table's `lines` and `entries`. Blank rows, comments and summaries are left out.

    Args:
        table: From `open_table`.
        select: Keep only the rows with these values, in the columns with these names.
        by: The column by which `TextTable.read_groups` will divide the rows.
        is_wanted: Which columns without a role to load as `other_roles`. By default, all.
    """
    select = select or {}
    _skip_further_headings(table)
    _add_columns_without_role(table, is_wanted)
    for name in select:
        table.column_of[f"{SELECT}{name}"] = find_column(table.header, name)
    if by is not None:
        table.column_of[f"{SELECT}{by}"] = find_column(table.header, by)

    file_header = table.header if table.wide is None else table.wide.header
    widths = RowWidths(table.path, table.source, file_header)
    _read_entries(table, file_header, widths)
    _drop_summaries(table, exempt={table.column_of[f"{SELECT}{name}"] for name in select})
    last_entries = table.entries[widths.last_column]
    table.notes += widths.judge(table.lines, last_entries, ragged=table.wide is not None)

    _repair_labels(table)
    if table.wide is not None:
        _stack_columns(table, table.wide)
    for name, value in select.items():
        table.keep_value(name, str(value))


def _file_columns(table: TextTable, roles: Iterable[str]) -> list[int]:
    columns: set[int] = set()
    for role in roles:
        columns.update(table.file_columns(role))
    return sorted(columns)


def _columns_in_use(table: TextTable) -> list[int]:
    """The file's columns that have one of the reader's roles, or by which rows are selected."""
    only_looked_at = (OTHER, SPARE, THIRD_COORDINATE)
    roles = [role for role in table.column_of if not role.startswith(only_looked_at)]
    return _file_columns(table, roles)


def _skip_further_headings(table: TextTable) -> None:
    """Skip rows with no number under the header. TrackMate has three, the last with units."""
    columns = _file_columns(table, table.column_of)
    for row in table.source.head()[table.first_row :]:
        entries = {column: clean(row[column]) for column in columns if column < len(row)}
        has_number = any(looks_numeric(entry) for entry in row)
        has_number_with_unit = any(re.match(r"[-+]?\d", entry) for entry in entries.values())
        if has_number or has_number_with_unit:
            return
        table.first_row += 1
        for column, entry in entries.items():
            unit = _UNIT_ALONE.fullmatch(entry)
            if unit:
                table.units_below_header[column] = unit["in_brackets"] or unit["bare"]


def _add_columns_without_role(table: TextTable, is_wanted: ColumnFilter | None) -> None:
    """Give the unused columns the roles `THIRD_COORDINATE`, `OTHER` and `SPARE`, as they suit."""
    head = table.source.head()[table.first_row :]
    used = set(table.column_of.values())
    for column, heading in enumerate(table.header):
        if column in used:
            continue
        sample = [row[column] for row in head if column < len(row)]
        if name_of(heading) in _Z_NAMES:
            table.column_of[THIRD_COORDINATE] = column
        if heading and (is_wanted is None or is_wanted(heading, sample)):
            table.column_of[f"{OTHER}{column}"] = column
        if table.wide is None and not any(_is_fraction(entry) for entry in sample[:20]):
            table.column_of[f"{SPARE}{column}"] = column


def _is_fraction(entry: str) -> bool:
    return looks_numeric(entry) and bool(re.search(r"[.,]0*[1-9]", entry))


def _read_entries(table: TextTable, header: list[str], widths: RowWidths) -> None:
    """Go through the whole file once, and keep the text of the columns that are needed."""
    # A summary's label often stands in the first column.
    columns = sorted({0, *_file_columns(table, table.column_of), widths.last_column})
    entries_to_keep = itemgetter(*columns)
    entries_in_use = itemgetter(*_columns_in_use(table))
    headings_in_use = entries_in_use(header)

    kept = []
    lines = []
    comment_lines = []
    repeated_headers = 0
    numbered_rows = itertools.islice(enumerate(table.source.rows(), 1), table.first_row, None)
    try:
        for line, row in numbered_rows:
            # Nearly all rows are ordinary, and this test is quick.
            if len(row) != len(header) or not row[0][:1].isalnum():
                if not any(map(clean, row)):
                    continue
                if _is_comment(row):
                    comment_lines.append(line)
                    continue
            row = widths.fitted(row, line)
            if entries_in_use(row) == headings_in_use:
                repeated_headers += 1
            else:
                kept.append(entries_to_keep(row))
                lines.append(line)
    except csv.Error as error:
        raise ValueError(f"{table.path} is not a well-formed table: {error}") from None

    _note_skipped_rows(table, repeated_headers, comment_lines)
    if not kept:
        raise ValueError(f"{table.path} has a header but no rows")
    by_column = np.array(kept, object).reshape(len(kept), -1).T
    table.entries = dict(zip(columns, by_column, strict=True))
    table.lines = np.array(lines)


def _is_comment(row: Row) -> bool:
    """Whether a row begins with #. An id such as #12, or a spreadsheet's #DIV/0!, is no comment."""
    start = clean(row[0])
    if re.match(r"#(\s|#|$)", start):
        return True
    return start.startswith("#") and not any(looks_numeric(entry) for entry in row)


def _note_skipped_rows(table: TextTable, repeated_headers: int, comment_lines: list[int]) -> None:
    if repeated_headers:
        table.notes.append(
            f"The header is repeated {repeated_headers} times; the parts were read as one table."
        )
    if comment_lines:
        table.notes.append(
            f"Comments, left out: {len(comment_lines)} (lines {listed(comment_lines)})."
        )


def _drop_summaries(table: TextTable, exempt: set[int]) -> None:
    """Leave out the rows that some column calls Mean, SD, Total or the like.

    In the `exempt` columns the user selects a value, which may be "mean".
    """
    grouping = {column for role, column in table.column_of.items() if role.startswith(SELECT)}
    with_role = set(_columns_in_use(table)) - grouping - {table.column_of.get("unit")}
    statistics = np.full(len(table.lines), "", object)
    for column in sorted(table.entries.keys() - exempt):
        entries = table.entries[column]
        rows = summary_rows(
            entries, names_rows=column in with_role, names_groups=column in grouping
        )
        statistics[rows] = entries[rows]
    is_summary = statistics != ""
    if is_summary.all():
        raise ValueError(f"{table.path} has only summary rows: {listed(pd.unique(statistics))}")
    if is_summary.any():
        table.notes.append(
            f"Summary rows ({listed(pd.unique(statistics[is_summary]), 8)}), left out: "
            f"{is_summary.sum()} (lines {listed(table.lines[is_summary])})."
        )
        table.keep(~is_summary)


def _repair_labels(table: TextTable) -> None:
    """Fill the gaps, and correct the slips, that people leave in columns of labels."""
    for role, column in table.column_of.items():
        if column not in table.entries:  # It is one of a wide table's, and not yet stacked.
            continue
        names_groups = role == "replicate" or role.startswith((OTHER, SELECT))
        if names_groups or role in ("id", "population"):
            _fill_down(table, role)
        if names_groups:
            _correct_rare_spellings(table, role)


def _fill_down(table: TextTable, role: str) -> None:
    """A label on only the first row of each block, as merged rows give, holds for them all."""
    entries = table.text(role)
    if len(entries) < 2 or entries[0] == "" or entries[1] != "":
        return
    is_filled = entries != ""
    filled_neighbours = (is_filled[1:] & is_filled[:-1]).sum()
    if filled_neighbours <= is_filled.sum() / 10:
        block = np.cumsum(is_filled) - 1
        table.entries[table.column_of[role]] = entries[is_filled][block]
        table.notes.append(f"Empty cells under {table.heading(role)!r} took the value above.")


def _correct_rare_spellings(table: TextTable, role: str) -> None:
    """One or two rows of "Control" among many of "control" are not a group of their own."""
    entries = table.text(role)
    commonest: dict[str, tuple[str, int]] = {}
    for text, count in pd.Series(entries, dtype=object).value_counts().items():  # Commonest first.
        usual, usual_count = commonest.setdefault(folded(text), (text, count))
        if count <= 2 and usual_count > 2 * count and label(usual) != label(text):
            entries[entries == text] = usual
            table.notes.append(f"{text!r} under {table.heading(role)!r} was read as {usual!r}.")


def _stack_columns(table: TextTable, wide: WideLayout) -> None:
    """Replace the entries of the file's columns by those of the long table."""
    stacked = {}
    for column in set(table.column_of.values()):
        file_columns = wide.file_columns(column)
        if file_columns:
            stacked[column] = np.concatenate([table.entries[each] for each in file_columns])
        else:
            values = np.array(wide.from_headings[table.header[column]], object)
            stacked[column] = values.repeat(len(table.lines))
    table.entries = stacked
    table.lines = np.tile(table.lines, wide.part_count)
    table.notes.append(wide.note)
