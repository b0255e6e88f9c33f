"""How to make an object again, as pickling would, alike in each version of Python."""

import ast
import copyreg
import itertools
from collections.abc import Callable

# A function and its arguments, perhaps followed by a state and items; or the name of a global.
Recipe = tuple[object, ...] | str


def recipe_of(value: object) -> Recipe:
    """What pickling would store of this object."""
    if type(value) is itertools.count:
        return counter_recipe(value)
    reduce = copyreg.dispatch_table.get(type(value))
    if reduce is not None:
        return reduce(value)
    return value.__reduce_ex__(4)


def counter_recipe(counter: object) -> tuple[Callable[..., object], tuple[object, ...]]:
    """Python 3.14 neither pickles nor copies an `itertools.count`, but its `repr` tells all."""
    inside_the_brackets = repr(counter).removeprefix("count(").removesuffix(")")
    return itertools.count, ast.literal_eval(f"({inside_the_brackets},)")
