"""Python values as JSON beside a list of arrays. Only the kinds named here are ever built."""

import random
from collections import Counter, deque
from typing import Any

import numpy as np

from mesa_swap.agents import Cell, SwitchRates
from mesa_swap.bridge.population import Population
from mesa_swap.recording.setup import Setup
from mesa_swap.recording.tracker import Frame
from mesa_swap.species import Species

_RECORDS = {"Setup": Setup, "Frame": Frame}
_MAPPINGS = {"dict": dict, "Counter": Counter}
_BIT_GENERATORS = ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")


class UnstorableError(TypeError):
    pass


class Encoder:
    """An object that is met twice is written once, so that what was shared stays shared."""

    def __init__(self, population: Population) -> None:
        self.arrays: list[np.ndarray] = []
        self._population = population
        self._numbers: dict[int, tuple[int, Any]] = {}

    def __call__(self, value: Any) -> Any:
        kind = type(value)
        if value is None or kind in (bool, int, float, str):
            return value
        if kind is tuple:
            return ["tuple", [*map(self, value)]]
        if isinstance(value, np.generic):
            return ["scalar", self(np.array(value))]
        if kind is SwitchRates:
            return ["SwitchRates", dict(value)]
        if isinstance(value, Species) and value in self._population.species:
            return ["Species", value.name]
        if isinstance(value, Cell) and self._population.by_id.get(value.unique_id) is value:
            return ["Cell", value.unique_id]
        if id(value) in self._numbers:
            return ["again", self._numbers[id(value)][0]]
        self._numbers[id(value)] = len(self._numbers), value
        return [kind.__name__, self._contents(value)]

    def _contents(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray and not value.dtype.hasobject:
            self.arrays.append(value)
            return len(self.arrays) - 1
        if kind in (list, set):
            return [*map(self, value)]
        if kind is deque:
            return [value.maxlen, *map(self, value)]
        if kind in _MAPPINGS.values():
            return [[self(key), self(item)] for key, item in value.items()]
        if kind in _RECORDS.values():
            return [*map(self, vars(value).values())]
        if kind is random.Random:
            return self(value.getstate())
        if kind is np.random.Generator:
            return self(value.bit_generator.state)
        raise UnstorableError("a removed cell" if isinstance(value, Cell) else f"a {kind.__name__}")


class Decoder:
    """It must be given the values in the order in which they were encoded."""

    def __init__(self, population: Population, arrays: list[np.ndarray]) -> None:
        self._population, self._arrays = population, arrays
        self._objects: list[Any] = []

    def __call__(self, encoded: Any) -> Any:
        if not isinstance(encoded, list):
            return encoded
        match encoded:
            case ["tuple", items]:
                return tuple(map(self, items))
            case ["scalar", array]:
                return self(array)[()]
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

    def _build(self, number: int, kind: str, contents: Any) -> Any:
        value: Any
        if kind == "ndarray":
            return self._arrays[contents]
        if kind == "set":
            return set(map(self, contents))
        if kind in _RECORDS:
            return _RECORDS[kind](*map(self, contents))
        if kind in ("list", "deque"):
            value = self._objects[number] = [] if kind == "list" else deque(maxlen=contents[0])
            value.extend([*map(self, contents[kind == "deque" :])])
        elif kind in _MAPPINGS:
            value = self._objects[number] = _MAPPINGS[kind]()
            dict.update(value, [(self(key), self(item)) for key, item in contents])
        elif kind == "Random":
            value = random.Random()
            value.setstate(self(contents))
        elif kind == "Generator" and (state := self(contents))["bit_generator"] in _BIT_GENERATORS:
            value = np.random.Generator(getattr(np.random, state["bit_generator"])())
            value.bit_generator.state = state
        else:
            raise ValueError(f"it holds a value of the unknown kind {kind!r}")
        return value
