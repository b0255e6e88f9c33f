"""Scheduled calls and the model's own events in a checkpoint, as its entry "agenda".

A checkpoint holds no code, so a call is stored with a way to find its function again:

- A method of the model or of a cell is stored by its name.
- Any other function must have been scheduled before the first step. A model that is made in the
  same way has then scheduled it too, so it is stored by its place among those *first calls*.
"""

from __future__ import annotations

import inspect
import warnings
from collections import Counter
from typing import TypedDict

from mesa_swap.agents import Cell
from mesa_swap.io.archive import Json
from mesa_swap.io.codec import Decoder, Encoder, UnstorableError
from mesa_swap.model import SwapModel
from mesa_swap.stepping.calls import Function, ScheduledCall, name_of
from mesa_swap.stepping.closures import state_kept_by
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.utilities import checks

IGNORED_CALLS = "scheduled_calls"  # the name by which `ignore` leaves out those that are refused


class StoredCall(TypedDict):
    """A call that is not over. The keys are part of the stored format."""

    name: str  # that of its function
    cell: int | None  # the id of the cell whose method that is
    function_of: int | None  # the first call that has this function, unless it is a method
    place: int | None  # its own place among the first calls, if it is one
    time: float
    interval: float | None
    origin: float
    calls_made: int


class StoredAgenda(TypedDict):
    """The entry "agenda"."""

    calls: list[StoredCall]  # in the order of their adding
    first_calls: list[str]  # the names of their functions
    events: Json  # the encoded `ModelEvents.snapshot`, or None
    owes_record: bool  # see `Timetable.owes_record`


EMPTY = StoredAgenda(calls=[], first_calls=[], events=None, owes_record=False)


def _first_calls(model: SwapModel) -> list[ScheduledCall]:
    """Return the first calls, but for those of cells, which loading replaces by other cells."""
    calls = simulation_of(model).calls.first_calls
    return [call for call in calls if not isinstance(_owner_of(call.function), Cell)]


def _owner_of(function: Function) -> object:
    """Return the object whose class has this function as a method under its name, or None."""
    if inspect.ismethod(function):
        owner = function.__self__
        if _method_named(owner, name_of(function)) is function.__func__:
            return owner
    return None


def _method_named(owner: object, name: str) -> object:
    """Return a class's plain method, or None. No code runs, and Python's own are not found."""
    member = inspect.getattr_static(type(owner), name, None)
    return member if inspect.isfunction(member) and not name.startswith("__") else None


# Saving


def snapshot(model: SwapModel, may_leave_out: bool) -> tuple[StoredAgenda, list[ScheduledCall]]:
    """Return the entry, and the calls that it lists.

    Raises:
        UnstorableError: If a call cannot be stored, unless such calls may be left out.
    """
    simulation = simulation_of(model)
    first_calls = _first_calls(model)
    places = {call: place for place, call in enumerate(first_calls)}
    function_places = {id(call.function): place for call, place in places.items()}

    stored: dict[ScheduledCall, StoredCall] = {}
    for call in simulation.calls.pending():
        owner = _owner_of(call.function)
        is_by_name = owner is model or isinstance(owner, Cell)
        function_of = None if is_by_name else function_places.get(id(call.function))
        obstacle = _obstacle(model, call.function, is_first=function_of is not None)
        if obstacle is None:
            stored[call] = StoredCall(
                name=name_of(call.function),
                cell=owner.unique_id if isinstance(owner, Cell) else None,
                function_of=function_of,
                place=places.get(call),
                time=call.time,
                interval=call.interval,
                origin=call.origin,
                calls_made=call.calls_made,
            )
        elif not may_leave_out:
            raise UnstorableError(
                f"a checkpoint cannot store the call of {name_of(call.function)} at time "
                f"{call.time:g}, as {obstacle}. Or pass ignore=[{IGNORED_CALLS!r}] to leave out "
                "such calls, and schedule them again after loading"
            )

    events = simulation.model_events
    entry = StoredAgenda(
        calls=list(stored.values()),
        first_calls=[name_of(call.function) for call in first_calls],
        events=Encoder(simulation.population).encode(events.snapshot()) if events else None,
        owes_record=simulation.timetable.owes_record,
    )
    return entry, list(stored)


