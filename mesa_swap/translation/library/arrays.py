"""NumPy's arrays: making them, their elements and views, and element-wise arithmetic.

An array's dtype and number of dimensions are known at compile time. Its address, shape and strides
(in bytes) are run-time values, and `parts_of` gives them. The functions that recur over the axes
are therefore unrolled. New arrays live in the arena, with a whole word for each element.

Masks and lists as indices are refused. Broadcasting is left to Python, but for that of a number.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import type_from, whole
from mesa_swap.translation.codec import WORD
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
from mesa_swap.translation.library.containers import (
    SequenceBase,
    allocate,
    resolve_index,
    slice_indices,
)
from mesa_swap.translation.library.primitives import (
    at_compile_time,
    by_case,
    operate,
    refuse,
    require,
    with_known_length,
)
from mesa_swap.translation.memory import array_at, parts_of, peek, poke, traits_of
from mesa_swap.translation.registry import members, replaces

CHECKED = True  # An overflow of a whole number leaves the attempt to Python.
ARRAY_LIKE = (np.ndarray, list, tuple)

Axes = tuple[int, ...]  # a shape or strides: a number for each axis


def dtype_of(array: np.ndarray) -> Any:
    """Return the class of an array's elements, such as `np.float64`."""
    dtype, _, _ = traits_of(array)
    return dtype


def as_numpy_number(value: Any) -> Any:
    """Convert a number as NumPy does: an int to `np.int64`, say. One of NumPy's stays as it is."""
    # The maximum of a number and itself has just the type that NumPy gives that number.
    dtype = type_from(np.maximum, value, value)
    return dtype(value)


# Elements and views


def elements(array: np.ndarray) -> Iterator[Any]:
    """Yield all the elements of an array, as `array.flat` does."""
    start, shape, strides = parts_of(array)
    for address in _addresses(start, shape, strides):
        yield peek(address, dtype_of(array))


def _addresses(start: int, shape: Axes, strides: Axes) -> Iterator[int]:
    """Yield the address of each element of a view, with the last axis changing fastest."""
    if shape:
        for index in range(shape[0]):
            yield from _addresses(start + index * strides[0], shape[1:], strides[1:])
    else:
        yield start


def _select(array: np.ndarray, index: Any) -> tuple[int, Axes, Axes]:
    """Return the address, shape and strides of `array[index]`. An element has the shape ()."""
    address, shape, strides = parts_of(array)
    indices = with_known_length(index, len(shape)) if isinstance(index, tuple) else (index,)
    return _apply_indices(address, shape, strides, indices)


def _apply_indices(
    address: int, shape: Axes, strides: Axes, indices: tuple[Any, ...]
) -> tuple[int, Axes, Axes]:
    """Apply the first index to the first axis, and recur. A slice keeps its axis."""
    if not indices:
        return address, shape, strides
    index = indices[0]
    if isinstance(index, slice):
        first, step, count = parts_of(slice_indices(shape[0], index))
        start, inner_shape, inner_strides = _apply_indices(
            address + first * strides[0], shape[1:], strides[1:], indices[1:]
        )
        return start, (count, *inner_shape), (step * strides[0], *inner_strides)

    require(not isinstance(index, (bool, np.bool_)))  # NumPy takes that for a mask.
    offset = resolve_index(shape[0], index) * strides[0]
    return _apply_indices(address + offset, shape[1:], strides[1:], indices[1:])


def _read(array: np.ndarray, index: Any) -> Any:
    """`array[index]`: a view or an element."""
    address, shape, strides = _select(array, index)
    dtype, _, writable = traits_of(array)
    if shape:
        return array_at(dtype, writable, address, shape, strides)
    return peek(address, dtype)


def _write(array: np.ndarray, index: Any, value: Any) -> None:
    """`array[index] = value`, for a number or for values of the very shape that is selected."""
    start, shape, strides = _select(array, index)
    dtype, _, writable = traits_of(array)
    require(writable)
    if isinstance(value, ARRAY_LIKE):
        source = as_array(value)
        require(source.shape == shape)
        copied = list(elements(source))  # The source may overlap the target.
        for count, address in enumerate(_addresses(start, shape, strides)):
            poke(address, dtype, copied[count])
    else:
        converted = dtype(value)  # NumPy checks it even if there is nothing to fill.
        for address in _addresses(start, shape, strides):
            poke(address, dtype, converted)


# Making arrays


def _contiguous_strides(shape: Axes, last_stride: int) -> Axes:
    if not shape:
        return ()
    outer = _contiguous_strides(shape[:-1], last_stride * shape[-1])
    return (*outer, last_stride)


def _array_with_dtype(dtype: type, values: Sequence[Any], shape: Axes) -> np.ndarray:
    """Make an array from a flat sequence of its elements."""
    address = allocate(WORD * len(values))
    for index, value in enumerate(values):
        poke(address + WORD * index, dtype, value)
    return array_at(dtype, True, address, shape, _contiguous_strides(shape, WORD))


