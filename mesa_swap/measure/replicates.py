"""Averages over the replicates in a recording."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from mesa_swap.measure.estimate import Estimate, mean
from mesa_swap.measure.growing import exists
from mesa_swap.measure.labels import in_recorded_order
from mesa_swap.model import SwapModel
from mesa_swap.recording.description import Description
from mesa_swap.recording.size_labels import is_marked_as_growing

if TYPE_CHECKING:
    import xarray as xr


def is_recording(source: object) -> TypeGuard[xr.Dataset]:
    """Whether this is a Dataset. It avoids importing xarray, which a sweep's workers never need."""
    return hasattr(source, "data_vars")


def as_recording(source: SwapModel | xr.Dataset) -> xr.Dataset:
    """A model's recording so far, or a recording as it is."""
    if isinstance(source, SwapModel):
        return source.to_dataset()
    if not is_recording(source):
        raise TypeError(f"expected a model or a recording, not {type(source).__name__}")
    return source


def description_of(data: xr.Dataset) -> Description:
    """The model that made a recording. Of several runs, one that was disturbed is preferred."""
    return max(descriptions_in(data), key=lambda description: description["disturbed"])


def descriptions_in(data: xr.Dataset) -> list[Description]:
    """The distinct descriptions of a recording's runs. A run that failed has none."""
    return [json.loads(text) for text in np.unique(data.description.values) if text]


def swept(data: xr.Dataset) -> list[str]:
    """The dimensions of the parameters that a recording varies."""
    return [str(name) for name in data.description.dims if name != "replicate"]


def one_setting(data: xr.Dataset) -> xr.Dataset:
    """The completed runs of a recording, with their labels in the recorded order.

    Raises:
        ValueError: if the recording is a sweep over several settings, or no run was completed.
    """
    parameters = swept(data)
    varied = [name for name in parameters if data.sizes[name] > 1]
    if varied:
        example = ", ".join(f"{name!r}: {data[name].values[0].item()!r}" for name in varied)
        raise ValueError(
            f"this is a sweep: choose one setting first, as in data.sel({{{example}}})"
        )
    data = data.squeeze(parameters)
    if "completed" in data and not data.completed.all():
        data = data.isel(replicate=data.completed.values.astype(bool))
    if _replicates_in(data) == 0:
        raise ValueError("no run was completed for this setting")
    return in_recorded_order(data)


def run_count(data: xr.Dataset) -> int:
    """The number of completed runs in the recording of one setting."""
    return _replicates_in(one_setting(data))


def _replicates_in(data: xr.Dataset) -> int:
    if "replicate" in data.sizes:
        return data.sizes["replicate"]
    return int(data.get("runs", 1))  # A summary keeps only means, and how many `runs` they are of.


def over_replicates(data: SwapModel | xr.Dataset, name: str) -> xr.Dataset:
    """The mean of a recorded variable over the completed runs.

    Args:
        data: A model, a recording or a sweep. Each setting of a sweep gets its own mean.
        name: The variable, such as "count" or the name of a reporter.

    Returns:
        The mean as `value` and its standard error as `error`, in the variable's own units. A time
        that some run did not reach is NaN, because the runs that last longer are no fair sample.
        So is a site that a growing lattice did not have yet.
    """
    data = as_recording(data)
    if name not in data:
        raise ValueError(f"the recording has no {name!r}. It has: {', '.join(map(str, data))}")
    values = data[name]
    if name in ("occupancy", "clones") and is_marked_as_growing(values):
        values = values.where(exists(values))  # Floats are padded with NaN, but these with 0.
    if "replicate" not in values.dims:  # One run has no error, and a summary has stored it.
        error = data.get(f"{name}_error", values * np.nan)
        return values.to_dataset(name="value").assign(error=error)

    if "completed" in data:
        completed = data.completed.astype(bool)
    else:
        completed = values.replicate.copy(data=np.ones(values.sizes["replicate"], bool))
    runs = completed.sum("replicate")
    total = values.where(completed, 0).sum("replicate", skipna=False)
    average = total / runs.where(runs > 0)
    squares = ((values - average) ** 2).where(completed, 0).sum("replicate", skipna=False)
    error = (squares / (runs * (runs - 1)).where(runs > 1)) ** 0.5
    return average.to_dataset(name="value").assign(error=error)


def profiles(data: SwapModel | xr.Dataset) -> xr.Dataset:
    """The mean density of each species in each column of the lattice.

    Args:
        data: A model, recording or sweep that recorded "profile", as models do by default.

    Returns:
        `value` and its standard `error`, by time, species and x. A density is the share of a
        column's sites that the species holds.
    """
    return over_replicates(data, "profile")


def fill_time(data: SwapModel | xr.Dataset) -> Estimate:
    """The mean time to carrying capacity.

    Args:
        data: A model, or the recording of one setting with any number of replicates.

    Returns:
        The mean simulated time at which the lattice was first full. It is NaN unless every run
        filled the lattice.
    """
    data = one_setting(as_recording(data))
    if "fill_time_error" in data:  # A summary has stored the mean and its error.
        return Estimate(float(data.fill_time), float(data.fill_time_error), int(data.runs) - 1)
    return mean(data.fill_time)
