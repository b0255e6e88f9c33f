"""Python values as JSON beside a list of arrays. Only the kinds named here are ever built."""

import enum
import random
from collections import Counter, defaultdict, deque
from types import MappingProxyType
from typing import Any

import numpy as np

from mesa_swap.agents import Cell, SwitchRates
from mesa_swap.bridge.population import Population
from mesa_swap.io.value_classes import base_of
from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import TrackFrame
from mesa_swap.species import Species

# These names are part of the stored format, whatever the classes are called.
_RECORDS = {"Setup": Setup, "Frame": TrackFrame}
_RECORD_NAMES: dict[type, str] = {kind: name for name, kind in _RECORDS.items()}
_MAPPINGS = {"dict": dict, "Counter": Counter}
_SETS = {"set": set, "frozenset": frozenset}
# What a defaultdict may make for a missing key.
_FACTORIES = {
    each.__name__: each for each in (bool, int, float, str, tuple, list, set, dict, Counter)
}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class UnstorableError(TypeError):
    pass


class Encoder:
    """An object that is met twice is written once, so that what was shared stays shared.

    Attributes:
        arrays, classes: Those that the encoded values refer to by their places.
    """

    def __init__(self, population: Population) -> None:
        self.arrays: list[np.ndarray] = []
        self.classes: list[type] = []
        self._population = population
        self._numbers: dict[int, tuple[int, Any]] = {}

    def __call__(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is tuple:
            return ["tuple", [*map(self, value)]]
        if isinstance(value, np.generic) and not isinstance(value, enum.Enum):
            return self._scalar(value)
        if base_of(kind):
            return self._instance(value)
        if kind is SwitchRates:
            return ["SwitchRates", dict(value)]
        if isinstance(value, Species) and value in self._population.species:
            return ["Species", value.name]
        if isinstance(value, Cell) and self._population.by_id.get(value.unique_id) is value:
            return ["Cell", value.unique_id]
        if id(value) in self._numbers:
            return ["again", self._numbers[id(value)][0]]
        self._numbers[id(value)] = len(self._numbers), value
        name = _RECORD_NAMES.get(kind, kind.__name__)
        if isinstance(value, Species):
            name = "former species"
        return [name, self._contents(value)]

    def _scalar(self, value: np.generic) -> list[object]:
        """Common numbers go in the header, as an array for each would cost a file in the ZIP."""
        if value.dtype.kind in "biuf" and value.itemsize <= 8:
            return ["number", value.dtype.name, value.item()]
        return ["scalar", self(np.array(value))]

    def _instance(self, value: object) -> list[object]:
        """A member of an enum, a named tuple, or text of a class of its own."""
        kind = type(value)
        if kind not in self.classes:
            self.classes.append(kind)
        place = self.classes.index(kind)
        if isinstance(value, enum.Flag):
            return ["flag", place, value.value]
        if isinstance(value, enum.Enum):
            return ["member", place, value.name]
        if getattr(value, "__dict__", None):
            raise UnstorableError(f"a {kind.__name__} with attributes of its own")
        if isinstance(value, tuple):
            return ["named tuple", place, [*map(self, value)]]
        return ["text", place, str.__str__(value)]

    def _former_species(self, species: Species) -> list[object]:
        """One that the model does not have, as when it was kept from before a change of rates."""
        for place, current in enumerate(self._population.species):
            if type(current) is type(species) and current.cell is species.cell:
                fields = {name: each for name, each in vars(species).items() if name != "cell"}
                return [place, {name: self(each) for name, each in fields.items()}]
        raise UnstorableError("a species of other classes than any of the model's")

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            self.arrays.append(value)
            return len(self.arrays) - 1
        if kind in (list, set, frozenset):
            return [*map(self, value)]
        if kind is deque:
            return [value.maxlen, *map(self, value)]
        if kind is defaultdict:
            if value.default_factory not in (None, *_FACTORIES.values()):
                raise UnstorableError("a defaultdict with a function of your own")
            return [getattr(value.default_factory, "__name__", None), self(dict(value))]
        if kind in (*_MAPPINGS.values(), MappingProxyType):
            return [[self(key), self(item)] for key, item in value.items()]
        if kind in _RECORDS.values():
            return [*map(self, vars(value).values())]
        if isinstance(value, Species):
            return self._former_species(value)
        if kind is random.Random:
            return self(value.getstate())
        if kind is np.random.Generator:
            return self(value.bit_generator.state)
        raise UnstorableError("a removed cell" if isinstance(value, Cell) else f"a {kind.__name__}")


class Decoder:
    """It must be given the values in the order in which they were encoded."""

    def __init__(
        self, population: Population, arrays: list[np.ndarray], classes: list[type]
    ) -> None:
        self._population, self._arrays = population, arrays
        self._classes = classes
        self._objects: list[Any] = []

    def __call__(self, encoded: Any) -> Any:
        if not isinstance(encoded, list):
            return encoded
        match encoded:
            case ["tuple", items]:
                return tuple(map(self, items))
            case ["scalar", array]:
                return self(array)[()]
            case ["number", dtype, number]:
                return np.array(number, dtype)[()]
            case ["flag" | "member" | "named tuple" | "text" as form, place, contents]:
                return self._instance(form, self._classes[place], contents)
            case ["SwitchRates", rates]:
                return SwitchRates(rates)
            case ["Species", name]:
                return self._population.resolve(name)
            case ["Cell", identity]:
                return self._population.by_id[identity]
            case ["again", number]:
                return self._objects[number]
        number = len(self._objects)
        self._objects.append(None)
        self._objects[number] = self._build(number, *encoded)
        return self._objects[number]

    def _instance(self, form: str, kind: type, contents: object) -> object:
        """Made by Python's own classes, so that no constructor of `kind` runs."""
        match form, contents:
            case "flag", int(bits) if issubclass(kind, enum.Flag):
                return _flag(kind, bits)
            case "member", str(name) if issubclass(kind, enum.Enum):
                return kind.__members__[name]
            case "named tuple", list(items) if issubclass(kind, tuple):
                return tuple.__new__(kind, [*map(self, items)])
            case "text", str(text) if issubclass(kind, str):
                return str.__new__(kind, text)
        raise TypeError(f"{contents!r} is no {form} of {kind.__name__}")

    def _former_species(self, place: int, fields: dict[str, object]) -> Species:
        like = self._population.species[place]
        species = object.__new__(type(like))
        vars(species).update({name: self(each) for name, each in fields.items()}, cell=like.cell)
        return species

    def _build(self, number: int, kind: str, contents: Any) -> Any:
        value: Any
        if kind == "ndarray":
            return self._arrays[contents]
        if kind in _SETS:
            return _SETS[kind](map(self, contents))
        if kind == "mappingproxy":
            return MappingProxyType({self(key): self(item) for key, item in contents})
        if kind == "former species":
            return self._former_species(*contents)
        if kind in _RECORDS:
            return _RECORDS[kind](*map(self, contents))
        if kind in ("list", "deque"):
            value = self._objects[number] = [] if kind == "list" else deque(maxlen=contents[0])
            value.extend([*map(self, contents[kind == "deque" :])])
        elif kind in _MAPPINGS:
            value = self._objects[number] = _MAPPINGS[kind]()
            dict.update(value, [(self(key), self(item)) for key, item in contents])
        elif kind == "defaultdict":
            factory, entries = contents
            value = self._objects[number] = defaultdict(factory and _FACTORIES[factory])
            value.update(self(entries))
        elif kind == "Random":
            value = random.Random()
            value.setstate(self(contents))
        elif kind == "Generator" and (state := self(contents))["bit_generator"] in _BIT_GENERATORS:
            value = np.random.Generator(getattr(np.random, state["bit_generator"])())
            value.bit_generator.state = state
        else:
            raise ValueError(f"it holds a value of the unknown kind {kind!r}")
        return value


def _flag(kind: type[enum.Flag], bits: int) -> enum.Flag:
    """The member with these bits, or else their combination as `Flag` itself would make it."""
    for member in kind.__members__.values():
        if member.value == bits:
            return member
    # Calling `kind(bits)` would run any `_missing_` that the class has of its own.
    return vars(enum.Flag)["_missing_"].__func__(kind, bits)
