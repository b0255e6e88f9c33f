"""Arithmetic on numbers. A result has the type that Python or NumPy would give it.

Where they would raise, warn, or need more than 64 bits, the program hands over.

Every float is held as a `double` and every other number as an `i64`. So a narrower type is a
promise about the value: a float32 is rounded after each operation, and an int8 is range-checked.
An operation is named as in the module `operator`: "add", "truediv", "lt" and so on.
"""

import ctypes
import enum
import functools
import inspect
import math
import operator
from collections.abc import Callable

import numpy as np

from mesa_swap.translation.calls import Calls
from mesa_swap.translation.code import Code, Operand, Refusal, Register
from mesa_swap.translation.joins import llvm_type
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.registry import REPLACEMENTS, Primitive, members, primitive
from mesa_swap.translation.values import FLAGS, FLOATS, NUMBERS, WHOLES, Value, constant, number

COMPARISONS = ("lt", "le", "gt", "ge", "eq", "ne")
# LLVM's predicates. Those for floats are false if an operand is NaN, except that NaN != anything.
_WHOLE_PREDICATES = {"lt": "slt", "le": "sle", "gt": "sgt", "ge": "sge", "eq": "eq", "ne": "ne"}
_FLOAT_PREDICATES = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}
# LLVM has instructions of the same names for these operations.
_BITWISE = ("and", "or", "xor")
_MAY_OVERFLOW = ("add", "sub", "mul")
_ON_FLAGS = {"add": "or", "mul": "and"}  # NumPy adds and multiplies two flags as truth values.

_EXACT_IN_A_FLOAT = 2**53  # A float holds every whole number up to here.
_SMALLEST_WHOLE = -(2**63)
_LONGEST_SHIFT = 63


# Types and conversions


def as_number(value: Value, with_numpy: bool = False) -> Value | None:
    """Return a value of one shape as a number, or None if it is no number.

    A member of an IntEnum is an int, or an int64 in an operation `with_numpy`.
    """
    if value.type in NUMBERS:
        return value
    is_int_enum = issubclass(value.type, enum.Enum) and issubclass(value.type, int)
    if not is_int_enum or issubclass(value.type, enum.Flag):
        return None
    return constant(np.int64(value.detail) if with_numpy else int(value.detail))


def required_number(translator: Calls, value: Value, with_numpy: bool = False) -> Value:
    """Return a value of one shape as a number. None hands over, and anything else is refused."""
    if value.is_known and value.known is None:
        translator.code.hand_over()
    found = as_number(value, with_numpy)
    if found is None:
        raise Refusal(f"a number is needed, and this is {name_of(value)}")
    return found


@functools.cache
def result_type(operation: Callable[..., object], *operand_types: type) -> type:
    """Find the type of an operation's result, by trying it on ones of these types."""
    try:
        with np.errstate(all="ignore"):
            result = operation(*(operand_type(1) for operand_type in operand_types))
    except TypeError as error:
        raise Refusal(str(error)) from None
    if type(result) not in NUMBERS:
        raise Refusal(f"the result would be of type {type(result).__name__}")
    return type(result)


def convert(translator: Calls, value: Value, target: type) -> Operand:
    """Write `target(value)` for a number. The program hands over if the result does not fit."""
    if value.type is target:
        return value.operand
    if target in FLAGS:
        if value.type in FLOATS:
            return translator.code.test("fcmp une double {}, 0.0", value.operand)
        return translator.code.test("icmp ne i64 {}, 0", value.operand)
    if target in FLOATS:
        return _convert_to_float(translator.code, value, target)
    return _convert_to_whole(translator, value, target)


def _convert_to_float(code: Code, value: Value, target: type) -> Operand:
    operand = value.operand
    if value.is_known and target is not np.float32:
        return float(operand)
    if value.type not in FLOATS:
        operand = code.compute("sitofp i64 {} to double", operand)
    if target is np.float32:
        rounded = code.compute("fptrunc double {} to float", operand)
        operand = code.compute("fpext float {} to double", rounded)
    return operand


