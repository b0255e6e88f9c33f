"""What `tracks` and `fit` share: the options for reading a table, and their JSON."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

File = Annotated[Path, typer.Argument(help="The file to read.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and write files only with --out.")
]
Columns = Annotated[
    list[str] | None, typer.Option(help="ROLE=HEADING, or ROLE=NUMBER from 1. Repeatable.")
]
Select = Annotated[
    list[str] | None, typer.Option(help="COLUMN=VALUE: keep only those rows. Repeatable.")
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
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


def reading(column: Any, select: Any, sheet: Any, decimal: Any, encoding: Any) -> dict[str, Any]:
    chosen = {
        "columns": dict(pairs("--column", column)),
        "select": dict(pairs("--select", select)),
    }
    return chosen | {"sheet": sheet, "decimal": decimal, "encoding": encoding}


def print_json(result: dict[str, Any]) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(result), indent=2, allow_nan=False))


def with_verdict(parameter: Any) -> dict[str, Any]:
    return vars(parameter) | {"identified": parameter.identified}
