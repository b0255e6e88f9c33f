"""From a model's arguments `initial` and `blocked` to its first lattice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.layout import Layout
from mesa_swap.utilities import checks, memory

_DEFAULT_SHAPE = (50, 50)
_DEFAULT_DENSITY = 0.5  # of all species together
_BYTES_PER_DENSITY = 8.0


class InitialLattice(NamedTuple):
    """The lattice at time 0."""

    occupancy: np.ndarray  # [x, y]: 0 is empty, and k is the k-th species
    mean: np.ndarray | None  # [species, x, y]: the mean over samples, if the start is random
    blocked: np.ndarray | None  # [x, y], read-only


def lay_out(
    initial: Layout | ArrayLike | None,
    names: list[str],
    blocked: np.ndarray | None,
    seed: np.random.SeedSequence,
) -> InitialLattice:
    """Check `SwapModel`'s `initial` and `blocked`, and sample the start if it is a layout.

    Args:
        initial: A layout, an array of species' codes, or None for the default layout.
        names: The names of the species, in the order of their codes.
        blocked: The sites that no cell can enter.
        seed: The seed for sampling a layout.
    """
    if initial is None:
        initial = _default_layout(names, blocked)

    if isinstance(initial, Layout):
        shape = (initial.width, initial.height)
        _check_room(len(names), shape)
        blocked = _check_blocked(blocked, shape)
        sample = initial.sample(names, np.random.default_rng(seed), blocked)
        return InitialLattice(sample, initial.expected(names, blocked), blocked)

    occupancy = _check_occupancy(initial, len(names))
    _check_room(len(names), occupancy.shape)
    blocked = _check_blocked(blocked, occupancy.shape)
    if blocked is not None and occupancy[blocked].any():
        x, y = np.argwhere(blocked & (occupancy > 0))[0]
        raise ValueError(f"initial has a cell on the blocked site ({x}, {y})")
    return InitialLattice(occupancy, None, blocked)


def _default_layout(names: list[str], blocked: np.ndarray | None) -> Layout:
    """Mix the species equally, on a lattice of the shape of `blocked` if that is given."""
    if blocked is not None and np.ndim(blocked) == 2:
        layout = Layout(*np.shape(blocked))
    else:
        layout = Layout(*_DEFAULT_SHAPE)
    for name in names:
        layout = layout.fill(name, _DEFAULT_DENSITY / len(names))
    return layout


def _check_room(species_count: int, shape: tuple[int, ...]) -> None:
    """Refuse a start whose mean occupancy [species, x, y] would not fit in memory."""
    width, height = shape
    size = _BYTES_PER_DENSITY * species_count * width * height
    memory.check_fits("the densities of the start", size, "Use fewer sites or species.")


def _check_blocked(blocked: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the blocked sites as a read-only boolean copy."""
    if blocked is None:
        return None
    blocked = checks.mask("blocked", blocked, shape)
    blocked.flags.writeable = False
    return blocked


def _check_occupancy(initial: ArrayLike, species_count: int) -> np.ndarray:
    """Return a start that was given as an array, as a copy in small integers."""
    try:
        array = np.asarray(initial)
    except ValueError:
        raise ValueError("initial is ragged: its rows differ in length") from None
    if array.dtype.kind not in "biuf":  # booleans, integers and floats
        raise TypeError("initial must be a Layout or an array of integers, and not ragged")
    if array.ndim != 2 or not array.size:
        raise ValueError(
            f"initial must be a two-dimensional array [x, y] with at least one site, not one of "
            f"shape {array.shape}. A single row has shape (width, 1)"
        )
    width, height = array.shape
    Lattice(width, height)  # It refuses a size that is too large, before the values are read.

    is_in_range = array.min() >= 0 and array.max() <= species_count  # NaN is not.
    if not is_in_range or (array.dtype.kind == "f" and (array % 1).any()):
        x, y = np.argwhere(~np.isin(array, range(species_count + 1)))[0]
        raise ValueError(
            f"initial[{x}, {y}] is {array[x, y]}, an unknown species: each entry must be an "
            f"integer from 0 (empty) to {species_count}, the number of species"
        )
    return array.astype(np.uint8)
