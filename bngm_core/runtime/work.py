"""Long work that can be watched and stopped, and the pools that spread it over the cores."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar

import loky
from threadpoolctl import ThreadpoolController

from bngm_core.runtime.errors import Cancelled, InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
MOST_PROCESSES = 8  # each takes about 250 MB
_IMPORTED_BY = os.getpid()

# A pool's worker has only its share of the cores, so that pools within pools do not multiply the threads.
_share_of_cores: ContextVar[int | None] = ContextVar("share_of_cores", default=None)


def setting(name: str, default: int) -> int:
    """A count from the environment."""
    value = os.environ.get(name) or str(default)
    if not value.isdecimal() or int(value) < 1:
        raise InputError(f"{name} is '{value}'. Set it to a whole number from 1 up, or unset it.")
    return int(value)


def cores() -> int:
    """How many threads to use: a worker's share, or BNGM_THREADS, or what affinity and a container's quota allow."""
    return _share_of_cores.get() or setting("BNGM_THREADS", loky.cpu_count())


def one_thread() -> None:
    """For a process that is itself one of a pool. Ctrl+C reaches it too, but is for its parent to answer."""
    os.environ["BNGM_THREADS"] = "1"
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def thread_pool(tasks: int) -> Iterator[Executor]:
    """Threads for so many tasks, which divide the caller's cores. Leaving drops the tasks that have not begun."""
    available = cores()
    workers = max(min(tasks, available), 1)
    pool = ThreadPoolExecutor(workers, initializer=_share_of_cores.set, initargs=(available // workers,))
    with serial_blas():  # its own threads would compete with these
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def process_pool(tasks: int) -> AbstractContextManager[Executor]:
    """For short tasks that spend their time in Python, which one thread runs at a time. They must be picklable.

    All jobs share the processes, which end after a minute of idleness. A process that is itself a worker or a fork
    uses threads: a daemon may start no process, and a fork would wait for ever on the pool that it inherited.
    """
    if cores() == 1 or multiprocessing.parent_process() or os.getpid() != _IMPORTED_BY:
        return thread_pool(tasks)
    return BorrowedPool(loky.get_reusable_executor(min(cores(), MOST_PROCESSES), timeout=60, initializer=one_thread))


class BorrowedPool(Executor):
    """Someone else's executor. Each task gets one core, so that its size decides how many are busy.

    Leaving drops our tasks that have not begun, and leaves the executor running.
    """

    def __init__(self, executor: Executor) -> None:
        self._executor, self._futures = executor, list[Future[Any]]()

    def submit(self, function: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Future[Outcome]:
        self._futures.append(self._executor.submit(_on_one_core, partial(function, *arguments, **keywords)))
        return self._futures[-1]

    def __exit__(self, *error: object) -> None:
        for future in self._futures:
            future.cancel()


def _on_one_core(task: Callable[[], Outcome]) -> Outcome:
    token = _share_of_cores.set(1)
    try:
        return task()
    finally:
        _share_of_cores.reset(token)


@dataclass(frozen=True)
class Progress:
    """A share of a job's progress bar, and its stop button."""

    report: Callable[[float, str], None] | None = None
    stop: threading.Event | None = None
    start: float = 0.0
    end: float = 1.0
    label: str = ""

    def part(self, start: float, end: float, label: str = "") -> "Progress":
        width = self.end - self.start
        return replace(self, start=self.start + start * width, end=self.start + end * width, label=label or self.label)

    def silent(self) -> "Progress":
        return replace(self, report=None)

    def check(self) -> None:
        if self.stop is not None and self.stop.is_set():
            raise Cancelled

    def at(self, share: float) -> None:
        self.check()
        if self.report:
            self.report(self.start + min(share, 1.0) * (self.end - self.start), self.label)

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item], processes: bool = False) -> list[Outcome]:
        """`function` of each item, in order, in threads or `processes`. Items bring their own random numbers."""

        def guarded(item: Item) -> Outcome:
            self.check()
            return function(item)

        self.at(0.0)
        outcomes = []
        with (process_pool if processes else thread_pool)(len(items)) as pool:
            for outcome in pool.map(function if processes else guarded, items):
                outcomes.append(outcome)
                self.at(len(outcomes) / len(items))
        return outcomes


class Pace:
    """How long a job has left, if it goes on as it has since it first advanced. Any compiling comes before that."""

    LEAST_SECONDS = 3.0  # for which it is watched before anything is said

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None  # a share, and the time at which it was reached

    def seconds_left(self, share: float) -> float | None:
        if self._first is None:
            self._first = (share, time.monotonic()) if share > 0 else None
            return None
        done, seconds = share - self._first[0], time.monotonic() - self._first[1]
        return (1 - share) * seconds / done if done > 0 and seconds >= self.LEAST_SECONDS else None


class _AtOnce(Executor):
    """It does each task as it is given, in the caller's thread."""

    def submit(self, function: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Future[Outcome]:
        future = Future[Outcome]()
        future.set_result(function(*arguments, **keywords))
        return future


def helping_thread(worthwhile: bool = True) -> AbstractContextManager[Executor]:
    """One thread that works beside the caller's. With one core, the caller does each task as it is given."""
    return thread_pool(1) if worthwhile and cores() > 1 else _AtOnce()


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its copy of BLAS must be loaded to be found)

    return ThreadpoolController()


def _let_other_threads_set_limits() -> None:
    """Once a thread has set a limit, threadpoolctl 3.8 ignores all others until that one leaves a `with` block."""
    with _blas().limit():
        pass


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, so that its sums do not depend on the number of cores.

    The setting is global, so of overlapping jobs only the last to leave restores it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1, user_api="blas"))
        if len(_blas_limits) == 1:
            _let_other_threads_set_limits()
    try:
        yield
    finally:
        with _blas_lock:
            if original := _blas_limits.pop():
                original.restore_original_limits()
                _let_other_threads_set_limits()
