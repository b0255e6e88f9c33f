"""A simulation's arrays as Python holds them: made, read, edited, saved and restored."""

from __future__ import annotations

import copy
from typing import TypedDict

import numpy as np

from mesa_swap.geometry.insertion import Insertion
from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL, Lattice
from mesa_swap.geometry.tiling import DIMENSIONS
from mesa_swap.state.arrays import (
    BOOK_LENGTH,
    FREED,
    LOCATED,
    NEXT_ID,
    SLOTS,
    VACANT,
    WATCH_FULL,
    X_AXIS,
    Y_AXIS,
    Arrays,
    locate,
)
from mesa_swap.state.stream import new_stream

# A cell that a rule removes keeps its slot until the attempt ends, and new cells may come before.
SPARE_SLOTS = 64


class StateSnapshot(TypedDict):
    """What a checkpoint stores of a state. The first five end at the highest slot ever used."""

    ids: np.ndarray
    parents: np.ndarray
    founders: np.ndarray
    winding: np.ndarray
    freed: np.ndarray
    sites: np.ndarray
    book: np.ndarray
    clock: np.ndarray
    stream: np.ndarray
    edits: int


class _PickledState(TypedDict):
    lattice: Lattice
    edits: int
    arrays: Arrays


class State:
    """The arrays of one simulation, and Python's ways to read and edit them.

    Args:
        lattice: The geometry.
        occupancy: The code of each site, indexed [x, y]. Cells get ids from 1 in that order.
        blocked: Which sites are walls, if any.
        seed: The seed of the kernels' random numbers.

    Attributes:
        arrays: What kernels are handed. `restore` and `grow` replace it.
        edits: The number of changes that were made by hand, and not by an engine.
        sites: A memoryview of `arrays.sites`. It reads one entry much faster than NumPy does, and
            gives a plain Python number.
        site_of: The same for `arrays.site_of`. Call `locate` before reading it.
        winding: The same for `arrays.winding`.
        book: The same for `arrays.book`.
        clock: The same for `arrays.clock`.
    """

    sites: memoryview[int]
    site_of: memoryview[int]
    winding: memoryview[int]
    book: memoryview[int]
    clock: memoryview[float]

    def __init__(
        self,
        lattice: Lattice,
        occupancy: np.ndarray,
        blocked: np.ndarray | None,
        seed: np.random.SeedSequence,
    ) -> None:
        self.lattice = lattice
        self.edits = 0
        self.arrays = _first_arrays(lattice, occupancy, blocked, seed)
        self._make_views()

    def _make_views(self) -> None:
        self.sites = self.arrays.sites.data
        self.site_of = self.arrays.site_of.data
        self.winding = self.arrays.winding.data
        self.book = self.arrays.book.data
        self.clock = self.arrays.clock.data.cast("B").cast("d")  # The same view, typed as floats.

    def __getstate__(self) -> _PickledState:
        return {"lattice": self.lattice, "edits": self.edits, "arrays": self.arrays}

    def __setstate__(self, stored: _PickledState) -> None:
        self.lattice = stored["lattice"]
        self.edits = stored["edits"]
        # Some picklers hand back read-only arrays.
        self.arrays = Arrays._make(copy.copy(field) for field in stored["arrays"])
        self._make_views()

    def reseed(self, seed: int) -> None:
        """Start the kernels' random numbers afresh."""
        (for_kernels,) = np.random.SeedSequence(seed).spawn(1)
        self.arrays.stream[:] = new_stream(for_kernels)

    def grow(self, lattice: Lattice, insertion: Insertion) -> None:
        """Take on the larger lattice that an insertion makes. Each cell keeps its slot."""
        old = self.arrays
        words = insertion.filled(self.lattice.read(old.sites, np.uint32), EMPTY)
        new_sites = len(insertion.gaps)
        capacity = len(old.ids) + new_sites
        used = self.book[SLOTS] + 1
        self.arrays = old._replace(
            sites=lattice.words(words),
            offsets=np.array(lattice.offsets, np.int64),
            pitch=lattice.pitch,
            site_of=np.full(capacity, lattice.nowhere, np.uint32),
            ids=_padded(old.ids[:used], capacity),
            parents=_padded(old.parents[:used], capacity),
            founders=_padded(old.founders[:used], capacity),
            winding=_padded(old.winding[:used], capacity),
            freed=_padded(old.freed[:used], capacity),
        )
        self.lattice = lattice
        self._make_views()
        self.book[VACANT] += new_sites
        self.book[LOCATED] = 0

    # Checkpoints

    def snapshot(self) -> StateSnapshot:
        """All that `restore` needs. The arrays are not copied."""
        self.locate()
        arrays = self.arrays
        used = self.book[SLOTS] + 1
        return StateSnapshot(
            ids=arrays.ids[:used],
            parents=arrays.parents[:used],
            founders=arrays.founders[:used],
            winding=arrays.winding[:used],
            freed=arrays.freed[:used],
            sites=arrays.sites,
            book=arrays.book,
            clock=arrays.clock,
            stream=arrays.stream,
            edits=self.edits,
        )

    def check_snapshot(self, stored: StateSnapshot, species: int, lattice: Lattice) -> None:
        """Refuse a snapshot that does not fit a lattice, which may have grown, so many species.

        Kernels check no index, so nothing from a file may reach them unless it is consistent.

        Raises:
            ValueError: If an array has the wrong type or shape, or the arrays disagree.
        """
        used = len(stored["ids"])
        for by_slot in ("ids", "parents", "founders", "winding", "freed"):
            ours = getattr(self.arrays, by_slot)
            _check_layout(by_slot, stored[by_slot], ours.dtype, (used, *ours.shape[1:]))
        _check_layout("sites", stored["sites"], self.arrays.sites.dtype, (lattice.size,))
        for whole in ("book", "clock", "stream"):
            ours = getattr(self.arrays, whole)
            _check_layout(whole, stored[whole], ours.dtype, ours.shape)
        if not _is_consistent(stored, lattice, species):
            raise ValueError("the checkpoint's lattice is not consistent")

    def restore(self, stored: StateSnapshot, lattice: Lattice) -> None:
        """Take on a snapshot that has passed `check_snapshot` for this lattice."""
        self.lattice = lattice
        open_sites = stored["book"][VACANT] + np.count_nonzero(stored["ids"])
        capacity = _capacity_for(open_sites)
        counts = _count_codes(stored["sites"] & CODE_MASK)
        counts[[EMPTY, WALL, SEAM]] = 0
        self.arrays = self.arrays._replace(
            ids=_padded(stored["ids"], capacity),
            parents=_padded(stored["parents"], capacity),
            founders=_padded(stored["founders"], capacity),
            winding=_padded(stored["winding"], capacity),
            freed=_padded(stored["freed"], capacity),
            sites=stored["sites"],
            offsets=np.array(lattice.offsets, np.int64),
            pitch=lattice.pitch,
            book=stored["book"],
            clock=stored["clock"],
            stream=stored["stream"],
            site_of=np.full(capacity, self.lattice.nowhere, np.uint32),
            counts=counts,
        )
        self._make_views()
        self.edits = stored["edits"]
        self.book[LOCATED] = 0

    # Reading

    @property
    def just_filled(self) -> bool:
        """Whether an engine must return because the last empty site has been taken."""
        return bool(self.book[WATCH_FULL]) and not self.book[VACANT]

    def locate(self) -> None:
        """Bring `site_of` up to date, as the fastest kernel moves words and nothing else."""
        if not self.book[LOCATED]:
            locate(self.arrays.sites, self.arrays.site_of, self.arrays.book)

    def codes(self) -> np.ndarray:
        """A copy of each site's code, indexed [x, y]."""
        return self.lattice.read(self.arrays.sites, np.uint8)

    def occupancy(self) -> np.ndarray:
        """The same as `codes`, but with blocked sites as empty ones."""
        codes = self.codes()
        is_open = codes < WALL
        return codes * is_open  # This is several times faster than `np.where`.

    def clones(self) -> np.ndarray:
        """The id of the founder of the cell on each site [x, y], or 0 where there is no cell."""
        used = self.book[SLOTS] + 1
        founders = self.arrays.founders[:used]
        clone_of_slot = np.where(founders != 0, founders, self.arrays.ids[:used])
        slots = self.lattice.read(self.arrays.sites, np.uint32) >> CODE_BITS
        return clone_of_slot[slots]

    def codes_of(self, slots: np.ndarray) -> np.ndarray:
        """The codes of the cells in these slots."""
        self.locate()
        words = self.arrays.sites.take(self.arrays.site_of.take(slots))
        return words.astype(np.uint8)  # The code is the low byte.

    def live_slots(self) -> np.ndarray:
        """The slots in use, in the order of their cells' ids."""
        ids = self.arrays.ids[: self.book[SLOTS] + 1]
        slots = np.flatnonzero(ids)
        return slots[np.argsort(ids[slots], kind="stable")]

    def unwrapped(self, slot: int) -> tuple[int, int]:
        """A cell's column and row, as they would be if the torus were unrolled."""
        self.locate()
        x, y = self.lattice.position(self.site_of[slot])
        return (
            x + self.lattice.width * self.winding[slot, X_AXIS],
            y + self.lattice.height * self.winding[slot, Y_AXIS],
        )

    # Moving. The first three repeat `neighbour` and `exchange` of `arrays.py`, and
    # tests/state/test_changes.py holds the copies together.

    def neighbour(self, site: int, direction: int) -> int:
        """The next site in a direction. It may be a wall, but a seam leads to the far side."""
        target = site + self.lattice.offsets[direction]
        word = self.sites[target]
        if word & CODE_MASK == SEAM:
            return word >> CODE_BITS
        return target

    def exchange(self, site: int, target: int) -> None:
        """Exchange what any two sites hold. Follow it by `wind` or `wind_towards` on a torus.

        The Python engine does this at nearly every attempt, and a call of a kernel would take
        longer than the whole attempt. Its own copy also makes it a check on the compiled one.
        """
        sites = self.sites
        word = sites[site]
        target_word = sites[target]
        sites[site] = target_word
        sites[target] = word
        self.site_of[word >> CODE_BITS] = target
        self.site_of[target_word >> CODE_BITS] = site

    def wind(self, site: int, direction: int, target: int) -> None:
        """Note that the contents of two neighbours have just been exchanged across a seam."""
        mover = self.sites[target] >> CODE_BITS
        partner = self.sites[site] >> CODE_BITS
        seam = self.lattice.position(site + self.lattice.offsets[direction])
        far_side = self.lattice.position(target)
        for axis in (X_AXIS, Y_AXIS):
            if seam[axis] != far_side[axis]:
                turn = 1 if seam[axis] > far_side[axis] else -1
                self.winding[mover, axis] += turn
                self.winding[partner, axis] -= turn

    def wind_towards(self, slot: int, before: tuple[int, int]) -> None:
        """Continue the track of a cell that was moved by hand, by the shortest way.

        Args:
            slot: The cell's slot.
            before: Its `unwrapped` position before the move.
        """
        lattice = self.lattice
        if not lattice.torus:
            return
        old_centre = lattice.tiling.centre(*before)
        new_centre = lattice.tiling.centre(*self.unwrapped(slot))
        circumferences = (lattice.width * lattice.tiling.spacing, lattice.height)
        for axis in (X_AXIS, Y_AXIS):
            if lattice.joined[axis]:
                turns = (old_centre[axis] - new_centre[axis]) / circumferences[axis]
                # The inner rounding keeps a rounding error from deciding a tie at half a turn.
                self.winding[slot, axis] += round(round(turns, 9))


