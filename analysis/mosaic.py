"""The paper's closing question: what swapping does to the patches of a growing mosaic."""

from collections.abc import Iterator
from itertools import pairwise, product

import xarray as xr
from matplotlib.axes import Axes

from analysis.shared import standard_errors_apart, with_error_bars
from analysis.study import Claim, Study, main
from mesa_swap import Layout, Species, SwapModel, measure, viz
from mesa_swap.measure import Estimate

RHOS = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0)
TIMES = (150, 300, 1200)  # The sheet has closed by the first.
FOUNDERS = 12
SIDE = 100


def mosaic(rho: float, rng: int | None = None) -> SwapModel:
    """A few founders, whose clones grow until they cover a torus of hexagons."""
    layout = Layout(SIDE, SIDE).fill("A", count=FOUNDERS)
    species = Species("A", move_rate=0.25, division_rate=0.25)
    return SwapModel(
        layout,
        [species],
        rho,
        torus=True,
        dt=TIMES[0],
        rng=rng,
        lattice="hexagonal",
        record="clones",
    )


def _patches_for_each_clone(clones: xr.DataArray) -> Estimate:
    by_run = measure.clone_sizes(clones, torus=True).groupby("replicate")
    return measure.mean(by_run.patches.mean())


def _spread_of_sizes(clones: xr.DataArray) -> Estimate:
    sizes = measure.clone_sizes(clones, torus=True).groupby("replicate")["size"]
    return measure.mean(sizes.std() / sizes.mean())


def _plot_against_rho(ax: Axes, estimates: list[Estimate], colour: str, label: str = "") -> None:
    ax.errorbar(RHOS, *with_error_bars(estimates), fmt="o-", ms=4, color=colour, label=label)
    ax.set_xscale("symlog", linthresh=0.01)
    ax.set_xticks(RHOS, [f"{rho:g}" for rho in RHOS])
    ax.minorticks_off()


def run(study: Study) -> Iterator[Claim]:
    """Count the patches of the clones, by rho and by time."""
    clones = study.sweep(mosaic, {"rho": RHOS}, 30, until=TIMES[-1]).clones
    patches = {}
    for rho, time in product(RHOS, TIMES):
        patches[rho, time] = _patches_for_each_clone(clones.sel(rho=rho, time=time))
    spreads = [_spread_of_sizes(clones.sel(rho=rho, time=TIMES[-1])) for rho in RHOS]

    figure, axes = viz.new_figure(2, 3, size=(11.5, 7.4))
    *pictures, for_patches, for_spreads = axes.flat
    shown = [(0, TIMES[1]), (0.03, TIMES[1]), (1, TIMES[1]), (0.03, TIMES[2])]
    for (rho, time), ax in zip(shown, pictures, strict=True):
        viz.plot_clones(clones.sel(rho=rho, time=time, replicate=0), ax=ax)
        ax.set_title(f"ρ = {rho:g}, t = {time}", size="medium")
    for index, time in enumerate(TIMES):
        by_rho = [patches[rho, time] for rho in RHOS]
        _plot_against_rho(for_patches, by_rho, viz.colour(index), label=f"t = {time}")
    for_patches.set(xlabel="ρ", ylabel="Patches for each clone")
    for_patches.legend(frameon=False)
    _plot_against_rho(for_spreads, spreads, viz.colour(len(TIMES)))
    for_spreads.set(xlabel="ρ", ylabel="Clone sizes: standard deviation ÷ mean", ylim=(0, 0.6))
    caption = (
        f"**A mosaic** from {FOUNDERS} founders on a torus of {SIDE} × {SIDE} hexagons. Cells "
        "move and divide at rate 0.25. Bars are two standard errors over 30 runs."
    )
    study.save(figure, "mosaic", caption)

    late = [patches[rho, TIMES[-1]] for rho in RHOS]
    rises = [standard_errors_apart(after, before) for before, after in pairwise(late)]
    yield Claim(
        "Caveat",
        "Swapping breaks a mosaic's clones into patches",
        f"patches for each clone at t = {TIMES[-1]}, for ρ = 0 to 1: "
        + ", ".join(f"{each.value:.0f}" for each in late),
        all(rise > 3 for rise in rises),
    )
    frozen = [patches[RHOS[0], time].value for time in TIMES[1:]]
    slow = [patches[RHOS[1], time].value for time in TIMES[1:]]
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
