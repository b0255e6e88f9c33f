"""How kernels are compiled with Numba, and cached on disk.

Mark a function `@kernel` if Python calls it, and `@inline` if only compiled code does. Neither may
allocate an array, and neither checks an index.
"""

import contextlib
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Numba's disk cache watches only the file that defines a kernel, and not those whose functions and
# constants are compiled into it. So a checksum of all of them is put in each kernel's name, which
# keeps old machine code from being loaded. List here every file that a kernel takes anything from.
_PACKAGE = Path(__file__).parents[1]
_PATTERNS = ("geometry/*.py", "state/*.py", "engines/*.py", "rules/lookup.py", "rules/dense.py")


def _find_sources() -> list[Path]:
    sources = []
    for pattern in _PATTERNS:
        sources += sorted(_PACKAGE.glob(pattern))
    return sources


_SOURCES = _find_sources()
_CHECKSUM = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))

# Kernels allocate nothing, so they can do without Numba's reference counts (`_nrt`), which would
# cost more than an attempt does. They keep the interpreter's lock, so a page that reads the lattice
# from another thread never sees half an event.
_OPTIONS = {"error_model": "numpy", "_nrt": False}

# Two casts for use in kernels. The translator knows them by these names, and reads both as `int`.
#
# Numba checks each signed index for being negative. `array[at(index)]` spares that check.
at = np.uint64
# Numba widens an unsigned number to 64 bits, and adding a signed one to that gives a float. So
# what is read from an unsigned array goes through `signed`, which gives Numba's kind of `int`.
if TYPE_CHECKING:
    signed = int
else:
    signed = np.int64


class _CacheIfPossible(FunctionCache):
    """Numba's disk cache, in which a full disk or a spoilt file only costs a compilation."""

    def load_overload(self, *arguments: object) -> "numba.core.compiler.CompileResult | None":
        try:
            return super().load_overload(*arguments)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function at its first call, and keep the machine code on disk."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError, OSError):  # There may be no folder that can be written.
        compiled._cache = _CacheIfPossible(function)
    return compiled


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function into the kernels that call it. Python must not call the result."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def without_dispatch(compiled: Dispatcher) -> Callable[[Hashable, tuple[object, ...]], int]:
    """A quicker way to call a kernel that returns a status.

    Numba works out the types of the arguments at each call, which takes longer than the events of
    a short step do. The function that is returned takes a key and the arguments, and works out the
    types once for each key. So calls with equal keys must have arguments of the same types.
    """
    entry_points: dict[Hashable, Callable[..., int]] = {}

    def call(key: Hashable, arguments: tuple[object, ...]) -> int:
        if key not in entry_points:
            signature = tuple(numba.typeof(argument) for argument in arguments)
            entry_points[key] = compiled.compile(signature)
        return entry_points[key](*arguments)

    return call
