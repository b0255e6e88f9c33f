"""`TextTable`: the text of a file's columns by role, and its conversion to labels and numbers."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from mesa_swap.readers.clock import has_clock_times, minutes_in
from mesa_swap.readers.entry_units import without_units
from mesa_swap.readers.headings import clean, label, listed, may_mean_missing, split_unit
from mesa_swap.readers.numbers import SPREADSHEET_ERROR, parse_numbers
from mesa_swap.readers.rows import RowSource
from mesa_swap.readers.wide import WideLayout
from mesa_swap.utilities import checks

MOST_GROUPS = 50

# Columns with none of a reader's roles are loaded too, under roles that begin with these words.
SELECT = "select "  # The user selects or divides the rows by it. Its name follows.
OTHER = "other "  # The reader wants to look at it, as it may group the rows. Its index follows.
SPARE = "spare "  # It holds no fractions, so it may hold ids or labels. Its index follows.
THIRD_COORDINATE = "third coordinate"

Result = TypeVar("Result")


@dataclass
class TextTable:
    """A table in a user's file. `open_table` finds its header, and `load_rows` reads its rows.

    Attributes:
        path: The file.
        source: Its rows.
        decimal: The decimal mark, if the user stated it.
        notes: All that was assumed or left out so far.
        header: The headings. For a wide table, they are those of its long form.
        column_of: For each role, the index of its column in the header.
        first_row: The index of the source's first row of data.
        wide: How the columns are stacked, if the table is a wide one.
        chosen_roles: The roles whose columns the user chose.
        choices: Those of the notes that only repeat what the user asked for.
        lines: The line in the file of each row, from 1.
        entries: The text of each column that is loaded, by its index.
        units_below_header: The units that a further row of headings gives, by the file's columns.
        units_in_entries: The units that were found in the entries themselves, by role.
        has_clock_times: Whether the times were read from a clock, as minutes.
    """

    path: Path
    source: RowSource
    decimal: str | None
    notes: list[str]
    header: list[str] = field(default_factory=list)
    column_of: dict[str, int] = field(default_factory=dict)
    first_row: int = 0
    wide: WideLayout | None = None
    chosen_roles: frozenset[str] = frozenset()
    choices: list[str] = field(default_factory=list)
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    entries: dict[int, np.ndarray] = field(default_factory=dict)
    units_below_header: dict[int, str] = field(default_factory=dict)
    units_in_entries: dict[str, str] = field(default_factory=dict)
    has_clock_times: bool = False

    def with_header(
        self, header: list[str], column_of: dict[str, int], first_row: int
    ) -> "TextTable":
        """A new table on the same source, which shares the notes of this one."""
        return TextTable(
            self.path, self.source, self.decimal, self.notes, header, column_of, first_row
        )

    # Columns

    def has(self, role: str) -> bool:
        """Whether a column has this role."""
        return role in self.column_of

    def heading(self, role: str) -> str:
        """The heading of a role's column, as the file has it."""
        return self.header[self.column_of[role]]

    def unused_headings(self) -> list[str]:
        """The headings of the columns that have no role."""
        used = set(self.column_of.values())
        return [heading for column, heading in enumerate(self.header) if column not in used]

    def other_roles(self) -> list[str]:
        """The roles that begin with `OTHER`."""
        return [role for role in self.column_of if role.startswith(OTHER)]

    def spare_roles(self) -> list[str]:
        """The roles that begin with `SPARE`, of the columns that have a heading."""
        return [role for role in self.column_of if role.startswith(SPARE) and self.heading(role)]

    def file_columns(self, role: str) -> list[int]:
        """The file's columns that a role is read from.

        That is one, unless the table is wide. It is none if the values come from the headings.
        """
        column = self.column_of[role]
        if self.wide is None:
            return [column]
        return self.wide.file_columns(column)

    def unit(self, role: str) -> str:
        """A role's unit, or "". Those in the entries are known only after `numbers`."""
        if role == "time" and self.has_clock_times:
            return "min"
        if role in self.units_in_entries:
            return self.units_in_entries[role]
        below = {self.units_below_header.get(column, "") for column in self.file_columns(role)}
        below.discard("")
        if len(below) > 1:
            raise ValueError(f"{self.path} mixes the units {' and '.join(sorted(below))}")
        if below:
            return below.pop()
        _name, unit = split_unit(self.heading(role))
        return unit

    # Notes

    def note_choice(self, note: str) -> None:
        """Add a note that the user needs no warning of."""
        self.notes.append(note)
        self.choices.append(note)

    def note_third_coordinate(self) -> None:
        """Say so if the cells differ in z."""
        if self.has(THIRD_COORDINATE) and len(set(self.text(THIRD_COORDINATE)) - {""}) > 1:
            heading = self.heading(THIRD_COORDINATE)
            self.notes.append(f"The cells differ in {heading!r}, which is not used.")

    # Choosing rows

    def keep(self, rows: np.ndarray) -> None:
        """Keep only the rows where this mask is True."""
        self.lines = self.lines[rows]
        self.entries = {column: entries[rows] for column, entries in self.entries.items()}

    def keep_value(self, column: str, value: str) -> None:
        """Keep the rows with this value in a column that `load_rows` was told of, and say so."""
        labels = self.labels(SELECT + column)
        heading = self.heading(SELECT + column)
        name = label(value)
        is_kept = labels == name
        if not is_kept.any():
            checks.known(f"value of {column}:", value, dict.fromkeys(labels[:100_000]))
        others = [other for other in pd.unique(labels[~is_kept]) if other]
        if others:
            self.note_choice(
                f"These are the rows where {heading!r} is {name!r}, and not {listed(others)}."
            )
        if may_mean_missing(name):
            self.note_choice(f"{name!r} under {heading!r} was read as a name, not as missing.")
        empty_lines = np.unique(self.lines[~is_kept & (labels == "")])
        if len(empty_lines):
            self.notes.append(
                f"Rows with no value under {heading!r}, left out: {len(empty_lines)}."
            )
        self.keep(is_kept)

    def read_groups(self, by: str, read: Callable[["TextTable"], Result]) -> dict[str, Result]:
        """Apply `read` to the rows of each value of the column that `load_rows` was told of."""
        names = [name for name in pd.unique(self.labels(SELECT + by)) if name]
        if not names:
            raise ValueError(f"{self.path} has no values under {by!r}")
        if len(names) > MOST_GROUPS:
            raise ValueError(
                f"{self.path} has {len(names)} values under {by!r} ({listed(names)}), and the "
                f"limit is {MOST_GROUPS} groups. Choose another column, or --select some rows"
            )
        results = {}
        for name in names:
            group = replace(
                self, notes=list(self.notes), choices=list(self.choices), units_in_entries={}
            )
            group.keep_value(by, name)
            try:
                results[name] = read(group)
            except ValueError as error:
                raise ValueError(f"where {by} is {name!r}: {error}") from None
        return results

    # The values in a column

    def text(self, role: str) -> np.ndarray:
        """A role's entries, as the file has them."""
        return self.entries[self.column_of[role]]

    def labels(self, role: str, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A column of names or ids. "NA" is a missing id or species, but may be a treatment."""
        codes, distinct = pd.factorize(self.text(role)[rows])
        names = [label(text) for text in distinct]
        if not role.startswith((OTHER, SELECT)):
            names = ["" if may_mean_missing(name) else name for name in names]
        return np.array(names, object)[codes]

    def numbers(self, *roles: str) -> list[np.ndarray]:
        """Columns of numbers, with NaN where one is missing. They share one decimal mark."""
        # What comes from a wide table's headings was parsed there, and written by Python.
        from_headings = [role for role in roles if not self.file_columns(role)]
        values = {role: self.text(role).astype(float) for role in from_headings}
        from_entries = [role for role in roles if role not in from_headings]
        self._note_spreadsheet_errors(from_entries)
        try:
            if "time" in from_entries and has_clock_times(self.text("time")):
                values["time"] = self._clock_minutes()
                from_entries.remove("time")
            values |= self._parse(from_entries)
        except ValueError as error:
            raise ValueError(f"{self.path}, {error}") from None
        return [values[role] for role in roles]

    def _clock_minutes(self) -> np.ndarray:
        minutes = minutes_in(self.text("time"), self.lines, self.heading("time"), self.unit("time"))
        self.has_clock_times = True
        self.notes.append("The times are those of a clock, and were read as minutes.")
        return minutes

    def _parse(self, roles: list[str]) -> dict[str, np.ndarray]:
        names = {role: self.heading(role) for role in roles}
        if len(set(names.values())) < len(names):  # Errors name the columns, so they must differ.
            names = {role: f"{name} ({role})" for role, name in names.items()}
        columns = {}
        factors = {}
        for role, name in names.items():
            columns[name], factors[role] = self._without_units(role)
        parsed = parse_numbers(columns, self.lines, self.source.delimiter, self.decimal)
        return {role: parsed[name] * factors[role] for role, name in names.items()}

    def _without_units(self, role: str) -> tuple[np.ndarray, np.ndarray | float]:
        """A column's text without any units, and the factors that bring it to one unit."""
        heading = self.heading(role)
        column = without_units(self.text(role), self.lines, role, heading, self.unit(role))
        if column is None:
            return self.text(role), 1.0
        self.units_in_entries[role] = column.unit
        if column.unit == "%":
            self.notes.append(f"The values under {heading!r} are percentages: 50% was read as 50.")
        elif column.found != [column.unit]:
            self.notes.append(
                f"Values in {listed(column.found)} under {heading!r} were read in {column.unit}."
            )
        return column.entries, column.factors

    def _note_spreadsheet_errors(self, roles: Sequence[str]) -> None:
        errors = []
        for role in roles:
            if not re.search("#|rr:", "".join(self.text(role))):  # A quick way past most columns.
                continue
            for entry, line in zip(self.text(role), self.lines, strict=True):
                if SPREADSHEET_ERROR.fullmatch(clean(entry)):
                    errors.append(f"{entry.strip()} on line {line}")
        if self.wide is not None:  # Stacking has repeated the shared columns.
            errors = list(dict.fromkeys(errors))
        if errors:
            self.notes.append(
                f"Spreadsheet errors, read as missing: {len(errors)} ({listed(errors, 3)})."
            )
