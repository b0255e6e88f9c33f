"""Recordings as NetCDF files, and what the files of posteriors share with them."""

from __future__ import annotations

import json
import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from mesa_swap.recording.results import FORMAT_VERSION, format_of
from mesa_swap.utilities.files import PathLike, check_version, writing

if TYPE_CHECKING:
    import xarray as xr

# NetCDF takes a name that has no slash or control character, does not begin with a dot, and has no
# space at either end.
_VALID_NAME = re.compile(r"[^/\x00-\x1f.\s]([^/\x00-\x1f]*[^/\x00-\x1f\s])?")
_ESCAPED_CHARACTER = re.compile(r"[/\x00-\x20%]")
_LARGEST_UNCOMPRESSED = 1000  # In numbers.

POSTERIOR_MARK = "mesa_swap_posterior"  # The attribute that tells a posterior from results.


def save_results(data: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a recording, an ensemble or a sweep to a NetCDF-4 file.

    Args:
        data: The result of `model.to_dataset()`, `ensemble` or `sweep`.
        path: The file, by convention ending in `.nc`. It is written whole or not at all.
        overwrite: Whether to replace an existing file.

    Raises:
        FileExistsError: If the file exists, and `overwrite` is False.

    Examples:
        >>> import tempfile
        >>> from mesa_swap.scenarios import MixingModel
        >>> data = MixingModel(width=10, height=4, rng=1).to_dataset()
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_results(data, f"{folder}/results.nc")
        ...     load_results(f"{folder}/results.nc").equals(data)
        True
    """
    data = data.drop_encoding().assign_attrs(format_version=format_of(data))
    data = _with_valid_names(data)
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, variable in data.data_vars.items()
        if variable.dtype.kind in "iuf" and variable.size > _LARGEST_UNCOMPRESSED
    }
    write_netcdf(data, path, encoding, overwrite)


def write_netcdf(
    data: xr.Dataset | xr.DataTree, path: PathLike, encoding: Mapping | None, overwrite: bool
) -> None:
    """Write a NetCDF-4 file, whole or not at all. `encoding` is as xarray takes it."""
    with writing(path, overwrite) as temporary:
        # The file is made in memory first: HDF5 can crash the process when a disk fills up.
        temporary.write_bytes(data.to_netcdf(engine="h5netcdf", encoding=encoding))


def load_results(path: PathLike) -> xr.Dataset:
    """Read what `save_results` or the command line wrote.

    Args:
        path: The NetCDF file.

    Returns:
        The Dataset as it was saved, all of it in memory.

    Raises:
        ValueError: If the file is damaged, is not from mesa_swap, or is from a later version.
    """
    import xarray as xr

    # Times whose unit is named "hours" or "days" must stay numbers.
    durations = xr.coders.CFTimedeltaCoder(decode_via_units=False)
    with Path(path).open("rb") as file:
        try:
            data = xr.load_dataset(file, engine="h5netcdf", decode_timedelta=durations)
        except (OSError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or is not a NetCDF file: {error}") from None
    if POSTERIOR_MARK in data.attrs:
        raise ValueError(
            f"{path} holds a posterior, not results. Open it with "
            "mesa_swap.inference.load_posterior"
        )
    check_version(path, "a result", data.attrs.get("format_version"), FORMAT_VERSION)
    true_names = json.loads(data.attrs.pop("true_names", "{}"))
    return data.rename(true_names)


def _with_valid_names(data: xr.Dataset) -> xr.Dataset:
    """Rename what NetCDF would refuse, such as a reporter "A/B", and list it in "true_names"."""
    new_names = {}
    for name in [*data.variables, *data.dims]:
        valid_name = netcdf_name(name)
        if valid_name != name:
            new_names[name] = valid_name
    if not new_names:
        return data
    true_names = {valid_name: name for name, valid_name in new_names.items()}
    return data.rename(new_names).assign_attrs(true_names=json.dumps(true_names))


def netcdf_name(name: Hashable) -> str:
    """Return a name as it is if NetCDF takes it, and otherwise escaped: "A/B" is "_A%2FB%"."""
    # The space makes sure that a name such as 3 is escaped, and so differs from "3".
    text = name if isinstance(name, str) else f" {name}"
    if _VALID_NAME.fullmatch(text):
        return text
    return escaped_name(text)


def escaped_name(text: str) -> str:
    """Return a name that NetCDF takes, and that no other text is escaped to."""
    escaped = _ESCAPED_CHARACTER.sub(lambda match: f"%{ord(match.group()):02X}", text)
    return f"_{escaped}%"
