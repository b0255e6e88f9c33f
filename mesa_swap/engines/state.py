"""The arrays that hold a simulation, and the changes that every engine makes to them."""

from typing import Any, NamedTuple

import numpy as np

from mesa_swap.engines.compiled import at, inline, kernel, new_stream, signed
from mesa_swap.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL, Lattice

# The entries of `Arrays.book`.
SLOTS = 0  # the highest slot ever used; slot 0 stands for "no cell"
FREED = 1  # the height of the stack of slots to use again
NEXT_ID = 2
VACANT = 3  # empty sites
EVENTS = 4  # attempts that succeeded
TURNOVER = 5  # births, deaths and switches
LOCATED = 6  # whether `site_of` is up to date
WATCH_FULL = 7  # whether engines return when the lattice fills


class Arrays(NamedTuple):
    """What kernels see. Each cell on the lattice has a slot, which indexes its own data."""

    sites: np.ndarray  # the words described in `mesa_swap.lattice`
    offsets: np.ndarray
    site_of: np.ndarray
    ids: np.ndarray  # 0 in an unused slot
    parents: np.ndarray  # 0 for a cell without one
    winding: np.ndarray  # net crossings of the seam, for each axis
    freed: np.ndarray
    counts: np.ndarray  # cells for each code
    book: np.ndarray
    clock: np.ndarray
    stream: np.ndarray


@inline
def word_at(arrays: Arrays, site: int) -> int:
    return signed(arrays.sites[at(site)])


@inline
def neighbour(arrays: Arrays, site: int, direction: int) -> int:
    target = site + arrays.offsets[at(direction)]
    word = word_at(arrays, target)
    return word >> CODE_BITS if word & CODE_MASK == SEAM else target


@inline
def code_at(arrays: Arrays, site: int) -> int:
    return word_at(arrays, site) & CODE_MASK


@inline
def exchange(arrays: Arrays, site: int, direction: int, target: int) -> None:
    """Carry out a hop or a swap."""
    mover, other = word_at(arrays, site), word_at(arrays, target)
    arrays.sites[at(site)], arrays.sites[at(target)] = other, mover
    arrays.site_of[at(mover >> CODE_BITS)] = target
    arrays.site_of[at(other >> CODE_BITS)] = site
    if target != site + arrays.offsets[at(direction)]:
        sign = 1 - 2 * (direction & 1)
        arrays.winding[at(mover >> CODE_BITS), at(direction >> 1)] += sign
        arrays.winding[at(other >> CODE_BITS), at(direction >> 1)] -= sign


@kernel
def add(arrays: Arrays, site: int, code: int, identity: int, parent: int) -> int:
    """Put a cell on an empty site, and return its slot."""
    book = arrays.book
    if book[FREED]:
        book[FREED] -= 1
        slot = arrays.freed[book[FREED]]
    else:
        book[SLOTS] += 1
        slot = book[SLOTS]
    arrays.sites[site] = slot << CODE_BITS | code
    arrays.site_of[slot], arrays.ids[slot], arrays.parents[slot] = site, identity, parent
    arrays.winding[slot, 0] = arrays.winding[slot, 1] = 0
    arrays.counts[code] += 1
    book[VACANT] -= 1
    book[TURNOVER] += 1
    return slot


@kernel
def remove(arrays: Arrays, site: int) -> None:
    book, slot = arrays.book, word_at(arrays, site) >> CODE_BITS
    arrays.counts[code_at(arrays, site)] -= 1
    arrays.sites[site] = EMPTY
    arrays.site_of[slot], arrays.ids[slot] = arrays.offsets[0], 0  # `Lattice.nowhere`
    arrays.freed[book[FREED]] = slot
    book[FREED] += 1
    book[VACANT] += 1
    book[TURNOVER] += 1


@kernel
def switch(arrays: Arrays, site: int, code: int) -> None:
    arrays.counts[code_at(arrays, site)] -= 1
    arrays.counts[code] += 1
    arrays.sites[site] = word_at(arrays, site) >> CODE_BITS << CODE_BITS | code
    arrays.book[TURNOVER] += 1


