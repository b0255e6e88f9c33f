"""The nearest right form of a mistyped command."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import Any

import typer

from mesa_swap.utilities.checks import UnknownNameError

_NUMBER = r"\s*(-?(?:\d+\.?\d*|\.\d+))\s*"


def for_stray_word(word: str) -> str:
    """What to add to the error about a word that belongs to no option."""
    if word.lower() in ("true", "false", "yes", "no"):
        return f". A flag such as --gif takes no value: leave out {word!r}"
    if found := re.fullmatch(r"-?([A-Za-z][\w.-]*)=(.*)|-([A-Za-z][\w.-]*)", word):
        return f". An option has two hyphens: --{found[1] or found[3]} {found[2] or 'VALUE'}"
    if re.match(_NUMBER, word):
        return ". To give several values, join them with commas: sweep --vary rho=0,0.5,1"
    return ""


@contextmanager
def for_values(context: typer.Context, given: dict[str, Any]) -> Iterator[None]:
    """If the model refuses these arguments, add what may have been meant."""
    try:
        yield
    except UnknownNameError as error:
        kind, name, _ = error.args
        options = [name for each in context.command.params for name in each.opts if name[0] == "-"]
        option = f"--{name}".replace("_", "-") if kind == "parameter" else ""
        if option == "--vary":
            raise ValueError("--vary is an option of `mesa-swap sweep`") from None
        if near := difflib.get_close_matches(option, options, 1, 0.75):
            raise ValueError(f"unknown option {option}. Did you mean {near[0]}?") from None
        raise
    except (ValueError, TypeError) as error:
        for name, value in given.items():
            refused = isinstance(value, str) and repr(value) in str(error)
            if hint := refused and _as_list(name, value):
                error.add_note(hint)
        raise


def _as_list(name: str, value: str) -> str:
    if found := re.fullmatch(f"{_NUMBER}:{_NUMBER}:{_NUMBER}", value):
        start, stop, step = map(Decimal, found.groups())
        if step > 0 and 0 <= (count := (stop - start) // step) <= 50:
            values = ",".join(f"{float(start + k * step):g}" for k in range(int(count) + 1))
            return f"Ranges are not read. List the values: sweep --vary {name}={values}"
    if re.search(r"\d[,:\s]|\.\.|[][()]", value):
        return f"Write numbers as 0.5, and list several as: sweep --vary {name}=0,0.5,1"
    return ""
