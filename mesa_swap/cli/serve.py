"""`mesa-swap app`."""

import os
import socket
import subprocess
import sys
from typing import Annotated

import typer


def app(
    port: Annotated[int, typer.Option(min=1, max=65535, help="The port to listen on.")] = 8765,
    host: Annotated[str, typer.Option(help="The address. The page has no login.")] = "127.0.0.1",
    browser: Annotated[bool, typer.Option("--open/--no-open", help="Open a browser.")] = True,
) -> None:
    """Watch the four scenarios in a browser, beside their theory."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise ValueError(f"cannot listen on {host} port {port}: {cause}. Try --port") from None
    print("Loading the engines. The first start compiles them, which takes a moment.", flush=True)
    from mesa_swap.scenarios import SCENARIOS

    for model, engine in zip(SCENARIOS.values(), ("direct", "rejection_free") * 2, strict=True):
        model(dt=1, engine=engine).step()
    command = [sys.executable, "-m", "solara", "run", "mesa_swap.app.main", "--production"]
    command += ["--host", host, "--port", str(port), "--no-check-version"]
    command.append("--open" if browser else "--no-open")
    os.environ.setdefault("SOLARA_TELEMETRY_MIXPANEL_ENABLE", "false")
    if os.name == "posix":  # The server takes over this process, and so gets its signals.
        os.execv(sys.executable, command)
    raise typer.Exit(subprocess.call(command))
