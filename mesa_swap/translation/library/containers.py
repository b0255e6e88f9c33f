"""Lists, tuples and ranges, and the memory in which all containers live.

A container is a dynamic array: a header of three words (see `packer.py`) that points to its items.
Those that translated code makes are allocated in the *arena*, which is reset after each attempt.
So there is no garbage to collect, and they cannot outlast the attempt.

A tuple of known length needs no memory: the translator keeps a value for each of its items.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import whole
from mesa_swap.translation.codec import WORD
from mesa_swap.translation.library.arguments import (
    Anything,
    Function,
    Iterable,
    Listed,
    Nothing,
    Slice,
    Whole,
)
from mesa_swap.translation.library.primitives import by_case, known_slice, nth, operate, require
from mesa_swap.translation.memory import (
    copy,
    empty,
    expect,
    header,
    item,
    lasts,
    length,
    parts_of,
    put,
    registers,
    words,
    world,
)
from mesa_swap.translation.packer import CAPACITY, HEADER_WORDS, ITEMS, LENGTH
from mesa_swap.translation.registry import Record, members, replaces
from mesa_swap.translation.world import ARENA, FLOOR

_FIRST_CAPACITY = 8  # items
_RANGE_LIMIT = 2**60  # Within this, no sum or difference of a range's numbers can overflow.

# Memory


def allocate(size: int) -> int:
    """Take so many bytes from the arena, and return their address. A full one hands over."""
    address = registers.top
    require(0 <= size <= world.arena + WORD * ARENA - address)
    registers.top = address + size
    return address


def push(container: Any, value: Any) -> None:
    """Add an item to the end of any container. A full one moves to twice as much memory."""
    item_size = expect(container, value)
    head = header(container)
    count = head[LENGTH]
    if count == head[CAPACITY]:
        capacity = 2 * count + _FIRST_CAPACITY
        head[CAPACITY] = capacity
        address = allocate(item_size * capacity)
        copy(address, head[ITEMS], item_size * count)
        head[ITEMS] = address
        if lasts(container):  # It is one of Python's, so its new memory must outlast the attempt.
            world.notes[FLOOR] = registers.top
    put(container, count, value)
    head[LENGTH] = count + 1


def collect(container_type: type, values: Any) -> Any:
    """Make a new container of this type, with the items of an iterable."""
    container = empty(container_type)
    for value in values:
        push(container, value)
    return container


# Items and indices


def are_equal_items(first: Any, second: Any) -> bool:
    """Compare as containers do. That leaves a NaN to Python, where one equals only itself."""
    return (first,) == (second,)


def resolve_index(count: int, index: Any) -> int:
    """Return an index, which may count from the end, as one from 0. Python raises IndexError."""
    offset = whole(index)
    require(-count <= offset < count)
    return offset + count if offset < 0 else offset


def slice_indices(count: int, part: slice) -> range:
    """Return the indices that a slice picks of so many items: `range(*part.indices(count))`."""
    start, stop, step = parts_of(part)
    stride = 1 if step is None else whole(step)
    is_forward = stride > 0
    lowest = 0 if is_forward else -1
    highest = count if is_forward else count - 1

    def clamped(bound: Any, default: int) -> int:
        if bound is None:
            return default
        offset = whole(bound)
        if offset < 0:
            return max(offset + count, lowest)
        return min(offset, highest)

    first = clamped(start, lowest if is_forward else highest)
    end = clamped(stop, highest if is_forward else lowest)
    return range(first, end, stride)


class SequenceBase(Record):
    """Loops and `in`, for all that have `__len__` and `_at`, which gives an item unchecked."""

    def __iter__(self: Any) -> Iterator[Any]:
        index = 0
        while index < len(self):  # As in Python, a list may grow or shrink meanwhile.
            yield self._at(index)
            index += 1

    def __contains__(self: Any, wanted: Anything) -> bool:
        return any(are_equal_items(value, wanted) for value in self)


# Lists and tuples

members(list, tuple)(SequenceBase)


def _list_or_tuple(values: Any) -> type:
    """Return the type of a slice, a sum or a multiple. For a named tuple that is `tuple`."""
    return list if isinstance(values, list) else tuple


def _item_or_slice(values: Any, index: int | slice) -> Any:
    if not isinstance(index, slice):
        return nth(values, resolve_index(len(values), index))
    known_part = known_slice(values, index)
    if known_part is not None:
        return known_part
    picked = (nth(values, each) for each in slice_indices(len(values), index))
    return collect(_list_or_tuple(values), picked)


@members(list, tuple)
class _ListOrTupleMethods:
    """What lists and tuples share. Python raises for a missing item, or for mixing the two."""

    __len__ = length
    _at = item

    def __getitem__(self: Any, index: Whole | Slice) -> Any:
        return by_case(_item_or_slice, self, index)

    def count(self: Any, wanted: Anything, /) -> int:
        return sum(1 for value in self if are_equal_items(value, wanted))

    def index(self: Any, wanted: Anything, /) -> int:
        """`index`, without a start or a stop."""
        return next(index for index, value in enumerate(self) if are_equal_items(value, wanted))

    def __add__(self: Any, other: Listed) -> Any:
        result_type = _list_or_tuple(self)
        require(isinstance(other, result_type))
        return collect(result_type, [*self, *other])

    def __mul__(self: Any, times: Whole) -> Any:
        result = empty(_list_or_tuple(self))
        for _ in range(times):
            for value in self:
                push(result, value)
        return result

    def __eq__(self: Any, other: Listed) -> bool:
        if len(self) != len(other):
            return False
        return all(are_equal_items(a, b) for a, b in zip(self, other, strict=False))

    def _order(self: Any, other: Listed, relation: str) -> bool:
        """Compare lexicographically: the first items that differ decide, or else the lengths."""
        require(isinstance(other, _list_or_tuple(self)))
        for a, b in zip(self, other, strict=False):
            if not are_equal_items(a, b):
                return operate(relation, a, b)
        return operate(relation, len(self), len(other))

    def __lt__(self: Any, other: Listed) -> bool:
        return self._order(other, "lt")

    def __le__(self: Any, other: Listed) -> bool:
        return self._order(other, "le")

    def __gt__(self: Any, other: Listed) -> bool:
        return self._order(other, "gt")

    def __ge__(self: Any, other: Listed) -> bool:
        return self._order(other, "ge")


def _sorts_before(rank: Any, other_rank: Any, reverse: bool) -> bool:
    if reverse:
        return other_rank < rank
    return rank < other_rank


@members(list)
class _ListMethods:
    """The methods that only lists have. Python raises for a bad index or a missing item."""

    def _new() -> int:  # type: ignore[misc]
        """Allocate the header of an empty container of any type, and return its address."""
        address = allocate(HEADER_WORDS * WORD)
        head = words(address, lasting=False)
        head[LENGTH] = 0
        head[CAPACITY] = 0
        head[ITEMS] = address  # Any valid address will do, as there is no room for an item.
        return address

    def append(self: Any, value: Anything, /) -> None:
        push(self, value)

    def extend(self: Any, values: Iterable, /) -> None:
        # A list may be extended by itself. A generator sees each item as soon as it is added.
        source = list(values) if isinstance(values, list) else values
        for value in source:
            push(self, value)

    def _change(self: Any, values: Iterable, operator_name: str) -> Any:
        """`+=`. It leaves `*=` to Python, and an array, which NumPy would add item by item."""
        require(operator_name == "add" and not isinstance(values, np.ndarray))
        self.extend(values)
        return self

    def __setitem__(self: Any, index: Whole, value: Anything) -> None:
        """Assign to one item. A slice is refused."""
        put(self, resolve_index(len(self), index), value)

    def pop(self: Any, index: Whole = -1, /) -> Any:
        gap = resolve_index(len(self), index)
        value = item(self, gap)
        for later in range(gap + 1, len(self)):
            put(self, later - 1, item(self, later))
        header(self)[LENGTH] = len(self) - 1
        return value

    def insert(self: Any, index: Whole, value: Anything, /) -> None:
        offset = whole(index)
        gap = max(offset + len(self), 0) if offset < 0 else min(offset, len(self))
        push(self, value)  # This makes room.
        for later in range(len(self) - 1, gap, -1):
            put(self, later, item(self, later - 1))
        put(self, gap, value)

    def remove(self: Any, value: Anything, /) -> None:
        self.pop(self.index(value))

    def clear(self: Any) -> None:
        # `len` marks the list as read. Otherwise it would count as a log that is only appended to,
        # and Python's list would keep its old items.
        count = len(self)
        header(self)[LENGTH] -= count

    def copy(self: Any) -> list[Any]:
        return list(self)

    def reverse(self: Any) -> None:
        for index, value in enumerate(self[::-1]):
            put(self, index, value)

    def sort(self: Any, *, key: Function | Nothing = None, reverse: Whole = False) -> None:
        """An insertion sort, which is stable as Python's is. A NaN is left to Python."""
        ranked = [(value if key is None else key(value), value) for value in self]
        for first_unsorted in range(len(ranked)):
            rank, value = ranked[first_unsorted]
            require(rank == rank)
            gap = first_unsorted
            while gap > 0 and _sorts_before(rank, ranked[gap - 1][0], reverse):
                ranked[gap] = ranked[gap - 1]
                gap -= 1
            ranked[gap] = (rank, value)
        for index, (_, sorted_value) in enumerate(ranked):
            put(self, index, sorted_value)


