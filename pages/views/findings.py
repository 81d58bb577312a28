"""The answer: who affects whom, how strongly and how surely."""

import streamlit as st

from bngm_core.analysis.cultures.contrasts import observed_contrasts
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.export.figures import FEW
from bngm_core.text.advice import judged_links, next_moves
from bngm_core.text.cultures import untested_lines
from bngm_core.text.findings import answer, driver_lines
from pages.parts import cultures, findings
from pages.parts.figures import bundle_button, show_network, show_ranked_effects
from pages.parts.results import link_to, require_result
from pages.parts.widgets import plain, sections

result = require_result()
links, interactions = judged_links(result.fit), result.interactions()
with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(f"##### {plain(answer(result.fit, interactions))}", width="stretch")
    with st.popover("Rule and error rates", icon=":material/help:"):
        st.write(plain(result.support_rule))
        st.write(plain(result.summary()[0]))
    bundle_button(result)
with st.container(horizontal=True, gap="medium", key="answer"):
    with st.container(width=520 if len(result.series.variables) <= FEW else 660):
        show_network(result)
    with st.container(width=420):
        findings.show_verdicts(links)
        if drivers := driver_lines(result.fit, interactions):
            st.caption(plain(" ".join(drivers)))
        for line in untested_lines(result.series):
            st.caption(plain(line))
findings.show_one_link(result, links)

st.subheader("All the links", anchor=False)
shows = {
    "In words": findings.show_words,
    "Ranked": show_ranked_effects,
    "Matrix": findings.show_matrix,
    "Effects and contributions through time": findings.show_through_time,
    "Table": findings.show_table,
}
if "causes" in result.detail_names and len(result.details("causes")):
    shows["Confounders"] = findings.show_confounders
if runs_differ(result.series) or len(observed_contrasts(result.fit)):  # as when a fence leaks
    shows["With and without"] = cultures.show_contrasts
if runs_differ(result.series):
    shows["Design"] = lambda result: cultures.show_design(result.series)
sections("findings", shows, result)
st.subheader("What next", anchor=False)
for move in next_moves(result.fit):
    link_to(move.place, move.text)
