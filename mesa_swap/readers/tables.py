"""A table whose header has been found: the rows that count, and their labels and numbers."""

import csv
import itertools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from mesa_swap.readers.cell_units import without_units
from mesa_swap.readers.clock import has_clock_times, minutes_in
from mesa_swap.readers.headings import (
    clean,
    find_column,
    folded,
    label,
    listed,
    may_mean_missing,
    name_of,
    split_unit,
)
from mesa_swap.readers.numbers import ERROR_CELL, looks_numeric, parse_numbers
from mesa_swap.readers.rows import Row, Source
from mesa_swap.readers.summaries import summary_rows
from mesa_swap.readers.units import SUFFIXES
from mesa_swap.readers.widths import RowWidths
from mesa_swap.utilities import checks

_Z_NAMES = ("z", "positionz", "posz", "zposition", "zpos", "centroidz", "zm")
_WITHOUT_ROLE = ("other ", "spare ", "third coordinate")
MOST_GROUPS = 50

Result = TypeVar("Result")


@dataclass
class Wide:
    """How a table with columns for each cell, time or replicate is stacked into a long one.

    Attributes:
        header: The file's own.
        taken: For each new heading, the file's column for each part of the stack.
        given: For each new heading, the value that each part's headings gave.
    """

    header: list[str]
    taken: dict[str, list[int]]
    given: dict[str, list[str]]
    note: str

    def long_header(self) -> list[str]:
        """The columns that all parts share keep their numbers, and the new ones follow."""
        gone = set(itertools.chain(*self.taken.values()))
        shared = ["" if place in gone else name for place, name in enumerate(self.header)]
        return [*shared, *self.taken, *self.given]

    def origins(self, place: int) -> list[int]:
        """The file's columns that make up a column of the long table."""
        parts = len(next(iter(self.taken.values())))
        if place < len(self.header):
            return [place] * parts
        return self.taken.get(self.long_header()[place], [])


