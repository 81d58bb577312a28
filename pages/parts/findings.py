"""The findings of a result in words, with the cautions that go with them."""

import streamlit as st

from bngm_core.result import Result
from pages.parts.widgets import bullets, plain, show_warnings


def show_findings(result: Result) -> None:
    bullets(result.summary())
    st.info(plain(result.support_rule), icon=":material/info:")
    show_warnings(result.notes)
