"""What translated code captures from Python's objects, and how that is kept from going stale.

A rule may read a global, an attribute of the model, a method of its class, and so on. Each such
*capture* is noted with its `Origin`: the access path that leads to it, such as `model.drug.dose`.
There are two sorts:

- Data, such as a number, an array or a list, becomes an *input*. It is fetched anew for each
  step, so it can change without a new translation.
- Anything else, such as a function or a class, is compiled in as a constant, under a *guard*: the
  program is valid only while that origin still gives the same object.

`Captures` collects both during a translation. `program.py` checks the guards and fetches the
inputs before each step.
"""

import builtins
import random
import types
from collections import deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import mesa
import numpy as np

from mesa_swap.fields.running import Fields
from mesa_swap.geometry.units import Units
from mesa_swap.inspection.origins import KNOWN, home_of, origin_of
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.packer import Packer
from mesa_swap.translation.values import (
    Missing,
    Path,
    Shape,
    ShapeSet,
    Tags,
    Value,
    constant,
    group,
    method,
)
from mesa_swap.translation.world import World
from mesa_swap.utilities.mesa_space import PropertyLayer

if TYPE_CHECKING:
    from mesa_swap.translation.calls import Calls

# Code may look into an object of exactly these types, even if what it holds is not all data.
_HOLDERS = (
    *(dict, list, tuple, types.MappingProxyType, types.SimpleNamespace),
    *(PropertyLayer, Units, Fields),
)
# It may also look into an object of the user's own class, unless that derives from one of these.
# The stand-ins for their methods are right only for our own cells, model and copies of data.
_BASES_WITH_STAND_INS = (
    *(mesa.Agent, mesa.Model),
    *(dict, list, deque, tuple, set, frozenset, str, int, float),
    *(np.ndarray, np.generic, np.random.Generator, random.Random),
)
# Tells LLVM that a word does not change while the program runs.
_INVARIANT = ", !invariant.load !0"

# One link of an access path, such as `getattr`. It takes any of the user's objects, and a key.
Accessor = Callable[[Any, Any], object]


class CapturedObject:
    """The type in the shape of an object that is no data, but whose attributes or items are used.

    The shape's detail is the object's `Origin`. Nothing of the object exists at run time.
    """


def own(holder: object, name: str) -> object:
    """Read an attribute from an object's own `__dict__`, passing over its class."""
    return getattr(holder, "__dict__", {})[name]


def _item(holder: Any, key: Hashable) -> object:
    """Read `holder[key]`, without adding a key to a `defaultdict`."""
    if isinstance(holder, dict):
        return holder.get(key, Missing.UNSET)
    if holder is None:  # as `__defaults__` is for a function that has none
        return Missing.UNSET
    return holder[key]


def _apply(value: object, function: Callable[[object], object]) -> object:
    return function(value)


class Origin:
    """An access path to one of Python's objects, which can be followed again later.

    Its value is `accessor(the parent's value, key)`. A root has no parent, and its value is the
    key itself. Equal paths are the same object, so origins compare by identity.

    Attributes:
        type: The class of the value, if it is a `CapturedObject`.
        description: What a message calls the value, if it is a `CapturedObject`.
        role: Marks the model and the grid that are being simulated.
    """

    type: builtins.type = object
    description = ""
    role: Literal["model", "grid"] | None = None

    def __init__(
        self, key: Any = None, parent: "Origin | None" = None, accessor: Accessor = getattr
    ) -> None:
        self.key = key
        self.parent = parent
        self.accessor = accessor
        self._children: dict[Hashable, Origin] = {}

    @property
    def name(self) -> str:
        """The nearest attribute or variable on the path that the user would know, for a message."""
        if self.parent is None:
            return getattr(self.key, "__name__", "a variable")
        if not isinstance(self.key, str):
            return self.parent.name
        is_pythons_own = self.key == "cell_contents" or self.key.startswith("__")
        return self.parent.name if is_pythons_own else self.key

    def then(self, accessor: Accessor, key: Hashable) -> "Origin":
        """Extend the path by one link, as in `origin.then(getattr, "dose")`."""
        link = (accessor, type(key), key)  # The type keeps the keys 1, 1.0 and True apart.
        return self._children.setdefault(link, Origin(key, self, accessor))

    def item(self, key: Hashable) -> "Origin":
        """Extend the path to `value[key]`."""
        return self.then(_item, key)

    def of(self, function: Callable[..., object]) -> "Origin":
        """Extend the path to `function(value)`."""
        return self.then(_apply, function)


