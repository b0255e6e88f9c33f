"""`infer`, which puts the other parts of this package together."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, nullcontext
from dataclasses import replace
from typing import cast

from mesa_swap.inference import compiling, folder, rehearsal, simulating, verdicts
from mesa_swap.inference.experiment import Data, Experiment
from mesa_swap.inference.observing.lab_data import LabData
from mesa_swap.inference.observing.observer import Observer
from mesa_swap.inference.observing.own_summary import OwnSummary
from mesa_swap.inference.posterior import DoubtWarning, Posterior
from mesa_swap.inference.priors import Distribution, Priors
from mesa_swap.inference.region import Region
from mesa_swap.inference.reporting import Meanings, to_posterior
from mesa_swap.inference.sampler import SMALLEST_BUDGET, Sampled, TooFewSimulationsError, sample
from mesa_swap.inference.simulator import Simulator
from mesa_swap.inference.storage import save_posterior
from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.io.scenario_file import ScenarioFile
from mesa_swap.model import SwapModel
from mesa_swap.stepping.overrides import values_in
from mesa_swap.sweeps.dispatch import DaskClient, open_dispatcher
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Factory, Plan, end_of
from mesa_swap.sweeps.progress import progress_bar
from mesa_swap.sweeps.templates import class_and_arguments
from mesa_swap.utilities import checks, memory
from mesa_swap.utilities.files import PathLike

# Roughly, for each summary of each simulation, with the copies that the regressions make.
_BYTES_PER_SUMMARY = 80
_BYTES_PER_SIMULATION = 500


def infer(
    model: SwapModel | Factory,
    priors: Mapping[str, Distribution],
    observed: object,
    *,
    summary: Callable[[SwapModel], object] | None = None,
    until: float | None = None,
    simulations: int = 10_000,
    seed: int | None = None,
    fixed: Mapping[str, object] | None = None,
    workers: int | None = None,
    executor: Executor | DaskClient | str | None = None,
    out: PathLike | None = None,
    resume_anyway: bool = False,
    progress: bool = True,
) -> Posterior:
    """Fit any model to data, by sequential approximate Bayesian computation.

    The model is simulated at many values of its parameters, and those whose simulations are most
    like the data make up the posterior. The result depends on `seed`, and not on the workers.
    As in `sweep`, that fails only on Dask, for code that draws from Python's global `random`.

    Rules of your own are compiled once for all runs, unless you ask for an engine. If they cannot
    be, a warning says why before the long run.

    Args:
        model: What `sweep` takes: a function or a `SwapModel` subclass that takes `rng`, a
            scenario file, or a model as a template.
        priors: A frozen distribution of `scipy.stats` for each parameter, under the names that
            `sweep` takes. Mind that `uniform` takes its start and its width.
        observed: Lab data, a list of them, or an `Experiment` with their options, which are
            otherwise those of a scenario file's `[experiment]`. With `summary`, it is the data's
            own summaries: an array, or a dict of numbers.
        summary: A function that gives the same numbers for a finished model. Lab data need none.
        until: With `summary`, the time to run to; by default, the model's `stop_time` or
            `duration`. Lab data have their own times.
        simulations: The budget, which includes the checks. A simulation makes one run for each
            replicate of the data.
        seed: The seed of the whole fit. By default it is that of the fit in `out`, or else a fresh
            one, which the result keeps.
        fixed: Values that are the same in every run, under the same names as the priors.
        workers: The number of processes; by default one for each core. 1 runs in this process.
        executor: In place of `workers`: a `concurrent.futures` executor, a Dask client, or the
            address of a Dask scheduler.
        out: A folder for the simulations' summaries and for the result, `posterior.nc`. The same
            call then resumes the fit, and a larger budget uses most of its simulations again.
        resume_anyway: Resume in `out` even if your code has changed. The notes then say so.
        progress: Whether to show a progress bar.

    Returns:
        The draws and the intervals, with every reason to doubt them. Each doubt is also a warning.

    Raises:
        TypeError: If a prior is no frozen distribution, or `observed` is no data.
        ValueError: Before the long run: if a name is unknown, a prior reaches impossible values,
            the data are empty or do not fit the model's lattice or units, or a summary has NaN or
            the wrong length. Also if `out` holds another fit. Later on, a wrong length still stops
            the fit, while a simulation with NaN is counted as failed.
        RuntimeError: If nearly all simulations fail, or another fit is using `out`.

    Examples:
        Of 100 cells, 37 were alive after one unit of time:

        >>> from scipy.stats import uniform
        >>> from mesa_swap import Layout, Species, SwapModel
        >>> def dying(death_rate, rng):
        ...     cells = Species("A", move_rate=0, death_rate=death_rate)
        ...     return SwapModel(Layout(10, 10).fill("A"), [cells], rng=rng)
        >>> posterior = infer(
        ...     dying, {"death_rate": uniform(0, 3)}, observed={"A": 37},
        ...     summary=lambda model: model.counts, until=1, simulations=2000, seed=1, workers=1,
        ... )  # fmt: skip
        >>> round(posterior.parameters["death_rate"].value, 1)
        1.0
    """
    checked_priors = Priors(priors)
    budget = checks.whole("simulations", simulations, SMALLEST_BUDGET)
    if seed is None and out is not None:
        seed = folder.stored_seed(out)
    seed = checks.choose_seed(None, seed)
    if until is not None:
        until = checks.number("until", until)
    resume_anyway = checks.flag("resume_anyway", resume_anyway)
    fixed = dict(fixed or {})
    if isinstance(model, SwapModel):
        model, fixed = class_and_arguments(model, checked_priors.names, fixed)

    # Mistakes are found here, before any worker starts.
    names_only: dict[str, list[object]] = {name: [0] for name in checked_priors.names}
    bare_job = Job(Plan(model, names_only, fixed, budget, seed, until))
    keys = rehearsal.first_simulations(checked_priors, seed)
    with rehearsal.first_model(bare_job, checked_priors, keys) as (setting, first_model):
        observer = _observer(bare_job.plan, first_model, observed, summary)
        meanings = Meanings.of(first_model, setting)
        waits_to_compile = compiling.waits_to_compile(first_model)
    rehearsal.check_priors(bare_job, checked_priors, setting)
    size = budget * (_BYTES_PER_SUMMARY * len(observer.observed) + _BYTES_PER_SIMULATION)
    memory.check_fits(f"the summaries of {budget:,} simulations", size, "Use fewer of either.")

    vary = {name: [value] for name, value in setting.items()}
    plan = simulating.FitPlan(model, vary, fixed, budget, seed, observer.end_time, observer)
    job = Job(plan)
    notes = []
    trials = [(checked_priors.setting(key.values), key.seed) for key in keys]
    if waits_to_compile and compiling.can_compile_once(job, observer, trials):
        job = Job(replace(plan, compiles_at_once=True))
        notes.append(compiling.NOTE)
    made = rehearsal.make_trials(job, checked_priors, keys)
    rehearsal.warn_of_idle_parameters(job, checked_priors, made)

    with ExitStack() as stack:
        # Workers come first. A forked one must inherit neither the folder's lock nor a thread.
        dispatcher = stack.enter_context(open_dispatcher(job, simulating.work, workers, executor))
        store = None
        if out is not None:
            header = folder.new_header(plan, checked_priors)
            store = stack.enter_context(folder.open_folder(out, header))
            made = store.resume(header, made, resume_anyway)
        report = stack.enter_context(progress_bar("Simulations", budget, progress))

        simulator = Simulator(checked_priors, len(observer.labels), dispatcher, store, made, report)
        with nullcontext() if store is None else store.undone_by_a_mistake():
            sampled = _sample(simulator, observer, checked_priors, budget, seed)

        if store is not None:
            notes += store.header["notes"]
        posterior = to_posterior(
            sampled, simulator.remarks, checked_priors, observer, meanings, seed, notes
        )
        if store is not None:
            save_posterior(posterior, store.path / folder.POSTERIOR_FILE, overwrite=True)

    for doubt in posterior.doubts:
        warnings.warn(doubt, DoubtWarning, stacklevel=stacklevel_of_the_user())
    return posterior


def _sample(
    simulator: Simulator, observer: Observer, priors: Priors, budget: int, seed: int
) -> Sampled:
    """Run the sampler. If too many simulations fail, say why they did."""
    try:
        return sample(simulator, observer.observed, Region.whole(priors.tails()), budget, seed)
    except TooFewSimulationsError as error:
        causes = verdicts.commonest_errors(simulator.errors)
        raise TooFewSimulationsError(f"{error}. The others' errors were: {causes}") from None


def _observer(
    plan: Plan, model: SwapModel, observed: object, summary: Callable[[SwapModel], object] | None
) -> Observer:
    """Return the observer for the user's own summary, or else the one for lab data."""
    scenario = plan.factory if isinstance(plan.factory, ScenarioFile) else None
    lacks_a_start = scenario is not None and "start" not in scenario.identity
    if summary is not None:
        if lacks_a_start:
            raise ValueError("with a `summary` of your own, the scenario file needs a [[start]]")
        end_of(model, plan.until)  # It refuses a run that nothing would end.
        return OwnSummary(observed, summary, plan.until)

    if isinstance(observed, Experiment):
        experiment = observed
    else:
        options = {} if scenario is None else scenario.experiment
        experiment = Experiment(cast(Data, observed), **options)  # `LabData` checks what it is.
    if lacks_a_start:
        experiment = replace(experiment, start_from_data=True)
    if experiment.start_from_data:
        for name in (*plan.vary, *plan.fixed):
            if name.endswith((".density", ".count")):
                raise ValueError(f"{name} has no effect, as the simulations start from the data")
        if "initial" in (*plan.vary, *values_in(model)):
            raise ValueError("to start from the data, no parameter may have the name `initial`")
    observer = LabData(experiment, model)
    if plan.until is not None and plan.until < observer.end_time:
        raise ValueError(
            f"until={plan.until:g} is before the data's last time. Leave it out: a run ends there"
        )
    return observer
