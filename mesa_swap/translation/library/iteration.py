"""Python's built-in iterators, and some of `itertools`.

A generator is no object at run time. The translator inlines it in the loop that consumes it, and
writes the body of that loop at each `yield`. So it can be consumed only once, and a second use is
left to Python. For the same reason, two generators cannot advance side by side.
"""

import itertools
import operator
from collections.abc import Iterator, Sequence
from typing import Any

from mesa_swap.translation.library.arguments import (
    Anything,
    Function,
    Generator,
    Indexed,
    Iterable,
    Nothing,
    Whole,
)
from mesa_swap.translation.library.builtins import NOT_GIVEN
from mesa_swap.translation.library.primitives import for_each, nth, require, unrolled, without
from mesa_swap.translation.registry import replaces

CHECKED = True  # An overflow of a whole number leaves the attempt to Python.


@replaces(iter)
def _iter(values: Iterable, /) -> Iterator[Any]:
    """`iter` of one argument."""
    yield from values


@replaces(next)
def _next(values: Generator, default: Anything = NOT_GIVEN, /) -> Any:
    """`next`, for a generator's first item. Later ones and StopIteration are left to Python."""
    for value in values:
        return value
    require(default is not NOT_GIVEN)
    return default


@replaces(enumerate)
def _enumerate(iterable: Iterable, start: Whole = 0) -> Iterator[tuple[int, Any]]:
    number = operator.index(start)
    for value in iterable:
        yield number, value
        number += 1


@replaces(reversed)
def _reversed(values: Indexed, /) -> Iterator[Any]:
    """`reversed`. A list that gets too short during the loop is left to Python."""

    def item_at(index: int) -> Any:
        require(index < len(values))
        return nth(values, index)

    # With `yield`, the length would be read only when the loop begins. Python reads it now.
    return (item_at(index) for index in range(len(values) - 1, -1, -1))


@replaces(zip)
def _zip(first: Iterable, /, *others: Indexed, strict: Whole = False) -> Iterator[tuple[Any, ...]]:
    """`zip`, where only the first may be a generator. Python raises the error of `strict`."""
    index = 0

    def is_exhausted(sequence: Sequence[Any]) -> bool:
        return index >= len(sequence)

    def current_item(sequence: Sequence[Any]) -> Any:
        return nth(sequence, index)

    def ends_here(sequence: Sequence[Any]) -> bool:
        return index == len(sequence)

    for value in first:
        if any(for_each(is_exhausted, others)):
            require(not strict)
            return
        yield (value, *for_each(current_item, others))
        index += 1
    require(not strict or all(for_each(ends_here, others)))


@replaces(map)
def _map(function: Function, first: Iterable, /, *others: Indexed) -> Iterator[Any]:
    """`map`, where only the first iterable may be a generator."""
    for arguments in zip(first, *others, strict=False):
        yield function(*arguments)


@replaces(filter)
def _filter(test: Function | Nothing, values: Iterable, /) -> Iterator[Any]:
    for value in values:
        verdict = value if test is None else test(value)
        if verdict:
            yield value


@replaces(itertools.product)
def _product(*iterables: Iterable, repeat: Whole = 1) -> Iterator[tuple[Any, Any]]:
    """`itertools.product` for pairs. Products of more or fewer factors are left to Python."""
    require(repeat in (1, 2) and len(iterables) * repeat == 2)
    firsts = list(iterables[0])  # As in Python, they are read before the loop begins.
    seconds = firsts if len(iterables) == 1 else list(iterables[1])
    return _all_pairs(firsts, seconds)


def _all_pairs(firsts: list[Any], seconds: list[Any]) -> Iterator[tuple[Any, Any]]:
    for first in firsts:
        for second in seconds:
            yield first, second


@replaces(itertools.pairwise)
def _pairwise(values: Iterable, /) -> Iterator[tuple[Any, Any]]:
    previous = NOT_GIVEN
    for value in values:
        if previous is not NOT_GIVEN:
            yield without(previous, NOT_GIVEN), value
        previous = value


@replaces(itertools.chain)
def _chain(*iterables: Iterable) -> Iterator[Any]:
    for values in unrolled(iterables):
        yield from values