def _obstacle(model: SwapModel, function: Function, is_first: bool) -> str | None:
    """Return why loading could not find this function as it is now, and the remedy; or None."""
    owner = _owner_of(function)
    if owner is model:
        return None
    if isinstance(owner, Cell):
        if simulation_of(model).population.by_id.get(owner.unique_id) is owner:
            return None
        return "its cell has been removed. Cancel such a call in the cell's after_death"
    remedy = "Make it a method of the model, and keep what it needs in the model's attributes"
    if not is_first:
        return f"it holds no code, and this function was scheduled during the run. {remedy}"
    state = state_kept_by(function, model)
    if state:
        return f"that function keeps {state}, which would be lost. {remedy}"
    return None


# Loading


def functions_needed(stored: StoredAgenda) -> list[str]:
    """Name the functions that the model which is loaded into must have scheduled."""
    return [call["name"] for call in stored["calls"] if call["function_of"] is not None]


def check_fit(model: SwapModel, stored: StoredAgenda) -> None:
    """Refuse a model that lacks a function, and warn of calls that loading is about to drop."""
    names = [name_of(call.function) for call in _first_calls(model)]
    if functions_needed(stored) and names != stored["first_calls"]:
        raise ValueError(
            f"the run began with calls of {_listed(stored['first_calls'])}, but the model has "
            f"calls of {_listed(names)}. Schedule the same ones before loading, and others after"
        )
    unknown = Counter(names) - Counter(stored["first_calls"])
    if unknown:
        warnings.warn(
            f"the model has calls of {_listed(list(unknown.elements()))} that the stored run never "
            "had, and they are dropped. To add a call, schedule it after loading",
            stacklevel=4,
        )


def _listed(names: list[str]) -> str:
    counted = [name if n == 1 else f"{name} ({n} times)" for name, n in Counter(names).items()]
    return ", ".join(counted) or "nothing"


def restore(model: SwapModel, stored: StoredAgenda) -> list[ScheduledCall]:
    """Replace a model's calls by the stored ones, and return those. Its cells must be restored."""
    simulation = simulation_of(model)
    first_calls = _first_calls(model)
    are_alike = [name_of(call.function) for call in first_calls] == stored["first_calls"]
    simulation.calls.cancel_all()

    calls = []
    for entry in stored["calls"]:
        if entry["function_of"] is None:
            function = _find_method(model, entry)
        else:
            function = first_calls[entry["function_of"]].function
        if are_alike and entry["place"] is not None:
            call = first_calls[entry["place"]]  # The user may hold it, so as to cancel it.
        else:
            call = ScheduledCall(model, function, 0.0)
        interval = entry["interval"]
        call.time = checks.number("the time of a call", entry["time"])
        call.interval = None if interval is None else checks.positive("an interval", interval)
        call.origin = entry["origin"]
        call.calls_made = entry["calls_made"]
        simulation.enqueue(call)
        calls.append(call)
    if stored["owes_record"]:
        simulation.timetable.end = model.clock
    return calls


def restore_events(model: SwapModel, stored: StoredAgenda) -> None:
    """Give the model's own events their stored stream. It must come after any reseeding."""
    simulation = simulation_of(model)
    if simulation.model_events:
        decoder = Decoder(simulation.population, [], [])
        simulation.model_events.restore(decoder.decode(stored["events"]))


def _find_method(model: SwapModel, entry: StoredCall) -> Function:
    cells = simulation_of(model).population.by_id
    owner = model if entry["cell"] is None else cells[entry["cell"]]
    method = _method_named(owner, entry["name"])
    if not inspect.isfunction(method):
        raise ValueError(
            f"the checkpoint has a call of the method {entry['name']}, which "
            f"{type(owner).__name__} lacks"
        )
    return method.__get__(owner)
