"""Beyond the paper: diffusion and sorting on hexagons."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from analysis.shared import (
    Formula,
    at_the_same_points,
    lines_by_rho,
    long_time_estimates,
    measured_d_star,
    standard_errors_apart,
    worst_deviation,
)
from analysis.study import GRID, Claim, Study, main
from mesa_swap import theory, viz
from mesa_swap.measure import Estimate
from mesa_swap.scenarios import SortingModel

# The long-time D from a separate simulator, by density and rho.
REFERENCE = {
    (0.5, 0.0): Estimate(0.0981, 0.0003),
    (0.75, 0.0): Estimate(0.0419, 0.0001),
    (0.5, 1.0): Estimate(0.3607, 0.001),
}
BETWEEN = 0.5  # an adhesion that separates hexagons and not squares
MARKERS = {"square": "s", "hexagonal": "h"}


def diffusion(study: Study) -> Iterator[Claim]:
    """Hold D* and the long-time D against their formulas."""
    d_star = measured_d_star(study, 1, "A", lattice="hexagonal").sel(species="A")
    long_time = xr.full_like(d_star.sel(density=list(GRID[1:])), np.nan)
    scores = []
    for density, rho in product(GRID[1:], GRID):
        reference = REFERENCE.get((density, rho))
        runs = 8 if reference is None else 24
        (found,) = long_time_estimates(
            study, runs, "A", density=density, rho=rho, lattice="hexagonal"
        )
        long_time.loc[density, rho] = found.value
        if reference is not None:
            scores.append(abs(standard_errors_apart(found, reference)))

    figure, (left, right) = viz.new_figure(1, 2, size=(9, 3.9), sharey=True)
    yield _against_formula(left, d_star, theory.d_star, "D*", tolerance=0.02)
    on_hexagons = partial(theory.tracer_diffusion, lattice="hexagonal")
    yield _against_formula(right, long_time, on_hexagons, "Long-time D", tolerance=0.03)
    viz.share_legend(figure)
    study.save(figure, "hexagons_diffusion", "**Diffusion on hexagons**, in true distance.")
    yield Claim(
        "Check",
        "Three of those long-time coefficients match a separate simulator's",
        f"within {max(scores):.1f} standard errors",
        max(scores) < 3,
    )


def _against_formula(
    ax: Axes, measured: xr.DataArray, formula: Formula, label: str, tolerance: float
) -> Claim:
    lines_by_rho(ax, measured, formula, label)
    worst = worst_deviation(measured, at_the_same_points(formula, measured))
    in_markdown = label.replace("*", "\\*")
    statement = f"On hexagons: {in_markdown} is within {100 * tolerance:g} % of theory"
    return Claim("Check", statement, f"at worst {worst:.1%}", worst < tolerance)


def _sort(study: Study, adhesion: float, lattice: str, until: float) -> xr.Dataset:
    """Four runs with p = q, recorded twenty times."""
    if study.quick:
        until /= 10
    return study.sweep(
        SortingModel,
        {},
        replicates=4,
        until=until,
        p=adhesion,
        q=adhesion,
        width=60,
        height=60,
        dt=until / 20,
        lattice=lattice,
    )


def _late_share(data: xr.Dataset) -> float:
    """The share of unlike bonds, averaged over the runs and their last four records."""
    return float(data.unlike_bonds.isel(time=slice(-4, None)).mean())


def sorting(study: Study) -> Iterator[Claim]:
    """Hold the share of unlike bonds against its exact equilibrium, on both lattices."""
    figure, (curves, *pictures) = viz.new_figure(1, 3, size=(12, 4))
    adhesions = np.arange(1, 8) / 10
    worst = 0.0
    settled = {}
    for index, (lattice, ax) in enumerate(zip(MARKERS, pictures, strict=True)):
        shares = [_late_share(_sort(study, p, lattice, until=5000)) for p in adhesions]
        long_runs = _sort(study, BETWEEN, lattice, until=100_000)
        settled[lattice] = _late_share(long_runs)
        viz.plot_lattice(long_runs.occupancy.isel(replicate=0, time=-1), "AB", ax=ax)
        ax.set_title(f"{lattice}, p = q = {BETWEEN:g}, t = 100,000", size="medium")

        colour = viz.colour(index + 2)  # The first two are the species'.
        threshold = theory.separation_threshold(lattice=lattice)
        exact = np.vectorize(partial(theory.equilibrium_unlike_bonds, lattice=lattice))
        below_threshold = np.linspace(0, threshold - 1e-6, 100)
        curves.plot(below_threshold, exact(below_threshold, below_threshold), color=colour)
        curves.axvline(threshold, color=colour, ls=":")
        curves.plot(adhesions, shares, MARKERS[lattice], color=colour, label=lattice)
        for p, share in zip(adhesions, shares, strict=True):
            if p <= 0.3:
                worst = max(worst, abs(share - exact(p, p)))
    curves.set(xlabel="p = q", ylabel="Share of unlike bonds")
    curves.legend()
    viz.share_legend(figure)
    caption = (
        "**Sorting on squares and on hexagons**, 60 × 60. Points are at t = 5000. Lines are the "
        "exact equilibrium, up to the dotted threshold; near it, runs take far longer to get there."
    )
    study.save(figure, "hexagons_sorting", caption)
    yield Claim(
        "Check",
        "Up to p = q = 0.3 the share of unlike bonds is exact on both lattices, within 0.005",
        f"at worst {worst:.4f}",
        worst < 0.005,
    )
    mixed = theory.equilibrium_unlike_bonds(BETWEEN, BETWEEN)
    yield Claim(
        "Check",
        f"At p = q = {BETWEEN:g}, squares settle at {mixed:.3f}, within 0.01. Hexagons separate: "
        "they fall below 1/6, the least that a mixture has",
        f"{settled['square']:.3f} and {settled['hexagonal']:.3f} at t = 100,000",
        abs(settled["square"] - mixed) < 0.01 and settled["hexagonal"] < 1 / 6,
    )


def run(study: Study) -> Iterator[Claim]:
    """Study diffusion, and then sorting."""
    yield from diffusion(study)
    yield from sorting(study)


if __name__ == "__main__":
    main(run, name="hexagons")
