"""Numbers. A result has the type that Python or NumPy would give it.

Where they would raise, warn, or need more than 64 bits, the attempt is handed over.
"""

import ctypes
import enum
import functools
import inspect
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from mesa_swap.translation.calls import Calls, name_of
from mesa_swap.translation.code import Operand, Refusal
from mesa_swap.translation.flow import llvm_type
from mesa_swap.translation.registry import REPLACEMENTS, Primitive, members, primitive
from mesa_swap.translation.values import FLAGS, FLOATS, NUMBERS, WHOLES, Value, constant, number

RELATIONS = {"lt": "slt", "le": "sle", "gt": "sgt", "ge": "sge", "eq": "eq", "ne": "ne"}
_EXACT = 2**53  # A float holds every whole number up to here.
_BITWISE = ("and", "or", "xor")
_RING = ("add", "sub", "mul", *_BITWISE)


def as_number(value: Value, with_numpy: bool = False) -> Value | None:
    """The value if it is a number, as a member of an IntEnum is. To NumPy that is an int64."""
    if issubclass(value.type, enum.Enum) and issubclass(value.type, int):
        if issubclass(value.type, enum.Flag):
            return None
        return constant(np.int64(value.detail) if with_numpy else int(value.detail))
    return value if value.type in NUMBERS else None


@functools.cache
def result_type(operation: Callable[..., Any], *kinds: type) -> type:
    try:
        with np.errstate(all="ignore"):
            kind = type(operation(*(kind(1) for kind in kinds)))
    except TypeError as error:
        raise Refusal(str(error)) from None
    if kind not in NUMBERS:
        raise Refusal(f"the result would be of type {kind.__name__}")
    return kind


def _within(t: Calls, operand: Operand, low: int, high: int) -> None:
    if isinstance(operand, str):
        shifted = t.code.get("sub i64 {}, {}", operand, low)
        t.code.require(t.code.test("icmp ule i64 {}, {}", shifted, high - low))
    else:
        t.code.require(low <= operand <= high)


def convert(t: Calls, value: Value, kind: type) -> Operand:
    code, operand = t.code, value.payload
    if value.type is kind:
        return operand
    if value.is_known and kind in (float, np.float64):
        return float(operand)
    if kind in FLAGS:
        test = "fcmp une double {}, 0.0" if value.type in FLOATS else "icmp ne i64 {}, 0"
        return code.test(test, operand)
    if kind in FLOATS:
        if value.type not in FLOATS:
            operand = code.get("sitofp i64 {} to double", operand)
        if kind is np.float32:
            operand = code.get("fptrunc double {} to float", operand)
            operand = code.get("fpext float {} to double", operand)
        return operand
    if value.type in FLOATS:
        t.code.require(_is_smaller(t, operand, 2.0**63))
        operand = code.get("fptosi double {} to i64", operand)
    if kind not in (int, np.int64):
        _within(t, operand, np.iinfo(kind).min, np.iinfo(kind).max)
    return operand


def _is_smaller(t: Calls, operand: Operand, limit: float) -> Operand:
    size = foreign.write(t, constant("llvm.fabs.f64"), constant(float), number(float, operand))
    return t.code.test("fcmp olt double {}, {}", size.payload, limit)


def _exact_float(t: Calls, value: Value, kind: type) -> Operand:
    if value.type in WHOLES:
        _within(t, value.payload, -_EXACT, _EXACT)
    return convert(t, value, kind)


def compare(t: Calls, name: str, left: Value, right: Value) -> Value:
    kind = result_type(getattr(operator, name), left.type, right.type)
    if left.is_known and right.is_known:
        return constant(getattr(operator, name)(left.known, right.known))
    if left.type in FLOATS or right.type in FLOATS:
        common = result_type(operator.add, left.type, right.type)
        operands = (_exact_float(t, each, common) for each in (left, right))
        test = f"fcmp {'une' if name == 'ne' else 'o' + name} double {{}}, {{}}"
        return number(kind, t.code.test(test, *operands))
    test = f"icmp {RELATIONS[name]} i64 {{}}, {{}}"
    return number(kind, t.code.test(test, left.payload, right.payload))


def calculate(t: Calls, name: str, left: Value, right: Value) -> Value:
    operation = getattr(operator, f"__{name}__")
    kind = result_type(operation, left.type, right.type)
    if kind in FLAGS:  # NumPy adds and multiplies two flags as truths.
        name = {"add": "or", "mul": "and"}.get(name, name)
    if kind in (int, bool) and left.is_known and right.is_known and name in _RING:
        return constant(operation(left.known, right.known))
    if name == "truediv":
        a, b = (_exact_float(t, each, kind) for each in (left, right))
        t.code.require(t.code.test("fcmp une double {}, 0.0", b))
        return _rounded(t, "div", a, b, kind)
    a, b = convert(t, left, kind), convert(t, right, kind)
    wide = float if kind in FLOATS else int
    if name == "pow" or (wide is float and name in ("floordiv", "mod")):
        result = t.method(number(wide, a), f"_{name}", number(wide, b), constant(kind is int))
        return result if kind is int else number(kind, convert(t, result, kind))
    if wide is float:
        return _rounded(t, name, a, b, kind)
    operand = _whole(t, name, a, b)
    return number(kind, operand if kind in FLAGS else convert(t, number(int, operand), kind))


