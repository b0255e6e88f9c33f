"""Python's operators on values of any shape."""

import enum
import operator
import types
from collections.abc import Callable
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.species import Species
from mesa_swap.translation import arithmetic
from mesa_swap.translation.arithmetic import RELATIONS, as_number
from mesa_swap.translation.calls import Calls, name_of
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Operand, Refusal
from mesa_swap.translation.codec import label_of
from mesa_swap.translation.registry import Record, member
from mesa_swap.translation.values import (
    FALSE,
    FLOATS,
    LONGEST_TUPLE,
    NUMBERS,
    TRUE,
    Items,
    Missing,
    OtherSpecies,
    Shape,
    Transient,
    Value,
    constant,
    number,
    tuple_of,
)


def binary(t: Calls, name: str, left: Value, right: Value) -> Value:
    """Arithmetic or an ordering, by its name in the module `operator`."""

    def of(a: Value, b: Value) -> Value:
        if types.NoneType in (a.type, b.type):
            t.code.hand_over()
        with_numpy = issubclass(a.type, np.generic) or issubclass(b.type, np.generic)
        x, y = as_number(a, with_numpy), as_number(b, with_numpy)
        if x and y and name in RELATIONS:
            return arithmetic.compare(t, name, x, y)
        if x and y:
            return arithmetic.calculate(t, name, x, y)
        flags = issubclass(a.type, enum.Flag) or issubclass(b.type, enum.Flag)
        if flags or (issubclass(a.type, str) and b.is_known and name != "mul"):
            return evaluated(getattr(operator, f"__{name}__"), a, b)
        if name == "or" and issubclass(b.type, type):  # for `isinstance`
            return tuple_of(a, b)
        if name == "add" and a.shape.is_tuple and b.shape.is_tuple:
            if a.detail + b.detail > LONGEST_TUPLE:
                raise Refusal(f"a tuple may grow to more than {LONGEST_TUPLE} items")
            return tuple_of(*a.payload, *b.payload)
        if np.ndarray in (a.type, b.type):
            if name == "matmul":
                return t.use(np.dot, a, b)
            return t.use(member(np.ndarray, "_combine"), a, b, constant(name))
        if name == "mul" and a.type in NUMBERS:
            a, b = b, a
        return t.method(a, f"__{name}__", b)

    return t.split_all([left, right], of)


def evaluated(function: Callable[..., Any], *arguments: Value) -> Value:
    """Let Python work out something from constants, such as text."""
    try:
        result = constant(function(*(each.known for each in arguments)))
    except (TypeError, ValueError, LookupError) as error:
        raise Refusal(str(error)) from None
    if not result.is_plain:
        raise Refusal(f"the result is {name_of(result)}")
    return result


def negate(t: Calls, truth: Operand) -> Operand:
    return t.code.test("icmp eq i64 {}, 0", truth) if isinstance(truth, str) else not truth


def identical(t: Calls, left: Value, right: Value) -> Value:
    def verdict(a: Shape, b: Shape) -> bool | None:
        if a.type is not b.type or not (_is_opaque(a) or a.type in (Cell, *NUMBERS)):
            return a == b and (None if a.is_tuple or issubclass(a.type, str) else True)
        return True if a.type is CapturedObject and a == b else None

    def of(a: Value, b: Value) -> Value:
        if a.type is Cell:
            a, b = a.payload[0], b.payload[0]
        elif a.type not in (bool, np.bool_):
            raise Refusal(f"`is` on {name_of(a)} is not understood")
        return number(bool, arithmetic.compare(t, "eq", a, b).payload)

    return _by_shapes(t, left, right, verdict, of)


