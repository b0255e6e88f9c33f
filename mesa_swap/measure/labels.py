"""The labels of a recording, which a user may have sorted, cut or rescaled since it was made.

Another order is undone. A change that would make a result wrong is refused.
"""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

from mesa_swap.geometry.lattice import Torus, check_torus
from mesa_swap.geometry.tiling import Tiling

if TYPE_CHECKING:
    import xarray as xr

Sites = TypeVar("Sites")

_ORDER = ("replicate", "time", "species", "cell", "x", "y", "axis")
_ROUNDING = 1e-9


def recorded_species(data: xr.Dataset) -> list[str]:
    """The names of the model's species, in the order of their codes."""
    description = json.loads(data.description.values.flat[0])
    return [species["name"] for species in description["species"]]


def in_recorded_order(data: xr.Dataset) -> xr.Dataset:
    """One setting's recording, with its dimensions and their labels in the order they had."""
    for name in ("time", "cell", "x", "y", "axis"):
        if name in data.indexes and not data.indexes[name].is_monotonic_increasing:
            data = data.sortby(name)
    if "species" in data.indexes:
        labels = data.indexes["species"].tolist()
        recorded = [name for name in recorded_species(data) if name in labels]
        if len(recorded) == len(labels) and recorded != labels:
            data = data.sel(species=recorded)
    return data.transpose(*_ORDER, ..., missing_dims="ignore")


def species_by_code(data: xr.Dataset) -> list[str]:
    """The label for each code from 1 up, even if species were left out or were renamed."""
    labels, recorded = np.atleast_1d(data.species.values).tolist(), recorded_species(data)
    if set(labels) <= set(recorded):
        return recorded
    # New names are matched by position, unless a recorded name is now at another's position.
    pairs = zip(labels, recorded, strict=False)
    moved = any(label in recorded and label != name for label, name in pairs)
    if len(labels) != len(recorded) or moved:
        raise ValueError(
            f"the species {labels} cannot be matched with the recorded ones, {recorded}. "
            "Rename or select them in the result instead"
        )
    return labels


def require_both_axes(data: xr.Dataset) -> None:
    """Refuse positions or squared steps of which one component was selected."""
    if data.sizes.get("axis") != 2:
        raise ValueError("this needs movement along both axes: do not select from `axis` first")


def require_whole_lattice(data: xr.Dataset, width: int, height: int) -> None:
    """Refuse a recording that no longer has every column, row and species under its own label.

    A sweep over sizes pads the smaller lattices, so further columns and rows may follow.
    """
    for name, size in (("x", width), ("y", height)):
        if name not in data.coords and name not in data.dims:
            continue
        if name not in data.dims or not np.array_equal(data[name].values[:size], np.arange(size)):
            raise ValueError(
                f"theory needs the whole lattice in sites, with {name} from 0 to {size - 1}, but "
                f"this recording's {name} was rescaled, shifted or cut. Pass the recording as it "
                f"was made, and change {name} in the result"
            )
    labels, recorded = data.species.values.tolist(), recorded_species(data)
    if labels != recorded:
        raise ValueError(
            f"theory needs all the species under their own names, {recorded}, and not {labels!r}. "
            "Pass the recording as it was made, and select or rename in the result"
        )


def require_model_times(data: xr.Dataset) -> None:
    """Refuse times that are not on the model's clock. Any selection of recorded times passes.

    The evidence is `end_time`, the step `dt` and the start. Without `end_time`, times are trusted.
    """
    if "time" not in data.indexes or not data.sizes["time"]:
        raise ValueError("this needs one or more labelled times, as in data.sel(time=[100])")
    if "end_time" not in data:
        return
    reason = _why_not_model_times(data)
    if reason:
        raise ValueError(
            f"the times seem to have been rescaled or shifted: {reason}. Pass the recording with "
            "the model's own times, and change them in the result. If these are its own, say so "
            "with data.drop_vars('end_time')"
        )


def _why_not_model_times(data: xr.Dataset) -> str | None:
    times = data.time.values
    if times.dtype.kind not in "iuf" or not (times >= 0).all() or not (np.diff(times) > 0).all():
        return "they are not distinct numbers from 0 up"
    if "count" in data:  # A sweep pads a run with the times of others.
        counted = data["count"].notnull()
        times = times[counted.any([name for name in counted.dims if name != "time"]).values]
    if not len(times):
        return None
    ends = data.end_time.values
    if times[-1] > ends.max() * (1 + _ROUNDING):
        return f"they go up to {times[-1]:g}, but the run ended at {ends.max():g}"
    if times[0] == 0 and not _could_be_the_start(data.isel(time=0)):
        return "the record at time 0 is not the start"
    step = json.loads(data.description.values.flat[0])["dt"]
    if not (_end_with_the_run(times, data, step) or _are_multiples(times, step)):
        return f"they neither end with the run nor are multiples of dt = {step:g}"
    return None


def _could_be_the_start(first: xr.Dataset) -> bool:
    """No time was spent yet, and no cell is in a column that could not start with one."""
    if "ssd_time" in first and (first.ssd_time > 0).any():
        return False
    if "profile" not in first or "start" not in first:
        return True
    start = first.start.max("y") if "y" in first.start.dims else first.start
    return not ((first.profile > 0) & (start == 0)).any()


def _end_with_the_run(times: np.ndarray, data: xr.Dataset, step: float) -> bool:
    """Replicates leave out the moment at which a run filled, and so may end up to a step early."""
    earliest_ends = data.end_time.values * (1 - _ROUNDING)
    if "fill_time" in data:
        earliest_ends = earliest_ends - np.where(data.fill_time == data.end_time, step, 0)
    return bool((times[-1] >= earliest_ends).any())


def _are_multiples(times: np.ndarray, step: float) -> bool:
    steps = times / step
    return bool(np.allclose(steps, steps.round(), rtol=_ROUNDING, atol=1e-6))


def as_adjacent_sites(sites: Sites, tiling: Tiling, torus: Torus = False) -> Sites:
    """A labelled array as [..., x, y] in rising order. Any other array is returned as it is.

    It is refused unless its sites are neighbours in the way that `tiling` and `torus` say.
    """
    if not hasattr(sites, "indexes"):
        return sites
    array = cast("xr.DataArray", sites)
    if not {"x", "y"} & set(array.dims):
        return sites
    if not {"x", "y"} <= set(array.dims):
        raise ValueError(f"a lattice needs both x and y, and this has only {array.dims}")
    for name, joined in zip(("x", "y"), check_torus(torus), strict=True):
        if name in array.indexes:
            array = array.sortby(name)
            _require_adjacent(name, array[name].values, joined)
    if tiling.stagger and array.x.values[0] % 2:
        raise ValueError(
            "a part of a hexagonal lattice must begin at an even x, as odd ones lie lower"
        )
    return cast(Sites, array.transpose(..., "x", "y"))


def _require_adjacent(name: str, labels: np.ndarray, joined: bool) -> None:
    if not np.allclose(np.diff(labels), 1):
        raise ValueError(
            f"{name} does not count up by 1, so these sites may not be neighbours. If it was only "
            f"rescaled, remove its labels with .drop_vars({name!r})"
        )
    if joined and len(labels) and labels[0] != 0:
        raise ValueError(
            f"{name} begins at {labels[0]:g}, and the edges of a part of a lattice are not joined. "
            f"Pass torus=False; or, if {name} was only shifted, use .drop_vars({name!r})"
        )
