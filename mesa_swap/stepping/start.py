"""From a model's `initial` and `blocked` to its first lattice."""

from typing import Any

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.layout import Layout
from mesa_swap.utilities import checks, memory


def lay_out(
    initial: Any, names: list[str], blocked: Any, seed: np.random.SeedSequence
) -> tuple[np.ndarray, np.ndarray | None, np.ndarray | None]:
    """The start, its mean over samples if it is random, and the blocked sites."""
    if initial is None:
        initial = Layout(*(np.shape(blocked) if np.ndim(blocked) == 2 else (50, 50)))
        for name in names:
            initial = initial.fill(name, 0.5 / len(names))
    layout = initial if isinstance(initial, Layout) else None
    if not layout:
        occupancy = _check_occupancy(initial, len(names))
    shape = (layout.width, layout.height) if layout else occupancy.shape
    size = 8.0 * len(names) * shape[0] * shape[1]
    memory.check_fits("the densities of the start", size, "Use fewer sites or species.")
    if blocked is not None:
        blocked = checks.mask("blocked", blocked, shape)
        blocked.flags.writeable = False
    if layout:
        sample = layout.sample(names, np.random.default_rng(seed), blocked)
        return sample, layout.expected(names, blocked), blocked
    if blocked is not None and occupancy[blocked].any():
        x, y = np.argwhere(blocked & (occupancy > 0))[0]
        raise ValueError(f"initial has a cell on the blocked site ({x}, {y})")
    return occupancy, None, blocked


def _check_occupancy(initial: Any, species: int) -> np.ndarray:
    """Return a start that was given as an array, as one of small integers."""
    try:
        array = np.asarray(initial)
    except ValueError:
        raise ValueError("initial is ragged: its rows differ in length") from None
    if array.dtype.kind not in "biuf":
        raise TypeError("initial must be a Layout or an array of integers, and not ragged")
    if array.ndim != 2 or not array.size:
        raise ValueError(
            f"initial must be a two-dimensional array [x, y] with at least one site, not one of "
            f"shape {array.shape}. A single row has shape (width, 1)"
        )
    Lattice(*array.shape)
    wrong = ~((array >= 0) & (array <= species))
    if array.dtype.kind == "f":
        wrong |= array != np.round(array)
    if wrong.any():
        x, y = np.argwhere(wrong)[0]
        raise ValueError(
            f"initial[{x}, {y}] is {array[x, y]}, an unknown species: each entry must be an "
            f"integer from 0 (empty) to {species}, the number of species"
        )
    return array.astype(np.uint8)
