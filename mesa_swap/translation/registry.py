"""The list of what is understood: how the library stands in for Python, NumPy and Mesa."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, get_args

from mesa_swap.translation.values import Shape

MEMBERS: dict[tuple[type, str], Any] = {}
REPLACEMENTS: dict[Any, Any] = {}


@dataclass(eq=False)
class Primitive:
    """A function that writes code. It is given the translator, and then the arguments' values.

    Unless it takes them `whole`, it is run for each of their shapes.
    """

    write: Callable[..., Any]
    whole: bool = False


def primitive(write: Callable[..., Any]) -> Any:
    return Primitive(write)


def whole_primitive(write: Callable[..., Any]) -> Any:
    return Primitive(write, whole=True)


@dataclass(frozen=True)
class Accepts:
    """The values that a stand-in handles as one of its arguments. See `library/arguments.py`."""

    words: str
    test: Callable[[Shape], bool]


def alternatives_of(annotation: object) -> list[Accepts]:
    """All that an annotation such as `Number | Array` accepts. An ordinary type gives none."""
    if isinstance(annotation, Accepts):
        return [annotation]
    return [each for part in get_args(annotation) for each in alternatives_of(part)]


@functools.cache
def accepted_by(function: Callable[..., object]) -> dict[str, Accepts]:
    """What a function of the library accepts, for each argument that says so."""
    accepted = {}
    for name, annotation in function.__annotations__.items():
        if name != "return" and (alternatives := alternatives_of(annotation)):
            accepted[name] = _either(alternatives)
    return accepted


def _either(alternatives: list[Accepts]) -> Accepts:
    return Accepts(
        " or ".join(each.words for each in alternatives),
        lambda shape: any(each.test(shape) for each in alternatives),
    )


class default(property):
    """A property that gives way to an instance's own value."""


def replaces(*originals: Any) -> Callable[[Any], Any]:
    def register(function: Any) -> Any:
        REPLACEMENTS.update(dict.fromkeys(originals, function))
        return function

    return register


def members(*kinds: type) -> Callable[[Any], Any]:
    """Make a class's methods and properties those of these types."""

    def register(holder: Any) -> Any:
        for name, value in vars(holder).items():
            if isinstance(value, Primitive | property) or hasattr(value, "__code__"):
                MEMBERS.update({(kind, name): value for kind in kinds})
        return holder

    return register


def member(kind: type, name: str) -> Any:
    bases = (base for base in kind.__mro__ if base is kind or base not in (int, float))  # enums
    return next((MEMBERS[base, name] for base in bases if (base, name) in MEMBERS), None)


class Record:
    """The base of the library's own values. They are made from their `fields`, and never change."""

    fields: ClassVar[tuple[str, ...]] = ()

    def __init__(self, *values: Any) -> None:
        raise NotImplementedError("only translated code makes one")

    def __init_subclass__(cls) -> None:
        cls.fields = (*cls.fields, *cls.__annotations__)
        members(cls)(cls)
