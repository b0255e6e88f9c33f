"""The functions of `math`, and NumPy's element-wise functions (its *ufuncs*).

Most call the C library, as Python does. A result that is not finite is left to Python, which may
raise or warn. `real(x)` and `whole(x)` give any number as a plain float or int.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from mesa_swap.translation.arithmetic import finite, foreign, real, type_from, whole
from mesa_swap.translation.library.arguments import (
    Array,
    Iterable,
    Listed,
    Nothing,
    Number,
    Position,
    Whole,
)
from mesa_swap.translation.library.arrays import ARRAY_LIKE, as_numpy_number, elementwise
from mesa_swap.translation.library.primitives import by_case, for_each, require
from mesa_swap.translation.registry import replaces

CHECKED = True  # An overflow of a whole number leaves the attempt to Python.

# These have the same name in C and in `math`. To add such a function, list it here.
_C_FUNCTIONS_OF_ONE = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "fabs"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc", "lgamma"),
)
_C_FUNCTIONS_OF_TWO = ("atan2", "pow", "fmod", "copysign")
_UNLIKE_IN_NUMPY = ("pow", "fmod")  # NumPy's keep whole numbers whole.
_LLVM_INTRINSICS = {"sqrt": "llvm.sqrt.f64", "fabs": "llvm.fabs.f64"}  # one instruction each

_LARGEST_EXACT_GAMMA = 23  # Up to here, Python looks the gamma of a whole number up in a table.
_LARGEST_EXACT_SIDES = 1e7  # The squares of whole numbers below this, and their sum, are exact.

_Bound: TypeAlias = Number | Array | Listed | Nothing


def call_c(name: str, *arguments: Any) -> float:
    """Call a function of C or LLVM on floats. A result that is not finite is left to Python."""
    return finite(foreign(name, float, *for_each(real, arguments)))


def replace_ufunc(ufunc: np.ufunc, function: Callable[..., Any]) -> None:
    """Register a stand-in for a ufunc, which takes numbers, arrays and lists.

    Args:
        ufunc: NumPy's function of one or two arguments.
        function: Does the same for single numbers. Its arguments and its result are converted to
            the type that NumPy's result has.
    """

    def apply(*arguments: Any) -> Any:
        if isinstance(arguments[0], ARRAY_LIKE) or isinstance(arguments[-1], ARRAY_LIKE):
            return elementwise(ufunc, *arguments)  # which comes back here for each element
        result_type = type_from(ufunc, *arguments)
        return result_type(function(*for_each(result_type, arguments)))

    def of_one(x: Number | Array | Listed, /) -> Any:
        return by_case(apply, x)

    def of_two(x: Number | Array | Listed, y: Number | Array | Listed, /) -> Any:
        return by_case(apply, x, y)

    replaces(ufunc)(of_one if ufunc.nin == 1 else of_two)


def _replace_by_c(name: str) -> None:
    """Let C's function of this name stand in for that of `math`, and for NumPy's."""
    c_name = _LLVM_INTRINSICS.get(name, name)

    def of_one(x: Number, /) -> float:
        return call_c(c_name, x)

    def of_two(x: Number, y: Number, /) -> float:
        return call_c(c_name, x, y)

    stand_in = of_two if name in _C_FUNCTIONS_OF_TWO else of_one
    replaces(getattr(math, name))(stand_in)
    if hasattr(np, name) and name not in _UNLIKE_IN_NUMPY:
        replace_ufunc(getattr(np, name), stand_in)


for _name in (*_C_FUNCTIONS_OF_ONE, *_C_FUNCTIONS_OF_TWO):
    _replace_by_c(_name)


# Functions of `math`


@replaces(math.log)
def _log(value: Number, base: Number = None, /) -> float:
    """`math.log`, which unlike C's and NumPy's may be given a base."""
    if base is None:
        return call_c("log", value)
    return call_c("log", value) / call_c("log", base)


@replaces(math.gamma)
def _gamma(value: Number, /) -> float:
    """`math.gamma`. Γ(n) = (n − 1)! is exact as in Python, and other values may differ a little."""
    if 1 <= value <= _LARGEST_EXACT_GAMMA and real(value).is_integer():
        return math.prod(range(1, int(value)), start=1.0)
    return call_c("tgamma", value)


@replaces(math.hypot)
def _hypot(x: Number, y: Number, /) -> float:
    """`math.hypot` of two numbers. For whole ones it is exactly Python's, as their squares are."""
    a = real(x)
    b = real(y)
    if abs(a) + abs(b) < _LARGEST_EXACT_SIDES and a.is_integer() and b.is_integer():
        return math.sqrt(a * a + b * b)
    return call_c("hypot", a, b)


