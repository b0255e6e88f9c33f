"""From a scenario's name and options to the model that `run`, `sweep` and `app` use."""

from __future__ import annotations

import importlib.util
import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import typer

from mesa_swap.agents import Cell
from mesa_swap.cli import hints
from mesa_swap.cli.arguments import RULES_MODULE, is_scenario_file
from mesa_swap.io import read_scenario
from mesa_swap.io.scenario_file import ScenarioFile
from mesa_swap.model import SwapModel
from mesa_swap.scenarios import FINE_SSD_STEP, SCENARIOS
from mesa_swap.sweeps import sweep
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Factory, Plan, as_lists
from mesa_swap.sweeps.rehearsal import TRIAL_SEED
from mesa_swap.utilities import checks

if TYPE_CHECKING:
    import xarray as xr

_REPLICATES_BY_SCENARIO = {"mixing": 100, "tracer": 8, "colonisation": 100}
_DEFAULT_REPLICATES = 20


@dataclass(frozen=True)
class RulesFile:
    """The Python file that `--rules` names, with the user's own classes in it, by name."""

    path: Path
    cells: dict[str, type[Cell]]
    models: dict[str, type[SwapModel]]


class ModelChoice(NamedTuple):
    """What makes the model, and its arguments, with cell classes in place of their names."""

    factory: Factory
    fixed: dict[str, object]
    vary: dict[str, list[object]]


@dataclass(frozen=True)
class SweepRequest:
    """What a command asks to be run. Each value has been tried in a model.

    Attributes:
        name: The scenario's name, for folders and titles.
        factory: What makes the model.
        fixed: The arguments that are the same in every run.
        vary: The values of each varied parameter.
        replicates: The number of runs of each setting.
        seed: The sweep's seed, or None for a fresh one.
        job: Makes single models in isolation, as the sweep will.
    """

    name: str
    factory: Factory
    fixed: dict[str, object]
    vary: dict[str, list[object]]
    replicates: int
    seed: int | None
    job: Job

    def sweep(
        self,
        out: Path,
        finish: Callable[[xr.Dataset], None],
        *,
        until: float | None,
        workers: int | None,
        resume_anyway: bool,
        keep: str = "runs",
        executor: str | None = None,
    ) -> xr.Dataset:
        """Make the runs, with a progress bar. The arguments are those of `mesa_swap.sweep`."""
        return sweep(
            self.factory,
            self.vary,
            fixed=self.fixed,
            replicates=self.replicates,
            seed=self.seed,
            until=until,
            keep=keep,
            workers=workers,
            executor=executor,
            out=out,
            resume_anyway=resume_anyway,
            progress=True,
            finish=finish,
        )


def prepare(
    context: typer.Context,
    scenario: str,
    *,
    rules: Path | None,
    fixed: dict[str, object],
    vary: dict[str, list[object]] | None,
    replicates: int | None,
    seed: int | None,
) -> SweepRequest:
    """Find the model that a command names, fill in the defaults, and try each value.

    A scenario file may have its own `[vary]`, `replicates` and `seed`. Options take their place.

    Args:
        context: The command's context, for hints about mistyped options.
        scenario: The name of a model, or the path of a scenario file.
        rules: The value of `--rules`.
        fixed: The free options.
        vary: The values of `--vary`. It is None for `run`, which ignores a file's `[vary]` too.
        replicates: The value of `--replicates`.
        seed: The value of `--seed`.
    """
    rules_file = None if rules is None else load_rules(rules)
    factory, fixed, varied = choose_model(scenario, rules_file, fixed, vary or {})
    if vary is not None:
        in_file = factory.vary if isinstance(factory, ScenarioFile) else {}
        not_fixed = {name: values for name, values in in_file.items() if name not in fixed}
        varied = as_lists(not_fixed | varied)

    records_ssd = "record" not in fixed or "ssd" in str(fixed["record"])
    if scenario == "tracer" and records_ssd and "ssd_step" not in varied:
        fixed.setdefault("ssd_step", FINE_SSD_STEP)

    job = Job(Plan(factory, varied, fixed, replicates=1, seed=0, until=None))
    _try_each_value(context, job)

    if isinstance(factory, ScenarioFile):
        if replicates is None:
            replicates = factory.replicates
        if seed is None:
            seed = factory.seed
    if replicates is None:
        replicates = _REPLICATES_BY_SCENARIO.get(scenario, _DEFAULT_REPLICATES)
    return SweepRequest(Path(scenario).stem, factory, fixed, varied, replicates, seed, job)


