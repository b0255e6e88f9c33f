"""Cells' own attributes, such as `self.age`, as arrays indexed by slot.

An attribute has a *column* for each word of its shape set (`codec.py`). A row of zeros means that
the cell lacks the attribute. The columns are used in one of two ways:

- While there are no agents, they are the only copy. `widen` prepares them for a step, and `give`
  passes their values to the agents if those are made later.
- Once there are agents, those are the truth between steps. `read` brings the columns up to date
  before each step, and `give_changes` the agents after it.
"""

import itertools
import operator
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.attributes import SwitchRates
from mesa_swap.species import Species
from mesa_swap.translation.code import Refusal
from mesa_swap.translation.codec import Codec
from mesa_swap.translation.edited_agents import EditFinder
from mesa_swap.translation.kept import (
    CONTAINER_TYPES,
    NO_ORIGINAL,
    KeptCodec,
    Layout,
    Originals,
    kept_shapes,
    row_layouts,
)
from mesa_swap.translation.reference_codec import ReferenceObserver
from mesa_swap.translation.values import UNSET, Kept, Missing, Path, Shape, ShapeSet, Tags

Cells = dict[int, Cell]  # the agents, by slot
ShapeSets = dict[str, ShapeSet]  # by the name of the attribute

_NOT_ENCODED = Missing.UNBOUND  # No attribute has this value, so a slot with it is encoded anew.
_TAG: Path = ()  # the word that says which shape a value has


