"""What a worker does: it finds its job, and makes one run at a time.

Each job has a **token**, a random name under which a process keeps it. The caller's own threads
and its forked children have the job already. Any other worker unpacks it from a parcel, once.
"""

import os
import signal
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

from mesa_swap.recording.results import Run
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps import shipping
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import run_to_end
from mesa_swap.utilities import notices

# The recording of a run, or else the text of its error. Any executor can carry text.
Outcome = Run | str

_SECONDS_BETWEEN_PARENT_CHECKS = 0.5

# By token: the jobs that this process has started, and the last one that it was sent.
_started_jobs: dict[str, Job] = {}
_received_job: dict[str, Job | shipping.Unlike] = {}


@contextmanager
def registered(job: Job) -> Iterator[str]:
    """Yield a new token, by which `work` finds this job here and in children forked from now on."""
    token = uuid.uuid4().hex
    _started_jobs[token] = job
    try:
        yield token
    finally:
        del _started_jobs[token]


def work(token: str, parcel: bytes, setting_index: int, seed: int) -> Outcome | shipping.Unlike:
    """Make one run. This is the function that is submitted to every executor.

    Args:
        token: The job's token.
        parcel: The job, as `shipping.pack` gave it. It may be empty if the worker has the job.
        setting_index: Which of the plan's settings to run.
        seed: The run's seed.
    """
    job = find_job(token, parcel)
    if isinstance(job, shipping.Unlike):
        return job
    try:
        return simulate(job, setting_index, seed)
    except Exception:
        return traceback.format_exc()


def find_job(token: str, parcel: bytes) -> Job | shipping.Unlike:
    """Return the job with this token, which is unpacked from the parcel if it is new here."""
    if token in _started_jobs:
        return _started_jobs[token]
    job = _received_job.get(token)
    if job is None:
        job = shipping.unpack(parcel)
        _received_job.clear()
        _received_job[token] = job
    return job


def simulate(job: Job, setting_index: int, seed: int) -> Run:
    """Make a model in isolation, run it to its end, and return its recording."""
    with job.model(job.plan.setting(setting_index), seed) as model:
        run_to_end(model, job.plan.until)
        run = simulation_of(model).results()
        if not model.scheduler.translated.given_up:  # If it has, the model has said why.
            run.attempts_before_compiling = model.scheduler.attempts_before_compiling
        return run


def initialise(parent_pid: int, relay: Connection | None) -> None:
    """Set up a process of our own pool: it leaves Ctrl-C to its parent, and ends with it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    notices.send_to(relay)
    threading.Thread(target=_end_with, args=(parent_pid,), daemon=True).start()


def _end_with(parent_pid: int) -> None:
    """Wait for the parent process to end, even if it is killed, and then end this one."""
    if sys.platform == "win32":  # There, `getppid` goes on naming a parent that has died.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent_pid)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent_pid:
            time.sleep(_SECONDS_BETWEEN_PARENT_CHECKS)
    os._exit(1)
