"""The random number generator that kernels use: SFC64, bit for bit as in NumPy.

Its state, the *stream*, is four 64-bit words. Between calls they are in `Arrays.stream`. A kernel
will `load` them, pass them from one `draw` to the next, and `store` them when it is done. That way
they stay in the processor's registers, and draws that are never stored are made again.
"""

from collections.abc import Callable

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from mesa_swap.state.compiled import inline, signed

Stream = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

FLOAT_BITS = 53  # the precision of a float
FLOAT_STEP = 2.0**-FLOAT_BITS


def new_stream(seed: np.random.SeedSequence) -> np.ndarray:
    """The four words with which NumPy's generator would start from this seed."""
    return np.random.SFC64(seed).state["state"]["state"].copy()


@inline
def load(stored: np.ndarray) -> Stream:
    """Take the stream out of its array."""
    return stored[0], stored[1], stored[2], stored[3]


@inline
def store(stored: np.ndarray, stream: Stream) -> None:
    """Put the stream back into its array."""
    stored[0], stored[1], stored[2], stored[3] = stream


@inline
def draw(stream: Stream) -> tuple[np.uint64, Stream]:
    """64 random bits, and the stream after them. The shifts and the factor are those of SFC64."""
    a, b, c, counter = stream
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    next_a = b ^ (b >> np.uint64(11))
    next_b = c * np.uint64(9)
    next_c = rotated + bits
    return bits, (next_a, next_b, next_c, counter + np.uint64(1))


@inline
def uniform(bits: np.uint64) -> float:
    """A number in [0, 1), from the highest of 64 random bits."""
    return signed(bits >> np.uint64(64 - FLOAT_BITS)) * FLOAT_STEP


@intrinsic
def _high_product(
    typing_context: "numba.core.typing.Context", first: numba.types.Type, second: numba.types.Type
) -> tuple["numba.core.typing.Signature", Callable[..., ir.Value]]:
    """The upper 64 bits of a product. Numba has no 128-bit integers, so this is written in LLVM."""

    def generate(
        context: "numba.core.base.BaseContext",
        builder: ir.IRBuilder,
        signature: "numba.core.typing.Signature",
        arguments: tuple[ir.Value, ir.Value],
    ) -> ir.Value:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return numba.uint64(numba.uint64, numba.uint64), generate


@inline
def split(bits: np.uint64, choices: int) -> tuple[int, np.uint64]:
    """A uniform whole number below `choices`, and the random bits that are left over.

    They are the whole and the fractional part of `choices * bits / 2**64`.
    """
    whole = _high_product(bits, np.uint64(choices))
    return signed(whole), bits * np.uint64(choices)
