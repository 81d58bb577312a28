"""Results side by side: of other methods, of forecasts against what followed, and of each replicate alone."""

from collections.abc import Mapping
from dataclasses import fields, replace
from functools import partial

import pandas as pd
import streamlit as st

from bngm_core.analysis.checks import suite
from bngm_core.analysis.checks.verdicts import PAIR
from bngm_core.analysis.network import agreement
from bngm_core.api.result import Result
from bngm_core.export.figures import usual_page
from bngm_core.methods.registry import DEFAULT, METHODS
from bngm_core.plots.charts.forecasts import skill_figure
from bngm_core.plots.paper.drawing import ONE_COLUMN, Drawing
from bngm_core.plots.paper.network.figure import network
from bngm_core.text.cautions import headline, lacks_test, warnings_on
from bngm_core.text.findings import judged_links
from bngm_core.text.forecasts import LSTM, skill_findings
from bngm_core.text.labels import method_name, method_title
from pages.parts.analysis import SHARED
from pages.parts.canvas import LEAST_ZOOM, NARROW, show_drawing
from pages.parts.figures import network_view
from pages.parts.results import run_button
from pages.parts.session import current
from pages.parts.widgets import bullets, chart, csv_button, option_widgets, plain, table, viewed


def _side_by_side(main: Result, results: Mapping[str, Result], name: str) -> None:
    """Each network has the nodes of the main one in the same rows."""
    analysis, view = current(), network_view(main, whole=True)
    page = ONE_COLUMN if usual_page(main.series) is ONE_COLUMN else NARROW

    def drawn() -> list[Drawing]:
        shared = replace(view, rows=network(main.fit, page, view).rows)
        return [network(result.fit, page, shared) for result in results.values()]

    drawings = analysis.remembered(name, main, (view, list(results.values())), drawn)
    with st.container(horizontal=True):
        for k, (title, result) in enumerate(results.items()):
            with st.container(border=True, width=round(LEAST_ZOOM * page.width) + 36):
                st.markdown(f"**{plain(title)}**", help=plain(result.support_rule))
                show_drawing(drawings[k], None, f"{name} {k}", caption=False)
                if own := [note for note in warnings_on(result.fit) if note not in main.series.notes]:
                    st.caption(plain(headline(own)), help=plain(" ".join(note.text for note in own)))
    links = {title: result.interactions() for title, result in results.items()}
    tested = {title: each for title, each in links.items() if not lacks_test(results[title].fit)} or links
    agreed = agreement(tested)
    st.markdown("**Where they agree**")
    st.caption(
        "How many support each link as positive or negative, and each one's verdict."
        + (" BNGM does not test its links, so it has no vote." if len(tested) < len(links) else "")
    )
    judged = {title: judged_links(each.fit).set_index(PAIR) for title, each in results.items()}
    verdicts = {title: (each["effect"] + ": " + each["verdict"]).str.lstrip(": ") for title, each in judged.items()}
    table(agreed.drop(columns="median_effect").join(pd.concat(verdicts, axis=1).add_prefix("By "), on=PAIR))
    if "least_confidence" in agreed:
        limits = {"min_value": 0.5, "max_value": 0.99, "width": 420}
        level = viewed(st.slider, "Confidence to reach at every site", "site confidence", 0.7, **limits)
        held = agreed[(agreed["least_confidence"] >= level) & (agreed["fitted"] == len(results))].itertuples()
        lines = [f"Effect of {row.source} on {row.target}: at least {row.least_confidence:.0%}" for row in held]
        bullets(lines or ["No link does."])
    with st.container(horizontal=True):
        csv_button(f"{name}_agreement", lambda: agreed, *results.values())
        stacked = pd.concat(links, names=[name, None]).reset_index(level=0)
        csv_button(f"{name}_interactions", lambda: stacked, *results.values())


def show_methods(main: Result) -> None:
    analysis = current()
    st.write(
        "A link on which different methods agree is the more believable. Running them changes no other page: those "
        f"still show {method_name(analysis.method)}, unless you choose another in the sidebar."
    )
    offered = [name for name in METHODS if name != "mechanistic" or "model" in analysis.options_for(name)]
    settings = {"options": offered, "format_func": method_title, "wrap": True}
    usual = [DEFAULT, "bngm", "glv" if main.series.dilutions else "smap"]  # an S-map cannot honour dilutions
    chosen = viewed(st.multiselect, "Methods", "compared", usual, **settings)
    for name in (name for name in ("node", "ode2", "smap") if name in chosen):
        with st.expander(f"{method_title(name)} settings"):
            option_widgets(name, [spec.name for spec in fields(METHODS[name].options) if spec.name not in SHARED])
    if signed := [method_name(name) for name in chosen if "signs" in analysis.options_for(name)]:
        st.info(f"Your table of signs binds only {' and '.join(signed)}.")
    if wanted := [name for name in chosen if analysis.is_stale(name)]:
        run_button("Run the methods", analysis.analyse, *wanted)
    if results := {method_title(name): analysis.outcome(name) for name in chosen if name not in wanted}:
        _side_by_side(main, results, "method")
        st.caption(" ".join(f"{title} took {each.fit.seconds:.1f} seconds." for title, each in results.items()))


def show_skill(main: Result) -> None:
    analysis = current()
    st.write("The model is fitted again on the past alone, and its forecasts are compared with what followed.")
    offered = list(dict.fromkeys([analysis.method, *filter(analysis.outcome, METHODS)]))
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        settings = {"options": offered, "format_func": method_title, "width": 320}
        chosen = viewed(st.multiselect, "Methods", "forecasters", offered[:1], **settings) or offered[:1]
        origins = viewed(st.number_input, "Starting points", "origins", 4, min_value=1, max_value=20, width=150)
        horizon = viewed(st.number_input, "Samples ahead", "skill horizon", 5, min_value=1, max_value=50, width=150)
        rivals = ["lstm"] if viewed(st.toggle, "Against an LSTM", "rival", False, help=LSTM) else []
    forecasters = [analysis.results[name] for name in chosen]

    def test() -> None:
        for each in forecasters:
            work = partial(suite.run_forecast_skill, each.fit, origins, horizon, rivals=rivals)
            analysis.start(f"Forecast skill of {method_name(each.method)}", work, (each, origins, horizon, *rivals))

    st.button("Test forecast skill", type="primary", on_click=test)
    results = [each for each in forecasters if "forecast_skill" in each.detail_names]
    if skills := {method_title(each.method): each.details("forecast_skill") for each in results}:
        bullets(f"{title}: {' '.join(skill_findings(skill))}" for title, skill in skills.items())
        chart(skill_figure(skills), "skill", *results)
        table(stacked := pd.concat(skills, names=["method", None]).reset_index(level=0))
        csv_button("forecast_skill", lambda: stacked, *results)


def show_replicates(main: Result) -> None:
    analysis = current()
    st.write("In the findings, all runs share one model. A link that also shows in each alone is the more believable.")
    run_button("Fit each replicate alone", analysis.analyse_each_replicate)
    if outcomes := analysis.outcome("replicates"):
        fitted = {name: each for name, each in outcomes.items() if isinstance(each, Result)}
        for name in [name for name in outcomes if name not in fitted]:
            st.warning(plain(f"{name} was not fitted. {outcomes[name]}"))
        if fitted:
            _side_by_side(main, fitted, "replicate")
