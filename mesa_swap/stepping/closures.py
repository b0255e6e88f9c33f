"""What a scheduled function carries with it: its default arguments and its enclosed variables.

In a constructor, `lambda model: self.feed()` holds on to `self`. Python never copies a function,
so in a copy of the model this one would feed the original.
"""

from __future__ import annotations

import copy
import dis
import enum
import functools
import numbers
import types
from typing import TypeVar, cast

from mesa_swap.inspection.opcodes import assignments_to_nonlocals
from mesa_swap.species import Species

_Value = TypeVar("_Value")

_UNCHANGING = (numbers.Number, str, bytes, range, enum.Enum, Species, type, types.ModuleType)


def copy_with_closure(value: _Value, memo: dict[int, object]) -> _Value:
    """Do as `copy.deepcopy` does, but give a function copies of all that it carries."""
    if isinstance(value, types.ModuleType):
        return value
    if not isinstance(value, types.FunctionType):
        return copy.deepcopy(value, memo)
    if not (value.__closure__ or value.__defaults__ or value.__kwdefaults__):
        return value
    if id(value) not in memo:
        _copy_function(value, memo)
    return cast(_Value, memo[id(value)])


def _copy_function(function: types.FunctionType, memo: dict[int, object]) -> None:
    """Put a copy in the memo. It is there before its variables are, as one may be itself."""
    variables = function.__closure__ or ()
    unmet = [variable for variable in variables if id(variable) not in memo]
    for variable in unmet:  # Functions that share a variable go on doing so.
        memo[id(variable)] = types.CellType()
    closure = tuple(cast(types.CellType, memo[id(variable)]) for variable in variables)
    twin = types.FunctionType(
        function.__code__, function.__globals__, function.__name__, None, closure
    )
    memo[id(function)] = twin

    vars(twin).update(vars(function))
    twin.__defaults__ = tuple(copy_with_closure(each, memo) for each in function.__defaults__ or ())
    twin.__kwdefaults__ = {
        name: copy_with_closure(each, memo)
        for name, each in (function.__kwdefaults__ or {}).items()
    }
    for variable in unmet:
        if _is_assigned(variable):
            copied = cast(types.CellType, memo[id(variable)])
            copied.cell_contents = copy_with_closure(variable.cell_contents, memo)


def _is_assigned(variable: types.CellType) -> bool:
    return variable != types.CellType()  # Only another empty one equals an empty one.


def state_kept_by(function: object, model: object) -> str | None:
    """Describe something that a function carries, and that may have changed during the run.

    Returns:
        Words such as "a list", or None if it carries nothing but constants and the model.
    """
    waiting = [function]
    seen = set()
    while waiting:
        value = waiting.pop()
        if value is None or value is model or isinstance(value, _UNCHANGING) or id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, tuple | frozenset):
            waiting += value
        elif isinstance(value, functools.partial):
            waiting += [value.func, *value.args, *value.keywords.values()]
        elif isinstance(value, types.MethodType):
            waiting += [value.__self__, value.__func__]
        elif isinstance(value, types.BuiltinFunctionType):
            waiting.append(value.__self__)
        elif isinstance(value, types.FunctionType):
            for instruction in dis.get_instructions(value):
                is_enclosed = instruction.argval in value.__code__.co_freevars
                if instruction.opcode in assignments_to_nonlocals() and is_enclosed:
                    return f"the nonlocal variable {instruction.argval}"
            waiting += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
            waiting += [
                each.cell_contents for each in value.__closure__ or () if _is_assigned(each)
            ]
        else:
            return f"a {type(value).__name__}"
    return None
