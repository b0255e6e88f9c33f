"""The paper's PDEs for any number of species, with D_k = r_k / 4 and C = Σ u_k:

    ∂u_k/∂t = ∇·[ D_k ((1 − C) ∇u_k + u_k ∇C) + ρ Σ_l (D_k + D_l) (u_l ∇u_k − u_k ∇u_l) ]
              + division_k u_k (1 − C) − death_k u_k + switching

and the corrected ones, whose flux allows for the correlation between steps.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mesa_swap.geometry.mesh import Mesh
from mesa_swap.theory.correlation import (
    Backflow,
    exchange_rates,
    papers_flux,
    possible,
    tagged,
    with_gaps,
)
from mesa_swap.theory.integration import check_size, check_times, integrate
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.utilities import checks, memory

MOST_RATES = 12  # The work at each face grows as their sixth power.
Flux = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of densities and gradients [species, face]


def solve_pde(
    source: Any,
    times: Any,
    *,
    corrected: bool = False,
    dimensions: int | None = None,
    refine: int = 1,
) -> xr.DataArray:
    """The mean density by time, species and position, from a model's start.

    Args:
        source: A `SwapModel` or its recording. A `Layout` gives its mean, not one sample.
        times: When to give the density.
        corrected: Allow for the correlation between steps, as `long_time_diffusion` does.
        dimensions: 2 for each site; 1 for column profiles, with the rows taken as alike. By
            default it gives column profiles, and solves for each site if the rows differ.
        refine: Finite volumes for each site along an axis. With 1 the flux is exactly that of the
            paper's lattice equations; more approach the continuum. Results are means over a site.
    """
    system = System.of(source)
    check_holds(system, corrected)
    times = check_times(times)
    solved = system.dimensions_for(dimensions, system.rows_stay_alike)
    density = solve(system, times, corrected, solved, checks.whole("refine", refine, 1))
    return system.label(times, density, columns=dimensions is None)


def check_holds(system: System, corrected: bool) -> None:
    mend = ". solve_mean_field derives equations for any model whose rules are local"
    system.require_papers_rules("the paper's PDE", mend)
    if corrected and (rates := len(set(system.move[system.present]))) > MOST_RATES:
        raise NoTheoryError(
            f"the corrected PDE takes up to {MOST_RATES} different move rates, not {rates}"
        )
    if corrected and 1 in (system.width, system.height):
        raise NoTheoryError("the corrected PDE does not hold on a single row or column")


def solve(
    system: System, times: np.ndarray, corrected: bool, dimensions: int, refine: int
) -> np.ndarray:
    start = system.density(dimensions)
    check_size(start.size * refine**dimensions)
    mesh = Mesh(system.lattice, dimensions, refine)
    if corrected:
        size = 8.0 * (len(set(system.move[system.present])) + 1) ** 4 * len(mesh.faces[0])
        memory.check_fits("the corrected PDE", size, "Use fewer sites or rates, or dimensions=1.")
    turnover = system.division + system.death + system.switching.sum(axis=1)
    fastest = 4 * mesh.fastest * system.move.max() + 2 * turnover.max()
    change = partial(rate_of_change, system, flux_for(system, corrected), mesh)
    return mesh.means(integrate(change, mesh.spread(start), times, fastest, reach=1))


def rate_of_change(system: System, flux: Flux, mesh: Mesh, density: np.ndarray) -> np.ndarray:
    by_species = (-1, *[1] * (density.ndim - 1))
    divisions = system.division.reshape(by_species) * density * (1 - density.sum(axis=0))
    moves = mesh.gain(flux(*mesh.at_faces(density)))
    return moves + system.fates(density) + system.births(divisions)


def flux_for(system: System, corrected: bool) -> Flux:
    if corrected and np.count_nonzero(system.present) > 1:
        return _CorrectedFlux(system)
    w = exchange_rates(system.move, system.rho)
    return lambda u, gradient: papers_flux(w, with_gaps(u), with_gaps(gradient, 0))[1:]


class _CorrectedFlux:
    """Species of one rate flow as a group, and mix within it as tagged cells do."""

    def __init__(self, system: System) -> None:
        rates = np.unique(system.move[system.present])
        self._groups = [np.flatnonzero(system.present & (system.move == rate)) for rate in rates]
        self._w, self._tiling = exchange_rates(rates, system.rho), system.lattice.tiling
        self._backflow = Backflow(self._w, self._tiling) if len(rates) > 1 else None

    def __call__(self, u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        totals, slopes = (
            with_gaps(np.array([values[group].sum(axis=0) for group in self._groups]), total)
            for values, total in ((u, 1), (gradient, 0))
        )
        flows, flux = papers_flux(self._w, totals, slopes), np.zeros_like(u)
        if self._backflow:
            flows += self._backflow(totals, slopes)
        for k, group in enumerate(self._groups, 1):
            flux[group] = flows[k]
            if len(group) > 1:
                mixing = tagged(possible(totals), self._w, k, self._tiling)
                share = u[group] / np.where(abs(totals[k]) > 1e-12, totals[k], np.inf)
                flux[group] = mixing * gradient[group] + share * (flows[k] - mixing * slopes[k])
        return flux
