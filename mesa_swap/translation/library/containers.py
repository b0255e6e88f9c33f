"""Lists, tuples, dicts, sets and ranges. Those that the code makes last for one attempt."""

from collections import Counter
from collections.abc import Iterator, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from mesa_swap.agents import SwitchRates
from mesa_swap.translation.arithmetic import whole
from mesa_swap.translation.codec import LONGEST_TABLE
from mesa_swap.translation.library.arguments import (
    Anything,
    Function,
    Iterable,
    Listed,
    Nothing,
    Slice,
    Whole,
)
from mesa_swap.translation.library.intrinsics import (
    by_case,
    cut,
    is_hashable,
    nth,
    operate,
    require,
)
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
from mesa_swap.translation.registry import Record, members, replaces
from mesa_swap.translation.world import ARENA, FLOOR

LENGTH, CAPACITY, ITEMS = range(3)
LARGE = 2**60


def allocate(size: int) -> int:
    address = registers.top
    require(0 <= size <= world.arena + 8 * ARENA - address)
    registers.top = address + size
    return address


def push(values: Any, value: Any) -> None:
    size, head = expect(values, value), header(values)
    count = head[LENGTH]
    if count == head[CAPACITY]:
        head[CAPACITY] = 2 * count + 8
        address = allocate(size * (2 * count + 8))
        copy(address, head[ITEMS], size * count)
        head[ITEMS] = address
        if lasts(values):
            world.notes[FLOOR] = registers.top
    put(values, count, value)
    head[LENGTH] = count + 1


def collect(kind: type, values: Any) -> Any:
    made = empty(kind)
    for value in values:
        push(made, value)
    return made


def _alike(first: Any, second: Any) -> bool:
    """Equal, as containers compare their items."""
    return (first,) == (second,)


def place_in(count: int, index: Any) -> int:
    """An index that may count from the end."""
    place = whole(index)
    require(-count <= place < count)
    return place + count if place < 0 else place


def span(count: int, part: Any) -> Any:
    """The places that a slice picks."""
    start, stop, step = parts_of(part)
    stride = 1 if step is None else whole(step)
    low, high = (0, count) if stride > 0 else (-1, count - 1)

    def end(given: Any, otherwise: int) -> int:
        if given is None:
            return otherwise
        place = whole(given)
        return max(place + count, low) if place < 0 else min(place, high)

    return range(
        end(start, low if stride > 0 else high), end(stop, high if stride > 0 else low), stride
    )


def _picked(values: Any, index: Any) -> Any:
    if not isinstance(index, slice):
        return nth(values, place_in(len(values), index))
    if (part := cut(values, index)) is not None:
        return part
    return collect(
        list if isinstance(values, list) else tuple,
        (nth(values, k) for k in span(len(values), index)),
    )


class Sequence(Record):
    """What all have that have `__len__` and `_at`."""

    def __iter__(self: Any) -> Iterator[Any]:
        place = 0
        while place < len(self):
            yield self._at(place)
            place += 1

    def __contains__(self: Any, wanted: Anything) -> bool:
        return any(_alike(value, wanted) for value in self)


members(list, tuple)(Sequence)


@members(list, tuple)
class _Sequence:
    __len__, _at = length, item

    def __getitem__(self: Any, index: Whole | Slice) -> Any:
        return by_case(_picked, self, index)

    def count(self: Any, wanted: Anything, /) -> int:
        return sum(1 for value in self if _alike(value, wanted))

    def index(self: Any, wanted: Anything, /) -> int:
        return next(place for place, value in enumerate(self) if _alike(value, wanted))

    def __add__(self: Any, other: Listed) -> Any:
        require(isinstance(other, list if isinstance(self, list) else tuple))
        return collect(list if isinstance(self, list) else tuple, [*self, *other])

    def __mul__(self: Any, times: Whole) -> Any:
        repeated = (value for _ in range(times) for value in self)
        return collect(list if isinstance(self, list) else tuple, repeated)

    def _order(self: Any, other: Listed, relation: str) -> Any:
        """The first items that differ decide, and otherwise the lengths."""
        require(isinstance(other, list if isinstance(self, list) else tuple))
        for own, others in zip(self, other):  # noqa: B905
            if not _alike(own, others):
                return operate(relation, own, others)
        return operate(relation, len(self), len(other))

    def __eq__(self: Any, other: Listed) -> bool:
        return len(self) == len(other) and all(_alike(a, b) for a, b in zip(self, other))  # noqa: B905

    def __lt__(self: Any, other: Listed) -> Any:
        return self._order(other, "lt")

    def __le__(self: Any, other: Listed) -> Any:
        return self._order(other, "le")

    def __gt__(self: Any, other: Listed) -> Any:
        return self._order(other, "gt")

    def __ge__(self: Any, other: Listed) -> Any:
        return self._order(other, "ge")


