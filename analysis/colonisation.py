"""A divides and colonises the lattice (Figs. 8 to 10)."""

from collections.abc import Iterator
from itertools import pairwise
from math import hypot

import numpy as np

from analysis.shared import pooled, snapshots
from analysis.study import GRID, RHOS, Claim, Study, main
from mesa_swap import compare, measure, viz
from mesa_swap.scenarios import ColonisationModel

TIMES = (0, 500, 1000)
# From a separate, naive simulator, with 40 runs each.
REFERENCE = {0.0: (2969, 59), 0.5: (1944, 46), 1.0: (1786, 39)}


def run(study: Study) -> Iterator[Claim]:
    sweep = study.sweep(ColonisationModel, {"rho": GRID}, 100, dt=500, record="profile,occupancy")
    study.save(snapshots(sweep, TIMES, means=False), "fig08", "**Fig. 8.** A divides at rate 0.01.")

    filling = {rho: measure.fill_time(sweep.sel(rho=rho)) for rho in GRID}
    figure, ax = viz.new_figure(size=(5, 3.5))
    values, errors = np.array([(each.value, each.error) for each in filling.values()]).T
    ax.errorbar(GRID, values, 2 * errors, fmt="o-", color=viz.colour(0))
    ax.set(xlabel="ρ", ylabel="Time to fill the lattice")
    study.save(figure, "fig09", "**Fig. 9.** The mean of 100 runs, with two standard errors.")

    figure, axes = viz.new_figure(3, 3, size=(12, 7), sharex=True, sharey=True)
    misfit = {}
    for column, rho in enumerate(RHOS):
        data = sweep.sel(rho=rho, time=list(TIMES))
        comparison = compare(data)
        misfit[rho] = [pooled(comparison, time) for time in TIMES[1:]]
        for time, ax in zip(TIMES, axes[:, column], strict=True):
            viz.plot_profiles(data, comparison.predicted, [time], theory_name="PDE", ax=ax)
            ax.set_title(f"ρ = {rho:g}, t = {time}", size="medium")
            ax.label_outer()
    viz.share_legend(figure)
    study.save(figure, "fig10", "**Fig. 10.** Colonisation against the PDE with logistic growth.")

    drops = [(a.value - b.value) / hypot(a.error, b.error) for a, b in pairwise(filling.values())]
    yield Claim(
        "Paper",
        "The time to fill falls with ρ (a clear fall, and no clear rise)",
        "for ρ = 0 to 1: " + ", ".join(map(str, filling.values())),
        max(drops) > 3 and min(drops) > -3,
    )
    score = max(
        abs(filling[rho].value - value) / hypot(filling[rho].error, error)
        for rho, (value, error) in REFERENCE.items()
    )
    yield Claim(
        "Check",
        "Those times match a separate simulator's 2969 ± 59, 1944 ± 46 and 1786 ± 39 at ρ = 0, "
        "0.5, 1",
        f"within {score:.1f} standard errors",
        score < 3,
    )
    worst = max(error / noise for rho in RHOS[1:] for error, noise in misfit[rho])
    yield Claim(
        "Paper",
        "With division the PDE still describes ρ = 0.5 and 1",
        f"at worst {worst:.2f} × noise",
        worst < 1.5,
    )
    (early, noise), (late, _) = misfit[0]
    yield Claim(
        "Paper",
        "At ρ = 0 it does not, and the gap grows with time",
        f"error {early:.3f} at t = 500 and {late:.3f} at t = 1000; noise {noise:.3f}",
        late > early > 1.5 * noise,
    )


if __name__ == "__main__":
    main(run, name="colonisation")
