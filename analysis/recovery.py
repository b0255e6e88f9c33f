"""Do the estimates of rho from `mesa_swap.lab` cover the truth as often as they claim?

It makes hundreds of fits, so `python -m analysis` leaves it out.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import stats

from analysis.study import Claim, Study, main
from mesa_swap import ensemble, lab
from mesa_swap.scenarios import MixingModel, TracerModel


def from_tracks(noise: float, rho: float, seed: int) -> lab.Parameter:
    model = TracerModel(rho, 0.6, width=40, height=40, dt=2, track="all", record="", rng=seed)
    model.advance_to(60)
    tracks = model.tracks()
    tracks[["x", "y"]] += model.rng.normal(0, noise, (len(tracks), 2))
    return lab.estimate_rho(tracks, density=0.6, motility=0.25, diameter=1)


def from_profiles(replicates: int, rho: float, seed: int) -> lab.Parameter:
    """The diffusivity is fitted too, so its uncertainty is in rho's."""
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


def run(study: Study) -> Iterator[Claim]:
    cases: list[tuple[str, Callable[..., lab.Parameter], float, int]] = [
        (f"Tracks with noise {noise:g}", partial(from_tracks, noise), rho, 300)
        for noise in (0, 0.25)
        for rho in (0, 0.25, 0.75)
    ]
    cases += [
        ("Profiles of one run", partial(from_profiles, 1), rho, 100) for rho in (0, 0.25, 0.75)
    ]
    cases += [(f"Profiles of {n} runs", partial(from_profiles, n), 0.25, 60) for n in (3, 10)]
    for source, estimate, rho, count in cases:
        seeds = np.random.SeedSequence([study.seed, round(100 * rho)]).generate_state(
            count // (20 if study.quick else 1)
        )
        found = list(study.executor.map(partial(estimate, rho), seeds.tolist()))
        covered = sum(each.low <= rho <= each.high for each in found)
        rejected = sum(np.isnan(each.value) for each in found)
        mean, width = np.nanmean([(each.value, each.high - each.low) for each in found], axis=0)
        yield Claim(
            "Check",
            f"{source}: the 95 % interval covers ρ = {rho:g}",
            f"{covered} of {len(found)} times, with {rejected} rejected; mean estimate {mean:.3f}, "
            f"mean width {width:.3f}",
            stats.binomtest(covered, len(found), 0.95, "less").pvalue > 0.005,
        )


if __name__ == "__main__":
    main(run, name="recovery")