@replaces(list)
def _list(values: Iterable = (), /) -> list[Any]:
    return collect(list, values)


@replaces(tuple)
def _tuple(values: Iterable = (), /) -> tuple[Any, ...]:
    """`tuple`. The result has a known length only if it is given such a tuple."""
    return by_case(_as_tuple, values)


def _as_tuple(values: Any) -> tuple[Any, ...]:
    if type(values) is tuple:
        return values
    return collect(tuple, values)


# Ranges


class Range(SequenceBase):
    """Stands in for a `range` object. A slice of it is refused."""

    _start: int
    _step: int
    _count: int

    def __len__(self) -> int:
        return self._count

    def _at(self, index: int) -> int:
        return self._start + index * self._step

    def __getitem__(self, index: Whole) -> int:
        return self._at(resolve_index(self._count, index))


@replaces(range)
def _range(first: Whole, second: Whole = None, step: Whole = 1, /) -> Range:
    """`range`. It leaves a step of 0 and numbers beyond 2**60 to Python."""
    if second is None:
        start, stop = 0, whole(first)
    else:
        start, stop = whole(first), whole(second)
    stride = whole(step)
    require(-_RANGE_LIMIT < start < _RANGE_LIMIT)
    require(-_RANGE_LIMIT < stop < _RANGE_LIMIT)
    require(-_RANGE_LIMIT < stride < _RANGE_LIMIT)
    count = -((start - stop) // stride)  # (stop − start) / stride, rounded up
    return Range(start, stride, max(0, count))
