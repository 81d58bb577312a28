"""How a page gets the result that it shows, or says what to do first."""

from collections.abc import Callable

import streamlit as st

from bngm_core.errors import listing
from bngm_core.methods.cost import PATIENCE, expected_seconds
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.result import Result
from bngm_core.series.series import Series
from pages.parts.session import workspace
from pages.parts.widgets import plain, viewed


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
            warn_if_slow(require_series(), DEFAULT)
            st.button("Run analysis", type="primary", icon=":material/play_arrow:", on_click=space.analyse)
        st.stop()
    if len(fitted) > 1:
        default = DEFAULT if DEFAULT in fitted else fitted[0]
        titles = {name: METHODS[name].title for name in fitted}
        method = viewed(
            st.radio, "Method", "method", default, options=fitted, format_func=titles.get, horizontal=True,
            label_visibility="collapsed",
        )  # fmt: skip
    method = method or fitted[0]
    mark_if_stale(method)
    return space.results[method]


def mark_if_stale(method: str) -> None:
    space = workspace()
    if space.is_stale(method):
        files = plain(listing(space.results[method].series.files, 3, quote=False))
        st.warning(
            f"Out of date: the data or settings have changed since this was fitted{f' to {files}' * bool(files)}.",
            icon=":material/history:",
        )
        if space.series and not is_busy():
            st.button(
                "Run again",
                type="primary",
                icon=":material/refresh:",
                on_click=space.analyse,
                args=[DEFAULT if method == "bngm" else method],
            )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:.0f} hours"


def warn_if_slow(series: Series, *methods: str) -> None:
    """Say so before a fit that would take long, and offer the best method that would not."""
    space = workspace()
    costs = {name: expected_seconds(series, name, space.options_for(name)) for name in METHODS}
    slow = [name for name in methods if costs[name] > PATIENCE]
    for name in slow:
        verdict = (
            "cannot hold a series of this size"
            if costs[name] == float("inf")
            else f"may take about {_duration(costs[name])} at this size"
        )
        st.warning(
            f"{METHODS[name].title} {verdict}. Fewer variables or a shorter window would help.",
            icon=":material/schedule:",
        )
    quick = next((name for name in ("refined", "bngm") if costs[name] <= PATIENCE), "bngm")
    if slow and quick not in methods:
        st.button(
            f"Run {METHODS[quick].title} instead (about {_duration(max(costs[quick], 2))})",
            on_click=space.analyse,
            args=[quick],
        )


def own_result(method: str, label: str, prepare: Callable[[], None] = lambda: None) -> Result:
    """A method's own page: its button, and then its result if there is one."""

    def fit() -> None:
        prepare()
        space.analyse(method)

    space = workspace()
    warn_if_slow(require_series(), method)
    st.button(label, type="primary", icon=":material/play_arrow:", on_click=fit)
    if method not in space.results:
        st.stop()
    mark_if_stale(method)
    return space.results[method]
