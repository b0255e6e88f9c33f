"""The one thread that works on a tab's model, so that the page always hears its buttons.

The browser says when it has drawn a frame, and play goes at most two frames ahead of that. So it
waits for a slow network or a hidden tab, and ends with a closed one.
"""

import threading
import time
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from mesa_swap.app.session import AppSession

MOST_FRAMES_A_SECOND, AHEAD = 30, 2
LONG = 0.4  # seconds, after which a step shows that it is busy, and an order cuts it short
Result = TypeVar("Result")


class Player:
    """Args:
        show_panel, show_frame: They are given what the controls and the view should show.
        refresh: It is called when other components should be drawn again.

    Attributes:
        lock: Held while the model is worked on.
    """

    def __init__(
        self,
        bench: AppSession,
        show_panel: Callable[[dict[str, Any]], None],
        show_frame: Callable[[dict[str, Any]], None],
        refresh: Callable[[], None],
    ) -> None:
        self.bench, self.lock, self.playing = bench, threading.RLock(), False
        self._show_panel, self._show_frame, self._refresh = show_panel, show_frame, refresh
        self._orders: dict[Hashable, Callable[[], object]] = {}
        self._news, self._working, self._closed = threading.Condition(), False, False
        self._sent = self._drawn = 0
        self._panel: dict[str, Any] = {}
        self._refresh_at = 0.0
        self._redraw_wanted = False
        bench.on_news = self.redraw

    def order(self, act: Callable[[], object], topic: Hashable = None) -> None:
        """Of orders with one topic that are still waiting, only the latest is carried out."""
        with self._news:
            self._orders.pop(topic, None)
            self._orders[topic or object()] = act
            self._wake()

    def redraw(self) -> None:
        """Send a frame when the browser is ready. Unlike an order, it cuts no step short."""
        with self._news:
            self._redraw_wanted = True
            self._wake()

    def play(self, playing: bool) -> None:
        self.playing, self._drawn = playing, self._sent
        self.order(lambda: None)

    def step(self) -> None:
        """One step more is no reason to cut this one short, and nor is a wait for the compiler."""
        asked: list[float] = []

        def should_stop() -> bool:
            asked[2:] = [time.monotonic()]
            urgent = self._closed or any(act != self.step for act in [*self._orders.values()])
            return len(asked) > 2 and asked[2] > asked[1] + LONG and urgent

        if self.bench.can_step:
            self.bench.step(should_stop)

    def drawn(self, number: int) -> None:
        with self._news:
            self._drawn = max(self._drawn, number)
            self._wake()

    def close(self) -> None:
        self._closed = True
        self.bench.abandon()
        self.bench.close()

    def _has_work(self) -> bool:
        wants_frame = self.playing or self._redraw_wanted
        return bool(self._orders) or (wants_frame and self._sent - self._drawn < AHEAD)

    def _wake(self) -> None:
        self._news.notify()
        if self._has_work() and not self._working:
            self._working = True
            threading.Thread(target=self._work, daemon=True).start()

    def _work(self) -> None:
        try:
            while True:
                with self._news:
                    if not self._news.wait_for(self._has_work, 1) or self._closed:
                        self._working = False
                        return
                    orders, self._orders = self._orders, {}
                    self._redraw_wanted = False
                began = time.monotonic()
                self._turn([*orders.values()])
                time.sleep(max(0.001, began + 1 / MOST_FRAMES_A_SECOND - time.monotonic()))
        except BaseException:
            self._working = False
            raise

    def _attempt(self, act: Callable[[], Result]) -> Result | None:
        """An error stops the run and is shown, but the orders behind it are still carried out."""
        try:
            return act()
        except (Exception, SystemExit) as error:  # The user's code may raise anything.
            self.bench.fail(error)
            return None

    def _turn(self, orders: list[Callable[[], object]]) -> None:
        busy = threading.Timer(LONG, lambda: self._show_panel(self._panel | {"busy": True}))
        busy.daemon = True
        busy.start()
        with self.lock:
            for act in orders:
                self._attempt(act)
            if self.playing and self._sent - self._drawn < AHEAD:
                self._attempt(self.step)
            frame = self._attempt(self.bench.frame)
            if self._closed:  # An order may have made new models since `close`.
                self.bench.close()
            self.playing &= self.bench.can_step
            self._panel = self.bench.panel() | {"playing": self.playing}
            busy.cancel()
            busy.join()
            self._show_panel(self._panel)
            if frame is not None:
                self._sent += 1
                self._show_frame(frame | {"number": self._sent})
            # Components that Matplotlib draws are slow, and get a fifth of the time.
            if (now := time.monotonic()) >= self._refresh_at or not self.playing:
                self._refresh()
                self._refresh_at = now + 5 * (time.monotonic() - now)
