"""What the library needs beyond Python: a say in how its own code is written."""

import ast
import types
from functools import partial
from typing import Any

from mesa_swap.agents import Cell
from mesa_swap.translation import operators
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.frames import Closure, Consumer
from mesa_swap.translation.registry import primitive, whole_primitive
from mesa_swap.translation.values import UNSET, Items, Value, constant, number, tuple_of
from mesa_swap.utilities.signatures import signature_of


@whole_primitive
def require(t: Calls, value: Value) -> None:
    """Hand the attempt over to Python unless this is true."""
    t.code.require(t.truth(value))


@primitive
def refuse(t: Calls, why: Value) -> None:
    raise Refusal(why.known)


@whole_primitive
def by_case(t: Calls, function: Value, *arguments: Value) -> Value:
    """Call a function, whose code is written for each shape of each argument."""
    return t.split_all(list(arguments), lambda *each: t.call(function, each))


@whole_primitive
def unrolled(t: Calls, values: Value) -> Value:
    """The items of a tuple, with the consumer's code written for each."""

    def run(consumer: Consumer, one: Value) -> None:
        for value in t.spread(one):
            consumer(value)

    return t.lazy(lambda consumer: t.split(values, partial(run, consumer)))


@primitive
def for_each(t: Calls, function: Value, values: Value) -> Value:
    """A tuple of the same, known, length."""
    return tuple_of(*(t.call(function, [value]) for value in t.spread(values)))


@primitive
def nth(t: Calls, values: Value, place: Value) -> Value:
    """An item of any sequence, by an index that is known to be in range."""
    return t.method(values, "_at", place)


@primitive
def first_of(t: Calls, values: Value, count: Value) -> Value:
    """A sequence as a tuple, which must have this length unless its own is known."""
    return values if values.shape.is_tuple else tuple_of(*t.spread(values, count.known))


@whole_primitive
def is_unset(t: Calls, value: Value) -> Value:
    return number(bool, t.has(value, UNSET))


@whole_primitive
def present(t: Calls, value: Value) -> Value:
    return t.present(value)


@whole_primitive
def without(t: Calls, value: Value, label: Value) -> Value:
    """A value that is known not to be this label."""
    return t.or_else(value, t.code.hand_over, label.shape)


@whole_primitive
def may_be_sequence(t: Calls, value: Value) -> Value:
    """Whether it may be a tuple of unknown length."""
    return constant(any(s.type is tuple and isinstance(s.detail, Items) for s in value.parts))


@primitive
def is_hashable(t: Calls, value: Value) -> Value:
    """Whether it surely is, so that looking it up in a dict or a set is no error."""
    if value.shape.is_tuple:
        answer = constant(True)
        for each in value.payload:
            answer = operators.binary(t, "and", answer, t.use(is_hashable, each))
        return answer
    if value.type is tuple:
        value.detail.used = True
        return constant(all(shape.is_plain or shape.type is Cell for shape in value.detail.shapes))
    return constant(value.shape.is_plain or value.type is Cell or callable(value.detail))


@primitive
def has_one_parameter(t: Calls, function: Value) -> Value:
    """Whether it is a plain function of one parameter, as Mesa's layers ask."""
    if function.type is Closure:
        parameters = [each for each in ast.walk(function.detail.tree.args) if type(each) is ast.arg]
        return constant(len(parameters) == 1)
    is_plain = function.type is types.FunctionType
    return constant(is_plain and len(signature_of(function.detail).parameters) == 1)


@primitive
def cut(t: Calls, values: Value, part: Value) -> Value:
    """A slice of a tuple, or None unless both are known."""
    if not (values.shape.is_tuple and all(end.is_known for end in part.payload)):
        return constant(None)
    try:
        return tuple_of(*values.payload[slice(*(end.known for end in part.payload))])
    except (TypeError, ValueError):
        t.code.hand_over()


@primitive
def worked_out(t: Any, function: Value, *arguments: Value) -> Value:
    """What Python's own function gives now. The arguments are classes or constants."""
    known = (each.detail if callable(each.detail) else each.known for each in arguments)
    return constant(function.detail(*known))


@whole_primitive
def is_within_a_constructor(t: Calls) -> Value:
    functions = (frame.function for frame in t.stack)
    return constant(
        any(isinstance(f, types.FunctionType) and f.__name__ == "_set_up" for f in functions)
    )


@whole_primitive
def operate(t: Calls, name: Value, left: Value, right: Value) -> Value:
    return operators.binary(t, name.known, left, right)
