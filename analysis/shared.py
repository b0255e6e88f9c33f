"""Figures and measures that more than one study uses."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.study import GRID, RHOS, Study
from mesa_swap import Comparison, measure, viz
from mesa_swap.scenarios import FINE_SSD_STEP, TracerModel

WINDOW = (100, 400)


def pooled(comparison: Comparison, time: float) -> tuple[float, float]:
    """The RMS error and the noise at one time, over all species."""
    assert comparison.profiles is not None
    error, noise = (comparison.profiles.loc[time, ["error", "noise"]] ** 2).mean() ** 0.5
    return error, noise


def noise_ratio(comparison: Comparison, time: float) -> float:
    error, noise = pooled(comparison, time)
    return error / noise


def snapshots(data: xr.Dataset, times: Sequence[float], means: bool = True) -> Figure:
    """The first run's lattice by time and rho, under the mean column density of all runs."""
    width, height = data.sizes["x"], data.sizes["y"]
    figure, axes = viz.new_figure(len(times), 3, size=(13, 4.8), sharex=True, sharey=True)
    names = [name for name in data.species.values if data["count"].sel(species=name).any()]
    for (row, column), ax in np.ndenumerate(axes):
        chosen = data.sel(rho=RHOS[column], time=times[row])
        viz.plot_lattice(chosen.occupancy[0], names, ax=ax)
        ax.set_title(f"ρ = {RHOS[column]:g}, t = {times[row]:g}", size="medium")
        for name, dashes in zip(names, ("-", "--"), strict=False) if means else ():
            mean = chosen.profile.sel(species=name).mean("replicate")
            ax.plot(mean.x, mean * height - 0.5, dashes, color="black", lw=1.4)
        ax.set(xlim=(-0.5, width - 0.5), ylim=(-0.5, height - 0.5))
        if means:
            ax.set_aspect("auto")
        ax.label_outer()
    viz.share_legend(figure)
    return figure


def measured_d_star(
    study: Study, share_a: float, species: str = "AB", **options: Any
) -> xr.DataArray:
    """The SSD estimate by species, density and rho. Density 0 is one cell, in 200 runs."""
    options |= {"until": 50} if study.quick else {}
    vary = {"density": GRID[1:], "rho": GRID}
    crowds = study.sweep(
        TracerModel,
        vary,
        1,
        share_a=share_a,
        record="ssd",
        ssd_step=FINE_SSD_STEP,
        dt=50,
        **options,
    )
    values = xr.DataArray(np.nan, [("species", [*species]), ("density", [*GRID]), ("rho", [*GRID])])
    for name in species:
        # A lone cell's steps are uncorrelated, so a coarse step does not bias its estimate.
        alone = {
            "density": 0,
            "share_a": float(name == "A"),
            "record": "ssd",
            "ssd_step": 2,
            "dt": 1000,
        }
        lone = study.sweep(TracerModel, {"rho": GRID}, 200, **alone, **options)
        for rho in GRID:
            values.loc[name, 0, rho] = measure.d_star(lone.sel(rho=rho), name).value
            for density in GRID[1:]:
                run = crowds.sel(density=density, rho=rho)
                values.loc[name, density, rho] = measure.d_star(run, name).value
    return values


def long_time_estimates(
    study: Study, runs: int, species: str, **options: Any
) -> list[measure.Estimate]:
    """The slope of the MSD over `WINDOW` for each species, from all cells of a `TracerModel`."""
    side = options.pop("side", 150) // (3 if study.quick else 1)
    size = {"width": side, "height": side, "track": "all", "record": "tracks", "dt": 100}
    tracks = measure.track_table(study.sweep(TracerModel, {}, runs, **size, **options))
    return [measure.long_time_diffusion(tracks, WINDOW, name) for name in species]


def worst_deviation(measured: xr.DataArray, theory: xr.DataArray) -> float:
    """The largest relative difference. It is infinite unless both are 0 wherever the theory is."""
    if measured.isnull().any() or (measured.where(theory == 0, 0) != 0).any():
        return np.inf
    return float(abs(measured / theory.where(theory > 0) - 1).max())


def lines_by_rho(ax: Axes, measured: xr.DataArray, theory: Any, label: str) -> None:
    """Points against density for each rho, over the lines of `theory(density, rho)`."""
    densities = np.linspace(0, 1, 41)
    for index, rho in enumerate(GRID):
        colour, points = viz.colour(index), measured.sel(rho=rho)
        ax.plot(points.density, points, "os^Dv"[index], ms=5, color=colour, label=f"ρ = {rho:g}")
        ax.plot(densities, [theory(c, rho) for c in densities], lw=1, color=colour)
    ax.set(xlabel="Density c", ylabel=label)
    ax.legend(frameon=False, fontsize="small", ncols=2)
