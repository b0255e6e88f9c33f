"""Whether any of the user's code watches a model's steps, and counting steps that none watches.

Mesa takes a step by way of a scheduled event, which costs more than the events of a short step do.
If nobody can tell, `advance_to` goes round it, and leaves Mesa's counts as Mesa would have.
"""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

import mesa

from mesa_swap.bridge.collecting import Collector
from mesa_swap.bridge.model import MesaModel

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel


class _Bare(MesaModel):
    """A subclass with only what Python and Mesa put in each, and a constructor."""

    annotated: int

    def __init__(self) -> None: ...


# What a subclass or a mixin may define again, as no step uses it.
_HARMLESS = frozenset((*vars(_Bare), "__dict__", "__weakref__", "grow"))


def has_watchers(model: SwapModel, base: type, step: Callable[..., None]) -> bool:
    """Return whether a step may run any of the user's code, apart from the cells' own.

    Args:
        model: The model.
        base: `SwapModel`.
        step: Its `step` as we wrote it, in case that has been patched.
    """
    collector = model.datacollector
    return (
        getattr(model.step, "__func__", None) is not MesaModel._wrapped_step
        or getattr(model._user_step, "__func__", None) is not step
        or _overrides_anything(model, base)
        or bool(model._simulation.agenda.appointments)
        or collector is not model._simulation.recorder
        or _runs_users_code(collector)
        or _mesa_is_watched(model)
    )


def _overrides_anything(model: SwapModel, base: type) -> bool:
    """Return whether a subclass or a mixin replaces a method or an attribute of the model."""
    for cls in type(model).__mro__:
        if cls not in base.__mro__:
            for name in vars(cls).keys() - _HARMLESS:
                if hasattr(base, name) or name in vars(model) or name in base.__annotations__:
                    return True
    return False


def _runs_users_code(collector: Collector) -> bool:
    return collector.has_users_reporters or "collect" in vars(collector)


def _mesa_is_watched(model: SwapModel) -> bool:
    """Return whether Mesa has anything to do in a step but count it."""
    if mesa.model._mesa_logger.isEnabledFor(logging.INFO):
        return True
    if not hasattr(model, "_default_schedule"):
        return hasattr(model, "time")  # Mesa 3.3 only counts steps. 3.4 is left to count its time.
    if model._simulator is not None or any(getattr(model, "subscribers", {}).values()):
        return True
    schedule = model._default_schedule
    waiting = [event for event in model._event_list._events if not event.CANCELED]
    return waiting != [schedule._current_event] or waiting[0].time != model.time + 1


def count_steps(model: SwapModel, is_due: Callable[[], bool], step: Callable[[], None]) -> None:
    """Call `step` for as long as `is_due`, and count each call as one of Mesa's steps.

    As in `SwapModel.step`, a step that raises is not counted.
    """
    has_time = hasattr(model, "_default_schedule")
    steps_before = model.steps
    time_before = model.time if has_time else 0.0
    taken = 0
    try:
        model._within_step = True
        while is_due():
            model.steps += 1
            if has_time:
                model.time = time_before + taken + 1
            step()
            taken += 1
    finally:
        model._within_step = False
        model.steps = steps_before + taken
        if has_time:
            model.time = time_before + taken
            schedule = model._default_schedule
            schedule._execution_count += taken
            schedule._current_event.cancel()
            schedule._schedule_next(model.time + 1)
