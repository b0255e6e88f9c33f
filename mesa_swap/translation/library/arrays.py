"""NumPy's arrays: their elements, views of them, and sums over them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mesa_swap.translation.library.containers import Sequence, place_in, span
from mesa_swap.translation.library.forms import by_case, first_of, refuse, require
from mesa_swap.translation.memory import array_at, parts_of, peek, poke, traits_of
from mesa_swap.translation.registry import members, replaces

CHECKED = True


def _narrow(address: int, shape: Any, strides: Any, indices: Any) -> Any:
    """The address, shape and strides that are left after some indices."""
    if not indices:
        return address, shape, strides
    if isinstance(indices[0], slice):
        places = span(shape[0], indices[0])
        rest = _narrow(address + places._start * strides[0], shape[1:], strides[1:], indices[1:])
        return rest[0], (len(places), *rest[1]), (places._step * strides[0], *rest[2])
    require(not isinstance(indices[0], (bool, np.bool_)))
    address += place_in(shape[0], indices[0]) * strides[0]
    return _narrow(address, shape[1:], strides[1:], indices[1:])


def _select(array: Any, index: Any) -> Any:
    address, shape, strides = parts_of(array)
    indices = first_of(index, len(shape)) if isinstance(index, tuple) else (index,)
    return _narrow(address, shape, strides, indices)


def _read(array: Any, index: Any) -> Any:
    (address, shape, strides), (dtype, _, writable) = _select(array, index), traits_of(array)
    return array_at(dtype, writable, address, shape, strides) if shape else peek(address, dtype)


def _write(array: Any, index: Any, value: Any) -> None:
    dtype, _, writable = traits_of(array)
    require(writable)
    for address in _addresses(*_select(array, index)):
        poke(address, dtype, value)


def _addresses(address: int, shape: Any, strides: Any) -> Iterator[int]:
    if shape:
        for place in range(shape[0]):
            yield from _addresses(address + place * strides[0], shape[1:], strides[1:])
    else:
        yield address


def _elements(values: Any) -> Iterator[Any]:
    """Those of an array or a flat sequence, as NumPy's numbers."""
    if isinstance(values, np.ndarray):
        for address in _addresses(*parts_of(values)):
            yield peek(address, traits_of(values)[0])
    else:
        require(isinstance(values, (list, tuple)))
        for value in values:
            yield np.add(value, False)


def elementwise(function: Any, *values: Any) -> Any:
    refuse("arithmetic on whole arrays is not understood")


members(np.ndarray)(Sequence)


@members(np.ndarray)
class _Array:
    shape = property(lambda self: parts_of(self)[1])
    ndim = property(lambda self: len(self.shape))

    def __len__(self: Any) -> int:
        return self.shape[0]

    def __bool__(self: Any) -> Any:
        refuse("the truth of an array is not understood")

    def _at(self: Any, place: int) -> Any:
        return _read(self, place)

    def __getitem__(self: Any, index: Any) -> Any:
        return by_case(_read, self, index)

    def __setitem__(self: Any, index: Any, value: Any) -> None:
        by_case(lambda one: _write(self, one, value), index)

    def _combine(self: Any, other: Any, function: Any) -> Any:
        return elementwise(function, self, other)

    @replaces(np.sum)
    def sum(self: Any) -> Any:
        total = np.int64(0)
        for value in _elements(self):
            require(not isinstance(value, (np.float32, np.unsignedinteger)))
            total = total + value
        return total

    @replaces(np.mean)
    def mean(self: Any) -> Any:
        return np.sum(self) / sum(1 for _ in _elements(self))

    @replaces(np.count_nonzero)
    def _count_nonzero(self: Any) -> Any:
        return sum(1 for value in _elements(self) if value)

    @replaces(np.any)
    def any(self: Any) -> Any:
        return np.bool_(any(_elements(self)))

    @replaces(np.all)
    def all(self: Any) -> Any:
        return np.bool_(all(_elements(self)))

    @replaces(np.max, np.amax)
    def max(self: Any) -> Any:
        return max(_elements(self), key=_ordered)

    @replaces(np.min, np.amin)
    def min(self: Any) -> Any:
        return min(_elements(self), key=_ordered)

    @replaces(np.argmax)
    def argmax(self: Any) -> Any:
        return np.int64(max(enumerate(_elements(self)), key=lambda pair: _ordered(pair[1]))[0])

    @replaces(np.argmin)
    def argmin(self: Any) -> Any:
        return np.int64(min(enumerate(_elements(self)), key=lambda pair: _ordered(pair[1]))[0])

    @replaces(np.dot)
    def dot(self: Any, other: Any) -> Any:
        return np.sum([a * b for a, b in zip(self, other, strict=True)])


def _ordered(value: Any) -> Any:
    require(value == value)
    return value


@replaces(np.linalg.norm)
def _norm(values: Any) -> Any:
    return np.sqrt(np.sum([float(value) * float(value) for value in _elements(values)]))