def _convert_to_whole(translator: Calls, value: Value, target: type) -> Operand:
    code = translator.code
    operand = value.operand
    if value.type in FLOATS:
        code.require(_has_magnitude_below(translator, operand, 2.0**63))
        operand = code.compute("fptosi double {} to i64", operand)
    if target not in (int, np.int64):
        limits = np.iinfo(np.dtype(target).name)
        _require_between(code, operand, limits.min, limits.max)
    return operand


def _convert_exactly(translator: Calls, value: Value, target: type) -> Operand:
    """Convert to a float. Python compares and divides large ints exactly, so those hand over."""
    if value.type in WHOLES:
        _require_between(translator.code, value.operand, -_EXACT_IN_A_FLOAT, _EXACT_IN_A_FLOAT)
    return convert(translator, value, target)


def _require_between(code: Code, operand: Operand, low: int, high: int) -> None:
    """Hand over unless low <= operand <= high."""
    if isinstance(operand, Register):
        # One unsigned comparison tests both ends, as a negative difference counts as huge.
        difference = code.compute("sub i64 {}, {}", operand, low)
        code.require(code.test("icmp ule i64 {}, {}", difference, high - low))
    else:
        code.require(low <= operand <= high)


def _has_magnitude_below(translator: Calls, operand: Operand, limit: float) -> Register:
    """Test whether |operand| < limit, which is false for NaN."""
    magnitude = _call_foreign(translator, "llvm.fabs.f64", float, number(float, operand))
    return translator.code.test("fcmp olt double {}, {}", magnitude, limit)


def _is_finite(translator: Calls, operand: Operand) -> Register:
    return _has_magnitude_below(translator, operand, math.inf)


# Operations on two numbers


def compare(translator: Calls, name: str, left: Value, right: Value) -> Value:
    """Write one of the `COMPARISONS` of two numbers."""
    operation = getattr(operator, name)
    flag_type = result_type(operation, left.type, right.type)
    if left.is_known and right.is_known:
        return constant(operation(left.known, right.known))
    if left.type in FLOATS or right.type in FLOATS:
        common_type = result_type(operator.add, left.type, right.type)
        a = _convert_exactly(translator, left, common_type)
        b = _convert_exactly(translator, right, common_type)
        instruction = f"fcmp {_FLOAT_PREDICATES[name]} double {{}}, {{}}"
    else:
        a = left.operand
        b = right.operand
        instruction = f"icmp {_WHOLE_PREDICATES[name]} i64 {{}}, {{}}"
    return number(flag_type, translator.code.test(instruction, a, b))


def calculate(translator: Calls, name: str, left: Value, right: Value) -> Value:
    """Write an arithmetic or bitwise operation on two numbers."""
    operation = getattr(operator, f"__{name}__")
    target = result_type(operation, left.type, right.type)
    if target in FLAGS:
        name = _ON_FLAGS.get(name, name)
    can_fold = target in (int, bool) and name in (*_BITWISE, *_MAY_OVERFLOW)
    if can_fold and left.is_known and right.is_known:
        return constant(operation(left.known, right.known))

    if name == "truediv":
        a = _convert_exactly(translator, left, target)
        b = _convert_exactly(translator, right, target)
        translator.code.require(translator.code.test("fcmp une double {}, 0.0", b))
        return _float_operation(translator, "div", a, b, target)

    a = convert(translator, left, target)
    b = convert(translator, right, target)
    if name == "pow" or (target in FLOATS and name in ("floordiv", "mod")):
        return _library_operation(translator, name, a, b, target)
    if target in FLOATS:
        return _float_operation(translator, name, a, b, target)
    result = _whole_operation(translator, name, a, b)
    if target not in FLAGS:
        result = convert(translator, number(int, result), target)
    return number(target, result)


