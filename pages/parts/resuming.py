"""Offering the analyses that were kept from before a restart, and forgetting them."""

from datetime import datetime

import streamlit as st

from bngm_core.errors import InputError, listing
from pages.parts.jobs import Job
from pages.parts.session import own_token, store, workspace
from pages.parts.storing import Kept, Store
from pages.parts.widgets import plain


def _resume(files: Store, kept: Kept) -> None:
    try:
        files.resume(kept, own_token(), workspace())
    except InputError as error:
        workspace().job = Job.failed(str(error))


def offer_kept() -> None:
    if (files := store()) is None:
        return
    for kept in files.offers(own_token()):
        with st.container(horizontal=True, vertical_alignment="center", border=True):
            names, when = listing(kept.names, 3, quote=False), datetime.fromtimestamp(kept.time)
            st.markdown(f"Your analysis of **{plain(names)}**, from {when:%d %b %Y, %H:%M}", width="stretch")
            st.button(
                "Continue", key=f"continue {kept.path.stem}", type="primary", on_click=_resume, args=[files, kept]
            )
            st.button("Forget it", key=f"forget {kept.path.stem}", on_click=files.remove, args=[kept.path])


def show_keeping() -> None:
    files, space = store(), workspace()
    if files is None or not space.is_worth_keeping:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if space.private:
            st.caption("This analysis is not kept on disk.", width="content")
            st.button("Keep it", type="tertiary", on_click=setattr, args=[space, "private", False])
        elif files.problem:
            st.warning(plain(files.problem), icon=":material/save:")
        else:
            place = f"in {files.folder}" if files.own_computer else "on the server"
            st.caption(plain(f"This analysis is kept for the next start, {place}."), width="content")
            st.button(
                "Forget it", type="tertiary", icon=":material/delete:", on_click=files.forget, args=[own_token(), space]
            )