def _capacity_for(open_sites: int) -> int:
    """The length of the arrays that are indexed by slot. Slot 0 is for no cell."""
    return open_sites + 1 + SPARE_SLOTS


def _count_codes(codes: np.ndarray) -> np.ndarray:
    return np.bincount(codes, minlength=CODE_MASK + 1).astype(np.int64)


def _padded(by_slot: np.ndarray, capacity: int) -> np.ndarray:
    """A copy with zeros for the slots that were never used."""
    padded = np.zeros((capacity, *by_slot.shape[1:]), by_slot.dtype)
    padded[: len(by_slot)] = by_slot
    return padded


def _first_arrays(
    lattice: Lattice,
    occupancy: np.ndarray,
    blocked: np.ndarray | None,
    seed: np.random.SeedSequence,
) -> Arrays:
    """The arrays at time 0, when each cell's slot is its id."""
    codes = occupancy
    open_sites = occupancy.size
    if blocked is not None:
        codes = np.where(blocked, WALL, occupancy)
        open_sites -= int(blocked.sum())
    capacity = _capacity_for(open_sites)

    sites = lattice.words(codes)
    site_codes = sites.astype(np.uint8)  # The code is the low byte.
    occupied = np.flatnonzero((site_codes != EMPTY) & (site_codes < WALL))
    cells = len(occupied)
    counts = _count_codes(site_codes[occupied])
    slots = np.arange(1, cells + 1, dtype=np.uint32)
    sites[occupied] |= slots << CODE_BITS

    site_of = np.full(capacity, lattice.nowhere, np.uint32)
    site_of[1 : cells + 1] = occupied
    ids = np.zeros(capacity, np.int64)
    ids[1 : cells + 1] = slots

    book = np.zeros(BOOK_LENGTH, np.int64)
    book[SLOTS] = cells
    book[NEXT_ID] = cells + 1
    book[VACANT] = open_sites - cells
    book[LOCATED] = 1
    return Arrays(
        sites=sites,
        offsets=np.array(lattice.offsets, np.int64),
        pitch=lattice.pitch,
        directions=(None,) * lattice.tiling.degree,
        site_of=site_of,
        ids=ids,
        parents=np.zeros(capacity, np.int64),
        founders=np.zeros(capacity, np.int64),
        winding=np.zeros((capacity, DIMENSIONS), np.int32),
        freed=np.zeros(capacity, np.int32),
        counts=counts,
        book=book,
        clock=np.zeros(1),
        stream=new_stream(seed),
    )


