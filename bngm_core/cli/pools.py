"""Where the command line fits its groups: in local processes, or on a Dask cluster."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import BorrowedPool, cores, process_pool


@contextmanager
def open_pool(scheduler: str | None, groups: int) -> Iterator[Executor]:
    if scheduler is None:
        processes = process_pool(min(cores(), groups))
        try:
            yield processes
        finally:
            processes.shutdown(kill_workers=True)  # after Ctrl+C, nobody wants the fits under way
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("Dask is not installed. Install this package with its 'cluster' extra.", "scheduler") from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"The scheduler cannot be reached: {error}. Check its address.", "scheduler") from None
    with client:
        if not client.nthreads():  # no error: an adaptive cluster starts its workers once it has work
            advice = f"Start one with `dask worker {scheduler}`, or stop with Ctrl+C."
            print(f"The scheduler has no workers, so the groups will wait. {advice}", file=sys.stderr, flush=True)
        with BorrowedPool(client.get_executor(pure=False)) as pool:
            yield pool
