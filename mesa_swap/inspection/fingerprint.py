"""The one answer to "is this the user's code, with the values, that I saw before?".

It follows code to the globals, closures and imports that it uses, and looks each attribute that
it names up in every class and module that it meets. It follows only what it understands. Anything
else is listed as `unknown`, and then equal fingerprints prove nothing. Code that it fails to read
is `unread`: what that code uses was never met, so callers must `check_read` before they go on.
"""

import builtins
import enum
import functools
import hashlib
import platform
import random
import types
from collections import deque
from collections.abc import Mapping
from typing import Any

import mesa
import numpy as np

from mesa_swap.agents import Parameters, SwitchRates
from mesa_swap.inspection import bytecode, origins
from mesa_swap.inspection.origins import FOREIGN, KNOWN, USERS, home_of, namespace_of, package_of
from mesa_swap.inspection.recipes import recipe_of
from mesa_swap.utilities.mesa_space import SingleGrid

# Digests can be compared if this is the same. Raise its number whenever they come to differ.
METHOD = f"2 {platform.python_implementation()} {platform.python_version()}"
GENERATORS = (random.Random, np.random.Generator, np.random.RandomState, np.random.BitGenerator)
ATOMS = frozenset((type(None), bool, int, float, complex, str, bytes, range, type(...)))
_RUNNING = (mesa.Model, mesa.Agent, SingleGrid, mesa.agent.AgentSet)
_NOT_IN_RULES = ("__init__", "__init_subclass__", "__repr__", "__str__", "__setattr__")
# Python and Mesa add these to classes. From Python 3.14, a function holds a class's annotations.
_BOOKKEEPING = (
    "_abc_impl",
    "_datasets",
    "_events",
    "observables",
    "__annotate__",
    "__annotate_func__",
)
_OURS = "mesa_swap"
_CODE = (types.FunctionType, type, types.ModuleType)
_MOST_OBJECTS = 100_000  # for rules, whose fingerprint is taken at each step
_MOST_DEPTH = 30  # Deeper objects wait for their turn, so that Python's stack does not overflow.


