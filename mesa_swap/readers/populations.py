"""What profiles and positions share: the column of populations, and columns that are pooled."""

import numpy as np
import pandas as pd

from mesa_swap.readers.groups import kind_of
from mesa_swap.readers.headings import folded, listed
from mesa_swap.readers.numbers import is_missing, looks_numeric
from mesa_swap.readers.tables import Table

X_NAMES = ("x", "positionx", "position", "distance", "centroidx")
POPULATION_NAMES = ("population", "species", "colour", "color", "celltype", "type")


def refuse_stray_names(table: Table, rows: pd.DataFrame, rare: bool) -> None:
    """A slip of the keyboard would otherwise become a population of its own.

    Args:
        rows: With the columns species and line.
        rare: Whether a name is also suspect if it has under half the rows of another.
    """
    counts = rows.species.value_counts()
    stray = counts.index.map(folded).duplicated() | (rare & (counts < counts.max() / 2))
    if stray.any():
        name = counts.index[np.argmax(stray)]
        raise ValueError(
            f"{table.path}, line {rows.line[rows.species == name].iloc[0]}: is {name!r} mistyped? "
            f"The rows of each population: {', '.join(f'{k} {n}' for k, n in counts[:8].items())}"
        )


def names_groups(table: Table, role: str) -> bool:
    """Whether a column has several values, and its heading or its words make them groups."""
    values = pd.unique(table.labels(role))
    if len(values) < 2:
        return False
    if kind_of(table.heading(role)):
        return True
    has_words = any(not looks_numeric(value) and not is_missing(value) for value in values)
    return has_words and len(values) < len(table.lines)


def pooled_values(table: Table, role: str) -> str:
    """The sentence which says that a column's values are pooled."""
    values = [value or "empty" for value in pd.unique(table.labels(role))]
    return f"The {len(values)} values of {table.heading(role)!r} ({listed(values)}) are pooled."
