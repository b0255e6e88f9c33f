"""Cells' own attributes, as arrays indexed by slot.

While there are no agents these are the only copy. Once there are, the agents are the truth between
steps: the arrays are brought up to date before each step, and the agents after it.
"""

import itertools
import operator
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mesa_swap.agents import Cell, SwitchRates
from mesa_swap.species import Species
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import Codec
from mesa_swap.translation.values import UNSET, Kind, Missing, Path, Tags

Cells = Mapping[int, Cell]
Kinds = dict[str, Kind]
_UNKNOWN = Missing.UNBOUND  # No attribute is this, so a slot that has it is encoded anew.


class Columns:
    """Attributes:
    known_below: Cells with lower ids have been set up, so their `__init__` must not run again.
    words: For each attribute, an array for each word of its kind. Zeros stand for UNSET. Beside
        agents they are twice as long, and a cell that dies leaves its values in the second half.
    """

    def __init__(self) -> None:
        self.known_below = 0
        self.forget()

    def forget(self) -> None:
        self.kinds: Kinds = {}
        self._species: Any = None  # that of the agents that were read
        self.words: dict[str, dict[Path, np.ndarray]] = {}
        self._objects: dict[str, np.ndarray] = {}  # those that the words were made from

    def kind_of(self, name: str, species: tuple[Species, ...], cells: Cells | None) -> Kind:
        if cells is None:
            return self.kinds.get(name, Kind(UNSET)).copy()
        kind, codec = Kind(UNSET), Codec(species, Tags())
        try:
            for cell in cells.values():
                if name in vars(cell):
                    codec.observe(kind, _plain(name, vars(cell)[name]))
        except Refusal as refusal:
            raise Refusal(f"a cell's own {name} holds {refusal}") from None
        return kind

    def widen(self, kinds: Kinds, size: int, ids: np.ndarray) -> None:
        """Without agents: make room for these kinds, which take in the present ones."""
        for name, kind in kinds.items():
            if kind is not self.kinds.get(name):
                old, tags = self.words.get(name, {}), Tags()
                new = {path: old.get(path, np.zeros(size, np.int64)) for path in kind.leaves(tags)}
                for path, tag in _sole_tags(self.kinds.get(name, Kind()), tags):
                    if tag and path in new:
                        new[path][:] = tag
                self.kinds[name], self.words[name] = kind, new
        if len(strangers := np.flatnonzero(ids >= max(self.known_below, 1))):
            for array in self.arrays():  # They were born on another engine.
                array[strangers] = 0

    def read(self, kinds: Kinds, size: int, species: tuple[Species, ...], cells: Cells) -> None:
        """With agents: encode what has changed. It refuses a value that is of none of the kinds."""
        if kinds is not self.kinds or species is not self._species:
            self.forget()
            self.kinds, self._species = kinds, species
            for name, kind in kinds.items():
                self.words[name] = {p: np.zeros(2 * size, np.int64) for p in kind.leaves(Tags())}
                if self.words[name]:
                    self._objects[name] = np.full(size, _UNKNOWN)
        dicts, slots = [*map(vars, cells.values())], np.fromiter(cells, np.int64, len(cells))
        if (kinds.keys() - self._objects.keys()) & set().union(*dicts):
            raise Refusal("a cell has a new attribute")
        codec = Codec(species, Tags())
        for name, objects in self._objects.items():
            now = [each.get(name, Missing.UNSET) for each in dicts]
            changed = map(operator.is_not, now, objects[slots].tolist())
            for slot, value in itertools.compress(zip(cells, now, strict=True), changed):
                for path, word in [*codec.encode(kinds[name], _plain(name, value))]:
                    self.words[name][path][slot] = word
                objects[slot] = value

    def arrays(self) -> Iterator[np.ndarray]:
        return (array for words in self.words.values() for array in words.values())

    def may_hold_species(self) -> bool:
        return any(kind.may_hold_species() for kind in self.kinds.values())

    def is_set(self, name: str) -> bool:
        return bool(self.words[name] and self.words[name][()].any())

    def values(self, name: str, rows: np.ndarray, species: tuple[Species, ...]) -> list[Any]:
        values = Codec(species, Tags()).decode(self.kinds[name], self.words[name], rows)
        return [*map(_as_rates, values)] if name == "switch_rates" else values

    def give(self, cells: list[Cell], rows: np.ndarray, species: tuple[Species, ...]) -> None:
        """Set these agents' attributes to those in these rows."""
        for name in [name for name, words in self.words.items() if words]:
            for cell, value in zip(cells, self.values(name, rows, species), strict=True):
                if value is not Missing.UNSET:
                    cell.__dict__[name] = value

    def copy(self, used: int) -> list[np.ndarray]:
        return [array[:used].copy() for array in self.arrays()]

    def give_changes(self, before: list[np.ndarray], cells: Cells, stay: np.ndarray) -> None:
        """Update the agents in the slots that `stay`, whose words were those of `copy`."""
        earlier = iter(before)
        for name, objects in self._objects.items():
            changed = np.zeros(len(stay), bool)
            for array in self.words[name].values():
                changed |= array[: len(stay)] != next(earlier)
            objects[: len(stay)][~stay] = _UNKNOWN
            rows = np.flatnonzero(changed & stay)
            for slot, value in zip(
                rows.tolist(), self.values(name, rows, self._species), strict=True
            ):
                if value is not Missing.UNSET:
                    objects[slot] = cells[slot].__dict__[name] = value

    def __getstate__(self) -> dict[str, Any]:
        """Beside agents there is nothing to keep."""
        return vars(self) | ({"kinds": {}, "words": {}, "_objects": {}} if self._species else {})


def _sole_tags(kind: Kind, tags: Tags, path: Path = ()) -> Iterator[tuple[Path, int]]:
    """The tags that are not stored, as only one shape is possible."""
    for shape, kinds in kind.shapes.items():
        if len(kind.shapes) == 1:
            yield path, tags[shape]
        for index, within in enumerate(kinds):
            yield from _sole_tags(within, tags, (*path, tags[shape], index))


def _plain(name: str, value: Any) -> Any:
    """A cell's own `switch_rates` are kept as pairs of a name and a rate."""
    return tuple(value.items()) if name == "switch_rates" and type(value) is SwitchRates else value


def _as_rates(value: Any) -> Any:
    return value if value is Missing.UNSET else SwitchRates(dict(value))
