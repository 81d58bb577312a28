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
from pages.parts.session import workspace
from pages.parts.widgets import bound, chart, plain, table, viewed

RESPONSES = (
    "Linear: twice the prey, twice the meals. Type II: the predator gets full. Type III: it also ignores rare prey."
)


def _use(text: str) -> None:
    # Text without a line break would be taken for a path on the server.
    workspace().store("mechanistic", "model")["model"] = text.rstrip() + "\n"


def show_own_model(series: Series) -> None:
    space = workspace()
    series = make_options("bngm", space.options_for("bngm")).with_inputs(series)
    settings = space.store("mechanistic", "model")
    with st.expander("Write the equations from the food web", expanded="model" not in settings):
        _describe(series, "model" in settings)
    if "model" not in settings:
        return
    bound(
        st.text_area, "The model: one per-capita growth for each species", settings, "model",
        then=lambda: _use(settings["model"]), height="content",
        help="Use + - * / ^, exp, log, sqrt, min and max. nn(water) is a process of unknown shape.",
    )  # fmt: skip
    st.html("<style>.st-key-model textarea {font-family: monospace; font-size: 13px}</style>")
    widgets.download("model.toml", settings["model"], "model.toml")
    read_model(settings["model"], series)
    with st.expander("Fitting settings"):
        widgets.option_widgets("mechanistic", ["segment_length", "error_sd", "ensemble", "members", "direct"])
    _rank(settings["model"])
    if result := own_result("mechanistic", "Fit the model"):
        _show_fit(result)


def _describe(series: Series, has_model: bool) -> None:
    space, meals = workspace(), []
    with st.container(horizontal=True):
        for predator, prey in space.meals:
            label = plain(f"How {predator} feeds on {prey}")
            name = f"feeding {predator} {prey}"
            kind = viewed(st.selectbox, label, name, "linear", options=FEEDING, help=RESPONSES, width=260)
            meals.append((predator, prey, kind))
    basal = [name for name in series.targets if name not in [predator for predator, _ in space.meals]]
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
    described = write_model(series, meals, limited, driven)

    def write() -> None:
        space.view["described"] = described
        _use(described)

    st.button("Write the model", on_click=write)
    if has_model and space.view.setdefault("described", described) != described:
        st.warning("These choices are not in the model below yet. 'Write the model' replaces it with them.")
    uploader("Or upload a model file", "model", lambda upload: _use(model_text(upload.open())))


def _rank(model: str) -> None:
    space = workspace()
    models = space.options.setdefault("models", {})
    with st.expander("Rank several models", expanded=len(models) > 1):
        first, second = st.columns([3, 1], vertical_alignment="bottom")
        name = viewed(first.text_input, "A name for the model above", "model name", "").strip()
        second.button("Add to the list", on_click=models.__setitem__, args=[name or f"model {len(models) + 1}", model])
        for k, each in enumerate(list(models)):
            with st.container(horizontal=True, vertical_alignment="center"):
                st.button("Edit", key=f"edit {k}", on_click=_use, args=[models[each]])
                st.button("Remove", key=f"remove {k}", on_click=models.pop, args=[each])
                st.text(each)
        if len(models) > 1:
            run_button("Rank the models", space.rank_models, models, type="secondary")
        if space.stamps.get("ranking") == space.ranking_stamp():
            table(space.extras["ranking"])
            st.caption(
                "Lower is better. The held-out error is of forecasts from refits to the past alone. A model whose AICc "
                "is over 10 above the best is clearly worse."
            )
            widgets.csv_button("ranking_of_your_models", lambda: space.extras["ranking"])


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
