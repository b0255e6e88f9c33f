"""The lists, deques and arrays that cells keep, as Python sees them between steps.

Such a container is stored by value, in the attribute's columns: see `values.Kept`. That is exact
only while each has a single owner. `library/keeping.py` sees to that in each attempt, and
`Originals` before each step.

While there are no agents, Python cannot hold a cell's container. Once there are, it may keep one
from before the step, an *original*, and must find the code's changes in that very object, even if
the cell has since replaced it or passed it on. So each original has a number, which goes wherever
the container goes, and a row in a table, to which the code writes its contents.
"""

import itertools
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mesa_swap.species import Species
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import Codec, Words, address_of
from mesa_swap.translation.packer import Packer
from mesa_swap.translation.values import FLOATS, NUMBERS, Kept, Path, Shape, ShapeSet, Tags

CONTAINER_TYPES = frozenset((list, deque, np.ndarray))
NO_ORIGINAL = 0  # the number of a container that translated code has made
NO_MAXLEN = -1

Layout = tuple[ShapeSet, Shape]  # an attribute's shape set, and a container's shape within that


class KeptCodec(Codec):
    """Encodes and decodes a cell's attribute: a plain value, or a container of those.

    Args:
        species: The model's species.
        originals: The agents' containers. `store` adds to them.
        tags: Those that are known already, which saves working them out again.
    """

    def __init__(
        self, species: tuple[Species, ...], originals: "Originals", tags: Tags | None = None
    ) -> None:
        super().__init__(species, Tags() if tags is None else tags)
        self._originals = originals

    def observe_container(self, shape_set: ShapeSet, container: Any) -> None:
        """Widen a shape set so that it can hold this list, deque or array."""
        items = shape_set.within_kept(Shape(Kept, _sort_of(container)))[Kept.FIRST_ITEM]
        for item in container:
            self.observe(items, item)

    def store(self, shape_set: ShapeSet, columns: Words, containers: Mapping[int, Any]) -> None:
        """Write containers to the columns of an attribute, each in the row that is its key.

        Raises:
            Refusal: If the shape set cannot hold one of them.
        """
        rows_by_sort: dict[type, list[int]] = {}
        for row, container in containers.items():
            rows_by_sort.setdefault(_sort_of(container), []).append(row)
        for sort, rows in rows_by_sort.items():
            shape = Shape(Kept, sort)
            if shape not in shape_set.shapes:
                raise Refusal("a value of another kind than before")
            alike = [containers[row] for row in rows]
            self._store_alike(shape_set, shape, columns, np.array(rows), alike)

    def _store_alike(
        self, shape_set: ShapeSet, shape: Shape, columns: Words, rows: np.ndarray, alike: list[Any]
    ) -> None:
        """Do as `store` does, for containers of one shape."""
        items = list(itertools.chain.from_iterable(alike))
        words = self._words_of(shape_set.shapes[shape][Kept.FIRST_ITEM], items)
        lengths = np.fromiter(map(len, alike), np.int64, len(alike))
        maxlens: int | list[int] = NO_MAXLEN
        if shape.detail is deque:
            maxlens = [NO_MAXLEN if each.maxlen is None else each.maxlen for each in alike]
        header = {
            Kept.ORIGINAL: self._originals.add((shape_set, shape), alike),
            Kept.LENGTH: lengths,
            Kept.MAXLEN: maxlens,
        }

        tag = self.tags[shape]
        columns[()][rows] = tag  # An attribute can always be missing too, so it has a tag.
        for field, numbers in header.items():
            columns[tag, field, self.tags[Shape(int)]][rows] = numbers
        firsts = np.cumsum(lengths) - lengths  # where each container begins in `items`
        for position in range(lengths.max()):
            has_item = lengths > position
            its_rows = rows[has_item]
            indices = firsts[has_item] + position
            for path, all_words in words.items():
                columns[tag, Kept.FIRST_ITEM + position, *path][its_rows] = all_words[indices]

    def _words_of(self, shape_set: ShapeSet, values: Sequence[Any], path: Path = ()) -> Words:
        """Encode many plain values. Floats, small ints and tuples go at once, if all are alike."""
        if len(shape_set.shapes) == 1:
            [(shape, part_sets)] = shape_set.shapes.items()
            here = (*path, self.tags[shape])
            are_alike = set(map(type, values)) == {shape.type}
            if are_alike and shape.type in FLOATS:
                return {here: np.array(values, np.float64).view(np.int64)}
            if are_alike and shape.type is int and max(map(abs, values)) < 2**63:
                return {here: np.array(values, np.int64)}
            if are_alike and shape.type is tuple and set(map(len, values)) == {shape.detail}:
                words: dict[Path, np.ndarray] = {}
                for index, parts in enumerate(zip(*values, strict=True)):
                    words.update(self._words_of(part_sets[index], parts, (*here, index)))
                return words

        leaves = shape_set.leaves(self.tags, path)
        words = {leaf: np.zeros(len(values), np.int64) for leaf in leaves}
        for index, value in enumerate(values):
            for leaf, word in self.encode(shape_set, value, path):
                words[leaf][index] = word
        return words

    def _decode_shape(
        self, shape_set: ShapeSet, shape: Shape, words: Words, rows: np.ndarray, path: Path
    ) -> list[object]:
        if shape.type is not Kept:
            return super()._decode_shape(shape_set, shape, words, rows, path)
        numbers = self._header(shape, words, rows, Kept.ORIGINAL)
        maxlens = self._header(shape, words, rows, Kept.MAXLEN)
        is_new = (numbers == NO_ORIGINAL) | (numbers == self._originals.spare_number)
        new_contents = iter(self.items_in(shape_set, shape, words, rows[is_new]))
        numbers[is_new] = NO_ORIGINAL  # in a copy of the column

        containers = []
        for number, maxlen in zip(numbers.tolist(), maxlens.tolist(), strict=True):
            if number == NO_ORIGINAL:
                containers.append(_new_container(shape.detail, next(new_contents), maxlen))
            else:
                containers.append(self._originals.containers[number - 1])
        return containers

    def items_in(
        self, shape_set: ShapeSet, shape: Shape, words: Words, rows: np.ndarray
    ) -> list[list[object]]:
        """Return the items of the container in each of these rows, which all have this shape."""
        lengths = self._header(shape, words, rows, Kept.LENGTH)
        longest = lengths.max(initial=0)
        if not longest:
            return [[] for _ in rows]

        # Line up the words of all the items, container by container, and decode them together.
        item_set = shape_set.shapes[shape][Kept.FIRST_ITEM]
        has_item = np.arange(longest) < lengths[:, np.newaxis]
        places = [(self.tags[shape], Kept.FIRST_ITEM + position) for position in range(longest)]
        lined_up = {
            path: np.array([words[place + path][rows] for place in places]).T[has_item]
            for path in item_set.leaves(self.tags)
        }
        ends = np.cumsum(lengths).tolist()
        items = self.decode(item_set, lined_up, np.arange(ends[-1]))
        return [items[start:end] for start, end in itertools.pairwise([0, *ends])]

    def _header(self, shape: Shape, words: Words, rows: np.ndarray, field: int) -> np.ndarray:
        return words[self.tags[shape], field, self.tags[Shape(int)]][rows]


