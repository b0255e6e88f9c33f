"""Where a command's files go, so that no work is lost."""

import itertools
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import typer

from mesa_swap.utilities.files import refuse_existing, writing
from mesa_swap.utilities.shell import command_line


@contextmanager
def output_folder(out: Path | None, name: str, files: list[str], overwrite: bool) -> Iterator[Path]:
    """The folder for these files. Without `out` it is a new one under results/.

    It is made at once, so that no other command takes it, and removed if it stays empty.
    """
    numbered = (Path("results", name + f"-{n}" * (n > 1)) for n in itertools.count(1))
    for folder in [out] if out else numbered:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        if not made and not out and not overwrite:
            continue
        if not (made[-1].parent if made else folder).is_dir():
            raise NotADirectoryError(f"{folder} cannot be a folder: a file is in the way")
        with suppress(FileExistsError):
            folder.mkdir(parents=True, exist_ok=bool(out) or overwrite)
            break
    try:
        for file in () if overwrite else files:
            refuse_existing(folder / file, "add --overwrite")
        yield folder
    finally:
        with suppress(OSError):
            for path in made:
                path.rmdir()


def save_figure(figure: Any, path: Path) -> None:
    with writing(path, overwrite=True) as temporary:
        figure.savefig(temporary, dpi=130)


@contextmanager
def resumable(store: Path, out: Path | None) -> Iterator[None]:
    """On Ctrl-C, say what is kept and how to go on. `out` is the folder, if it was not given."""
    from mesa_swap.sweeps.store import stored_runs

    try:
        yield
    except KeyboardInterrupt:
        if runs := len(list(stored_runs(store))):
            words = ["mesa-swap", *sys.argv[1:]]
            if out:
                words += ["--out", str(out)]
            told = f"Stopped. {runs} finished runs are kept. To go on:\n  {command_line(words)}"
            print(told, file=sys.stderr)
        raise typer.Exit(130) from None
