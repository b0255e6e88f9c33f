"""How a Dataset says which units it is in.

Each variable that has a unit names it in the attribute `units`, as NetCDF's conventions ask. `x`
and `y` count sites. The coordinate `site_size` gives their scale, and `x_position` says where each
column lies. As coordinates, they stay on an array that is taken out to be measured or exported.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.units import LATTICE_UNITS, Units

if TYPE_CHECKING:
    import xarray as xr

SCALES = ("site_size", "x_position")  # the coordinates that only a recording with units has
_IN_TIME = ("time", "fill_time", "end_time", "ssd_time")


def scales_of(units: Units, lattice: Lattice) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """Return the dimensions and the values of each of the `SCALES`. Lattice units have none."""
    if units == LATTICE_UNITS:
        return {}
    x_positions = np.arange(lattice.width) * lattice.tiling.spacing * units.site
    return {"site_size": ((), np.array(units.site)), "x_position": (("x",), x_positions)}


def with_units(data: xr.Dataset, units_of_runs: Iterable[Units]) -> xr.Dataset:
    """Label a recording with the units of its runs. Without any, it is returned as it is.

    Raises:
        ValueError: If the runs name different units. Their sites may differ in size.
    """
    by_names = {(units.length, units.time): units for units in units_of_runs}
    if len(by_names) > 1:
        names = " and ".join(sorted(units.diffusivity_unit for units in by_names.values()))
        raise ValueError(f"runs in different units cannot share a Dataset: {names}")
    units = next(iter(by_names.values()), LATTICE_UNITS)
    if units == LATTICE_UNITS or "site_size" not in data.data_vars:
        return data

    data = data.assign_coords({name: _without_constant_dimensions(data[name]) for name in SCALES})
    data.site_size.attrs["time_units"] = units.time  # With this, `units_of` has all that it needs.
    unit_by_name = dict.fromkeys(_IN_TIME, units.time)
    unit_by_name.update(dict.fromkeys(("position", *SCALES), units.length))
    if "carried" in data and "axis" in data["carried"].dims:  # Otherwise it is a reporter.
        unit_by_name["carried"] = units.length
    unit_by_name["ssd"] = f"{units.length}²"
    for name, unit in unit_by_name.items():
        for variable in (name, f"{name}_error"):
            if variable in data.variables:
                data[variable].attrs["units"] = unit
    return data


def _without_constant_dimensions(values: xr.DataArray) -> xr.DataArray:
    """Drop a sweep's dimensions along which lengths agree. A failed run's NaN is passed over."""
    for dimension in set(values.dims) - {"x"}:
        largest = values.fillna(-np.inf).max([dimension])
        if ((values == largest) | values.isnull()).all():
            values = largest.where(largest >= 0)
    return values