@members(list)
class _List:
    def _new() -> int:  # type: ignore[misc]
        address = allocate(24)
        head = words(address, lasting=False)
        head[LENGTH], head[CAPACITY], head[ITEMS] = 0, 0, address
        return address

    def append(self: Any, value: Anything, /) -> None:
        push(self, value)

    def extend(self: Any, values: Iterable, /) -> None:
        # A list may be extended by itself. A generator sees each item as soon as it is added.
        for value in list(values) if isinstance(values, list) else values:
            push(self, value)

    def _change(self: Any, values: Iterable, name: str) -> Any:
        """`+=`. With an array on the right, NumPy would add item by item."""
        require(name == "add" and not isinstance(values, np.ndarray))
        self.extend(values)
        return self

    def __setitem__(self: Any, index: Whole, value: Anything) -> None:
        put(self, place_in(len(self), index), value)

    def pop(self: Any, index: Whole = -1, /) -> Any:
        place = place_in(len(self), index)
        value = item(self, place)
        for later in range(place + 1, len(self)):
            put(self, later - 1, item(self, later))
        header(self)[LENGTH] = len(self) - 1
        return value

    def insert(self: Any, index: Whole, value: Anything, /) -> None:
        place = whole(index)
        place = max(place + len(self), 0) if place < 0 else min(place, len(self))
        push(self, value)
        for later in range(len(self) - 1, place, -1):
            put(self, later, item(self, later - 1))
        put(self, place, value)

    def remove(self: Any, value: Anything, /) -> None:
        self.pop(self.index(value))

    def clear(self: Any) -> None:
        header(self)[LENGTH] -= len(self)

    def copy(self: Any) -> Any:
        return list(self)

    def reverse(self: Any) -> None:
        for place, value in enumerate(self[::-1]):
            put(self, place, value)

    def sort(self: Any, *, key: Function | Nothing = None, reverse: Whole = False) -> None:
        """By insertion, which keeps equal items in order as Python does."""
        ranked = [(value if key is None else key(value), value) for value in self]
        for last in range(len(ranked)):
            entry, place = ranked[last], last
            require(entry[0] == entry[0])
            while place and (
                ranked[place - 1][0] < entry[0] if reverse else entry[0] < ranked[place - 1][0]
            ):
                ranked[place] = ranked[place - 1]
                place -= 1
            ranked[place] = entry
        for place, pair in enumerate(ranked):
            put(self, place, pair[1])


@replaces(list)
def _list(values: Iterable = (), /) -> Any:
    return collect(list, values)


@replaces(tuple)
def _tuple(values: Iterable = (), /) -> Any:
    return by_case(lambda one: one if type(one) is tuple else collect(tuple, one), values)


# A dict is a list of pairs, and a set a list whose order stays hidden.


class View(Sequence):
    _mapping: Any
    _part: Any

    def __len__(self) -> int:
        return len(self._mapping)

    def _at(self, place: int) -> Any:
        pair = item(self._mapping, place)
        return pair if self._part == "items" else pair[0] if self._part == "keys" else pair[1]

    def __contains__(self, wanted: Anything) -> bool:
        if self._part == "keys":
            return wanted in self._mapping
        require(self._part == "values" or is_hashable(wanted))
        return any(_alike(value, wanted) for value in self)

    def __iter__(self) -> Iterator[Any]:
        count = len(self)
        for place in range(count):
            yield self._at(place)
            require(len(self) == count)


