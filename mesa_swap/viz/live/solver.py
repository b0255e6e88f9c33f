"""Solving a running model's equations in a thread of their own, so that it need not wait."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from mesa_swap.theory.cancelling import CancelledError, cancellable
from mesa_swap.theory.choice import Equations
from mesa_swap.theory.system import NoTheoryError
from mesa_swap.viz.live.failures import report_failure
from mesa_swap.viz.live.growing import InsertionsAhead

# Rows whose densities differ by less are merged. That shifts the column means by about its square.
ROW_TOLERANCE = 0.02
MOST_SECONDS = 120.0  # of work without once catching up, after which theory is given up
MOST_WAITING = 100  # times still to be solved for, beyond which every other one is skipped

# While a model steps, a solver takes turns of work and rest.
SHORTEST_WORK = 0.005  # seconds
REST_FACTOR = 6  # It rests this many times as long as it has worked,
LONGEST_REST = 0.3  # but for no more than this many seconds.

_stepping_threads: set[int] = set()


@contextmanager
def right_of_way() -> Iterator[None]:
    """Have all solvers mostly rest during this block, as Python runs one thread at a time."""
    _stepping_threads.add(threading.get_ident())
    try:
        yield
    finally:
        _stepping_threads.discard(threading.get_ident())


class Solution(NamedTuple):
    """Theory at one time.

    Attributes:
        time: On the model's clock.
        names: Those of the equations.
        profiles: Column densities [equations, species, x].
        rows_are_alike: Whether the equations go on by columns, and not site by site.
        height: The number of sites in a column at that time.
    """

    time: float
    names: list[str]
    profiles: np.ndarray
    rows_are_alike: bool
    height: int


class BackgroundSolver:
    """Works through the times that it is asked for. Its thread lives only while there are some.

    Args:
        make_equations: It is called once, in the solver's thread, as it can be slow too.
        since: The time on the model's clock at which the equations start.
        on_news: It is called in the solver's thread when there is something new to show, unless
            a caller of `wait` is about to see that.
        insertions: Those that the lattice is to get after `since`.

    Attributes:
        latest: The last solution that was found, which may be for an earlier time than was asked.
        why_ended: A sentence on why no more solutions will come, or "" while they do.
    """

    def __init__(
        self,
        make_equations: Callable[[], list[Equations]],
        since: float,
        on_news: Callable[[], None] | None,
        insertions: InsertionsAhead,
    ) -> None:
        self.latest: Solution | None = None
        self.why_ended = ""
        self._make_equations = make_equations
        self._since = since
        self._on_news = on_news
        self._insertions = insertions
        self._equations: list[Equations] = []
        self._changed = threading.Condition()  # It guards all that follows.
        self._last_asked: float | None = None
        self._waiting: list[float] = []  # the times that are still to be solved for
        self._found: list[Solution] = []  # those that `take_solutions` has not yet returned
        self._working = False  # whether the thread is alive
        self._lagging = False  # whether a `wait` has timed out since it last caught up
        self._deadline = 0.0  # for giving up, by `time.monotonic`
        self._rested_at = 0.0

    def ask(self, clock: float) -> None:
        """Have the equations solved up to this time on the model's clock. It returns at once."""
        with self._changed:
            if self.why_ended or clock == self._last_asked:
                return
            self._last_asked = clock
            if len(self._waiting) >= MOST_WAITING:
                del self._waiting[::2]
            self._waiting.append(clock)
            if not self._working:
                self._working = True
                self._deadline = time.monotonic() + MOST_SECONDS
                threading.Thread(target=self._work, name="theory", daemon=True).start()

    def wait(self, seconds: float | None) -> None:
        """Wait for all that was asked for: with None for as long as it takes.

        Once a wait has been in vain, no time is spent on another until the solver has caught up.
        """
        with self._changed:
            if seconds is None or not self._lagging:
                caught_up = self._changed.wait_for(self._is_done, seconds)
                self._lagging = not caught_up

    def take_solutions(self) -> list[Solution]:
        """Those that were found since the last call, in order of time."""
        with self._changed:
            found = self._found
            self._found = []
        return found

    def cancel(self, why: str = "Theory was stopped.") -> None:
        """Stop for good, and drop what is not finished. It does not wait for the thread."""
        with self._changed:
            if not self.why_ended:
                self.why_ended = why
            self._changed.notify_all()

    def _is_done(self) -> bool:
        return bool(self.why_ended) or not self._working

    # In the solver's thread

    def _work(self) -> None:
        """Solve for all times that are waiting. Any error ends the solver, but not the run."""
        self._rested_at = time.monotonic()
        try:
            with cancellable(self._should_stop):
                has_more = True
                while has_more:
                    has_more = self._solve_next()
        except CancelledError:
            self._end(
                f"Theory was given up, as it had not caught up after {MOST_SECONDS:g} s. "
                "A smaller lattice is quicker."
            )
        except NoTheoryError as reason:
            self._end(f"No theory here: {reason}.")
        except (Exception, SystemExit) as error:  # The mean field runs the user's rules.
            self._end(f"Theory was given up: {report_failure(error)}.")

    def _give_way(self) -> None:
        """Rest if a model is being stepped. See `right_of_way`."""
        worked = time.monotonic() - self._rested_at
        if worked > SHORTEST_WORK:
            if _stepping_threads:
                time.sleep(min(REST_FACTOR * worked, LONGEST_REST))
            self._rested_at = time.monotonic()

    def _should_stop(self) -> bool:
        """The long loops in `theory` call this often, so it is also the place to rest."""
        self._give_way()
        return bool(self.why_ended) or time.monotonic() > self._deadline

    def _solve_next(self) -> bool:
        """Solve for the earliest time that is waiting. Return whether there are more."""
        with self._changed:
            clock = self._waiting.pop(0)
        solution = self._solve(clock)
        with self._changed:
            if self.why_ended:
                return False
            self.latest = solution
            self._found.append(solution)
            is_news = self._lagging
            has_more = bool(self._waiting)
            if not has_more:
                self._working = False
                self._lagging = False
                self._changed.notify_all()
        if is_news and self._on_news:
            self._on_news()
        return has_more

    def _solve(self, clock: float) -> Solution:
        if not self._equations:
            self._equations = self._make_equations()
        for insertion in self._insertions.take_until(clock):
            for equations in self._equations:
                equations.profiles(np.array([insertion.time - self._since]))
                equations.insert(insertion.axis)
        elapsed = np.array([clock - self._since])
        profiles = np.array(
            [equations.profiles(elapsed).values[0] for equations in self._equations]
        )
        for equations in self._equations:
            equations.merge_rows(ROW_TOLERANCE)
        names = [equations.name for equations in self._equations]
        first = self._equations[0]
        return Solution(clock, names, profiles, first.dimensions == 1, first.system.height)

    def _end(self, why: str) -> None:
        """Stop for good, and tell a page that is still waiting for theory."""
        with self._changed:
            is_news = self._lagging and not self.why_ended
            self.cancel(why)
        if is_news and self._on_news:
            self._on_news()
