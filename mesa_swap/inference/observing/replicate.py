"""One replicate of an experiment: a run that is looked at, at each of the data's times."""

from collections import defaultdict

import numpy as np

from mesa_swap.bridge import schedule
from mesa_swap.inference.observing.observer import ModelMaker
from mesa_swap.inference.observing.positions import PositionObservation
from mesa_swap.inference.observing.profiles import ProfileObservation
from mesa_swap.inference.observing.starts import Start
from mesa_swap.inference.observing.time_courses import Counts, Wound
from mesa_swap.inference.observing.tracks import TrackObservation
from mesa_swap.inference.observing.view import View
from mesa_swap.model import SwapModel
from mesa_swap.stepping.simulation import simulation_of

# In the order in which they are preferred for a start.
_KINDS = (PositionObservation, ProfileObservation, Wound, Counts, TrackObservation)
AnyObservation = PositionObservation | ProfileObservation | Wound | Counts | TrackObservation

MOST_TIMES = 10_000
_ROUNDING = 1e-5  # A time may miss the end of a step by this share of itself.


class Replicate:
    """All that was observed of one culture.

    Args:
        observations: Each kind of data that was taken of it.
        view: Where they lie.
        starts_from_data: Whether runs start from the data's first time, and not from the model's
            own start at time 0.

    Attributes:
        labels: What each summary is.
        observed: Those of the data.
        end_time: The model's clock at the last look.
        notes: What was assumed.
    """

    def __init__(
        self, observations: list[AnyObservation], view: View, starts_from_data: bool
    ) -> None:
        self._observations = observations
        self._view = view
        self.notes = [note for observation in observations for note in observation.notes]

        first_time = min(float(observation.times[0]) for observation in observations)
        self._start = self._start_at(first_time) if starts_from_data else None
        origin = first_time if starts_from_data else 0.0
        if first_time < origin:
            raise ValueError(f"the data begin at time {first_time:g}, and the model at time 0")

        # For each reading of the model's clock, the observations that look then.
        due = defaultdict(list)
        for number, observation in enumerate(observations):
            for time in observation.times.tolist():
                due[time - origin].append(number)
        if len(due) > MOST_TIMES:
            raise ValueError(f"the data have {len(due):,} times, and the limit is {MOST_TIMES:,}")
        self._times = sorted(due)
        self._due = [due[time] for time in self._times]
        self.end_time: float = max(due)

        # What a run was started from says nothing about its parameters.
        labels = [label for observation in observations for label in observation.labels]
        self._is_compared = np.array(
            [not (starts_from_data and label.time == first_time) for label in labels]
        )
        self.labels = [label for label, kept in zip(labels, self._is_compared, strict=True) if kept]
        self.observed = np.concatenate([each.observed for each in observations])[self._is_compared]

    def _start_at(self, time: float) -> Start:
        """Return the start that the most detailed data of this time give."""
        candidates = [each for each in self._observations if each.times[0] == time]
        best = min(candidates, key=lambda observation: _KINDS.index(type(observation)))
        if not self._view.is_whole_lattice and not isinstance(best, Counts | Wound):
            raise ValueError(
                "the simulations cannot start from the data, which show only a part of the "
                "lattice. Give the model a start of its own, or make the lattice that part"
            )
        alike = [each for each in candidates if type(each) is type(best)]
        if len({tuple(each.populations.names) for each in alike}) > 1:
            raise ValueError("to start from the data, put all populations in one table")
        start = best.start()
        self._seen_at_the_start = best.populations.of_code
        self.notes.append(f"Each simulation starts, at time {time:g}, with {start.description}.")
        if time != 0:
            self.notes.append("The model's clock counts from that start.")
        unseen = best.populations.unseen()
        if unseen:
            self.notes.append(f"The start has no {' and no '.join(unseen)}, as the data show none.")
        return start

    def check_times(self, model: SwapModel) -> None:
        """Refuse a model that cannot be looked at when the data were."""
        if model.stop_time is not None and model.stop_time < self.end_time:
            raise ValueError(
                f"the model stops at time {model.stop_time:g}, and the data go on to "
                f"{self.end_time:g}. Remove its stop_time"
            )
        self._clock_readings(model)

    def _clock_readings(self, model: SwapModel) -> list[float]:
        """Return the times at which to look at a model, so that looking does not change it.

        To look within a step cuts that step in two. It matters only if the model counts steps.
        """
        if type(model).step is not SwapModel.step:
            reason = "a `step` of its own"
        elif schedule.snapshot(model, model.steps)["events"]:
            reason = "events that Mesa schedules by steps"
        else:
            return self._times
        times = np.array(self._times)
        ends_of_steps = (times / model.dt).round() * model.dt
        is_within_a_step = np.abs(times - ends_of_steps) > _ROUNDING * times
        if is_within_a_step.any():
            raise ValueError(
                f"the model has {reason}, with dt = {model.dt:g}, and the data have the time "
                f"{times[is_within_a_step][0]:g}. To look then would take an extra step, and so "
                "change the model. Choose a dt that divides all the data's times"
            )
        return ends_of_steps.tolist()

    def _check_start(self, model: SwapModel, initial: np.ndarray) -> None:
        """Refuse a model that was handed the data's start, and has another."""
        seen = self._seen_at_the_start
        if not np.array_equal(seen[model.occupancy], seen[initial]):
            raise ValueError(
                "the simulations are to start from the data, but the model begins with other "
                "cells. Pass `initial` on to SwapModel, and do not add or move cells after that, "
                "even in a call at time 0"
            )

    def simulate(
        self, make_model: ModelMaker, seed: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Make one run, and return its summaries."""
        arguments = {} if self._start is None else {"initial": self._start.occupancy(generator)}
        cameras = [observation.camera(generator) for observation in self._observations]
        looks: list[list] = [[] for _ in cameras]
        with make_model(seed, arguments) as model:
            simulation_of(model).complete_start()
            self._view.check(model)
            if arguments:
                self._check_start(model, arguments["initial"])
            for time, numbers in zip(self._clock_readings(model), self._due, strict=True):
                if model.running:  # One that has stopped itself is seen as it was then.
                    model.advance_to(time)
                    self._view.check_size(model)
                for number in numbers:
                    looks[number].append(cameras[number](model))
        summaries = [
            observation.summarise(own_looks, generator)
            for observation, own_looks in zip(self._observations, looks, strict=True)
        ]
        return np.concatenate(summaries)[self._is_compared]
