"""The model's own events: its methods that are marked `@event`.

Together they are a Poisson process whose rate is the sum of the attributes `<name>_rate`. The time
of the next is drawn ahead, and is an appointment. Waiting has no memory, so whenever a rate is
found to have changed, that time is forgotten and another is drawn. The rates are read after all
code of the user's: at the start of a step, after each appointment, and after each attempt of the
Python engine.

An engine may draw the events itself instead: see `Engine.draws_model_events`.
"""

from __future__ import annotations

import inspect
import math
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from mesa_swap.agents import events_of_model, takes
from mesa_swap.stepping.agenda import SAME_TIME, Appointment
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    from mesa_swap.model import SwapModel


class StoredEvents(TypedDict):
    """What a checkpoint stores of the model's events. The keys are part of the format."""

    generator: np.random.Generator
    drawn_for: list[float] | None
    time: float
    next_name: str
    is_handed_over: bool


class ModelEvents(Appointment):
    """The next of a model's own events.

    Args:
        model: A model whose class has events.
        seed: The seed of the stream from which they are drawn.

    Attributes:
        names: Those of the events' methods.
        rate_names: Those of the model's attributes that hold their rates.

    Raises:
        TypeError: If an event is no method without arguments, or if its rate is a property.
    """

    def __init__(self, model: SwapModel, seed: np.random.SeedSequence) -> None:
        self._model = model
        self.names = events_of_model(type(model))
        self.rate_names = [f"{name}_rate" for name in self.names]
        self.time = math.inf
        self._next_name = ""
        self._drawn_for: list[float] | None = None  # the rates for which `time` holds
        self._is_handed_over = False
        self._generator = np.random.default_rng(seed)
        for name in self.names:
            _check_event(type(model), name)

    def rates(self) -> dict[str, float]:
        """Return the rate of each event by the event's name, or raise if one is not a rate."""
        return {
            name: checks.rate(rate_name, getattr(self._model, rate_name))
            for name, rate_name in zip(self.names, self.rate_names, strict=True)
        }

    def review(self) -> None:
        """Draw the next event, unless the one that has been drawn still holds."""
        model = self._model
        if self._is_handed_over:
            return
        if model.scheduler.engine.draws_model_events:
            self._total_of(self.rates())
            self._drawn_for = None
            self.time = math.inf
            return
        for position, name in enumerate(self.rate_names):
            rate = getattr(model, name)
            # What is no plain number, such as an array, must be checked before it is compared.
            if type(rate) not in (float, int):
                rate = checks.rate(name, rate)
            if self._drawn_for is None or rate != self._drawn_for[position]:
                self._draw()
                return

    def _total_of(self, rates: dict[str, float]) -> float:
        """Return the sum of the rates, or raise if events so frequent could not move the clock."""
        total_rate = sum(rates.values())
        clock = self._model.clock
        if total_rate * clock * SAME_TIME > 1:
            raise OverflowError(
                f"at time {clock:g} the clock is too coarse for events of the model at a rate of "
                f"{total_rate:g}"
            )
        return total_rate

    def _draw(self) -> None:
        rates = self.rates()
        total_rate = self._total_of(rates)
        self.time = math.inf
        if total_rate:
            self.time = self._model.clock + self._generator.standard_exponential() / total_rate
            point = self._generator.random() * total_rate
            for name, rate in rates.items():
                if rate and point >= 0:
                    self._next_name = name
                point -= rate
        self._drawn_for = list(rates.values())

    def hand_over(self, name: str) -> None:
        """Make an event due now, which an engine has drawn and cannot carry out by itself."""
        self._next_name = name
        self.time = self._model.clock
        self._is_handed_over = True

    def keep(self, model: SwapModel) -> None:
        """Carry out the event. If it raises, it has happened all the same."""
        self._drawn_for = None
        self._is_handed_over = False
        getattr(model, self._next_name)()

    def reseed(self, seed: np.random.SeedSequence) -> None:
        """Start another stream, and forget the time that the old one gave."""
        self._generator = np.random.default_rng(seed)
        self._drawn_for = None

    def snapshot(self) -> StoredEvents:
        """Return the stream, and the event that has been drawn from it."""
        return {
            "generator": self._generator,
            "drawn_for": self._drawn_for,
            "time": self.time,
            "next_name": self._next_name,
            "is_handed_over": self._is_handed_over,
        }

    def restore(self, stored: StoredEvents) -> None:
        """Take on a `snapshot`."""
        self._generator = stored["generator"]
        self._drawn_for = stored["drawn_for"]
        self.time = stored["time"]
        self._next_name = stored["next_name"]
        self._is_handed_over = stored["is_handed_over"]
        if self._next_name:
            checks.known("event of the model", self._next_name, self.names)


def _check_event(model_class: type[SwapModel], name: str) -> None:
    """Refuse an event that cannot be called, or whose rate could change unnoticed."""
    where = f"{model_class.__name__}.{name}"
    method = inspect.getattr_static(model_class, name)
    if not callable(method) or (inspect.isfunction(method) and not takes(method, 1)):
        raise TypeError(
            f"{where} is an event, so it must be a method with no argument but self. To turn it "
            f"off, set {name}_rate = 0"
        )
    if hasattr(inspect.getattr_static(model_class, f"{name}_rate"), "__get__"):
        raise TypeError(
            f"{where}_rate must be a plain number, as a property or a method could change "
            "unnoticed. Assign to it whenever it changes, or use thinning: give the event its "
            "highest rate, and let it act with the probability (rate now) / (highest rate)"
        )
