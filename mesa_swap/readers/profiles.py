"""Density profiles over time, and the positions of cells, from the lab."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mesa_swap import memory
from mesa_swap.files import PathLike
from mesa_swap.readers.finding import Kind, open_table
from mesa_swap.readers.groups import kind_of
from mesa_swap.readers.headings import listed, typed
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.tables import Table
from mesa_swap.readers.text import read_bytes
from mesa_swap.readers.wide import columns_of_densities

if TYPE_CHECKING:
    import xarray as xr

_X = ("x", "positionx", "position", "distance", "centroidx")
_KIND = ("population", "species", "colour", "color", "celltype", "type")
_ROLES = {
    "time": ("time", "t"),
    "x": (*_X, "radius", "r"),
    "density": ("density", "celldensity", "profile"),
    "replicate": ("replicate", "rep", "repeat"),
    "population": _KIND,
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

    Rows with no value are left out. The limit is 50 groups.
    """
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
    _refuse_stray_names(table, rows, rare=True)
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
        heading = table.heading(role)
        if kind_of(heading) != "condition" and not (table.wide and heading == "label"):
            continue
        if len(values := pd.unique(table.labels(role))) > 1:
            table.notes.append(
                f"The {len(values)} values of {heading!r} ({listed(values)}) are pooled. To "
                f"compare them, use --by {typed(heading)}."
            )


def _refuse_stray_names(table: Table, rows: pd.DataFrame, rare: bool) -> None:
    """A slip of the keyboard would otherwise become a population of its own."""
    counts = rows.species.value_counts()
    stray = counts.index.str.casefold().str.strip(".").duplicated() | (
        rare & (counts < counts.max() / 2)
    )
    if stray.any():
        name = counts.index[np.argmax(stray)]
        raise ValueError(
            f"{table.path}, line {rows.line[rows.species == name].iloc[0]}: is {name!r} mistyped? "
            f"The rows of each population: {', '.join(f'{k} {n}' for k, n in counts[:8].items())}"
        )


def read_positions(
    path: PathLike, *, select: Mapping[str, object] | None = None, **options: Any
) -> pd.DataFrame:
    """Read cells' x and y, and species if there is one. Two columns with no header are x and y.

    `options` are `columns` (for the roles x, y and species), `sheet`, `decimal` and `encoding`.
    """
    roles = {
        "x": _X,
        "y": ("y", "positiony", "centroidy"),
        "species": _KIND,
        "time": ("time", "t", "frame", "positiont"),
    }
    kind = Kind(
        roles, [("x",), ("y",)], headless=lambda rows: ["x", "y"] if len(rows[0]) == 2 else None
    )
    table = open_table(path, read_bytes(path, MOST_BYTES), kind, **options)
    table.load(select)
    if "time" in table.places and len(set(table.labels("time"))) > 1:
        raise ValueError(
            f"{path} has several times: choose one, as select={{{table.heading('time')!r}: 0}}"
        )
    cells = pd.DataFrame(dict(zip("xy", table.numbers("x", "y"), strict=True)))
    incomplete = cells.isna().any(axis=1)
    if "species" in table.places:
        cells["species"] = table.labels("species")
        incomplete |= cells.species == ""
    if incomplete.all():
        raise ValueError(f"{path} holds no cell with a position and, if any has one, a species")
    if incomplete.any():
        table.notes.append(
            f"Cells with no position or no species, left out: {incomplete.sum()} (lines "
            f"{listed(table.lines[incomplete.to_numpy()])})."
        )
        table.keep(~incomplete.to_numpy())
        cells = cells[~incomplete].reset_index(drop=True)
    if "species" in cells:
        _refuse_stray_names(table, cells.assign(line=table.lines), rare=False)
    for note in table.notes:
        warnings.warn(f"{path}: {note}", stacklevel=2)
    return cells
