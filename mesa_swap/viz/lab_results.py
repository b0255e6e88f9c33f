"""What the figures in `lab.py` read from the results of `mesa_swap.lab`.

The two packages are in one layer and may not import each other, so the results are described here
as protocols. See `TrackSummary` and `ProfileFit` for what each attribute means.
"""

# ruff: noqa: D102

from collections.abc import Mapping, Sequence
from typing import Protocol

import pandas as pd
import xarray as xr

from mesa_swap.measure.estimate import Estimate


class GroupResult(Protocol):
    """The result for one group of movies or replicates, to be compared with other groups'."""

    @property
    def time_unit(self) -> str: ...

    @property
    def by_replicate(self) -> Sequence[Mapping[str, float]]: ...

    def estimates(self) -> Mapping[str, Estimate]: ...

    def interval(self, quantity: str, /) -> tuple[float, float, float]: ...

    def unit(self, quantity: str, /) -> str: ...


class TracksResult(GroupResult, Protocol):
    """A `TrackSummary`, from `summarise_tracks`."""

    @property
    def table(self) -> pd.DataFrame: ...

    @property
    def msd(self) -> pd.DataFrame: ...

    @property
    def d_star(self) -> Estimate: ...

    @property
    def window(self) -> tuple[float, float]: ...

    @property
    def doubt(self) -> str: ...


class ParameterResult(Protocol):
    """A `Parameter` of a fit."""

    @property
    def value(self) -> float: ...

    def text(self, unit: str, /) -> str: ...


class FitResult(GroupResult, Protocol):
    """A `ProfileFit`, from `fit_profiles`. Its arrays are indexed [time, species, x]."""

    @property
    def parameters(self) -> Mapping[str, ParameterResult]: ...

    @property
    def data(self) -> xr.DataArray: ...

    @property
    def fitted(self) -> xr.DataArray: ...

    @property
    def spread(self) -> xr.DataArray: ...

    @property
    def radial(self) -> bool: ...
