"""Lab data, with what `infer` must know about how they were taken."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import pandas as pd

from mesa_swap.io import Profiles, TimeCourse, Tracks

# One set of lab data. A dict holds a table of positions for each time.
Data: TypeAlias = (
    Tracks
    | Profiles
    | TimeCourse
    | pd.DataFrame
    | Mapping[float, pd.DataFrame]
    | str
    | os.PathLike[str]
)


@dataclass(frozen=True)
class Experiment:
    """Lab data for `infer`, and how they were taken. Data that need no options can go without it.

    Attributes:
        data: What one of the readers of `mesa_swap.io` gave, or a list of such. A path is read with
            `io.read_data`. A table of your own needs the column `time`, and beside it `x` and `y`
            (positions); `particle`, `x` and `y` (tracks); `x` and `density` (profiles); or one of
            `count`, `confluence`, `width` and `area`. It may have `species` and `replicate`. A
            dict holds a table of positions for each time.
        start_from_data: Whether each simulation starts from the data's first time, in place of the
            model's own start. A scenario file with no `[[start]]` always does.
        field_of_view: The part of the lattice that was seen, such as `{"x": (200, 1200)}`, in the
            model's unit of length. By default it is all of it. The data's (0, 0) is its corner.
        species: The model's species for each population of the data, such as `{"1": "red"}`, if
            their names differ. A list of species counts as one population.
        capacity: The density of a full lattice, in the unit of the profiles. By default they must
            be in cells for each unit of area, or in shares of the sites.
        noise: The standard deviation of the errors of measurement, in the data's own units, such as
            `{"width": 15}`. It is added to the simulations. The names are "count", "confluence",
            "width", "area", "density" and, for the points of tracks, "position".
    """

    data: Data | Sequence[Data]
    _: KW_ONLY
    start_from_data: bool = False
    field_of_view: Mapping[str, Sequence[float]] = field(default_factory=dict)
    species: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    capacity: float | None = None
    noise: Mapping[str, float] = field(default_factory=dict)
