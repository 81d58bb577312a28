"""The findings of a result in words, with the cautions that go with them."""

import streamlit as st

from bngm_core.analysis.network import disagreements
from bngm_core.errors import counted
from bngm_core.plots.causes import causes_figure
from bngm_core.plots.link import link_figure
from bngm_core.result import Result
from bngm_core.sentences.advice import about_link, next_moves
from bngm_core.sentences.findings import OTHER_CAUSES, SIZES, ranked
from pages.parts.session import workspace
from pages.parts.widgets import bullets, chart, pick_replicate, pick_some, plain, show_warnings, table, viewed

MOST_OFFERED = 600  # links with too little evidence, in the list to choose from
DETAILS = {
    "interactions": "All effects, as a matrix and through time",
    "network": "The network, and each replicate's",
    "interpolation": "Interpolation",
    "cross_validation": "Cross-validation",
}


def link_to_findings() -> None:
    st.page_link("pages/views/findings.py", label="All the findings, on one page", icon=":material/lightbulb:")


def show_answer(result: Result) -> None:
    """The summary and the warnings."""
    if result.method == "bngm" and "tested" not in result.interactions():
        st.warning("This is BNGM's quick result, with no test of its links. Publish the refined one.")
    bullets(result.summary())
    show_warnings(result.notes)
    if workspace().options.get("signs") and "signs" not in result.options:
        zeros = ", beyond the zeros that it takes as the refined method's start" * (
            result.method == "bngm" and bool(result.options["forbid"])
        )
        st.warning(f"This method cannot honour your table of signs{zeros}. The refined and Lotka-Volterra methods can.")
    st.caption(plain(f"{SIZES} {result.support_rule}"))


def show_findings(result: Result) -> None:
    """For the pages that have a subject of their own."""
    show_answer(result)
    link_to_findings()


def show_disagreements(result: Result) -> None:
    space, pair = workspace(), ("refined", "bngm")
    if result.method in pair and all(name in space.results and not space.is_stale(name) for name in pair):
        differing = disagreements(*(space.results[name].interactions() for name in pair))
        if len(differing):
            with st.expander(f"The refined method and BNGM disagree on {counted(len(differing), 'link')}"):
                st.caption("Trust the refined one: it is fitted to the observations themselves, and tests its links.")
                table(differing.set_axis(["target", "source", "Refined", "BNGM"], axis=1))


def show_one_link(result: Result) -> str | None:
    """Returns the replicate that was chosen."""
    links = ranked(result.interactions())
    links = links[: links["supported"].sum() + MOST_OFFERED]
    if links.empty:
        return None
    titles = {
        f"{link.source} → {link.target}" + " (supported)" * link.supported: (link.target, link.source)
        for link in links.itertuples()
    }
    # A species' effect on itself is seldom the first thing to look at.
    first = next((title for title, (target, source) in titles.items() if target != source), next(iter(titles)))
    st.subheader("One link", anchor=False)
    with st.container(horizontal=True):
        chosen = viewed(st.selectbox, "Choose a link, or type a name", "link", first, options=list(titles), width=440)
        replicate = pick_replicate(result.series)
    st.write(plain(" ".join(about_link(result, *titles[chosen]))))
    chart(link_figure(result, *titles[chosen], replicate), "link")
    st.caption("On the left, all else is as usual, and ticks mark the observed values. Bands are 90% intervals.")
    return replicate


def show_other_causes(result: Result, replicate: str | None) -> None:
    found = [name for note in result.notes if note.code == "cause" for name in note.fields["targets"]]
    if not found:
        return
    st.subheader("What else was found", anchor=False)
    targets = pick_some("Species", "causes shown", list(dict.fromkeys(found)), 3)
    if figure := causes_figure(result, targets, replicate):
        chart(figure, "other causes")
    st.caption(f"{OTHER_CAUSES} Lines show what each adds to growth, and titles its share of the variance in growth.")


def show_next(result: Result) -> None:
    st.subheader("What next", anchor=False)
    for move in next_moves(result):
        st.page_link(f"pages/views/{move.place}.py", label=move.text, icon=":material/arrow_forward:")
    st.subheader("In more detail", anchor=False)
    with st.container(horizontal=True):
        for page, label in DETAILS.items():
            st.page_link(f"pages/views/{page}.py", label=label, icon=":material/chevron_right:")
