"""`mesa-swap tracks` and `mesa-swap fit`."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import arguments
from mesa_swap.cli.simulate import Out, Overwrite

File = Annotated[Path, typer.Argument(help="The file to read.")]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and write files only with --out.")
]
Columns = Annotated[
    list[str] | None, typer.Option(help="ROLE=HEADING, or ROLE=NUMBER from 1. Repeatable.")
]
Select = Annotated[
    list[str] | None, typer.Option(help="COLUMN=VALUE: keep only those rows. Repeatable.")
]
Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, if the file leaves it in doubt.")
]
Encoding = Annotated[str | None, typer.Option(help="The file's encoding, such as cp1251.")]
Diameter = Annotated[float | None, typer.Option(help="A cell's size: the lattice's spacing.")]


def _pairs(option: str, items: list[str] | None, mark: str = "=") -> list[tuple[str, str]]:
    for item in items or []:
        if mark not in item:
            raise ValueError(f"{option} takes two things with {mark} between them, not {item!r}")
    return [
        (item.partition(mark)[0].strip(), item.partition(mark)[2].strip()) for item in items or []
    ]


def _reading(column: Any, select: Any, sheet: Any, decimal: Any, encoding: Any) -> dict[str, Any]:
    chosen = {
        "columns": dict(_pairs("--column", column)),
        "select": dict(_pairs("--select", select)),
    }
    return chosen | {"sheet": sheet, "decimal": decimal, "encoding": encoding}


def _print_json(result: dict[str, Any]) -> None:
    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(strict(result), indent=2, allow_nan=False))


def _as_json(parameter: Any) -> dict[str, Any]:
    return vars(parameter) | {"identified": parameter.identified}


def tracks(
    context: typer.Context,
    file: File,
    pixel_size: Annotated[float | None, typer.Option(help="The length of a pixel.")] = None,
    frame_interval: Annotated[float | None, typer.Option(help="The time between frames.")] = None,
    space_unit: Annotated[str | None, typer.Option(help="The unit of --pixel-size.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="The unit of --frame-interval.")] = None,
    split_divisions: Annotated[
        bool, typer.Option("--split-divisions", help="Follow the branches in TrackMate's XML.")
    ] = False,
    window: Annotated[
        tuple[float, float] | None, typer.Option(help="Two lags for the long-time slope.")
    ] = None,
    density: Annotated[
        float | None, typer.Option(help="For rho: the share of sites with a cell.")
    ] = None,
    motility: Annotated[
        float | None, typer.Option(help="For rho: a lone cell's diffusion coefficient.")
    ] = None,
    motility_error: Annotated[float, typer.Option(help="Its standard error.")] = 0.0,
    diameter: Diameter = None,
    column: Columns = None,
    select: Select = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure how fast tracked cells spread, and estimate rho."""
    from mesa_swap import io, lab, measure
    from mesa_swap.measure.tracks import default_window, frame_interval_of, step_durations

    crowd: dict[str, Any] = {"density": density, "motility": motility, "diameter": diameter}
    if 0 < len(missing := [name for name, value in crowd.items() if value is None]) < 3:
        raise ValueError(f"an estimate of rho also needs --{' and --'.join(missing)}")
    if out or not as_json:
        folder = context.with_resource(
            arguments.output_folder(out, file.stem, ["tracks.png"], overwrite)
        )
    found = io.read_tracks(
        file,
        pixel_size=pixel_size,
        frame_interval=frame_interval,
        space_unit=space_unit,
        time_unit=time_unit,
        split_divisions=split_divisions,
        **_reading(column, select, sheet, decimal, encoding),
    )
    window, interval = window or default_window(found), frame_interval_of(step_durations(found))
    short, long = measure.d_star(found), measure.long_time_diffusion(found, window)
    rho = None if missing else lab.estimate_rho(found, motility_error=motility_error, **crowd)
    notes = list(found.notes)
    if long.value - short.value > max(0.2 * short.value, 1.5 * math.hypot(long.error, short.error)):
        notes.append(
            "The long-time D is above the SSD coefficient: these cells seem to persist or drift, "
            "which the model's cannot."
        )
    if out or not as_json:
        from mesa_swap.viz.lab import tracks_figure

        arguments.save_figure(
            tracks_figure(found, short.value, long.value, file.name), folder / "tracks.png"
        )
    used = found.table.particle.nunique()
    if as_json:
        result = {
            "format_version": 1,
            **{
                name: getattr(found, name)
                for name in ("format", "tracks", "points", "steps", "space_unit", "time_unit")
            },
            "tracks_used": used,
            "frame_interval": interval,
            "d_star": short.value,
            "d_star_error": short.error,
            "long_time_d": long.value,
            "long_time_d_error": long.error,
            "window": list(window),
            "notes": notes,
        }
        _print_json(result | ({"rho": _as_json(rho)} if rho else {}))
        return
    print(
        f"{file.name}: {found.format}; {found.tracks} tracks, {used} used, with {found.steps} steps"
    )
    print(
        f"Length unit: {found.space_unit}. Time unit: {found.time_unit}. Frame interval: "
        f"{interval:g}."
    )
    print(f"SSD coefficient D*: {short} (standard error)")
    print(f"Long-time D, from lag {window[0]:g} to {window[1]:g}: {long}")
    print(*[f"rho: {rho}"] * bool(rho), *notes, f"Wrote {folder / 'tracks.png'}", sep="\n")


