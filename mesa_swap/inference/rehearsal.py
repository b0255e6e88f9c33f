"""Trying a fit before its long run, so that a mistake is reported at once."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from mesa_swap.inference.folder import Key, key_of
from mesa_swap.inference.observing.observer import SummaryError
from mesa_swap.inference.priors import Priors
from mesa_swap.inference.region import Region
from mesa_swap.inference.sampler import Purpose, random_numbers
from mesa_swap.inference.simulating import Outcome, failure, simulate
from mesa_swap.model import SwapModel
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Setting
from mesa_swap.utilities import checks

_TRIALS = 16
_EXTREME = 1e-4  # A prior may have this much of its mass on values that the model refuses.


def first_simulations(priors: Priors, seed: int) -> list[Key]:
    """Return the first few simulations that the sampler will ask for."""
    uniform, seeds = random_numbers(seed, Purpose.FITTING, range(_TRIALS), len(priors))
    values = priors.values_at(Region.whole(priors.tails()).draw(uniform))
    return [key_of(row, own_seed) for row, own_seed in zip(values, seeds, strict=True)]


@contextmanager
def first_model(job: Job, priors: Priors, keys: list[Key]) -> Iterator[tuple[Setting, SwapModel]]:
    """Yield the first of these simulations' models that can be made, with its setting.

    Raises:
        Exception: The first one's error, if none can be made.
    """
    errors = []
    for key in keys:
        setting = priors.setting(key.values)
        with ExitStack() as stack:
            try:
                model = stack.enter_context(job.model(setting, key.seed, trial=True))
            except Exception as error:
                errors.append(error)
                continue
            yield setting, model
            return
    raise errors[0]


def check_priors(job: Job, priors: Priors, workable: Setting) -> None:
    """Refuse a prior that reaches values which mesa_swap does not take, such as a negative rate.

    An error from the user's own code may be meant to rule some values out. It is left to the
    simulations, which count it.
    """
    for quantile in (_EXTREME, 1 - _EXTREME):
        extremes = priors.setting(priors.values_at(np.full(len(priors), quantile)))
        for name, value in extremes.items():
            try:
                with (
                    warnings.catch_warnings(action="ignore"),
                    job.model(workable | {name: value}, 0, trial=True),
                ):
                    pass
            except Exception as error:
                if _is_from_our_checks(error):
                    raise ValueError(
                        f"the prior of {name}, {priors.describe(name)}, reaches {value:.4g}, which "
                        f"the model does not take: {error}"
                    ) from None


def _is_from_our_checks(error: Exception) -> bool:
    *_, (innermost_frame, _) = traceback.walk_tb(error.__traceback__)
    return innermost_frame.f_globals is vars(checks)


def make_trials(job: Job, priors: Priors, keys: list[Key]) -> dict[Key, Outcome]:
    """Make the first simulations in this process. They count towards the budget.

    Raises:
        SummaryError: If one's summaries cannot be compared with the data's.
        Exception: The first one's error, if all fail.
    """
    outcomes = {}
    errors = []
    for key in keys:
        setting = priors.setting(key.values)
        try:
            outcomes[key] = simulate(job, setting, key.seed)
        except Exception as error:
            outcomes[key] = failure(error)
            values = ", ".join(f"{name} = {value:.4g}" for name, value in setting.items())
            error.add_note(f"This was in a trial run, with {values}.")
            if isinstance(error, SummaryError):
                raise
            errors.append(error)
    if len(errors) == len(keys):
        raise errors[0]
    return outcomes
