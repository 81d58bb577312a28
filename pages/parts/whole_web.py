"""What follows from the whole web: equilibria, the shape of growth, net effects, keystones and tipping points."""

import pandas as pd
import streamlit as st

from bngm_core.analysis.equations import model_file
from bngm_core.analysis.equilibria import ALL_SUBSETS_UP_TO, credible_equilibria, own_column
from bngm_core.analysis.scenario import held_levels, measured_drivers
from bngm_core.analysis.surfaces import response
from bngm_core.api.result import Result
from bngm_core.plots.charts.dynamics import phase_figure, response_figure, stability_figure, surface_figure
from bngm_core.text import dynamics as words
from bngm_core.text.changes import held_cautions
from pages.parts.sections import Widgets, placed, show_section
from pages.parts.session import current
from pages.parts.widgets import bullets, chart, csv_button, folded, pick_some, plain, show_tabs, table, viewed


def _held(result: Result) -> dict[str, float]:
    view = current().view
    return {name: view[f"held {name}"] for name in result.series.variables if f"held {name}" in view}


def _equilibria(result: Result) -> pd.DataFrame:
    drivers = {name: value for name, value in _held(result).items() if name in result.series.drivers}
    return current().remembered("equilibria", result, drivers, lambda: result.equilibria(drivers))


def show_dynamics(result: Result) -> None:
    series = result.series
    bullets(words.equilibrium_findings(result.fit, _equilibria(result)) + words.without_removals(result.fit))
    shows = {"Phase plane": show_phase_plane} if len(series.variables) > 1 else {}
    shows |= {"Response curves": show_responses, "Equilibria": show_equilibria, "Stability": show_stability}
    show_tabs("dynamics", shows | placed("dynamics", result), result)
    with st.expander("Hold variables at other values than their means"), st.container(horizontal=True, gap="medium"):
        for name in pick_some("Variables to move", "movable", [*series.drivers, *series.targets], 12):
            usual, levels = held_levels(series, name)
            viewed(st.select_slider, plain(name), f"held {name}", usual, options=levels, width=260)
    folded("Tipping points", show_tipping_points, result)
    folded("Equations", show_equations, result)


def show_phase_plane(result: Result) -> None:
    series = result.series
    held = _held(result)
    left, right = st.columns(2)
    x = viewed(left.selectbox, "Across", "phase x", series.variables[0], options=series.variables)
    others = [name for name in series.variables if name != x]
    y = viewed(right.selectbox, "Up", "phase y", others[0], options=others)
    plane = current().remembered("plane", result, (x, y, held), lambda: result.phase_plane(x, y, held))
    equilibria = credible_equilibria(result.fit, _equilibria(result))
    chart(phase_figure(result.fit, plane, x, y, equilibria), "phase_plane", result)
    sliced = " The other variables are held, and the observations are projected onto this slice."
    st.caption(words.ALL_LINKS + (sliced if len(series.targets) > 2 else ""))
    chart(surface_figure(result.fit, plane, x, y), "growth_surfaces", result)
    csv_button("phase_plane", lambda: plane, result)


def show_responses(result: Result) -> None:
    series, held = result.series, _held(result)
    target = viewed(st.selectbox, "Growth of", "response target", series.targets[0], options=series.targets)
    sources = pick_some("Against", "response sources", series.variables, 6)
    curves = current().remembered(
        "responses", result, (target, sources, held),
        lambda: {source: response(result.fit, target, source, held) for source in sources},
    )  # fmt: skip
    for text in held_cautions(result.fit, target, sources, held):
        st.info(plain(text), icon=":material/info:")
    chart(response_figure(series, target, curves), "responses", result)
    st.caption(f"Growth per {plain(series.time_unit)}, with its 90% band. Ticks mark the data. {words.ALL_LINKS}")
    csv_button(
        "responses", lambda: pd.concat([response(result.fit, target, name, held) for name in series.variables]), result
    )


def show_equilibria(result: Result) -> None:
    found = _equilibria(result)
    column = own_column(result.series, "eigenvalues")
    if len(shown := credible_equilibria(result.fit, found)):
        values = [", ".join(f"{z if z.imag else z.real:.3g}" for z in each) for each in shown[column]]
        table(shown.assign(**{column: values}))
    caption = (
        f"{len(shown)} of the {len(found)} equilibria of the fitted equations are listed. Any others lie outside the "
        "data, or turn on links with too little evidence. The download has them all, marked."
    )
    if len(result.series.species) > ALL_SUBSETS_UP_TO:
        caption += " With this many species, not every subset of them was searched."
    st.caption(caption)
    csv_button("equilibria", lambda: found, result)


def show_stability(result: Result) -> None:
    with st.spinner("Following the fitted series"):
        local = result.stability()
    chart(stability_figure(result.series, local, Widgets().replicate(result.series)), "stability", result)
    st.caption(f"Above zero, a small disturbance at that moment would grow, and below zero fade. {words.ALL_LINKS}")
    csv_button("stability", lambda: local, result)


def show_tipping_points(result: Result) -> None:
    series = result.series
    choices = {f"The driver {name}": (name, False) for name in measured_drivers(series)}
    for name in series.species:
        choices |= {f"Harvest of {name}, by effort": (name, False), f"Harvest of {name}, by quota": (name, True)}
    if not choices:
        st.write("Tipping points need a driver, or a species to harvest.")
        return
    name, quota = choices[viewed(st.selectbox, "Along", "gradient", next(iter(choices)), options=list(choices))]
    with st.spinner("Following the equilibria"):
        current().remembered(
            "bifurcation", result, (name, quota),
            lambda: (result.bifurcation(name, quota=quota), result.tipping_points(name, quota=quota)),
        )  # fmt: skip
    show_section("tipping_points", result)


def show_equations(result: Result) -> None:
    show_section("equations", result)
    if st.button("Open in Your model", icon=":material/function:"):
        current().open_model(model_file(result.fit))
        current().view["your_model tab"] = "Your own equations"
        st.switch_page("pages/views/your_model.py")
