"""Lotka-Volterra ensembles, for short series with prior knowledge."""

import streamlit as st

from bngm_core.methods.glv.smoothing import smoothed, smoothing_table
from bngm_core.plots.fits import trajectory_figure
from bngm_core.plots.models import confidence_figure, ensemble_figure, smoothing_figure, susceptibility_figure
from bngm_core.result import with_new_cutoff
from pages.parts.findings import show_answer
from pages.parts.food_web import adopt_levels, choose_signs
from pages.parts.results import own_result, require_series
from pages.parts.session import workspace
from pages.parts.widgets import bound, chart, csv_button, option_widgets, pick_replicate, pick_some, table, viewed

space = workspace()
series = require_series()
st.write(
    "For series too short for a network. What you know of the food web fixes the signs, and the data give the "
    "strengths."
)
replicate = pick_replicate(series)
with st.expander("What you know", expanded=True):
    choose_signs(series)
with st.expander("Smoothing and settings"):
    option_widgets("glv", ["smooth", "estimator", "members", "perturbation", "growth_penalty", "effect_penalty"])
    if space.options_for("glv").get("smooth", True) and viewed(
        st.toggle, "Preview the smoothing", "preview", series.values.size < 2000
    ):
        preview = space.remembered("smoothing", series, None, lambda: smoothing_table(series, smoothed(series)))
        chart(
            smoothing_figure(series, preview, pick_some("Species", "smoothed shown", series.targets, 9), replicate),
            "smoothing",
        )

result = own_result("glv", "Fit the ensemble", lambda: adopt_levels(series))
settings, current = space.store("glv", "cutoff"), not space.is_stale("glv")


def rework() -> None:
    """The members are already fitted, so a new cut-off is applied at once."""
    if current:
        space.results["glv"] = with_new_cutoff(result, settings.get("cutoff", 0.25), settings.get("confidence", 0.95))
        space.stamps["glv"] = space.stamp("glv")


st.subheader("The ensemble", anchor=False)
left, right = st.columns(2, gap="large")
bound(left.slider, "sMAPE cut-off", settings, "cutoff", 0.25, rework, min_value=0.0, max_value=1.0)
bound(right.slider, "Confidence for support", settings, "confidence", 0.95, rework, min_value=0.5, max_value=0.99)
members = result.details("members")[1:]
st.write(f"{members['kept'].sum()} of {len(members)} perturbed refits are kept, with the best fit.")
chart(ensemble_figure(result), "ensemble")

st.subheader("Confidence", anchor=False)
st.caption(
    "One minus the p value, averaged over the ensemble. Blue is positive. † marks a sign that you imposed: it "
    "was not discovered."
)
chart(confidence_figure(result), "confidence")
show_answer(result)

if "susceptibility" in result.detail_names and len(outside := result.details("susceptibility")):
    st.subheader("Invaders and drivers", anchor=False)
    sources = list(outside["source"].unique())
    source = viewed(st.selectbox, "Susceptibility to", "invader", sources[0], options=sources)
    st.caption(
        "The community is fitted without it, and then each species' susceptibility alone. Titles give the mean "
        "susceptibility and confidence; bars show the confidence across members."
    )
    chart(susceptibility_figure(outside[outside["source"] == source]), "susceptibility")

st.subheader("The fit", anchor=False)
shown = pick_some("Species", "glv shown", result.series.targets, 9)
chart(trajectory_figure(result, shown, replicate if replicate in result.series.replicates else None), "fit")
with st.expander("R² and coefficients"):
    st.caption(
        "Pooled R² is flattered by the differences between species' means. Look at each species against the "
        "raw series too."
    )
    table(result.details("regressions"))
    table(result.details("coefficients"))
    csv_button("coefficients", lambda: result.details("coefficients"))
st.page_link(
    "pages/views/findings.py",
    label="The network and the ranked effects are on Findings",
    icon=":material/hub:",
)
