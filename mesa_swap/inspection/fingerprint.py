"""The one answer to "is this the user's code, with the values, that I saw before?".

A `Fingerprint` follows code to the globals, closures and imports that it uses, and looks up each
attribute that it names in every class and module that it meets. It follows only what it
understands. Anything else is listed as `unknown`, and then equal fingerprints prove nothing.

This file holds the walk itself: it visits each value once, and keeps within its limits.
"""

import hashlib
import platform
import types
from collections import deque
from collections.abc import Collection, Mapping

import numpy as np

from mesa_swap.attributes import Parameters, SwitchRates
from mesa_swap.inspection import definitions, names, objects
from mesa_swap.inspection.findings import Findings

# Digests can be compared if this is the same. Raise its number whenever they come to differ.
METHOD = f"2 {platform.python_implementation()} {platform.python_version()}"

# The types whose values cannot change, and are told in full by their `repr`.
ATOMS = frozenset((type(None), bool, int, float, complex, str, bytes, range, type(...)))
_MAPPINGS = (dict, types.MappingProxyType, Parameters, SwitchRates)
_DEFINITIONS = (types.FunctionType, type, types.ModuleType)

_MOST_OBJECTS = 100_000  # for rules, whose fingerprint is taken at each step
_MOST_DEPTH = 30  # Deeper objects wait for their turn, so that Python's stack does not overflow.
_MOST_SINGLE_ATOMS = 100  # A longer collection of atoms is recorded as one part, which is quicker.


class Fingerprint(Findings):
    """A walk through code and values. Call `follow` for each thing to start from.

    `Findings` lists what can be read afterwards.

    Args:
        whole_run: Whether to take in all that a running model calls on its own, such as hooks,
            events and `__init__`. Otherwise it takes only the methods that are named.

    Examples:
        >>> settings = {"bias": 0.5}
        >>> def digests():
        ...     fingerprint = Fingerprint(whole_run=False)
        ...     fingerprint.follow("settings", settings)
        ...     return fingerprint.digests()
        >>> before = digests()
        >>> digests() == before
        True
        >>> settings["bias"] = 0.6
        >>> digests() == before
        False
    """

    def __init__(self, whole_run: bool) -> None:
        super().__init__()
        self.whole_run = whole_run
        self._depth = 0
        self._waiting: deque[tuple[str, object]] = deque()  # objects that lay too deep, by label

    def follow(self, label: str, value: object) -> None:
        """Take in a value, and all that it leads to.

        Args:
            label: What its parts are recorded under. With "", the value itself adds no part, but
                any code of the user's within it still does.
            value: Anything.
        """
        outer_label = self.label
        self.label = label
        try:
            self.visit(value)
            while self._waiting and self._depth == 0:
                self.label, waiting = self._waiting.popleft()
                self._enter(waiting)
        except Exception as error:
            self.add_unread(self.label, error)
        self.label = outer_label

    def name(self, name: str) -> None:
        """Take in the attribute of this name, in every class and module that is or will be met."""
        names.add_name(self, name)

    def visit(self, value: object) -> None:
        """Take in a value under the present label. An object is looked into only once."""
        if type(value) in ATOMS or isinstance(value, np.generic | np.dtype):
            self._visit_atom(value)
        elif isinstance(value, set | frozenset):
            self._visit_items(type(value), sorted(value, key=repr))
        elif type(value) is tuple:
            self._visit_items(tuple, value)
        elif id(value) in self.met:
            _, first_place = self.met[id(value)]
            self.add_part("again", first_place)
        elif len(self.met) > _MOST_OBJECTS and self._may_leave_out(value):
            if not self.cut_short:
                self.unknown.append(f"more than {_MOST_OBJECTS:,} objects")
            self.cut_short = True
        else:
            parts_so_far = len(self.parts.get(self.label, ()))
            self.met[id(value)] = value, f"{self.label}#{parts_so_far}"
            self._enter(value)

    def _may_leave_out(self, value: object) -> bool:
        """Code is always read, and a sweep must meet every object, as it has to copy them."""
        return not self.whole_run and not isinstance(value, _DEFINITIONS)

    def _visit_atom(self, value: object) -> None:
        self.add_part(value.item() if isinstance(value, np.generic) else value)
        if type(value) is str:
            self.strings.add(value)
            if self.whole_run:  # It may name an attribute, as a reporter does.
                names.add_names_in(self, value)

    def _visit_items(self, container: type, items: Collection[object]) -> None:
        self.add_part(container.__name__, len(items))
        if len(items) > _MOST_SINGLE_ATOMS and set(map(type, items)) <= ATOMS:
            self.add_part(items)
            return
        for item in items:
            self.visit(item)

    def _enter(self, value: object) -> None:
        """Look into an object. A failure there hides none of the objects beside it."""
        if self._depth >= _MOST_DEPTH:
            self._waiting.append((self.label, value))
            return
        self._depth += 1
        try:
            self._visit_contents(value)
        except Exception as error:
            if issubclass(type(value), _DEFINITIONS):
                self.add_unread(getattr(value, "__qualname__", self.label), error)
            elif isinstance(error, RecursionError | MemoryError):
                self.add_unread(self.label, error)
            else:  # Its own `__getattr__` or `__reduce__` may raise anything.
                self.add_opaque(value, f"a {type(value).__name__}")
        finally:
            self._depth -= 1

    def _visit_contents(self, value: object) -> None:
        """A subclass of a container may hold more than its items, so only exact types count."""
        if type(value) is types.FunctionType:
            definitions.visit_function(self, value)
        elif isinstance(value, type):
            definitions.visit_class(self, value)
        elif isinstance(value, types.ModuleType):
            definitions.visit_module(self, value)
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            self.add_part(value.dtype, value.shape, hashlib.sha1(value.tobytes()).hexdigest())
        elif type(value) is list:
            self._visit_items(list, value)
        elif type(value) in _MAPPINGS and isinstance(value, Mapping):
            keys_and_values: list[object] = []
            for item in value.items():
                keys_and_values += item
            self._visit_items(dict, keys_and_values)
        else:
            objects.visit_object(self, value)
