"""The words in a table: headings with their units, and the labels in its cells."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from mesa_swap.readers.numbers import ERROR_CELL
from mesa_swap.readers.units import SUFFIXES
from mesa_swap.utilities import checks
from mesa_swap.utilities.shell import quoted

# Only this much of a cell is searched for a name or a unit, so that long cells cost no more time.
LONGEST_HEADING = 200
# CellProfiler may put the objects' name before a measurement, and puts a setting after some.
_MEASUREMENT = re.compile(r".*?(trackobjectslabel|(?:location|areashape)center[xy]).*")
_OPENING_BRACKET = re.compile(r"[(\[\uff08\uff3b]")
_CLOSING_BRACKETS = (")", "]", "\uff09", "\uff3d")


def clean(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(" \t\xa0\u200b\ufeff"))


def cut_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit."""
    heading = heading.strip()
    if len(heading) > LONGEST_HEADING:
        return heading, ""
    bracket = _OPENING_BRACKET.search(heading, 1)
    if bracket and heading.endswith(_CLOSING_BRACKETS):
        return heading[: bracket.start()].rstrip(), heading[bracket.end() : -1].strip()
    if match := re.fullmatch(f"(.+?)(?:[ _]in)?[ _/]({SUFFIXES})", heading, re.I):
        return match[1], match[2].lower()
    return heading, ""


def split_unit(heading: str) -> tuple[str, str]:
    """A heading as a bare lower-case name and its unit: "X (µm)" and "x_µm" are ("x", "µm")."""
    name, unit = cut_unit(heading)
    return re.sub(r"[^a-z0-9]", "", name.lower()), unit


def name_of(heading: str) -> str:
    """The name by which a column's role is known."""
    name = split_unit(heading)[0]
    match = _MEASUREMENT.fullmatch(name)
    return match[1] if match else name


def label(text: str) -> str:
    """A name or an id, such that 7, 7.0 and 7,0 are one, and a spreadsheet's error is ""."""
    text = clean(text)
    if ERROR_CELL.fullmatch(text):
        return ""
    if len(text) > LONGEST_HEADING:  # Python refuses to make an int of thousands of digits.
        return text
    whole = re.fullmatch(r"\+?(-?\d+)([.,](0{1,2}|0{4,}))?", text) or re.fullmatch(
        r"(0)[.,](0+)", text
    )
    return str(int(whole[1])) if whole else text


def may_mean_missing(name: str) -> bool:
    """Whether a label is one that programs write for a missing value."""
    return name.lower() in ("na", "n/a", "nan", "null", "none", "-")


def folded(text: str) -> str:
    """A label without what a slip of the keyboard changes."""
    return unicodedata.normalize("NFKC", clean(text)).casefold().rstrip(".")


def find_column(header: Sequence[str], name: str | int) -> int:
    """A column by its heading, in any case, or by its number from 1."""
    for key in (clean, str.lower, lambda text: split_unit(text)[0]):
        wanted = key(str(name))
        found = [index for index, heading in enumerate(header) if wanted and key(heading) == wanted]
        if len(found) == 1:
            return found[0]
    if str(name).isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    if found:
        raise ValueError(f"several columns are called {name!r}: give one's number, from 1")
    return header.index(checks.known("column", name, filter(None, header)))


def typed(text: str) -> str:
    """As it must be typed after an option."""
    return text if re.fullmatch(r"[\w.=+-]+", text) else quoted(text)


def listed(names: Iterable[object], most: int = 5) -> str:
    words = [*map(str, names)]
    return ", ".join(words[:most]) + ", ..." * (len(words) > most)
