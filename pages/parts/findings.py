"""The findings of a result in words, with the cautions that go with them."""

import streamlit as st

from bngm_core.analysis.network import disagreements
from bngm_core.errors import counted
from bngm_core.result import Result
from pages.parts.session import workspace
from pages.parts.widgets import bullets, plain, show_warnings, table


def show_findings(result: Result) -> None:
    bullets(result.summary())
    st.info(plain(result.support_rule), icon=":material/info:")
    show_warnings(result.notes)
    st.page_link(
        "pages/views/check.py", icon=":material/fact_check:",
        label="Check the links: could they be chance, and what could these data have detected?",
    )  # fmt: skip
    space = workspace()
    if space.options.get("signs") and "signs" not in result.options:
        zeros = ", beyond the zeros that it takes as the refined method's start" * (
            result.method == "bngm" and bool(result.options["forbid"])
        )
        st.warning(f"This method cannot honour your table of signs{zeros}. The refined and Lotka-Volterra methods can.")
    pair = ("refined", "bngm")
    if result.method in pair and all(name in space.results and not space.is_stale(name) for name in pair):
        differing = disagreements(*(space.results[name].interactions() for name in pair))
        if len(differing):
            with st.expander(f"The refined method and BNGM disagree on {counted(len(differing), 'link')}"):
                st.caption(
                    "Trust the refined one: it is fitted to the observations themselves, and its errors are calibrated."
                )
                table(differing.set_axis(["target", "source", "refined", "BNGM"], axis=1))
