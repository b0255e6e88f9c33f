"""`mesa-swap infer`: the parameters of a scenario file from lab data, by simulation."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesa_swap.cli import arguments, tables
from mesa_swap.cli.output import EXIT_CODE_FOR_CTRL_C, output_folder, save_figure, say_how_to_resume

if TYPE_CHECKING:
    from mesa_swap.geometry.units import Units
    from mesa_swap.inference import InferredParameter, Posterior
    from mesa_swap.io.scenario_file import ScenarioFile

_DEFAULT_SIMULATIONS = 10_000
_WRITTEN = (
    "posterior.nc, samples.csv, intervals.csv, simulations.npz, corner.png and predictions.png"
)


def infer(
    context: typer.Context,
    scenario: Annotated[str, typer.Argument(help="A TOML file of the model, with its priors.")],
    files: Annotated[list[Path], typer.Argument(help="The data. All files are fitted together.")],
    rules: arguments.Rules = None,
    simulations: Annotated[
        int | None, typer.Option(help=f"By default the file's, or {_DEFAULT_SIMULATIONS:,}.")
    ] = None,
    seed: arguments.Seed = None,
    kind: Annotated[
        list[str] | None,
        typer.Option(help="tracks, profiles, positions or time_course. Once, or for each file."),
    ] = None,
    quantity: Annotated[
        str | None, typer.Option(help="Of a time course: count, confluence, width or area.")
    ] = None,
    time: Annotated[
        list[float] | None, typer.Option(help="For each file of positions that has no times.")
    ] = None,
    population: Annotated[
        list[str] | None, typer.Option(help="A column of values, if each population has one.")
    ] = None,
    pixel_size: tables.PixelSize = None,
    frame_interval: tables.FrameInterval = None,
    space_unit: tables.SpaceUnit = None,
    time_unit: tables.TimeUnit = None,
    column: tables.Columns = None,
    select: tables.Select = None,
    sheet: Annotated[list[str] | None, typer.Option(help="The sheet of a workbook.")] = None,
    decimal: tables.Decimal = None,
    encoding: tables.Encoding = None,
    as_json: tables.AsJson = False,
    out: Annotated[
        Path | None,
        typer.Option(help="The folder: by default a new one. Use it again to resume or extend."),
    ] = None,
    workers: arguments.Workers = None,
    scheduler: arguments.Scheduler = None,
    resume_anyway: arguments.ResumeAnyway = False,
) -> None:
    """Fit a scenario file to positions, tracks, profiles or time courses, by simulation."""
    if not arguments.is_scenario_file(scenario):
        raise ValueError(
            f"the scenario file comes first, as in `mesa-swap infer model.toml data.csv`, and "
            f"{scenario!r} does not end in .toml"
        )
    for file in files:
        if file.suffix.lower() == ".py":
            raise ValueError(f"a Python file goes after --rules, as in --rules {file}")
    options = tables.reader_options(column, select, decimal, encoding) | {
        "sheet": tables.only_one("--sheet", sheet),
        "quantity": quantity,
        "populations": population,
        "pixel_size": pixel_size,
        "frame_interval": frame_interval,
        "space_unit": space_unit,
        "time_unit": time_unit,
    }

    from mesa_swap import inference
    from mesa_swap.cli.lab_files import read_files

    # What the user's rules print must not get into the JSON.
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        model = _read_model(scenario, rules)
        data = read_files(files, kind or [], time or [], options)
        folder = None
        if out is not None or not as_json:  # The fit itself refuses a folder that is not its own.
            folder = context.with_resource(output_folder(out, Path(scenario).stem, [], False))
        if simulations is None:
            simulations = model.simulations or _DEFAULT_SIMULATIONS
        with (
            _explained(folder, folder_was_given=out is not None),
            warnings.catch_warnings(),
        ):
            warnings.simplefilter("ignore", inference.DoubtWarning)  # They are printed below.
            posterior = inference.infer(
                model,
                model.priors,
                data,
                simulations=simulations,
                seed=model.seed if seed is None else seed,
                workers=workers,
                executor=scheduler,
                out=folder,
                resume_anyway=resume_anyway,
            )

    if as_json:
        tables.print_json(_as_json(posterior))
    else:
        print(f"{Path(scenario).stem}: fitted with seed {posterior.seed}")
        print(posterior)
    if folder is not None:
        _write_files(posterior, folder)
        if not as_json:
            print(f"Wrote {_WRITTEN} in {folder}")


def _read_model(scenario: str, rules: Path | None) -> ScenarioFile:
    from mesa_swap.cli.job import load_rules, read_with_rules

    model = read_with_rules(scenario, None if rules is None else load_rules(rules))
    if not model.priors:
        raise ValueError(
            f"{scenario} has no priors. List each parameter to fit under [priors], as in "
            "rho = { uniform = [0, 1] }"
        )
    return model


@contextmanager
def _explained(folder: Path | None, folder_was_given: bool) -> Iterator[None]:
    """Say where to put an option that an error asks for; and on Ctrl-C, how to resume."""
    from mesa_swap.inference.folder import HEADER_FILE
    from mesa_swap.io.scenario_fit import ExperimentOptions

    try:
        yield
    except ValueError as error:
        for key in ExperimentOptions.__annotations__:
            if f"`{key}`" in str(error):
                error.add_note(f"In the scenario file, {key} is a key of [experiment].")
        raise
    except KeyboardInterrupt:
        if folder is not None and (folder / HEADER_FILE).exists():
            say_how_to_resume("The finished simulations", None if folder_was_given else folder)
        raise typer.Exit(EXIT_CODE_FOR_CTRL_C) from None


def _write_files(posterior: Posterior, folder: Path) -> None:
    """Add to the posterior.nc that `infer` wrote, in place of any files of a smaller budget."""
    from mesa_swap import viz
    from mesa_swap.inference import export_simulations
    from mesa_swap.utilities.files import write_csv

    write_csv(posterior.samples, folder / "samples.csv", overwrite=True)
    write_csv(posterior.intervals.reset_index(), folder / "intervals.csv", overwrite=True)
    export_simulations(posterior, folder / "simulations.npz", overwrite=True)
    save_figure(viz.plot_posterior(posterior), folder / "corner.png")
    if len(posterior.predicted):  # Otherwise a doubt says that they all failed.
        save_figure(viz.plot_predictions(posterior), folder / "predictions.png")


def _as_json(posterior: Posterior) -> dict[str, object]:
    units = posterior.units
    simulations = posterior.simulations
    return {
        "format_version": tables.JSON_VERSION,
        "parameters": {
            name: _parameter_as_json(each, units) for name, each in posterior.parameters.items()
        },
        "reproduces_data": posterior.reproduces_data,
        "enough_simulations": posterior.enough_simulations,
        "simulations": len(simulations),
        "failed": int(simulations.failed.sum()),
        "extinct": int(simulations.extinct.sum()),
        "held_out": posterior.held_out,
        "seed": posterior.seed,
        "space_unit": units.length,
        "time_unit": units.time or "unstated",
        "doubts": posterior.doubts,
        "notes": posterior.notes,
    }


def _parameter_as_json(parameter: InferredParameter, units: Units) -> dict[str, object]:
    result = tables.parameter_as_json(parameter) | {
        "unit": parameter.unit,
        "at_bound": parameter.at_bound,
        "coverage": parameter.coverage,
        "prior": parameter.prior,
    }
    if parameter.diffusivity is not None:
        diffusivity = tables.parameter_as_json(parameter.diffusivity)
        result["diffusivity"] = diffusivity | {"unit": units.diffusivity_unit}
    return result
