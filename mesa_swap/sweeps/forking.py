"""Whether workers may be forked from this process.

A forked child has none of its parent's threads. So it hangs or dies when it waits for one of them,
or for a lock that one of them held. `pools.py` says why forking is worth this care.
"""

import os
import sys
import time
import warnings

import numba

# Linux lists a thread for a moment after it has ended, so the threads are counted several times.
_COUNTS = 10
_SECONDS_BETWEEN_COUNTS = 0.002


def is_safe() -> bool:
    """Return True only on Linux, and only if no other thread would be running during a fork."""
    if sys.platform != "linux":  # Windows cannot fork, and the system's libraries on macOS may not.
        return False
    python_threads = len(sys._current_frames())
    if python_threads > 1 or _numba_has_run_in_parallel():
        return False
    try:
        return _thread_count() == 1 or _threads_stop_for_a_fork()
    except OSError:
        return False


def _numba_has_run_in_parallel() -> bool:
    """Once it has, Numba's OpenMP ends any forked child that uses it, even with a single thread."""
    try:
        numba.threading_layer()
    except ValueError:  # No threading layer has been started.
        return False
    return True


def _thread_count() -> int:
    """Count all of this process's threads, including those that compiled libraries started."""
    return len(os.listdir("/proc/self/task"))


def _threads_stop_for_a_fork() -> bool:
    """Fork a child that exits at once, and return whether the other threads stopped for that.

    NumPy's OpenBLAS stops its threads before each fork, and so is harmless. OpenMP does not.
    """
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        os._exit(0)
    os.waitpid(child, 0)
    for _ in range(_COUNTS):
        if _thread_count() == 1:
            return True
        time.sleep(_SECONDS_BETWEEN_COUNTS)
    return False
