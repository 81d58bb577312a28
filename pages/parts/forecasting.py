"""A forecast with a scenario beside it, and the prediction for a community that was never grown."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import streamlit as st

from bngm_core.analysis.checks.lstm import train_lstm
from bngm_core.analysis.cultures.prediction import MOST_ROUNDS, Schedule, keep_prediction, proposed_start
from bngm_core.analysis.forecaster import HORIZONS, Forecaster, usual_steps
from bngm_core.analysis.scenario import measured_drivers, scenario_levels, treatments
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.plots.charts.forecasts import forecast_figure
from bngm_core.runtime.work import Progress
from bngm_core.text.amounts import duration
from bngm_core.text.dynamics import without_removals
from bngm_core.text.forecasts import LSTM, about_bands, cautions, scenario_findings, scenario_name, skill_caution
from pages.parts.loading import uploader
from pages.parts.results import job_button
from pages.parts.sections import Widgets, show_section
from pages.parts.session import current
from pages.parts.widgets import bullets, chart, csv_button, pick_some, plain, viewed

KINDS = {
    "Nothing changes": "",
    "Set a density": "set",
    "Remove a species": "remove",
    "One-off cull": "multiply",
    "One-off stocking": "pulse",
    "Constant harvest": "harvest",
    "Constant effort": "effort",
    "Shift a driver": "shift",
    "Switch a treatment on": "switch",
}
AMOUNTS = {
    "set": "Density",
    "multiply": "Share left alive",
    "pulse": "Amount added",
    "harvest": "Amount taken each {}",
    "effort": "Per-capita rate, per {}",
    "shift": "Shift",
}
WIDTH = 210  # of each control, which wrap in a narrow window
FUTURES = {
    "uncertain": "Vary as in the past",
    "constant": "Stay constant",
    "seasonal": "Repeat their cycle",
    "table": "Follow a table",
}
ABOVE_ZERO = {"min_value": 0.0, "format": "%g", "width": 170}


def show_forecast(result: Result) -> None:
    analysis, series = current(), result.series
    scenario, row = st.container(), st.container(horizontal=True, vertical_alignment="bottom", gap="medium")
    replicate = Widgets(row=[row]).replicate(series)
    steps = pick_time(row, series, "How far ahead", "horizon", usual_steps(series), HORIZONS)
    future = choose_future(series, row)
    about = "Environmental noise and observation error, where the method estimates them."
    noise = viewed(row.toggle, "With noise", "noise", True, disabled=result.fit.noise is None, help=about)
    log = viewed(row.toggle, "Log scale for all", "log", False)
    about = "At the usual interval and factor of this run."
    diluting = bool(series.dilutions) and viewed(row.toggle, "Go on diluting", "diluting", True, help=about)
    with scenario:
        changes, delay = choose_scenario(series, steps)

    key = (steps, replicate, noise, diluting, analysis.view.get("future"), analysis.view.get("future file"))
    forecaster = analysis.remembered(
        "prospect", result, key, lambda: Forecaster(result.fit, replicate, steps, future, noise, diluting)
    )
    runs = {"forecast": analysis.remembered("forecast", result, key, forecaster.forecast)}
    if changes:
        runs["scenario"], answer = analysis.remembered(
            "scenario", result, (key, changes, delay),
            lambda: (forecaster.forecast(changes, delay), scenario_findings(forecaster, changes, delay)),
        )  # fmt: skip
        bullets(answer)
        st.caption("Each is set against the same run without the change.")
    warnings = [f"The {title}: {' '.join(lines)}" for title, run in runs.items() if (lines := cautions(series, run))]
    for warning in skill_caution(result.fit) + without_removals(result.fit, diluting) + warnings:
        st.warning(plain(warning), icon=":material/warning:")
    lstm, rival = result.fit.cache.get(train_lstm), None
    if lstm and not changes:
        rival = analysis.remembered(
            "lstm", result, key, partial(lstm.forecast, forecaster.run, forecaster.times, future)
        )
    shown = pick_some("Species", "forecast shown", series.targets, 6)
    chart(forecast_figure(result.fit, runs, shown, replicate, log, rival), "forecast", result)
    st.caption(f"{about_bands(forecaster)} The Check page tests how good such forecasts are.")
    tables = {title: run.drop(columns="mean").assign(scenario="") for title, run in runs.items()}
    if changes:
        begins = f", beginning after {duration(series, delay * series.step)}" if delay else ""
        tables["scenario"]["scenario"] = scenario_name(series, changes) + begins
    if rival is not None:
        tables["LSTM"] = rival.rename(columns={"mean": "median"})
    csv_button("forecast", partial(forecaster.at_samples, tables), result)
    if series.dilutions:  # which the LSTM cannot honour
        return
    with st.expander("A neural network's forecast (LSTM), to compare"):
        st.write(LSTM)
        if not lstm:
            job_button("Add an LSTM's forecast", result, partial(_train_lstm, result))


def _train_lstm(result: Result, progress: Progress) -> None:
    result.fit.cache[train_lstm] = train_lstm(result.series, result.seed, progress.part(0, 1, "Training"))


def choose_future(series: Series, place: Any) -> Any:
    if not measured_drivers(series):
        return "constant"
    view = current().view
    future = viewed(
        place.selectbox, "Future drivers", "future", "uncertain", options=list(FUTURES), format_func=FUTURES.get,
        width=WIDTH,
    )  # fmt: skip
    if future != "table":
        return future
    uploader("A table of times and the drivers' future values", "future", partial(view.__setitem__, "future file"))
    if "future file" not in view:
        st.stop()
    st.caption(f"Following {plain(view['future file'].name)}.")
    return view["future file"].open()


def choose_scenario(series: Series, steps: int) -> tuple[dict[str, Any], int]:
    """The scenario's arguments, and how many samples into the run it begins."""
    subjects: dict[str, Sequence[str]] = {"shift": measured_drivers(series), "switch": treatments(series)}
    kinds = [title for title, kind in KINDS.items() if not kind or len(subjects.get(kind, series.species))]
    row = st.container(horizontal=True, gap="medium")
    kind = KINDS[viewed(row.selectbox, "What if", "scenario", kinds[0], options=kinds, width=WIDTH)]
    if not kind:
        return {}, 0
    names = subjects.get(kind, series.species)
    unit = plain(series.time_unit)
    name = viewed(row.selectbox, "Of", "scenario variable", names[0], options=names, width=WIDTH)
    if kind == "remove":
        change: Any = [name]
    elif kind == "switch":
        change = {name: True}
    else:
        usual, levels = scenario_levels(series, kind, name)
        label = AMOUNTS[kind].format(unit)
        change = {name: viewed(row.select_slider, label, f"scenario {kind} {name}", usual, options=levels, width=WIDTH)}
    if steps == 1:
        return {kind: change}, 0
    return {kind: change}, pick_time(row, series, "Beginning after", "scenario delay", 0, range(steps))


