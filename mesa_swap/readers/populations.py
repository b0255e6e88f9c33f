"""What several readers share: the column of populations, and columns that are pooled."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mesa_swap.readers.groups import grouping_of
from mesa_swap.readers.headings import folded, listed
from mesa_swap.readers.numbers import is_missing, looks_numeric
from mesa_swap.readers.tables import TextTable

if TYPE_CHECKING:
    import xarray as xr

X_NAMES = ("x", "positionx", "position", "distance", "centroidx")
POPULATION_NAMES = ("population", "species", "colour", "color", "celltype", "type")


def refuse_stray_names(table: TextTable, rows: pd.DataFrame, rare_is_suspect: bool) -> None:
    """Refuse a name that looks mistyped, which would otherwise become a population of its own.

    Args:
        table: The table, for errors.
        rows: With the columns species and line.
        rare_is_suspect: Whether a name is also suspect if it has under half the rows of another.
    """
    counts = rows.species.value_counts()
    is_stray = counts.index.map(folded).duplicated()  # The commonest spelling comes first.
    if rare_is_suspect:
        is_stray = is_stray | (counts < counts.max() / 2)
    if is_stray.any():
        stray = counts.index[np.argmax(is_stray)]
        line = rows.line[rows.species == stray].iloc[0]
        tally = ", ".join(f"{name} {count}" for name, count in counts[:8].items())
        raise ValueError(
            f"{table.path}, line {line}: is {stray!r} mistyped? The rows of each population: "
            f"{tally}"
        )


def labelled_array(rows: pd.DataFrame, column: str, dimensions: list[str]) -> xr.DataArray:
    """One column as an array over the others, with text for its replicates and species."""
    array = rows.set_index(dimensions)[column].sort_index().to_xarray()
    labels = {name: array[name].values.astype(str) for name in ("replicate", "species")}
    return array.assign_coords(labels)


def names_groups(table: TextTable, role: str) -> bool:
    """Whether a column has several values, and its heading or its words make them groups."""
    values = pd.unique(table.labels(role))
    if len(values) < 2:
        return False
    if grouping_of(table.heading(role)):
        return True
    has_words = any(not looks_numeric(value) and not is_missing(value) for value in values)
    return has_words and len(values) < len(table.lines)


def pooled_values(table: TextTable, role: str) -> str:
    """The sentence which says that a column's values are pooled."""
    values = [value or "empty" for value in pd.unique(table.labels(role))]
    return f"The {len(values)} values of {table.heading(role)!r} ({listed(values)}) are pooled."
