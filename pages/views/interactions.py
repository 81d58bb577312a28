"""Effects and contributions, on average and through time."""

import streamlit as st

from bngm_core.analysis.clusters import alike_groups, neighbourhood
from bngm_core.plots.fits import residual_figure
from bngm_core.plots.interactions import MOST_PRINTED, about_matrix, heat_map, leading_sources, target_figure
from bngm_core.sentences.findings import OTHER_CAUSES, STANDARDISED, group_lines, ranked
from pages.parts.findings import link_to_findings, show_disagreements
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.widgets import bullets, chart, csv_button, pick_replicate, pick_some, plain, table, viewed

space = workspace()
result = require_result()
series, links = result.series, ranked(result.interactions())
link_to_findings()
if "tested" in links:
    st.warning(plain(result.support_rule), icon=":material/warning:")

around, many = None, len(series.variables) > MOST_PRINTED
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    shown = viewed(
        st.radio, "Show", "matrix", "Standardised effects", options=["Standardised effects", "Shares of contributions"],
        horizontal=True,
    )  # fmt: skip
    if many:
        around = viewed(
            st.selectbox, "Only the neighbours of", "around", None, options=series.variables, index=None,
            placeholder="Type a name", width=260,
        )  # fmt: skip
shares = shown != "Standardised effects"
chart(space.remembered("matrix", result, (shares, around), lambda: heat_map(result, shares, around)), "effects")
meaning = "How much of the change in each target's growth comes from each source." if shares else STANDARDISED
st.caption(f"{meaning} {about_matrix(len(series.variables))}")
if around:
    table(neighbourhood(links, around), series)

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
targets = [around] if around in series.targets else pick_some("Targets", "targets shown", series.targets, 3)
replicate = pick_replicate(series)
for k, target in enumerate(targets):
    chart(target_figure(result, target, leading_sources(result, target), replicate, truth), f"effects {k + 1}")

if many:
    with st.expander("Species that behave alike"):
        groups = space.remembered("groups", series, None, lambda: alike_groups(series))
        bullets(group_lines(groups))
        st.caption("Their log densities rise and fall together. That shows no link: they may share a cause.")
        csv_button("groups", lambda: groups)
with st.expander("All links as a table"):
    table(links, series)
if "causes" in result.detail_names and len(causes := result.details("causes")):
    with st.expander("How likely each other cause is"):
        st.caption(OTHER_CAUSES)
        table(causes, series)
with st.expander("Quality of the fit"):
    st.caption("r², and the lag-one autocorrelation and normality of the residuals.")
    table(result.quality(), series)
    if "noise" in result.detail_names:
        table(result.details("noise"), series)
    chart(residual_figure(result, targets, replicate), "residuals")
show_disagreements(result)
