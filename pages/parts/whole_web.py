"""The sections of the Dynamics page that follow from the whole web."""

import streamlit as st

from bngm_core.analysis.bifurcation import gradients
from bngm_core.export.equations import model_file
from bngm_core.plots.interactions import heat_map
from bngm_core.plots.web import bifurcation_figure, keystone_figure, net_figure
from bngm_core.result import Result
from bngm_core.sentences import dynamics as words
from pages.parts.session import workspace
from pages.parts.widgets import bullets, chart, csv_button, pick_some, table, viewed


def show_net_effects(result: Result) -> None:
    net = workspace().remembered("net effects", result, None, result.net_effects)
    bullets(words.net_effect_findings(net))
    st.markdown("**Net effects**")
    chart(net_figure(result.series, net), "net effects")
    st.caption(
        f"{words.NET_EFFECTS} Colour and a star mark a clear sign that supported links account for, and ⇄ one against "
        "the direct effect."
    )
    st.markdown("**Direct effects**")
    chart(heat_map(result), "direct effects")
    with st.expander("With intervals"):
        table(net)
    csv_button("net_effects", lambda: net)


def show_keystones(result: Result) -> None:
    with st.spinner("Removing each species in turn"):
        found = result.keystones()
    bullets(words.keystone_findings(found))
    chart(keystone_figure(found), "keystones")
    st.caption(words.KEYSTONES)
    csv_button("keystones", lambda: found)


def show_tipping_points(result: Result) -> None:
    series = result.series
    choices: dict[str, tuple[str, bool]] = {}
    for name in gradients(series):
        if name in series.species:
            choices |= {f"Harvest of {name}, by effort": (name, False), f"Harvest of {name}, by quota": (name, True)}
        else:
            choices[f"The driver {name}"] = name, False
    if not choices:
        st.write("Tipping points need a driver, or a species to harvest.")
        return
    name, quota = choices[viewed(st.selectbox, "Along", "gradient", next(iter(choices)), options=list(choices))]
    with st.spinner("Following the equilibria"):
        found, tips = workspace().remembered(
            "bifurcation", result, (name, quota),
            lambda: (result.bifurcation(name, quota=quota), result.tipping_points(name, quota=quota)),
        )  # fmt: skip
    bullets(words.tipping_findings(tips))
    chart(bifurcation_figure(series, found, tips, pick_some("Species", "tipping shown", series.targets, 6)), "tipping")
    st.caption(words.TIPPING_POINTS)
    with st.container(horizontal=True):
        csv_button("bifurcation", lambda: found)
        csv_button("tipping_points", lambda: tips)


def show_equations(result: Result) -> None:
    with st.spinner("Distilling the fit"):
        found = result.equations()
    st.code("\n".join(words.equation_lines(result.series, found)), None, wrap_lines=True)
    st.caption(words.about_equations(result))
    if st.button("Open in Own model", icon=":material/function:"):
        workspace().open_model(model_file(result))
        st.switch_page("pages/views/own_model.py")
    table(found)
    csv_button("equations", lambda: found)
