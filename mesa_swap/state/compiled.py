"""How kernels are compiled with Numba, and cached on disk.

Mark a function `@kernel` if Python calls it, and `@inline` or `@subroutine` if only compiled code
does. None may allocate an array, and none checks an index.
"""

import contextlib
import zlib
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import TYPE_CHECKING, ParamSpec, TypeVar

import numba
import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys

from mesa_swap.utilities import notices

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# Numba's disk cache watches only the file that defines a kernel, and not those whose functions and
# constants are compiled into it. So a checksum of all of them is put in each kernel's name, which
# keeps old machine code from being loaded. List here every file that a kernel takes anything from.
_PACKAGE = Path(__file__).parents[1]
_PATTERNS = (
    "geometry/*.py",
    "state/*.py",
    "engines/*.py",
    "fields/kernels.py",
    "rules/lookup.py",
    "rules/dense.py",
    "recording/tracker.py",
    "translation/edited_agents.py",
)


def _find_sources() -> list[Path]:
    sources = []
    for pattern in _PATTERNS:
        sources += sorted(_PACKAGE.glob(pattern))
    return sources


_SOURCES = _find_sources()
_CHECKSUM = zlib.crc32(b"".join(source.read_bytes() for source in _SOURCES))

# Kernels allocate nothing, so they can do without Numba's reference counts (`_nrt`), which would
# cost more than an attempt does. They keep the interpreter's lock, so a page that reads the lattice
# from another thread never sees half an event. No C code calls them, and a wrapper for that would
# only be a second copy to compile.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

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

    def load_overload(self, signature: object, context: object) -> CompileResult | None:
        # Numba's own method first sets up its whole compiler, which is a fifth of a start. Machine
        # code needs only the runtime, and the compiler sets itself up if there is work for it.
        rtsys.initialize(context)
        loaded = None
        try:
            with self._guard_against_spurious_io_errors():
                loaded = self._load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
        if loaded is None:
            notices.announce(notices.COMPILING_KERNELS)
        return loaded

    def save_overload(self, *arguments: object) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


class _NoCache(NullCache):
    """What takes the place of the cache if there is no folder that can be written."""

    def load_overload(self, *arguments: object) -> None:
        notices.announce(notices.COMPILING_KERNELS)


def kernel(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function at its first call, and keep the machine code on disk."""
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _CacheIfPossible(function)
    except (RuntimeError, OSError):
        compiled._cache = _NoCache()
    return compiled


def inline(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function into the kernels that call it. Python must not call the result."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


def subroutine(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """As `inline`, but the compiler is free to keep the function apart from its callers."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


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
