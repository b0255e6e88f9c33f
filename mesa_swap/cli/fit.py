"""`mesa-swap fit`."""

from functools import partial
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments, tables
from mesa_swap.cli.arguments import Out, Overwrite
from mesa_swap.cli.output import output_folder, save_figure


def fit(
    context: typer.Context,
    files: tables.Files,
    by: tables.By = None,
    capacity: Annotated[
        str, typer.Option(help="K, the density of a full layer, in the file's units; or 'fit'.")
    ] = "fit",
    radial: Annotated[
        bool, typer.Option("--radial", help="x is the distance from a centre.")
    ] = False,
    start_time: Annotated[
        float | None, typer.Option(help="Start from the profile at this time, and not the first.")
    ] = None,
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
    from mesa_swap import lab
    from mesa_swap.cli import groups
    from mesa_swap.readers.profiles import read_profiles, read_profiles_by

    group_by = tables.only_one("--by", by)
    several = tables.is_comparison(files, group_by, sheet)
    written = ["fit.png", "residuals.csv", *["groups.csv"] * several]
    if out or not as_json:
        folder = context.with_resource(output_folder(out, files[0].stem, written, overwrite))
    options = tables.reading(column, select, decimal, encoding)
    found = groups.read_groups(
        files,
        sheet or [],
        group_by,
        read_profiles,
        read_profiles_by,
        populations=population or (),
        **options,
    )
    dividing = [item if ":" in item else f"{item}:{item}" for item in divides or []]
    fixed = tables.mapping("--fix", fix)
    fit_one = partial(
        lab.fit_profiles,
        capacity=None if capacity == "fit" else arguments.parse_value(capacity),
        fixed={name: arguments.parse_value(value) for name, value in fixed.items()},
        switches=tables.pairs("--switch", switch, ":"),
        divides=tables.mapping("--divides", dividing, ":") or None,
        separate=separate or (),
        lattice=lattice,
        radial=radial,
        start_time=start_time,
    )
    fits = groups.each_of(found, fit_one)
    report, title = groups.Report(fits, []), tables.title(files, group_by)
    if out or not as_json:
        from mesa_swap.viz.lab import fit_figure, fits_figure

        if several:
            save_figure(fits_figure(fits, title), folder / "fit.png")
            report.write(folder)
        else:
            (only,) = fits.values()
            save_figure(
                fit_figure(only, _simulated(only, diameter, lattice), title), folder / "fit.png"
            )
        residuals = {name: _residuals(each) for name, each in fits.items()}
        tables.write_together(residuals, several, folder / "residuals.csv")
    if as_json:
        objects = {name: _as_json(each) for name, each in fits.items()}
        return tables.print_json(report.as_json(objects) if several else [*objects.values()].pop())
    for name, result in fits.items():
        print(f"{name}:\n{result}\n" if several else result)
    print(*[report] * several, f"Wrote {', '.join(written)} in {folder}", sep="\n")


def _as_json(result: Any) -> dict[str, Any]:
    parameters = {name: tables.with_verdict(each) for name, each in result.parameters.items()}
    fixed = {name: value for name, value in result.values.items() if name not in parameters}
    names = "capacity", "rms_residual", "space_unit", "time_unit", "notes"
    rest = {name: getattr(result, name) for name in names}
    return {"format_version": 1, "parameters": parameters, "fixed": fixed, **rest}


def _simulated(result: Any, diameter: float | None, lattice: str) -> Any:
    from mesa_swap.geometry.tiling import tiling_named

    if diameter is None:
        per_area = result.capacity < 0.5
        packed = (result.capacity * tiling_named(lattice).spacing) ** -0.5
        diameter = packed if per_area else float(result.data.x.diff("x").min())
        source = "that of a site of area 1/K" if per_area else "the spacing of the data"
        result.notes.append(
            f"For a cell's size the simulations take {source}, {diameter:.3g}: see --diameter."
        )
    try:
        return result.simulate(diameter)
    except ValueError as reason:
        result.notes.append(f"The figure has no simulations: {reason}.")


def _residuals(result: Any) -> Any:
    table = result.data.to_dataset(name="density")
    table = table.assign(fit=result.fitted, residual=result.residuals)
    return table.to_dataframe(["time", "species", "x"]).reset_index()
