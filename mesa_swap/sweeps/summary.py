"""The results of a sweep in one table, with a row for each setting."""

from __future__ import annotations

import itertools
import warnings
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_swap import measure
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.units import LATTICE_UNITS, Units, describe_units, described_units
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.measure.growing import are_carried
from mesa_swap.measure.replicates import (
    as_recording,
    description_of,
    descriptions_in,
    one_setting,
    run_count,
    swept,
)
from mesa_swap.measure.tracks import is_coarse, step_between_looks
from mesa_swap.model import SwapModel
from mesa_swap.recording.size_labels import is_marked_as_growing
from mesa_swap.sweeps.plan import Setting

if TYPE_CHECKING:
    import xarray as xr

_NUMERIC_KINDS = "biuf"  # NumPy's codes for booleans, integers, unsigned integers and floats.


def summarise(data: SwapModel | xr.Dataset) -> pd.DataFrame:
    """Tabulate how the runs of each setting ended.

    Args:
        data: The result of `sweep`, `ensemble` or `from_batch_run`, or a single model.

    Returns:
        A row for each setting, with its parameters, its number of completed `runs`, and these
        means over the runs. Each has its standard error beside it, as `<name>_error`.

        - `count_<species>`: the number of cells at the end.
        - `spread_<species>`: the standard deviation of the cells' x at the last time that every
          run reached. It needs the record "profile".
        - `d_star_<species>`: the diffusion coefficient D* from the recorded steps.
          It needs the record "ssd" or "tracks".
          If the cells were looked at too seldom, it is too low, and a warning says so.
        - `long_time_d_<species>`: the long-time diffusion coefficient, from the slope of the mean
          squared displacement. It needs the record "tracks", and both axes joined.
        - `fill_time`: the time to fill the lattice. It is NaN unless every run filled it.
        - The last value of each reporter that gives a number.

        Lengths are in the model's `units`. Without those, neighbouring sites are 1 apart.

        If the lattice grew, the spread includes that stretching. D* counts only the cells' own
        steps, as a mean over the run, and there is no long-time D. If only means were kept of runs
        that grew to different widths, the spread is NaN.

    Examples:
        >>> from mesa_swap import sweep
        >>> from mesa_swap.scenarios import MixingModel
        >>> small = {"width": 10, "height": 4}
        >>> data = sweep(
        ...     MixingModel, {"rho": [0, 1]}, fixed=small, replicates=3, until=10, seed=1, workers=1
        ... )
        >>> summarise(data)[["rho", "runs", "count_A"]]
           rho  runs  count_A
        0    0     3      8.0
        1    1     3      8.0
    """
    data = as_recording(data)
    table = summary_table(data)
    warn_if_d_star_is_coarse(data)
    return table


def summary_table(data: xr.Dataset) -> pd.DataFrame:
    """Return the table of `summarise`, without its warning."""
    rows = []
    for setting in _settings_in(data):
        selected = data.sel(setting)
        row = {**setting, "runs": 0}
        if _has_completed_run(selected):
            row["runs"] = run_count(selected)
            for name, estimate in final_estimates(selected).items():
                row[name] = estimate.value
                row[f"{name}_error"] = estimate.error
        rows.append(row)
    table = pd.DataFrame(rows)
    # The runs share the names of their units, which is all that the table needs.
    descriptions = descriptions_in(data)
    if descriptions:
        table.attrs.update(describe_units(described_units(descriptions[0])))
    return table


def warn_if_d_star_is_coarse(data: xr.Dataset) -> None:
    """Warn if the cells of any setting were looked at too seldom for `d_star` to be D*."""
    if "ssd" not in data and "position" not in data:
        return
    step = step_between_looks(data)
    for description in descriptions_in(data):
        if "ssd" in data:  # A sweep may vary this step.
            step = description["ssd_step"]
        fastest = max(species["move_rate"] for species in description["species"])
        if is_coarse(step, fastest, Lattice.described(description).tiling):
            warnings.warn(
                f"the d_star_ columns are measured at a step of {step:g}, in which a cell can hop "
                "away and back unseen. In a crowd they then lie between D* and the long-time D. "
                "For D* itself, add 'ssd' to `record` and give a fine ssd_step",
                stacklevel=stacklevel_of_the_user(),
            )
            return


