"""Beyond the paper: D* against the true long-time coefficient."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from analysis.shared import (
    WINDOW,
    at_the_same_points,
    lines_by_rho,
    long_time_estimates,
    worst_deviation,
)
from analysis.study import GRID, Claim, Study, main
from mesa_swap import theory, viz

DILUTE = 0.001  # One cell is too few for a long-time slope, so this stands for c = 0.


def run(study: Study) -> Iterator[Claim]:
    """Hold the long-time D against `tracer_diffusion` and against D*."""
    measured = xr.DataArray(np.nan, [("density", [DILUTE, *GRID[1:]]), ("rho", [*GRID])])
    for density in measured.density.values:
        # A dilute lattice needs more room and more time to give as many steps.
        side = 1000 if density == DILUTE else 150
        until = 5000 if density == DILUTE else None
        for rho in GRID:
            # The formula is least exact without swapping, so it is measured best there.
            runs = 40 if rho == 0 and density < 1 else 8
            (found,) = long_time_estimates(study, runs, "A", side, until, density=density, rho=rho)
            measured.loc[density, rho] = found.value
    formula = at_the_same_points(theory.tracer_diffusion, measured)
    d_star = at_the_same_points(theory.d_star, measured)

    figure, axes = viz.new_figure(1, 2, size=(9.5, 3.7))
    lines_by_rho(axes[0], measured, theory.tracer_diffusion, "Long-time D")
    ratio = measured / d_star.where(d_star > 0)
    viz.plot_heatmap(ratio.assign_coords(density=list(GRID)), "Long-time D ÷ D*", ax=axes[1])
    caption = (
        f"**The long-time coefficient**, from the slope of the MSD between lags {WINDOW[0]} and "
        f"{WINDOW[1]}. Lines are `tracer_diffusion`. c = {DILUTE} on 1000 × 1000 stands for c = 0."
    )
    study.save(figure, "long_time", caption)

    worst = worst_deviation(measured, formula)
    yield Claim(
        "Check",
        "`tracer_diffusion` is within 3 % of the long-time D over the whole grid",
        f"at worst {worst:.1%}",
        worst < 0.03,
    )
    yield Claim(
        "Paper",
        "D\\* misses the correlation between steps, and so the true spread",
        f"the long-time D is as little as {float(ratio.min()):.0%} of D\\*",
        float(ratio.min()) < 0.9,
    )


if __name__ == "__main__":
    main(run, name="long_time")
