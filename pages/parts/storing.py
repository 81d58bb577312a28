"""Each analysis as a file, so that no restart loses it. A shared server writes none unless told to."""

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import platformdirs

from bngm_core.export.archive import write_atomically
from bngm_core.runtime.errors import InputError, listing
from pages.parts.analysis import Analysis
from pages.parts.dataset import Upload
from pages.parts.jobs import log
from pages.parts.keeping import restore, saved

LOOPBACK = {"localhost", "127.0.0.1", "::1", "[::1]"}
RETRY_SECONDS = 10.0
MOST_SHARED = 20  # analyses for each visitor of a shared server
PRIVATE = 0o600
PREFIX = len("kept-") + 32  # of a file's name, before the id of its analysis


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
class Entry:
    """An analysis in a list."""

    id: str
    names: list[str]
    stage: str  # empty if an earlier release kept it
    time: float
    path: Path | None = None

    @property
    def title(self) -> str:
        return listing(self.names, 3, quote=False) or "saved data"


class Store:
    """A file is named by a hash of its owner's token and its analysis's id. A small one beside it describes it."""

    def __init__(self, folder: Path, own_computer: bool, longest: float) -> None:
        self.folder, self.own_computer, self._longest = folder, own_computer, longest
        self._retry: dict[Path, float] = {}  # when to try again a file that could not be written
        for path in folder.glob("kept-*"):  # earlier versions left them readable by all
            with suppress(OSError):
                path.chmod(PRIVATE)

    def path(self, token: str, id: str) -> Path:
        return self.folder / f"kept-{hashlib.sha256(token.encode()).hexdigest()[:32]}{id}.bngm"

    def _all(self, pattern: str = "kept-*.bngm") -> list[Entry]:
        found = []
        for path in self.folder.glob(pattern):
            names, stage = ["unnamed data"], ""
            with suppress(OSError, ValueError, TypeError, KeyError):
                about = json.loads(path.with_suffix(".json").read_bytes())
                names, stage = (about, "") if isinstance(about, list) else (about["names"], about["stage"])
            with suppress(OSError):  # just removed
                found.append(Entry(path.stem[PREFIX:], names, stage, path.stat().st_mtime, path))
        return sorted(found, key=lambda entry: -entry.time)

    def own(self, token: str) -> list[Entry]:
        return self._all(self.path(token, "*").name)

    def others(self, token: str) -> list[Entry]:
        """Those of other browser profiles, which only the user's own computer gives."""
        return [each for each in self._all() if self.own_computer and each.path != self.path(token, each.id)]

    def read(self, path: Path) -> Analysis:
        try:
            return restore(Upload("the kept analysis", path.read_bytes()))
        except OSError as error:
            raise InputError(f"The kept analysis cannot be opened: {error.strerror}. Upload the data again.") from None

    def remove(self, path: Path) -> Callable[[], None]:
        """Returns what puts it back."""
        try:
            contents = {each: each.read_bytes() for each in (path, path.with_suffix(".json")) if each.exists()}
            for each in contents:
                each.unlink()
        except OSError as error:
            raise InputError(f"'{path}' cannot be deleted: {error.strerror}. Close what holds it.") from None

        def put_back() -> None:
            for each, content in contents.items():
                write_atomically(each, content, PRIVATE)

        return put_back

    def keep(self, token: str, analysis: Analysis) -> None:
        """Write the analysis if it has changed. A failure is told on every page, and retried."""
        assert analysis.dataset
        path, state, names = self.path(token, analysis.id), analysis.state, analysis.dataset.names
        if analysis.written == state or time.time() < self._retry.get(path, 0):
            return
        try:
            if not self.own_computer and not path.exists() and len(self.own(token)) >= MOST_SHARED:
                raise InputError(f"This server keeps {MOST_SHARED} for each visitor. Forget one on the Data page.")
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            about = json.dumps({"names": names, "stage": analysis.stage})
            write_atomically(path, saved(analysis), PRIVATE)
            write_atomically(path.with_suffix(".json"), about.encode(), PRIVATE)
            analysis.written, analysis.unkept = state, ""
        except Exception as error:
            if not (expected := isinstance(error, OSError | InputError)):
                log.exception("keeping an analysis failed")
            self._retry[path] = time.time() + RETRY_SECONDS
            problem = f"The analysis of {listing(names, 3)} is not being kept, so save it on the Export page."
            analysis.unkept = problem + (f" {error}" if expected else "")

    def prune(self) -> None:
        """On the user's own computer, only the user removes an analysis."""
        for entry in () if self.own_computer else self._all():
            if entry.path and time.time() - entry.time > self._longest:
                with suppress(InputError):  # it is tried again at the next poll
                    self.remove(entry.path)
