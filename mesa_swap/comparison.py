"""A recording beside its theory."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mesa_swap import measure
from mesa_swap.measure.labels import require_model_times
from mesa_swap.measure.replicates import one_setting, run_count
from mesa_swap.measure.tracks import default_window, step_between_looks
from mesa_swap.model import SwapModel
from mesa_swap.theory.adhesion import SOLVED_BY
from mesa_swap.theory.choice import THEORIES, Equations, diffusion_theory, sorting_theory
from mesa_swap.theory.system import NoTheoryError, System
from mesa_swap.utilities import checks


@dataclass
class Comparison:
    """What `compare` found. A part that does not apply is None, and `notes` says why.

    Attributes:
        theory: The name of the equations that gave `predicted`.
        predicted: Column densities by time, species and x.
        profiles: By time and species: the root-mean-square `error` of the mean profile, the
            `noise` that sampling alone would give, and their `ratio`.
        values: By quantity and species: what was `measured`, its standard error as `noise`, the
            `theory`, and the `error` between them.
    """

    theory: str | None = None
    predicted: xr.DataArray | None = None
    profiles: pd.DataFrame | None = None
    values: pd.DataFrame | None = None
    notes: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        lines = []
        if self.profiles is not None:
            last = self.profiles.index[-1][0]
            for name, row in self.profiles.loc[last].iterrows():
                lines.append(
                    f"RMS error of {name} against the {self.theory} at t = {last:g}: "
                    f"{row.error:.4f} (sampling noise {row.noise:.4f})"
                )
        for row in () if self.values is None else self.values.reset_index().itertuples():
            theory = "" if math.isnan(row.theory) else f" (theory {row.theory:.4g})"
            of = f" of {row.species}" if row.species else ""
            lines.append(f"{row.quantity}{of}: {measure.Estimate(row.measured, row.noise)}{theory}")
        return "\n".join(lines + self.notes)

    __repr__ = __str__


def compare(
    source: Any,
    theory: str = "auto",
    *,
    model: SwapModel | None = None,
    dimensions: int | None = None,
) -> Comparison:
    """Hold all that was recorded against the theory that applies to it.

    Args:
        source: A model, or the recording of one setting with any number of replicates.
        theory: For profiles: "paper", "corrected" or "mean_field". "auto" takes the paper's PDE
            where it holds, and otherwise the mean field of the model's own rules.
        model: For a recording made with rules of your own, a model that has those rules.
        dimensions: 1 to take rows as alike, or 2 to solve for each site. By default, as they are.

    Raises:
        NoTheoryError: if no theory applies to anything that was recorded.
        ValueError: if the recording's x, y or species were changed, or its times relabelled.
    """
    checks.known("theory", theory, ["auto", *THEORIES])
    if isinstance(source, SwapModel):
        source, model = source.to_dataset(), source
    system = System.of(source)
    data = one_setting(source).isel(x=slice(system.width))
    require_model_times(data)
    comparison, rows = Comparison(), []
    try:
        if theory != "auto" or "profile" in data:
            _compare_profiles(comparison, data, system, Equations(data, theory, model, dimensions))
    except NoTheoryError as reason:
        if theory != "auto":  # A theory that was asked for by name refuses aloud.
            raise
        comparison.notes.append(f"No theory for the profiles: {reason}.")
    parts = ({"ssd", "position"}, _diffusion), ({"unlike_bonds", "occupancy"}, _sorting)
    for wanted, part in parts:
        try:
            rows += part(data, system, comparison.notes) if wanted & set(data) else []
        except NoTheoryError as reason:
            comparison.notes.append(f"{str(reason)[0].upper()}{str(reason)[1:]}.")
    if rows:
        table = pd.DataFrame(rows, columns=["quantity", "species", "measured", "noise", "theory"])
        table["error"] = table.measured - table.theory
        comparison.values = table.set_index(["quantity", "species"])
    elif comparison.profiles is None:
        raise NoTheoryError(" ".join(comparison.notes) or "Nothing that was recorded has a theory.")
    return comparison


def _compare_profiles(
    comparison: Comparison, data: xr.Dataset, system: System, equations: Equations
) -> None:
    measured = measure.profiles(data).dropna("time", subset=["value"])
    if not measured.sizes["time"]:
        raise NoTheoryError("there is no time at which every run has a record")
    predicted, notes = equations.profiles(measured.time.values), equations.notes
    xr.align(measured, predicted, join="exact")  # Arithmetic would drop labels that differ.
    variance = measured.error**2
    if run_count(data) == 1:
        variance = (predicted * (1 - predicted)).clip(0) / system.height
        notes.append("With one run, the noise is that of independent sites.")
    squares = xr.Dataset({"error": (measured.value - predicted) ** 2, "noise": variance})
    table = squares.mean("x").isel(species=system.present) ** 0.5
    profiles = table.to_dataframe(["time", "species"])[["error", "noise"]]
    profiles["ratio"] = profiles.error / profiles.noise.where(profiles.noise > 0)
    if profiles.empty:
        raise NoTheoryError("the lattice is empty")
    comparison.theory, comparison.predicted = equations.name, predicted
    comparison.profiles = profiles
    comparison.notes += notes


def _diffusion(data: xr.Dataset, system: System, notes: list[str]) -> list[tuple[Any, ...]]:
    counts = measure.over_replicates(data, "count").value.isel(time=0).values
    short, long = diffusion_theory(system, counts)
    rows, tracks = [], measure.track_table(data) if "position" in data else None
    for code in np.flatnonzero(system.present):
        name = system.names[code]
        found = [("D*", measure.d_star(data, name), short[code])]
        if tracks is not None:
            measured = measure.long_time_diffusion(tracks, species=name)
            found.append(("Long-time D", measured, long[code]))
        rows += [(what, name, e.value, e.error, theory) for what, e, theory in found]
    step = step_between_looks(data)
    bias = system.fastest_move * step / system.lattice.tiling.degree
    notes.append(f"D* is measured at a step of {step:g}.")
    if bias > 0.02:
        notes[-1] += " That is coarse, and pulls it towards the long-time D: try a finer ssd_step."
    if tracks is not None and len(data.time) > 2:
        first, last = default_window(tracks)
        notes.append(f"The long-time D is the slope from lag {first:g} to {last:g}.")
    notes += [note for note in system.looseness if tracks is not None and note not in notes]
    return rows


def _sorting(data: xr.Dataset, system: System, notes: list[str]) -> list[tuple[Any, ...]]:
    lattice = system.lattice
    if "unlike_bonds" in data:
        last = measure.over_replicates(data, "unlike_bonds").dropna("time", how="all")
        share = [float(last[part][-1]) if last.sizes["time"] else math.nan for part in last]
    elif system.adhesion.any():
        last = data.isel(y=slice(system.height)).occupancy.dropna("time")
        estimate = measure.unlike_bonds(
            last.isel(time=-1).values, torus=lattice.torus, lattice=lattice.tiling.name
        )
        share = [estimate.value, estimate.error]
    else:
        return []
    counts = measure.over_replicates(data, "count").value.isel(time=0).values
    apart, theory = sorting_theory(system, counts)
    notes.append(
        "The adhesion is beyond the threshold: given time, the species separate."
        if apart
        else "The adhesion is below the threshold: the species stay mixed, at "
        f"{SOLVED_BY[lattice.tiling]}'s value."
    )
    return [("Final share of unlike bonds", "", *share, theory)]
