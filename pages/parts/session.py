"""The workspace of the visitor whose script is running, and the analysis that this tab shows.

A workspace is known by a random token in a cookie. The page's address holds only the id of the analysis, so that a
reload finds it again, and a shared link shares nothing.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import quote, urlsplit

import streamlit as st

from bngm_core.runtime.errors import InputError
from pages.parts.analysis import Analysis
from pages.parts.jobs import queue
from pages.parts.storing import LOOPBACK, Store, is_own_computer, keeping_folder
from pages.parts.workspace import KEPT_SECONDS, Visitors, Workspace

COOKIE_SECONDS = 365 * 24 * 3600  # on the user's own computer, where analyses stay until they are forgotten
# It runs again whenever the page or the analysis changes. `st.query_params` would add a step to the browser's history.
SCRIPT = """<script data-page="{page}">
document.cookie = '{cookie}' + (location.protocol == 'https:' ? '; Secure' : '');
history.replaceState(history.state, '', location.pathname + '{query}');
document.querySelector('[data-testid=stMain]')?.scrollTo(0, 0);
</script>"""


@st.cache_resource(show_spinner=False)
def _visitors() -> Visitors:
    queue()  # starts to compile
    own = is_own_computer(st.get_option("server.address"), st.get_option("server.allowedHosts"))
    folder = keeping_folder(own)
    visitors = Visitors(Store(folder, own, KEPT_SECONDS) if folder else None)
    threading.Thread(target=visitors.watch, daemon=True).start()
    return visitors


def _cookie() -> str:
    """Browsers share cookies between the ports of a host."""
    return f"bngm_{st.get_option('server.port')}"


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        space = st.session_state["workspace"] = _visitors().find(str(st.context.cookies.get(_cookie())))
        host = urlsplit(st.context.url or "//localhost").hostname
        if space.store and space.store.own_computer and host not in LOOPBACK:
            space.store = None  # a visitor from elsewhere, whom a proxy passes off as one at this computer
    return st.session_state["workspace"]


def current() -> Analysis:
    """The analysis that this tab shows. It has no data set if the tab shows none."""
    if "analysis" not in st.session_state:
        st.session_state["analysis"], id = Analysis(), st.query_params.get("analysis")
        with reported():
            show(workspace().latest() if id is None else workspace().open(id))
    if st.session_state["analysis"].forgotten:
        show(None)
    return st.session_state["analysis"]


def show(analysis: Analysis | None) -> None:
    """Turn this tab to another analysis. The one that it showed stays in the workspace, and its jobs go on."""
    st.session_state["analysis"] = workspace().add(analysis) if analysis else Analysis()


@contextmanager
def reported() -> Iterator[None]:
    """For a widget's callback, which runs before there is a page to show an error on."""
    try:
        yield
    except InputError as error:
        st.session_state["problem"] = str(error)


def remember_visitor(page: str) -> None:
    space, analysis = workspace(), current()
    if analysis.dataset:
        space.add(analysis)
    _visitors().touch(space)
    lasts = COOKIE_SECONDS if space.store and space.store.own_computer else KEPT_SECONDS
    cookie = f"{_cookie()}={space.token}; path=/; max-age={lasts}; SameSite=Strict"
    query = f"?analysis={quote(analysis.id)}" if analysis.dataset else ""
    st.sidebar.html(SCRIPT.format(page=page, cookie=cookie, query=query), unsafe_allow_javascript=True)
