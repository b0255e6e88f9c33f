"""What is known of a Python value before it is computed.

A value has one of a few *shapes*, and a tag says which it has at run time. A number's shape holds
a register, a tuple's holds further values, and text, None, species and functions hold nothing:
each is a shape of its own. So 0 stays an int and 0.0 a float, as in Python.
"""

import enum
import types
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mesa_swap.inspection.origins import KNOWN, origin_of
from mesa_swap.species import Species
from mesa_swap.translation.code import Operand, Refusal

FLOATS = frozenset((float, np.float64, np.float32))
FLAGS = frozenset((bool, np.bool_))
WHOLES = frozenset((int, np.int64, np.int32, np.int16, np.int8, np.uint32, np.uint16, np.uint8))
NUMBERS = FLOATS | FLAGS | WHOLES
LONGEST_TUPLE = 16  # A longer one is kept like a list.

Path = tuple[int, ...]  # the way to one word of a stored value


class Missing(enum.Enum):
    UNSET = "an attribute that is not there"
    NOTHING = "an argument that was not given"
    UNBOUND = "a variable that is not assigned yet"
    UNKEPT = "a function or generator, which a variable holds only in straight code"


class OtherSpecies:
    """A label for a species that is not the model's, such as one that has been replaced."""

    def __init__(self, species: Species) -> None:
        self.species = species

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OtherSpecies) and other.species is self.species

    def __hash__(self) -> int:
        return id(self.species)

    def __repr__(self) -> str:
        return repr(self.species)


class Shape(NamedTuple):
    """`detail` is a tuple's length, a list's `Items`, a species' code, or the object itself."""

    type: Any
    detail: Any = None

    @property
    def is_label(self) -> bool:
        if self.type in (types.NoneType, str, np.str_, Species, OtherSpecies):
            return True
        return issubclass(self.type, enum.Enum)

    @property
    def is_tuple(self) -> bool:
        """Whether it is a tuple whose length is known."""
        return issubclass(self.type, tuple) and isinstance(self.detail, int)

    @property
    def is_plain(self) -> bool:
        """Whether it means the same in every program, and so can outlast an attempt."""
        return self.type in NUMBERS or self.is_label or self.is_tuple


UNSET, UNBOUND = Shape(Missing, Missing.UNSET), Shape(Missing, Missing.UNBOUND)


class Transient:
    """The base of shapes that refer to registers unseen, and so cannot be stored or merged."""


class Value:
    """`parts` has, for each shape, a number's operand or the tuple of the values within."""

    __slots__ = ("detail", "parts", "payload", "shape", "tag", "type")

    def __init__(self, parts: dict[Shape, Any], tag: Operand = None) -> None:
        self.parts, self.tag = parts, tag
        if len(parts) == 1:
            ((self.shape, self.payload),) = parts.items()
            self.type, self.detail = self.shape

    def __getattr__(self, name: str) -> Any:
        """Only a value of one shape has a `shape`, a `payload`, a `type` and a `detail`."""
        raise Refusal("this value must always be of one kind")

    @property
    def is_plain(self) -> bool:
        return all(
            shape.is_plain and (shape.type in NUMBERS or all(each.is_plain for each in within))
            for shape, within in self.parts.items()
        )

    @property
    def is_known(self) -> bool:
        if len(self.parts) > 1 or not self.shape.is_plain or self.type in (Species, OtherSpecies):
            return False
        if self.type in NUMBERS:
            return not isinstance(self.payload, str)
        return all(each.is_known for each in self.payload)

    @property
    def known(self) -> Any:
        """The Python value, which must not depend on the run."""
        if not self.is_known:
            raise Refusal("this value must be a constant")
        if self.type in NUMBERS:
            return self.type(self.payload)
        if self.shape.is_tuple:
            return getattr(self.type, "_make", tuple)(each.known for each in self.payload)
        return self.detail


def number(kind: type, operand: Operand) -> Value:
    return Value({Shape(kind): operand})


def group(kind: type, detail: Any, *within: Value) -> Value:
    return Value({Shape(kind, detail): within})


def tuple_of(*within: Value) -> Value:
    return group(tuple, len(within), *within)


def method(function: Value, owner: Value) -> Value:
    return group(types.MethodType, None, function, owner)