def _library_operation(translator: Calls, name: str, a: Operand, b: Operand, target: type) -> Value:
    """Write an operation that `library/mathematics.py` has in Python, as `_pow` for example."""
    wide_type = float if target in FLOATS else int
    # Python's ints alone may give a fraction, as in 2 ** -1.
    may_be_a_fraction = target is int
    result = translator.method(
        number(wide_type, a), f"_{name}", number(wide_type, b), constant(may_be_a_fraction)
    )
    if may_be_a_fraction:
        return result
    return number(target, convert(translator, result, target))


def _float_operation(translator: Calls, name: str, a: Operand, b: Operand, target: type) -> Value:
    """Write LLVM's `fadd`, `fsub`, `fmul` or `fdiv`, and round the result to the target type."""
    code = translator.code
    as_double = code.compute(f"f{name} double {{}}, {{}}", a, b)
    result = convert(translator, number(float, as_double), target)
    if target is not float:
        # NumPy warns if finite operands give a result that is not finite. Python does not.
        a_is_finite = _is_finite(translator, a)
        b_is_finite = _is_finite(translator, b)
        both_are_finite = code.compute("and i64 {}, {}", a_is_finite, b_is_finite)
        result_is_finite = _is_finite(translator, result)
        code.require(code.test("icmp uge i64 {}, {}", result_is_finite, both_are_finite))
    return number(target, result)


def _whole_operation(translator: Calls, name: str, a: Operand, b: Operand) -> Operand:
    """Write an operation on two 64-bit whole numbers."""
    code = translator.code
    wraps = translator.frame.wraps_on_overflow
    if name in _BITWISE or (wraps and name in _MAY_OVERFLOW):
        return code.compute(f"{name} i64 {{}}, {{}}", a, b)
    if name in _MAY_OVERFLOW:
        return _checked_operation(code, name, a, b)
    if name in ("lshift", "rshift"):
        return _shift(code, name, a, b, wraps)
    return _floor_division(code, name, a, b)


def _checked_operation(code: Code, name: str, a: Operand, b: Operand) -> Register:
    """Add, subtract or multiply, and hand over on an overflow."""
    pair_type = "{{i64, i1}}"  # the result, and whether it overflowed
    function = f"@llvm.s{name}.with.overflow.i64"
    pair = code.compute(f"call {pair_type} {function}(i64 {{}}, i64 {{}})", a, b)
    overflowed = code.compute(f"extractvalue {pair_type} {{}}, 1", pair)
    code.require(code.test("xor i1 {}, true", overflowed))
    return code.compute(f"extractvalue {pair_type} {{}}, 0", pair)


def _shift(code: Code, name: str, a: Operand, count: Operand, wraps: bool) -> Register:
    """Write `a << count` or `a >> count`. Unless it `wraps`, an overflow hands over."""
    _require_between(code, count, 0, _LONGEST_SHIFT)
    if name == "rshift":
        return code.compute("ashr i64 {}, {}", a, count)
    shifted = code.compute("shl i64 {}, {}", a, count)
    if not wraps:
        shifted_back = code.compute("ashr i64 {}, {}", shifted, count)
        code.require(code.test("icmp eq i64 {}, {}", shifted_back, a))
    return shifted


def _floor_division(code: Code, name: str, a: Operand, b: Operand) -> Register:
    """Write `a // b` or `a % b`.

    The processor rounds the quotient towards zero, and Python rounds it down. They differ, by one,
    if the remainder is not zero and has another sign than `b`.
    """
    code.require(b)
    code.require(code.test("icmp ne i64 {}, {}", a, _SMALLEST_WHOLE))  # Over -1, it overflows.
    remainder = code.compute("srem i64 {}, {}", a, b)
    signs_differ = code.test("icmp slt i64 {}, 0", code.compute("xor i64 {}, {}", remainder, b))
    is_inexact = code.test("icmp ne i64 {}, 0", remainder)
    correction = code.compute("and i64 {}, {}", signs_differ, is_inexact)  # 0 or 1
    if name == "mod":
        b_or_zero = code.compute("mul i64 {}, {}", correction, b)
        return code.compute("add i64 {}, {}", remainder, b_or_zero)
    quotient = code.compute("sdiv i64 {}, {}", a, b)
    return code.compute("sub i64 {}, {}", quotient, correction)


