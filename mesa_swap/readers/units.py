"""Units of length and time, however they are spelt."""

import re
import unicodedata

import pandas as pd

from mesa_swap.utilities import checks

_METRE = r"[ -]?(?:m|met(?:er|re)s?)"
# Another code page turns µ into Âµ, ? or the like, and ImageJ may write it as an escape.
_MICRO = r"u|µ|μ|mu|mi[ck]ro|[âî][µμ¼]|î1\u20444|¬μ|\?|\ufffd|\\u00b5|\\u03bc"
_LENGTHS = {
    "µm": rf"(?:{_MICRO}){_METRE}s?|mi[ck]rons?|μ|µ",
    "mm": rf"(?:m|milli){_METRE}",
    "nm": rf"(?:n|nano){_METRE}",
    "cm": rf"(?:c|centi){_METRE}",
    "m": _METRE,
}
_TIMES = {
    "ms": r"ms|msecs?|milliseconds?",
    "s": r"s|secs?|seconds?",
    "min": r"mins?|minutes?",
    "h": r"h|hrs?|hours?",
    "d": r"d|days?",
}
# The length of each unit of time, in seconds.
SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_SPELLINGS = _LENGTHS | _TIMES | {"pixel": r"px|pix|pixels?", "frame": r"frames?"}
TIME_UNITS = "|".join(_TIMES.values())
# The units that are beyond doubt at the end of a heading, without brackets.
SUFFIXES = (
    rf"(?:{_MICRO}|milli|nano|centi){_METRE}|mi[ck]rons?|mm|nm|cm|met(?:er|re)s?|px|pixels?|"
    r"ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|days?"
)


def standard(unit: str) -> str:
    """One spelling for each unit. One that is not known stays, in lower case."""
    unit = unicodedata.normalize("NFKC", unit).lower().strip(" .").removeprefix("in ")
    for name, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, unit):
            return name
    return unit


def is_metric(unit: str) -> bool:
    """Whether this is the metre, or a part of it such as the micron."""
    return standard(unit) in _LENGTHS


def of_a_value(text: str) -> str:
    """The unit of a time course: "%", a length as it is spelt, or that with "²". Otherwise ""."""
    text = text.strip()
    if standard(text) in ("%", "percent", "percentage", "pct"):
        return "%"
    squared = re.fullmatch(r"(.+?) ?(?:\^?2|Â?²)|(?:sq\.?|square) (.+)", text)
    length = (squared[1] or squared[2]) if squared else text
    if not is_metric(length) and standard(length) != "pixel":
        return ""
    return f"{length}²" if squared else length


def standard_of_a_value(text: str) -> str:
    """What `of_a_value` gives, in one spelling."""
    unit = of_a_value(text)
    if unit.endswith("²"):
        return standard(unit.removesuffix("²")) + "²"
    return standard(unit)


def agreed_unit(file_unit: str, user_unit: str | None, option: str) -> str:
    """The file's unit, or else the user's. If they differ, the error points to the `option`."""
    if file_unit and user_unit and standard(file_unit) != standard(user_unit):
        raise ValueError(
            f"the file is in {file_unit}, and naming the unit {user_unit} converts nothing: see "
            f"{option}"
        )
    return file_unit or user_unit or "unstated"


def apply_pixel_size(
    points: pd.DataFrame,
    unit: str,
    pixel_size: float | None,
    user_unit: str | None,
    notes: list[str],
) -> str:
    """Multiply x and y by the user's pixel size, if there is one, and return their unit."""
    if pixel_size is None:
        return agreed_unit(unit, user_unit, "--pixel-size")
    if is_metric(unit):
        raise ValueError(
            f"the file is already calibrated, in {unit}, so a pixel size would scale it twice. "
            "Leave out --pixel-size"
        )
    if standard(unit) not in ("", "pixel"):
        notes.append(f"The file is in {unit}, not in pixels: the pixel size was applied to those.")
    points[["x", "y"]] *= checks.positive("pixel_size", pixel_size)
    return user_unit or "unstated"
