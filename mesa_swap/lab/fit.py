"""Least squares of the PDE to density profiles."""

import functools
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from scipy.optimize import least_squares

from mesa_swap import checks
from mesa_swap.lab.parameter import Parameter
from mesa_swap.lab.problem import Problem
from mesa_swap.lab.uncertainty import half_widths
from mesa_swap.model import SwapModel
from mesa_swap.readers.profiles import Profiles
from mesa_swap.species import Species
from mesa_swap.tiling import tiling_of

_UNKNOWN = "cannot be identified"
_ONE_POPULATION = f"{_UNKNOWN}: one population's profiles hold nothing about rho"


@dataclass
class ProfileFit:
    """The result of `fit_profiles`. Arrays are by time, species and x, in the data's units.

    Attributes:
        parameters: Those that were fitted, by name.
        values: Those of all parameters, with the fixed ones, as the fitted model has them.
        data: The mean of the replicates.
        notes: What to bear in mind.
    """

    parameters: dict[str, Parameter]
    values: dict[str, float]
    data: xr.DataArray
    fitted: xr.DataArray
    capacity: float
    space_unit: str
    time_unit: str
    notes: list[str]
    _problem: Problem = field(repr=False)

    @property
    def residuals(self) -> xr.DataArray:
        """Data less fit, after the first time."""
        return (self.data - self.fitted)[1:].rename("residual")

    @property
    def rms_residual(self) -> float:
        return float((self.residuals**2).mean() ** 0.5)

    def __str__(self) -> str:
        lines = [f"{name}: {parameter}" for name, parameter in self.parameters.items()]
        fixed = [name for name in self.values if name not in self.parameters]
        lines += [f"{name}: {self.values[name]:g} (fixed)" for name in fixed]
        units = f"Length unit: {self.space_unit}. Time unit: {self.time_unit}."
        rms = self.rms_residual
        residual = f"RMS residual: {rms:.3g}, or {rms / self.capacity:.1%} of the capacity."
        return "\n".join([*lines, units, residual, *self.notes])

    __repr__ = __str__

    def model(
        self, diameter: float, height: int = 50, rng: Any = None, **options: Any
    ) -> SwapModel:
        """A lattice model with the fitted values, started at random from the first profile.

        Its sites are about `diameter` across, and its clock starts at the first profile. Columns
        that were above the capacity start full.
        """
        problem, seed = self._problem, checks.choose_seed(rng, None)
        centres = self._centres(diameter)
        system = problem.system(self.values, len(centres))
        first = problem.spread(self.data.values[0], centres) / self.capacity
        bounds = np.cumsum(first / first.sum(axis=0).clip(1), axis=0)[:, :, None]
        shape = len(centres), checks.whole("height", height, 1)
        draws = np.random.default_rng(seed).random(shape)
        initial = ((draws >= bounds).sum(axis=0) + 1) % (len(problem.names) + 1)
        species, names = [], problem.names
        for k, name in enumerate(names):
            rates = {to: rate for to, rate in zip(names, system.switching[k], strict=True) if rate}
            fates: dict[str, Any] = {
                "switch_rates": rates,
                "divides_into": names[system.offspring[k, 0]],
            }
            species.append(Species(name, system.move[k], system.division[k], **fates))
        lattice = system.lattice.tiling.name
        return SwapModel(initial, species, system.rho, rng=seed, lattice=lattice, **options)

    def _centres(self, diameter: float) -> np.ndarray:
        spacing = checks.positive("diameter", diameter) * self._problem.tiling.spacing
        width = round(self._problem.length / spacing)
        if not 2 <= width <= 4000:
            raise ValueError(
                f"a diameter of {diameter:g} makes {width} columns; it must make 2 to 4,000"
            )
        return np.linspace(*self._problem.edges, 2 * width + 1)[1::2]

    def simulate(self, diameter: float, replicates: int = 20, seed: int = 1) -> xr.DataArray:
        """The mean profiles of runs of `model`, at the data's times and in its units."""
        times, centres = self._problem.times, self._centres(diameter)
        total = np.zeros((len(times), len(self._problem.names), len(centres)))
        replicates = checks.whole("replicates", replicates, 1)
        for run_seed in np.random.SeedSequence(seed).spawn(replicates):
            # Hexagons at a wall in y lack a bond along x, which would slow the spread.
            torus = (False, bool(self._problem.tiling.stagger))
            model = self.model(diameter, rng=run_seed, dt=2 * times[-1], torus=torus)
            fastest = max(kind.move_rate for kind in model.species)
            if fastest * model.grid.num_cells * times[-1] * replicates > 1e10:
                raise ValueError(
                    f"at a diameter of {diameter:g} the runs would take over 10 billion attempts"
                )
            for time in times[1:]:
                model.advance_to(time)
            total += model.datacollector.model_vars["profile"]
        coordinates = {"time": self.data.time, "species": self.data.species, "x": centres}
        return xr.DataArray(total / replicates * self.capacity, coordinates, name="density")


