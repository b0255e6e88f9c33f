"""Plots of profiles, time series, tracks and sweeps. Each draws on `ax`, and returns it."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mesa_swap import measure
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import tiling_named
from mesa_swap.measure.labels import require_model_times
from mesa_swap.measure.replicates import description_of, one_setting, run_count
from mesa_swap.viz import content, style
from mesa_swap.viz.style import INK, LegendHandle, colour, escape, lighter

if TYPE_CHECKING:
    from mesa_swap.readers.tracks import Tracks

STANDARD_ERRORS = 2  # Error bars and bands reach this far to either side of a mean.

_EARLIEST_STRENGTH = 0.35  # of a profile's colour; the latest has the full strength 1
_THEORY_STRENGTH = 0.85  # of a line's colour, relative to that of its dots
_TRACK_COLOURS = 6  # Tracks of one species take turns among this many.
_MOST_LABELLED_TILES = 6  # along each side of a heat map that still prints its values
_LUMINANCE_WEIGHTS = (0.3, 0.6, 0.1)  # how bright red, green and blue look


def plot_profiles(
    data: xr.Dataset,
    theory: xr.DataArray | None = None,
    times: Iterable[float] | None = None,
    *,
    theory_name: str = "theory",
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean density of each column as dots, over the lines of a theory.

    Args:
        data: A recording of one setting with "profile", and perhaps with replicates.
        theory: Densities by time, species and x, such as `compare(data).predicted`.
        times: The times to draw, each darker than the one before. By default the last alone.
        theory_name: The theory's label in the legend.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes. Their x is in true distance, so hexagonal columns are √3/2 apart.

    Raises:
        ValueError: If the data hold several settings, or their x or times do not fit the theory's.

    Examples:
        >>> from mesa_swap import SwapModel, viz
        >>> data = SwapModel([[1, 1], [1, 0], [0, 0]], rng=1).to_dataset()
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_profiles(data, ax=ax).lines[0].get_ydata().tolist()
        [1.0, 0.5, 0.0]
    """
    data = one_setting(data)
    runs = run_count(data)
    profiles = measure.profiles(data).value
    lattice = Lattice.described(description_of(data))
    spacing = lattice.tiling.spacing
    columns = profiles.dropna("x", how="all").x.values
    if theory is not None:
        require_model_times(data)
        _require_same_columns(columns, theory)
        theory = theory.sortby("x")

    in_sites = np.isin(columns, np.arange(lattice.width)).all()  # The user may have rescaled x.
    ax = style.label_axes(ax, content.POSITION_LABEL if in_sites else "x", content.DENSITY_LABEL)
    if times is None:
        times = [float(profiles.dropna("time", how="all").time[-1])]
    strengths = _strengths_by_time(list(times))

    handles: list[LegendHandle] = []
    for index, species in enumerate(profiles.species.values):
        if not profiles.sel(species=species).max() > 0:
            continue
        handles.append(Patch(color=colour(index), label=escape(species)))
        for time, strength in strengths:
            dots = profiles.sel(species=species, time=time)
            shade = lighter(colour(index), strength)
            ax.plot(dots.x * spacing, dots, ".", ms=3, color=shade, mew=0, zorder=3)
            if theory is not None:
                line = theory.sel(species=species, time=time)
                shade = lighter(colour(index), strength * _THEORY_STRENGTH)
                ax.plot(line.x * spacing, line, lw=1.3, color=shade)

    dots_label = f"mean of {runs} runs" if runs > 1 else "simulation"
    handles.append(Line2D([], [], color=INK, marker=".", ls="", label=dots_label))
    if theory is not None:
        handles.append(Line2D([], [], color=INK, lw=1.3, label=escape(theory_name)))
    if len(strengths) > 1:
        for time, strength in strengths:
            handles.append(Patch(color=lighter(INK, strength), label=f"t = {time:g}"))
    ax.set(xlim=content.position_limits(columns * spacing), ylim=content.DENSITY_LIMITS)
    style.legend_above(ax, handles)
    return ax


def _strengths_by_time(times: list[float]) -> list[tuple[float, float]]:
    """Pair each time with the strength of its colour, which rises to 1 for the last."""
    strengths = np.linspace(1, _EARLIEST_STRENGTH, len(times))[::-1]
    return list(zip(times, strengths, strict=True))


def _require_same_columns(columns: np.ndarray, theory: xr.DataArray) -> None:
    """Refuse a theory on another x axis. Either may cover only a part of the other."""
    theory_columns = theory.x.values
    if np.isin(columns, theory_columns).all() or np.isin(theory_columns, columns).all():
        return
    raise ValueError(
        f"the data's x runs from {columns.min():g} to {columns.max():g}, and the theory's from "
        f"{theory_columns.min():g} to {theory_columns.max():g}. Rescale or shift both alike, or "
        "neither"
    )