class Fingerprint:
    """Call `follow` for each thing to start from.

    Args:
        whole_run: Whether to take in all that a running model calls on its own, such as hooks,
            events and `__init__`. Otherwise it takes only the methods that are named.

    Attributes:
        parts: What was found, by the name of the function, class or variable that holds it.
        unknown: What it could not see into.
        unread: The code that it failed to read, each with the reason.
        cut_short: Whether there were too many objects to look into them all.
        impure: What no local rule may use, each with the `cause` at which it was met.
        names: The attributes that are named, each with that `cause`.
        reflects: Whether attributes may be read that are not named. A whole run then takes all.
        variables: Where the user's values are kept: (a dict, class, closure cell or function, the
            name in it, and whether the value is a list that is only added to).
    """

    def __init__(self, whole_run: bool) -> None:
        self.whole_run, self.cause, self.reflects = whole_run, "", False
        self.parts: dict[str, list[str]] = {}
        self.unknown: list[str] = []
        self.opaque: list[tuple[object, str]] = []  # the objects among those, with their labels
        self.unread: list[str] = []
        self.cut_short = False
        self.has_users_code = False
        self.impure: list[tuple[str, str]] = []
        self.names: dict[str, str] = {}
        self.strings: set[str] = set()
        self.assigned: set[str] = set()  # the attributes that are assigned
        self.variables: dict[tuple[int, str], tuple[Any, str, bool]] = {}
        self.packages: set[str] = set()  # the user's own, even if they are installed
        self.met: dict[int, tuple[Any, str]] = {}  # each object, and where it was first
        self.spaces: list[tuple[str, Any, Mapping[str, Any]]] = []
        self._label = ""
        self._depth = 0
        self._waiting: deque[tuple[str, object]] = deque()

    def digests(self) -> dict[str, str]:
        return {
            label: hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
            for label, parts in self.parts.items()
        }

    def follow(self, label: str, value: Any) -> None:
        """Take in a value. Under the label "" it is looked through, and adds no part."""
        outer, self._label = self._label, label
        try:
            self._value(value)
            while self._waiting and not self._depth:
                self._label, waiting = self._waiting.popleft()
                self._enter(waiting)
        except Exception as error:
            self._fail(self._label, error)
        self._label = outer

    def check_read(self, consequence: str) -> None:
        """Refuse to go on if some code was not read. `consequence` says what cannot be done."""
        if self.unread:
            raise bytecode.UnreadableCodeError(f"{self.unread[0]}. {consequence}")

    def _fail(self, label: str, error: Exception) -> None:
        self.unknown.append(f"{label} ({type(error).__name__})")
        self.unread.append(f"{label or 'your code'} cannot be read: {error}")

    def name(self, name: str) -> None:
        if name not in self.names:
            self.names[name] = self.cause
            if name.startswith("__"):
                self._judge(name)
            for space in [each for each in self.spaces if name in each[2]]:
                self._look_up(name, *space)

    def open(self, label: str, space: Mapping[str, Any], owner: Any = None) -> None:
        """Look up in `space` each name that is met. `owner` holds it, if it is the user's."""
        self.spaces.append((label, owner, space))
        everything = self.whole_run and self.reflects and owner is not None
        for name in sorted(space if everything else self.names.keys() & space):
            self._look_up(name, label, owner, space)

    def _look_up(self, name: str, label: str, owner: Any, space: Mapping[str, Any]) -> None:
        if name in _BOOKKEEPING and isinstance(owner, type):
            return
        value = space[name]
        if name.startswith("__"):
            if not isinstance(getattr(value, "__func__", value), types.FunctionType):
                return
            agent = isinstance(owner, type) and issubclass(owner, _RUNNING)
            if agent and not self.whole_run and name in _NOT_IN_RULES:
                return
        if label == _OURS and (callable(value) or hasattr(value, "__get__")):
            scope = getattr(getattr(value, "fget", value), "__globals__", {"__name__": _OURS})
            if self.origin(scope) == KNOWN:  # Our own code, and not a user's patch of it.
                return
        self._variable(label and f"{label}.{name}", owner, name, value)

    def _variable(self, label: str, owner: Any, name: str, value: Any, log: bool = False) -> None:
        log = log and type(value) is list
        if owner is None:
            self.follow(label, value)
        elif self.variables.get((id(owner), name), (True,))[-1]:
            self.variables[id(owner), name] = owner, name, log
            self.follow(label, "a log" if log else value)

    def _add(self, *parts: Any) -> None:
        if self._label:
            self.parts.setdefault(self._label, []).append(repr(parts))

    def origin(self, namespace: Mapping[str, Any]) -> str:
        origin = origins.origin_of(namespace)
        return USERS if origin == FOREIGN and package_of(namespace) in self.packages else origin

    def _judge(self, name: str) -> None:
        if origins.LOOKS_OUTSIDE.fullmatch(name):
            self.unknown.append(name)
        if origins.REFLECTS.fullmatch(name) and not self.reflects:
            self.reflects = True
            for label, owner, space in list(self.spaces) if self.whole_run else ():
                for member in sorted(space) if owner is not None else ():
                    self._look_up(member, label, owner, space)

    def _library(self, module: object, name: str) -> None:
        """A function, class or module that is not the user's. Its name stands for it."""
        namespace = namespace_of(module)
        self._add(package_of(namespace), name)
        self._judge(name)
        if self.origin(namespace) != KNOWN:
            self.unknown.append(f"{module}.{name}".rstrip("."))
        if source := origins.UNREPEATABLE.get(".".join(str(module).split(".")[:2])):
            self.impure.append((self.cause, source))

    def _value(self, value: Any) -> None:
        kind = type(value)
        if kind in ATOMS or isinstance(value, np.generic | np.dtype):
            self._add(value.item() if isinstance(value, np.generic) else value)
            if kind is str:
                self._string(value, self.whole_run)
        elif isinstance(value, set | frozenset) or kind is tuple:
            self._items(kind, value if kind is tuple else sorted(value, key=repr))
        elif id(value) in self.met:
            self._add("again", self.met[id(value)][1])
        elif len(self.met) > _MOST_OBJECTS and not self.whole_run and not isinstance(value, _CODE):
            if not self.cut_short:
                self.unknown.append(f"more than {_MOST_OBJECTS:,} objects")
            self.cut_short = True
        else:
            self.met[id(value)] = value, f"{self._label}#{len(self.parts.get(self._label, ()))}"
            self._enter(value)

    def _enter(self, value: object) -> None:
        """Look into an object. A failure there hides none of the objects beside it."""
        if self._depth >= _MOST_DEPTH:
            self._waiting.append((self._label, value))
            return
        self._depth += 1
        try:
            self._object(value)
        except Exception as error:
            if issubclass(type(value), _CODE):
                self._fail(getattr(value, "__qualname__", self._label), error)
            elif isinstance(error, RecursionError | MemoryError):
                self._fail(self._label, error)
            else:  # Its own `__getattr__` or `__reduce__` may raise anything.
                self._give_up(value, f"a {type(value).__name__}")
        finally:
            self._depth -= 1

    def _string(self, text: str, may_be_a_name: bool) -> None:
        self.strings.add(text)
        for name in text.split(".") if may_be_a_name else ():
            if name.isidentifier():
                self.name(name)

    def _items(self, kind: type, items: Any) -> None:
        self._add(kind.__name__, len(items))
        if len(items) > 100 and set(map(type, items)) <= ATOMS:
            return self._add(items)
        for item in items:
            self._value(item)

    def _object(self, value: Any) -> None:
        kind = type(value)
        if kind is types.FunctionType:
            self._function(value)
        elif isinstance(value, type):
            self._class(value)
        elif isinstance(value, types.ModuleType):
            if (origin := self.origin(vars(value))) == USERS:
                self._add(value.__name__)
                self.open(value.__name__, vars(value), vars(value))
            else:
                self._library(value.__name__, "")
                self.open("", vars(value) if origin == KNOWN else {})
        elif kind is np.ndarray and not value.dtype.hasobject:
            self._add(value.dtype, value.shape, hashlib.sha1(value.tobytes()).hexdigest())
        elif kind is list:
            self._items(list, value)
        elif kind in (dict, types.MappingProxyType, Parameters, SwitchRates):
            self._items(dict, [part for item in value.items() for part in item])
        elif isinstance(value, GENERATORS):
            self.impure.append((self.cause, "randomness"))
        elif isinstance(value, _RUNNING):
            self.impure.append((self.cause, "a running model or agent, and not through self"))
            self.unknown.append(f"a running {kind.__name__}")
            self._value(kind)
        elif kind is property:
            self._value((value.fget, value.fset))
        elif kind is types.MethodType:
            self._value((value.__func__, value.__self__))
        elif kind is functools.cached_property:
            self._value(value.func)
        elif self.origin(home_of(kind)) != USERS and hasattr(value, "__wrapped__"):
            self._value((kind, value.__wrapped__))
            # A cache, or a compiled function, goes on with the values of its first call.
            remembers = hasattr(value, "cache_clear") or hasattr(value, "recompile")
            if remembers and not self.whole_run:
                self.unknown.append(f"what {value.__name__} remembers")
        else:
            self._instance(value)

    def _instance(self, value: Any) -> None:
        """An object is what pickling would make it from."""
        kind, namespace = type(value), home_of(type(value))
        if (origin := self.origin(namespace)) == FOREIGN:
            return self._give_up(value, f"a {kind.__name__}")
        if origin == USERS:
            self._value((kind, tuple(sorted(getattr(value, "__dict__", {}).items()))))
        recipe: Any = recipe_of(value)
        if not isinstance(recipe, str):
            maker, impure = () if recipe[0] is getattr else recipe[:1], len(self.impure)
            state = [
                sorted(each.items(), key=lambda item: str(item[0])) if type(each) is dict else each
                for each in recipe[1:3]
            ]
            self._value((*maker, *state, *(tuple(rest or ()) for rest in recipe[3:5])))
            if package_of(namespace) in ("scipy", "mesa"):  # Theirs hold generators and models.
                del self.impure[impure:]
            if package_of(namespace) == "mesa" and hasattr(kind, "__get__"):  # an Observable
                self._judge("getattr")
        elif recipe.replace(".", "").isidentifier():
            self._library(getattr(value, "__module__", None) or kind.__module__, recipe)
        else:
            self._give_up(value, recipe)

    def _give_up(self, value: Any, what: str) -> None:
        self.opaque.append((value, self._label))
        self.unknown.append(what)

    def _class(self, kind: type) -> None:
        namespace, running = home_of(kind), issubclass(kind, _RUNNING)
        if running:
            self.packages.add(package_of(namespace))
        if self.origin(namespace) != USERS:
            self._library(kind.__module__, kind.__qualname__)
            for base in kind.__mro__ if running else ():
                if base.__module__.startswith(_OURS):  # A user may have patched it.
                    self.open(_OURS, vars(base))
            return
        label, self.has_users_code = kind.__name__, True
        self._add(label)
        self.follow(label, kind.__bases__ + (type(kind),) * (type(kind) is not type))
        self.open(label, vars(kind), kind)
        # What Python and libraries call is named nowhere in the user's code.
        called = {name for name in vars(kind) if name.startswith("__")}
        if self.whole_run or not running:
            for base in kind.__mro__:
                if self.origin(home_of(base)) != USERS:
                    called |= vars(base).keys() & vars(kind)
            for name, member in vars(kind).items():
                event = name.endswith("_rate") or hasattr(member, "event_rate")
                if event or issubclass(kind, enum.Enum):
                    called.add(name)
        for name in sorted(called):
            self._look_up(name, label, kind, vars(kind))

    def _function(self, function: types.FunctionType) -> None:
        scope, code = function.__globals__, function.__code__
        cells = dict(zip(code.co_freevars, function.__closure__ or (), strict=True))
        if self.origin(scope) != USERS:
            self._library(scope.get("__name__"), code.co_name)
            if "<locals>" in code.co_qualname:  # a wrapper, perhaps of the user's function
                self._value(tuple(_contents(cell) for cell in cells.values()))
            return
        self.has_users_code = True
        label, reading = code.co_qualname.rpartition("<locals>.")[2], bytecode.read(code)
        self._add(label)
        self.parts.setdefault(label, []).append(reading.digest)
        for name in ("__defaults__", "__kwdefaults__", "__dict__"):
            if value := getattr(function, name):
                self._variable(label, function, name, value)
        for name in (*reading.variables, *reading.logs):
            log = name not in reading.variables
            if name in cells:
                where = f"{name} in {label}"
                self._variable(where, cells[name], "cell_contents", _contents(cells[name]), log)
            elif name in scope and not name.startswith("__"):
                self._variable(name, scope, name, scope[name], log)
            elif name in vars(builtins):
                self._judge(name)
            elif not name.startswith("__"):  # A run may yet assign it.
                self._variable("", scope, name, None)
        for name, parts, level in reading.imports:
            try:
                module = __import__(name, scope, None, parts or (), level)
            except Exception:  # It may be optional, or one that no run reaches.
                self.unknown.append(name)
            else:
                self.follow(label, module)
        self.assigned.update(reading.assigned)
        for name in reading.attributes:
            self.name(name)
        for text in reading.strings:
            self._string(text, True)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not assigned yet
        return None
