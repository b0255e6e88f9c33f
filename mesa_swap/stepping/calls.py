"""The calls that `call_at` and `call_every` arrange."""

from __future__ import annotations

import copy
import heapq
import inspect
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Self

from mesa_swap.agents import takes
from mesa_swap.stepping.agenda import SAME_TIME, Appointment, is_due
from mesa_swap.stepping.closures import copy_with_closure
from mesa_swap.stepping.timetable import nth_time
from mesa_swap.utilities import checks
from mesa_swap.utilities.signatures import signature_of

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

Function = Callable[..., object]

LONGEST_CHAIN = 100_000  # calls that are added at one time, for that same time


class ScheduledCall:
    """A call that `call_at` or `call_every` has arranged.

    Attributes:
        function: What is called.
        takes_model: Whether it is called with the model, or else with nothing.
        time: When it is next due, or infinity if it is over. Do not assign to it.
        interval: The time between calls, or None for a single one.
        origin: The time from which the intervals are counted.
        calls_made: How often it has been called.
    """

    def __init__(
        self, model: SwapModel, function: Function, time: float, interval: float | None = None
    ) -> None:
        self.function = function
        self.takes_model = _takes_model(function, model)
        self.interval = interval
        self.origin = time
        self.calls_made = 0
        self.time = time if interval is None else self._time_of_call(1, interval)

    def cancel(self) -> None:
        """Make no more calls."""
        self.time = math.inf

    def make(self, model: SwapModel) -> None:
        """Make the call. If it raises, it counts as made all the same."""
        next_time = math.inf
        if self.interval is not None:
            next_time = self._time_of_call(self.calls_made + 2, self.interval)
        self.calls_made += 1
        self.time = next_time
        if self.takes_model:
            self.function(model)
        else:
            self.function()

    def _time_of_call(self, number: int, interval: float) -> float:
        time = nth_time(self.origin, number, interval)
        if interval < SAME_TIME * max(time, 1):
            raise OverflowError(
                f"an interval of {interval:g} between calls is too small to move the clock"
            )
        return time

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        twin = memo[id(self)] = copy.copy(self)
        twin.function = copy_with_closure(self.function, memo)
        return twin

    def __repr__(self) -> str:
        when = "over" if self.time == math.inf else f"due at {self.time:g}"
        return f"<call of {name_of(self.function)}, {when}>"


def finished_call(model: SwapModel) -> ScheduledCall:
    """Return a call that is over, to stand for one whose function a checkpoint has not kept."""
    return ScheduledCall(model, _nothing, math.inf)


def _nothing(model: SwapModel) -> None:
    """Do nothing."""


def name_of(function: Function) -> str:
    """Return the name by which messages and checkpoints know a function."""
    return getattr(function, "__name__", type(function).__name__)


def _takes_model(function: Function, model: SwapModel) -> bool:
    """Return whether a function is to be given the model. A method may do without.

    Raises:
        TypeError: If it cannot be called in either way.
    """
    if not callable(function):
        raise TypeError(
            f"the second argument must be a function, not {function!r}. Pass the function "
            "itself, with no brackets after its name"
        )
    if inspect.ismethod(function):
        needs_nothing = takes(function.__func__, 1)
        # The model's own method has the model already, so an optional argument is for other uses.
        if needs_nothing and (function.__self__ is model or not takes(function.__func__, 2)):
            return False
    if inspect.isfunction(function):
        code = function.__code__
        if code.co_argcount == 1 and not code.co_kwonlyargcount:
            return True  # The usual case is spared the slow check.
    try:
        signature = signature_of(function)
    except ValueError:  # Some built-in functions do not tell.
        return True
    try:
        signature.bind(model)
    except TypeError:
        raise TypeError(
            f"{name_of(function)}{signature} must take one argument, which is the model"
        ) from None
    return True


def call_at(model: SwapModel, time: float, function: Function) -> ScheduledCall:
    """Do the work of `SwapModel.call_at`."""
    time = checks.number("the time of a call", time)
    clock = _clock_of(model)
    if not is_due(clock, time):
        raise ValueError(f"a call cannot be made at time {time:g}: the clock is at {clock:g}")
    return _schedule(model, ScheduledCall(model, function, max(time, clock)))


def call_every(model: SwapModel, interval: float, function: Function) -> ScheduledCall:
    """Do the work of `SwapModel.call_every`."""
    interval = checks.positive("the interval between calls", interval)
    return _schedule(model, ScheduledCall(model, function, _clock_of(model), interval))


def _clock_of(model: SwapModel) -> float:
    return model.clock if "_simulation" in vars(model) else 0.0


def _schedule(model: SwapModel, call: ScheduledCall) -> ScheduledCall:
    if "_simulation" in vars(model):
        model._simulation.schedule(call)
    else:  # It waits for `SwapModel.__init__`.
        model.__dict__.setdefault("_early_calls", []).append(call)
    return call


class CallQueue(Appointment):
    """All of a model's calls. Those that are due at one time are made in the order of their adding.

    Attributes:
        first_calls: Those that were added before the first step, even if they are over. A model
            that is made in the same way has them too, which checkpoints rely on.
    """

    disturbs = True

    def __init__(self) -> None:
        self.time = math.inf
        self.first_calls: list[ScheduledCall] = []
        # Each entry has a time, a serial number and a call. The time is out of date once the call
        # has been made or cancelled, and `review` sees to that when the entry comes to the top.
        self._heap: list[tuple[float, int, ScheduledCall]] = []
        self._added = 0
        self._chain_time = 0.0
        self._chain_length = 0

    def add(self, call: ScheduledCall) -> None:
        """Take on another call."""
        self._added += 1
        heapq.heappush(self._heap, (call.time, self._added, call))

    def lengthen_chain(self, call: ScheduledCall, clock: float) -> None:
        """Count a call that an appointment adds for this very time, and refuse one too many."""
        if clock != self._chain_time:
            self._chain_time = clock
            self._chain_length = 0
        self._chain_length += 1
        if self._chain_length > LONGEST_CHAIN:
            raise RuntimeError(
                f"the clock cannot move on from {clock:g}, as calls keep adding calls for that "
                f"same time. The latest is of {name_of(call.function)}: give it a later time"
            )

    def review(self) -> None:
        """Bring the call that is due first to the top of the heap."""
        heap = self._heap
        while heap:
            listed_time, serial_number, call = heap[0]
            if call.time == math.inf:
                heapq.heappop(heap)
            elif call.time != listed_time:
                heapq.heapreplace(heap, (call.time, serial_number, call))
            else:
                self.time = listed_time
                return
        self.time = math.inf

    def keep(self, model: SwapModel) -> None:
        """Make the call that is due first."""
        _, _, call = self._heap[0]
        call.make(model)

    def pending(self) -> list[ScheduledCall]:
        """Return the calls that are not over, in the order of their adding."""
        in_order = sorted(self._heap, key=lambda entry: entry[1])
        return [call for _, _, call in in_order if call.time < math.inf]

    def cancel_all(self) -> None:
        """Cancel all calls."""
        for call in self.pending():
            call.cancel()
        self._heap.clear()
