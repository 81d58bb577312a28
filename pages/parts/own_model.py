"""The user's own models: a Lotka-Volterra ensemble, or equations to write, edit, fit and rank."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.methods.glv.method import with_cutoff
from bngm_core.methods.glv.smoothing import smoothed, smoothing_table
from bngm_core.methods.mechanistic.expressions import names_in
from bngm_core.methods.mechanistic.model_file import KEYS, model_text, read_model, sections
from bngm_core.methods.mechanistic.writing import FEEDING, with_entry, write_model
from bngm_core.methods.registry import make_options
from bngm_core.plots.charts.models import smoothing_figure
from pages.parts import widgets
from pages.parts.loading import uploader
from pages.parts.results import own_result, run_button
from pages.parts.sections import Widgets, placed, show_section
from pages.parts.session import current
from pages.parts.widgets import (
    bound,
    chart,
    controlled,
    editor,
    pick_some,
    plain,
    show_tabs,
    table,
    viewed,
)

ONE_LINE = 80  # characters
HEADINGS = dict(zip(KEYS, ["Start", "At least", "At most", "Prior sd", "Or fixed at"], strict=True))
RESPONSES = (
    "Linear: twice the prey, twice the meals. Type II: the predator gets full. Type III: it also ignores rare prey."
)


def show_own_model(series: Series) -> None:
    analysis = current()
    series = make_options("bngm", analysis.options_for("bngm")).with_inputs(series)
    with st.expander("Write new equations from the food web", expanded=not analysis.models):
        _describe(series)
    if not (name := analysis.model_name):
        return
    text = analysis.models[name]
    _choose_model(name)
    boxes = st.container()
    with st.expander("The model as a file"):
        write = partial(analysis.write_model, name)
        controlled(st.text_area, "Its text, in TOML", "model", text, write, height="content")
        widgets.download("model.toml", text, "model.toml")
    with boxes:
        # To the text as it is then, which another tab may have changed.
        _edit(series, text, lambda *entry: write(with_entry(analysis.models.get(name, text), *entry)))
    widgets.show_warnings(read_model(text, series).warnings())
    with st.expander("Fitting settings"):
        widgets.option_widgets("mechanistic", ["segment_length", "error_sd", "ensemble", "members", "direct"])
    if len(analysis.models) > 1:
        _rank()
    if result := own_result("mechanistic", "Fit the model"):
        show_section("own_equations", result)


def _choose_model(name: str) -> None:
    analysis = current()

    def remove() -> None:
        analysis.models.pop(name, None)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        choose = partial(analysis.options.__setitem__, "editing")
        controlled(st.selectbox, "Model", "editing", name, choose, options=list(analysis.models), width=260)
        controlled(st.text_input, "Its name", "model name", name, partial(analysis.rename_model, name), width=260)
        st.button("Make a copy", on_click=analysis.open_model, args=[analysis.models[name]])
        st.button("Remove", on_click=remove, help="Undo, in the sidebar, restores it.")


def _box(label: str, key: str, text: str, write: Callable[[str], None]) -> None:
    controlled(
        st.text_input if len(text) < ONE_LINE else partial(st.text_area, height="content"), label, key, text, write
    )


def _edit(series: Series, text: str, write: Callable[[str, str, Any], None]) -> None:
    """A box for each equation, and a row for each parameter that they name."""
    growth, terms, parameters = sections(text)
    st.caption(
        "Write each species' growth per capita: dN/dt divided by N. Use + - * / ^, exp, log, sqrt, min and max. "
        "nn(water) is a process of unknown shape. A new name becomes a row below, where it needs a value."
    )
    named = [name.casefold() for name in growth]
    for name in [*growth, *(each for each in series.targets if each.casefold() not in named)]:
        label = plain(f"Rate of change of {name}" if name in series.traits else f"Per-capita growth of {name}")
        _box(label, f"growth {name}", str(growth.get(name, "")), partial(write, "growth", name))
    for name, term in terms.items():
        _box(plain(f"where {name} is"), f"term {name}", str(term), partial(write, "terms", name))
    used = [name for each in (*growth.values(), *terms.values()) for name in names_in(str(each))]
    rows = {name: each if isinstance(each, dict) else {"start": each} for name, each in parameters.items()}
    rows |= {name: {} for name in used if name not in (*rows, *terms, *series.variables)}
    frame = pd.DataFrame(list(rows.values()), list(rows), KEYS).apply(pd.to_numeric, errors="coerce").astype(float)

    def change(name: str, key: str, value: float | None) -> None:
        rows[name] = {each: kept for each, kept in (rows[name] | {key: value}).items() if kept is not None}
        write("parameters", name, rows[name])

    columns = {key: st.column_config.NumberColumn(heading, format="%g") for key, heading in HEADINGS.items()}
    editor(frame.rename_axis("Parameter"), "parameters", change, column_config=columns, placeholder="")


def _describe(series: Series) -> None:
    analysis, meals = current(), []
    with st.container(horizontal=True):
        for predator, prey in analysis.meals:
            label = plain(f"How {predator} feeds on {prey}")
            name = f"feeding {predator} {prey}"
            kind = viewed(st.selectbox, label, name, "linear", options=FEEDING, help=RESPONSES, width=260)
            meals.append((predator, prey, kind))
    basal = [name for name in series.targets if name not in [predator for predator, _ in analysis.meals]]
    limited = viewed(
        st.multiselect, "Who limits itself by crowding", "limited", basal, options=series.targets, wrap=True
    )
    driven: dict[str, list[str]] = {}
    for driver in series.drivers:
        label = plain(f"Whose own rate depends on {driver}, in a shape to be learned")
        for name in viewed(
            st.multiselect, label, f"driven {driver}", [], options=series.targets, placeholder="Nobody's"
        ):
            driven.setdefault(name, []).append(driver)
    st.button("Write the model", on_click=lambda: analysis.open_model(write_model(series, meals, limited, driven)))
    uploader("Or upload a model file", "model", lambda upload: analysis.open_model(model_text(upload.open())))


def _rank() -> None:
    analysis = current()
    run_button(f"Rank the {len(analysis.models)} models", analysis.rank_models, type="secondary")
    if (ranking := analysis.outcome("ranking")) is not None:
        table(ranking[["model", "held_out_error", "aicc", "aicc_above_best"]])
        st.caption(
            "Lower is better in each column. The held-out error is of forecasts from refits to the past alone. A model "
            "whose AICc is over 10 above the best is clearly worse."
        )
        widgets.csv_button("ranking_of_your_models", ranking.copy)


def show_lotka_volterra(series: Series) -> None:
    analysis = current()
    st.write("For short series. The table above fixes the signs of the links, and the data give their strengths.")
    with st.expander("Smoothing and settings"):
        widgets.option_widgets(
            "glv", ["smooth", "estimator", "members", "perturbation", "growth_penalty", "effect_penalty"]
        )
        smooths = analysis.options_for("glv").get("smooth", True)
        if smooths and viewed(st.toggle, "Preview the smoothing", "preview", False):
            preview = analysis.remembered("smoothing", series, None, lambda: smoothing_table(series, smoothed(series)))
            shown = pick_some("Species", "smoothed shown", series.targets, 9)
            replicate = Widgets().replicate(series, name="replicate smoothed")
            chart(smoothing_figure(series, preview, shown, replicate), "smoothing")
    if result := own_result("glv", "Fit the Lotka-Volterra model"):
        _choose_cutoff(result)
        show_section("summary", result)
        show_tabs("glv", placed("glv", result) | {"Fitted series": partial(show_section, "fitted_series")}, result)


def _choose_cutoff(result: Result) -> None:
    """The members are already fitted, so a new cut-off is applied at once."""
    analysis = current()
    settings, is_current = analysis.store("glv", "cutoff"), not analysis.is_stale("glv")

    def rework() -> None:
        if is_current:
            fit = with_cutoff(result.fit, settings.get("cutoff", 0.25), settings.get("confidence", 0.95))
            analysis.keep(analysis.key("glv"), Result(fit))

    left, right = st.columns(2, gap="large")
    bound(left.slider, "Largest sMAPE of a refit", settings, "cutoff", 0.25, rework, min_value=0.0, max_value=1.0)
    bound(right.slider, "Confidence for support", settings, "confidence", 0.95, rework, min_value=0.5, max_value=0.99)