@dataclass
class Table:
    """The text of the columns that were asked for, by role.

    Attributes:
        lines: The line of each row, once they are loaded.
        clock: Whether the times were read from a clock, as minutes.
        named_roles: The roles whose columns the user chose.
        choices: Those of the notes that only repeat what the user asked for.
    """

    path: Path
    source: Source
    header: list[str]
    places: dict[str, int]
    first_row: int
    decimal: str | None
    notes: list[str]
    wide: Wide | None = None
    clock: bool = False
    lines: np.ndarray = field(default_factory=lambda: np.empty(0, int))
    named_roles: frozenset[str] = frozenset()
    choices: list[str] = field(default_factory=list)
    _cells: dict[int, np.ndarray] = field(default_factory=dict)
    _cell_units: dict[str, str] = field(default_factory=dict)
    _units: dict[int, str] = field(default_factory=dict)

    def heading(self, role: str) -> str:
        return self.header[self.places[role]]

    def unit(self, role: str) -> str:
        if role == "time" and self.clock:
            return "min"
        if role in self._cell_units:
            return self._cell_units[role]
        below = {self._units.get(place, "") for place in self._origins(self.places[role])} - {""}
        if len(below) > 1:
            raise ValueError(f"{self.path} mixes the units {' and '.join(sorted(below))}")
        return next(iter(below), split_unit(self.heading(role))[1])

    def note_choice(self, note: str) -> None:
        """Add a note that the user needs no warning of."""
        self.notes.append(note)
        self.choices.append(note)

    def _origins(self, place: int) -> list[int]:
        return self.wide.origins(place) if self.wide else [place]

    def _own_places(self) -> list[int]:
        """The file's columns that are in use."""
        return sorted({own for place in self.places.values() for own in self._origins(place)})

    def _pass_more_headings(self) -> None:
        """Pass rows with no number under the header. TrackMate has three, the last with units."""
        places = self._own_places()
        for row in self.source.head()[self.first_row :]:
            cells = {place: clean(row[place]) for place in places if place < len(row)}
            if any(map(looks_numeric, row)) or any(
                re.match(r"[-+]?\d", cell) for cell in cells.values()
            ):
                break
            self.first_row += 1
            for place, cell in cells.items():
                if unit := re.fullmatch(rf"[(\[](.*)[)\]]|({SUFFIXES})", cell):
                    self._units[place] = unit[1] or unit[2]

    def load(
        self,
        select: Mapping[str, object] | None = None,
        by: str | None = None,
        wanted: Callable[[str, list[str]], bool] = lambda heading, sample: False,
    ) -> None:
        """Read the rows, without blank ones, comments, and those that `select` leaves out.

        Args:
            by: The column by which `read_parts` will divide them.
            wanted: Says by its heading and first cells whether to read a column that has no role.
        """
        self._pass_more_headings()
        self._add_columns_without_role(wanted)
        for name in [*(select or {}), *([] if by is None else [by])]:
            self.places[f"select {name}"] = find_column(self.header, name)
        widths = RowWidths(self.path, self.source, self._own_header())
        self._read(widths)
        self._drop_summaries(exempt={self.places[f"select {name}"] for name in select or {}})
        self.notes += widths.judge(self.lines, self._cells[widths.last_column], bool(self.wide))
        for role in self.places:
            if role.split()[0] in ("id", "replicate", "population", "other", "select"):
                self._fill_down(role)
            if role.split()[0] in ("replicate", "other", "select"):
                self._mend_slips(role)
        if self.wide:
            self._stack(self.wide)
        for name, value in (select or {}).items():
            self.keep_value(name, str(value))

    def _add_columns_without_role(self, wanted: Callable[[str, list[str]], bool]) -> None:
        """Add the wanted ones as `others`, and any that may hold ids or labels as `spares`."""
        head = self.source.head()[self.first_row :]
        for place in sorted(set(range(len(self.header))) - set(self.places.values())):
            heading = self.header[place]
            sample = [row[place] for row in head if place < len(row)]
            if name_of(heading) in _Z_NAMES:
                self.places["third coordinate"] = place
            if heading and wanted(heading, sample):
                self.places[f"other {place}"] = place
            if not self.wide and not any(map(_is_fraction, sample[:20])):
                self.places[f"spare {place}"] = place

    def keep_value(self, column: str, value: str) -> None:
        """Keep the rows with this value in a column that `load` was told of, and say so."""
        role, name = f"select {column}", label(value)
        labels, heading = self.labels(role), self.heading(role)
        chosen = labels == name
        if not chosen.any():
            checks.known(f"value of {column}:", value, dict.fromkeys(labels[:100_000]))
        if others := [other for other in pd.unique(labels[~chosen]) if other]:
            self.note_choice(
                f"These are the rows where {heading!r} is {name!r}, and not {listed(others)}."
            )
        if may_mean_missing(name):
            self.note_choice(f"{name!r} under {heading!r} was read as a name, not as missing.")
        if empty := len(np.unique(self.lines[~chosen & (labels == "")])):
            self.notes.append(f"Rows with no value under {heading!r}, left out: {empty}.")
        self.keep(chosen)

    def _own_header(self) -> list[str]:
        """The file's header, before any columns are stacked."""
        if self.wide:
            return self.wide.header
        return self.header

    def _read(self, widths: RowWidths) -> None:
        header = self._own_header()
        # A summary's label often stands in the first column.
        places = sorted({0, *self._own_places(), widths.last_column})
        pick, in_use = itemgetter(*places), itemgetter(*self._places_in_use())
        heading, kept, lines, comments, repeats = in_use(header), [], [], [], 0
        rows = itertools.islice(enumerate(self.source.rows(), 1), self.first_row, None)
        try:
            for line, row in rows:
                if len(row) != len(header) or not row[0][:1].isalnum():
                    if not any(map(clean, row)):
                        continue
                    if _is_comment(row):
                        comments.append(line)
                        continue
                row = widths.fitted(row, line)
                if in_use(row) == heading:
                    repeats += 1
                else:
                    kept.append(pick(row))
                    lines.append(line)
        except csv.Error as error:
            raise ValueError(f"{self.path} is not a well-formed table: {error}") from None
        if repeats:
            self.notes.append(
                f"The header is repeated {repeats} times; the parts were read as one table."
            )
        if comments:
            self.notes.append(f"Comments, left out: {len(comments)} (lines {listed(comments)}).")
        if not kept:
            raise ValueError(f"{self.path} has a header but no rows")
        cells = np.array(kept, object).reshape(len(kept), -1)
        self.lines, self._cells = np.array(lines), dict(zip(places, cells.T, strict=True))

    def _places_in_use(self) -> list[int]:
        """The file's columns that have a role. A repeated header is known by these."""
        roles = [role for role in self.places if not role.startswith(_WITHOUT_ROLE)]
        return sorted({own for role in roles for own in self._origins(self.places[role])})

    def _drop_summaries(self, exempt: set[int]) -> None:
        """Leave out the rows that some column calls Mean, SD, Total or the like.

        Args:
            exempt: The columns in which the user selects a value, which may be "mean".
        """
        selected = {place for role, place in self.places.items() if role.startswith("select ")}
        in_use = set(self._places_in_use()) - selected - {self.places.get("unit")}
        labels = np.full(len(self.lines), "", object)
        for place in sorted(self._cells.keys() - exempt):
            cells = self._cells[place]
            rows = summary_rows(cells, names_rows=place in in_use, names_groups=place in selected)
            labels[rows] = cells[rows]
        rows = labels != ""
        if rows.all():
            raise ValueError(f"{self.path} has only summary rows: {listed(pd.unique(labels))}")
        if rows.any():
            self.notes.append(
                f"Summary rows ({listed(pd.unique(labels[rows]), 8)}), left out: {rows.sum()} "
                f"(lines {listed(self.lines[rows])})."
            )
            self.keep(~rows)

    def _fill_down(self, role: str) -> None:
        """A label on only the first row of each block, as in a merged cell, holds for them all."""
        cells = self._cells.get(self.places[role])
        if cells is None or len(cells) < 2 or not cells[0] or cells[1]:
            return
        filled = cells != ""
        if (filled[1:] & filled[:-1]).sum() <= filled.sum() / 10:
            self._cells[self.places[role]] = cells[filled][np.cumsum(filled) - 1]
            self.notes.append(f"Empty cells under {self.heading(role)!r} took the value above.")

    def _mend_slips(self, role: str) -> None:
        """One or two rows of "Control" among many of "control" are not a group of their own."""
        if (cells := self._cells.get(self.places[role])) is None:
            return
        usual: dict[str, tuple[str, int]] = {}
        for text, count in pd.Series(cells, dtype=object).value_counts().items():
            name, most = usual.setdefault(folded(text), (text, count))
            if count <= 2 and most > 2 * count and label(name) != label(text):
                cells[cells == text] = name
                self.notes.append(f"{text!r} under {self.heading(role)!r} was read as {name!r}.")

    def _stack(self, wide: Wide) -> None:
        cells = {}
        for place in set(self.places.values()):
            if origins := wide.origins(place):
                cells[place] = np.concatenate([self._cells[own] for own in origins])
            else:
                given = np.array(wide.given[self.header[place]], object)
                cells[place] = given.repeat(len(self.lines))
        self.lines, self._cells = np.tile(self.lines, len(wide.origins(0))), cells
        self.notes.append(wide.note)

    def keep(self, rows: np.ndarray) -> None:
        self.lines = self.lines[rows]
        self._cells = {place: cells[rows] for place, cells in self._cells.items()}

    def read_parts(self, by: str, read: Callable[["Table"], Result]) -> dict[str, Result]:
        """Read the rows of each value of the column that `load` was told of."""
        names = [name for name in pd.unique(self.labels(f"select {by}")) if name]
        if not names:
            raise ValueError(f"{self.path} has no values under {by!r}")
        if len(names) > MOST_GROUPS:
            raise ValueError(
                f"{self.path} has {len(names)} values under {by!r} ({listed(names)}), and the "
                f"limit is {MOST_GROUPS} groups. Choose another column, or --select some rows"
            )
        results = {}
        for name in names:
            part = replace(self, notes=[*self.notes], choices=[*self.choices], _cell_units={})
            part.keep_value(by, name)
            try:
                results[name] = read(part)
            except ValueError as error:
                raise ValueError(f"where {by} is {name!r}: {error}") from None
        return results

    def text(self, role: str) -> np.ndarray:
        return self._cells[self.places[role]]

    def others(self) -> list[str]:
        """The keys of the columns that were read without a role."""
        return [role for role in self.places if role.startswith("other ")]

    def spares(self) -> list[str]:
        """The keys of the named columns without a role that hold words or whole numbers."""
        return [role for role in self.places if role.startswith("spare ") and self.heading(role)]

    def labels(self, role: str, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """A column of names or ids. "NA" is a missing id or species, but may be a treatment."""
        codes, distinct = pd.factorize(self.text(role)[rows])
        names = [*map(label, distinct)]
        if not role.startswith(("other ", "select ")):
            names = ["" if may_mean_missing(name) else name for name in names]
        return np.array(names, object)[codes]

    def note_third_coordinate(self) -> None:
        """Say so if the cells differ in z."""
        role = "third coordinate"
        if role in self.places and len(set(self.text(role)) - {""}) > 1:
            self.notes.append(f"The cells differ in {self.heading(role)!r}, which is not used.")

    def numbers(self, *roles: str) -> list[np.ndarray]:
        """Columns of numbers, with NaN where one is missing."""
        found = {r: self.text(r).astype(float) for r in roles if not self._origins(self.places[r])}
        self._note_errors([role for role in roles if role not in found])
        try:
            if "time" in set(roles) - set(found) and has_clock_times(self.text("time")):
                shown = self.text("time"), self.lines, self.heading("time"), self.unit("time")
                found["time"], self.clock = minutes_in(*shown), True
                self.notes.append("The times are those of a clock, and were read as minutes.")
            found |= self._parsed([role for role in roles if role not in found])
        except ValueError as error:
            raise ValueError(f"{self.path}, {error}") from None
        return [found[role] for role in roles]

    def _parsed(self, roles: list[str]) -> dict[str, np.ndarray]:
        names = {role: self.heading(role) for role in roles}
        if len(set(names.values())) < len(names):
            names = {role: f"{name} ({role})" for role, name in names.items()}
        columns, factors = {}, {}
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
        self._cell_units[role] = column.unit
        if column.unit == "%":
            self.notes.append(f"The values under {heading!r} are percentages: 50% was read as 50.")
        elif column.found != [column.unit]:
            self.notes.append(
                f"Values in {listed(column.found)} under {heading!r} were read in {column.unit}."
            )
        return column.cells, column.factors

    def _note_errors(self, roles: Sequence[str]) -> None:
        errors = [
            f"{cell.strip()} on line {line}"
            for role in roles
            if re.search("#|rr:", "".join(self.text(role)))
            for cell, line in zip(self.text(role), self.lines, strict=True)
            if ERROR_CELL.fullmatch(clean(cell))
        ]
        if errors := [*dict.fromkeys(errors)] if self.wide else errors:
            self.notes.append(
                f"Spreadsheet errors, read as missing: {len(errors)} ({listed(errors, 3)})."
            )


def _is_fraction(text: str) -> bool:
    return looks_numeric(text) and bool(re.search(r"[.,]0*[1-9]", text))


def _is_comment(row: Row) -> bool:
    """An id such as #12, or a spreadsheet's #DIV/0!, is not one."""
    start = clean(row[0])
    return bool(re.match(r"#(\s|#|$)", start)) or (
        start[:1] == "#" and not any(map(looks_numeric, row))
    )
