"""Figures and measures that more than one study uses."""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.study import GRID, RHOS, Study
from mesa_swap import Comparison, measure, viz
from mesa_swap.scenarios import FINE_SSD_STEP, TracerModel

WINDOW = (100, 400)  # the lags between which the long-time D is measured
MARKERS = "os^Dv"  # one for each rho of the grid

Formula = Callable[[float, float], float | np.ndarray]
"""A coefficient as a function of the density and rho."""


def pooled(comparison: Comparison, time: float) -> tuple[float, float]:
    """The RMS error and the noise at one time, over all species."""
    assert comparison.profiles is not None
    error, noise = (comparison.profiles.loc[time, ["error", "noise"]] ** 2).mean() ** 0.5
    return error, noise


def noise_ratio(comparison: Comparison, time: float) -> float:
    """How many times the RMS error at one time exceeds what sampling alone would give."""
    error, noise = pooled(comparison, time)
    return error / noise


def standard_errors_apart(first: measure.Estimate, second: measure.Estimate) -> float:
    """By how many standard errors the first exceeds the second, if they are independent."""
    return (first.value - second.value) / math.hypot(first.error, second.error)


def with_error_bars(estimates: Iterable[measure.Estimate]) -> tuple[np.ndarray, np.ndarray]:
    """The values, and bars of two standard errors, as `Axes.errorbar` takes them."""
    values, errors = np.array([(each.value, each.error) for each in estimates]).T
    return values, 2 * errors


def snapshots(data: xr.Dataset, times: Sequence[float], means: bool = True) -> Figure:
    """The first run's lattice by time and rho, under the mean column density of all runs."""
    width, height = data.sizes["x"], data.sizes["y"]
    figure, axes = viz.new_figure(len(times), 3, size=(13, 4.8), sharex=True, sharey=True)
    names = [name for name in data.species.values if data["count"].sel(species=name).any()]
    for (row, column), ax in np.ndenumerate(axes):
        chosen = data.sel(rho=RHOS[column], time=times[row])
        viz.plot_lattice(chosen.occupancy[0], names, ax=ax)
        ax.set_title(f"ρ = {RHOS[column]:g}, t = {times[row]:g}", size="medium")
        if means:
            for name, dashes in zip(names, ("-", "--"), strict=False):
                mean = chosen.profile.sel(species=name).mean("replicate")
                ax.plot(mean.x, mean * height - 0.5, dashes, color="black", lw=1.4)
            ax.set_aspect("auto")
        ax.set(xlim=(-0.5, width - 0.5), ylim=(-0.5, height - 0.5))
        ax.label_outer()
    viz.share_legend(figure)
    return figure


def measured_d_star(
    study: Study, share_a: float, species: str = "AB", lattice: str = "square"
) -> xr.DataArray:
    """The SSD estimate by species, density and rho. Density 0 is one cell, in 200 runs."""
    until = 50 if study.quick else None
    crowds = study.sweep(
        TracerModel,
        {"density": GRID[1:], "rho": GRID},
        replicates=1,
        until=until,
        share_a=share_a,
        lattice=lattice,
        record="ssd",
        ssd_step=FINE_SSD_STEP,
        dt=50,
    )
    labels = [("species", list(species)), ("density", list(GRID)), ("rho", list(GRID))]
    values = xr.DataArray(np.nan, labels)
    for name in species:
        # A lone cell's steps are uncorrelated, so a coarse step does not bias its estimate.
        lone = study.sweep(
            TracerModel,
            {"rho": GRID},
            replicates=200,
            until=until,
            density=0,
            share_a=1.0 if name == "A" else 0.0,
            lattice=lattice,
            record="ssd",
            ssd_step=2,
            dt=1000,
        )
        for rho in GRID:
            values.loc[name, 0, rho] = measure.d_star(lone.sel(rho=rho), name).value
            for density in GRID[1:]:
                run = crowds.sel(density=density, rho=rho)
                values.loc[name, density, rho] = measure.d_star(run, name).value
    return values


def long_time_estimates(
    study: Study,
    runs: int,
    species: str,
    side: int = 150,
    until: float | None = None,
    **arguments: float | str,
) -> list[measure.Estimate]:
    """The slope of the MSD over `WINDOW` for each species, from all cells of a `TracerModel`."""
    if study.quick:
        side //= 3
    data = study.sweep(
        TracerModel,
        {},
        runs,
        until,
        width=side,
        height=side,
        track="all",
        record="tracks",
        dt=100,
        **arguments,
    )
    tracks = measure.track_table(data)
    return [measure.long_time_diffusion(tracks, WINDOW, name) for name in species]


def at_the_same_points(formula: Formula, measured: xr.DataArray) -> xr.DataArray:
    """What a formula gives at each density and rho that was measured."""
    return xr.apply_ufunc(np.vectorize(formula), measured.density, measured.rho)


def worst_deviation(measured: xr.DataArray, theory: xr.DataArray) -> float:
    """The largest relative difference. It is infinite unless both are 0 wherever the theory is."""
    if measured.isnull().any() or (measured.where(theory == 0, 0) != 0).any():
        return np.inf
    return float(abs(measured / theory.where(theory > 0) - 1).max())


def lines_by_rho(ax: Axes, measured: xr.DataArray, formula: Formula, label: str) -> None:
    """Points against density for each rho, over the lines of the formula."""
    densities = np.linspace(0, 1, 41)
    for index, rho in enumerate(GRID):
        colour = viz.colour(index)
        points = measured.sel(rho=rho)
        ax.plot(points.density, points, MARKERS[index], ms=5, color=colour, label=f"ρ = {rho:g}")
        ax.plot(densities, np.vectorize(formula)(densities, rho), lw=1, color=colour)
    ax.set(xlabel="Density c", ylabel=label)
    ax.legend(frameon=False, fontsize="small", ncols=2)
