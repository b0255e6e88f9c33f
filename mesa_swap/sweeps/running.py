"""`sweep` and `ensemble`, which put the other parts of this package together."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from mesa_swap.io.scenario_file import ScenarioFile
from mesa_swap.model import SwapModel
from mesa_swap.recording.results import Run, to_dataset
from mesa_swap.sweeps.advice import with_advice
from mesa_swap.sweeps.dispatch import DaskClient, open_dispatcher
from mesa_swap.sweeps.failures import Failure, SweepError
from mesa_swap.sweeps.gathering import GATHERERS, Gatherer, join_settings, share_start
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Factory, Plan, as_lists
from mesa_swap.sweeps.progress import ProgressReporter, progress_bar
from mesa_swap.sweeps.rehearsal import rehearse
from mesa_swap.sweeps.resuming import SweepFolder
from mesa_swap.sweeps.store import open_store, stored_seed
from mesa_swap.sweeps.tasks import Task, TaskQueue
from mesa_swap.sweeps.templates import class_and_arguments
from mesa_swap.sweeps.values import canonical_text
from mesa_swap.sweeps.workers import work
from mesa_swap.utilities import checks
from mesa_swap.utilities.files import PathLike

if TYPE_CHECKING:
    import xarray as xr


def sweep(
    model: SwapModel | Factory,
    vary: Mapping[str, Iterable[object]],
    *,
    fixed: Mapping[str, object] | None = None,
    replicates: int = 1,
    until: float | None = None,
    seed: int | None = None,
    keep: str = "runs",
    workers: int | None = None,
    executor: Executor | DaskClient | str | None = None,
    out: PathLike | None = None,
    resume_anyway: bool = False,
    progress: bool = False,
    finish: Callable[[xr.Dataset], None] | None = None,
) -> xr.Dataset:
    """Run a model for every combination of some parameters' values.

    A run's seed follows from `seed`, its parameters and its replicate number, so no result depends
    on the workers, on order, or on values that are added later. Each run has its own copy of its
    arguments and of your code's variables, and `random` and `numpy.random` are seeded for it.

    Args:
        model: A function or a `SwapModel` subclass that takes `rng`, or a scenario file. Or a
            model as a template: each run is then made from the same arguments, with a new seed.
            A template must not have been stepped or changed, and it is left as it is.
        vary: The values of each varied parameter, by its name. That is an argument of `model`,
            "rho", a parameter that the cells declare, or a species' number such as "A.move_rate",
            "A.switch_rates.B", "A.density" or, with units, "A.diffusivity". Or it is "engine",
            "growth", "growth.x" or "growth.y".
        fixed: Values that are the same in every run, under the same names.
        replicates: The number of runs for each combination.
        until: The time to run to, in the model's units. By default, the model's `stop_time` or
            `duration`.
        seed: The seed of the whole sweep. By default it is that of the sweep in `out`, or else a
            fresh one. The results keep it in `attrs["seed"]`.
        keep: "runs" keeps every run. "means" keeps each mean and its standard error, in memory
            that does not grow with `replicates`.
        workers: The number of processes; by default one for each core. 1 runs in this process.
        executor: In place of `workers`: a `concurrent.futures` executor, a Dask client, or the
            address of a Dask scheduler.
        out: A folder in which each run is stored as it finishes. The same call then resumes or
            extends the sweep, unless your code has changed.
        resume_anyway: Resume in `out` even if your code has changed. `attrs["notes"]` then says so.
        progress: Whether to show a progress bar.
        finish: Called with the results while `out` is still locked, to write more files there.

    Returns:
        The recordings, with a dimension for each varied parameter and one for `replicate`. With
        `keep="means"` there is no `replicate`, and each variable has a `<name>_error` beside it.
        What a run lacks, such as the times after it stopped, is NaN.

    Raises:
        SweepError: If any run failed, after all the others are done. It holds their results.
        TypeError: If `model` does not take `rng`.
        ValueError: If a name is unknown, if a template was changed, if `out` holds the runs of
            other arguments or other code, or if the results would not fit in memory.
        RuntimeError: If another sweep is using `out`, or if your code holds a value that can be
            neither copied for each run nor shared.

    Examples:
        >>> from mesa_swap.scenarios import MixingModel
        >>> small = {"width": 10, "height": 4, "dt": 5}
        >>> data = sweep(
        ...     MixingModel, {"rho": [0, 1]}, fixed=small, replicates=3, until=10, seed=1, workers=1
        ... )
        >>> dict(data.profile.sizes)
        {'rho': 2, 'replicate': 3, 'time': 3, 'species': 2, 'x': 10}
    """
    gatherer_class = GATHERERS[checks.known("keep", keep, GATHERERS)]
    if seed is None and out is not None:
        seed = stored_seed(out)
    replicates = checks.whole("replicates", replicates, 1)
    seed = checks.choose_seed(None, seed)
    if until is not None:
        until = checks.number("until", until)

    varied = as_lists(vary)
    fixed = dict(fixed or {})
    if isinstance(model, ScenarioFile):
        model.check_start()
    if isinstance(model, SwapModel):
        model, fixed = class_and_arguments(model, varied, fixed)

    plan = Plan(model, varied, fixed, replicates, seed, until)
    job = Job(plan)
    rehearse(job, gatherer_class)

    with ExitStack() as stack:
        # Workers come first. A forked one must inherit neither the folder's lock nor a thread.
        dispatcher = stack.enter_context(open_dispatcher(job, work, workers, executor))
        folder = None
        if out is not None:
            folder = SweepFolder(stack.enter_context(open_store(out, plan)), job)
            folder.resume(checks.flag("resume_anyway", resume_anyway))
        report_progress = stack.enter_context(progress_bar("Runs", plan.run_count, progress))

        queue = TaskQueue(plan, dispatcher, folder)
        tasks = stack.enter_context(closing(queue.finished_tasks()))
        by_setting, failures = _gather(with_advice(tasks), plan, gatherer_class, report_progress)

        results = _to_results(by_setting, plan, folder)
        if results is not None and finish is not None:
            finish(results)

    if failures or results is None:
        raise SweepError(failures, results)
    return results


def ensemble(
    model: SwapModel | Factory,
    replicates: int = 100,
    *,
    until: float | None = None,
    seed: int | None = None,
    keep: str = "runs",
    workers: int | None = 1,
    progress: bool = False,
    **arguments: object,
) -> xr.Dataset:
    """Run replicates of `model(**arguments)`. This is a `sweep` that varies nothing.

    For a function or a class that takes these arguments, the run with `data.seed[k]` is the run of
    `model(rng=data.seed[k].item(), **arguments)`.

    Args:
        model: A function or a `SwapModel` subclass that takes `rng`, a scenario file, or a model
            as a template, as in `sweep`.
        replicates: The number of runs.
        until: The time to run to, in the model's units. By default, the model's `stop_time` or
            `duration`.
        seed: The seed of the whole ensemble; by default a fresh one. The results keep it in
            `attrs["seed"]`.
        keep: "runs" keeps every run. "means" keeps each mean and its standard error.
        workers: The number of processes. 1 runs in this process, and None uses every core.
        progress: Whether to show a progress bar.
        **arguments: Values under the names that `sweep` takes. Write a name with a dot as
            `**{"A.move_rate": 2}`.

    Returns:
        The recordings, with the dimension `replicate` unless `keep` is "means".

    Raises:
        SweepError: If any run failed, after all the others are done. It holds their results.

    Examples:
        >>> from mesa_swap.scenarios import MixingModel
        >>> data = ensemble(MixingModel, 4, until=10, seed=1, width=10, height=4, dt=5)
        >>> dict(data["count"].sizes)
        {'replicate': 4, 'time': 3, 'species': 2}
    """
    return sweep(
        model,
        {},
        fixed=arguments,
        replicates=replicates,
        until=until,
        seed=seed,
        keep=keep,
        workers=workers,
        progress=progress,
    )


def _gather(
    tasks: Iterable[Task],
    plan: Plan,
    gatherer_class: type[Gatherer],
    report_progress: ProgressReporter,
) -> tuple[list[Run | None], list[Failure]]:
    """Combine the replicates of each setting. The tasks must come in the plan's order.

    Returns:
        One `Run` for each setting, or None where all its runs failed; and the failures.
    """
    by_setting = []
    failures = []
    gatherer = gatherer_class()
    previous = None
    for task in tasks:
        if isinstance(task.outcome, str):
            failures.append(Failure(task.setting, task.replicate, task.seed, task.outcome))
            gatherer.add(None)
        else:
            share_start(task.outcome, previous)
            gatherer.add(task.outcome)
            previous = task.outcome
        if task.replicate == plan.replicates - 1:
            by_setting.append(gatherer.result())
            gatherer = gatherer_class()
        report_progress(len(failures))
    return by_setting, failures


def _to_results(
    by_setting: list[Run | None], plan: Plan, folder: SweepFolder | None
) -> xr.Dataset | None:
    """Return the Dataset of the whole sweep, or None if every run failed."""
    if all(run is None for run in by_setting):
        return None
    results = to_dataset(join_settings(by_setting, plan.vary)).assign_attrs(
        seed=plan.seed, replicates=plan.replicates, arguments=canonical_text(plan.fixed)
    )
    if folder is not None:
        results = results.assign_attrs(folder.attributes())
    return results