def _check_layout(name: str, array: np.ndarray, dtype: np.dtype, shape: tuple[int, ...]) -> None:
    if array.dtype != dtype or array.shape != shape:
        raise ValueError(f"the checkpoint's array {name!r} does not fit the lattice")


def _is_consistent(stored: StateSnapshot, lattice: Lattice, species: int) -> bool:
    """Whether the sites, the slots and the counters of a snapshot agree with each other."""
    sites = stored["sites"]
    book = stored["book"]
    ids = stored["ids"]
    blank = lattice.words(np.zeros(lattice.shape, np.uint8))
    is_border = blank != EMPTY
    is_open = ~is_border & (sites != WALL)
    open_sites = np.count_nonzero(is_open)
    cell_words = sites[is_open & (sites != EMPTY)]
    slots = cell_words >> CODE_BITS
    freed = stored["freed"][: book[FREED]]

    border_is_intact = np.array_equal(sites[is_border], blank[is_border])
    codes_are_species = bool(np.isin(cell_words & CODE_MASK, np.arange(1, species + 1)).all())
    each_slot_is_used_or_freed = np.array_equal(
        np.sort(np.concatenate([slots, freed])), np.arange(1, len(ids))
    )
    used_slots_have_ids = np.array_equal(np.sort(slots), np.flatnonzero(ids))
    counters_agree = (
        book[SLOTS] == len(ids) - 1
        and book[FREED] == len(freed)
        and book[VACANT] == open_sites - len(cell_words)
        and book[SLOTS] <= open_sites + SPARE_SLOTS
    )
    return (
        border_is_intact
        and codes_are_species
        and each_slot_is_used_or_freed
        and used_slots_have_ids
        and counters_agree
    )
