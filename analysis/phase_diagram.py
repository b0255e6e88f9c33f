"""Beyond the paper: where in (p, q) the species separate."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from analysis.study import Claim, Study, main
from mesa_swap import theory, viz
from mesa_swap.scenarios import SortingModel


def run(study: Study) -> Iterator[Claim]:
    """Map the share of unlike bonds, and whether it still falls, over both adhesions."""
    spacing = 3 if study.quick else 1
    adhesions = np.arange(0.5, 10, spacing) / 10
    vary = {"p": adhesions, "q": adhesions}
    data = study.sweep(SortingModel, vary, 2, until=4000, width=40, height=40, dt=100, record="")
    early = data.unlike_bonds.sel(time=slice(300, 800)).mean(("time", "replicate"))
    late = data.unlike_bonds.sel(time=slice(3000, 4000)).mean(("time", "replicate"))

    figure, axes = viz.new_figure(1, 2, size=(10, 4.2))
    viz.plot_heatmap(late, "Share of unlike bonds, t = 3000 to 4000", ax=axes[0])
    viz.plot_heatmap(
        early - late, "Its fall since t = 300 to 800", ax=axes[1], cmap="Blues", vmin=0
    )
    for ax in axes:
        viz.plot_threshold(ax=ax)
    caption = (
        "**Sorting over p and q**, on a 40 × 40 torus. Beyond the exact threshold patterns go on "
        "coarsening; towards p = q = 1 they freeze first."
    )
    study.save(figure, "phase_diagram", caption)

    # Nearer the threshold, at 0.17, equilibrium takes too long.
    mixed = (1 - data.p) * (1 - data.q) > 0.3
    exact = xr.apply_ufunc(
        np.vectorize(theory.equilibrium_unlike_bonds),
        data.p.where(mixed, 0),
        data.q.where(mixed, 0),
    )
    worst = float(abs(late - exact).where(mixed).max())
    yield Claim(
        "Check",
        "Well below the threshold the share of unlike bonds is Onsager's, within 0.01",
        f"at worst {worst:.4f} over {int(mixed.sum())} points",
        worst < 0.01,
    )
    apart = xr.apply_ufunc(np.vectorize(theory.separates), data.p, data.q)
    beyond = float((early - late).where(apart).mean())
    below = float((early - late).where(mixed).mean())
    yield Claim(
        "Check",
        "Beyond it the pattern goes on coarsening, and below it does not",
        f"the share falls by {beyond:.3f} and by {below:.3f}",
        beyond > 0.02 and abs(below) < 0.005,
    )


if __name__ == "__main__":
    main(run, name="phase_diagram")
