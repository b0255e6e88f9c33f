"""`mesa-swap sweep`: a scenario over a grid of values, in a folder that can be resumed."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesa_swap.cli import arguments
from mesa_swap.cli.arguments import Replicates, ResumeAnyway, Rules, Scenario, Seed, Until
from mesa_swap.cli.output import resumable, save_figure

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS_PRINTED = 30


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
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    resume_anyway: ResumeAnyway = False,
) -> None:
    """Run a scenario over a grid of values, storing each run as it finishes."""
    varied = arguments.parse_vary(vary or [])
    scenario, fixed = arguments.parse_scenario(context, scenario, rules, varied)

    from mesa_swap.cli.job import prepare

    request = prepare(
        context, scenario, rules=rules, fixed=fixed, vary=varied, replicates=replicates, seed=seed
    )
    with resumable(out, None):
        request.sweep(
            out,
            partial(_save_and_print, name=request.name, folder=out),
            until=until,
            workers=workers,
            resume_anyway=resume_anyway,
            keep=keep,
            executor=scheduler,
        )


def _save_and_print(data: xr.Dataset, name: str, folder: Path) -> None:
    """Write the results with their summary and its figure, and print the summary."""
    from mesa_swap import io, summarise
    from mesa_swap.cli import tissue
    from mesa_swap.geometry.units import LATTICE_UNITS
    from mesa_swap.measure.replicates import swept
    from mesa_swap.measure.units import units_of
    from mesa_swap.utilities.files import write_csv
    from mesa_swap.viz.reports import sweep_figure

    io.save_results(data, folder / "results.nc", overwrite=True)
    summary = summarise(data)
    units = units_of(summary)
    has_units = units != LATTICE_UNITS
    unit_columns = {"length_unit": units.length, "time_unit": units.time} if has_units else {}
    write_csv(summary.assign(**unit_columns), folder / "summary.csv", overwrite=True)
    title = f"{name}: {data.replicates} runs for each setting, seed {data.attrs['seed']}"
    save_figure(sweep_figure(summary, swept(data), title), folder / "summary.png")

    shown = summary.dropna(axis="columns", how="all")
    is_error = shown.columns.str.endswith("_error")
    shown = shown.loc[:, ~is_error]
    print(title)
    print(shown.to_string(index=False, max_rows=_MOST_ROWS_PRINTED, float_format="{:.4g}".format))
    if has_units:
        print(f"Lengths are in {units.length}, and times in {units.time}.")
    tissue.print_how_to_check_steps(data, swept(data))
    print(f"Wrote results.nc, summary.csv and summary.png in {folder}")
