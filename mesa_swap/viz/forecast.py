"""What theory expects of a running model, until its settings or its cells are changed."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from mesa_swap.model import SwapModel
from mesa_swap.rules.standins import StandIns
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.theory.choice import Equations, diffusion_theory, sorting_theory
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.viz.solver import BackgroundSolver


def premises(model: SwapModel) -> tuple[Any, ...]:
    """A forecast holds while these stay the same: the edits by hand, the process, and the rules."""
    parts = simulation_of(model)
    process = parts.process()
    return (
        parts.scheduler.edits_by_hand,
        process,
        (parts.rules.identity(process) or {}).get("answers"),
    )


class Forecast:
    """From the model's start if that still holds, and otherwise from its present state.

    A theory that does not hold is a `NoTheoryError` in place of its values.

    Attributes:
        since: The time that it starts from.
        solver: That of the profiles, once `start_solver` has been called.
    """

    solver: BackgroundSolver | None = None
    diffusion: Any

    def __init__(self, model: SwapModel, earlier: "Forecast | None" = None) -> None:
        self.model, self.premises, self.since = model, premises(model), 0.0
        counts, system = np.array([*model.counts.values()], float), None
        if not (earlier and model.clock) and _has_kept_to_its_start(model):
            system = even = System.of(model)
        if system is None:
            system = even = System.now(model)
            self.since = model.clock
            # With only the settings changed, rows that were alike on average still are.
            if earlier and earlier.premises[0] == self.premises[0] and earlier.rows_are_alike:
                system = even = replace(system, start=system.start.mean(axis=2))
                if not isinstance(earlier.diffusion, NoTheoryError):
                    even = replace(
                        system, start=np.ones_like(system.start) * system.start.mean(1)[:, None]
                    )
        self.system = system
        self.diffusion = _or_why_not(diffusion_theory, even, counts)
        self._counts = counts

    @cached_property
    def sorting(self) -> Any:
        return _or_why_not(sorting_theory, self.system, self._counts)

    @property
    def rows_are_alike(self) -> bool:
        """Whether all rows have the same mean density, as far as the solver has got."""
        if self.solver and self.solver.latest:
            return self.solver.latest.rows_are_alike
        return self.system.start.ndim == 2

    def start_solver(self, on_news: Callable[[], object] | None) -> BackgroundSolver:
        """The solver of the profiles. What it needs of the model is taken now, in this thread."""
        if self.solver is None:
            stand_ins = None
            if self.system.departure and self.system.rules != "python":
                parts = simulation_of(self.model)
                stand_ins = parts.rules.stand_ins(parts.process())
            make_equations = partial(equations_for, self.system, stand_ins)
            self.solver = BackgroundSolver(make_equations, self.since, on_news)
        return self.solver

    def stop_solver(self) -> None:
        """Cancel its work. A later `start_solver` begins again at `since`."""
        if self.solver:
            self.solver.cancel()
        self.solver = None


def equations_for(system: System, stand_ins: StandIns | None) -> list[Equations]:
    """Those that `compare` would take, and the corrected PDE where that holds and is another."""
    # The little by which hexagons at a wall differ from the rest would not show in a plot.
    dimensions = 1 if system.start.ndim == 2 and not system.departure else None
    found = [Equations(system, "auto", None, dimensions, stand_ins)]
    rates = system.move[system.present]
    if len(rates) > 1 and (system.rho != 0.5 or np.ptp(rates)):
        corrected = _or_why_not(Equations, system, "corrected", None, dimensions)
        if not isinstance(corrected, NoTheoryError):
            found.append(corrected)
    return found


def _has_kept_to_its_start(model: SwapModel) -> bool:
    return not simulation_of(model).setup().describe()["disturbed"]


def _or_why_not(theory: Any, *arguments: Any) -> Any:
    try:
        return theory(*arguments)
    except NoTheoryError as reason:
        return reason.with_traceback(None)
