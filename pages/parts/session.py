"""Finding the workspace of the visitor whose script is running, also after a reload or a lost connection.

A workspace is known by a random token in a cookie. It is never in the page's address, so a shared link shares nothing.
"""

import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from urllib.parse import urlsplit

import streamlit as st

from bngm_core.runtime.errors import InputError
from bngm_core.runtime.work import setting
from pages.parts.jobs import Queue
from pages.parts.storing import LOOPBACK, Store, is_own_computer, keeping_folder
from pages.parts.weighing import weight
from pages.parts.workspace import Workspace

KEPT_SECONDS = 7 * 24 * 3600
COOKIE_SECONDS = 365 * 24 * 3600  # on the user's own computer, where analyses stay until they are forgotten


class Visitors:
    """The workspaces of the latest visitors, bounded in number and in bytes."""

    def __init__(self, store: Store | None = None) -> None:
        self.queue, self.store = Queue(), store
        self._lock = threading.Lock()
        self._spaces: OrderedDict[str, tuple[Workspace, float]] = OrderedDict()
        self._weights: dict[str, tuple[str, int]] = {}  # with the state that was weighed
        if store:
            threading.Thread(target=store.watch, args=[self.spaces], daemon=True).start()

    def spaces(self) -> list[tuple[str, Workspace]]:
        with self._lock:
            return [(token, space) for token, (space, _) in self._spaces.items()]

    def find(self, token: object) -> tuple[str, Workspace]:
        """A token that this server did not hand out gets a new one, so that nobody can choose another's."""
        with self._lock:
            space, seen = self._spaces.get(str(token), (None, 0.0))
        if space and time.time() - seen < KEPT_SECONDS:
            return str(token), space
        if self.store and self.store.own(str(token)):
            return str(token), Workspace(self.queue)  # handed out before a restart
        return secrets.token_urlsafe(24), Workspace(self.queue)

    def touch(self, token: str, space: Workspace) -> None:
        with self._lock:
            self._spaces[token] = space, time.time()
            self._spaces.move_to_end(token)
            others = [key for key in self._spaces if key != token]
            # The empty go first, then those unused for longest.
            others.sort(key=lambda key: self._spaces[key][0].dataset is not None)
            surplus = others[: max(len(self._spaces) - setting("BNGM_VISITORS", 32), 0)]
            for key in {*surplus, *(key for key in others if time.time() - self._spaces[key][1] > KEPT_SECONDS)}:
                del self._spaces[key]
            self._lighten(token)

    def _lighten(self, token: str) -> None:
        """Drop the others, those unused for longest first, until all fit in the memory allowed."""
        known, self._weights = self._weights, {}
        for key, (space, _) in self._spaces.items():
            state = repr((space.state, space.dataset and space.dataset.stages_read, len(space.memory)))
            if known.get(key, ("",))[0] != state:
                known[key] = state, weight(space.dataset, space.results, space.extras, space.memory, space.earlier)
            self._weights[key] = known[key]
        excess = sum(size for _, size in self._weights.values()) - (setting("BNGM_MEMORY", 2000) << 20)
        for key in [key for key, (space, _) in self._spaces.items() if key != token and not space.is_working]:
            if excess > 0:
                excess -= self._weights.pop(key)[1]
                del self._spaces[key]


@st.cache_resource(show_spinner=False)
def _visitors() -> Visitors:
    own = is_own_computer(st.get_option("server.address"), st.get_option("server.allowedHosts"))
    folder = keeping_folder(own)
    return Visitors(Store(folder, own, KEPT_SECONDS) if folder else None)


def store() -> Store | None:
    """None also for a visitor from elsewhere, whom a proxy passes off as one at this computer."""
    files = _visitors().store
    host = urlsplit(st.context.url or "//localhost").hostname
    return None if files and files.own_computer and host not in LOOPBACK else files


def _cookie() -> str:
    """Browsers share cookies between the ports of a host."""
    return f"bngm_{st.get_option('server.port')}"


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["token"], st.session_state["workspace"] = _visitors().find(st.context.cookies.get(_cookie()))
        st.session_state["workspace"].private |= store() is None
    return st.session_state["workspace"]


def own_token() -> str:
    return st.session_state["token"]


@contextmanager
def changing_data() -> Iterator[Workspace]:
    """The present analysis is written first. An error in what follows is shown on the page."""
    files, space = store(), workspace()
    with files.lock if files else nullcontext(), reported():
        if files:
            files.keep(own_token(), space, now=True)
        yield space


@contextmanager
def reported() -> Iterator[None]:
    """For a widget's callback, which runs before there is a page to show an error on."""
    space = workspace()
    if space.job and space.job.error:
        space.job = None
    try:
        yield
    except InputError as error:
        space.problem = str(error)


def remember_visitor() -> None:
    space, token = workspace(), own_token()
    space.change_over()
    _visitors().touch(token, space)
    lasts = COOKIE_SECONDS if (files := store()) and files.own_computer else KEPT_SECONDS
    cookie = f"{_cookie()}={token}; path=/; max-age={lasts}; SameSite=Strict"
    script = f"<script>document.cookie = '{cookie}' + (location.protocol == 'https:' ? '; Secure' : '')</script>"
    st.sidebar.html(script, unsafe_allow_javascript=True)