def array_from(values: Sequence[Any], shape: Axes) -> np.ndarray:
    """Make an array with the dtype that NumPy would find. Without values, it is left to Python."""
    example = as_numpy_number(values[0])  # a number of the widest type so far
    for value in values:
        promoted = type_from(np.maximum, example, as_numpy_number(value))
        example = promoted(0)
    return by_case(lambda dtype: _array_with_dtype(dtype, values, shape), type(example))


def _numpy_dtype(number_type: type) -> type:
    """Return NumPy's class for a `dtype` argument, such as `np.float64` for `float`."""
    return type(as_numpy_number(number_type(0)))


@replaces(np.array)
def _array(values: Array | Listed, /, dtype: NumberType | Nothing = None) -> np.ndarray:
    """`np.array` of an array or of a flat sequence of numbers. Nested lists are refused."""
    return by_case(_new_array, values, dtype)


def _new_array(values: Any, dtype: type | None) -> np.ndarray:
    if isinstance(values, np.ndarray):
        copied = list(elements(values))
        element_type = dtype_of(values) if dtype is None else _numpy_dtype(dtype)
        return _array_with_dtype(element_type, copied, values.shape)

    shape = (len(values),)
    if dtype is not None:
        return _array_with_dtype(_numpy_dtype(dtype), values, shape)
    if len(values):
        return array_from(values, shape)
    return _array_with_dtype(np.float64, values, shape)


@replaces(np.asarray)
def as_array(values: Array | Listed, /) -> np.ndarray:
    """`np.asarray`, without a dtype. An array is not copied."""
    return by_case(lambda one: one if isinstance(one, np.ndarray) else _array(one), values)


@replaces(np.zeros)
def _zeros(shape: Whole, dtype: NumberType = float) -> np.ndarray:
    """`np.zeros` in one dimension. Python raises for a negative length, or for a bool."""
    require(shape >= 0 and not isinstance(shape, bool))
    return np.array([0] * whole(shape), dtype)


# Arithmetic


def elementwise(function: Callable[..., Any], first: Any, *others: Any) -> np.ndarray:
    """Apply a function of one or two numbers to each element. One operand may be a number.

    Arrays that are empty, or differ in shape, are left to Python.
    """
    if not isinstance(first, ARRAY_LIKE):
        return elementwise(lambda each: function(first, each), *others)
    left = as_array(first)
    if not others or not isinstance(others[0], ARRAY_LIKE):
        return array_from([function(each, *others) for each in elements(left)], left.shape)

    right = as_array(others[0])
    require(right.shape == left.shape)
    pairs = zip(elements(left), list(elements(right)), strict=False)
    return array_from([function(a, b) for a, b in pairs], left.shape)


members(np.ndarray)(SequenceBase)


@members(np.ndarray)
class _ArrayMethods:
    """An array's attributes, indices and operators. `reductions.py` has its other methods."""

    @property
    def shape(self: Any) -> Axes:
        _, shape, _ = parts_of(self)
        return shape

    @property
    def size(self: Any) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self: Any) -> int:
        return len(self.shape)

    def __len__(self: Any) -> int:
        return self.shape[0]

    def __bool__(self: Any) -> Any:
        refuse("the truth of an array is not understood")

    def _at(self: Any, index: int) -> Any:
        return _read(self, index)

    def __contains__(self: Any, wanted: Number) -> bool:
        """NumPy broadcasts what is looked for, which agrees with a search only for a number."""
        if self.ndim != 1:
            refuse("`in` needs an array of one dimension")
        return any(value == wanted for value in self)

    def __getitem__(self: Any, index: Whole | Slice | Tuple) -> Any:
        """Read by whole numbers and slices. Python raises IndexError."""
        return by_case(_read, self, index)

    def __setitem__(
        self: Any, index: Whole | Slice | Tuple, value: Number | Array | Listed
    ) -> None:
        """Assign by whole numbers and slices. A value that does not fit is left to Python."""
        by_case(lambda one_index: _write(self, one_index, value), index)

    def __neg__(self: Any) -> np.ndarray:
        return elementwise(lambda value: -value, self)

    def __invert__(self: Any) -> np.ndarray:
        return elementwise(lambda value: ~value, self)

    def __abs__(self: Any) -> np.ndarray:
        return elementwise(abs, self)

    def _combine(
        self: Number | Array | Listed, other: Number | Array | Listed, operator_name: str
    ) -> np.ndarray:
        """Any binary operator but `@`. The array may be on either side."""
        return elementwise(lambda a, b: operate(operator_name, a, b), self, other)

    def _change(self: Any, other: Number | Array | Listed, operator_name: str) -> np.ndarray:
        """An operator in place, such as `+=`. Python raises if the result cannot be cast back."""
        result = self._combine(other, operator_name)
        own_dtype = dtype_of(self)

        def can_be_stored(result_dtype: type) -> bool:
            return at_compile_time(np.can_cast, result_dtype, own_dtype, "same_kind")

        require(by_case(can_be_stored, dtype_of(result)))
        self[:] = result
        return self

    def copy(self: Any) -> np.ndarray:
        return np.array(self)

    def tolist(self: Any) -> list[float]:
        """`tolist` in one dimension. More are refused."""
        return [value.item() for value in self]
