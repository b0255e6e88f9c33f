"""`mesa-swap tracks`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from mesa_swap.cli import tables
from mesa_swap.cli.arguments import Out, Overwrite
from mesa_swap.cli.output import output_folder, save_figure


def tracks(
    context: typer.Context,
    files: tables.Files,
    by: tables.By = None,
    pixel_size: Annotated[float | None, typer.Option(help="The length of a pixel.")] = None,
    frame_interval: Annotated[float | None, typer.Option(help="The time between frames.")] = None,
    space_unit: Annotated[str | None, typer.Option(help="The unit of --pixel-size.")] = None,
    time_unit: Annotated[str | None, typer.Option(help="The unit of --frame-interval.")] = None,
    split_divisions: Annotated[
        bool, typer.Option("--split-divisions", help="Keep the branches of dividing tracks.")
    ] = False,
    remove_drift: Annotated[
        bool, typer.Option("--remove-drift", help="Take off the movement that all cells share.")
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
    """Measure how fast tracked cells spread, estimate rho, and compare conditions."""
    from mesa_swap import lab
    from mesa_swap.cli import groups
    from mesa_swap.geometry.tiling import tiling_named
    from mesa_swap.readers.tracks import read_tracks, read_tracks_by

    crowd: dict[str, Any] = {"density": density, "motility": motility, "diameter": diameter}
    if 0 < len(missing := [name for name, value in crowd.items() if value is None]) < 3:
        raise ValueError(f"an estimate of rho also needs --{' and --'.join(missing)}")
    crowd |= {"motility_error": motility_error, "lattice": tiling_named(lattice).name}
    group_by = tables.only_one("--by", by)
    several = tables.is_comparison(files, group_by, sheet)
    written = ["tracks.png", "msd.csv", "by_track.csv", *["groups.csv"] * several]
    if out or not as_json:
        folder = context.with_resource(output_folder(out, files[0].stem, written, overwrite))
    found = groups.read_groups(
        files,
        sheet or [],
        group_by,
        read_tracks,
        read_tracks_by,
        pixel_size=pixel_size,
        frame_interval=frame_interval,
        space_unit=space_unit,
        time_unit=time_unit,
        split_divisions=split_divisions,
        **tables.reading(column, select, decimal, encoding),
    )
    found = groups.each_of(found, lab.remove_drift) if remove_drift else found
    options = {"window": window, **({} if missing else crowd)}
    summaries = groups.each_of(found, partial(lab.summarise_tracks, **options))
    report = groups.Report(summaries, _of_the_groups(summaries))
    if out or not as_json:
        _write(summaries, several, tables.title(files, group_by), folder)
        if several:
            report.write(folder)
    if as_json:
        objects = {name: _as_json(found[name], each) for name, each in summaries.items()}
        return tables.print_json(report.as_json(objects) if several else [*objects.values()].pop())
    for name, summary in summaries.items():
        own = found[name]
        tally = f"{own.tracks} tracks, {own.used} used, with {own.steps} steps"
        print(f"{name if several else files[0].name}: {own.format}; {tally}")
        units = f"Length unit: {own.space_unit}. Time unit: {own.time_unit}."
        print(f"{units} Frame interval: {summary.frame_interval:g}.")
        print(summary, *_notes(own, summary), *[""] * several, sep="\n")
    print(*[report] * several, f"Wrote {', '.join(written)} in {folder}", sep="\n")


def _notes(found: Any, summary: Any) -> list[str]:
    notes = list(found.notes)
    if summary.drifts:
        notes.append("The drift adds to both coefficients. If the stage moved, see --remove-drift.")
    if summary.persists:
        notes.append("With persistence, D* depends on the frame interval and is no long-time D.")
    return notes


def _of_the_groups(summaries: dict[str, Any]) -> list[str]:
    intervals = {f"{each.frame_interval:.3g}" for each in summaries.values()}
    windows = {
        "{:.3g} to {:.3g}".format(*each.window) for each in summaries.values() if not each.doubt
    }
    notes = [
        "Warning: the frame intervals differ, which alone changes D* and the steps' correlation."
    ] * (len(intervals) > 1)
    notes += ["The long-time D is taken over different lags: see --window."] * (len(windows) > 1)
    crowded = any(each.rho for each in summaries.values())
    return notes + ["Each rho takes the same --density and --motility."] * crowded


def _as_json(found: Any, summary: Any) -> dict[str, Any]:
    counted = "format", "tracks", "points", "steps", "space_unit", "time_unit"
    result = {"format_version": 1} | {name: getattr(found, name) for name in counted}
    result |= {
        "tracks_used": found.used,
        "frame_interval": summary.frame_interval,
    }
    estimates = {
        "d_star": summary.d_star,
        "long_time_d": summary.long_time,
        "persistence": summary.persistence,
    }
    for name, each in (
        estimates | dict(zip(("drift_x", "drift_y"), summary.drift, strict=True))
    ).items():
        result |= {name: each.value, f"{name}_error": each.error}
    result |= {"long_time_d_doubt": summary.doubt, "window": summary.window}
    result |= {"persists": summary.persists, "drifts": summary.drifts}
    result |= {"msd": summary.msd.reset_index().to_dict("records"), "notes": _notes(found, summary)}
    if rho := summary.rho:
        result |= {
            "rho": tables.with_verdict(rho),
            "noise": rho.noise and tables.with_verdict(rho.noise),
        }
    return result


def _write(summaries: dict[str, Any], several: bool, title: str, folder: Path) -> None:
    from mesa_swap.viz.lab import tracks_figure

    save_figure(tracks_figure(summaries, title), folder / "tracks.png")
    msd = {
        name: each.msd.reset_index().rename(columns={"value": "msd"})
        for name, each in summaries.items()
    }
    tables.write_together(msd, several, folder / "msd.csv")
    rows = {name: each.by_track() for name, each in summaries.items()}
    tables.write_together(rows, several, folder / "by_track.csv")
