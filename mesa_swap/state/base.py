"""A simulation's arrays as Python holds them: made, read, edited, saved and restored."""

import copy
from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import CODE_BITS, CODE_MASK, EMPTY, SEAM, WALL, Lattice
from mesa_swap.state.arrays import (
    FREED,
    LOCATED,
    NEXT_ID,
    SLOTS,
    VACANT,
    WATCH_FULL,
    Arrays,
    locate,
)
from mesa_swap.state.compiled import new_stream

# A cell that a rule removes keeps its slot until the attempt ends, and another may come before.
SPARE_SLOTS = 64
_BY_SLOT = ("ids", "parents", "founders", "winding", "freed")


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
        codes = occupancy if blocked is None else np.where(blocked, WALL, occupancy)
        sites = lattice.words(codes)
        taken = np.flatnonzero((sites != EMPTY) & (sites & CODE_MASK < WALL))
        slots = np.arange(1, len(taken) + 1, dtype=np.uint32)
        counts = np.bincount(sites[taken], minlength=CODE_MASK + 1).astype(np.int64)
        sites[taken] |= slots << CODE_BITS
        room = occupancy.size - (0 if blocked is None else int(blocked.sum()))
        size = room + 1 + SPARE_SLOTS
        site_of = np.full(size, lattice.nowhere, np.uint32)
        ids = np.zeros(size, np.int64)
        site_of[slots], ids[slots] = taken, slots
        book = np.zeros(8, np.int64)
        book[[SLOTS, NEXT_ID, VACANT, LOCATED]] = len(taken), len(taken) + 1, room - len(taken), 1
        self.arrays = Arrays(
            sites=sites,
            offsets=np.array(lattice.offsets, np.int64),
            pitch=lattice.pitch,
            directions=(None,) * lattice.tiling.degree,
            site_of=site_of,
            ids=ids,
            parents=np.zeros(size, np.int64),
            founders=np.zeros(size, np.int64),
            winding=np.zeros((size, 2), np.int32),
            freed=np.zeros(size, np.int32),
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
        self.arrays = Arrays._make(map(copy.copy, self.arrays))
        self._make_views()

    def reseed(self, seed: int) -> None:
        self.arrays.stream[:] = new_stream(np.random.SeedSequence(seed).spawn(1)[0])

    def snapshot(self) -> dict[str, Any]:
        self.locate()
        used = self.book[SLOTS] + 1
        by_slot = {name: getattr(self.arrays, name)[:used] for name in _BY_SLOT}
        rest = {name: getattr(self.arrays, name) for name in ("sites", "book", "clock", "stream")}
        return {**by_slot, **rest, "edits": self.edits}

    def check_snapshot(self, stored: dict[str, Any], species: int) -> None:
        """Kernels check no index, so nothing from a file reaches them unless it is consistent."""
        sites, book, ids = stored["sites"], stored["book"], stored["ids"]
        blank = self.lattice.words(np.zeros(self.lattice.shape, np.uint8))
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
            and book[SLOTS] <= room + SPARE_SLOTS
        ):
            raise ValueError("the checkpoint's lattice is not consistent")

    def restore(self, stored: dict[str, Any]) -> None:
        sites, used = stored["sites"], len(stored["ids"])
        size = stored["book"][VACANT] + np.count_nonzero(stored["ids"]) + 1 + SPARE_SLOTS
        by_slot: dict[str, Any] = {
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
            locate(self.arrays.sites, self.arrays.site_of, self.arrays.book)

    def codes(self) -> np.ndarray:
        """A copy of each site's code, indexed [x, y]."""
        return self.lattice.read(self.arrays.sites, np.uint8)

    def occupancy(self) -> np.ndarray:
        """The same, with blocked sites as empty ones."""
        return (codes := self.codes()) * (codes < WALL)

    def clones(self) -> np.ndarray:
        """The founder's id on each site [x, y], or 0."""
        words, used = self.lattice.read(self.arrays.sites, np.uint32), self.book[SLOTS] + 1
        founders = self.arrays.founders[:used]
        return np.where(founders, founders, self.arrays.ids[:used])[words >> CODE_BITS]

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

    def wind(self, site: int, direction: int, target: int) -> None:
        """Note that the contents of two sites have been exchanged across a seam."""
        seam = self.lattice.position(site + self.lattice.offsets[direction])
        for axis, (before, after) in enumerate(
            zip(seam, self.lattice.position(target), strict=True)
        ):
            turns = (before > after) - (before < after)
            self.winding[self.sites[target] >> CODE_BITS, axis] += turns
            self.winding[self.sites[site] >> CODE_BITS, axis] -= turns

    def unwrapped(self, slot: int) -> tuple[int, int]:
        self.locate()
        x, y = self.lattice.position(self.site_of[slot])
        width, height = self.lattice.width, self.lattice.height
        return x + width * self.winding[slot, 0], y + height * self.winding[slot, 1]

    def wind_towards(self, slot: int, before: tuple[int, int]) -> None:
        """Continue the track of a cell that was moved by hand, by the shortest way."""
        lattice = self.lattice
        if lattice.torus:
            then, now = lattice.tiling.centre(*before), lattice.tiling.centre(*self.unwrapped(slot))
            for axis, length in enumerate((lattice.width * lattice.tiling.spacing, lattice.height)):
                if lattice.joined[axis]:
                    self.winding[slot, axis] += round(round((then[axis] - now[axis]) / length, 9))
