"""The analyses of one visitor, in memory and on disk, and the workspaces of all visitors."""

import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field, is_dataclass
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
import pandas as pd

from bngm_core.api.result import Result
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import setting
from pages.parts.analysis import Analysis
from pages.parts.jobs import log
from pages.parts.storing import Entry, Store

KEPT_SECONDS = 7 * 24 * 3600
POLL_SECONDS = 1.0
MOST_FORGOTTEN = 5  # that can be brought back
CELL_BYTES = 60  # a short string, and the pointer to it


@dataclass(eq=False)
class Workspace:
    token: str
    store: Store | None = None
    analyses: dict[str, Analysis] = field(default_factory=dict)  # in memory, by id
    forgotten: list[tuple[Entry, Callable[[], None]]] = field(default_factory=list)  # with what brings each back
    used: float = field(default_factory=time.time)
    # Also those that only a tab still holds, so that no analysis is ever in memory twice.
    _alive: WeakValueDictionary[str, Analysis] = field(default_factory=WeakValueDictionary)
    _lock: threading.RLock = field(default_factory=threading.RLock)  # or a file just removed could be written again

    def add(self, analysis: Analysis) -> Analysis:
        """Called whenever a tab shows it. Any change since the last time becomes a step that can be undone."""
        analysis.record()
        analysis.used = time.time()
        self.analyses[analysis.id] = self._alive[analysis.id] = analysis
        return analysis

    def _held(self) -> list[Analysis]:
        return [each for each in list(self.analyses.values()) if each.is_worth_keeping and not each.forgotten]

    def entries(self) -> list[Entry]:
        """The latest first."""
        found = {each.id: each for each in self.store.own(self.token)} if self.store else {}
        for each in self._held():
            assert each.dataset
            found[each.id] = Entry(each.id, each.dataset.names, "at work" if each.is_working else each.stage, each.used)
        return sorted(found.values(), key=lambda entry: -entry.time)

    def latest(self) -> Analysis | None:
        shown = [each for each in list(self.analyses.values()) if not each.forgotten]
        return max(shown, key=lambda each: each.used, default=None)

    def open(self, id: str) -> Analysis | None:
        with self._lock:
            analysis = self._alive.get(id)
            if analysis is None and self.store and id in [each.id for each in self.store.own(self.token)]:
                analysis = self.store.read(self.store.path(self.token, id))
                assert analysis.dataset
                analysis.dataset.key, analysis.written = id, analysis.state
            return self.add(analysis) if analysis and not analysis.forgotten else None

    def forget(self, entry: Entry) -> None:
        """Take an analysis off the disk and the list. It stays in memory for a while, so that this can be undone."""
        with self._lock:
            analysis = self._alive.get(entry.id) or Analysis()
            if analysis.is_working:
                raise InputError(f"The analysis of {entry.title} is at work. Open it and cancel that first.")
            put_back = self.store and self.store.remove(entry.path or self.store.path(self.token, entry.id))
            analysis.forgotten = True
            self.analyses.pop(entry.id, None)

        def bring_back() -> None:
            with self._lock:
                if put_back:
                    put_back()
                analysis.forgotten = False
                if analysis.dataset:
                    self.add(analysis)
                self.forgotten = [each for each in self.forgotten if each[1] is not bring_back]

        self.forgotten = [*self.forgotten, (entry, bring_back)][-MOST_FORGOTTEN:]

    def write(self) -> None:
        """Put on disk whatever has changed."""
        for analysis in self._held():
            with self._lock:
                if self.store and not analysis.forgotten:
                    self.store.keep(self.token, analysis)


class Visitors:
    """The workspaces of the latest visitors, bounded in number and in bytes."""

    def __init__(self, store: Store | None = None) -> None:
        self.store = store
        self._lock = threading.Lock()
        self._spaces: OrderedDict[str, Workspace] = OrderedDict()
        self._alive: WeakValueDictionary[str, Workspace] = WeakValueDictionary()  # also those that only a tab holds
        self._weights: WeakKeyDictionary[Analysis, tuple[object, int]] = WeakKeyDictionary()  # with what was weighed

    def find(self, token: str) -> Workspace:
        """A token that this server did not hand out gets a new one, so that nobody can choose another's."""
        with self._lock:
            space = self._alive.get(token)
            if space is None:
                from_before = self.store and self.store.own(token)  # handed out before a restart
                space = Workspace(token if from_before else secrets.token_urlsafe(24), self.store)
                self._alive[space.token] = space
        return space

    def touch(self, space: Workspace) -> None:
        with self._lock:
            self._spaces[space.token], space.used = space, time.time()
            self._spaces.move_to_end(space.token)
            # The empty go first, then those unused for longest.
            others = sorted(list(self._spaces.values())[:-1], key=lambda each: bool(each.analyses))
            surplus = others[: max(len(self._spaces) - setting("BNGM_VISITORS", 32), 0)]
            for each in {*surplus, *(each for each in others if time.time() - each.used > KEPT_SECONDS)}:
                del self._spaces[each.token]
            self._lighten()

    def _weight(self, analysis: Analysis) -> int:
        state = analysis.state, analysis.dataset and analysis.dataset.stages_read, len(analysis.memory)
        if self._weights.get(analysis, (None,))[0] != state:
            self._weights[analysis] = state, weight(analysis.dataset, analysis.outcomes, analysis.memory)
        return self._weights[analysis][1]

    def _lighten(self) -> None:
        """Drop analyses from memory until all fit in it: those on disk first, then those unused for longest."""
        held = [(each, space) for space in self._spaces.values() for each in list(space.analyses.values())]
        excess = sum(self._weight(each) for each, _ in held) - (setting("BNGM_MEMORY", 2000) << 20)
        others = sorted(held, key=lambda pair: pair[0].used)[:-1]
        for each, space in sorted(others, key=lambda pair: pair[0].written != pair[0].state):
            if excess > 0 and not each.is_working:
                excess -= self._weight(each)
                space.analyses.pop(each.id, None)

    def watch(self) -> None:
        """For a thread of its own, so that work that ends with no page open is kept too."""
        while self.store:
            time.sleep(POLL_SECONDS)
            try:
                for space in list(self._spaces.values()):
                    space.write()
                self.store.prune()
            except Exception:
                log.exception("keeping the analyses failed")


def weight(*things: object) -> int:
    """Roughly the bytes of the files, arrays and tables within, each counted once."""
    waiting, seen, total = list(things), dict[int, object](), 0
    while waiting:
        thing = waiting.pop()
        while isinstance(thing, np.ndarray) and isinstance(thing.base, np.ndarray):
            thing = thing.base
        if id(thing) in seen:
            continue
        seen[id(thing)] = thing
        if isinstance(thing, bytes):
            total += len(thing)
        elif isinstance(thing, np.ndarray):
            total += thing.size * CELL_BYTES if thing.dtype == object else thing.nbytes
        elif isinstance(thing, pd.DataFrame):
            total += len(thing) * sum(CELL_BYTES if each == np.dtype(object) else 8 for each in thing.dtypes)
        elif isinstance(thing, dict):
            waiting += list(thing.values())
        elif isinstance(thing, list | tuple):
            waiting += thing
        elif isinstance(thing, Result) or (is_dataclass(thing) and not isinstance(thing, type)):
            waiting.append(vars(thing))
    return total
