"""Numbers as they are written in different countries. What could be read two ways is refused."""

import re
from collections.abc import Mapping

import numpy as np

LONGEST_NUMBER = 100  # In characters.

# As in #DIV/0!, #NAME? and #N/A, in the spreadsheet's language.
_ERROR = r"#[^\s\d#][^\s]*[!?]|#n/[abd]|#nv|err:\d{3}"
SPREADSHEET_ERROR = re.compile(f"^(?:{_ERROR})$", re.I | re.M)
_MISSING = re.compile(rf"^(?:|na|n/a|nan|none|null|-|–|\.|{_ERROR})$", re.I | re.M)
_NUMERIC = re.compile(r"[-+−]?[.,]*\d[\d.,]*([eE][-+]?\d+)?|NA|NaN|nan")

_PLAIN_CHARACTERS = str.maketrans({"−": "-", "\t": None, "\u200b": None, "\ufeff": None})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \xa0\u202f\u2009'\u2019](?=\d{3}(?!\d))")
_PADDING = re.compile(r"^[ \xa0']+|(?<![ \xa0])[ \xa0]+$", re.M)


def looks_numeric(text: str) -> bool:
    """Whether an entry could be a number, with either decimal mark. NA and NaN count."""
    return bool(_NUMERIC.fullmatch(text.strip()))


def has_words(entries: np.ndarray) -> bool:
    """Whether a column holds more than digits, signs and marks. It is quick on a long one."""
    return bool("".join(entries).encode().translate(None, b"0123456789+-.,eE "))


def is_missing(text: str) -> bool:
    """Whether an entry is empty, a word such as NA, or a spreadsheet's error."""
    return bool(_MISSING.fullmatch(_tidy(text)))


def parse_numbers(
    columns: Mapping[str, np.ndarray], lines: np.ndarray, delimiter: str, decimal: str | None
) -> dict[str, np.ndarray]:
    """Columns of text as floats, with NaN for missing values. One decimal mark holds for them all.

    Args:
        columns: The entries under each heading.
        lines: The line of each row, for errors.
        delimiter: The file's, which hints at the country that it comes from.
        decimal: The decimal mark, or None to infer it.
    """
    _refuse_long_entries(columns, lines)
    if decimal not in (None, ".", ","):
        raise ValueError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    text = _ColumnTexts(columns, lines)
    if decimal is None:
        decimal = _infer_decimal_mark(text, delimiter)
        _refuse_if_mark_may_group_thousands(text, decimal, delimiter)
    thousands = "," if decimal == "." else "."
    if text.contains(thousands):
        well_grouped = rf"{_grouped(thousands)}(?:[{decimal}]\d*)?$"
        misplaced = text.first_match(rf"^(?!{well_grouped}).*\d.*[{thousands}]")
        if misplaced:
            raise ValueError(f"{misplaced} is not a number with the decimal mark {decimal!r}")
    return {heading: _floats(text, heading, decimal, thousands) for heading in columns}


class _ColumnTexts:
    """Each column as one text with an entry on each line, which is far quicker to search."""

    def __init__(self, columns: Mapping[str, np.ndarray], lines: np.ndarray) -> None:
        self._columns = columns
        self._lines = lines
        self.by_heading = {name: _tidy("\n".join(entries)) for name, entries in columns.items()}

    def contains(self, mark: str) -> bool:
        return any(mark in text for text in self.by_heading.values())

    def describe(self, heading: str, row: int) -> str:
        """An entry and where it stands, for an error."""
        return f"line {self._lines[row]}: {self._columns[heading][row]!r} under {heading!r}"

    def first_match(self, pattern: str) -> str | None:
        """Describe the first entry that matches, if any does."""
        for heading, text in self.by_heading.items():
            match = re.search(pattern, text, re.M)
            if match:
                return self.describe(heading, row=text.count("\n", 0, match.start()))
        return None


def _grouped(mark: str) -> str:
    """The pattern of a whole number with this mark between its thousands."""
    return rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+"


