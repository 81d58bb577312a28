"""Lotka-Volterra ensembles, for short series with prior knowledge."""

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.methods.glv.method import with_cutoff
from bngm_core.methods.glv.smoothing import smoothed, smoothing_table
from bngm_core.plots.charts.models import confidence_figure, ensemble_figure, smoothing_figure, susceptibility_figure
from pages.parts.figures import show_fitted_series
from pages.parts.results import own_result
from pages.parts.session import current
from pages.parts.widgets import (
    bound,
    bullets,
    chart,
    csv_button,
    option_widgets,
    pick_replicate,
    pick_some,
    plain,
    show_tabs,
    table,
    viewed,
)


def show_lotka_volterra(series: Series) -> None:
    analysis = current()
    st.write("For short series. The table above fixes the signs of the links, and the data give their strengths.")
    with st.expander("Smoothing and settings"):
        option_widgets("glv", ["smooth", "estimator", "members", "perturbation", "growth_penalty", "effect_penalty"])
        if analysis.options_for("glv").get("smooth", True) and viewed(
            st.toggle, "Preview the smoothing", "preview", False
        ):
            preview = analysis.remembered("smoothing", series, None, lambda: smoothing_table(series, smoothed(series)))
            shown = pick_some("Species", "smoothed shown", series.targets, 9)
            chart(smoothing_figure(series, preview, shown, pick_replicate(series, "replicate smoothed")), "smoothing")
    if result := own_result("glv", "Fit the Lotka-Volterra model"):
        bullets(result.summary())
        st.caption(plain(result.support_rule))
        shows = {
            "Confidence": _show_confidence,
            "Fitted series": show_fitted_series,
            "Coefficients": _show_coefficients,
        }
        if "susceptibility" in result.detail_names and len(result.details("susceptibility")):
            shows["Invaders and drivers"] = _show_susceptibility
        show_tabs("glv", shows, result)


def _show_confidence(result: Result) -> None:
    analysis = current()
    settings = analysis.store("glv", "cutoff")
    is_current = not analysis.is_stale("glv")

    def rework() -> None:
        """The members are already fitted, so a new cut-off is applied at once."""
        if is_current:
            cutoff = settings.get("cutoff", 0.25)
            confidence = settings.get("confidence", 0.95)
            analysis.keep(analysis.key("glv"), Result(with_cutoff(result.fit, cutoff, confidence)))

    chart(confidence_figure(result.fit), "confidence", result)
    st.caption(
        "One minus the p value, averaged over the refits. Blue is positive. † marks a sign that you imposed: it was "
        "not discovered."
    )
    left, right = st.columns(2, gap="large")
    bound(
        left.slider, "Largest error of a refit (sMAPE)", settings, "cutoff", 0.25, rework, min_value=0.0, max_value=1.0
    )
    bound(right.slider, "Confidence for support", settings, "confidence", 0.95, rework, min_value=0.5, max_value=0.99)
    members = result.details("members")[1:]
    st.write(f"{members['kept'].sum()} of {len(members)} perturbed refits are kept, with the best fit.")
    chart(ensemble_figure(result.fit), "ensemble", result)


def _show_coefficients(result: Result) -> None:
    st.caption("Pooled R² is flattered by the differences between species' means. Look at each species' own too.")
    table(result.details("regressions"))
    table(result.details("coefficients"))
    csv_button("coefficients", lambda: result.details("coefficients"), result)


def _show_susceptibility(result: Result) -> None:
    outside = result.details("susceptibility")
    sources = list(outside["source"].unique())
    source = viewed(st.selectbox, "Susceptibility to", "invader", sources[0], options=sources)
    st.caption(
        "The community is fitted without it, and then each species' susceptibility alone. Titles give the mean "
        "susceptibility and confidence, and bars the confidence in each refit."
    )
    chart(susceptibility_figure(outside[outside["source"] == source]), "susceptibility", result)
