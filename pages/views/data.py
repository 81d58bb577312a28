"""What was read, the questions on it, and Run."""

import streamlit as st

from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.export.sections.cultures import design
from bngm_core.methods.registry import DEFAULT
from bngm_core.runtime.errors import InputError
from bngm_core.text.labels import method_name
from pages.parts.column_table import ask, offer_options, show_read
from pages.parts.loading import choose_other_data, show_keeping, welcome
from pages.parts.results import link_to
from pages.parts.sections import show_parts
from pages.parts.session import current
from pages.parts.settings import choose_the_rest
from pages.parts.widgets import bullets, folded, show_warnings

analysis = current()
if analysis.dataset is None:
    welcome()
    st.stop()
series = analysis.dataset.series()
above, read, below = st.container(), st.container(), st.container()
with read:
    show_read(analysis.dataset)
with above if isinstance(series, InputError) else below:  # an error must be on screen
    ask(analysis.dataset)
if not isinstance(series, InputError):
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("Run analysis", type="primary", icon=":material/play_arrow:", disabled=not analysis.can_fit):
            for doubt in analysis.dataset.doubts():
                analysis.dataset.choices |= doubt.answers[0].choices
            analysis.analyse()
            st.switch_page("pages/views/findings.py")
        if not analysis.can_fit:
            st.write("Answer above first: it changes what the data mean.")
        elif analysis.method in analysis.results and analysis.is_stale(analysis.method):
            st.write(":orange[The results are out of date.]")
        elif analysis.method in analysis.results:
            link_to("findings", "See the findings")
        if analysis.method != DEFAULT:
            st.caption(f"It fits {method_name(analysis.method)}, as you chose.")
    offer_options(analysis.dataset, series.notes)
    if runs_differ(series):
        folded("The design: which species were in which runs", show_parts, design(series), series)
choose_the_rest(analysis.dataset)
if not isinstance(series, InputError):
    # Questions stand above, and the default method allows for the season by itself.
    seasonal = analysis.method == DEFAULT and "season" in analysis.options_for(DEFAULT).get("allow", ["season"])
    notes = [note for note in series.notes if not note.answers or note.text in analysis.dataset.accepted]
    show_warnings(
        note for note in notes if note.code != "shared_season" or not (seasonal or analysis.options.get("season"))
    )
    if changes := [note.text for note in notes if note.kind == "changed"]:
        st.markdown("**Changes to your values**")
        bullets(changes)
    show_keeping()
choose_other_data()
