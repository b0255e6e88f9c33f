"""Passing arrays, containers and random generators to translated code, and getting changes back.

- An array is used in place. It is passed as its address, shape and strides.
- A random generator is used in place too, and passed as the addresses of its state.
- A list, set, dict or long tuple is copied into words, and passed as the address of the copy.
  `Packer.unpack` brings the original up to date.

A copy starts with a header of three words: its length, its capacity, and the address of its items.
Each item takes the words of the items' shape set. A dict's items are pairs of a key and a value.
`library/containers.py` works on this layout.
"""

import collections
import random
import types
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from mesa_swap.attributes import SwitchRates
from mesa_swap.species import Species
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import (
    WORD,
    Codec,
    address_of,
    bits_of,
    can_read_twisters,
    pcg_addresses,
    twister_address,
    words_at,
)
from mesa_swap.translation.values import (
    LONGEST_TUPLE,
    NUMBERS,
    ItemShapes,
    Path,
    Shape,
    ShapeSet,
    Tags,
)

LONGEST_TABLE = 256  # entries in a dict or a set, which translated code searches one by one
LONGEST_LIST = 65_536  # items in a list that the code reads, and that is so copied for each step

# The words of a container's header.
LENGTH, CAPACITY, ITEMS = range(3)
HEADER_WORDS = 3
# The words of a `GaussSpare`.
HAS_SPARE, SPARE = range(2)

_CONTAINERS = {
    *(list, tuple, set, frozenset),
    *(dict, collections.Counter, collections.defaultdict, types.MappingProxyType, SwitchRates),
}
_USED_IN_PLACE = (np.ndarray, random.Random, np.random.Generator)
_ANY_ADDRESS = 0  # Stands for an address where only its type matters.


class ContainerCopy:
    """A list, tuple, set or dict, as the words that translated code works on.

    A list that the code only appends to is not copied: its copy starts empty, and collects the new
    items. So a long log costs nothing.

    Args:
        codec: Encodes the items.
        name: The variable or attribute that holds it, for a message.
        shape_set: That of the items.
        original: Python's container.
    """

    def __init__(
        self, codec: Codec, name: str, shape_set: ItemShapes, original: Collection[object]
    ) -> None:
        self.name = name
        self.shape_set = shape_set
        self.original = original
        self._items = _items_of(original) if shape_set.read else []
        length = len(self._items)
        if length > LONGEST_LIST:
            raise Refusal(f"a list that the code reads, of more than {LONGEST_LIST:,} items")
        if shape_set.written and shape_set.read and not shape_set.is_plain:
            # All the items are written back, and only plain ones can be rebuilt from their words.
            raise Refusal(
                f"the code changes `{name}`, which holds other containers, arrays or generators"
            )

        self._paths = list(shape_set.leaves(codec.tags))
        offsets = {path: offset for offset, path in enumerate(self._paths)}
        words_per_item = len(offsets)
        capacity = 2 * length if shape_set.written else length
        words = [0] * (HEADER_WORDS + capacity * words_per_item)
        for row, item in enumerate(self._items):
            start = HEADER_WORDS + row * words_per_item
            for path, word in codec.encode(shape_set, item):
                words[start + offsets[path]] = word

        self._words = np.array(words, np.int64)
        self.address = address_of(self._words)
        self._words[:HEADER_WORDS] = length, capacity, self.address + HEADER_WORDS * WORD
        self._words_at_first = self._words.copy()

    def write_back(self, codec: Codec) -> bool:
        """Bring the original up to date. Return whether that loses another thread's change."""
        if np.array_equal(self._words, self._words_at_first):
            return False
        items = self._decode(codec)
        original = self.original
        if isinstance(original, set):  # Translated code only adds to a set.
            original.update(items)
            return False
        if isinstance(original, list) and not self.shape_set.read:
            original.extend(items)
            return False
        return _replace_contents(original, self._items, items)

    def _decode(self, codec: Codec) -> list[object]:
        """Return the items as they are now. If the copy has grown, they have moved to the arena."""
        length, _capacity, address = self._words[:HEADER_WORDS].tolist()
        words_per_item = len(self._paths)
        table = words_at(address, length * words_per_item).reshape(length, words_per_item)
        words = dict(zip(self._paths, table.T, strict=True))
        return codec.decode(self.shape_set, words, np.arange(length))


