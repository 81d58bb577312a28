"""The Data page's choices on which part of a file is read, and on the other files that go with it."""

import re
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.reading.cells.numbers import label
from bngm_core.reading.choices import PAIRED_ROWS, as_list
from bngm_core.reading.layout.table import Table
from bngm_core.runtime.errors import listing
from pages.parts.choosing import change, choose, forget_lost_columns
from pages.parts.dataset import Dataset
from pages.parts.loading import uploader
from pages.parts.session import current
from pages.parts.widgets import bound, controlled, plain

FILE_TITLES = {
    "sample_file": "Samples: a row for each, with its time, subject or total",
    "taxonomy_file": "Taxonomy: a row for each taxon",
    "events": "Treatments: name, start, end, and perhaps the replicate",
    "driver_file": "Drivers sampled at other times",
    "dilutions": "Or a table of dilutions: time, factor, and perhaps the replicate",
}
WIDTH = 125


def choose_part(dataset: Dataset) -> None:
    """The choices that stand above the table of columns."""
    outline, series = dataset.outline(), dataset.series()
    records = outline.records
    with st.container(horizontal=True, vertical_alignment="bottom", gap="xsmall"):
        if len(outline.sheets) > 1:
            choose(dataset, "sheet", outline.sheets, outline.sheet, width=WIDTH)
        choose(dataset, "layout", usual=records.shape.layout if records else "", width=WIDTH)
        choose(dataset, "observation", width=WIDTH)
        choose(dataset, "time_unit", usual=getattr(series, "time_unit", ""), width=WIDTH)
        _choose_window(dataset, pd.Series(records.labels if records else []).dropna())
        if outline.table:
            _choose_rows(dataset, outline.table)
        if sets := dataset.choices.get("together"):
            title = f"Part {plain(listing(sets, 2))} again"
            st.button(title, key="part again", on_click=change, args=[dataset, {"together": None}])


def _choose_window(dataset: Dataset, times: pd.Series) -> None:
    window = [each or "" for each in dataset.choices.get("window") or ("", "")]

    def write(end: int, text: str) -> None:
        window[end] = text
        change(dataset, {"window": [each.strip() or None for each in window] if any(window) else None})

    for end, (key, title, time) in enumerate((("first", "From", times.min()), ("last", "To", times.max()))):
        usual = label(time).removesuffix(" 00:00:00")
        controlled(st.text_input, title, key, window[end], partial(write, end), placeholder=usual, width=WIDTH - 15)


def _choose_rows(dataset: Dataset, table: Table) -> None:
    where = dataset.choices.get("where") or {}

    def keep(name: str, values: list[str]) -> None:
        change(dataset, {"where": {column: each for column, each in (where | {name: values}).items() if each}})

    settings: dict[str, Any] = {"options": table.others, "index": None, "placeholder": "Column", "width": WIDTH + 20}
    added = bound(st.selectbox, "Keep only rows by", current().view, "filter column", **settings)
    for name in dict.fromkeys(filter(None, [*where, added])):
        kept = list(map(label, as_list(where.get(name, []))))
        values = dict.fromkeys([*pd.unique(table.labels(name))[:1000], *kept] if name in table.columns else kept)
        settings = {"options": list(values), "placeholder": "All", "width": 2 * WIDTH}
        controlled(st.multiselect, plain(name), f"where {name}", kept, partial(keep, name), **settings)


def choose_files(dataset: Dataset) -> None:
    roles = [role for role in FILE_TITLES if role != "dilutions"]
    for place, role in zip((*st.columns(2), *st.columns(2)), roles, strict=True):
        with place:
            choose_file(dataset, role)


def choose_file(dataset: Dataset, role: str, place: str = "") -> None:
    def remove() -> None:
        dataset.detach(role)
        change(dataset, {"rank": None} if role == "taxonomy_file" else {})
        forget_lost_columns(dataset)

    if role == "sample_file" or not dataset.having(role):
        uploader(FILE_TITLES[role], f"{role} {place}", partial(dataset.attach, role), several=role == "sample_file")
    if names := [each.name for each in dataset.having(role)]:
        st.button(f"Remove {plain(', '.join(names))}", key=f"remove {role} {place}", on_click=remove)


def choose_dilutions(dataset: Dataset) -> None:
    """Typed in, from two rows at each transfer, or from a table. A column of them is a role in the table of columns."""
    stated = dataset.choices["dilutions"] if isinstance(dataset.choices.get("dilutions"), dict) else {}
    typed = current().view.setdefault("dilutions", {})
    if stated:
        typed |= {"diluted at": ", ".join(stated), "diluted by": next(iter(stated.values()))}

    def write() -> None:
        times = list(filter(None, map(str.strip, re.split("[,;]", typed.get("diluted at", "")))))
        factor = typed.get("diluted by")
        change(dataset, {"dilutions": dict.fromkeys(times, factor) if times and factor is not None else None})

    def pair(paired: bool) -> None:
        change(dataset, {"dilution_column": PAIRED_ROWS if paired else None})

    st.caption("For cultures that were diluted or transferred. All species fall just after the sample at that time.")
    settings: dict[str, Any] = {"then": write, "disabled": bool(dataset.having("dilutions"))}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        about: dict[str, Any] = {"value": None, "format": "%g", "help": "10 if a tenth was carried over."}
        bound(st.number_input, "Diluted by a factor of", typed, "diluted by", **about, **settings)
        bound(st.text_input, "At the times", typed, "diluted at", "", placeholder="Such as 24, 48, 72", **settings)
        paired = dataset.choices.get("dilution_column") == PAIRED_ROWS
        controlled(st.checkbox, "Or each transfer has a row before and after", "paired rows", paired, pair)
    choose_file(dataset, "dilutions")
