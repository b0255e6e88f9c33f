"""Sending runs to where they are made: this process, a pool of our own, or the user's executor."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Generic, Protocol, TypeAlias, TypeVar, runtime_checkable

from mesa_swap.inspection.origins import stacklevel_of_the_user
from mesa_swap.sweeps import pools, shipping
from mesa_swap.sweeps.isolation import Job
from mesa_swap.sweeps.workers import registered
from mesa_swap.utilities import checks, notices

if TYPE_CHECKING:
    import loky

Result = TypeVar("Result")
# What a worker sends back: its result, the text of an error, or that it cannot be trusted.
Reply: TypeAlias = Result | str | shipping.Unlike
# What a worker is asked for. In a sweep, that is the index of a setting and a seed.
Order = tuple[object, ...]
# What a worker calls, as `workers.work` is: with the job's token, its parcel, and an order's items.
Work: TypeAlias = Callable[..., Reply[Result]]

_RUNS_IN_HAND_PER_WORKER = 4  # So that no worker waits for its next run.
_ASSUMED_WORKERS = 64  # For an executor that does not say how many it has.
_LEAST_DASK_CAPACITY = 256  # A cluster may still be growing when the sweep starts.
_DASK_TIMEOUT_SECONDS = 15


@runtime_checkable
class DaskClient(Protocol):
    """What a sweep uses of a `distributed.Client`. Dask is optional, so it is not imported."""

    def get_executor(self, *, pure: bool) -> Executor:
        """Return an executor that submits to the cluster."""

    def nthreads(self) -> Mapping[str, int]:
        """Return the number of threads of each worker."""


class Dispatcher(Generic[Result]):
    """Makes the runs of a job in this process. Its subclasses send them to workers instead.

    Args:
        job: The job.
        token: The name under which the job is `registered`.
        work: The function that carries out an order.
        capacity: How many runs may be submitted and not yet finished.
    """

    def __init__(self, job: Job, token: str, work: Work[Result], capacity: int = 1) -> None:
        self.capacity = capacity
        self._job = job
        self._token = token
        self._work = work
        self._workers_are_trusted = True

    def submit(self, order: Order) -> Future[Reply[Result]]:
        """Start a run. Once its future is done, pass that to `outcome`."""
        if self._workers_are_trusted:
            return self._send(order)
        return self._run_here(order)

    def outcome(self, future: Future[Reply[Result]], order: Order) -> Result | str:
        """Return the result of a finished run, or the text of its error.

        If the worker answers that its runs would differ from this process's, then this run and
        all later ones are made here.
        """
        reply = self._reply(future, order)
        if not isinstance(reply, shipping.Unlike):
            return reply
        if self._workers_are_trusted:
            warnings.warn(
                f"{reply.why}. So the runs are made in this process, one at a time",
                stacklevel=stacklevel_of_the_user(),
            )
        self._workers_are_trusted = False
        return self.outcome(self._run_here(order), order)

    def abandon(self, futures: Iterable[Future[Reply[Result]]]) -> None:
        """Withdraw these unfinished runs, if they would otherwise outlast the sweep."""

    def close(self) -> None:
        """End any workers that were started for this sweep."""

    def _send(self, order: Order) -> Future[Reply[Result]]:
        """Hand a run to a worker."""
        return self._run_here(order)

    def _run_here(self, order: Order) -> Future[Reply[Result]]:
        """Make a run now, and return a future that is done already."""
        future: Future[Reply[Result]] = Future()
        future.set_result(self._work(self._token, b"", *order))
        return future

    def _reply(self, future: Future[Reply[Result]], order: Order) -> Reply[Result]:
        """Return what the worker sent back. An error of the executor fails only this run."""
        try:
            return future.result()
        except BrokenExecutor:
            raise
        except Exception as error:
            return f"{type(error).__name__}: {error}"

    @cached_property
    def _parcel(self) -> bytes:
        """The job for workers that lack it. Packing makes trial runs, so it waits until needed."""
        return shipping.pack(self._job)


class _ExecutorDispatcher(Dispatcher[Result]):
    """Sends runs to the user's executor, which stays open after the sweep."""

    def __init__(
        self, job: Job, token: str, work: Work[Result], capacity: int, executor: Executor
    ) -> None:
        super().__init__(job, token, work, capacity)
        self._executor = executor

    def abandon(self, futures: Iterable[Future[Reply[Result]]]) -> None:
        for future in futures:
            future.cancel()

    def _send(self, order: Order) -> Future[Reply[Result]]:
        return self._executor.submit(self._work, self._token, self._parcel, *order)


