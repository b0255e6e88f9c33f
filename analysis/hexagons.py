"""Beyond the paper: diffusion and sorting on hexagons."""

from collections.abc import Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from analysis.shared import lines_by_rho, long_time_estimates, measured_d_star, worst_deviation
from analysis.study import GRID, Claim, Study, main
from mesa_swap import theory, viz
from mesa_swap.scenarios import SortingModel

HEXAGONS: dict[str, Any] = {"lattice": "hexagonal"}
# From a separate simulator, by density and rho.
REFERENCE = {
    (0.5, 0.0): (0.0981, 0.0003),
    (0.75, 0.0): (0.0419, 0.0001),
    (0.5, 1.0): (0.3607, 0.001),
}
BETWEEN = 0.5  # an adhesion that separates hexagons and not squares


def diffusion(study: Study) -> Iterator[Claim]:
    short = measured_d_star(study, 1, "A", **HEXAGONS)[0]
    long, scores = xr.full_like(short[1:], np.nan), []
    for density, rho in product(GRID[1:], GRID):
        runs = 24 if (density, rho) in REFERENCE else 8
        (found,) = long_time_estimates(study, runs, "A", density=density, rho=rho, **HEXAGONS)
        long.loc[density, rho] = found.value
        if known := REFERENCE.get((density, rho)):
            scores.append(abs(found.value - known[0]) / np.hypot(found.error, known[1]))

    figure, axes = viz.new_figure(1, 2, size=(9, 3.9), sharey=True)
    formulas: Any = theory.d_star, partial(theory.tracer_diffusion, **HEXAGONS)
    panels = zip(axes, (short, long), formulas, ("D*", "Long-time D"), (0.02, 0.03), strict=True)
    for ax, points, formula, label, tolerance in panels:
        lines_by_rho(ax, points, formula, label)
        expected = xr.apply_ufunc(np.vectorize(formula), points.density, points.rho)
        worst = worst_deviation(points, expected)
        statement = f"On hexagons, theory has the {label} within {100 * tolerance:g} %"
        yield Claim(
            "Check", statement.replace("*", "\\*"), f"at worst {worst:.1%}", worst < tolerance
        )
    viz.share_legend(figure)
    study.save(figure, "hexagons_diffusion", "**Diffusion on hexagons**, in true distance.")
    yield Claim(
        "Check",
        "Three of those long-time coefficients match a separate simulator's",
        f"within {max(scores):.1f} standard errors",
        max(scores) < 3,
    )


def sorting(study: Study) -> Iterator[Claim]:
    figure, (curves, *pictures) = viz.new_figure(1, 3, size=(12, 4))
    adhesions, late, falls, worst = np.arange(1, 8) / 10, {}, {}, 0.0
    size = {"width": 60, "height": 60, "dt": 250, "until": 1000 if study.quick else 5000}
    for index, (lattice, ax) in enumerate(zip(("square", "hexagonal"), pictures, strict=True)):
        for p in adhesions:
            data = study.sweep(SortingModel, {}, 4, p=p, q=p, lattice=lattice, **size)
            shares = data.unlike_bonds.mean("replicate").values
            late[lattice, p] = shares[-4:].mean()
            falls[lattice, p] = 1 - late[lattice, p] / shares[1:3].mean()
            if p == BETWEEN:
                viz.plot_lattice(data.occupancy[0, -1], "AB", ax=ax)
                ax.set_title(f"{lattice}, p = q = {p:g}", size="medium")
        critical, colour = theory.separation_threshold(lattice=lattice), viz.colour(index + 2)
        exact = np.vectorize(partial(theory.equilibrium_unlike_bonds, lattice=lattice))
        along = np.linspace(0, critical - 1e-6, 100)
        curves.plot(along, exact(along, along), color=colour)
        curves.axvline(critical, color=colour, ls=":")
        curves.plot(
            adhesions,
            [late[lattice, p] for p in adhesions],
            "sh"[index],
            color=colour,
            label=lattice,
        )
        worst = max(worst, *(abs(late[lattice, p] - exact(p, p)) for p in adhesions[:3]))
    curves.set(xlabel="p = q", ylabel="Share of unlike bonds")
    curves.legend()
    viz.share_legend(figure)
    caption = (
        "**Sorting on squares and on hexagons**, 60 × 60, at t = 5000. Lines are the exact "
        "equilibrium, up to the dotted threshold."
    )
    study.save(figure, "hexagons_sorting", caption)
    yield Claim(
        "Check",
        "Up to p = q = 0.3 the share of unlike bonds is exact on both lattices, within 0.005",
        f"at worst {worst:.4f}",
        worst < 0.005,
    )
    square, hexagonal = falls["square", BETWEEN], falls["hexagonal", BETWEEN]
    yield Claim(
        "Check",
        f"At p = q = {BETWEEN:g}, between the two thresholds, only hexagons go on coarsening",
        f"after t = 500 the share falls by {hexagonal:.0%} on hexagons and {square:.0%} on squares",
        hexagonal > 0.1 and square < hexagonal / 3,
    )


def run(study: Study) -> Iterator[Claim]:
    yield from diffusion(study)
    yield from sorting(study)


if __name__ == "__main__":
    main(run, name="hexagons")
