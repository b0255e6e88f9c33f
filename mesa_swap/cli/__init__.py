"""The `mesa-swap` command: it turns words into calls of the package, and errors into one message.

Each subcommand is one function, whose docstring is its `--help`. Start reading at `sweep.py`, the
shortest of them.

- `run.py` and `sweep.py` simulate. `job.py` finds the model that they name, and checks its values.
  `tissue.py` prints what they have to say about growth and fields.
- `serve.py` is `mesa-swap app`. It starts Solara, which imports the page in `served.py`.
- `tracks.py` and `fit.py` analyse data from the lab. They share their options (`tables.py`), the
  division of data into conditions (`groups.py`), and the comparison of those (`report.py`).
- `infer.py` fits a scenario file to lab data of any kinds, which `lab_files.py` reads.
- `arguments.py` parses the options that set a model's parameters, `catalogue.py` lists those
  parameters, and `hints.py` guesses what a mistyped word meant.
- `output.py` chooses the folder for a command's files.

Mesa, Numba, pandas and SciPy take seconds to import, and neither `--help` nor a mistyped option
should wait for them. So a subcommand imports the rest of the package inside its function. Only
`job.py`, `tissue.py`, `served.py`, `groups.py`, `report.py` and `lab_files.py` import it at the
top, and they are themselves imported late.
"""

import os
import sys
import traceback
import warnings
from pathlib import Path
from typing import Annotated

import typer

from mesa_swap.cli import arguments, catalogue, fit, infer, run, serve, sweep, tracks
from mesa_swap.utilities import shell
from mesa_swap.version import __version__

# The errors that we raise ourselves. Their messages are clear without the name of their class.
_EXPECTED_ERRORS = (ValueError, TypeError, OSError, RuntimeError, ImportError)

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

# These commands take any parameter of the model as an option, which Typer leaves in `context.args`.
_command_with_free_options = app.command(
    context_settings={"allow_extra_args": True, "ignore_unknown_options": True},
    epilog=catalogue.help_text(),
)
_command_with_free_options(run.run)
_command_with_free_options(sweep.sweep)
_command_with_free_options(serve.app)
app.command()(tracks.tracks)
app.command()(fit.fit)
app.command()(infer.infer)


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
    # If -h were a short option, Typer would also find it inside a mistyped one such as -rho.
    words = ["--help" if word == "-h" else word for word in shell.expanded(sys.argv[1:])]
    try:
        app(words, prog_name="mesa-swap")
    except Exception as error:
        if os.environ.get("MESA_SWAP_TRACEBACK"):
            raise
        sys.exit(f"Error: {_explain(error)}")


def _explain(error: Exception) -> str:
    """Return an error's message, its place in the user's file of rules, and its notes."""
    lines = [_message_of(error)]
    place = _place_in_rules(error)
    if place is not None:
        lines.append(place)
    lines += getattr(error, "__notes__", [])
    return "\n".join(lines)


def _message_of(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:  # Leave out its "[Errno 2]".
        if error.filename:
            return f"{error.strerror}: {error.filename}"
        return error.strerror
    if isinstance(error, _EXPECTED_ERRORS):
        return str(error)
    return f"{type(error).__name__}: {error}"


def _place_in_rules(error: Exception) -> str | None:
    """Return the innermost line of the `--rules` file in an error's traceback, if it has any."""
    place = None
    for frame, line in traceback.walk_tb(error.__traceback__):
        if frame.f_globals.get("__name__") == arguments.RULES_MODULE:
            place = f"in {Path(frame.f_code.co_filename).name}, line {line}"
    return place
