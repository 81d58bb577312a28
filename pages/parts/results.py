"""How a page gets the result that it shows, or says what to do first."""

import streamlit as st

from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.result import Result
from bngm_core.series.series import Series
from pages.parts.session import workspace
from pages.parts.widgets import viewed


def require_series() -> Series:
    series = workspace().series
    if series is None:
        st.info("Load a table on the Data page first, or pick a sample there.", icon=":material/info:")
        st.page_link("pages/views/data.py", label="Go to Data", icon=":material/upload_file:")
        st.stop()
    return series


def is_busy() -> bool:
    job = workspace().job
    return bool(job and job.active)


def require_result(method: str | None = None) -> Result:
    """The result of one method or, without one, of the method that the visitor picks."""
    space = workspace()
    fitted = [name for name in METHODS if name in space.results and method in (None, name)]
    if not fitted:
        require_series()
        if not is_busy():
            st.info("Nothing has been fitted yet. Run the analysis first.", icon=":material/info:")
            st.button("Run analysis", type="primary", icon=":material/play_arrow:", on_click=space.analyse)
        st.stop()
    if len(fitted) > 1:
        default = DEFAULT if DEFAULT in fitted else fitted[0]
        titles = {name: METHODS[name].title for name in fitted}
        method = viewed(st.radio, "Method", "method", default, options=fitted, format_func=titles.get, horizontal=True)
    method = method or fitted[0]
    mark_if_stale(method)
    return space.results[method]


def mark_if_stale(method: str) -> None:
    space = workspace()
    if space.is_stale(method):
        st.warning("Out of date: the data or settings have changed since this was fitted.", icon=":material/history:")
        if space.series and not is_busy():
            st.button(
                "Run again",
                type="primary",
                icon=":material/refresh:",
                on_click=space.analyse,
                args=[DEFAULT if method == "bngm" else method],
            )
