"""One replicate of an experiment: a run that is looked at, at each of the data's times."""

from collections import defaultdict

import numpy as np

from mesa_swap.inference.observing.observer import ModelMaker
from mesa_swap.inference.observing.positions import PositionObservation
from mesa_swap.inference.observing.profiles import ProfileObservation
from mesa_swap.inference.observing.starts import Start
from mesa_swap.inference.observing.time_courses import Counts, Wound
from mesa_swap.inference.observing.tracks import TrackObservation
from mesa_swap.inference.observing.view import View
from mesa_swap.model import SwapModel

# In the order in which they are preferred for a start.
_KINDS = (PositionObservation, ProfileObservation, Wound, Counts, TrackObservation)
AnyObservation = PositionObservation | ProfileObservation | Wound | Counts | TrackObservation

MOST_TIMES = 10_000
_ROUNDING = 1e-6  # in steps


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
        self._schedule = sorted(due.items())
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
        self.notes.append(f"Each simulation starts, at time {time:g}, with {start.description}.")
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
        steps = np.array([time for time, _ in self._schedule]) / model.dt
        is_within_a_step = np.abs(steps - steps.round()) > _ROUNDING
        if is_within_a_step.any() and type(model).step is not SwapModel.step:
            raise ValueError(
                f"the model has a `step` of its own, every dt = {model.dt:g}, and the data have the "
                f"time {steps[is_within_a_step][0] * model.dt:g}. To look then would take an "
                "extra step, and so change the model. Choose a dt that divides all the data's times"
            )

    def simulate(
        self, make_model: ModelMaker, seed: int, generator: np.random.Generator
    ) -> np.ndarray:
        """Make one run, and return its summaries."""
        arguments = {} if self._start is None else {"initial": self._start.occupancy(generator)}
        cameras = [observation.camera(generator) for observation in self._observations]
        looks: list[list] = [[] for _ in cameras]
        with make_model(seed, arguments) as model:
            self._view.check(model)
            for time, numbers in self._schedule:
                if model.running:  # One that has stopped itself is seen as it was then.
                    model.advance_to(time)
                for number in numbers:
                    looks[number].append(cameras[number](model))
        summaries = [
            observation.summarise(own_looks, generator)
            for observation, own_looks in zip(self._observations, looks, strict=True)
        ]
        return np.concatenate(summaries)[self._is_compared]
