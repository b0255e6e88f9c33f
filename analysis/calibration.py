"""Do the intervals of `infer` cover the truth as often as they claim, for each kind of data?

For each trial, true values are drawn from the priors, one experiment is simulated with them, and
its data are fitted from scratch. It makes hundreds of fits, so `python -m analysis` leaves it out.
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from analysis.study import Claim, Study, main
from mesa_swap import Layout, Species, SwapModel, infer
from mesa_swap.inference.priors import Distribution

WIDTH = 36
HEIGHT = 20
DURATION = 16
SIMULATIONS = 1200
QUICK_SIMULATIONS = 200

OF_MIXING = {
    "rho": stats.uniform(0, 1),
    "move_rate": stats.loguniform(0.3, 3),
    "adhesion": stats.uniform(0, 0.5),
}
OF_A_SCRATCH = {"move_rate": stats.loguniform(0.3, 3), "division_rate": stats.uniform(0, 0.1)}


def mixing(rng: int, rho: float, move_rate: float, adhesion: float, **options: str) -> SwapModel:
    """A dense band of A, in a sparser sheet of B."""
    layout = Layout(WIDTH, HEIGHT).fill("A", 0.8, x=(12, 24)).fill_rest("B", 0.5)
    species = [Species(name, move_rate, adhesion=adhesion) for name in "AB"]
    return SwapModel(
        layout, species, rho, dt=DURATION, record=(), track=options.get("track"), rng=rng
    )


def scratch(rng: int, move_rate: float, division_rate: float, **options: str) -> SwapModel:
    """One population, with a gap in the middle."""
    layout = Layout(WIDTH, HEIGHT).fill("A", 0.6, x=(0, 8)).fill("A", 0.6, x=(28, WIDTH))
    species = [Species("A", move_rate, division_rate)]
    return SwapModel(layout, species, dt=DURATION, record=(), track=options.get("track"), rng=rng)


# Each of these makes lab data from the table of all cells at all times. They share no code with the
# observers of `infer`.


def positions(cells: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Three images, with each cell somewhere within its site."""
    seen = cells[cells.time % 8 == 0][["time", "x", "y", "species"]]
    x, y = generator.uniform(0.05, 0.95, (2, len(seen)))
    return seen.assign(x=seen.x + x, y=seen.y + y)


def tracks(cells: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """The tracks of 150 cells, chosen at random."""
    chosen = generator.choice(cells.particle.unique(), 150, replace=False)
    return cells[cells.particle.isin(chosen)]


def counts(cells: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """The number of cells at each time."""
    return cells.groupby("time").size().reset_index(name="count")


def wound_widths(cells: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """The widest gap between the cells of a row, averaged over the rows."""
    rows = []
    for time, image in cells.groupby("time"):
        gaps = [np.diff([-1, *sorted(image.x[image.y == y]), WIDTH]).max() for y in range(HEIGHT)]
        rows.append({"time": time, "width": np.mean(gaps) - 1})
    return pd.DataFrame(rows)


def profiles(cells: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """The share of the sites that are taken, in bins of three columns, at three times."""
    edges = np.arange(0, WIDTH + 1, 3)
    tables = []
    for time, image in cells[cells.time % 8 == 0].groupby("time"):
        density = np.histogram(image.x, edges)[0] / (3 * HEIGHT)
        tables.append(pd.DataFrame({"time": time, "x": edges[:-1] + 1.5, "density": density}))
    return pd.concat(tables)


class Case(NamedTuple):
    """A kind of data, the model that makes and fits them, and how often to try it."""

    title: str
    measure: Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]
    model: Callable[..., SwapModel]
    priors: Mapping[str, Distribution]
    trials: int


CASES = (
    Case("Positions", positions, mixing, OF_MIXING, 200),
    Case("Tracks", tracks, mixing, OF_MIXING, 200),
    Case("Counts", counts, scratch, OF_A_SCRATCH, 60),
    Case("Wound widths", wound_widths, scratch, OF_A_SCRATCH, 60),
    Case("Profiles", profiles, scratch, OF_A_SCRATCH, 60),
)


class Trial(NamedTuple):
    """Whether each interval held its truth, and whether the model was said to fit its own data."""

    covered: list[bool]
    reproduces_data: bool


def trial(case: Case, simulations: int, seed: int) -> Trial:
    """Simulate an experiment with values from the priors, and fit it."""
    generator = np.random.default_rng(seed)
    truth = {name: float(prior.ppf(generator.random())) for name, prior in case.priors.items()}
    model = case.model(rng=seed, track="all", **truth)
    model.dt = 2
    model.advance_to(DURATION)
    data = case.measure(model.tracks(), generator)

    with warnings.catch_warnings(action="ignore"):  # The budget is small, and each fit says so.
        posterior = infer(
            case.model,
            case.priors,
            data,
            simulations=simulations,
            seed=seed,
            workers=1,
            progress=False,
        )
    covered = [each.low <= truth[name] <= each.high for name, each in posterior.parameters.items()]
    return Trial(covered, posterior.reproduces_data)


def run(study: Study) -> Iterator[Claim]:
    """Count how often the 95 % intervals cover the truth."""
    for_each = map if study.executor is None else study.executor.map
    for number, case in enumerate(CASES):
        count = 1 if study.quick else case.trials
        simulations = QUICK_SIMULATIONS if study.quick else SIMULATIONS
        seeds = np.random.SeedSequence([study.seed, number]).generate_state(count)
        trials = list(for_each(partial(trial, case, simulations), seeds.tolist()))

        hits = np.sum([each.covered for each in trials], axis=0).tolist()
        shares = [f"{name} {hit}" for name, hit in zip(case.priors, hits, strict=True)]
        yield Claim(
            "Check",
            f"{case.title}: the 95 % intervals cover the truth 95 % of the time",
            f"{', '.join(shares)}, of {count}",
            all(stats.binomtest(hit, count, 0.95).pvalue > 0.002 for hit in hits),
        )
        alarms = sum(not each.reproduces_data for each in trials)
        yield Claim(
            "Check",
            f"{case.title}: the model is seldom said not to produce its own data",
            f"{alarms} of {count} times",
            stats.binomtest(alarms, count, 0.01, "greater").pvalue > 0.002,
        )


if __name__ == "__main__":
    main(run, name="calibration")