def fit(
    context: typer.Context,
    file: File,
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
    diameter: Diameter = None,
    column: Columns = None,
    select: Select = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Fit the PDE to density profiles: diffusivity, division_rate, switch_rate and rho."""
    from mesa_swap import io, lab

    if out or not as_json:
        files = ["fit.png", "residuals.csv"]
        folder = context.with_resource(arguments.output_folder(out, file.stem, files, overwrite))
    profiles = io.read_profiles(
        file, populations=population or (), **_reading(column, select, sheet, decimal, encoding)
    )
    dividing = [item if ":" in item else f"{item}:{item}" for item in divides or []]
    result = lab.fit_profiles(
        profiles,
        capacity,
        fixed={name: arguments.parse_value(value) for name, value in _pairs("--fix", fix)},
        switches=_pairs("--switch", switch, ":"),
        divides=dict(_pairs("--divides", dividing, ":")) or None,
        separate=separate or (),
    )
    if out or not as_json:
        _write_fit(result, diameter, file.name, folder)
    if not as_json:
        print(result, f"Wrote fit.png and residuals.csv in {folder}", sep="\n")
        return
    _print_json(
        {
            "format_version": 1,
            "parameters": {name: _as_json(each) for name, each in result.parameters.items()},
            "fixed": {
                name: value
                for name, value in result.values.items()
                if name not in result.parameters
            },
            **{
                name: getattr(result, name)
                for name in ("capacity", "rms_residual", "space_unit", "time_unit", "notes")
            },
        }
    )


def _write_fit(result: Any, diameter: float | None, title: str, folder: Path) -> None:
    from mesa_swap.io.files import write_csv
    from mesa_swap.viz.lab import fit_figure

    if diameter is None:
        per_area = result.capacity < 0.5
        diameter = result.capacity**-0.5 if per_area else float(result.data.x.diff("x").min())
        source = "1/√K" if per_area else "the spacing of the data"
        result.notes.append(
            f"The simulations take {source}, {diameter:.3g}, for a cell's size: see --diameter."
        )
    try:
        simulated = result.simulate(diameter)
    except ValueError as reason:
        simulated = None
        result.notes.append(f"The figure has no simulations: {reason}.")
    arguments.save_figure(fit_figure(result, simulated, title), folder / "fit.png")
    table = result.data.to_dataset(name="density").assign(
        fit=result.fitted, residual=result.residuals
    )
    write_csv(
        table.to_dataframe(["time", "species", "x"]).reset_index(),
        folder / "residuals.csv",
        overwrite=True,
    )
