"""Finding the table in a file: its sheet or delimiter, its header, and the role of each column."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mesa_swap.readers.headings import (
    LONGEST_HEADING,
    clean,
    cut_unit,
    find_column,
    listed,
    name_of,
    typed,
)
from mesa_swap.readers.numbers import looks_numeric
from mesa_swap.readers.rows import Row, sources_in
from mesa_swap.readers.tables import Table, Wide
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

Columns = Mapping[str, str | int]

# Words that suggest a role. They serve only in advice, which the user can judge.
_HINTS = {
    "id": r"\b(id|track|traj\w*|object)\b",
    "frame": r"\b(frame|slice|index|image)\b",
    "time": r"\b(time|hours?|minutes?|elapsed)\b",
    "x": r"\b(x|xm|col)\b",
    "y": r"\b(y|ym|row)\b",
    "density": r"\b(dens\w*|confluenc\w*)\b",
}


class NoTableError(ValueError):
    """No row of the file, or of the sheet, has the headings that are needed."""


@dataclass
class Kind:
    """What a reader looks for.

    Attributes:
        roles: For each role, the names of its column, the best first.
        needs: Groups of roles; the header is the first row that has one role of each group.
        spare: A role that can be done without, if no table has it.
        headless: Gives headings for rows without a header, if their layout is beyond doubt.
        wide: Given a header, the row above it and the roles found, says how to stack the columns.
        check: Refuses a header, with the roles found, that belongs to another kind of file.
        settled: Pairs of names for one role, of which the first is beyond doubt the right one.
    """

    roles: Mapping[str, Sequence[str]]
    needs: Sequence[Sequence[str]]
    spare: str = ""
    headless: Callable[[list[Row]], list[str] | None] = lambda rows: None
    wide: Callable[[list[str], list[str], Mapping[str, int]], Wide | None] = lambda *_: None
    check: Callable[[Table], None] = lambda table: None
    settled: Sequence[tuple[str, str]] = ()


@dataclass
class _Candidate:
    """A row that may be the header. It `fits` if numbers follow, in as many fields."""

    table: Table
    above: list[str]
    line: int | None
    fits: bool


def open_table(
    path: PathLike,
    content: bytes,
    kind: Kind,
    *,
    columns: Columns | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """Find the table in a file. `columns` is the user's choice of column for some roles."""
    path, notes, columns = Path(path), [], dict(columns or {})  # type: ignore[var-annotated]
    for role in columns:
        checks.known("role of a column:", role, kind.roles)
    candidates: list[_Candidate] = []
    sources = sources_in(path, content, sheet, encoding, notes)
    for source in sources:
        # Spaces part the fields only if nothing else does, for headings have them too.
        if source.delimiter != " " or not any(each.fits for each in candidates):
            blank = Table(path, source, [], {}, 0, decimal, notes)
            candidates += _candidates(blank, kind, columns)
    tables = [each.table for each in candidates]
    whole = _complete(tables, kind, columns)
    if not whole or _doubt(whole[0], columns):
        stacked = [_stacked(each, kind, columns) for each in candidates]
        # Of two rows of headings, the lower is the header.
        lower = [t for t in stacked if t and not any(map(looks_numeric, t.header))]
        rows = {(id(t.source), t.first_row - 1) for t in lower if not _missing(t, kind, columns)}
        last = [t for t in stacked if t and (id(t.source), t.first_row) not in rows]
        whole = _complete(last, kind, columns) or whole
    found = whole or _complete(tables, kind, columns, kind.spare)
    if not found:
        error = _no_table(path, candidates, kind, columns)
        if sources and sources[0].fault:
            raise ValueError(f"{path} is not a well-formed table: {sources[0].fault}") from error
        raise error
    if len(found) > 1:
        sheets = ", ".join(table.source.sheet for table in found)
        raise ValueError(
            f"{path} has data on several sheets. Compare them with --by sheet, or choose with "
            f"--sheet: {sheets}"
        )
    [table] = found
    kind.check(table)
    if doubt := _doubt(table, columns):
        raise ValueError(f"{path}: {doubt}")
    table.named_roles = frozenset(columns)
    _note_sheet(table, is_chosen=sheet is not None)
    _note_rivals(table, kind)
    return table


def _note_sheet(table: Table, is_chosen: bool) -> None:
    source = table.source
    if not source.other_sheets:
        return
    note = f"This is the sheet {source.sheet!r}, and not {listed(source.other_sheets, 12)}."
    if is_chosen:
        table.note_choice(note)
    else:
        table.notes.append(note)


def _note_rivals(table: Table, kind: Kind) -> None:
    """Say which column was taken, where several have a heading that suits a role."""
    free = [name for place, name in enumerate(table.header) if place not in table.places.values()]
    for role in [role for role in table.places if role not in table.named_roles]:
        rivals = [name for name in free if _is_rival(name, table.heading(role), role, kind)]
        if rivals:
            table.notes.append(
                f"{table.heading(role)!r} was read as {role}, and not {listed(map(repr, rivals))}. "
                f"To change that, use --column {typed(f'{role}={rivals[0]}')}."
            )


def _is_rival(heading: str, taken: str, role: str, kind: Kind) -> bool:
    name = name_of(heading)
    if (name_of(taken), name) in kind.settled:
        return False
    return name in kind.roles[role] or (role == "density" and "dens" in name)


