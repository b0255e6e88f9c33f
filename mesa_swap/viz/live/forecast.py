"""What theory expects of a running model, until its settings or its cells are changed."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from mesa_swap.model import SwapModel
from mesa_swap.rules.probes import ProbeCells
from mesa_swap.rules.process import Process
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.choice import Equations, diffusion_theory, sorting_theory
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.viz.live.growing import InsertionsAhead
from mesa_swap.viz.live.solver import BackgroundSolver

_Prediction = TypeVar("_Prediction")


class Premises(NamedTuple):
    """A forecast holds for as long as these stay the same.

    Attributes:
        edits_by_hand: How often cells were added, moved or removed from outside the simulation.
        edits_by_calls: How many scheduled calls have done so.
        process: The lattice, the species, rho and the rules' parameters.
        rule_answers: A hash of what the user's local rules return, or None if there are none.
    """

    edits_by_hand: int
    edits_by_calls: int
    process: Process
    rule_answers: str | None

    @property
    def edits(self) -> int:
        """Those of both kinds."""
        return self.edits_by_hand + self.edits_by_calls


def premises_of(model: SwapModel) -> Premises:
    """The premises of a forecast that is made now."""
    simulation = simulation_of(model)
    process = simulation.process()
    scheduler = simulation.scheduler
    identity = simulation.rules.identity(process)
    answers = identity["answers"] if identity else None
    return Premises(scheduler.edits_by_hand, scheduler.edits_by_calls, process, answers)


class Forecast:
    """Theory from a model's start if that still holds, and otherwise from its present state.

    Where a theory does not hold, its attribute is the `NoTheoryError` that says why.

    Args:
        model: The running model.
        earlier: The forecast that this one replaces, after a change in the middle of the run.

    Attributes:
        premises: What it assumes.
        since: The time on the model's clock that it starts from.
        system: The parameters, and the mean densities at that time.
        diffusion: D* and the long-time D, each with a value for each species.
        solver: That of the profiles, once `start_solver` has been called.
    """

    def __init__(self, model: SwapModel, earlier: "Forecast | None" = None) -> None:
        self.model = model
        self.premises = premises_of(model)
        self.solver: BackgroundSolver | None = None
        self._counts = np.array(list(model.counts.values()), float)

        if earlier is None and has_kept_to_its_start(model):
            self.since = 0.0
            self.system = System.of(model)
        else:
            self.since = model.clock
            self.system = System.now(model).with_growth(simulation_of(model).grower.growth)

        # The present cells are only one sample. If no cell was touched and only the settings have
        # changed, then whatever was even on average still is, and theory may start from that mean.
        for_diffusion = self.system
        if earlier is not None and self._keeps_rows_alike(earlier):
            self.system = _averaged_over_rows(self.system)
            was_uniform = not isinstance(earlier.diffusion, NoTheoryError)
            for_diffusion = _averaged_over_columns(self.system) if was_uniform else self.system
        self.diffusion: tuple[np.ndarray, np.ndarray] | NoTheoryError = _prediction_or_reason(
            diffusion_theory, for_diffusion, self._counts
        )

    def _keeps_rows_alike(self, earlier: "Forecast") -> bool:
        no_cell_was_touched = earlier.premises.edits == self.premises.edits
        return no_cell_was_touched and earlier.rows_are_alike

    @cached_property
    def sorting(self) -> tuple[bool, float] | NoTheoryError:
        """Whether the species separate, and their share of unlike bonds at equilibrium (or NaN)."""
        return _prediction_or_reason(sorting_theory, self.system, self._counts)

    @property
    def rows_are_alike(self) -> bool:
        """Whether all rows have the same mean density, as far as the solver has got."""
        if self.solver and self.solver.latest:
            return self.solver.latest.rows_are_alike
        return _starts_by_columns(self.system)

    def start_solver(self, on_news: Callable[[], None] | None) -> BackgroundSolver:
        """The solver of the profiles. What it needs of the model is taken now, in this thread."""
        if self.solver is None:
            probe_cells = None
            needs_mean_field = self.system.departure and self.system.rules != "python"
            if needs_mean_field:
                simulation = simulation_of(self.model)
                probe_cells = simulation.rules.probe_cells(simulation.process())
            make_equations = partial(_equations_for, self.system, probe_cells)
            insertions = InsertionsAhead(self.model, self.since)
            self.solver = BackgroundSolver(make_equations, self.since, on_news, insertions)
        return self.solver

    def stop_solver(self) -> None:
        """Cancel its work. A later `start_solver` begins again at `since`."""
        if self.solver:
            self.solver.cancel()
        self.solver = None


def _equations_for(system: System, probe_cells: ProbeCells | None) -> list[Equations]:
    """Those that `compare` would take, and the corrected PDE where that holds and differs."""
    # The little by which hexagons at a wall differ from the rest would not show in a plot.
    dimensions = 1 if _starts_by_columns(system) and not system.departure else None
    equations = [Equations(system, "auto", dimensions=dimensions, probe_cells=probe_cells)]
    # The correction vanishes for one species, and for equal move rates at rho = 1/2.
    move_rates = system.move[system.present]
    if len(move_rates) > 1 and (system.rho != 0.5 or np.ptp(move_rates) > 0):
        with contextlib.suppress(NoTheoryError):
            equations.append(Equations(system, "corrected", dimensions=dimensions))
    if system.growth is not None:
        for each in equations:
            each.stay_on(system.lattice)  # The solver makes the insertions.
    return equations


def has_kept_to_its_start(model: SwapModel) -> bool:
    """Whether theory from time 0 describes all steps that the model has taken."""
    return not simulation_of(model).setup().describe()["disturbed"]


def _starts_by_columns(system: System) -> bool:
    """Whether the start is [species, x], as it is when rows are alike, and not [species, x, y]."""
    return system.start.ndim == 2


def _averaged_over_rows(system: System) -> System:
    """From a start [species, x, y], make one [species, x]."""
    return replace(system, start=system.start.mean(axis=2))


def _averaged_over_columns(system: System) -> System:
    """Give each column of a start [species, x] the mean density of the whole lattice."""
    mean_densities = system.start.mean(axis=1, keepdims=True)
    return replace(system, start=np.ones_like(system.start) * mean_densities)


def _prediction_or_reason(
    theory: Callable[[System, np.ndarray], _Prediction], system: System, counts: np.ndarray
) -> _Prediction | NoTheoryError:
    try:
        return theory(system, counts)
    except NoTheoryError as reason:
        return reason.with_traceback(None)  # Its frames would keep their arrays alive.
