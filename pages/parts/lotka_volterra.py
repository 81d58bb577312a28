"""Lotka-Volterra ensembles, for short series with prior knowledge."""

from functools import partial

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.methods.glv.method import with_cutoff
from bngm_core.methods.glv.smoothing import smoothed, smoothing_table
from bngm_core.plots.charts.models import smoothing_figure
from pages.parts.results import own_result
from pages.parts.sections import Widgets, placed, show_section
from pages.parts.session import current
from pages.parts.widgets import bound, chart, option_widgets, pick_some, show_tabs, viewed


def show_lotka_volterra(series: Series) -> None:
    analysis = current()
    st.write("For short series. The table above fixes the signs of the links, and the data give their strengths.")
    with st.expander("Smoothing and settings"):
        option_widgets("glv", ["smooth", "estimator", "members", "perturbation", "growth_penalty", "effect_penalty"])
        smooths = analysis.options_for("glv").get("smooth", True)
        if smooths and viewed(st.toggle, "Preview the smoothing", "preview", False):
            preview = analysis.remembered("smoothing", series, None, lambda: smoothing_table(series, smoothed(series)))
            shown = pick_some("Species", "smoothed shown", series.targets, 9)
            replicate = Widgets().replicate(series, name="replicate smoothed")
            chart(smoothing_figure(series, preview, shown, replicate), "smoothing")
    if result := own_result("glv", "Fit the Lotka-Volterra model"):
        _choose_cutoff(result)
        show_section("summary", result)
        show_tabs("glv", placed("glv", result) | {"Fitted series": partial(show_section, "fitted_series")}, result)


def _choose_cutoff(result: Result) -> None:
    """The members are already fitted, so a new cut-off is applied at once."""
    analysis = current()
    settings, is_current = analysis.store("glv", "cutoff"), not analysis.is_stale("glv")

    def rework() -> None:
        if is_current:
            fit = with_cutoff(result.fit, settings.get("cutoff", 0.25), settings.get("confidence", 0.95))
            analysis.keep(analysis.key("glv"), Result(fit))

    left, right = st.columns(2, gap="large")
    bound(left.slider, "Largest sMAPE of a refit", settings, "cutoff", 0.25, rework, min_value=0.0, max_value=1.0)
    bound(right.slider, "Confidence for support", settings, "confidence", 0.95, rework, min_value=0.5, max_value=0.99)
