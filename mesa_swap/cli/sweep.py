"""`mesa-swap sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments
from mesa_swap.cli.arguments import Anyway, Replicates, Rules, Scenario, Seed, Until
from mesa_swap.cli.output import resumable, save_figure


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
    values = arguments.parse_vary(vary or [])
    scenario, fixed = arguments.parse_scenario(context, scenario, rules, values)
    import mesa_swap
    from mesa_swap import io
    from mesa_swap.cli.job import prepare
    from mesa_swap.measure.replicates import swept
    from mesa_swap.utilities.files import write_csv
    from mesa_swap.viz.reports import sweep_figure

    name, _, options = prepare(context, scenario, rules, fixed, values, replicates, seed)

    def finish(data: Any) -> None:
        io.save_results(data, out / "results.nc", overwrite=True)
        summary = mesa_swap.summarise(data)
        write_csv(summary, out / "summary.csv", overwrite=True)
        title = f"{name}: {data.replicates} runs for each setting, seed {data.attrs['seed']}"
        save_figure(sweep_figure(summary, swept(data), title), out / "summary.png")
        shown = summary.dropna(axis=1, how="all")
        print(title)
        shown = shown.loc[:, ~shown.columns.str.endswith("_error")]
        print(shown.to_string(index=False, max_rows=30, float_format="{:.4g}".format))
        print(f"Wrote results.nc, summary.csv and summary.png in {out}")

    options |= {"out": out, "until": until, "keep": keep, "workers": workers, "executor": scheduler}
    with resumable(out, None):
        mesa_swap.sweep(resume_anyway=resume_anyway, progress=True, finish=finish, **options)
