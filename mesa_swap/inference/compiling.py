"""Having the user's rules translated once, for all the runs of a fit.

`engine="auto"` leaves a short run to the Python engine, as that run alone would not repay the
compiler. The many runs of a fit do. The choice does not depend on the budget or on the workers, so
neither does any simulation. A run still falls back on Python if it has to.
"""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from mesa_swap.engines.translated import WORTH_COMPILING, TranslatedEngine
from mesa_swap.inference.observing.observer import Observer
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.model import SwapModel
from mesa_swap.state.arrays import EVENTS
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Setting

NOTE = "The rules ran as machine code. To repeat a run from its seed, give it engine='translated'."
_MOST_PROGRAMS = 3  # A run may need several, as when it makes its agents on the way.


def waits_to_compile(model: SwapModel) -> bool:
    """Return whether a short run of this model would be left to the Python engine."""
    scheduler = model.scheduler
    return scheduler.requested == "auto" and bool(scheduler.need_for_python())


def compile_at_once(model: SwapModel) -> None:
    """Have `auto` take this run for a long one, which it tells by the count of attempts."""
    if waits_to_compile(model):
        book = model.scheduler.state.book
        book[EVENTS] = max(book[EVENTS], WORTH_COMPILING)


def can_compile_once(job: Job, observer: Observer, trials: Iterable[tuple[Setting, int]]) -> bool:
    """Return whether one translation serves one simulation after another. If not, warn why.

    Args:
        job: The fit's job.
        observer: Its observer.
        trials: The settings and the seeds of some simulations. Two are usually enough.
    """
    programs = []
    obstacle = ""
    for setting, seed in trials:
        try:
            engines = _engines_after(job, observer, setting, seed)
        except Exception:  # The trials are made again, and report their errors then.
            continue
        reasons = [engine.given_up for engine in engines if engine.given_up]
        if reasons:
            obstacle = f"cannot be translated: {reasons[0]}"
            break
        used = [program for engine in engines for program in engine._programs]
        if used and all(program in programs for program in used):
            return True
        programs += used
        if len(set(programs)) > _MOST_PROGRAMS:
            obstacle = (
                "would be compiled anew for each run. Define the cells' classes outside the "
                "function that makes the model, and declare what is fitted in their `parameters`"
            )
            break

    if obstacle:
        warnings.warn(
            "these simulations use the Python engine, which can be 100 times slower, as their "
            f"rules {obstacle}.\nTo fit the model as it is with no warning, pass "
            "fixed={'engine': 'python'}, or put engine = \"python\" at the top of the "
            "scenario file",
            stacklevel=stacklevel_of_the_user(),
        )
    return False


def _engines_after(
    job: Job, observer: Observer, setting: Setting, seed: int
) -> list[TranslatedEngine]:
    """Make a simulation that compiles at once, and return the translated engine of each run."""
    engines = []

    @contextmanager
    def make_model(seed: int, arguments: Mapping[str, object]) -> Iterator[SwapModel]:
        with job.model({**setting, **arguments}, seed, trial=True) as model:
            compile_at_once(model)
            engines.append(model.scheduler.translated)
            yield model

    with warnings.catch_warnings(action="ignore"):
        observer.simulate(make_model, seed)
    return engines
