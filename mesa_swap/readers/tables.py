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

from mesa_swap import checks
from mesa_swap.readers.clock import has_clock_times, minutes_in
from mesa_swap.readers.headings import clean, find_column, folded, label, listed, split_unit
from mesa_swap.readers.numbers import ERROR_CELL, looks_numeric, parse_numbers
from mesa_swap.readers.rows import Row, Source
from mesa_swap.readers.units import SUFFIXES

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
    _cells: dict[int, np.ndarray] = field(default_factory=dict)
    _units: dict[int, str] = field(default_factory=dict)

    def heading(self, role: str) -> str:
        return self.header[self.places[role]]

    def unit(self, role: str) -> str:
        if role == "time" and self.clock:
            return "min"
        below = {self._units.get(place, "") for place in self._origins(self.places[role])} - {""}
        if len(below) > 1:
            raise ValueError(f"{self.path} mixes the units {' and '.join(sorted(below))}")
        return next(iter(below), split_unit(self.heading(role))[1])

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
        head = self.source.head()[self.first_row :]
        for place in sorted(set(range(len(self.header))) - set(self.places.values())):
            sample = [row[place] for row in head if place < len(row)]
            if self.header[place] and wanted(self.header[place], sample):
                self.places[f"other {place}"] = place
        for name in [*(select or {}), *([] if by is None else [by])]:
            self.places[f"select {name}"] = find_column(self.header, name)
        self._read()
        for role in self.places:
            if role.split()[0] in ("id", "replicate", "population", "other", "select"):
                self._fill_down(role)
            if role.split()[0] in ("replicate", "other", "select"):
                self._mend_slips(role)
        if self.wide:
            self._stack(self.wide)
        for name, value in (select or {}).items():
            labels = self.labels(f"select {name}")
            chosen = labels == label(str(value))
            if not chosen.any():
                checks.known(f"value of {name}:", str(value), dict.fromkeys(labels[:100_000]))
            self.keep(chosen)

    def _read(self) -> None:
        header, places = self.wide.header if self.wide else self.header, self._own_places()
        pick, width = itemgetter(*places), len(header)
        heading, kept, lines, repeats = pick(header), [], [], 0
        rows = itertools.islice(enumerate(self.source.rows(), 1), self.first_row, None)
        try:
            for line, row in rows:
                if len(row) != width or not row[0] or row[0][0] in "# \t":
                    if not any(map(clean, row)) or _is_comment(row):
                        continue
                    row = self._fitted(row, line, header)
                if (picked := pick(row)) == heading:
                    repeats += 1
                else:
                    kept.append(picked)
                    lines.append(line)
        except csv.Error as error:
            raise ValueError(f"{self.path} is not a well-formed table: {error}") from None
        if repeats:
            self.notes.append(
                f"The header is repeated {repeats} times; the parts were read as one table."
            )
        if not kept:
            raise ValueError(f"{self.path} has a header but no rows")
        cells = np.array(kept, object).reshape(len(kept), -1)
        self.lines, self._cells = np.array(lines), dict(zip(places, cells.T, strict=True))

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
        codes, values = pd.factorize(self.labels(f"select {by}"))
        names = [name for name in values if name]
        if not names:
            raise ValueError(f"{self.path} has no values under {by!r}")
        if len(names) > MOST_GROUPS:
            raise ValueError(
                f"{self.path} has {len(names)} values under {by!r} ({listed(names)}), and the "
                f"limit is {MOST_GROUPS} groups. Choose another column, or --select some rows"
            )
        results = {}
        for name in names:
            part = replace(self, notes=[*self.notes])
            part.keep(codes == [*values].index(name))
            try:
                results[name] = read(part)
            except ValueError as error:
                raise ValueError(f"where {by} is {name!r}: {error}") from None
        return results

    def _fitted(self, row: Row, line: int, header: Sequence[str]) -> Row:
        """A row with the header's number of fields, if no value can be in the wrong column."""
        width = len(header)
        named = len(list(itertools.dropwhile(lambda name: not name, reversed(header))))
        filled = [index for index, cell in enumerate(row) if clean(cell)]
        shifted = self.source.delimiter == " " and len(row) != named and len(filled) > 1
        if (filled[-1] >= width and not self.source.sheet) or (shifted and looks_numeric(row[-1])):
            raise ValueError(
                f"{self.path}, line {line}: {len(row)} fields under a header of {named}. Is there "
                "a missing heading, or a delimiter inside a value, such as a decimal comma?"
            )
        return [*row[:width], *[""] * (width - len(row))]

    def text(self, role: str) -> np.ndarray:
        return self._cells[self.places[role]]

    def others(self) -> list[str]:
        """The keys of the columns that were read without a role."""
        return [role for role in self.places if role.startswith("other ")]

    def labels(self, role: str) -> np.ndarray:
        """A column of names or ids. "None" is a missing id or species, but may be a treatment."""
        codes, distinct = pd.factorize(self.text(role))
        names = [*map(label, distinct)]
        if not role.startswith(("other ", "select ")):
            names = ["" if name.lower() in ("none", "-") else name for name in names]
        return np.array(names, object)[codes]

    def numbers(self, *roles: str) -> list[np.ndarray]:
        """Columns of numbers, with NaN where one is missing."""
        found = {r: self.text(r).astype(float) for r in roles if not self._origins(self.places[r])}
        self._note_errors([role for role in roles if role not in found])
        try:
            if "time" in set(roles) - set(found) and has_clock_times(self.text("time")):
                shown = self.text("time"), self.lines, self.heading("time"), self.unit("time")
                found["time"], self.clock = minutes_in(*shown), True
                self.notes.append("The times are those of a clock, and were read as minutes.")
            names = {role: self.heading(role) for role in roles if role not in found}
            if len(set(names.values())) < len(names):
                names = {role: f"{name} ({role})" for role, name in names.items()}
            columns = {name: self.text(role) for role, name in names.items()}
            parsed = parse_numbers(columns, self.lines, self.source.delimiter, self.decimal)
        except ValueError as error:
            raise ValueError(f"{self.path}, {error}") from None
        return [found[role] if role in found else parsed[names[role]] for role in roles]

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


def _is_comment(row: Row) -> bool:
    """An id such as #12, or a spreadsheet's #DIV/0!, is not one."""
    start = clean(row[0])
    return bool(re.match(r"#(\s|#|$)", start)) or (
        start[:1] == "#" and not any(map(looks_numeric, row))
    )
