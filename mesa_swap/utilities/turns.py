"""Threads take turns at stepping models.

Translated code works on copies of Python's counters, lists and dicts, and writes them back when
the step ends. Two models may share such a value, so a translated step must run alone. The Python
engine uses the values themselves, so any number of those may run together.
"""

import os
import threading
from collections.abc import Callable
from typing import ParamSpec

Arguments = ParamSpec("Arguments")

_POLL_SECONDS = 0.05  # between two calls of `while_waiting`

_changed = threading.Condition()  # It is notified whenever a turn ends.
_queue: list["Turn"] = []  # those that are running or waiting, in the order in which they came


class Turn:
    """A `with` block that waits for the earlier turns beside which it cannot run.

    Signals must be held around the block. Where they are not, use `in_a_shared_turn`.

    Args:
        alone: Whether no other turn may run beside it.
        while_waiting: It is called now and then, and may end the wait by raising.
    """

    def __init__(
        self, alone: bool = False, while_waiting: Callable[[], object] | None = None
    ) -> None:
        self.alone = alone
        self.while_waiting = while_waiting
        self.thread = threading.get_ident()

    def __enter__(self) -> None:
        self.begin()

    def __exit__(self, *_: object) -> None:
        self.end()

    def begin(self) -> None:
        """Join the queue, and wait until this turn may run."""
        try:
            _queue.append(self)
            if _queue[0] is not self:  # It is nearly always first, and then needs no lock.
                self._wait()
        except BaseException:
            self.end()
            raise

    def end(self) -> None:
        """Leave the queue. It does no harm to call this twice."""
        if self in _queue:
            _queue.remove(self)
        if _queue:
            with _changed:
                _changed.notify_all()

    def _wait(self) -> None:
        with _changed:
            while not self._may_start():
                _changed.wait(_POLL_SECONDS)
                if self.while_waiting:
                    self.while_waiting()

    def _may_start(self) -> bool:
        queue = _queue.copy()  # Other threads may change it at any moment.
        earlier = queue[: queue.index(self)]
        if any(turn.thread == self.thread for turn in earlier):
            return True  # It is within a turn of its own thread, which would never end.
        return not any(self.alone or turn.alone for turn in earlier)


def others_are_waiting() -> bool:
    """For a turn that runs alone: whether any other is in the queue."""
    return len(_queue) > 1


def in_a_shared_turn(
    work: Callable[Arguments, None], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> None:
    """Do work that Ctrl-C may break into, once no other thread is in a translated step.

    A `with` block would not do. Ctrl-C could break in just as the block ended, and leave the turn
    in the queue, where other threads would wait for it for ever.
    """
    turn = Turn()
    try:
        turn.begin()
        work(*args, **kwargs)
        turn.end()
    except BaseException:
        turn.end()
        raise


def _forget_other_threads() -> None:
    """A forked process has only the thread that forked it."""
    global _changed
    _changed = threading.Condition()
    _queue[:] = [turn for turn in _queue if turn.thread == threading.get_ident()]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
