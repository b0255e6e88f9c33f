"""D* of two species with rates 1 and 2, in two mixtures (Figs. 6 and 7)."""

from collections.abc import Iterator
from functools import partial

from analysis.shared import at_the_same_points, lines_by_rho, measured_d_star, worst_deviation
from analysis.study import Claim, Study, main
from mesa_swap import theory, viz


def exact(index: int, share_a: float, density: float, rho: float) -> float:
    """D* of the species at this index, in a crowd of which this share is A."""
    return theory.d_star([share_a * density, (1 - share_a) * density], rho, rates=[1, 2])[index]


def run(study: Study) -> Iterator[Claim]:
    """Hold both mixtures against the formula, and then against each other."""
    results = []
    for number, share_a in ((6, 0.5), (7, 0.25)):
        measured = measured_d_star(study, share_a)
        deviations = []
        figure, axes = viz.new_figure(1, 2, size=(9, 3.7), sharey=True)
        for index, name in enumerate("AB"):
            formula = partial(exact, index, share_a)
            points = measured.sel(species=name)
            lines_by_rho(axes[index], points, formula, f"D* of {name}")
            deviations.append(worst_deviation(points, at_the_same_points(formula, points)))
        caption = (
            f"**Fig. {number}.** D\\* with rates 1 and 2, where {share_a:.0%} of the cells are A. "
            "Lines are the theory; the method is that of Fig. 5."
        )
        study.save(figure, f"fig{number:02}", caption)
        yield Claim(
            "Check",
            f"D\\* is within 2 % of theory at all points of Fig. {number}",
            f"at worst {max(deviations):.2%}",
            max(deviations) < 0.02,
        )
        results.append(measured)

    even, more_b = results
    ratio = float((even.sel(species="B") / even.sel(species="A").where(lambda a: a > 0)).min())
    yield Claim(
        "Paper",
        "The species with the higher rate diffuses faster, unless both are jammed",
        f"B ÷ A is at least {ratio:.2f}",
        ratio > 1,
    )
    change = (more_b / even.where(even > 0) - 1).isel(density=slice(1, None))
    without_swaps = float(abs(change.sel(rho=0)).max())
    least = float(change.isel(rho=slice(1, None)).mean("density").min())
    yield Claim(
        "Paper",
        "More of the fast species speeds up both when ρ > 0, and neither when ρ = 0",
        f"at least {least:+.1%}, averaged over c; at ρ = 0 within {without_swaps:.1%}",
        least > 0 and without_swaps < 0.02,
    )


if __name__ == "__main__":
    main(run, name="two_species")