def _rounded(t: Calls, name: str, a: Operand, b: Operand, kind: type) -> Value:
    result = convert(t, number(float, t.code.get(f"f{name} double {{}}, {{}}", a, b)), kind)
    if kind is not float:  # NumPy tells of an overflow, and Python does not.
        before = t.code.get("and i64 {}, {}", *(_is_smaller(t, each, math.inf) for each in (a, b)))
        t.code.require(t.code.test("icmp uge i64 {}, {}", _is_smaller(t, result, math.inf), before))
    return number(kind, result)


def _whole(t: Calls, name: str, a: Operand, b: Operand) -> Operand:
    code, unchecked = t.code, t.frame.unchecked
    if name in _BITWISE or (unchecked and name in _RING):
        return code.get(f"{name} i64 {{}}, {{}}", a, b)
    if name in _RING:
        both = code.get(
            f"call {{{{i64, i1}}}} @llvm.s{name}.with.overflow.i64(i64 {{}}, i64 {{}})", a, b
        )
        code.require(code.test("xor i1 {}, true", code.get("extractvalue {{i64, i1}} {}, 1", both)))
        return code.get("extractvalue {{i64, i1}} {}, 0", both)
    if name in ("lshift", "rshift"):
        _within(t, b, 0, 63)
        shifted = code.get(f"{'shl' if name == 'lshift' else 'ashr'} i64 {{}}, {{}}", a, b)
        if name == "lshift" and not unchecked:
            back = code.get("ashr i64 {}, {}", shifted, b)
            code.require(code.test("icmp eq i64 {}, {}", back, a))
        return shifted
    code.require(b)
    code.require(code.test("icmp ne i64 {}, {}", a, -(2**63)))
    # The processor rounds towards zero, and Python downwards.
    rest = code.get("srem i64 {}, {}", a, b)
    unlike = code.test("icmp slt i64 {}, 0", code.get("xor i64 {}, {}", rest, b))
    lower = code.get("and i64 {}, {}", unlike, code.test("icmp ne i64 {}, 0", rest))
    if name == "mod":
        return code.get("add i64 {}, {}", rest, code.get("mul i64 {}, {}", lower, b))
    return code.get("sub i64 {}, {}", code.get("sdiv i64 {}, {}", a, b), lower)


def _cast(kind: type) -> Primitive:
    def write(t: Calls, value: Value, /) -> Value:
        if kind is bool:
            return number(kind, t.truth(value))
        if kind is float and value.is_known and value.known in ("inf", "-inf", "nan"):
            return constant(float(value.known))
        return number(kind, convert(t, required_number(t, value), kind))

    return Primitive(write)


REPLACEMENTS.update({kind: _cast(kind) for kind in NUMBERS})


def required_number(t: Calls, value: Value, with_numpy: bool = False) -> Value:
    if value.is_known and value.known is None:
        t.code.hand_over()
    if not (found := as_number(value, with_numpy)):
        raise Refusal(f"a number is needed, and this is {name_of(value)}")
    return found


@members(*NUMBERS)
class _Number:
    @primitive
    def __bool__(t: Any, value: Value) -> Value:
        return number(bool, convert(t, value, bool))

    @primitive
    def __neg__(t: Any, value: Value) -> Value:
        kind = result_type(operator.neg, value.type)
        if value.is_known and kind in (int, float):
            return constant(-value.known)
        if kind in FLOATS:
            return number(kind, t.code.get("fneg double {}", value.payload))
        return calculate(t, "sub", constant(0), value)


# For the library


@primitive
def whole(t: Calls, value: Value) -> Value:
    """A number that can serve as an index, as an int."""
    value = required_number(t, value)
    if value.type not in WHOLES and value.type is not bool:
        raise Refusal(f"a whole number is needed, and this is {name_of(value)}")
    return number(int, value.payload)


@primitive
def real(t: Calls, value: Value) -> Value:
    return number(float, convert(t, required_number(t, value), float))


@primitive
def type_from(t: Calls, function: Value, *arguments: Value) -> Value:
    """The type of what a function of NumPy gives for such numbers."""
    with_numpy = isinstance(function.detail, np.ufunc)
    kinds = [required_number(t, each, with_numpy).type for each in arguments]
    return constant(result_type(function.detail, *kinds))


@primitive
def finite(t: Calls, value: Value) -> Value:
    t.code.require(_is_smaller(t, value.payload, math.inf))
    return value


@functools.cache
def numpy_symbol(name: str) -> int | None:
    """NumPy exports its distributions for C, where the platform lets it."""
    found = getattr(ctypes.CDLL(inspect.getfile(np.random.Generator)), name, None)
    return found and ctypes.cast(found, ctypes.c_void_p).value


@primitive
def foreign(t: Any, name: Value, kind: Value, *arguments: Value) -> Value:
    """Call a function of the C library, LLVM or NumPy, which returns a number of this `kind`."""
    if name.known.startswith("random_") and not numpy_symbol(name.known):
        raise Refusal("this NumPy does not export its distributions")
    result, kinds = llvm_type(kind.detail), [llvm_type(each.type) for each in arguments]
    as_it_is = "" if name.known.startswith("llvm") else " nobuiltin"  # LLVM would round otherwise.
    t.declarations[name.known] = f"declare {result} @{name.known}({', '.join(kinds)}){as_it_is}"
    call = f"call {result} @{name.known}({', '.join(f'{each} {{}}' for each in kinds)})"
    return number(kind.detail, t.code.get(call, *(each.payload for each in arguments)))
