"""What `tracks` and `fit` share: the options for reading a table, and their JSON."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

Files = Annotated[list[Path], typer.Argument(help="The file to read, or several to compare.")]
By = Annotated[
    list[str] | None,
    typer.Option(help="Compare the values of this column; or each 'sheet', or each 'folder'."),
]
Json = Annotated[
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
Lattice = Annotated[str, typer.Option(help="The model's sites: square or hexagonal.")]
Diameter = Annotated[float | None, typer.Option(help="A cell's size: the lattice's spacing.")]


def pairs(option: str, items: list[str] | None, mark: str = "=") -> list[tuple[str, str]]:
    for item in items or []:
        if mark not in item:
            raise ValueError(f"{option} takes two things with {mark} between them, not {item!r}")
    parts = [item.partition(mark) for item in items or []]
    return [(first.strip(), second.strip()) for first, _, second in parts]


def mapping(option: str, items: list[str] | None, mark: str = "=") -> dict[str, str]:
    """The `pairs` by their first part. A second value for one name is refused, not dropped."""
    found: dict[str, str] = {}
    for name, value in pairs(option, items, mark):
        if found.setdefault(name, value) != value:
            raise ValueError(
                f"{option} is given twice for {name!r}: choose {found[name]!r} or {value!r}"
            )
    return found


def only_one(option: str, values: list[str] | None) -> str | None:
    """The value of an option that may not be repeated."""
    if not values:
        return None
    if len(set(values)) > 1:
        raise ValueError(f"{option} takes one value, but is given {' and '.join(values)}")
    return values[0]


def is_comparison(files: list[Path], by: str | None, sheets: list[str] | None) -> bool:
    """Whether the command reports on groups."""
    return bool(by) or len(files) > 1 or len(sheets or []) > 1


def reading(
    column: list[str] | None, select: list[str] | None, decimal: str | None, encoding: str | None
) -> dict[str, object]:
    """The readers' arguments for these options."""
    return {
        "columns": mapping("--column", column),
        "select": mapping("--select", select),
        "decimal": decimal,
        "encoding": encoding,
    }


def print_json(result: dict[str, Any]) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [*map(strict, value)]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(result), indent=2, allow_nan=False))


def with_verdict(parameter: Any) -> dict[str, Any]:
    return {
        name: getattr(parameter, name) for name in ("value", "low", "high", "doubt", "identified")
    }


def title(files: list[Path], by: str | None) -> str:
    return (files[0].name if len(files) == 1 else f"{len(files)} files") + f", by {by}" * bool(by)


def write_together(tables: dict[str, Any], several: bool, path: Path) -> None:
    """The groups' tables as one, with a first column for the group if there are several."""
    import pandas as pd

    from mesa_swap.utilities.files import write_csv

    table = pd.concat(tables, names=["group"]).reset_index("group", drop=not several)
    write_csv(table, path, overwrite=True)
