"""What you know of the food web, for the default method, a Lotka-Volterra model or equations of your own."""

import streamlit as st

from pages.parts.food_web import choose_meals, choose_signs, show_default, show_rivals
from pages.parts.own_model import show_lotka_volterra, show_own_model
from pages.parts.results import require_series
from pages.parts.widgets import show_tabs, viewed

series = require_series()
choose_meals(series)
with viewed(st.expander, "The table of signs", "the signs", True):
    choose_signs(series)
shows = {
    "State-space model": show_default,
    "Which web is right?": show_rivals,
    "Lotka-Volterra": show_lotka_volterra,
    "Your own equations": show_own_model,
}
show_tabs("your_model", shows, series)
