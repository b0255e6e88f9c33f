"""Do the estimates of rho from `mesa_swap.lab` cover the truth as often as they claim?

It makes hundreds of fits, so `python -m analysis` leaves it out.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from analysis.study import Claim, Study, main
from mesa_swap import ensemble, lab
from mesa_swap.scenarios import MixingModel, TracerModel


def from_tracks(noise: float, rho: float, seed: int) -> lab.Parameter:
    """Estimate rho from the tracks of one run, with this much noise on each position."""
    model = TracerModel(rho, 0.6, width=40, height=40, dt=2, track="all", record="", rng=seed)
    model.advance_to(60)
    tracks = model.tracks()
    tracks[["x", "y"]] += model.rng.normal(0, noise, (len(tracks), 2))
    return lab.estimate_rho(tracks, density=0.6, motility=0.25, diameter=1)


def from_profiles(replicates: int, rho: float, seed: int) -> lab.Parameter:
    """Estimate rho from profiles. The diffusivity is fitted too, so its uncertainty counts."""
    data = ensemble(
        MixingModel,
        replicates,
        until=300,
        seed=seed,
        rho=rho,
        width=100,
        height=100,
        dt=75,
        density_a=0.9,
    )
    binned = data.profile.coarsen(x=2).mean()  # type: ignore[attr-defined]
    return lab.fit_profiles(binned, 1, fixed={"division_rate": 0}).parameters["rho"]


class Case(NamedTuple):
    """A way to estimate rho from a true rho and a seed, and how often to try it."""

    title: str
    estimate: Callable[[float, int], lab.Parameter]
    rho: float
    trials: int


def _cases() -> Iterator[Case]:
    for noise in (0, 0.25):
        for rho in (0, 0.25, 0.75):
            yield Case(f"Tracks with noise {noise:g}", partial(from_tracks, noise), rho, 300)
    for rho in (0, 0.25, 0.75):
        yield Case("Profiles of one run", partial(from_profiles, 1), rho, 100)
    for runs in (3, 10):
        yield Case(f"Profiles of {runs} runs", partial(from_profiles, runs), 0.25, 60)


def run(study: Study) -> Iterator[Claim]:
    """Count how often the 95 % interval covers the true rho."""
    for_each = map if study.executor is None else study.executor.map
    for title, estimate, rho, trials in _cases():
        if study.quick:
            trials //= 20
        seeds = np.random.SeedSequence([study.seed, round(100 * rho)]).generate_state(trials)
        found = list(for_each(partial(estimate, rho), seeds.tolist()))
        covered = sum(each.low <= rho <= each.high for each in found)
        rejected = sum(np.isnan(each.value) for each in found)
        mean = np.nanmean([each.value for each in found])
        width = np.nanmean([each.high - each.low for each in found])
        yield Claim(
            "Check",
            f"{title}: the 95 % interval covers ρ = {rho:g}",
            f"{covered} of {len(found)} times, with {rejected} rejected; mean estimate {mean:.3f}, "
            f"mean width {width:.3f}",
            stats.binomtest(covered, len(found), 0.95, "less").pvalue > 0.005,
        )


if __name__ == "__main__":
    main(run, name="recovery")
