"""Write a model by ticking boxes, edit it, fit it, and rank it against others."""

import streamlit as st

from bngm_core.errors import InputError
from bngm_core.methods.mechanistic.model_file import model_text, read_model
from bngm_core.methods.mechanistic.writing import FEEDING, write_model
from bngm_core.methods.registry import make_options
from bngm_core.plots.models import loss_figure, neural_figure, segment_figure
from pages.parts.dataset import Upload
from pages.parts.food_web import choose_meals
from pages.parts.jobs import Job
from pages.parts.loading import uploader
from pages.parts.results import own_result, require_series
from pages.parts.session import workspace
from pages.parts.widgets import (
    bound,
    chart,
    csv_button,
    option_widgets,
    pick_replicate,
    pick_some,
    plain,
    show_warnings,
    table,
    viewed,
)

space = workspace()
series = make_options("bngm", space.options_for("bngm")).with_inputs(require_series())
settings, models = space.store("mechanistic", "model"), space.options.setdefault("models", {})


def use(text: str) -> None:
    # Text without a line break would be taken for a path on the server.
    settings["model"] = text.rstrip() + "\n"


def write(described: str) -> None:
    space.view["described"] = described
    use(described)


def take(upload: Upload) -> None:
    try:
        use(model_text(upload.open()))
    except InputError as error:
        space.job = Job.failed(str(error))


with st.expander("Describe the food web", expanded="model" not in settings):
    meals = choose_meals(series, "Who eats whom")
    places = st.columns(3)
    feeding = [
        viewed(
            places[k % 3].selectbox,
            plain(f"How {predator} feeds on {prey}"),
            f"feeding {predator} {prey}",
            "linear",
            options=FEEDING,
            help=(
                "Linear: twice the prey, twice the meals. Type II: the predator gets full. Type III: it also "
                "ignores rare prey."
            ),
        )
        for k, (predator, prey) in enumerate(meals)
    ]
    basal = [name for name in series.targets if name not in [predator for predator, _ in meals]]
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
    described = write_model(
        series, [(predator, prey, kind) for (predator, prey), kind in zip(meals, feeding, strict=True)], limited, driven
    )
    st.button("Write the model", on_click=write, args=[described])
    if "model" in settings and space.view.setdefault("described", described) != described:
        st.warning("These choices are not in the model below yet. 'Write the model' replaces it with them.")
    uploader("Or upload a model file", "model", take)

if "model" not in settings:
    st.stop()
bound(
    st.text_area,
    "The model: one per-capita growth for each species",
    settings,
    "model",
    then=lambda: use(settings["model"]),
    height="content",
    help="Use + - * / ^, exp, log, sqrt, min and max. nn(water) is a process of unknown shape.",
)
st.html("<style>.st-key-model textarea {font-family: monospace; font-size: 13px}</style>")
st.download_button("model.toml", settings["model"], "model.toml", icon=":material/download:", on_click="ignore")
read_model(settings["model"], series)
with st.expander("Fitting settings"):
    option_widgets("mechanistic", ["segment_length", "error_sd", "ensemble", "members", "direct"])

with st.expander("Rank several models", expanded=len(models) > 1):
    first, second = st.columns([3, 1], vertical_alignment="bottom")
    name = (
        viewed(first.text_input, "A name for the model above", "model name", "").strip() or f"model {len(models) + 1}"
    )
    second.button("Add to the list", on_click=models.__setitem__, args=[name, settings["model"]], width="stretch")
    for k, each in enumerate(list(models)):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Edit", key=f"edit {k}", on_click=use, args=[models[each]])
            st.button("Remove", key=f"remove {k}", on_click=models.pop, args=[each])
            st.text(each)
    st.button("Rank the models", on_click=space.rank_models, args=[models], disabled=len(models) < 2)
    if space.stamps.get("ranking") == space.ranking_stamp():
        table(space.extras["ranking"])
        st.caption(
            "Lower is better. The held-out error is of forecasts from refits to the past alone. An AICc over "
            "10 above the best is clear."
        )
        csv_button("ranking", lambda: space.extras["ranking"])

result = own_result("mechanistic", "Fit the model")
show_warnings(result.notes)
score = result.details("score").iloc[0]
st.write(
    f"The sum of squared differences in log density is **{score['loss']:.3g}**, and the AICc is {score['aicc']:.1f}."
)
chart(
    segment_figure(
        result, pick_some("Species", "segments shown", result.series.targets, 4), pick_replicate(result.series)
    ),
    "segments",
)
st.caption("Each segment is solved from its own start. Large jumps between them mean that the model misses something.")
st.subheader("Parameters", anchor=False)
table(result.details("parameters"))
if "neural_terms" in result.detail_names:
    st.subheader("What the neural terms learned", anchor=False)
    chart(neural_figure(result), "neural terms")
st.subheader("The loss as it fell", anchor=False)
st.caption("It jumps where the segments grow, or where the error's size is estimated again.")
chart(loss_figure(result), "loss")
st.page_link(
    "pages/views/findings.py", label="The network and the ranked effects are on Findings", icon=":material/hub:"
)
