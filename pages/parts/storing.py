"""Each analysis as a file, so that no restart or upload loses it. A shared server writes none unless told to."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from bngm_core.export.archive import write_atomically
from bngm_core.runtime.errors import InputError, listing
from pages.parts.dataset import Upload
from pages.parts.jobs import log
from pages.parts.keeping import restore, saved
from pages.parts.workspace import Workspace

LOOPBACK = {"localhost", "127.0.0.1", "::1", "[::1]"}
POLL_SECONDS, RETRY_SECONDS = 1.0, 10.0
MOST_SHARED = 20  # analyses for each visitor of a shared server
PRIVATE = 0o600


def is_own_computer(address: str | None, allowed_hosts: Iterable[str]) -> bool:
    hosts = set(allowed_hosts)  # none means any
    return address in LOOPBACK and bool(hosts) and hosts <= LOOPBACK


def keeping_folder(own_computer: bool) -> Path | None:
    told = os.environ.get("BNGM_KEEP", "").strip()
    if told.lower() in ("no", "off", "false", "0") or not (told or own_computer):
        return None
    if told.lower() in ("", "yes", "on", "true", "1"):
        return Path(platformdirs.user_data_dir("bngm")) / "analyses"
    return Path(told).expanduser()


@dataclass(frozen=True)
class Kept:
    path: Path
    names: list[str]
    time: float


class Store:
    """A file is named by a hash of its owner's token and its data set's key. A small one beside it names the data."""

    def __init__(self, folder: Path, own_computer: bool, longest: float) -> None:
        self.folder, self.own_computer, self._longest = folder, own_computer, longest
        self.lock = threading.RLock()  # held while data are changed too, so that no file mixes two data sets
        self._written: dict[Path, str] = {}  # the state in each file that this server wrote
        self._retry: dict[Path, float] = {}  # when to try again a file that could not be written
        for path in folder.glob("kept-*"):  # earlier versions left them readable by all
            with suppress(OSError):
                path.chmod(PRIVATE)

    def _prefix(self, token: str) -> str:
        return f"kept-{hashlib.sha256(token.encode()).hexdigest()[:32]}"

    def path(self, token: str, key: str) -> Path:
        return self.folder / f"{self._prefix(token)}{key}.bngm"

    def _all(self, prefix: str = "kept-") -> list[Kept]:
        """The latest first."""
        found = []
        for path in self.folder.glob(f"{prefix}*.bngm"):
            names = ["unnamed data"]
            with suppress(OSError, ValueError, TypeError):
                names = list(map(str, json.loads(path.with_suffix(".json").read_bytes())))
            with suppress(OSError):  # just removed
                found.append(Kept(path, names, path.stat().st_mtime))
        return sorted(found, key=lambda kept: -kept.time)

    def own(self, token: str) -> list[Kept]:
        return self._all(self._prefix(token))

    def others(self, token: str) -> list[Kept]:
        """Those of other browser profiles, which only the user's own computer gives, and only when asked."""
        return [
            kept for kept in self._all() if self.own_computer and not kept.path.name.startswith(self._prefix(token))
        ]

    def resume(self, kept: Kept, token: str, space: Workspace) -> None:
        """Another profile's analysis is opened as a copy."""
        try:
            content = kept.path.read_bytes()
        except OSError as error:
            raise InputError(f"The kept analysis cannot be opened: {error.strerror}. Upload the data again.") from None
        _, own, key = kept.path.stem.partition(self._prefix(token))
        restore(space, Upload("the kept analysis", content), key if own else None)
        if own:
            self._written[kept.path] = space.state

    def remove(self, path: Path) -> None:
        with self.lock:
            try:
                for each in (path, path.with_suffix(".json")):
                    each.unlink(missing_ok=True)
            except OSError as error:
                raise InputError(f"'{path}' cannot be deleted: {error.strerror}. Close what holds it.") from None
            self._written.pop(path, None)

    def forget(self, token: str, space: Workspace) -> None:
        assert space.dataset
        with self.lock:
            self.remove(self.path(token, space.dataset.key))
            space.private, space.unkept = True, {}

    def keep(self, token: str, space: Workspace, now: bool = False) -> None:
        """Write the analysis if it has changed. A failure is told on every page, and retried: at once if `now`."""
        with self.lock:
            if space.private or space.dataset is None or not space.is_worth_keeping:
                return
            names, key, state = space.dataset.names, space.dataset.key, space.state
            path = self.path(token, key)
            if self._written.get(path) == state or (not now and time.time() < self._retry.get(path, 0)):
                return
            try:
                if (copy := space.snapshot()).series:  # a file that cannot be read replaces no analysis
                    self._write(token, path, names, saved(copy))
                    self._written[path] = state
                    space.unkept.pop(key, None)
            except Exception as error:
                if not (expected := isinstance(error, OSError | InputError)):
                    log.exception("keeping an analysis failed")
                self._retry[path] = time.time() + RETRY_SECONDS
                problem = f"The analysis of {listing(names, 3)} is not being kept, so save it on the Export page."
                space.unkept[key] = problem + (f" {error}" if expected else "")

    def _write(self, token: str, path: Path, names: list[str], content: bytes) -> None:
        if not self.own_computer and not path.exists() and len(self.own(token)) >= MOST_SHARED:
            raise InputError(f"This server keeps {MOST_SHARED} for each visitor. Forget one on the Data page.")
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        write_atomically(path.with_suffix(".json"), json.dumps(names).encode(), PRIVATE)
        write_atomically(path, content, PRIVATE)

    def prune(self) -> None:
        """On the user's own computer, only the user removes an analysis."""
        for kept in () if self.own_computer else self._all():
            if time.time() - kept.time > self._longest:
                with suppress(InputError):  # it is tried again at the next poll
                    self.remove(kept.path)

    def watch(self, spaces: Callable[[], list[tuple[str, Workspace]]]) -> None:
        """For a thread of its own, so that work that ends with no page open is kept too."""
        while True:
            time.sleep(POLL_SECONDS)
            try:
                for token, space in spaces():
                    self.keep(token, space)
                self.prune()
            except Exception:
                log.exception("keeping the analyses failed")
