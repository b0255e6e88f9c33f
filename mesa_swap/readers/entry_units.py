"""Numbers that carry their unit in each entry, such as 12h, Day 2, 50 µm or 94.1 %."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mesa_swap.readers import units
from mesa_swap.readers.headings import clean
from mesa_swap.readers.numbers import LONGEST_NUMBER, has_words, is_missing

_NUMBER = r"(?P<number>[-+−]?[.,]?\d(?:[\d.,'\u2019\s]*\d)?(?:[eE][-+]?\d+)?)"
_UNIT_AFTER = re.compile(rf"{_NUMBER}\s*(?P<unit>[^\d\s.,].*)")
_UNIT_BEFORE = re.compile(rf"(?P<unit>day|hour|d)[ _]*{_NUMBER}", re.I)
_PER_AREA = re.compile(r"(?:cells?)? ?(?:/|per )(?P<length>.+?)\^?2")


@dataclass
class BareNumbers:
    """A column without the units in its entries.

    Attributes:
        entries: The text of the numbers.
        factors: What each number must be multiplied by, to be in `unit`.
        unit: The unit of the whole column.
        found: The units that the entries had.
    """

    entries: np.ndarray
    factors: np.ndarray
    unit: str
    found: list[str]


def without_units(
    entries: np.ndarray, lines: np.ndarray, role: str, heading: str, stated: str
) -> BareNumbers | None:
    """Take the units off a column's numbers, or return None if they have none.

    Times in several units are converted. Any other mixture is refused.

    Args:
        entries: The column's text.
        lines: The line of each row, for errors.
        role: "time", "x", "y", "value" or a density. Only units that suit it are taken off.
        heading: The column's heading, for errors.
        stated: The unit that the heading gives, or "".
    """
    if not has_words(entries):
        return None
    codes, texts = pd.factorize(entries)
    numbers, own_units = zip(*(_split(text, role) for text in texts), strict=True)
    counts = Counter(filter(None, own_units))
    if not counts:
        return None
    stated = _unit_for(role, stated) or units.standard(stated)
    commonest, _count = counts.most_common(1)[0]
    unit = stated if _unit_for(role, stated) else commonest
    factors = np.ones(len(texts))
    for code, (number, own) in enumerate(zip(numbers, own_units, strict=True)):
        if own in units.SECONDS and unit in units.SECONDS:
            factors[code] = units.SECONDS[own] / units.SECONDS[unit]
            continue
        has_other_unit = own not in ("", unit)
        lacks_unit = own == "" and unit != stated and _needs_unit(number)
        if has_other_unit or lacks_unit:
            raise ValueError(
                f"line {lines[np.argmax(codes == code)]}: {texts[code]!r} under {heading!r} is not "
                f"a number in {unit}, which is the column's unit. Write all its values in one unit"
            )
    return BareNumbers(np.array(numbers, object)[codes], factors[codes], unit, list(counts))


def _split(text: str, role: str) -> tuple[str, str]:
    """An entry's number and its unit. Text with no unit that suits the role is left whole."""
    cleaned = clean(text)
    if len(cleaned) > LONGEST_NUMBER:
        return text, ""
    match = _UNIT_AFTER.fullmatch(cleaned) or _UNIT_BEFORE.fullmatch(cleaned)
    unit = _unit_for(role, match["unit"]) if match else ""
    if match and unit:
        return match["number"], unit
    return text, ""


def _unit_for(role: str, text: str) -> str:
    """The standard spelling of a unit, or "" if it is none that this role can have."""
    unit = units.standard(text)
    if role == "time" and unit in units.SECONDS:
        return unit
    if role in ("x", "y") and (units.is_metric(unit) or unit == "pixel"):
        return unit
    if role == "value":
        return units.standard_of_a_value(text)
    if role.startswith("density"):
        if unit in ("%", "percent"):
            return "%"
        per_area = _PER_AREA.fullmatch(unit)
        length = _unit_for("x", per_area["length"]) if per_area else ""
        if length:
            return f"cells/{length}²"
    return ""


def _needs_unit(text: str) -> bool:
    """Zero is the same in every unit."""
    return not is_missing(text) and not re.fullmatch(r"0+([.,]0*)?", clean(text))
