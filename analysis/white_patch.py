"""The paper's motive: melanoblasts colonise a growing skin, or leave a white patch at the belly.

The skin runs along x from the back to the belly, which is its last tenth. Each run is judged by
the density of melanoblasts in the belly at the end.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import xarray as xr
from matplotlib.axes import Axes

from analysis.shared import noise_ratio, standard_errors_apart, with_error_bars
from analysis.study import Claim, Study, main
from mesa_swap import Growth, Layout, Species, SwapModel, compare, measure, theory, viz
from mesa_swap.measure import Estimate

WIDTH, HEIGHT = 40, 20  # at time 0
BACK = 4  # the columns that the melanoblasts fill at time 0
END = 400
RUNS = 20
WHITE = 0.05  # A belly with a lower density is a white patch.
# The values that each rate takes in turn, from the worst for the melanoblasts to the best.
RATES = {
    "division_rate": (0.005, 0.01, 0.014, 0.02, 0.028, 0.04),
    "move_rate": (0.5, 0.7, 1.0, 1.4, 2.0, 2.8, 4.0),
    "growth_rate": (0.8, 0.56, 0.4, 0.28, 0.2, 0.14, 0.1),
}
RHOS = (0.0, 0.1, 0.25, 0.5, 1.0)
# Residents leave little room, so among them the melanoblasts attempt to divide more often.
CROWDED_DIVISION_RATE = 0.5
RESIDENT_DIVISION_RATE = 0.05


def bare_skin(
    division_rate: float = 0.02,
    move_rate: float = 2.0,
    growth_rate: float = 0.2,
    rng: int | None = None,
) -> SwapModel:
    """Melanoblasts at the back of a skin that holds no other cell."""
    layout = Layout(WIDTH, HEIGHT).fill("Melanoblast", x=(0, BACK))
    species = [Species("Melanoblast", move_rate=move_rate, division_rate=division_rate)]
    growth = Growth(x=growth_rate)
    return SwapModel(
        layout, species, torus="y", growth=growth, dt=END, rng=rng, record="profile,occupancy"
    )


def crowded_skin(rho: float, resident_division_rate: float, rng: int | None = None) -> SwapModel:
    """The same skin, full of residents that move only when a melanoblast swaps with them."""
    layout = Layout(WIDTH, HEIGHT).fill("Melanoblast", x=(0, BACK)).fill_rest("Resident")
    species = [
        Species("Melanoblast", move_rate=2, division_rate=CROWDED_DIVISION_RATE),
        Species("Resident", move_rate=0, division_rate=resident_division_rate),
    ]
    growth = Growth(x=0.2)
    return SwapModel(
        layout, species, rho, torus="y", growth=growth, dt=END, rng=rng, record="profile,occupancy"
    )


@dataclass(frozen=True)
class Curve:
    """The belly's density against one parameter, in the runs and by the PDE."""

    values: Sequence[float]
    measured: list[Estimate]
    predicted: list[Estimate]

    def never_clearly_falls(self) -> bool:
        """Whether no measured density is over three standard errors below the one before."""
        return not any(_clearly_exceeds(before, after) for before, after in pairwise(self.measured))

    def goes_from_white_to_coloured(self) -> bool:
        """Whether the first belly is clearly white and the last clearly not, with no clear fall."""
        limit = Estimate(WHITE, 0)
        starts_white = _clearly_exceeds(limit, self.measured[0])
        ends_coloured = _clearly_exceeds(self.measured[-1], limit)
        return starts_white and ends_coloured and self.never_clearly_falls()

    def plot(self, ax: Axes, colour: str, label: str) -> None:
        """Draw the runs as points, and the PDE as a line."""
        ax.plot(self.values, [each.value for each in self.predicted], lw=1, color=colour)
        bars = with_error_bars(self.measured)
        ax.errorbar(self.values, *bars, fmt="o", ms=4, color=colour, label=label)
        ax.axhline(WHITE, ls=":", lw=1, color="grey")
        ax.set(ylabel="Density in the belly", ylim=(-0.03, 1))