def outcome_unit(outcome: str, units: Units) -> str:
    """Return the unit of a column of the table, or "" if it has none or the model has no units."""
    if units == LATTICE_UNITS:
        return ""
    if outcome.startswith("spread_"):
        return units.length
    if outcome.startswith(("d_star_", "long_time_d_")):
        return units.diffusivity_unit
    if outcome == "fill_time":
        return units.time
    return ""


def _settings_in(data: xr.Dataset) -> list[Setting]:
    names = swept(data)
    coordinates = [data[name].values.tolist() for name in names]
    return [dict(zip(names, values, strict=True)) for values in itertools.product(*coordinates)]


def _has_completed_run(data: xr.Dataset) -> bool:
    if "completed" in data:  # Every run was kept.
        return bool(data["completed"].any())
    if "runs" in data:  # Only the means were kept.
        return bool(data["runs"].any())
    return bool(data.end_time.notnull().any())  # It is the recording of a single model.


def final_estimates(data: xr.Dataset) -> dict[str, measure.Estimate]:
    """Return the means that `summarise` lists, for the runs of one setting."""
    data = one_setting(data)
    if "final_count" not in data:
        data = data.assign(final_count=data["count"].isel(time=-1))
    counts = measure.over_replicates(data, "final_count")
    description = description_of(data)
    lattice = Lattice.described(description)
    column_spacing = lattice.tiling.spacing * described_units(description).site
    # Between walls the displacement levels off, and its slope is no diffusion coefficient.
    tracks = measure.track_table(data) if "position" in data and all(lattice.joined) else None
    if tracks is not None and are_carried(tracks):  # Nor is it one if growth adds to it.
        tracks = None

    estimates = {}
    for species in map(str, data.species.values):
        count = counts.sel(species=species)
        estimates[f"count_{species}"] = measure.Estimate(float(count.value), float(count.error))
        if "profile" in data:
            profile = data.profile.sel(species=species)
            estimates[f"spread_{species}"] = _spread(profile, column_spacing)
        if "ssd" in data or "position" in data:
            estimates[f"d_star_{species}"] = measure.d_star(data, species)
        if tracks is not None:
            long_time = measure.long_time_diffusion(tracks, species=species)
            estimates[f"long_time_d_{species}"] = long_time
    estimates["fill_time"] = measure.fill_time(data)
    for reporter in description["reporters"]:
        last_value = _last_value(data, reporter)
        if last_value is not None:
            estimates[reporter] = last_value
    return estimates


def _last_value(data: xr.Dataset, reporter: str) -> measure.Estimate | None:
    """Return a reporter's last mean that is not NaN, or None if it gives no single number."""
    values = data[reporter]
    if values.dtype.kind not in _NUMERIC_KINDS or values.dims[-1] != "time":
        return None
    means = measure.over_replicates(data, reporter).dropna("time", subset=["value"])
    if means.sizes["time"] == 0:
        return None
    return measure.Estimate(float(means.value[-1]), float(means.error[-1]))


def _spread(profile: xr.DataArray, column_spacing: float) -> measure.Estimate:
    """Return the mean over runs of σ = spacing × √(Σ w(x) (x − x̄)²).

    Here w(x) is the share of the cells that is in column x, at the last time that every run
    reached, and x̄ = Σ w(x) x.
    """
    has_a_record = profile.notnull().any("x")
    reached = has_a_record.all(set(has_a_record.dims) - {"time"}).values
    if not reached.any():
        return measure.Estimate(np.nan)
    last = profile.isel(time=np.flatnonzero(reached)[-1])
    if is_marked_as_growing(last) and (last.count("x") < last.width).any():
        return measure.Estimate(np.nan)  # Means lack the columns that only some runs had.
    last = last.fillna(0)  # Columns that a lattice did not have weigh nothing.
    total = last.sum("x")
    weights = last / total.where(total > 0)
    centre = (weights * last.x).sum("x", skipna=False)
    variance = (weights * (last.x - centre) ** 2).sum("x", skipna=False)
    return measure.mean(column_spacing * variance**0.5)
