"""Effects and contributions, on average and through time."""

import streamlit as st

from bngm_core.plots.causes import causes_figure
from bngm_core.plots.fits import trajectory_figure
from bngm_core.plots.interactions import heat_map, leading_sources, target_figure
from pages.parts.findings import show_findings
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.widgets import chart, pick_replicate, pick_some, plain, table

space = workspace()
result = require_result()
series, links = result.series, result.interactions()
show_findings(result)

left, right = st.columns(2) if len(series.variables) <= 5 else (st.container(), st.container())
with left:
    st.subheader("Mean effects", anchor=False)
    st.caption(f"Change in growth per {plain(series.time_unit)}, for one unit of the source. A star marks support.")
    chart(heat_map(result), "mean effects")
with right:
    st.subheader("Shares of contributions", anchor=False)
    st.caption("How much of the change in each target's growth comes from each source.")
    chart(heat_map(result, shares=True), "shares")

st.subheader("Through time", anchor=False)
truth = (
    space.dataset.truth
    if space.dataset and not space.is_stale(result.method) and "rates_per" not in space.dataset.made
    else None
)
st.caption(
    "A contribution is an effect times the rate at which its source changes. Bands are 90% intervals."
    + (" Dashed lines are the true effects of this simulated sample." if truth is not None else "")
    + (" The five sources with the largest shares are drawn." if len(series.variables) > 5 else "")
)
targets, replicate = pick_some("Targets", "targets shown", series.targets, 3), pick_replicate(series)
for k, target in enumerate(targets):
    chart(target_figure(result, target, leading_sources(result, target), replicate, truth), f"effects {k + 1}")

if "causes" in result.detail_names and len(causes := result.details("causes")):
    st.subheader("Other causes", anchor=False)
    st.caption(
        "What else competed with the links. The lines show what each likely cause adds to growth, with its share of "
        "the variance in growth."
    )
    if figure := causes_figure(result, targets, replicate):
        chart(figure, "other causes")
    with st.expander("How likely each cause is"):
        table(causes)

with st.expander("All links as a table"):
    table(links)
with st.expander("Quality of the fit"):
    st.caption(
        "r², lag-one autocorrelation and normality of the residuals, for densities (on the log scale) and for growth."
    )
    table(result.quality())
    if "noise" in result.detail_names:
        st.caption("Environmental noise in one unit of time, and observation error, as sds of log density.")
        table(result.details("noise"))
    chart(trajectory_figure(result, targets, replicate), "fit")
