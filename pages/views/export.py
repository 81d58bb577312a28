"""Figures, tables, the report and the saved analysis, to take away."""

from functools import partial
from typing import Any

import streamlit as st

from bngm_core.export.figures import Drawn
from bngm_core.export.methods_text import methods_paragraph
from bngm_core.export.report import report_html
from bngm_core.export.reproduce import command, script, side_files
from bngm_core.export.sections import SECTIONS
from bngm_core.export.tables import graphml_bytes, table_makers, workbook_bytes
from bngm_core.text.labels import TABLES
from pages.parts.figures import bundle_button, figure_buttons, network_view
from pages.parts.keeping import saved
from pages.parts.results import require_result
from pages.parts.sections import Widgets
from pages.parts.session import current
from pages.parts.widgets import csv_button, download, plain, viewed

FIGURES = {
    "network": "**The network:** who affects whom, as you arranged it on Findings.",
    "ranked_effects": "**The ranked effects:** how strong each link is, with its interval.",
    "fitted_series": "**The fitted series:** the observations and the fit through time.",
}


def row(line: str) -> Any:
    """A line on what a download holds, and the place for its buttons."""
    left, right = st.columns([1, 1.9], vertical_alignment="center")
    right.markdown(line)
    return left.container(horizontal=True, gap="xsmall")


analysis, result = current(), require_result()
makers = table_makers(result.fit)
with row("**One zip** with the three figures and the three tables below, their captions and the notes on the data."):
    bundle_button(result, type="primary")
for name, line in FIGURES.items():
    with row(line):
        (figure,) = SECTIONS[name].parts(result.fit, Widgets())
        assert isinstance(figure, Drawn)
        figure_buttons(result, figure)
for name, line in TABLES.items():
    with row(f"**{name.capitalize()}.** {line}"):
        csv_button(name, makers[name], result)
with row("**For a co-author:** one file with the findings, figures, warnings and methods, which opens offline."):
    webs = None if analysis.is_stale(analysis.method) else analysis.outcome("webs")
    download("Report", partial(report_html, result.fit, network_view(result, whole=True), webs), "report.html", result)
with row("**To go on later:** the data, your choices and every fit. Upload it on the Data page."):
    download("Saved analysis", partial(saved, analysis), "analysis.bngm", result)

st.subheader("What the columns mean", anchor=False)
meanings = makers["columns"]().groupby(["column", "meaning"], sort=False)["table"].agg(", ".join).reset_index()
st.table(meanings.map(plain).rename(columns=str.capitalize).set_index("Column"), border="horizontal")

with st.expander("Every other table, Excel and GraphML"), st.container(horizontal=True):
    workbook = "All tables as an Excel workbook"
    download(workbook, lambda: workbook_bytes({name: make() for name, make in makers.items()}), "tables.xlsx", result)
    download("The network as GraphML", partial(graphml_bytes, result.fit), "network.graphml", result)
    for name in [name for name in makers if name not in TABLES]:
        csv_button(name, makers[name], result)
with st.expander("A methods paragraph"):
    text, references = methods_paragraph(result.fit)
    st.code("\n\n".join([text, *references]), None, wrap_lines=True)
with st.expander("Reproduce this in Python or on the command line"):
    st.code(script(result.fit))
    st.code(command(result.fit), "bash", wrap_lines=True)
    st.caption("The command writes its tables under the file's own names for the species.")
    for name, content in side_files(result.fit).items():
        st.download_button(f"{name}, which the command needs", content, name, on_click="ignore")
with st.expander("Other charts"):
    about = "Hover over any chart and click its camera, to download it as"
    viewed(st.radio, about, "figure format", "PNG", options=["PNG", "SVG"], horizontal=True)
