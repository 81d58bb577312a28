"""What you know of the food web, fitted as a Lotka-Volterra model or as equations of your own."""

from pages.parts.food_web import choose_meals
from pages.parts.lotka_volterra import show_lotka_volterra
from pages.parts.own_model import show_own_model
from pages.parts.results import require_series
from pages.parts.widgets import show_tabs

series = require_series()
choose_meals(series)
show_tabs("your_model", {"Lotka-Volterra": show_lotka_volterra, "Your own equations": show_own_model}, series)