class Columns:
    """The attributes of all the cells of one model, as translated code sees them.

    Attributes:
        known_below: Cells with lower ids have been set up, so their `__init__` must not run again.
        shape_sets: That of each attribute that translated code uses.
        words: For each attribute, its columns by their paths. It has none if no cell can have it.
            With agents they are twice as long as there are slots, and a cell that dies leaves its
            last values in the second half.
        originals: The lists, deques and arrays that the agents had when they were last read.
    """

    def __init__(self) -> None:
        self.known_below = 0
        self.shape_sets: ShapeSets = {}
        self.words: dict[str, dict[Path, np.ndarray]] = {}
        self.originals = Originals((), {})
        # With agents: the model's species, and for each attribute and slot the object that was
        # encoded. If an agent still has that very object, its words are still right.
        self._species: tuple[Species, ...] = ()
        self._objects: dict[str, np.ndarray] = {}
        self._edits: EditFinder | None = None
        self._tags = Tags()  # of the shapes in the shape sets
        self._layouts: dict[Layout, list[Path]] = {}  # of the containers in them

    def __getstate__(self) -> dict[str, object]:
        """Leave out the columns if there are agents, as they can be read from those again."""
        state: dict[str, object] = dict(vars(self))
        state.update(originals=Originals((), {}), _tags=Tags(), _layouts={})
        if self._species:
            state.update(shape_sets={}, words={}, _objects={}, _edits=None)
        return state

    def shape_set_of(
        self, name: str, species: tuple[Species, ...], cells: Cells | None
    ) -> ShapeSet:
        """Return a new shape set that holds all the values that cells have under this name.

        Raises:
            Refusal: If an agent's value is not plain.
        """
        if cells is None:
            return self.shape_sets.get(name, ShapeSet(UNSET)).copy()
        shape_set = ShapeSet(UNSET)
        of_containers = KeptCodec(species, Originals(species, {}))
        codec = ReferenceObserver(species, Tags())
        values = [namespace[name] for namespace in map(vars, cells.values()) if name in namespace]
        distinct = {id(value): value for value in values}
        try:
            for value in distinct.values():
                if type(value) in CONTAINER_TYPES:
                    of_containers.observe_container(shape_set, value)
                else:
                    codec.observe(shape_set, _as_plain(name, value))
        except Refusal as refusal:
            raise Refusal(f"a cell's own {name} holds {refusal}") from None
        return shape_set

    def arrays(self) -> Iterator[np.ndarray]:
        """Yield the columns of all attributes, always in the same order."""
        for columns in self.words.values():
            yield from columns.values()

    def may_hold_species(self) -> bool:
        """Whether a column may hold a species' code, which is wrong once the species change."""
        return any(shape_set.may_hold_species() for shape_set in self.shape_sets.values())

    def is_set(self, name: str) -> bool:
        """Whether any cell has this attribute."""
        columns = self.words[name]
        if not columns:
            return False
        return bool(columns[_TAG].any())

    def give(self, cells: list[Cell], rows: np.ndarray, species: tuple[Species, ...]) -> None:
        """Set these agents' attributes to those in these rows."""
        for name, columns in self.words.items():
            if not columns:
                continue
            values = self._decode(name, rows, species)
            _assign(cells, name, values)
            encoded = self._objects.get(name)
            if encoded is not None and rows.max(initial=0) < len(encoded):  # They are not dead.
                encoded[rows] = np.fromiter(values, object, len(values))

    def _decode(self, name: str, rows: np.ndarray, species: tuple[Species, ...]) -> list[object]:
        codec = KeptCodec(species, self.originals, self._tags)
        values = codec.decode(self.shape_sets[name], self.words[name], rows)
        if name == "switch_rates":
            return [_as_switch_rates(pairs) for pairs in values]
        return values

    def add_slots(self, old_size: int, new_size: int) -> None:
        """Between two steps, make room for the slots of a lattice that has grown."""
        has_agents = bool(self._species)
        length = 2 * new_size if has_agents else new_size
        for columns in self.words.values():
            for path, column in columns.items():
                columns[path] = np.zeros(length, np.int64)
                columns[path][:old_size] = column[:old_size]
        for name, encoded in self._objects.items():
            self._objects[name] = np.append(encoded, np.full(new_size - old_size, _NOT_ENCODED))
        self._edits = None

    # Without agents

    def widen(self, shape_sets: ShapeSets, size: int, ids: np.ndarray) -> None:
        """Prepare for a step of a program whose shape sets include the present ones.

        Args:
            shape_sets: Those of the program.
            size: The number of slots.
            ids: The id of the cell in each slot.
        """
        for name, shape_set in shape_sets.items():
            if shape_set is not self.shape_sets.get(name):
                self._widen_attribute(name, shape_set, size)

        # Cells that were born on another engine must not get the values of their slots' last cells.
        newcomers = np.flatnonzero(ids >= max(self.known_below, 1))
        if len(newcomers):
            for column in self.arrays():
                column[newcomers] = 0

    def _widen_attribute(self, name: str, shape_set: ShapeSet, size: int) -> None:
        tags = Tags()
        old_columns = self.words.get(name, {})
        columns = {}
        for path in shape_set.leaves(tags):
            columns[path] = old_columns[path] if path in old_columns else np.zeros(size, np.int64)

        # Where the old shape set had only one shape, it stored no tag. The new one may need it.
        for path, tag in _implicit_tags(self.shape_sets.get(name, ShapeSet()), tags):
            if tag != 0 and path in columns:
                columns[path][:] = tag
        self._tags = Tags()
        self.shape_sets[name] = shape_set
        self.words[name] = columns

    # With agents

    def read(
        self, shape_sets: ShapeSets, size: int, species: tuple[Species, ...], cells: Cells
    ) -> None:
        """Prepare for a step, by encoding the attributes that have changed since the last one.

        Args:
            shape_sets: Those of the program.
            size: The number of slots.
            species: Those of the model.
            cells: The agents.

        Raises:
            Refusal: If an agent has a value that the program's shape sets cannot hold.
        """
        if shape_sets is not self.shape_sets or species is not self._species:
            self._start_afresh(shape_sets, size, species)
        if self._layouts:
            self._read_containers(cells)

        if self._edits is None:
            self._edits = EditFinder(self._objects, shape_sets)
        cells = self._edits.possibly_edited(cells)
        if not cells:
            return

        namespaces = list(map(vars, cells.values()))
        slots = np.fromiter(cells, np.int64, len(cells))
        names_without_columns = shape_sets.keys() - self._objects.keys()
        if names_without_columns & set().union(*namespaces):
            raise Refusal("a cell has a new attribute")

        codec = Codec(species, self._tags)
        for name, encoded in self._objects.items():
            values = [namespace.get(name, Missing.UNSET) for namespace in namespaces]
            has_changed = map(operator.is_not, values, encoded[slots].tolist())
            words: dict[int, list[tuple[Path, int]]] = {}  # by id, as cells often share a value
            for slot, value in itertools.compress(zip(cells, values, strict=True), has_changed):
                if id(value) not in words:
                    # Encode it all first, so that a refusal leaves no row half written.
                    words[id(value)] = list(codec.encode(shape_sets[name], _as_plain(name, value)))
                for path, word in words[id(value)]:
                    self.words[name][path][slot] = word
                encoded[slot] = value

    def _read_containers(self, cells: Cells) -> None:
        """Encode every list, deque and array, as Python may have changed any of them in place."""
        self.originals = Originals(self._species, self._layouts)
        codec = KeptCodec(self._species, self.originals, self._tags)
        namespaces = list(map(vars, cells.values()))
        for name, encoded in self._objects.items():
            shape_set = self.shape_sets[name]
            if not kept_shapes(shape_set):
                continue
            values = zip(cells, [namespace.get(name) for namespace in namespaces], strict=True)
            containers = {slot: value for slot, value in values if type(value) in CONTAINER_TYPES}
            slots = np.fromiter(containers, np.int64, len(containers))
            encoded[slots] = _NOT_ENCODED  # in case only some are stored before a refusal
            codec.store(shape_set, self.words[name], containers)
            encoded[slots] = np.fromiter(containers.values(), object, len(slots))

    def number_new_containers(self, used: int) -> None:
        """Prepare for a step without `read`, as the agents have not been told of the last one.

        The containers that it made would be originals by now. Some attempts are handed over only
        if they use an original, so these get a number too.
        """
        for name, shape_set in self.shape_sets.items():
            for shape in kept_shapes(shape_set):
                path = self._tags[shape], Kept.ORIGINAL, self._tags[Shape(int)]
                numbers = self.words[name][path][:used]
                numbers[numbers == NO_ORIGINAL] = self.originals.spare_number

    def _start_afresh(self, shape_sets: ShapeSets, size: int, species: tuple[Species, ...]) -> None:
        self.shape_sets = shape_sets
        self._species = species
        self.words = {}
        self._objects = {}
        self._edits = None
        self._tags = Tags()
        self._layouts = row_layouts(shape_sets.values(), self._tags)
        self.originals = Originals(species, self._layouts)
        for name, shape_set in shape_sets.items():
            columns = {path: np.zeros(2 * size, np.int64) for path in shape_set.leaves(Tags())}
            self.words[name] = columns
            if columns:
                self._objects[name] = np.full(size, _NOT_ENCODED)

    def lengthen(self, length: int) -> None:
        """See that each column has so many rows. Those that are added are for `references.py`."""
        for columns in self.words.values():
            for path, column in columns.items():
                if len(column) < length:
                    columns[path] = np.pad(column, (0, 2 * length - len(column)))

    def write_row(self, row: int, cell: Cell) -> None:
        """Encode all the attributes of an agent that has no slot, in one of the added rows.

        Raises:
            Refusal: If it has a value that the program's shape sets cannot hold.
        """
        codec = KeptCodec(self._species, self.originals, self._tags)
        for name, shape_set in self.shape_sets.items():
            value = _as_plain(name, vars(cell).get(name, Missing.UNSET))
            if type(value) in CONTAINER_TYPES:
                codec.store(shape_set, self.words[name], {row: value})
                continue
            for path, word in codec.encode(shape_set, value):
                self.words[name][path][row] = word

    def copy(self, used: int) -> list[np.ndarray]:
        """Copy the first rows of each column, for `give_changes` to compare with."""
        return [column[:used].copy() for column in self.arrays()]

    def give_changes(self, before: list[np.ndarray], cells: Cells, stay: np.ndarray) -> None:
        """After a step, set those attributes of the agents that translated code has changed.

        Args:
            before: What `copy` returned before the step.
            cells: The agents.
            stay: For each of the copied slots, whether it still has the same cell.
        """
        used = len(stay)
        old_columns = iter(before)
        for name, encoded in self._objects.items():
            has_changed = np.zeros(used, bool)
            for column in self.words[name].values():
                has_changed |= column[:used] != next(old_columns)
            encoded[:used][~stay] = _NOT_ENCODED

            slots = (has_changed & stay).nonzero()[0]
            if len(slots):
                values = self._decode(name, slots, self._species)
                _assign(map(cells.__getitem__, slots.tolist()), name, values)
                encoded[slots] = np.fromiter(values, object, len(values))


def _assign(cells: Iterable[Cell], name: str, values: list[object]) -> None:
    """Give each agent its value, without `Cell.__setattr__`."""
    unset = Missing.UNSET
    for cell, value in zip(cells, values, strict=True):
        if value is not unset:
            cell.__dict__[name] = value


def _implicit_tags(shape_set: ShapeSet, tags: Tags, path: Path = ()) -> Iterator[tuple[Path, int]]:
    """Yield the tags that a shape set does not store, as only one shape is possible there."""
    for shape, part_sets in shape_set.shapes.items():
        if len(shape_set.shapes) == 1:
            yield path, tags[shape]
        for index, part_set in enumerate(part_sets):
            yield from _implicit_tags(part_set, tags, (*path, tags[shape], index))


def _as_plain(name: str, value: object) -> object:
    """A cell's own `switch_rates` are stored as a tuple of pairs of a name and a rate."""
    if name == "switch_rates" and type(value) is SwitchRates:
        return tuple(value.items())
    return value


def _as_switch_rates(pairs: Any) -> SwitchRates | Missing:
    if pairs is Missing.UNSET:
        return Missing.UNSET
    return SwitchRates(dict(pairs))