def plot_series(data: xr.Dataset, name: str = "count", *, ax: Axes | None = None) -> Axes:
    """Draw the mean of a recorded variable over time, in a band of two standard errors.

    Args:
        data: A recording of one setting, perhaps with replicates.
        name: The variable: "count", or the name of a reporter. One that is recorded for each
            species gets a line for each.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: If the data hold several settings.
    """
    ax = style.label_axes(ax, "Time", content.SERIES_LABELS.get(name, name))
    series = measure.over_replicates(one_setting(data), name)
    if "species" in series.dims:
        for index, species in enumerate(series.species.values):
            _draw_mean_and_band(ax, series.sel(species=species), colour(index), escape(species))
    else:
        _draw_mean_and_band(ax, series, INK, "simulation")
    style.legend_above(ax)
    return ax


def _draw_mean_and_band(ax: Axes, series: xr.Dataset, shade: str, label: str) -> None:
    ax.plot(series.time, series.value, color=shade, label=label)
    margin = STANDARD_ERRORS * series.error
    ax.fill_between(
        series.time, series.value - margin, series.value + margin, color=shade, alpha=0.2, lw=0
    )


def plot_tracks(
    source: xr.Dataset | pd.DataFrame | Tracks,
    most: int = 30,
    *,
    unit: str = "sites",
    ax: Axes | None = None,
) -> Axes:
    """Draw some tracks, with a dot where each ends. Several species get a colour each.

    Args:
        source: A recording with tracks, a table of them, or the result of `read_tracks`. Of
            several replicates, the first is drawn.
        most: The most tracks to draw. They are spread evenly over the cells' ids.
        unit: The unit of length, for the labels of the axes.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: If a recording holds no tracks, or several settings.
    """
    ax = style.label_axes(ax, f"x ({unit})", f"y ({unit})")
    table = measure.track_table(source)
    if "replicate" in table and len(table) > 0:
        table = table[table.replicate == table.replicate.iloc[0]]
    all_ids = table.particle.unique()
    chosen = np.linspace(0, len(all_ids) - 1, min(most, len(all_ids))).astype(int)
    tracks = table[table.particle.isin(all_ids[chosen])].sort_values("time").groupby("particle")

    species_colours = {}
    if "species" in table and table.species.nunique() > 1:
        names = table.species.astype("category").cat.categories
        species_colours = {name: colour(index) for index, name in enumerate(names)}

    for index, (_, track) in enumerate(tracks):
        if species_colours:
            shade = species_colours[track.species.iloc[-1]]  # A cell may have switched species.
        else:
            shade = colour(index % _TRACK_COLOURS)
        ax.plot(track.x, track.y, lw=0.7, color=shade, marker="o", ms=3.5, markevery=[-1])
    if species_colours:
        handles = [Patch(color=each, label=escape(name)) for name, each in species_colours.items()]
        style.legend_above(ax, handles)
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def plot_msd(
    msd: pd.DataFrame,
    d_star: float | None = None,
    long_time: float | None = None,
    *,
    label: str = "MSD",
    color: str = INK,
    units: tuple[str, str] = ("sites", ""),
    ax: Axes | None = None,
) -> Axes:
    """Draw a mean squared displacement with two standard errors, and the lines MSD = 4 D t.

    Call it again with the same axes to add another species.

    Args:
        msd: The table from `measure.msd`.
        d_star: The short-time coefficient D*, in length² per time, for a dashed line.
        long_time: The long-time coefficient D, in length² per time, for a solid line.
        label: The label of the points in the legend.
        color: The colour of the points and the lines.
        units: The units of length and of time, for the labels of the axes.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Examples:
        >>> from mesa_swap import viz
        >>> msd = pd.DataFrame({"value": [1.0, 1.8], "error": [0.1, 0.1]}, index=[1, 2])
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_msd(msd, d_star=0.25, ax=ax).lines[-1].get_xydata().tolist()
        [[0.0, 0.0], [2.0, 2.0]]
    """
    length_unit, time_unit = units
    lag_label = f"Lag ({time_unit})" if time_unit else "Lag"
    ax = style.label_axes(ax, lag_label, content.squared_displacement_label(length_unit))
    draw_msd_points(ax, msd, color, escape(label))

    # These include the points of earlier calls.
    handles: list[LegendHandle] = [points for points in ax.containers if points.get_label()]
    longest_lag = msd.index.max() if len(msd) > 0 else 1
    lags = np.array([0, longest_lag])
    lines = (
        (d_star, "--", content.D_STAR_LINE_LABEL),
        (long_time, "-", f"{content.LONG_TIME_LINE_LABEL}, long-time"),
    )
    for coefficient, dashes, line_label in lines:
        if coefficient is not None and np.isfinite(coefficient):
            ax.plot(lags, content.diffusion_line(coefficient, lags), dashes, lw=1, color=color)
            handles.append(Line2D([], [], color=INK, ls=dashes, lw=1, label=line_label))
    style.legend_above(ax, handles)
    return ax


