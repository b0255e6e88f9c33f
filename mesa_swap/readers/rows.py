"""The ways to cut a user's file into rows of text: by each delimiter, or by each sheet."""

from __future__ import annotations

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mesa_swap.readers.cell_counter import marker_rows
from mesa_swap.readers.markup import is_xml
from mesa_swap.readers.mdf import has_last_line, is_mdf, mdf_rows
from mesa_swap.readers.text import decode, read_bytes
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

MOST_BYTES = 300_000_000
_HEAD_ROWS = 200  # The header must be among this many rows.
_DELIMITERS = (",", ";", "\t", "|")
_XLSX_SIGNATURE = b"PK\x03\x04"  # That of any zip file.
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

Row = Sequence[str]


@dataclass
class RowSource:
    """One way to cut a file into rows: a delimiter, or a sheet.

    Attributes:
        rows: Gives the rows from the first on, each time that it is called.
        delimiter: What separates the entries, in a text file.
        sheet: The name of the sheet, in a workbook.
        format: The name of the format, if the file itself states it.
        other_sheets: The names of the workbook's other sheets.
        fault: Why `head` ended early, if it did.
    """

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    format: str = ""
    other_sheets: list[str] = field(default_factory=list)
    fault: str = ""

    def head(self) -> list[Row]:
        """The first rows, as far as they can be read.

        A fault here may only mean that this is the wrong delimiter. It is raised later, when all
        rows are read, or is named if no header is found.
        """
        rows: list[Row] = []
        try:
            for row in itertools.islice(self.rows(), _HEAD_ROWS):
                rows.append(row)
        except csv.Error as error:
            self.fault = str(error)
        return rows


def row_sources(
    path: Path, content: bytes, sheet: str | None, encoding: str | None, notes: list[str]
) -> list[RowSource]:
    """Each way of cutting the file into rows that may be right, the likeliest first."""
    if content.startswith(_XLSX_SIGNATURE):
        sheets = {source.sheet: source for source in _sheet_sources(path, content)}
        if sheet is None:
            return list(sheets.values())
        return [sheets[checks.known("sheet", sheet, sheets)]]
    if content.startswith(_XLS_SIGNATURE):
        raise ValueError(f"{path} is an old or a locked Excel file: save it as .xlsx or CSV")
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    if is_xml(content):
        markers = marker_rows(path, content, encoding, notes)
        return [RowSource(lambda: iter(markers), format="Cell Counter XML")]

    lines = decode(content, path, notes, encoding).split("\n")
    if is_mdf(lines):
        if not has_last_line(lines):
            notes.append("The file lacks MTrackJ's last line, so it may have been cut short.")
        return [RowSource(partial(mdf_rows, lines), format="MTrackJ .mdf")]
    return [
        RowSource(partial(_delimited_rows, lines, delimiter), delimiter)
        for delimiter in _likely_delimiters(lines)
    ]


def sheet_names(path: Path) -> list[str]:
    """A workbook's sheets. Any other file has none."""
    content = read_bytes(path, MOST_BYTES)
    if not content.startswith(_XLSX_SIGNATURE):
        return []
    return [source.sheet for source in _sheet_sources(path, content)]


def _likely_delimiters(lines: list[str]) -> list[str]:
    """The delimiter that the most lines have comes first, and the space last."""

    def likelihood(delimiter: str) -> tuple[int, bool]:
        line_count = sum(delimiter in line for line in lines[:_HEAD_ROWS])
        return line_count, delimiter != ","  # The comma loses a tie, as it may be the decimal mark.

    return [*sorted(_DELIMITERS, key=likelihood, reverse=True), " "]


def _delimited_rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    """The rows of a text file. A quote that is not closed raises `csv.Error`."""
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    for row in reader:
        spans_lines = reader.line_num > first_line
        if spans_lines and _has_swallowed_rows(row, delimiter):
            raise csv.Error(f"a quote on line {first_line} is not closed")
        first_line = reader.line_num + 1
        yield row


def _has_swallowed_rows(row: Row, delimiter: str) -> bool:
    """Whether one entry holds as many delimiters as a whole row, as it does after a stray quote."""
    delimiters_in_a_row = max(len(row) - 1, 2)
    return any(entry.count(delimiter) >= delimiters_in_a_row for entry in row)


def _sheet_sources(path: Path, content: bytes) -> list[RowSource]:
    import openpyxl  # It is slow to import, and most files do not need it.

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MOST_BYTES:
            raise ValueError(f"unpacked it is too large: the limit is {MOST_BYTES / 1e6:.0f} MB")
        with warnings.catch_warnings(action="ignore"):  # They are about styles, which are not read.
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises many sorts of error for a damaged file.
        raise ValueError(f"{path} cannot be read as an .xlsx workbook: {error}") from None

    sources = []
    for sheet in workbook.worksheets:
        others = [other.title for other in workbook.worksheets if other is not sheet]
        rows = partial(_sheet_rows, sheet)
        sources.append(RowSource(rows, sheet=sheet.title, other_sheets=others))
    return sources


def _sheet_rows(sheet: ReadOnlyWorksheet) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs write wrong ones.
    for row in sheet.iter_rows(values_only=True):
        yield ["" if value is None else str(value) for value in row]