def fit_profiles(
    profiles: Profiles | xr.DataArray,
    capacity: float,
    *,
    fixed: Mapping[str, float] | None = None,
    switches: Iterable[tuple[str, str]] = (),
    divides: Mapping[str, str] | Iterable[str] | None = None,
    separate: Iterable[str] = (),
    lattice: str | None = None,
) -> ProfileFit:
    """Fit "diffusivity", "division_rate" and "rho" to the mean profiles, starting from the first.

    Args:
        profiles: From `read_profiles`, or densities by time, x and perhaps species and replicate.
        capacity: The density of a full lattice, in the data's units.
        fixed: Values for the parameters that are not to be fitted.
        switches: Pairs of populations (from, to). Each adds a "switch_rate".
        divides: The populations that divide, by default all; or for each, what it divides into.
        separate: "diffusivity" or "division_rate", to fit one for each population.
        lattice: "square" (the default) or "hexagonal", for the corrected PDE and for `model`.
    """
    profiles = profiles if isinstance(profiles, Profiles) else Profiles(profiles)
    density, notes = _arranged(profiles.density), list(profiles.notes)
    tiling = tiling_of(density, lattice)
    if (spacing := tiling_of(density, None).spacing) != 1 and density.x.dtype.kind == "i":
        density = density.assign_coords(x=density.x * spacing)  # A recording numbers its columns.
    data = density.values / checks.positive("capacity", capacity)
    mean = density.mean("replicate")
    if mean[0].isnull().all("x").any() or not mean[0].max() > 0:
        raise ValueError(
            "the first profile is the start, so it needs cells, and values for each population"
        )
    names = [str(name) for name in density.species.values]
    times, x = (density[name].values.astype(float) for name in ("time", "x"))
    problem = Problem(names, times, x, switches, divides, separate, tiling)
    values = {}
    for name, value in (fixed or {}).items():
        checks.known("parameter", name, problem.parameters)
        values[name] = checks.number(name, value, 0, 1 if name == "rho" else math.inf)
    parameters = {}
    if "rho" not in values and np.count_nonzero(mean.max(("time", "x")) > 0) < 2:
        values["rho"], parameters["rho"] = 0.5, Parameter(math.nan, 0, 1, _ONE_POPULATION)
    total = np.nansum(data, axis=2)
    if above := np.count_nonzero(total > 1 + 1e-9):
        notes.append(
            f"{above} of {total.size} total densities are above the capacity, by up to "
            f"{total.max() - 1:.0%}. They were fitted as they are; a lattice cannot hold them."
        )
    observed = mean.values / capacity
    parameters = _least_squares(problem, values, data, observed) | parameters
    fitted = problem.solve(values, observed[0])
    residuals = np.nan_to_num(observed - fitted)[1:]
    if (residuals[..., 1:] * residuals[..., :-1]).sum() > 0.5 * (residuals**2).sum() > 1e-10:
        notes.append(
            "Neighbouring residuals are alike, so the model misses something in these data. The "
            "intervals assume that it is right."
        )
    if len(names) > 1:
        equations = "corrected" if problem.corrected else "paper's"
        notes.append(f"The fit uses the {equations} PDE.")
        notes += problem.system(values, len(x)).looseness * problem.corrected
    units = profiles.space_unit, profiles.time_unit
    fit = mean.copy(data=fitted * capacity)
    return ProfileFit(parameters, values, mean, fit, capacity, *units, notes, problem)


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
    bounds, until = (0, limits / scales), {"ftol": 1e-5, "xtol": 1e-4, "gtol": 1e-12}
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
    widths = scales * half_widths(problem, values, weights, data, mean, fitted)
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
    wide = {"rho": high - low > 0.8, "diffusivity": width >= math.log(10) * value}
    loose = wide.get(kind, width > max(value, problem.scale(name)))
    if kind == "diffusivity" and not loose:  # A scale is uncertain by a factor.
        low, high = value * math.exp(-width / value), value * math.exp(width / value)
    doubt = f"{_UNKNOWN}: the interval is too wide to tell" * bool(loose)
    return Parameter(value, float(low), float(high), doubt)