def _sort_of(container: Any) -> type:
    """Return `list`, `deque` or an array's dtype, or refuse a container that cannot be stored."""
    sort = type(container)
    if sort is np.ndarray:
        _check_array(container)
    if len(container) > Kept.MOST_ITEMS:
        raise Refusal(f"more than {Kept.MOST_ITEMS} items")
    return container.dtype.type if sort is np.ndarray else sort


def _check_array(array: np.ndarray) -> None:
    if array.ndim != 1 or not array.size:
        raise Refusal(f"an array of shape {array.shape}")
    if array.dtype.type not in NUMBERS or not array.dtype.isnative:
        raise Refusal(f"an array of {array.dtype}")
    flags = array.flags
    if not (flags.writeable and flags.c_contiguous):
        raise Refusal("an array that is read-only or a strided view")


def _new_container(sort: type, items: list[object], maxlen: int) -> object:
    if sort is list:
        return items
    if sort is deque:
        return deque(items, None if maxlen == NO_MAXLEN else maxlen)
    return np.array(items, sort)


def kept_shapes(column: ShapeSet) -> list[Shape]:
    """Return the shapes of the containers that an attribute may hold."""
    return [shape for shape in column.shapes if shape.type is Kept]


def row_layouts(shape_sets: Iterable[ShapeSet], tags: Tags) -> dict[Layout, list[Path]]:
    """List the words of each sort of container, as they lie in a row of `Originals.table`."""
    layouts = {}
    for shape_set in shape_sets:
        for shape in kept_shapes(shape_set):
            alone = ShapeSet()
            alone.shapes[shape] = shape_set.shapes[shape]
            layouts[shape_set, shape] = list(alone.leaves(tags))
    return layouts