def _candidates(blank: Table, kind: Kind, columns: Columns) -> Iterator[_Candidate]:
    head, above = blank.source.head(), []  # type: ignore[var-annotated]
    for index, row in enumerate(head):
        if not any(cells := [clean(cell)[:LONGEST_HEADING] for cell in row]):
            continue
        numbers = sum(map(bool, cells)) > 1 and all(map(looks_numeric, filter(None, cells)))
        header, first_row = cells, index + 1
        if numbers:
            named = kind.headless([row for row in head[index:] if any(row)])
            header, first_row = named or [f"column {n + 1}" for n in range(len(cells))], index
        places = _places(header, kind, columns)
        table = Table(
            blank.path, blank.source, header, places, first_row, blank.decimal, blank.notes
        )
        below = next((row for row in head[first_row : first_row + 6] if _is_data(row)), ())
        fits = sum(map(bool, cells)) > 1 and len(below) == len(cells) and not _is_data(cells)
        yield _Candidate(table, above, None if numbers else index + 1, fits)
        if numbers:
            return
        above = cells


def _is_data(row: Row) -> bool:
    return sum(map(looks_numeric, row)) > 1


def _places(header: list[str], kind: Kind, columns: Columns) -> dict[str, int]:
    places, names = {}, [*map(name_of, header)]
    for role, choice in columns.items():
        try:
            places[role] = find_column(header, choice)
        except ValueError:
            continue
    for role, candidates in kind.roles.items():
        free = [names.index(name) for name in candidates if name in names]
        free = [place for place in free if place not in places.values()]
        if free and role not in columns:
            places[role] = free[0]
    return places


def _missing(table: Table, kind: Kind, columns: Columns) -> list[Sequence[str]]:
    named = [role for role in columns if role not in table.places]
    lacking = [group for group in kind.needs if not {*table.places, *named} & set(group)]
    return [*lacking, *([role] for role in named)]


def _complete(tables: list[Table], kind: Kind, columns: Columns, spare: str = "") -> list[Table]:
    """The first table of each sheet that has the roles needed."""
    found: dict[str, Table] = {}
    for table in tables:
        if all(spare in group and spare not in columns for group in _missing(table, kind, columns)):
            found.setdefault(table.source.sheet, table)
    return [*found.values()]


def _stacked(candidate: _Candidate, kind: Kind, columns: Columns) -> Table | None:
    old = candidate.table
    if candidate.line is None or columns.keys() & {"id", "y", "density"}:
        return None
    above = [*candidate.above, *[""] * len(old.header)][: len(old.header)]
    if not (wide := kind.wide(old.header, above, old.places)):
        return None
    header = wide.long_header()
    places = _places(header, kind, columns)
    return Table(old.path, old.source, header, places, old.first_row, old.decimal, old.notes, wide)


def _doubt(table: Table, columns: Columns) -> str:
    names = [*map(name_of, table.header)]
    for role, place in table.places.items():
        twins = [index + 1 for index, name in enumerate(names) if name == names[place]]
        if role not in columns and len(twins) > 1:
            return (
                f"columns {twins[0]} and {twins[1]} could both be {role}. Choose one, as in "
                f"--column {role}={twins[0]}"
            )
    return ""


def _no_table(
    path: Path, candidates: list[_Candidate], kind: Kind, columns: Columns
) -> NoTableError:
    """What the row that is most like a header lacks, and how to say where that is."""
    if not candidates:
        return NoTableError(f"{path} holds no table that can be read: it is empty")

    def likeness(each: _Candidate) -> tuple[int, ...]:
        table = each.table
        roles = len(_places(table.header, kind, {})) + len(table.places)
        parted = each.fits or table.source.delimiter != " " or each.line is None
        return each.fits, parted, roles, each.line is None, sum(map(bool, table.header))

    nearest = max(candidates, key=likeness)
    table = _stacked(nearest, kind, columns) or nearest.table
    kind.check(nearest.table)
    missing, sheet = _missing(table, kind, columns), table.source.sheet
    lacks = ", ".join(
        " or ".join(group) + (f" ({columns[group[0]]!r})" if group[0] in columns else "")
        for group in missing
    )
    has = f"line {nearest.line} has {listed(filter(None, nearest.table.header), 60)}"
    if nearest.line is None:
        has = f"it has {len(table.header)} columns and no header"
    options = [f"--sheet {typed(sheet)}"] * bool(sheet)
    options += [f"--column {typed(_advice(table, group))}" for group in missing]
    return NoTableError(
        f"{path} holds no table that can be read: no column for {lacks}; "
        f"{f'on the sheet {sheet!r}, ' if sheet else ''}{has}. Name the columns, or number them "
        f"from 1, as in {' '.join(options).replace('HEADING', 'HEADING' if nearest.line else 'N')}"
    )


def _advice(table: Table, roles: Sequence[str]) -> str:
    free = [name for place, name in enumerate(table.header) if place not in table.places.values()]
    for role in roles:
        hint = _HINTS.get(role, r"\0")
        like = [n for n in free if re.search(hint, cut_unit(n)[0].lower().replace("_", " "))]
        if like and (len(like) == 1 or role == "id"):
            return f"{role}={like[0]}"
    return f"{roles[0]}=HEADING"
