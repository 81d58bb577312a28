"""Finding the workspace of the visitor whose script is running, also after a reload or a lost connection.

A workspace is known by a random token in a cookie. It is never in the page's address, so a shared link shares nothing.
"""

import secrets
import threading
import time
from collections import OrderedDict

import streamlit as st

from bngm_core.numerics.work import setting
from pages.parts.jobs import Queue
from pages.parts.workspace import Workspace

KEPT_SECONDS = 7 * 24 * 3600


class Visitors:
    """The workspaces of the latest visitors, in memory only."""

    def __init__(self) -> None:
        self.queue = Queue()
        self._lock = threading.Lock()
        self._spaces: OrderedDict[str, tuple[Workspace, float]] = OrderedDict()

    def find(self, token: object) -> tuple[str, Workspace]:
        """A token that this server did not hand out gets a new one, so that nobody can choose another's."""
        with self._lock:
            space, seen = self._spaces.get(str(token), (None, 0.0))
        if space and time.time() - seen < KEPT_SECONDS:
            return str(token), space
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


@st.cache_resource(show_spinner=False)
def _visitors() -> Visitors:
    return Visitors()


def _cookie() -> str:
    """Browsers share cookies between the ports of a host."""
    return f"bngm_{st.get_option('server.port')}"


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["token"], st.session_state["workspace"] = _visitors().find(st.context.cookies.get(_cookie()))
    return st.session_state["workspace"]


def remember_visitor() -> None:
    space, token = workspace(), st.session_state["token"]
    _visitors().touch(token, space)
    cookie = f"{_cookie()}={token}; path=/; max-age={KEPT_SECONDS}; SameSite=Strict"
    script = f"<script>document.cookie = '{cookie}' + (location.protocol == 'https:' ? '; Secure' : '')</script>"
    st.sidebar.html(script, unsafe_allow_javascript=True)
