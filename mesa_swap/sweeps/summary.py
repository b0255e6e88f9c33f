"""A sweep in one table."""

from __future__ import annotations

import itertools
import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_swap import measure
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.measure.replicates import one_setting, run_count, swept

if TYPE_CHECKING:
    import xarray as xr


def settings(data: xr.Dataset) -> list[dict[str, Any]]:
    names = swept(data)
    combinations = itertools.product(*(data[name].values.tolist() for name in names))
    return [dict(zip(names, values, strict=True)) for values in combinations]


def summarise(data: xr.Dataset) -> pd.DataFrame:
    """A row for each setting of a sweep: how its runs ended, each number with its standard error.

    Beside the final counts are, where they were recorded: the time to fill, the spread of each
    species along x, D* from the recorded steps, and the last value of each reporter.
    """
    rows = []
    for setting in settings(data):
        chosen, row = data.sel(setting), dict(setting, runs=0)
        if chosen.get("completed", chosen.get("runs", chosen.end_time.notnull())).any():
            row["runs"] = run_count(chosen)
            for name, estimate in outcomes(chosen).items():
                row |= {name: estimate.value, f"{name}_error": estimate.error}
        rows.append(row)
    return pd.DataFrame(rows)


def outcomes(data: xr.Dataset) -> dict[str, measure.Estimate]:
    data, found = one_setting(data), {}
    if "final_count" not in data:
        data = data.assign(final_count=data["count"].isel(time=-1))
    counts = measure.over_replicates(data, "final_count")
    description = json.loads(str(data.description.values.flat[0]))
    spacing = Lattice.described(description).tiling.spacing
    for name in map(str, data.species.values):
        one = counts.sel(species=name)
        found[f"count_{name}"] = measure.Estimate(float(one.value), float(one.error))
        if "profile" in data:
            found[f"spread_{name}"] = _spread(data.profile.sel(species=name), spacing)
        if "ssd" in data or "position" in data:
            found[f"d_star_{name}"] = measure.d_star(data, name)
    found["fill_time"] = measure.fill_time(data)
    for name in description["reporters"]:
        if data[name].dtype.kind in "biuf" and data[name].dims[-1] == "time":
            last = measure.over_replicates(data, name).dropna("time", subset=["value"])
            if last.sizes["time"]:
                found[name] = measure.Estimate(float(last.value[-1]), float(last.error[-1]))
    return found


def _spread(profile: xr.DataArray, spacing: float) -> measure.Estimate:
    """The standard deviation of cells' true x, at the last time that every run reached."""
    profile = profile.dropna("x", how="all").dropna("time")
    if not profile.sizes["time"]:
        return measure.Estimate(np.nan)
    last = profile.isel(time=-1)
    weights = last / last.sum("x").where(last.sum("x") > 0)
    centre = (weights * last.x).sum("x", skipna=False)
    variance = (weights * (last.x - centre) ** 2).sum("x", skipna=False)
    return measure.mean(spacing * variance**0.5)
