"""Writing files so that nothing is lost: whole or not at all, and over nothing unasked."""

import errno
import os
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mesa_swap.utilities import checks

PathLike = str | os.PathLike[str]
_TRIES_ON_WINDOWS = 20


def refuse_existing(path: Path, mend: str = "pass overwrite=True") -> None:
    if os.path.lexists(path):
        raise FileExistsError(f"{path} exists. Choose another place, or {mend}")


@contextmanager
def writing(path: PathLike, overwrite: bool, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path, and put that file in the place of `path` once it is complete."""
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
    """Windows replaces no file that is open. A virus scanner soon lets go; Excel does not."""
    if sys.platform != "win32":
        temporary.replace(path)
        return
    for _ in range(_TRIES_ON_WINDOWS):
        try:
            temporary.replace(path)
            return
        except PermissionError:
            time.sleep(0.1)
    advice = "Close any program that has this file open, and make sure that it is not read-only"
    raise PermissionError(errno.EACCES, advice, str(path))


def check_version(path: PathLike, kind: str, found: object, newest: int) -> None:
    if found is None:
        raise ValueError(f"{path} is not {kind} of mesa_swap: it has no format version")
    if checks.whole("format_version", found, 1) > newest:
        raise ValueError(
            f"{path} has format version {found}, and this mesa_swap reads up to {newest}: "
            "upgrade mesa_swap"
        )


def write_csv(table: Any, path: PathLike, overwrite: bool) -> None:
    """Write a DataFrame whose text a spreadsheet will not take for formulas."""

    def as_text(value: object) -> object:
        risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if risky else value

    text = table.select_dtypes(exclude="number")
    table = table.assign(**{str(name): text[name].astype(object).map(as_text) for name in text})
    with writing(path, overwrite) as temporary:
        table.rename(columns=as_text).to_csv(temporary, index=False, encoding="utf-8")
