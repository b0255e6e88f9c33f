"""Numbers as they are written in different countries. What could be read two ways is refused."""

import re
from collections.abc import Mapping

import numpy as np

# As in #DIV/0!, #NAME? and #N/A, in the spreadsheet's language.
_ERROR = r"#[^\s\d#][^\s]*[!?]|#n/[abd]|#nv|err:\d{3}"
ERROR_CELL = re.compile(f"^(?:{_ERROR})$", re.I | re.M)
_MISSING = re.compile(rf"^(?:|na|n/a|nan|none|null|-|–|\.|{_ERROR})$", re.I | re.M)
_TIDY = str.maketrans({"−": "-", **dict.fromkeys("\t\u200b\ufeff")})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_EDGES = re.compile(r"^[ \xa0']+|[ \xa0]+$", re.M)


def looks_numeric(text: str) -> bool:
    return bool(re.fullmatch(r"[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?|NA|NaN|nan", text.strip()))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(_tidy(text)))


def _grouped(mark: str) -> str:
    """A whole number with this mark between its thousands."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


def parse_numbers(
    columns: Mapping[str, np.ndarray], lines: np.ndarray, delimiter: str, decimal: str | None
) -> dict[str, np.ndarray]:
    """Columns of text as floats. One decimal mark holds for them all."""
    texts = {name: _tidy("\n".join(cells)) for name, cells in columns.items()}

    def where(name: str, row: int) -> str:
        return f"line {lines[row]}: {columns[name][row]!r} under {name!r}"

    def first(pattern: str) -> str | None:
        for name, text in texts.items():
            if match := re.search(pattern, text, re.M):
                return where(name, text.count("\n", 0, match.start()))
        return None

    if decimal not in (None, ".", ","):
        raise ValueError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    marks = {mark for mark in ".," if any(mark in text for text in texts.values())}
    if decimal is None:
        # A mark is surely decimal where it is the last one, and does not group thousands.
        sure = {
            mark: first(rf"^(?!{_grouped(mark)}$).*\d*[{mark}]\d+(?:[eE][-+]?\d+)?$")
            for mark in marks
        }
        sure = {mark: place for mark, place in sure.items() if place}
        if len(sure) == 2:
            raise ValueError(f"{sure[',']} has a decimal comma, but {sure['.']} a decimal point")
        # Where semicolons part the fields, even a point before three digits may group thousands.
        plain = not marks or (marks == {"."} and delimiter != ";")
        decimal = next(iter(sure), "." if plain else None)
        if decimal is None:
            raise ValueError(
                f"{first('[.,]')} may hold a decimal mark or a mark between thousands. Say which "
                "is the decimal mark, with --decimal . or --decimal ,"
            )
    thousands = ".,".replace(decimal, "")
    if thousands in marks and (
        place := first(rf"^(?!{_grouped(thousands)}(?:[{decimal}]\d*)?$).*\d.*[{thousands}]")
    ):
        raise ValueError(f"{place} is not a number with the decimal mark {decimal!r}")
    parsed = {}
    for name, text in texts.items():
        cells = _MISSING.sub("nan", text).replace(thousands, "").replace(decimal, ".").split("\n")
        try:
            parsed[name] = np.array(cells, float)
            wrong = np.flatnonzero(np.isinf(parsed[name]) | ("_" in text))
        except ValueError:
            wrong = np.array([next(row for row, cell in enumerate(cells) if not _is_float(cell))])
        if len(wrong):
            raise ValueError(f"{where(name, wrong[0])} is not a finite number")
    return parsed


def _tidy(text: str) -> str:
    if not text.isascii() or any(character in text for character in " '\t"):
        text = _EDGES.sub("", _SPACED_THOUSANDS.sub("", text.translate(_TIDY)))
    return text


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
