"""How much memory a result may take, so that one that is too large is refused beforehand."""

import ctypes
import functools
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_ASSUMED_MEMORY = 16 * 2**30  # bytes, if the system does not tell
_ALWAYS_FITS = 2**20  # bytes. Python itself needs many times as much.
_COPIES_OF_A_RESULT = 4  # A result is copied as it is stacked, labelled and saved.


def check_fits(what: str, size: float, remedy: str) -> None:
    """Raise a ValueError if a result would be too large.

    Args:
        what: The result, in words that can begin the message.
        size: Its size in bytes.
        remedy: A sentence that says what the user can do.
    """
    if size < _ALWAYS_FITS:  # This spares a small run two system calls for each check.
        return
    allowed = limit()
    if size > allowed:
        raise ValueError(
            f"{what} would take {size / 1e9:,.1f} GB of memory, and the limit for this process "
            f"is {allowed / 1e9:.1f} GB. {remedy}"
        )


def limit() -> int:
    """Return the bytes that one result may take: a quarter of what the process may use."""
    limits = [_machine_limit()]
    with suppress(ImportError):  # Windows has no `ulimit`.
        import resource

        for resource_id in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            soft_limit, _ = resource.getrlimit(resource_id)
            limits.append(soft_limit)
    in_force = [each for each in limits if each > 0]  # -1 stands for no limit.
    return min(in_force) // _COPIES_OF_A_RESULT


@functools.cache
def _machine_limit() -> int:
    """Return the machine's memory in bytes, or less if a container or a cluster's job sets less."""
    memory = _physical_memory()
    if memory <= 0:
        memory = _ASSUMED_MEMORY
    return min([memory, *_group_limits(Path("/proc/self/cgroup"), Path("/sys/fs/cgroup"))])


def _group_limits(membership: Path, root: Path) -> Iterator[int]:
    """Yield the memory limits of Linux's control groups that hold this process, at every level.

    Args:
        membership: The file that lists the process's groups, as "id:controllers:group".
        root: The folder in which the groups are mounted.
    """
    with suppress(OSError):
        for line in os.fsdecode(membership.read_bytes()).splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers:  # version 2, which has one tree for all controllers
                tree = root
                file_name = "memory.max"
            elif "memory" in controllers.split(","):  # version 1
                tree = root / "memory"
                file_name = "memory.limit_in_bytes"
            else:
                continue
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):
                with suppress(OSError, ValueError):  # "max" stands for no limit.
                    yield int((tree / folder / file_name).read_bytes())


class _MemoryStatus(ctypes.Structure):
    """Windows's MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_amounts", ctypes.c_uint64 * 6),
    )


def _physical_memory() -> int:
    """Return the machine's memory in bytes, or 0 or less if the system does not tell."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.pointer(status))
        return status.total_physical
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, OSError, ValueError):
        return 0
