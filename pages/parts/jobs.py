"""The one way to run long work: in the background, in a bounded queue, with progress and a stop button."""

import gc
import logging
import secrets
import threading
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache

from bngm_core.api.fitting import warm_up
from bngm_core.runtime.errors import Cancelled, InputError
from bngm_core.runtime.work import Pace, Progress, setting

UNEXPECTED = (
    "Something went wrong inside the program. Your data and earlier results are safe; the details are in the "
    "server's log."
)
log = logging.getLogger("bngm")


@dataclass(eq=False)
class Job:
    title: str
    work: Callable[[Progress], object]
    inputs: Hashable = None  # two jobs with the same title and inputs would do the same work
    share: float = 0.0
    seconds_left: float | None = None
    pace: Pace = field(default_factory=Pace)
    label: str = "Waiting for its turn"
    error: str = ""
    dismissed: bool = False  # the user has seen how it ended
    id: str = field(default_factory=lambda: secrets.token_hex(4))
    stop: threading.Event = field(default_factory=threading.Event)
    ended: Future[None] = field(default_factory=Future)

    def report(self, share: float, label: str) -> None:
        self.share, self.label = min(max(share, 0.0), 1.0), label or self.label
        self.seconds_left = self.pace.seconds_left(self.share)

    def cancel(self) -> None:
        if self.active:  # work that has just ended is not called cancelled
            self.stop.set()

    @property
    def active(self) -> bool:
        return not self.ended.done() and not self.stop.is_set()


class Queue:
    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(setting("BNGM_JOBS", 2), "bngm-job")
        self._places = threading.BoundedSemaphore(setting("BNGM_QUEUE", 16))
        self.compiled = threading.Event()
        threading.Thread(target=self._compile, daemon=True).start()

    def _compile(self) -> None:
        try:
            warm_up(self.compiled.set)
        finally:
            self.compiled.set()

    def submit(self, job: Job, after: Job | None = None) -> None:
        """The job begins once `after` has ended and a worker is free."""
        if not self._places.acquire(blocking=False):
            job.error = "The server is busy with other analyses. Try again in a minute."
            job.ended.set_result(None)
        elif after:
            after.ended.add_done_callback(lambda _: self._pool.submit(self._run, job))
        else:
            self._pool.submit(self._run, job)

    def _run(self, job: Job) -> None:
        progress = Progress(job.report, job.stop)
        try:
            while not self.compiled.wait(0.2):
                progress.part(0, 0, "Preparing the numerical code, which is slow only the first time").at(0)
            progress.part(0, 0, "Starting").at(0)
            job.work(progress)
        except Cancelled:
            pass
        except InputError as error:
            job.error = str(error)
        except Exception:
            log.exception("%s failed", job.title)
            job.error = UNEXPECTED
        finally:
            self._places.release()
            job.ended.set_result(None)
            gc.collect()  # here, and not after every script run: see postScriptGC in config.toml


@cache
def queue() -> Queue:
    """The server's one queue."""
    return Queue()
