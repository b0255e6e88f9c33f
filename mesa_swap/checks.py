"""Checks of user input. Each names the argument that it refuses."""

import difflib
import math
import numbers
from collections.abc import Iterable

import numpy as np

MAX_RATE = 1e12


def number(name: str, value: object, low: float = 0.0, high: float = math.inf) -> float:
    """Return `value` as a finite float from `low` to `high`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not (math.isfinite(value) and low <= float(value) <= high):
        if high < math.inf:
            wanted = f"between {low:g} and {high:g}"
        else:
            wanted = f"finite and at least {low:g}" if low > -math.inf else "finite"
        raise ValueError(f"{name} must be {wanted}, not {value}")
    return float(value)


def probability(name: str, value: object) -> float:
    return number(name, value, 0, 1)


def rate(name: str, value: object) -> float:
    return number(name, value, 0, MAX_RATE)


def positive(name: str, value: object) -> float:
    checked = number(name, value, -math.inf)
    if checked <= 0:
        raise ValueError(f"{name} must be greater than 0, not {value}")
    return checked


def whole(name: str, value: object, low: int = 0) -> int:
    """Return `value` as an int of at least `low`. Sliders send 3.0 for 3, so that passes."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if int(value) < low:
        raise ValueError(f"{name} must be at least {low}, not {value}")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def known(kind: str, name: object, choices: Iterable[str]) -> str:
    """Return `name` if it is one of `choices`; otherwise point to the nearest."""
    choices = list(choices)
    if isinstance(name, str) and name in choices:
        return name
    folded = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), folded, n=1)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    raise ValueError(f"unknown {kind} {name!r}.{hint} Known: {', '.join(choices) or 'none'}")
