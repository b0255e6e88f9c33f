"""The paper's proposal: swapping among the stem cells at the cornea's rim sets its stripes' width.

The rim begins as clones of stem cells, each labelled A or B at random. Their offspring keep the
label, move inwards, and are shed. A stripe is a run of one label round a circle.
"""

import math
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from scipy import linalg, ndimage

from analysis.shared import standard_errors_apart, with_error_bars
from analysis.study import Claim, Study, main
from mesa_swap import Cell, Move, Species, SwapModel, measure, viz
from mesa_swap.measure import Estimate

RHOS = (0.0, 0.003, 0.01, 0.03, 0.1, 1.0)
RIM = 24  # the radius of the rim, and so also the centre's x and y
INSIDE = 18  # the radius at which the offspring's stripes are measured
CLONE = 12  # the stem cells in a clone. It divides the rim's 192 sites.
STEM_MOVE_RATE = 1.0
END = 200
RUNS = 40
# The species of label A have odd codes, and those of B even ones.
COLOURS = {"Stem A": "navy", "Stem B": "darkorange", "A": "steelblue", "B": "wheat"}

Widths = dict[tuple[int, int], list[Estimate]]
"""A stripe's width for each rho, by the size of the rim's clones and the radius of the circle."""


class Stem(Cell):
    """A cell that stays on the rim, where it swaps with other stem cells."""

    def move_probability(self, move: Move) -> float:
        """It never hops."""
        return 0.0

    def swap_probability(self, move: Move) -> float:
        """It swaps only with a stem cell."""
        return self.model.rho if move.target in ("Stem A", "Stem B") else 0.0


class Offspring(Cell):
    """A cell that hops towards the centre."""

    def move_probability(self, move: Move) -> float:
        """The cosine of the angle between the hop and the way to the centre, if it is positive."""
        assert self.pos is not None
        x, y = self.pos
        dx, dy = move.direction
        inwards = dx * (RIM - x) + dy * (RIM - y)
        if inwards <= 0:
            return 0.0
        return inwards / math.sqrt((RIM - x) ** 2 + (RIM - y) ** 2)

    def swap_probability(self, move: Move) -> float:
        """It never swaps, so rho acts on the rim alone."""
        return 0.0


def disc(radius: int) -> np.ndarray:
    """Whether each site [x, y] lies in the disc."""
    x, y = np.indices((2 * RIM + 1, 2 * RIM + 1))
    return np.hypot(x - RIM, y - RIM) < radius + 0.5


def circle(radius: int) -> tuple[np.ndarray, np.ndarray]:
    """The x and y of a disc's outermost sites, in order. Each is beside exactly two others."""
    interior = ndimage.binary_erosion(disc(radius), np.ones((3, 3)))
    x, y = np.nonzero(disc(radius) & ~interior)
    order = np.argsort(np.arctan2(y - RIM, x - RIM))
    return x[order], y[order]


