"""NumPy's arrays: elements, views, sums, and arithmetic between those of one shape."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import type_from, whole
from mesa_swap.translation.library.arguments import (
    Array,
    Listed,
    Nothing,
    Number,
    NumberType,
    Slice,
    Tuple,
    Whole,
)
from mesa_swap.translation.library.builtins import rounding_error
from mesa_swap.translation.library.containers import Sequence, allocate, place_in, span
from mesa_swap.translation.library.intrinsics import (
    by_case,
    first_of,
    operate,
    refuse,
    require,
    worked_out,
)
from mesa_swap.translation.memory import array_at, parts_of, peek, poke, traits_of
from mesa_swap.translation.registry import members, replaces

CHECKED = True
ADDED_IN_PAIRS_FROM = 8  # numbers
COUNT = type(np.count_nonzero([1]))  # It depends on NumPy's version.


def _narrow(address: int, shape: Any, strides: Any, indices: Any) -> Any:
    """The address, shape and strides that are left after some indices."""
    if not indices:
        return address, shape, strides
    if isinstance(indices[0], slice):
        start, step, count = parts_of(span(shape[0], indices[0]))
        rest = _narrow(address + start * strides[0], shape[1:], strides[1:], indices[1:])
        return rest[0], (count, *rest[1]), (step * strides[0], *rest[2])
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
    (address, shape, strides), (dtype, _, writable) = _select(array, index), traits_of(array)
    require(writable)
    if isinstance(value, (np.ndarray, list, tuple)):
        require((given := as_array(value)).shape == shape)
        values = list(_elements(given))
        for place, element in enumerate(_addresses(address, shape, strides)):
            poke(element, dtype, values[place])
    else:
        converted = dtype(value)  # NumPy checks it even if there is nothing to fill.
        for element in _addresses(address, shape, strides):
            poke(element, dtype, converted)


def _addresses(address: int, shape: Any, strides: Any) -> Iterator[int]:
    if shape:
        for place in range(shape[0]):
            yield from _addresses(address + place * strides[0], shape[1:], strides[1:])
    else:
        yield address


def _elements(array: Any) -> Iterator[Any]:
    for address in _addresses(*parts_of(array)):
        yield peek(address, traits_of(array)[0])


def as_numpys(value: Any) -> Any:
    return type_from(np.maximum, value, value)(value)


def _strides(shape: Any, size: int) -> Any:
    return () if not shape else (*_strides(shape[:-1], size * shape[-1]), size)


def _filled(dtype: Any, values: Any, shape: Any) -> Any:
    address = allocate(8 * len(values))
    for place, value in enumerate(values):
        poke(address + 8 * place, dtype, value)
    return array_at(dtype, True, address, shape, _strides(shape, 8))


def _made(values: Any, shape: Any) -> Any:
    like = as_numpys(values[0])
    for value in values:
        like = type_from(np.maximum, like, as_numpys(value))(0)
    return by_case(lambda dtype: _filled(dtype, values, shape), type(like))


@replaces(np.array)
def _array(values: Array | Listed, /, dtype: NumberType | Nothing = None) -> Any:
    return by_case(_new_array, values, dtype)


def _new_array(values: Any, dtype: Any) -> Any:
    if isinstance(values, np.ndarray):
        listed, shape = list(_elements(values)), values.shape
        return _filled(traits_of(values)[0] if dtype is None else _numpys(dtype), listed, shape)
    if dtype is None and len(values):
        return _made(values, (len(values),))
    return _filled(np.float64 if dtype is None else _numpys(dtype), values, (len(values),))


def _numpys(kind: Any) -> Any:
    return type(as_numpys(kind(0)))


@replaces(np.asarray)
def as_array(values: Array | Listed, /) -> Any:
    return by_case(lambda one: one if isinstance(one, np.ndarray) else _array(one), values)


def _reduction(*originals: Any) -> Any:
    """A method of an array, which as NumPy's function takes a list too."""

    def register(method: Any) -> Any:
        @replaces(*originals)
        def of_numpy(values: Array | Listed, /) -> Any:
            return by_case(method, as_array(values))

        return method

    return register


@replaces(np.zeros)
def _zeros(shape: Whole, dtype: NumberType = float) -> Any:
    require(shape >= 0 and not isinstance(shape, bool))
    return np.array([0] * whole(shape), dtype)


def elementwise(function: Any, first: Any, *others: Any) -> Any:
    """For one or two operands, of which one may be a number."""
    if not isinstance(first, (np.ndarray, list, tuple)):
        return elementwise(lambda each: function(first, each), *others)
    own = as_array(first)
    if not others or not isinstance(others[0], (np.ndarray, list, tuple)):
        return _made([function(each, *others) for each in _elements(own)], own.shape)
    require((other := as_array(others[0])).shape == own.shape)
    pairs = zip(_elements(own), list(_elements(other)))  # noqa: B905
    return _made([function(a, b) for a, b in pairs], own.shape)


members(np.ndarray)(Sequence)


