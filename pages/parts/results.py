"""How a page gets the result that it shows, with its warnings, or says what to do first."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.methods.cost import PATIENCE, expected_seconds
from bngm_core.runtime.errors import listing
from bngm_core.text.cautions import headline, open_questions, warnings_on
from bngm_core.text.labels import method_name, method_title
from pages.parts.session import workspace
from pages.parts.widgets import bullets, plain


def link_to(page: str, label: str) -> None:
    st.page_link(f"pages/views/{page}.py", label=label, icon=":material/arrow_forward:")


def require_series() -> Series:
    series = workspace().series
    if series is None:
        st.info("Load a table on the Data page first, or pick a sample there.", icon=":material/info:")
        link_to("data", "Go to Data")
        st.stop()
    return series


def run_button(label: str, action: Callable[..., None], *arguments: Any, **settings: Any) -> bool:
    """Nothing is fitted while a question on the data is open."""
    ready = workspace().can_fit
    settings = {"type": "primary", "icon": ":material/play_arrow:"} | settings
    clicked = st.button(label, on_click=action, args=arguments, disabled=not ready, **settings)
    if not ready:
        link_to("data", "First answer the question on the Data page")
    return clicked


def require_result() -> Result:
    """That of the method which the visitor chose."""
    space = workspace()
    if space.method not in space.results:
        series = require_series()
        st.caption(plain(listing(series.files, 3, quote=False)))
        if space.is_working:
            st.write("The results will appear here. You can use the other pages meanwhile.")
        else:
            st.info(f"Nothing has been fitted yet by {method_name(space.method)}.", icon=":material/info:")
            warn_if_slow(series, space.method)
            run_button("Run analysis", space.analyse)
        st.stop()
    return introduced(space.method)


def introduced(method: str) -> Result:
    """A result, after its data, its method and all that a reader must know before trusting it."""
    space = workspace()
    result = space.results[method]
    st.caption(plain(f"{method_title(result.method)}: {listing(result.series.files, 3, quote=False)}".rstrip(": ")))
    if space.is_stale(method):
        st.warning("Out of date: the data or settings have changed since this was fitted.", icon=":material/history:")
        if space.series and not space.is_working:
            run_button("Run again", space.analyse, method)
    if warnings := warnings_on(result.fit):
        title = plain(headline(warnings))
        unanswered = bool(open_questions(warnings))
        with st.container(key="warnings"), st.expander(title, unanswered, icon=":material/warning:"):
            bullets(note.text for note in warnings)
    return result


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.0f} hours"


def warn_if_slow(series: Series, *methods: str) -> None:
    """Say so before a fit that would take long. For the method on show, offer BNGM if that is quicker."""
    space = workspace()
    costs = {name: expected_seconds(series, name, space.options_for(name)) for name in (*methods, "bngm")}
    slow = [name for name in methods if costs[name] > PATIENCE]
    for name in slow:
        endless = costs[name] == float("inf")
        verdict = "cannot hold a series of this size" if endless else f"may take about {_duration(costs[name])}"
        advice = "Fewer variables or a shorter window would help."
        st.warning(f"{method_title(name)}: it {verdict}. {advice}", icon=":material/schedule:")

    def instead() -> None:
        space.choose("bngm")
        space.analyse()

    if slow == list(methods) == [space.method] and costs["bngm"] < costs[space.method] and space.can_fit:
        st.button(f"Use BNGM instead, with no test of the links ({_duration(max(costs['bngm'], 2))})", on_click=instead)


def own_result(method: str, label: str) -> Result | None:
    """A method's own button, and then its result if there is one."""
    space = workspace()
    warn_if_slow(require_series(), method)
    run_button(label, space.analyse, method)
    if method not in space.results:
        return None
    result = introduced(method)
    if space.method != method:
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(f"The other pages still show {method_name(space.method)}.", width="content")
            st.button("Show this result on every page", on_click=space.choose, args=[method])
    return result
