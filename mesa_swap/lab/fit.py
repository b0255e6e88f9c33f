"""`fit_profiles`: prepare density profiles, fit the PDE to them, and gather the result."""

import functools
import math
from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.lab import fit_notes
from mesa_swap.lab.fitted import ProfileFit
from mesa_swap.lab.least_squares import fit_parameters
from mesa_swap.lab.parameter import UNIDENTIFIED, Parameter
from mesa_swap.lab.problem import ProfileProblem
from mesa_swap.measure.growing import changes_size
from mesa_swap.readers.headings import listed
from mesa_swap.readers.profiles import Profiles
from mesa_swap.utilities import checks

_DIMENSIONS = ("replicate", "time", "species", "x")


def fit_profiles(
    profiles: Profiles | xr.DataArray,
    capacity: float | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    switches: Iterable[tuple[str, str]] = (),
    divides: Mapping[str, str] | Iterable[str] | None = None,
    separate: Iterable[str] = (),
    lattice: str | None = None,
    radial: bool = False,
    start_time: float | None = None,
) -> ProfileFit:
    """Fit ∂u/∂t = D ∇²u + λ u (1 − u/K), or its form for several species, by least squares.

    The PDE starts from the first profile, and is fitted to the mean of the replicates at the later
    times. D is the "diffusivity", λ the "division_rate" and K the "capacity". With several species
    (populations, in a file) it is the PDE of `theory.solve_pde`, and "rho" is fitted too.

    Args:
        profiles: From `read_profiles`, or densities by time, x and perhaps species and replicate.
        capacity: The density of a full lattice, in the data's units. Without it, it is fitted.
        fixed: Values for the parameters that are not to be fitted.
        switches: Pairs of species (from, to). Each adds a "switch_rate".
        divides: The species that divide, by default all; or for each, what it divides into.
        separate: "diffusivity" or "division_rate", to fit one for each species.
        lattice: "square" (the default) or "hexagonal", for the corrected PDE and for `model`.
        radial: Whether x is the distance from a centre, as in a barrier assay.
        start_time: The time of the profile to start from. Earlier ones are left out.

    Returns:
        The fit. Diffusivities are in length²/time and rates per time, in the units of the data.

    Raises:
        ValueError: If there are too few densities, the first profile is empty, the name of a
            species or a parameter is unknown, or the profiles are from a lattice that grew.
        RuntimeError: If the fit does not converge.

    Examples:
        A wave that decays with D = 2:

        >>> import numpy as np
        >>> import xarray as xr
        >>> from mesa_swap import lab
        >>> time = xr.DataArray([0, 10, 20], {"time": [0, 10, 20]})
        >>> x = xr.DataArray(np.arange(0.5, 30), {"x": np.arange(0.5, 30)})
        >>> k = np.pi / 30
        >>> density = 0.5 + 0.3 * np.exp(-2 * k**2 * time) * np.cos(k * x)
        >>> fit = lab.fit_profiles(density, capacity=1, fixed={"division_rate": 0})
        >>> round(fit.parameters["diffusivity"].value, 2)
        2.0
    """
    if not isinstance(profiles, Profiles):
        profiles = Profiles(profiles)
    notes = list(profiles.notes)
    density = _without_empty_times(_in_standard_form(profiles.density), notes)
    tiling = tiling_of(density, lattice)
    density = _with_true_x(density)
    if start_time is not None:
        density = _from_time(density, start_time, notes)

    # Each replicate may be fitted again later, so iterators and the caller's objects are copied.
    switches = list(switches)
    separate = list(separate)
    fixed = dict(fixed or {})
    if divides is not None and not isinstance(divides, Mapping):
        divides = list(divides)
    capacity = fixed.pop("capacity", capacity)
    refit = functools.partial(
        fit_profiles,
        capacity=capacity,
        fixed=fixed,
        switches=switches,
        divides=divides,
        separate=separate,
        lattice=tiling.name,
        radial=radial,
    )

    # The PDE works with shares of the capacity, or of the highest density if that is to be fitted.
    mean = density.mean("replicate")
    free_capacity = capacity is None
    density_scale = _highest_total(mean) if capacity is None else capacity
    replicates = density.values / checks.positive("capacity", density_scale)
    observed = mean.values / density_scale
    _check_first_profile(mean[0])
    problem = ProfileProblem(
        [str(name) for name in density.species.values],
        density.time.values.astype(float),
        density.x.values.astype(float),
        switches=switches,
        divides=divides,
        separate=separate,
        tiling=tiling,
        radial=radial,
        free_capacity=free_capacity,
    )
    values, parameters = _fit_free_parameters(problem, fixed, replicates, observed)
    fitted = problem.solve(values, observed[0])

    relative_capacity = values.get("capacity", 1)
    capacity = density_scale * relative_capacity
    if free_capacity:
        values["capacity"] = capacity
        parameters["capacity"] = _scaled(parameters["capacity"], density_scale)

    totals = np.nansum(replicates, axis=2) / relative_capacity
    notes += fit_notes.on_capacity(totals, capacity, free_capacity)
    notes += fit_notes.on_sharp_front(problem, observed[0], parameters)
    notes += fit_notes.on_residuals(problem, observed, fitted)
    notes += fit_notes.on_method(problem, values, len(replicates))
    return ProfileFit(
        parameters=parameters,
        values=values,
        data=mean,
        fitted=mean.copy(data=fitted * density_scale),
        capacity=capacity,
        space_unit=profiles.space_unit,
        time_unit=profiles.time_unit,
        notes=notes,
        _problem=problem,
        _replicates=density,
        _refit=refit,
    )


