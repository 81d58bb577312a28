"""Forecasts with or without an intervention, new communities, and what the fit says of the long run."""

from collections.abc import Callable

from bngm_core.analysis.cultures.design import runs_differ
from pages.parts.forecasting import show_forecast, show_prediction
from pages.parts.results import require_result
from pages.parts.sections import placed
from pages.parts.whole_web import show_dynamics
from pages.parts.widgets import show_tabs

result = require_result()
shows: dict[str, Callable[..., None]] = {"Forecast": show_forecast, "Dynamics": show_dynamics}
if runs_differ(result.series):
    shows = {"A new community": show_prediction} | shows
elif result.series.dilutions:
    shows["A new community"] = show_prediction
show_tabs("what_if", shows | placed("what_if", result), result)