def draw_msd_points(ax: Axes, msd: pd.DataFrame, shade: str, label: str | None = None) -> None:
    """Draw the table from `measure.msd` as points with error bars, and nothing else."""
    margin = STANDARD_ERRORS * msd.error
    ax.errorbar(msd.index, msd.value, margin, fmt="o", ms=3, lw=0.8, color=shade, label=label)


def plot_heatmap(
    values: xr.DataArray, label: str = "", *, ax: Axes | None = None, **options: Any
) -> Axes:
    """Draw a coloured tile for each value. Up to 6 by 6 tiles also show their numbers.

    Args:
        values: An array with two dimensions, such as an outcome of a sweep. The first runs across.
        label: The label of the colour bar, by default the array's name.
        ax: The axes to draw on, by default pyplot's current ones.
        **options: Passed to `Axes.pcolormesh`, such as `vmin`, `vmax` or `cmap`.

    Returns:
        The axes.

    Raises:
        ValueError: If the array does not have two dimensions.

    Examples:
        >>> from mesa_swap import viz
        >>> values = xr.DataArray([[1, 2], [3, 4]], coords={"rho": [0, 1], "density": [0.2, 0.8]})
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_heatmap(values, ax=ax).get_xlabel()
        'ρ'
    """
    if values.ndim != 2:
        raise ValueError(f"a heat map needs two dimensions, not {values.dims}")
    x_label, y_label = ("ρ" if name == "rho" else str(name) for name in values.dims)
    ax = style.label_axes(ax, x_label, y_label)
    values = values.sortby(list(values.dims))
    across, up = (_tile_positions(values[name].values) for name in values.dims)
    options.setdefault("cmap", "viridis")
    mesh = ax.pcolormesh(across, up, values.values.T, **options)
    ax.figure.colorbar(mesh, ax=ax, label=escape(label or values.name or ""))
    if max(values.shape) <= _MOST_LABELLED_TILES:
        ax.set(xticks=across, yticks=up)
        for (column, row), value in np.ndenumerate(values.values):
            luminance = np.dot(mesh.to_rgba(value)[:3], _LUMINANCE_WEIGHTS)
            shade = "white" if luminance < 0.5 else "black"
            text = f"{value:.3g}"
            ax.text(across[column], up[row], text, ha="center", va="center", color=shade, size=8)
    return ax


def _tile_positions(coordinate: np.ndarray) -> np.ndarray:
    """Numbers as they are, and other values as text, which Matplotlib takes as categories."""
    if coordinate.dtype.kind in "UOb":  # text, objects or booleans
        return np.array([escape(value) for value in coordinate])
    return coordinate


def plot_threshold(
    p: float | None = None,
    q: float | None = None,
    *,
    lattice: str = "square",
    ax: Axes | None = None,
) -> Axes:
    """Draw the adhesions beyond which an even, full mixture of two species separates.

    Args:
        p: The adhesion of species A. With both `p` and `q`, the point is marked and the two sides
            are named. Otherwise only the curve is drawn, as to lay it over a heat map.
        q: The adhesion of species B.
        lattice: "square" or "hexagonal".
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.
    """
    ax = style.label_axes(ax, *content.ADHESION_LABELS)
    curve = content.threshold_curve(tiling_named(lattice).name, points=100)
    ax.plot(curve.p, curve.q, color=colour(0), lw=2, label=content.THRESHOLD_LABEL)
    if p is not None and q is not None:
        # Shade all above the curve, and beyond its end as far as p = 1.
        ax.fill_between([*curve.p, 1], [*curve.q, 0], 1, color=colour(0), alpha=0.1, lw=0)
        ax.text(0.25, 0.25, content.BELOW_THRESHOLD, ha="center")
        ax.text(0.5, 0.87, content.ABOVE_THRESHOLD, ha="center")
        ax.plot(p, q, "o", color=INK, clip_on=False, label=content.adhesions_label(p, q))
        ax.set(xlim=(0, 1), ylim=(0, 1))
    style.legend_above(ax)
    return ax
