"""The paper's closing question: what swapping does to the patches of a growing mosaic."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from analysis.study import Claim, Study, main
from mesa_swap import Layout, Species, SwapModel, measure, viz

RHOS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0)
TIMES = (150, 300, 1200)  # The sheet has closed by the first.
FOUNDERS, SIDE = 12, 100


def mosaic(rho: float, rng: Any = None) -> SwapModel:
    layout, species = Layout(SIDE, SIDE).fill("A", count=FOUNDERS), Species("A", 0.25, 0.25)
    options: dict[str, Any] = {"lattice": "hexagonal", "record": "clones", "dt": TIMES[0]}
    return SwapModel(layout, [species], rho, torus=True, rng=rng, **options)


def run(study: Study) -> Iterator[Claim]:
    data = study.sweep(mosaic, {"rho": RHOS}, 30, until=TIMES[-1])
    patches, spreads = {}, {}
    for rho in RHOS:
        for time in TIMES:
            clones = measure.clone_sizes(data.clones.sel(rho=rho, time=time), torus=True)
            by_run = clones.groupby("replicate")
            patches[rho, time] = measure.mean(by_run.patches.mean())
        spreads[rho] = measure.mean(by_run["size"].std() / by_run["size"].mean())

    figure, axes = viz.new_figure(2, 3, size=(11.5, 7.4))
    for rho, ax in zip((0, 0.03, 1), axes[0], strict=True):
        viz.plot_clones(data.clones.sel(rho=rho, time=TIMES[1], replicate=0), ax=ax)
        ax.set_title(f"ρ = {rho:g}, t = {TIMES[1]}", size="medium")
    viz.plot_clones(data.clones.sel(rho=0.03, time=TIMES[2], replicate=0), ax=axes[1, 0])
    axes[1, 0].set_title(f"ρ = 0.03, t = {TIMES[2]}", size="medium")
    lines = [(axes[1, 1], f"t = {t}", [patches[rho, t] for rho in RHOS]) for t in TIMES]
    for index, (ax, label, points) in enumerate([*lines, (axes[1, 2], "", [*spreads.values()])]):
        values, errors = np.array([(each.value, each.error) for each in points]).T
        ax.errorbar(RHOS, values, 2 * errors, fmt="o-", ms=4, color=viz.colour(index), label=label)
        ax.set_xscale("symlog", linthresh=0.01)
        ax.set_xticks(RHOS, [f"{rho:g}" for rho in RHOS])
        ax.minorticks_off()
    axes[1, 1].set(xlabel="ρ", ylabel="Patches for each clone")
    axes[1, 1].legend(frameon=False)
    axes[1, 2].set(xlabel="ρ", ylabel="Clone sizes: standard deviation ÷ mean", ylim=(0, 0.6))
    caption = (
        f"**A mosaic** from {FOUNDERS} founders on a torus of {SIDE} × {SIDE} hexagons. Cells "
        "move and divide at rate 0.25. Bars are two standard errors over 30 runs."
    )
    study.save(figure, "mosaic", caption)

    late = [patches[rho, TIMES[-1]] for rho in RHOS]
    yield Claim(
        "Caveat",
        "Swapping breaks a mosaic's clones into patches",
        f"patches for each clone at t = {TIMES[-1]}, for ρ = 0 to 1: "
        + ", ".join(f"{each.value:.0f}" for each in late),
        all(b.value - a.value > 3 * np.hypot(a.error, b.error) for a, b in pairwise(late[:5])),
    )
    frozen, slow = ([patches[rho, time].value for time in TIMES[1:]] for rho in RHOS[:2])
    yield Claim(
        "Caveat",
        "Without swapping a closed sheet keeps its patches. With any, their number tells ρ × time, "
        "and not ρ",
        f"from t = {TIMES[1]} to {TIMES[2]}: {frozen[0]:.1f} to {frozen[1]:.1f} at ρ = 0, and "
        f"{slow[0]:.1f} to {slow[1]:.1f} at ρ = {RHOS[1]:g}",
        frozen[0] == frozen[1] and slow[1] > 1.5 * slow[0],
    )


if __name__ == "__main__":
    main(run, name="mosaic")
