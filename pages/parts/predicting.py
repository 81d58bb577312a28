"""The prediction for a community that was never grown."""

from functools import partial

import streamlit as st

from bngm_core.analysis.cultures.prediction import MOST_ROUNDS, Schedule, keep_prediction, proposed_start
from bngm_core.api.result import Result
from bngm_core.data.series import Series
from pages.parts.sections import show_section
from pages.parts.session import current
from pages.parts.widgets import plain, viewed

WIDTH = 170  # of a box for a number
ABOVE_ZERO = {"min_value": 0.0, "format": "%g", "width": WIDTH}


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
