"""The dashboard's navigation."""

import streamlit as st

from pages.parts import frame

SECTIONS = {
    "Analysis": [
        ("data", "Data", "upload_file"),
        ("interpolation", "Interpolation", "timeline"),
        ("cross_validation", "Cross-validation", "tune"),
        ("interactions", "Interactions", "grid_on"),
        ("network", "Network", "hub"),
        ("check", "Check", "fact_check"),
        ("downloads", "Downloads", "download"),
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

st.set_page_config(page_icon=":material/hub:", layout="wide")
frame.show(
    st.navigation(
        {
            section: [
                st.Page(f"pages/views/{name}.py", title=title, icon=f":material/{icon}:", url_path=name)
                for name, title, icon in entries
            ]
            for section, entries in SECTIONS.items()
        },
        expanded=True,
    )
)
