"""Beyond the paper: the long-time coefficient beside D*, for the rates of Figs. 6 and 7."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from analysis.shared import WINDOW, lines_by_rho, long_time_estimates, worst_deviation
from analysis.study import GRID, Claim, Study, main
from mesa_swap import theory, viz

# From a separate simulator, to 0.3 %: by density, B's rate and rho, for A and B in equal numbers.
REFERENCE = {
    (0.75, 2, 0): (0.0406, 0.0626),
    (0.5, 2, 0.25): (0.1981, 0.3360),
    (1, 2, 1): (0.6157, 0.8686),
    (0.75, 10, 0): (0.0463, 0.1974),
}


def curve(formula: Any, index: int, share_a: float) -> Any:
    return lambda c, rho: formula([share_a * c, (1 - share_a) * c], rho, [1, 2])[index]


def run(study: Study) -> Iterator[Claim]:
    figure, axes = viz.new_figure(2, 2, size=(9, 7), sharex=True, sharey=True)
    densities, tight, loose = np.linspace(0, 1, 41), [], []
    for share_a, row in zip((0.5, 0.25), axes, strict=True):
        axes_of = [("density", [*GRID[1:]]), ("rho", [*GRID]), ("species", [*"AB"])]
        measured = xr.DataArray(np.nan, axes_of)
        for density, rho in product(GRID[1:], GRID):
            options = {"density": density, "rho": rho, "share_a": share_a}
            found = long_time_estimates(study, 16 if density < 0.5 else 8, "AB", **options)
            measured.loc[density, rho] = [each.value for each in found]
        for index, (name, ax) in enumerate(zip("AB", row, strict=True)):
            line, points = curve(theory.long_time_diffusion, index, share_a), measured[..., index]
            lines_by_rho(ax, points, line, f"Long-time D of {name}")
            for shade, rho in enumerate(GRID):
                short = [curve(theory.d_star, index, share_a)(c, rho) for c in densities]
                ax.plot(densities, short, "--", lw=0.8, color=viz.colour(shade))
            ax.set_title(f"{share_a:.0%} A", size="medium")
            expected = xr.apply_ufunc(np.vectorize(line), points.density, points.rho).round(12)
            tight.append(worst_deviation(points[:, index:], expected[:, index:]))
            loose += [worst_deviation(points[:, 0], expected[:, 0])] * index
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

    scores, excess = [], {}
    for (density, rate_b, rho), values in REFERENCE.items():
        options = {"density": density, "rho": rho, "share_a": 0.5, "rate_b": rate_b}
        found = long_time_estimates(study, 24, "AB", **options)
        for each, value in zip(found, values, strict=True):
            scores.append(abs(each.value - value) / np.hypot(each.error, 0.003 * value))
        bound = theory.long_time_diffusion([density / 2] * 2, rho, [1, rate_b])[1]
        excess[rate_b] = bound / found[1].value - 1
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
