"""Listing the analyses that are kept, opening them, and forgetting them."""

from collections.abc import Callable
from datetime import datetime
from typing import Any

import streamlit as st

from bngm_core.runtime.errors import listing
from pages.parts.session import changing_data, own_token, store, workspace
from pages.parts.storing import Kept, Store
from pages.parts.widgets import plain, viewed


def _act(action: Callable[..., None], *arguments: Any) -> None:
    with changing_data():
        action(*arguments)


def _list(files: Store, analyses: list[Kept]) -> None:
    for kept in analyses:
        with st.container(horizontal=True, vertical_alignment="center", border=True):
            names = listing(kept.names, 3, quote=False)
            when = datetime.fromtimestamp(kept.time)
            st.markdown(f"The analysis of **{plain(names)}**, from {when:%d %b %Y, %H:%M}", width="stretch")
            opening = files.resume, kept, own_token(), workspace()
            st.button("Open", key=f"open {kept.path.stem}", on_click=_act, args=opening)
            with st.popover("Forget", key=f"forget {kept.path.stem}"):
                st.button(
                    "Delete it for good", key=f"delete {kept.path.stem}", on_click=_act, args=[files.remove, kept.path]
                )


def offer_kept() -> None:
    if (files := store()) is None:
        return
    token, dataset = own_token(), workspace().dataset
    _list(files, [kept for kept in files.own(token) if not dataset or kept.path != files.path(token, dataset.key)])
    others = files.others(token)
    if others and viewed(st.toggle, "Show analyses from other browsers on this computer", "others", False):
        _list(files, others)


def show_keeping() -> None:
    files, space = store(), workspace()
    if files is None or space.dataset is None or not space.is_worth_keeping or space.dataset.key in space.unkept:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if space.private:
            st.caption("Your work is no longer kept on disk.", width="content")
            st.button("Keep it", type="tertiary", on_click=setattr, args=[space, "private", False])
        else:
            place = f"in {files.folder}" if files.own_computer else "on the server, for seven days after each change"
            st.caption(plain(f"This analysis is kept {place}."), width="content")
            st.button("Forget it", type="tertiary", on_click=_act, args=[files.forget, own_token(), space])
