"""Recordings as NetCDF files."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING

from mesa_swap.recording.results import FORMAT_VERSION, format_of
from mesa_swap.utilities.files import PathLike, check_version, writing

if TYPE_CHECKING:
    import xarray as xr


def _storable(name: object) -> str:
    """NetCDF takes "/" for a folder, and refuses some other names. Those are stored in %-codes."""
    text = name if isinstance(name, str) else f" {name}"
    if re.fullmatch(r"[^/\x00-\x1f.\s]([^/\x00-\x1f]*[^/\x00-\x1f\s])?", text):
        return text
    return "_" + re.sub(r"[/\x00-\x20%]", lambda found: f"%{ord(found[0]):02X}", text) + "%"


def save_results(data: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a recording, an ensemble or a sweep to a NetCDF file."""
    data = data.drop_encoding().assign_attrs(format_version=format_of(data))
    names = dict.fromkeys([*data.variables, *data.dims])
    if stand_ins := {name: _storable(name) for name in names if _storable(name) != name}:
        stored = json.dumps({stand_in: name for name, stand_in in stand_ins.items()})
        data = data.rename(stand_ins).assign_attrs(true_names=stored)
    large = [k for k, v in data.data_vars.items() if v.dtype.kind in "iuf" and v.size > 1000]
    encoding = {name: {"zlib": True, "complevel": 1} for name in large}
    with writing(path, overwrite) as temporary:
        # In memory first: HDF5 can crash the process when a disk fills under it.
        temporary.write_bytes(data.to_netcdf(engine="h5netcdf", encoding=encoding))


def load_results(path: PathLike) -> xr.Dataset:
    """Read what `save_results` or the command line wrote."""
    import xarray as xr

    with Path(path).open("rb") as file:
        try:
            data = xr.load_dataset(file, engine="h5netcdf")
        except (OSError, ValueError) as error:
            raise ValueError(f"{path} is damaged, or is not a NetCDF file: {error}") from None
    check_version(path, "a result", data.attrs.get("format_version"), FORMAT_VERSION)
    return data.rename(json.loads(data.attrs.pop("true_names", "{}")))
