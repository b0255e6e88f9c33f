"""Sending a job to another process, and checking that its runs there would be the caller's.

The caller packs the job into a **parcel** of bytes, with the results of two short trial runs. The
worker unpacks it and makes the same trials. If anything fails or differs, the worker answers with
an `Unlike`, and the caller makes the runs itself.
"""

import pickle
import sys
import types
import warnings
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from mesa_swap.inspection.origins import USERS
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.pickling import pickle_by_value, users_modules
from mesa_swap.sweeps.plan import end_of
from mesa_swap.translation.source import GIVEN_TREES, trees_of
from mesa_swap.version import __version__

# Bytecode means something else to another Python, and may crash it.
_VERSIONS = f"mesa_swap {__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"
_TRIAL_SEED = 1
_ATTEMPTS_IN_A_TRIAL = 3  # For each cell of the busiest species, on average.


@dataclass(frozen=True)
class Unlike:
    """A worker's answer that its runs would be unlike the caller's.

    A worker with another version of mesa_swap answers with this too, so its names must not change.

    Attributes:
        why: The reason, for the warning.
    """

    why: str


class _TrialResult(NamedTuple):
    """How a run begins.

    Attributes:
        end: The `repr` of the time at which the whole run would end.
        lattice_checksum: A checksum of the lattice after a few attempts.
    """

    end: str
    lattice_checksum: int


def pack(job: Job) -> bytes:
    """Return the parcel for workers. If the job cannot be sent, the parcel holds the reason."""
    indices = range(job.plan.setting_count)
    trials = _first_trial(job, indices) | _first_trial(job, reversed(indices))
    if not trials:
        return pickle.dumps(Unlike("no trial run begins, so the workers cannot be checked"))
    modules = _importable_modules(job)
    # The translator works from source files, which a worker may lack.
    syntax_trees = trees_of(_users_functions(job))
    try:
        contents = pickle_by_value((job.plan, modules, trials, syntax_trees), job)
    except Exception as error:
        return pickle.dumps(Unlike(f"your code cannot be sent to a worker ({error})"))
    # The contents stay pickled, so that a worker can compare the versions before it loads any code.
    return pickle.dumps((_VERSIONS, contents))


def unpack(parcel: bytes) -> Job | Unlike:
    """Return the job in a parcel, if this process begins its runs as the sender does."""
    try:
        opened = pickle.loads(parcel)
        if isinstance(opened, Unlike):
            return opened
        senders_versions, contents = opened
        if senders_versions != _VERSIONS:
            return Unlike(f"a worker has {_VERSIONS}, and this process has {senders_versions}")
        plan, modules, senders_trials, syntax_trees = pickle.loads(contents)
        job = Job(plan, modules)
        GIVEN_TREES.update(syntax_trees)
        own_trials = {index: _trial(job, index) for index in senders_trials}
    except Exception as error:
        return Unlike(f"a worker cannot load your code ({type(error).__name__}: {error})")
    if own_trials != senders_trials:
        return Unlike(
            "a worker begins a run otherwise than this process does. It may have other packages, "
            "files or settings, or your code may draw from a generator that has no seed"
        )
    return job


def _importable_modules(job: Job) -> dict[str, types.ModuleType]:
    """Return, by name, those of the user's modules that an `import` during a run would find."""
    modules = {}
    for module in users_modules(job):
        name = module.__name__
        if name != "__main__" and sys.modules.get(name) is module:
            modules[name] = module
    return modules


def _users_functions(job: Job) -> list[types.FunctionType]:
    return [
        value
        for value, _ in job.code.met.values()
        if isinstance(value, types.FunctionType) and job.code.origin(value.__globals__) == USERS
    ]


def _first_trial(job: Job, setting_indices: Iterable[int]) -> dict[int, _TrialResult]:
    """Return the index and the trial of the first of these settings whose trial does not raise.

    That a worker fails just as the caller does would prove nothing.
    """
    for index in setting_indices:
        try:
            return {index: _trial(job, index)}
        except Exception:  # The runs of this setting will report the error.
            continue
    return {}


def _trial(job: Job, setting_index: int) -> _TrialResult:
    """Make the first few attempts of a run of this setting."""
    with (
        warnings.catch_warnings(action="ignore"),
        job.model(job.plan.setting(setting_index), _TRIAL_SEED, trial=True) as model,
    ):
        end = repr(end_of(model, job.plan.until))
        highest_rate = max(
            species.move_rate + species.division_rate + species.death_rate
            for species in model.species
        )
        if highest_rate == 0:
            highest_rate = 1
        scheduler = model.scheduler
        scheduler.begin()
        scheduler.advance(min(model.dt, _ATTEMPTS_IN_A_TRIAL / highest_rate))
        scheduler.end()
        return _TrialResult(end, zlib.crc32(scheduler.state.arrays.sites.tobytes()))
