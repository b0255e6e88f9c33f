"""`mesa-swap tracks`."""

import math
from typing import Annotated, Any

import typer

from mesa_swap.cli import tables
from mesa_swap.cli.arguments import Out, Overwrite
from mesa_swap.cli.output import output_folder, save_figure


def tracks(
    context: typer.Context,
    file: tables.File,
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
    """Measure how fast tracked cells spread, and estimate rho."""
    from mesa_swap import io, lab, measure
    from mesa_swap.measure.points import frame_interval_of, step_durations
    from mesa_swap.measure.tracks import default_window
    from mesa_swap.tiling import tiling_named

    crowd: dict[str, Any] = {"density": density, "motility": motility, "diameter": diameter}
    if 0 < len(missing := [name for name, value in crowd.items() if value is None]) < 3:
        raise ValueError(f"an estimate of rho also needs --{' and --'.join(missing)}")
    if out or not as_json:
        folder = context.with_resource(output_folder(out, file.stem, ["tracks.png"], overwrite))
    found = io.read_tracks(
        file,
        pixel_size=pixel_size,
        frame_interval=frame_interval,
        space_unit=space_unit,
        time_unit=time_unit,
        split_divisions=split_divisions,
        **tables.reading(column, select, sheet, decimal, encoding),
    )
    window, interval = window or default_window(found), frame_interval_of(step_durations(found))
    short, long = measure.d_star(found), measure.long_time_diffusion(found, window)
    crowd |= {"motility_error": motility_error, "lattice": tiling_named(lattice).name}
    rho = None if missing else lab.estimate_rho(found, **crowd)
    notes = list(found.notes)
    if long.value - short.value > max(0.2 * short.value, 1.5 * math.hypot(long.error, short.error)):
        notes.append(
            "The long-time D is above the SSD coefficient: these cells seem to persist or drift, "
            "which the model's cannot."
        )
    if out or not as_json:
        from mesa_swap.viz.lab import tracks_figure

        save_figure(tracks_figure(found, short.value, long.value, file.name), folder / "tracks.png")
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
        tables.print_json(result | ({"rho": tables.with_verdict(rho)} if rho else {}))
        return
    tally = f"{found.tracks} tracks, {used} used, with {found.steps} steps"
    print(f"{file.name}: {found.format}; {tally}")
    units = f"Length unit: {found.space_unit}. Time unit: {found.time_unit}."
    print(f"{units} Frame interval: {interval:g}.")
    print(f"SSD coefficient D*: {short} (standard error)")
    print(f"Long-time D, from lag {window[0]:g} to {window[1]:g}: {long}")
    print(*[f"rho: {rho}"] * bool(rho), *notes, f"Wrote {folder / 'tracks.png'}", sep="\n")
