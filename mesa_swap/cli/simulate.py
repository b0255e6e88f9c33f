"""`mesa-swap run` and `mesa-swap sweep`."""

import inspect
import math
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments, hints
from mesa_swap.scenarios import SCENARIOS

_REPLICATES = {"mixing": 100, "tracer": 8, "colonisation": 100}
_FINE_STEP = 0.02  # It biases D* by under 1 % at the paper's rates.

Scenario = Annotated[str, typer.Argument(help=f"{', '.join(SCENARIOS)}, or a TOML file.")]
Replicates = Annotated[int | None, typer.Option(help="Runs for each setting.")]
Seed = Annotated[int | None, typer.Option(help="Repeats the results. By default a fresh one.")]
Until = Annotated[float | None, typer.Option(help="The time to run to. By default the paper's.")]
Rules = Annotated[Path | None, typer.Option(help="A Python file with Cell subclasses. It is run.")]
Out = Annotated[Path | None, typer.Option(help="The folder. By default a new one in results/.")]
Anyway = Annotated[
    bool, typer.Option("--resume-anyway", help="Go on though your code has changed.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files in the folder.")]


def parameter_help() -> str:
    lines = ["Set any parameter as an option, such as --rho 0.2. The defaults:"]
    for name, model in SCENARIOS.items():
        parameters = inspect.signature(model).parameters.values()
        options = [
            f"--{p.name.replace('_', '-')}" + f" {p.default}" * (p.default is not None)
            for p in parameters
            if p.name not in ("cell", "rng", "seed", "kwargs")
        ]
        lines.append(f"{name}: {', '.join(options)}")
    return "\n\n".join(lines)


def _prepare(
    context: typer.Context,
    scenario: str,
    rules: Path | None,
    vary: dict[str, list[Any]],
    replicates: Any,
    seed: Any,
) -> tuple[str, Any, dict[str, Any]]:
    """The scenario's name, its job, and the arguments for `sweep`."""
    from mesa_swap.sweeps.isolation import Job
    from mesa_swap.sweeps.plan import Plan, listed

    scenario, fixed = arguments.parse_free_options([scenario, *context.args])
    model = arguments.choose_model(scenario, rules, fixed, vary)
    if context.info_name == "sweep":
        in_file = {k: v for k, v in getattr(model, "vary", {}).items() if k not in fixed}
        vary = listed(in_file | vary)
    if scenario == "tracer" and "ssd_step" not in vary and "ssd" in str(fixed.get("record", "ssd")):
        fixed.setdefault("ssd_step", _FINE_STEP)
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


@contextmanager
def _resumable(store: Path, out: Path | None) -> Iterator[None]:
    """On Ctrl-C, say what is kept and how to go on. `out` is the folder, if it was not given."""
    try:
        yield
    except KeyboardInterrupt:
        if runs := _stored_runs(store):
            command = shlex.join(["mesa-swap", *sys.argv[1:], *["--out", str(out)] * bool(out)])
            print(
                f"Stopped. {runs} finished runs are kept. To go on:\n  {command}", file=sys.stderr
            )
        raise typer.Exit(130) from None


def _stored_runs(store: Path) -> int:
    return sum(1 for _ in store.glob("parts/*/[0-9]*.npz"))


def _replicates(folder: Path, given: bool, overwrite: bool, options: dict[str, Any]) -> Any:
    """Make the runs, and write results.nc. Until then they are stored as a sweep's are."""
    import mesa_swap
    from mesa_swap import io
    from mesa_swap.sweeps.store import InUseError, OtherSweepError

    store, results = folder / "unfinished", folder / "results.nc"

    def finish(data: Any) -> None:
        io.save_results(data, results, overwrite=overwrite)

    try:
        with _resumable(store, None if given else folder):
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
        elif not isinstance(error, InUseError | FileExistsError) and not _stored_runs(store):
            shutil.rmtree(store, ignore_errors=True)
        raise
    shutil.rmtree(store)
    return data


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
    import mesa_swap
    from mesa_swap import checks, viz
    from mesa_swap.sweeps.plan import canonical, run_to_end
    from mesa_swap.theory.choice import THEORIES, Equations
    from mesa_swap.viz.reports import run_figure

    name, job, options = _prepare(context, scenario, rules, {}, replicates, seed)
    model, fixed = options["model"], options["fixed"]
    with job.model({}, 0, True) as first:
        if checks.known("theory", theory, ["auto", *THEORIES]) != "auto":
            Equations(first, theory, dimensions=dimensions)  # to refuse before the runs
    files = ["results.nc", "figure.png", *["run.gif"] * gif]
    folder = context.with_resource(arguments.output_folder(out, name, files, overwrite))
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
        sample._recorder.also_record("occupancy", sample)
        run_to_end(sample, until)
    print(f"Engine: {sample.engine}, as {sample.engine_reason}.")
    arguments.save_figure(
        run_figure(data, comparison, sample.to_dataset(), title), folder / files[1]
    )
    if gif:
        with job.model({}, int(data.seed[0]), True) as film:
            film._recorder.also_record("occupancy", film)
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
        if not name.startswith(("count_", "spread_", "fill_time")) and math.isfinite(
            estimate.value
        ):
            print(f"{name}: {estimate}")
    filled = int((data.fill_time > 0).sum())
    if filled and math.isnan(found["fill_time"].value):
        print(
            f"Only {filled} of {data.replicates} runs filled the lattice: raise --until for a mean."
        )
    elif filled:
        print(f"Time to fill the lattice: {found['fill_time']}")


def sweep(
    context: typer.Context,
    scenario: Scenario,
    out: Annotated[
        Path, typer.Option(help="The sweep's folder. Use it again to resume or extend.")
    ],
    vary: Annotated[
        list[str] | None, typer.Option(help="NAME=V1,V2,... Repeat it for a grid.")
    ] = None,
    replicates: Replicates = None,
    seed: Seed = None,
    until: Until = None,
    rules: Rules = None,
    keep: Annotated[str, typer.Option(help="runs, or means for constant memory.")] = "runs",
    workers: Annotated[int | None, typer.Option(help="Processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    resume_anyway: Anyway = False,
) -> None:
    """Run a scenario over a grid of values, storing each run as it finishes."""
    import mesa_swap
    from mesa_swap import io
    from mesa_swap.io.files import write_csv
    from mesa_swap.measure.replicates import swept
    from mesa_swap.viz.reports import sweep_figure

    values = arguments.parse_vary(vary or [])
    name, _, options = _prepare(context, scenario, rules, values, replicates, seed)

    def finish(data: Any) -> None:
        io.save_results(data, out / "results.nc", overwrite=True)
        summary = mesa_swap.summarise(data)
        write_csv(summary, out / "summary.csv", overwrite=True)
        title = f"{name}: {data.replicates} runs for each setting, seed {data.attrs['seed']}"
        arguments.save_figure(sweep_figure(summary, swept(data), title), out / "summary.png")
        shown = summary.dropna(axis=1, how="all")
        print(title)
        print(
            shown.loc[:, ~shown.columns.str.endswith("_error")].to_string(
                index=False, max_rows=30, float_format="{:.4g}".format
            )
        )
        print(f"Wrote results.nc, summary.csv and summary.png in {out}")

    options |= {"until": until, "keep": keep, "workers": workers, "executor": scheduler}
    with _resumable(out, None):
        mesa_swap.sweep(
            out=out, resume_anyway=resume_anyway, progress=True, finish=finish, **options
        )
