"""A snapshot of all that local rules can depend on, to tell when a table has gone stale.

It follows each rule's code to the globals, closures, helpers and class attributes that it names,
and takes in the model's attributes that rules have read. Whatever it cannot see into makes the
snapshot equal to no other, so the table is rebuilt: slower, and never wrong.
"""

from __future__ import annotations

import dis
import functools
import inspect
import pickle
import random
import sys
import types
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import mesa
import numpy as np

from mesa_swap.agents import RULES, Cell
from mesa_swap.rules.classes import bases, overrides
from mesa_swap.rules.standins import BrokenPromiseError

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "numba", "mesa", "mesa_swap"}
_UNREPEATABLE = {
    **dict.fromkeys(("random", "secrets", "uuid", "numpy.random"), "randomness"),
    **dict.fromkeys(("time", "datetime"), "the time"),
}
_GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
_ATOMS = (type(None), int, float, complex, bytes, range, np.generic, types.EllipsisType)
_BY_NAME = {"getattr", "hasattr", "vars", "__dict__", "attrgetter"}
_MOST_PARTS = 200_000


def _in_library(module: object) -> bool:
    return isinstance(module, str) and module.partition(".")[0] in _LIBRARIES


@functools.lru_cache(maxsize=512)
def _mentions(code: types.CodeType) -> tuple[tuple[str, ...], ...]:
    """The globals, attributes, imports and strings that some code names, nested code included."""
    found: tuple[list[str], ...] = [], [], [], []
    for instruction in dis.get_instructions(code):
        operation, argument = instruction.opname, instruction.argval
        if operation in ("LOAD_GLOBAL", "LOAD_NAME"):
            found[0].append(argument)
        elif operation.endswith(("_ATTR", "LOAD_METHOD", "IMPORT_FROM")):
            found[1].append(argument)
        elif operation == "IMPORT_NAME":
            found[2].append(argument)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            for names, more in zip(found, _mentions(constant), strict=True):
                names.extend(more)
        elif isinstance(constant, str) and constant.isidentifier():
            found[3].append(constant)
    return tuple(tuple(dict.fromkeys(names)) for names in found)


