"""What a function's code does and names. Its bytecode is read, as its file may have changed."""

import bisect
import dis
import functools
import hashlib
import inspect
import platform
import types
from collections.abc import Iterator
from typing import NamedTuple

from mesa_swap.inspection import opcodes
from mesa_swap.inspection.opcodes import Role

# Python stores these in the body of each class. They play no part in what the class does.
_CLASS_METADATA = ("__doc__", "__firstlineno__", "__static_attributes__")
_CALLING_FLAGS = (
    inspect.CO_VARARGS
    | inspect.CO_VARKEYWORDS
    | inspect.CO_GENERATOR
    | inspect.CO_COROUTINE
    | inspect.CO_ASYNC_GENERATOR
)
# Python has several opcodes for one use of a local variable, and joins two uses that share a line.
# They are told apart by the number of variables and by the change in the height of the stack.
_USES_OF_LOCALS = {
    (1, +1): ("load",),
    (1, -1): ("store",),
    (2, +2): ("load", "load"),
    (2, 0): ("store", "load"),
    (2, -2): ("store", "store"),
}


class UnreadableCodeError(RuntimeError):
    """Some of the user's code cannot be read, so nothing that relies on knowing it may go on."""


class ImportStatement(NamedTuple):
    """The arguments for `__import__`: `from ..a import b` is ("a", ("b",), 2)."""

    name: str
    fromlist: tuple[str, ...] | None
    level: int


class Reading(NamedTuple):
    """What some code does and names, with all the code that is nested in it.

    Attributes:
        digest: A hash that is the same whatever the comments, docstrings and line numbers.
        variables: The globals that it uses, and the variables of enclosing functions.
        logs: The variables whose `append` or `extend` it uses. One that it uses in another way too
            is also among the `variables`.
        attributes: The attributes that it names, of whatever object.
        assigned: Those of the attributes that it assigns.
        strings: Its string constants.
        imports: What it imports.
    """

    digest: str
    variables: tuple[str, ...]
    logs: tuple[str, ...]
    attributes: tuple[str, ...]
    assigned: tuple[str, ...]
    strings: tuple[str, ...]
    imports: tuple[ImportStatement, ...]


@functools.lru_cache(maxsize=2048)
def read(code: types.CodeType) -> Reading:
    """Read some code, and all that is nested in it.

    Raises:
        UnreadableCodeError: If this Python's bytecode is not understood.
    """
    try:
        _check_this_python()
        return _Reader(code).read()
    except (UnreadableCodeError, RecursionError):
        raise
    except Exception as error:
        raise UnreadableCodeError(
            f"the bytecode of Python {platform.python_version()} is not understood ({error!r}). "
            "mesa_swap supports Python 3.11 to 3.14"
        ) from error


