"""The answer: who affects whom, how strongly and how surely."""

from functools import partial

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.export.figures import FEW
from bngm_core.export.sections import SECTIONS
from bngm_core.export.sections.links import link_title
from bngm_core.methods.options import AUTOMATIC
from bngm_core.methods.registry import DEFAULT
from bngm_core.text.changes import change_count
from bngm_core.text.confounders import ALL_RECORDED, assumes_all_recorded, recorded_confounders
from bngm_core.text.findings import answer, background_lines, leading_links, next_moves
from bngm_core.text.support import ABOUT_VERDICTS
from pages.parts.figures import bundle_button
from pages.parts.results import link_to, require_result, run_button
from pages.parts.sections import placed, show_section
from pages.parts.session import current
from pages.parts.widgets import badge, option_widgets, plain, show_tabs

LEAST_LISTED, MOST_LISTED = 3, 8  # the list is filled up with links that have no verdict for them
QUESTIONS = [
    ("vary_by", "changes", "Test whether the links differ after an event, with a driver, or between treatments."),
    ("lags", "lags", "A source may act late. Each delay costs some power, so allow only the likely ones."),
]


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


def ask(option: str, section: str, about: str, result: Result) -> None:
    """An option of the default method, and the section that answers it."""
    st.write(about)
    option_widgets(DEFAULT, [option])
    run_button("Fit with this choice", analysis.analyse, disabled=not analysis.is_stale(DEFAULT))
    if SECTIONS[section].applies(result.fit):
        show_section(section, result)


analysis, result = current(), require_result()
links, moves = leading_links(result.fit), next_moves(result.fit)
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
        if "changes" in result.detail_names:
            st.write(plain(f"{change_count(result.fit)} See '{SECTIONS['changes'].title}', below."))
        if lines := background_lines(result.fit):
            st.caption(plain(" ".join(lines)))
        if (links["evidence"] == "ambiguous").any():
            st.caption("Ambiguous: something unrecorded explains the data as well.")
            run_button(
                "Assume that nothing unrecorded is at work", allow, recorded_confounders(result.fit), type="secondary"
            )
        elif assumes_all_recorded(result.fit):
            st.warning(ALL_RECORDED, icon=":material/warning:")
            run_button("Allow for unrecorded causes again", allow, AUTOMATIC, type="secondary")
        for move in moves:
            if move.place == "your_model":  # with no link found, it is the way on
                link_to(move.place, move.text)
show_section("link", result)

st.subheader("All the links", anchor=False)
questions = {SECTIONS[each[1]].title: partial(ask, *each) for each in QUESTIONS if each[0] in result.options}
show_tabs("findings", placed("findings", result) | questions, result)
st.subheader("What next", anchor=False)
for move in moves:
    if move.place != "your_model":
        link_to(move.place, move.text)
