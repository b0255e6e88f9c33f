"""Rows with more or fewer fields than the header, whose values may be in the wrong columns."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mesa_swap.readers.headings import clean, listed
from mesa_swap.readers.numbers import looks_numeric
from mesa_swap.readers.rows import Row, RowSource


class RowWidths:
    """Fits each row to the header, and afterwards judges the rows that did not fit."""

    def __init__(self, path: Path, source: RowSource, header: Sequence[str]) -> None:
        self._path = path
        self._source = source
        self._width = len(header)
        # A header may end with a delimiter, and so with an empty heading.
        self.last_column = max((column for column, name in enumerate(header) if name), default=0)
        self._named = self.last_column + 1  # The width up to the last heading.
        self._last_heading = header[self.last_column]
        self._short: dict[int, int] = {}  # For each such line, its number of fields.
        self._long: list[int] = []
        self._overhanging: list[int] = []  # Lines with a value to the right of the last heading.

    def fitted(self, row: Row, line: int) -> Row:
        """The row with as many fields as the header."""
        if len(row) == self._width and not any(row[self._named :]):
            return row
        filled = [column for column, entry in enumerate(row) if clean(entry)]
        if len(filled) > 1:  # A title between blocks has one.
            self._record(row, line, filled[-1])
        elif filled[-1] >= self._width and not self._source.sheet:
            raise self._refusal(line, len(row))
        return [*row[: self._width], *[""] * (self._width - len(row))]

    def _record(self, row: Row, line: int, last_filled: int) -> None:
        is_text = not self._source.sheet  # A sheet's entries keep their columns in any case.
        if is_text and last_filled >= self._width:
            raise self._refusal(line, len(row))
        # Between spaces, an empty field leaves no trace.
        if self._source.delimiter == " " and looks_numeric(row[-1]):
            raise self._refusal(line, len(row))
        if last_filled >= self._named:
            self._overhanging.append(line)
        elif is_text and len(row) < self._named:
            self._short[line] = len(row)
        elif is_text and len(row) > self._width:
            self._long.append(line)

    def _refusal(self, line: int, fields: int) -> ValueError:
        return ValueError(
            f"{self._path}, line {line}: {fields} fields under a header of {self._named}. Is there "
            "a missing heading, or a delimiter inside a value, such as a decimal comma?"
        )

    def judge(self, lines: np.ndarray, last_entries: np.ndarray, ragged: bool) -> list[str]:
        """Refuse a header that does not fit the rows on these lines, or give notes on the misfits.

        Args:
            lines: The lines of the rows that are kept as data.
            last_entries: Their text under the last heading.
            ragged: Whether there are columns for each cell or time. Those may end at different
                rows, and may share one heading.
        """
        short = lines[np.isin(lines, list(self._short))]
        long = lines[np.isin(lines, self._long)]
        overhanging = lines[np.isin(lines, self._overhanging)]
        last_values = last_entries[last_entries != ""]
        # People leave the field off where they have no remark, but programs write every number.
        has_remarks = not all(map(looks_numeric, last_values[:100]))
        may_be_short = has_remarks or (ragged and len(last_values) > 0)
        if len(short) > len(lines) / 2 and not may_be_short:
            raise ValueError(
                f"{self._path}, line {short[0]}: {self._short[short[0]]} fields under a header of "
                f"{self._named}, as in {len(short)} of the {len(lines)} rows, so it is not known "
                "which heading has no values. Remove that heading, or give each row its empty field"
            )
        if ragged:
            return []
        notes = []
        if len(short):
            notes.append(
                f"Rows with fewer fields than the header: {_counted(short)}. Their last columns "
                "were read as empty. If they lack an earlier value, the rest are misread."
            )
        if 0 < len(long) < len(lines) / 2:
            notes.append(
                f"Rows with more fields than the header: {_counted(long)}. The extra ones are "
                "empty. If a value holds a delimiter, those after it are misread."
            )
        if len(overhanging):
            notes.append(
                f"Rows with values to the right of the last heading: {_counted(overhanging)}. "
                "Those were not read. If a heading is missing, the columns are misnamed."
            )
        if not len(last_values):
            notes.append(
                f"The last column, {self._last_heading!r}, is empty. If the header has a heading "
                "too many, the columns are misnamed."
            )
        return notes


def _counted(lines: np.ndarray) -> str:
    return f"{len(lines)} (lines {listed(lines[:6])})"
