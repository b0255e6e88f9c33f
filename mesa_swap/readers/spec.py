"""`TableSpec`: what a reader looks for in a file. Also the options that all readers take."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypedDict

from mesa_swap.readers.headings import find_column, name_of
from mesa_swap.readers.rows import Row
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.wide import WideLayout

# The user's choice of column for some roles: a heading, or a number from 1.
ChosenColumns = Mapping[str, str | int]


class FileOptions(TypedDict, total=False):
    """Options for a file that leaves its sheet, decimal mark or encoding in doubt."""

    sheet: str | None
    decimal: str | None
    encoding: str | None


@dataclass
class TableSpec:
    """The columns that a reader needs, and how to recognise them.

    Attributes:
        roles: For each role, the names of its column as `name_of` gives them, the best first.
        needs: Groups of roles. The header is the first row that has one role of each group.
        optional_role: A needed role that can be done without, if no table has it.
        guess_header: Gives headings for rows without a header, if their layout is beyond doubt.
        wide_layout: Given a header, the row above it and the column of each role found, says how
            to stack the columns, if the table is a wide one.
        check: Refuses a table that holds another sort of data.
        clear_preferences: Pairs of names for one role, of which the first is beyond doubt the
            right one, so that the user need not be told of the second.
    """

    roles: Mapping[str, Sequence[str]]
    needs: Sequence[Sequence[str]]
    optional_role: str | None = None
    guess_header: Callable[[list[Row]], list[str] | None] | None = None
    wide_layout: Callable[[list[str], list[str], Mapping[str, int]], WideLayout | None] | None = (
        None
    )
    check: Callable[[TextTable], None] | None = None
    clear_preferences: Sequence[tuple[str, str]] = ()

    def assign_roles(self, header: list[str], chosen: ChosenColumns) -> dict[str, int]:
        """The index of the column for each role that this header has."""
        column_of = {}
        for role, choice in chosen.items():
            try:
                column_of[role] = find_column(header, choice)
            except ValueError:
                continue  # Another row may be the header. If none is, the error names this role.
        names = [name_of(heading) for heading in header]
        for role, known_names in self.roles.items():
            if role in chosen:
                continue
            matches = [names.index(name) for name in known_names if name in names]
            unused = [column for column in matches if column not in column_of.values()]
            if unused:
                column_of[role] = unused[0]
        return column_of

    def missing_roles(self, table: TextTable, chosen: ChosenColumns) -> list[Sequence[str]]:
        """The `needs` that a table does not meet, and then each chosen role that it lacks."""
        not_found = [role for role in chosen if role not in table.column_of]
        accounted_for = {*table.column_of, *not_found}
        unmet = [group for group in self.needs if accounted_for.isdisjoint(group)]
        return unmet + [[role] for role in not_found]
