"""Beyond the paper: the long-time coefficient beside D*, for the rates of Figs. 6 and 7."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np
import xarray as xr

from analysis.shared import (
    WINDOW,
    Formula,
    at_the_same_points,
    lines_by_rho,
    long_time_estimates,
    standard_errors_apart,
    worst_deviation,
)
from analysis.study import GRID, Claim, Study, main
from mesa_swap import theory, viz
from mesa_swap.measure import Estimate

# From a separate simulator, for A and B in equal numbers: by density, B's rate and rho.
REFERENCE = {
    (0.75, 2, 0): (0.0406, 0.0626),
    (0.5, 2, 0.25): (0.1981, 0.3360),
    (1, 2, 1): (0.6157, 0.8686),
    (0.75, 10, 0): (0.0463, 0.1974),
}
REFERENCE_ERROR = 0.003  # as a share of each value


def _of_one_species(
    coefficients: Callable[[list[float], float, list[float]], np.ndarray],
    index: int,
    share_a: float,
) -> Formula:
    """One species' coefficient by total density and rho, for rates 1 and 2."""

    def formula(density: float, rho: float) -> float:
        densities = [share_a * density, (1 - share_a) * density]
        return coefficients(densities, rho, [1, 2])[index]

    return formula


def _measured_long_time(study: Study, share_a: float) -> xr.DataArray:
    labels = [("density", list(GRID[1:])), ("rho", list(GRID)), ("species", ["A", "B"])]
    measured = xr.DataArray(np.nan, labels)
    for density, rho in product(GRID[1:], GRID):
        runs = 16 if density < 0.5 else 8
        found = long_time_estimates(study, runs, "AB", density=density, rho=rho, share_a=share_a)
        measured.loc[density, rho] = [each.value for each in found]
    return measured


def run(study: Study) -> Iterator[Claim]:
    """Hold the long-time D against its upper bound, and show where that is loose."""
    figure, axes = viz.new_figure(2, 2, size=(9, 7), sharex=True, sharey=True)
    densities = np.linspace(0, 1, 41)
    # The worst deviations where the bound should be tight, and for B without swapping.
    tight = []
    loose = []
    for share_a, row in zip((0.5, 0.25), axes, strict=True):
        measured = _measured_long_time(study, share_a)
        for index, (name, ax) in enumerate(zip("AB", row, strict=True)):
            points = measured.sel(species=name)
            long_time = _of_one_species(theory.long_time_diffusion, index, share_a)
            d_star = _of_one_species(theory.d_star, index, share_a)
            lines_by_rho(ax, points, long_time, f"Long-time D of {name}")
            for shade, rho in enumerate(GRID):
                line = [d_star(density, rho) for density in densities]
                ax.plot(densities, line, "--", lw=0.8, color=viz.colour(shade))
            ax.set_title(f"{share_a:.0%} A", size="medium")

            expected = at_the_same_points(long_time, points).round(12)  # A jammed cell's D is 0.
            if name == "B":
                loose.append(worst_deviation(points.sel(rho=0), expected.sel(rho=0)))
                points = points.drop_sel(rho=0)
                expected = expected.drop_sel(rho=0)
            tight.append(worst_deviation(points, expected))
    viz.share_legend(figure)
    caption = (
        f"**The long-time coefficient for Figs. 6 and 7**, between lags {WINDOW[0]} and "
        f"{WINDOW[1]}. Solid lines are `long_time_diffusion`, and dashed ones D\\*."
    )
    study.save(figure, "long_time_unequal", caption)
    yield Claim(
        "Check",
        "For rates 1 and 2, `long_time_diffusion` is within 3 %, but for B at ρ = 0",
        f"at worst {max(tight):.1%}",
        max(tight) < 0.03,
    )

    scores = []
    excess = {}  # of the bound over B's coefficient, by B's rate
    for (density, rate_b, rho), values in REFERENCE.items():
        of_a, of_b = long_time_estimates(
            study, 24, "AB", density=density, rho=rho, share_a=0.5, rate_b=rate_b
        )
        for found, value in zip((of_a, of_b), values, strict=True):
            reference = Estimate(value, REFERENCE_ERROR * value)
            scores.append(abs(standard_errors_apart(found, reference)))
        _, bound = theory.long_time_diffusion([density / 2, density / 2], rho, [1, rate_b])
        excess[rate_b] = bound / of_b.value - 1
    yield Claim(
        "Check",
        "Eight such coefficients match a separate simulator's",
        f"within {max(scores):.1f} standard errors",
        max(scores) < 3,
    )
    yield Claim(
        "Caveat",
        "The bound is loose for a fast species in a slow crowd without swapping",
        f"B is off by up to {max(loose):.0%} at rate 2; at rate 10 and c = 0.75 the bound is "
        f"{excess[10]:.0%} too high",
        excess[10] > max(loose) > 0.03,
    )


if __name__ == "__main__":
    main(run, name="unequal_rates")