@replaces(math.dist)
def _dist(first: Position, second: Position, /) -> float:
    """`math.dist` in two dimensions."""
    x1, y1 = first
    x2, y2 = second
    return math.hypot(real(x1) - real(x2), real(y1) - real(y2))


@replaces(math.radians)
def _radians(angle: Number, /) -> float:
    return real(angle) * (math.pi / 180)


@replaces(math.degrees)
def _degrees(angle: Number, /) -> float:
    return real(angle) * (180 / math.pi)


@replaces(math.prod)
def _prod(values: Iterable, /, *, start: Number = 1) -> Any:
    """`math.prod`. A whole product beyond 64 bits is left to Python."""
    product = start
    for value in values:
        product = product * value
    return product


@replaces(math.factorial)
def _factorial(count: Whole, /) -> int:
    """`math.factorial` from 0 to 20. Any other is left to Python."""
    require(count >= 0)
    return math.prod(range(1, whole(count) + 1))


@replaces(operator.index)
def _index(value: Whole, /) -> int:
    return whole(value)


# Tests of numbers


@replaces(math.isclose)
def _isclose(a: Number, b: Number, *, rel_tol: Number = 1e-9, abs_tol: Number = 0.0) -> bool:
    """|a − b| ≤ max(rel_tol max(|a|, |b|), abs_tol). Infinities and NaN are left to Python."""
    x = finite(real(a))
    y = finite(real(b))
    require(rel_tol >= 0 and abs_tol >= 0)
    tolerance = max(real(rel_tol) * max(abs(x), abs(y)), real(abs_tol))
    return bool(abs(x - y) <= tolerance)


@replaces(np.isclose)
def _numpy_isclose(a: Number, b: Number, rtol: Number = 1e-5, atol: Number = 1e-8) -> np.bool_:
    """|a − b| ≤ atol + rtol |b|, for two numbers. Infinities and NaN are left to Python."""
    require(math.isfinite(a) and math.isfinite(b))
    target = b if isinstance(b, (float, np.floating)) else real(b)  # as NumPy converts it
    return np.bool_(abs(a - target) <= atol + rtol * abs(target) or a == target)


def _replace_predicate(
    of_math: Callable[[float], bool], of_numpy: np.ufunc, test: Callable[[float], bool]
) -> None:
    """Let a test of one float stand in for that of `math`, and for NumPy's on a single number."""

    @replaces(of_math)
    def as_bool(value: Number, /) -> bool:
        return test(real(value))

    @replaces(of_numpy)
    def as_numpy_bool(value: Number, /) -> np.bool_:
        return np.bool_(test(real(value)))


_replace_predicate(math.isnan, np.isnan, lambda value: value != value)
_replace_predicate(math.isinf, np.isinf, lambda value: abs(value) == math.inf)
_replace_predicate(math.isfinite, np.isfinite, lambda value: abs(value) < math.inf)


# NumPy's other functions. Only a NaN differs from itself, and each of them passes a NaN on.


@replaces(np.clip)
def _clip(a: Number | Array | Listed, a_min: _Bound, a_max: _Bound) -> Any:
    """`np.clip`. A call without any bound is left to Python."""
    require(a_min is not None or a_max is not None)
    value = a if isinstance(a, ARRAY_LIKE) else as_numpy_number(a)
    raised = value if a_min is None else np.maximum(value, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


def _sign(value: float) -> float:
    if value != value:
        return value
    if value > 0:
        return 1
    if value < 0:
        return -1
    return 0


def _minimum(a: float, b: float) -> float:
    return a if a <= b or a != a else b


def _maximum(a: float, b: float) -> float:
    return a if a >= b or a != a else b


replace_ufunc(np.sign, _sign)
replace_ufunc(np.minimum, _minimum)
replace_ufunc(np.maximum, _maximum)
replace_ufunc(np.radians, math.radians)
replace_ufunc(np.deg2rad, math.radians)
replace_ufunc(np.degrees, math.degrees)
replace_ufunc(np.rad2deg, math.degrees)
replace_ufunc(np.hypot, lambda x, y: call_c("hypot", x, y))
replace_ufunc(np.abs, abs)
replace_ufunc(np.square, lambda value: value * value)
replace_ufunc(np.mod, lambda a, b: a % b)
replace_ufunc(np.power, operator.pow)
replace_ufunc(np.add, operator.add)
replace_ufunc(np.subtract, operator.sub)
replace_ufunc(np.multiply, operator.mul)
