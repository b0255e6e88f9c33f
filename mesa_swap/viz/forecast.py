"""What theory expects of a running model, until its settings or its cells are changed."""

import contextlib
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from mesa_swap.model import SwapModel
from mesa_swap.simulation import simulation_of
from mesa_swap.theory.choice import Equations, diffusion_theory, sorting_theory
from mesa_swap.theory.system import NoTheoryError, System

ALIKE = 0.02  # Rows that differ by less shift the column means by about its square.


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
    """

    rows_are_alike: bool
    diffusion: Any

    def __init__(self, model: SwapModel, earlier: "Forecast | None" = None) -> None:
        self.model, self.premises, self.since = model, premises(model), 0.0
        counts, system = np.array([*model.counts.values()], float), None
        if not (earlier and model.clock):
            with contextlib.suppress(NoTheoryError):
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
        self.system, self.rows_are_alike = system, system.start.ndim == 2
        self.diffusion = _or_why_not(diffusion_theory, even, counts)
        self._counts = counts

    @cached_property
    def sorting(self) -> Any:
        return _or_why_not(sorting_theory, self.system, self._counts)

    @cached_property
    def equations(self) -> Any:
        """Those that `compare` would take, and the corrected PDE where that is another."""
        system = self.system
        # The little by which hexagons at a wall differ from the rest would not show in a plot.
        dimensions = 1 if system.start.ndim == 2 and not system.departure else None
        first = _or_why_not(Equations, system, "auto", self.model, dimensions)
        if isinstance(first, NoTheoryError):
            return first
        found, rates = [first], system.move[system.present]
        self.rows_are_alike = first.dimensions == 1
        if len(rates) > 1 and (system.rho != 0.5 or np.ptp(rates)):
            with contextlib.suppress(NoTheoryError):
                found.append(Equations(system, "corrected", self.model, dimensions))
        return found

    def profiles(self) -> np.ndarray:
        """[equations, species, x] now, solved onwards from the last call."""
        if isinstance(self.equations, NoTheoryError):
            return np.zeros((0, *self.system.start.shape[:2]))
        now = np.array([self.model.clock - self.since])
        profiles = np.array([each.profiles(now).values[0] for each in self.equations])
        for each in self.equations:
            each.merge_rows(ALIKE)
        self.rows_are_alike = self.equations[0].dimensions == 1
        return profiles


def _or_why_not(theory: Any, *arguments: Any) -> Any:
    try:
        return theory(*arguments)
    except NoTheoryError as reason:
        return reason.with_traceback(None)
