"""Numbers that carry their unit in each cell, such as 12h, Day 2, 50 µm or 94.1 %."""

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
class Unitless:
    """A column without the units in its cells.

    Attributes:
        cells: The text of the numbers.
        factors: What each number must be multiplied by, to be in `unit`.
        found: The units that the cells had.
    """

    cells: np.ndarray
    factors: np.ndarray
    unit: str
    found: list[str]


def without_units(
    cells: np.ndarray, lines: np.ndarray, role: str, heading: str, stated: str
) -> Unitless | None:
    """Take the units off a column's numbers, or return None if they have none.

    Times in several units are converted. Any other mixture is refused.

    Args:
        role: "time", "x", "y" or a density. Only units that suit it are taken off.
        stated: The unit that the heading gives, or "".
    """
    if not has_words(cells):
        return None
    codes, texts = pd.factorize(cells)
    numbers, own_units = zip(*(_split(text, role) for text in texts), strict=True)
    counts = Counter(filter(None, own_units))
    if not counts:
        return None
    stated = _unit_for(role, stated) or units.standard(stated)
    unit = counts.most_common(1)[0][0]
    if _unit_for(role, stated):
        unit = stated
    factors = np.ones(len(texts))
    for code, (number, own) in enumerate(zip(numbers, own_units, strict=True)):
        if own in units.SECONDS and unit in units.SECONDS:
            factors[code] = units.SECONDS[own] / units.SECONDS[unit]
        elif own != unit and (own or (unit != stated and _needs_unit(number))):
            raise ValueError(
                f"line {lines[np.argmax(codes == code)]}: {texts[code]!r} under {heading!r} is not "
                f"a number in {unit}, which is the column's unit. Write all its values in one unit"
            )
    return Unitless(np.array(numbers, object)[codes], factors[codes], unit, list(counts))


def _split(text: str, role: str) -> tuple[str, str]:
    """A cell's number and its unit. Without a unit that suits the role, the text is left whole."""
    cleaned = clean(text)
    if len(cleaned) <= LONGEST_NUMBER:
        match = _UNIT_AFTER.fullmatch(cleaned) or _UNIT_BEFORE.fullmatch(cleaned)
        if match and (unit := _unit_for(role, match["unit"])):
            return match["number"], unit
    return text, ""


def _unit_for(role: str, text: str) -> str:
    """The standard spelling of a unit, or "" if it is none that this role can have."""
    unit = units.standard(text)
    if role == "time" and unit in units.SECONDS:
        return unit
    if role in ("x", "y") and (units.is_metric(unit) or unit == "pixel"):
        return unit
    if role.startswith("density"):
        if unit in ("%", "percent"):
            return "%"
        per_area = _PER_AREA.fullmatch(unit)
        if per_area and (length := _unit_for("x", per_area["length"])):
            return f"cells/{length}²"
    return ""


def _needs_unit(text: str) -> bool:
    """Zero is the same in every unit."""
    return not is_missing(text) and not re.fullmatch(r"0+([.,]0*)?", clean(text))
