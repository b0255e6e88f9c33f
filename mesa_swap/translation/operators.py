"""Python's operators on values of any shape. Those on two numbers are in `arithmetic.py`."""

import enum
import operator
import types
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.species import Species
from mesa_swap.translation import arithmetic
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.captures import CapturedObject
from mesa_swap.translation.code import Code, Operand, Refusal, Register
from mesa_swap.translation.codec import label_of
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.registry import Record, member
from mesa_swap.translation.values import (
    FALSE,
    FLAGS,
    FLOATS,
    LONGEST_TUPLE,
    NUMBERS,
    TRUE,
    ItemShapes,
    Missing,
    OtherSpecies,
    Shape,
    Transient,
    Value,
    constant,
    number,
    tuple_of,
)

# The answer of `is` or `==` for two shapes, or None if it depends on the values at run time.
Verdict = bool | None


# Arithmetic and order


def binary(translator: Calls, name: str, left: Value, right: Value) -> Value:
    """Write an arithmetic operator or an ordering, which is named as in `operator`: "add", "lt"."""
    return translator.split_all([left, right], partial(_binary_in_one_shape, translator, name))


def _binary_in_one_shape(translator: Calls, name: str, left: Value, right: Value) -> Value:
    if types.NoneType in (left.type, right.type):
        translator.code.hand_over()
    with_numpy = issubclass(left.type, np.generic) or issubclass(right.type, np.generic)
    left_number = arithmetic.as_number(left, with_numpy)
    right_number = arithmetic.as_number(right, with_numpy)
    if left_number is None or right_number is None:
        return _binary_on_objects(translator, name, left, right)
    if name in arithmetic.COMPARISONS:
        return arithmetic.compare(translator, name, left_number, right_number)
    return arithmetic.calculate(translator, name, left_number, right_number)


def _can_be_in_a_union(value: Value) -> bool:
    """Whether this is a union, or a class whose metaclass leaves `|` as it is."""
    if value.type is types.UnionType:
        return True
    if not issubclass(value.type, type):
        return False
    return all(getattr(value.type, name) is vars(type)[name] for name in ("__or__", "__ror__"))


def _binary_on_objects(translator: Calls, name: str, left: Value, right: Value) -> Value:
    """Write an operator of which at least one operand is no number."""
    has_enum_flag = issubclass(left.type, enum.Flag) or issubclass(right.type, enum.Flag)
    is_on_text = issubclass(left.type, str) and right.is_known and name != "mul"
    if has_enum_flag or is_on_text:
        return evaluated(getattr(operator, f"__{name}__"), left, right)
    if name == "or" and _can_be_in_a_union(left) and _can_be_in_a_union(right):
        return constant(left.detail | right.detail)  # as in `isinstance(x, int | float)`
    if name == "add" and left.shape.is_tuple and right.shape.is_tuple:
        items = (*left.children, *right.children)
        if len(items) > LONGEST_TUPLE:
            raise Refusal(f"a tuple may grow to more than {LONGEST_TUPLE} items")
        return tuple_of(*items)
    if np.ndarray in (left.type, right.type):
        if name == "matmul":
            return translator.use(np.dot, left, right)
        return translator.use(member(np.ndarray, "_combine"), left, right, constant(name))
    if name == "mul" and left.type in NUMBERS:  # as in `3 * [0]`
        return translator.method(right, "__mul__", left)
    return translator.method(left, f"__{name}__", right)


def evaluated(function: Callable[..., object], *arguments: Value) -> Value:
    """Call a function on constants now, and return the result as a constant. Text is made so."""
    try:
        result = constant(function(*(argument.known for argument in arguments)))
    except (TypeError, ValueError, LookupError) as error:
        raise Refusal(str(error)) from None
    if not result.is_plain:
        raise Refusal(f"the result is {name_of(result)}")
    return result


# Truth values


def negate(translator: Calls, truth: Operand) -> Operand:
    """Write `not truth`."""
    if isinstance(truth, Register):
        return translator.code.test("icmp eq i64 {}, 0", truth)
    return not truth


def _both(code: Code, first: Operand, second: Operand) -> Operand:
    if isinstance(first, Register):
        return code.compute("and i64 {}, {}", first, second)
    return second if first else first


def _either(code: Code, first: Operand, second: Operand) -> Operand:
    if isinstance(first, Register):
        return code.compute("or i64 {}, {}", first, second)
    return first if first else second


# Identity and equality


def identical(translator: Calls, left: Value, right: Value) -> Value:
    """Write `left is right`. It is refused where Python's answer is an accident, as for ints."""
    return _relate(translator, left, right, _identity_of_shapes, _identical_at_run_time)


def equal(translator: Calls, left: Value, right: Value) -> Value:
    """Write `left == right`."""
    verdict_of = partial(_equality_of_shapes, translator)
    return _relate(translator, left, right, verdict_of, _equal_at_run_time)


