"""What this Python's opcodes are for, learnt by compiling small samples of code, the probes.

Each version of Python renames, adds and drops opcodes, so none is known here by its name.
"""

import dis
import enum
import functools
import sys
import types


class Role(enum.Enum):
    """What an instruction does with the name that it holds."""

    VARIABLE = enum.auto()  # It uses a global, or a variable that nested functions share.
    ATTRIBUTE = enum.auto()
    ASSIGNED_ATTRIBUTE = enum.auto()
    CLASS_MEMBER = enum.auto()  # It defines the name in the body of a class.
    IMPORT = enum.auto()


# In the innermost scope of each probe, `marker` is used in that role only.
_PROBES = [
    (Role.VARIABLE, "def f(): global marker; marker = marker(); del marker"),
    (Role.VARIABLE, "def f(marker):\n def g(): nonlocal marker; marker = marker(); del marker"),
    (Role.VARIABLE, "class C: member = marker"),
    (Role.VARIABLE, "class C: member: marker"),
    (Role.VARIABLE, "def f(marker):\n class C: member = marker"),
    (Role.ATTRIBUTE, "def f(x): x.marker; x.marker(); del x.marker"),
    (Role.ATTRIBUTE, "class C:\n def f(self): super().marker; super().marker()"),
    (Role.ATTRIBUTE, "def f(): from module import marker as other"),
    (Role.ASSIGNED_ATTRIBUTE, "def f(x): x.marker = x"),
    (Role.CLASS_MEMBER, "class C: marker = 1; del marker"),
    (Role.IMPORT, "def f(): import marker as other"),
]
if sys.version_info >= (3, 12):
    _PROBES.append((Role.VARIABLE, "class C: type Alias = marker"))

_MORE_THAN_A_BYTE = 300  # With this many names, an instruction's argument needs a second byte.


@functools.cache
def roles() -> dict[int, Role]:
    """The role of each opcode that holds a name, other than that of a local variable."""
    role_by_opcode = {}
    for role, source in _PROBES:
        for instruction in dis.get_instructions(_innermost_code(source)):
            if instruction.argval == "marker":
                role_by_opcode[instruction.opcode] = role
    return role_by_opcode


@functools.cache
def fillers() -> frozenset[int]:
    """The opcodes that do nothing: one marks a line, and one widens the next one's argument."""
    one_line = _opcodes_in("def f(x): return x")
    with_an_idle_line = _opcodes_in("def f(x):\n pass\n return x")
    few_names = _opcodes_in("def f(x):\n x.a\n x.b")
    many_lines = "".join(f" x.a{number}\n" for number in range(_MORE_THAN_A_BYTE))
    many_names = _opcodes_in(f"def f(x):\n{many_lines}")
    marks_a_line = with_an_idle_line - one_line
    widens_an_argument = many_names - few_names
    return frozenset(marks_a_line | widens_an_argument)


@functools.cache
def assignments_to_nonlocals() -> frozenset[int]:
    """The opcodes that assign to a variable which nested functions share."""
    probe = _innermost_code("def f(marker):\n def g(x): nonlocal marker; marker = x")
    return frozenset(each.opcode for each in dis.get_instructions(probe) if each.argval == "marker")


def _opcodes_in(source: str) -> set[int]:
    return {instruction.opcode for instruction in dis.get_instructions(_innermost_code(source))}


def _innermost_code(source: str) -> types.CodeType:
    """The code of the most deeply nested function or class."""
    code = compile(source, "<probe>", "exec", dont_inherit=True)
    while True:
        nested = [each for each in code.co_consts if isinstance(each, types.CodeType)]
        if not nested:
            return code
        code = nested[0]
