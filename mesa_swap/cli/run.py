"""`mesa-swap run`."""

import math
import shutil
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments
from mesa_swap.cli.arguments import Anyway, Out, Overwrite, Replicates, Rules, Scenario, Seed, Until
from mesa_swap.cli.output import output_folder, resumable, save_figure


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
    resume_anyway: Anyway = False,
) -> None:
    """Average runs of a scenario, compare them with theory, and save a figure and the data."""
    scenario, fixed = arguments.parse_scenario(context, scenario, rules, {})
    import mesa_swap
    from mesa_swap import viz
    from mesa_swap.cli.job import prepare
    from mesa_swap.stepping.simulation import simulation_of
    from mesa_swap.sweeps.plan import run_to_end
    from mesa_swap.sweeps.values import canonical
    from mesa_swap.theory.choice import THEORIES, Equations
    from mesa_swap.utilities import checks
    from mesa_swap.viz.reports import run_figure

    name, job, options = prepare(context, scenario, rules, fixed, {}, replicates, seed)
    model = options["model"]
    with job.model({}, 0, True) as first:
        if checks.known("theory", theory, ["auto", *THEORIES]) != "auto":
            Equations(first, theory, dimensions=dimensions)  # to refuse before the runs
    files = ["results.nc", "figure.png", *["run.gif"] * gif]
    folder = context.with_resource(output_folder(out, name, files, overwrite))
    options |= {"until": until, "workers": workers, "resume_anyway": resume_anyway}
    data = _replicates(folder, bool(out), overwrite, options)

    settings = ", ".join(f"{k} = {canonical(v)}" for k, v in ({"rho": first.rho} | fixed).items())
    title = f"{name}: {settings}; {data.replicates} runs, seed {data.attrs['seed']}"
    print(title)
    if getattr(model, "vary", None):
        print("The file's [vary] is for `mesa-swap sweep`. This ran its other values.")
    try:
        comparison = mesa_swap.compare(data, theory, model=first, dimensions=dimensions)
    except ValueError as reason:
        comparison = mesa_swap.Comparison(notes=[str(reason)])
    _print_outcomes(data, measured_too=comparison.values is None)
    print(comparison)

    # The first replicate again, for its lattices: what is recorded does not change a run.
    with job.model({}, int(data.seed[0]), True) as sample:
        simulation_of(sample).recorder.also_record("occupancy", sample)
        run_to_end(sample, until)
    print(f"Engine: {sample.engine}, as {sample.engine_reason}.")
    save_figure(run_figure(data, comparison, sample.to_dataset(), title), folder / files[1])
    if gif:
        with job.model({}, int(data.seed[0]), True) as film:
            simulation_of(film).recorder.also_record("occupancy", film)
            film.dt = min(film.dt, sample.clock / 100 or film.dt)
            film.advance_to(sample.clock)
        viz.save_gif(film, folder / "run.gif", overwrite=overwrite)
    print("Wrote", ", ".join(str(folder / file) for file in files))


def _print_outcomes(data: Any, measured_too: bool) -> None:
    """How the runs ended; and, where no theory will show them, the other measures."""
    from mesa_swap.sweeps.summary import outcomes

    found = outcomes(data)
    counts = [f"{name} {found[f'count_{name}']}" for name in data.species.values]
    print("Cells at the end:", ", ".join(counts))
    for name, estimate in found.items() if measured_too else ():
        shown = not name.startswith(("count_", "spread_", "fill_time"))
        if shown and math.isfinite(estimate.value):
            print(f"{name}: {estimate}")
    filled = int((data.fill_time > 0).sum())
    if filled and math.isnan(found["fill_time"].value):
        print(
            f"Only {filled} of {data.replicates} runs filled the lattice: raise --until for a mean."
        )
    elif filled:
        print(f"Time to fill the lattice: {found['fill_time']}")


def _replicates(folder: Path, given: bool, overwrite: bool, options: dict[str, Any]) -> Any:
    """Make the runs, and write results.nc. Until then they are stored as a sweep's are."""
    import mesa_swap
    from mesa_swap import io
    from mesa_swap.sweeps.store import InUseError, OtherSweepError, stored_runs

    store, results = folder / "unfinished", folder / "results.nc"

    def finish(data: Any) -> None:
        io.save_results(data, results, overwrite=overwrite)

    try:
        with resumable(store, None if given else folder):
            data = mesa_swap.sweep(out=store, finish=finish, progress=True, **options)
    except OtherSweepError as error:
        if not overwrite:
            error.add_note("--overwrite drops those unfinished runs.")
            raise
        shutil.rmtree(store)
        return _replicates(folder, given, overwrite, options)
    except BaseException as error:
        if isinstance(error, mesa_swap.SweepError) and error.results is not None:
            error.add_note(f"The other runs are in {results}")
        elif not isinstance(error, InUseError | FileExistsError) and not any(stored_runs(store)):
            shutil.rmtree(store, ignore_errors=True)
        raise
    shutil.rmtree(store)
    return data
