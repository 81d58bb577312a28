"""Forecasts with or without an intervention, and what the fit says of the long run."""

from pages.parts.forecasting import show_forecast
from pages.parts.results import require_result
from pages.parts.whole_web import show_dynamics
from pages.parts.widgets import sections

sections("what_if", {"Forecast": show_forecast, "Dynamics": show_dynamics}, require_result())
