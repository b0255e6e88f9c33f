"""The words in a table: headings with their units, and the labels in its entries."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from mesa_swap.readers.numbers import SPREADSHEET_ERROR
from mesa_swap.readers.units import SUFFIXES
from mesa_swap.utilities import checks
from mesa_swap.utilities.shell import quoted

# Only this much of an entry is searched for a name or a unit, so that long ones cost no more time.
LONGEST_HEADING = 200
# CellProfiler may put the objects' name before a measurement, and puts a setting after some.
_MEASUREMENT = re.compile(r".*?(trackobjectslabel|(?:location|areashape)center[xy]).*")
_OPENING_BRACKET = re.compile(r"[(\[\uff08\uff3b]")
_CLOSING_BRACKETS = (")", "]", "\uff09", "\uff3d")
_NAME_AND_UNIT = re.compile(f"(?P<name>.+?)(?:[ _]in)?[ _/](?P<unit>{SUFFIXES})", re.I)
# Three zeros after a mark may be thousands, as in 7,000. After a lone 0 they cannot.
_WHOLE_NUMBER = re.compile(r"\+?(?P<digits>-?\d+)([.,](0{1,2}|0{4,}))?")
_ZERO = re.compile(r"(?P<digits>0)[.,]0+")


def clean(text: str) -> str:
    """An entry without spaces or invisible characters around it, in Unicode's composed form."""
    return unicodedata.normalize("NFC", text.strip(" \t\xa0\u200b\ufeff"))


def cut_unit(heading: str) -> tuple[str, str]:
    """A heading without its unit, and the unit."""
    heading = heading.strip()
    if len(heading) > LONGEST_HEADING:
        return heading, ""
    bracket = _OPENING_BRACKET.search(heading, 1)
    if bracket and heading.endswith(_CLOSING_BRACKETS):
        return heading[: bracket.start()].rstrip(), heading[bracket.end() : -1].strip()
    match = _NAME_AND_UNIT.fullmatch(heading)
    if match:
        return match["name"], match["unit"].lower()
    return heading, ""


def split_unit(heading: str) -> tuple[str, str]:
    """A heading as a bare lower-case name and its unit: "X (µm)" and "x_µm" are ("x", "µm")."""
    name, unit = cut_unit(heading)
    return re.sub(r"[^a-z0-9]", "", name.lower()), unit


def _bare_name(heading: str) -> str:
    name, _unit = split_unit(heading)
    return name


def name_of(heading: str) -> str:
    """The name by which a column's role is known."""
    name = _bare_name(heading)
    match = _MEASUREMENT.fullmatch(name)
    return match[1] if match else name


def label(text: str) -> str:
    """A name or an id, such that 7, 7.0 and 7,0 are one, and a spreadsheet's error is ""."""
    text = clean(text)
    if SPREADSHEET_ERROR.fullmatch(text):
        return ""
    if len(text) > LONGEST_HEADING:  # Python refuses to make an int of thousands of digits.
        return text
    whole = _WHOLE_NUMBER.fullmatch(text) or _ZERO.fullmatch(text)
    return str(int(whole["digits"])) if whole else text


def may_mean_missing(name: str) -> bool:
    """Whether a label is one that programs write for a missing value."""
    return name.lower() in ("na", "n/a", "nan", "null", "none", "-")


def folded(text: str) -> str:
    """A label without what a slip of the keyboard changes."""
    return unicodedata.normalize("NFKC", clean(text)).casefold().rstrip(".")


def find_column(header: Sequence[str], name: str | int) -> int:
    """The index of a column, given its heading or its number from 1.

    The heading is sought as it is, then in any case, and then without its unit and punctuation.
    """
    for simplify in (clean, str.lower, _bare_name):
        wanted = simplify(str(name))
        names = [simplify(heading) for heading in header]
        found = [index for index, each in enumerate(names) if wanted and each == wanted]
        if len(found) == 1:
            return found[0]
    if str(name).isdecimal() and 1 <= int(name) <= len(header):
        return int(name) - 1
    if found:
        raise ValueError(f"several columns are called {name!r}: give one's number, from 1")
    return header.index(checks.known("column", name, filter(None, header)))


def as_argument(text: str) -> str:
    """The text as it must be typed after an option in a shell."""
    return text if re.fullmatch(r"[\w.=+-]+", text) else quoted(text)


def listed(names: Iterable[object], most: int = 5) -> str:
    """The first few names with commas between them, and "..." if there are more."""
    words = [str(name) for name in names]
    text = ", ".join(words[:most])
    if len(words) > most:
        text += ", ..."
    return text
