"""Tables as people save them: finding the header, the columns and the rows that count."""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from mesa_swap import checks
from mesa_swap.files import PathLike
from mesa_swap.readers.numbers import looks_numeric, parse_numbers
from mesa_swap.readers.rows import Row, Source, sources_in

_UNITS = r"um|µm|μm|microns?|mm|nm|px|pixels?|s|sec|seconds?|min|minutes?|h|hrs?|hours?|days?"

Roles = Mapping[str, Sequence[str]]  # for each role, the names of its column, the best first


def split_unit(heading: str) -> tuple[str, str]:
    """A heading as a bare lower-case name and its unit: "X (µm)" and "x_µm" are ("x", "µm")."""
    heading = heading.strip()
    match = re.fullmatch(r"(.+?)\s*[(\[](.*)[)\]]", heading) or re.fullmatch(
        f"(.+)[ _/]({_UNITS})", heading.lower()
    )
    name, unit = match.groups() if match else (heading, "")
    return re.sub(r"[^a-z0-9]", "", name.lower()), unit.strip()


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(" \t\xa0\u200b\ufeff"))


@dataclass
class Table:
    """The text of the columns that were asked for, by role."""

    path: Path
    source: Source
    header: list[str]
    places: dict[str, int]
    first_row: int
    decimal: str | None
    notes: list[str]
    _units: dict[int, str] = field(default_factory=dict)

    def heading(self, role: str) -> str:
        return self.header[self.places[role]]

    def unit(self, role: str) -> str:
        return self._units.get(self.places[role]) or split_unit(self.heading(role))[1]

    def _pass_more_headings(self) -> None:
        """Pass rows with no number under the header. TrackMate has three, the last with units."""
        for row in self.source.head()[self.first_row :]:
            cells = {place: clean(row[place]) for place in self.places.values() if place < len(row)}
            if any(map(looks_numeric, row)) or any(
                re.match(r"[-+]?\d", cell) for cell in cells.values()
            ):
                break
            self.first_row += 1
            for place, cell in cells.items():
                if unit := re.fullmatch(rf"[(\[](.*)[)\]]|({_UNITS})", cell):
                    self._units[place] = unit[1] or unit[2]

    def load(self, select: Mapping[str, object] | None = None, by: str | None = None) -> None:
        """Read the rows, without blank ones, comments, and those that `select` leaves out."""
        self._pass_more_headings()
        self.places |= {f"select {k}": find_column(self.header, k) for k in select or {}}
        if by is not None:
            self.places[f"select {by}"] = find_column(self.header, by)
        pick, width = itemgetter(*self.places.values()), len(self.header)
        heading, kept, lines, repeats = tuple(map(self.heading, self.places)), [], [], 0
        rows = itertools.islice(enumerate(self.source.rows(), 1), self.first_row, None)
        try:
            for line, row in rows:
                if len(row) != width or not row[0] or row[0][0] in "# \t":
                    if not any(map(clean, row)) or _is_comment(row):
                        continue
                    row = self._fitted(row, line)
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
        self.lines, self._cells = np.array(lines), np.array(kept, object)
        for name, wanted in (select or {}).items():
            labels = self.labels(f"select {name}")
            chosen = labels == _label(str(wanted))
            if not chosen.any():
                checks.known(f"value of {name}:", str(wanted), dict.fromkeys(labels[:100_000]))
            self.lines, self._cells = self.lines[chosen], self._cells[chosen]

    def parts(self, by: str) -> Iterator[tuple[str, "Table"]]:
        """The rows of each value of the column that `load` was told of."""
        labels = self.labels(f"select {by}")
        names = [name for name in dict.fromkeys(labels) if name]
        if not 0 < len(names) <= 50:
            raise ValueError(f"{self.path} has {len(names)} values of {by!r}: the limit is 50")
        for name in names:
            part = replace(self, notes=[*self.notes])
            part.lines, part._cells = self.lines[labels == name], self._cells[labels == name]
            yield name, part

    def _fitted(self, row: Row, line: int) -> Row:
        """A row with the header's number of fields, if no value can be in the wrong column."""
        width = len(self.header)
        named = len(list(itertools.dropwhile(lambda name: not name, reversed(self.header))))
        filled = [index for index, cell in enumerate(row) if clean(cell)]
        shifted = self.source.delimiter == " " and len(row) != named and len(filled) > 1
        if (filled[-1] >= width and not self.source.sheet) or (shifted and looks_numeric(row[-1])):
            raise ValueError(
                f"{self.path}, line {line}: {len(row)} fields under a header of {named}. Is there "
                "a missing heading, or a delimiter inside a value, such as a decimal comma?"
            )
        return [*row[:width], *[""] * (width - len(row))]

    def text(self, role: str) -> np.ndarray:
        return self._cells[:, list(self.places).index(role)]

    def labels(self, role: str) -> np.ndarray:
        """A column of names or ids, in which 7, 7.0 and 7,0 are one, and a missing one is ""."""
        import pandas as pd

        codes, distinct = pd.factorize(self.text(role))
        return np.array([*map(_label, distinct)], object)[codes]

    def numbers(self, *roles: str) -> list[np.ndarray]:
        """Columns of numbers, with NaN where one is missing."""
        columns = {self.heading(role): self.text(role) for role in roles}
        try:
            parsed = parse_numbers(columns, self.lines, self.source.delimiter, self.decimal)
        except ValueError as error:
            raise ValueError(f"{self.path}, {error}") from None
        return [parsed[self.heading(role)] for role in roles]


