"""The one way to run long work: in the background, in a bounded queue, with progress and a stop button."""

import gc
import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

from bngm_core.api.warm_up import warm_up
from bngm_core.runtime.errors import Cancelled, InputError
from bngm_core.runtime.work import Progress, setting

UNEXPECTED = (
    "Something went wrong inside the program. Your data and earlier results are safe; the details are in the "
    "server's log."
)
log = logging.getLogger("bngm")


@dataclass
class Job:
    title: str
    share: float = 0.0
    label: str = "Waiting for other analyses to finish"
    error: str = ""
    stop: threading.Event = field(default_factory=threading.Event)
    future: Future[None] = field(default_factory=Future)

    @classmethod
    def failed(cls, error: str) -> "Job":
        job = cls("", error=error)
        job.future.set_result(None)
        return job

    def report(self, share: float, label: str) -> None:
        self.share, self.label = min(max(share, 0.0), 1.0), label or self.label

    def cancel(self) -> None:
        self.stop.set()
        self.future.cancel()

    @property
    def active(self) -> bool:
        return not self.future.done() and not self.stop.is_set()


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

    def submit(self, title: str, work: Callable[[Progress], None]) -> Job:
        if not self._places.acquire(blocking=False):
            return Job.failed("The server is busy with other analyses. Try again in a minute.")
        job = Job(title)
        job.future = self._pool.submit(self._run, job, work)
        job.future.add_done_callback(lambda _: self._places.release())
        return job

    def _run(self, job: Job, work: Callable[[Progress], None]) -> None:
        progress = Progress(job.report, job.stop)
        try:
            while not self.compiled.wait(0.2):
                progress.part(0, 0, "Preparing the numerical code, which is slow only the first time").at(0)
            job.label = "Starting"
            work(progress)
        except Cancelled:
            pass
        except InputError as error:
            job.error = str(error)
        except Exception:
            log.exception("%s failed", job.title)
            job.error = UNEXPECTED
        finally:
            gc.collect()  # here, and not after every script run: see postScriptGC in config.toml
