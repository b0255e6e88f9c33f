"""What a cell class overrides."""

from collections.abc import Iterable
from typing import Generic

from mesa_swap.agents import HOOKS, RULES, Cell, rule_of
from mesa_swap.species import Species

# Taken at import, so that a patch of `Cell` itself counts as an override too.
_ORIGINAL = {name: getattr(Cell, name) for name in (*RULES, *HOOKS, "__init__", "remove", "step")}


def cell_classes(species: Iterable[Species]) -> list[type[Cell]]:
    """The classes of these species, in order and without repeats."""
    return list(dict.fromkeys(each.cell for each in species))


def overrides(cell_class: type[Cell], method: str) -> bool:
    """Whether the class replaces this rule, hook or other method of `Cell`."""
    return rule_of(cell_class, method) is not _ORIGINAL[method]


def has_a_constructor(cell_class: type[Cell]) -> bool:
    """Whether making a cell runs any `__init__` of the user's, even that of a mixin."""
    if overrides(cell_class, "__init__"):
        return True
    mixins = [base for base in bases(cell_class) if base not in (Cell, Generic)]
    return any("__init__" in vars(mixin) for mixin in mixins)


def is_local(cell_class: type[Cell], rule: str) -> bool:
    """Whether this very method is marked `@local`. A wrapper that copied the mark is not."""
    method = rule_of(cell_class, rule)
    return getattr(method, "local", None) is method


def bases(cls: type) -> list[type]:
    """The class and its bases, without `object` and Mesa's classes."""
    return [base for base in cls.__mro__ if base is not object and package_of_class(base) != "mesa"]


def package_of_class(cls: type) -> str:
    """The name of the top-level package that defines a class."""
    return cls.__module__.partition(".")[0]
