"""What the Data page says of a file: what was read, and the questions that only the user can answer."""

from collections.abc import Sequence

import streamlit as st

from bngm_core.analysis.quality import as_read
from bngm_core.plots.charts.data import series_figure
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.layout.table import Table
from bngm_core.runtime.errors import Answer, InputError, Note, listing
from bngm_core.text.samples import sample_count
from pages.parts.choosing import change
from pages.parts.column_choices import choose_file
from pages.parts.dataset import Dataset
from pages.parts.widgets import chart, plain

PREVIEW_ROWS, PREVIEW_COLUMNS = 4, 30
UNDERSTOOD = ("understood", "dilutions")  # the notes that head the page
PLOTTED, HEIGHT = 6, 300


def show_cells(dataset: Dataset) -> None:
    """The first rows, as the file has them."""
    if dataset.files and isinstance(table := dataset.table(), Table):
        names = [*table.others, *table.taxa][:PREVIEW_COLUMNS]
        st.dataframe(table.cells.iloc[:PREVIEW_ROWS][names].map(label), hide_index=True, row_height=26)


def show_read(dataset: Dataset) -> None:
    series = dataset.series()
    said = [] if isinstance(series, InputError) else [note.text for note in series.notes if note.code in UNDERSTOOD]
    st.markdown(f"**{plain(listing(dataset.names, 3, quote=False) or 'Saved data')}.** {plain(' '.join(said))}")
    if isinstance(series, InputError):
        show_cells(dataset)
        return
    names = [name for name in series.variables if name not in [event.name for event in series.events]]
    with st.container(horizontal=True):
        with st.container(width=660):
            figure = series_figure(series, names[:PLOTTED], height=130 if len(names) > 2 else 230)
            chart(figure.update_layout(height=HEIGHT, margin={"t": 25, "l": 40, "b": 10}), "series")
        with st.container(width="stretch"):
            st.dataframe(as_read(series), hide_index=True, row_height=26, height=HEIGHT, placeholder="")
    lines = [
        dataset.origin,
        sample_count(series),
        (f"The first {PLOTTED} are plotted." if len(names) > PLOTTED else ""),
    ]
    st.caption(plain(" ".join([*lines, *(note.text for note in series.notes if note.code == "unselected")]).strip()))


def ask(dataset: Dataset) -> None:
    series = dataset.series()
    if isinstance(series, InputError):
        st.error(plain(series), icon=":material/error:")
        _offer(dataset, series.answers, "error")
        if series.choice == "sample_file" and not dataset.having("sample_file"):
            choose_file(dataset, "sample_file", "asked")
        return
    asked = [note for note in series.notes if note.answers and note.text not in dataset.accepted and dataset.files]
    for k, note in enumerate(asked):
        (st.warning if note.kind == "warning" else st.info)(plain(note.text), icon=":material/help:")
        leave = [Answer("Leave it as it was read", {})] if note.kind == "warning" else []
        _offer(dataset, [*note.answers, *leave], f"{k} {note.code}", note)


def _offer(dataset: Dataset, answers: Sequence[Answer], name: str, question: Note | None = None) -> None:
    def give(answer: Answer) -> None:
        change(dataset, answer.choices)
        if (
            question and question in dataset.questions()
        ):  # the answer was to leave it so, and its warning stays with the results
            dataset.accepted.append(question.text)

    with st.container(horizontal=True):
        for k, answer in enumerate(answers):
            st.button(plain(answer.label), key=f"answer {name} {k}", on_click=give, args=[answer])
