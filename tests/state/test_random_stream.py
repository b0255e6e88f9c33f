"""The generator that kernels inline."""

import numpy as np

from mesa_swap.state.stream import draw, new_stream


def test_the_generator_is_numpys_sfc64():
    seed = np.random.SeedSequence(7)
    stream = tuple(new_stream(seed))
    with np.errstate(over="ignore"):
        for expected in np.random.SFC64(seed).random_raw(20):
            bits, stream = draw.py_func(stream)
            assert bits == expected
