"""Long work that can be watched and stopped, spread over the cores."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from bngm_core.errors import Cancelled, InputError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def setting(name: str, default: int) -> int:
    """A count from the environment."""
    value = os.environ.get(name) or str(default)
    if not value.isdecimal() or int(value) < 1:
        raise InputError(f"{name} is '{value}'. Set it to a whole number from 1 up, or unset it.")
    return int(value)


def cores() -> int:
    """How many threads to use: BNGM_THREADS, or every core that this process may run on."""
    return setting(
        "BNGM_THREADS", len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )


def one_thread() -> None:
    """For a process that is itself one of a pool."""
    os.environ["BNGM_THREADS"] = "1"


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

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """`function` of each item, in order, on all cores. Items bring their own random numbers."""

        def guarded(item: Item) -> Outcome:
            self.check()
            return function(item)

        self.at(0.0)
        outcomes = []
        pool = ThreadPoolExecutor(cores())
        try:
            for outcome in pool.map(guarded, items):
                outcomes.append(outcome)
                self.at(len(outcomes) / len(items))
        finally:
            pool.shutdown(cancel_futures=True)
        return outcomes


@contextmanager
def meanwhile(work: Callable[[], Outcome]) -> Iterator[Callable[[], Outcome]]:
    """Do `work` beside the block, or before it if there is one core. Gives a function that waits for the outcome."""
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        if cores() == 1:
            future.result()
        yield future.result


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (its copy of BLAS must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS on one thread, so that its sums do not depend on the number of cores.

    The setting is global, so of overlapping jobs only the last to leave restores it.
    """
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _blas().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _blas_lock:
            if original := _blas_limits.pop():
                original.restore_original_limits()
