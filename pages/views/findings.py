"""The answer: who affects whom, how strongly and how surely."""

import streamlit as st

from bngm_core.export.figures import FEW
from bngm_core.export.sections.links import link_title
from bngm_core.methods.options import AUTOMATIC
from bngm_core.text.advice import next_moves
from bngm_core.text.confounders import ALL_RECORDED, assumes_all_recorded, recorded_confounders
from bngm_core.text.cultures import untested_lines
from bngm_core.text.findings import answer, driver_lines, judged_links
from bngm_core.text.support import ABOUT_VERDICTS
from pages.parts.figures import bundle_button
from pages.parts.results import link_to, require_result, run_button
from pages.parts.sections import placed, show_section
from pages.parts.session import current
from pages.parts.widgets import badge, plain, show_tabs

LEAST_LISTED, MOST_LISTED = 6, 10  # the list is filled up with links that have no verdict for them


def allow(confounders: tuple[str, ...] | str) -> None:
    analysis.options["allow"] = confounders
    analysis.analyse()


def list_links() -> None:
    """A click on a link chooses it for the plots below."""
    told = (links["effect"] != "").sum()
    count = min(max(told, LEAST_LISTED), MOST_LISTED)
    with st.container(key="verdicts", gap=None):
        for k, link in enumerate(links[:count].itertuples()):
            target = "itself" if link.source == link.target else link.target
            label = f"{badge(link.verdict)} {plain(link.source)} **{link.effect or 'on'}** {plain(target)}"
            chosen = "link", link_title(link.source, link.target)
            st.button(
                label, key=f"link {k}", type="tertiary", on_click=analysis.view.__setitem__, args=chosen, wrap=True
            )
    if told > count:
        st.caption(f"And {told - count} more, below.")


analysis, result = current(), require_result()
links = judged_links(result.fit)
with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(f"##### {plain(answer(result.fit))}", width="stretch")
    with st.popover("Rule and error rates", icon=":material/help:"):
        for text in (result.support_rule, result.summary()[0], ABOUT_VERDICTS):
            st.write(plain(text))
    bundle_button(result)
with st.container(horizontal=True, gap="medium", key="answer"):
    with st.container(width=520 if len(result.series.variables) <= FEW else 660):
        show_section("network", result)
    with st.container(key="beside"):
        list_links()
        if lines := driver_lines(result.fit) + untested_lines(result.series):
            st.caption(plain(" ".join(lines)))
        if (links["evidence"] == "ambiguous").any():
            st.caption("An ambiguous link is real only if nothing unrecorded explains it. These data cannot tell.")
            run_button(
                "Assume that nothing unrecorded is at work", allow, recorded_confounders(result.fit), type="secondary"
            )
        elif assumes_all_recorded(result.fit):
            st.warning(ALL_RECORDED, icon=":material/warning:")
            run_button("Allow for unrecorded causes again", allow, AUTOMATIC, type="secondary")
show_section("link", result)

st.subheader("All the links", anchor=False)
show_tabs("findings", placed("findings", result), result)
st.subheader("What next", anchor=False)
for move in next_moves(result.fit):
    link_to(move.place, move.text)
