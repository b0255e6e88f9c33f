"""What translated code takes from Python's objects, and how it is kept from going stale.

Whatever is found is noted with its *origin*, the way to it from the model, a class or a module.
Data becomes an *input*, which is fetched anew for each step. Anything else, such as a function,
becomes a *guard*: the program holds only while that origin gives the same.
"""

import random
import types
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import mesa
import numpy as np

from mesa_swap.inspection.origins import KNOWN, home_of, origin_of
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import Packer
from mesa_swap.translation.flow import Flow
from mesa_swap.translation.values import Kind, Missing, Shape, Tags, Value, constant, group, method
from mesa_swap.utilities.mesa_space import PropertyLayer

_HOLDERS = dict, list, tuple, types.MappingProxyType, types.SimpleNamespace, PropertyLayer
# The stand-ins for these types' methods hold for our own cells, model and copies of data alone.
_NOT_HOLDERS = (
    *(mesa.Agent, mesa.Model),
    *(dict, list, tuple, set, frozenset, str, int, float),
    *(np.ndarray, np.generic, np.random.Generator, random.Random),
)


class CapturedObject:
    """The shape of an object that only holds others. Its detail is its origin."""


def own(holder: Any, name: str) -> Any:
    return getattr(holder, "__dict__", {})[name]


def _item(holder: Any, key: Any) -> Any:
    if isinstance(holder, dict):
        return holder.get(key, Missing.UNSET)
    return Missing.UNSET if holder is None else holder[key]


def _apply(value: Any, function: Callable[[Any], Any]) -> Any:
    return function(value)


class Origin:
    """`step(the parent's value, key)`. Without a parent it is the key itself."""

    type: Any = None  # of a Thing
    description = ""  # of a Thing, for a message
    role: str | None = None  # "model" or "grid", for those that are being simulated

    def __init__(self, parent: "Origin | None", step: Any, key: Any) -> None:
        self.parent, self.step, self.key = parent, step, key
        self._children: dict[Any, Origin] = {}

    @property
    def name(self) -> str:
        """The nearest attribute or variable on the way to it, for a message."""
        if self.parent is None:
            return getattr(self.key, "__name__", "a variable")
        if isinstance(self.key, str) and self.key != "cell_contents" and self.key[:2] != "__":
            return self.key
        return self.parent.name

    def then(self, step: Any, key: Any) -> "Origin":
        return self._children.setdefault((step, type(key), key), Origin(self, step, key))

    def item(self, key: Any) -> "Origin":
        return self.then(_item, key)

    def of(self, function: Callable[[Any], Any]) -> "Origin":
        return self.then(_apply, function)


class Found(dict[Origin, Any]):
    """What origins give now."""

    def __missing__(self, origin: Origin) -> Any:
        if origin.parent is None:
            return origin.key
        try:
            value = origin.step(self[origin.parent], origin.key)
        except (AttributeError, LookupError, ValueError):  # the last for a closure's empty cell
            value = Missing.UNSET
        return self.setdefault(origin, value)

    def change(self, origin: Any, value: Any) -> None:
        holder = self[origin.parent]
        if isinstance(holder, type):
            setattr(holder, origin.key, value)
        else:
            (vars(holder) if origin.step is own else holder)[origin.key] = value


@dataclass
class Input:
    """Attributes:
    kind: It takes in what the code assigns too.
    outline: That of the value that was first found, or why that is no data.
    place: The user's line that first uses it.
    """

    kind: Kind | None
    outline: Any
    written: bool = False
    place: str | None = None

    @classmethod
    def of(cls, world: Any, origin: Origin, found: Found) -> "Input":
        kind, value = Kind(), found[origin]
        if type(value) in (int, float) and found[origin.parent or origin] is world.model:
            kind = Kind(Shape(int), Shape(float))  # so that a sweep over 0, 0.5, 1 compiles once
        try:
            return cls(Packer(world.species, Tags()).observe(kind, value), kind.outline())
        except Refusal as refusal:
            return cls(None, str(refusal))
        except RecursionError:
            return cls(None, "a value that holds itself")


class Captures:
    """Attributes:
    guards: What each origin must give: an object, a tuple of equal ones, or what another gives.
    """

    def __init__(self, flow: Flow, world: Any) -> None:
        self._flow, self._world = flow, world
        self._roots: dict[int, Origin] = {}
        self.world = Origin(None, None, None)
        self._found = Found({self.world: world})
        self.model, self.grid = (self.world.then(getattr, name) for name in ("model", "grid"))
        self.model.role, self.grid.role = "model", "grid"
        self.guards: dict[Origin, Any] = {}
        self.inputs: dict[Origin, Input] = {}

    def root(self, holder: Any) -> Origin:
        return self._roots.setdefault(id(holder), Origin(None, None, holder))

    def value(self, origin: Origin) -> Any:
        return self._found[origin]

    def fixed(self, origin: Origin) -> Any:
        return self.guards.setdefault(origin, self._found[origin])

    def thing(self, origin: Origin) -> Value:
        origin.type = self.fixed(origin.of(type))
        origin.description = f"a value of type {origin.type.__name__}"
        if origin.type in (dict, list, tuple):
            origin.description = f"it holds {self.inputs[origin].outline}"
        return group(CapturedObject, origin)

    def see(self, origin: Origin) -> Value:
        value = self._found[origin]
        for ours in (self.model, self.grid):
            if value is self._found[ours]:
                self.guards[origin] = ours
                return self.thing(ours)
        if _is_bound(value):
            self.fixed(origin.of(type))
            owner = self.see(origin.then(getattr, "__self__"))
            if isinstance(value, types.MethodType):
                return method(self.see(origin.then(getattr, "__func__")), owner)
            return self._flow.attribute(owner, self.fixed(origin.then(getattr, "__name__")))  # type: ignore[attr-defined]
        if _is_code(value):
            return constant(self.fixed(origin))
        if (given := self._input(origin)).kind:
            note = "" if given.written else ", !invariant.load !0"
            return self._flow.load(given.kind, partial(self._word, origin), note=note)
        users = origin_of(home_of(type(value))) != KNOWN
        if type(value) in _HOLDERS or (users and not isinstance(value, _NOT_HOLDERS)):
            return self.thing(origin)
        raise Refusal(f"`{origin.name}` holds {given.outline}, which is not understood")

    def change(self, origin: Origin, value: Value) -> None:
        flow, given = self._flow, self._input(origin)
        if not (given.kind and value.is_plain and all(s.is_plain for s in given.kind.shapes)):
            raise Refusal("only a number, a flag, a label or a position can be assigned here")
        flow.settled &= given.written or not given.kind.used
        given.written = True
        flow.admit(given.kind, value)
        flow.store(given.kind, value, partial(self._word, origin), lasting=True)

    def _input(self, origin: Origin) -> Input:
        if origin not in self.inputs:
            self.inputs[origin] = Input.of(self._world, origin, self._found)
            self.inputs[origin].place = self._flow.place()
        return self.inputs[origin]

    def _word(self, origin: Origin, path: Any) -> str:
        return self._flow.word((origin, path))


def _is_bound(value: Any) -> bool:
    built_in = isinstance(value, types.BuiltinMethodType)
    free = isinstance(getattr(value, "__self__", None), types.ModuleType | type | None)
    return isinstance(value, types.MethodType) or (built_in and not free)


def _is_code(value: Any) -> bool:
    if isinstance(value, type | types.ModuleType):
        return True
    ours = origin_of(home_of(type(value))) == KNOWN or type(value).__module__ == "builtins"
    acts = hasattr(type(value), "__get__") or (callable(value) and ours)
    return acts and isinstance(value, Hashable)
