"""Getting runs done: in this process, on the local cores, or by someone else's executor."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any

import cloudpickle

from mesa_swap import checks
from mesa_swap.results import Run
from mesa_swap.sweeps.plan import Plan, simulate

# Plans by token: those that this process started, and the last that it was sent.
_started: dict[str, Plan] = {}
_received: dict[str, Plan] = {}


def work(token: str, pickled: bytes, point: int, seed: int) -> Run | str:
    """Carry out one run. A failure comes back as its traceback, which any executor can carry."""
    try:
        if not (plan := _started.get(token) or _received.get(token)):
            _received.clear()
            plan = _received[token] = pickle.loads(pickled)
        return simulate(plan.factory, plan.fixed | plan.point(point), plan.until, seed)
    except Exception:
        return traceback.format_exc()


def _pickle_by_value(plan: Plan, code: Iterable[Any]) -> bytes:
    """Send users' classes whole, as they are now. A worker may lack their file or its changes."""
    modules = {sys.modules.get(getattr(item, "__module__", "")) for item in code} - {None}
    added = [m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()]  # type: ignore[union-attr]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(plan)
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent process, and end with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


class _InProcess(Executor):
    def submit(self, function: Callable[..., Any], /, *arguments: Any, **_: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments))
        return future


class Workers:
    """Hands runs to an executor. `capacity` is how many it should have in hand."""

    def __init__(self, executor: Any, count: int, capacity: int, job: tuple[str, bytes]) -> None:
        self._executor, self._count, self.capacity, self._job = executor, count, capacity, job
        self._own = executor is None
        if self._own:
            self._executor = _pool(count, may_fork=True)

    def submit(self, point: int, seed: int) -> Future[Run | str]:
        if self._executor is None:
            self._executor = _pool(self._count)
        try:
            return self._executor.submit(work, *self._job, point, seed)
        except BrokenExecutor:
            if not self._own:
                raise
            self.close()
            return self.submit(point, seed)

    def outcome(self, future: Future[Run | str], point: int, seed: int) -> Run | str:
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
                return alone.submit(work, *self._job, point, seed).result()
            except BrokenExecutor:
                return "its worker process died: it crashed, or was killed for lack of memory"

    def abandon(self, futures: Iterable[Future[Run | str]]) -> None:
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
    """Forking spares each worker two seconds of imports, but is safe only without threads."""
    if may_fork and sys.platform == "linux" and len(sys._current_frames()) == 1:
        return _ForkedPool(count)
    import loky

    return loky.ProcessPoolExecutor(count, initializer=_serve, initargs=(os.getpid(),))


@contextmanager
def hire(plan: Plan, code: list[Any], workers: int | None, executor: Any) -> Iterator[Workers]:
    if workers is not None and executor is not None:
        raise ValueError("give workers or an executor, not both")
    with ExitStack() as stack:
        if isinstance(executor, str):
            executor = stack.enter_context(_connect(executor))
        if executor is None:
            import loky

            count = loky.cpu_count() if workers is None else checks.whole("workers", workers, 1)
            count = min(count, plan.runs)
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
        pickled = b"" if isinstance(executor, _InProcess) else _pickle_by_value(plan, code)
        _started[token] = plan
        stack.callback(_started.pop, token)
        hired = Workers(executor, count, capacity, (token, pickled))
        stack.callback(hired.close)
        yield hired


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('a Dask scheduler needs the extra: pip install ".[dask]"') from None
    return Client(address, timeout=15, set_as_default=False)
