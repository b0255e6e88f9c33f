"""Finding the table in a file: its sheet or delimiter, its header, and the role of each column."""

import re
from collections.abc import Sequence
from pathlib import Path

from mesa_swap.readers.candidates import HeaderCandidate, header_candidates, stacked_table
from mesa_swap.readers.headings import as_argument, cut_unit, listed, name_of
from mesa_swap.readers.numbers import looks_numeric
from mesa_swap.readers.rows import row_sources
from mesa_swap.readers.spec import ChosenColumns, TableSpec
from mesa_swap.readers.tables import TextTable
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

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


def open_table(
    path: PathLike,
    content: bytes,
    spec: TableSpec,
    *,
    columns: ChosenColumns | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> TextTable:
    """Find the one table in a file that meets the `spec`. Its rows are not yet loaded.

    The keyword arguments are those that the user gave to a reader.
    """
    path = Path(path)
    chosen = dict(columns or {})
    for role in chosen:
        checks.known("role of a column:", role, spec.roles)
    notes: list[str] = []
    sources = row_sources(path, content, sheet, encoding, notes)
    candidates: list[HeaderCandidate] = []
    for source in sources:
        # Spaces separate the entries only if nothing else does, for headings have them too.
        if source.delimiter == " " and any(candidate.fits_data for candidate in candidates):
            continue
        candidates += header_candidates(TextTable(path, source, decimal, notes), spec, chosen)

    tables = _best_tables(candidates, spec, chosen)
    if not tables:
        error = _no_table_error(path, candidates, spec, chosen)
        if sources and sources[0].fault:
            raise ValueError(f"{path} is not a well-formed table: {sources[0].fault}") from error
        raise error
    if len(tables) > 1:
        sheets = ", ".join(table.source.sheet for table in tables)
        raise ValueError(
            f"{path} has data on several sheets. Compare them with --by sheet, or choose with "
            f"--sheet: {sheets}"
        )
    table = tables[0]
    if spec.check is not None:
        spec.check(table)
    ambiguity = _ambiguity(table, chosen)
    if ambiguity:
        raise ValueError(f"{path}: {ambiguity}")
    table.chosen_roles = frozenset(chosen)
    _note_sheet(table, is_chosen=sheet is not None)
    _note_rival_columns(table, spec)
    _note_skipped_title(table, candidates)
    return table


# Choosing among the candidates


def _best_tables(
    candidates: list[HeaderCandidate], spec: TableSpec, chosen: ChosenColumns
) -> list[TextTable]:
    """At most one table for each sheet.

    A long table is best, then a wide one, and last one that lacks the optional role.
    """
    tables = [candidate.table for candidate in candidates]
    long_tables = _first_complete(tables, spec, chosen)
    if long_tables and not _ambiguity(long_tables[0], chosen):
        return long_tables
    wide_tables = _first_complete(_stacked_tables(candidates, spec, chosen), spec, chosen)
    if wide_tables:
        return wide_tables
    if long_tables or spec.optional_role in chosen:
        return long_tables
    return _first_complete(tables, spec, chosen, may_lack=spec.optional_role)


def _first_complete(
    tables: list[TextTable], spec: TableSpec, chosen: ChosenColumns, may_lack: str | None = None
) -> list[TextTable]:
    """The first table of each sheet that has all the roles needed."""
    by_sheet: dict[str, TextTable] = {}
    for table in tables:
        missing = [group for group in spec.missing_roles(table, chosen) if may_lack not in group]
        if not missing:
            by_sheet.setdefault(table.source.sheet, table)
    return list(by_sheet.values())


def _stacked_tables(
    candidates: list[HeaderCandidate], spec: TableSpec, chosen: ChosenColumns
) -> list[TextTable]:
    """The candidates that are wide tables. Of two rows of headings, the lower is the header."""
    attempts = [stacked_table(candidate, spec, chosen) for candidate in candidates]
    tables = [table for table in attempts if table is not None]
    superseded = set()
    for table in tables:
        has_numbers = any(looks_numeric(heading) for heading in table.header)
        if not has_numbers and not spec.missing_roles(table, chosen):
            superseded.add((id(table.source), table.first_row - 1))
    return [table for table in tables if (id(table.source), table.first_row) not in superseded]


def _ambiguity(table: TextTable, chosen: ChosenColumns) -> str:
    """A complaint if two columns have the name by which a role was found, and otherwise ""."""
    names = [name_of(heading) for heading in table.header]
    for role, column in table.column_of.items():
        numbers = [number for number, name in enumerate(names, 1) if name == names[column]]
        if role not in chosen and len(numbers) > 1:
            return (
                f"columns {numbers[0]} and {numbers[1]} could both be {role}. Choose one, as in "
                f"--column {role}={numbers[0]}"
            )
    return ""


# Notes on the choice


def _note_sheet(table: TextTable, is_chosen: bool) -> None:
    source = table.source
    if not source.other_sheets:
        return
    note = f"This is the sheet {source.sheet!r}, and not {listed(source.other_sheets, 12)}."
    if is_chosen:
        table.note_choice(note)
    else:
        table.notes.append(note)


def _note_skipped_title(table: TextTable, candidates: list[HeaderCandidate]) -> None:
    """Tell of text above columns whose roles were guessed, as it may have been a header."""
    for candidate in candidates:
        is_guessed = candidate.table is table and candidate.line is None and not table.chosen_roles
        if is_guessed and candidate.above:
            table.notes.append(
                f"{candidate.above[0]!r} was taken for a title, and the columns below it for "
                f"{listed(table.header, 6)}."
            )


def _note_rival_columns(table: TextTable, spec: TableSpec) -> None:
    """Say which column was taken, where several have a heading that suits a role."""
    unused = table.unused_headings()
    for role in table.column_of:
        if role in table.chosen_roles:
            continue
        taken = table.heading(role)
        rivals = [heading for heading in unused if _is_rival(heading, taken, role, spec)]
        if rivals:
            table.notes.append(
                f"{taken!r} was read as {role}, and not {listed(map(repr, rivals))}. "
                f"To change that, use --column {as_argument(f'{role}={rivals[0]}')}."
            )


def _is_rival(heading: str, taken: str, role: str, spec: TableSpec) -> bool:
    name = name_of(heading)
    if (name_of(taken), name) in spec.clear_preferences:
        return False
    return name in spec.roles[role] or (role == "density" and "dens" in name)


# When no table is found


def _no_table_error(
    path: Path, candidates: list[HeaderCandidate], spec: TableSpec, chosen: ChosenColumns
) -> NoTableError:
    """Say what the row that is most like a header lacks, and which options would supply it."""
    if not candidates:
        return NoTableError(f"{path} holds no table that can be read: it is empty")
    best = max(candidates, key=lambda candidate: _likeness_to_header(candidate, spec))
    table = stacked_table(best, spec, chosen) or best.table
    if spec.check is not None:
        spec.check(best.table)  # If the file holds another sort of data, that is the better error.
    missing = spec.missing_roles(table, chosen)
    lacks = ", ".join(_describe_roles(group, chosen) for group in missing)

    if best.line is None:
        has = f"it has {len(table.header)} columns and no header"
        placeholder = "N"
    else:
        has = f"line {best.line} has {listed(filter(None, best.table.header), 60)}"
        placeholder = "HEADING"
    options = [f"--column {as_argument(_advice(table, group, placeholder))}" for group in missing]
    if table.source.sheet:
        has = f"on the sheet {table.source.sheet!r}, {has}"
        options.insert(0, f"--sheet {as_argument(table.source.sheet)}")
    return NoTableError(
        f"{path} holds no table that can be read: no column for {lacks}; {has}. Name the columns, "
        f"or number them from 1, as in {' '.join(options)}"
    )


def _likeness_to_header(candidate: HeaderCandidate, spec: TableSpec) -> tuple[int, ...]:
    """A key to sort by, with the weightiest sign first."""
    table = candidate.table
    is_headless = candidate.line is None
    may_be_a_sentence = table.source.delimiter == " " and not (candidate.fits_data or is_headless)
    role_count = len(spec.assign_roles(table.header, {})) + len(table.column_of)
    heading_count = len([heading for heading in table.header if heading])
    return candidate.fits_data, not may_be_a_sentence, role_count, is_headless, heading_count


def _describe_roles(group: Sequence[str], chosen: ChosenColumns) -> str:
    """Such as "time or frame", with the column that the user asked for."""
    description = " or ".join(group)
    if group[0] in chosen:
        description += f" ({chosen[group[0]]!r})"
    return description


def _advice(table: TextTable, group: Sequence[str], placeholder: str) -> str:
    """ROLE=HEADING for one role of the group, with a real heading if one suggests itself."""
    for role in group:
        if role not in _HINTS:
            continue
        suggestive = []
        for heading in table.unused_headings():
            name, _unit = cut_unit(heading)
            if re.search(_HINTS[role], name.lower().replace("_", " ")):
                suggestive.append(heading)
        if len(suggestive) == 1 or (suggestive and role == "id"):
            return f"{role}={suggestive[0]}"
    return f"{group[0]}={placeholder}"