class Snapshot:
    """Two snapshots with equal `parts` mean that the rules give the same answers."""

    def __init__(self, model: SwapModel, reads: Iterable[str]) -> None:
        self.parts: list[Any] = [model.species, model.rho]
        self.complete = True
        self.names: dict[str, str] = {}  # each attribute that is named, and by which rule
        self.strings: set[str] = set()
        self.computes_names = False  # whether those strings may be names of attributes
        self._spaces: list[Mapping[str, Any]] = []  # where those names may be looked up
        self._seen: dict[int, Any] = {}
        self._rule = ""  # the one being followed; empty where nothing is held to the promise
        kinds = dict.fromkeys(species.cell for species in model.species)
        rules = [(kind, rule) for kind in kinds for rule in RULES if overrides(kind, rule)]
        if not rules:
            return
        for kind in kinds:
            self._follow(kind)
        for kind, rule in rules:
            self._rule = f"{kind.__name__}.{rule}"
            self._name(rule)
        self._rule = " or ".join(f"{kind.__name__}.{rule}" for kind, rule in rules)
        for name in sorted(reads):
            self.parts.append(name)
            if name != "rho":
                plain = name in ("species", "blocked", "torus")
                self._follow((getattr if plain else inspect.getattr_static)(model, name, None))
        self._rule = ""
        self._follow(model.species)
        for kind in kinds:  # A name can also be computed, as in getattr(self, f"bias_{axis}").
            for base in bases(kind):
                for name, value in vars(base).items() if base is not Cell else ():
                    if not name.startswith("__") and not hasattr(value, "__get__"):
                        self._follow(value)

    def _name(self, name: str) -> None:
        if name not in self.names:
            self.names[name] = self._rule
            for space in list(self._spaces):
                self._look_up(name, space)

    def _open(self, space: Mapping[str, Any]) -> None:
        self._spaces.append(space)
        for name in list(self.names):
            self._look_up(name, space)

    def _look_up(self, name: str, space: Mapping[str, Any]) -> None:
        if name in space and name != "__init__":
            self.parts.append(name)
            self._follow(space[name])

    def _follow(self, value: Any) -> None:
        if isinstance(value, str):
            self.parts.append(value)
            self.strings.update([value] if self._rule else ())
        elif isinstance(value, _ATOMS):
            self.parts.append((type(value), value))
        elif id(value) in self._seen:
            self.parts.append(("again", self._seen[id(value)][0]))
        elif len(self.parts) > _MOST_PARTS:
            self._give_up()
        else:
            self._seen[id(value)] = len(self._seen), value  # held, so that its id is not reused
            self._check_promise(value)
            self._take_apart(value)

    def _give_up(self) -> None:
        self.complete = False
        self.parts.append(object())

    def _check_promise(self, value: Any) -> None:
        if not self._rule:
            return
        module = value.__name__ if inspect.ismodule(value) else None
        if inspect.isroutine(value) or inspect.isclass(value):
            module = getattr(value, "__module__", None)
        source = _UNREPEATABLE.get(".".join(str(module).split(".")[:2]))
        if isinstance(value, _GENERATORS):
            source = "randomness"
        elif isinstance(value, mesa.Agent):
            source = "the state of a particular agent"
        elif isinstance(value, mesa.Model | mesa.space.SingleGrid | mesa.agent.AgentSet):
            source = "a running model, other than through self.model"
        if source:
            raise BrokenPromiseError.of(self._rule, f"uses {source}")

    def _take_apart(self, value: Any) -> None:
        if isinstance(value, types.FunctionType):
            self._function(value)
        elif isinstance(value, types.ModuleType):
            self.parts.append(value)
            self._open(vars(value))
        elif isinstance(value, type):
            self._class(value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.parts.append((value.dtype.str, value.shape, value.tobytes()))
        elif isinstance(value, (mesa.Model, mesa.Agent, *_GENERATORS)):
            self.parts.append(type(value))  # No rule names it, or the promise would be broken.
        elif (contents := _contents(value)) is not None:
            self.parts.append((type(value).__name__, len(contents)))
            for item in contents:
                self._follow(item)
        else:
            try:
                self.parts.append(pickle.dumps(value))
            except Exception:
                self._give_up()

    def _class(self, kind: type) -> None:
        self.parts.append(kind)
        for base in kind.__mro__:
            if issubclass(kind, Cell):
                if base in bases(kind) and base is not Cell:
                    self._open(vars(base))
            elif not _in_library(base.__module__):
                for name, member in vars(base).items():
                    if not name.startswith(("__", "_abc")) or inspect.isfunction(member):
                        self._follow(member)
        if issubclass(kind, Cell) and not any(space is _CELL for space in self._spaces):
            self._open(_CELL)

    def _function(self, function: types.FunctionType) -> None:
        self.parts.append(function.__code__)
        for cell in function.__closure__ or ():
            try:
                self._follow(cell.cell_contents)
            except ValueError:  # not assigned yet
                self.parts.append(None)
        if function.__globals__.get("__name__") == Cell.__module__:
            self._name("detach_probability")  # which the default rules call
        if _in_library(function.__globals__.get("__name__")):
            return
        self._follow((function.__defaults__, function.__kwdefaults__, vars(function)))
        global_names, attributes, imports, strings = _mentions(function.__code__)
        self.strings.update(strings)
        self.computes_names |= bool(_BY_NAME & {*global_names, *attributes})
        for name in global_names:
            self._follow(function.__globals__.get(name))
        for name in imports:
            self._follow(sys.modules.get(name))
        for name in (*attributes, *strings):
            self._name(name)


_CELL = vars(Cell)


def _contents(value: Any) -> list[Any] | None:
    """What a container, a wrapper or a user's own object is made of."""
    own = [] if _in_library(type(value).__module__) else [type(value)]
    if isinstance(value, Mapping):
        return [*own, *(part for item in value.items() for part in item)]
    if isinstance(value, tuple | list | set | frozenset):
        return [*own, *value]
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, functools.partial | functools.partialmethod):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, types.BuiltinFunctionType | np.ufunc):
        owner = getattr(value, "__self__", None)
        return [value.__name__, owner.__name__ if inspect.ismodule(owner) else owner]
    if isinstance(value, types.MemberDescriptorType | types.GetSetDescriptorType):
        return [value.__name__]
    if callable(wrapped := getattr(value, "__wrapped__", None)):
        return [wrapped]
    if own or isinstance(value, types.SimpleNamespace) or hasattr(value, "__dataclass_fields__"):
        state = value.__getstate__()
        return None if state is None else [type(value), state]
    return None
