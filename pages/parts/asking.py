"""What the Data page says of a file: what was read, and the questions that only the user can answer."""

from collections.abc import Sequence

import streamlit as st

from bngm_core.plots.charts.data import series_figure
from bngm_core.runtime.errors import Answer, InputError, Note, listing
from bngm_core.text.samples import sample_count
from pages.parts.choosing import change
from pages.parts.column_choices import choose_file, choose_part
from pages.parts.column_table import HEIGHT, show_columns
from pages.parts.dataset import Dataset
from pages.parts.widgets import chart, plain

UNDERSTOOD = ("understood", "dilutions")  # the notes that head the page
PLOTTED = 4


def show_read(dataset: Dataset) -> None:
    series = dataset.series()
    said = [] if isinstance(series, InputError) else [note.text for note in series.notes if note.code in UNDERSTOOD]
    st.markdown(f"**{plain(listing(dataset.names, 3, quote=False) or 'Saved data')}.** {plain(' '.join(said))}")
    if dataset.files:
        choose_part(dataset)
    left, right = st.columns([1.7, 1])
    if dataset.outline().columns:
        with left:
            show_columns(dataset)
    if not isinstance(series, InputError):
        with right if dataset.files else st.container():
            names = [name for name in series.variables if name not in [event.name for event in series.events]]
            figure = series_figure(series, names[:PLOTTED], height=160)
            chart(figure.update_layout(height=HEIGHT + 10, margin={"t": 25, "l": 40, "b": 10}), "series")
            more = f"The first {PLOTTED} are plotted." if len(names) > PLOTTED else ""
            st.caption(plain(f"{sample_count(series)} {more} {dataset.origin}"))


def ask(dataset: Dataset) -> None:
    series = dataset.series()
    if isinstance(series, InputError):
        st.error(plain(series), icon=":material/error:")
        _offer(dataset, series.answers, "error")
        if series.choice == "sample_file" and not dataset.having("sample_file"):
            choose_file(dataset, "sample_file", "asked")
        return
    for note in dataset.doubts():
        st.warning(f"{plain(note.text)} Running confirms the table as it is.", icon=":material/warning:")
    for k, note in enumerate(dataset.questions()):
        st.warning(plain(note.text), icon=":material/help:")
        _offer(dataset, [*note.answers, Answer("Leave it as it was read", {})], f"{k} {note.code}", note)


def offer_options(dataset: Dataset, notes: Sequence[Note]) -> None:
    """Other readings, which need no answer."""
    for k, note in enumerate(each for each in notes if each.answers and each.kind != "warning" and dataset.files):
        st.info(plain(note.text), icon=":material/help:")
        _offer(dataset, note.answers, f"option {k}")


def _offer(dataset: Dataset, answers: Sequence[Answer], name: str, question: Note | None = None) -> None:
    def give(answer: Answer) -> None:
        change(dataset, answer.choices)
        if question and question in dataset.questions():  # it was left so, and its warning stays with the results
            dataset.accepted.append(question.text)

    with st.container(horizontal=True):
        for k, answer in enumerate(answers):
            st.button(plain(answer.label), key=f"answer {name} {k}", on_click=give, args=[answer])
