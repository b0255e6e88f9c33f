"""The rows of a file that may be its header, each with the table that it would give."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mesa_swap.readers.headings import LONGEST_HEADING, clean
from mesa_swap.readers.numbers import looks_numeric
from mesa_swap.readers.rows import Row
from mesa_swap.readers.spec import ChosenColumns, TableSpec
from mesa_swap.readers.tables import TextTable

_ROWS_TO_DATA = 6  # The first row of numbers is sought within this many below a header.


@dataclass
class HeaderCandidate:
    """A row that may be the header.

    Attributes:
        table: The table that it would give, not yet loaded.
        above: The last row above it that is not empty.
        line: Its line, from 1. It is None if the rows begin with numbers, and so have no header.
        fits_data: Whether it has words, and a row of numbers follows with as many entries.
    """

    table: TextTable
    above: list[str]
    line: int | None
    fits_data: bool


def header_candidates(
    blank: TextTable, spec: TableSpec, chosen: ChosenColumns
) -> Iterator[HeaderCandidate]:
    """Each row of the `blank` table's source, down to the first that holds only numbers."""
    head = blank.source.head()
    above: list[str] = []
    has_headings = False  # A title has only a first entry.
    for index, row in enumerate(head):
        entries = [clean(entry)[:LONGEST_HEADING] for entry in row]
        filled = [entry for entry in entries if entry]
        if not filled:
            continue
        if len(filled) > 1 and all(looks_numeric(entry) for entry in filled):
            header = _made_up_header(head[index:], spec, may_guess=not has_headings)
            table = blank.with_header(header, spec.assign_roles(header, chosen), first_row=index)
            yield HeaderCandidate(table, above, line=None, fits_data=False)
            return
        table = blank.with_header(entries, spec.assign_roles(entries, chosen), first_row=index + 1)
        below = head[index + 1 : index + 1 + _ROWS_TO_DATA]
        fits_data = len(filled) > 1 and _fits_data(entries, below)
        yield HeaderCandidate(table, above, line=index + 1, fits_data=fits_data)
        above = entries
        has_headings = has_headings or any(entries[1:])


def _made_up_header(rows: list[Row], spec: TableSpec, may_guess: bool) -> list[str]:
    """Headings for rows of numbers. No guess may overrule the headings that a file does have."""
    if may_guess and spec.guess_header is not None:
        header = spec.guess_header([row for row in rows if any(row)])
        if header:
            return header
    return [f"column {number}" for number in range(1, len(rows[0]) + 1)]


def _fits_data(header: list[str], below: list[Row]) -> bool:
    for row in below:
        if _is_data(row):
            return len(row) == len(header) and not _is_data(header)
    return False


def _is_data(row: Row) -> bool:
    return sum(looks_numeric(entry) for entry in row) > 1


def stacked_table(
    candidate: HeaderCandidate, spec: TableSpec, chosen: ChosenColumns
) -> TextTable | None:
    """The long table that a candidate gives if it is a wide one, and otherwise None."""
    # A user who chooses one column for any of these says that the table is long.
    is_said_to_be_long = any(role in chosen for role in ("id", "y", "density"))
    if spec.wide_layout is None or candidate.line is None or is_said_to_be_long:
        return None
    table = candidate.table
    width = len(table.header)
    above = (candidate.above + [""] * width)[:width]
    layout = spec.wide_layout(table.header, above, table.column_of)
    if layout is None:
        return None
    header = layout.long_header()
    stacked = table.with_header(header, spec.assign_roles(header, chosen), table.first_row)
    return replace(stacked, wide=layout)
