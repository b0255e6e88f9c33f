"""Python's built-in functions, and what text and enums can do."""

import abc
import enum
import itertools
import math
import operator
import sys
import types
from collections.abc import Iterator
from typing import Any

from mesa_swap.agents import Cell
from mesa_swap.species import Species
from mesa_swap.translation import operators
from mesa_swap.translation.attributes import definer, type_of
from mesa_swap.translation.calls import Calls, name_of
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.frames import Closure
from mesa_swap.translation.library.arguments import (
    Anything,
    Array,
    Function,
    Generator,
    Indexed,
    Iterable,
    Listed,
    Nothing,
    Number,
    Whole,
)
from mesa_swap.translation.library.intrinsics import (
    by_case,
    for_each,
    nth,
    require,
    unrolled,
    without,
    worked_out,
)
from mesa_swap.translation.registry import Primitive, members, primitive, replaces, whole_primitive
from mesa_swap.translation.values import (
    UNSET,
    Missing,
    OtherSpecies,
    Value,
    constant,
    method,
    number,
    without_operators,
)

CHECKED = True
NOTHING = Missing.NOTHING
# From these versions on, `sum` puts back what rounding has lost.
_COMPENSATES = sys.version_info >= (3, 12)
_COMPENSATES_INTS = sys.version_info >= (3, 14)
_PLAIN_METACLASSES = type, abc.ABCMeta, enum.EnumType
_TEXT = ("startswith", "endswith", "lower", "upper", "strip", "replace", "isupper", "islower")


@replaces(len)
@primitive
def _len(t: Calls, values: Value, /) -> Value:
    return t.method(values, "__len__")


@replaces(isinstance)
@whole_primitive
def _isinstance(t: Calls, value: Value, kinds: Value, /) -> Value:
    def wanted(one: Value) -> Any:
        if not (one.shape.is_tuple or isinstance(one.detail, type)):
            raise Refusal("a class is needed")
        if isinstance(one.detail, type) and type(one.detail) not in _PLAIN_METACLASSES:
            raise Refusal(f"{one.detail.__name__} tests its instances in a way of its own")
        return tuple(map(wanted, one.payload)) if one.shape.is_tuple else one.detail

    def test(kind: Value, among: Value) -> Value:
        return constant(issubclass(kind.detail, wanted(among)))

    return t.split_all([t.split(value, lambda one: type_of(t, one)), kinds], test)


@replaces(callable)
@primitive
def _callable(t: Calls, value: Value, /) -> Value:
    if value.type in (Cell, Species, OtherSpecies, CapturedObject) or isinstance(
        value.detail, enum.Enum
    ):
        kinds = type_of(t, value)
        return t.split(kinds, lambda kind: constant(bool(definer(t, kind.detail, "__call__"))))
    return constant(callable(value.detail) or value.type in (types.MethodType, Closure, Primitive))


@replaces(getattr)
@whole_primitive
def _getattr(t: Calls, owner: Value, name: Value, other: Value | None = None, /) -> Value:
    found = t.split(name, lambda one: t.look_up(owner, one.known))
    return t.or_else(found, lambda: other) if other else t.present(found)


@replaces(hasattr)
@primitive
def _hasattr(t: Calls, owner: Value, name: Value, /) -> Value:
    return number(bool, operators.negate(t, t.has(t.look_up(owner, name.known), UNSET)))


@replaces(setattr)
@whole_primitive
def _setattr(t: Calls, owner: Value, name: Value, value: Value, /) -> None:
    t.split(name, lambda one: t.method(owner, "_assign", one, value))


@replaces(sum)
def _sum(values: Iterable, /, start: Number | Listed | Array = 0) -> Any:
    total, lost = start, 0.0
    compensates = _COMPENSATES and type(start) in (int, float)
    for value in values:
        before, total = total, total + value
        is_plain = type(value) is float or (_COMPENSATES_INTS and isinstance(value, int))
        if compensates and type(before) is float and is_plain:
            lost += by_case(rounding_error, before, value, total)
    return total + lost if isinstance(total, float) and lost and math.isfinite(lost) else total


def rounding_error(a: float, b: float, total: float) -> float:
    """What `total`, which is a + b rounded, lacks of the true sum."""
    return (a - total) + b if abs(a) >= abs(b) else (b - total) + a


def _best(values: Any, key: Any, default: Any, beats: Any) -> Any:
    require(len(values) == 1 or default is NOTHING)
    if len(values) == 2 and key is None:
        return values[1] if beats(values[1], values[0]) else values[0]
    found = False
    for value in values[0] if len(values) == 1 else values:
        rank = value if key is None else key(value)
        if not found or beats(rank, best[0]):  # type: ignore[has-type, used-before-def]  # noqa: F821
            found, best = True, (rank, value)
    if found:
        return best[1]
    require(default is not NOTHING)
    return default


@replaces(min)
def _min(*values: Anything, key: Function | Nothing = None, default: Anything = NOTHING) -> Any:
    return _best(values, key, default, lambda a, b: a < b)


@replaces(max)
def _max(*values: Anything, key: Function | Nothing = None, default: Anything = NOTHING) -> Any:
    return _best(values, key, default, lambda a, b: a > b)


@replaces(any)
def _any(values: Iterable, /) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


@replaces(all)
def _all(values: Iterable, /) -> bool:
    return not any(not value for value in values)


