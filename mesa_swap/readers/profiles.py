"""`read_profiles`: density profiles over time, from the lab."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import pandas as pd

from mesa_swap.readers import sheets
from mesa_swap.readers.finding import open_table
from mesa_swap.readers.headings import as_argument, listed, name_of
from mesa_swap.readers.kinds import pointing_to_infer
from mesa_swap.readers.loading import load_rows
from mesa_swap.readers.populations import (
    labelled_array,
    names_groups,
    pooled_values,
    refuse_stray_names,
)
from mesa_swap.readers.positions import read_positions as read_positions  # Its place in 0.4.0.
from mesa_swap.readers.profile_formats import PROFILES
from mesa_swap.readers.rows import MOST_BYTES
from mesa_swap.readers.spec import ChosenColumns, FileOptions, TableSpec
from mesa_swap.readers.tables import TextTable
from mesa_swap.readers.text import read_bytes
from mesa_swap.utilities import memory
from mesa_swap.utilities.files import PathLike

if TYPE_CHECKING:
    import xarray as xr

_DIMENSIONS = ["replicate", "time", "species", "x"]


@dataclass
class Profiles:
    """The result of `read_profiles`, which `lab.fit_profiles` takes.

    Attributes:
        density: The densities by replicate, time, species and x; NaN where the file has none.
        space_unit: The unit of x, or "unstated".
        time_unit: The unit of the times, or "unstated".
        notes: Everything that was assumed, chosen, pooled or left out.
        is_radial: Whether the file calls x a radius.
    """

    density: xr.DataArray = field(repr=False)
    space_unit: str = "unstated"
    time_unit: str = "unstated"
    notes: list[str] = field(default_factory=list)
    is_radial: bool = False


class ProfileOptions(FileOptions, total=False):
    """The keyword arguments of `read_profiles`."""

    populations: Sequence[str]
    select: Mapping[str, object] | None
    columns: ChosenColumns | None


def read_profiles(
    path: PathLike,
    *,
    populations: Sequence[str] = (),
    select: Mapping[str, object] | None = None,
    columns: Mapping[str, str | int] | None = None,
    **options: Unpack[FileOptions],
) -> Profiles:
    r"""Read a table with a row for each time and x, and perhaps replicate and population.

    It may instead have a column of densities for each time or for each replicate. The file's
    populations become the species of the result.

    Args:
        path: A text table or an .xlsx workbook, of up to 300 MB.
        populations: The columns of densities, if each population has its own.
        select: Keep the rows with these values, such as {"seeding": 10000}.
        columns: Headings or numbers (from 1) for time, x, density, replicate and population.
        options: `sheet`, `decimal` and `encoding`, for a file that leaves them in doubt.

    Returns:
        The densities, in the file's units. Read their `notes`.

    Raises:
        ValueError: If the file holds no profiles, has two rows for one time and x, or could be
            read in more than one way. The message says which option settles it.

    Examples:
        >>> import pathlib
        >>> import tempfile
        >>> from mesa_swap import io
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "profiles.csv")
        ...     _ = path.write_text("x (um),0 h,12 h\n25,0.9,0.7\n75,0.1,0.3\n")
        ...     profiles = io.read_profiles(path)
        >>> profiles.density.sel(time=12).squeeze().values.tolist(), profiles.time_unit
        ([0.7, 0.3], 'h')
    """
    table = _load_table(path, None, populations, select, columns, **options)
    return _profiles_in(table)


def read_profiles_by(
    path: PathLike, by: str, **options: Unpack[ProfileOptions]
) -> dict[str, Profiles]:
    """Read the profiles of each condition in a file.

    Args:
        path: A table, as for `read_profiles`.
        by: The column whose values are the groups, or "sheet" for the sheets of a workbook. Rows
            with no value are left out, with a note.
        options: The keyword arguments of `read_profiles`.

    Returns:
        What `read_profiles` gives for each group, in the order of the file.

    Raises:
        ValueError: As `read_profiles` does, or if there are more than 50 groups.
    """

    def read_sheet(name: str) -> Profiles:
        sheet_options: ProfileOptions = {**options, "sheet": name}
        return read_profiles(path, **sheet_options)

    sheet_names = sheets.sheets_to_compare(Path(path), by, options.get("sheet"))
    if sheet_names:
        return sheets.read_each_sheet(sheet_names, read_sheet)
    return _load_table(path, by, **options).read_groups(by, _profiles_in)


def _load_table(
    path: PathLike,
    by: str | None,
    populations: Sequence[str] = (),
    select: Mapping[str, object] | None = None,
    columns: ChosenColumns | None = None,
    **options: Unpack[FileOptions],
) -> TextTable:
    chosen = dict(columns or {})
    if populations:
        density_columns = {f"density of {name}": name for name in populations}
        chosen.update(density_columns)
        roles: dict[str, Sequence[str]] = dict.fromkeys(density_columns, ())
        roles |= {role: PROFILES.roles[role] for role in ("time", "x", "replicate")}
        needs = [(role,) for role in ("time", "x", *density_columns)]
        spec = TableSpec(roles, needs)
    else:
        spec = PROFILES
    with pointing_to_infer(Path(path), "density profiles", columns=columns, **options):
        table = open_table(path, read_bytes(path, MOST_BYTES), spec, columns=chosen, **options)
    load_rows(table, select, by)
    return table


def _profiles_in(table: TextTable) -> Profiles:
    rows = _density_rows(table)
    if rows.density.isna().all():
        raise ValueError(f"{table.path} holds no density")
    if table.wide is not None and "replicate" in table.wide.from_headings:
        rows = _without_empty_replicates(rows, table.notes)
    refuse_stray_names(table, rows, rare_is_suspect=True)
    density = _as_array(rows)
    missing_count = int(density.isnull().sum())
    if missing_count:
        table.notes.append(f"{missing_count} of {density.size} densities are missing.")
    space_unit = table.unit("x") or "unstated"
    time_unit = table.unit("time") or "unstated"
    is_radial = name_of(table.heading("x")) in ("radius", "r")
    return Profiles(density, space_unit, time_unit, table.notes, is_radial)


def _density_rows(table: TextTable) -> pd.DataFrame:
    """A row for each density, with its replicate, time, species, x and line."""
    density_roles = [role for role in table.column_of if role.startswith("density")]
    time, x, *densities = table.numbers("time", "x", *density_roles)
    rows = pd.DataFrame({"time": time, "x": x, "line": table.lines})
    rows["replicate"] = table.labels("replicate") if table.has("replicate") else "1"
    rows["species"] = table.labels("population") if table.has("population") else "cells"
    is_complete = rows.time.notna() & rows.x.notna() & (rows.replicate != "") & (rows.species != "")
    _refuse_repeats(table, rows[is_complete])
    _note_conditions(table)

    if table.has("density"):
        rows = rows.assign(density=densities[0])[is_complete]
    else:  # Each population has a column of its own.
        if table.other_roles():
            unread = listed(table.heading(role) for role in table.other_roles())
            table.notes.append(f"Columns that were not read as populations: {unread}.")
        rows = pd.concat(
            rows.assign(species=table.heading(role), density=density)[is_complete]
            for role, density in zip(density_roles, densities, strict=True)
        )

    negative_lines = rows.line[rows.density < 0]
    if len(negative_lines):
        raise ValueError(f"{table.path}, line {negative_lines.iloc[0]}: a density is negative")
    if not is_complete.all():
        table.notes.append(
            f"{(~is_complete).sum()} rows lack a time, an x, a replicate or a population, and were "
            "left out."
        )
    return rows


def _without_empty_replicates(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """An empty column of a wide table is not a replicate."""
    is_empty = ~rows.replicate.isin(rows.replicate[rows.density.notna()])
    if is_empty.any():
        names = rows.replicate[is_empty].unique()
        notes.append(f"Replicates with no density, left out: {listed(names)}.")
    return rows[~is_empty]


def _as_array(rows: pd.DataFrame) -> xr.DataArray:
    byte_count = 8.0 * rows[_DIMENSIONS].nunique().astype(float).prod()
    memory.check_fits("a table of all times by all x", byte_count, "Do the profiles share their x?")
    return labelled_array(rows, "density", _DIMENSIONS)


def _refuse_repeats(table: TextTable, rows: pd.DataFrame) -> None:
    """Rows for the same place and time are different experiments, which must not be averaged."""
    is_repeat = rows.duplicated(_DIMENSIONS)
    if is_repeat.any():
        raise ValueError(
            f"{table.path}, line {rows.line[is_repeat].iloc[0]}: two rows have the same time and "
            f"x. {_advice_on_repeats(table, rows)}"
        )


def _advice_on_repeats(table: TextTable, rows: pd.DataFrame) -> str:
    """Name the column with the fewest values that tells the repeated rows apart, if any does."""
    others = {table.heading(role): table.labels(role)[rows.index] for role in table.other_roles()}
    telling = {}
    for heading, labels in others.items():
        if not rows.assign(other=labels).duplicated([*_DIMENSIONS, "other"]).any():
            telling[heading] = list(dict.fromkeys(labels))
    if not telling:
        return "Add a replicate column, or remove one"

    heading = min(telling, key=lambda heading: len(telling[heading]))
    values = telling[heading]
    advice = (
        f"They differ in {heading!r} ({listed(values, 8)}): choose one with --select "
        f"{as_argument(f'{heading}={values[0]}')}, or compare them with --by {as_argument(heading)}"
    )
    for role in ("replicate", "population"):
        if table.has("density") and not table.has(role):
            advice += f"; if they are {role}s, say --column {as_argument(f'{role}={heading}')}"
    return advice


def _note_conditions(table: TextTable) -> None:
    for role in table.other_roles():
        if names_groups(table, role):
            table.notes.append(
                f"{pooled_values(table, role)} To compare them, use --by "
                f"{as_argument(table.heading(role))}."
            )