# Stand-ins for the types of numbers


def _constructor_of(target: type) -> Primitive:
    """Make the stand-in for a call such as `float(value)` or `np.int8(value)`."""

    def write(translator: Calls, value: Value, /) -> Value:
        if target is bool:
            return number(bool, translator.truth(value))
        if target is float and value.is_known and value.known in ("inf", "-inf", "nan"):
            return constant(float(value.known))
        return number(target, convert(translator, required_number(translator, value), target))

    return Primitive(write)


REPLACEMENTS.update({number_type: _constructor_of(number_type) for number_type in NUMBERS})


@members(*NUMBERS)
class _NumberPrimitives:
    @staticmethod
    @primitive
    def __bool__(translator: Calls, value: Value) -> Value:
        return number(bool, convert(translator, value, bool))

    @staticmethod
    @primitive
    def __neg__(translator: Calls, value: Value) -> Value:
        target = result_type(operator.neg, value.type)
        if value.is_known and target in (int, float):
            return constant(-value.known)
        if target in FLOATS:  # 0 - 0.0 would not give -0.0.
            return number(target, translator.code.compute("fneg double {}", value.operand))
        return calculate(translator, "sub", constant(0), value)


# Primitives for the library


@primitive
def whole(translator: Calls, value: Value) -> Value:
    """Convert a number that can serve as an index to an int. Any other is refused."""
    value = required_number(translator, value)
    if value.type not in WHOLES and value.type is not bool:
        raise Refusal(f"a whole number is needed, and this is {name_of(value)}")
    return number(int, value.operand)


@primitive
def real(translator: Calls, value: Value) -> Value:
    """Convert any number to a float."""
    return number(float, convert(translator, required_number(translator, value), float))


@primitive
def finite(translator: Calls, value: Value) -> Value:
    """Return a float as it is, and hand over if it is infinite or NaN."""
    translator.code.require(_is_finite(translator, value.operand))
    return value


@primitive
def type_from(translator: Calls, function: Value, *arguments: Value) -> Value:
    """Return the type of what a function, such as one of NumPy's, gives for such numbers."""
    with_numpy = isinstance(function.detail, np.ufunc)
    operand_types = [required_number(translator, each, with_numpy).type for each in arguments]
    return constant(result_type(function.detail, *operand_types))


@primitive
def foreign(translator: Calls, name: Value, return_type: Value, *arguments: Value) -> Value:
    """Call a function of the C library, LLVM or NumPy, which takes numbers and returns one."""
    if name.known.startswith("random_") and not numpy_symbol(name.known):
        raise Refusal("this NumPy does not export its distributions")
    result = _call_foreign(translator, name.known, return_type.detail, *arguments)
    return number(return_type.detail, result)


def _call_foreign(translator: Calls, name: str, return_type: type, *arguments: Value) -> Register:
    function = f"{llvm_type(return_type)} @{name}"
    argument_types = [llvm_type(argument.type) for argument in arguments]
    declaration = f"declare {function}({', '.join(argument_types)})"
    if not name.startswith("llvm"):
        declaration += " nobuiltin"  # LLVM may otherwise put in code that rounds differently.
    translator.declarations[name] = declaration

    placeholders = ", ".join(f"{argument_type} {{}}" for argument_type in argument_types)
    operands = [argument.operand for argument in arguments]
    return translator.code.compute(f"call {function}({placeholders})", *operands)


@functools.cache
def numpy_symbol(name: str) -> int | None:
    """Find the address of one of NumPy's distributions in C. Not every platform exports them."""
    library = ctypes.CDLL(inspect.getfile(np.random.Generator))
    function = getattr(library, name, None)
    if function is None:
        return None
    return ctypes.cast(function, ctypes.c_void_p).value
