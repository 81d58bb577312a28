"""Each workspace as a file, so that a restart loses nothing. A server for other hosts writes none unless told to."""

import hashlib
import json
import os
import threading
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from bngm_core.errors import InputError
from bngm_core.export.archive import write_atomically
from pages.parts.dataset import Upload
from pages.parts.jobs import log
from pages.parts.keeping import restore, saved
from pages.parts.workspace import Workspace

LOOPBACK = {"localhost", "127.0.0.1", "::1", "[::1]"}
POLL_SECONDS = 1.0
MOST_OWN = 5  # analyses kept on the user's own computer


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
    """A file is named by a hash of its workspace's token. Beside it, a small one holds the names of its data."""

    def __init__(self, folder: Path, own_computer: bool, longest: float) -> None:
        self.folder, self.own_computer, self._longest = folder, own_computer, longest
        self.problem = ""
        self._lock = threading.RLock()
        self._written: dict[Path, str] = {}  # the state in each file that this server wrote, or was told to forget

    def _path(self, token: object) -> Path:
        return self.folder / f"kept-{hashlib.sha256(str(token).encode()).hexdigest()[:32]}.bngm"

    def _all(self) -> list[Kept]:
        """The latest first."""
        found = []
        for path in self.folder.glob("kept-*.bngm"):
            try:
                names = list(map(str, json.loads(path.with_suffix(".json").read_bytes())))
                found.append(Kept(path, names, path.stat().st_mtime))
            except (OSError, ValueError, TypeError):
                continue  # being written or removed
        return sorted(found, key=lambda kept: -kept.time)

    def offers(self, token: object) -> list[Kept]:
        """On the user's own computer, all from before this start. Elsewhere, only the visitor's own."""
        if self.own_computer:
            return [kept for kept in self._all() if kept.path not in self._written]
        return [kept for kept in self._all() if kept.path == self._path(token)]

    def holds(self, token: str) -> bool:
        return self._path(token).exists()

    def resume(self, kept: Kept, token: str, space: Workspace) -> None:
        try:
            content = kept.path.read_bytes()
        except OSError as error:
            raise InputError(f"The kept analysis cannot be opened: {error.strerror}. Upload the data again.") from None
        restore(space, Upload("the kept analysis", content))
        self.keep(token, space)
        if kept.path != self._path(token) and self.holds(token):
            self.remove(kept.path)

    def remove(self, path: Path) -> None:
        with self._lock:
            for each in (path, path.with_suffix(".json")):
                each.unlink(missing_ok=True)

    def forget(self, token: str, space: Workspace) -> None:
        with self._lock:
            space.private = True
            self.remove(self._path(token))
            self._written[self._path(token)] = ""

    def keep(self, token: str, space: Workspace) -> None:
        """Write the workspace if it has changed. A file that cannot be read never replaces an analysis."""
        path, state = self._path(token), space.state
        if space.private or not space.is_worth_keeping or self._written.get(path) == state:
            return
        copy = space.snapshot()
        if copy.series is None or copy.dataset is None:
            return
        content = saved(copy, copy.results.get(copy.view.get("method", "")))
        with self._lock:
            if space.private:
                return
            self._written[path] = state
            try:
                self.folder.mkdir(0o700, parents=True, exist_ok=True)
                write_atomically(path.with_suffix(".json"), json.dumps(copy.dataset.names).encode())
                write_atomically(path, content)
                self.problem = ""
            except (OSError, InputError):
                self.problem = f"The analysis cannot be kept in {self.folder}. Save it on the Downloads page."

    def prune(self) -> None:
        for k, kept in enumerate(self._all()):
            if k >= MOST_OWN if self.own_computer else time.time() - kept.time > self._longest:
                self.remove(kept.path)

    def watch(self, spaces: Callable[[], list[tuple[str, Workspace]]]) -> None:
        """For a thread of its own, so that work that ends with no page open is kept too."""
        while True:
            time.sleep(POLL_SECONDS)
            for token, space in spaces():
                try:
                    self.keep(token, space)
                except Exception:
                    self._written[self._path(token)] = space.state  # or it would fail again every second
                    self.problem = "The analysis could not be kept for the next start. Save it on the Downloads page."
                    log.exception("keeping an analysis failed")
            self.prune()
