"""Checks of user input. Each names the argument that it refuses."""

import difflib
import math
import numbers
import secrets
from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any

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


def mask(name: str, mask: Any, shape: tuple[int, ...]) -> np.ndarray:
    mask = np.asarray(mask)
    if mask.shape != shape:
        raise ValueError(f"{name} has shape {mask.shape}, but the lattice [x, y] has {shape}")
    if mask.dtype != bool and not np.isin(mask, (0, 1)).all():
        raise ValueError(f"{name} must hold only True and False")
    return mask.astype(bool)


def choose_seed(rng: Any, seed: Any) -> int:
    """One integer that repeats the run, from either of the names under which Mesa passes it."""
    if rng is not None and seed is not None:
        raise ValueError(f"give rng or seed, not both (rng={rng!r}, seed={seed!r})")
    given = seed if rng is None else rng
    if given is None:
        return secrets.randbits(53)  # It survives a table of floats.
    if isinstance(given, str) and given.strip().isdecimal():  # from a text box
        given = int(given)
    given = whole("the seed", given) if isinstance(given, numbers.Real | str) else given
    if isinstance(given, int) and given < 2**63:
        return given
    return int(np.random.default_rng(given).integers(2**53))


class UnknownNameError(ValueError):
    """Its `args` are the kind of name, the name that was given, and the choices."""

    def __str__(self) -> str:
        kind, name, choices = self.args
        folded = {choice.lower(): choice for choice in choices}
        nearest = difflib.get_close_matches(str(name).lower(), folded, n=1)
        hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
        return f"unknown {kind} {name!r}.{hint} Known: {', '.join(choices) or 'none'}"


def known(kind: str, name: object, choices: Iterable[str]) -> str:
    """Return `name` if it is one of `choices`; otherwise point to the nearest."""
    choices = list(choices)
    if isinstance(name, str) and name in choices:
        return name
    raise UnknownNameError(kind, name, choices)


def setting(name: str, check: Callable[[str, Any], Any], doc: str, optional: bool = False) -> Any:
    """A property that is checked when it is assigned."""

    def assign(owner: Any, value: Any) -> None:
        setattr(owner, f"_{name}", None if optional and value is None else check(name, value))

    return property(attrgetter(f"_{name}"), assign, doc=doc)
