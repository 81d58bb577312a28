"""Tables and the network, to take away."""

import streamlit as st

from bngm_core.export.tables import graphml_bytes, table_makers, workbook_bytes
from pages.parts.results import require_result
from pages.parts.widgets import csv_button, table

result = require_result()
makers = table_makers(result)
with st.container(horizontal=True):
    st.download_button(
        "All tables as an Excel workbook", lambda: workbook_bytes({name: make() for name, make in makers.items()}),
        "interactions.xlsx", type="primary", icon=":material/table:", on_click="ignore",
    )  # fmt: skip
    st.download_button(
        "The network as GraphML",
        lambda: graphml_bytes(result),
        "network.graphml",
        icon=":material/hub:",
        on_click="ignore",
    )

st.subheader("Single tables", anchor=False)
st.caption(
    "In your own names and units. Keep notes.csv with them: it records every change to the data and every warning."
)
with st.container(horizontal=True):
    for name, make in makers.items():
        csv_button(name, make)
table(result.interactions())
