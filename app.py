"""The dashboard's navigation."""

from functools import partial

import streamlit as st

from pages.parts import frame
from pages.parts.session import current

PAGES = {
    "data": ("Data", "upload_file"),
    "fit": ("Fit", "timeline"),
    "findings": ("Findings", "hub"),
    "check": ("Check", "fact_check"),
    "what_if": ("What if", "trending_up"),
    "your_model": ("Your model", "function"),
    "export": ("Export", "download"),
}
# The addresses of earlier releases: the page that holds each now, and its tab there.
MOVED = {
    "data": ("data", None),  # Streamlit serves the first page at the root only
    "interpolation": ("fit", "Interpolation"),
    "cross_validation": ("fit", "Cross-validation"),
    "interactions": ("findings", "Matrix"),
    "network": ("findings", None),
    "compare": ("check", "Other methods"),
    "forecast": ("what_if", "Forecast"),
    "dynamics": ("what_if", "Dynamics"),
    "own_model": ("your_model", "Your own equations"),
    "lotka_volterra": ("your_model", "Lotka-Volterra"),
    "downloads": ("export", None),
}


def forward(page: str, tab: str | None) -> None:
    current().view[f"{page} tab"] = tab
    st.switch_page(f"pages/views/{page}.py")


st.set_page_config(page_icon=":material/hub:", layout="wide", initial_sidebar_state=200)
pages = [
    st.Page(f"pages/views/{name}.py", title=title, icon=f":material/{icon}:", url_path=name.replace("data", "start"))
    for name, (title, icon) in PAGES.items()
]
pages += [
    st.Page(partial(forward, *place), title=PAGES[place[0]][0], url_path=name, visibility="hidden")
    for name, place in MOVED.items()
]
frame.show(st.navigation(pages))
