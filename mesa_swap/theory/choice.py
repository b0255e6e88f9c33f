"""Which theory holds for a model, and what it predicts there."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from mesa_swap.model import SwapModel
from mesa_swap.rules.standins import StandIns
from mesa_swap.theory import pde
from mesa_swap.theory.adhesion import equilibrium_unlike_bonds, separates
from mesa_swap.theory.diffusion import d_star, long_time
from mesa_swap.theory.mean_field import MeanField
from mesa_swap.theory.system import NoTheoryError, System

THEORIES = {"paper": "PDE", "corrected": "corrected PDE", "mean_field": "mean field"}


class Equations:
    """The equations for a model's column profiles, solved onwards in time as they are asked for."""

    def __init__(
        self,
        source: Any,
        theory: str = "auto",
        model: SwapModel | None = None,
        dimensions: int | None = None,
        stand_ins: StandIns | None = None,
    ) -> None:
        self.system = system = System.of(source)
        if theory == "auto":
            theory = "mean_field" if system.departure else "paper"
        self.name, self.notes = THEORIES[theory], []
        self._corrected, self._mean_field = theory == "corrected", None
        if theory == "mean_field":
            self._mean_field = MeanField(source, model, stand_ins=stand_ins)
            self.notes.append("The mean field treats sites as independent: an approximation.")
            alike = self._mean_field.keeps_rows_alike()
        else:
            pde.check_holds(system, self._corrected)
            self.notes += system.looseness * self._corrected
            alike = system.rows_stay_alike
        self.dimensions = system.dimensions_for(dimensions, alike)
        self._time, self._density = 0.0, system.density(self.dimensions)
        if not alike and dimensions == 1:
            self.notes.append("The rows differ, and are taken as alike.")

    def merge_rows(self, within: float) -> None:
        """Under the paper's rules, go on by columns once the rows differ by less than this."""
        if (
            self.dimensions == 2
            and not self._mean_field
            and np.ptp(self._density, axis=2).max() < within
        ):
            self.dimensions, self._density = 1, self._density.mean(axis=2)

    def profiles(self, times: np.ndarray) -> xr.DataArray:
        """The profiles at these times, which rise from the last that was asked for."""
        start, spans = self._density, times - self._time
        if self._mean_field:
            density = self._mean_field.evolve(start, spans)
        else:
            system = replace(self.system, start=start)
            density = pde.solve(system, spans, self._corrected, start.ndim - 1, 1)
        self._time, self._density = times[-1], density[-1]
        return self.system.label(times, density, columns=True)


def diffusion_theory(system: System, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """D* and the long-time D for each species, with so many cells."""
    system.require_papers_rules("the formula for D*")
    if not all(system.lattice.joined):
        raise NoTheoryError(
            "the formula for D* needs a torus, joined on both axes, of more than one row"
        )
    if system.has_turnover:
        raise NoTheoryError("the formula for D* does not hold with division, death or switching")
    if system.start.ndim == 3 or np.ptp(system.start, axis=1).max() > 1e-12:
        raise NoTheoryError("the formula for D* needs a uniform start from a Layout")
    # A tagged cell sees the other cells on the other sites, so a lone cell sees density 0.
    others = (counts - np.eye(len(counts))).clip(0) / (system.width * system.height - 1)
    others /= others.sum(axis=1, keepdims=True).clip(1)
    short = np.array([d_star(seen, system.rho, system.move)[k] for k, seen in enumerate(others)])
    tiling = system.lattice.tiling
    long = [long_time(seen, system.rho, system.move, k, tiling) for k, seen in enumerate(others)]
    return short, np.array(long)


def sorting_theory(system: System, counts: np.ndarray) -> tuple[bool, float]:
    """Whether the species separate, and if not their share of unlike bonds at equilibrium."""
    plain = system.rules == "default" and system.blocked is None and not system.has_turnover
    mobile = system.rho > 0 and system.move.any()
    even = len(counts) == 2 and np.abs(counts - system.width * system.height / 2).max() <= 0.5
    if not (plain and mobile and even and all(system.lattice.joined)):
        raise NoTheoryError(
            "the threshold for separation holds only for two species that swap, in equal numbers "
            "on a full torus, under the paper's rules"
        )
    (p, q), lattice = system.adhesion, system.lattice.tiling.name
    apart = separates(p, q, lattice=lattice)
    return apart, math.nan if apart else equilibrium_unlike_bonds(p, q, lattice)
