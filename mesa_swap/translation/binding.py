"""Matching the arguments of a call with the parameters of a function."""

import ast
import types
from collections.abc import Callable, Mapping, Sequence

from mesa_swap.translation.code import Refusal
from mesa_swap.translation.flow import Flow
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.registry import Accepts, Record, accepted_by
from mesa_swap.translation.values import Value, group, tuple_of

Keywords = Mapping[str, Value]


class KeywordArguments(Record):
    """The type of what `**options` holds, which can only be passed on.

    Its shape's detail is the tuple of the keywords, and the values within are theirs.
    """


def positional_names(parameters: ast.arguments) -> list[str]:
    """List the parameters that can be given by position."""
    return [parameter.arg for parameter in (*parameters.posonlyargs, *parameters.args)]


def bind_arguments(
    parameters: ast.arguments,
    arguments: Sequence[Value],
    keywords: Keywords,
    default_of: Callable[[str], Value | None],
) -> dict[str, Value]:
    """Return the value of each parameter by its name, as Python would bind them.

    Args:
        parameters: Those of the function.
        arguments: The positional arguments.
        keywords: The keyword arguments.
        default_of: Gives a parameter's default, or None if it has none.

    Raises:
        Refusal: If the arguments do not fit the parameters.
    """
    by_position = positional_names(parameters)
    by_keyword = [parameter.arg for parameter in (*parameters.args, *parameters.kwonlyargs)]

    bound = dict(zip(by_position, arguments, strict=False))
    extra_arguments = arguments[len(by_position) :]
    is_given_twice = any(name in bound for name in keywords)
    bound |= {name: value for name, value in keywords.items() if name in by_keyword}
    extra_keywords = {name: value for name, value in keywords.items() if name not in by_keyword}

    omitted = [name for name in (*by_position, *by_keyword) if name not in bound]
    for name in omitted:
        default = default_of(name)
        if default is not None:
            bound[name] = default

    if extra_keywords and not parameters.kwarg:
        raise Refusal(f"these arguments are not understood: {', '.join(extra_keywords)}")
    if extra_arguments and not parameters.vararg:
        raise Refusal(f"these arguments are not understood: the last {len(extra_arguments)}")
    if is_given_twice or any(name not in bound for name in omitted):
        raise Refusal("these arguments are not understood")
    if parameters.vararg:
        bound[parameters.vararg.arg] = tuple_of(*extra_arguments)
    if parameters.kwarg:
        names = tuple(extra_keywords)
        bound[parameters.kwarg.arg] = group(KeywordArguments, names, *extra_keywords.values())
    return bound


def screen_arguments(
    flow: Flow,
    stand_in: types.FunctionType,
    parameters: ast.arguments,
    arguments: Sequence[Value],
    keywords: Keywords,
) -> tuple[list[Value], Keywords]:
    """Narrow the arguments to the shapes that a stand-in's annotations say that it handles.

    Returns:
        The positional arguments and the keyword arguments.
    """
    accepted = accepted_by(stand_in)
    names = positional_names(parameters)
    if parameters.vararg:
        names += [parameters.vararg.arg] * len(arguments)
    screened = list(arguments)
    for index, name in enumerate(names[: len(arguments)]):
        screened[index] = _narrow(flow, arguments[index], accepted.get(name))
    screened_keywords = {
        name: _narrow(flow, value, accepted.get(name)) for name, value in keywords.items()
    }
    return screened, screened_keywords


def _narrow(flow: Flow, value: Value, accepts: Accepts | None) -> Value:
    """Keep the shapes that are accepted, and hand over when the value has another.

    Raises:
        Refusal: If no shape is accepted. A value that is always None hands over instead, so that
            Python raises its own error.
    """
    if accepts is None:
        return value
    handled = {shape: content for shape, content in value.parts.items() if accepts.test(shape)}
    if len(handled) == len(value.parts):
        return value
    if handled:
        flow.code.require(flow.has(value, *handled))
        return Value(handled, value.tag)
    for shape in value.parts:
        if shape.type is not types.NoneType:
            raise Refusal(f"this takes {accepts.words}, not {name_of(value.narrowed_to(shape))}")
    flow.code.hand_over()
