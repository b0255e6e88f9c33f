"""Getting runs done: in this process, on the local cores, or by someone else's executor."""

import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

from mesa_swap.recording.results import Run
from mesa_swap.stepping.simulation import simulation_of
from mesa_swap.sweeps import forking, shipping
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.plan import run_to_end
from mesa_swap.utilities import checks

# Jobs by token: those that this process started, and the last that it was sent.
_started: dict[str, Job] = {}
_received: dict[str, Job | shipping.Unlike] = {}
Outcome = Run | str | shipping.Unlike


def simulate(job: Job, point: int, seed: int) -> Run:
    with job.model(job.plan.point(point), seed) as model:
        run_to_end(model, job.plan.until)
        return simulation_of(model).run()


def work(token: str, parcel: bytes, point: int, seed: int) -> Outcome:
    """Carry out one run. A failure comes back as its traceback, which any executor can carry."""
    if not (job := _started.get(token) or _received.get(token)):
        job = shipping.unpack(parcel)
        _received.clear()
        _received[token] = job
    try:
        return job if isinstance(job, shipping.Unlike) else simulate(job, point, seed)
    except Exception:
        return traceback.format_exc()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """Wait for the parent process to end, and then end this one."""
    if sys.platform == "win32":  # There, an orphan goes on naming its dead parent.
        import _winapi

        handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
        _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
    else:
        while os.getppid() == parent:
            time.sleep(0.5)
    os._exit(1)


class _InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


class Workers:
    """Hands runs to an executor. `capacity` is how many it should have in hand."""

    def __init__(self, executor: Any, count: int, capacity: int, token: str) -> None:
        self._executor, self._count, self.capacity, self._token = executor, count, capacity, token
        self._own = executor is None
        self._here = isinstance(executor, _InProcess)
        if self._own:
            self._executor = _pool(count, may_fork=True)

    @cached_property
    def _parcel(self) -> bytes:
        return shipping.pack(_started[self._token])

    def submit(self, point: int, seed: int) -> Future[Outcome]:
        if self._here:
            return _InProcess().submit(work, self._token, b"", point, seed)
        if self._executor is None:
            self._executor = _pool(self._count)
        parcel = b"" if isinstance(self._executor, _ForkedPool) else self._parcel
        try:
            return self._executor.submit(work, self._token, parcel, point, seed)
        except BrokenExecutor:
            if not self._own:
                raise
            self.close()
            return self.submit(point, seed)

    def outcome(self, future: Future[Outcome], point: int, seed: int) -> Run | str:
        outcome = self._result(future, point, seed)
        if not isinstance(outcome, shipping.Unlike):
            return outcome
        if not self._here:
            warnings.warn(
                f"{outcome.why}. So the runs are made in this process, one at a time", stacklevel=4
            )
        self._here = True
        return self.outcome(self.submit(point, seed), point, seed)

    def _result(self, future: Future[Outcome], point: int, seed: int) -> Outcome:
        try:
            return future.result()
        except BrokenExecutor:
            if not self._own:
                raise
        except Exception as error:
            return f"{type(error).__name__}: {error}"
        # A crash takes the whole pool down. Alone, a run shows whether it was the cause.
        with _pool(1) as alone:
            try:
                return alone.submit(work, self._token, self._parcel, point, seed).result()
            except BrokenExecutor:
                return "its worker process died: it crashed, or was killed for lack of memory"

    def abandon(self, futures: Iterable[Future[Outcome]]) -> None:
        """Withdraw runs from someone else's executor. Our own is killed on closing."""
        for future in () if self._own else futures:
            future.cancel()

    def close(self) -> None:
        if self._own and self._executor is not None:
            self._executor.shutdown(kill_workers=True)
            self._executor = None


class _ForkedPool(ProcessPoolExecutor):
    def __init__(self, count: int) -> None:
        before = set(multiprocessing.active_children())
        super().__init__(count, multiprocessing.get_context("fork"), _serve, (os.getpid(),))
        self.submit(int).result()  # Fork now, before there is a lock or a thread to inherit.
        self._children = set(multiprocessing.active_children()) - before

    def shutdown(self, wait: bool = True, *, kill_workers: bool = False, **options: Any) -> None:
        for child in self._children if kill_workers else ():
            child.kill()
        super().shutdown(wait, **options)


def _pool(count: int, may_fork: bool = False) -> Any:
    """Workers that are forked where that is safe, and otherwise start afresh."""
    if may_fork and forking.is_safe():
        return _ForkedPool(count)
    import loky

    # Workers and their helpers start with `python -m`, which would let a `random.py` in the
    # current folder hide Python's own. A worker is given our path once it has started.
    safe_path = {"PYTHONSAFEPATH": "1"}
    with _environment(safe_path):
        pool = loky.ProcessPoolExecutor(
            count, initializer=_serve, initargs=(os.getpid(),), env=safe_path
        )
        pool.submit(int)  # The helpers start with the first worker.
    return pool


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    added = {name: value for name, value in variables.items() if name not in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added:
            os.environ.pop(name, None)


@contextmanager
def hire(job: Job, workers: int | None, executor: Any) -> Iterator[Workers]:
    if workers is not None and executor is not None:
        raise ValueError("give workers or an executor, not both")
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_connect(executor))
        if executor is None:
            import loky

            count = loky.cpu_count() if workers is None else checks.whole("workers", workers, 1)
            count = min(count, job.plan.runs)
            executor, capacity = (_InProcess(), 1) if count == 1 else (None, 4 * count)
        elif hasattr(executor, "get_executor"):  # A Dask client, whose cluster may yet grow.
            count = sum(executor.nthreads().values())
            executor, capacity = executor.get_executor(pure=False), max(4 * count, 256)
        elif hasattr(executor, "submit"):
            count = getattr(executor, "_max_workers", 64)
            capacity = 4 * count
        else:
            raise TypeError(
                "executor must be a concurrent.futures executor, a Dask client or the address of "
                f"a Dask scheduler, not {executor!r}"
            )
        token = uuid.uuid4().hex
        _started[token] = job
        stack.callback(_started.pop, token)
        hired = Workers(executor, count, capacity, token)
        stack.callback(hired.close)
        yield hired


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('a Dask scheduler needs the extra: pip install ".[dask]"') from None
    return Client(address, timeout=15, set_as_default=False)
