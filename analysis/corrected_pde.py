"""Beyond the paper: a PDE that also holds without swapping."""

from collections.abc import Iterator
from typing import Any

from analysis.shared import pooled
from analysis.study import Claim, Study, main
from mesa_swap import compare, viz
from mesa_swap.scenarios import ColonisationModel, MixingModel

# For each figure, its rows: a title, the model, its arguments, the time, and the least gain.
CASES: dict[str, list[tuple[str, Any, dict[str, Any], int, float]]] = {
    "corrected_pde": [
        ("block", MixingModel, {}, 1000, 3),
        ("halves", MixingModel, {"start": "halves"}, 1000, 3),
        ("colonisation", ColonisationModel, {}, 1000, 3),
    ],
    "corrected_pde_unequal": [
        ("block, rates 1 and 2", MixingModel, {"rate_b": 2}, 500, 2.5),
        ("block, rates 1 and 4", MixingModel, {"rate_b": 4}, 500, 2.5),
        ("halves, rates 1 and 4", MixingModel, {"rate_b": 4, "start": "halves"}, 500, 2.5),
    ],
}


def run(study: Study) -> Iterator[Claim]:
    for name, cases in CASES.items():
        figure, axes = viz.new_figure(3, 2, size=(9, 8), sharey=True)
        for (title, model, options, time, gain), row in zip(cases, axes, strict=True):
            data, errors = study.sweep(model, {}, 300, rho=0, dt=time, until=time, **options), []
            for theory, ax in zip(("paper", "corrected"), row, strict=True):
                comparison = compare(data, theory)
                viz.plot_profiles(data, comparison.predicted, ax=ax)
                ax.set_title(f"{title}: {comparison.theory}", size="medium")
                errors.append(pooled(comparison, time))
            (before, noise), (after, _) = errors
            yield Claim(
                "Check",
                f"At ρ = 0 the corrected PDE cuts the error at least {gain:g}-fold ({title})",
                f"from {before:.4f} to {after:.4f}; noise {noise:.4f}",
                before > gain * after,
            )
        viz.share_legend(figure)
        caption = f"**Without swapping**, at t = {time}: the paper's PDE and the corrected one."
        study.save(figure, name, caption)


if __name__ == "__main__":
    main(run, name="corrected_pde")
