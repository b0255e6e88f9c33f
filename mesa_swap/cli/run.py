"""`mesa-swap run`: replicates of one scenario, compared with theory."""

from __future__ import annotations

import math
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesa_swap.cli import arguments
from mesa_swap.cli.arguments import (
    Out,
    Overwrite,
    Replicates,
    ResumeAnyway,
    Rules,
    Scenario,
    Seed,
    Until,
)
from mesa_swap.cli.output import output_folder, resumable, save_figure

if TYPE_CHECKING:
    import xarray as xr

    from mesa_swap.cli.job import SweepRequest
    from mesa_swap.model import SwapModel
    from mesa_swap.sweeps.isolation import Job

_RESULTS_FILE = "results.nc"
_FIGURE_FILE = "figure.png"
_GIF_FILE = "run.gif"
_LEAST_STEPS_IN_A_GIF = 100


def run(
    context: typer.Context,
    scenario: Scenario,
    replicates: Replicates = None,
    seed: Seed = None,
    until: Until = None,
    out: Out = None,
    overwrite: Overwrite = False,
    rules: Rules = None,
    theory: Annotated[str, typer.Option(help="auto, paper, corrected or mean_field.")] = "auto",
    dimensions: Annotated[
        int | None, typer.Option("--theory-dimensions", help="1 takes rows as alike; 2 does not.")
    ] = None,
    gif: Annotated[bool, typer.Option("--gif", help="Also animate one run.")] = False,
    workers: Annotated[int, typer.Option(help="Processes to run in.")] = 1,
    resume_anyway: ResumeAnyway = False,
) -> None:
    """Average runs of a scenario, compare them with theory, and save a figure and the data."""
    scenario, fixed = arguments.parse_scenario(context, scenario, rules)

    import mesa_swap
    from mesa_swap import viz
    from mesa_swap.cli import tissue
    from mesa_swap.cli.job import prepare
    from mesa_swap.io.scenario_file import ScenarioFile
    from mesa_swap.viz.reports import run_figure

    request = prepare(
        context, scenario, rules=rules, fixed=fixed, vary=None, replicates=replicates, seed=seed
    )
    model = _model_for_theory(request.job, theory, dimensions)
    files = [_RESULTS_FILE, _FIGURE_FILE]
    if gif:
        files.append(_GIF_FILE)
    folder = context.with_resource(output_folder(out, request.name, files, overwrite))

    make_runs = partial(request.sweep, until=until, workers=workers, resume_anyway=resume_anyway)
    data = _run_and_save(make_runs, folder, folder_was_given=out is not None, overwrite=overwrite)

    title = _title(request, model, data)
    print(title)
    if isinstance(request.factory, ScenarioFile) and request.factory.vary:
        print("The file's [vary] is for `mesa-swap sweep`. This ran its other values.")
    try:
        comparison = mesa_swap.compare(data, theory, model=model, dimensions=dimensions)
    except ValueError as reason:
        comparison = mesa_swap.Comparison(notes=[str(reason)])
    _print_outcomes(data, with_other_measures=comparison.values is None)
    tissue.print_final_state(data)
    print(comparison)
    tissue.print_how_to_check_steps(data)

    first_seed = int(data.seed[0])
    sample = _repeat_with_lattices(request.job, first_seed, until)
    print(f"Engine: {sample.engine}, as {sample.engine_reason}.")
    save_figure(run_figure(data, comparison, sample.to_dataset(), title), folder / _FIGURE_FILE)
    if gif:
        animated = _repeat_for_gif(request.job, first_seed, end=sample.clock)
        viz.save_gif(animated, folder / _GIF_FILE, overwrite=overwrite)
    print("Wrote", ", ".join(str(folder / file) for file in files))


def _model_for_theory(job: Job, theory: str, dimensions: int | None) -> SwapModel:
    """Return a model for `compare`, and refuse now, before the runs, a theory that does not fit."""
    from mesa_swap.theory.choice import THEORIES, Equations
    from mesa_swap.utilities import checks

    with job.model({}, seed=0, trial=True) as model:
        if checks.known("theory", theory, ["auto", *THEORIES]) != "auto":
            Equations(model, theory, dimensions=dimensions)
    return model


