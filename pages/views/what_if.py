"""Forecasts with or without an intervention, new communities, and what the fit says of the long run."""

from bngm_core.analysis.cultures.design import runs_differ
from pages.parts.cultures import show_next_cultures, show_prediction
from pages.parts.forecasting import show_forecast
from pages.parts.results import require_result
from pages.parts.whole_web import show_dynamics
from pages.parts.widgets import sections

result = require_result()
shows = {"Forecast": show_forecast, "Dynamics": show_dynamics}
if runs_differ(result.series):
    shows = {"A new community": show_prediction, "What to grow next": show_next_cultures} | shows
elif result.series.dilutions:
    shows["A new community"] = show_prediction
sections("what_if", shows, result)
