"""What surrounds every page: its title, the progress of work, and a net under errors."""

from typing import Any

import streamlit as st

from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.runtime.errors import InputError
from bngm_core.runtime.installation import __version__
from bngm_core.text.amounts import waiting_time
from bngm_core.text.labels import method_title
from pages.parts.analysis import Analysis
from pages.parts.jobs import UNEXPECTED, Job, log
from pages.parts.session import current, remember_visitor, workspace
from pages.parts.widgets import controlled, plain

# A multiselect's cursor must not take a line of its own, or the page jumps on blur and swallows the click.
# The upload box would state the limit of saved analyses for tables too. Errors and progress stay on screen.
STYLE = """
.stMainBlockContainer {padding: 2.6rem 2.5rem 4rem}
@media (max-width: 1000px) {.stMainBlockContainer {padding: 2.6rem 1.2rem 4rem}}
[data-testid=stPageLink-NavLink] :is(span, p) {white-space: normal}
.stMultiSelect input {flex: 1 1 0 !important; width: 0 !important; min-width: 0 !important; padding: 0 !important}
.st-key-warnings summary {background: rgba(255, 189, 69, 0.2)}
div:has(> .st-key-status) {position: sticky; top: 3.75rem; z-index: 99; backdrop-filter: blur(40px)}
@media (max-width: 700px) {
  [class*=st-key-chart-] {overflow-x: auto} [class*=st-key-chart-] > div {min-width: 640px}
}
[data-testid=stColumn]:has(.st-key-chart-series) {min-width: 320px}
div:has(> .st-key-beside) {flex: 1 1 280px}
.st-key-verdicts button {min-height: 1.9rem; text-align: left}
[data-testid=stFileUploaderDropzoneInstructions] {display: none}
"""


def show(page: Any) -> None:
    analysis = current()
    # Read first: work that ends while the page is being drawn must still cause a redraw.
    computed, active = analysis.computed, [job for job in analysis.jobs if job.active]
    st.html(f"<style>{STYLE}</style>")
    remember_visitor(page.title)
    st.header(page.title, anchor=False)
    with st.container(key="status"):
        _show_problems(analysis)
        for job in active:
            bar, button = st.columns([6, 1], vertical_alignment="bottom")
            with bar:
                _progress(analysis, job, computed)
            # Not in the fragment: a click there waits for the page being drawn, whose `st.stop` would discard it.
            button.button("Cancel", key=f"cancel {job.id}", on_click=job.cancel, width="stretch")
    _show_sidebar(analysis)
    try:
        page.run()
    except InputError as error:
        st.error(plain(error), icon=":material/error:")
    except Exception:
        log.exception("the page %s failed", page.title)
        st.error(UNEXPECTED, icon=":material/error:")


def _show_problems(analysis: Analysis) -> None:
    for each in list(workspace().analyses.values()):
        if each.unkept:
            st.warning(plain(each.unkept), icon=":material/save:")
    if problem := st.session_state.pop("problem", ""):
        st.error(plain(problem), icon=":material/error:")
    for job in [job for job in analysis.jobs if not job.active and not job.dismissed]:
        if job.error or job.stop.is_set():
            with st.container(horizontal=True, vertical_alignment="center"):
                if job.error:
                    st.error(plain(f"{job.title}: {job.error}"), icon=":material/error:")
                else:
                    st.info(plain(f"{job.title}: cancelled. What was finished is kept."), icon=":material/cancel:")
                st.button("Dismiss", key=f"dismiss {job.id}", on_click=setattr, args=[job, "dismissed", True])


def _show_sidebar(analysis: Analysis) -> None:
    if fitted := analysis.results:
        offered = [name for name in METHODS if name in (*fitted, DEFAULT, analysis.method)]
        controlled(
            st.sidebar.radio, "Method shown", "method", analysis.method, analysis.choose, options=offered,
            format_func=method_title, help="The method whose result every page shows and exports.",
        )  # fmt: skip
    if analysis.dataset:
        row = st.sidebar.container(horizontal=True, gap="xsmall")
        for label, steps in (("Undo", 1), ("Redo", -1)):
            about = f"{label} the last change to this analysis's choices, settings, models or labels."
            possible = analysis.history.can_move(-steps)
            row.button(label, on_click=analysis.undo, args=[steps], disabled=not possible, help=about)
    st.sidebar.caption(f"BNGM {__version__}")


@st.fragment(run_every=0.4)
def _progress(analysis: Analysis, job: Job, computed: object) -> None:
    if not job.active or analysis.computed != computed:
        st.rerun()
    left = f" About {waiting_time(seconds)} left." if (seconds := job.seconds_left) else ""
    st.progress(job.share, plain(f"{job.title}: {job.label}…{left}"))