class CurrentValues(dict[Origin, Any]):
    """A cache of what origins give now. A path that leads nowhere gives `Missing.UNSET`."""

    def __missing__(self, origin: Origin) -> object:
        if origin.parent is None:
            return origin.key
        try:
            value = origin.accessor(self[origin.parent], origin.key)
        except (AttributeError, LookupError, ValueError):  # the last for a closure's empty cell
            value = Missing.UNSET
        self[origin] = value
        return value

    def holder_of(self, origin: Origin) -> Any:
        """The object that has this origin's value as an attribute or item. A root holds itself."""
        if origin.parent is None:
            return self[origin]
        return self[origin.parent]

    def assign(self, origin: Origin, value: object) -> None:
        """Assign to the real attribute or global variable that an origin leads to."""
        holder = self.holder_of(origin)
        if isinstance(holder, type):
            setattr(holder, origin.key, value)
        elif origin.accessor is own:
            vars(holder)[origin.key] = value
        else:
            holder[origin.key] = value
        self[origin] = value


@dataclass
class CapturedInput:
    """A captured value that is passed to the program for each step, if it is data.

    Attributes:
        shape_set: The shapes of the value and of all that is assigned to it. None for no data.
        outline: That of the value as it was first found, or else the reason why it is no data.
        written: Whether the code assigns to it.
        place: The user's line that first uses it.
    """

    shape_set: ShapeSet | None
    outline: Hashable
    written: bool = False
    place: str | None = None

    @classmethod
    def observe(cls, world: World, origin: Origin, current: CurrentValues) -> "CapturedInput":
        """Describe the value that an origin gives now."""
        value = current[origin]
        if type(value) in (int, float) and current.holder_of(origin) is world.model:
            # With both shapes, a sweep over 0, 0.5 and 1 compiles once.
            shape_set = ShapeSet(Shape(int), Shape(float))
        else:
            shape_set = ShapeSet()
        try:
            Packer(world.species, Tags()).observe(shape_set, value)
            return cls(shape_set, shape_set.outline())
        except Refusal as refusal:
            return cls(None, str(refusal))
        except RecursionError:
            return cls(None, "a value that holds itself")