@kernel
def divide(arrays: Arrays, site: int, direction: int, code: int) -> int:
    """Place a daughter, and return her slot. She and her mother both get `code`."""
    target, mother = neighbour(arrays, site, direction), word_at(arrays, site) >> CODE_BITS
    switch(arrays, site, code)
    slot = add(arrays, target, code, arrays.book[NEXT_ID], arrays.ids[mother])
    arrays.book[NEXT_ID] += 1
    # Her unwrapped track starts beside her mother's.
    for axis in range(2):
        arrays.winding[slot, axis] = arrays.winding[mother, axis]
    if target != site + arrays.offsets[direction]:
        arrays.winding[slot, direction >> 1] += 1 - 2 * (direction & 1)
    return slot


@kernel
def _locate(sites: np.ndarray, site_of: np.ndarray, book: np.ndarray) -> None:
    book[LOCATED] = 1
    for site in range(len(sites)):
        word = signed(sites[at(site)])
        site_of[at(word >> CODE_BITS if word & CODE_MASK < WALL else 0)] = site


_BY_SLOT = ("ids", "parents", "winding", "freed")


class State:
    """The arrays, with the views of them that Python reads quickly."""

    def __init__(
        self,
        lattice: Lattice,
        occupancy: np.ndarray,
        blocked: np.ndarray | None,
        seed: np.random.SeedSequence,
    ) -> None:
        self.lattice = lattice
        self.edits = 0  # changes made by hand, and not by an engine
        sites = lattice.blank()
        lattice.interior(sites)[...] = occupancy
        taken = np.flatnonzero((sites != EMPTY) & (sites & CODE_MASK < WALL))
        slots = np.arange(1, len(taken) + 1, dtype=np.uint32)
        counts = np.bincount(sites[taken], minlength=CODE_MASK + 1).astype(np.int64)
        sites[taken] |= slots << CODE_BITS
        room = occupancy.size
        if blocked is not None:
            lattice.interior(sites)[blocked] = WALL
            room -= int(blocked.sum())
        site_of = np.full(room + 1, lattice.nowhere, np.uint32)
        ids = np.zeros(room + 1, np.int64)
        site_of[slots], ids[slots] = taken, slots
        book = np.zeros(8, np.int64)
        book[[SLOTS, NEXT_ID, VACANT, LOCATED]] = len(taken), len(taken) + 1, room - len(taken), 1
        self.arrays = Arrays(
            sites=sites,
            offsets=np.array(lattice.offsets, np.int64),
            site_of=site_of,
            ids=ids,
            parents=np.zeros(room + 1, np.int64),
            winding=np.zeros((room + 1, 2), np.int32),
            freed=np.zeros(room + 1, np.int32),
            counts=counts,
            book=book,
            clock=np.zeros(1),
            stream=new_stream(seed),
        )
        self._make_views()

    def _make_views(self) -> None:
        self.sites: Any = self.arrays.sites.data
        self.site_of: Any = self.arrays.site_of.data
        self.winding: Any = self.arrays.winding.data
        self.book: Any = self.arrays.book.data
        self.clock: Any = self.arrays.clock.data

    def __getstate__(self) -> dict[str, Any]:
        return {"lattice": self.lattice, "edits": self.edits, "arrays": self.arrays}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        vars(self).update(stored)
        # Some picklers hand back read-only arrays.
        self.arrays = Arrays(*(np.array(array) for array in self.arrays))
        self._make_views()

    def snapshot(self) -> dict[str, Any]:
        self.locate()
        used = self.book[SLOTS] + 1
        by_slot = {name: getattr(self.arrays, name)[:used] for name in _BY_SLOT}
        rest = {name: getattr(self.arrays, name) for name in ("sites", "book", "clock", "stream")}
        return {**by_slot, **rest, "edits": self.edits}

    def check_snapshot(self, stored: dict[str, Any], species: int) -> None:
        """Kernels check no index, so nothing from a file reaches them unless it is consistent."""
        sites, book, ids = stored["sites"], stored["book"], stored["ids"]
        blank = self.lattice.blank()
        for name in (*_BY_SLOT, "sites", "book", "clock", "stream"):
            ours = getattr(self.arrays, name)
            shape = (len(ids), *ours.shape[1:]) if name in _BY_SLOT else ours.shape
            if (stored[name].dtype, stored[name].shape) != (ours.dtype, shape):
                raise ValueError(f"the checkpoint's array {name!r} does not fit the lattice")
        words = sites[(blank == EMPTY) & (sites != EMPTY) & (sites != WALL)]
        slots, freed = words >> CODE_BITS, stored["freed"][: book[FREED]]
        room = np.count_nonzero((blank == EMPTY) & (sites != WALL))
        if not (
            (sites == blank)[blank != EMPTY].all()
            and np.isin(words & CODE_MASK, np.arange(1, species + 1)).all()
            and np.array_equal(np.sort(np.r_[slots, freed]), np.arange(1, len(ids)))
            and np.array_equal(np.sort(slots), np.flatnonzero(ids))
            and (book[SLOTS], book[FREED], book[VACANT])
            == (len(ids) - 1, len(freed), room - len(words))
            and book[SLOTS] <= room
        ):
            raise ValueError("the checkpoint's lattice is not consistent")

    def restore(self, stored: dict[str, Any]) -> None:
        sites, used = stored["sites"], len(stored["ids"])
        size = stored["book"][VACANT] + np.count_nonzero(stored["ids"]) + 1
        by_slot = {
            name: np.pad(stored[name], [(0, size - used), *[(0, 0)] * (stored[name].ndim - 1)])
            for name in _BY_SLOT
        }
        counts = np.bincount(sites & CODE_MASK, minlength=CODE_MASK + 1).astype(np.int64)
        counts[[EMPTY, WALL, SEAM]] = 0
        self.arrays = self.arrays._replace(
            **by_slot,
            **{name: stored[name] for name in ("sites", "book", "clock", "stream")},
            site_of=np.full(size, self.lattice.nowhere, np.uint32),
            counts=counts,
        )
        self._make_views()
        self.edits, self.book[LOCATED] = stored["edits"], 0

    @property
    def just_filled(self) -> bool:
        return bool(self.book[WATCH_FULL]) and not self.book[VACANT]

    def locate(self) -> None:
        """Bring `site_of` up to date: the fastest kernel moves words and nothing else."""
        if not self.book[LOCATED]:
            _locate(self.arrays.sites, self.arrays.site_of, self.arrays.book)

    def codes(self) -> np.ndarray:
        """A copy of each site's code, indexed [x, y]."""
        return self.lattice.interior(self.arrays.sites).astype(np.uint8)

    def codes_of(self, slots: np.ndarray) -> np.ndarray:
        self.locate()
        return self.arrays.sites[self.arrays.site_of[slots]].astype(np.uint8)

    def live_slots(self) -> np.ndarray:
        """The slots in use, in the order of their cells' ids."""
        ids = self.arrays.ids[: self.book[SLOTS] + 1]
        slots = np.flatnonzero(ids)
        return slots[np.argsort(ids[slots], kind="stable")]

    def neighbour(self, site: int, direction: int) -> int:
        target = site + self.lattice.offsets[direction]
        word = self.sites[target]
        return word >> CODE_BITS if word & CODE_MASK == SEAM else target

    def exchange(self, site: int, target: int) -> None:
        """Exchange what two sites hold. `wind` counts a crossing of the seam."""
        sites, site_of = self.sites, self.site_of
        mover, other = sites[site], sites[target]
        sites[site], sites[target] = other, mover
        site_of[mover >> CODE_BITS], site_of[other >> CODE_BITS] = target, site

    def wind(self, site: int, direction: int) -> None:
        """Note that the cell on `site` has crossed the seam."""
        self.winding[self.sites[site] >> CODE_BITS, direction >> 1] += 1 - 2 * (direction & 1)

    def unwrapped(self, slot: int) -> tuple[int, int]:
        self.locate()
        x, y = self.lattice.position(self.site_of[slot])
        width, height = self.lattice.width, self.lattice.height
        return x + width * self.winding[slot, 0], y + height * self.winding[slot, 1]

    def wind_towards(self, slot: int, before: tuple[int, int]) -> None:
        """Continue the track of a cell that was moved by hand, by the shortest way."""
        if self.lattice.torus:
            now = self.unwrapped(slot)
            for axis, length in enumerate((self.lattice.width, self.lattice.height)):
                self.winding[slot, axis] += round((before[axis] - now[axis]) / length)