def _add_entry(table: Any, entry: Any) -> None:
    """A search takes longer with each entry. So a table that keeps growing is left to Python."""
    require(not lasts(table) or len(table) <= LONGEST_TABLE)
    push(table, entry)


def _find(mapping: Any, key: Any) -> int:
    require(is_hashable(key))
    place = len(mapping) - 1
    while place >= 0 and not _alike(item(mapping, place)[0], key):
        place -= 1
    return place


@members(dict, MappingProxyType, SwitchRates)
class _Mapping:
    __len__ = length

    def __iter__(self: Any) -> Iterator[Any]:
        yield from self.keys()

    def __contains__(self: Any, key: Anything) -> bool:
        return _find(self, key) >= 0

    def __getitem__(self: Any, key: Anything) -> Any:
        place = _find(self, key)
        require(place >= 0)
        return item(self, place)[1]

    def get(self: Any, key: Anything, other: Anything = None, /) -> Any:
        place = _find(self, key)
        return other if place < 0 else item(self, place)[1]

    def keys(self: Any) -> Any:
        return View(self, "keys")

    def values(self: Any) -> Any:
        return View(self, "values")

    def items(self: Any) -> Any:
        return View(self, "items")


def _fill(table: Any, other: Any) -> None:
    for key, value in other.items() if isinstance(other, Mapping) else other:
        table[key] = value


@members(dict)
class _Dict:
    def __setitem__(self: Any, key: Anything, value: Anything) -> None:
        place = _find(self, key)
        if place < 0:
            _add_entry(self, (key, value))
        else:
            put(self, place, (item(self, place)[0], value))

    def update(self: Any, other: Iterable, /) -> None:
        require(not isinstance(self, Counter))
        _fill(self, other)

    def setdefault(self: Any, key: Anything, value: Anything = None, /) -> Any:
        if key not in self:
            self[key] = value
        return self[key]


@replaces(dict)
def _dict(pairs: Iterable = (), /) -> Any:
    made = empty(dict)
    _fill(made, pairs)
    return made


@members(Counter)
class _Counter:
    def __getitem__(self: Any, key: Anything) -> Any:
        return self.get(key, 0)

    def total(self: Any) -> Any:
        return sum(self.values())

    def most_common(self: Any, n: Whole | Nothing = None) -> Any:
        require(n is None or (n >= 0 and not isinstance(n, np.unsignedinteger)))
        return sorted(self.items(), key=lambda pair: pair[1], reverse=True)[:n]


@replaces(Counter)
def _counter(values: Iterable = (), /) -> Any:
    made = empty(Counter)
    require(not isinstance(values, Mapping))
    for value in values:
        made[value] += 1
    return made


@members(set, frozenset)
class _Set:
    __len__ = length

    def __contains__(self: Any, wanted: Anything) -> bool:
        require(is_hashable(wanted))
        return any(_alike(item(self, place), wanted) for place in range(len(self)))


@members(set)
class _MutableSet:
    def add(self: Any, value: Anything, /) -> None:
        if value not in self:
            _add_entry(self, value)


@replaces(set)
def _set(values: Iterable = (), /) -> Any:
    made = empty(set)
    for value in values:
        made.add(value)
    return made


class Range(Sequence):
    _start: int
    _step: int
    _count: int

    def __len__(self) -> int:
        return self._count

    def _at(self, place: int) -> int:
        return self._start + place * self._step

    def __getitem__(self, index: Whole) -> int:
        return self._at(place_in(self._count, index))


@replaces(range)
def _range(first: Whole, second: Whole = None, step: Whole = 1, /) -> Range:
    start, stop, stride = (
        0 if second is None else whole(first),
        whole(first if second is None else second),
        whole(step),
    )
    require(-LARGE < start < LARGE and -LARGE < stop < LARGE and -LARGE < stride < LARGE)
    return Range(start, stride, max(0, -((start - stop) // stride)))
