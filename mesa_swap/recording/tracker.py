"""Following chosen cells: their unwrapped tracks, and running sums of their squared steps.

The sums grow at each *look*. A look compares every tracked cell's position with the one at the
look before, and adds the squared displacement to the sum for the cell's species.
"""

from __future__ import annotations

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

import numpy as np

from mesa_swap.agents import Cell
from mesa_swap.bridge.population import Population
from mesa_swap.geometry.insertion import Insertion
from mesa_swap.species import Species
from mesa_swap.state.arrays import SLOTS, TURNOVER
from mesa_swap.state.compiled import without_dispatch
from mesa_swap.state.tracing import ALL_SAME, IDS_DIFFER, SquaredSteps, compare_cells, look, unwrap
from mesa_swap.utilities import checks

# What `SwapModel(track=...)` takes.
TrackChoice = bool | int | str | Species | Cell | np.ndarray | Iterable[int | str | Species | Cell]

_CODE = 0  # the column of `Tracker.last` that holds the species' code
_POSITION = slice(1, 3)  # those that hold x and y
_NEVER = -1  # in the place of a count of turnover, so that the cells are looked for again
_INT16_LIMIT = 2**15
_SHORT = 2000  # For an array up to this length, a binary search is quicker than `np.isin`.

# Only the lattice's degree changes the types of the arguments of these.
_unwrap_to_int16 = without_dispatch(unwrap)
_compare_cells = without_dispatch(compare_cells)


@dataclass(frozen=True, eq=False)
class TrackFrame:
    """The tracked cells at one time, in the order of their ids. All arrays are read-only.

    Frames share `ids`, `codes` and `parents` for as long as those stay the same. Checkpoints store
    the fields by name.

    Attributes:
        ids: Each cell's `unique_id`.
        codes: Each cell's species, counted from 1.
        positions: [cell, axis]: the column and the row, unwrapped on a torus.
        parents: The id of each cell's parent, or 0. It is None if no cell has one.
        carried: [cell, axis]: how much of each position is due to growth. It is None before any.
    """

    ids: np.ndarray
    codes: np.ndarray
    positions: np.ndarray
    parents: np.ndarray | None = None
    carried: np.ndarray | None = None

    def __deepcopy__(self, memo: dict[int, object]) -> TrackFrame:
        return self  # Mesa copies each value that it records, and this one never changes.

    def __repr__(self) -> str:
        return f"<positions of {len(self.ids)} cells>"


class TrackerSnapshot(TypedDict):
    """The attributes of a `Tracker` that a checkpoint stores, under these keys."""

    chosen_ids: np.ndarray | None
    chosen_codes: list[int] | None
    sums: np.ndarray
    ids: np.ndarray
    last: np.ndarray
    carried: NotRequired[np.ndarray | None]