class GaussSpare:
    """The number that a `random.Random` keeps for its next `gauss`, which draws two at a time.

    Python keeps it as an attribute, and not with the twister's state. So it is copied into two
    words: whether there is one, and its value.
    """

    def __init__(self, generator: random.Random) -> None:
        self._generator = generator
        spare = vars(generator)["gauss_next"]
        self._words_at_first = [0, 0] if spare is None else [1, bits_of(spare)]
        self._words = np.array(self._words_at_first, np.int64)
        self.address = address_of(self._words)

    def write_back(self) -> None:
        """Bring the generator up to date, if translated code has changed the words."""
        if self._words.tolist() == self._words_at_first:
            return
        spare = self._words.view(float).item(SPARE) if self._words[HAS_SPARE] else None
        vars(self._generator)["gauss_next"] = spare


class Packer(Codec):
    """Encodes all data, and keeps alive the memory whose addresses it has given out.

    Attributes:
        copies: Those of all the containers that it has packed.
    """

    def __init__(self, species: tuple[Species, ...], tags: Tags) -> None:
        super().__init__(species, tags)
        self.copies: list[ContainerCopy] = []
        self._used_in_place: list[np.ndarray | np.random.Generator] = []
        self._copies_to_write_back: list[ContainerCopy] = []
        self._spares: dict[int, GaussSpare] = {}  # by the id of the generator
        self._is_written: dict[int, bool] = {}  # by the id of the container
        self._name = ""  # of the value that is being packed

    def pack(self, name: str, shape_set: ShapeSet, value: object) -> list[tuple[Path, int]]:
        """Return the words of the variable or attribute with this name, each with its path."""
        self._name = name
        return list(self.encode(shape_set, value))

    def words_in_place(self, shape_set: ShapeSet, value: Any) -> tuple[int, ...] | None:
        """A short cut for `pack`, as nearly every program uses an array or a random generator.

        Returns:
            All the words of the shape set, in order. None if the value is neither, or if the shape
            set has any shape but the value's.
        """
        if type(value) not in _USED_IN_PLACE or len(shape_set.shapes) > 1:
            return None
        if self.shape_of(value) not in shape_set.shapes:
            return None
        if type(value) is random.Random:
            return twister_address(value), self._copy_spare(value).address
        self._used_in_place.append(value)
        if type(value) is np.ndarray:
            return address_of(value), *value.shape, *value.strides
        return pcg_addresses(value)

    def unpack(self) -> list[str]:
        """Write the code's changes back to Python's objects. A second call does nothing.

        Returns:
            The names of the containers that another thread has changed meanwhile.
        """
        while self._spares:
            _, spare = self._spares.popitem()
            spare.write_back()
        clashes = []
        while self._copies_to_write_back:
            copy = self._copies_to_write_back.pop()
            has_clashed = copy.write_back(self)
            if has_clashed:
                clashes.append(copy.name)
        return clashes

    def arrays(self) -> list[np.ndarray]:
        """Return all the arrays that it has packed."""
        return [each for each in self._used_in_place if isinstance(each, np.ndarray)]

    def note_copy(self, original: object, written: bool) -> None:
        """Note that an object is copied, and whether the code changes the copy.

        Raises:
            Refusal: If it has two copies of which one is changed, as the other would go stale.
        """
        identity = id(original)
        if identity in self._is_written and (written or self._is_written[identity]):
            raise Refusal(f"a {type(original).__name__} that the code changes goes by two names")
        self._is_written[identity] = written

    def shape_of(self, value: object) -> Shape:
        """Return the shape of any data. That of a container has no shape set for its items yet."""
        value_type = type(value)
        if type(value) is np.ndarray:
            return _shape_of_array(value)
        if value_type is random.Random and can_read_twisters():
            return Shape(value_type)
        if type(value) is np.random.Generator and pcg_addresses(value):
            return Shape(value_type)
        is_short_tuple = type(value) is tuple and len(value) <= LONGEST_TUPLE
        if value_type in _CONTAINERS and not is_short_tuple:
            return Shape(value_type)
        return super().shape_of(value)

    def observe(self, shape_set: ShapeSet, value: Any) -> None:
        """Widen a shape set to hold this value. All of its lists share one `ItemShapes`."""
        shape = self.shape_of(value)
        if shape.type not in _CONTAINERS or shape.is_tuple:
            super().observe(shape_set, value)
            return

        container = _container_shape(shape_set, shape.type)
        if container is None:
            container = Shape(shape.type, ItemShapes())
        (address_set,) = shape_set.within(container, 1)
        super().observe(address_set, _ANY_ADDRESS)

        item_shapes = container.detail
        item_shapes.lasting = True
        for item in _items_of(value)[:LONGEST_LIST]:
            self.observe(item_shapes, item)
        _mark_as_nested(item_shapes)

    def _parts(self, shape: Shape, value: Any) -> Sequence[object]:
        if shape.type is np.ndarray:
            self._used_in_place.append(value)
            return address_of(value), value.shape, value.strides
        if shape.type is np.random.Generator:
            self._used_in_place.append(value)
            return pcg_addresses(value)
        if shape.type is random.Random:  # It is only being observed: see `_take_apart`.
            return _ANY_ADDRESS, _ANY_ADDRESS
        return super()._parts(shape, value)

    def _take_apart(self, shape_set: ShapeSet, value: Any) -> tuple[Shape, Sequence[object]]:
        """Make the copies that a value needs, and give their addresses as its parts."""
        shape = self.shape_of(value)
        if shape.type is random.Random:
            return shape, (twister_address(value), self._copy_spare(value).address)
        if shape.detail is None:
            container = _container_shape(shape_set, shape.type)
            if container is not None:
                return container, (self._copy_container(container.detail, value).address,)
        return shape, self._parts(shape, value)

    def _copy_container(
        self, item_shapes: ItemShapes, original: Collection[object]
    ) -> ContainerCopy:
        self.note_copy(original, item_shapes.written)
        copy = ContainerCopy(self, self._name, item_shapes, original)
        self.copies.append(copy)
        if item_shapes.written:
            self._copies_to_write_back.append(copy)
        return copy

    def _copy_spare(self, generator: random.Random) -> GaussSpare:
        """A generator has one copy, however many names it goes by."""
        if id(generator) not in self._spares:
            self._spares[id(generator)] = GaussSpare(generator)
        return self._spares[id(generator)]


