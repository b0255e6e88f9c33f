"""The registry of stand-ins: what is translated in place of Python's, NumPy's and Mesa's own code.

A *stand-in* is registered with `@replaces(function)`, or as a method of a class that has
`@members(some_type)`. It is one of two things:

- a plain Python function in `library/`, which is translated like the user's own code;
- a *primitive*, which runs during translation and writes LLVM code itself.

Besides Python's special methods, the translator looks for these members of a type:

| Member                          | Stands for                                        |
| ------------------------------- | ------------------------------------------------- |
| `_look_up(name)`                | Reading any attribute. It gives UNSET for none.   |
| `_assign(name, value)`          | Assigning any attribute                           |
| `_change(other, operator_name)` | An augmented assignment that works in place       |
| `_at(index)`                    | An item, by an index that is known to be in range |
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar, get_args

from mesa_swap.translation.values import Shape, Value

Writer = Callable[..., Value | None]
StandIn = Callable[..., object] | property

MEMBERS: dict[tuple[type, str], StandIn] = {}  # by a type and the name of its member
REPLACEMENTS: dict[object, StandIn] = {}  # by the real function

_Function = TypeVar("_Function", bound=Callable[..., object])
_Class = TypeVar("_Class", bound=type)


@dataclass(eq=False)
class Primitive:
    """A function that translated code can call, and that writes its own LLVM code.

    Attributes:
        write: It is given the translator and then each argument's `Value`. It returns the
            result's `Value`, or nothing if the result is None. A call's keywords are passed on, so
            make its parameters positional-only wherever the real function's are.
        splits_arguments: Whether `write` is run for each combination of the positional arguments'
            shapes, and so only sees values of one shape.
    """

    write: Writer
    splits_arguments: bool = True

    if TYPE_CHECKING:
        # The library calls it like a function, but those calls are translated and never run.
        def __call__(self, *arguments: object, **keywords: object) -> Any: ...  # noqa: D102


def primitive(write: Writer) -> Primitive:
    """Make a primitive whose arguments each have one shape."""
    return Primitive(write)


def unsplit_primitive(write: Writer) -> Primitive:
    """Make a primitive that takes its arguments as they are, with all their shapes."""
    return Primitive(write, splits_arguments=False)


class default(property):
    """A property that gives way to an instance's own value, as a class attribute does."""


def replaces(*originals: object) -> Callable[[_Function], _Function]:
    """Register the decorated function as the stand-in for these functions."""

    def register(stand_in: _Function) -> _Function:
        for original in originals:
            REPLACEMENTS[original] = stand_in
        return stand_in

    return register


def members(*owners: type) -> Callable[[_Class], _Class]:
    """Register the decorated class's methods and properties as stand-ins for these types' own.

    A primitive may be marked as a `staticmethod`, as its first argument is the translator.
    """

    def register(holder: _Class) -> _Class:
        for name, stand_in in vars(holder).items():
            if name.startswith("__annotate"):  # Python 3.14 keeps a class's annotations in one.
                continue
            if isinstance(stand_in, staticmethod) and isinstance(stand_in.__func__, Primitive):
                stand_in = stand_in.__func__
            if isinstance(stand_in, Primitive | property) or hasattr(stand_in, "__code__"):
                for owner in owners:
                    MEMBERS[owner, name] = stand_in
        return holder

    return register


def member(owner: type, name: str) -> StandIn | None:
    """Find the stand-in for a member of a type or of its bases."""
    for base in owner.__mro__:
        # A member of an IntEnum is a label, and lacks the operand that a number's methods need.
        if base is not owner and base in (int, float):
            continue
        if (base, name) in MEMBERS:
            return MEMBERS[base, name]
    return None


class Record:
    """The base of the library's own immutable values, such as a range.

    A subclass declares its fields by annotations, and translated code makes one by passing them
    in that order. Its methods are registered as its members.
    """

    fields: ClassVar[tuple[str, ...]] = ()

    def __init__(self, *values: object) -> None:
        raise NotImplementedError("only translated code makes one")

    def __init_subclass__(cls) -> None:
        cls.fields = (*cls.fields, *cls.__annotations__)
        register = members(cls)
        register(cls)


# The arguments that a stand-in handles


@dataclass(frozen=True)
class Accepts:
    """The values that a stand-in handles as one of its arguments. See `library/arguments.py`.

    Attributes:
        words: What they are, for a message, such as "a number".
        test: Whether a shape is among them.
    """

    words: str
    test: Callable[[Shape], bool]


def alternatives_of(annotation: object) -> list[Accepts]:
    """List all that an annotation such as `Number | Array` accepts. An ordinary type gives none."""
    if isinstance(annotation, Accepts):
        return [annotation]
    alternatives = []
    for part in get_args(annotation):
        alternatives += alternatives_of(part)
    return alternatives


@functools.cache
def accepted_by(function: Callable[..., object]) -> dict[str, Accepts]:
    """Return what a function of the library accepts, for each parameter that says so."""
    accepted = {}
    for name, annotation in function.__annotations__.items():
        alternatives = alternatives_of(annotation)
        if alternatives and name != "return":
            accepted[name] = _union_of(alternatives)
    return accepted


def _union_of(alternatives: list[Accepts]) -> Accepts:
    return Accepts(
        words=" or ".join(each.words for each in alternatives),
        test=lambda shape: any(each.test(shape) for each in alternatives),
    )
