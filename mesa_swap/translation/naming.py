"""How messages to the user name a value."""

import numpy as np

from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.values import Value

# The user knows our own types by the names of the things that they stand for.
_PYTHONS_NAMES = {
    "InlineGenerator": "generator",
    "Closure": "function",
    "Range": "range",
    "DictView": "dict view",
}


def name_of(value: Value) -> str:
    """Describe a value of one shape, as in "a value of type list"."""
    if value.type is CapturedObject:
        origin = value.detail
        return f"`{origin.name}` ({origin.description})"
    if value.type is np.ndarray:
        _, dimensions, _ = value.detail
        return f"a {dimensions}-dimensional array"
    type_name = value.type.__name__
    return f"a value of type {_PYTHONS_NAMES.get(type_name, type_name)}"
