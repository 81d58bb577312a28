"""The dashboard's navigation."""

import streamlit as st

from pages.parts import frame
from pages.parts.findings import DETAILS

SECTIONS = {
    "Analysis": [
        ("data", "Data", "upload_file"),
        ("findings", "Findings", "lightbulb"),
        ("check", "Check", "fact_check"),
        ("downloads", "Downloads", "download"),
        ("interactions", "Interactions", "grid_on"),
        ("network", "Network", "hub"),
        ("interpolation", "Interpolation", "timeline"),
        ("cross_validation", "Cross-validation", "tune"),
    ],
    "Ask the model": [
        ("dynamics", "Dynamics", "cyclone"),
        ("forecast", "Forecast", "trending_up"),
    ],
    "Other methods": [
        ("own_model", "Own model", "function"),
        ("lotka_volterra", "Lotka-Volterra", "lan"),
        ("compare", "Compare", "compare"),
    ],
}

st.set_page_config(page_icon=":material/hub:", layout="wide", initial_sidebar_state=210)
pages = {
    section: [
        st.Page(
            f"pages/views/{name}.py", title=title, icon=f":material/{icon}:", url_path=name,
            visibility="hidden" if name in DETAILS else "visible",  # the findings lead to those
        )
        for name, title, icon in entries
    ]
    for section, entries in SECTIONS.items()
}  # fmt: skip
frame.show(st.navigation(pages, expanded=True))
