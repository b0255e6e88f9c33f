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
        statement = f"On hexagons: {label} is within {100 * tolerance:g} % of theory"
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
    adhesions, worst, settled = np.arange(1, 8) / 10, 0.0, {}

    def simulate(p: float, lattice: str, until: float) -> tuple[Any, float]:
        until /= 10 if study.quick else 1
        options = {"width": 60, "height": 60, "dt": until / 20, "until": until, "lattice": lattice}
        data = study.sweep(SortingModel, {}, 4, p=p, q=p, **options)
        return data.occupancy[0, -1], float(data.unlike_bonds[:, -4:].mean())

    for index, (lattice, ax) in enumerate(zip(("square", "hexagonal"), pictures, strict=True)):
        late = {p: simulate(p, lattice, 5000)[1] for p in adhesions}
        picture, settled[lattice] = simulate(BETWEEN, lattice, 100_000)
        viz.plot_lattice(picture, "AB", ax=ax)
        ax.set_title(f"{lattice}, p = q = {BETWEEN:g}, t = 100,000", size="medium")
        critical, colour = theory.separation_threshold(lattice=lattice), viz.colour(index + 2)
        exact = np.vectorize(partial(theory.equilibrium_unlike_bonds, lattice=lattice))
        along = np.linspace(0, critical - 1e-6, 100)
        curves.plot(along, exact(along, along), color=colour)
        curves.axvline(critical, color=colour, ls=":")
        curves.plot(
            adhesions,
            [late[p] for p in adhesions],
            "sh"[index],
            color=colour,
            label=lattice,
        )
        worst = max(worst, *(abs(late[p] - exact(p, p)) for p in adhesions[:3]))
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
    yield from diffusion(study)
    yield from sorting(study)


if __name__ == "__main__":
    main(run, name="hexagons")