def _clearly_exceeds(first: Estimate, second: Estimate) -> bool:
    # Bellies that are empty in every run have no error to divide by.
    if first.error == second.error == 0:
        return first.value > second.value
    return standard_errors_apart(first, second) > 3


def belly_density(profile: xr.DataArray) -> Estimate:
    """The melanoblasts' density in the last tenth of the skin at the end, over any replicates."""
    columns = profile.sel(species="Melanoblast").isel(time=-1).dropna("x")
    belly = columns.isel(x=slice(-round(columns.sizes["x"] / 10), None))
    return measure.mean(belly.mean("x"))


def threshold(values: Sequence[float], densities: Sequence[Estimate]) -> Estimate:
    """The rate at which the belly first stops being white, by interpolation between two values."""
    for (start, end), (low, high) in zip(pairwise(values), pairwise(densities), strict=True):
        if low.value < WHITE <= high.value:
            slope = (high.value - low.value) / (end - start)
            share = (WHITE - low.value) / (high.value - low.value)
            error = math.hypot((1 - share) * low.error, share * high.error) / abs(slope)
            return Estimate(start + share * (end - start), error)
    return Estimate(math.nan)


def _curve(sweep: xr.Dataset, name: str) -> Curve:
    values = sweep[name].values.tolist()
    settings = [sweep.sel({name: value}) for value in values]
    measured = [belly_density(data.profile) for data in settings]
    predicted = [belly_density(theory.solve_pde(data, [float(data.time[-1])])) for data in settings]
    return Curve(values, measured, predicted)


def run(study: Study) -> Iterator[Claim]:
    """Vary each rate on a bare skin, and rho on a skin that is full of residents."""
    until = END / 8 if study.quick else END
    bare = {}
    for name, values in RATES.items():
        tried = (values[0], values[-1]) if study.quick else values
        bare[name] = study.sweep(bare_skin, {name: tried}, RUNS, until)
    settings = {
        "rho": (RHOS[0], RHOS[-1]) if study.quick else RHOS,
        "resident_division_rate": (RESIDENT_DIVISION_RATE, 0.0),
    }
    crowded = study.sweep(crowded_skin, settings, RUNS, until)
    by_rate = {name: _curve(sweep, name) for name, sweep in bare.items()}
    dividing = _curve(crowded.sel(resident_division_rate=RESIDENT_DIVISION_RATE), "rho")
    diluted = _curve(crowded.sel(resident_division_rate=0), "rho")
    _draw(study, crowded, by_rate, dividing, diluted)

    yield from on_a_bare_skin(by_rate)
    yield against_the_pde(bare["division_rate"].isel(division_rate=0), until)
    yield from among_residents(dividing, diluted)


def on_a_bare_skin(by_rate: dict[str, Curve]) -> Iterator[Claim]:
    """Where colonisation fails, in the runs and by the PDE."""
    limits = []
    for name, curve in by_rate.items():
        measured = threshold(curve.values, curve.measured)
        predicted = threshold(curve.values, curve.predicted)
        limits.append(f"{name.replace('_', ' ')} {measured} (PDE {predicted.value:.3g})")
    yield Claim(
        "Caveat",
        "On a growing skin, slow division, slow movement and fast growth each leave a white belly "
        f"(a density below {WHITE})",
        "interpolated limits: " + "; ".join(limits),
        all(curve.goes_from_white_to_coloured() for curve in by_rate.values()),
    )
    # A set, because the same runs at the default rates lie on all three curves.
    gaps = {
        Estimate(predicted.value - measured.value, measured.error)
        for curve in by_rate.values()
        for measured, predicted in zip(curve.measured, curve.predicted, strict=True)
        if 0.1 < predicted.value < 0.9
    }
    clear = sum(gap.value > 3 * gap.error for gap in gaps)
    largest = max(gaps, key=float, default=Estimate(math.nan))
    yield Claim(
        "Caveat",
        "Our guess: on a bare skin the PDE is clearly too hopeful at most points where it gives "
        "the belly 0.1 to 0.9",
        f"clearly so at {clear} of {len(gaps)} points; the largest excess is {largest}",
        clear > len(gaps) / 2,
    )


