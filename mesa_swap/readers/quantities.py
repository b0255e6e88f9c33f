"""What the heading of a time course's column says: its quantity, its unit and its replicate."""

import re
from dataclasses import dataclass

from mesa_swap.readers import units
from mesa_swap.readers.headings import LONGEST_HEADING
from mesa_swap.readers.wide_profiles import REPLICATE

# The words for each quantity. The first that matches is taken, so "area confluence" is no area.
QUANTITIES = {
    "confluence": re.compile(r"\b(area )?confluen(ce|cy)( area)?\b"),
    "width": re.compile(r"\bwidths?\b"),
    "area": re.compile(r"\bareas?\b"),
    "count": re.compile(r"\b(counts?|cell (numbers?|no)|(number|no|num|n) (of )?cells|cells)\b"),
}
# Words that add nothing to a quantity. Any other may change its meaning, as in "log count".
_PLAIN_WORDS = {
    "confluence": {"cell", "cells", "phase", "object"},
    "width": {"wound", "scratch", "gap"},
    "area": {"wound", "scratch", "gap", "open"},
    "count": {"cell", "cells", "nuclei", "nuclear", "object", "phase", "total"},
}
_MEAN_WORDS = {"mean", "average", "avg", "median"}
_EMPTY_WORDS = {"of", "the", "in", "value", *_MEAN_WORDS}
_CLOSURE = re.compile(r"\b(clos(ure|ed|ing)|healed|rwd|wound (density|confluen(ce|cy)))\b")
_SPREAD = re.compile(r"\b(sd|se|sem|std|stde?v|stderr|err|error|dev|deviation|variance|ci|cv)\b")
_WELL = re.compile(r"(?<![A-Za-z\d])[A-P](0?[1-9]|1\d|2[0-4])(?![A-Za-z\d])")
_BRACKETS = re.compile(r"[(\[\uff08]([^()\[\]]*)[)\]\uff09]")
# A bracket with one of these scales the values, as in (x1000) and (per mm²), so it is their unit.
_SCALE = re.compile(
    r"\d|/|\b(per\b|thousand|million|fraction|inch|log|norm|rel|fold|a\.?u\b)", re.I
)
_PERCENT = re.compile(r"%|(?<![a-z])(percent(age)?|pct)(?![a-z])", re.I)


@dataclass
class ValueHeading:
    """What a heading says of the values under it.

    Attributes:
        text: The heading itself.
        quantity: The key of `QUANTITIES` that it names, or "".
        unit: Its unit, or "".
        replicate: The well or replicate that it names, or "".
        label: Its other words, such as "control" or "log", or "".
        is_closure: Whether it names a measure of how far a wound has closed.
        is_spread: Whether it names a standard error or the like.
        is_mean: Whether it names an average.
    """

    text: str
    quantity: str
    unit: str
    replicate: str
    label: str
    is_closure: bool
    is_spread: bool
    is_mean: bool


def parse_heading(heading: str) -> ValueHeading:
    """Take apart a heading such as "Wound width (µm)", "count_rep2" or "A1 (Std Err)"."""
    text = heading[:LONGEST_HEADING]
    replicate = ""
    match = _WELL.search(text) or REPLICATE.search(text)
    if match:
        replicate = match[0]
        text = f"{text[: match.start()]} {text[match.end() :]}"
    text, unit = _cut_unit(text)

    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|\d)", " ", text)  # As in WoundWidth and width2.
    words = " ".join(re.findall(r"\d+[.,]\d+|[^\W_]+|[+-](?!\w)", spaced.lower()))
    quantity = next((name for name, names in QUANTITIES.items() if names.search(words)), "")
    rest = QUANTITIES[quantity].sub("", words) if quantity else words
    plain = _EMPTY_WORDS | _PLAIN_WORDS.get(quantity, set())
    return ValueHeading(
        text=heading,
        quantity=quantity,
        unit=unit,
        replicate=replicate,
        label=" ".join(word for word in rest.split() if word not in plain),
        is_closure=bool(_CLOSURE.search(words)),
        is_spread=bool(_SPREAD.search(words)),
        is_mean=not _MEAN_WORDS.isdisjoint(words.split()),
    )


def _cut_unit(text: str) -> tuple[str, str]:
    """The text without its unit, which is in brackets, is a percentage, or is the last word."""
    for bracket in _BRACKETS.finditer(text):
        inside = bracket[1].strip()
        if units.of_a_value(inside) or _SCALE.search(inside):
            return text.replace(bracket[0], " "), units.of_a_value(inside) or inside
    if _PERCENT.search(text):
        return _PERCENT.sub(" ", text), "%"
    *start, last_word = re.split(r"[ _/]", text.strip())
    if start and units.of_a_value(last_word):
        return " ".join(start), units.of_a_value(last_word)
    return text, ""
