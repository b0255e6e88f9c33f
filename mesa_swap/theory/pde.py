"""The paper's PDEs for any number of species, with D_k = r_k / 4 and C = Σ u_k:

    ∂u_k/∂t = ∇·[ D_k ((1 − C) ∇u_k + u_k ∇C) + ρ Σ_l (D_k + D_l) (u_l ∇u_k − u_k ∇u_l) ]
              + division_k u_k (1 − C) − death_k u_k + switching

and, for equal rates, the corrected flux D_s(C) ∇u_k + (D − D_s(C)) (u_k / C) ∇C.
"""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mesa_swap import checks
from mesa_swap.theory.diffusion import long_time_factor
from mesa_swap.theory.integration import check_size, check_times, integrate
from mesa_swap.theory.system import NoTheoryError, System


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
        corrected: Use the long-time coefficient `tracer_diffusion` in the place of D*.
        dimensions: 2 for each site; 1 for column profiles, with the rows taken as alike. By
            default it gives column profiles, and solves for each site if the rows differ.
        refine: Finite volumes for each site along an axis. With 1 the flux is exactly that of the
            paper's lattice equations; more approach the continuum. Results are means over a site.
    """
    system = System.of(source)
    check_holds(system, corrected)
    times = check_times(times)
    solved = system.dimensions_for(dimensions, system.start.ndim == 2)
    density = solve(system, times, corrected, solved, checks.whole("refine", refine, 1))
    return system.label(times, density, columns=dimensions is None)


def check_holds(system: System, corrected: bool) -> None:
    mend = ". solve_mean_field derives equations for any model whose rules are local"
    system.require_papers_rules("the paper's PDE", mend)
    if corrected and not system.has_equal_rates:
        raise NoTheoryError("the corrected PDE does not hold for unequal move rates")
    if corrected and 1 in (system.width, system.height):
        raise NoTheoryError("the corrected PDE does not hold on a single row or column")


def solve(
    system: System, times: np.ndarray, corrected: bool, dimensions: int, refine: int
) -> np.ndarray:
    start = system.density(dimensions)
    check_size(start.size * refine**dimensions)
    fine = np.kron(start, np.ones((1, *[refine] * dimensions)))
    turnover = system.division + system.death + system.switching.sum(axis=1)
    fastest = 2 * dimensions * system.move.max() * refine**2 + 2 * turnover.max()
    change = partial(rate_of_change, system, corrected, 1 / refine)
    density = integrate(change, fine, times, fastest, reach=1)
    blocks = [size for length in start.shape[1:] for size in (length, refine)]
    density = density.reshape(len(times), len(start), *blocks)
    return density.mean(axis=(3, 5)[:dimensions])


def rate_of_change(
    system: System, corrected: bool, spacing: float, density: np.ndarray
) -> np.ndarray:
    """Finite volumes: what leaves a volume through a face enters the next, so mass is kept."""
    by_species = (-1, *[1] * (density.ndim - 1))
    divisions = system.division.reshape(by_species) * density * (1 - density.sum(axis=0))
    change = system.fates(density) + system.births(divisions)
    diffusivity = (system.fastest_move if corrected else system.move.reshape(by_species)) / 4
    flux_of = _corrected_flux if corrected else _papers_flux
    for axis in range(1, density.ndim):
        here, gain = density.swapaxes(1, axis), change.swapaxes(1, axis)
        beyond = np.concatenate([here[:, 1:], here[:, :1]], axis=1)
        face, gradient = (here + beyond) / 2, (beyond - here) / spacing**2
        flux = flux_of(diffusivity, system.rho, face, gradient)
        if not system.torus:
            flux[:, -1] = 0
        gain += flux
        gain[:, 1:] -= flux[:, :-1]
        gain[:, 0] -= flux[:, -1]
    return change


def _papers_flux(diffusivity: Any, rho: float, u: np.ndarray, gradient: np.ndarray) -> np.ndarray:
    if len(u) == 1:  # All else cancels.
        return diffusivity * gradient
    total, total_gradient = u.sum(axis=0), gradient.sum(axis=0)
    hops = diffusivity * ((1 - total) * gradient + u * total_gradient)
    own_swaps = diffusivity * (total * gradient - u * total_gradient)
    others = (diffusivity * u).sum(axis=0) * gradient - u * (diffusivity * gradient).sum(axis=0)
    return hops + rho * (own_swaps + others)


def _corrected_flux(
    diffusivity: Any, rho: float, u: np.ndarray, gradient: np.ndarray
) -> np.ndarray:
    total = u.sum(axis=0)
    factor = long_time_factor(np.minimum(np.maximum(total, 0), 1), rho)
    share = u / np.maximum(total, 1e-12)
    return diffusivity * (factor * gradient + (1 - factor) * share * gradient.sum(axis=0))
