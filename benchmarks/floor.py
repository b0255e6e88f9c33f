"""The floor: a loop that only draws a random number and exchanges two neighbouring sites."""

import numba
import numpy as np

from mesa_swap.state.compiled import at
from mesa_swap.state.stream import draw, load, split, store


@numba.njit
def exchange_blindly(sites: np.ndarray, stride: int, stored: np.ndarray, count: int) -> None:
    """Make `count` exchanges, in an array whose columns are `stride` long."""
    stream = load(stored)
    for _ in range(count):
        bits, stream = draw(stream)
        pick, _ = split(bits, 2 * (len(sites) - stride))
        site = at(pick >> 1)
        sideways = pick & 1  # Arithmetic in place of a branch, which could not be predicted.
        target = site + at(1 + (stride - 1) * sideways)
        sites[site], sites[target] = sites[target], sites[site]
    store(stored, stream)
