"""What the Data page says of a file: how it was understood, and the questions that only the user can answer."""

from collections.abc import Sequence
from functools import partial

import streamlit as st

from bngm_core.errors import Answer, InputError
from bngm_core.reading.cells.numbers import label
from bngm_core.reading.layout.table import Table
from bngm_core.series.series import Series
from pages.parts.choosing import change
from pages.parts.column_choices import choose_file
from pages.parts.dataset import Dataset
from pages.parts.widgets import plain

PREVIEW_ROWS, PREVIEW_COLUMNS = 4, 30


def show_understanding(dataset: Dataset) -> None:
    series, table = dataset.series(), dataset.table() if dataset.files else None
    for note in series.notes if isinstance(series, Series) else ():
        if note.code == "understood":
            st.markdown(f"**{plain(note.text)}**")
    if isinstance(table, Table):
        names = [*table.others, *table.taxa][:PREVIEW_COLUMNS]
        st.dataframe(table.cells.iloc[:PREVIEW_ROWS][names].map(label), hide_index=True, row_height=26)


def ask(dataset: Dataset) -> None:
    series = dataset.series()
    if isinstance(series, InputError):
        st.error(plain(series), icon=":material/error:")
        _offer(dataset, series.answers, "error")
        if series.choice == "sample_file" and not dataset.having("sample_file"):
            choose_file(dataset, "sample_file", "asked")
        return
    for k, note in enumerate(note for note in series.notes if note.answers):
        (st.warning if note.kind == "warning" else st.info)(plain(note.text), icon=":material/help:")
        if dataset.files:
            _offer(dataset, note.answers, f"{k} {note.code}")


def _offer(dataset: Dataset, answers: Sequence[Answer], name: str) -> None:
    if answers:
        with st.container(horizontal=True):
            for k, answer in enumerate(answers):
                choose = partial(change, dataset, answer.choices)
                st.button(plain(answer.label), key=f"answer {name} {k}", on_click=choose)
