"""Ending a long calculation early, from another thread."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_should_stop: ContextVar[Callable[[], bool] | None] = ContextVar("should_stop", default=None)


class CancelledError(Exception):
    """A calculation was ended before it had a result."""


@contextmanager
def cancellable(should_stop: Callable[[], bool]) -> Iterator[None]:
    """Have the theory that this thread works out in the block ask `should_stop` now and then."""
    token = _should_stop.set(should_stop)
    try:
        yield
    finally:
        _should_stop.reset(token)


def stop_if_cancelled() -> None:
    """Raise `CancelledError` if the result is no longer wanted. Every long loop calls this."""
    should_stop = _should_stop.get()
    if should_stop is not None and should_stop():
        raise CancelledError
