"""The one folded section of the Data page, with every choice that a first analysis can do without."""

from dataclasses import fields

import streamlit as st

from bngm_core.analysis.quality import as_read
from bngm_core.data.series import Series
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.plots.charts.data import ordination_figure, phase_figure, series_figure
from bngm_core.runtime.errors import InputError
from pages.parts.choosing import choose
from pages.parts.column_choices import choose_dilutions, choose_files
from pages.parts.dataset import Dataset
from pages.parts.session import current, reported
from pages.parts.widgets import bound, bullets, chart, option_widgets, pick_pairs, pick_some, plain, tabs, viewed

TITLE = "Pooling, format, other files, names and more"
ROWS = ("first_row", "last_row", "header_row")
# Each tab on reading, with the choices that it holds.
READING = {
    "Pooling and zeros": ("absent", "combine", "period", "top", "rank", "zeros", "detection_limit", "rates_per"),
    "Format": (*ROWS, "separator", "encoding", "decimal", "date_order", "missing", "backward"),
    "Other files": ("sample_file", "taxonomy_file", "events"),
    "Dilutions": ("dilutions",),
}


def choose_the_rest(dataset: Dataset) -> None:
    view, series, read = current().view, dataset.series(), dataset.as_read()
    homes = {name: title for title, names in READING.items() for name in names} | {"names": "Names"}
    home = homes.get(str(series.choice)) if isinstance(series, InputError) and not series.answers else None
    if home and view.get("error shown") != str(series):
        view |= {"error shown": str(series), "the rest": True, "data tab": home}
    titles = [*READING] if dataset.files else []
    if isinstance(read, Series):
        titles.append("Names")
    if isinstance(series, Series):
        titles += ["Model", "Table and plots", "Notes"]
    with viewed(st.expander, TITLE, "the rest", False):
        for title, tab in zip(titles, tabs("data", titles), strict=True):
            with tab:
                if title in ("Other files", "Dilutions"):
                    (choose_files if title == "Other files" else choose_dilutions)(dataset)
                elif title in READING:
                    with st.container(horizontal=True):
                        for name in READING[title]:
                            choose(dataset, name, width=230)
                elif title == "Names" and isinstance(read, Series):
                    _choose_names(dataset, read)
                elif title == "Model" and isinstance(series, Series):
                    _choose_model(series)
                elif title == "Notes" and isinstance(series, Series):
                    bullets(note.text for note in series.notes if note.kind == "read" and not note.answers)
                elif tab.open and view.get("the rest") and isinstance(series, Series):
                    _show_plots(series)


def _choose_names(dataset: Dataset, read: Series) -> None:
    typed = dict(dataset.renames)

    def rename() -> None:
        for column in [name for name in typed if typed[name] != dataset.renames.get(name, "")]:
            with reported():
                current().rename(column, typed[column])

    st.caption("A new name holds on every page and in every table, from the next run on.")
    with st.container(horizontal=True):
        for name in read.measured:
            bound(st.text_input, plain(name), typed, name, "", rename, f"name {name}", placeholder=name, width=200)


def _choose_model(series: Series) -> None:
    pairs = {
        f"effect of {source} on {target}": [source, target] for target in series.targets for source in series.variables
    }
    left, right = st.columns([2, 1])
    pick_pairs(left, "Forbidden links", "forbid", pairs, placeholder="None")
    about = "The same seed gives the same result."
    bound(right.number_input, "Seed", current().options, "seed", 0, min_value=0, help=about)
    elsewhere = {"signs", "allow", *(spec.name for spec in fields(METHODS["bngm"].options))}
    option_widgets(DEFAULT, [spec.name for spec in fields(METHODS[DEFAULT].options) if spec.name not in elsewhere])
    option_widgets(DEFAULT, ["allow"], 1)
    st.caption("These put the season or time into the network. The state-space model allows for both without them.")
    option_widgets("bngm", ["season", "season_length", "time_as_input"])
    st.caption("These are for BNGM, the published method, whose steps are on the Fit page.")
    option_widgets("bngm", ["interpolation_samples", "process_samples", "activation", "hold_out", "drop_inputs"])


def _show_plots(series: Series) -> None:
    st.dataframe(as_read(series), hide_index=True, row_height=26, height=250, placeholder="")
    log = viewed(st.toggle, "Log scale, which leaves out zeros", "log", False)
    chart(series_figure(series, pick_some("Variables", "series shown", series.variables, 15), log), "all series")
    if (observation := series.observation).kind != "density":
        unit = "Shares of the reads"
        if observation.total is not None:
            unit += ", times the total"
        st.caption(f"{unit if observation.kind == 'reads' else 'Counts for each unit of effort'}.")
    if len(names := pick_some("Variables to pair", "paired", series.variables, 4)) > 1:
        chart(phase_figure(series, names[:7], log), "phases")
        st.caption("Each pair against each other. Arrows follow time, and later samples are stronger in colour.")
    if len(series.replicates) > 1 and len(series.species) > 1:
        chart(ordination_figure(series), "ordination")
        st.caption("Principal components of the samples. Later samples are stronger in colour.")
