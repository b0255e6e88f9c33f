"""Holding Ctrl-C back while work that must not be left half done is under way."""

import _signal as signal  # `signal` only wraps its results in enums, which slows short steps.
import threading
from collections.abc import Callable
from types import FrameType
from typing import Self

Handler = Callable[[int, FrameType | None], object]

# Ctrl-C, and the signals with which programs and clusters set limits on time.
_NAMES = ("SIGINT", "SIGBREAK", "SIGTERM", "SIGHUP", "SIGALRM", "SIGVTALRM", "SIGUSR1", "SIGUSR2")
_SIGNALS = tuple(getattr(signal, name) for name in _NAMES if hasattr(signal, name))


class HeldSignals:
    """In this block, Python's signal handlers run only in `run_handlers`, and at its end.

    So Ctrl-C raises its KeyboardInterrupt only at a point where the caller knows that the data is
    consistent. Python runs handlers in the main thread alone, so in any other this does nothing.
    """

    def __init__(self) -> None:
        self._handlers: dict[int, Handler] = {}  # the original ones, by signal
        self._waiting: list[tuple[int, FrameType | None]] = []
        self._holding = False

    def __enter__(self) -> Self:
        if threading.current_thread() is not threading.main_thread():
            return self
        try:
            for number in _SIGNALS:
                handler = signal.getsignal(number)
                if callable(handler):
                    self._handlers[number] = handler
                    signal.signal(number, self._receive)
            self._holding = True
        except BaseException:  # A signal has come before all were held.
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            # The handler of Ctrl-C is put back last, as from then on it may interrupt this loop.
            for number, handler in reversed(self._handlers.items()):
                if signal.getsignal(number) == self._receive:  # A handler may have set another.
                    signal.signal(number, handler)
        finally:
            self._holding = False
        self.run_handlers()

    @property
    def are_waiting(self) -> bool:
        """Whether a signal has come whose handler has yet to run."""
        return bool(self._waiting)

    def run_handlers(self) -> None:
        """Run the handlers of the signals that have come. That of Ctrl-C raises."""
        while self._waiting:
            number, frame = self._waiting.pop(0)
            self._handlers[number](number, frame)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        """Stand in for each original handler, and only note that the signal has come."""
        self._waiting.append((number, frame))
        # If one signal cuts the end of the block short, the others must still get through.
        if not self._holding:
            self.run_handlers()
