"""The `mesa-swap` command. Each subcommand imports what it needs when it runs."""

import os
import sys
import traceback
import warnings
from pathlib import Path
from typing import Annotated

import typer

from mesa_swap.cli import arguments, catalogue, fit, run, serve, sweep, tracks
from mesa_swap.utilities import shell
from mesa_swap.version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_FREE_OPTIONS = {"allow_extra_args": True, "ignore_unknown_options": True}
for _command in (run.run, sweep.sweep, serve.app):
    app.command(context_settings=_FREE_OPTIONS, epilog=catalogue.help_text())(_command)
for _command in (tracks.tracks, fit.fit):  # type: ignore[assignment]
    app.command()(_command)


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Exact simulation of cell migration with swapping on a lattice."""
    if version:
        print(f"mesa-swap {__version__}")
        raise typer.Exit


def main() -> None:
    """Run the command. An error is one message, unless MESA_SWAP_TRACEBACK is set."""
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # An old Windows console has no ± or µ.
            stream.reconfigure(errors="backslashreplace")
    words = shell.expanded(sys.argv[1:])
    try:
        # As a short option, -h would also be found in a slip such as -rho.
        app(["--help" if word == "-h" else word for word in words], prog_name="mesa-swap")
    except Exception as error:
        if os.environ.get("MESA_SWAP_TRACEBACK"):
            raise
        sys.exit(f"Error: {_explain(error)}")


def _explain(error: Exception) -> str:
    ours = isinstance(error, ValueError | TypeError | OSError | RuntimeError | ImportError)
    lines = [str(error) if ours else f"{type(error).__name__}: {error}"]
    if isinstance(error, OSError) and error.strerror:
        lines = [f"{error.strerror}: {error.filename}" if error.filename else error.strerror]
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__") == arguments.RULES_MODULE:
            lines[1:] = [f"in {Path(frame.f_code.co_filename).name}, line {line}"]
    return "\n".join(lines + getattr(error, "__notes__", []))
