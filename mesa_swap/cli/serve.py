"""`mesa-swap app`."""

import json
import os
import socket
import subprocess
import sys
from typing import Annotated

import typer

from mesa_swap.cli.arguments import Rules, parse_free_options


def app(
    context: typer.Context,
    scenario: Annotated[str, typer.Argument(help="As for `run`. By default all are offered.")] = "",
    rules: Rules = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8765,
    host: Annotated[str, typer.Option(help="The address. The page has no login.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser.")] = True,
) -> None:
    """Watch and steer a scenario or your own model in a browser, beside its theory."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ValueError(f"cannot listen on {host} port {port}: {cause}. Try --port") from None
    words = [scenario, *context.args] if scenario else context.args
    scenario, options = parse_free_options(words, needed=False)
    print("Loading the engines. The first start compiles them, which takes a moment.", flush=True)
    from mesa_swap.app.assets import why_page_would_be_blank
    from mesa_swap.cli.served import PATH_VARIABLE, VARIABLE, recipes_for

    reason = why_page_would_be_blank()
    if reason:
        raise RuntimeError(reason)
    for recipe in recipes_for(scenario, rules, options).values():
        for engine in ("auto", "rejection_free"):  # A mistake is told now, and not in the browser.
            model = recipe.make({name: each.value for name, each in recipe.controls.items()})
            if engine == "auto" or not model.scheduler.need_for_python():
                model.engine = engine
            model.advance_to(min(model.dt, 1))
    os.environ[VARIABLE] = json.dumps([scenario, rules and str(rules), options])
    os.environ[PATH_VARIABLE] = json.dumps([str(folder) for folder in sys.path])
    # Without -P, a file such as code.py in this folder would be run in place of Python's module.
    command = [sys.executable, "-P", "-m", "solara", "run", "mesa_swap.cli.served", "--production"]
    command += ["--host", host, "--port", str(port), "--no-check-version"]
    command.append("--open" if browser else "--no-open")
    os.environ.setdefault("SOLARA_TELEMETRY_MIXPANEL_ENABLE", "false")
    os.environ.setdefault("SOLARA_THEME_SHOW_BANNER", "false")  # It would lie over the plots.
    if os.name == "posix":  # The server takes over this process, and so gets its signals.
        os.execv(sys.executable, command)
    raise typer.Exit(subprocess.call(command))
