"""`mesa-swap run` and `mesa-swap sweep`."""

import inspect
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments
from mesa_swap.scenarios import SCENARIOS

_REPLICATES = {"mixing": 100, "tracer": 8, "colonisation": 100}
_FINE_STEP = 0.02  # It biases D* by under 1 % at the paper's rates.

Scenario = Annotated[str, typer.Argument(help=f"{', '.join(SCENARIOS)}, or a TOML file.")]
Replicates = Annotated[int | None, typer.Option(help="Runs for each setting.")]
Seed = Annotated[int | None, typer.Option(help="Repeats the results. By default a fresh one.")]
Until = Annotated[float | None, typer.Option(help="The time to run to. By default the paper's.")]
Rules = Annotated[Path | None, typer.Option(help="A Python file with Cell subclasses. It is run.")]
Out = Annotated[Path | None, typer.Option(help="The folder. By default a new one in results/.")]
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
    words: list[str], rules: Path | None, vary: dict[str, list[Any]], replicates: Any, seed: Any
) -> tuple[str, Any, dict[str, Any], dict[str, Any]]:
    """The scenario's name, its model, its fixed arguments, and those for `sweep`."""
    scenario, fixed = arguments.parse_free_options(words)
    model = arguments.choose_model(scenario, rules, fixed, vary)
    if scenario == "tracer" and "ssd_step" not in vary and "ssd" in str(fixed.get("record", "ssd")):
        fixed.setdefault("ssd_step", _FINE_STEP)
    choices = replicates, getattr(model, "replicates", None), _REPLICATES.get(scenario, 20)
    options = {
        "replicates": next(choice for choice in choices if choice is not None),
        "seed": getattr(model, "seed", None) if seed is None and hasattr(model, "vary") else seed,
    }
    return Path(scenario).stem, model, fixed, options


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
    gif: Annotated[bool, typer.Option("--gif", help="Also animate one run.")] = False,
    workers: Annotated[int, typer.Option(help="Processes to run in.")] = 1,
) -> None:
    """Average runs of a scenario, compare them with theory, and save a figure and the data."""
    import mesa_swap
    from mesa_swap import checks, io, viz
    from mesa_swap.sweeps.plan import build, canonical, run_to_end
    from mesa_swap.theory.choice import THEORIES, Equations
    from mesa_swap.viz.reports import run_figure

    name, model, fixed, options = _prepare([scenario, *context.args], rules, {}, replicates, seed)
    files = ["results.nc", "figure.png", *["run.gif"] * gif]
    folder = arguments.output_folder(out, name, files, overwrite)
    first = build(model, fixed, 0)
    if checks.known("theory", theory, ["auto", *THEORIES]) != "auto":
        Equations(first, theory)  # to refuse before the runs, and not after
    try:
        data = mesa_swap.sweep(
            model, {}, fixed=fixed, until=until, workers=workers, progress=True, **options
        )
    except mesa_swap.SweepError as error:
        if error.results is not None:
            io.save_results(error.results, folder / "results.nc", overwrite=overwrite)
            error.add_note(f"The other runs are in {folder / 'results.nc'}")
        raise
    io.save_results(data, folder / "results.nc", overwrite=overwrite)

    settings = ", ".join(f"{k} = {canonical(v)}" for k, v in ({"rho": first.rho} | fixed).items())
    title = f"{name}: {settings}; {data.replicates} runs, seed {data.attrs['seed']}"
    print(title)
    if getattr(model, "vary", None):
        print("The file's [vary] is for `mesa-swap sweep`. This ran its other values.")
    try:
        comparison = mesa_swap.compare(data, theory, model=first)
    except ValueError as reason:
        comparison = mesa_swap.Comparison(notes=[str(reason)])
    _print_outcomes(data, measured_too=comparison.values is None)
    print(comparison)

    # The first replicate again, for its lattices: what is recorded does not change a run.
    sample = build(model, fixed, int(data.seed[0]))
    sample._recorder.also_record("occupancy", sample)
    run_to_end(sample, until)
    print(f"Engine: {sample.engine}, as {sample.engine_reason}.")
    arguments.save_figure(
        run_figure(data, comparison, sample.to_dataset(), title), folder / files[1]
    )
    if gif:
        film = build(model, fixed, int(data.seed[0]))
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
) -> None:
    """Run a scenario over a grid of values, storing each run as it finishes."""
    import mesa_swap
    from mesa_swap import io
    from mesa_swap.io.files import write_csv
    from mesa_swap.measure.replicates import swept
    from mesa_swap.sweeps.plan import build, listed
    from mesa_swap.viz.reports import sweep_figure

    values = arguments.parse_vary(vary or [])
    name, model, fixed, options = _prepare(
        [scenario, *context.args], rules, values, replicates, seed
    )
    values = listed(
        {k: v for k, v in getattr(model, "vary", {}).items() if k not in fixed} | values
    )
    firsts = {key: listing[0] for key, listing in values.items()}
    for key, listing in values.items():  # A mistyped value is told now, and not after the sweep.
        for value in listing:
            build(model, fixed | firsts | {key: value}, 0)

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
    mesa_swap.sweep(model, values, fixed=fixed, out=out, progress=True, finish=finish, **options)
