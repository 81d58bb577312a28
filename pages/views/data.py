"""Load a table, choose its columns, and run the analysis."""

import streamlit as st

from bngm_core.errors import InputError
from bngm_core.methods.registry import DEFAULT
from bngm_core.plots.data import ordination_figure, phase_figure, series_figure
from bngm_core.series.checks import is_short
from pages.parts.asking import ask, show_understanding
from pages.parts.column_choices import choose_columns
from pages.parts.format_choices import choose_format
from pages.parts.loading import choose_other_data, welcome
from pages.parts.results import is_busy, warn_if_slow
from pages.parts.resuming import offer_kept, show_keeping
from pages.parts.session import workspace
from pages.parts.settings import choose_settings
from pages.parts.widgets import bullets, chart, pick_some, plain, show_warnings, viewed

space = workspace()
if space.dataset is None:
    offer_kept()
    welcome()
    st.stop()
choose_other_data()

st.subheader(plain(", ".join(space.dataset.names)), anchor=False)
if space.dataset.origin:
    st.caption(plain(space.dataset.origin))
series = space.dataset.series()
with st.container():
    show_understanding(space.dataset)
    ask(space.dataset)
    if space.earlier and (isinstance(series, InputError) or space.earlier.results):
        earlier = plain(", ".join(space.earlier.dataset.names))
        st.button("Go back to the earlier data", icon=":material/undo:", on_click=space.go_back, help=earlier)
if space.dataset.files:
    choose_columns(space.dataset)
    choose_format(space.dataset)
if isinstance(series, InputError):
    st.stop()
choose_settings(series)

warn_if_slow(series, DEFAULT)
with st.container(horizontal=True, vertical_alignment="center"):
    st.button("Run analysis", type="primary", icon=":material/play_arrow:", on_click=space.analyse)
    if is_busy():
        st.write("Running. You can look at other pages meanwhile.")
    elif DEFAULT in space.results and space.is_stale(DEFAULT):
        st.write(":orange[The results are out of date.]")
    elif DEFAULT in space.results:
        st.page_link("pages/views/findings.py", label="Done. See the findings", icon=":material/lightbulb:")

show_keeping()

# The questions and the sentence on the file stand above.
notes = [note for note in series.notes if not note.answers and note.code != "understood"]
allow = space.options_for(DEFAULT).get("allow", ["season"])
seasons_allowed = "season" in allow or space.options.get("season")
show_warnings(note for note in notes if not (seasons_allowed and note.code == "shared_season"))
if is_short(series) and len(series.species) > 1:
    st.page_link(
        "pages/views/lotka_volterra.py",
        label="Short series: try Lotka-Volterra with what you know of the food web",
        icon=":material/lan:",
    )

log = viewed(st.toggle, "Log scale", "log", False)
through_time, phases, *sites = st.tabs(
    ["Through time", "Phase plots"] + ["Ordination"] * (len(series.replicates) > 1 and len(series.species) > 1)
)
for tab in sites:
    with tab:
        chart(ordination_figure(series), "ordination")
        st.caption("Principal components of the samples. Later samples are stronger in colour.")
with through_time:
    treatments = list(dict.fromkeys(event.name for event in series.events))
    shown = [name for name in series.variables if name not in treatments]
    chart(series_figure(series, pick_some("Variables", "series shown", shown, 15), log), "series")
    if (observation := series.observation).kind != "density":
        unit = "Shares of the reads" + ", times the total" * (observation.total is not None)
        st.caption(f"{unit if observation.kind == 'reads' else 'Counts for each unit of effort'}.")
with phases:
    names = pick_some("Variables to pair", "paired", series.variables, 4)
    if len(names) > 1:
        chart(phase_figure(series, names[:7], log), "phases")
    else:
        st.write("A phase plot needs two variables.")

left, right = st.columns(2)
with left:
    st.markdown("**What was understood**")
    bullets(note.text for note in notes if note.kind == "read")
with right:
    st.markdown("**Changes to the values**")
    bullets([note.text for note in series.notes if note.kind == "changed"] or ["None."])
