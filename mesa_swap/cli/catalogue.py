"""The scenarios and their parameters, read from the source: importing it would take seconds."""

import ast
from pathlib import Path
from typing import Any


def _arguments(module: str) -> dict[str, dict[str, str]]:
    """For each class that has an `__init__`, its arguments with the text of their defaults."""
    found: dict[str, dict[str, str]] = {}
    tree: Any = ast.parse((Path(__file__).parents[1] / f"{module}.py").read_bytes())
    for kind in tree.body:
        for method in getattr(kind, "body", ()):
            if getattr(method, "name", "") == "__init__":
                names = [each.arg for each in method.args.args[1:] + method.args.kwonlyargs]
                defaults = map(ast.unparse, method.args.defaults + method.args.kw_defaults)
                found[kind.name] = dict(zip(names, defaults, strict=True))
    return found


SCENARIOS = {k.removesuffix("Model").lower(): own for k, own in _arguments("scenarios").items()}


def parameters_of(scenario: str) -> list[str]:
    names = SCENARIOS[scenario] | _arguments("model")["SwapModel"]
    return [name for name in names if name != "scenario"]


def help_text() -> str:
    lines = ["Set any parameter as an option, such as --rho 0.2. The defaults:"]
    for scenario, defaults in SCENARIOS.items():
        own = [f"--{k} {v}" for k, v in defaults.items() if k not in ("cell", "rng", "seed")]
        lines.append(f"{scenario}: {', '.join(own)}")
    lines.append("All take --lattice hexagonal. --torus y joins that axis alone.")
    return "\n\n".join(lines).replace("_", "-").replace("'", "").replace(" None", "")
