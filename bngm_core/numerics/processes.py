"""Short tasks that spend their time in Python, where threads would only take turns, spread over processes."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait

from bngm_core.numerics.work import Item, Outcome, Progress, cores, one_thread

# Each process holds about 300 MB, takes two seconds to start, and ends once it has been idle for a minute.
MOST_PROCESSES, LEAST_ITEMS, IDLE_SECONDS = 8, 8, 60


def in_processes(function: Callable[[Item], Outcome], items: Sequence[Item], progress: Progress) -> list[Outcome]:
    """As `Progress.map`, which it falls back on. After a stop, the tasks under way run on to their end, unheeded."""
    workers = min(cores(), MOST_PROCESSES)
    if workers > 1 and len(items) >= LEAST_ITEMS:
        try:
            return _spread(function, items, workers, progress)
        except (BrokenExecutor, OSError):
            pass
    return progress.map(function, items)


def _spread(
    function: Callable[[Item], Outcome], items: Sequence[Item], workers: int, progress: Progress
) -> list[Outcome]:
    # Unlike the standard library's pool, this one does not run the user's script again in each process.
    from loky import get_reusable_executor

    pool, futures = get_reusable_executor(workers, timeout=IDLE_SECONDS, initializer=one_thread), list[Future]()
    while (done := sum(each.done() for each in futures)) < len(items):
        progress.at(done / len(items))
        # Few are handed over at a time, so that a stop leaves no queue, and visitors take turns.
        futures += [pool.submit(function, item) for item in items[len(futures) : done + workers + 1]]
        wait([each for each in futures if not each.done()], 0.2, FIRST_COMPLETED)
    progress.at(1.0)
    return [each.result() for each in futures]
