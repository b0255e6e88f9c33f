"""The recording of a lattice that grows: its size at each time, and its arrays padded to the last.

Beyond the size at each time, floats are NaN and integers are 0.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.utilities import memory

if TYPE_CHECKING:
    from mesa_swap.recording.results import NamedArrays
    from mesa_swap.recording.setup import Setup

SIZES = ("width", "height")  # the variables that only such a recording has


def check_names_are_free(reporters: Collection[str]) -> None:
    """Refuse a reporter of the user's with a name that only such a recording uses."""
    for name in (*SIZES, "carried"):
        if name in reporters:
            raise ValueError(
                f"a reporter cannot be named {name!r} if the lattice grows: the recording uses that"
            )


def size_arrays(setups: Sequence[Setup], first_shape: tuple[int, int]) -> NamedArrays:
    """Return the `SIZES`, given the setup in each record."""
    shapes = np.array([setup.shape or first_shape for setup in setups])
    return {name: (("time",), shapes[:, axis].copy()) for axis, name in enumerate(SIZES)}


def stack_growing(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stack records of which the last is the largest, and pad the others to its shape."""
    last = arrays[-1]
    if arrays[0].shape == last.shape:
        return np.array(arrays)
    what = f"{len(arrays):,} records, each padded to the last size of the lattice,"
    memory.check_fits(what, len(arrays) * last.nbytes, "Use a larger dt, or record less.")
    stacked = np.empty((len(arrays), *last.shape), last.dtype)
    for row, array in enumerate(arrays):
        stacked[row] = padded(array, last.shape)
    return stacked


def padded(array: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return an array with this shape, and the given one at the start of each axis."""
    if array.shape == shape:
        return array
    larger = np.full(shape, math.nan if array.dtype.kind == "f" else 0, array.dtype)
    larger[tuple(slice(length) for length in array.shape)] = array
    return larger
