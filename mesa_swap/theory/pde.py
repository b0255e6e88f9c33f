"""The paper's PDEs for any number of species, and the corrected ones.

With D_k = r_k / 4 and C = Σ u_k, the paper's are

    ∂u_k/∂t = ∇·[ D_k ((1 − C) ∇u_k + u_k ∇C) + ρ Σ_l (D_k + D_l) (u_l ∇u_k − u_k ∇u_l) ]
              + division_k u_k (1 − C) − death_k u_k + switching

The flux of the corrected ones allows for the correlation between steps. Both are solved by finite
volumes: a flux is worked out at each face of a `Mesh`, which then moves it between the volumes.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.mesh import Mesh
from mesa_swap.model import SwapModel
from mesa_swap.stepping.growth import Growth
from mesa_swap.theory.correlation import (
    Backflow,
    exchange_rates,
    papers_flux,
    possible,
    tagged,
    with_gaps,
)
from mesa_swap.theory.growing import EvenlyStretched, RandomlyGrown
from mesa_swap.theory.integration import check_size, check_times, integrate
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.utilities import checks, memory

MOST_RATES = 12  # The work at each face grows as their sixth power.

Flux = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From densities and their gradients to fluxes, all indexed [species, face]."""


def solve_pde(
    source: SwapModel | xr.Dataset,
    times: ArrayLike,
    *,
    corrected: bool = False,
    dimensions: int | None = None,
    refine: int = 1,
    growth: Growth | None = None,
    insertion_noise: bool = True,
) -> xr.DataArray:
    """The mean density by time, species and position, from a model's start.

    Args:
        source: A `SwapModel` or its recording. A `Layout` gives its mean, not one sample.
        times: When to give the density, in simulated time.
        corrected: Allow for the correlation between steps, as `long_time_diffusion` does.
        dimensions: 2 for each site; 1 for column profiles, with the rows taken as alike. By
            default it gives column profiles, and solves for each site if the rows differ.
        refine: Finite volumes for each site along an axis. With 1 the flux is exactly that of the
            paper's lattice equations; more approach the continuum. Results are means over a site.
        growth: How the lattice grows, in place of the source's own `Growth`. A recording of growth
            by a function needs it, as it holds no code.
        insertion_noise: Whether to allow for the random places of the insertions. Without that,
            the lattice stretches evenly, as in the usual PDE for a growing domain.

    Returns:
        The share of sites that each species holds, by time, species and x, and also by y if
        `dimensions` is 2. As in a recording, x and y count sites; with units, the coordinate
        `x_position` says where each column lies. Sites that have not yet been inserted are NaN.

    Raises:
        NoTheoryError: if the model has adhesion, blocked sites, or rules or events of your own.

    Examples:
        >>> from mesa_swap import Layout, Species, SwapModel
        >>> left_half = Layout(4, 10).fill("A", 1.0, x=(0, 2))
        >>> density = solve_pde(SwapModel(left_half, [Species("A")]), times=[0, 4])
        >>> density.sel(species="A").values.round(2)
        array([[1.  , 1.  , 0.  , 0.  ],
               [0.83, 0.65, 0.35, 0.17]])
    """
    system = System.of(source).with_growth(growth)
    check_holds(system, corrected)
    times = check_times(times)
    solved_in = system.dimensions_for(dimensions, system.rows_stay_alike)
    refine = checks.whole("refine", refine, 1)
    if insertion_noise or system.growth is None:
        density = solve(system, times, corrected, solved_in, refine)
        system.warn_of_shared_insertions()
    else:
        density = _solve_stretched(system, times, corrected, solved_in, refine)
    return system.label(times, density, columns=dimensions is None)


def check_holds(system: System, corrected: bool) -> None:
    """Raise `NoTheoryError` unless these equations describe the system."""
    system.require_no_events()
    remedy = ". solve_mean_field derives equations for any model whose rules are local"
    system.require_papers_rules("the paper's PDE", remedy)
    if not corrected:
        return
    rates = len(system.distinct_move_rates)
    if rates > MOST_RATES:
        raise NoTheoryError(
            f"the corrected PDE takes up to {MOST_RATES} different move rates, not {rates}"
        )
    if system.width == 1 or system.height == 1:
        raise NoTheoryError("the corrected PDE does not hold on a single row or column")


