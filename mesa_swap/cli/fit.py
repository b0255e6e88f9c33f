"""`mesa-swap fit`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments, tables
from mesa_swap.cli.arguments import Out, Overwrite
from mesa_swap.cli.output import output_folder, save_figure


def fit(
    context: typer.Context,
    file: tables.File,
    capacity: Annotated[
        float, typer.Option(help="K, the density of a full layer, in the file's units.")
    ],
    fix: Annotated[
        list[str] | None, typer.Option(help="NAME=VALUE: do not fit it. Repeatable.")
    ] = None,
    switch: Annotated[
        list[str] | None, typer.Option(help="FROM:TO: fit a rate of switching. Repeatable.")
    ] = None,
    divides: Annotated[
        list[str] | None, typer.Option(help="NAME or NAME:INTO: only these divide. Repeatable.")
    ] = None,
    separate: Annotated[
        list[str] | None,
        typer.Option(help="diffusivity or division_rate: one for each population."),
    ] = None,
    population: Annotated[
        list[str] | None, typer.Option(help="A column of densities, if each population has one.")
    ] = None,
    diameter: tables.Diameter = None,
    lattice: tables.Lattice = "square",
    column: tables.Columns = None,
    select: tables.Select = None,
    sheet: tables.Sheet = None,
    decimal: tables.Decimal = None,
    encoding: tables.Encoding = None,
    as_json: tables.Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the PDE to density profiles: diffusivity, division_rate, switch_rate and rho."""
    from mesa_swap import io, lab

    if out or not as_json:
        files = ["fit.png", "residuals.csv"]
        folder = context.with_resource(output_folder(out, file.stem, files, overwrite))
    profiles = io.read_profiles(
        file,
        populations=population or (),
        **tables.reading(column, select, sheet, decimal, encoding),
    )
    dividing = [item if ":" in item else f"{item}:{item}" for item in divides or []]
    result = lab.fit_profiles(
        profiles,
        capacity,
        fixed={name: arguments.parse_value(value) for name, value in tables.pairs("--fix", fix)},
        switches=tables.pairs("--switch", switch, ":"),
        divides=dict(tables.pairs("--divides", dividing, ":")) or None,
        separate=separate or (),
        lattice=lattice,
    )
    if out or not as_json:
        _write_fit(result, diameter, lattice, file.name, folder)
    if not as_json:
        print(result, f"Wrote fit.png and residuals.csv in {folder}", sep="\n")
        return
    parameters = {name: tables.with_verdict(each) for name, each in result.parameters.items()}
    fixed = {name: value for name, value in result.values.items() if name not in parameters}
    names = "capacity", "rms_residual", "space_unit", "time_unit", "notes"
    rest = {name: getattr(result, name) for name in names}
    tables.print_json({"format_version": 1, "parameters": parameters, "fixed": fixed, **rest})


def _write_fit(result: Any, diameter: float | None, lattice: str, title: str, folder: Path) -> None:
    from mesa_swap.files import write_csv
    from mesa_swap.tiling import tiling_named
    from mesa_swap.viz.lab import fit_figure

    if diameter is None:
        per_area = result.capacity < 0.5
        packed = (result.capacity * tiling_named(lattice).spacing) ** -0.5
        diameter = packed if per_area else float(result.data.x.diff("x").min())
        source = "that of a site of area 1/K" if per_area else "the spacing of the data"
        result.notes.append(
            f"For a cell's size the simulations take {source}, {diameter:.3g}: see --diameter."
        )
    try:
        simulated = result.simulate(diameter)
    except ValueError as reason:
        simulated = None
        result.notes.append(f"The figure has no simulations: {reason}.")
    save_figure(fit_figure(result, simulated, title), folder / "fit.png")
    table = result.data.to_dataset(name="density")
    table = table.assign(fit=result.fitted, residual=result.residuals)
    rows = table.to_dataframe(["time", "species", "x"]).reset_index()
    write_csv(rows, folder / "residuals.csv", overwrite=True)
