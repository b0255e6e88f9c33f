"""D* of one species over density and rho (Fig. 5)."""

from collections.abc import Iterator

from analysis.shared import at_the_same_points, lines_by_rho, measured_d_star, worst_deviation
from analysis.study import Claim, Study, main
from mesa_swap import measure, theory, viz
from mesa_swap.scenarios import FINE_SSD_STEP, TracerModel


def run(study: Study) -> Iterator[Claim]:
    """Hold the measured D* against its formula, and show the bias of a coarse recording step."""
    measured = measured_d_star(study, share_a=1, species="A").sel(species="A")
    exact = at_the_same_points(theory.d_star, measured)

    figure, axes = viz.new_figure(1, 3, size=(13, 3.7))
    viz.plot_heatmap(measured, "D*, simulated", ax=axes[0], vmin=0, vmax=0.5)
    viz.plot_heatmap(exact, "D*, theory", ax=axes[1], vmin=0, vmax=0.5)
    lines_by_rho(axes[2], measured, theory.d_star, "D*")
    caption = (
        "**Fig. 5.** D\\* from a ninth of the cells on a 150 × 150 torus, to t = 1000, at a step "
        f"of {FINE_SSD_STEP}. For c = 0: one cell, 200 runs, step 2."
    )
    study.save(figure, "fig05", caption)

    worst = worst_deviation(measured, exact)
    yield Claim(
        "Check",
        f"D\\* is within 2 % of theory at all points of Fig. 5, at a step of {FINE_SSD_STEP}",
        f"at worst {worst:.2%}",
        worst < 0.02,
    )
    gain = float(measured.isel(density=slice(1, None)).diff("rho").min())
    yield Claim(
        "Paper",
        "In a crowd, more swapping always raises D\\*",
        f"by at least {gain:.3f} for each 0.25 of ρ",
        gain > 0,
    )

    coarse = study.sweep(TracerModel, {}, 1, density=0.75, rho=0, record="ssd", ssd_step=1)
    bias = measure.d_star(coarse).value / theory.d_star(0.75, 0) - 1
    yield Claim(
        "Caveat",
        "The paper names no recording step. In a crowd, the SSD falls short of D\\* at a step of 1",
        f"{bias:+.1%} at c = 0.75, ρ = 0",
        bias < -0.02,
    )


if __name__ == "__main__":
    main(run, name="d_star")
