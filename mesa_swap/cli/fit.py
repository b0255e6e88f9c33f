"""`mesa-swap fit`: the PDE's parameters from measured density profiles."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesa_swap.cli import arguments, tables
from mesa_swap.cli.arguments import Out, Overwrite
from mesa_swap.cli.output import output_folder, save_figure

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from mesa_swap.lab import ProfileFit

# A capacity below this is taken for cells per unit of area, and not for a share of the sites.
_LARGEST_CAPACITY_PER_AREA = 0.5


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
    as_json: tables.AsJson = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the PDE to density profiles: diffusivity, division_rate, switch_rate and rho."""
    from mesa_swap import lab
    from mesa_swap.cli import groups
    from mesa_swap.cli.report import GROUPS_FILE, GroupReport

    group_by = tables.only_one("--by", by)
    comparing = tables.is_comparison(files, group_by, sheet)
    written = ["fit.png", "residuals.csv"]
    if comparing:
        written.append(GROUPS_FILE)
    folder = None
    if out is not None or not as_json:
        folder = context.with_resource(output_folder(out, files[0].stem, written, overwrite))

    profiles = groups.read_groups(
        groups.PROFILES,
        files,
        sheet or [],
        group_by,
        populations=population or (),
        **tables.reader_options(column, select, decimal, encoding),
    )
    fixed = tables.mapping("--fix", fix)
    fit_one_group = partial(
        lab.fit_profiles,
        capacity=None if capacity == "fit" else arguments.parse_value(capacity),
        fixed={name: arguments.parse_value(value) for name, value in fixed.items()},
        switches=tables.pairs("--switch", switch, ":"),
        divides=_parse_divides(divides),
        separate=separate or (),
        lattice=lattice,
        radial=radial,
        start_time=start_time,
    )
    fits = groups.analyse_each(profiles, fit_one_group)
    report = GroupReport(fits, notes=[])

    if folder is not None:
        title = tables.figure_title(files, group_by)
        _save_figure(fits, comparing, title, diameter, lattice, folder / "fit.png")
        if comparing:
            report.write(folder)
        residuals = {group: _residuals(result) for group, result in fits.items()}
        tables.write_together(residuals, comparing, folder / "residuals.csv")

    if as_json:
        report.print_json({group: _as_json(result) for group, result in fits.items()}, comparing)
        return
    if comparing:
        for group, result in fits.items():
            print(f"{group}:\n{result}\n")
        print(report)
    else:
        (result,) = fits.values()
        print(result)
    print(f"Wrote {', '.join(written)} in {folder}")


def _parse_divides(items: list[str] | None) -> dict[str, str] | None:
    """Return what each population named by `--divides` divides into. `A` is short for `A:A`."""
    if not items:
        return None
    complete = [item if ":" in item else f"{item}:{item}" for item in items]
    return tables.mapping("--divides", complete, ":")


def _save_figure(
    fits: dict[str, ProfileFit],
    comparing: bool,
    title: str,
    diameter: float | None,
    lattice: str,
    path: Path,
) -> None:
    """Draw the groups side by side, or else the only fit beside simulations of it."""
    from mesa_swap.viz.lab import fit_figure, fits_figure

    if comparing:
        figure = fits_figure(fits, title)
    else:
        (result,) = fits.values()
        figure = fit_figure(result, _simulate(result, diameter, lattice), title)
    save_figure(figure, path)


def _simulate(result: ProfileFit, diameter: float | None, lattice: str) -> xr.DataArray | None:
    """Simulate the fitted model. If that cannot be done, add the reason to the fit's notes."""
    if diameter is None:
        diameter = _guess_diameter(result, lattice)
    try:
        return result.simulate(diameter)
    except ValueError as reason:
        result.notes.append(f"The figure has no simulations: {reason}.")
        return None


def _guess_diameter(result: ProfileFit, lattice: str) -> float:
    """Return a cell's size in the data's units, and say in the fit's notes how it was guessed."""
    from mesa_swap.geometry.tiling import tiling_named

    if result.capacity < _LARGEST_CAPACITY_PER_AREA:
        # A site has the area diameter² × spacing, and a full layer has one cell in each.
        diameter = (result.capacity * tiling_named(lattice).spacing) ** -0.5
        source = "that of a site of area 1/K"
    else:
        diameter = float(result.data.x.diff("x").min())
        source = "the spacing of the data"
    result.notes.append(
        f"For a cell's size the simulations take {source}, {diameter:.3g}: see --diameter."
    )
    return diameter


def _residuals(result: ProfileFit) -> pd.DataFrame:
    """Return a row for each time, population and x: the density, its fit, and the difference."""
    table = result.data.to_dataset(name="density")
    table = table.assign(fit=result.fitted, residual=result.residuals)
    return table.to_dataframe(["time", "species", "x"]).reset_index()


def _as_json(result: ProfileFit) -> dict[str, object]:
    fitted = result.parameters
    return {
        "format_version": tables.JSON_VERSION,
        "parameters": {name: tables.parameter_as_json(each) for name, each in fitted.items()},
        "fixed": {name: value for name, value in result.values.items() if name not in fitted},
        "capacity": result.capacity,
        "rms_residual": result.rms_residual,
        "space_unit": result.space_unit,
        "time_unit": result.time_unit,
        "notes": result.notes,
    }