def solve(
    system: System, times: np.ndarray, corrected: bool, dimensions: int, refine: int
) -> np.ndarray:
    """What `solve_pde` gives, as a plain array and without its checks."""
    start = system.density(dimensions)
    if system.growth is None:
        check_size(start.size * refine**dimensions)
        mesh = Mesh(system.lattice, dimensions, refine)
        return mesh.means(_evolve(system, corrected, mesh, 1.0, mesh.spread(start), times))

    def evolve(lattice: Lattice, volumes: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
        return _evolve(system, corrected, Mesh(lattice, dimensions, refine), 1.0, volumes, elapsed)

    insertions = system.insertions(times.max())
    places = math.prod(insertions.final_lattice.shape[:dimensions])
    check_size(len(start) * places * refine**dimensions)
    density = RandomlyGrown(evolve, start, system.lattice, refine)
    return density.solve(insertions, times, start.shape)


def _solve_stretched(
    system: System, times: np.ndarray, corrected: bool, dimensions: int, refine: int
) -> np.ndarray:
    """`solve` for a lattice that grows, without the randomness of the insertions."""
    start = system.density(dimensions)
    insertions = system.insertions(times.max())
    density = EvenlyStretched(partial(_evolve, system, corrected), start, insertions, refine)
    return density.solve(insertions, times, start.shape)


def _evolve(
    system: System,
    corrected: bool,
    mesh: Mesh,
    slowing: float | np.ndarray,
    volumes: np.ndarray,
    times: np.ndarray,
) -> np.ndarray:
    """The densities on the volumes at these times. `slowing` multiplies the flux at each face."""
    if corrected:
        floats_at_a_face = (len(system.distinct_move_rates) + 1) ** 4
        size = 8.0 * floats_at_a_face * len(mesh.faces[0])
        memory.check_fits("the corrected PDE", size, "Use fewer sites or rates, or dimensions=1.")

    # A chequered pattern decays at twice the rate of leaving, and swaps can double that rate.
    fastest = 4 * mesh.fastest * system.move.max() + 2 * system.turnover.max()
    flux = flux_for(system, corrected)

    def slowed_flux(density: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        return slowing * flux(density, gradient)

    change = partial(rate_of_change, system, slowed_flux, mesh)
    return integrate(change, volumes, times, fastest, reach=1)


def rate_of_change(system: System, flux: Flux, mesh: Mesh, density: np.ndarray) -> np.ndarray:
    """∂u/∂t, for densities on the volumes of the mesh."""
    space_axes = tuple(range(1, density.ndim))
    division_rates = np.expand_dims(system.division, space_axes)
    divisions = division_rates * density * (1 - density.sum(axis=0))
    moves = mesh.gain(flux(*mesh.at_faces(density)))
    return moves + system.fates(density) + system.births(divisions)


def flux_for(system: System, corrected: bool) -> Flux:
    """The flux of the paper's equations, or of the corrected ones. For one species they agree."""
    if corrected and np.count_nonzero(system.present) > 1:
        return _CorrectedFlux(system)
    w = exchange_rates(system.move, system.rho)

    def flux(density: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        including_gaps = papers_flux(w, with_gaps(density), with_gaps(gradient, total=0))
        return including_gaps[1:]

    return flux


class _CorrectedFlux:
    """Species of one rate flow as a group, and mix within it as tagged cells do."""

    def __init__(self, system: System) -> None:
        rates = system.distinct_move_rates
        self._groups = [np.flatnonzero(system.present & (system.move == rate)) for rate in rates]
        self._w = exchange_rates(rates, system.rho)
        self._tiling = system.lattice.tiling
        self._backflow = Backflow(self._w, self._tiling) if len(rates) > 1 else None

    def _by_group(self, values: np.ndarray) -> np.ndarray:
        return np.array([values[group].sum(axis=0) for group in self._groups])

    def __call__(self, density: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        totals = with_gaps(self._by_group(density))
        slopes = with_gaps(self._by_group(gradient), total=0)
        flows = papers_flux(self._w, totals, slopes)
        if self._backflow is not None:
            flows += self._backflow(totals, slopes)

        flux = np.zeros_like(density)
        for k, group in enumerate(self._groups, start=1):
            if len(group) == 1:
                flux[group] = flows[k]
                continue
            mixing = tagged(possible(totals), self._w, k, self._tiling)
            # Where the group is absent, each member's share of it is 0.
            share = density[group] / np.where(abs(totals[k]) > 1e-12, totals[k], np.inf)
            flux[group] = mixing * gradient[group] + share * (flows[k] - mixing * slopes[k])
        return flux
