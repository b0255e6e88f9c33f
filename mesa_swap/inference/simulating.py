"""What a worker does for a fit: it makes a batch of simulations, and returns their summaries."""

from __future__ import annotations

import traceback
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mesa_swap.inference.compiling import compile_at_once
from mesa_swap.inference.observing.observer import NotFiniteError, Observer, SummaryError
from mesa_swap.inference.posterior import EXTINCT, STOPPED_EARLY
from mesa_swap.inspection.fingerprint import Fingerprint
from mesa_swap.model import SwapModel
from mesa_swap.sweeps import shipping, workers
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Plan, Setting


@dataclass(frozen=True)
class FitPlan(Plan):
    """A sweep's plan with an observer, so that sweeps' workers can be sent all that a fit needs.

    Its `vary` has one value of each parameter, for the trial by which a worker is checked. Its
    `replicates` is the budget of simulations.

    Attributes:
        observer: It gives the summaries.
        compiles_at_once: Whether a run has its rules translated however short it is.
    """

    observer: Observer
    compiles_at_once: bool = False

    def fingerprint(self, varied: Iterable[tuple[str, object]] = ()) -> Fingerprint:
        """Take in the user's summary too, so that it is isolated and sent as the model is."""
        fingerprint = super().fingerprint(varied)
        fingerprint.follow("the summary", self.observer.users_code)
        return fingerprint

    def other_code(self) -> list[tuple[object, str]]:
        """A summary may be an object with a state, or with a random generator."""
        return [(self.observer, "users_code")]


class Outcome(NamedTuple):
    """What is kept of one simulation.

    Attributes:
        summaries: Its summaries, or None if it failed.
        remark: "", `EXTINCT` or `STOPPED_EARLY`; or the error, if it failed.
        stops_the_fit: Whether its error shows that the user's summary is wrong.
    """

    summaries: np.ndarray | None
    remark: str = ""
    stops_the_fit: bool = False


def work(
    token: str, parcel: bytes, settings: list[Setting], seeds: list[int]
) -> list[Outcome] | shipping.Unlike:
    """Make a batch of simulations. This is submitted to executors, as `workers.work` is."""
    job = workers.find_job(token, parcel)
    if isinstance(job, shipping.Unlike):
        return job
    outcomes = []
    for setting, seed in zip(settings, seeds, strict=True):
        try:
            outcomes.append(simulate(job, setting, seed))
        except Exception as error:
            outcomes.append(failure(error))
    return outcomes


def failure(error: Exception) -> Outcome:
    """Return the outcome of a simulation that raised this error.

    A run may leave nothing to measure, so NaN only fails that simulation. Summaries of another
    length or kind are a mistake, and put the summaries of all runs in doubt.
    """
    text = "".join(traceback.format_exception_only(error)).strip()
    is_a_mistake = isinstance(error, SummaryError) and not isinstance(error, NotFiniteError)
    return Outcome(None, text, is_a_mistake)


def simulate(job: Job, setting: Setting, seed: int) -> Outcome:
    """Simulate the experiment once, with each of its runs in isolation."""
    plan = job.plan
    assert isinstance(plan, FitPlan)
    remarks = set()

    @contextmanager
    def make_model(seed: int, arguments: Mapping[str, object]) -> Iterator[SwapModel]:
        with job.model({**setting, **arguments}, seed) as model:
            if plan.compiles_at_once:
                compile_at_once(model)
            yield model
            remarks.add(_remark_on(model, plan.observer.end_time))

    summaries = plan.observer.simulate(make_model, seed)
    if not np.isfinite(summaries).all():
        label = plan.observer.labels[int(np.isfinite(summaries).argmin())]
        raise NotFiniteError(f"the simulation has NaN or infinity for its {label.quantity}")
    return Outcome(summaries, EXTINCT if EXTINCT in remarks else max(remarks))


def _remark_on(model: SwapModel, end_time: float | None) -> str:
    if not any(model.counts.values()):
        return EXTINCT
    if not model.running and end_time is not None and model.clock < end_time:
        return STOPPED_EARLY
    return ""
