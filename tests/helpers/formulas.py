"""Running the sampler of `infer` on a formula, which is far quicker than a model."""

import numpy as np

from mesa_swap.inference.region import Region
from mesa_swap.inference.sampler import sample


def flat(parameter_count):
    """The whole of so many priors that have no tails."""
    return Region.whole(np.zeros((parameter_count, 2), bool))


def fitted(formula, observed, region, budget, seed):
    """Sample with `formula(quantiles, generator)`, which gives the summaries of each row."""
    generator = np.random.default_rng([seed, 99])

    def simulate(quantiles, seeds):
        return formula(quantiles, generator)

    return sample(simulate, np.asarray(observed, float), region, budget, seed)
