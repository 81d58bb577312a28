"""Forecasts, scenarios beside them, and how far to trust either."""

from functools import partial

import numpy as np
import pandas as pd
import streamlit as st

from bngm_core.analysis.scenario import Scenario
from bngm_core.analysis.simulation import last_sample, project, stopped_warning
from bngm_core.methods.registry import METHODS
from bngm_core.plots.forecasts import forecast_figure, leaves_data, skill_figure
from bngm_core.sentences.forecasts import LSTM, skill_findings
from pages.parts.results import is_busy, require_result
from pages.parts.scenarios import choose_future, choose_scenario
from pages.parts.session import workspace
from pages.parts.widgets import chart, csv_button, pick_replicate, pick_some, plain, table, viewed

space = workspace()
result = require_result()
series, fit = result.series, result._fit
replicate = pick_replicate(series)
place = series.replicates.index(replicate) if replicate else 0
end = series.time[last_sample(series, place)]

first, second, third, fourth = st.columns(4, vertical_alignment="bottom")
usual = int(np.clip(series.sampled.sum() // len(series.runs) // 4, 5, 50))
steps = viewed(first.slider, "Samples ahead", "horizon", usual, min_value=1, max_value=200)
noise = viewed(
    second.toggle,
    "With noise",
    "noise",
    True,
    disabled=fit.noise is None,
    help="Environmental noise and observation error, where the method estimates them.",
)
log = viewed(third.toggle, "Log scale", "log", False)
common = {"drivers": choose_future(series, fourth), "noise": noise}
scenario, delay = choose_scenario(series, steps)

between = 3 if steps <= 30 else 1
times = series.clock.to_file(end + series.step * np.arange(steps * between + 1) / between)
key = (steps, replicate, noise, space.view.get("future"), space.view.get("future file"))
runs = {
    "forecast": space.remembered(
        "forecast", result, key, lambda: project(fit, times, Scenario(**common), replicate, None)
    )
}
if scenario:
    runs["scenario"] = project(fit, times, Scenario(at=times[delay * between], **common, **scenario), replicate, None)
lstm, rival = space.lstm_of(series), None
if lstm and not scenario:
    rival = space.remembered("lstm", result, key, partial(lstm.forecast, place, times, common["drivers"]))
shown = pick_some("Species", "forecast shown", series.targets, 6)
chart(forecast_figure(result, runs, shown, replicate, log, rival), "forecast")
held = (
    "uncertainty in the model and noise"
    if noise and fit.noise
    else "the ensemble's spread alone, so real counts will scatter more"
)
st.caption(f"Lines are medians. The 90% bands hold {held}.")
for title, run in runs.items():
    cautions = stopped_warning(run)
    if (left := leaves_data(run)) is not None:
        when = series.clock.text(series.clock.to_model(left)[0])
        cautions.append(
            f"From {when} it is outside the densities that the data covered, where a flexible model can be badly wrong."
        )
    if cautions:
        st.warning(plain(f"The {title}: {' '.join(cautions)}"), icon=":material/warning:")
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
first, second, third, fourth = st.columns(4, vertical_alignment="bottom")
origins = viewed(first.number_input, "Origins", "origins", 4, min_value=1, max_value=20)
horizon = viewed(second.number_input, "Samples ahead of each", "skill horizon", 5, min_value=1, max_value=50)
rivals = ["lstm"] * viewed(third.toggle, "Against an LSTM", "rival", True, help=LSTM)
fourth.button(
    "Test forecast skill", on_click=space.test_skill, args=[[result], origins, horizon, rivals], width="stretch"
)
if (skill := space.skill_of(result)) is not None:
    st.write(" ".join(skill_findings(skill)))
    chart(skill_figure({METHODS[result.method].title: skill}), "skill")
    table(skill)
    csv_button("forecast_skill", lambda: skill)