def _entry_with_decimal_mark(text: _ColumnTexts, mark: str) -> str | None:
    """Describe an entry in which this mark is the last one, and cannot group thousands."""
    if not text.contains(mark):
        return None
    return text.first_match(rf"^(?!{_grouped(mark)}$).*[{mark}]\d+(?:[eE][-+]?\d+)?$")


def _infer_decimal_mark(text: _ColumnTexts, delimiter: str) -> str:
    with_point = _entry_with_decimal_mark(text, ".")
    with_comma = _entry_with_decimal_mark(text, ",")
    if with_point and with_comma:
        raise ValueError(f"{with_comma} has a decimal comma, but {with_point} a decimal point")
    if with_point:
        return "."
    if with_comma:
        return ","
    # Where semicolons separate the entries, even a point before three digits may group thousands.
    if text.contains(",") or (text.contains(".") and delimiter == ";"):
        raise ValueError(
            f"{text.first_match('[.,]')} may hold a decimal mark or a mark between thousands. Say "
            "which is the decimal mark, with --decimal . or --decimal ,"
        )
    return "."


def _refuse_if_mark_may_group_thousands(text: _ColumnTexts, decimal: str, delimiter: str) -> None:
    """A spreadsheet formats each column on its own, so one column does not settle another."""
    for heading, column in text.by_heading.items():
        row = _row_with_thousands(column, decimal, delimiter)
        if row is not None:
            raise ValueError(
                f"{text.describe(heading, row)} may have a mark between thousands, though other "
                f"numbers have {decimal!r} as their decimal mark. If it is a decimal mark here "
                f"too, say --decimal {decimal} and if not, write that column without the mark"
            )


def _row_with_thousands(column: str, mark: str, delimiter: str) -> int | None:
    """The first row in which the file's decimal mark may group thousands, as in 950, 1.050."""
    if mark not in column or re.search(rf"^(?!{_grouped(mark)}$).*[.,]", column, re.M):
        return None
    row = column.count("\n", 0, column.index(mark))
    if mark == "." and delimiter == ";":  # Such files come from where points group thousands.
        return row
    unmarked = [int(digits) for digits in re.findall(r"^[-+]?(\d+)$", column, re.M)]
    before_mark = [int(digits) for digits in re.findall(r"^[-+]?(\d+)[.,]", column, re.M)]
    largest = max(unmarked, default=0)
    # As thousands, the marked values would carry on from the others. As decimals, they would be
    # far below them: 30 is about halfway to 1,000 on a logarithmic scale.
    if max(*before_mark, 30 * min(before_mark)) < largest < 1000:
        return row
    return None


def _floats(text: _ColumnTexts, heading: str, decimal: str, thousands: str) -> np.ndarray:
    column = text.by_heading[heading]
    entries = _MISSING.sub("nan", column).replace(thousands, "").replace(decimal, ".").split("\n")
    try:
        values = np.array(entries, float)
    except ValueError:
        wrong_row = next(row for row, entry in enumerate(entries) if not _is_float(entry))
    else:
        is_wrong = np.isinf(values)
        if "_" in column:  # Python reads 1_000 as 1000.
            is_wrong |= np.array(["_" in entry for entry in entries])
        if not is_wrong.any():
            return values
        wrong_row = int(np.argmax(is_wrong))
    raise ValueError(f"{text.describe(heading, wrong_row)} is not a finite number")


def _refuse_long_entries(columns: Mapping[str, np.ndarray], lines: np.ndarray) -> None:
    """They are no numbers, and the searches for marks would be slow on them."""
    for heading, entries in columns.items():
        lengths = np.fromiter(map(len, entries), int, len(entries))
        for row in np.flatnonzero(lengths > LONGEST_NUMBER):
            text = entries[row].strip()
            if len(text) > LONGEST_NUMBER:
                raise ValueError(
                    f"line {lines[row]}: {text[:20]!r}... under {heading!r} is too long for a "
                    "number"
                )


def _tidy(text: str) -> str:
    """Remove padding, invisible characters, and spaces or apostrophes between thousands."""
    if text.isascii() and not any(character in text for character in " '\t"):
        return text
    text = text.translate(_PLAIN_CHARACTERS)
    text = _SPACED_THOUSANDS.sub("", text)
    return _PADDING.sub("", text)


def _is_float(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
