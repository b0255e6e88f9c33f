"""The methods of single numbers, and the operators that need more than an instruction or two.

`arithmetic.py` writes the other operators. It calls `_pow`, `_mod` and `_floordiv` with both
operands converted to plain floats, or for `_pow` to plain ints.
"""

import math
import operator
from typing import Any

import numpy as np

from mesa_swap.translation.arithmetic import foreign, real, type_from, whole
from mesa_swap.translation.library.arguments import Array, Number
from mesa_swap.translation.library.mathematics import call_c
from mesa_swap.translation.library.primitives import by_case, require
from mesa_swap.translation.registry import members, replaces
from mesa_swap.translation.values import NUMBERS

CHECKED = True  # An overflow of a whole number leaves the attempt to Python.


@replaces(abs)
def _abs(value: Number | Array, /) -> Any:
    """`abs`. The lowest whole number of a type, which has no opposite, is left to Python."""
    return by_case(lambda one: one.__abs__(), value)


def _whole_power(base: int, exponent: int) -> int:
    """Exponentiation by squaring."""
    result = 1
    while exponent:
        if exponent & 1:
            result *= base
        exponent >>= 1
        if exponent:  # A square that is not needed might overflow.
            base *= base
    return result


def _have_opposite_signs(a: float, b: float) -> bool:
    return (a < 0) != (b < 0)


@members(*NUMBERS)
class _ScalarMethods:
    """What Python's and NumPy's numbers can do. A result has the type that they would give it."""

    def __abs__(self: Any) -> Any:
        if isinstance(self, (float, np.floating)):
            return type(self)(foreign("llvm.fabs.f64", float, self))
        if isinstance(self, np.bool_):
            return self
        return -self if self < 0 else +self  # The plus makes an int of a bool.

    def __pos__(self: Any) -> Any:
        result_type = type_from(operator.pos, self)
        return result_type(self)

    def __invert__(self: Any) -> Any:
        """~x = −1 − x, or `not x` for NumPy's bool. An unsigned number is left to Python."""
        if isinstance(self, np.bool_):
            return self ^ True
        result_type = type_from(operator.invert, self)
        return result_type(-1 - whole(self))

    def is_integer(self: Any) -> bool:
        floor = foreign("llvm.floor.f64", float, real(self))
        return bool(self == floor and math.isfinite(self))

    def item(self: Any) -> float:
        """Return one of NumPy's numbers as Python's."""
        require(isinstance(self, np.generic))
        if isinstance(self, np.bool_):
            return bool(self)
        if isinstance(self, np.floating):
            return float(self)
        return int(self)

    def _pow(self: Any, exponent: Any, are_python_ints: bool) -> float:
        """`**`. For a negative power Python's ints give a float, and NumPy's raise."""
        if isinstance(self, float) or exponent < 0:
            require(isinstance(self, float) or are_python_ints)
            return call_c("pow", self, exponent)
        return _whole_power(self, exponent)

    def _mod(self: Any, divisor: float, _are_python_ints: bool) -> float:
        """`%` of floats, as CPython does it. Unlike C's, the result has the divisor's sign."""
        remainder = call_c("fmod", self, divisor)
        if not remainder:
            return math.copysign(0.0, divisor)
        if _have_opposite_signs(divisor, remainder):
            return remainder + divisor
        return remainder

    def _floordiv(self: Any, divisor: float, _are_python_ints: bool) -> float:
        """`//` of floats, as CPython does it, so that it agrees with `%`."""
        remainder = call_c("fmod", self, divisor)
        truncated = (self - remainder) / divisor
        was_rounded_up = remainder != 0.0 and _have_opposite_signs(divisor, remainder)
        quotient = truncated - 1.0 if was_rounded_up else truncated
        if not quotient:
            return math.copysign(0.0, self / divisor)
        # The quotient is whole but for rounding errors, so take the nearest whole number.
        floor = call_c("llvm.floor.f64", quotient)
        return floor + 1.0 if quotient - floor > 0.5 else floor
