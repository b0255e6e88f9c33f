"""Kernels work though Numba's cache on disk does not."""

import errno

import pytest
from numba.core import caching

from mesa_swap.state.compiled import kernel


def add_one(number):
    return number + 1


@pytest.mark.parametrize(
    ("method", "error"),
    [("_open_for_write", OSError(errno.ENOSPC, "No space")), ("_load_index", EOFError())],
)
def test_kernels_compile_in_memory_if_the_cache_is_full_or_spoilt(monkeypatch, method, error):
    calls = []

    def fail(*arguments):
        calls.append(arguments)
        raise error

    monkeypatch.setattr(caching.IndexDataCacheFile, method, fail)
    monkeypatch.setattr(caching.IndexDataCacheFile, "flush", lambda self: None)
    assert kernel(add_one)(1) == 2
    assert calls
