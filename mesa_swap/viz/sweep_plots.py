"""Plots of how an outcome depends on the parameters of a sweep: as curves, or as a heat map."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from mesa_swap.geometry.tiling import tiling_of
from mesa_swap.geometry.units import LATTICE_UNITS, Units
from mesa_swap.measure.replicates import swept
from mesa_swap.measure.units import units_of
from mesa_swap.sweeps.summary import outcome_unit, summary_table, warn_if_d_star_is_coarse
from mesa_swap.utilities import checks
from mesa_swap.viz import content, growing, inputs, legibility, style, tiles
from mesa_swap.viz.legends import legend_above
from mesa_swap.viz.style import colour, escape

_A_SWEEP = "the result of sweep, or the table that summarise makes of it"
_SPECIES_RATES = (".move_rate", ".division_rate", ".death_rate")


def plot_outcome(
    source: xr.Dataset | pd.DataFrame,
    outcome: str,
    against: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw one outcome of a sweep against a varied parameter, with bars of two standard errors.

    Args:
        source: The result of `sweep`, or the table that `summarise` makes of it.
        outcome: A column of that table, such as "count_A", "spread_A" or the name of a reporter.
        against: The parameter along x, by default the first that has several values. Each
            combination of the other parameters' values gets a line of its own.
        ax: The axes to draw on, by default pyplot's current ones.

    Returns:
        The axes.

    Raises:
        ValueError: If there is no such outcome or parameter.

    Examples:
        >>> from mesa_swap import viz
        >>> summary = pd.DataFrame(
        ...     {"rho": [0, 1], "runs": 5, "count_A": [20, 30], "count_A_error": [1, 2]}
        ... )
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_outcome(summary, "count_A", ax=ax).lines[0].get_xydata().tolist()
        [[0.0, 20.0], [1.0, 30.0]]
    """
    summary = _summary_of(source, outcome, "plot_outcome", _A_SWEEP)
    parameters = _parameters_in(summary)
    if not parameters:
        raise ValueError("plot_outcome needs the summary of a sweep, and this varies no parameter")
    _require_outcome(summary, outcome)
    varied = _varied_in(summary)
    if against is None:
        against = (varied or parameters)[0]
    checks.known("parameter", against, parameters)

    units = units_of(summary)
    ax = style.label_axes(ax, _parameter_label(against, units), outcome_label(outcome, units))
    others = [name for name in varied if name != against]
    draw_outcome(ax, summary, outcome, against, others)
    if others:
        legend_above(ax, ax.containers)
    legibility.fit_text(ax)
    return ax


def draw_outcome(
    ax: Axes, summary: pd.DataFrame, outcome: str, against: str, others: list[str]
) -> None:
    """Draw the points of `plot_outcome`, with a line for each combination of `others`."""
    summary = summary.reset_index(drop=True)
    is_number = summary[against].dtype.kind in "iuf"
    categories = list(summary[against].unique())
    for index, (label, rows) in enumerate(_lines_of(summary, others)):
        x = rows[against] if is_number else rows[against].map(categories.index)
        x = x.astype(float).sort_values()
        line = rows.loc[x.index]
        style.draw_curve(ax, x, line[outcome], line[f"{outcome}_error"], colour(index), label)
    if not is_number:
        width, _ = legibility.size_of(ax)
        names = [escape(category) for category in categories]
        legibility.name_ticks(ax, range(len(names)), names, width)
        ax.set_xlim(-0.5, len(names) - 0.5)


def _lines_of(summary: pd.DataFrame, parameters: list[str]) -> list[tuple[str, pd.DataFrame]]:
    """The label and the rows for each combination of these parameters' values."""
    if not parameters:
        return [("", summary)]
    units = units_of(summary)
    lines = []
    for values, rows in summary.groupby(parameters):
        settings = [_setting_label(*pair, units) for pair in zip(parameters, values, strict=True)]
        lines.append((", ".join(settings), rows))
    return lines


def _setting_label(name: str, value: object, units: Units) -> str:
    if isinstance(value, float):
        value = f"{value:g}"
    setting = f"{_symbol_of(name)} = {value}"
    unit = parameter_unit(name, units)
    return f"{setting} {unit}" if unit else setting


def plot_heatmap(
    values: xr.DataArray | xr.Dataset | pd.DataFrame,
    label: str = "",
    *,
    ax: Axes | None = None,
    **options: Any,
) -> Axes:
    """Draw a coloured tile for each value. Up to 6 by 6 tiles also show their numbers.

    Args:
        values: A sweep over two parameters, the table that `summarise` makes of it, or any
            labelled array with two dimensions. The first parameter or dimension runs across.
        label: For a sweep or its table, the outcome to draw, such as "count_A". For an array, the
            label of the colour bar, which by default is the array's name.
        ax: The axes to draw on, by default pyplot's current ones.
        **options: Passed to `Axes.pcolormesh`, such as `vmin`, `vmax` or `cmap`.

    Returns:
        The axes.

    Raises:
        ValueError: If there are not two dimensions or varied parameters, or no such outcome.

    Examples:
        >>> from mesa_swap import viz
        >>> values = xr.DataArray([[1, 2], [3, 4]], coords={"rho": [0, 1], "density": [0.2, 0.8]})
        >>> figure, ax = viz.new_figure()
        >>> viz.plot_heatmap(values, ax=ax).get_xlabel()
        'ρ'
    """
    if not isinstance(values, xr.DataArray):
        needs = f"{_A_SWEEP}, or an xarray.DataArray with two dimensions"
        summary = _summary_of(values, label, "plot_heatmap", needs)
        values = _outcome_by_two_parameters(summary, label)
        label = outcome_label(label, units_of(summary))
    if values.ndim != 2:
        raise ValueError(
            f"a heat map needs two dimensions, not {values.dims}. Choose with .sel, or average "
            "with .mean, until two are left"
        )
    values = growing.without_padding(values.sortby(list(values.dims)))
    (across, x_label), (up, y_label) = (_axis_of(values, str(name)) for name in values.dims)
    ax = style.label_axes(ax, x_label, y_label)
    tiles.draw_tiles(ax, across, up, values.values, escape(label or values.name or ""), options)
    return ax


