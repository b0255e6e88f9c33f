"""Which theory holds for a model, and what it predicts there."""

import math
from dataclasses import replace

import numpy as np
import xarray as xr

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.model import SwapModel
from mesa_swap.rules.probes import ProbeCells
from mesa_swap.theory import pde
from mesa_swap.theory.adhesion import equilibrium_unlike_bonds, separates
from mesa_swap.theory.diffusion import d_star, long_time_of_species
from mesa_swap.theory.growing import after_insertion
from mesa_swap.theory.insertions import resized
from mesa_swap.theory.mean_field import MeanField
from mesa_swap.theory.system import NoTheoryError, System

# The value of the argument `theory`, and the name that results give it.
THEORIES = {"paper": "PDE", "corrected": "corrected PDE", "mean_field": "mean field"}


class Equations:
    """The equations for a model's column profiles, solved onwards in time as they are asked for.

    Args:
        source: A model, its recording, or its `System`.
        theory: One of `THEORIES`. "auto" takes the paper's PDE where it holds, and otherwise the
            mean field.
        model: As for `MeanField`. It also supplies a function by which a recording grew.
        dimensions: 1 to take the rows as alike, or 2 to solve for each site.
        probe_cells: As for `MeanField`.

    Attributes:
        name: What to call these equations in a result.
        notes: The approximations that a result should mention.
        dimensions: In how many they are being solved.
    """

    def __init__(
        self,
        source: SwapModel | xr.Dataset | System,
        theory: str = "auto",
        model: SwapModel | None = None,
        dimensions: int | None = None,
        probe_cells: ProbeCells | None = None,
    ) -> None:
        system = System.of(source).with_functions_of(model)
        if theory == "auto":
            theory = "mean_field" if system.departure else "paper"
        self.system = system
        self.name = THEORIES[theory]
        self.notes: list[str] = []
        self._corrected = theory == "corrected"
        self._mean_field: MeanField | None = None

        if theory == "mean_field":
            self._mean_field = MeanField(source, model, probe_cells=probe_cells)
            self.notes.append("The mean field treats sites as independent: an approximation.")
            rows_alike = self._mean_field.keeps_rows_alike()
        else:
            pde.check_holds(system, self._corrected)
            if self._corrected:
                self.notes += system.looseness
            rows_alike = system.rows_stay_alike

        self.notes += system.shared_insertions
        self.dimensions = system.dimensions_for(dimensions, rows_alike)
        if dimensions == 1 and not rows_alike:
            self.notes.append("The rows differ, and are taken as alike.")
        # How far the solution has got.
        self._time = 0.0
        self._density = system.density(self.dimensions)

    def merge_rows(self, within: float) -> None:
        """Under the paper's rules, go on by columns once the rows differ by less than this."""
        if self.dimensions == 1 or self._mean_field is not None:
            return
        if np.ptp(self._density, axis=2).max() < within:
            self.dimensions = 1
            self._density = self._density.mean(axis=2)

    def insert(self, axis: int) -> None:
        """Grow by a column (axis 0) or a row (axis 1), at the last time that was asked for."""
        length = self.system.lattice.shape[axis]
        self._density = after_insertion(self._density, axis, length)
        self.stay_on(resized(self.system.lattice, axis, length + 1))

    def stay_on(self, lattice: Lattice) -> None:
        """Go on with a lattice that grows only through `insert`."""
        self.system = replace(self.system, lattice=lattice, growth=None)
        if self._mean_field is not None:
            self._mean_field = self._mean_field._on(lattice)

    def profiles(self, times: np.ndarray) -> xr.DataArray:
        """The profiles at these times, which rise from the last that was asked for."""
        elapsed = times - self._time
        if self._mean_field is not None:
            density = self._mean_field.evolve(self._density, elapsed)
        else:
            from_here = replace(self.system, start=self._density)
            density = pde.solve(from_here, elapsed, self._corrected, self.dimensions, refine=1)
        if self.system.growth is None:  # Growth is timed from 0, so it is always solved from there.
            self._time = times[-1]
            self._density = density[-1]
        return self.system.label(times, density, columns=True)


def diffusion_theory(system: System, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """D* and the long-time D of each species, when the species have these numbers of cells.

    Both are in the system's units.
    """
    system.require_papers_rules("the formula for D*")
    if system.growth is not None:
        raise NoTheoryError(
            "the formula for D* does not hold on a growing lattice, where the density changes"
        )
    if not all(system.lattice.joined):
        raise NoTheoryError(
            "the formula for D* needs a torus, joined on both axes, of more than one row"
        )
    if system.has_turnover:
        raise NoTheoryError("the formula for D* does not hold with division, death or switching")
    if system.start.ndim == 3 or np.ptp(system.start, axis=1).max() > 1e-12:
        raise NoTheoryError("the formula for D* needs a uniform start from a Layout")

    # A tagged cell sees the other cells on the other sites, so a lone cell sees density 0.
    other_cells = (counts - np.eye(len(counts))).clip(0)  # [the tagged cell's species, species]
    crowds = other_cells / (system.width * system.height - 1)
    crowds /= crowds.sum(axis=1, keepdims=True).clip(min=1)
    tiling = system.lattice.tiling
    short_time = np.empty(len(counts))
    long_time = np.empty(len(counts))
    for species, crowd in enumerate(crowds):
        short_time[species] = d_star(crowd, system.rho, system.move)[species]
        long_time[species] = long_time_of_species(crowd, system.rho, system.move, species, tiling)
    scale = system.units.site**2
    return short_time * scale, long_time * scale


def sorting_theory(system: System, counts: np.ndarray) -> tuple[bool, float]:
    """Whether the species separate, and if not their share of unlike bonds at equilibrium."""
    system.require_no_events()
    if system.growth is not None:
        raise NoTheoryError("the threshold for separation does not hold on a growing lattice")
    papers_rules = system.rules == "default" and system.blocked is None and not system.has_turnover
    swapping = system.rho > 0 and system.move.any()
    half_the_sites = system.width * system.height / 2
    equal_and_full = len(counts) == 2 and np.abs(counts - half_the_sites).max() <= 0.5
    if not (papers_rules and swapping and equal_and_full and all(system.lattice.joined)):
        raise NoTheoryError(
            "the threshold for separation holds only for two species that swap, in equal numbers "
            "on a full torus, under the paper's rules"
        )
    p, q = system.adhesion
    lattice = system.lattice.tiling.name
    if separates(p, q, lattice=lattice):
        return True, math.nan
    return False, equilibrium_unlike_bonds(p, q, lattice)
