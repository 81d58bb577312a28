"""How a page gets the result that it shows, with its warnings, or says what to do first."""

from collections.abc import Callable, Hashable
from typing import Any

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.runtime.errors import listing
from bngm_core.runtime.work import Progress
from bngm_core.text.cautions import headline, open_questions, warnings_on
from bngm_core.text.labels import method_name, method_title
from pages.parts.loading import offer_kept
from pages.parts.session import current
from pages.parts.widgets import bullets, plain


def link_to(page: str, label: str) -> None:
    st.page_link(f"pages/views/{page}.py", label=label, icon=":material/arrow_forward:")


def require_series() -> Series:
    series = current().series
    if series is None:
        st.info("Load a table on the Data page first, or pick a sample there.", icon=":material/info:")
        link_to("data", "Go to Data")
        offer_kept()
        st.stop()
    return series


def run_button(label: str, action: Callable[..., None], *arguments: Any, **settings: Any) -> bool:
    """Nothing is fitted while a question on the data is open."""
    ready = current().can_fit
    settings = {"type": "primary", "icon": ":material/play_arrow:"} | settings
    settings["disabled"] = settings.get("disabled") or not ready
    clicked = st.button(label, on_click=action, args=arguments, **settings)
    if not ready:
        link_to("data", "First answer the question on the Data page")
    return clicked


def job_button(
    label: str, result: Result, work: Callable[[Progress], object], *inputs: Hashable, **settings: Any
) -> None:
    """A button that queues work on the result that it was drawn for."""
    analysis = current()
    queued = any(job.active and (job.title, job.inputs) == (label, (result, *inputs)) for job in analysis.jobs)
    st.button(label, on_click=analysis.start, args=[label, work, (result, *inputs)], disabled=queued, **settings)


def require_result() -> Result:
    """That of the method which the visitor chose."""
    analysis = current()
    if analysis.method not in analysis.results:
        series = require_series()
        st.caption(plain(listing(series.files, 3, quote=False)))
        if analysis.is_working:
            st.write("The results will appear here. You can use the other pages meanwhile.")
        else:
            st.info(f"Nothing has been fitted yet by {method_name(analysis.method)}.", icon=":material/info:")
            run_button("Run analysis", analysis.analyse)
        st.stop()
    return introduced(analysis.method)


def introduced(method: str) -> Result:
    """A result, after its data, its method and all that a reader must know before trusting it."""
    analysis = current()
    result = analysis.results[method]
    st.caption(plain(f"{method_title(result.method)}: {listing(result.series.files, 3, quote=False)}".rstrip(": ")))
    if analysis.is_stale(method):
        st.warning("Out of date: the data or settings have changed since this was fitted.", icon=":material/history:")
        if analysis.series:
            run_button("Run again", analysis.analyse, method)
    if warnings := warnings_on(result.fit):
        title = plain(headline(warnings))
        unanswered = bool(open_questions(warnings))
        with st.container(key="warnings"), st.expander(title, unanswered, icon=":material/warning:"):
            bullets(note.text for note in warnings)
    return result


def own_result(method: str, label: str) -> Result | None:
    """A method's own button, and then its result if there is one."""
    analysis = current()
    run_button(label, analysis.analyse, method)
    if method not in analysis.results:
        return None
    result = introduced(method)
    if analysis.method != method:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"The other pages still show {method_name(analysis.method)}.", width="content")
            st.button("Show this result on every page", on_click=analysis.choose, args=[method])
    return result