def _shape_of_array(array: np.ndarray) -> Shape:
    is_addressable = array.ndim > 0 and array.dtype.isnative and array.flags.aligned
    if not is_addressable or array.dtype.type not in NUMBERS:
        raise Refusal(f"an array of {array.dtype} with {array.ndim} dimensions")
    return Shape(np.ndarray, (array.dtype.type, array.ndim, array.flags.writeable))


def _container_shape(shape_set: ShapeSet, container_type: type) -> Shape | None:
    """Return the shape that a shape set already has for containers of this type, if any."""
    for shape in shape_set.shapes:
        if shape.type is container_type and isinstance(shape.detail, ItemShapes):
            return shape
    return None


def _items_of(container: Collection[object]) -> list[object]:
    """List a container's items. Those of a dict are pairs of a key and a value."""
    if not isinstance(container, list | tuple) and len(container) > LONGEST_TABLE:
        raise Refusal(f"a dict or set of more than {LONGEST_TABLE} entries")
    if isinstance(container, Mapping):
        return list(container.items())
    return list(container)


def _replace_contents(container: Any, expected: list[object], items: list[Any]) -> bool:
    """Give a list or a dict these items. Return whether it held others than were expected."""
    if isinstance(container, list):
        has_clashed = container != expected
        container[:] = items
    else:
        has_clashed = list(container.items()) != expected
        # No stand-in removes a key. A Counter's own `update` would add to the counts.
        dict.update(container, items)
    return has_clashed


def _mark_as_nested(shape_set: ShapeSet) -> None:
    """Mark the containers among these items, which translated code may not change."""
    for shape, part_sets in shape_set.shapes.items():
        if isinstance(shape.detail, ItemShapes):
            shape.detail.nested = True
        for part_set in part_sets:
            _mark_as_nested(part_set)
