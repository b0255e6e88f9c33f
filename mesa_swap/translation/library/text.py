"""Text and enums.

Both are *labels*: each text or member is a shape of its own, and only its tag exists at run time.
So Python works out an operation at compile time, once for each label that a value can be. Text
cannot be made from a number that is known only at run time.
"""

import enum
import operator
from typing import Any

from mesa_swap.translation import operators
from mesa_swap.translation.calls import Calls
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.descriptors import definer
from mesa_swap.translation.library.arguments import Anything
from mesa_swap.translation.library.primitives import at_compile_time
from mesa_swap.translation.naming import name_of
from mesa_swap.translation.registry import member, members, primitive, replaces
from mesa_swap.translation.values import Value, checked_as_ordinary, constant, method

CHECKED = True  # An overflow of a whole number leaves the attempt to Python.
_STR_METHODS = (
    *("startswith", "endswith", "isupper", "islower"),
    *("lower", "upper", "strip", "replace"),
)


@replaces(str)
@primitive
def _str(translator: Calls, label: Value, /) -> Value:
    """`str` of a label or a constant. Any other value is refused."""
    return operators.evaluated(str, label)


@primitive
def _call_str_method(translator: Calls, text_and_name: Value, *arguments: Value) -> Value:
    """Call one of `_STR_METHODS`, as `_StrMethods._look_up` has bound it."""

    def evaluate(text: Value, name: Value) -> Value:
        return operators.evaluated(getattr(str, name.known), text, *arguments)

    return translator.split_all(list(text_and_name.children), evaluate)


@members(str)
class _StrMethods:
    """What text can do. A slice of it is refused."""

    @primitive
    def _look_up(translator: Any, text: Value, name: Value) -> Value:
        """Get an attribute. A member of a `StrEnum` may have more, or override those of `str`."""
        is_listed = name.known in _STR_METHODS
        is_strs_own = is_listed and definer(translator, text.type, name.known) is str
        if isinstance(text.detail, enum.Enum) and not is_strs_own:
            return translator.use(member(enum.Enum, "_look_up"), text, name)
        if not is_listed:
            raise Refusal(f"`{name.known}` of {name_of(text)} is not understood")
        return method(constant(_call_str_method), constant((text.known, name.known)))

    @primitive
    def __len__(translator: Any, text: Value) -> Value:
        return constant(len(text.known))

    @primitive
    def __contains__(translator: Any, text: Value, part: Value) -> Value:
        return operators.evaluated(operator.contains, text, part)

    @primitive
    def __getitem__(translator: Any, text: Value, index: Value) -> Value:
        characters = constant(tuple(text.known))
        return translator.method(characters, "__getitem__", translator.use(operator.index, index))

    @primitive
    def __iter__(translator: Any, text: Value) -> Value:
        return constant(tuple(text.known))


@members(enum.Flag)
class _FlagMethods:
    """`~` and `in` for flags. `operators.binary` does `|`, `&` and `^`."""

    @primitive
    def __invert__(translator: Any, flags: Value) -> Value:
        return operators.evaluated(operator.invert, flags)

    @primitive
    def __contains__(translator: Any, flags: Value, others: Value) -> Value:
        return operators.evaluated(operator.contains, flags, others)


def _members_of(enum_class: type[enum.Enum]) -> tuple[enum.Enum, ...]:
    checked_as_ordinary(enum_class)  # It refuses an enum that defines operators of its own.
    return tuple(enum_class)


@members(enum.EnumType)
class _EnumClassMethods:
    """What the class of an enum can do."""

    def __iter__(self: Any) -> Any:
        return at_compile_time(_members_of, self)

    def __len__(self: Any) -> int:
        return at_compile_time(len, self)

    def __getitem__(self: Any, name: Anything) -> enum.Enum:
        """`Phase["S"]`. An unknown name or an alias is left to Python."""
        return next(each for each in self if each.name == name)

    def _with_value(self: Any, value: Anything) -> enum.Enum:
        """`Phase(1)`. A value that no member has is left to Python."""
        return next(each for each in self if each.value == value)