@replaces(next)
def _next(values: Generator, default: Anything = NOTHING, /) -> Any:
    for value in values:
        return value
    require(default is not NOTHING)
    return default


@replaces(sorted)
def _sorted(values: Iterable, /, *, key: Function | Nothing = None, reverse: Whole = False) -> Any:
    listed = list(values)
    listed.sort(key=key, reverse=reverse)
    return listed


@replaces(enumerate)
def _enumerate(iterable: Iterable, start: Whole = 0) -> Iterator[Any]:
    number = operator.index(start)
    for value in iterable:
        yield number, value
        number += 1


@replaces(reversed)
def _reversed(values: Indexed, /) -> Iterator[Any]:
    def at_place(place: int) -> Any:
        require(place < len(values))
        return nth(values, place)

    return (at_place(place) for place in range(len(values) - 1, -1, -1))


@replaces(iter)
def _iter(values: Iterable, /) -> Iterator[Any]:
    yield from values


@replaces(zip)
def _zip(first: Iterable, /, *others: Indexed, strict: Whole = False) -> Iterator[Any]:
    place = 0
    for value in first:
        if any(for_each(lambda each: place >= len(each), others)):  # noqa: B023
            require(not strict)
            return
        yield (value, *for_each(lambda each: nth(each, place), others))  # noqa: B023
        place += 1
    require(not strict or all(for_each(lambda each: place == len(each), others)))


@replaces(map)
def _map(function: Function, first: Iterable, /, *others: Indexed) -> Iterator[Any]:
    for values in zip(first, *others):  # noqa: B905
        yield function(*values)


@replaces(filter)
def _filter(test: Function | Nothing, values: Iterable, /) -> Iterator[Any]:
    for value in values:
        if value if test is None else test(value):
            yield value


@replaces(itertools.product)
def _product(*sequences: Iterable, repeat: Whole = 1) -> Any:
    require(repeat in (1, 2) and len(sequences) * repeat == 2)
    first = list(sequences[0])
    second = first if len(sequences) == 1 else list(sequences[1])
    return ((a, b) for a in first for b in second)


@replaces(itertools.pairwise)
def _pairwise(values: Iterable, /) -> Iterator[Any]:
    earlier = NOTHING
    for value in values:
        if earlier is not NOTHING:
            yield without(earlier, NOTHING), value
        earlier = value


@replaces(itertools.chain)
def _chain(*sequences: Iterable) -> Iterator[Any]:
    for values in unrolled(sequences):
        yield from values


@replaces(divmod)
def _divmod(a: Number | Array, b: Number | Array, /) -> Any:
    return a // b, a % b


@replaces(pow, operator.pow)
def _pow(a: Anything, b: Anything, /) -> Any:
    return a**b


@replaces(operator.add)
def _add(a: Anything, b: Anything, /) -> Any:
    return a + b


@replaces(operator.sub)
def _sub(a: Anything, b: Anything, /) -> Any:
    return a - b


@replaces(operator.mul)
def _mul(a: Anything, b: Anything, /) -> Any:
    return a * b


# Text is worked out for each label that it can be.


@primitive
def _on_text(t: Calls, call: Value, *arguments: Value) -> Value:
    def evaluate(text: Value, name: Value) -> Value:
        return operators.evaluated(getattr(str, name.known), text, *arguments)

    return t.split_all(list(call.payload), evaluate)


@replaces(str)
@primitive
def _str(t: Calls, label: Value, /) -> Value:
    return operators.evaluated(str, label)


@members(enum.Flag)
class _Flag:
    @primitive
    def __invert__(t: Any, flags: Value) -> Value:
        return operators.evaluated(operator.invert, flags)

    @primitive
    def __contains__(t: Any, flags: Value, others: Value) -> Value:
        return operators.evaluated(operator.contains, flags, others)


@members(str)
class _Text:
    @primitive
    def _look_up(t: Any, text: Value, name: Value) -> Value:
        is_strs_own = name.known in _TEXT and definer(t, text.type, name.known) is str
        if isinstance(text.detail, enum.Enum) and not is_strs_own:
            return t.use(operators.member(enum.Enum, "_look_up"), text, name)
        if name.known not in _TEXT:
            raise Refusal(f"`{name.known}` of {name_of(text)} is not understood")
        return method(constant(_on_text), constant((text.known, name.known)))

    @primitive
    def __len__(t: Any, text: Value) -> Value:
        return constant(len(text.known))

    @primitive
    def __contains__(t: Any, text: Value, part: Value) -> Value:
        return operators.evaluated(operator.contains, text, part)

    @primitive
    def __getitem__(t: Any, text: Value, index: Value) -> Value:
        return t.method(constant(tuple(text.known)), "__getitem__", t.use(operator.index, index))

    @primitive
    def __iter__(t: Any, text: Value) -> Value:
        return constant(tuple(text.known))


def _members(kind: Any) -> tuple[Any, ...]:
    return tuple(without_operators(kind))


@members(enum.EnumType)
class _Enums:
    def __iter__(self: Any) -> Any:
        return worked_out(_members, self)

    def __len__(self: Any) -> int:
        return worked_out(len, self)

    def __getitem__(self: Any, name: Anything) -> Any:
        return next(each for each in self if each.name == name)

    def _with_value(self: Any, value: Anything) -> Any:
        return next(each for each in self if each.value == value)
