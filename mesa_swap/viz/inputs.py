"""Turning what a plot is given into what it needs, or else saying what that is."""

import numpy as np
import pandas as pd
import xarray as xr

from mesa_swap.comparison import Comparison
from mesa_swap.geometry.units import LATTICE_UNITS, Units
from mesa_swap.measure.labels import require_model_times
from mesa_swap.measure.replicates import one_setting
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel

A_RECORDING = "a model, or a recording from model.to_dataset(), ensemble or sweep"

# For each variable that a plot may need, the argument that makes a model record it.
_RECORDED_BY = {
    "profile": "record='profile'",
    "occupancy": "record='occupancy'",
    "clones": "record='clones'",
    "field": "fields=[...] and record='fields'",
    "position": "track='all' (and with 'tracks' in `record`, if that names 'ssd')",
}
_WITHOUT_A_MEAN = ("occupancy", "clones", "position")
# The variables that the plots draw, by a dimension that they have.
_DRAWN_BY = {
    "time": ("count", "profile", "occupancy", "clones", "field", "position", "cell_species"),
    "species": ("count", "profile"),
}
_MOST_TIMES_LISTED = 8  # in an error


# Telling inputs apart


def is_simulation(source: object) -> bool:
    """Whether this is a model or a recording. Other Datasets have no description of a model."""
    if isinstance(source, xr.Dataset):
        return "description" in source
    return isinstance(source, SwapModel)


def is_tracks(source: object) -> bool:
    """Whether this is a table of tracks, or holds one as the result of `read_tracks` does."""
    if isinstance(source, pd.DataFrame):
        return _has_columns(source, "particle", "time", "x", "y")
    return isinstance(getattr(source, "table", None), pd.DataFrame)


def is_msd(source: object) -> bool:
    """Whether this is a table like that from `measure.msd`."""
    return _has_columns(source, "value", "error")


def is_summary(source: object) -> bool:
    """Whether this is the table from `summarise`."""
    return _has_columns(source, "runs")


def _has_columns(source: object, *names: str) -> bool:
    return isinstance(source, pd.DataFrame) and all(name in source for name in names)


def refusal(function: str, needs: str, given: object) -> TypeError:
    """The error for an input that a plot cannot draw. It names a plot that can, if there is one."""
    return TypeError(f"{function} needs {needs}. It was given {_described(given)}")


def _described(given: object) -> str:
    if isinstance(given, Comparison):
        return "a Comparison, which goes after its data, as in plot_profiles(data, comparison)"
    if is_summary(given):
        return "a summary table, which plot_outcome and plot_heatmap draw"
    if is_tracks(given):
        return "tracks, which plot_tracks and plot_msd draw"
    if is_msd(given):
        return "a table of the MSD, which plot_msd draws"
    if isinstance(given, pd.DataFrame):
        return f"a table with the columns {list(given.columns)}"
    if isinstance(given, xr.DataArray):
        return f"a single array, with the dimensions {given.dims}"
    if isinstance(given, xr.Dataset) and not is_simulation(given):
        return f"a Dataset without the `description` of a model, which holds {list(given)}"
    if isinstance(given, type):
        return f"the class {given.__name__}, and not an object made from it"
    return f"an object of the type {type(given).__name__}"


# Recordings


def recording_of(source: object, function: str, variable: str | None = None) -> xr.Dataset:
    """The recording of one setting, from a model or a Dataset.

    Args:
        source: What the user gave.
        function: The name of the plot, for the errors.
        variable: One that the plot needs, and that a model records only if it is asked to.

    Raises:
        TypeError: If it is neither a model nor a recording.
        ValueError: If it is a sweep over several settings, or lacks the variable.
    """
    if isinstance(source, SwapModel):
        source = source.to_dataset()
    if not (isinstance(source, xr.Dataset) and is_simulation(source)):
        raise refusal(function, A_RECORDING, source)
    if variable is not None and variable not in source:
        remedy = f"make the model with {_RECORDED_BY[variable]}"
        if "runs" in source and variable in _WITHOUT_A_MEAN:
            remedy += ", and use keep='runs', as keep='means' keeps no single run"
        raise ValueError(f"{function} needs {variable!r}, which is not in the recording: {remedy}")
    return one_setting(_with_selected_dimensions(source))


def _with_selected_dimensions(data: xr.Dataset) -> xr.Dataset:
    """Give back the dimension that `sel(time=10)` or `sel(species="A")` takes away."""
    for dimension, variables in _DRAWN_BY.items():
        if dimension in data.coords and dimension not in data.dims:
            names = [
                name for name in data.data_vars if str(name).removesuffix("_error") in variables
            ]
            widened = data[names].expand_dims(dimension)
            data = data.drop_vars([dimension, *names]).assign(widened.data_vars)
    return data


def first_run(data: xr.Dataset) -> xr.Dataset:
    """The first replicate in the recording of one setting."""
    return data.isel(replicate=0, missing_dims="ignore")


def recorded_lattices(run: xr.Dataset, variable: str) -> xr.DataArray:
    """One run's lattices [time, x, y], without the NaN with which a sweep pads a smaller run."""
    if not {"x", "y"} <= set(run[variable].dims):
        raise ValueError(f"a lattice needs both x and y, and this has only {run[variable].dims}")
    lattices = run[variable].dropna("x", how="all").dropna("y", how="all")
    # Only a field is NaN on the sites that a growing lattice did not have yet.
    lattices = lattices.dropna("time", how="all" if variable == "field" else "any")
    if lattices.size == 0:
        raise ValueError("this run has no record at the chosen times: choose an earlier one")
    return lattices


def recorded_time(recorded: np.ndarray, time: float, owner: str) -> float:
    """The recorded time that equals this one but for rounding, as 3 × 0.1 equals 0.3."""
    matches = recorded[np.isclose(recorded, float(time), rtol=1e-9, atol=0)]
    if len(matches) > 0:
        return float(matches[0])
    nearest = np.sort(recorded[np.argsort(abs(recorded - float(time)))[:_MOST_TIMES_LISTED]])
    listed = ", ".join(f"{each:.12g}" for each in nearest)
    raise ValueError(f"{owner} has no time {float(time):.12g}. Its nearest times are {listed}")


# Units


def time_unit_of(data: object) -> str:
    """The unit of some data's times. It is empty if a recording's times were rescaled."""
    unit = units_of(data).time
    if unit and isinstance(data, xr.Dataset):
        try:
            require_model_times(data)
        except ValueError:  # The times are in some unit of the user's, which we cannot name.
            return ""
    return unit


def require_same_units(data: object, theory_units: Units) -> None:
    """Refuse a theory that was worked out in other units than the data's."""
    data_units = units_of(data)
    if data_units != theory_units:
        raise ValueError(
            f"the data have {_named(data_units)}, and the theory has {_named(theory_units)}. "
            "Work out the theory from the same model or recording, as compare(data) does"
        )


def _named(units: Units) -> str:
    return "no units" if units == LATTICE_UNITS else repr(units)