def _run_and_save(
    make_runs: Callable[..., xr.Dataset], folder: Path, folder_was_given: bool, overwrite: bool
) -> xr.Dataset:
    """Make the runs, and write the results file.

    Until that is written, the runs are stored as a sweep's are, in a folder of their own. So the
    same command resumes after Ctrl-C or a crash.

    Args:
        make_runs: `SweepRequest.sweep`, with all its arguments but `out` and `finish`.
        folder: The command's folder.
        folder_was_given: Whether the command named it with `--out`.
        overwrite: The value of `--overwrite`.
    """
    from mesa_swap import SweepError, io
    from mesa_swap.sweeps.store import InUseError, OtherSweepError, stored_runs

    store = folder / "unfinished"
    results_file = folder / _RESULTS_FILE
    save = partial(io.save_results, path=results_file, overwrite=overwrite)
    try:
        with resumable(store, None if folder_was_given else folder):
            data = make_runs(out=store, finish=save)
    except OtherSweepError as error:
        if not overwrite:
            error.add_note("--overwrite drops those unfinished runs.")
            raise
        shutil.rmtree(store)
        return _run_and_save(make_runs, folder, folder_was_given, overwrite)
    except (InUseError, FileExistsError):
        raise  # The store may be someone else's, so it is left alone.
    except BaseException as error:
        if isinstance(error, SweepError) and error.results is not None:
            error.add_note(f"The other runs are in {results_file}")
        elif not any(stored_runs(store)):
            shutil.rmtree(store, ignore_errors=True)
        raise
    shutil.rmtree(store)
    return data


def _title(request: SweepRequest, model: SwapModel, data: xr.Dataset) -> str:
    from mesa_swap.sweeps.values import canonical

    shown = {"rho": model.rho, **request.fixed}
    values = ", ".join(f"{name} = {canonical(value)}" for name, value in shown.items())
    return f"{request.name}: {values}; {data.replicates} runs, seed {data.attrs['seed']}"


def _print_outcomes(data: xr.Dataset, with_other_measures: bool) -> None:
    """Print the final counts and the time to fill; and, if asked, D* and the reporters' values."""
    from mesa_swap.measure.units import units_of
    from mesa_swap.sweeps.summary import final_estimates, outcome_unit

    estimates = final_estimates(data)
    units = units_of(data)
    counts = [f"{species} {estimates[f'count_{species}']}" for species in data.species.values]
    print("Cells at the end:", ", ".join(counts))

    if with_other_measures:
        for name, estimate in estimates.items():
            is_other_measure = not name.startswith(("count_", "spread_", "fill_time"))
            if is_other_measure and math.isfinite(estimate.value):
                print(f"{name}: {estimate} {outcome_unit(name, units)}".rstrip())

    filled = int((data.fill_time > 0).sum())
    if filled == 0:
        return
    if math.isnan(estimates["fill_time"].value):
        print(
            f"Only {filled} of {data.replicates} runs filled the lattice: raise --until for a mean."
        )
    else:
        print(f"Time to fill the lattice: {estimates['fill_time']} {units.time}".rstrip())


def _repeat_with_lattices(job: Job, seed: int, until: float | None) -> SwapModel:
    """Make a run again, and record its lattices too. What is recorded does not change a run."""
    from mesa_swap.stepping.simulation import simulation_of
    from mesa_swap.sweeps.plan import run_to_end

    with job.model({}, seed, trial=True) as model:
        simulation_of(model).recorder.also_record("occupancy", model)
        run_to_end(model, until)
    return model


def _repeat_for_gif(job: Job, seed: int, end: float) -> SwapModel:
    """Make a run again, with enough recorded lattices for a smooth animation."""
    from mesa_swap.stepping.simulation import simulation_of

    with job.model({}, seed, trial=True) as model:
        simulation_of(model).recorder.also_record("occupancy", model)
        if end > 0:
            model.dt = min(model.dt, end / _LEAST_STEPS_IN_A_GIF)
        model.advance_to(end)
    return model
