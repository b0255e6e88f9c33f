"""How to make an object again, as pickling would, alike in each version of Python."""

import ast
import copyreg
import itertools
from collections.abc import Callable
from typing import Any

# What `__reduce__` returns: a function and its arguments, perhaps followed by a state, the items
# of a list and the items of a dict.
Reduction = tuple[Any, ...]
Recipe = Reduction | str  # A string is the name of a global.

_PICKLE_PROTOCOL = 4  # It is fixed, because the default changes between versions of Python.


def recipe_of(value: object) -> Recipe:
    """What pickling would store of this object."""
    if type(value) is itertools.count:
        return counter_recipe(value)
    reduce = copyreg.dispatch_table.get(type(value))
    if reduce is not None:
        return reduce(value)
    return value.__reduce_ex__(_PICKLE_PROTOCOL)


def counter_recipe(counter: object) -> tuple[Callable[..., object], tuple[object, ...]]:
    """The reduction of an `itertools.count`, from its `repr`, as Python 3.14 cannot pickle one."""
    inside_the_brackets = repr(counter).removeprefix("count(").removesuffix(")")
    return itertools.count, ast.literal_eval(f"({inside_the_brackets},)")
