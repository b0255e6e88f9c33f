"""Density profiles over time, from the lab."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mesa_swap.readers import sheets
from mesa_swap.readers.finding import Kind, open_table
from mesa_swap.readers.headings import listed, typed
from mesa_swap.readers.populations import (
    POPULATION_NAMES,
    X_NAMES,
    names_groups,
    pooled_values,
    refuse_stray_names,
)
from mesa_swap.readers.positions import read_positions as read_positions  # Its place in 0.4.0.
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.tables import Table
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.wide import columns_of_densities
from mesa_swap.utilities import memory
from mesa_swap.utilities.files import PathLike

if TYPE_CHECKING:
    import xarray as xr

_ROLES = {
    "time": ("time", "t"),
    "x": (*X_NAMES, "radius", "r"),
    "density": ("density", "celldensity", "profile"),
    "replicate": ("replicate", "rep", "repeat"),
    "population": POPULATION_NAMES,
}


@dataclass
class Profiles:
    """Densities by replicate, time, species and x; NaN where the file has none."""

    density: xr.DataArray = field(repr=False)
    space_unit: str = "unstated"
    time_unit: str = "unstated"
    notes: list[str] = field(default_factory=list)


def read_profiles(
    path: PathLike,
    *,
    populations: Sequence[str] = (),
    select: Mapping[str, object] | None = None,
    columns: Mapping[str, str | int] | None = None,
    **options: Any,
) -> Profiles:
    """Read a table with a row for each time and x, and perhaps replicate and population.

    It may instead have a column of densities for each time or for each replicate.

    Args:
        populations: The columns of densities, if each population has its own.
        select: Keep the rows with these values, such as {"seeding": 10000}.
        columns: Headings or numbers (from 1) for time, x, density, replicate and population.
        options: `sheet`, `decimal` and `encoding`, for a file that leaves them in doubt.
    """
    return _profiles_in(_loaded(path, None, populations, select, columns, **options))


def read_profiles_by(path: PathLike, by: str, **options: Any) -> dict[str, Profiles]:
    """What `read_profiles` gives for each value of the column `by`, in the order of the file.

    With `by="sheet"`, the groups are a workbook's sheets. Rows with no value are left out, with
    a note. The limit is 50 groups.
    """
    if names := sheets.sheets_to_compare(Path(path), by, options.get("sheet")):
        options.pop("sheet", None)
        return sheets.read_each_sheet(
            names, lambda name: read_profiles(path, sheet=name, **options)
        )
    return _loaded(path, by, **options).read_parts(by, _profiles_in)


def _loaded(
    path: PathLike,
    by: str | None,
    populations: Sequence[str] = (),
    select: Mapping[str, object] | None = None,
    columns: Mapping[str, str | int] | None = None,
    **options: Any,
) -> Table:
    values = [f"density of {name}" for name in populations] or ["density"]
    replaced = ("density", "population") if populations else ()
    roles = {role: names for role, names in _ROLES.items() if role not in replaced}
    chosen = {**(columns or {}), **dict(zip(values, populations, strict=False))}
    needs = [("time",), ("x",), *((role,) for role in values)]
    kind = Kind(dict.fromkeys(values, ()) | roles, needs)
    if not populations:
        kind.wide = columns_of_densities
    table = open_table(path, read_bytes(path, MOST_BYTES), kind, columns=chosen, **options)
    table.load(select, by, lambda heading, sample: True)
    return table


def _profiles_in(table: Table) -> Profiles:
    path, values = table.path, [role for role in table.places if role.startswith("density")]
    time, x, *densities = table.numbers("time", "x", *values)
    rows = pd.DataFrame({"time": time, "x": x, "line": table.lines})
    for key, role, default in (("replicate", "replicate", "1"), ("species", "population", "cells")):
        rows[key] = table.labels(role) if role in table.places else default
    keys = ["replicate", "time", "species", "x"]
    placed = rows.time.notna() & rows.x.notna() & (rows.replicate != "") & (rows.species != "")
    _refuse_repeats(table, rows[placed], keys)
    _note_conditions(table)
    if values != ["density"] and table.others():
        unread = listed(map(table.heading, table.others()))
        table.notes.append(f"Columns that were not read as populations: {unread}.")
    names = [table.heading(role) for role in values] if values != ["density"] else [rows.species]
    rows = pd.concat(
        rows.assign(species=name, density=d)[placed]
        for name, d in zip(names, densities, strict=True)
    )
    if (rows.density < 0).any():
        raise ValueError(
            f"{path}, line {rows.line[rows.density < 0].iloc[0]}: a density is negative"
        )
    if count := int((~placed).sum()):
        table.notes.append(
            f"{count} rows lack a time, an x, a replicate or a population, and were left out."
        )
    if rows.density.isna().all():
        raise ValueError(f"{path} holds no density")
    if table.wide and "replicate" in table.wide.given:  # An empty column is not a replicate.
        empty = ~rows.replicate.isin(rows.replicate[rows.density.notna()])
        if empty.any():
            names = [*rows.replicate[empty].unique()]
            table.notes.append(f"Replicates with no density, left out: {listed(names)}.")
        rows = rows[~empty]
    refuse_stray_names(table, rows, rare=True)
    size = 8.0 * rows[keys].nunique().astype(float).prod()
    memory.check_fits("a table of all times by all x", size, "Do the profiles share their x?")
    density = rows.set_index(keys).density.sort_index().to_xarray()
    density = density.assign_coords(
        {name: density[name].values.astype(str) for name in ("replicate", "species")}
    )
    if count := int(density.isnull().sum()):
        table.notes.append(f"{count} of {density.size} densities are missing.")
    return Profiles(
        density, table.unit("x") or "unstated", table.unit("time") or "unstated", table.notes
    )


def _refuse_repeats(table: Table, rows: pd.DataFrame, keys: list[str]) -> None:
    """Rows for the same place and time are different experiments, which must not be averaged."""
    repeated = rows.duplicated(keys)
    if not repeated.any():
        return
    mend = "Add a replicate column, or remove one"
    found = {table.heading(role): table.labels(role)[rows.index] for role in table.others()}
    repeats = {k: rows.assign(other=found[k]).duplicated([*keys, "other"]).any() for k in found}
    telling = [name for name in found if not repeats[name]]
    if telling:
        name = min(telling, key=lambda name: len(set(found[name])))
        values = list(dict.fromkeys(found[name]))
        mend = (
            f"They differ in {name!r} ({listed(values, 8)}): choose one with --select "
            f"{typed(f'{name}={values[0]}')}, or compare them with --by {typed(name)}"
        )
        for role in ("replicate", "population"):
            if role not in table.places and "density" in table.places:
                mend += f"; if they are {role}s, say --column {typed(f'{role}={name}')}"
    raise ValueError(
        f"{table.path}, line {rows.line[repeated].iloc[0]}: two rows have the same time and x. "
        f"{mend}"
    )


def _note_conditions(table: Table) -> None:
    for role in table.others():
        if names_groups(table, role):
            table.notes.append(
                f"{pooled_values(table, role)} To compare them, use --by "
                f"{typed(table.heading(role))}."
            )
