"""A function's local variables while its code is being written."""

import ast
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from mesa_swap.inspection.origins import FOREIGN, KNOWN, origin_of, package_of
from mesa_swap.translation.code import Register
from mesa_swap.translation.flow import Flow
from mesa_swap.translation.joins import Join
from mesa_swap.translation.obstacles import Consequence
from mesa_swap.translation.source import FunctionTree, assigned_in
from mesa_swap.translation.values import (
    UNBOUND,
    UNKEPT,
    Missing,
    Path,
    ShapeSet,
    Transient,
    Value,
    constant,
)

# The packages whose globals never change, and so need no guards.
_TRUSTED = ("mesa_swap.translation", "mesa_swap.state", "mesa_swap.geometry")

Node = ast.expr | ast.stmt
# The calls and functions that lead to an inlined copy of a function. It identifies that copy, as
# it is the same in every pass.
CallPath = tuple[Node, ...]
# Writes the code that uses one item of an iteration, such as the body of a `for` loop.
Consumer = Callable[[Value], object]


@dataclass(eq=False)
class Closure(Transient):
    """A lambda or an inner function, with the frame that defined it."""

    tree: FunctionTree
    frame: "Frame"
    defaults: dict[str, Value]


@dataclass(eq=False)
class InlineGenerator(Transient):
    """A generator, whose code is not written until something loops over it.

    Attributes:
        run: Writes the generator's code, with the consumer's code in place of each `yield`.
    """

    run: Callable[[Consumer], object]


def is_transient(value: Value) -> bool:
    """Return whether a value may be a closure or a generator, or may hold one."""
    for shape, content in value.parts.items():
        if issubclass(shape.type, Transient):
            return True
        if isinstance(content, tuple) and any(map(is_transient, content)):
            return True
    return False


class LoopExits(NamedTuple):
    """Where the two statements that leave a loop's body jump to."""

    on_break: Join
    on_continue: Join


class Frame:
    """One inlined copy of a function or a comprehension.

    In straight code a variable is simply the `Value` that was last assigned to it, so a constant
    stays a constant. If a branch or a loop may have assigned it, it is loaded from the stack, with
    every shape that it ever has. A variable that is never loaded is never stored either.

    Args:
        flow: The translator.
        function: The function, or the one around a closure or a comprehension. It has the globals.
        tree: The syntax tree of the function, closure or comprehension.
        call_path: What leads here.
        names: The local variables.
        walrus_names: Those that `:=` assigns. They are always loaded from the stack, as only
            statements keep `latest_values` true across branches.
        outer: The frame of the enclosing function, for a closure or a comprehension.

    Attributes:
        node: The innermost node that is being translated.
        statement: The statement that is being translated, in the user's code.
        is_trusted: Whether it is our own code, whose globals never change.
        is_users_code: Whether its lines are reported to the user.
        wraps_on_overflow: Whether whole numbers are left unchecked. They are in our own modules,
            except those that set `CHECKED`.
        latest_values: The variables that need not be loaded.
        loops: The loops around the current statement, the innermost last.
        returns: Where a function's `return` statements jump to.
        consumer: What a generator function yields to.
        first_argument: The owner, for a `super()` without arguments.
        skipped_names: The variables that a skipped obstacle would have assigned.
        return_was_skipped: Whether a `return` was skipped as an obstacle.
    """

    returns: Join
    consumer: Consumer

    def __init__(
        self,
        flow: Flow,
        function: types.FunctionType,
        tree: Node,
        call_path: CallPath,
        names: frozenset[str],
        walrus_names: frozenset[str] = frozenset(),
        outer: "Frame | None" = None,
    ) -> None:
        self._flow = flow
        self.function = function
        self.call_path = call_path
        self._names = names
        self._walrus_names = walrus_names
        self._outer = outer

        self.node = tree
        self.statement = tree
        self.is_trusted = self.trusts(function)
        self.is_users_code = _is_users_code(function)
        self.wraps_on_overflow = self.is_trusted and not function.__globals__.get("CHECKED")

        self.latest_values: dict[str, Value] = {}
        self.loops: list[LoopExits] = []
        self.first_argument: Value | None = None
        self.skipped_names: set[str] = set()
        self.return_was_skipped = False
        self._stack_words: dict[tuple[str, Path], Register] = {}
        self._clear_variables()

    @staticmethod
    def trusts(function: types.FunctionType) -> bool:
        """Return whether a function is our own, and so reads only globals that never change."""
        return str(function.__globals__.get("__name__")).startswith(_TRUSTED)

    def owner_of(self, name: str) -> "Frame | None":
        """Find the frame that has this variable: this one, an enclosing one, or None if global."""
        if name in self._names:
            return self
        if self._outer is None:
            return None
        return self._outer.owner_of(name)

    def assign(self, name: str, value: Value) -> None:
        """Assign to a local variable."""
        self.skipped_names.discard(name)
        if name not in self._walrus_names:
            self.latest_values[name] = value
        stored = constant(Missing.UNKEPT) if is_transient(value) else value
        shape_set = self._shape_set(name)
        self._flow.admit(shape_set, stored)
        if shape_set.used:
            self._store(name, shape_set, stored)

    def read(self, name: str) -> Value:
        """Read a local variable. The program hands over if it has not been assigned."""
        if name in self.skipped_names:
            raise Consequence(f"`{name}` is unknown")
        if name in self.latest_values:
            return self.latest_values[name]

        flow = self._flow
        shape_set = self._shape_set(name)
        if not shape_set.used:
            flow.settled = False  # This pass has left out the stores.
        if UNKEPT in shape_set.shapes:
            raise flow.refusal_here(f"`{name}` is {Missing.UNKEPT.value}")
        value = flow.load(shape_set, partial(self._pointer, name))
        return flow.or_else(value, flow.code.hand_over, UNBOUND)

    def values_unchanged_by(self, statement: ast.AST) -> dict[str, Value]:
        """Return the `latest_values` of the variables that a statement never assigns."""
        assigned = assigned_in(statement)
        return {name: value for name, value in self.latest_values.items() if name not in assigned}

    def _clear_variables(self) -> None:
        """Mark the variables on the stack as unbound, as an earlier call may have left values."""
        for name in sorted(self._names):
            shape_set = self._flow.shape_sets.get((self.call_path, name))
            if shape_set is not None and shape_set.used:
                self._store(name, shape_set, constant(Missing.UNBOUND))

    def _shape_set(self, name: str) -> ShapeSet:
        return self._flow.shape_sets.setdefault((self.call_path, name), ShapeSet(UNBOUND))

    def _store(self, name: str, shape_set: ShapeSet, value: Value) -> None:
        self._flow.store(shape_set, value, partial(self._pointer, name), lasting=False)

    def _pointer(self, name: str, path: Path) -> Register:
        """Return where one word of a variable is on the stack."""
        if (name, path) not in self._stack_words:
            self._stack_words[name, path] = self._flow.code.allocate_word()
        return self._stack_words[name, path]


def _is_users_code(function: types.FunctionType) -> bool:
    """Whether it is from neither a package that we know nor Python's standard library."""
    namespace = function.__globals__
    origin = origin_of(namespace)
    is_standard = origin == FOREIGN and package_of(namespace) in sys.stdlib_module_names
    return origin != KNOWN and not is_standard
