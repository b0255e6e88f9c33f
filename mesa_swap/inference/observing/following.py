"""Following one simulated cell for each of the data's tracks, for as long as that track lasts.

A track is given a cell of its own population when it begins, and another if that one dies or leaves
the view. So a simulation has as many tracks and steps as the data, in about the same places.

The cell is the one on the track's own site if there is one, and otherwise a random one of the same
block of the view. The nearest cell would not do: it is more often a lone one, or at the edge of a
cluster, and so moves more than a typical cell does. A block with few cells has the same fault, so
the blocks are larger where the lattice is sparse.
"""

import math
from typing import NamedTuple

import numpy as np

from mesa_swap.geometry.lattice import CODE_MASK
from mesa_swap.inference.observing.populations import Populations
from mesa_swap.inference.observing.view import View
from mesa_swap.model import SwapModel
from mesa_swap.state.base import State
from mesa_swap.stepping.simulation import simulation_of

_CELLS_IN_A_BLOCK = 64  # of one population, on average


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
        ids: The id of each.
        numbers: Its population, or 0 if there was no cell to follow. The rest then means nothing.
        indices: The index of its site in the view.
        turns: How often it has gone round the torus, as [cell, axis].
    """

    ids: np.ndarray
    numbers: np.ndarray
    indices: np.ndarray
    turns: np.ndarray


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
        self._generator = generator
        self._number_of_code = np.zeros(CODE_MASK + 1, int)
        self._number_of_code[: len(populations.of_code)] = populations.of_code
        # By track. No cell has the id −1.
        self._slots = np.zeros(len(last_frames), int)
        self._ids = np.full(len(last_frames), -1)

    def __call__(self, model: SwapModel) -> Sighting:
        """Return where the cell for each point of the next frame is now."""
        frame_number, frame = next(self._frames)
        state = simulation_of(model).state
        state.locate()
        sighting = self._sight_tracks(state, frame.tracks)
        if np.count_nonzero(sighting.numbers) == len(frame.tracks):
            return sighting
        self._replace(state, frame, frame_number, np.flatnonzero(sighting.numbers == 0))
        return self._sight_tracks(state, frame.tracks)

    def _sight_tracks(self, state: State, tracks: np.ndarray) -> Sighting:
        sighting = self._sight(state, self._slots[tracks])
        sighting.numbers[sighting.ids != self._ids[tracks]] = 0  # Its cell has died.
        return sighting

    def _sight(self, state: State, slots: np.ndarray) -> Sighting:
        """Look at the cells in these slots. Those that cannot be seen get the number 0."""
        arrays = state.arrays
        sites = arrays.site_of.take(slots)
        codes = arrays.sites.take(sites).astype(np.uint8)  # The code is the low byte.
        numbers = self._number_of_code.take(codes)
        indices = self._view.index_of_word.take(sites)
        numbers[indices == self._view.site_count] = 0
        return Sighting(arrays.ids.take(slots), numbers, indices, arrays.winding.take(slots, 0))

    def _replace(self, state: State, frame: Frame, frame_number: int, lost: np.ndarray) -> None:
        """Give the tracks of these points of the frame cells that no other track is following."""
        self._ids[frame.tracks[lost]] = -1
        ids = state.arrays.ids
        is_following = (self._last_frames >= frame_number) & (ids[self._slots] == self._ids)
        is_followed = np.zeros(len(ids), bool)  # by slot
        is_followed[self._slots[is_following]] = True
        # Both cells and tracks are shuffled, so that none always comes first.
        slots = self._generator.permutation(np.flatnonzero(ids))
        cells = self._sight(state, slots)

        for number in np.unique(frame.numbers[lost]):
            waiting = self._generator.permutation(lost[frame.numbers[lost] == number])
            members = np.flatnonzero(cells.numbers == number)
            free = members[~is_followed[slots[members]]]
            for blocks in self._ever_larger_blocks(frame, len(members)):
                if len(waiting) == 0 or len(free) == 0:
                    break
                places = np.zeros_like(waiting) if frame.indices is None else frame.indices[waiting]
                partners = _pair(
                    self._blocks_of(places, blocks), self._blocks_of(cells.indices[free], blocks)
                )
                is_paired = partners >= 0
                tracks = frame.tracks[waiting[is_paired]]
                chosen = free[partners[is_paired]]
                self._slots[tracks] = slots[chosen]
                self._ids[tracks] = cells.ids[chosen]
                waiting = waiting[~is_paired]
                free = np.delete(free, partners[is_paired])

    def _ever_larger_blocks(self, frame: Frame, cell_count: int) -> list[tuple[int, int]]:
        """Return ways to cut the view, as the numbers of blocks along x and along y."""
        whole_view = (1, 1)
        if frame.indices is None:
            return [whole_view]
        width, height = self._view.shape
        count = max(cell_count // _CELLS_IN_A_BLOCK, 1)
        along_y = min(max(round(math.sqrt(count * height / width)), 1), count)
        return [(width, height), (count // along_y, along_y), whole_view]

    def _blocks_of(self, indices: np.ndarray, blocks: tuple[int, int]) -> np.ndarray:
        """Return the number of the block that each site lies in."""
        width, height = self._view.shape
        along_x, along_y = blocks
        x, y = np.divmod(indices, height)
        return (x * along_x // width) * along_y + y * along_y // height


def _pair(wanted: np.ndarray, offered: np.ndarray) -> np.ndarray:
    """For each wanted key, return the index of an equal offered one, or −1. None is used twice."""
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
