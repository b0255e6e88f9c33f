"""Intrinsics: functions with which the library steers how its own code is translated.

Each is a primitive, so it runs while the translator writes code. It is given the translator and
then a `Value` for each argument. The library calls it without the first, as in `require(n > 0)`.
"Known" means known at compile time.
"""

import ast
import types
from collections.abc import Hashable
from functools import partial

from mesa_swap.agents import Cell
from mesa_swap.translation import operators
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.frames import Closure, Consumer
from mesa_swap.translation.registry import primitive, unsplit_primitive
from mesa_swap.translation.values import (
    NONE,
    TRUE,
    UNSET,
    ItemShapes,
    Shape,
    Value,
    constant,
    number,
    tuple_of,
)
from mesa_swap.utilities.signatures import signature_of

# Leaving work to Python


@unsplit_primitive
def require(translator: Calls, condition: Value) -> None:
    """Undo the attempt and hand it over to Python, unless the condition is true at run time."""
    translator.code.require(translator.truth(condition))


@primitive
def refuse(translator: Calls, reason: Value) -> None:
    """Refuse the user's line, if the translator gets as far as this call."""
    raise Refusal(reason.known)


# Specialising and unrolling


@unsplit_primitive
def by_case(translator: Calls, function: Value, *arguments: Value) -> Value:
    """Call a function, with its code specialised for each combination of the arguments' shapes.

    Within the function each argument has one shape, so tests of its type are known.
    """

    def call(*specialised: Value) -> Value:
        return translator.call(function, specialised)

    return translator.split_all(list(arguments), call)


@unsplit_primitive
def unrolled(translator: Calls, values: Value) -> Value:
    """Iterate over a tuple of known length, with the body of the loop written for each item."""

    def feed(consumer: Consumer, one_tuple: Value) -> None:
        for value in translator.spread(one_tuple):
            consumer(value)

    def generate(consumer: Consumer) -> None:
        translator.split(values, partial(feed, consumer))

    return translator.lazy(generate)


@primitive
def for_each(translator: Calls, function: Value, values: Value) -> Value:
    """Map a function over a tuple of known length. The result is such a tuple too."""
    results = [translator.call(function, [value]) for value in translator.spread(values)]
    return tuple_of(*results)


@primitive
def at_compile_time(translator: Calls, function: Value, *arguments: Value) -> Value:
    """Let Python call a function at compile time. The arguments are classes or known values."""
    python_arguments = [_python_value(argument) for argument in arguments]
    return constant(function.detail(*python_arguments))


def _python_value(value: Value) -> Hashable:
    is_class_or_function = callable(value.detail)
    return value.detail if is_class_or_function else value.known


@unsplit_primitive
def operate(translator: Calls, name: Value, left: Value, right: Value) -> Value:
    """Apply the binary operator that has this known name, such as "add" or "lt"."""
    return operators.binary(translator, name.known, left, right)


# Sequences


@primitive
def nth(translator: Calls, values: Value, index: Value) -> Value:
    """Return an item of any sequence. The index is not checked, and cannot count from the end."""
    return translator.method(values, "_at", index)


@primitive
def with_known_length(translator: Calls, values: Value, length: Value) -> Value:
    """Return a tuple of known length as it is. Require any other sequence to have this length."""
    if values.shape.is_tuple:
        return values
    return tuple_of(*translator.spread(values, length.known))


@primitive
def known_slice(translator: Calls, values: Value, part: Value) -> Value:
    """Slice a tuple at compile time. Return None unless its length and the slice are known."""
    if not values.shape.is_tuple or not all(each.is_known for each in part.children):
        return NONE
    start, stop, step = (each.known for each in part.children)
    try:
        return tuple_of(*values.children[start:stop:step])
    except (TypeError, ValueError):  # Python raises it again, for the user to see.
        translator.code.hand_over()


# Testing and narrowing shapes


@unsplit_primitive
def is_unset(translator: Calls, value: Value) -> Value:
    """Whether a value stands for an attribute that is not there."""
    return number(bool, translator.has(value, UNSET))


@unsplit_primitive
def present(translator: Calls, value: Value) -> Value:
    """Require that an attribute is there, and return it without the shape `UNSET`."""
    return translator.present(value)


@unsplit_primitive
def without(translator: Calls, value: Value, label: Value) -> Value:
    """Require that a value is not this label, and return it without that shape."""
    return translator.or_else(value, translator.code.hand_over, label.shape)


@unsplit_primitive
def may_be_sequence(translator: Calls, value: Value) -> Value:
    """Whether one of a value's shapes is a tuple of unknown length. The answer is known."""
    tuple_shapes = [shape for shape in value.parts if shape.type is tuple]
    return constant(any(isinstance(shape.detail, ItemShapes) for shape in tuple_shapes))


@primitive
def is_hashable(translator: Calls, value: Value) -> Value:
    """Whether a value surely is, so that looking it up in a dict or a set is no error."""
    if value.shape.is_tuple:
        all_are_hashable = TRUE
        for item in value.children:
            item_is_hashable = translator.use(is_hashable, item)
            all_are_hashable = operators.binary(
                translator, "and", all_are_hashable, item_is_hashable
            )
        return all_are_hashable
    if value.type is tuple:  # of unknown length
        items = value.detail
        items.used = True  # If their shape set grows, this answer must be worked out again.
        return constant(all(map(_is_plain_or_cell, items.shapes)))
    return constant(_is_plain_or_cell(value.shape) or callable(value.detail))


def _is_plain_or_cell(shape: Shape) -> bool:
    return shape.is_plain or shape.type is Cell


@primitive
def has_one_parameter(translator: Calls, function: Value) -> Value:
    """Whether it is a plain function of one parameter, as Mesa's property layers ask."""
    if function.type is Closure:
        nodes = ast.walk(function.detail.tree.args)
        parameters = [node for node in nodes if type(node) is ast.arg]
        return constant(len(parameters) == 1)
    if function.type is types.FunctionType:
        return constant(len(signature_of(function.detail).parameters) == 1)
    return constant(False)


@unsplit_primitive
def is_within_a_constructor(translator: Calls) -> Value:
    """Whether this code is inlined in `cells._set_up`, which calls a cell's `__init__`."""
    return constant(any(frame.function.__name__ == "_set_up" for frame in translator.stack))
