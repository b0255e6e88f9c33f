"""Python values as JSON beside a list of arrays, for checkpoints.

Unlike `pickle`, decoding builds only the types that are named here, so a file cannot run code.

None, booleans, numbers and text are stored as they are. Any other value is a list that begins with
a **tag**:

| Value | Stored as |
| --- | --- |
| `(1, "a")` | `["tuple", [1, "a"]]` |
| `{"a": 1}` | `["dict", [["a", 1]]]` |
| An array | `["ndarray", its index in the list of arrays]` |
| A cell, or a species | `["Cell", its id]`, or `["Species", its name]` |
| A scheduled call | `["call", its index among the stored calls]`, or None for that if it is over |
| A member of an enum | `["member", its class's index in the list of classes, its name]` |
| An object that was met before | `["again", its number]` |

Lists, dicts, arrays and the like are numbered in the order in which they are met, and are written
only once. So what was shared stays shared. The numbers are not stored, and a `Decoder` must
therefore be given the values in the order in which they were encoded.

Every tag is part of the stored format, and must never change.
"""

import enum
import random
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.attributes import SwitchRates
from mesa_swap.bridge.population import Population
from mesa_swap.io.archive import Json
from mesa_swap.io.value_classes import base_of
from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import TrackFrame
from mesa_swap.species import Species
from mesa_swap.stepping.calls import ScheduledCall, finished_call

# Our own dataclasses in a recording, by their tags. Each is stored as the list of its fields.
_RECORD_CLASSES: dict[str, type] = {"Setup": Setup, "Frame": TrackFrame}
_RECORD_TAGS = {cls: tag for tag, cls in _RECORD_CLASSES.items()}
_DICT_CLASSES: dict[str, type] = {"dict": dict, "Counter": Counter}
_SET_CLASSES: dict[str, type] = {"set": set, "frozenset": frozenset}
# What a defaultdict may make for a missing key.
_DEFAULT_FACTORIES: dict[str, type] = {
    cls.__name__: cls for cls in (bool, int, float, str, tuple, list, set, dict, Counter)
}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class UnstorableError(TypeError):
    """A checkpoint cannot hold some value."""


