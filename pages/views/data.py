"""What was read, the questions on it, and Run."""

import streamlit as st

from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.methods.registry import DEFAULT
from bngm_core.runtime.errors import InputError, listing
from bngm_core.text.labels import method_name
from pages.parts.asking import ask, show_read
from pages.parts.cultures import show_design
from pages.parts.loading import choose_other_data, welcome
from pages.parts.results import link_to, warn_if_slow
from pages.parts.resuming import show_keeping
from pages.parts.session import changing_data, workspace
from pages.parts.settings import choose_the_rest
from pages.parts.widgets import bullets, folded, plain, show_warnings


def go_back() -> None:
    with changing_data():
        space.go_back()


space = workspace()
if space.dataset is None:
    welcome()
    st.stop()
series = space.dataset.series()
with st.container():
    show_read(space.dataset)
    ask(space.dataset)
with st.container():
    if not isinstance(series, InputError):
        warn_if_slow(series, space.method)
        with st.container(horizontal=True, vertical_alignment="center"):
            if st.button("Run analysis", type="primary", icon=":material/play_arrow:", disabled=not space.can_fit):
                space.analyse()
                st.switch_page("pages/views/findings.py")
            if not space.can_fit:
                st.write("Answer above first: it changes what the data mean.")
            elif space.method in space.results and space.is_stale(space.method):
                st.write(":orange[The results are out of date.]")
            elif space.method in space.results:
                link_to("findings", "See the findings")
            if space.method != DEFAULT:
                st.caption(f"It fits {method_name(space.method)}, as you chose.")
if not isinstance(series, InputError) and runs_differ(series):
    folded("The design: which species were in which runs", show_design, series)
choose_the_rest(space.dataset)
if not isinstance(series, InputError):
    # Questions stand above, and the default method allows for the season by itself.
    seasonal = space.method == DEFAULT and "season" in space.options_for(DEFAULT).get("allow", ["season"])
    notes = [note for note in series.notes if not note.answers or note.text in space.dataset.accepted]
    show_warnings(
        note for note in notes if note.code != "shared_season" or not (seasonal or space.options.get("season"))
    )
    if changes := [note.text for note in notes if note.kind == "changed"]:
        st.markdown("**Changes to your values**")
        bullets(changes)
    show_keeping()
choose_other_data()
if space.earlier and (isinstance(series, InputError) or space.earlier.results):
    earlier = plain(listing(space.earlier.dataset.names, 3, quote=False))
    st.button("Go back to the earlier data", icon=":material/undo:", on_click=go_back, help=earlier)
