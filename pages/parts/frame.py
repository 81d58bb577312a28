"""What surrounds every page: its title, the progress of work, and a net under errors."""

from typing import Any

import streamlit as st

from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.version import __version__
from bngm_core.text.labels import method_title
from pages.parts.jobs import UNEXPECTED, log
from pages.parts.session import remember_visitor, workspace
from pages.parts.widgets import bound, plain

# A multiselect's cursor must not take a line of its own, or the page jumps on blur and swallows the click.
# The upload box would state the limit of saved analyses for tables too.
STYLE = """
.stMainBlockContainer {padding: 2.6rem 2.5rem 4rem}
@media (max-width: 1000px) {.stMainBlockContainer {padding: 2.6rem 1.2rem 4rem}}
[data-testid=stPageLink-NavLink] :is(span, p) {white-space: normal}
.stMultiSelect input {flex: 1 1 0 !important; width: 0 !important; min-width: 0 !important; padding: 0 !important}
.st-key-warnings summary {background: rgba(255, 189, 69, 0.2)}
[data-testid=stFileUploaderDropzoneInstructions] {display: none}
"""


def show(page: Any) -> None:
    space = workspace()
    # Read first: work that ends while the page is being drawn must still cause a redraw.
    revision, job = space.revision, space.job
    active = bool(job and job.active)
    st.html(f"<style>{STYLE}</style>")
    remember_visitor()
    st.header(page.title, anchor=False)
    with st.container():
        for problem in list(space.unkept.values()):
            st.warning(plain(problem), icon=":material/save:")
        if problem := space.problem:
            space.problem = ""
            st.error(plain(problem), icon=":material/error:")
        if active:
            bar, button = st.columns([6, 1], vertical_alignment="bottom")
            with bar:
                _progress(revision)
            # Not in the fragment: a click there waits for the page being drawn, whose `st.stop` would discard it.
            button.button("Cancel", on_click=space.cancel, width="stretch")
        elif job and job.error:
            st.error(plain(job.error), icon=":material/error:")
        elif job and job.stop.is_set():
            st.info("Cancelled. Earlier results are unchanged.", icon=":material/cancel:")
    if offered := [name for name in METHODS if name in (*space.results, DEFAULT, space.method) and space.results]:
        bound(
            st.sidebar.radio, "Method shown", space.extras, "method", DEFAULT, options=offered,
            format_func=method_title, help="The method whose result every page shows and exports.",
        )  # fmt: skip
    st.sidebar.caption(f"BNGM {__version__}")
    try:
        page.run()
    except InputError as error:
        st.error(plain(error), icon=":material/error:")
    except Exception:
        log.exception("the page %s failed", page.title)
        st.error(UNEXPECTED, icon=":material/error:")


@st.fragment(run_every=0.4)
def _progress(revision: int) -> None:
    space = workspace()
    job = space.job
    if job is None or not job.active or space.revision != revision:
        st.rerun()
    st.progress(job.share, plain(f"{job.title}: {job.label}…"))
