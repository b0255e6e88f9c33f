"""Trying a fit before its long run, so that a mistake is reported at once."""

import traceback
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import cast

import numpy as np

from mesa_swap.inference.folder import Key, key_of
from mesa_swap.inference.observing.observer import SummaryError
from mesa_swap.inference.priors import Priors
from mesa_swap.inference.region import Region
from mesa_swap.inference.sampler import Purpose, random_numbers
from mesa_swap.inference.simulating import Outcome, failure, simulate
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.model import SwapModel
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Setting

_TRIALS = 16
_EXTREME = 1e-4  # A prior may have this much of its mass on values that the model refuses.
_FAR = 0.01  # The same, for several priors at once.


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
                error.add_note(f"This was in a trial run, with {priors.in_words(key.values)}.")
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
            refusal = _our_refusal(job, workable | {name: value})
            if refusal:
                if cast(float, value) < 0:
                    refusal += ". A loguniform or lognormal prior stays above 0"
                raise ValueError(
                    f"the prior of {name}, {priors.describe(name)}, reaches {value:.4g}, which "
                    f"the model does not take: {refusal}"
                )

    for quantile in (_FAR, 1 - _FAR):  # Densities, for example, may be too high only together.
        corner = priors.values_at(np.full(len(priors), quantile))
        refusal = _our_refusal(job, priors.setting(corner))
        if refusal:
            raise ValueError(
                f"the priors together reach {priors.in_words(corner)}, which the model does not "
                f"take: {refusal}"
            )


def _our_refusal(job: Job, setting: Setting) -> str:
    """Return why mesa_swap itself refuses to make this model, or "" if it does not."""
    try:
        with warnings.catch_warnings(action="ignore"), job.model(setting, 0, trial=True):
            return ""
    except Exception as error:
        *_, (innermost_frame, _) = traceback.walk_tb(error.__traceback__)
        is_ours = innermost_frame.f_globals.get("__name__", "").startswith("mesa_swap.")
        return str(error) if is_ours else ""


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
            error.add_note(f"This was in a trial run, with {priors.in_words(key.values)}.")
            if isinstance(error, SummaryError):
                raise
            errors.append(error)
    if len(errors) == len(keys):
        raise errors[0]
    return outcomes


def warn_of_idle_parameters(job: Job, priors: Priors, trials: dict[Key, Outcome]) -> None:
    """Warn of each parameter whose value changes nothing in any trial.

    That is no error, as the parameter may yet matter in a small part of the priors.
    """
    for index, name in enumerate(priors.names):
        values = [key.values[index] for key in trials]
        is_idle = min(values) < max(values)
        for key, outcome in trials.items():
            if is_idle and outcome.summaries is not None:
                changed = list(key.values)
                changed[index] = max(values, key=lambda value: abs(value - key.values[index]))
                is_idle = _gives(outcome.summaries, job, priors.setting(changed), key.seed)
        if is_idle:
            warnings.warn(
                f"{name} seems to have no effect: the trial runs gave just the same summaries "
                "with other values of it. Check that the model uses it, that nothing in `fixed` "
                "replaces it, and that the priors are not far too wide",
                stacklevel=stacklevel_of_the_user(),
            )


def _gives(summaries: np.ndarray, job: Job, setting: Setting, seed: int) -> bool:
    """Return whether a simulation gives exactly these summaries."""
    try:
        again = simulate(job, setting, seed).summaries
    except Exception:  # To fail is an effect too. The fit's own simulations will report it.
        return False
    return again is not None and np.array_equal(again, summaries)
