"""Could a link be chance, does it survive other data and other methods, and does the model forecast?"""

from functools import partial

import streamlit as st

from bngm_core.analysis.checks import suite
from bngm_core.analysis.checks.power import LEAST_SAMPLES, MOST_SAMPLES, REPEATS
from bngm_core.analysis.cultures.design import runs_differ
from bngm_core.api.result import Result
from bngm_core.plots.charts.fits import PLAN_NAMES
from bngm_core.runtime.errors import InputError
from bngm_core.text.checks import cost
from bngm_core.text.cultures import COMPOSITION_SKILL
from pages.parts import comparing
from pages.parts.results import job_button, link_to, require_result
from pages.parts.sections import placed, show_section
from pages.parts.widgets import plain, show_tabs, viewed


def show_checks(result: Result) -> None:
    if len(result.series.measured) > suite.MOST_VARIABLES:
        raise InputError(f"At most {suite.MOST_VARIABLES} variables can be checked. Select fewer on the Data page.")
    if "verdicts" in result.detail_names:
        show_section("verdicts", result)
        if not result.interactions()["supported"].any() and not result.options.get("signs"):
            link_to("your_model", "Without new data: enter who eats whom, and estimate the strengths of those links")
    else:
        st.write(
            "The questions that a reviewer will ask: could a link be chance, does it survive without part of the data, "
            "do other tests agree, and what could these data have detected?"
        )
        job_button("Check the links", result, partial(suite.run_all, result.fit), type="primary")
        st.caption(plain(cost(result.fit)))
    if ready := placed("evidence", result):
        st.subheader("The evidence", anchor=False)
        show_tabs("evidence", ready | ({"Power": _show_power} if "Power" in ready else {}), result)


def _show_power(result: Result) -> None:
    show_section("power", result)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        plans = suite.possible_plans(result.fit)
        plan = viewed(st.selectbox, "Try a study with", "plan", plans[0], options=plans, format_func=PLAN_NAMES.get)
        usual = min(max(4 * int(result.series.sampled.sum()), LEAST_SAMPLES), MOST_SAMPLES)
        limits = {"min_value": LEAST_SAMPLES, "max_value": MOST_SAMPLES}
        samples = viewed(st.number_input, "Samples in all", "planned", usual, **limits)
        job_button("Simulate it", result, partial(suite.run_power, result.fit, [samples], plan, REPEATS), samples, plan)


def show_composition_skill(result: Result) -> None:
    if "composition_skill" in result.detail_names:
        show_section("composition_skill", result)
    else:
        st.write(COMPOSITION_SKILL)
        job_button("Test the predictions", result, partial(suite.run_composition_skill, result.fit), type="primary")


result = require_result()
shows = {"Links": show_checks, "Other methods": comparing.show_methods, "Forecast skill": comparing.show_skill}
if runs_differ(result.series):
    shows["Can it predict?"] = show_composition_skill
show_tabs("check", shows | ({"Each replicate": comparing.show_replicates} if result.series.replicates else {}), result)
