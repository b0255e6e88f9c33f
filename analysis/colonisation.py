"""A divides and colonises the lattice (Figs. 8 to 10)."""

from collections.abc import Iterator
from itertools import pairwise

import xarray as xr

from analysis.shared import pooled, snapshots, standard_errors_apart, with_error_bars
from analysis.study import GRID, RHOS, Claim, Study, main
from mesa_swap import compare, measure, viz
from mesa_swap.measure import Estimate
from mesa_swap.scenarios import ColonisationModel

TIMES = (0, 500, 1000)
# The time to fill by rho, from a separate, naive simulator, with 40 runs each.
REFERENCE = {0.0: Estimate(2969, 59), 0.5: Estimate(1944, 46), 1.0: Estimate(1786, 39)}


def run(study: Study) -> Iterator[Claim]:
    """Simulate colonisation for each rho, and draw snapshots of it."""
    sweep = study.sweep(ColonisationModel, {"rho": GRID}, 100, dt=500, record="profile,occupancy")
    study.save(snapshots(sweep, TIMES, means=False), "fig08", "**Fig. 8.** A divides at rate 0.01.")
    yield from time_to_fill(study, sweep)
    yield from against_the_pde(study, sweep)


def time_to_fill(study: Study, sweep: xr.Dataset) -> Iterator[Claim]:
    """Fig. 9: swapping fills the lattice sooner."""
    times = {rho: measure.fill_time(sweep.sel(rho=rho)) for rho in GRID}
    figure, ax = viz.new_figure(size=(5, 3.5))
    ax.errorbar(GRID, *with_error_bars(times.values()), fmt="o-", color=viz.colour(0))
    ax.set(xlabel="ρ", ylabel="Time to fill the lattice")
    study.save(figure, "fig09", "**Fig. 9.** The mean of 100 runs, with two standard errors.")

    drops = [standard_errors_apart(before, after) for before, after in pairwise(times.values())]
    yield Claim(
        "Paper",
        "The time to fill falls with ρ (a clear fall, and no clear rise)",
        "for ρ = 0 to 1: " + ", ".join(map(str, times.values())),
        max(drops) > 3 and min(drops) > -3,
    )
    score = max(abs(standard_errors_apart(times[rho], REFERENCE[rho])) for rho in REFERENCE)
    yield Claim(
        "Check",
        "Those times match a separate simulator's 2969 ± 59, 1944 ± 46 and 1786 ± 39 at ρ = 0, "
        "0.5, 1",
        f"within {score:.1f} standard errors",
        score < 3,
    )


def against_the_pde(study: Study, sweep: xr.Dataset) -> Iterator[Claim]:
    """Fig. 10: the PDE with logistic growth holds only if cells swap."""
    figure, axes = viz.new_figure(3, 3, size=(12, 7), sharex=True, sharey=True)
    misfit = {}  # by rho: the error and the noise at each time after the start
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