def _in_standard_form(density: xr.DataArray) -> xr.DataArray:
    """The densities with all four dimensions, sorted by time and x."""
    dimensions = set(density.dims) if isinstance(density, xr.DataArray) else set()
    if not {"time", "x"} <= dimensions <= set(_DIMENSIONS):
        raise TypeError(
            "profiles must come from read_profiles, or have the dimensions time and x, and at "
            "most species and replicate more"
        )
    if changes_size(density):
        raise ValueError(
            "these profiles are from a lattice that grew, and the PDE that is fitted has a fixed "
            "domain. To fit a model that grows, use infer"
        )
    for name, default_label in (("species", "cells"), ("replicate", 0)):
        if name in dimensions:
            continue
        if name in density.coords:
            density = density.expand_dims(name)
        else:
            density = density.expand_dims({name: [default_label]})
    if (density < 0).any() or np.isinf(density).any():
        raise ValueError("densities must be finite and at least 0")
    return density.transpose(*_DIMENSIONS).sortby(["time", "x"])


def _without_empty_times(density: xr.DataArray, notes: list[str]) -> xr.DataArray:
    kept = density.dropna("time", how="all")
    empty_times = [f"{time:g}" for time in np.setdiff1d(density.time, kept.time).tolist()]
    if empty_times:
        notes.append(f"Times with no density, left out: {listed(empty_times)}.")
    return kept


def _with_true_x(density: xr.DataArray) -> xr.DataArray:
    """A recording numbers its columns, but those of hexagons are less than 1 apart."""
    spacing = tiling_of(density, None).spacing
    if spacing != 1 and density.x.dtype.kind == "i":
        return density.assign_coords(x=density.x * spacing)
    return density


def _from_time(density: xr.DataArray, start: float, notes: list[str]) -> xr.DataArray:
    """The profiles from the one at this time on."""
    times = density.time.values
    matches = np.isclose(times, checks.number("start_time", start, -math.inf), atol=0)
    if not matches.any():
        known = listed((f"{time:g}" for time in times), 12)
        raise ValueError(f"there is no profile at the start time {start:g}. The times are {known}")
    first = int(np.argmax(matches))
    if first > 0:
        notes.append(f"Times before the start at {start:g}, left out: {first}.")
    return density.isel(time=slice(first, None))


def _highest_total(mean: xr.DataArray) -> float:
    """The highest density of all species together, or 1 if there are no cells."""
    highest = float(mean.sum("species").max())
    return highest if highest != 0 else 1


def _check_first_profile(first: xr.DataArray) -> None:
    lacks_a_species = first.isnull().all("x").any()
    has_cells = first.max() > 0
    if lacks_a_species or not has_cells:
        raise ValueError(
            "the first profile is the start, so it needs cells, and values for each population"
        )


def _fit_free_parameters(
    problem: ProfileProblem,
    fixed: Mapping[str, float],
    replicates: np.ndarray,
    observed: np.ndarray,
) -> tuple[dict[str, float], dict[str, Parameter]]:
    """Check the fixed values and fit the others. Rho is fitted only if two species are seen."""
    values = {}
    for name, value in fixed.items():
        checks.known("parameter", name, problem.parameters)
        largest = 1 if name == "rho" else math.inf
        values[name] = checks.number(name, value, 0, largest)

    unidentified = {}
    is_seen = (observed > 0).any(axis=(0, 2))
    if "rho" not in values and np.count_nonzero(is_seen) < 2:
        values["rho"] = 0.5  # Any value gives the same profiles.
        doubt = f"{UNIDENTIFIED}: one population's profiles hold nothing about rho"
        unidentified["rho"] = Parameter(math.nan, 0, 1, doubt)

    values, parameters = fit_parameters(problem, values, replicates, observed)
    return values, parameters | unidentified


def _scaled(parameter: Parameter, factor: float) -> Parameter:
    return Parameter(
        parameter.value * factor, parameter.low * factor, parameter.high * factor, parameter.doubt
    )
