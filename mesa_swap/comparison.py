"""A recording beside its theory: `compare`, and the `Comparison` that it returns."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mesa_swap import measure
from mesa_swap.geometry.units import LATTICE_UNITS, Units, amount
from mesa_swap.measure import Estimate
from mesa_swap.measure.labels import require_model_times, require_whole_lattice
from mesa_swap.measure.replicates import one_setting, run_count
from mesa_swap.measure.tracks import default_window, is_coarse, step_between_looks
from mesa_swap.model import SwapModel
from mesa_swap.recording.sizes import SIZES
from mesa_swap.theory.adhesion import SOLVED_BY
from mesa_swap.theory.choice import THEORIES, Equations, diffusion_theory, sorting_theory
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.utilities import checks

# The quantities in `Comparison.values`
D_STAR = "D*"
LONG_TIME_D = "Long-time D"
FINAL_BONDS = "Final share of unlike bonds"


@dataclass
class Comparison:
    """What `compare` found. A part that does not apply is None, and `notes` says why.

    Attributes:
        theory: The name of the equations that gave `predicted`.
        predicted: Column densities by time, species and x.
        profiles: By time and species: the root-mean-square `error` of the mean profile, the
            `noise` that sampling alone would give, and their `ratio`.
        values: By quantity and species: what was `measured`, its standard error as `noise`, the
            `theory`, and the `error`, which is measured minus theory.
        notes: The approximations that were made, and why a part is missing.
        units: Those of the model, in which the times and the coefficients are, or None.
    """

    theory: str | None = None
    predicted: xr.DataArray | None = None
    profiles: pd.DataFrame | None = None
    values: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)
    units: Units | None = None

    def __str__(self) -> str:
        lines = []
        time_unit = self.units.time if self.units else ""
        if self.profiles is not None:
            last_time, _ = self.profiles.index[-1]
            for name, row in self.profiles.loc[last_time].iterrows():
                lines.append(
                    f"RMS error of {name} against the {self.theory} "
                    f"at t = {amount(last_time, time_unit)}: "
                    f"{row.error:.4f} (sampling noise {row.noise:.4f})"
                )
        if self.values is not None:
            for row in self.values.reset_index().itertuples():
                subject = f"{row.quantity} of {row.species}" if row.species else row.quantity
                line = f"{subject}: {Estimate(row.measured, row.noise)}"
                if math.isnan(row.measured):
                    line = f"{subject}: not measured, as too little was recorded of it"
                elif self.units and row.quantity in (D_STAR, LONG_TIME_D):
                    line += f" {self.units.diffusivity_unit}"
                if not math.isnan(row.theory):
                    line += f" (theory {row.theory:.4g})"
                lines.append(line)
        return "\n".join(lines + self.notes)

    __repr__ = __str__


class _Value(NamedTuple):
    """A row of `Comparison.values`."""

    quantity: str
    species: str
    measured: float
    noise: float
    theory: float


def compare(
    source: SwapModel | xr.Dataset,
    theory: str = "auto",
    *,
    model: SwapModel | None = None,
    dimensions: int | None = None,
) -> Comparison:
    """Hold all that was recorded against the theory that applies to it.

    Profiles are compared with a PDE, tracks with D* and the long-time D, and the share of unlike
    bonds with its equilibrium.

    Args:
        source: A model, or the recording of one setting with any number of replicates.
        theory: For profiles: "paper", "corrected" or "mean_field". "auto" takes the paper's PDE
            where it holds, and otherwise the mean field of the model's own rules.
        model: For a recording made with rules of your own, a model that has those rules. For
            one that grew by a function, a model that has that function.
        dimensions: 1 to take rows as alike, or 2 to solve for each site. By default, as they are.

    Returns:
        The errors and the sampling noise, in the model's units. Print it for a summary.

    Raises:
        NoTheoryError: if no theory applies to anything that was recorded.
        ValueError: if the recording's x, y or species were changed, or its times relabelled.

    Examples:
        >>> from mesa_swap.scenarios import MixingModel
        >>> model = MixingModel(width=50, rng=1)
        >>> model.advance_to(100)
        >>> comparison = compare(model)
        >>> comparison.theory
        'PDE'
        >>> list(comparison.profiles.columns)
        ['error', 'noise', 'ratio']
    """
    checks.known("theory", theory, ["auto", *THEORIES])
    if isinstance(source, SwapModel):
        model = source
        source = model.to_dataset()
    system = System.of(source)
    data = one_setting(source)
    require_model_times(data)

    comparison = Comparison(units=None if system.units == LATTICE_UNITS else system.units)
    asked_by_name = theory != "auto"
    if asked_by_name or "profile" in data:
        try:
            _compare_profiles(comparison, data, system, Equations(data, theory, model, dimensions))
        except NoTheoryError as reason:
            if asked_by_name:
                raise
            comparison.notes.append(f"No theory for the profiles: {reason}.")
    comparison.values = _compare_values(data, system, comparison.notes)

    if comparison.profiles is None and comparison.values is None:
        raise NoTheoryError(" ".join(comparison.notes) or "Nothing that was recorded has a theory.")
    return comparison


def _compare_profiles(
    comparison: Comparison, data: xr.Dataset, system: System, equations: Equations
) -> None:
    """Fill in the parts of `comparison` that are about profiles."""
    measured = measure.profiles(data)
    # The first column always exists, so it is NaN only at a time that some run did not reach.
    measured = measured.isel(time=measured.value.isel(x=0).notnull().all("species").values)
    if measured.sizes["time"] == 0:
        raise NoTheoryError("there is no time at which every run has a record")
    predicted = equations.profiles(measured.time.values)
    height: int | xr.DataArray = system.height
    if system.growth is not None:
        _require_same_growth(data, predicted)
        require_whole_lattice(data, predicted.sizes["x"], system.height)
        height = predicted.height
    measured = measured.isel(x=slice(predicted.sizes["x"]))  # Further columns are padding.
    xr.align(measured, predicted, join="exact")  # Arithmetic would drop labels that differ.

    notes = list(equations.notes)
    if run_count(data) == 1:
        variance = (predicted * (1 - predicted)).clip(0) / height
        notes.append("With one run, the noise is that of independent sites.")
        if system.growth is not None and system.growth.inserts_whole_columns:
            notes.append("Whole columns are shifted together, so the true noise is higher.")
    else:
        variance = measured.error**2
    squares = xr.Dataset({"error": (measured.value - predicted) ** 2, "noise": variance})
    # The mean leaves out the columns that do not exist yet, which are NaN.
    root_mean_squares = squares.mean("x").isel(species=system.present) ** 0.5
    profiles = root_mean_squares.to_dataframe(["time", "species"])[["error", "noise"]]
    profiles["ratio"] = profiles.error / profiles.noise.where(profiles.noise > 0)
    if profiles.empty:
        raise NoTheoryError("the lattice is empty")

    comparison.theory = equations.name
    comparison.predicted = predicted
    comparison.profiles = profiles
    comparison.notes += notes


def _require_same_growth(data: xr.Dataset, predicted: xr.DataArray) -> None:
    """Refuse a theory whose lattice is not of the recorded size at every time."""
    for name in SIZES:
        if name not in data:
            raise ValueError(f"theory needs the {name!r} of a recording whose lattice grew")
        if (data[name].sel(time=predicted.time) != predicted[name]).any():
            raise NoTheoryError(f"the recorded {name} does not follow the model's growth")


def _compare_values(data: xr.Dataset, system: System, notes: list[str]) -> pd.DataFrame | None:
    """The table of single values that have a theory. For those without, a note says why."""
    comparers = []
    if "ssd" in data or "position" in data:
        comparers.append(_compare_diffusion)
    if "unlike_bonds" in data or ("occupancy" in data and system.adhesion.any()):
        comparers.append(_compare_sorting)

    values: list[_Value] = []
    for comparer in comparers:
        try:
            values += comparer(data, system, notes)
        except NoTheoryError as error:
            reason = str(error)
            notes.append(f"{reason[0].upper()}{reason[1:]}.")
    if not values:
        return None
    table = pd.DataFrame(values)
    table["error"] = table.measured - table.theory
    return table.set_index(["quantity", "species"])


def _first_counts(data: xr.Dataset) -> np.ndarray:
    """The mean number of cells of each species in the first record."""
    return measure.over_replicates(data, "count").value.isel(time=0).values


def _compare_diffusion(data: xr.Dataset, system: System, notes: list[str]) -> list[_Value]:
    d_stars, long_time_ds = diffusion_theory(system, _first_counts(data))
    tracks = measure.track_table(data) if "position" in data else None
    values = []
    for index in np.flatnonzero(system.present):
        name = system.names[index]
        found = measure.d_star(data, name)
        values.append(_Value(D_STAR, name, found.value, found.error, d_stars[index]))
        if tracks is not None:
            found = measure.long_time_diffusion(tracks, species=name)
            values.append(_Value(LONG_TIME_D, name, found.value, found.error, long_time_ds[index]))

    step = step_between_looks(data)
    note = f"D* is measured at a step of {amount(step, system.units.time)}."
    if is_coarse(step, system.fastest_move, system.lattice.tiling):
        note += " That is coarse, and pulls it towards the long-time D: try a finer ssd_step."
    notes.append(note)
    if tracks is not None:
        if len(data.time) > 2:
            first, last = default_window(tracks)
            lags = f"{first:g} to {amount(last, system.units.time)}"
            notes.append(f"The long-time D is the slope from lag {lags}.")
        notes += [note for note in system.looseness if note not in notes]
    return values


def _compare_sorting(data: xr.Dataset, system: System, notes: list[str]) -> list[_Value]:
    share = _final_unlike_bonds(data, system)
    separates, equilibrium = sorting_theory(system, _first_counts(data))
    if separates:
        notes.append("The adhesion is beyond the threshold: given time, the species separate.")
    else:
        notes.append(
            "The adhesion is below the threshold: the species stay mixed, at "
            f"{SOLVED_BY[system.lattice.tiling]}'s value."
        )
    return [_Value(FINAL_BONDS, "", share.value, share.error, equilibrium)]


def _final_unlike_bonds(data: xr.Dataset, system: System) -> Estimate:
    """The share at the last time that all runs reached: as reported, or from the occupancy."""
    if "unlike_bonds" in data:
        shares = measure.over_replicates(data, "unlike_bonds").dropna("time", how="all")
        if shares.sizes["time"] == 0:
            return Estimate(math.nan)
        return Estimate(float(shares.value[-1]), float(shares.error[-1]))
    occupancy = data.isel(y=slice(system.height)).occupancy.dropna("time")
    return measure.unlike_bonds(
        occupancy.isel(time=-1).values,
        torus=system.lattice.torus,
        lattice=system.lattice.tiling.name,
    )
