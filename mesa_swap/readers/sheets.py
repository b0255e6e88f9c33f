"""A workbook with a sheet for each condition."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypeVar

from mesa_swap.readers.finding import NoTableError
from mesa_swap.readers.headings import listed
from mesa_swap.readers.rows import sheet_names
from mesa_swap.readers.tables import MOST_GROUPS

BY_SHEET = "sheet"


class HasNotes(Protocol):
    """What a reader returns."""

    notes: list[str]


Result = TypeVar("Result", bound=HasNotes)


def sheets_to_compare(path: Path, by: str, sheet: str | None) -> list[str]:
    """The sheets that `by` asks for. Where there is only one to read, "sheet" names a column."""
    if by.lower() != BY_SHEET or sheet is not None:
        return []
    names = sheet_names(path)
    if len(names) > MOST_GROUPS:
        raise ValueError(
            f"{path} has {len(names)} sheets, and the limit is {MOST_GROUPS} groups. Choose some "
            "with --sheet"
        )
    if len(names) < 2:
        return []
    return names


def read_each_sheet(names: list[str], read: Callable[[str], Result]) -> dict[str, Result]:
    """What `read` gives for each sheet. One with no table is left out, with a note."""
    results: dict[str, Result] = {}
    without_table: dict[str, NoTableError] = {}
    for name in names:
        try:
            results[name] = read(name)
        except NoTableError as error:
            without_table[name] = error
        except ValueError as error:
            raise ValueError(f"on the sheet {name!r}: {error}") from None
    if not results:
        raise ValueError("\n".join(map(str, without_table.values())))
    if without_table:
        for result in results.values():
            result.notes.append(
                "Sheets without the columns that are needed, left out: "
                f"{listed(without_table, MOST_GROUPS)}. Name one with --sheet to see why."
            )
    return results
