"""Plots of density profiles, of time series, and of the threshold for separation."""

from collections.abc import Iterable
from numbers import Real

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mesa_swap import measure
from mesa_swap.comparison import Comparison
from mesa_swap.geometry.lattice import Lattice
from mesa_swap.geometry.tiling import tiling_named
from mesa_swap.measure.labels import require_model_times
from mesa_swap.measure.replicates import description_of, run_count
from mesa_swap.measure.units import units_of
from mesa_swap.model import SwapModel
from mesa_swap.recording.size_labels import is_marked_as_growing
from mesa_swap.recording.sizes import SIZES
from mesa_swap.viz import content, fields, inputs, style
from mesa_swap.viz.colours import ChosenColours, recorded_colours
from mesa_swap.viz.legends import LegendHandle, legend_above
from mesa_swap.viz.legibility import fit_text
from mesa_swap.viz.style import INK, STANDARD_ERRORS, colour, escape, lighter

_EARLIEST_STRENGTH = 0.35  # of a profile's colour; the latest has the full strength 1
_THEORY_STRENGTH = 0.85  # of a line's colour, relative to that of its dots


def plot_profiles(
    data: SwapModel | xr.Dataset,
    theory: Comparison | xr.DataArray | None = None,
    times: Iterable[float] | float | None = None,
    *,
    field: str | None = None,
    theory_name: str | None = None,
    colours: ChosenColours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean density of each column as dots, over the lines of a theory.

    Args:
        data: A model, or the recording of one setting, with the record "profile".
        theory: The result of `compare(data)`, or any densities by time, species and x.
        times: The times to draw, each darker than the one before. By default the last alone.
        field: The name of a recorded field, whose mean in each column is then drawn in place of
            the cells' densities.
        theory_name: The theory's label in the legend, by default the name that `compare` gave it.
        colours: Matplotlib colours for some species, by name, as in `{"WT": "black"}`.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes. Their x is in true distance, so hexagonal columns are √3/2 apart.

    Raises:
        ValueError: If the data hold several settings or lack one of the times, or if their x,
            times or units do not fit the theory's.

    Examples:
        >>> from mesa_swap import SwapModel, viz
        >>> model = SwapModel([[1, 1], [1, 0], [0, 0]], rng=1)
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_profiles(model, ax=ax).lines[0].get_ydata().tolist()
        [1.0, 0.5, 0.0]
    """
    data = inputs.recording_of(data, "plot_profiles", "profile" if field is None else "field")
    if "x" not in data.dims:
        raise ValueError("a profile needs its columns: select x with a slice, or not at all")
    if field is not None:
        if theory is not None:
            raise ValueError("a theory is for the cells' densities: leave it out, or the field")
        return _plot_field_profiles(data, field, times, ax)
    profiles = measure.profiles(data).value
    columns = profiles.dropna("x", how="all").x.values
    if theory_name is None:
        theory_name = _name_of(theory)
    predicted = None if theory is None else _predicted_for(data, columns, theory)
    strengths = _strengths_by_time(_times_to_draw(profiles, times))
    colour_of = recorded_colours(data, colours)

    ax, spacing = _axes_along_x(ax, data, columns, content.DENSITY_LABEL)

    handles: list[LegendHandle] = []
    for species in profiles.species.values:
        if not profiles.sel(species=species).max() > 0:
            continue
        base = colour_of[str(species)]
        handles.append(Patch(color=base, label=escape(species)))
        for time, strength in strengths:
            dots = profiles.sel(species=species, time=time)
            shade = lighter(base, strength)
            ax.plot(dots.x * spacing, dots, ".", ms=3, color=shade, mew=0, zorder=3)
            if predicted is not None:
                line = _predicted_line(predicted, str(species), time)
                shade = lighter(base, strength * _THEORY_STRENGTH)
                ax.plot(line.x * spacing, line, lw=1.3, color=shade)

    handles += _profile_keys(data, None if predicted is None else theory_name, strengths)
    ax.set_ylim(*content.DENSITY_LIMITS)
    legend_above(ax, handles)
    fit_text(ax)
    return ax


def _plot_field_profiles(
    data: xr.Dataset, name: str, times: Iterable[float] | float | None, ax: Axes | None
) -> Axes:
    means = fields.column_means(data, name)
    strengths = _strengths_by_time(_times_to_draw(means, times))
    ax, spacing = _axes_along_x(ax, data, means.dropna("x", how="all").x.values, name)
    for time, strength in strengths:
        shade = lighter(INK, strength)
        ax.plot(means.x * spacing, means.sel(time=time), ".", ms=3, color=shade, mew=0)
    legend_above(ax, _profile_keys(data, None, strengths))
    fit_text(ax)
    return ax


def _axes_along_x(
    ax: Axes | None, data: xr.Dataset, columns: np.ndarray, y_label: str
) -> tuple[Axes, float]:
    """Labelled axes in true distance that hold these columns, and the distance between two."""
    lattice = Lattice.described(description_of(data))
    width = lattice.width
    if is_marked_as_growing(data):
        columns = data.x.values  # so that all times have one scale
        width = max(len(columns), int(data.coords.get("width", xr.DataArray(0)).max()))
    site = 1.0
    length_unit = ""
    if np.isin(columns, np.arange(width)).all():  # The user may have rescaled x.
        site = units_of(data).site
        length_unit = units_of(data).length
    ax = style.label_axes(ax, content.with_unit("x", length_unit), y_label)
    left, right = content.position_limits(columns * lattice.tiling.spacing)
    ax.set_xlim(left * site, right * site)
    return ax, lattice.tiling.spacing * site


def _profile_keys(
    data: xr.Dataset, theory_name: str | None, strengths: list[tuple[float, float]]
) -> list[LegendHandle]:
    """The entries of the legend that explain the dots, the lines and the shades."""
    runs = run_count(data)
    dots_label = f"mean of {runs} runs" if runs > 1 else "simulation"
    handles: list[LegendHandle] = [Line2D([], [], color=INK, marker=".", ls="", label=dots_label)]
    if theory_name is not None:
        handles.append(Line2D([], [], color=INK, lw=1.3, label=escape(theory_name)))
    if len(strengths) > 1:
        time_unit = inputs.time_unit_of(data)
        for time, strength in strengths:
            label = escape(content.moment_label(time, time_unit))
            handles.append(Patch(color=lighter(INK, strength), label=label))
    return handles


def _times_to_draw(profiles: xr.DataArray, times: Iterable[float] | float | None) -> list[float]:
    """The recorded times that are meant. By default, the last that all runs reached."""
    reached = profiles.dropna("time", how="all").time.values
    if len(reached) == 0:
        raise ValueError("there is no time at which every run has a record")
    if times is None:
        return [float(reached[-1])]
    wanted = times if isinstance(times, Iterable) else [times]
    return [inputs.recorded_time(profiles.time.values, time, "the recording") for time in wanted]


def _name_of(theory: object) -> str:
    if isinstance(theory, Comparison) and theory.theory:
        return theory.theory
    return "theory"


def _predicted_for(data: xr.Dataset, columns: np.ndarray, theory: object) -> xr.DataArray:
    """The theory's densities [time, species, x], if they can be drawn beside these data."""
    if isinstance(theory, Comparison):
        if theory.predicted is None:
            raise ValueError(" ".join(["the comparison has no profiles to draw.", *theory.notes]))
        theory = theory.predicted
    needs = "compare(data), or densities by time, species and x, as its second argument"
    if not isinstance(theory, xr.DataArray):
        raise inputs.refusal("plot_profiles", f"{needs}. The times go in times=[...]", theory)
    selected = {"time", "species"} & (set(theory.coords) - set(theory.dims))
    predicted = theory.expand_dims(list(selected))
    if set(predicted.dims) != {"time", "species", "x"}:
        raise inputs.refusal("plot_profiles", needs, theory)
    inputs.require_same_units(data, units_of(predicted))
    require_model_times(data)
    _require_same_columns(columns, predicted)
    return predicted.sortby("x")


def _predicted_line(predicted: xr.DataArray, species: str, time: float) -> xr.DataArray:
    names = predicted.species.values.tolist()
    if species not in names:
        raise ValueError(f"the theory has no species {species!r}, but only {names}")
    time = inputs.recorded_time(predicted.time.values, time, "the theory")
    return predicted.sel(species=species, time=time)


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


def plot_series(
    data: SwapModel | xr.Dataset,
    name: str = "count",
    *,
    colours: ChosenColours | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the mean of a recorded variable over time, in a band of two standard errors.

    Args:
        data: A model, or the recording of one setting.
        name: The variable: "count", the name of a reporter, or the "width" or "height" in sites of
            a lattice that grows. One that is recorded for each species gets a line for each.
        colours: Matplotlib colours for some species, by name, as in `{"WT": "black"}`.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: If the data hold several settings, or the variable is not a number over time.
    """
    data = inputs.recording_of(data, "plot_series")
    drawable = _series_in(data)
    if not isinstance(name, str) or name not in drawable:
        raise ValueError(
            f"plot_series draws a number over time, and the recording has no such {name!r}. "
            f"It has: {', '.join(drawable)}. Record others with SwapModel(reporters=...)"
        )
    colour_of = recorded_colours(data, colours)
    series = measure.over_replicates(data, name)
    x_label = content.with_unit("Time", inputs.time_unit_of(data))
    y_label = content.SERIES_LABELS.get(name, name)
    if name in SIZES and is_marked_as_growing(data):
        y_label = f"{name.capitalize()} (sites)"
    ax = style.label_axes(ax, x_label, y_label)
    if "species" in series.dims:
        for species in series.species.values:
            shade = colour_of[str(species)]
            _draw_mean_and_band(ax, series.sel(species=species), shade, escape(species))
        legend_above(ax)
    else:
        _draw_mean_and_band(ax, series, INK, "simulation")  # for a legend that is added later
    fit_text(ax)
    return ax


def _series_in(data: xr.Dataset) -> list[str]:
    """The variables that are numbers by time, and perhaps by species."""
    variables = dict(data.data_vars)
    if is_marked_as_growing(data):
        variables |= {name: data[name] for name in SIZES if name in data}
    return [
        str(name)
        for name, values in variables.items()
        if values.dtype.kind in "biuf" and set(values.dims) - {"replicate", "species"} == {"time"}
    ]


def _draw_mean_and_band(ax: Axes, series: xr.Dataset, shade: str, label: str) -> None:
    ax.plot(series.time, series.value, color=shade, label=label)
    margin = STANDARD_ERRORS * series.error
    ax.fill_between(
        series.time, series.value - margin, series.value + margin, color=shade, alpha=0.2, lw=0
    )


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
    for adhesion in (p, q):
        if adhesion is not None and not _is_number(adhesion):
            needs = "the adhesions p and q as two numbers, such as model.species[0].adhesion"
            raise inputs.refusal("plot_threshold", needs, adhesion)
    ax = style.label_axes(ax, *content.ADHESION_LABELS)
    curve = content.threshold_curve(tiling_named(lattice).name, points=100)
    ax.plot(curve.p, curve.q, color=colour(0), lw=2, label=content.THRESHOLD_LABEL)
    if p is not None and q is not None:
        # Shade all above the curve, and beyond its end as far as p = 1.
        ax.fill_between([*curve.p, 1], [*curve.q, 0], 1, color=colour(0), alpha=0.1, lw=0)
        size = ax.xaxis.label.get_fontsize()
        ax.text(0.25, 0.25, content.BELOW_THRESHOLD, ha="center", size=size)
        ax.text(0.5, 0.87, content.ABOVE_THRESHOLD, ha="center", size=size)
        ax.plot(p, q, "o", color=INK, clip_on=False, label=content.adhesions_label(p, q))
        ax.set(xlim=(0, 1), ylim=(0, 1))
    legend_above(ax)
    fit_text(ax)
    return ax


def _is_number(value: object) -> bool:
    if isinstance(value, xr.DataArray | np.ndarray):  # such as one coordinate of a sweep
        return value.ndim == 0
    return isinstance(value, Real)
