"""Rows that sum up the others, such as ImageJ's Mean, SD, Min and Max. They are not data."""

import re

import numpy as np
import pandas as pd

from mesa_swap.readers.headings import LONGEST_HEADING, folded
from mesa_swap.readers.numbers import has_words, is_missing

_MOST_ROWS = 10  # Of one summary.
# These can only be the names of statistics.
_SURE = re.compile(
    r"(grand|overall|sub|column|arithmetic)?"
    r"(totals?|sum|summary|means?|averages?|avg|median|minimum|maximum|variance|"
    r"(st|std|stand|standard)(dev|deviation|err|error)[ps]?|std|"
    r"mittel(wert)?|durchschnitt|summe|gesamt|ergebnis|stabw|standardabweichung|"
    r"moyenne|médiane|somme|écarttype|promedio|suma|somma|totale|totaal|gemiddelde)"
    r"(values?|all|ofall|ofcells|sd|sem)?"
)
# These may also name a group or a unit: SD is a strain of rat, and "min" stands for minutes.
_DOUBTFUL = re.compile(r"sd|se|sem|min|max|var|cv|count|range|mode|iqr|ave|av|mw|media|média")
_ALSO_BESIDE_SURE = re.compile(r"n|all|q[13]|(25|50|75)%|(95%)?ci(95)?")


def summary_rows(entries: np.ndarray, *, names_rows: bool, names_groups: bool) -> np.ndarray:
    """Which rows have the name of a statistic in this column.

    Args:
        entries: The column's text.
        names_rows: Whether the column holds ids, replicates, populations or numbers. There even
            a long run of "mean" is a summary.
        names_groups: Whether the user divides the rows by it. There any run of rows is a group.
    """
    if not has_words(entries):
        return np.zeros(len(entries), bool)
    rows = _named_statistics(entries, names_rows, names_groups)
    if not names_rows:
        rows |= _words_below_row_numbers(entries)
    return rows


def _words_below_row_numbers(entries: np.ndarray) -> np.ndarray:
    """The last few rows, if each has a word of its own where the others count 1, 2, 3..."""
    rows = np.zeros(len(entries), bool)
    rows[-_MOST_ROWS:] = [
        text[:1].isalpha() and not is_missing(text) for text in entries[-_MOST_ROWS:]
    ]
    rows = _at_the_end(rows)
    numbers = entries[~rows]
    if len(numbers) > 1 and len(set(entries[rows])) == rows.sum():
        for first in (0, 1):
            if all(text == str(number) for number, text in enumerate(numbers, first)):
                return rows
    return np.zeros(len(entries), bool)


def _named_statistics(entries: np.ndarray, names_rows: bool, names_groups: bool) -> np.ndarray:
    """The rows whose text is the name of a statistic, and not of a group."""
    codes, texts = pd.factorize(entries)
    words = [_bare(text) for text in texts]
    sure = _matching(_SURE, words)[codes]
    doubtful = _matching(_DOUBTFUL, words)[codes]
    if (sure | doubtful).all():  # The column says which statistic each row holds.
        return np.zeros(len(entries), bool)
    repeated = np.isin(codes, codes[1:][codes[1:] == codes[:-1]])
    # A word on successive rows names a group, unless they are a small block below the data.
    starts_early = (sure & repeated)[: len(entries) * 3 // 4].any()
    if not names_rows and (names_groups or starts_early):
        sure &= ~repeated
    if not sure.any():
        alone = np.bincount(codes)[codes] == 1
        return _at_the_end(doubtful & alone)
    doubtful |= _matching(_ALSO_BESIDE_SURE, words)[codes]
    if not names_rows:
        doubtful &= ~repeated
    return sure | doubtful


def _bare(text: str) -> str:
    """A label without its case, punctuation and brackets: "Std. Dev. (n=3)" is "stddev"."""
    if text[-1:].isdigit() and len(text) > 5:  # A quick way past labels such as ID316003.
        return ""
    start = folded(text[:LONGEST_HEADING]).partition("(")[0]
    return re.sub(r"[^\w%]|_", "", start)


def _matching(pattern: re.Pattern[str], words: list[str]) -> np.ndarray:
    return np.array([bool(word and pattern.fullmatch(word)) for word in words])


def _at_the_end(rows: np.ndarray) -> np.ndarray:
    """Those of the rows that no other row follows."""
    return np.logical_and.accumulate(rows[::-1])[::-1]
