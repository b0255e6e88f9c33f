"""A function's variables while its code is being written."""

import ast
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from mesa_swap.inspection.origins import FOREIGN, KNOWN, origin_of, package_of
from mesa_swap.translation.flow import Flow, Join, Pointers
from mesa_swap.translation.obstacles import Consequence
from mesa_swap.translation.source import assigned_in
from mesa_swap.translation.values import (
    UNBOUND,
    Kind,
    Missing,
    Path,
    Shape,
    Transient,
    Value,
    constant,
)

_TRUSTED = tuple(f"mesa_swap.{name}" for name in ("translation", "state", "geometry"))
_UNKEPT = Shape(Missing, Missing.UNKEPT)

Consumer = Callable[[Value], object]


@dataclass(eq=False)
class Closure(Transient):
    """A lambda or an inner function."""

    tree: Any
    frame: "Frame"
    defaults: dict[str, Value]


@dataclass(eq=False)
class Lazy(Transient):
    """A generator. Its code is written where it is used, around that of the consumer."""

    run: Callable[[Consumer], object]


class Frame:
    """In straight code a variable is simply its latest value. After a branch it is read back.

    Args:
        site: The calls that lead here, which are the same each time that the program is written.
        sudden: The variables that an expression may assign, and so are always read back.
        outer: The frame of the enclosing function, for a closure or a comprehension.

    Attributes:
        trusted: Whether it is our own code, whose globals never change.
        unchecked: Whether its whole numbers may wrap around.
        consumer: What a generator yields to.
        unknown: The variables that a skipped obstacle would have assigned.
        result_is_unknown: Whether a `return` was skipped.
    """

    returns: Join
    consumer: Consumer
    first: Value | None = None  # the first argument, for `super()`

    def __init__(
        self,
        flow: Flow,
        function: Any,
        tree: Any,
        site: tuple[Any, ...],
        names: frozenset[str],
        sudden: frozenset[str] = frozenset(),
        outer: "Frame | None" = None,
    ) -> None:
        self.function, self.node, self.statement, self.site = function, tree, tree, site
        self.names, self.outer, self._sudden, self._flow = names, outer, sudden, flow
        scope = function.__globals__
        self.trusted = self.trusts(function)
        self.unchecked = self.trusted and not scope.get("CHECKED")
        standard = origin_of(scope) == FOREIGN and package_of(scope) in sys.stdlib_module_names
        self.is_users = origin_of(scope) != KNOWN and not standard
        self.known: dict[str, Value] = {}
        self.unknown: set[str] = set()
        self.result_is_unknown = False
        self.loops: list[tuple[Join, Join]] = []  # where `break` and `continue` go
        self._words: dict[tuple[str, Path], str] = {}
        for name in sorted(names):
            if (kind := flow.kinds.get((site, name))) and kind.used:
                flow.store(kind, constant(Missing.UNBOUND), self._pointers(name), False)

    @staticmethod
    def trusts(function: Any) -> bool:
        return str(function.__globals__.get("__name__")).startswith(_TRUSTED)

    def _kind(self, name: str) -> Kind:
        return self._flow.kinds.setdefault((self.site, name), Kind(UNBOUND))

    def _pointers(self, name: str) -> Pointers:
        def pointer(path: Path) -> str:
            if (name, path) not in self._words:
                self._words[name, path] = self._flow.code.variable("i64")
            return self._words[name, path]

        return pointer

    def assign(self, name: str, value: Value) -> None:
        self.unknown.discard(name)
        if name not in self._sudden:
            self.known[name] = value
        if is_transient(value):
            value = constant(Missing.UNKEPT)
        self._flow.admit(kind := self._kind(name), value)
        if kind.used:
            self._flow.store(kind, value, self._pointers(name), False)

    def read(self, name: str) -> Value:
        if name in self.unknown:
            raise Consequence(f"`{name}` is unknown")
        if name in self.known:
            return self.known[name]
        flow, kind = self._flow, self._kind(name)
        flow.settled &= kind.used  # So far nothing was stored in it.
        if _UNKEPT in kind.shapes:
            raise flow.refuse(f"`{name}` is {Missing.UNKEPT.value}")
        return flow.or_else(flow.load(kind, self._pointers(name)), flow.code.hand_over, UNBOUND)

    def surviving(self, node: ast.AST) -> dict[str, Value]:
        """What is known, but for the variables that this statement may assign."""
        return {name: value for name, value in self.known.items() if name not in assigned_in(node)}

    def owner_of(self, name: str) -> "Frame | None":
        return self if name in self.names else self.outer and self.outer.owner_of(name)


def is_transient(value: Value) -> bool:
    return any(
        issubclass(shape.type, Transient)
        or (isinstance(within, tuple) and any(map(is_transient, within)))
        for shape, within in value.parts.items()
    )