def _relate(
    translator: Calls,
    left: Value,
    right: Value,
    verdict_of: Callable[[Shape, Shape], Verdict],
    at_run_time: Callable[[Calls, Value, Value], Value],
) -> Value:
    """Write a relation that the shapes alone often decide, as they do for labels.

    Args:
        translator: The translator.
        left: The left operand.
        right: The right operand.
        verdict_of: Gives the answer for two shapes, if they decide it.
        at_run_time: Writes the test for two values of one shape each, where they do not.
    """
    verdicts: dict[tuple[Shape, Shape], Verdict] = {}
    for left_shape in left.parts:
        for right_shape in right.parts:
            verdicts[left_shape, right_shape] = verdict_of(left_shape, right_shape)

    def write_case(a: Value, b: Value) -> Value:
        verdict = verdicts[a.shape, b.shape]
        if verdict is None:
            return at_run_time(translator, a, b)
        return constant(verdict)

    if None in verdicts.values():
        return translator.split_all([left, right], write_case)

    # The tags say it all, so no branches are needed.
    truth: Operand = False
    for left_shape in left.parts:
        partners = [shape for shape in right.parts if verdicts[left_shape, shape]]
        if partners:
            right_matches = translator.has(right, *partners)
            left_matches = translator.has(left, left_shape)
            both_match = _both(translator.code, left_matches, right_matches)
            truth = _either(translator.code, truth, both_match)
    return number(bool, truth)


def _identity_of_shapes(a: Shape, b: Shape) -> Verdict:
    if a.type is not b.type:
        return False
    if a.type is CapturedObject and a == b:
        return True
    if _is_opaque(a) or a.type is Cell or a.type in NUMBERS:
        return None
    if a != b:
        return False
    if a.is_tuple or issubclass(a.type, str):  # Two equal ones need not be one object.
        return None
    return True


def _identical_at_run_time(translator: Calls, a: Value, b: Value) -> Value:
    """Compare two values of the same type: two cells by their slots, or two flags."""
    if a.type is Cell:
        same = arithmetic.compare(translator, "eq", a.children[0], b.children[0])
    elif a.type in FLAGS:
        same = arithmetic.compare(translator, "eq", a, b)
    else:
        raise Refusal(f"`is` on {name_of(a)} is not understood")
    return number(bool, same.operand)


def _equality_of_shapes(translator: Calls, a: Shape, b: Shape) -> Verdict:
    if a.is_label and b.is_label:
        return _are_equal_labels(translator, a, b)
    families = {_family(a), _family(b)}
    if np.ndarray in families:  # NumPy compares item by item, even with None.
        return None
    has_none = a.type in (types.NoneType, Missing) or b.type in (types.NoneType, Missing)
    if CapturedObject in families and not has_none:
        return None
    if len(families) > 1:
        # One of NumPy's numbers compares with each item of a sequence.
        has_numpy_number = issubclass(a.type, np.generic) or issubclass(b.type, np.generic)
        has_sequence = list in families or tuple in families
        return None if has_numpy_number and has_sequence else False
    if families == {object}:
        return a == b
    return None


def _are_equal_labels(translator: Calls, a: Shape, b: Shape) -> bool:
    if {a.type, b.type} == {Species, OtherSpecies}:
        # The answer depends on the rates, so the program holds only for this very species.
        species_code = a.detail if a.type is Species else b.detail
        captures = translator.captures
        captures.guard(captures.world.then(getattr, "species").item(species_code - 1))
    species = translator.world.species
    return bool(label_of(a, species) == label_of(b, species))


def _equal_at_run_time(translator: Calls, a: Value, b: Value) -> Value:
    if a.type is Cell and b.type is Cell:
        return identical(translator, a, b)
    if a.shape.is_tuple and b.shape.is_tuple:
        if len(a.children) != len(b.children):
            return FALSE
        return _all_equal(translator, a.children, b.children)
    return binary(translator, "eq", a, b)


def _all_equal(translator: Calls, lefts: Sequence[Value], rights: Sequence[Value]) -> Value:
    """Compare two tuples of one length, as far as their first difference."""
    if not lefts:
        return TRUE
    first_are_equal = _equal_as_items(translator, lefts[0], rights[0])
    compare_rest = partial(_all_equal, translator, lefts[1:], rights[1:])
    return translator.if_else(first_are_equal, compare_rest, lambda: FALSE)


def _equal_as_items(translator: Calls, a: Value, b: Value) -> Operand:
    """Compare as containers do, for which a NaN equals itself but no other. A NaN hands over."""
    if any(shape.type in FLOATS for shape in b.parts):
        is_not_nan = translator.truth(equal(translator, b, b))
        translator.code.require(is_not_nan)
    return translator.truth(equal(translator, a, b))


def _is_opaque(shape: Shape) -> bool:
    """Whether nothing that the translator knows tells if two such values are one object."""
    if isinstance(shape.detail, ItemShapes):
        return True
    if issubclass(shape.type, CapturedObject | Record | Transient | np.ndarray | types.MethodType):
        return True
    return shape.detail is None and not shape.is_plain and shape.type is not Cell


def _family(shape: Shape) -> type:
    """Sort a shape among those that it may equal.

    Returns:
        `int` for any number, `CapturedObject` for anything else that is opaque, and `object` for a
        value that equals only itself. Tuples, lists, cells and arrays are each a family too.
    """
    if shape.type in NUMBERS or (shape.is_label and issubclass(shape.type, int)):
        return int
    for family in (tuple, list, Cell, np.ndarray):
        if issubclass(shape.type, family):
            return family
    return CapturedObject if _is_opaque(shape) else object


# Membership


def contains(translator: Calls, container: Value, item: Value) -> Value:
    """Write `item in container`."""

    def is_among(options: Sequence[Value]) -> Value:
        if not options:
            return FALSE
        is_first = _equal_as_items(translator, options[0], item)
        return translator.if_else(is_first, lambda: TRUE, partial(is_among, options[1:]))

    def search(narrowed: Value) -> Value:
        if narrowed.shape.is_tuple:
            return is_among(narrowed.children)
        return translator.method(narrowed, "__contains__", item)

    return translator.split(container, search)
