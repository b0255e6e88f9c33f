"""What `run` and `sweep` print about a lattice that grows, and about fields."""

from collections.abc import Collection

import xarray as xr

from mesa_swap import measure
from mesa_swap.geometry.units import LATTICE_UNITS, amount
from mesa_swap.measure.replicates import descriptions_in
from mesa_swap.measure.units import units_of

_ROUNDING = 1e-12  # the share of a mean that may be a rounding error


def print_final_state(data: xr.Dataset) -> None:
    """Print the size of a grown lattice and the mean of each recorded field, over one setting."""
    if "width" not in data and "field" not in data:
        return
    units = units_of(data)
    last = _last_record_of_all_runs(data)
    when = f"at t = {amount(float(last.time), units.time)}"

    if "width" in data:
        width = float(last.width.mean())
        height = float(last.height.mean())
        size = f"{width:g} × {height:g} sites"
        if units != LATTICE_UNITS:
            size += f", or {width * units.site:g} × {height * units.site:g} {units.length}"
        is_random = last.width.std() > 0 or last.height.std() > 0
        print(f"{'Mean size' if is_random else 'Size'} of the lattice {when}: {size}")

    if "field" in data:
        values = last.field
        if "blocked" in data:
            values = values.where(last.blocked == 0)
        for name in data.field_name.values:
            estimate = measure.mean(values.sel(field_name=name).mean(("x", "y")))
            if estimate.error < _ROUNDING * estimate.value:  # Every run has the same total.
                estimate = measure.Estimate(estimate.value, 0.0)
            print(f"Mean of {name} {when}: {estimate}")


def _last_record_of_all_runs(data: xr.Dataset) -> xr.Dataset:
    """Select the latest time that every run reached. A run that stopped has NaN after that."""
    sizes_or_values = data["width"] if "width" in data else data["field"]
    is_known = sizes_or_values.notnull()
    has_a_record = is_known.any(set(is_known.dims) - {"replicate", "time"})
    return data.isel(time=has_a_record.all("replicate").values).isel(time=-1)


def print_how_to_check_steps(data: xr.Dataset, varied: Collection[str] = ()) -> None:
    """Say that the results depend on each field's step, unless the sweep varies that already."""
    time_unit = units_of(data).time
    steps: dict[str, float] = {}
    for description in descriptions_in(data):
        for field in description.get("fields", []):
            steps[field["name"]] = min(field["step"], steps.get(field["name"], field["step"]))
    for name, step in steps.items():
        if f"{name}.step" not in varied:
            print(
                f"The field {name} has a step of {amount(step, time_unit)}. "
                f"Check that --{name}.step {step / 2:g} gives the same results."
            )
