"""A fit to profiles, and the lattice model that it stands for."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.lab.parameter import Parameter, unit_of
from mesa_swap.lab.problem import Problem
from mesa_swap.measure import Estimate
from mesa_swap.model import SwapModel
from mesa_swap.species import Species
from mesa_swap.utilities import checks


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
    _replicates: Any = field(default=None, repr=False)
    _refit: Callable[[xr.DataArray], "ProfileFit"] | None = field(default=None, repr=False)

    @property
    def spread(self) -> xr.DataArray:
        """The standard deviation between the replicates; NaN where there is only one."""
        counts = self._replicates.count("replicate")
        squares = ((self._replicates - self.data) ** 2).sum("replicate")
        return (squares / (counts - 1).where(counts > 1)) ** 0.5

    radial = property(lambda self: self._problem.radial, doc="Whether x is a radius.")

    def unit(self, name: str) -> str:
        return unit_of(name, self.space_unit, self.time_unit)

    def estimates(self) -> dict[str, Estimate]:
        """What `differences` compares."""
        return {name: parameter.as_estimate() for name, parameter in self.parameters.items()}

    def interval(self, name: str) -> tuple[float, float, float]:
        """One of the `estimates`, and the ends of its 95 % interval."""
        found = self.parameters.get(name)
        return (found.value, found.low, found.high) if found and found.identified else (np.nan,) * 3

    @cached_property
    def by_replicate(self) -> list[dict[str, float]]:
        """The values that each replicate gives alone, if there are several.

        One that cannot be fitted alone has NaN for each, and adds the reason to the `notes`.
        """
        if self._refit is None or len(self._replicates) < 2:
            return []
        rows = []
        for name, replicate in zip(
            self._replicates.replicate.values, self._replicates, strict=True
        ):
            row = dict.fromkeys(self.parameters, np.nan)
            try:
                alone = self._refit(replicate).parameters
            except (ValueError, RuntimeError) as error:
                self.notes.append(f"The replicate {name} cannot be fitted alone: {error}.")
            else:
                row |= {key: alone[key].value for key in row if key in alone}
            rows.append(row)
        return rows

    @property
    def residuals(self) -> xr.DataArray:
        """Data less fit, after the first time."""
        return (self.data - self.fitted)[1:].rename("residual")

    @property
    def rms_residual(self) -> float:
        return float((self.residuals**2).mean() ** 0.5)

    def __str__(self) -> str:
        lines = [
            f"{name}: {parameter.text(self.unit(name))}"
            for name, parameter in self.parameters.items()
        ]
        fixed = [name for name in self.values if name not in self.parameters]
        lines += [
            f"{name}: {self.values[name]:g} {self.unit(name)}".rstrip() + " (fixed)"
            for name in fixed
        ]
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
        that were above the capacity start full. A radial fit gives a disc, whatever the `height`.
        """
        problem, seed = self._problem, checks.choose_seed(rng, None)
        centres = self._centres(diameter)
        system = problem.system(self.values, len(centres))
        places = np.repeat(centres[:, None], checks.whole("height", height, 1), axis=1)
        if problem.radial:
            places = self._radii(diameter)
            options["blocked"] = (places < problem.edges[0]) | (places > problem.edges[1])
        first = problem.spread(self.data.values[0], places) / self.capacity
        bounds, shape = np.cumsum(first / first.sum(axis=0).clip(1), axis=0), places.shape
        draws = np.random.default_rng(seed).random(shape)
        initial = ((draws >= bounds).sum(axis=0) + 1) % (len(problem.names) + 1)
        initial *= ~options["blocked"] if problem.radial else 1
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

    def _radii(self, diameter: float) -> np.ndarray:
        """Each site's distance from the centre."""
        tiling, outer = self._problem.tiling, self._problem.edges[1]
        size = self._problem.length / len(self._centres(diameter)) / tiling.spacing
        shape = np.ceil(2 * outer / size / np.array([tiling.spacing, 1])).astype(int)
        Lattice(shape[0], shape[1], False, tiling)  # It refuses one that is too large.
        x, y = tiling.centre(*np.indices(shape))
        return size * np.hypot(x - x.mean(), y - y.mean())

    def _rings(self, model: SwapModel, diameter: float) -> np.ndarray:
        radii, count = self._radii(diameter), len(self._centres(diameter))
        records = model.datacollector.model_vars["occupancy"]

        def summed(weights: Any) -> np.ndarray:
            return np.histogram(radii, count, self._problem.edges, weights=weights)[0]

        codes = range(1, len(model.species) + 1)
        cells = np.array([[summed(1.0 * (each == code)) for code in codes] for each in records])
        return cells / np.where(summed(None), summed(None), np.nan)

    def simulate(self, diameter: float, replicates: int = 20, seed: int = 1) -> xr.DataArray:
        """The mean profiles of runs of `model`, at the data's times and in its units."""
        times, centres = self._problem.times, self._centres(diameter)
        total = np.zeros((len(times), len(self._problem.names), len(centres)))
        replicates = checks.whole("replicates", replicates, 1)
        for run_seed in np.random.SeedSequence(seed).spawn(replicates):
            # Hexagons at a wall in y lack a bond along x, which would slow the spread.
            torus = (False, bool(self._problem.tiling.stagger))
            options = {"record": "occupancy"} if self._problem.radial else {"torus": torus}
            model = self.model(diameter, rng=run_seed, dt=2 * times[-1], **options)  # type: ignore[arg-type]
            fastest = max(kind.move_rate for kind in model.species)
            if fastest * model.grid.num_cells * times[-1] * replicates > 1e10:
                raise ValueError(
                    f"at a diameter of {diameter:g} the runs would take over 10 billion attempts"
                )
            for time in times[1:]:
                model.advance_to(time)
            records = model.datacollector.model_vars
            total += self._rings(model, diameter) if self._problem.radial else records["profile"]
        coordinates = {"time": self.data.time, "species": self.data.species, "x": centres}
        return xr.DataArray(total / replicates * self.capacity, coordinates, name="density")