def _is_comment(row: Row) -> bool:
    """An id such as #12, or a spreadsheet's #DIV/0!, is not one."""
    start = clean(row[0])
    return bool(re.match(r"#(\s|#|$)", start)) or (
        start[:1] == "#" and not any(map(looks_numeric, row))
    )


def _label(text: str) -> str:
    text = clean(text)
    if text.lower() in ("na", "n/a", "nan", "none", "null", "#n/a", "-"):
        return ""
    whole = re.fullmatch(r"\+?(-?\d+)([.,](0{1,2}|0{4,}))?", text) or re.fullmatch(
        r"(0)[.,](0+)", text
    )
    return str(int(whole[1])) if whole else text


def find_column(header: Sequence[str], name: str | int) -> int:
    """A column by its heading, in any case, or by its number from 1."""
    for key in (clean, str.lower, lambda text: split_unit(text)[0]):
        found = [index for index, heading in enumerate(header) if key(heading) == key(str(name))]
        if len(found) == 1:
            return found[0]
    if str(name).isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    if found:
        raise ValueError(f"several columns are called {name!r}: give one's number, from 1")
    return header.index(checks.known("column", name, filter(None, header)))


def open_table(
    path: PathLike,
    content: bytes,
    roles: Roles,
    needs: Sequence[Sequence[str]],
    *,
    columns: Mapping[str, str | int] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    headless: Callable[[list[Row]], list[str] | None] = lambda rows: None,
) -> Table:
    """Find the table in a file.

    Args:
        needs: Groups of roles; the header is the first row that has one role of each group.
        columns: The user's choice of column for some roles.
        headless: Gives headings for rows without a header, if their layout is beyond doubt.
    """
    path, notes, columns = Path(path), [], dict(columns or {})  # type: ignore[var-annotated]
    for role in columns:
        checks.known("role of a column:", role, roles)
    sources = sources_in(path, content, sheet, encoding, notes)
    found, nearest = [], (0, 0, "it is empty")
    for source in sources:
        for index, header, first_row in _headers(source.head(), headless):
            places = _places(header, roles, columns)
            missing = [group[0] for group in needs if not places.keys() & set(group)]
            missing += [role for role in columns if role not in places and role not in missing]
            if not missing:
                found.append(Table(path, source, header, places, first_row, decimal, notes))
                break
            headings = ", ".join(filter(None, header))[:300]
            has = f"line {index + 1} has {headings}" if first_row > index else "it has no header"
            attempt = len(places), len(header), f"no column for {', '.join(missing)}; {has}"
            nearest = max(nearest, attempt, key=itemgetter(0, 1))
        if found and not source.sheet:
            break
    if not found:
        raise ValueError(
            f"{path} holds no table that can be read: {nearest[2]}. Name or number the columns, "
            f"as in --column {needs[0][0]}=2"
        )
    if len(found) > 1:
        sheets = ", ".join(table.source.sheet for table in found)
        raise ValueError(f"{path} has data on several sheets. Choose one with --sheet: {sheets}")
    [table] = found
    _refuse_doubt(table, columns)
    return table


def _headers(
    head: list[Row], headless: Callable[[list[Row]], list[str] | None]
) -> Iterator[tuple[int, list[str], int]]:
    """Each row that could be the header, with the index of the row after it."""
    for index, row in enumerate(head):
        cells = [clean(cell) for cell in row]
        if sum(map(bool, cells)) > 1 and all(map(looks_numeric, filter(None, cells))):
            rows = [row for row in head[index:] if any(row)]
            yield index, headless(rows) or [f"column {n + 1}" for n in range(len(cells))], index
            return
        if any(cells):
            yield index, cells, index + 1


def _places(header: list[str], roles: Roles, columns: Mapping[str, str | int]) -> dict[str, int]:
    places, names = {}, [split_unit(heading)[0] for heading in header]
    for role, choice in columns.items():
        try:
            places[role] = find_column(header, choice)
        except ValueError:
            continue
    for role, candidates in roles.items():
        free = [names.index(name) for name in candidates if name in names]
        free = [place for place in free if place not in places.values()]
        if free and role not in columns:
            places[role] = free[0]
    return places


def _refuse_doubt(table: Table, columns: Mapping[str, str | int]) -> None:
    names = [split_unit(heading)[0] for heading in table.header]
    for role, place in table.places.items():
        twins = [index + 1 for index, name in enumerate(names) if name == names[place]]
        if role not in columns and len(twins) > 1:
            raise ValueError(
                f"{table.path}: columns {twins[0]} and {twins[1]} could both be {role}. Choose "
                f"one, as in --column {role}={twins[0]}"
            )
