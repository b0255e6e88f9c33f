"""The ways to cut a user's file into rows of text: by each delimiter, or by each sheet."""

import csv
import io
import itertools
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mesa_swap.readers.cell_counter import marker_rows
from mesa_swap.readers.markup import is_xml
from mesa_swap.readers.mdf import is_mdf, mdf_rows
from mesa_swap.readers.text import decode, read_bytes
from mesa_swap.utilities import checks

MOST_BYTES = 300_000_000
_HEAD = 200  # the header must be among this many rows
_DELIMITERS = (",", ";", "\t", "|", " ")
_ZIP = b"PK\x03\x04"  # how an .xlsx file begins

Row = Sequence[str]


@dataclass
class Source:
    """One way to cut a file into rows: a delimiter, or a sheet."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str = ""
    sheet: str = ""
    format: str = ""  # if the file itself says
    other_sheets: list[str] = field(default_factory=list)
    fault: str = ""  # why `head` ended early

    def head(self) -> list[Row]:
        """The first rows, as far as they can be read.

        A fault here may only mean that this is the wrong delimiter. It is raised later, when all
        rows are read, or is named if no header is found.
        """
        rows: list[Row] = []
        try:
            for row in itertools.islice(self.rows(), _HEAD):
                rows.append(row)
        except csv.Error as error:
            self.fault = str(error)
        return rows


def sources_in(
    path: Path, content: bytes, sheet: str | None, encoding: str | None, notes: list[str]
) -> list[Source]:
    if content.startswith(_ZIP):
        sheets = _sheets(path, content)
        names = [source.sheet for source in sheets]
        return (
            sheets if sheet is None else [sheets[names.index(checks.known("sheet", sheet, names))]]
        )
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or a locked Excel file: save it as .xlsx or CSV")
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    if is_xml(content):
        markers = marker_rows(path, content, encoding, notes)
        return [Source(lambda: iter(markers), format="Cell Counter XML")]
    lines = decode(content, path, notes, encoding).split("\n")
    if is_mdf(lines):
        if not any("end of mtrackj" in line.lower() for line in lines[-20:]):
            notes.append("The file lacks MTrackJ's last line, so it may have been cut short.")
        return [Source(lambda: mdf_rows(lines), format="MTrackJ .mdf")]

    def cut(delimiter: str) -> Source:
        text = (
            (lambda: (" ".join(line.split()) for line in lines))
            if delimiter == " "
            else (lambda: lines)
        )
        return Source(
            lambda: _strictly(csv.reader(text(), delimiter=delimiter, skipinitialspace=True)),
            delimiter,
        )

    # The delimiter that the most lines have is tried first. On a tie the comma comes last,
    # because it may be the decimal mark.
    shares = {
        d: sum(d in line for line in lines[:_HEAD]) - (d == ",") / 2 for d in _DELIMITERS[:-1]
    }
    return [*map(cut, sorted(shares, key=shares.__getitem__, reverse=True)), cut(" ")]


def sheet_names(path: Path) -> list[str]:
    """A workbook's sheets. Any other file has none."""
    content = read_bytes(path, MOST_BYTES)
    if not content.startswith(_ZIP):
        return []
    return [source.sheet for source in _sheets(path, content)]


def _strictly(reader: Any) -> Iterator[Row]:
    """A stray quote would swallow the rows after it without a word."""
    before = 0
    for row in reader:
        if reader.line_num > before + 1 and any(
            cell.count(reader.dialect.delimiter) >= max(len(row) - 1, 2) for cell in row
        ):
            raise csv.Error(f"a quote on line {before + 1} is not closed")
        before = reader.line_num
        yield row


def _sheets(path: Path, content: bytes) -> list[Source]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size > MOST_BYTES:
            raise ValueError(f"unpacked it is too large: the limit is {MOST_BYTES / 1e6:.0f} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises many kinds for a damaged file.
        raise ValueError(f"{path} cannot be read as an .xlsx workbook: {error}") from None

    def source(sheet: Any) -> Source:
        def rows() -> Iterator[Row]:
            sheet.reset_dimensions()  # Some programs write wrong ones.
            for row in sheet.iter_rows(values_only=True):
                yield ["" if cell is None else str(cell) for cell in row]

        others = [each.title for each in workbook.worksheets if each is not sheet]
        return Source(rows, sheet=sheet.title, other_sheets=others)

    return [*map(source, workbook.worksheets)]
