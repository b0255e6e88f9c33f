"""Dividing the data of `tracks` and `fit` into **groups**: the conditions that are compared.

The data come from **sources**, each a file or one sheet of a workbook. `--by` says how they are
grouped. If several sources fall into one group, they are pooled as its replicates.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import pandas as pd
import xarray as xr

from mesa_swap.io import (
    Profiles,
    Tracks,
    read_profiles,
    read_profiles_by,
    read_tracks,
    read_tracks_by,
)
from mesa_swap.readers.sheets import BY_SHEET

BY_FOLDER = "folder"

Data = TypeVar("Data", Tracks, Profiles)
Analysed = TypeVar("Analysed")


@dataclass(frozen=True)
class DataReader(Generic[Data]):
    """How one sort of data is read. There are two: `TRACKS` and `PROFILES`.

    Attributes:
        read: Reads a whole source.
        read_by: Reads a source as one group for each value of a column.
        join: Joins the data of several sources, by their names, as replicates.
    """

    read: Callable[..., Data]
    read_by: Callable[..., dict[str, Data]]
    join: Callable[[Mapping[str, Data]], Data]


class _DataSource(NamedTuple):
    """A file, and the sheet to read from it if one was chosen."""

    file: Path
    sheet: str | None


def read_groups(
    reader: DataReader[Data],
    files: list[Path],
    sheets: list[str],
    by: str | None,
    **options: object,
) -> dict[str, Data]:
    """Read the data of each group.

    Args:
        reader: `TRACKS` or `PROFILES`.
        files: The files to read.
        sheets: The sheets to read from each file. If there are none, the reader chooses.
        by: The column whose values are the groups, or "folder" or "sheet". With None, each source
            is a group.
        **options: Further keywords for the reader.
    """
    by_group_and_source: dict[str, dict[str, Data]] = {}
    for name, (file, sheet) in _named_sources(files, sheets).items():
        if by is None:
            groups = {name: reader.read(file, sheet=sheet, **options)}
        elif by == BY_FOLDER:
            groups = {file.resolve().parent.name: reader.read(file, sheet=sheet, **options)}
        elif by.lower() == BY_SHEET and len(sheets) > 1:
            groups = {str(sheet): reader.read(file, sheet=sheet, **options)}
        else:
            groups = reader.read_by(file, by, sheet=sheet, **options)
        for group, data in groups.items():
            by_group_and_source.setdefault(group, {})[name] = data
    return {group: _pooled(reader, by_source) for group, by_source in by_group_and_source.items()}


def analyse_each(
    groups: Mapping[str, Data], analyse: Callable[[Data], Analysed]
) -> dict[str, Analysed]:
    """Apply a function to the data of each group. If it raises, the error names the group."""
    results = {}
    for name, data in groups.items():
        try:
            results[name] = analyse(data)
        except (ValueError, RuntimeError) as error:
            if len(groups) > 1:
                error.add_note(f"That is in the group {name!r}.")
            raise
    return results


def _named_sources(files: list[Path], sheets: list[str]) -> dict[str, _DataSource]:
    """Return each chosen sheet of each file, under the shortest name that sets it apart."""
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("a file is given twice")
    if len(set(sheets)) < len(sheets):
        raise ValueError("a sheet is given twice")
    files_by_name = {file.stem: file for file in files}
    if len(files_by_name) < len(files):
        files_by_name = {str(file): file for file in files}

    if len(sheets) <= 1:
        only_sheet = sheets[0] if sheets else None
        return {name: _DataSource(file, only_sheet) for name, file in files_by_name.items()}
    if len(files) == 1:
        return {sheet: _DataSource(files[0], sheet) for sheet in sheets}
    sources = {}
    for name, file in files_by_name.items():
        for sheet in sheets:
            sources[f"{name}/{sheet}"] = _DataSource(file, sheet)
    return sources


def _pooled(reader: DataReader[Data], by_source: Mapping[str, Data]) -> Data:
    """Return the data of one group. Those of several sources must have the same units."""
    first_name, *other_names = by_source
    first = by_source[first_name]
    if not other_names:
        return first
    for name in other_names:
        other = by_source[name]
        if other.space_unit != first.space_unit or other.time_unit != first.time_unit:
            raise ValueError(
                f"{first_name} is in {first.space_unit} and {first.time_unit}, but {name} in "
                f"{other.space_unit} and {other.time_unit}"
            )

    notes = [f"These are pooled as replicates: {', '.join(by_source)}."]
    for name, data in by_source.items():
        notes += [f"{name}: {note}" for note in data.notes]
    return replace(reader.join(by_source), notes=notes)


def _join_tracks(by_source: Mapping[str, Tracks]) -> Tracks:
    """Join tables of tracks, so that no two sources share a track's number or a movie's name."""
    tables = []
    first_free_number = 0
    for name, data in by_source.items():
        table = data.table
        movies = name
        if "replicate" in table:
            movies = f"{name} " + table.replicate.astype(str)
        tables.append(table.assign(replicate=movies, particle=table.particle + first_free_number))
        first_free_number += table.particle.max() + 1
    first, *_ = by_source.values()
    return replace(
        first,
        table=pd.concat(tables, ignore_index=True).astype({"replicate": "category"}),
        tracks=sum(data.tracks for data in by_source.values()),
        points=sum(data.points for data in by_source.values()),
    )


def _join_profiles(by_source: Mapping[str, Profiles]) -> Profiles:
    """Join densities along "replicate", with the name of its source before each replicate's."""
    densities = []
    for name, data in by_source.items():
        replicates = [f"{name} {replicate}" for replicate in data.density.replicate.values]
        densities.append(data.density.assign_coords(replicate=replicates))
    try:
        density = xr.concat(densities, "replicate", join="exact")
    except ValueError:
        raise ValueError(
            f"{', '.join(by_source)} must share their times, x and populations to be replicates"
        ) from None
    first, *_ = by_source.values()
    return replace(first, density=density)


TRACKS = DataReader(read_tracks, read_tracks_by, _join_tracks)
PROFILES = DataReader(read_profiles, read_profiles_by, _join_profiles)
