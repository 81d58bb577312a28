"""Tables and the network, to take away."""

import streamlit as st

from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.report import report_html
from bngm_core.export.reproduce import command, script, side_files
from bngm_core.export.tables import graphml_bytes, table_makers, workbook_bytes
from pages.parts.keeping import saved
from pages.parts.results import require_result
from pages.parts.session import workspace
from pages.parts.widgets import csv_button, table

space = workspace()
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

with st.container(horizontal=True):
    st.download_button(
        "A report for a co-author",
        lambda: report_html(result),
        "report.html",
        icon=":material/article:",
        on_click="ignore",
        help="One file that opens offline: findings, figures, tables, notes and a methods paragraph.",
    )
    st.download_button(
        "Save the whole analysis",
        lambda: saved(space, result),
        "analysis.bngm",
        icon=":material/save:",
        on_click="ignore",
        help=(
            "The data, your choices and every fitted method. Upload it on the Data page to go on, with nothing "
            "refitted."
        ),
    )

st.subheader("Single tables", anchor=False)
st.caption(
    "In your own names and units. Keep notes.csv with them: it records every change to the data and every warning."
)
with st.container(horizontal=True):
    for name, make in makers.items():
        csv_button(name, make)
table(result.interactions())

st.subheader("Reproduce this", anchor=False)
python, shell, paragraph = st.tabs(["Python", "Command line", "Methods paragraph"])
python.code(script(result))
with shell:
    st.code(command(result), "bash", wrap_lines=True)
    for name, content in side_files(result).items():
        st.download_button(f"{name}, which the command needs", content, name, on_click="ignore")
text, references = methods_paragraph(result)
paragraph.code("\n\n".join([text, *references]), None, wrap_lines=True)