@members(np.ndarray)
class _Array:
    shape = property(lambda self: parts_of(self)[1])
    size = property(lambda self: math.prod(self.shape))
    ndim = property(lambda self: len(self.shape))

    def __len__(self: Any) -> int:
        return self.shape[0]

    def __bool__(self: Any) -> Any:
        refuse("the truth of an array is not understood")

    def _at(self: Any, place: int) -> Any:
        return _read(self, place)

    def __getitem__(self: Any, index: Whole | Slice | Tuple) -> Any:
        return by_case(_read, self, index)

    def __setitem__(
        self: Any, index: Whole | Slice | Tuple, value: Number | Array | Listed
    ) -> None:
        by_case(lambda one: _write(self, one, value), index)

    def __neg__(self: Any) -> Any:
        return elementwise(lambda value: -value, self)

    def __invert__(self: Any) -> Any:
        return elementwise(lambda value: ~value, self)

    def __abs__(self: Any) -> Any:
        return elementwise(abs, self)

    def _combine(self: Number | Array | Listed, other: Number | Array | Listed, name: str) -> Any:
        return elementwise(lambda a, b: operate(name, a, b), self, other)

    def _change(self: Any, other: Number | Array | Listed, name: str) -> Any:
        result = self._combine(other, name)
        dtype = traits_of(self)[0]
        require(
            by_case(
                lambda kind: worked_out(np.can_cast, kind, dtype, "same_kind"), traits_of(result)[0]
            )
        )
        self[:] = result
        return self

    def copy(self: Any) -> Any:
        return np.array(self)

    def tolist(self: Any) -> Any:
        return [value.item() for value in self]

    @_reduction(np.sum)
    def sum(self: Any) -> Any:
        zero = traits_of(self)[0](0)
        if isinstance(zero, np.unsignedinteger):
            refuse("a sum of unsigned numbers is not understood")
        return _total(_elements(self), zero if isinstance(zero, np.floating) else np.int64(0))

    @_reduction(np.mean)
    def mean(self: Any) -> Any:
        zero = traits_of(self)[0](0)
        start = zero if isinstance(zero, np.floating) else np.float64(0)
        return _total(_elements(self), start) / self.size

    @_reduction(np.count_nonzero)
    def _count_nonzero(self: Any) -> Any:
        return COUNT(sum(1 for value in _elements(self) if value))

    @_reduction(np.any)
    def any(self: Any) -> Any:
        return np.bool_(any(_elements(self)))

    @_reduction(np.all)
    def all(self: Any) -> Any:
        return np.bool_(all(_elements(self)))

    @_reduction(np.max, np.amax)
    def max(self: Any) -> Any:
        return max(_elements(self), key=_ordered)

    @_reduction(np.min, np.amin)
    def min(self: Any) -> Any:
        return min(_elements(self), key=_ordered)

    @_reduction(np.argmax)
    def argmax(self: Any) -> Any:
        return np.int64(max(enumerate(_elements(self)), key=lambda pair: _ordered(pair[1]))[0])

    @_reduction(np.argmin)
    def argmin(self: Any) -> Any:
        return np.int64(min(enumerate(_elements(self)), key=lambda pair: _ordered(pair[1]))[0])

    @replaces(np.dot)
    def dot(self: Array | Listed, other: Array | Listed, /) -> Any:
        return by_case(_matrix_product, as_array(self), as_array(other))


def _total(values: Any, zero: Any) -> Any:
    """A sum in the type of `zero`, without the drift of adding many floats one by one.

    NumPy adds a few numbers in order, and we get the very same. It adds more in pairs, which is
    nearly exact, and so then we put back what rounding has lost.
    """
    total, lost, count = zero, 0.0, 0
    for value in values:
        before, total, count = total, total + value, count + 1
        if isinstance(zero, np.floating):
            lost += rounding_error(float(before), float(value), float(total))
    if isinstance(zero, np.floating) and count >= ADDED_IN_PAIRS_FROM and math.isfinite(lost):
        return type(zero)(float(total) + lost)
    return total


def _inner_product(first: Any, second: Any) -> Any:
    require(len(first) == len(second))
    zero = traits_of(first)[0](0) * traits_of(second)[0](0)
    return _total((first[place] * second[place] for place in range(len(first))), zero)


def _matrix_product(first: Any, second: Any) -> Any:
    if first.ndim > 2 or second.ndim > 2:
        refuse("a product of arrays of more than 2 dimensions is not understood")
    if first.ndim == 1 and second.ndim == 1:
        return _inner_product(first, second)
    rows = (first,) if first.ndim == 1 else first
    products = []
    for row in rows:
        if second.ndim == 1:
            products.append(_inner_product(row, second))
        else:
            for column in range(second.shape[1]):
                products.append(_inner_product(row, second[:, column]))
    return _made(products, (*first.shape[:-1], *second.shape[1:]))


def _ordered(value: Any) -> Any:
    require(value == value)
    return value


@_reduction(np.linalg.norm)
def _norm(array: Any) -> Any:
    zero = np.float32(0) if traits_of(array)[0] is np.float32 else np.float64(0)
    return np.sqrt(_total(((zero + value) * (zero + value) for value in _elements(array)), zero))
