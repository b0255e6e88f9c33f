"""One species spreads by the heat equation, whatever rho is (Figs. 13 and 14)."""

from collections.abc import Iterator

from analysis.shared import noise_ratio, snapshots
from analysis.study import RHOS, Claim, Study, main
from mesa_swap import compare, viz
from mesa_swap.scenarios import MixingModel

TIMES = (0, 100, 1000)


def run(study: Study) -> Iterator[Claim]:
    """Hold the profiles of one species against the heat equation, at three values of rho."""
    sweep = study.sweep(MixingModel, {"rho": RHOS}, 100, density_b=0, record="profile,occupancy")
    study.save(
        snapshots(sweep, TIMES), "fig13", "**Fig. 13.** One species: a run, under the mean of 100."
    )

    figure, axes = viz.new_figure(1, 3, sharey=True)
    ratios = []
    for rho, ax in zip(RHOS, axes, strict=True):
        comparison = compare(sweep.sel(rho=rho))
        viz.plot_profiles(sweep.sel(rho=rho), comparison.predicted, TIMES, theory_name="PDE", ax=ax)
        ax.set_title(f"ρ = {rho:g}", size="medium")
        ratios += [noise_ratio(comparison, time) for time in TIMES[1:]]
    viz.share_legend(figure)
    study.save(figure, "fig14", "**Fig. 14.** One species against the heat equation.")
    yield Claim(
        "Paper",
        "One species follows the heat equation at every ρ",
        f"at worst {max(ratios):.2f} × noise",
        max(ratios) < 1.5,
    )


if __name__ == "__main__":
    main(run, name="single_species")