def _try_each_value(context: typer.Context, job: Job) -> None:
    """Make a model with each varied value, so that a wrong one is reported before the sweep."""
    first_values = {name: values[0] for name, values in job.plan.vary.items()}
    settings = []
    for name, values in job.plan.vary.items():
        settings += [first_values | {name: value} for value in values]
    if not settings:
        settings.append({})

    for setting in settings:
        with (
            hints.added_to_errors(context, job.plan.fixed | setting),
            job.model(setting, TRIAL_SEED, trial=True),
        ):
            pass


def load_rules(path: Path) -> RulesFile:
    """Run the Python file that the user has named, and collect the classes that are the user's."""
    specification = importlib.util.spec_from_file_location(RULES_MODULE, path)
    if specification is None or specification.loader is None:
        raise ValueError(f"--rules takes a Python file that ends in .py, not {path}")
    module = importlib.util.module_from_spec(specification)
    sys.modules[RULES_MODULE] = module
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # It may import the files beside it.
    exec(compile(path.read_bytes(), str(path), "exec"), vars(module))

    cells = {}
    models = {}
    for name, value in vars(module).items():
        if not inspect.isclass(value) or not issubclass(value, Cell | SwapModel):
            continue
        if value.__module__.partition(".")[0] == "mesa_swap":  # The file only imports it from us.
            continue
        if issubclass(value, Cell):
            cells[name] = value
        else:
            models[name] = value
    if not cells and not models:
        raise ValueError(f"{path} defines no subclass of Cell or SwapModel")
    return RulesFile(path, cells, models)


def choose_model(
    scenario: str,
    rules: RulesFile | None,
    fixed: dict[str, object],
    vary: dict[str, list[object]],
) -> ModelChoice:
    """Find what `scenario` names: a scenario file, a built-in model, or a model in `rules`.

    A built-in model gets the cell class in `rules`. If there are several, `--cell` must name one.
    """
    cells = {} if rules is None else rules.cells
    fixed = dict(fixed)
    vary = dict(vary)

    if is_scenario_file(scenario):
        scenario_file = read_with_rules(scenario, rules)
        scenario_file.check_start()
        return ModelChoice(scenario_file, fixed, vary)

    models = SCENARIOS if rules is None else SCENARIOS | rules.models
    model = models[checks.known("scenario", scenario, models)]
    if "cell" in vary:
        vary["cell"] = [_cell_class(name, cells) for name in vary["cell"]]
    elif "cell" in fixed:
        fixed["cell"] = _cell_class(fixed["cell"], cells)
    elif rules is not None and scenario in SCENARIOS:
        fixed["cell"] = _only_cell_class(rules)
    return ModelChoice(model, fixed, vary)


def read_with_rules(path: str, rules: RulesFile | None) -> ScenarioFile:
    """Read a scenario file with the classes in `rules`, of which it must then name one."""
    if rules is None:
        return read_scenario(path)
    scenario_file = read_scenario(path, rules.cells.values())
    if not any("cell" in species for species in scenario_file.identity["species"]):
        raise ValueError(f'no species in {path} names a class of {rules.path}, as cell = "..."')
    return scenario_file


def _cell_class(name: object, cells: dict[str, type[Cell]]) -> type[Cell]:
    checked_name = checks.known("cell class", name, ["Cell", *cells])
    return cells.get(checked_name, Cell)


def _only_cell_class(rules: RulesFile) -> type[Cell]:
    if len(rules.cells) != 1:
        names = ", ".join(rules.cells) or "none"
        raise ValueError(f"choose a cell class of {rules.path} with --cell. It has: {names}")
    (cell_class,) = rules.cells.values()
    return cell_class