def constant(value: Any) -> Value:
    kind = type(value)
    if kind in FLOATS:
        return number(kind, float(value))
    if kind in NUMBERS:
        if not -(2**63) <= int(value) < 2**63:
            raise Refusal("a whole number must fit in 64 bits")
        return number(kind, int(value))
    return tuple_of(*map(constant, value)) if kind is tuple else group(kind, value)


NONE, TRUE, FALSE = constant(None), constant(True), constant(False)


def without_operators(kind: Any) -> Any:
    """An enum or a named tuple, which is refused if it does not act like every other."""
    if issubclass(kind, enum.Enum) and kind._member_type_ not in (object, int, str):
        raise Refusal(f"an enum that is also a {kind._member_type_.__name__}")
    for base in kind.__mro__:
        harmless = {"__init__", "__repr__", "__str__", "__format__"}
        if tuple in base.__bases__ or issubclass(kind, enum.Enum):
            harmless.add("__new__")
        for name, member in vars(base).items():
            scope = getattr(getattr(member, "__func__", member), "__globals__", None)
            special = name.startswith("__") or name in ("count", "index")
            own_operator = special and name not in harmless and scope and origin_of(scope) != KNOWN
            hides_field = name in getattr(kind, "_fields", ()) and "_fields" not in vars(base)
            if own_operator or hides_field:
                raise Refusal(f"a {kind.__name__} that defines {name}")
    return kind


class Tags(dict[Shape, int]):
    """A species' tag is its code. That of any plain shape is the same in every program."""

    def __missing__(self, shape: Shape) -> int:
        if shape == UNSET or shape.type is Species:
            tag = 0 if shape == UNSET else shape.detail
        elif shape.is_plain:
            name = f"{shape.type.__module__}.{shape.type.__qualname__} {shape.detail!r}"
            tag = 2**16 + zlib.crc32(name.encode()) // 4
        else:
            tag = 2**8 + len(self)
        if tag in self.values():
            raise Refusal(f"two values of type {shape.type.__qualname__} cannot be told apart")
        return self.setdefault(shape, tag)


class Kind:
    """All the shapes that a variable, an attribute or a list's items can have. It only grows.

    Attributes:
        shapes: For each, the kinds of the values within.
        used: Whether code has been written that relies on it.
    """

    def __init__(self, *shapes: Shape) -> None:
        self.shapes: dict[Shape, tuple[Kind, ...]] = dict.fromkeys(shapes, ())
        self.used = False

    def within(self, shape: Shape, count: int) -> tuple["Kind", ...]:
        return self.shapes.setdefault(shape, tuple(Kind() for _ in range(count)))

    def copy(self) -> "Kind":
        """One that can grow on its own. The labels in it are the same objects."""
        copied = Kind()
        for shape, kinds in self.shapes.items():
            copied.shapes[shape] = tuple(kind.copy() for kind in kinds)
        return copied

    def may_hold_species(self) -> bool:
        return any(
            shape.type in (Species, OtherSpecies) or any(k.may_hold_species() for k in kinds)
            for shape, kinds in self.shapes.items()
        )

    def admit(self, value: Value) -> bool:
        """Grow to take in a value. Return whether that was needed."""
        grew = not value.parts.keys() <= self.shapes.keys()
        for shape, payload in value.parts.items():
            values = () if shape.type in NUMBERS else payload
            for kind, each in zip(self.within(shape, len(values)), values, strict=True):
                grew |= kind.admit(each)
        return grew

    def leaves(self, tags: Tags, path: Path = ()) -> Iterator[Path]:
        """The words of a stored value: its tag if it needs one, and then each shape's own."""
        if len(self.shapes) > 1:
            yield path
        for shape in sorted(self.shapes, key=tags.__getitem__):
            if shape.type in NUMBERS:
                yield *path, tags[shape]
            for index, kind in enumerate(self.shapes[shape]):
                yield from kind.leaves(tags, (*path, tags[shape], index))

    def outline(self) -> frozenset[Any]:
        """Its shapes now, as a value to compare."""
        return frozenset(
            (
                (shape.type, shape.detail.outline()) if isinstance(shape.detail, Kind) else shape,
                *(kind.outline() for kind in kinds),
            )
            for shape, kinds in self.shapes.items()
        )


class Items(Kind):
    """The kind of the items of all lists, sets or dicts that are made in one place.

    Attributes:
        outside: Whether they outlast an attempt, as those of the model do.
        nested: Whether they are in another such container, and so cannot be changed.
        read, written: What the code does with them. A list that is only added to is not `read`.
    """

    outside = nested = read = written = False
