"""Getting the simulations that the sampler asks for: from the folder, or else from workers."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

import numpy as np

from mesa_swap.inference.folder import FitFolder, Key, key_of
from mesa_swap.inference.observing.observer import SummaryError
from mesa_swap.inference.priors import Priors
from mesa_swap.inference.simulating import Outcome
from mesa_swap.sweeps.dispatch import Dispatcher, Order, Reply
from mesa_swap.sweeps.progress import ProgressReporter
from mesa_swap.sweeps.tasks import LONGEST_WAIT_SECONDS

# Large batches save on messages, and small ones keep all workers busy and lose little in a crash.
_LARGEST_BATCH = 50

_Batch = list[Key]


class Simulator:
    """The `Simulate` of the sampler.

    A simulation depends only on its parameters and its seed. So it does not matter how they are
    batched, who makes them, or in which order they finish.

    Args:
        priors: They convert quantiles to values.
        summary_count: The number of summaries.
        dispatcher: It runs `simulating.work`.
        folder: Where simulations are stored, or None.
        made: Simulations that have been made already.
        report_progress: Called after each simulation.

    Attributes:
        remarks: That of each simulation so far, in the order in which they were asked for.
        errors: Those of the simulations that have failed.
    """

    def __init__(
        self,
        priors: Priors,
        summary_count: int,
        dispatcher: Dispatcher[list[Outcome]],
        folder: FitFolder | None,
        made: Mapping[Key, Outcome],
        report_progress: ProgressReporter,
    ) -> None:
        self._priors = priors
        self._summary_count = summary_count
        self._dispatcher = dispatcher
        self._folder = folder
        self._outcomes = dict(made)  # Those that the sampler has not yet been given.
        self._report_progress = report_progress
        self.remarks: list[str] = []
        self.errors: list[str] = []

    def __call__(self, quantiles: np.ndarray, seeds: Sequence[int]) -> np.ndarray:
        """Return the summaries [simulation, summary], with NaN for a simulation that failed.

        Raises:
            SummaryError: As soon as one's summaries have another length or kind than the data's.
        """
        values = self._priors.values_at(quantiles)
        keys = [key_of(row, seed) for row, seed in zip(values, seeds, strict=True)]
        missing = []
        for key in keys:
            if key in self._outcomes:
                self._count(self._outcomes[key])
            else:
                missing.append(key)
        self._make(missing)

        summaries = np.full((len(keys), self._summary_count), np.nan)
        for row, key in enumerate(keys):
            outcome = self._outcomes.pop(key)
            self.remarks.append(outcome.remark)
            if outcome.summaries is not None:
                summaries[row] = outcome.summaries
        return summaries

    def _make(self, keys: list[Key]) -> None:
        """Keep the workers busy with batches until all these simulations are made."""
        dispatcher = self._dispatcher
        size = int(np.clip(len(keys) // dispatcher.capacity, 1, _LARGEST_BATCH))
        waiting = deque(keys[first : first + size] for first in range(0, len(keys), size))
        running: dict[Future[Reply[list[Outcome]]], _Batch] = {}
        try:
            while waiting or running:
                while waiting and len(running) < dispatcher.capacity:
                    batch = waiting.popleft()
                    running[dispatcher.submit(self._order_for(batch))] = batch
                for future in wait(running, LONGEST_WAIT_SECONDS, FIRST_COMPLETED).done:
                    batch = running.pop(future)
                    outcomes = dispatcher.outcome(future, self._order_for(batch))
                    if not isinstance(outcomes, str):
                        self._keep(batch, outcomes)
                    elif len(batch) == 1:
                        self._keep(batch, [Outcome(None, outcomes)])
                    else:  # A worker died. Only the simulation that is to blame must fail.
                        waiting.extend([key] for key in batch)
        finally:
            dispatcher.abandon(running)

    def _order_for(self, batch: _Batch) -> Order:
        settings = [self._priors.setting(key.values) for key in batch]
        return settings, [key.seed for key in batch]

    def _keep(self, batch: _Batch, outcomes: list[Outcome]) -> None:
        finished = dict(zip(batch, outcomes, strict=True))
        for key, outcome in finished.items():
            if outcome.stops_the_fit:
                _, _, message = outcome.remark.partition(": ")  # It starts with the error's class.
                raise SummaryError(f"{message}. This was with {self._priors.in_words(key.values)}")
        self._outcomes.update(finished)
        if self._folder is not None:
            self._folder.save(finished)
        for outcome in outcomes:
            self._count(outcome)

    def _count(self, outcome: Outcome) -> None:
        if outcome.summaries is None:
            self.errors.append(outcome.remark)
        self._report_progress(len(self.errors))
