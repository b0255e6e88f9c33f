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
_EDGES = re.compile(r"^[ \xa0']+|(?<![ \xa0])[ \xa0]+$", re.M)
_NUMERIC = re.compile(r"[-+−]?[.,]*\d[\d.,]*([eE][-+]?\d+)?|NA|NaN|nan")
LONGEST_NUMBER = 100  # characters


def looks_numeric(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text.strip()))


def has_words(cells: np.ndarray) -> bool:
    """Whether a column holds more than digits, signs and marks. It is quick on a long one."""
    return bool("".join(cells).encode().translate(None, b"0123456789+-.,eE "))


def is_missing(text: str) -> bool:
    return bool(_MISSING.fullmatch(_tidy(text)))


def _grouped(mark: str) -> str:
    """A whole number with this mark between its thousands."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


def parse_numbers(
    columns: Mapping[str, np.ndarray], lines: np.ndarray, delimiter: str, decimal: str | None
) -> dict[str, np.ndarray]:
    """Columns of text as floats. One decimal mark holds for them all."""
    _refuse_long_cells(columns, lines)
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
            mark: first(rf"^(?!{_grouped(mark)}$).*[{mark}]\d+(?:[eE][-+]?\d+)?$") for mark in marks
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
        for name, text in texts.items():
            row = _row_with_thousands(text, decimal, delimiter)
            if row is not None:
                raise ValueError(
                    f"{where(name, row)} may have a mark between thousands, though other numbers "
                    f"have {decimal!r} as their decimal mark. If it is a decimal mark here too, "
                    f"say --decimal {decimal} and if not, write that column without the mark"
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


def _refuse_long_cells(columns: Mapping[str, np.ndarray], lines: np.ndarray) -> None:
    """They are no numbers, and the searches for marks would be slow on them."""
    for name, cells in columns.items():
        lengths = np.fromiter(map(len, cells), int, len(cells))
        for row in np.flatnonzero(lengths > LONGEST_NUMBER):
            if len(text := cells[row].strip()) > LONGEST_NUMBER:
                raise ValueError(
                    f"line {lines[row]}: {text[:20]!r}... under {name!r} is too long for a number"
                )


def _row_with_thousands(text: str, mark: str, delimiter: str) -> int | None:
    """The first row in which the file's decimal mark may group thousands, as in 950, 1.050.

    A spreadsheet formats each column on its own, so another column does not settle this.
    """
    if mark not in text or re.search(rf"^(?!{_grouped(mark)}$).*[.,]", text, re.M):
        return None
    row = text.count("\n", 0, text.index(mark))
    if mark == "." and delimiter == ";":  # Such files come from where points group thousands.
        return row
    whole = [int(digits) for digits in re.findall(r"^[-+]?(\d+)$", text, re.M)]
    before_mark = [int(digits) for digits in re.findall(r"^[-+]?(\d+)[.,]", text, re.M)]
    largest = max(whole, default=0)
    # As thousands, the marked values would carry on from the others. As decimals, they would be
    # far below them: 30 is about halfway to 1,000 on a logarithmic scale.
    if max(*before_mark, 30 * min(before_mark)) < largest < 1000:
        return row
    return None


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
