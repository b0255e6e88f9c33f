"""How kernels are compiled, and the random generator that they inline."""

import contextlib
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

# Numba's disk cache watches only the file that defines a kernel, not the helpers inlined from
# other files. A checksum of them all in the cached name keeps old machine code from being loaded.
_PACKAGE = Path(__file__).parents[1]
_PATTERNS = ("geometry/*.py", "state/*.py", "engines/*.py", "rules/lookup.py", "rules/dense.py")
_SOURCES = [source for pattern in _PATTERNS for source in sorted(_PACKAGE.glob(pattern))]
_CHECKSUM = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))

# Kernels allocate nothing, so they can do without reference counts, which would cost more than
# an attempt does. They keep the interpreter's lock, so a page that reads the lattice from another
# thread never sees half an event.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}


class _CacheIfPossible(FunctionCache):
    """A full disk or a spoilt file costs a compilation, and nothing more."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that Python calls, and keep the machine code on disk."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # No folder can be written.
        compiled._cache = _CacheIfPossible(function)
    return compiled


def without_dispatch(compiled: Any) -> Callable[[Hashable, tuple[Any, ...]], Any]:
    """A way to call a kernel with a key, which must settle the types of its arguments.

    Numba would work them out at each call, and that takes longer than a short step's events.
    """
    entries: dict[Hashable, Any] = {}

    def call(key: Hashable, arguments: tuple[Any, ...]) -> Any:
        if key not in entries:
            entries[key] = compiled.compile(tuple(map(numba.typeof, arguments)))
        return entries[key](*arguments)

    return call


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function into the kernels that call it."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


# Numba checks each signed index for being negative. Kernels index with `at(i)` to spare that.
at: Any = np.uint64
# It also widens unsigned numbers to 64 bits, and makes a float of those plus a signed one.
signed: Any = np.int64

Stream = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def new_stream(seed: np.random.SeedSequence) -> np.ndarray:
    return np.random.SFC64(seed).state["state"]["state"].copy()


@inline
def load(stored: np.ndarray) -> Stream:
    return stored[0], stored[1], stored[2], stored[3]


@inline
def store(stored: np.ndarray, stream: Stream) -> None:
    stored[0], stored[1], stored[2], stored[3] = stream


@inline
def draw(stream: Stream) -> tuple[np.uint64, Stream]:
    """64 random bits and the stream after them. This is SFC64, bit for bit as in NumPy."""
    a, b, c, counter = stream
    bits = a + b + counter
    rotated = c << np.uint64(24) | c >> np.uint64(40)
    return bits, (b ^ b >> np.uint64(11), c * np.uint64(9), rotated + bits, counter + np.uint64(1))


@intrinsic
def _high_product(typing_context: Any, first: Any, second: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return numba.uint64(numba.uint64, numba.uint64), generate


@inline
def uniform(bits: np.uint64) -> float:
    return signed(bits >> np.uint64(11)) * 2.0**-53


@inline
def split(bits: np.uint64, choices: int) -> tuple[int, np.uint64]:
    """A whole number below `choices`, and the random bits that are left over.

    They are the whole and the fractional part of `choices * bits / 2**64`.
    """
    whole = _high_product(bits, np.uint64(choices))
    return signed(whole), bits * np.uint64(choices)
