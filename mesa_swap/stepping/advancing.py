"""Stepping up to a time, as `SwapModel.advance_to` does.

Each step begins by asking whether the user has changed anything, which takes longer than the events
of a short step do. But only the user's code can make a change. So if none of it runs in or between
the steps, only the first step asks. The run and its records are the same either way.

The translated engine asks at every step, but it updates the agents only after the last.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from mesa_swap.bridge import watchers
from mesa_swap.stepping.timetable import ROUNDING_TOLERANCE
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel

_FEW_STEPS = 3  # They take less time than it does to look for watchers.


def reachable(model: SwapModel, time: float) -> float:
    """Return a time as a float, unless it has passed, or the model would outgrow its limits."""
    time = checks.number("the time to advance to", time)
    if time < model.clock - ROUNDING_TOLERANCE * model.dt:
        raise ValueError(f"cannot go back to time {time:g}: the clock is at {model.clock:g}")
    if not model.stop_when_full:  # Otherwise the number of steps is not known.
        end = time if model.stop_time is None else min(time, model.stop_time)
        shape = model._simulation.grower.shape_at(end)
        model._simulation.recorder.check_room((end - model.clock) / model.dt, shape)
    return time


def advance(model: SwapModel, time: float, base: type, step: Callable[..., None]) -> None:
    """Step until the clock reaches `time`, or the model stops.

    Args:
        model: The model.
        time: The value that its clock is to reach.
        base: `SwapModel`.
        step: Its `step` as we wrote it.
    """
    timetable = model._simulation.timetable
    model.running = not timetable.finished
    has_many_steps = time - model.clock > _FEW_STEPS * model.dt
    is_unwatched = has_many_steps and not watchers.has_watchers(model, base, step)
    may_be_unwatched = is_unwatched
    timetable.until = time
    try:
        if timetable.owes_record:
            model.step()
        while model.running and model.clock < time:
            _take_a_step(model)
            if may_be_unwatched and _can_leave_agents_behind(model, time):
                # The step may have run the user's code, so look for watchers again.
                may_be_unwatched = not watchers.has_watchers(model, base, step)
                if may_be_unwatched:
                    _take_steps_without_agents(model, time)
            # Once a rule or a hook of the user's has run, it may have added a watcher.
            is_unwatched = is_unwatched and model.scheduler.runs_only_our_code
            if is_unwatched:
                _take_unwatched_steps(model, time)
                is_unwatched = False
    finally:
        timetable.until = math.inf


def _take_a_step(model: SwapModel) -> None:
    clock_before = model.clock
    steps_before = model.steps
    model.step()
    if model.running and model.clock == clock_before and model.steps == steps_before + 1:
        raise RuntimeError("step() did not move the clock: call super().step() in it")


def _can_leave_agents_behind(model: SwapModel, time: float) -> bool:
    scheduler = model.scheduler
    return (
        scheduler.engine is scheduler.translated
        and scheduler.should_stop is None
        and time - model.clock > model.dt
        and scheduler.translated.can_leave_agents_behind
    )


def _take_steps_without_agents(model: SwapModel, time: float) -> None:
    def is_due() -> bool:
        return model.running and model.clock < time

    model.scheduler.translated.take_unwatched_steps(is_due, lambda: _take_a_step(model))


def _take_unwatched_steps(model: SwapModel, time: float) -> None:
    """Go on from a step that has taken in all changes."""
    simulation = model._simulation
    scheduler = simulation.scheduler
    timetable = simulation.timetable
    clock = simulation.state.clock

    def is_due() -> bool:
        return (
            model.running
            and clock[0] < time
            and not timetable.finished
            and scheduler.runs_only_our_code
        )

    watchers.count_steps(model, is_due, simulation.step_unchanged)
    if model.running and timetable.finished:
        model.running = False
        model._show_last_record_to_batch_run()