def _outcome_by_two_parameters(summary: pd.DataFrame, outcome: str) -> xr.DataArray:
    varied = _varied_in(summary)
    if len(varied) != 2:
        remedy = "Vary two parameters; plot_outcome draws an outcome against one"
        if len(varied) > 2:
            remedy = "Choose one value of the others first, with .sel or with the table's .query"
        raise ValueError(f"a heat map needs two varied parameters, not {varied}. {remedy}")
    _require_outcome(summary, outcome)
    values = summary.set_index(varied)[outcome].to_xarray()
    units = units_of(summary)
    return values.rename({name: _parameter_label(name, units) for name in varied})


def _axis_of(values: xr.DataArray, dimension: str) -> tuple[np.ndarray, str]:
    """The coordinates of a dimension and their label, in the array's units if it has any."""
    coordinates = values[dimension].values
    if dimension not in ("time", "x", "y"):
        # The sites of a sweep may differ in size, but all its units have the same names.
        return coordinates, _parameter_label(dimension, units_of(values[:1, :1]))
    units = units_of(values)
    if units == LATTICE_UNITS:
        return coordinates, dimension
    if dimension == "time":
        return coordinates, content.with_unit("time", units.time)
    if not np.allclose(np.diff(coordinates), 1):  # The user may have rescaled them.
        return coordinates, dimension
    spacing = tiling_of(values, None).spacing if dimension == "x" else 1
    return coordinates * spacing * units.site, content.with_unit(dimension, units.length)


# The table from `summarise`


def _summary_of(source: object, outcome: str, function: str, needs: str) -> pd.DataFrame:
    if inputs.is_simulation(source):
        if not (isinstance(source, xr.Dataset) and swept(source)):
            raise ValueError(
                f"{function} needs {needs}, and these runs have only one setting. Vary a "
                "parameter, as in sweep(make_model, {'rho': [0, 0.5, 1]}), or use plot_series"
            )
        if "time" not in source.dims:
            raise ValueError(
                f"{function} needs the times of a sweep, as it draws how the runs ended. For "
                "values at an earlier time, give plot_heatmap an array, or end the sweep there"
            )
        if str(outcome).startswith("d_star_"):
            warn_if_d_star_is_coarse(source)
        return summary_table(source)
    if isinstance(source, pd.DataFrame) and inputs.is_summary(source):
        if source.empty:
            raise ValueError("the summary has no rows: check how they were selected")
        return source
    if isinstance(source, pd.DataFrame) and not (inputs.is_tracks(source) or inputs.is_msd(source)):
        needs += (
            ". A table of your own needs the parameters first, then a column 'runs', which this "
            "one lacks, and then the columns NAME and NAME_error for each outcome"
        )
    raise inputs.refusal(function, needs, source)


def _parameters_in(summary: pd.DataFrame) -> list[str]:
    """The columns before "runs", without the row numbers that a CSV file may have added."""
    names = list(summary.columns)
    return [name for name in names[: names.index("runs")] if not name.startswith("Unnamed: ")]


def _varied_in(summary: pd.DataFrame) -> list[str]:
    return [name for name in _parameters_in(summary) if summary[name].nunique() > 1]


def outcomes_in(summary: pd.DataFrame) -> list[str]:
    """The columns that have a standard error beside them."""
    return [name for name in summary if f"{name}_error" in summary]


def _require_outcome(summary: pd.DataFrame, outcome: str) -> None:
    outcomes = outcomes_in(summary)
    if outcome not in outcomes:
        if outcome in list(summary) and outcome not in [*_parameters_in(summary), "runs"]:
            raise ValueError(
                f"to be an outcome, {outcome!r} needs a column '{outcome}_error' with its standard "
                "error, which may be 0"
            )
        raise ValueError(
            f"the second argument must name an outcome, and {outcome!r} is none. "
            f"This sweep has: {', '.join(outcomes)}"
        )
    if summary[outcome].isna().all():
        raise ValueError(f"{outcome!r} is NaN for every setting, so there is nothing to draw")


def _symbol_of(name: str) -> str:
    return "ρ" if name == "rho" else name


def _parameter_label(name: str, units: Units) -> str:
    return content.with_unit(_symbol_of(name), parameter_unit(name, units))


def parameter_unit(name: str, units: Units) -> str:
    """The unit of a species' number such as "A.move_rate". That of any other name is unknown."""
    if units == LATTICE_UNITS:
        return ""
    if name.endswith(".diffusivity"):
        return units.diffusivity_unit
    is_rate = name.endswith(_SPECIES_RATES) or ".switch_rates." in name
    return f"per {units.time}" if is_rate and units.time else ""


def outcome_label(outcome: str, units: Units) -> str:
    """The name of an outcome, with its unit if the model has units."""
    return content.with_unit(outcome, outcome_unit(outcome, units))
