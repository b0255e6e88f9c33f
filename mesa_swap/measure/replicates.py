"""Averages over the replicates in a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.measure.estimate import Estimate, mean
from mesa_swap.measure.labels import in_recorded_order

if TYPE_CHECKING:
    import xarray as xr


def swept(data: xr.Dataset) -> list[str]:
    """The dimensions of the parameters that a recording varies."""
    return [str(name) for name in data.description.dims if name != "replicate"]


def one_setting(data: xr.Dataset) -> xr.Dataset:
    """Refuse a recording that mixes settings, leave out the runs that failed, and sort the rest."""
    names = swept(data)
    if several := [name for name in names if data.sizes[name] > 1]:
        example = ", ".join(f"{name!r}: {data[name].values[0].item()!r}" for name in several)
        raise ValueError(
            f"this is a sweep: choose one setting first, as in data.sel({{{example}}})"
        )
    data = data.squeeze(names)
    if "completed" in data and not data.completed.all():
        data = data.isel(replicate=data.completed.values.astype(bool))
    if not data.sizes.get("replicate", data.get("runs", 1)):
        raise ValueError("no run was completed for this setting")
    return in_recorded_order(data)


def run_count(data: xr.Dataset) -> int:
    data = one_setting(data)
    return int(data.sizes.get("replicate", data.get("runs", 1)))


def over_replicates(data: xr.Dataset, name: str) -> xr.Dataset:
    """The mean of a recorded variable as `value`, with its standard `error`.

    A time that some run did not reach is NaN, because the runs that last longer are no fair sample.
    """
    if name not in data:
        raise ValueError(f"the recording has no {name!r}. It has: {', '.join(map(str, data))}")
    values = data[name]
    if "replicate" not in values.dims:
        error = data.get(f"{name}_error", values * np.nan)
        return values.to_dataset(name="value").assign(error=error)
    completed = data.get("completed", values.replicate * 0 + 1).astype(bool)
    runs = completed.sum("replicate")
    average = values.where(completed, 0).sum("replicate", skipna=False) / runs.where(runs > 0)
    squares = ((values - average) ** 2).where(completed, 0).sum("replicate", skipna=False)
    error = (squares / (runs * (runs - 1)).where(runs > 1)) ** 0.5
    return average.to_dataset(name="value").assign(error=error)


def profiles(data: xr.Dataset) -> xr.Dataset:
    """Column densities by time, species and x: their mean `value` and its standard `error`."""
    return over_replicates(data, "profile")


def fill_time(data: xr.Dataset) -> Estimate:
    """The mean time to carrying capacity. It is NaN unless every run filled the lattice."""
    data = one_setting(data)
    if "fill_time_error" in data:
        return Estimate(float(data.fill_time), float(data.fill_time_error), int(data.runs) - 1)
    return mean(data.fill_time)
