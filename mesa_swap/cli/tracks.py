"""`mesa-swap tracks`: diffusion coefficients and rho from measured tracks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mesa_swap.cli import tables
from mesa_swap.cli.arguments import Out, Overwrite
from mesa_swap.cli.output import output_folder, save_figure

if TYPE_CHECKING:
    from mesa_swap.lab import TrackSummary
    from mesa_swap.readers.tracks import Tracks


def tracks(
    context: typer.Context,
    files: tables.Files,
    by: tables.By = None,
    pixel_size: tables.PixelSize = None,
    frame_interval: tables.FrameInterval = None,
    space_unit: tables.SpaceUnit = None,
    time_unit: tables.TimeUnit = None,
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
    as_json: tables.AsJson = False,
    out: Out = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure how fast tracked cells spread, estimate rho, and compare conditions."""
    from mesa_swap import lab
    from mesa_swap.cli import groups
    from mesa_swap.cli.report import GROUPS_FILE, GroupReport

    summarise = _summariser(window, density, motility, motility_error, diameter, lattice)
    group_by = tables.only_one("--by", by)
    comparing = tables.is_comparison(files, group_by, sheet)
    written = ["tracks.png", "msd.csv", "by_track.csv"]
    if comparing:
        written.append(GROUPS_FILE)
    folder = None
    if out is not None or not as_json:
        folder = context.with_resource(output_folder(out, files[0].stem, written, overwrite))

    data = groups.read_groups(
        groups.TRACKS,
        files,
        sheet or [],
        group_by,
        pixel_size=pixel_size,
        frame_interval=frame_interval,
        space_unit=space_unit,
        time_unit=time_unit,
        split_divisions=split_divisions,
        **tables.reader_options(column, select, decimal, encoding),
    )
    if remove_drift:
        data = groups.analyse_each(data, lab.remove_drift)
    summaries = groups.analyse_each(data, summarise)
    report = GroupReport(summaries, _notes_on_comparison(summaries))

    if folder is not None:
        _write_files(summaries, comparing, tables.figure_title(files, group_by), folder)
        if comparing:
            report.write(folder)

    if as_json:
        by_group = {group: _as_json(data[group], summaries[group]) for group in summaries}
        report.print_json(by_group, comparing)
        return
    if comparing:
        for group in summaries:
            _print_summary(group, data[group], summaries[group])
            print()
        print(report)
    else:
        (group,) = summaries
        _print_summary(files[0].name, data[group], summaries[group])
    print(f"Wrote {', '.join(written)} in {folder}")


def _summariser(
    window: tuple[float, float] | None,
    density: float | None,
    motility: float | None,
    motility_error: float,
    diameter: float | None,
    lattice: str,
) -> Callable[[Tracks], TrackSummary]:
    """Return `summarise_tracks` with these options. It estimates rho if it has all it needs."""
    from mesa_swap import lab
    from mesa_swap.geometry.tiling import tiling_named

    needed_for_rho = {"--density": density, "--motility": motility, "--diameter": diameter}
    missing = [option for option, value in needed_for_rho.items() if value is None]
    if 0 < len(missing) < len(needed_for_rho):
        raise ValueError(f"an estimate of rho also needs {' and '.join(missing)}")
    lattice = tiling_named(lattice).name
    if density is None or motility is None or diameter is None:
        return partial(lab.summarise_tracks, window=window)
    return partial(
        lab.summarise_tracks,
        window=window,
        density=density,
        motility=motility,
        diameter=diameter,
        motility_error=motility_error,
        lattice=lattice,
    )


def _notes_on_group(data: Tracks, summary: TrackSummary) -> list[str]:
    """Return the reader's notes, and warnings about what the summary found."""
    notes = list(data.notes)
    if summary.drifts:
        notes.append("The drift adds to both coefficients. If the stage moved, see --remove-drift.")
    if summary.persists:
        notes.append("With persistence, D* depends on the frame interval and is no long-time D.")
    return notes


def _notes_on_comparison(summaries: dict[str, TrackSummary]) -> list[str]:
    """Return warnings of what could make the groups differ even if their cells do not."""
    notes = []
    # Both are compared to three digits, so that rounding alone makes no difference.
    intervals = {f"{summary.frame_interval:.3g}" for summary in summaries.values()}
    windows = set()
    for summary in summaries.values():
        if not summary.doubt:
            first_lag, last_lag = summary.window
            windows.add(f"{first_lag:.3g} to {last_lag:.3g}")
    if len(intervals) > 1:
        notes.append(
            "Warning: the frame intervals differ, which alone changes D* and the steps' "
            "correlation."
        )
    if len(windows) > 1:
        notes.append("The long-time D is taken over different lags: see --window.")
    if any(summary.rho is not None for summary in summaries.values()):
        notes.append("Each rho takes the same --density and --motility.")
    return notes


def _print_summary(name: str, data: Tracks, summary: TrackSummary) -> None:
    print(f"{name}: {data.format}; {data.tracks} tracks, {data.used} used, with {data.steps} steps")
    print(
        f"Length unit: {data.space_unit}. Time unit: {data.time_unit}. "
        f"Frame interval: {summary.frame_interval:g}."
    )
    print(summary)
    for note in _notes_on_group(data, summary):
        print(note)


def _as_json(data: Tracks, summary: TrackSummary) -> dict[str, object]:
    drift_x, drift_y = summary.drift
    estimates = {
        "d_star": summary.d_star,
        "long_time_d": summary.long_time,
        "persistence": summary.persistence,
        "drift_x": drift_x,
        "drift_y": drift_y,
    }
    result: dict[str, object] = {
        "format_version": tables.JSON_VERSION,
        "format": data.format,
        "tracks": data.tracks,
        "points": data.points,
        "steps": data.steps,
        "space_unit": data.space_unit,
        "time_unit": data.time_unit,
        "tracks_used": data.used,
        "frame_interval": summary.frame_interval,
    }
    for name, estimate in estimates.items():
        result[name] = estimate.value
        result[f"{name}_error"] = estimate.error
    result |= {
        "long_time_d_doubt": summary.doubt,
        "window": summary.window,
        "persists": summary.persists,
        "drifts": summary.drifts,
        "msd": summary.msd.reset_index().to_dict("records"),
        "notes": _notes_on_group(data, summary),
    }
    if summary.rho is not None:
        noise = summary.rho.noise
        result["rho"] = tables.parameter_as_json(summary.rho)
        result["noise"] = None if noise is None else tables.parameter_as_json(noise)
    return result


def _write_files(
    summaries: dict[str, TrackSummary], comparing: bool, title: str, folder: Path
) -> None:
    """Write the figure, the mean squared displacements, and a row for each track."""
    from mesa_swap.viz.lab import tracks_figure

    save_figure(tracks_figure(summaries, title), folder / "tracks.png")
    msd = {
        group: summary.msd.reset_index().rename(columns={"value": "msd"})
        for group, summary in summaries.items()
    }
    tables.write_together(msd, comparing, folder / "msd.csv")
    by_track = {group: summary.by_track() for group, summary in summaries.items()}
    tables.write_together(by_track, comparing, folder / "by_track.csv")
