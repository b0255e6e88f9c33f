"""Going through the runs of a plan: loading those that are stored, and submitting the others.

Runs finish in any order, and each is stored at once. But they are handed on in the plan's order,
so that sums over them are rounded in the same way whatever the workers do.
"""

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass

from mesa_swap.recording.results import Run
from mesa_swap.sweeps.dispatch import Dispatcher, Order, Reply
from mesa_swap.sweeps.plan import Plan, Setting
from mesa_swap.sweeps.resuming import SweepFolder
from mesa_swap.sweeps.workers import Outcome

# Finished runs wait in memory behind a slow one. This limits them, in units of the capacity.
_QUEUE_LENGTH = 8
LONGEST_WAIT_SECONDS = 0.5  # On Windows, Ctrl-C has no effect until a wait ends.


@dataclass
class Task:
    """One run of a sweep.

    Attributes:
        setting_index: The index of its setting in the plan.
        setting: The values of the varied parameters.
        replicate: Its number among the runs of that setting, from 0.
        seed: Its seed.
        outcome: Its recording or the text of its error, or None until it has finished.
    """

    setting_index: int
    setting: Setting
    replicate: int
    seed: int
    outcome: Outcome | None = None

    @property
    def order(self) -> Order:
        """What `workers.work` needs to make this run."""
        return self.setting_index, self.seed


class TaskQueue:
    """The runs of a plan that have been started and not yet handed on.

    Args:
        plan: The runs to make.
        dispatcher: What makes them.
        folder: Where runs are stored, or None.
    """

    def __init__(self, plan: Plan, dispatcher: Dispatcher[Run], folder: SweepFolder | None) -> None:
        self._dispatcher = dispatcher
        self._folder = folder
        self._not_started = _tasks_of(plan)
        self._started: deque[Task] = deque()  # In the plan's order, whether finished or not.
        self._running: dict[Future[Reply[Run]], Task] = {}

    def finished_tasks(self) -> Generator[Task]:
        """Yield every task with its outcome, in the plan's order. Closing it drops the rest."""
        try:
            while True:
                self._start_more()
                if not self._started:
                    return
                self._collect_finished()
                while self._started and self._started[0].outcome is not None:
                    yield self._started.popleft()
        finally:
            self._dispatcher.abandon(self._running)

    def _start_more(self) -> None:
        """Load or submit further runs, until the dispatcher or the queue is full."""
        capacity = self._dispatcher.capacity
        while len(self._running) < capacity and len(self._started) < _QUEUE_LENGTH * capacity:
            task = next(self._not_started, None)
            if task is None:
                return
            self._started.append(task)
            if self._folder is not None:
                task.outcome = self._folder.load(task.setting, task.replicate, task.seed)
            if task.outcome is None:
                future = self._dispatcher.submit(task.order)
                self._running[future] = task

    def _collect_finished(self) -> None:
        """Store the runs that have finished. Wait for one only if there is none to hand on."""
        if not self._running:
            return
        next_is_ready = self._started[0].outcome is not None
        timeout = 0 if next_is_ready else LONGEST_WAIT_SECONDS
        finished = {future for future in self._running if future.done()}
        for future in finished or wait(self._running, timeout, FIRST_COMPLETED).done:
            task = self._running.pop(future)
            task.outcome = self._dispatcher.outcome(future, task.order)
            if self._folder is not None and isinstance(task.outcome, Run):
                self._folder.save(task.setting, task.replicate, task.outcome)


def _tasks_of(plan: Plan) -> Iterator[Task]:
    for setting_index, setting in enumerate(plan.settings()):
        for replicate, seed in enumerate(plan.seeds(setting)):
            yield Task(setting_index, setting, replicate, seed)
