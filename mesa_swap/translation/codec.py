"""Python's values as the words that translated code reads and writes."""

import collections
import ctypes
import functools
import random
import struct
import types
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from mesa_swap.agents import SwitchRates
from mesa_swap.species import Species
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.values import (
    FLOATS,
    LONGEST_TUPLE,
    NUMBERS,
    Items,
    Kind,
    OtherSpecies,
    Path,
    Shape,
    Tags,
    without_operators,
)

MOST_LABELS, LONGEST_TABLE, LONGEST_LIST = 256, 256, 65_536
_CONTAINERS = {list, tuple, set, frozenset, dict, collections.Counter, collections.defaultdict}
_CONTAINERS |= {SwitchRates, types.MappingProxyType}

Words = Mapping[Path, np.ndarray]


def address_of(array: np.ndarray) -> int:
    return array.__array_interface__["data"][0]


def words_at(address: int, count: int) -> np.ndarray:
    return np.frombuffer((ctypes.c_int64 * count).from_address(address), np.int64)


def _bits(number: float) -> int:
    return struct.unpack("q", struct.pack("d", number))[0]


def label_of(shape: Shape, species: tuple[Species, ...]) -> object:
    """The object that a label's shape stands for."""
    if shape.type is Species:
        return species[shape.detail - 1]
    return shape.detail.species if shape.type is OtherSpecies else shape.detail


class Codec:
    """For plain values: numbers, labels, species, None, and short tuples of those."""

    def __init__(self, species: tuple[Species, ...], tags: Tags) -> None:
        self.species, self.tags = species, tags
        self._ordinary: Any = functools.cache(without_operators)

    def shape_of(self, value: Any) -> Shape:
        kind = type(value)
        if kind in NUMBERS:
            if kind is int and not -(2**63) <= value < 2**63:
                raise Refusal("a whole number of more than 64 bits")
            return Shape(kind)
        if isinstance(value, Species):
            for code, species in enumerate(self.species, 1):
                if value is species:
                    return Shape(Species, code)
            return Shape(OtherSpecies, OtherSpecies(value))
        is_tuple = kind is tuple or (isinstance(value, tuple) and hasattr(kind, "_fields"))
        if is_tuple and len(value) <= LONGEST_TUPLE:
            return Shape(self._ordinary(kind), len(value))
        if Shape(kind).is_label:
            return Shape(self._ordinary(kind), value)
        raise Refusal(f"a value of type {kind.__name__}")

    def observe(self, kind: Kind, value: Any) -> Kind:
        """Let a kind grow to take in a value."""
        shape = self.shape_of(value)
        parts = self._parts(shape, value)
        for within, part in zip(kind.within(shape, len(parts)), parts, strict=True):
            self.observe(within, part)
        if len(kind.shapes) > MOST_LABELS:
            raise Refusal(f"more than {MOST_LABELS} different labels")
        return kind

    def _parts(self, shape: Shape, value: Any) -> tuple[Any, ...]:
        return value if shape.is_tuple else ()

    def _find(self, kind: Kind, value: Any) -> tuple[Shape, tuple[Any, ...]]:
        shape = self.shape_of(value)
        return shape, self._parts(shape, value)

    def encode(self, kind: Kind, value: Any, path: Path = ()) -> Iterator[tuple[Path, int]]:
        shape, parts = self._find(kind, value)
        if shape not in kind.shapes:
            raise Refusal("a value of another kind than before")
        tag = self.tags[shape]
        if len(kind.shapes) > 1:
            yield path, tag
        if shape.type in NUMBERS:
            yield (*path, tag), _bits(value) if shape.type in FLOATS else int(value)
        for index, within in enumerate(kind.shapes[shape]):
            yield from self.encode(within, parts[index], (*path, tag, index))

    def decode(self, kind: Kind, words: Words, rows: np.ndarray, path: Path = ()) -> list[Any]:
        values: list[Any] = [None] * len(rows)
        for shape, kinds in kind.shapes.items():
            here, chosen = (*path, self.tags[shape]), rows
            if len(kind.shapes) > 1:
                chosen = rows[places := np.flatnonzero(words[path][rows] == here[-1])]
            if shape.type in NUMBERS:
                numbers = words[here][chosen].view(float if shape.type in FLOATS else np.int64)
                numbers = numbers.astype(shape.type)
                found = list(numbers) if issubclass(shape.type, np.generic) else numbers.tolist()
            elif kinds:
                within = (self.decode(k, words, chosen, (*here, i)) for i, k in enumerate(kinds))
                found = [*map(getattr(shape.type, "_make", tuple), zip(*within, strict=True))]
            else:
                found = [() if shape.is_tuple else label_of(shape, self.species)] * len(chosen)
            if len(found) == len(rows):
                return found
            for place, value in zip(places.tolist(), found, strict=True):
                values[place] = value
        return values


