"""Where the command line fits its groups: in local processes, or on a Dask cluster."""

import logging
import multiprocessing
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import loky

from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import BorrowedPool, Outcome, cores, one_thread

SCHEDULER_SECONDS = 15  # to wait for one that does not answer


class Processes(Executor):
    """Threads that each hand their tasks to a process of their own, so a process that dies costs only its own task.

    Unlike the standard library's processes, loky's do not run the user's script again.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._process_of_thread: dict[int, Executor] = {}
        # Nothing is sent. Only this process holds the writing end, so the pipe closes however the process ends.
        self._reader, self._writer = multiprocessing.Pipe(duplex=False)

    def submit(self, function: Callable[..., Outcome], /, *arguments: Any, **keywords: Any) -> Future[Outcome]:
        return self._threads.submit(self._run, partial(function, *arguments, **keywords))

    def _run(self, task: Callable[[], Outcome]) -> Outcome:
        thread, processes = threading.get_ident(), self._process_of_thread
        if thread not in processes:
            processes[thread] = loky.ProcessPoolExecutor(1, initializer=_start_worker, initargs=(self._reader,))
        try:
            return processes[thread].submit(task).result()
        except BrokenExecutor:
            del processes[thread]
            raise

    def __exit__(self, *error: object) -> None:
        """Ends the tasks under way too, since after Ctrl+C nobody wants them."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        self._writer.close()
        self._threads.shutdown()
        for process in self._process_of_thread.values():
            process.shutdown()


def _start_worker(from_parent: Any) -> None:
    def exit_once_closed() -> None:
        with suppress(EOFError, OSError):
            from_parent.recv_bytes()
        os._exit(1)

    one_thread()
    threading.Thread(target=exit_once_closed, daemon=True).start()


@contextmanager
def open_pool(scheduler: str | None, groups: int) -> Iterator[Executor]:
    if scheduler is None:
        with Processes(min(cores(), groups)) as processes:
            yield processes
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed. Install this package with its 'cluster' extra.", "scheduler") from None
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # it logs a lost scheduler with tracebacks
    try:
        client = Client(scheduler, timeout=SCHEDULER_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"The scheduler cannot be reached: {error}. Check its address.", "scheduler") from None
    with client:
        if not client.nthreads():  # no error: an adaptive cluster starts its workers once it has work
            advice = f"Start one with `dask worker {scheduler}`, or stop with Ctrl+C."
            print(f"The scheduler has no workers, so the groups will wait. {advice}", file=sys.stderr, flush=True)
        with BorrowedPool(client.get_executor(pure=False)) as pool:
            yield pool