class _Reader:
    """Goes once through the instructions of one code object."""

    def __init__(self, code: types.CodeType) -> None:
        self.code = code
        self.instructions = _meaningful_instructions(code)
        self.offsets = [instruction.offset for instruction in self.instructions]
        self.text: list[object] = []  # what the digest is made of
        self.variables: list[str] = []
        self.logs: list[str] = []
        self.attributes: list[str] = []
        self.assigned: list[str] = []
        self.strings: list[str] = []
        self.imports: list[ImportStatement] = []
        self.starts: list[int] = []  # for each instruction, its place in `text`

    def read(self) -> Reading:
        """Take in every instruction, and sum up what was found."""
        code = self.code
        for index in range(len(self.instructions)):
            self.starts.append(len(self.text))
            self._take(index)
        self.starts.append(len(self.text))
        # However it is reached, a variable of an enclosing function is there because it is used.
        self.variables += [name for name in code.co_freevars if name not in self.logs]
        behaviour = _signature(code), self.text, self._jumps(), self._handlers()
        return Reading(
            digest=hashlib.sha256(repr(behaviour).encode()).hexdigest(),
            variables=tuple(dict.fromkeys(self.variables)),
            logs=tuple(dict.fromkeys(self.logs)),
            attributes=tuple(dict.fromkeys(self.attributes)),
            assigned=tuple(dict.fromkeys(self.assigned)),
            strings=tuple(dict.fromkeys(self.strings)),
            imports=tuple(dict.fromkeys(self.imports)),
        )

    def _take(self, index: int) -> None:
        """Add one instruction to `text`, and note any name or constant that it holds."""
        instruction = self.instructions[index]
        opcode = instruction.opcode
        argument = instruction.argval
        if opcode in opcodes.roles():
            self._take_name(index)
            self.text.append((opcode, argument))
        elif opcode in dis.hasconst:
            # `dis` does not look up every constant: on Python 3.11, not the names of keywords.
            constant = self.code.co_consts[instruction.arg or 0]
            self.text.append((opcode, self._take_constant(constant)))
        elif opcode in dis.haslocal or opcode in dis.hasfree:
            self.text += _uses_of_locals(instruction)
        elif opcode in dis.hasname or argument in self.code.co_names:
            raise ValueError(f"an unknown instruction uses the name {argument}")
        elif _is_jump(instruction):  # Its offset depends on the layout, so `_jumps` adds it.
            self.text.append(opcode)
        else:
            self.text.append((opcode, instruction.arg, argument))

    def _take_name(self, index: int) -> None:
        """Note the name in an instruction, by what the instruction does with it."""
        instruction = self.instructions[index]
        role = opcodes.roles()[instruction.opcode]
        name = instruction.argval
        if role is Role.VARIABLE and _adds_to_a_list(self.instructions[index + 1]):
            self.logs.append(name)
        elif role is Role.VARIABLE:
            self.variables.append(name)
        elif role is Role.ATTRIBUTE:
            self.attributes.append(name)
        elif role is Role.ASSIGNED_ATTRIBUTE:
            self.attributes.append(name)
            self.assigned.append(name)
        elif role is Role.IMPORT:  # The two instructions before it load its other arguments.
            level = self.instructions[index - 2].argval
            fromlist = self.instructions[index - 1].argval
            self.imports.append(ImportStatement(name, fromlist, level))

    def _take_constant(self, constant: object) -> object:
        """Note what a constant holds. Return it in a form that is the same in every process."""
        if isinstance(constant, types.CodeType):
            return self._take_nested(_Reader(constant).read())
        if isinstance(constant, tuple):
            return tuple(self._take_constant(item) for item in constant)
        if isinstance(constant, frozenset):
            return [self._take_constant(item) for item in sorted(constant, key=repr)]
        if isinstance(constant, str):
            self.strings.append(constant)
        return constant

    def _take_nested(self, nested: Reading) -> str:
        """Note all that a nested function or class names. Return its digest."""
        self.variables += nested.variables
        self.logs += nested.logs
        self.attributes += nested.attributes
        self.assigned += nested.assigned
        self.strings += nested.strings
        self.imports += nested.imports
        return nested.digest

    def _place(self, offset: int) -> int:
        """The place in `text` of what is at this offset, which does not depend on the layout."""
        return self.starts[bisect.bisect_left(self.offsets, offset)]

    def _jumps(self) -> list[int]:
        """Where each jump leads."""
        return [self._place(each.argval) for each in self.instructions if _is_jump(each)]

    def _handlers(self) -> dict[int, int]:
        """Where an exception leads, for each place inside a `try` or a `with`."""
        handlers = {}
        for entry in dis.Bytecode(self.code).exception_entries:  # type: ignore[attr-defined]
            for place in range(self._place(entry.start), self._place(entry.end)):
                handlers[place] = self._place(entry.target)
        return handlers


def _meaningful_instructions(code: types.CodeType) -> list[dis.Instruction]:
    """The instructions, without those that only the layout or a docstring gives rise to."""
    kept: list[dis.Instruction] = []
    for instruction in dis.get_instructions(code):
        role = opcodes.roles().get(instruction.opcode)
        if role is Role.CLASS_MEMBER and instruction.argval in _CLASS_METADATA:
            kept.pop()  # The instruction before it loaded the value.
        elif instruction.opcode not in opcodes.fillers():
            kept.append(instruction)
    return kept


def _signature(code: types.CodeType) -> tuple[object, ...]:
    """How the code is called."""
    names = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
    return names, code.co_posonlyargcount, code.co_argcount, code.co_flags & _CALLING_FLAGS


def _is_jump(instruction: dis.Instruction) -> bool:
    return instruction.opcode in dis.hasjrel or instruction.opcode in dis.hasjabs


def _adds_to_a_list(instruction: dis.Instruction) -> bool:
    is_attribute = opcodes.roles().get(instruction.opcode) is Role.ATTRIBUTE
    return is_attribute and instruction.argval in ("append", "extend")


def _uses_of_locals(instruction: dis.Instruction) -> Iterator[tuple[object, object]]:
    """What the instruction does to each local variable that it names."""
    names = instruction.argval
    if not isinstance(names, tuple):
        names = (names,)
    effect = dis.stack_effect(instruction.opcode, instruction.arg)
    uses = _USES_OF_LOCALS.get((len(names), effect))
    if uses is None:
        yield instruction.opcode, names
    else:
        yield from zip(uses, names, strict=True)


_SAMPLE = """
def outer(shared):
    def sample(cell):
        global count
        from ..package import member
        count = limit + shared
        log.append(cell.method(keyword="text"))
        cell.state = [each.size for each in crowd]
"""


@functools.cache
def _check_this_python() -> None:
    """Read a sample whose names are known, so that a later Python is not misread in silence."""
    reading = _Reader(compile(_SAMPLE, "<sample>", "exec", dont_inherit=True)).read()
    is_read_correctly = (
        set(reading.variables) == {"count", "limit", "shared", "crowd"}
        and reading.logs == ("log",)
        and set(reading.attributes) == {"member", "append", "method", "state", "size"}
        and reading.assigned == ("state",)
        and "text" in reading.strings
        and reading.imports == (("package", ("member",), 2),)
    )
    if not is_read_correctly:
        raise ValueError("a sample of code is misread")