def against_the_pde(slowest_division: xr.Dataset, time: float) -> Claim:
    """The PDE should hold where cells move far between divisions."""
    ratio = noise_ratio(compare(slowest_division), time)
    return Claim(
        "Check",
        "At the slowest division, the PDE describes the whole growing skin",
        f"{ratio:.2f} × noise",
        ratio < 1.5,
    )


def among_residents(dividing: Curve, diluted: Curve) -> Iterator[Claim]:
    """What swapping changes, if the residents keep up with growth and if they do not."""
    yield Claim(
        "Caveat",
        "Among residents that divide, the belly is white without swapping, and swapping colours it",
        "density for ρ = 0 to 1: " + ", ".join(map(str, dividing.measured)),
        dividing.goes_from_white_to_coloured(),
    )
    yield Claim(
        "Caveat",
        "Our guess: growth dilutes residents that do not divide so much that the belly is clearly "
        "coloured even without swapping",
        f"density for ρ = 0 to 1: {', '.join(map(str, diluted.measured))}; "
        f"the PDE gives {diluted.predicted[0].value:.2f} at ρ = 0",
        _clearly_exceeds(diluted.measured[0], Estimate(WHITE, 0)),
    )


def _draw(
    study: Study, crowded: xr.Dataset, by_rate: dict[str, Curve], dividing: Curve, diluted: Curve
) -> None:
    figure, axes = viz.new_figure(2, 3, size=(12, 6.4))
    for (name, curve), ax in zip(by_rate.items(), axes[0], strict=True):
        curve.plot(ax, viz.colour(0), "Runs")
        ax.set(xscale="log", xlabel=name.replace("_", " ").capitalize())
        ax.set_xticks(curve.values, [f"{value:g}" for value in curve.values])
        ax.minorticks_off()
        ax.set_title("A bare skin", size="medium")

    for_rho, *replaced = axes[1]
    dividing.plot(for_rho, viz.colour(1), "Residents divide")
    diluted.plot(for_rho, viz.colour(2), "Residents do not divide")
    for_rho.set_xlabel("ρ")
    for_rho.set_title("Among residents", size="medium")
    for_rho.legend(frameon=False, loc="upper left")

    for ax in replaced:
        ax.remove()
    pictures = for_rho.get_gridspec()[1, 1:].subgridspec(2, 1).subplots(sharex=True)
    shown = crowded.occupancy.sel(resident_division_rate=RESIDENT_DIVISION_RATE).isel(time=-1)
    colours = {"Melanoblast": "black", "Resident": "wheat"}
    for rho, ax in zip((RHOS[0], RHOS[-1]), pictures, strict=True):
        viz.plot_lattice(shown.sel(rho=rho, replicate=0), list(colours), colours=colours, ax=ax)
        ax.set_title(f"Melanoblasts among residents that divide, ρ = {rho:g}", size="medium")
        ax.label_outer()
    caption = (
        f"**A white belly.** Melanoblasts start in the first {BACK} of {WIDTH} columns, and the "
        f"belly is the last tenth at t = {END}. Unless varied, they move at rate 2 and divide at "
        "0.02, and the skin gains 0.2 columns in unit time. Among residents they divide at "
        f"{CROWDED_DIVISION_RATE}, and the residents at {RESIDENT_DIVISION_RATE} or not at all. "
        "Solid lines are the PDE, and a belly below the dotted line is white. Bars are two "
        f"standard errors over {RUNS} runs."
    )
    study.save(figure, "white_patch", caption)


if __name__ == "__main__":
    main(run, name="white_patch")
