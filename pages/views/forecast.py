"""Forecasts, scenarios beside them, and how far to trust either."""

from functools import partial

import pandas as pd
import streamlit as st

from bngm_core.methods.registry import METHODS
from bngm_core.plots.forecasts import forecast_figure, skill_figure
from bngm_core.prospects import HORIZONS, Prospect, has_noise, usual_steps
from bngm_core.sentences.forecasts import LSTM, about_bands, cautions, scenario_findings, skill_findings
from pages.parts.results import is_busy, require_result
from pages.parts.scenarios import WIDTH, choose_future, choose_scenario, pick_time
from pages.parts.session import workspace
from pages.parts.widgets import bullets, chart, csv_button, pick_replicate, pick_some, plain, table, viewed

space = workspace()
result = require_result()
series = result.series
replicate = pick_replicate(series)

row = st.container(horizontal=True, vertical_alignment="bottom", gap="medium")
steps = pick_time(row, series, "How far ahead", "horizon", usual_steps(series), HORIZONS)
noise = viewed(
    row.toggle, "With noise", "noise", True, disabled=not has_noise(result),
    help="Environmental noise and observation error, where the method estimates them.",
)  # fmt: skip
log = viewed(row.toggle, "Log scale", "log", False)
future = choose_future(series, row)
changes, delay = choose_scenario(series, steps)

key = (steps, replicate, noise, space.view.get("future"), space.view.get("future file"))
prospect = space.remembered("prospect", result, key, lambda: Prospect(result, replicate, steps, future, noise))
runs = {"forecast": space.remembered("forecast", result, key, prospect.forecast)}
if changes:
    runs["scenario"], answer = space.remembered(
        "scenario", result, (key, changes, delay),
        lambda: (prospect.forecast(changes, delay), scenario_findings(prospect, changes, delay)),
    )  # fmt: skip
    bullets(answer)
    st.caption("Each is set against the same run without the change. Brackets hold 90% intervals.")
for title, run in runs.items():
    if lines := cautions(series, run):
        st.warning(plain(f"The {title}: {' '.join(lines)}"), icon=":material/warning:")
lstm, rival = space.lstm_of(series), None
if lstm and not changes:
    ahead = partial(lstm.forecast, prospect.run, prospect.times, future)
    rival = space.remembered("lstm", result, key, ahead)
shown = pick_some("Species", "forecast shown", series.targets, 6)
chart(forecast_figure(result, runs, shown, replicate, log, rival), "forecast")
st.caption(about_bands(prospect))
tables = runs if rival is None else runs | {"LSTM": rival}
with st.container(horizontal=True):
    csv_button("forecast", lambda: pd.concat(tables, names=["run", None]).reset_index(level=0))
    if lstm is None:
        st.button("Add an LSTM's forecast", on_click=space.train_lstm, args=[result], disabled=is_busy(), help=LSTM)
if lstm:
    st.caption(LSTM)

st.subheader("Forecast skill", anchor=False)
st.write(
    "The whole analysis is run again on the past alone, from several origins, and its forecasts are compared "
    "with what followed."
)
with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
    origins = viewed(st.number_input, "Origins", "origins", 4, min_value=1, max_value=20, width=WIDTH)
    horizon = viewed(
        st.number_input, "Samples ahead of each", "skill horizon", 5, min_value=1, max_value=50, width=WIDTH
    )
    rivals = ["lstm"] * viewed(st.toggle, "Against an LSTM", "rival", True, help=LSTM)
    st.button("Test forecast skill", on_click=space.test_skill, args=[[result], origins, horizon, rivals])
if (skill := space.skill_of(result)) is not None:
    st.write(" ".join(skill_findings(skill)))
    chart(skill_figure({METHODS[result.method].title: skill}), "skill")
    table(skill)
    csv_button("forecast_skill", lambda: skill)
