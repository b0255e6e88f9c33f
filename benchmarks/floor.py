"""The floor: a loop that only draws a random number and exchanges two neighbouring sites."""

import numba
import numpy as np

from mesa_swap.state.compiled import at
from mesa_swap.state.stream import draw, load, split, store


@numba.njit
def exchange_blindly(sites: np.ndarray, stride: int, stored: np.ndarray, count: int) -> None:
    stream = load(stored)
    for _ in range(count):
        bits, stream = draw(stream)
        pick, _ = split(bits, 2 * (len(sites) - stride))
        site = at(pick >> 1)
        target = site + at(1 + (stride - 1) * (pick & 1))
        sites[site], sites[target] = sites[target], sites[site]
    store(stored, stream)
