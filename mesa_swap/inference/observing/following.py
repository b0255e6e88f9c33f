"""Following one simulated cell for each of the data's tracks, for as long as that track lasts.

A track is given a cell of its own population when it begins, and another if that one dies or leaves
the view. So a simulation has as many tracks and steps as the data, in about the same places.

The cell is the one on the track's own site if there is one, and otherwise a random one nearby. The
nearest cell would not do: it is more often a lone one, or at the edge of a cluster, and so moves
more than a typical cell does.
"""

from typing import NamedTuple

import numpy as np

from mesa_swap.inference.observing.populations import Populations
from mesa_swap.inference.observing.view import View
from mesa_swap.model import SwapModel
from mesa_swap.state.base import State
from mesa_swap.state.tracing import unwrap
from mesa_swap.stepping.simulation import simulation_of

_NEARBY = 8  # The side of the blocks within which a cell counts as nearby, in sites.


class Frame(NamedTuple):
    """The points that the data have at one time.

    Attributes:
        tracks: The track of each, numbered from 0.
        numbers: Its population.
        indices: The index of its site in the view, or None if the data are not laid on the lattice.
    """

    tracks: np.ndarray
    numbers: np.ndarray
    indices: np.ndarray | None


class Sighting(NamedTuple):
    """The simulated cells for the points of one frame.

    Attributes:
        ids: The id of each, or 0 if there was none to follow.
        codes: Its species.
        sites: Its column and its row, unwrapped on a torus.
    """

    ids: np.ndarray
    codes: np.ndarray
    sites: np.ndarray


class Follower:
    """Follows cells through one run. Call it with the model at the time of each frame, in order.

    Args:
        frames: The data's points.
        last_frames: The number of the last frame of each track.
        view: Cells outside it are not seen.
        populations: Neither are cells that are in none of these.
        generator: For the choice of cells.
    """

    def __init__(
        self,
        frames: list[Frame],
        last_frames: np.ndarray,
        view: View,
        populations: Populations,
        generator: np.random.Generator,
    ) -> None:
        self._frames = enumerate(frames)
        self._last_frames = last_frames
        self._view = view
        self._populations = populations
        self._generator = generator
        # By track. Slot 0 never holds a cell, and its id is 0.
        self._slots = np.zeros(len(last_frames), np.int32)
        self._ids = np.zeros(len(last_frames), np.int64)

    def __call__(self, model: SwapModel) -> Sighting:
        """Return where the cell for each point of the next frame is now."""
        frame_number, frame = next(self._frames)
        state = simulation_of(model).state
        state.locate()
        sighting = self._sight(state, frame.tracks)
        if sighting.ids.all():
            return sighting
        self._replace(state, frame, frame_number, sighting.ids == 0)
        return self._sight(state, frame.tracks)

    def _sight(self, state: State, tracks: np.ndarray) -> Sighting:
        slots = self._slots[tracks]
        slots[state.arrays.ids[slots] != self._ids[tracks]] = 0  # The cell has died.
        return self._sight_slots(state, slots)

    def _sight_slots(self, state: State, slots: np.ndarray) -> Sighting:
        """Look at the cells in these slots. Those that cannot be seen get the id 0."""
        is_there = slots != 0
        there = slots[is_there]
        sites_there = np.empty((len(there), 2), np.int64)
        unwrap(state.arrays, state.lattice.shape, there, sites_there.ravel())
        sites = np.zeros((len(slots), 2), np.int64)
        sites[is_there] = sites_there
        codes = np.zeros(len(slots), np.uint8)
        codes[is_there] = state.codes_of(there)

        is_seen = self._populations.of_code[codes] != 0
        if not self._view.is_whole_lattice:
            is_seen &= self._view.indices_of(sites) != self._view.site_count
        return Sighting(state.arrays.ids[slots] * is_seen, codes, sites)

    def _replace(self, state: State, frame: Frame, frame_number: int, is_lost: np.ndarray) -> None:
        """Give each of the frame's lost tracks a cell that no other track is following."""
        tracks = frame.tracks[is_lost]
        self._slots[tracks] = 0
        self._ids[tracks] = 0

        slots = self._generator.permutation(state.live_slots()).astype(np.int32)
        cells = self._sight_slots(state, slots)
        followed = self._ids[self._last_frames >= frame_number]
        is_free = (cells.ids != 0) & ~np.isin(cells.ids, followed)
        cell_numbers = self._populations.of_code[cells.codes].astype(int)
        cell_indices = self._view.indices_of(cells.sites)

        # Tracks are shuffled, so that none is always the first to choose.
        waiting = self._generator.permutation(np.flatnonzero(is_lost))
        sizes = (
            [max(self._view.shape)]
            if frame.indices is None
            else [1, _NEARBY, max(self._view.shape)]
        )
        track_indices = np.zeros_like(frame.tracks) if frame.indices is None else frame.indices
        for size in sizes:
            free = np.flatnonzero(is_free)
            wanted = self._keys(frame.numbers[waiting], track_indices[waiting], size)
            partners = _pair(wanted, self._keys(cell_numbers[free], cell_indices[free], size))
            is_paired = partners >= 0
            chosen = free[partners[is_paired]]
            self._slots[frame.tracks[waiting[is_paired]]] = slots[chosen]
            self._ids[frame.tracks[waiting[is_paired]]] = cells.ids[chosen]
            is_free[chosen] = False
            waiting = waiting[~is_paired]
            if len(waiting) == 0:
                return

    def _keys(self, numbers: np.ndarray, indices: np.ndarray, size: int) -> np.ndarray:
        """Return numbers that are equal for one population in one block of this size."""
        height = self._view.shape[1]
        x, y = np.divmod(indices, height)
        return numbers * self._view.site_count + (x // size) * height + y // size


def _pair(wanted: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """For each wanted key, return the index of an equal offered one, or −1. None is used twice."""
    if len(offered) == 0:
        return np.full(len(wanted), -1)
    offer_order = offered.argsort(kind="stable")
    offered = offered[offer_order]
    order = wanted.argsort(kind="stable")
    wanted = wanted[order]

    earlier_with_this_key = np.arange(len(wanted)) - wanted.searchsorted(wanted)
    places = offered.searchsorted(wanted) + earlier_with_this_key
    is_there = places < offered.searchsorted(wanted, "right")
    partners = np.full(len(wanted), -1)
    partners[order[is_there]] = offer_order[places[is_there]]
    return partners