class Packer(Codec):
    """For all data. Arrays and random generators are used in place, and containers are copied.

    `unpack` then brings those up to date.
    """

    def __init__(self, species: tuple[Species, ...], tags: Tags) -> None:
        super().__init__(species, tags)
        self._held: list[Any] = []
        self._unpackers: list[Callable[[], object]] = []
        self._written: dict[int, bool] = {}  # for each container
        self._spares: dict[int, int] = {}  # for each `random.Random`
        self._name = ""  # of the value that is being packed
        self._clashes: list[str] = []

    def pack(self, name: str, kind: Kind, value: object) -> list[tuple[Path, int]]:
        self._name = name
        return list(self.encode(kind, value))

    def unpack(self) -> list[str]:
        """Return the names of the containers that something else has changed meanwhile."""
        while self._unpackers:
            self._unpackers.pop()()
        clashes, self._clashes = self._clashes, []
        return clashes

    def shape_of(self, value: Any) -> Shape:
        kind = type(value)
        if kind is np.ndarray:
            usable = value.ndim and value.dtype.isnative and value.flags.aligned
            if not (usable and value.dtype.type in NUMBERS):
                raise Refusal(f"an array of {value.dtype} with {value.ndim} dimensions")
            return Shape(kind, (value.dtype.type, value.ndim, value.flags.writeable))
        if kind is random.Random and _can_read_twisters():
            return Shape(kind)
        if kind is np.random.Generator and _pcg_addresses(value):
            return Shape(kind)
        if kind in _CONTAINERS and (kind is not tuple or len(value) > LONGEST_TUPLE):
            return Shape(kind)
        return super().shape_of(value)

    def _parts(self, shape: Shape, value: Any) -> tuple[Any, ...]:
        if shape.type is np.ndarray:
            self._held.append(value)
            return address_of(value), value.shape, value.strides
        if shape.type is np.random.Generator:
            self._held.append(value)
            return _pcg_addresses(value)
        return (0, 0) if shape.type is random.Random else super()._parts(shape, value)

    def observe(self, kind: Kind, value: Any) -> Kind:
        shape = self.shape_of(value)
        if shape.type not in _CONTAINERS or shape.is_tuple:
            return super().observe(kind, value)
        shape = self._container(kind, shape.type) or Shape(shape.type, Items())
        shape.detail.outside = True
        super().observe(kind.within(shape, 1)[0], 0)
        for item in _items(value)[:LONGEST_LIST]:
            self.observe(shape.detail, item)
        _mark_as_nested(shape.detail)
        return kind

    @staticmethod
    def _container(kind: Kind, container: type) -> Shape | None:
        found = (s for s in kind.shapes if s.type is container and isinstance(s.detail, Items))
        return next(found, None)

    def _find(self, kind: Kind, value: Any) -> tuple[Shape, tuple[Any, ...]]:
        shape = self.shape_of(value)
        if shape.type is random.Random:
            return shape, (_twister_address(value), self._pack_spare(value))
        if shape.detail is None and (container := self._container(kind, shape.type)):
            return container, (self._pack_container(container.detail, value),)
        return shape, self._parts(shape, value)

    def note(self, holder: Any, written: bool) -> None:
        """Each copy must be the only one, if it or another is changed."""
        if id(holder) in self._written and (written or self._written[id(holder)]):
            raise Refusal(f"a {type(holder).__name__} that the code changes goes by two names")
        self._written[id(holder)] = written

    def _pack_container(self, items: Items, value: Any) -> int:
        """Its length, its capacity and where its items are; and then those."""
        self.note(value, items.written)
        listed = _items(value) if items.read else []
        if len(listed) > LONGEST_LIST:
            raise Refusal(f"a list that the code reads, of more than {LONGEST_LIST:,} items")
        leaves = {path: place for place, path in enumerate(items.leaves(self.tags))}
        capacity = (2 if items.written else 1) * len(listed)
        words = [0] * (3 + capacity * len(leaves))
        for row, item in enumerate(listed):
            for path, word in self.encode(items, item):
                words[3 + row * len(leaves) + leaves[path]] = word
        packed = np.array(words, np.int64)
        packed[:3] = len(listed), capacity, address_of(packed) + 24
        self._held += packed, value
        name, before = self._name, packed.copy()

        def unpack() -> None:
            if np.array_equal(packed, before):
                return
            length, _, address = packed[:3].tolist()
            table = words_at(address, length * len(leaves)).reshape(length, len(leaves))
            now = self.decode(items, dict(zip(leaves, table.T, strict=True)), np.arange(length))
            if type(value) is set:  # A set only grows, and keeps its order.
                value.update(now)
            elif not items.read and type(value) is list:
                value.extend(now)
            else:
                if list(value.items() if isinstance(value, dict) else value) != listed:
                    self._clashes.append(name)
                _replace_contents(value, now)

        if items.written:
            self._unpackers.append(unpack)
        return address_of(packed)

    def _pack_spare(self, generator: random.Random) -> int:
        """`gauss` draws two numbers at a time. Two words say whether one is left, and which."""
        if id(generator) not in self._spares:
            spare = vars(generator)["gauss_next"]
            packed = np.array([spare is not None, _bits(spare or 0.0)], np.int64)
            before = packed.tolist()
            self._spares[id(generator)] = address_of(packed)

            def unpack() -> None:
                if packed.tolist() != before:
                    left = packed.view(float).item(1) if packed[0] else None
                    vars(generator)["gauss_next"] = left

            self._unpackers.append(unpack)
        return self._spares[id(generator)]


