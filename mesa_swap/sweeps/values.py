"""Arguments in a form that is the same in every process, for seeds and for a sweep's folder."""

import hashlib
import json
import numbers
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Any

import numpy as np


def canonical(value: Any) -> Any:
    """A value as JSON that is the same in every process: 1 and 1.0 alike, classes by name."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, numbers.Real):
        return int(value) if float(value).is_integer() else float(value)  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        return {str(key): canonical(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple | range):
        return [canonical(item) for item in value]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        content = hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()[:16]
        return f"array {value.shape} {content}"
    if isinstance(value, partial):
        return [canonical(value.func), canonical(value.args), canonical(value.keywords)]
    if hasattr(value, "__qualname__"):
        return value.__qualname__
    if is_dataclass(value):
        return {field.name: canonical(getattr(value, field.name)) for field in fields(value)}
    if hasattr(value, "__dict__"):
        return [type(value).__qualname__, canonical(vars(value))]
    raise TypeError(
        f"a sweep cannot derive a seed from {value!r}: use numbers, text, lists, dicts, arrays, "
        "classes or dataclasses"
    )


def is_plain(value: Any) -> bool:
    """Whether `canonical` tells all that there is to this value."""
    if isinstance(value, dict | list | tuple):
        return all(map(is_plain, value.items() if isinstance(value, dict) else value))
    return value is None or isinstance(value, str | range | numbers.Real | np.bool_)


def digest(value: Any) -> bytes:
    return hashlib.sha256(json.dumps(canonical(value)).encode()).digest()