class Captures:
    """All that one translation has captured.

    Attributes:
        world: The root that stands for the `World`. Paths from it can be followed in any model.
        model: The origin of the model that is being simulated.
        grid: The origin of its grid.
        guards: What each origin must give for the program to be valid. If that is itself an
            `Origin`, the two must give the same object.
        inputs: What is known of each origin that was tried as data.
    """

    def __init__(self, translator: "Calls", world: World) -> None:
        self._translator = translator
        self._world = world
        self._roots: dict[int, Origin] = {}
        self.world = Origin()
        self._current = CurrentValues({self.world: world})
        self.model = self.world.then(getattr, "model")
        self.model.role = "model"
        self.grid = self.world.then(getattr, "grid")
        self.grid.role = "grid"
        self.guards: dict[Origin, object] = {}
        self.inputs: dict[Origin, CapturedInput] = {}

    def root(self, holder: object) -> Origin:
        """Start a path at this very object, such as a class or a module's globals."""
        return self._roots.setdefault(id(holder), Origin(holder))

    def value(self, origin: Origin) -> Any:
        """Return what an origin gives now, without a guard."""
        return self._current[origin]

    def guard(self, origin: Origin) -> Any:
        """Return what an origin gives now, and add a guard that it stays the same."""
        return self.guards.setdefault(origin, self._current[origin])

    def capture_object(self, origin: Origin) -> Value:
        """Capture an object for the sake of its attributes or items. Only its class is guarded."""
        origin.type = self.guard(origin.of(type))
        if origin.type in (dict, list, tuple):
            origin.description = f"it holds {self.inputs[origin].outline}"
        else:
            origin.description = f"a value of type {origin.type.__name__}"
        return group(CapturedObject, origin)

    def capture(self, origin: Origin) -> Value:
        """Capture what an origin gives, in the way that suits it, and write the code to read it.

        Raises:
            Refusal: If it is neither code, nor data, nor an object that may be looked into.
        """
        value = self._current[origin]
        for simulated in (self.model, self.grid):
            if value is self._current[simulated]:
                self.guards[origin] = simulated
                return self.capture_object(simulated)
        if _is_bound_method(value):
            return self._capture_bound_method(origin)
        if _is_code(value):
            return constant(self.guard(origin))

        captured = self._input_at(origin)
        if captured.shape_set is not None:
            metadata = "" if captured.written else _INVARIANT
            pointers = partial(self._pointer, origin)
            return self._translator.load(captured.shape_set, pointers, note=metadata)
        if _is_holder(value):
            return self.capture_object(origin)
        raise Refusal(f"`{origin.name}` holds {captured.outline}, which is not understood")

    def change(self, origin: Origin, value: Value) -> None:
        """Write the code that assigns to an input. Python's object gets the value after the step.

        Raises:
            Refusal: Unless both the old value and the new one are plain.
        """
        translator = self._translator
        captured = self._input_at(origin)
        shape_set = captured.shape_set
        if shape_set is None or not value.is_plain or not shape_set.is_plain:
            raise Refusal("only a number, a flag, a label or a position can be assigned here")
        if shape_set.used and not captured.written:
            translator.settled = False  # Earlier loads were marked invariant, so write them again.
        captured.written = True
        translator.admit(shape_set, value)
        translator.store(shape_set, value, partial(self._pointer, origin), lasting=True)

    def _capture_bound_method(self, origin: Origin) -> Value:
        """Capture a method's object and its function apart, as each access makes a new method."""
        self.guard(origin.of(type))
        owner = self.capture(origin.then(getattr, "__self__"))
        if isinstance(self._current[origin], types.MethodType):
            function = self.capture(origin.then(getattr, "__func__"))
            return method(function, owner)
        name = self.guard(origin.then(getattr, "__name__"))
        return self._translator.attribute(owner, name)

    def _input_at(self, origin: Origin) -> CapturedInput:
        if origin not in self.inputs:
            captured = CapturedInput.observe(self._world, origin, self._current)
            captured.place = self._translator.place()
            self.inputs[origin] = captured
        return self.inputs[origin]

    def _pointer(self, origin: Origin, path: Path) -> str:
        """Write the code that points to one word of an input, in the program's table."""
        return self._translator.word((origin, path))


def _is_bound_method(value: object) -> bool:
    if isinstance(value, types.MethodType):
        return True
    if not isinstance(value, types.BuiltinMethodType):
        return False
    # A built-in function, such as `math.exp`, has the same type as a built-in method.
    return not isinstance(value.__self__, types.ModuleType | type | None)


def _is_code(value: object) -> bool:
    """Whether it is a class, a module, a function or a descriptor, and so can be a constant."""
    if isinstance(value, type | types.ModuleType):
        return True
    value_type = type(value)
    is_known = origin_of(home_of(value_type)) == KNOWN or value_type.__module__ == "builtins"
    is_descriptor = hasattr(value_type, "__get__")
    is_known_function = is_known and callable(value)
    return (is_descriptor or is_known_function) and isinstance(value, Hashable)


def _is_holder(value: object) -> bool:
    """Whether code may look into this object, which is no data as a whole."""
    if type(value) in _HOLDERS:
        return True
    is_of_a_known_class = origin_of(home_of(type(value))) == KNOWN
    return not is_of_a_known_class and not isinstance(value, _BASES_WITH_STAND_INS)
