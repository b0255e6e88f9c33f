"""Least squares of the PDE to density profiles."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.lab.curves import rougher_curve
from mesa_swap.lab.fitted import ProfileFit
from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.problem import Problem
from mesa_swap.lab.uncertainty import half_widths
from mesa_swap.readers.headings import listed
from mesa_swap.readers.profiles import Profiles
from mesa_swap.utilities import checks

FAR_BELOW = 0.15  # of the capacity
SHARP_FRONT = 0.45  # of a profile's height, between two neighbouring points
_UNKNOWN = "cannot be identified"
_ONE_POPULATION = f"{_UNKNOWN}: one population's profiles hold nothing about rho"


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
    """Fit "diffusivity", "division_rate" and "rho" to the mean profiles, starting from the first.

    Args:
        profiles: From `read_profiles`, or densities by time, x and perhaps species and replicate.
        capacity: The density of a full lattice, in the data's units. Without it, it is fitted.
        fixed: Values for the parameters that are not to be fitted.
        switches: Pairs of populations (from, to). Each adds a "switch_rate".
        divides: The populations that divide, by default all; or for each, what it divides into.
        separate: "diffusivity" or "division_rate", to fit one for each population.
        lattice: "square" (the default) or "hexagonal", for the corrected PDE and for `model`.
        radial: Whether x is the distance from a centre, as in a barrier assay.
        start_time: The time of the profile to start from. Earlier ones are left out.
    """
    profiles = profiles if isinstance(profiles, Profiles) else Profiles(profiles)
    density, notes = _arranged(profiles.density), list(profiles.notes)
    if empty := np.setdiff1d(profiles.density.time, density.time).tolist():
        notes.append(f"Times with no density, left out: {listed(f'{t:g}' for t in empty)}.")
    tiling = tiling_of(density, lattice)
    if (spacing := tiling_of(density, None).spacing) != 1 and density.x.dtype.kind == "i":
        density = density.assign_coords(x=density.x * spacing)  # A recording numbers its columns.
    if start_time is not None:
        later = _from_time(density, start_time)
        if earlier := density.sizes["time"] - later.sizes["time"]:
            notes.append(f"Times before the start at {start_time:g}, left out: {earlier}.")
        density = later
    switches, separate, fixed = list(switches), list(separate), dict(fixed or {})
    divides = divides if divides is None or isinstance(divides, Mapping) else list(divides)
    capacity = fixed.pop("capacity", capacity)
    options: dict[str, Any] = {
        "fixed": fixed,
        "switches": switches,
        "divides": divides,
        "separate": separate,
    }
    refit = functools.partial(
        fit_profiles, capacity=capacity, lattice=tiling.name, radial=radial, **options
    )
    mean = density.mean("replicate")
    highest = float(mean.sum("species").max())
    # A capacity that is fitted is a multiple of the highest density.
    free, capacity = capacity is None, (highest or 1) if capacity is None else capacity
    data = density.values / checks.positive("capacity", capacity)
    if mean[0].isnull().all("x").any() or not mean[0].max() > 0:
        raise ValueError(
            "the first profile is the start, so it needs cells, and values for each population"
        )
    names = [str(name) for name in density.species.values]
    times, x = (density[name].values.astype(float) for name in ("time", "x"))
    problem = Problem(names, times, x, switches, divides, separate, tiling, radial, free)
    values = {}
    for name, value in fixed.items():
        checks.known("parameter", name, problem.parameters)
        values[name] = checks.number(name, value, 0, 1 if name == "rho" else math.inf)
    parameters = {}
    if "rho" not in values and np.count_nonzero(mean.max(("time", "x")) > 0) < 2:
        values["rho"], parameters["rho"] = 0.5, Parameter(math.nan, 0, 1, _ONE_POPULATION)
    observed = mean.values / capacity
    parameters = _least_squares(problem, values, data, observed) | parameters
    fitted = problem.solve(values, observed[0])
    multiple, fit = values.get("capacity", 1), mean.copy(data=fitted * capacity)
    notes += _of_the_capacity(np.nansum(data, axis=2) / multiple, capacity * multiple, free)
    if free:
        value, low, high, doubt = astuple(parameters["capacity"])
        parameters["capacity"] = Parameter(value * capacity, low * capacity, high * capacity, doubt)
        values["capacity"] = capacity = capacity * multiple
    notes += _of_a_sharp_front(problem, observed[0], parameters)
    residuals = np.nan_to_num(observed - fitted)[1:]
    if (residuals[..., 1:] * residuals[..., :-1]).sum() > 0.5 * (residuals**2).sum() > 1e-10:
        notes.append(
            "Neighbouring residuals are alike, so the model misses something in these data. The "
            "intervals assume that it is right."
            + " If x is the distance from a centre, fit it as radial (--radial)."
            * bool(not radial and 0 <= x[0] < x[1] - x[0] and np.nansum(observed[0, :, -1]) == 0)
        )
    if (replicates := density.sizes["replicate"]) > 1:
        notes.append(f"The fit is to the mean of {replicates} replicates.")
    if len(names) > 1:
        equations = "corrected" if problem.corrected else "paper's"
        notes.append(f"The fit uses the {equations} PDE.")
        notes += problem.system(values, len(x)).looseness * problem.corrected
    units = profiles.space_unit, profiles.time_unit
    return ProfileFit(
        parameters, values, mean, fit, capacity, *units, notes, problem, density, refit
    )


def _from_time(density: xr.DataArray, start: float) -> xr.DataArray:
    matches = np.isclose(
        times := density.time.values, checks.number("start_time", start, -math.inf), atol=0
    )
    if not matches.any():
        known = listed((f"{time:g}" for time in times), 12)
        raise ValueError(f"there is no profile at the start time {start:g}. The times are {known}")
    return density.isel(time=slice(int(np.argmax(matches)), None))


def _of_the_capacity(shares: np.ndarray, capacity: float, fitted: bool) -> list[str]:
    mend = " Is it in the unit of the densities? Without a capacity, one is fitted." * (not fitted)
    if shares.max() < FAR_BELOW and not fitted:
        return [
            f"Warning: no density is near the capacity of {capacity:g}: the highest is "
            f"{shares.max() * capacity:.3g}, so crowding plays no part in this fit.{mend}"
        ]
    if above := np.count_nonzero(shares > 1 + 1e-9):
        return [
            f"{above} of {shares.size} total densities are above the capacity, by up to "
            f"{shares.max() - 1:.0%}. They were fitted as they are; a lattice cannot hold them."
            + mend
            * bool(shares.max() > 2)
        ]
    return []


def _of_a_sharp_front(
    problem: Problem, first: np.ndarray, parameters: Mapping[str, Parameter]
) -> list[str]:
    """A note if the first profile has a front that no curve through its points can recover.

    Across a gap h, the front's variance is unknown by about h²/6. Diffusion adds 2 D t to it.
    """
    widest_gap = 0.0
    for profile in first:
        known = np.isfinite(profile)
        sharp = np.abs(np.diff(profile[known])) > SHARP_FRONT * profile[known].max()
        widest_gap = np.diff(problem.x[known])[sharp].max(initial=widest_gap)
    shift = widest_gap**2 / (12 * problem.times[1])
    for name, parameter in parameters.items():
        is_diffusivity = problem.parameters[name][0] == "diffusivity"
        if is_diffusivity and shift > (parameter.high - parameter.low) / 2:
            return [
                "The first profile has a front that may be sharper than its points show. Its "
                f"unknown shape may move the diffusivity by up to about {shift:.3g}, which is more "
                "than the interval allows. Use closer points, or a later --start-time."
            ]
    return []


def _arranged(density: xr.DataArray) -> xr.DataArray:
    if not isinstance(density, xr.DataArray) or not {"time", "x"} <= set(density.dims) <= {*_ORDER}:
        raise TypeError(
            "profiles must come from read_profiles, or have the dimensions time and x, and at "
            "most species and replicate more"
        )
    for name, label in (("species", "cells"), ("replicate", 0)):
        if name not in density.dims:
            density = density.expand_dims(name if name in density.coords else {name: [label]})
    if (density < 0).any() or np.isinf(density).any():
        raise ValueError("densities must be finite and at least 0")
    return density.transpose(*_ORDER).sortby(["time", "x"]).dropna("time", how="all")


_ORDER = ("replicate", "time", "species", "x")


def _least_squares(
    problem: Problem, values: dict[str, float], data: np.ndarray, mean: np.ndarray
) -> dict[str, Parameter]:
    """Fit what `values` lacks, and put the results there too."""
    free = [name for name in problem.parameters if name not in values]
    known = np.isfinite(mean)
    known[0] = False
    if known.sum() <= len(free) + 1:
        raise ValueError(
            f"{known.sum()} densities after the first time are too few to fit {len(free)} "
            "parameters"
        )
    if not free:
        return {}
    scales = np.array([problem.scale(name) for name in free])
    limits = np.array([problem.limit(name) for name in free])

    motile = np.array([problem.parameters[name][0] == "diffusivity" for name in free])

    @functools.lru_cache(maxsize=2)
    def misfit(*scaled: float) -> np.ndarray:
        trial = values | dict(zip(free, (scales * scaled).tolist(), strict=True))
        return (problem.solve(trial, mean[0]) - mean)[known]

    def residuals(scaled: np.ndarray) -> np.ndarray:
        return misfit(*scaled)

    def jacobian(scaled: np.ndarray) -> np.ndarray:
        # Steps well above the solver's own error. Going a hair past rho = 1 does no harm.
        here, steps = residuals(scaled), 3e-3 * np.maximum(scaled, np.where(motile, 0.05, 1))
        return np.array([residuals(scaled + step) - here for step in np.diag(steps)]).T / steps

    guesses = [np.where(motile, factor, 0.5) for factor in (0.01, 0.1, 1, 10)]
    guess = min(guesses, key=lambda scaled: (residuals(scaled) ** 2).sum())
    bounds, until = (
        ([*map(problem.least, free)] / scales, limits / scales),
        {"ftol": 1e-5, "xtol": 1e-4, "gtol": 1e-12},
    )
    result = least_squares(residuals, guess, jacobian, bounds, x_scale="jac", max_nfev=100, **until)
    if not result.success:
        raise RuntimeError("the fit did not converge: fix a parameter, or check the capacity")
    best = np.where(result.x < 1e-9, 0, result.x) * scales  # The solver stops just short of 0.
    values |= dict(zip(free, best.tolist(), strict=True))
    felt = np.sqrt((result.jac**2).mean(axis=0)) * np.maximum(result.x, 1) > 3e-5
    weights = np.zeros((len(free), *mean.shape))
    inverse = np.linalg.pinv(result.jac[:, felt], 1e-12)
    weights.reshape(len(free), -1)[np.ix_(felt, known.ravel())] = inverse
    fitted = problem.solve(values, mean[0])
    # The data do not show the first profile between its points, so another curve would do too.
    other_fit = problem.solve(values, mean[0], rougher_curve)
    from_curve = np.abs(np.tensordot(weights, other_fit - fitted, axes=3))
    widths = scales * (half_widths(problem, values, weights, data, mean, fitted) + from_curve)
    return {
        name: _judged(problem, name, values[name], width, bool(seen))
        for name, width, seen in zip(free, widths, felt, strict=True)
    }


def _judged(problem: Problem, name: str, value: float, width: float, felt: bool) -> Parameter:
    kind = problem.parameters[name][0]
    top = 1.0 if kind == "rho" else math.inf
    if not felt or not math.isfinite(width):
        return Parameter(math.nan, 0, top, f"{_UNKNOWN}: these profiles do not depend on it")
    low, high = max(value - width, 0.0), min(value + width, top)
    if kind != "rho" and value > 0.99 * problem.limit(name):
        return Parameter(math.nan, 0, top, f"{_UNKNOWN}: the larger it is, the better it fits")
    if kind == "capacity" and value < 1.01 * problem.least(name):
        return Parameter(math.nan, 0, top, f"{_UNKNOWN}: the smaller it is, the better it fits")
    wide = {
        "capacity": width > value,
        "rho": high - low > 0.8,
        "diffusivity": width >= math.log(10) * value,
    }
    loose = wide.get(kind, width > max(value, problem.scale(name)))
    if kind == "diffusivity" and not loose:  # A scale is uncertain by a factor.
        low, high = value * math.exp(-width / value), value * math.exp(width / value)
    doubt = f"{_UNKNOWN}: the interval is too wide to tell" * bool(loose)
    return Parameter(value, float(low), float(high), doubt)
