"""Beyond the paper: a PDE that also holds without swapping."""

from collections.abc import Iterator

from analysis.shared import pooled
from analysis.study import Claim, Study, main
from mesa_swap import compare, viz
from mesa_swap.scenarios import MixingModel


def run(study: Study) -> Iterator[Claim]:
    figure, axes = viz.new_figure(2, 2, size=(9, 6), sharex=True, sharey=True)
    for start, row in zip(("block", "halves"), axes, strict=True):
        data, errors = study.sweep(MixingModel, {}, 300, start=start, rho=0, dt=1000), []
        for theory, ax in zip(("paper", "corrected"), row, strict=True):
            comparison = compare(data, theory)
            viz.plot_profiles(data, comparison.predicted, ax=ax)
            ax.set_title(f"{start}: {comparison.theory}", size="medium")
            ax.label_outer()
            errors.append(pooled(comparison, 1000))
        (before, noise), (after, _) = errors
        yield Claim(
            "Check",
            f"At ρ = 0 the corrected PDE cuts the error at least threefold ({start})",
            f"from {before:.4f} to {after:.4f}; noise {noise:.4f}",
            before > 3 * after,
        )
    viz.share_legend(figure)
    study.save(
        figure,
        "corrected_pde",
        "**Without swapping**, at t = 1000: the paper's PDE and the corrected one.",
    )


if __name__ == "__main__":
    main(run, name="corrected_pde")
