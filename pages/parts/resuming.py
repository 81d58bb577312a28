"""Listing the visitor's analyses, opening them, and forgetting them."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import streamlit as st

from pages.parts.session import current, reported, show, workspace
from pages.parts.storing import Entry
from pages.parts.widgets import plain, viewed


def _button(label: str, key: object, action: Callable[..., object], *arguments: object) -> None:
    st.button(label, key=f"{label} {key}", on_click=reported()(action), args=arguments)


def _row(entry: Entry) -> Any:
    row = st.container(horizontal=True, vertical_alignment="center", border=True)
    about = ", ".join(filter(None, [entry.stage, f"{datetime.fromtimestamp(entry.time):%d %b %Y, %H:%M}"]))
    row.markdown(f"The analysis of **{plain(entry.title)}**: {plain(about)}", width="stretch")
    return row


def offer_kept() -> None:
    """Every analysis but the one on show."""
    space, store = workspace(), workspace().store
    for entry in space.entries():
        if not current().dataset or entry.id != current().id:
            with _row(entry):
                _button("Open", entry.id, lambda id: show(space.open(id)), entry.id)
                _button("Forget", entry.id, space.forget, entry)
    for k, (entry, bring_back) in enumerate(space.forgotten):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"The analysis of {entry.title} is forgotten."), width="content")
            _button("Bring it back", f"{entry.id} {k}", bring_back)
    others = store.others(space.token) if store else []
    if store and others and viewed(st.toggle, "Show analyses from other browsers on this computer", "others", False):
        for entry in others:
            with _row(entry):
                _button("Open a copy", entry.path, lambda path: show(store.read(path)), entry.path)
                _button("Forget", entry.path, space.forget, entry)


def show_keeping() -> None:
    """Where the analysis on show is kept."""
    space = workspace()
    for entry in [each for each in space.entries() if each.id == current().id]:
        if space.store is None or current().unkept:
            place = "only until the server stops, so save it on the Export page"
        elif space.store.own_computer:
            place = f"in {space.store.folder}"
        else:
            place = "on the server, for seven days after each change"
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(plain(f"This analysis is kept {place}."), width="content")
            _button("Forget it", entry.id, space.forget, entry)
