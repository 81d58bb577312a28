"""Finding the workspace of the visitor whose script is running."""

import streamlit as st

from pages.parts.jobs import Queue
from pages.parts.workspace import Workspace


@st.cache_resource(show_spinner=False)
def _queue() -> Queue:
    return Queue()


def workspace() -> Workspace:
    if "workspace" not in st.session_state:
        st.session_state["workspace"] = Workspace(_queue())
    return st.session_state["workspace"]
