"""Copying the data that a program has captured into its table, and its changes back.

Every input is read anew for every step. What is kept between steps is only where its words lie in
the table, and the words of an object that cannot change.
"""

import itertools
from collections.abc import Hashable, Mapping

import numpy as np

from mesa_swap.translation.captures import CapturedInput, CurrentValues, Origin
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.packer import Packer
from mesa_swap.translation.values import LONGEST_TUPLE, NUMBERS, Missing, ShapeSet, Tags

UNUSED = -1  # The table has a spare last word, which takes the values that the code never reads.

Entries = list[tuple[int, int]]  # the index in the table and the content of each word


class _Input:
    """One captured value that is data, and the place of its words in a program's table."""

    def __init__(
        self,
        origin: Origin,
        captured: CapturedInput,
        shape_set: ShapeSet,
        tags: Tags,
        table: Mapping[Hashable, int],
    ) -> None:
        self.origin = origin
        self.captured = captured
        self.shape_set = shape_set
        self._name = origin.name
        self.indices = {path: table.get((origin, path), UNUSED) for path in shape_set.leaves(tags)}
        self.used_indices = [index for index in self.indices.values() if index != UNUSED]
        self._latest: tuple[object, Entries] | None = None  # an immutable value

    def entries(self, value: object, packer: Packer) -> Entries:
        """Encode a value.

        Raises:
            Refusal: If it does not fit the shape set.
        """
        latest = self._latest
        if latest is not None and latest[0] is value:
            return latest[1]
        try:
            words = packer.words_in_place(self.shape_set, value)
            if words is not None:
                return list(zip(self.indices.values(), words, strict=True))
            packed = packer.pack(self._name, self.shape_set, value)
        except Refusal as refusal:
            raise Refusal(f"`{self._name}` holds {refusal}", self.captured.place) from refusal
        entries = [(self.indices[path], word) for path, word in packed]
        if _is_immutable(value):
            self._latest = value, entries
        return entries


class Inputs:
    """All the inputs of one program.

    Args:
        captured: As `Captures.inputs`.
        tags: The number that stands for each shape.
        table: The index of each word that is passed to the machine code.
    """

    def __init__(
        self, captured: Mapping[Origin, CapturedInput], tags: Tags, table: Mapping[Hashable, int]
    ) -> None:
        self._captured = captured
        self._data = [
            _Input(origin, each, each.shape_set, tags, table)
            for origin, each in captured.items()
            if each.shape_set is not None
        ]
        self._written = [each for each in self._data if each.captured.written]
        # The pairs that would be one variable if they had one holder, and that the code assigns.
        self._namesakes = [
            (first, second)
            for first, second in itertools.combinations(captured, 2)
            if (captured[first].written or captured[second].written) and first.key == second.key
        ]

    def fetch(self, current: CurrentValues, packer: Packer, table: np.ndarray) -> None:
        """Copy the captured data into the table.

        Each input has words of its own. So if two lead to one variable, neither may be assigned.

        Raises:
            Refusal: If they are, or if a value does not fit its shape set.
        """
        for first, second in self._namesakes:
            if current.holder_of(first) is current.holder_of(second):
                reason = f"the code changes `{second.name}`, and reaches it in two ways"
                raise Refusal(reason, self._captured[second].place)
        for each in self._data:
            for index, word in each.entries(current[each.origin], packer):
                table[index] = word
        if packer.copies:
            self._check_namespaces(current, packer)

    def _check_namespaces(self, current: CurrentValues, packer: Packer) -> None:
        """Refuse a dict that is copied both whole and entry by entry, if either copy is changed."""
        namespaces: dict[int, object] = {}
        written: set[int] = set()
        for origin, captured in self._captured.items():
            namespace = _namespace_of(current.holder_of(origin))
            namespaces[id(namespace)] = namespace
            if captured.written:
                written.add(id(namespace))
        for identity, namespace in namespaces.items():
            packer.note_copy(namespace, identity in written)

    def write_back(
        self, current: CurrentValues, packer: Packer, table: np.ndarray, as_fetched: np.ndarray
    ) -> list[str]:
        """Assign each input's new value to the real variable, if it has changed.

        Args:
            current: As given to `fetch`.
            packer: Likewise.
            table: The table now.
            as_fetched: The table just after `fetch`.

        Returns:
            The names of the variables that another thread has changed meanwhile.
        """
        clashes = []
        for each in self._written:
            if all(table[index] == as_fetched[index] for index in each.used_indices):
                continue
            # `decode` takes many values at once, so the table's words are its only row.
            words = {path: table[index, np.newaxis] for path, index in each.indices.items()}
            (value,) = packer.decode(each.shape_set, words, rows=np.zeros(1, int))

            origin = each.origin
            old_value = current.pop(origin)  # The cache then reads the variable again.
            if current[origin] is not old_value:
                clashes.append(origin.name)
            current.assign(origin, value)
        return clashes


def _is_immutable(value: object) -> bool:
    """Whether this very object has the same words at any time, and in any model."""
    if type(value) is tuple:
        return len(value) <= LONGEST_TUPLE and all(map(_is_immutable, value))
    return type(value) in NUMBERS or type(value) in (str, type(None), Missing)


def _namespace_of(holder: object) -> object:
    """Return the dict of an object's attributes. A class or a container stands for itself."""
    if isinstance(holder, type):
        return holder
    return getattr(holder, "__dict__", holder)
