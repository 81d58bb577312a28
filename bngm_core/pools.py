"""Where the command line fits its groups: in local processes, or on a Dask cluster."""

import multiprocessing
import sys
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from bngm_core.errors import InputError
from bngm_core.numerics.work import cores, one_thread

MOST_ON_WINDOWS = 61  # Python refuses a larger pool there


def local_workers() -> int:
    return min(cores(), MOST_ON_WINDOWS) if sys.platform == "win32" else cores()


@contextmanager
def open_pool(scheduler: str | None) -> Iterator[Executor]:
    if scheduler is None:
        with ProcessPoolExecutor(local_workers(), multiprocessing.get_context("spawn"), one_thread) as pool:
            yield pool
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
        yield client.get_executor(pure=False)
