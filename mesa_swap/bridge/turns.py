"""Threads take turns at stepping models.

Translated code works on copies of Python's counters, lists and dicts, and writes them back when
the step ends. Two models may share such a value, so a translated step must run alone. The Python
engine uses the values themselves, so any number of those may run together.
"""

import os
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

PATIENCE = 0.05  # seconds between two calls of `while_waiting`

_changed = threading.Condition()
_queue: list["Turn"] = []  # those that are running or waiting, in the order in which they came


@dataclass(eq=False)
class Turn:
    """A block that waits for the earlier turns with which it cannot share.

    Attributes:
        alone: Whether no other turn may run beside it.
        while_waiting: It is called now and then, and may end the wait by raising.
    """

    alone: bool = False
    while_waiting: Callable[[], object] = lambda: None
    thread: int = field(default_factory=threading.get_ident)

    def __enter__(self) -> None:
        try:
            with _changed:
                _queue.append(self)
                while not self._may_start():
                    _changed.wait(PATIENCE)
                    self.while_waiting()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_: object) -> None:
        with _changed:
            if self in _queue:
                _queue.remove(self)
            _changed.notify_all()

    def _may_start(self) -> bool:
        earlier = _queue[: _queue.index(self)]
        if any(turn.thread == self.thread for turn in earlier):
            return True  # It is within a turn of its own thread, which would never end.
        return not any(self.alone or turn.alone for turn in earlier)


def _forget_other_threads() -> None:
    """A forked process has only the thread that forked it."""
    global _changed
    _changed = threading.Condition()
    _queue[:] = [turn for turn in _queue if turn.thread == threading.get_ident()]


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_other_threads)
