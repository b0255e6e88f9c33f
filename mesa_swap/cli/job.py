"""From a scenario's name and options to the job that `run` and `sweep` carry out."""

import importlib.util
import inspect
import sys
from pathlib import Path
from typing import Any

import typer

from mesa_swap.agents import Cell
from mesa_swap.cli import hints
from mesa_swap.cli.arguments import RULES_MODULE
from mesa_swap.io import read_scenario
from mesa_swap.model import SwapModel
from mesa_swap.scenarios import FINE_SSD_STEP, SCENARIOS
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Plan, listed
from mesa_swap.utilities import checks

_REPLICATES = {"mixing": 100, "tracer": 8, "colonisation": 100}


def prepare(
    context: typer.Context,
    scenario: str,
    rules: Path | None,
    fixed: dict[str, Any],
    vary: dict[str, list[Any]],
    replicates: Any,
    seed: Any,
) -> tuple[str, Any, dict[str, Any]]:
    """The scenario's name, its job, and the arguments for `sweep`."""
    model = choose_model(scenario, rules, fixed, vary)
    if context.info_name == "sweep":
        in_file = {k: v for k, v in getattr(model, "vary", {}).items() if k not in fixed}
        vary = listed(in_file | vary)
    if scenario == "tracer" and "ssd_step" not in vary and "ssd" in str(fixed.get("record", "ssd")):
        fixed.setdefault("ssd_step", FINE_SSD_STEP)
    # A mistyped value is told now, and not after the sweep.
    job, firsts = Job(Plan(model, vary, fixed, 1, 0, None)), {k: v[0] for k, v in vary.items()}
    for change in [{name: value} for name in vary for value in vary[name]] or [{}]:
        with (
            hints.for_values(context, fixed | firsts | change),
            job.model(firsts | change, 0, True),
        ):
            pass
    choices = replicates, getattr(model, "replicates", None), _REPLICATES.get(scenario, 20)
    options = {
        "replicates": next(choice for choice in choices if choice is not None),
        "seed": getattr(model, "seed", None) if seed is None and hasattr(model, "vary") else seed,
    }
    return Path(scenario).stem, job, options | {"model": model, "vary": vary, "fixed": fixed}


def load_rules(path: Path) -> dict[str, type]:
    """Run a Python file that the user has named, and return the classes that it defines."""
    specification = importlib.util.spec_from_file_location(RULES_MODULE, path)
    if specification is None or specification.loader is None:
        raise ValueError(f"--rules takes a Python file that ends in .py, not {path}")
    module = sys.modules[RULES_MODULE] = importlib.util.module_from_spec(specification)
    sys.path.append(str(path.resolve().parent))
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    found = {
        name: value
        for name, value in vars(module).items()
        if inspect.isclass(value)
        and issubclass(value, Cell | SwapModel)
        and value.__module__.partition(".")[0] != "mesa_swap"
    }
    if not found:
        raise ValueError(f"{path} defines no subclass of Cell or SwapModel")
    return found


def choose_model(
    scenario: str,
    rules: Path | None,
    options: dict[str, Any],
    vary: dict[str, list[Any]],
    classes: Any = None,
) -> Any:
    """The model that `scenario` names. Names of cell classes in the options become the classes."""
    classes = classes or (load_rules(rules) if rules else {})
    cells = {name: kind for name, kind in classes.items() if issubclass(kind, Cell)}
    if scenario.lower().endswith(".toml"):
        model = read_scenario(scenario, cells.values())
        if rules and not any("cell" in kind for kind in model.identity["species"]):
            raise ValueError(f'no species in {scenario} names a class of {rules}, as cell = "..."')
        return model
    models = SCENARIOS | {name: kind for name, kind in classes.items() if name not in cells}
    chosen = models[checks.known("scenario", scenario, models)]

    def cell(name: Any) -> Any:
        return {"Cell": Cell, **cells}[checks.known("cell class", name, ["Cell", *cells])]

    if "cell" in vary:
        vary["cell"] = [*map(cell, vary["cell"])]
    elif "cell" in options:
        options["cell"] = cell(options["cell"])
    elif rules and scenario in SCENARIOS:
        if len(cells) != 1:
            raise ValueError(
                f"choose a cell class of {rules} with --cell. It has: {', '.join(cells) or 'none'}"
            )
        [options["cell"]] = cells.values()
    return chosen
