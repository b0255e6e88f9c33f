"""Whether workers may be forked from this process.

Forking spares each worker two seconds of imports. But a child has none of its parent's threads,
so it hangs or dies when it waits for one of them, or for a lock that one of them held.
"""

import os
import sys
import time
import warnings

import numba

_LOOKS_AT_THE_THREADS = 10


def is_safe() -> bool:
    """True only on Linux, and if no thread but this one would be running during a fork."""
    if sys.platform != "linux":  # Windows cannot fork, and the system's libraries on macOS may not.
        return False
    if len(sys._current_frames()) > 1 or _numba_has_run_in_parallel():
        return False
    try:
        return _thread_count() == 1 or _threads_stop_for_a_fork()
    except OSError:
        return False


def _numba_has_run_in_parallel() -> bool:
    """After that, Numba's OpenMP ends any forked child that uses it, even with a single thread."""
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


def _thread_count() -> int:
    """All of this process's threads, with those that compiled libraries have started."""
    return len(os.listdir("/proc/self/task"))


def _threads_stop_for_a_fork() -> bool:
    """NumPy's OpenBLAS stops its threads before each fork, and OpenMP does not. A trial tells."""
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        os._exit(0)
    os.waitpid(child, 0)
    for _ in range(_LOOKS_AT_THE_THREADS):  # Linux lists a thread for a moment after it ends.
        if _thread_count() == 1:
            return True
        time.sleep(0.002)
    return False
