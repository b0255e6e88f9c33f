"""Recordings as NetCDF files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from mesa_swap.io.files import PathLike, check_version, writing
from mesa_swap.results import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr


def save_results(data: xr.Dataset, path: PathLike, *, overwrite: bool = False) -> None:
    """Write a recording, an ensemble or a sweep to a NetCDF file."""
    data = data.drop_encoding().assign_attrs(format_version=FORMAT_VERSION)
    encoding = {
        name: {"zlib": True, "complevel": 1}
        for name, values in data.data_vars.items()
        if values.dtype.kind in "iuf" and values.size > 1000
    }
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
    return data
