"""Adhesion sorts a full lattice (Fig. 12)."""

from collections.abc import Iterator

from analysis.shared import standard_errors_apart
from analysis.study import Claim, Study, main
from mesa_swap import measure, theory, viz
from mesa_swap.measure import Estimate
from mesa_swap.scenarios import SortingModel

# The final share of unlike bonds by (p, q), from a separate, naive simulator, with 20 runs each.
REFERENCE = {(0.9, 0.7): Estimate(0.204, 0.004), (0.98, 0.98): Estimate(0.358, 0.003)}


def _clearly_below(first: Estimate, second: Estimate) -> bool:
    """Whether their 99.9 % intervals do not overlap, and the first is the lower."""
    _, top_of_first = first.interval(0.999)
    bottom_of_second, _ = second.interval(0.999)
    return top_of_first < bottom_of_second


def run(study: Study) -> Iterator[Claim]:
    """Sort with the paper's adhesions, and then try two cases with known answers."""
    yield from patterns(study)
    yield from known_answers(study)


def patterns(study: Study) -> Iterator[Claim]:
    """Fig. 12: how coarse the pattern is, by the share of unlike bonds."""
    runs = {
        (p, q): study.sweep(SortingModel, {}, 40, p=p, q=q) for p, q in (*REFERENCE, (0.7, 0.7))
    }
    shares = {
        key: measure.unlike_bonds(data.occupancy.isel(time=-1), torus=True)
        for key, data in runs.items()
    }

    figure, axes = viz.new_figure(1, 3, size=(10, 3.9))
    viz.plot_lattice(runs[0.9, 0.7].occupancy[0, 0], "AB", ax=axes[0]).set_title("t = 0")
    for (p, q), ax in zip(REFERENCE, axes[1:], strict=True):
        viz.plot_lattice(runs[p, q].occupancy[0, -1], "AB", ax=ax).set_title(f"p = {p}, q = {q}")
    viz.share_legend(figure)
    study.save(figure, "fig12", "**Fig. 12.** A random start, and two patterns at t = 15,000.")

    unequal, strong, equal = shares.values()
    yield Claim(
        "Paper",
        "Both pairs of adhesions sort the cells, and p = 0.9, q = 0.7 more coarsely",
        f"unlike bonds fall from 0.5 to {unequal}, and to {strong} at p = q = 0.98",
        _clearly_below(unequal, strong) and _clearly_below(strong, Estimate(0.5, error=0)),
    )
    yield Claim(
        "Caveat",
        "That compares two pairs, and is no general rule: equal adhesions can sort more coarsely",
        f"equal adhesions of 0.7 give {equal}; at 0.98 the lattice is merely frozen",
        _clearly_below(equal, unequal),
    )
    score = max(abs(standard_errors_apart(shares[pair], REFERENCE[pair])) for pair in REFERENCE)
    yield Claim(
        "Check",
        "The two shares match a separate simulator's 0.204 ± 0.004 and 0.358 ± 0.003",
        f"within {score:.1f} standard errors",
        score < 3,
    )


def known_answers(study: Study) -> Iterator[Claim]:
    """A full lattice is frozen without swapping, and weak adhesion has an exact equilibrium."""
    jammed = study.sweep(SortingModel, {}, 10, rho=0).occupancy
    changed = int((jammed.isel(time=0) != jammed.isel(time=-1)).sum())
    yield Claim(
        "Paper", "Without swapping no pattern forms", f"{changed} sites change", changed == 0
    )

    mixed = study.sweep(SortingModel, {}, 20, p=0.3, q=0.3, width=100, height=100, until=500)
    share = measure.mean(mixed.unlike_bonds.isel(time=-1))
    exact = theory.equilibrium_unlike_bonds(0.3, 0.3)
    yield Claim(
        "Check",
        f"At p = q = 0.3 on 100 × 100 the share is Onsager's {exact:.4f}",
        str(share),
        abs(share.value - exact) < 3 * share.error,
    )


if __name__ == "__main__":
    main(run, name="sorting")
