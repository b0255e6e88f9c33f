"""Running a sweep."""

from __future__ import annotations

import json
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from mesa_swap.model import SwapModel
from mesa_swap.recording.results import Run, to_dataset
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.gathering import MEND, AllRuns, Means, join
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Factory, Plan, end_of, listed
from mesa_swap.sweeps.resuming import ResumeValidator
from mesa_swap.sweeps.store import open_store, read_header, settings_of
from mesa_swap.sweeps.values import canonical
from mesa_swap.sweeps.workers import Outcome, Workers, hire
from mesa_swap.utilities import checks, memory
from mesa_swap.utilities.files import PathLike

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Failure:
    """A run that failed, with all that it takes to repeat it."""

    parameters: dict[str, Any]
    replicate: int
    seed: int
    traceback: str = field(repr=False)

    def __str__(self) -> str:
        lines = self.traceback.strip().splitlines()
        frames = " ", "Traceback", "During"
        cause = " ".join(line for line in lines if not line.startswith(frames))
        settings = [f"{name}={canonical(value)}" for name, value in self.parameters.items()]
        settings.append(f"replicate {self.replicate}")
        return f"{', '.join(settings)} (seed {self.seed}): {cause}"


class SweepError(RuntimeError):
    """Some runs failed. `results` holds all the others, and `failures` says what went wrong."""

    def __init__(self, failures: list[Failure], results: xr.Dataset | None) -> None:
        super().__init__(failures, results)
        self.failures, self.results = failures, results

    def __str__(self) -> str:
        lines = [f"  {failure}" for failure in self.failures[:5]]
        if len(self.failures) > 5:
            lines.append(f"  and {len(self.failures) - 5} more")
        return "\n".join([f"{len(self.failures)} of the runs failed:", *lines])


