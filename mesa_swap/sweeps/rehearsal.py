"""Making one model before a sweep starts, so that a mistake in all runs is reported at once."""

import itertools
import warnings
from contextlib import ExitStack
from dataclasses import replace

from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.model import SwapModel
from mesa_swap.stepping.overrides import stored_name_of, values_in
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps.building import split_arguments
from mesa_swap.sweeps.gathering import MEMORY_ADVICE, AllRuns, Gatherer
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import Plan, Setting, defaults_of, end_of
from mesa_swap.utilities import memory

TRIAL_SEED = 738_205_114  # Unlike 0 or 1, it is no seed that a user would write into a model.
_EXTRA_BYTES_PER_RUN = 2000  # Roughly what a run holds beside its records, such as its description.


def rehearse(job: Job, gatherer_class: type[Gatherer]) -> None:
    """Check the first model that can be made, without running it.

    A setting whose model cannot be made is skipped: its runs will fail, and be reported, later.

    Raises:
        Exception: The first setting's error, if no setting's model can be made.
        ValueError: If the results would not fit in memory, or a reporter cannot be kept.
    """
    first_error = None
    for setting in job.plan.settings():
        with ExitStack() as stack:
            try:
                model = stack.enter_context(job.model(setting, TRIAL_SEED))
            except Exception as error:
                if first_error is None:
                    first_error = error
                continue
            _check_memory(model, job.plan, gatherer_class)
            gatherer_class().add(simulation_of(model).results())  # It refuses what it cannot keep.
            _warn_of_dropped_records(model)
        _check_other_growths(job, setting, gatherer_class)
        _warn_of_overridden_arguments(job.plan, setting)
        return
    assert first_error is not None
    raise first_error


def _check_other_growths(job: Job, workable: Setting, gatherer_class: type[Gatherer]) -> None:
    """Check the memory for the other values of growth too, as they may give far larger lattices."""
    vary = job.plan.vary
    names = [name for name in vary if name == "growth" or name.startswith("growth.")]
    if not names:
        return
    for values in itertools.product(*(vary[name] for name in names)):
        setting = workable | dict(zip(names, values, strict=True))
        with ExitStack() as stack:
            try:
                model = stack.enter_context(job.model(setting, TRIAL_SEED, trial=True))
            except Exception:  # Its runs will fail, and be reported, later.
                continue
            _check_memory(model, job.plan, gatherer_class)


def _check_memory(model: SwapModel, plan: Plan, gatherer_class: type[Gatherer]) -> None:
    """Refuse a sweep whose results would not fit, if the length of a run is known beforehand."""
    end = end_of(model, plan.until)
    if end is None or model.stop_when_full:
        return
    if model.stop_time:
        end = min(end, model.stop_time)
    steps = end / model.dt
    recorder = simulation_of(model).recorder
    shape = simulation_of(model).grower.shape_at(end)
    recorder.check_room(steps, shape)

    bytes_per_run = (steps + 1) * recorder.array_bytes(shape) + _EXTRA_BYTES_PER_RUN
    # Means take the room of two runs for each setting: one for the means, and one for their errors.
    runs_kept = plan.run_count if gatherer_class is AllRuns else 2 * plan.setting_count
    what = f"the results of {plan.run_count:,} runs"
    memory.check_fits(what, bytes_per_run * runs_kept, MEMORY_ADVICE)


def _warn_of_dropped_records(model: SwapModel) -> None:
    """Warn if the model records something that has no place in a sweep's Dataset."""
    recorder = simulation_of(model).recorder
    dropped = []
    if recorder.agent_reporters:
        dropped.append("agent_reporters")
    if model.datacollector is not recorder:
        dropped.append("a DataCollector of your own")
    if recorder.tables:
        dropped.append("a DataCollector's tables")
    if dropped:
        warnings.warn(
            f"a sweep does not keep the records of {' or '.join(dropped)}. It keeps what `record`, "
            "`track` and `reporters` name; mesa.batch_run gives a row for each agent",
            stacklevel=stacklevel_of_the_user(),
        )


def _warn_of_overridden_arguments(plan: Plan, setting: Setting) -> None:
    """Warn if a varied argument, such as `rate_a`, sets what a name such as "A.move_rate" replaces.

    Two models are made without such names, from the first and the last value of each argument.
    """
    overridden = split_arguments(defaults_of(plan.factory), plan.fixed | setting).overrides
    varied = {name: values for name, values in plan.vary.items() if name not in overridden}
    if not overridden or not varied:
        return
    fixed = {name: value for name, value in plan.fixed.items() if name not in overridden}
    try:
        with warnings.catch_warnings(action="ignore"):
            job = Job(replace(plan, vary=varied, fixed=fixed))
            first = _values_of(job, job.plan.setting(0))
            last = _values_of(job, job.plan.setting(job.plan.setting_count - 1))
    except Exception:  # These models are no part of the sweep, so they need not be valid.
        return
    for name in overridden:
        compared = [stored_name_of(name, first)]
        if name.endswith((".density", ".count")):  # Another size of region changes only one.
            species, _, _ = name.rpartition(".")
            compared = [f"{species}.density", f"{species}.count"]
        if all(first.get(each) != last.get(each) for each in compared):
            warnings.warn(
                f"varying {' and '.join(varied)} would change {name}, but the value that you give "
                f"for {name} replaces that in every run",
                stacklevel=stacklevel_of_the_user(),
            )


def _values_of(job: Job, setting: Setting) -> dict[str, str]:
    """Return, as text, what each name such as "A.move_rate" or "A.density" is in a new model."""
    with job.model(setting, TRIAL_SEED, trial=True) as model:
        values = values_in(model)
        for species, mean in zip(model.species, simulation_of(model).setup().start, strict=True):
            values[f"{species.name}.density"] = mean.max()
            values[f"{species.name}.count"] = round(mean.mean() * model.occupancy.size, 6)
    return {name: repr(value) for name, value in values.items()}
