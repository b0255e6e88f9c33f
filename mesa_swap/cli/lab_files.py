"""Reading the files of `mesa-swap infer`, which may hold different kinds of data.

Each option goes to the files whose reader takes it, and so does each role of `--column`.
"""

import ast
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import cast

import pandas as pd

from mesa_swap.inference.experiment import Data
from mesa_swap.readers.data import ONE_IMAGE, DataOptions, LabData, Reader, choose_reader
from mesa_swap.readers.headings import as_argument
from mesa_swap.utilities import checks

Options = Mapping[str, object]  # The readers' keyword arguments, without those that are not given.

_TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""  # as `repr` writes it
# A keyword argument in a reader's advice, such as select={'well': 'A1'}, or just kind=.
_KEYWORD_ARGUMENT = re.compile(
    r"(?<![\w'\"-])(select|columns|populations|quantity|kind|frame_interval|time_unit)="
    rf"(\{{{_TEXT}: {_TEXT}\}}|\[{_TEXT}(?:, {_TEXT})*\]|{_TEXT}|[1-9]\d*)?"
)


def read_files(
    files: list[Path], kinds: list[str], times: list[float], options: Options
) -> list[Data]:
    """Return the data for an `Experiment`. Errors and notes name the command's options.

    Args:
        files: The files to read.
        kinds: The values of `--kind`: none, one for all files, or one for each.
        times: Those of `--time`: one for each file of positions that has no times.
        options: The readers' keyword arguments. One that is None or empty is not given.
    """
    if len({file.resolve() for file in files}) < len(files):
        raise ValueError("a file is given twice")
    given = {name: value for name, value in options.items() if value not in (None, {}, [])}
    try:
        readers = {
            file: _reader_of(file, kind, given)
            for file, kind in zip(files, _kind_of_each(files, kinds), strict=True)
        }
        images = [file for file, reader in readers.items() if reader is ONE_IMAGE]
        _check_times(images, times)
        _refuse_unused(given, list(readers.values()))
        data = {file: _read(file, reader, given) for file, reader in readers.items()}
    except ValueError as error:
        raise ValueError(with_options(str(error))) from error

    sets: list[Data] = [each for file, each in data.items() if file not in images]
    if images:
        tables = [cast(pd.DataFrame, data[file]) for file in images]
        for table in tables:
            table.attrs["time_unit"] = given.get("time_unit", "unstated")
        sets.append(dict(zip(times, tables, strict=True)))
    return sets


def _kind_of_each(files: list[Path], kinds: list[str]) -> list[str | None]:
    if len(kinds) == len(files):
        return list(kinds)
    if len(kinds) > 1:
        raise ValueError(
            f"give --kind once, or once for each file, not {len(kinds)} times for {len(files)}"
        )
    return [kinds[0] if kinds else None] * len(files)


def _reader_of(file: Path, kind: str | None, options: Options) -> Reader:
    """Choose a file's reader. Options that leave its kind in doubt may be for another file."""
    errors = []
    for left_out in ([], ["quantity", "populations"], ["quantity", "populations", "columns"]):
        # Nor does a frame interval show that these positions have frames.
        left_out.append("frame_interval")
        kept = {name: value for name, value in options.items() if name not in left_out}
        try:
            return choose_reader(file, kind, **cast(DataOptions, kept))
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _check_times(images: list[Path], times: list[float]) -> None:
    if times and not images:
        raise ValueError("--time is for files of positions that have no times, and there are none")
    if len(times) != len(images):
        raise ValueError(
            f"these hold positions with no times: {', '.join(map(str, images))}. Give one --time "
            f"for each, in that order: {len(images)} in all, not {len(times)}"
        )
    if len(set(times)) < len(times):
        raise ValueError(
            "two files have the same --time. If they are replicates, join them in one table with "
            "the columns time and replicate"
        )


def _takes(reader: Reader, name: str) -> bool:
    is_unit_of_given_times = name == "time_unit" and reader is ONE_IMAGE
    return name in reader.options or is_unit_of_given_times


def _columns_in(options: Options) -> dict[str, str]:
    return cast(dict[str, str], options.get("columns", {}))


def _refuse_unused(options: Options, readers: list[Reader]) -> None:
    for name in options:
        if not any(_takes(reader, name) for reader in readers):
            held = " or ".join(dict.fromkeys(reader.holds for reader in readers))
            raise ValueError(f"{_option_for(name)} does not apply to {held}")
    roles = dict.fromkeys(role for reader in readers for role in reader.spec.roles)
    for role in _columns_in(options):
        checks.known("role of a column:", role, roles)


def _read(file: Path, reader: Reader, options: Options) -> LabData:
    """Read one file with the options that its reader takes, and note the others."""
    own = {name: value for name, value in options.items() if name in reader.options}
    columns = _columns_in(options)
    own["columns"] = {role: columns[role] for role in columns if role in reader.spec.roles}
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # They are notes too.
        data = reader.read(file, **own)

    notes = data.attrs["notes"] if isinstance(data, pd.DataFrame) else data.notes
    unused = [_option_for(name) for name in options if not _takes(reader, name)]
    if unused:
        notes.append(f"It was read without {' and '.join(unused)}, as it holds {reader.holds}.")
    notes[:] = [f"{file.name}: {with_options(note)}" for note in notes]
    return data


def with_options(message: str) -> str:
    """Rewrite a reader's advice, such as select={'well': 'A1'}, as --select well=A1."""
    return _KEYWORD_ARGUMENT.sub(_as_options, message)


def _as_options(argument: re.Match[str]) -> str:
    option = _option_for(argument[1])
    if argument[2] is None:
        return option
    value = ast.literal_eval(argument[2])
    if isinstance(value, dict):
        words = [f"{key}={item}" for key, item in value.items()]
    elif isinstance(value, list):
        words = value
    else:
        words = [str(value)]
    return " ".join(f"{option} {as_argument(word)}" for word in words)


def _option_for(keyword: str) -> str:
    """Return the option for a keyword argument. Those that can be repeated are in the singular."""
    return "--" + keyword.removesuffix("s").replace("_", "-")
