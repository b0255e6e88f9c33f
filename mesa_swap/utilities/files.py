"""Writing files so that nothing is lost: whole or not at all, and over nothing unasked."""

from __future__ import annotations

import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from mesa_swap.utilities import checks

if TYPE_CHECKING:
    import pandas as pd

PathLike = str | os.PathLike[str]

_TRIES_ON_WINDOWS = 20
_SECONDS_BETWEEN_TRIES = 0.1
_STARTS_OF_A_FORMULA = ("=", "+", "-", "@", "\t", "\r")  # as spreadsheets read a CSV file


def refuse_existing(path: Path, remedy: str = "pass overwrite=True") -> None:
    """Raise a FileExistsError, which ends with `remedy`, if anything is at this path."""
    if os.path.lexists(path):
        raise FileExistsError(f"{path} exists. Choose another place, or {remedy}")


@contextmanager
def writing(path: PathLike, overwrite: bool, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path, and put that file in the place of `path` once it is complete.

    Args:
        path: Where the file is to be. Missing folders are made.
        overwrite: Whether a file that is there may be replaced.
        durable: Whether to wait until the contents are on the disk, so that they survive a crash.
    """
    path = Path(path)
    if not overwrite:
        refuse_existing(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".unfinished-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield temporary
        if durable:
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())
        _replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def _replace(temporary: Path, path: Path) -> None:
    """Rename a file over another.

    Windows cannot replace a file that is open. A virus scanner soon closes it, so it is worth
    trying again for a while. Excel does not, and the error then says what to do.
    """
    if sys.platform != "win32":
        temporary.replace(path)
        return
    for _ in range(_TRIES_ON_WINDOWS):
        try:
            temporary.replace(path)
            return
        except PermissionError:
            time.sleep(_SECONDS_BETWEEN_TRIES)
    advice = "Close any program that has this file open, and make sure that it is not read-only"
    raise PermissionError(errno.EACCES, advice, str(path))


def check_version(path: PathLike, what: str, found: object, newest: int) -> None:
    """Raise a ValueError if a file has no format version, or one that is too new to read.

    Args:
        path: The file, for the message.
        what: What it should be, such as "a checkpoint".
        found: The version that the file gives, or None.
        newest: The latest version that this package reads.
    """
    if found is None:
        raise ValueError(f"{path} is not {what} of mesa_swap: it has no format version")
    if checks.whole("format_version", found, 1) > newest:
        raise ValueError(
            f"{path} has format version {found}, and this mesa_swap reads up to {newest}: "
            "upgrade mesa_swap"
        )


def write_csv(table: pd.DataFrame, path: PathLike, overwrite: bool) -> None:
    """Write a table as CSV, so that a spreadsheet will not take any of its text for a formula."""
    text = table.select_dtypes(exclude="number")
    escaped = {str(name): text[name].astype(object).map(_escape_formula) for name in text}
    table = table.assign(**escaped).rename(columns=_escape_formula)
    with writing(path, overwrite) as temporary:
        table.to_csv(temporary, index=False, encoding="utf-8")


def _escape_formula(value: object) -> object:
    if isinstance(value, str) and value.startswith(_STARTS_OF_A_FORMULA):
        return f"'{value}"
    return value
