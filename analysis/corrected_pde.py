"""Beyond the paper: a PDE that also holds without swapping."""

from collections.abc import Iterator
from typing import NamedTuple

from analysis.shared import pooled
from analysis.study import Claim, Study, main
from mesa_swap import SwapModel, compare, viz
from mesa_swap.scenarios import ColonisationModel, MixingModel


class Case(NamedTuple):
    """A row of a figure."""

    title: str
    model: type[SwapModel]
    arguments: dict[str, str | float]


EQUAL_RATES = [
    Case("block", MixingModel, {}),
    Case("halves", MixingModel, {"start": "halves"}),
    Case("colonisation", ColonisationModel, {}),
]
UNEQUAL_RATES = [
    Case("block, rates 1 and 2", MixingModel, {"rate_b": 2}),
    Case("block, rates 1 and 4", MixingModel, {"rate_b": 4}),
    Case("halves, rates 1 and 4", MixingModel, {"rate_b": 4, "start": "halves"}),
]


def run(study: Study) -> Iterator[Claim]:
    """Hold both PDEs against simulations at rho = 0, for equal rates and for unequal ones."""
    yield from both_pdes(study, "corrected_pde", EQUAL_RATES, time=1000, least_gain=3)
    yield from both_pdes(study, "corrected_pde_unequal", UNEQUAL_RATES, time=500, least_gain=2.5)


def both_pdes(
    study: Study, name: str, cases: list[Case], time: int, least_gain: float
) -> Iterator[Claim]:
    """One figure, with the paper's PDE on the left and the corrected one on the right."""
    figure, axes = viz.new_figure(3, 2, size=(9, 8), sharey=True)
    for case, row in zip(cases, axes, strict=True):
        data = study.sweep(case.model, {}, 300, until=time, rho=0, dt=time, **case.arguments)
        errors = {}
        for theory, ax in zip(("paper", "corrected"), row, strict=True):
            comparison = compare(data, theory)
            viz.plot_profiles(data, comparison.predicted, ax=ax)
            ax.set_title(f"{case.title}: {comparison.theory}", size="medium")
            errors[theory], noise = pooled(comparison, time)
        yield Claim(
            "Check",
            f"At ρ = 0 the corrected PDE cuts the error at least {least_gain:g}-fold "
            f"({case.title})",
            f"from {errors['paper']:.4f} to {errors['corrected']:.4f}; noise {noise:.4f}",
            errors["paper"] > least_gain * errors["corrected"],
        )
    viz.share_legend(figure)
    caption = f"**Without swapping**, at t = {time}: the paper's PDE and the corrected one."
    study.save(figure, name, caption)


if __name__ == "__main__":
    main(run, name="corrected_pde")
