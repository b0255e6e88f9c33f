"""`read_time_course`: a count, a confluence, or a wound's width or area over time, from the lab."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import xarray as xr


@dataclass
class TimeCourse:
    """The result of `read_time_course`: one quantity, measured at several times.

    Attributes:
        quantity: "count" or "confluence" for cells, and "width" or "area" for a wound.
        values: The values by replicate, time and species, as the file has them; NaN where it has
            none.
        unit: The unit of the values, such as "um", "um²" or "%", or "unstated".
        time_unit: The unit of the times, or "unstated".
        notes: Everything that was assumed, chosen, pooled or left out.
    """

    quantity: str
    values: xr.DataArray = field(repr=False)
    unit: str = "unstated"
    time_unit: str = "unstated"
    notes: list[str] = field(default_factory=list)
