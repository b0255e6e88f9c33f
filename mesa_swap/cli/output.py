"""Where a command's files go, so that no work is lost."""

from __future__ import annotations

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from mesa_swap.utilities.files import refuse_existing, writing
from mesa_swap.utilities.shell import command_line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 130
EXIT_CODE_FOR_CTRL_C = 130  # As shells have it: 128 and the number of SIGINT.


@contextmanager
def output_folder(out: Path | None, name: str, files: list[str], overwrite: bool) -> Iterator[Path]:
    """Yield the folder for a command's files.

    It is made at once, so that no other command takes it, and is removed if it stays empty.

    Args:
        out: The value of `--out`. Without it, the folder is the first of `results/<name>`,
            `results/<name>-2` and so on that does not exist yet.
        name: The name for such a folder.
        files: The files that the command will write.
        overwrite: The value of `--overwrite`. With it and without `out`, `results/<name>` is used
            even if it exists.

    Raises:
        FileExistsError: If one of the files exists, and `overwrite` is False.
    """
    folder, created = _make_folder(out, name, overwrite)
    try:
        if not overwrite:
            for file in files:
                refuse_existing(folder / file, "add --overwrite")
        yield folder
    finally:
        with suppress(OSError):  # `rmdir` raises at the first folder that is not empty.
            for path in created:
                path.rmdir()


def _make_folder(out: Path | None, name: str, overwrite: bool) -> tuple[Path, list[Path]]:
    """Return the folder, and those that had to be created for it, from the innermost outwards."""
    may_exist = out is not None or overwrite
    candidates = _numbered_folders(name) if out is None else [out]
    for folder in candidates:
        missing = [path for path in (folder, *folder.parents) if not path.exists()]
        if not missing and not may_exist:
            continue
        innermost_existing = missing[-1].parent if missing else folder
        if not innermost_existing.is_dir():
            raise NotADirectoryError(f"{folder} cannot be a folder: a file is in the way")
        try:
            folder.mkdir(parents=True, exist_ok=may_exist)
        except FileExistsError:  # Another command has just taken it.
            continue
        break
    return folder, missing


def _numbered_folders(name: str) -> Iterator[Path]:
    yield Path("results", name)
    for number in itertools.count(2):
        yield Path("results", f"{name}-{number}")


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure, whole or not at all, in place of any file that is there."""
    with writing(path, overwrite=True) as temporary:
        figure.savefig(temporary, dpi=_DOTS_PER_INCH)


@contextmanager
def resumable(store: Path, out: Path | None) -> Iterator[None]:
    """On Ctrl-C, say how many runs are kept and print the command that resumes them.

    Args:
        store: The folder in which the runs are stored.
        out: The `--out` to add to the command, if the user gave none.
    """
    from mesa_swap.sweeps.store import stored_runs

    try:
        yield
    except KeyboardInterrupt:
        run_count = len(list(stored_runs(store)))
        if run_count:
            say_how_to_resume(f"{run_count} finished runs", out)
        raise typer.Exit(EXIT_CODE_FOR_CTRL_C) from None


def say_how_to_resume(kept: str, out: Path | None) -> None:
    """Say what is `kept`, and print this command again, with `out` as its `--out` unless None."""
    words = ["mesa-swap", *sys.argv[1:]]
    if out is not None:
        words += ["--out", str(out)]
    print(f"Stopped. {kept} are kept. To go on:\n  {command_line(words)}", file=sys.stderr)
