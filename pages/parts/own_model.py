"""Write a model from the food web, edit it, fit it, and rank it against others."""

import streamlit as st

from bngm_core.api.result import Result
from bngm_core.data.series import Series
from bngm_core.methods.mechanistic.model_file import model_text, read_model
from bngm_core.methods.mechanistic.writing import FEEDING, write_model
from bngm_core.methods.registry import make_options
from bngm_core.plots.charts.models import loss_figure, neural_figure, segment_figure
from pages.parts import widgets
from pages.parts.loading import uploader
from pages.parts.results import own_result, run_button
from pages.parts.session import current
from pages.parts.widgets import chart, controlled, plain, table, viewed

RESPONSES = (
    "Linear: twice the prey, twice the meals. Type II: the predator gets full. Type III: it also ignores rare prey."
)


def show_own_model(series: Series) -> None:
    analysis = current()
    series = make_options("bngm", analysis.options_for("bngm")).with_inputs(series)
    name, models = analysis.model_name, analysis.models
    with st.expander("Write the equations from the food web", expanded=not name):
        _describe(series)
    if not name:
        return
    controlled(
        st.text_area, "The model: one per-capita growth for each species", "model", models[name],
        lambda text: models.update({name: text.rstrip() + "\n"}), height="content",
        help="Use + - * / ^, exp, log, sqrt, min and max. nn(water) is a process of unknown shape.",
    )  # fmt: skip
    st.html("<style>.st-key-model textarea {font-family: monospace; font-size: 13px}</style>")
    widgets.download("model.toml", models[name], "model.toml")
    _rank()
    read_model(models[name], series)
    with st.expander("Fitting settings"):
        widgets.option_widgets("mechanistic", ["segment_length", "error_sd", "ensemble", "members", "direct"])
    if result := own_result("mechanistic", "Fit the model"):
        _show_fit(result)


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
    models = analysis.models
    with st.expander("Rank several models", expanded=len(models) > 1):
        for each in list(models):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button("Edit", key=f"edit {each}", on_click=analysis.open_model, args=[models[each]])
                st.button("Remove", key=f"remove {each}", on_click=models.__delitem__, args=[each])
                st.text(each)
        if len(models) > 1:
            run_button("Rank the models", analysis.rank_models, type="secondary")
        if (ranking := analysis.outcome("ranking")) is not None:
            table(ranking)
            st.caption(
                "Lower is better. The held-out error is of forecasts from refits to the past alone. A model whose AICc "
                "is over 10 above the best is clearly worse."
            )
            widgets.csv_button("ranking_of_your_models", lambda: ranking)


def _show_fit(result: Result) -> None:
    series, score = result.series, result.details("score").iloc[0]
    st.write(
        f"The sum of squared errors in log density is **{score['loss']:.3g}**, and the AICc is {score['aicc']:.1f}."
    )
    shown = widgets.pick_some("Species", "segments shown", series.targets, 4)
    chart(segment_figure(result.fit, shown, widgets.pick_replicate(series)), "segments", result)
    st.caption(
        "Each segment is solved from its own start. Large jumps between them mean that the model misses something."
    )
    st.subheader("Parameters", anchor=False)
    table(result.details("parameters"))
    if "neural_terms" in result.detail_names:
        st.subheader("What the neural terms learned", anchor=False)
        chart(neural_figure(result.fit), "neural_terms", result)
    with st.expander("The error as it fell during the fit"):
        st.caption("It jumps where the segments grow, or where the error's size is estimated again.")
        chart(loss_figure(result.fit), "loss", result)