def sweep(
    model: Factory,
    vary: Mapping[str, Iterable[Any]],
    *,
    fixed: Mapping[str, Any] | None = None,
    replicates: int = 1,
    until: float | None = None,
    seed: int | None = None,
    keep: str = "runs",
    workers: int | None = None,
    executor: Any = None,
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
        model: A `SwapModel` subclass, or a function that makes a model and takes `rng`.
        vary: The values for each argument of `model`, or parameter that its cells declare.
        fixed: Further arguments, the same in every run.
        replicates: Runs for each combination.
        until: The time to run to. By default, the model's `stop_time` or `duration`.
        seed: By default that of the sweep in `out`, or else a fresh one; see `attrs["seed"]`.
        keep: "runs", or "means" for means and standard errors in constant memory.
        workers: The number of processes; by default one for each core. 1 runs in this process.
        executor: In place of `workers`: a `concurrent.futures` executor, a Dask client, or the
            address of a Dask scheduler.
        out: A folder in which each run is stored as it finishes. The same call then resumes or
            extends the sweep, unless your code has changed.
        resume_anyway: Go on in `out` whether or not it has. `attrs["notes"]` then says so.
        progress: Whether to show a progress bar.
        finish: Called with the results while `out` is still claimed, to write more files there.

    Raises:
        SweepError: after all other runs are done, if any failed.
    """
    gatherer: Any = {"runs": AllRuns, "means": Means}[checks.known("keep", keep, ("runs", "means"))]
    if seed is None and out is not None:
        seed = (read_header(out) or {"settings": {}})["settings"].get("seed")
    replicates, seed = checks.whole("replicates", replicates, 1), checks.choose_seed(None, seed)
    until = None if until is None else checks.number("until", until)
    plan = Plan(model, listed(vary), dict(fixed or {}), replicates, seed, until)
    job = Job(plan)
    _rehearse(job, gatherer)
    settings, failures = [], []
    with ExitStack() as stack:
        hired, ledger = stack.enter_context(hire(job, workers, executor)), None
        if out is not None:
            ledger = ResumeValidator(stack.enter_context(open_store(out, settings_of(plan))), job)
            ledger.resume(checks.flag("resume_anyway", resume_anyway))
        advance = stack.enter_context(_progress_bar(plan.runs, progress))
        for task in stack.enter_context(closing(_finished_tasks(plan, hired, ledger))):
            if task.replicate == 0:
                gathered = gatherer()
            if isinstance(task.outcome, str):
                failures.append(Failure(task.point, task.replicate, task.seed, task.outcome))
            gathered.add(task.outcome if isinstance(task.outcome, Run) else None)
            if task.replicate == plan.replicates - 1:
                settings.append(gathered.result())
            advance(len(failures))
        results = None
        if any(settings):
            results = to_dataset(join(settings, plan.vary)).assign_attrs(
                seed=plan.seed,
                replicates=plan.replicates,
                arguments=json.dumps(canonical(plan.fixed)),
                **(ledger.attributes() if ledger else {}),
            )
            if finish:
                finish(results)
    if failures or results is None:
        raise SweepError(failures, results)
    return results


def ensemble(
    model: Factory,
    replicates: int = 100,
    *,
    until: float | None = None,
    seed: int | None = None,
    keep: str = "runs",
    workers: int | None = 1,
    progress: bool = False,
    **arguments: Any,
) -> xr.Dataset:
    """Replicates of `model(**arguments)`: a `sweep` that varies nothing, in this process.

    The run with `data.seed[k]` is the run of `model(rng=data.seed[k].item(), **arguments)`.
    """
    options: dict[str, Any] = {"until": until, "seed": seed, "keep": keep, "progress": progress}
    return sweep(model, {}, fixed=arguments, replicates=replicates, workers=workers, **options)


def _rehearse(job: Job, gatherer: Any) -> None:
    """Make one model here, so that a mistake in all of the runs is told at once."""
    plan, first_error = job.plan, None
    for point in plan.points():
        with ExitStack() as stack:
            try:
                model = stack.enter_context(job.model(point, 0))
            except Exception as error:
                first_error = first_error or error
                continue
            kept = plan.runs if gatherer is AllRuns else 2 * plan.runs // plan.replicates
            _check_room(model, plan, kept)
            gatherer().add(simulation_of(model).run())
            _warn_of_what_is_dropped(model)
            return
    assert first_error is not None
    raise first_error


def _check_room(model: SwapModel, plan: Plan, kept: int) -> None:
    end, recorder = end_of(model, plan.until), simulation_of(model).recorder
    if end is not None and not model.stop_when_full:
        steps = min(end, model.stop_time or end) / model.dt
        recorder.check_room(steps)
        size = (steps + 1) * recorder.array_bytes() + 2000
        memory.check_fits(f"the results of {plan.runs:,} runs", size * kept, MEND)


def _warn_of_what_is_dropped(model: SwapModel) -> None:
    recorder = simulation_of(model).recorder
    dropped = ["agent_reporters"] * bool(recorder.agent_reporters)
    dropped += ["a DataCollector of your own"] * (model.datacollector is not recorder)
    dropped += ["a DataCollector's tables"] * bool(recorder.tables)
    if dropped:
        warnings.warn(
            f"a sweep does not keep the records of {' or '.join(dropped)}. It keeps what `record`, "
            "`track` and `reporters` name; mesa.batch_run gives a row for each agent",
            stacklevel=4,
        )


@dataclass
class _Task:
    index: int
    point: dict[str, Any]
    replicate: int
    seed: int
    outcome: Run | str | None = None


def _finished_tasks(
    plan: Plan, workers: Workers, ledger: ResumeValidator | None
) -> Generator[_Task]:
    """Store runs as they finish, and yield them in the plan's order, so that sums round alike."""
    tasks = (
        _Task(index, point, replicate, seed)
        for index, point in enumerate(plan.points())
        for replicate, seed in enumerate(plan.seeds(point))
    )
    queue: deque[_Task] = deque()
    running: dict[Future[Outcome], _Task] = {}
    try:
        while True:
            while len(running) < workers.capacity and len(queue) < 8 * workers.capacity:
                if (task := next(tasks, None)) is None:
                    break
                queue.append(task)
                if ledger:
                    task.outcome = ledger.store.load(task.point, task.replicate, task.seed)
                if task.outcome is None:
                    running[workers.submit(task.index, task.seed)] = task
            if not queue:
                return
            # On Windows, Ctrl-C is not heard until a wait ends.
            patience = 0.5 if queue[0].outcome is None else 0
            for future in wait(running, patience, FIRST_COMPLETED).done if running else ():
                task = running.pop(future)
                task.outcome = workers.outcome(future, task.index, task.seed)
                if ledger and isinstance(task.outcome, Run):
                    ledger.save(task.point, task.replicate, task.outcome)
            while queue and queue[0].outcome is not None:
                yield queue.popleft()
    finally:
        workers.abandon(running)


@contextmanager
def _progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    if not shown:
        yield lambda failed: None
        return
    from rich import console, progress

    columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
    with progress.Progress(*columns, console=console.Console(stderr=True)) as bar:
        task = bar.add_task("Runs", total=total)
        yield lambda failed: bar.update(
            task, advance=1, description=f"Runs ({failed} failed)" if failed else "Runs"
        )