def _replace_contents(container: list[Any] | dict[Any, Any], items: list[Any]) -> None:
    if isinstance(container, list):
        container[:] = items
    else:
        dict.update(container, items)  # No stand-in removes a key. A Counter's own would add.


def _items(value: Any) -> list[Any]:
    if not isinstance(value, list | tuple) and len(value) > LONGEST_TABLE:
        raise Refusal(f"a dict or set of more than {LONGEST_TABLE} entries")
    return list(value.items() if isinstance(value, Mapping) else value)


def _mark_as_nested(kind: Kind) -> None:
    for shape, kinds in kind.shapes.items():
        if isinstance(shape.detail, Items):
            shape.detail.nested = True
        for within in kinds:
            _mark_as_nested(within)


def _twister_address(generator: random.Random) -> int:
    """Where CPython keeps a Mersenne twister: its index and then its 624 words, of 32 bits each."""
    return id(generator) + object.__basicsize__


@functools.cache
def _can_read_twisters() -> bool:
    """Python does not promise that layout, so it is checked."""
    probe = random.Random(1)
    probe.random()
    *words, index = probe.getstate()[1]
    expected = np.array([index, *words], np.uint32).tobytes()
    if object.__basicsize__ + len(expected) > random.Random.__basicsize__:
        return False
    return ctypes.string_at(_twister_address(probe), len(expected)) == expected


def _pcg_addresses(generator: np.random.Generator) -> tuple[int, ...]:
    """Where NumPy's C code finds a generator, its two words of state, and its spare half word.

    NumPy does not promise this layout, so it is checked. The result is empty if it is another.
    """
    if type(bits := generator.bit_generator) is not np.random.PCG64:
        return ()
    handles, stated = bits.ctypes, bits.state
    state, spare = words_at(handles.state_address, 2).tolist()
    # On Windows the high word comes first. We only save and restore the two, so either order does.
    words = sorted(word % 2**64 for word in words_at(state, 2).tolist())
    if words != sorted(divmod(stated["state"]["state"], 2**64)):
        return ()
    if spare % 2**64 != stated["has_uint32"] | stated["uinteger"] << 32:
        return ()
    return handles.bit_generator.value, state, handles.state_address + 8
