"""How a fingerprint takes in an object that is neither plain data nor a definition."""

from __future__ import annotations

import functools
import random
import types
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.inspection import names
from mesa_swap.inspection.definitions import add_library_member
from mesa_swap.inspection.origins import FOREIGN, USERS, home_of, package_of
from mesa_swap.inspection.recipes import Reduction, recipe_of

if TYPE_CHECKING:
    from mesa_swap.inspection.fingerprint import Fingerprint

GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)


def visit_object(fingerprint: Fingerprint, value: object) -> None:
    """Take in a generator, a running model, something that wraps a function, or any instance."""
    cls = type(value)
    if isinstance(value, GENERATORS):
        fingerprint.add_impurity("randomness")
    elif isinstance(value, names.RUN_STATE):
        fingerprint.add_impurity("a running model or agent, and not through self")
        fingerprint.unknown.append(f"a running {cls.__name__}")
        fingerprint.visit(cls)
    elif type(value) is property:
        fingerprint.visit((value.fget, value.fset))
    elif type(value) is types.MethodType:
        fingerprint.visit((value.__func__, value.__self__))
    elif type(value) is functools.cached_property:
        fingerprint.visit(value.func)
    elif fingerprint.origin(home_of(cls)) != USERS and hasattr(value, "__wrapped__"):
        fingerprint.visit((cls, value.__wrapped__))
        _note_if_it_remembers(fingerprint, value)
    else:
        _visit_instance(fingerprint, value)


def _note_if_it_remembers(fingerprint: Fingerprint, wrapper: object) -> None:
    """A cache, or a function that Numba compiled, goes on with the values of its first call."""
    remembers = hasattr(wrapper, "cache_clear") or hasattr(wrapper, "recompile")
    if remembers and not fingerprint.whole_run:
        name = getattr(wrapper, "__name__")  # noqa: B009 (Any error makes the wrapper opaque.)
        fingerprint.unknown.append(f"what {name} remembers")


def _visit_instance(fingerprint: Fingerprint, value: object) -> None:
    """Take an object to be what pickling would make it from."""
    cls = type(value)
    origin = fingerprint.origin(home_of(cls))
    if origin == FOREIGN:
        fingerprint.add_opaque(value, f"a {cls.__name__}")
        return
    if origin == USERS:  # Its `__getstate__` may leave out attributes that its methods read.
        attributes = getattr(value, "__dict__", {})
        fingerprint.visit((cls, tuple(sorted(attributes.items()))))

    recipe = recipe_of(value)
    if not isinstance(recipe, str):
        _visit_reduction(fingerprint, cls, recipe)
    elif recipe.replace(".", "").isidentifier():  # the name of a global, such as a built-in
        module = getattr(value, "__module__", None) or cls.__module__
        add_library_member(fingerprint, str(module), recipe)
    else:
        fingerprint.add_opaque(value, recipe)


def _visit_reduction(fingerprint: Fingerprint, cls: type, reduction: Reduction) -> None:
    impurities_before = len(fingerprint.impurities)
    fingerprint.visit(_ingredients(reduction))

    package = package_of(home_of(cls))
    if package in ("scipy", "mesa"):  # Their objects hold generators and models, used or not.
        del fingerprint.impurities[impurities_before:]
    is_observable = package == "mesa" and hasattr(cls, "__get__")
    if is_observable:  # It keeps its value under a name that it makes up.
        names.note_reflection(fingerprint)


def _ingredients(reduction: Reduction) -> tuple[object, ...]:
    """The parts of a reduction, in a form that is the same in every process."""
    maker, *rest = reduction
    arguments_and_state = rest[:2]
    item_iterators = rest[2:4]  # those of a list, and those of a dict

    ingredients: list[object] = []
    if maker is not getattr:  # So a built-in method is pickled, which is no case of reflection.
        ingredients.append(maker)
    for part in arguments_and_state:
        if type(part) is dict:
            ingredients.append(sorted(part.items(), key=lambda item: str(item[0])))
        else:
            ingredients.append(part)
    for items in item_iterators:
        ingredients.append(tuple(items) if items else ())
    return tuple(ingredients)
