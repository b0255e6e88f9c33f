"""Two species mix: snapshots (Fig. 3), and mean profiles against the PDE (Fig. 4)."""

from collections.abc import Iterator

import xarray as xr

from analysis.shared import noise_ratio, snapshots
from analysis.study import RHOS, Claim, Study, main
from mesa_swap import compare, summarise, viz
from mesa_swap.scenarios import MixingModel

STARTS = ("block", "halves", "full")
TIMES = (0, 100, 1000)


def run(study: Study) -> Iterator[Claim]:
    """Simulate three starts at three values of rho, and draw snapshots of the block."""
    sweep = study.sweep(
        MixingModel, {"start": STARTS, "rho": RHOS}, 100, record="profile,occupancy"
    )
    block = sweep.sel(parameter_start="block")
    caption = (
        "**Fig. 3.** One run, under the mean column density of 100 (A solid, B dashed; full "
        "height is 1)."
    )
    study.save(snapshots(block, TIMES), "fig03", caption)
    yield from spreading(block)
    yield from against_the_pde(study, sweep)
    yield from piling_up(block)


def spreading(block: xr.Dataset) -> Iterator[Claim]:
    """The block of A is wider at the end, the more the cells swap."""
    spread = summarise(block).set_index("rho")
    gains = spread.spread_A.diff() / (2**0.5 * spread.spread_A_error)
    measured = ", ".join(f"{value:.1f}" for value in spread.spread_A)
    yield Claim(
        "Paper",
        "Swapping spreads a block of cells faster",
        f"s.d. of A's x at t = 1000 for ρ = 0, 0.5, 1: {measured}",
        gains.min() > 3,
    )


def against_the_pde(study: Study, sweep: xr.Dataset) -> Iterator[Claim]:
    """Fig. 4: the PDE holds if cells swap, and not if they do not."""
    figure, axes = viz.new_figure(3, 3, size=(12, 8), sharex=True, sharey=True)
    ratios = {}
    for row, start in enumerate(STARTS):
        for column, rho in enumerate(RHOS):
            data = sweep.sel(parameter_start=start, rho=rho)
            ax = axes[row, column]
            comparison = compare(data)
            viz.plot_profiles(data, comparison.predicted, TIMES, theory_name="PDE", ax=ax)
            ax.set_title(f"{start}, ρ = {rho:g}", size="medium")
            ax.label_outer()
            if (start, rho) != ("full", 0):  # There nothing moves, and there is no noise.
                ratios[start, rho] = [noise_ratio(comparison, time) for time in TIMES[1:]]
    viz.share_legend(figure)
    study.save(
        figure, "fig04", "**Fig. 4.** Three starts and three values of ρ against the paper's PDE."
    )

    worst = max(max(values) for (_, rho), values in ratios.items() if rho > 0)
    yield Claim(
        "Paper",
        "With ρ = 0.5 or 1 the PDE describes the mean (error under 1.5 × noise)",
        f"at worst {worst:.2f} × noise",
        worst < 1.5,
    )
    least = min(ratios[start, 0][-1] for start in ("block", "halves"))
    yield Claim(
        "Paper",
        "With ρ = 0 it does not, where there are empty sites",
        f"at least {least:.1f} × noise at t = 1000",
        least > 1.5,
    )


def piling_up(block: xr.Dataset) -> Iterator[Claim]:
    """Without swapping, the spreading block pushes B together."""
    # Bands of 10 columns, so that the largest of many noisy means is no false peak.
    bands = block.profile.sel(species="B", time=list(TIMES[1:])).coarsen(x=10).mean()
    standard_error = bands.std("replicate") / bands.sizes["replicate"] ** 0.5
    excess = (bands.mean("replicate") - 0.5) / standard_error
    peaks = excess.max(("time", "x")).values
    yield Claim(
        "Paper",
        "B piles up above its starting density at ρ = 0 only",
        "highest band, in standard errors above 0.5: " + ", ".join(f"{peak:.1f}" for peak in peaks),
        peaks[0] > 4 > max(peaks[1:]),
    )


if __name__ == "__main__":
    main(run, name="mixing")
