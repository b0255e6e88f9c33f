"""Mesa's count of steps, and the events that Mesa 3.5 schedules by it, across a checkpoint.

A checkpoint holds no code, so it lists the events by name. The model that it is loaded into has
scheduled its own, as a new model does. Those are brought to where the stored ones were, so that
none that has happened happens again. All times here are Mesa's, in steps.
"""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

if TYPE_CHECKING:
    from mesa.time import Event, EventGenerator

    from mesa_swap.model import SwapModel


class StoredEvent(TypedDict):
    """A single event or a recurring one, as a checkpoint stores it.

    Attributes:
        name: That of its function.
        time: When it is next due, or None for a recurring one that is paused.
        count: For a recurring one only: how often it has happened.
        under_way: For a recurring one only: whether it is happening now, and is not yet counted.
    """

    name: str
    time: float | None
    count: NotRequired[int]
    under_way: NotRequired[bool]


def steps_made(model: SwapModel, recorded: int) -> int:
    """The number of finished steps, given the step of the latest record.

    Within a subclass's `step`, Mesa has counted one that may not have been made yet.
    """
    if getattr(model, "_within_step", False) and recorded != model.steps:
        return model.steps - 1
    return model.steps


def snapshot(model: SwapModel, steps: int) -> dict[str, Any]:
    """Mesa's "time" and the user's "events", as they were after this many steps."""
    unfinished_steps = model.steps - steps
    time = getattr(model, "time", model.steps) - unfinished_steps
    events = [description for description, _ in _users_events(model)]
    return {"time": float(time), "events": events}


def restore(model: SwapModel, stored: Mapping[str, Any]) -> None:
    """Bring a new model to a `snapshot`. It warns of stored events that the model lacks.

    The oldest checkpoints have None for their events. The model's then go by their times alone.
    """
    now = stored.get("time", float(model.steps))
    if hasattr(model, "time"):
        model.time = now

    is_listed = stored["events"] is not None
    unmatched: list[StoredEvent] = list(stored["events"]) if is_listed else []
    for own, event in _users_events(model):
        match = _take_match(unmatched, own) if is_listed else _guess_from_time(own, now)
        if _recurs(own):
            _restore_generator(event, match, now)
        elif match is None:
            event.cancel()

    if hasattr(model, "_default_schedule"):  # the generator of the steps themselves
        model._default_schedule._current_event.cancel()
        model._default_schedule._schedule_next(math.floor(now) + 1.0)
    if unmatched:
        missing = ", ".join(f"{each['name']} at step {each['time']}" for each in unmatched)
        warnings.warn(f"the model lacks events that were scheduled: {missing}", stacklevel=4)


# The model's own events


def _users_events(model: SwapModel) -> list[tuple[StoredEvent, Event | EventGenerator]]:
    """A description of each event of the user's, with the event, or its generator if it recurs."""
    if not hasattr(model, "_default_schedule"):  # before Mesa 3.5
        return []
    waiting = [event for event in sorted(model._event_list._events) if not event.CANCELED]

    events: list[tuple[StoredEvent, Event | EventGenerator]] = []
    for event in waiting:
        function = event.fn()  # Mesa holds it by a weak reference.
        if function is not None and not _belongs_to_a_generator(function):
            events.append((StoredEvent(name=_name_of(function), time=event.time), event))

    generators = [each for each in model._event_generators if each is not model._default_schedule]
    for generator in sorted(generators, key=_order_of_scheduling):
        events.append((_describe_generator(generator, waiting), generator))
    return events


def _describe_generator(generator: EventGenerator, waiting: list[Event]) -> StoredEvent:
    event = generator._current_event
    return StoredEvent(
        name=_name_of(generator.function()),
        count=generator._execution_count,
        time=None if event is None else event.time,
        # One that is not waiting is paused, or is the very event that is being carried out.
        under_way=event not in waiting,
    )


def _belongs_to_a_generator(function: object) -> bool:
    owner = getattr(function, "__self__", None)
    return hasattr(owner, "_current_event")


def _order_of_scheduling(generator: EventGenerator) -> int:
    return getattr(generator._current_event, "unique_id", 0)


def _name_of(function: object) -> str:
    return getattr(function, "__name__", type(function).__name__)


# Matching them with the stored ones


def _recurs(event: StoredEvent) -> bool:
    return "count" in event


def _take_match(unmatched: list[StoredEvent], own: StoredEvent) -> StoredEvent | None:
    """Remove and return the first stored event that is the model's `own`, if there is one."""
    for stored in unmatched:
        is_alike = stored["name"] == own["name"] and _recurs(stored) == _recurs(own)
        if is_alike and (_recurs(own) or stored["time"] == own["time"]):
            unmatched.remove(stored)
            return stored
    return None


def _guess_from_time(own: StoredEvent, now: float) -> StoredEvent | None:
    """What a checkpoint would have stored of this event, if the user had left it alone."""
    is_past = own["time"] is not None and own["time"] <= now
    if is_past and not _recurs(own):
        return None
    guess = own.copy()
    guess["under_way"] = is_past
    return guess


def _restore_generator(generator: EventGenerator, stored: StoredEvent | None, now: float) -> None:
    """Schedule a generator's next event as stored. One that was not stored had been stopped."""
    if stored is None:
        generator.stop()
        return
    generator._execution_count = stored["count"]
    time = stored["time"]
    if time is None:
        generator.pause()
        return

    while stored["under_way"] and time <= now:
        time += generator._get_interval()
        generator._execution_count += 1
    if generator._should_stop(time):
        generator.stop()
        return
    if generator._current_event is not None:
        generator._current_event.cancel()
    generator._paused = False
    generator._schedule_next(time)
