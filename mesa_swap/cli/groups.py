"""Several conditions, for `tracks` and `fit`: which data make each, and the report across them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from mesa_swap import lab
from mesa_swap.io import Profiles, Tracks
from mesa_swap.readers.sheets import BY_SHEET
from mesa_swap.utilities.files import write_csv
from mesa_swap.viz.lab import LABELS

FOLDER = "folder"
_WITHIN = (
    "With one movie or replicate for each condition, the intervals cannot show how much dishes "
    "differ anyway. A difference is one between these dishes, and not yet between the conditions."
)


def read_groups(
    files: list[Path],
    sheets: list[str],
    by: str | None,
    read: Callable[..., Any],
    read_by: Callable[..., Any],
    **options: Any,
) -> dict[str, Any]:
    """Without `by` each file or sheet is a group. Those that share a group are its replicates."""
    parts: dict[str, dict[str, Any]] = {}
    for name, (file, sheet) in _named_tables(files, sheets).items():
        if by is None:
            found = {name: read(file, sheet=sheet, **options)}
        elif by == FOLDER:
            found = {file.resolve().parent.name: read(file, sheet=sheet, **options)}
        elif by.lower() == BY_SHEET and len(sheets) > 1:
            found = {str(sheet): read(file, sheet=sheet, **options)}
        else:
            found = read_by(file, by, sheet=sheet, **options)
        for group, data in found.items():
            parts.setdefault(group, {})[name] = data
    return {group: _pooled(each) for group, each in parts.items()}


def _named_tables(files: list[Path], sheets: list[str]) -> dict[str, tuple[Path, str | None]]:
    """Each chosen sheet of each file, under the shortest name that tells it from the rest."""
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("a file is given twice")
    if len(set(sheets)) < len(sheets):
        raise ValueError("a sheet is given twice")
    names = [file.stem for file in files]
    if len(set(names)) < len(names):
        names = [str(file) for file in files]
    if len(sheets) < 2:
        only_sheet = next(iter(sheets), None)
        return {name: (file, only_sheet) for name, file in zip(names, files, strict=True)}
    if len(files) == 1:
        return {sheet: (files[0], sheet) for sheet in sheets}
    return {
        f"{name}/{sheet}": (file, sheet)
        for name, file in zip(names, files, strict=True)
        for sheet in sheets
    }


def _pooled(parts: Mapping[str, Any]) -> Any:
    (name, first), *others = parts.items()
    for other, part in others:
        if (units := (part.space_unit, part.time_unit)) != (first.space_unit, first.time_unit):
            raise ValueError(
                f"{name} is in {first.space_unit} and {first.time_unit}, but {other} in "
                f"{' and '.join(units)}"
            )
    if not others:
        return first
    notes = [f"These are pooled as replicates: {', '.join(parts)}."]
    notes += [f"{name}: {note}" for name, part in parts.items() for note in part.notes]
    return replace(_tracks(parts) if isinstance(first, Tracks) else _profiles(parts), notes=notes)


def _tracks(parts: Mapping[str, Tracks]) -> Tracks:
    tables, offset = [], 0
    for name, part in parts.items():
        table = part.table
        movies = f"{name} " + table.replicate.astype(str) if "replicate" in table else name
        tables.append(table.assign(replicate=movies, particle=table.particle + offset))
        offset += table.particle.max() + 1
    table = pd.concat(tables, ignore_index=True).astype({"replicate": "category"})
    counts: dict[str, Any] = {
        key: sum(getattr(part, key) for part in parts.values()) for key in ("tracks", "points")
    }
    return replace(next(iter(parts.values())), table=table, **counts)


def _profiles(parts: Mapping[str, Profiles]) -> Profiles:
    densities = [
        part.density.assign_coords(
            replicate=[f"{name} {each}" for each in part.density.replicate.values]
        )
        for name, part in parts.items()
    ]
    try:
        density = xr.concat(densities, "replicate", join="exact")
    except ValueError:
        raise ValueError(
            f"{', '.join(parts)} must share their times, x and populations to be replicates"
        ) from None
    return replace(next(iter(parts.values())), density=density)


def each_of(groups: Mapping[str, Any], analyse: Callable[[Any], Any]) -> dict[str, Any]:
    """An error says which group it is about."""
    results = {}
    for name, data in groups.items():
        try:
            results[name] = analyse(data)
        except (ValueError, RuntimeError) as error:
            if len(groups) > 1:
                error.add_note(f"That is in the group {name!r}.")
            raise
    return results


class Report:
    """Each group's values, and their differences from those of the first."""

    def __init__(self, results: Mapping[str, Any], notes: list[str]) -> None:
        self._results, self.differences = results, lab.differences(results)
        within = any(each.between == "within" for each in self.differences)
        self.notes = notes + [_WITHIN] * within
        for each in self.differences:
            if each.left_out:
                self.notes.append(
                    f"Replicates that give no {each.quantity} alone, left out of the difference "
                    f"between {each.group} and {each.reference}: {each.left_out}."
                )

    def as_json(self, groups: dict[str, Any]) -> dict[str, Any]:
        changes = [*map(asdict, self.differences)]
        return {"format_version": 1, "groups": groups, "differences": changes, "notes": self.notes}

    def table(self) -> pd.DataFrame:
        changes, rows = {(each.quantity, each.group): each for each in self.differences}, []
        for quantity in dict.fromkeys(
            name for each in self._results.values() for name in each.estimates()
        ):
            for group, result in self._results.items():
                row = {"quantity": quantity, "unit": result.unit(quantity), "group": group}
                row |= {"replicates": len(result.by_replicate) or 1}
                row |= dict(zip(("value", "low", "high"), result.interval(quantity), strict=True))
                if change := changes.get((quantity, group)):
                    row |= {
                        "difference": change.value,
                        "difference_low": change.low,
                        "difference_high": change.high,
                    }
                    row |= {"p": change.p, "different": change.different}
                rows.append(row)
        return pd.DataFrame(rows)

    def write(self, folder: Path) -> None:
        write_csv(self.table(), folder / "groups.csv", overwrite=True)

    def __str__(self) -> str:
        def shown(*values: float) -> str:
            value, low, high = (float(f"{each:.4g}") for each in values)
            return f"{value:g}" * (not math.isnan(value)) + f" ({low:g} to {high:g})" * (low < high)

        lines = [
            ["", "n", "Value (95 % interval)", f"Less {next(iter(self._results))}", "Different?"]
        ]
        for (quantity, unit), rows in self.table().groupby(["quantity", "unit"], sort=False):
            if rows.value.notna().any():
                lines.append([f"{LABELS.get(quantity, quantity)}{', ' * bool(unit)}{unit}"])
                for row in rows.to_dict("records"):
                    change = [
                        row.get(f"difference{part}", math.nan) for part in ("", "_low", "_high")
                    ]
                    verdict = (
                        f"{'yes' if row['different'] else 'not shown'} (p = {row['p']:.2g})"
                        if shown(*change)
                        else ""
                    )
                    own = shown(row["value"], row["low"], row["high"]) or "none"
                    lines.append(
                        [f"  {row['group']}", str(row["replicates"]), own, shown(*change), verdict]
                    )
        widths = [max(len(line[k]) for line in lines if len(line) > 1) for k in range(5)]
        text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        key = (
            "n counts movies or replicates; where there are several, a difference is between their "
            f"means. The verdicts allow for making {len(self.differences)} comparisons."
        )
        return "\n".join([*text, key, *self.notes])