def cornea(rho: float, clone: int, rng: int | None = None) -> SwapModel:
    """An empty disc, whose rim is full of stem cells in clones of the given size."""
    x, y = circle(RIM)
    (for_labels,) = np.random.default_rng(rng).spawn(1)  # independent of the model's own numbers
    start = np.zeros(disc(RIM).shape, int)
    start[x, y] = for_labels.integers(1, 3, len(x) // clone).repeat(clone)
    stems = [
        Species(
            f"Stem {label}",
            move_rate=STEM_MOVE_RATE,
            division_rate=1,
            divides_into=(f"Stem {label}", label),
            cell=Stem,
        )
        for label in "AB"
    ]
    offspring = [Species(label, move_rate=2, death_rate=0.005, cell=Offspring) for label in "AB"]
    return SwapModel(
        start,
        stems + offspring,
        rho,
        blocked=~disc(RIM),
        dt=END,
        rng=rng,
        engine="translated",
        record="occupancy",
    )


def stripe_width(lattices: np.ndarray, radius: int) -> Estimate:
    """The mean width in degrees of the runs of one label round a circle, in [replicate, x, y].

    Empty sites are skipped. The width is 360° over the mean number of borders. A mean of each
    lattice's own width would give too much weight to those with few stripes.
    """
    x, y = circle(radius)
    counts = []
    for codes in lattices[:, x, y]:
        labels = 2 - codes[codes > 0] % 2
        share = measure.unlike_bonds(labels[:, np.newaxis], torus=True)
        counts.append(share.value * len(labels))
    borders = measure.mean(counts)
    width = 360 / borders.value
    # A few runs can all agree by chance. Their error is then that of one border more in one run.
    error = max(borders.error, 1 / len(counts))
    return Estimate(width, width * error / borders.value, borders.freedom)


def exact_rim_width(rho: float, clone: int) -> float:
    """The width in degrees of the rim's stripes at the end.

    Each pair of neighbours swaps at the rate k = 2 × rho × move rate / 4, whatever their labels.
    Traced back in time, the distance d between two cells thus rises and falls at the rate 2k each,
    but never reaches 0. So the chance u(d) that their labels differ follows the heat equation
    u'(d) = 2k [u(d - 1) - 2 u(d) + u(d + 1)] with reflecting ends, from min(d / clone, 1) / 2.
    """
    sites = len(circle(RIM)[0])
    distances = np.arange(1, sites)
    shorter_way = np.minimum(distances, sites - distances)
    unlike_at_start = np.minimum(shorter_way / clone, 1) / 2
    steps = np.eye(sites - 1, k=1) + np.eye(sites - 1, k=-1)
    eigenvalues, modes = linalg.eigh(steps - np.diag(steps.sum(axis=1)))
    swap_rate = 2 * rho * STEM_MOVE_RATE / 4
    unlike = modes @ (np.exp(2 * swap_rate * END * eigenvalues) * (modes.T @ unlike_at_start))
    return float(360 / (sites * unlike[0]))


def run(study: Study) -> Iterator[Claim]:
    """Measure the stripes by rho, from a rim of clones and from a rim that is already mixed."""
    settings = {"rho": RHOS, "clone": (CLONE, 1)}
    runs = RUNS // 2 if study.quick else RUNS
    lattices = study.sweep(cornea, settings, runs, until=END).occupancy.sel(time=END)
    widths: Widths = {}
    for clone, radius in product((CLONE, 1), (RIM, INSIDE)):
        by_rho = [lattices.sel(rho=rho, clone=clone).values for rho in RHOS]
        widths[clone, radius] = [stripe_width(each, radius) for each in by_rho]
    exact = {clone: [exact_rim_width(rho, clone) for rho in RHOS] for clone in (CLONE, 1)}
    _draw(study, lattices, widths, exact)

    stripes = widths[CLONE, INSIDE]
    falls = [standard_errors_apart(before, after) for before, after in pairwise(stripes)]
    yield Claim(
        "Paper",
        "Swapping among the stem cells at the rim sets the width of the cornea's stripes (a clear "
        "fall with ρ, and no clear rise)",
        "in degrees, for ρ = 0 to 1: " + ", ".join(map(str, stripes)),
        max(falls) > 3 and min(falls) > -3,
    )
    yield on_the_rim(widths[CLONE, RIM] + widths[1, RIM], exact[CLONE] + exact[1])
    mixed = widths[1, INSIDE]
    yield Claim(
        "Caveat",
        "That needs a rim of clones. If it begins as a random mixture, swapping changes the "
        "stripes by less than a quarter as much",
        f"from {mixed[0]} to {mixed[-1]} degrees, for ρ = 0 to 1",
        abs(mixed[0].value - mixed[-1].value) < (stripes[0].value - stripes[-1].value) / 4,
    )
    on_rim = exact[CLONE][0]
    yield Claim(
        "Caveat",
        "Even without swapping the stripes are narrower than the rim's, as the offspring mingle",
        f"{stripes[0]} degrees, against {on_rim:.0f}",
        on_rim - stripes[0].value > 3 * stripes[0].error,
    )


def on_the_rim(measured: list[Estimate], exact: list[float]) -> Claim:
    """The rim's widths against the exact ones. The limit allows for a dozen comparisons."""
    score = max(
        abs(width.value - predicted) / width.error
        for width, predicted in zip(measured, exact, strict=True)
    )
    return Claim(
        "Check",
        "On the rim the width is the exact one, which is two clones without swapping and falls "
        "with ρ × time to two cells",
        f"within {score:.1f} standard errors at {len(exact)} points",
        score < 3.5,
    )


def _plot_widths(ax: Axes, widths: Widths, clone: int, exact: list[float]) -> None:
    ax.plot(RHOS, exact, lw=1, color=viz.colour(0), label="On the rim, exact")
    on_rim = with_error_bars(widths[clone, RIM])
    ax.errorbar(RHOS, *on_rim, fmt="o", ms=4, color=viz.colour(0), label="On the rim")
    inside = with_error_bars(widths[clone, INSIDE])
    ax.errorbar(RHOS, *inside, fmt="s--", ms=4, color=viz.colour(1), label="On the dotted circle")
    ax.set_xscale("symlog", linthresh=RHOS[1], linscale=0.5)
    ax.set_xticks(RHOS, [f"{rho:g}" for rho in RHOS])
    ax.minorticks_off()
    ax.set(xlabel="ρ", ylabel="Width of a stripe (degrees)", ylim=(0, 55))
    ax.legend(frameon=False)


def _draw(
    study: Study, lattices: xr.DataArray, widths: Widths, exact: dict[int, list[float]]
) -> None:
    figure, axes = viz.new_figure(2, 4, size=(13, 6.8))
    angles = np.linspace(0, 2 * np.pi, 100)
    starts = {CLONE: f"Clones of {CLONE}", 1: "A random rim"}
    for (clone, start), pictures in zip(starts.items(), axes[:, :3], strict=True):
        for rho, ax in zip((0, 0.03, 1), pictures, strict=True):
            lattice = lattices.sel(rho=rho, clone=clone, replicate=0)
            viz.plot_lattice(lattice, list(COLOURS), colours=COLOURS, ax=ax)
            ax.plot(RIM + INSIDE * np.cos(angles), RIM + INSIDE * np.sin(angles), "k:", lw=1)
            ax.set_title(f"{start}, ρ = {rho:g}", size="medium")
            ax.set_axis_off()
    viz.share_legend(figure)
    for (clone, start), ax in zip(starts.items(), axes[:, 3], strict=True):
        _plot_widths(ax, widths, clone, exact[clone])
        ax.set_title(start, size="medium")
    caption = (
        f"**Corneal stripes** at t = {END}. Stem cells of two labels swap along the rim, and their "
        "offspring hop inwards and are shed. A stripe is a run of one label round a circle. The "
        "stripes in the table are those on the dotted circle, except where it names the rim. "
        f"Bars are two standard errors over {RUNS} runs."
    )
    study.save(figure, "cornea", caption)


if __name__ == "__main__":
    main(run, name="cornea")
