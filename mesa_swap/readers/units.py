"""Units of length and time, however they are spelt."""

import re
import unicodedata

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


def agreed_unit(file_unit: str, user_unit: str | None, option: str) -> str:
    """The file's unit, or else the user's. If they differ, the error points to the `option`."""
    if file_unit and user_unit and standard(file_unit) != standard(user_unit):
        raise ValueError(
            f"the file is in {file_unit}, and naming the unit {user_unit} converts nothing: see "
            f"{option}"
        )
    return file_unit or user_unit or "unstated"