def pick_time(place: Any, series: Series, label: str, name: str, default: int, steps: Sequence[int]) -> int:
    """A number of samples, shown in the user's own time."""
    return viewed(
        place.select_slider, label, name, default, options=steps, width=WIDTH,
        format_func=lambda count: plain(duration(series, count * series.step)),
    )  # fmt: skip


def _choose_schedule(series: Series) -> Schedule:
    usual, unit = Schedule.usual(series), plain(series.time_unit)
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        span = viewed(st.number_input, f"For how long ({unit}s)", "new span", usual.span, **ABOVE_ZERO)
        about = "All species fall by this factor at each transfer. 1 is no dilution."
        factor = viewed(st.number_input, "Diluted by a factor of", "new factor", usual.factor, help=about, **ABOVE_ZERO)
        every = usual.every
        if factor != 1:
            about = f"At most {MOST_ROUNDS} times in all."
            every = viewed(st.number_input, f"Every ({unit}s)", "new interval", usual.every, help=about, **ABOVE_ZERO)
    return Schedule(usual.first, span, factor, every)


def show_prediction(result: Result) -> None:
    analysis, series = current(), result.series
    usual, proposed = analysis.remembered("proposed start", result, None, partial(proposed_start, result.fit))
    st.write("Choose any species, whether or not they were grown together. All others are absent.")
    names = viewed(st.multiselect, "Species to grow", "new species", proposed, options=series.species, wrap=True)
    with st.container(horizontal=True, gap="medium"):
        start = {
            name: viewed(st.number_input, f"{plain(name)} starts at", f"new start {name}", usual[name], **ABOVE_ZERO)
            for name in names
        }
    schedule = _choose_schedule(series)
    if not names:
        return
    times, dilutions = schedule.times_and_dilutions(series)
    make = partial(keep_prediction, result.fit, start, times, dilutions)
    analysis.remembered("prediction", result, (start, schedule), make)
    show_section("prediction", result)
    st.caption("The Check page tests how good such predictions are.")