class Encoder:
    """Turns the values of one checkpoint into JSON.

    It compares exact types: a subclass of `list` is refused, as it would come back as a plain one.

    Args:
        population: The model's cells and species, which are stored by id and by name.

    Attributes:
        arrays: The arrays that the encoded values refer to by index.
        classes: The user's value classes, which they refer to by index too.
        call_indices: The index of each scheduled call that the checkpoint stores.
    """

    def __init__(self, population: Population) -> None:
        self.call_indices: dict[ScheduledCall, int] = {}
        self.arrays: list[np.ndarray] = []
        self.classes: list[type] = []
        self._population = population
        self._number_by_id: dict[int, int] = {}
        self._numbered: list[object] = []  # This keeps them alive, so that no `id` is used again.

    def encode(self, value: object) -> Json:
        """Return the JSON for a value.

        Raises:
            UnstorableError: If it holds what cannot be stored. The message names only that thing.
        """
        if value is None or type(value) is bool or type(value) is str:
            return value
        if type(value) is int or type(value) is float:
            return value
        if type(value) is tuple:
            return ["tuple", [self.encode(item) for item in value]]
        if isinstance(value, np.generic) and not isinstance(value, enum.Enum):
            return self._numpy_scalar(value)
        if base_of(type(value)) is not None:
            return self._value_of_users_class(value)
        part_of_model = self._part_of_model(value)
        if part_of_model is not None:
            return part_of_model

        if id(value) in self._number_by_id:
            return ["again", self._number_by_id[id(value)]]
        self._number_by_id[id(value)] = len(self._numbered)
        self._numbered.append(value)
        if isinstance(value, Species):
            return ["former species", self._former_species(value)]
        if type(value) is ScheduledCall:
            return ["call", self.call_indices.get(value)]
        tag = _RECORD_TAGS.get(type(value), type(value).__name__)
        return [tag, self._contents(value)]

    def _numpy_scalar(self, value: np.generic) -> Json:
        """Store a common number in the JSON, as an array for each would cost a file in the ZIP."""
        fits_a_python_number = value.dtype.kind in "biuf" and value.itemsize <= 8
        if fits_a_python_number:
            return ["number", value.dtype.name, value.item()]
        return ["scalar", self.encode(np.array(value))]

    def _value_of_users_class(self, value: object) -> Json:
        """Encode a member of an enum, a named tuple, or an instance of a subclass of `str`."""
        cls = type(value)
        if cls not in self.classes:
            self.classes.append(cls)
        class_index = self.classes.index(cls)
        if isinstance(value, enum.Flag):
            return ["flag", class_index, value.value]
        if isinstance(value, enum.Enum):
            return ["member", class_index, value.name]
        if getattr(value, "__dict__", None):
            raise UnstorableError(f"a {cls.__name__} with attributes of its own")
        if isinstance(value, tuple):
            return ["named tuple", class_index, [self.encode(item) for item in value]]
        return ["text", class_index, str.__str__(value)]

    def _part_of_model(self, value: object) -> Json:
        """Encode a living cell, a current species or its switch rates. Return None for all else."""
        if type(value) is SwitchRates:
            return ["SwitchRates", dict(value)]
        if isinstance(value, Species) and value in self._population.species:
            return ["Species", value.name]
        if isinstance(value, Cell) and self._population.by_id.get(value.unique_id) is value:
            return ["Cell", value.unique_id]
        return None

    def _former_species(self, species: Species) -> Json:
        """Encode a species that the model no longer has, such as one from before a change of rates.

        No class can be stored, so it borrows its own and its cells' from a current species.
        """
        for index, current in enumerate(self._population.species):
            if type(current) is type(species) and current.cell is species.cell:
                fields = {name: value for name, value in vars(species).items() if name != "cell"}
                return [index, {name: self.encode(value) for name, value in fields.items()}]
        raise UnstorableError("a species of other classes than any of the model's")

    def _contents(self, value: object) -> Json:
        """Return what follows the tag of a numbered object."""
        cls = type(value)
        if isinstance(value, Iterable) and cls in (list, set, frozenset):
            return [self.encode(item) for item in value]
        if isinstance(value, Mapping) and cls in (dict, Counter, MappingProxyType):
            return [[self.encode(key), self.encode(item)] for key, item in value.items()]
        if type(value) is deque:
            return [value.maxlen, *(self.encode(item) for item in value)]
        if type(value) is defaultdict:
            return [_factory_name(value.default_factory), self.encode(dict(value))]
        if type(value) is np.ndarray and not value.dtype.hasobject:
            self.arrays.append(value)
            return len(self.arrays) - 1
        if cls in _RECORD_TAGS:
            return [self.encode(field) for field in vars(value).values()]
        if type(value) is random.Random:
            return self.encode(value.getstate())
        if type(value) is np.random.Generator:
            return self.encode(value.bit_generator.state)
        raise UnstorableError("a removed cell" if isinstance(value, Cell) else f"a {cls.__name__}")


def _factory_name(default_factory: object) -> str | None:
    """Return the name under which a defaultdict's `default_factory` is stored."""
    if default_factory is None:
        return None
    for name, cls in _DEFAULT_FACTORIES.items():
        if default_factory is cls:
            return name
    raise UnstorableError("a defaultdict with a function of your own")


