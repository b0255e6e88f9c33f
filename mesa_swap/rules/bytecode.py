"""What a function's code does and names. Its bytecode is read, as its file may have changed."""

import bisect
import dis
import functools
import hashlib
import types
from typing import Any, NamedTuple

_READS = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_DEREF", "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF")
_NOTES = ("__doc__", "__firstlineno__")
_LAYOUT = ("NOP", "EXTENDED_ARG")


class Reading(NamedTuple):
    digest: str  # the same whatever the comments, docstrings and line numbers
    variables: tuple[str, ...]  # globals, and those of enclosing functions
    logs: tuple[str, ...]  # further variables, of which it uses only `append` or `extend`
    attributes: tuple[str, ...]
    assigned: tuple[str, ...]  # those of the attributes that it assigns
    strings: tuple[str, ...]
    imports: tuple[tuple[str, Any, int], ...]  # the name, fromlist and level for `__import__`


@functools.lru_cache(maxsize=2048)
def read(code: types.CodeType) -> Reading:
    """Read some code, and all that is nested in it."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _LAYOUT]
    # A class's body stores its docstring and its line, each in two steps.
    stores = {
        i for i, step in enumerate(steps) if step.opname == "STORE_NAME" and step.argval in _NOTES
    }
    steps = [step for i, step in enumerate(steps) if not {i, i + 1} & stores]
    offsets = [step.offset for step in steps]
    text: list[Any] = [code.co_argcount, code.co_kwonlyargcount, code.co_flags & 0x2C]
    text += code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    variables, logs, attributes, assigned, strings, imports = found = tuple[list[Any], ...](
        [] for _ in range(6)
    )
    for index, (step, after) in enumerate(zip(steps, [*steps[1:], steps[-1]], strict=True)):
        operation, argument = step.opname, step.argval
        if step.opcode in dis.hasjrel:
            argument = bisect.bisect_left(offsets, argument)
        elif isinstance(argument, types.CodeType):
            argument, *nested = read(argument)
            for names, more in zip(found, nested, strict=True):
                names += more
        elif operation in (*_READS, "STORE_GLOBAL", "STORE_DEREF"):
            adds = after.opname in ("LOAD_ATTR", "LOAD_METHOD")
            (logs if adds and after.argval in ("append", "extend") else variables).append(argument)
        elif operation.endswith(("_ATTR", "LOAD_METHOD", "IMPORT_FROM")):
            attributes.append(argument)
            assigned += [argument] * (operation == "STORE_ATTR")
        elif operation == "IMPORT_NAME":
            imports.append((argument, steps[index - 1].argval, steps[index - 2].argval))
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        elif step.opcode in dis.hasconst:
            constants = argument if isinstance(argument, tuple) else [argument]
            strings += [constant for constant in constants if isinstance(constant, str)]
        if operation.count("_FAST") == 2:  # Python joins two such steps if they share a line.
            middle = operation.rindex("_LOAD" if "FAST_LOAD" in operation else "_STORE")
            text += operation[:middle], argument[0], operation[middle + 1 :], argument[1]
        else:
            text += operation, step.arg if step.opcode in dis.hascompare else argument
    digest = hashlib.sha256(repr(text).encode()).hexdigest()
    return Reading(digest, *(tuple(dict.fromkeys(names)) for names in found))