class _PoolDispatcher(Dispatcher[Result]):
    """Sends runs to a pool of our own, and replaces the pool if a run crashes a worker."""

    def __init__(self, job: Job, token: str, work: Work[Result], size: int) -> None:
        super().__init__(job, token, work, capacity=_RUNS_IN_HAND_PER_WORKER * size)
        self._size = size
        self._relay = notices.Relay()
        self._pool = pools.start_pool(size, self._relay.sender)
        self._relay.start()
        self._lone_worker: loky.ProcessPoolExecutor | None = None

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        self._relay.close()
        self._end_lone_worker()

    def _send(self, order: Order) -> Future[Reply[Result]]:
        has_the_job = isinstance(self._pool, pools.ForkedPool)
        parcel = b"" if has_the_job else self._parcel
        try:
            return self._pool.submit(self._work, self._token, parcel, *order)
        except BrokenExecutor:
            self._pool.shutdown(kill_workers=True)
            self._relay.close()
            # The sweep may have threads and a locked folder by now, so it must not fork again.
            self._pool = pools.start_fresh_pool(self._size)
            return self._send(order)

    def _reply(self, future: Future[Reply[Result]], order: Order) -> Reply[Result]:
        try:
            return super()._reply(future, order)
        except BrokenExecutor:
            return self._run_alone(order)

    def _run_alone(self, order: Order) -> Reply[Result]:
        """Repeat a run while no other shares its pool, to see whether it was the cause of a crash.

        A crash breaks the whole pool, and with it every run that the pool had in hand.
        """
        if self._lone_worker is None:  # It takes seconds to start, so it is kept while it lives.
            self._lone_worker = pools.start_fresh_pool(1)
        try:
            return self._lone_worker.submit(self._work, self._token, self._parcel, *order).result()
        except BrokenExecutor:
            self._end_lone_worker()
            return "its worker process died: it crashed, or was killed for lack of memory"

    def _end_lone_worker(self) -> None:
        if self._lone_worker is not None:
            self._lone_worker.shutdown(kill_workers=True)
        self._lone_worker = None


@contextmanager
def open_dispatcher(
    job: Job, work: Work[Result], workers: int | None, executor: Executor | DaskClient | str | None
) -> Iterator[Dispatcher[Result]]:
    """Yield the dispatcher for the `workers` or the `executor` that `sweep` was given."""
    if workers is not None and executor is not None:
        raise ValueError("give workers or an executor, not both")
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_connect_to_dask(executor))
        token = stack.enter_context(registered(job))
        if executor is None:
            dispatcher = _local_dispatcher(job, token, work, workers)
        else:
            dispatcher = _executor_dispatcher(job, token, work, executor)
        stack.callback(dispatcher.close)
        yield dispatcher


def _local_dispatcher(
    job: Job, token: str, work: Work[Result], workers: int | None
) -> Dispatcher[Result]:
    import loky

    wanted = loky.cpu_count() if workers is None else checks.whole("workers", workers, 1)
    size = min(wanted, job.plan.run_count)
    if size == 1:
        return Dispatcher(job, token, work)
    return _PoolDispatcher(job, token, work, size)


def _executor_dispatcher(
    job: Job, token: str, work: Work[Result], executor: Executor | DaskClient
) -> Dispatcher[Result]:
    if isinstance(executor, DaskClient):
        threads = sum(executor.nthreads().values())
        capacity = max(_RUNS_IN_HAND_PER_WORKER * threads, _LEAST_DASK_CAPACITY)
        return _ExecutorDispatcher(job, token, work, capacity, executor.get_executor(pure=False))
    if not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures executor, a Dask client or the address of "
            f"a Dask scheduler, not {executor!r}"
        )
    workers = getattr(executor, "_max_workers", _ASSUMED_WORKERS)
    return _ExecutorDispatcher(job, token, work, _RUNS_IN_HAND_PER_WORKER * workers, executor)


def _connect_to_dask(address: str) -> AbstractContextManager[DaskClient]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('a Dask scheduler needs the extra: pip install ".[dask]"') from None
    return Client(address, timeout=_DASK_TIMEOUT_SECONDS, set_as_default=False)
