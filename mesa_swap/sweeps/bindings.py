"""Giving variables other values for the length of a `with` block."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

UNSET = object()  # The value of a variable that does not exist.


class VariableBinding(NamedTuple):
    """A value for a variable.

    Attributes:
        owner: What holds the variable: a dict such as a module's globals, a class, a function, or
            one of a closure's `types.CellType` objects.
        name: The variable's key in a dict, or else its attribute name.
        value: Its value, or `UNSET` to delete it.
    """

    owner: object
    name: str
    value: object


def value_of(owner: object, name: str) -> object:
    """Return the value of a variable, or `UNSET`. What a class only inherits counts as unset."""
    if isinstance(owner, dict):
        return owner.get(name, UNSET)
    if isinstance(owner, type):
        return vars(owner).get(name, UNSET)
    try:
        return getattr(owner, name)
    except ValueError:  # A closure's variable that is not assigned yet.
        return UNSET


def current_binding(owner: object, name: str) -> VariableBinding:
    """Return the binding that would give a variable the value that it has now."""
    return VariableBinding(owner, name, value_of(owner, name))


@contextmanager
def bound(bindings: Sequence[VariableBinding]) -> Iterator[None]:
    """Assign these values, and after the block put back what the variables held before."""
    before = [current_binding(binding.owner, binding.name) for binding in bindings]
    try:
        for binding in bindings:
            _assign(binding)
        yield
    finally:
        for binding in before:
            _assign(binding)


def _assign(binding: VariableBinding) -> None:
    owner, name, value = binding
    if value_of(owner, name) is value:
        return
    if isinstance(owner, dict):
        if value is UNSET:
            del owner[name]
        else:
            owner[name] = value
    elif value is UNSET:
        delattr(owner, name)
    else:
        setattr(owner, name, value)
