"""Mesa's count of steps, and the events that Mesa 3.5 schedules by it, across a checkpoint.

A checkpoint holds no code, so it lists the events by name. Those of the model that it is loaded
into are then brought to where the stored ones were, and none that has happened happens again.
"""

import warnings
from typing import Any


def _pending(model: Any) -> list[tuple[dict[str, Any], Any]]:
    """A description of each event of the user's, with the event or its generator."""
    if not hasattr(model, "_default_schedule"):
        return []
    waiting = [event for event in sorted(model._event_list._events) if not event.CANCELED]
    generators = [each for each in model._event_generators if each is not model._default_schedule]
    found = []
    for event in waiting:
        function = event.fn()
        if function and not hasattr(getattr(function, "__self__", None), "_current_event"):
            found.append(({"name": _name(function), "time": event.time}, event))
    for each in sorted(generators, key=lambda each: getattr(each._current_event, "unique_id", 0)):
        # One that is not waiting is paused, or is the very event that is being carried out.
        event, under_way = each._current_event, each._current_event not in waiting
        description = {"name": _name(each.function()), "count": each._execution_count}
        found.append((description | {"time": event and event.time, "under_way": under_way}, each))
    return found


def _name(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def steps_made(model: Any, recorded: int) -> int:
    """Within a subclass's `step`, Mesa has counted one that may not have been `recorded` yet."""
    return model.steps - (getattr(model, "_within_step", False) and recorded != model.steps)


def snapshot(model: Any, steps: int) -> dict[str, Any]:
    """The schedule, as it was after this many steps."""
    time = getattr(model, "time", model.steps) - (model.steps - steps)
    return {"time": float(time), "events": [description for description, _ in _pending(model)]}


def restore(model: Any, stored: dict[str, Any]) -> None:
    """Bring a new model to a `snapshot`. If its events are None, they go by their times alone."""
    now = stored.get("time", float(model.steps))
    wanted = list(stored["events"] or ())
    if hasattr(model, "time"):
        model.time = now
    for own, event in _pending(model):
        if stored["events"] is None:
            past = own["time"] is not None and own["time"] <= now
            match = own | {"under_way": past} if "count" in own or not past else None
        elif match := next((each for each in wanted if _same(each, own)), None):
            wanted.remove(match)
        if "count" not in own:
            if not match:
                event.cancel()
        elif match:
            _move_on(event, match, now)
        else:
            event.stop()
    if hasattr(model, "_default_schedule"):
        model._default_schedule._current_event.cancel()
        model._default_schedule._schedule_next(now // 1 + 1)
    if wanted:
        missing = ", ".join(f"{each['name']} at step {each['time']}" for each in wanted)
        warnings.warn(f"the model lacks events that were scheduled: {missing}", stacklevel=4)


def _same(stored: dict[str, Any], own: dict[str, Any]) -> bool:
    alike = stored["name"] == own["name"] and ("count" in stored) == ("count" in own)
    return alike and ("count" in own or stored["time"] == own["time"])


def _move_on(generator: Any, stored: dict[str, Any], now: float) -> None:
    time, generator._execution_count = stored["time"], stored["count"]
    if time is None:
        return generator.pause()
    while stored["under_way"] and time <= now:
        time += generator._get_interval()
        generator._execution_count += 1
    if generator._should_stop(time):
        return generator.stop()
    if generator._current_event:
        generator._current_event.cancel()
    generator._paused = False
    generator._schedule_next(time)
