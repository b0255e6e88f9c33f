"""Following a running model: its history, its theory, and the changes that the user makes."""

from collections.abc import Callable, Sequence
from time import monotonic

import numpy as np

from mesa_swap.model import SwapModel
from mesa_swap.viz.live.charts import Chart, share_axes
from mesa_swap.viz.live.forecast import Forecast, has_kept_to_its_start, premises_of
from mesa_swap.viz.live.history import History, RunHistory
from mesa_swap.viz.live.plots import PLOTS, THEORY_LOOKS, require_records
from mesa_swap.viz.live.solver import Solution

PATIENCE = 0.1  # seconds for which a frame of a page waits for theory
MOST_MARKS = 30


class Watch:
    """Follows one model, and makes the plots that are named in `plots.PLOTS`.

    A frame takes three calls, which `charts` makes in one: `update` reads the model and sets theory
    to work, `wait_for_theory` gives that some time, and `draw` makes the charts.

    Args:
        model: The model. Someone else steps it.
        on_news: It is called, in another thread, when theory that was lagging has more to show.

    Attributes:
        history: What was measured so far.
        forecast: The theory that holds since the latest change.
        marks: The times at which something was changed, and theory started again.
        marks_of_calls: Those of them that end a step in which a scheduled call edited cells.
        solves: Whether the PDE or the mean field is solved. See `switch_solving`.
        solution: The latest one of the present forecast. It may be for an earlier time.
        predicted_counts: Has "counts" [equations, species]. It is kept apart from `history`
            because theory may lag.
        shown_time: The model's clock at the last `update`.
        shown_occupancy: Its lattice at the last `update` that asked for the profiles.
    """

    shown_time: float
    shown_occupancy: np.ndarray

    def __init__(self, model: SwapModel, on_news: Callable[[], None] | None = None) -> None:
        self.model = model
        self.solves = True
        self._on_news = on_news
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.forecast = Forecast(self.model)
        self.history = RunHistory(self.model)
        self.marks: list[float] = []
        self.marks_of_calls: list[float] = []
        self.solution: Solution | None = None
        self.predicted_counts = History()

    def follow(self) -> None:
        """Take in the latest steps, and then any change to the model's settings or cells."""
        before = self.forecast.premises
        now = premises_of(self.model)
        if now == before:
            self.history.take_new_records()
            return

        self.solution = None
        if self.forecast.solver:
            self.forecast.solver.cancel()
        # What is changed at time 0 belongs to the start, even by a call within the first step.
        may_be_a_call = not self.marks and now.edits_by_hand == before.edits_by_hand
        if self.model.clock == 0 or (may_be_a_call and has_kept_to_its_start(self.model)):
            self._start_afresh()
            self.history.take_new_records()
        else:
            self.history.take_new_records()
            self.forecast = Forecast(self.model, earlier=self.forecast)
            self.marks = sorted({*self.marks, self.model.clock})[-MOST_MARKS:]
            if now.edits_by_calls != before.edits_by_calls:
                self.marks_of_calls = [*self.marks_of_calls, self.model.clock][-MOST_MARKS:]
            self.history.note_change()

    def switch_solving(self, solves: bool) -> None:
        """Cancel the PDE or the mean field, or have it solved again from where it last started."""
        self.solves = solves
        if not solves:
            self.forecast.stop_solver()
            self.solution = None
            # Otherwise a straight line would bridge the time without theory.
            self.predicted_counts = History()

    def close(self) -> None:
        """Cancel any work in the background."""
        self.switch_solving(False)

    def charts(self, names: Sequence[str], patience: float | None = None) -> list[Chart]:
        """These plots, of the model as it is now.

        Theory gets `patience` seconds to catch up, or by default as long as it needs.
        """
        self.update(names)
        self.wait_for_theory(patience)
        return self.draw(names)

    def update(self, names: Sequence[str]) -> None:
        """Take in the model as it is now, and set theory to work for these plots.

        Raises:
            ValueError: If the model does not record what one of the plots needs.
        """
        self.follow()
        for name in names:
            require_records(self.model, name)
        self.shown_time = self.model.clock
        if "profiles" in names:
            self.shown_occupancy = self.model.occupancy
        if self.solves and any(PLOTS[name].needs_solver for name in names):
            solver = self.forecast.start_solver(self._on_news)
            solver.ask(self.shown_time)

    def wait_for_theory(self, patience: float | None) -> None:
        """Wait up to `patience` seconds for the solver, or with None until it has caught up."""
        if self.forecast.solver:
            self.forecast.solver.wait(patience)

    def draw(self, names: Sequence[str]) -> list[Chart]:
        """These plots as of the last `update`, with whatever theory has been found since."""
        if self.forecast.solver:
            for solution in self.forecast.solver.take_solutions():
                self._take_solution(solution)
        return [PLOTS[name].make_chart(self) for name in names]

    def _take_solution(self, solution: Solution) -> None:
        self.solution = solution
        # A change can add or remove the corrected PDE, so its row is always there, if only as NaN.
        counts = np.full((len(THEORY_LOOKS), len(self.model.species)), np.nan)
        counts[: len(solution.profiles)] = solution.profiles.sum(axis=2) * solution.height
        self.predicted_counts.add(solution.time, counts=counts)

    @property
    def current_solution(self) -> Solution | None:
        """Theory for the very time of the cells that are shown, if there is any yet."""
        if self.solution and self.solution.time == self.shown_time:
            return self.solution
        return None


def side_by_side(watches: Sequence[Watch], names: Sequence[str]) -> list[list[Chart]]:
    """For each model these plots, on the same axes as the others'. All share one `PATIENCE`."""
    for watch in watches:
        watch.update(names)
    deadline = monotonic() + PATIENCE
    for watch in watches:
        watch.wait_for_theory(max(deadline - monotonic(), 0))
    charts_by_model = [watch.draw(names) for watch in watches]
    for counterparts in zip(*charts_by_model, strict=True):
        share_axes(counterparts)
    return charts_by_model