class Originals:
    """The agents' containers, from when they are read until the agents are next up to date.

    Args:
        species: The model's species.
        layouts: What `row_layouts` gives for all attributes.

    Attributes:
        containers: In the order of their numbers, which start from 1.
        table: A row for each, by its number. That is all zeros until the code has used it.
    """

    def __init__(self, species: tuple[Species, ...], layouts: Mapping[Layout, list[Path]]) -> None:
        self._species = species
        self._layouts = layouts
        self._numbers: dict[Layout, list[int]] = {}
        self.containers: list[Any] = []
        self.table = np.zeros((1, 1), np.int64)

    @property
    def spare_number(self) -> int:
        """The number of all containers that would be originals, but that the agents are behind."""
        return len(self.containers) + 1

    def add(self, layout: Layout, containers: list[Any]) -> np.ndarray:
        """Add some containers, and return their numbers."""
        numbers = self.spare_number + np.arange(len(containers))
        self.containers += containers
        self._numbers.setdefault(layout, []).extend(numbers.tolist())
        return numbers

    def make_table(self) -> None:
        """Make the table, once all containers have been added."""
        if self._layouts:
            width = max(map(len, self._layouts.values()))
            self.table = np.zeros((self.spare_number + 1, width), np.int64)

    def check_owners(self, packer: Packer) -> None:
        """Refuse a container that the code can reach in two ways, as each would get its own copy.

        Args:
            packer: It has packed all the other data that the code uses.
        """
        containers = self.containers
        if not containers:
            return
        identities = set(map(id, containers))
        arrays = [each for each in containers if type(each) is np.ndarray]
        is_shared = (
            len(identities) < len(containers)
            or any(id(copy.original) in identities for copy in packer.copies)
            or _share_memory(arrays, packer.arrays())
        )
        if is_shared:
            raise Refusal(
                "a cell shares a list, a deque or an array with another cell, attribute or variable"
            )

    def write_back(self) -> None:
        """Give each container that the code has used its latest contents, in place."""
        for layout, all_numbers in self._numbers.items():
            numbers = np.array(all_numbers)
            used = numbers[self.table[numbers, Kept.ORIGINAL] != NO_ORIGINAL]
            words = dict(zip(self._layouts[layout], self.table.T, strict=False))
            contents = KeptCodec(self._species, self).items_in(*layout, words, used)
            for number, items in zip(used.tolist(), contents, strict=True):
                container = self.containers[number - 1]
                if type(container) is deque:
                    container.clear()
                    container.extend(items)
                else:
                    container[:] = items


def _share_memory(kept: Sequence[np.ndarray], others: Sequence[np.ndarray]) -> bool:
    """Whether one of the cells' arrays overlaps another of them, or one of the others."""
    if all(array.flags.owndata for array in (*kept, *others)):  # Then none is a view of another.
        identities = set(map(id, kept))
        return len(identities) < len(kept) or not identities.isdisjoint(map(id, others))
    spans = sorted(map(_span_of, kept))
    if any(next_start < end for (_, end), (next_start, _) in itertools.pairwise(spans)):
        return True
    starts, ends = np.array(spans, np.int64).reshape(-1, 2).T
    return any(((starts < end) & (start < ends)).any() for start, end in map(_span_of, others))


def _span_of(array: np.ndarray) -> tuple[int, int]:
    """Return an array's lowest address, and the one after its highest."""
    start = address_of(array)
    end = start + array.itemsize
    for length, stride in zip(array.shape, array.strides, strict=True):
        reach = (length - 1) * stride
        start += min(reach, 0)
        end += max(reach, 0)
    return start, end
