"""The scalar functions of `math` and NumPy. A result that is not finite is left to them."""

import math
import operator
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
from mesa_swap.translation.library.arrays import as_numpys, elementwise
from mesa_swap.translation.library.intrinsics import by_case, for_each, require
from mesa_swap.translation.registry import members, replaces
from mesa_swap.translation.values import NUMBERS

CHECKED = True
Bound: TypeAlias = Number | Array | Listed | Nothing
_OF_ONE_NUMBER = (
    *("exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "sqrt", "cbrt", "fabs"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc", "lgamma"),
)
_OF_TWO_NUMBERS = ("atan2", "pow", "fmod", "copysign")
_IN_LLVM = {"sqrt": "llvm.sqrt.f64", "fabs": "llvm.fabs.f64"}


def in_c(name: str, *values: Any) -> float:
    return finite(foreign(name, float, *for_each(real, values)))


def _from_c(name: str) -> None:
    """Let C's function of this name stand in for that of `math`, and for NumPy's."""
    c_name = _IN_LLVM.get(name, name)

    def of_one(x: Number, /) -> float:
        return in_c(c_name, x)

    def of_two(x: Number, y: Number, /) -> float:
        return in_c(c_name, x, y)

    stand_in = of_two if name in _OF_TWO_NUMBERS else of_one
    replaces(getattr(math, name))(stand_in)
    if name not in ("pow", "fmod") and hasattr(np, name):  # NumPy's two keep whole numbers whole.
        _numpy_has(getattr(np, name), stand_in)


def _numpy_has(ufunc: Any, function: Any) -> None:
    """The same function, with the type of result that NumPy gives."""

    def of_numbers(*values: Any) -> Any:
        sequences = (np.ndarray, list, tuple)
        if isinstance(values[0], sequences) or isinstance(values[-1], sequences):
            return elementwise(ufunc, *values)
        kind = type_from(ufunc, *values)
        return kind(function(*for_each(kind, values)))

    def of_one(x: Number | Array | Listed, /) -> Any:
        return by_case(of_numbers, x)

    def of_two(x: Number | Array | Listed, y: Number | Array | Listed, /) -> Any:
        return by_case(of_numbers, x, y)

    replaces(ufunc)(of_one if ufunc.nin == 1 else of_two)


for _name in (*_OF_ONE_NUMBER, *_OF_TWO_NUMBERS):
    _from_c(_name)


@replaces(math.gamma)
def _gamma(value: Number, /) -> float:
    if 1 <= value <= 23 and real(value).is_integer():  # Python's are exact.
        return math.prod(range(1, int(value)), start=1.0)
    return in_c("tgamma", value)


@replaces(math.log)
def _log(value: Number, base: Number = None, /) -> float:
    return in_c("log", value) if base is None else in_c("log", value) / in_c("log", base)


@replaces(math.hypot)
def _hypot(x: Number, y: Number, /) -> float:
    """Whole numbers give exact squares, and so the very root that Python finds."""
    a, b = real(x), real(y)
    if abs(a) + abs(b) < 1e7 and a.is_integer() and b.is_integer():
        return math.sqrt(a * a + b * b)
    return in_c("hypot", a, b)


@replaces(math.dist)
def _dist(first: Position, second: Position, /) -> float:
    (x, y), (u, v) = first, second
    return math.hypot(real(x) - real(u), real(y) - real(v))


def _rounding(name: str, ufunc: Any, *functions: Any) -> Any:
    def to_whole(value: Any) -> int:
        if isinstance(value, np.integer):  # `math` makes a float of it first.
            require(-(2**53) < value < 2**53)
        return int(in_c(name, value)) if isinstance(value, (float, np.floating)) else whole(value)

    _numpy_has(ufunc, lambda value: in_c(name, value) if isinstance(value, np.floating) else value)

    @replaces(*functions)
    def of_math(value: Number, /) -> int:
        return by_case(to_whole, value)

    return of_math


_rounding("llvm.floor.f64", np.floor, math.floor)
_rounding("llvm.ceil.f64", np.ceil, math.ceil)
_towards_zero = _rounding("llvm.trunc.f64", np.trunc)
_nearest = _rounding("llvm.rint.f64", np.rint)


@replaces(math.trunc)
def _trunc(value: Number, /) -> int:
    require(isinstance(value, (int, float)))  # Of NumPy's numbers, only float64 is taken.
    return _towards_zero(value)


@replaces(round)
def _round(number: Number, ndigits: Whole | Nothing = None) -> Any:
    return _nearest(number) if ndigits is None else by_case(_to_digits, number, ndigits)


@replaces(np.round, np.around)
def _numpys_round(value: Number, /, decimals: Whole = 0) -> Any:
    return by_case(_to_digits, as_numpys(value), decimals)


def _to_digits(value: Any, digits: Any) -> Any:
    require(0 <= whole(digits) <= 15 and not isinstance(value, (np.float32, bool, np.bool_)))
    if not isinstance(value, float):
        return +value
    scale = 10.0 ** whole(digits)
    scaled = value * scale
    nearest = in_c("llvm.rint.f64", scaled)
    require(abs(scaled) < 1e15)
    if type(value) is float and abs(scaled - nearest) == 0.5:  # Python rounds the exact product.
        lost = in_c("llvm.fma.f64", value, scale, -scaled)
        nearest = math.copysign(scaled + math.copysign(0.5, lost), value) if lost else nearest
    return type(value)(nearest / scale)


