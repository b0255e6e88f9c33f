"""A first lattice that is taken from the data."""

import numpy as np


class RandomStart:
    """Cells that are put at random within zones of the lattice, afresh for each run.

    Args:
        zones: The zone of each site [x, y], numbered from 0.
        counts: The number of cells of each code, as [zone, code]. Code 0 is not read.
        blocked: The sites [x, y] that must stay empty.
        description: What the start is, to complete "Each simulation starts with".
    """

    def __init__(
        self, zones: np.ndarray, counts: np.ndarray, blocked: np.ndarray, description: str
    ) -> None:
        self.description = description
        self._shape = zones.shape
        self._open_sites = np.flatnonzero(~blocked)
        self._zones = zones.ravel()[self._open_sites]

        room = np.bincount(self._zones, minlength=len(counts))
        counts = _within(room, counts)
        counts[:, 0] = room - counts[:, 1:].sum(axis=1)
        codes = np.tile(np.arange(counts.shape[1], dtype=np.uint8), len(counts))
        self._codes_by_zone = np.repeat(codes, counts.ravel())

    def occupancy(self, generator: np.random.Generator) -> np.ndarray:
        """Return one such lattice [x, y]."""
        shuffled_within_zones = (self._zones + generator.random(len(self._zones)) / 2).argsort()
        occupancy = np.zeros(self._shape, np.uint8)
        occupancy.flat[self._open_sites[shuffled_within_zones]] = self._codes_by_zone
        return occupancy


class FixedStart:
    """The same lattice [x, y] for every run."""

    def __init__(self, occupancy: np.ndarray, description: str) -> None:
        self.description = description
        self._occupancy = occupancy

    def occupancy(self, generator: np.random.Generator) -> np.ndarray:
        """Return the lattice."""
        return self._occupancy


Start = RandomStart | FixedStart


def _within(room: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Round counts [zone, code] to whole cells. In a zone that is overfull, scale them to fit."""
    counts = counts.astype(float)
    counts[:, 0] = 0
    counts *= np.minimum(1, room / counts.sum(axis=1).clip(min=1))[:, None]
    # Rounding the running total, and not each count, keeps the total within the room.
    return np.diff(counts.cumsum(axis=1).round().astype(int), prepend=0)