def equal(t: Calls, left: Value, right: Value) -> Value:
    def verdict(a: Shape, b: Shape) -> bool | None:
        if {a.type, b.type} == {Species, OtherSpecies}:  # The answer depends on today's rates.
            code = a.detail if a.type is Species else b.detail
            t.outside.fixed(t.outside.world.then(getattr, "species").item(code - 1))
        if a.is_label and b.is_label:
            return bool(label_of(a, t.world.species) == label_of(b, t.world.species))
        kinds = {_family(a), _family(b)}
        if np.ndarray in kinds:  # NumPy compares item by item, even with None.
            return None
        if CapturedObject in kinds and not {a.type, b.type} & {types.NoneType, Missing}:
            return None
        broadcasts = any(issubclass(each.type, np.generic) for each in (a, b))
        if len(kinds) > 1:
            return None if broadcasts and kinds & {list, tuple} else False
        return None if kinds != {object} else a == b

    def of(a: Value, b: Value) -> Value:
        if a.type is b.type is Cell:
            return identical(t, a, b)
        if a.shape.is_tuple and b.shape.is_tuple:
            pairs = list(zip(a.payload, b.payload, strict=False))
            return _all_equal(t, pairs) if a.detail == b.detail else FALSE
        return binary(t, "eq", a, b)

    return _by_shapes(t, left, right, verdict, of)


def contains(t: Calls, values: Value, item: Value) -> Value:
    def among(options: tuple[Value, ...]) -> Value:
        if not options:
            return FALSE
        found = _alike(t, options[0], item)
        return t.choose(found, lambda: TRUE, lambda: among(options[1:]))

    def of(one: Value) -> Value:
        return among(one.payload) if one.shape.is_tuple else t.method(one, "__contains__", item)

    return t.split(values, of)


def _alike(t: Calls, a: Value, b: Value) -> Operand:
    """Within a container, a NaN equals itself but no other NaN. That is left to Python."""
    if any(shape.type in FLOATS for shape in b.parts):
        t.code.require(t.truth(equal(t, b, b)))
    return t.truth(equal(t, a, b))


def _all_equal(t: Calls, pairs: list[tuple[Value, Value]]) -> Value:
    if not pairs:
        return TRUE
    return t.choose(_alike(t, *pairs[0]), lambda: _all_equal(t, pairs[1:]), lambda: FALSE)


def _is_opaque(shape: Shape) -> bool:
    """Whether two values of this shape may or may not be one object."""
    kinds = CapturedObject, Record, Transient, np.ndarray, types.MethodType
    return (
        isinstance(shape.detail, Items)
        or issubclass(shape.type, kinds)
        or (shape.detail is None and not shape.is_plain and shape.type is not Cell)
    )


def _family(shape: Shape) -> type:
    """Values of different families are unequal."""
    if shape.type in NUMBERS or (shape.is_label and issubclass(shape.type, int)):
        return int
    for family in (tuple, list, Cell, np.ndarray):
        if issubclass(shape.type, family):
            return family
    return CapturedObject if _is_opaque(shape) else object


def _by_shapes(
    t: Calls,
    left: Value,
    right: Value,
    verdict: Callable[[Shape, Shape], bool | None],
    otherwise: Callable[[Value, Value], Value],
) -> Value:
    """A relation that the shapes alone often settle, as they do for labels."""
    verdicts = {(a, b): verdict(a, b) for a in left.parts for b in right.parts}
    if None in verdicts.values():

        def of(a: Value, b: Value) -> Value:
            settled = verdicts[a.shape, b.shape]
            return otherwise(a, b) if settled is None else constant(settled)

        return t.split_all([left, right], of)
    found: Operand = False
    for a in left.parts:
        if matches := t.has(right, *(b for b in right.parts if verdicts[a, b])):
            found = _logic(t, "or", found, _logic(t, "and", t.has(left, a), matches))
    return number(bool, found)


def _logic(t: Calls, name: str, a: Operand, b: Operand) -> Operand:
    if not isinstance(a, str):
        return b if bool(a) == (name == "and") else a
    return t.code.get(f"{name} i64 {{}}, {{}}", a, b)
