"""One run in the page: a model and any twin, which are stepped, changed and painted together."""

import copy
import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from numpy.typing import ArrayLike

from mesa_swap.app import brush, settings
from mesa_swap.app.copies import SavedModel
from mesa_swap.app.log import STROKE, Change, RunLog
from mesa_swap.model import SwapModel
from mesa_swap.state.arrays import VACANT
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.viz.live import Watch
from mesa_swap.viz.live.failures import report_failure
from mesa_swap.viz.live.solver import right_of_way

MOST_RECORDS = 400
MOST_UNDOS = 10  # Each keeps a copy of the model and of its twin.


class _AbandonedError(Exception):
    """It ends a step of a run that is about to be replaced."""


class _BeforeStroke(NamedTuple):
    """The run as it was before a stroke: its time, its models, and the changes made so far."""

    clock: float
    models: list[SavedModel]
    assigned: dict[str, object]
    changes: list[Change]


class LiveRun:
    """A model, and perhaps its *twin*: a copy of its start that runs beside it with rho = 0.

    Args:
        model: The model at its start.
        has_twin: Whether to make the twin.
        on_news: It is called, in another thread, when theory that was lagging has more to show.
        log: The changes are added to it.

    Attributes:
        watches: For the model and any twin.
        is_abandoned: Any thread may set this, to break off the step that is under way.
    """

    def __init__(
        self, model: SwapModel, has_twin: bool, on_news: Callable[[], None], log: RunLog
    ) -> None:
        self.model = model
        self.log = log
        self.twin = None
        if has_twin:
            self.twin = copy.deepcopy(model)
            self.twin.rho = 0

        def pass_on_news() -> None:  # To copy a watch that held a method would copy its owner.
            on_news()

        self.watches = [Watch(each, on_news=pass_on_news) for each in self.models]
        self.is_abandoned = False
        self._progress_at_start = _progress_of(model)
        self._assigned: dict[str, object] = {}
        self._before_strokes: deque[_BeforeStroke] = deque(maxlen=MOST_UNDOS)
        self._stroke_is_saved = False

    @property
    def models(self) -> list[SwapModel]:
        """The model, followed by any twin."""
        return [self.model] if self.twin is None else [self.model, self.twin]

    @property
    def is_as_it_began(self) -> bool:
        """Whether a restart would lose nothing."""
        return _progress_of(self.model) == self._progress_at_start

    def close(self) -> None:
        """Cancel the theory that is being solved in the background."""
        for watch in self.watches:
            watch.close()

    def assign(self, name: str, value: object) -> None:
        """Change a setting of the model and of any twin. The twin stays at rho = 0."""
        old = settings.value_of(self.model, name)
        for model in [self.model] if name == "rho" else self.models:
            timetable = simulation_of(model).timetable
            had_finished = timetable.finished
            settings.assign(model, name, value)
            if had_finished and not timetable.finished:  # as with a later `stop_time`
                model.running = True
        self._assigned[name] = value
        self.log.add(Change(self.model.clock, name, old, settings.value_of(self.model, name)))

    # Stepping

    @property
    def can_step(self) -> bool:
        """Whether the model is running, or has stopped only because of its `stop_time`."""
        return bool(self.model.running) or is_at_stop_time(self.model)

    def step(self, should_stop: Callable[[], bool] | None, until: float) -> None:
        """Step the model, and bring any twin to the same time.

        Args:
            should_stop: It is asked now and then, and can make the step a shorter one.
            until: A time at which the step ends at the latest, or infinity.
        """
        for watch in self.watches:
            watch.follow()  # A change that was just made is marked at its own time.
        stop_time = self.model.stop_time
        is_to_run_beyond = stop_time is not None and stop_time < until < math.inf
        if is_at_stop_time(self.model) or is_to_run_beyond:
            for model in self.models:
                model.stop_time = None
            self.model.running = True
        try:
            with self._stepping(self.model, should_stop, until):
                self.model.step()
            if self.twin is not None:
                # Only `is_abandoned` cuts its step short, so that both stay at one time.
                with self._stepping(self.twin, None, until):
                    self.twin.advance_to(self.model.clock)
        except _AbandonedError:
            return
        for watch in self.watches:
            watch.follow()
            simulation_of(watch.model).recorder.thin(MOST_RECORDS)

    @contextmanager
    def _stepping(
        self, model: SwapModel, should_stop: Callable[[], bool] | None, until: float
    ) -> Iterator[None]:
        """In this block the model's steps can be cut short, and theory gives way to them."""

        def ask() -> bool:
            if self.is_abandoned:
                raise _AbandonedError
            return should_stop is not None and should_stop()

        timetable = simulation_of(model).timetable
        model.scheduler.should_stop = ask
        timetable.until = until
        try:
            with right_of_way():
                yield
        finally:
            model.scheduler.should_stop = None
            timetable.until = math.inf

    # The mouse

    def paint(self, points: ArrayLike, radius: float, code: int, continues: bool) -> str:
        """Make a piece of a stroke on the model and any twin. See `brush`.

        Args:
            points: The path of the mouse.
            radius: That of the brush.
            code: That of the species to paint, or 0 to empty the sites.
            continues: Whether the piece belongs to the same stroke as the one before.

        Returns:
            Why the stroke cannot be undone, or "".
        """
        if not continues:
            self._stroke_is_saved = False
        # Each has its own mask, as growth that depends on the cells gives them different sizes.
        masks = [(model, brush.covered(model, points, radius)) for model in self.models]
        if all((model.occupancy[mask] == code).all() for model, mask in masks):
            return ""
        obstacle = "" if self._stroke_is_saved else self._save_for_undo()
        counts_before = dict(self.model.counts)
        for model, mask in masks:
            brush.paint(model, mask, code)
        self.log.add(Change(self.model.clock, STROKE, counts_before, dict(self.model.counts)))
        return obstacle

    def _save_for_undo(self) -> str:
        """Keep a copy of the run. Return why that is not possible, or ""."""
        self._stroke_is_saved = True
        try:
            saved = [SavedModel(watch) for watch in self.watches]
        except Exception as error:  # The user's model may hold anything, such as an open file.
            self._before_strokes.clear()
            return f"the model cannot be copied: {report_failure(error)}"
        before = _BeforeStroke(self.model.clock, saved, dict(self._assigned), [*self.log.changes])
        self._before_strokes.append(before)
        return ""

    @property
    def undo_time(self) -> float | None:
        """The time to which `undo` would go back, or None if there is no stroke to undo."""
        return self._before_strokes[-1].clock if self._before_strokes else None

    def undo(self) -> None:
        """Go back to the moment before the latest stroke. The settings stay as they are now."""
        before = self._before_strokes.pop()
        self._stroke_is_saved = False
        self.close()
        self.watches = [saved.restore() for saved in before.models]
        self.log.changes = before.changes
        for name, value in self._assigned.items():
            if name not in before.assigned or before.assigned[name] is not value:
                self.assign(name, value)


def is_at_stop_time(model: SwapModel) -> bool:
    """Whether a model has stopped at its `stop_time`, and could go on without one."""
    if model.running or model.stop_time is None:
        return False
    is_full = model.stop_when_full and not simulation_of(model).state.book[VACANT]
    return model.clock >= model.stop_time and not is_full


def _progress_of(model: SwapModel) -> tuple[float, int]:
    """What a restart would lose: the simulated time, and the strokes of the brush."""
    return model.clock, simulation_of(model).scheduler.edits_by_hand
