"""What `tracks`, `fit` and `infer` share: the options for reading tables, and forms of output."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import pandas as pd

    from mesa_swap.lab import Parameter

JSON_VERSION = 1  # The "format_version" of what `--json` prints.

Files = Annotated[list[Path], typer.Argument(help="The file to read, or several to compare.")]
By = Annotated[
    list[str] | None,
    typer.Option(help="Compare the values of this column; or each 'sheet', or each 'folder'."),
]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and write files only with --out.")
]
Columns = Annotated[
    list[str] | None, typer.Option(help="ROLE=HEADING, or ROLE=NUMBER from 1. Repeatable.")
]
Select = Annotated[
    list[str] | None, typer.Option(help="COLUMN=VALUE: keep only those rows. Repeatable.")
]
Sheet = Annotated[
    list[str] | None, typer.Option(help="The sheet of a workbook. Repeat it to compare sheets.")
]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, if the file leaves it in doubt.")
]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, such as cp1251.")]
PixelSize = Annotated[float | None, typer.Option(help="The length of a pixel.")]
FrameInterval = Annotated[float | None, typer.Option(help="The time between frames.")]
SpaceUnit = Annotated[str | None, typer.Option(help="The unit of --pixel-size.")]
TimeUnit = Annotated[str | None, typer.Option(help="The unit of --frame-interval.")]
Lattice = Annotated[str, typer.Option(help="The model's sites: square or hexagonal.")]
Diameter = Annotated[float | None, typer.Option(help="A cell's size: the lattice's spacing.")]


def pairs(option: str, items: list[str] | None, separator: str = "=") -> list[tuple[str, str]]:
    """Split each value of a repeatable option, such as `--fix rho=0`, at its first separator."""
    found = []
    for item in items or []:
        if separator not in item:
            raise ValueError(
                f"{option} takes two things with {separator} between them, not {item!r}"
            )
        first, _, second = item.partition(separator)
        found.append((first.strip(), second.strip()))
    return found


def mapping(option: str, items: list[str] | None, separator: str = "=") -> dict[str, str]:
    """Return the `pairs` as a dict. A second value for one name is refused, and not dropped."""
    found: dict[str, str] = {}
    for name, value in pairs(option, items, separator):
        if name in found and found[name] != value:
            raise ValueError(
                f"{option} is given twice for {name!r}: choose {found[name]!r} or {value!r}"
            )
        found[name] = value
    return found


def only_one(option: str, values: list[str] | None) -> str | None:
    """Return the value of an option that may not be repeated. Typer would just keep the last."""
    if not values:
        return None
    if len(set(values)) > 1:
        raise ValueError(f"{option} takes one value, but is given {' and '.join(values)}")
    return values[0]


def is_comparison(files: list[Path], by: str | None, sheets: list[str] | None) -> bool:
    """Return whether the command reports on groups, and not on one set of data."""
    return bool(by) or len(files) > 1 or len(sheets or []) > 1


def reader_options(
    column: list[str] | None, select: list[str] | None, decimal: str | None, encoding: str | None
) -> dict[str, object]:
    """Return the keywords that the readers take for these options."""
    return {
        "columns": mapping("--column", column),
        "select": mapping("--select", select),
        "decimal": decimal,
        "encoding": encoding,
    }


def print_json(result: Mapping[str, object]) -> None:
    """Print strict JSON, which has null in place of NaN and infinity."""
    print(json.dumps(_only_finite(result), indent=2, allow_nan=False))


def _only_finite(value: object) -> object:
    """Return a value with None for each float in it that is not finite."""
    if isinstance(value, dict):
        return {key: _only_finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_only_finite(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def parameter_as_json(parameter: Parameter) -> dict[str, object]:
    """Return an estimated parameter with its interval, and whether the data identify it."""
    return {
        "value": parameter.value,
        "low": parameter.low,
        "high": parameter.high,
        "doubt": parameter.doubt,
        "identified": parameter.identified,
    }


def figure_title(files: list[Path], by: str | None) -> str:
    """Return a title that names the data, such as "cells.csv, by condition"."""
    source = files[0].name if len(files) == 1 else f"{len(files)} files"
    if by:
        return f"{source}, by {by}"
    return source


def write_together(tables: Mapping[str, pd.DataFrame], comparing: bool, path: Path) -> None:
    """Write the groups' tables as one CSV file. In a comparison, its first column is the group."""
    import pandas as pd

    from mesa_swap.utilities.files import write_csv

    table = pd.concat(tables, names=["group"]).reset_index("group", drop=not comparing)
    write_csv(table, path, overwrite=True)