class Tracker:
    """Follows the cells that `track` chose.

    Args:
        population: The model's cells.
        choice: Which to follow. True means all.
        seed: The seed for choosing a number of cells at random.

    Attributes:
        chosen_ids: The ids of the chosen cells, if they were chosen one by one.
        chosen_codes: The codes of the chosen species, if whole species were. If this and
            `chosen_ids` are both None, all cells are followed.
        ids: The ids of the chosen cells that are on the lattice, in rising order.
        last: [cell, (code, x, y)] at the latest look. The code is 0 before a cell's first.
        sums: [code, (dx², dy², time)]: the squared displacements of each species so far, and the
            time for which its cells were followed.
        carried: [cell, axis]: how far growth has carried each cell while it has been followed, or
            None before the first insertion. It is read-only, as frames share it.
    """

    chosen_ids: np.ndarray | None
    chosen_codes: list[int] | None
    carried: np.ndarray | None
    # `_find_cells` sets these, for the cells in `ids`.
    _slots: np.ndarray
    _codes: np.ndarray
    _parents: np.ndarray | None
    _steps: SquaredSteps | None
    _edits_when_found: int

    def __init__(
        self, population: Population, choice: TrackChoice, seed: np.random.SeedSequence
    ) -> None:
        self._population = population
        self._state = population.state
        self._choice = choice
        self._seed = seed
        self.ids: np.ndarray = np.zeros(0, np.int64)
        self.last: np.ndarray = np.zeros((0, 3), np.int32)
        self.sums: np.ndarray = np.zeros((len(population.species) + 1, 3))
        self._time_of_last_look = self._state.arrays.clock.copy()  # Kernels write into this array.
        self.choose()

    # Which cells are followed

    def choose(self) -> None:
        """Settle which cells, or which species, are followed, by the lattice as it is now."""
        self.chosen_ids = None
        self.chosen_codes = None
        self.carried = None
        self._turnover_when_found = _NEVER

        choice = self._choice
        if choice is True:
            return
        if isinstance(choice, str) and choice == "all" and "all" not in self._population.codes:
            return
        if isinstance(choice, numbers.Real):
            self._choose_at_random(checks.whole("track", choice, 1))
        elif isinstance(choice, np.ndarray) and choice.ndim == 2:
            self._choose_by_site(checks.mask("track", choice, self._state.lattice.shape))
        elif isinstance(choice, str | Cell) or not isinstance(choice, Iterable):
            self._choose_listed([choice])
        else:
            self._choose_listed(list(choice))

    def _choose_at_random(self, count: int) -> None:
        ids = self._state.arrays.ids[self._state.live_slots()]
        if count > len(ids):
            raise ValueError(f"track={count} is more than the {len(ids)} cells on the lattice")
        self.chosen_ids = np.random.default_rng(self._seed).choice(ids, count, replace=False)

    def _choose_by_site(self, mask: np.ndarray) -> None:
        """Choose the cells that are on the sites of a boolean array [x, y]."""
        state = self._state
        is_chosen_site = state.lattice.write(np.zeros(state.lattice.size, bool), mask)
        state.locate()
        slots = state.live_slots()
        chosen_slots = slots[is_chosen_site[state.arrays.site_of[slots]]]
        self.chosen_ids = state.arrays.ids[chosen_slots]

    def _choose_listed(self, items: list[Any]) -> None:
        """Choose by a list of cells or their ids, or else of species or their names."""
        self._choice = items  # An iterator could not be read again.
        if all(isinstance(item, Cell | numbers.Integral) for item in items):
            ids = [item.unique_id if isinstance(item, Cell) else item for item in items]
            self.chosen_ids = np.array(ids, np.int64)
            present = self._state.arrays.ids[self._state.live_slots()]
            unknown = np.setdiff1d(self.chosen_ids, present)
            if len(unknown):
                raise ValueError(f"track names the id {unknown[0]}, which no cell has")
        else:
            population = self._population
            self.chosen_codes = [population.codes[population.resolve(item).name] for item in items]

    def _find_cells(self) -> None:
        """Find the chosen cells in the arrays, if any cell has come, gone or switched since."""
        state = self._state
        state.locate()
        if self._turnover_when_found == state.book[TURNOVER]:
            return

        finding = IDS_DIFFER
        if self._none_can_have_joined():
            codes = np.empty(len(self._slots), np.uint8)
            arguments = (state.arrays, self._slots, self.ids, self._codes, codes)
            finding = _compare_cells(state.lattice.tiling.degree, arguments)
        if finding == IDS_DIFFER:
            self._follow(self._chosen_slots())
            codes = state.codes_of(self._slots)
        if finding != ALL_SAME:
            self._steps = None
            self._codes = _read_only(codes)
        self._turnover_when_found = state.book[TURNOVER]

    def _none_can_have_joined(self) -> bool:
        """Return whether every chosen cell was among those that were found last time."""
        return (
            self._turnover_when_found != _NEVER
            and self.chosen_ids is not None
            and len(self.ids) == len(self.chosen_ids)  # One that is missing might be put back.
            and self._edits_when_found == self._state.edits
        )

    def _chosen_slots(self) -> np.ndarray:
        """Return the slots of the chosen cells that are on the lattice, ordered by their ids."""
        state = self._state
        if self.chosen_ids is not None:
            ids = state.arrays.ids[: state.book[SLOTS] + 1]
            slots = _places_among(ids, self.chosen_ids)
            return slots[ids[slots].argsort()]
        slots = state.live_slots()
        if self.chosen_codes is not None:
            return slots[_places_among(state.codes_of(slots), np.array(self.chosen_codes))]
        return slots

    def _follow(self, slots: np.ndarray) -> None:
        """Follow the cells in these slots from now on."""
        arrays = self._state.arrays
        ids = arrays.ids[slots]
        is_fresh = self._turnover_when_found == _NEVER  # `last` may be from a file, and unchecked.
        self._turnover_when_found = _NEVER  # If Ctrl-C breaks in, the next call starts afresh.
        if is_fresh or ids.tobytes() != self.ids.tobytes():
            # A cell that was followed before keeps what was seen of it at the latest look.
            last = _rows_for(ids, self.ids, self.last)
            carried = self.carried
            if carried is not None:
                carried = _read_only(_rows_for(ids, self.ids, carried))
            self.last, self.carried, self.ids = last, carried, _read_only(ids)
        parents = _read_only(arrays.parents[slots])
        self._slots = slots.astype(np.int32)
        self._parents = parents if parents.any() else None
        self._edits_when_found = self._state.edits

    # Tracks

    def frame(self) -> TrackFrame:
        """Return where the chosen cells are now."""
        self._find_cells()
        arrays = self._state.arrays
        lattice = self._state.lattice
        # Memory is most of the cost, so try small integers first.
        positions: np.ndarray = np.empty((len(self._slots), 2), np.int16)
        arguments = (arrays, lattice.shape, self._slots, positions.ravel())
        magnitude = _unwrap_to_int16(lattice.tiling.degree, arguments)
        if magnitude >= _INT16_LIMIT:
            positions = np.empty((len(self._slots), 2), np.int64)
            unwrap(arrays, lattice.shape, self._slots, positions.ravel())
        return TrackFrame(self.ids, self._codes, _read_only(positions), self._parents, self.carried)

    def carry(self, insertion: Insertion) -> None:
        """Just before an insertion, note how far it will carry each cell. That is no step."""
        shifts = insertion.shifts(self.frame().positions, self._state.lattice.shape)
        self.last[:, _POSITION] += shifts
        self.carried = _read_only(shifts if self.carried is None else self.carried + shifts)
        self._steps = None

    # Sums of squared steps

    def look(self) -> None:
        """Add the displacements since the latest look to `sums`."""
        look(self._state.arrays, self.steps())

    def restart_steps(self) -> None:
        """Look without counting, so that a move made by hand is no step."""
        self._find_cells()
        self.last[:, _CODE] = 0  # What is then added goes to row 0 of `sums`, which is not read.
        self._steps = None
        self.look()

    def steps(self) -> SquaredSteps:
        """Return what a kernel needs to look. It holds until a cell comes, goes or switches."""
        self._find_cells()
        if self._steps is None:
            lattice = self._state.lattice
            no_marks = np.full((len(self._slots), 2), -1)
            cells_by_code = np.bincount(self.last[:, _CODE], minlength=len(self.sums))
            self._steps = SquaredSteps(
                lattice.shape,
                float(lattice.tiling.spacing),
                float(lattice.tiling.stagger),
                self._slots,
                self.last,
                no_marks,
                cells_by_code,
                self.sums,
                self._time_of_last_look,
            )
        return self._steps

    # Checkpoints and copies

    def snapshot(self) -> TrackerSnapshot:
        """Return what a checkpoint stores."""
        return {
            "chosen_ids": self.chosen_ids,
            "chosen_codes": self.chosen_codes,
            "sums": self.sums,
            "ids": self.ids,
            "last": self.last,
            "carried": self.carried,
        }

    def restore(self, stored: TrackerSnapshot) -> None:
        """Take on a `snapshot`, after the state has taken on its own."""
        # Kernels check no index, so a code from a file must have its row in `sums`.
        if (
            stored["sums"].shape != self.sums.shape
            or not np.isin(stored["last"][:, _CODE], range(len(self.sums))).all()
        ):
            raise ValueError("the checkpoint's tracks do not fit its species")
        self.chosen_ids = stored["chosen_ids"]
        self.chosen_codes = stored["chosen_codes"]
        self.sums = stored["sums"]
        self.ids = stored["ids"]
        self.last = stored["last"].astype(self.last.dtype)
        self.carried = stored.get("carried")
        self._turnover_when_found = _NEVER
        self._time_of_last_look[:] = self._state.clock

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_steps": None}  # A copy makes its own, from its own arrays.


def _rows_for(ids: np.ndarray, old_ids: np.ndarray, old_rows: np.ndarray) -> np.ndarray:
    """Return a row for each id: its old one, or else zeros. The old ids must be sorted."""
    rows = np.zeros((len(ids), old_rows.shape[1]), old_rows.dtype)
    if len(old_ids):
        places = old_ids.searchsorted(ids).clip(max=len(old_ids) - 1)
        is_old = old_ids[places] == ids
        rows[is_old] = old_rows[places[is_old]]
    return rows


def _places_among(ids: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the indices of the ids or codes that are wanted. 0 never is."""
    if len(ids) > _SHORT:
        return np.flatnonzero(np.isin(ids, wanted) & (ids != 0))
    wanted = np.sort(wanted[wanted != 0])  # An unused slot has the id 0.
    if len(wanted) == 0:
        return np.zeros(0, np.intp)
    nearest = wanted.take(wanted.searchsorted(ids), mode="clip")
    return (nearest == ids).nonzero()[0]


def _read_only(array: np.ndarray) -> np.ndarray:
    array.setflags(write=False)
    return array
