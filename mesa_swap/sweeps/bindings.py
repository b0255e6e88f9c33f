"""Giving variables other values for the length of a block."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

UNSET = object()  # the value of a variable that does not exist
# What holds a variable (a dict, class, function or closure's cell), its name there, and a value.
Binding = tuple[object, str, object]


def value_of(owner: object, name: str) -> object:
    """The value of a variable, or `UNSET`."""
    if isinstance(owner, dict):
        return owner.get(name, UNSET)
    if isinstance(owner, type):
        return vars(owner).get(name, UNSET)
    try:
        return getattr(owner, name)
    except ValueError:  # a closure's cell that is not assigned yet
        return UNSET


def _assign(owner: object, name: str, value: object) -> None:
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


@contextmanager
def bound(bindings: Sequence[Binding]) -> Iterator[None]:
    """Assign these values, and afterwards put back what the variables held before."""
    before = [(owner, name, value_of(owner, name)) for owner, name, _ in bindings]
    try:
        for binding in bindings:
            _assign(*binding)
        yield
    finally:
        for binding in before:
            _assign(*binding)
