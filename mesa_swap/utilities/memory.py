"""How much memory a result may take, so that one that is too large is refused beforehand."""

import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ASSUMED_MEMORY = 16 * 2**30


def _group_limits(membership: Path, root: Path) -> Iterator[int]:
    """Those of the process's control groups, of either version, and of all groups above them."""
    with suppress(OSError):
        for line in os.fsdecode(membership.read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, name = (root / "memory", "limit_in_bytes") if controllers else (root, "max")
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # "max" stands for no limit.
                    yield int((top / folder / f"memory.{name}").read_bytes())


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_amounts", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> int:
    """The machine's memory in bytes, or 0 or less if the system does not tell."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status))
        return status.total_physical
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return 0


@functools.cache
def _machine() -> int:
    memory = _physical_memory()
    if memory <= 0:
        memory = _ASSUMED_MEMORY
    return min([memory, *_group_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def limit() -> int:
    """The bytes that one result may take: a quarter of the memory, as results get copied."""
    limits = [_machine()]
    with suppress(ImportError):  # Windows
        import resource

        limits += [
            resource.getrlimit(each)[0] for each in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    return min(each for each in limits if each > 0) // 4


def check_fits(what: str, size: float, mend: str) -> None:
    if size > (most := limit()):
        raise ValueError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and the limit for this process "
            f"is {most / 1e9:.1f} GB. {mend}"
        )
