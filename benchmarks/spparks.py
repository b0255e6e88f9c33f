"""Timing a SPPARKS executable that the user provides, on exclusion at half filling."""

import re
import subprocess
import tempfile
from pathlib import Path

MODES = {"sweep random": 50.0, "solve_style tree": 4.0}  # with the time to simulate


def seconds_for_each_hop(executable: Path, mode: str, side: int) -> float:
    """By SPPARKS's own timer for its loop, so its start-up does not count against it."""
    commands = [
        "seed 1",
        "app_style diffusion linear hop",
        "dimension 2",
        "lattice sq/4n 1.0",
        f"region box block 0 {side} 0 {side} -0.5 0.5",
        "create_box box",
        "create_sites box",
        "set site value 1",
        "set site value 2 fraction 0.5",
        "temperature 1000000",
        "sector no",
        mode,
        f"stats {MODES[mode]}",
        f"run {MODES[mode]}",
    ]
    with tempfile.TemporaryDirectory() as folder:
        output = subprocess.check_output(
            [executable.resolve()], input="\n".join(commands) + "\n", text=True, cwd=folder
        )
    found = re.search(r"^ *\S+ +(\d+) .*\nLoop time of (\S+)", output, re.MULTILINE)
    if not found:
        raise RuntimeError(f"{executable} did not print the statistics of a run:\n{output}")
    return float(found[2]) / int(found[1])