@replaces(abs)
def _abs(value: Number | Array, /) -> Any:
    return by_case(lambda one: one.__abs__(), value)


@members(*NUMBERS)
class _Number:
    def __abs__(self: Any) -> Any:
        if isinstance(self, (float, np.floating)):
            return type(self)(foreign("llvm.fabs.f64", float, self))
        return self if isinstance(self, np.bool_) else -self if self < 0 else +self

    def __pos__(self: Any) -> Any:
        return type_from(operator.pos, self)(self)

    def __invert__(self: Any) -> Any:
        return (
            self ^ True
            if isinstance(self, np.bool_)
            else type_from(operator.invert, self)(-1 - whole(self))
        )

    def is_integer(self: Any) -> bool:
        return bool(self == foreign("llvm.floor.f64", float, real(self)) and math.isfinite(self))

    def item(self: Any) -> Any:
        require(isinstance(self, np.generic))
        return (
            bool if isinstance(self, np.bool_) else float if isinstance(self, np.floating) else int
        )(self)

    def _pow(self: Any, exponent: Any, may_be_a_fraction: bool) -> Any:
        if isinstance(self, float) or exponent < 0:
            require(isinstance(self, float) or may_be_a_fraction)
            return in_c("pow", self, exponent)
        result, base, left = 1, self, exponent
        while left:
            result, left = result * base if left & 1 else result, left >> 1
            base = base * base if left else base
        return result

    def _mod(self: Any, other: float, _: bool) -> float:
        rest = in_c("fmod", self, other)
        if not rest:
            return math.copysign(0.0, other)
        return rest + other if (other < 0) != (rest < 0) else rest

    def _floordiv(self: Any, other: float, _: bool) -> float:
        rest = in_c("fmod", self, other)
        near = (self - rest) / other - (1.0 if rest and (other < 0) != (rest < 0) else 0.0)
        if not near:
            return math.copysign(0.0, self / other)
        below = in_c("llvm.floor.f64", near)
        return below + 1.0 if near - below > 0.5 else below


@replaces(math.isclose)
def _isclose(a: Number, b: Number, *, rel_tol: Number = 1e-9, abs_tol: Number = 0.0) -> bool:
    x, y = finite(real(a)), finite(real(b))
    require(rel_tol >= 0 and abs_tol >= 0)
    return bool(abs(x - y) <= max(real(rel_tol) * max(abs(x), abs(y)), real(abs_tol)))


@replaces(np.isclose)
def _numpys_isclose(a: Number, b: Number, rtol: Number = 1e-5, atol: Number = 1e-8) -> Any:
    require(math.isfinite(a) and math.isfinite(b))
    target = b if isinstance(b, (float, np.floating)) else real(b)  # as NumPy converts it
    return np.bool_(abs(a - target) <= atol + rtol * abs(target) or a == target)


@replaces(math.prod)
def _prod(values: Iterable, /, *, start: Number = 1) -> Any:
    for value in values:
        start = start * value
    return start


@replaces(math.factorial)
def _factorial(count: Whole, /) -> int:
    require(count >= 0)
    return math.prod(range(1, whole(count) + 1))


@replaces(np.clip)
def _clip(a: Number | Array | Listed, a_min: Bound, a_max: Bound) -> Any:
    require(a_min is not None or a_max is not None)
    value = a if isinstance(a, (np.ndarray, list, tuple)) else as_numpys(a)
    raised = value if a_min is None else np.maximum(value, a_min)
    return raised if a_max is None else np.minimum(raised, a_max)


def _test(function: Any, ufunc: Any, test: Any) -> None:
    @replaces(function)
    def of_math(value: Number, /) -> bool:
        return test(real(value))

    @replaces(ufunc)
    def of_numpy(value: Number, /) -> Any:
        return np.bool_(test(real(value)))


_test(math.isnan, np.isnan, lambda value: value != value)
_test(math.isinf, np.isinf, lambda value: abs(value) == math.inf)
_test(math.isfinite, np.isfinite, lambda value: abs(value) < math.inf)


@replaces(operator.index)
def _index(value: Whole, /) -> int:
    return whole(value)


@replaces(math.radians)
def _radians(angle: Number, /) -> float:
    return real(angle) * (math.pi / 180)


@replaces(math.degrees)
def _degrees(angle: Number, /) -> float:
    return real(angle) * (180 / math.pi)


_numpy_has(np.radians, math.radians)
_numpy_has(np.deg2rad, math.radians)
_numpy_has(np.degrees, math.degrees)
_numpy_has(np.rad2deg, math.degrees)
_numpy_has(np.hypot, lambda x, y: in_c("hypot", x, y))
_numpy_has(np.abs, abs)
_numpy_has(np.sign, lambda value: value if value != value else int(value > 0) - int(value < 0))
_numpy_has(np.minimum, lambda a, b: a if a <= b or a != a else b)
_numpy_has(np.maximum, lambda a, b: a if a >= b or a != a else b)
_numpy_has(np.square, lambda value: value * value)
_numpy_has(np.mod, lambda a, b: a % b)
_numpy_has(np.power, operator.pow)
_numpy_has(np.add, operator.add)
_numpy_has(np.subtract, operator.sub)
_numpy_has(np.multiply, operator.mul)