class Decoder:
    """Turns the JSON of one checkpoint back into values, in the order in which they were encoded.

    The JSON is not checked beforehand. If it is damaged, decoding raises a `KeyError`, `TypeError`
    or the like, which `load_checkpoint` reports as a damaged file.

    Args:
        population: The cells and species of the model that is being loaded into.
        arrays: The arrays that the JSON refers to by index.
        classes: The user's value classes, which it refers to by index too.

    Attributes:
        calls: The scheduled calls, once they have been restored. It refers to them by index too.
    """

    def __init__(
        self, population: Population, arrays: list[np.ndarray], classes: list[type]
    ) -> None:
        self._population = population
        self._arrays = arrays
        self._classes = classes
        self.calls: list[ScheduledCall] = []
        self._numbered: list[object] = []

    def decode(self, encoded: Any) -> Any:
        """Return the value that `Encoder.encode` turned into this JSON."""
        if not isinstance(encoded, list):
            return encoded
        match encoded:
            case ["tuple", items]:
                return tuple([self.decode(item) for item in items])
            case ["scalar", array]:
                return self.decode(array)[()]
            case ["number", dtype, number]:
                return np.array(number, dtype)[()]
            case ["flag" | "member" | "named tuple" | "text" as tag, class_index, contents]:
                return self._value_of_users_class(tag, self._classes[class_index], contents)
            case ["SwitchRates", rates]:
                return SwitchRates(rates)
            case ["Species", name]:
                return self._population.resolve(name)
            case ["Cell", unique_id]:
                return self._population.by_id[unique_id]
            case ["again", number]:
                return self._numbered[number]
        return self._numbered_object(*encoded)

    def substitute(self, decoded: object, other: object) -> None:
        """Let later values that shared an object which has been decoded share another instead."""
        self._numbered = [other if each is decoded else each for each in self._numbered]

    def _value_of_users_class(self, tag: str, cls: type, contents: object) -> object:
        """Make the value with Python's own classes, so that no constructor of `cls` runs."""
        match tag, contents:
            case "flag", int(bits) if issubclass(cls, enum.Flag):
                return _flag(cls, bits)
            case "member", str(name) if issubclass(cls, enum.Enum):
                return cls.__members__[name]
            case "named tuple", list(items) if issubclass(cls, tuple):
                return tuple.__new__(cls, [self.decode(item) for item in items])
            case "text", str(text) if issubclass(cls, str):
                return str.__new__(cls, text)
        raise TypeError(f"{contents!r} is no {tag} of {cls.__name__}")

    def _numbered_object(self, tag: str, contents: Any) -> object:
        """Make an object, and give it the next number before any of the objects inside it.

        A list or a dict may hold itself, so it is numbered while it is still empty.
        """
        if tag == "list":
            items: list[object] = []
            self._numbered.append(items)
            items.extend([self.decode(item) for item in contents])
            return items
        if tag == "deque":
            queue: deque[object] = deque(maxlen=contents[0])
            self._numbered.append(queue)
            queue.extend([self.decode(item) for item in contents[1:]])
            return queue
        if tag in _DICT_CLASSES:
            mapping = _DICT_CLASSES[tag]()
            self._numbered.append(mapping)
            pairs = [(self.decode(key), self.decode(item)) for key, item in contents]
            dict.update(mapping, pairs)  # A Counter's own `update` would count the pairs.
            return mapping
        if tag == "defaultdict":
            factory_name, entries = contents
            mapping = defaultdict(_DEFAULT_FACTORIES[factory_name] if factory_name else None)
            self._numbered.append(mapping)
            mapping.update(self.decode(entries))
            return mapping

        number = len(self._numbered)
        self._numbered.append(None)
        self._numbered[number] = self._from_contents(tag, contents)
        return self._numbered[number]

    def _from_contents(self, tag: str, contents: Any) -> object:
        """Make an object that can only be made once its contents are decoded."""
        if tag == "ndarray":
            return self._arrays[contents]
        if tag == "call":
            return self._call(contents)
        if tag in _SET_CLASSES:
            return _SET_CLASSES[tag]([self.decode(item) for item in contents])
        if tag == "mappingproxy":
            return MappingProxyType({self.decode(key): self.decode(item) for key, item in contents})
        if tag == "former species":
            return self._former_species(*contents)
        if tag in _RECORD_CLASSES:
            return _RECORD_CLASSES[tag](*[self.decode(field) for field in contents])
        if tag == "Random":
            python_generator = random.Random()
            python_generator.setstate(self.decode(contents))
            return python_generator
        if tag == "Generator":
            state = self.decode(contents)
            if state["bit_generator"] in _BIT_GENERATORS:
                generator = np.random.Generator(getattr(np.random, state["bit_generator"])())
                generator.bit_generator.state = state
                return generator
        raise ValueError(f"it holds a value of the unknown kind {tag!r}")

    def _call(self, index: int | None) -> ScheduledCall:
        return finished_call(self._population.model) if index is None else self.calls[index]

    def _former_species(self, index: int, fields: dict[str, Json]) -> Species:
        """Make a species with these fields, and with the classes of the one at this index."""
        current = self._population.species[index]
        species = object.__new__(type(current))
        values = {name: self.decode(value) for name, value in fields.items()}
        vars(species).update(values, cell=current.cell)
        return species


def _flag(cls: type[enum.Flag], bits: int) -> enum.Flag:
    """Return the member with these bits, or else their combination as `Flag` would make it."""
    for member in cls.__members__.values():
        if member.value == bits:
            return member
    # Calling `cls(bits)` would run any `_missing_` that the class has of its own.
    return vars(enum.Flag)["_missing_"].__func__(cls, bits)
