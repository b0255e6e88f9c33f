"""From a model's one seed to its streams of random numbers."""

from typing import NamedTuple

import numpy as np

from mesa_swap.scheduler import GillespieScheduler
from mesa_swap.state.stream import new_stream


class Seeds(NamedTuple):
    """Independent seeds, so that one use of random numbers cannot disturb another.

    The order of the fields settles what each seed gives.
    """

    start: np.random.SeedSequence  # for sampling a `Layout`
    kernels: np.random.SeedSequence  # for the stream that compiled kernels draw from
    engines: np.random.SeedSequence  # for the engines' own generators
    tracks: np.random.SeedSequence  # for choosing the cells to track
    events: np.random.SeedSequence  # for the times of the model's own events


def split_seed(seed: int) -> Seeds:
    """Derive the seeds of a new model's parts from the model's own."""
    return Seeds(*np.random.SeedSequence(seed).spawn(len(Seeds._fields)))


def reseed_engines(scheduler: GillespieScheduler, seed: int, is_first_seed: bool) -> None:
    """Give every engine new random numbers.

    Args:
        scheduler: The owner of the engines.
        seed: The model's seed from now on.
        is_first_seed: Whether the model was made with this seed. The engines then get the very
            numbers that they began with, so that the recorded seed still repeats the run.
    """
    scheduler.reseed(_draw_seed(np.random.default_rng(seed)))
    if is_first_seed:
        # This repeats what the constructors of the state and of the engines do with their seeds.
        seeds = split_seed(seed)
        scheduler.state.arrays.stream[:] = new_stream(seeds.kernels)
        generator = np.random.default_rng(seeds.engines)
        scheduler.engines["python"].reseed(_draw_seed(generator))
        scheduler.engines["direct"].restore((generator, 0.0))


def _draw_seed(generator: np.random.Generator) -> int:
    return int(generator.integers(2**63))
