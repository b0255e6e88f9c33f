"""`round`, `floor`, `ceil` and `trunc`, of Python and of NumPy.

Python's give an int, and NumPy's keep the type. An infinity or a NaN is left to Python.
"""

import math
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import whole
from mesa_swap.translation.library.arguments import Nothing, Number, Whole
from mesa_swap.translation.library.arrays import as_numpy_number
from mesa_swap.translation.library.mathematics import call_c, replace_ufunc
from mesa_swap.translation.library.primitives import by_case, require
from mesa_swap.translation.registry import replaces

CHECKED = True  # An overflow of a whole number leaves the attempt to Python.

# LLVM's functions that round a float to a whole float.
_DOWN = "llvm.floor.f64"
_UP = "llvm.ceil.f64"
_TOWARDS_ZERO = "llvm.trunc.f64"
_TO_NEAREST = "llvm.rint.f64"  # and a tie to the even number

_EXACT_WHOLES = 2**53  # A float holds every whole number below this.
_MOST_DIGITS = 15  # that a float is sure to hold
_LARGEST_SCALED = 1e15  # A number has no more than those digits before the point below this.


def _to_int(direction: str, value: Any) -> int:
    """Round a number of one shape to an int, as Python's functions do."""
    if isinstance(value, (float, np.floating)):
        return int(call_c(direction, value))
    if isinstance(value, np.integer):  # `math` makes a float of it first.
        require(-_EXACT_WHOLES < value < _EXACT_WHOLES)
    return whole(value)


@replaces(math.floor)
def _floor(value: Number, /) -> int:
    return by_case(_to_int, _DOWN, value)


@replaces(math.ceil)
def _ceil(value: Number, /) -> int:
    return by_case(_to_int, _UP, value)


@replaces(math.trunc)
def _trunc(value: Number, /) -> int:
    """`math.trunc`. Python raises for all of NumPy's numbers but `np.float64`."""
    require(isinstance(value, (int, float)))
    return by_case(_to_int, _TOWARDS_ZERO, value)


@replaces(round)
def _round(number: Number, ndigits: Whole | Nothing = None) -> Any:
    """`round`, to a whole number or to 0 to 15 digits. Other digits are left to Python."""
    if ndigits is None:
        return by_case(_to_int, _TO_NEAREST, number)
    return by_case(_to_digits, number, ndigits)


@replaces(np.round, np.around)
def _numpy_round(value: Number, /, decimals: Whole = 0) -> Any:
    """`np.round` of a single number, to 0 to 15 digits. Other digits are left to Python."""
    return by_case(_to_digits, as_numpy_number(value), decimals)


def _to_digits(value: Any, digits: int) -> Any:
    """rint(value × 10^digits) / 10^digits. A float32 or a bool is left to Python."""
    require(0 <= whole(digits) <= _MOST_DIGITS)
    require(not isinstance(value, (np.float32, bool, np.bool_)))
    if not isinstance(value, float):
        return +value  # The sign makes an int of a member of an `IntEnum`.

    scale = 10.0 ** whole(digits)
    scaled = value * scale
    nearest = call_c(_TO_NEAREST, scaled)
    require(abs(scaled) < _LARGEST_SCALED)
    if type(value) is float and abs(scaled - nearest) == 0.5:
        # It looks like a tie. But Python, unlike NumPy, rounds the exact product. A fused
        # multiply-add tells on which side of the tie that lies.
        error = call_c("llvm.fma.f64", value, scale, -scaled)
        if error:
            nearest = math.copysign(scaled + math.copysign(0.5, error), value)
    return type(value)(nearest / scale)


def _replace_rounding_ufunc(ufunc: np.ufunc, direction: str) -> None:
    def rounded(value: Any) -> Any:
        return call_c(direction, value) if isinstance(value, np.floating) else value

    replace_ufunc(ufunc, rounded)


_replace_rounding_ufunc(np.floor, _DOWN)
_replace_rounding_ufunc(np.ceil, _UP)
_replace_rounding_ufunc(np.trunc, _TOWARDS_ZERO)
_replace_rounding_ufunc(np.rint, _TO_NEAREST)
