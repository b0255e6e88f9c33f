"""A posterior as a NetCDF file that ArviZ opens, and its simulations for other tools.

"Posteriors" in `docs/storage.md` describes the file's groups.
"""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_swap.geometry.units import Units
from mesa_swap.inference.posterior import InferredParameter, Posterior, Simulations
from mesa_swap.io.netcdf import POSTERIOR_MARK, escaped_name, netcdf_name, write_netcdf
from mesa_swap.lab.parameter import Parameter
from mesa_swap.utilities.files import PathLike, check_version, writing

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1

_LABELS = ("quantity", "species", "time", "position", "unit")
_SUMMARY = "summary_index"  # The dimension along the summaries
_DIMENSIONS_OF_ARVIZ = ("chain", "draw", "sample", "summary")


def save_posterior(posterior: Posterior, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a posterior to a NetCDF-4 file, which `load_posterior`, ArviZ and xarray open.

    Args:
        posterior: The result of `infer`.
        path: The file, by convention ending in `.nc`. It is written whole or not at all.
        overwrite: Whether to replace an existing file.

    Raises:
        FileExistsError: If the file exists, and `overwrite` is False.
    """
    import xarray as xr

    check_posterior(posterior)
    summaries = posterior.summaries
    labels = {name: (_SUMMARY, summaries[name].to_numpy()) for name in _LABELS}
    observed = {"summaries": (_SUMMARY, summaries.observed.to_numpy())}
    groups = {
        "/": xr.Dataset(
            {"description": _description(posterior)},
            attrs={"format_version": FORMAT_VERSION, POSTERIOR_MARK: 1},
        ),
        "posterior": _as_one_chain(
            {_variable_of(name): posterior.samples[name].to_numpy() for name in posterior.samples}
        ),
        "observed_data": xr.Dataset(observed, labels),
        "posterior_predictive": _as_one_chain({"summaries": posterior.predicted}),
        "simulations": _simulations_group(posterior.simulations),
    }
    encoding = {}
    for name, group in groups.items():
        encoding[f"/{name.strip('/')}"] = _compression(group)
    write_netcdf(xr.DataTree.from_dict(groups), path, encoding, overwrite)


def load_posterior(path: PathLike) -> Posterior:
    """Read what `save_posterior`, `infer(out=...)` or the command line wrote.

    Args:
        path: The NetCDF file.

    Returns:
        The posterior as it was saved.

    Raises:
        ValueError: If the file is damaged, holds no posterior of mesa_swap, or is from a later
            version.
    """
    import xarray as xr

    with Path(path).open("rb") as file:
        try:
            with xr.open_datatree(file, engine="h5netcdf") as opened:
                tree = opened.load()
        except Exception as error:  # Corrupt bytes can cause almost any exception.
            raise ValueError(f"{path} is damaged, or is not a NetCDF file: {error}") from None

    if POSTERIOR_MARK not in tree.attrs:
        advice = ""
        if "format_version" in tree.attrs:
            advice = ". If it holds results, open it with mesa_swap.io.load_results"
        raise ValueError(f"{path} is not a posterior of mesa_swap{advice}")
    check_version(path, "a posterior", tree.attrs.get("format_version"), FORMAT_VERSION)
    try:
        return _posterior_in(tree)
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: a part is missing or wrong ({error})") from None


def export_simulations(posterior: Posterior, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a fit's simulations to a `.npz` file without pickles, for tools such as sbi.

    It holds only simulations from one distribution: the prior, cut to the range from `low` to
    `high`. They are the successful "fitting" and "held out" ones whose parameters all lie within
    their `simulated_range`. Give the other tool that cut prior. With the whole prior, what it
    learns would be wrong outside the range.

    A discrete prior is an exception: where the range was narrowed, its two end values may be rarer
    than the prior has them.

    Args:
        posterior: The result of `infer`.
        path: The file. It gets the arrays `theta` [simulation, parameter], `x` [simulation,
            summary], the data's summaries `x_o`, `parameter_names`, `summary_names`, `low` and
            `high`.
        overwrite: Whether to replace an existing file.

    Raises:
        FileExistsError: If the file exists, and `overwrite` is False.
    """
    check_posterior(posterior)
    simulations = posterior.simulations
    is_kept = follow_the_cut_prior(posterior) & ~simulations.failed
    low, high = _simulated_ranges(posterior)
    with writing(path, overwrite) as temporary, temporary.open("wb") as file:
        np.savez_compressed(
            file,
            theta=simulations.parameters.to_numpy()[is_kept],
            x=simulations.summaries[is_kept],
            x_o=posterior.summaries.observed.to_numpy(),
            parameter_names=np.array(list(posterior.parameters)),
            summary_names=np.array(summary_names(posterior.summaries)),
            low=low,
            high=high,
        )


# What the figures need too


def check_posterior(posterior: object) -> None:
    """Raise a TypeError unless this is a `Posterior`."""
    if not isinstance(posterior, Posterior):
        raise TypeError(
            "posterior must be the result of infer or of load_posterior, not a "
            f"{type(posterior).__name__}"
        )


def follow_the_cut_prior(posterior: Posterior) -> np.ndarray:
    """Return whether each simulation is a draw from the prior, cut to the simulated range."""
    low, high = _simulated_ranges(posterior)
    values = posterior.simulations.parameters.to_numpy()
    is_inside = ((low <= values) & (values <= high)).all(axis=1)
    return is_inside & np.isin(posterior.simulations.purposes, ["fitting", "held out"])


def summary_names(summaries: pd.DataFrame) -> list[str]:
    """Return a name for each row of `Posterior.summaries`, such as "count of A at time 24"."""
    names = []
    for row in summaries.itertuples():
        name = row.quantity
        if row.species:
            name += f" of {row.species}"
        if not np.isnan(row.time):
            name += f" at time {row.time:g}"
        if not np.isnan(row.position):
            name += f" at {row.position:g}"
        names.append(name)
    return names


def _simulated_ranges(posterior: Posterior) -> np.ndarray:
    """Return the low and the high ends, as [end, parameter]."""
    return np.array([each.simulated_range for each in posterior.parameters.values()]).T


# Writing


def _variable_of(name: str) -> str:
    """Return the name under which the group "posterior" holds a parameter."""
    looks_escaped = name.endswith("%")
    if name in _DIMENSIONS_OF_ARVIZ or looks_escaped:
        return escaped_name(name)
    return netcdf_name(name)


def _description(posterior: Posterior) -> str:
    """Return all that is no array, as JSON."""
    description = {
        "parameters": {name: asdict(each) for name, each in posterior.parameters.items()},
        "reproduces_data": posterior.reproduces_data,
        "enough_simulations": posterior.enough_simulations,
        "held_out": posterior.held_out,
        "doubts": posterior.doubts,
        "notes": posterior.notes,
        "units": asdict(posterior.units),
        "seed": posterior.seed,
        "species": posterior.species,
        "versions": posterior.versions,
    }
    return json.dumps(description)


def _as_one_chain(arrays: dict[str, np.ndarray]) -> xr.Dataset:
    """Return arrays [draw] or [draw, summary] as a group of ArviZ's."""
    import xarray as xr

    dimensions = ("draw", _SUMMARY)
    group = xr.Dataset({name: (dimensions[: each.ndim], each) for name, each in arrays.items()})
    return group.assign_coords(draw=np.arange(group.sizes["draw"])).expand_dims(chain=[0])


def _simulations_group(simulations: Simulations) -> xr.Dataset:
    import xarray as xr

    return xr.Dataset(
        {
            "parameters": (("simulation", "parameter"), simulations.parameters.to_numpy()),
            "summaries": (("simulation", _SUMMARY), simulations.summaries),
            "seeds": ("simulation", simulations.seeds),
            "purposes": ("simulation", simulations.purposes),
            "remarks": ("simulation", simulations.remarks),
        },
        coords={"parameter": list(simulations.parameters)},
    )


def _compression(group: xr.Dataset) -> dict[str, dict[str, object]]:
    """Compress every variable, however small, as that also gives it a checksum."""
    encoding: dict[str, dict[str, object]] = {}
    for name, variable in group.variables.items():
        options: dict[str, object] = {"zlib": True, "complevel": 4}
        if variable.dtype.kind in "OU":  # HDF5 compresses text only as an array of characters.
            options |= {"dtype": "S1", "char_dim_name": f"characters_of_{name}"}
        encoding[str(name)] = options
    return encoding


# Reading


def _posterior_in(tree: xr.DataTree) -> Posterior:
    description = json.loads(tree["description"].item())
    parameters = {}
    for name, stored in description.pop("parameters").items():
        stored["simulated_range"] = tuple(stored["simulated_range"])
        if stored["diffusivity"] is not None:
            stored["diffusivity"] = Parameter(**stored["diffusivity"])
        parameters[name] = InferredParameter(**stored)

    posterior = tree["posterior"].to_dataset()
    draws = {name: posterior[_variable_of(name)].values[0] for name in parameters}
    observed = tree["observed_data"].to_dataset()
    labels = {name: observed[name].values.tolist() for name in _LABELS}
    simulations = tree["simulations"].to_dataset()
    return Posterior(
        samples=pd.DataFrame(draws),
        parameters=parameters,
        summaries=pd.DataFrame(labels).assign(observed=observed["summaries"].values),
        simulations=Simulations(
            parameters=pd.DataFrame(simulations["parameters"].values, columns=list(parameters)),
            summaries=simulations["summaries"].values,
            seeds=simulations["seeds"].values,
            purposes=simulations["purposes"].values.astype(object),
            remarks=simulations["remarks"].values.astype(object),
        ),
        units=Units(**description.pop("units")),
        **description,
    )
